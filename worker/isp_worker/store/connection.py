"""Connects to the server, and says what went wrong without showing a password."""

import contextlib
import os
import re
from collections.abc import Iterator
from typing import Any
from urllib.parse import SplitResult, parse_qsl, quote, unquote, urlsplit

import redis
from redis import exceptions
from redis.connection import parse_url

from isp_worker.store.errors import ServiceError


def connection_options(url: str) -> dict[str, Any]:
    """Arguments for a `redis.ConnectionPool`. No command is ever retried behind our back."""
    try:
        if _is_unambiguous(urlsplit(url)):
            given: dict[str, Any] = parse_url(url)  # type: ignore[no-untyped-call]
            options = {"socket_timeout": 10, "socket_connect_timeout": 5, **given}
            options |= {"protocol": 2, "decode_responses": False}
            options |= {"retry": None, "retry_on_timeout": False, "retry_on_error": []}
            redis.ConnectionPool(**options).make_connection()
            _check_tls_files(options)
            return options
    except (ValueError, TypeError, redis.RedisError):
        pass
    # The parser's own message could quote the password.
    raise ServiceError(
        "ISP_REDIS_URL is not understood. Expected redis://USER:PASSWORD@HOST:PORT/DB, rediss://... or unix:///PATH, "
        "with any of / ? # @ in the password percent-encoded, and only options that redis-py knows."
    )


def _is_unambiguous(parts: SplitResult) -> bool:
    """redis-py reads `/one` as database 0, `/1/2` as 12, and `unix://run/socket` as `/socket`."""
    # An `@` further on means that a character of the password has ended the address early.
    cut_short = bool(parts.netloc) and "@" in parts.path + parts.query + parts.fragment
    if parts.scheme == "unix":
        return bool(parts.path) and parts.hostname in (None, "localhost") and not cut_short
    return re.fullmatch(r"(/[0-9]*/?)?", parts.path) is not None and not cut_short


def _check_tls_files(options: dict[str, Any]) -> None:
    """redis-py would report a missing one as a server that cannot be reached."""
    for name in ("ssl_ca_certs", "ssl_certfile", "ssl_keyfile"):
        if name in options and not os.access(options[name], os.R_OK):
            raise ServiceError(f"Cannot read {options[name]}, the {name} of ISP_REDIS_URL.")


def connect(url: str) -> redis.Redis:
    """Opens no socket until it is used."""
    return redis.Redis.from_pool(redis.ConnectionPool(**connection_options(url)))


def address(url: str) -> str:
    """The server's place, fit to be shown."""
    options = connection_options(url)
    return str(options.get("path") or f"{options.get('host', 'localhost')}:{options.get('port', 6379)}")


def secrets(url: str) -> list[str]:
    parts = urlsplit(url)
    in_query = [value for name, value in parse_qsl(parts.query) if "password" in name]
    written = [*in_query, *map(quote, in_query), *([parts.password, unquote(parts.password)] if parts.password else [])]
    return sorted(set(written), key=len, reverse=True)


@contextlib.contextmanager
def explained(url: str) -> Iterator[None]:
    """Turns redis-py's errors into a `ServiceError` that says what to do."""
    try:
        yield
    except redis.RedisError as error:
        detail = " ".join(str(error).split())[:300].rstrip(".")
        for secret in secrets(url):
            detail = detail.replace(secret, "***")
        raise ServiceError(f"The server at {address(url)} {_advice(error, detail)}") from None


def _advice(error: redis.RedisError, detail: str) -> str:
    if isinstance(error, exceptions.AuthenticationError):
        return "refused the login. Check the user and password in ISP_REDIS_URL."
    if isinstance(error, exceptions.BusyLoadingError):
        return "is still loading its data. Try again shortly."
    if isinstance(error, exceptions.NoPermissionError) or "NOPERM" in detail or "no permissions" in detail:
        return f"does not allow this to the user in ISP_REDIS_URL ({detail}). See the roles in docs/guarantees.md."
    if isinstance(error, exceptions.OutOfMemoryError) or "maxmemory" in detail:
        return "is out of memory. Raise its maxmemory, or free some with `isp prune`."
    if isinstance(error, exceptions.ConnectionError | exceptions.TimeoutError):
        return f"cannot be reached ({detail}). Start it, or correct ISP_REDIS_URL."
    return f"answered with an error: {detail}."
