"""Reads a `redis+sentinel://` URL. Internal."""

import re
from typing import Any, NamedTuple
from urllib.parse import unquote, urlsplit

from redis.connection import parse_url

Address = tuple[str, int]
# The arguments of AUTH: none, a password, or a user and a password.
Login = tuple[str, ...]

FORM = "redis+sentinel://USER:PASSWORD@HOST:PORT,HOST:PORT/MASTER/DB"

_URL = re.compile(r"(rediss?)\+sentinel://([^/?#]*@)?([^/?#@]+)/([^/?#@]+)(?:/([0-9]*)/?)?(\?[^#@]*)?", re.IGNORECASE)
_DEFAULT_PORT = 26379


class SentinelUrl(NamedTuple):
    sentinels: list[Address]
    master: str
    # redis-py's options for a connection to the primary, without its address.
    options: dict[str, Any]
    # The users and passwords to try on a sentinel, in order.
    logins: list[Login]


def is_sentinel_url(url: str) -> bool:
    return url.lower().startswith(("redis+sentinel:", "rediss+sentinel:"))


def parse_sentinel_url(url: str) -> SentinelUrl:
    """Splits a Sentinel URL into its parts. Raises `ValueError`, whose text may quote the password."""
    if (match := _URL.fullmatch(url)) is None:
        raise ValueError(f"expected {FORM}")
    scheme, login, hosts, master, db, query = match.groups("")
    options: dict[str, Any] = parse_url(f"redis://{login}primary/{db}{query}")  # type: ignore[no-untyped-call]
    del options["host"]
    asked_for_tls = str(options.pop("ssl", "")).lower() not in ("", "0", "false", "no")
    if scheme.lower() == "rediss" or asked_for_tls or any(name.startswith("ssl_") for name in options):
        options["ssl"] = True
    own = _login(options.pop("sentinel_username", None), options.pop("sentinel_password", None))
    user, password = options.get("username"), options.get("password")
    logins = [own] if own else list(dict.fromkeys([(), _login(user, password), _login(None, password)]))
    return SentinelUrl([_address(host) for host in hosts.split(",")], unquote(master), options, logins)


def _login(user: str | None, password: str | None) -> Login:
    return (user, password or "") if user else (password,) if password else ()


def _address(text: str) -> Address:
    parts = urlsplit(f"//{text}")
    if not parts.hostname:
        raise ValueError("expected a host")
    return parts.hostname, parts.port or _DEFAULT_PORT
