"""Finds the server, connects to it, and says what went wrong without showing a password."""

import contextlib
import os
import re
import socket
from collections.abc import Iterator
from typing import Any
from urllib.parse import SplitResult, parse_qsl, quote, unquote, urlsplit

import redis
from redis import exceptions
from redis.connection import parse_url

from isp_contracts.client import EventsLost
from isp_contracts.sentinel import FORM, FaultAwarePool, PrimaryPool, Sentinels, is_sentinel_url, parse_sentinel_url
from isp_worker.state_folder import state_directory
from isp_worker.store.errors import ServiceError


def connection_options(url: str, timeout_s: float = 10) -> dict[str, Any]:
    """Returns the arguments for a connection pool that never retries a command.

    With sentinels, `sentinel_url` takes the place of the server's address.
    """
    given: dict[str, Any] | None
    try:
        if is_sentinel_url(url):
            parsed = parse_sentinel_url(url)
            given = {**parsed.options, "sentinel_url": parsed}
        else:
            given = parse_url(url) if _is_unambiguous(urlsplit(url)) else None  # type: ignore[no-untyped-call]
        if given is not None:
            options = {"socket_timeout": timeout_s, "socket_connect_timeout": min(timeout_s, 5), **given}
            options |= {"protocol": 2, "decode_responses": False}
            options |= {"retry": None, "retry_on_timeout": False, "retry_on_error": []}
            connection_pool(options).make_connection()
            _check_tls_files(options)
            return options
    except (ValueError, TypeError, redis.RedisError):
        pass
    # The parser's own message could quote the password.
    raise ServiceError(
        "ISP_REDIS_URL is not understood. Expected redis://USER:PASSWORD@HOST:PORT/DB, rediss://..., unix:///PATH or "
        f"{FORM}, with any of / ? # @ in the password percent-encoded, and only options that redis-py knows."
    )


def connection_pool(options: dict[str, Any]) -> redis.ConnectionPool:
    options = dict(options)
    if sentinel_url := options.pop("sentinel_url", None):
        return PrimaryPool(sentinel_url, **options)
    return FaultAwarePool(**options)


def _is_unambiguous(parts: SplitResult) -> bool:
    """Checks the path, since redis-py reads `/one` as database 0, `/1/2` as 12, and `unix://run/x` as `/x`."""
    # An `@` further on means that a character of the password has ended the address early.
    cut_short = bool(parts.netloc) and "@" in parts.path + parts.query + parts.fragment
    if parts.scheme == "unix":
        return bool(parts.path) and parts.hostname in (None, "localhost") and not cut_short
    return re.fullmatch(r"(/[0-9]*/?)?", parts.path) is not None and not cut_short


def _check_tls_files(options: dict[str, Any]) -> None:
    """Refuses a missing TLS file, which redis-py would report as a server that cannot be reached."""
    for name in ("ssl_ca_certs", "ssl_certfile", "ssl_keyfile"):
        if name in options and not os.access(options[name], os.R_OK):
            raise ServiceError(f"Cannot read {options[name]}, the {name} of ISP_REDIS_URL.")


def connect(url: str, timeout_s: float = 10) -> redis.Redis:
    """Returns a client, which opens no socket until it is used."""
    return redis.Redis.from_pool(connection_pool(connection_options(url, timeout_s)))


def sentinel_login(sentinels: Sentinels) -> dict[str, Any]:
    """Returns the login that the sentinels accept, as redis-py's options. It is empty if they ask for none."""
    words = sentinels.login()
    if len(words) == 2:
        return {"username": words[0], "password": words[1]}
    return {"password": words[0]} if words else {}


def address(url: str) -> str:
    """Returns the server's address without its login, fit to be shown."""
    options = connection_options(url)
    if parsed := options.get("sentinel_url"):
        return f"{','.join(f'{host}:{port}' for host, port in parsed.sentinels)}/{parsed.master}"
    return str(options.get("path") or f"{options.get('host', 'localhost')}:{options.get('port', 6379)}")


def secrets(url: str) -> list[str]:
    # Several hosts, as a Sentinel URL has, are more than `urlsplit` may read.
    parts = urlsplit(re.sub(r"(//(?:[^/?#]*@)?)[^/?#]*", r"\1host", url, count=1))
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
    if isinstance(error, EventsLost):
        return f"lost what was sent: {detail}. Send it again."
    if isinstance(error, exceptions.AuthenticationError) and "sentinels" in detail:
        return "has sentinels that refused the login. Check sentinel_username and sentinel_password in ISP_REDIS_URL."
    if isinstance(error, exceptions.ReadOnlyError):
        return "is a replica. Name the primary in ISP_REDIS_URL, or its sentinels."
    if isinstance(error, exceptions.AuthenticationError):
        return "refused the login. Check the user and password in ISP_REDIS_URL."
    if isinstance(error, exceptions.BusyLoadingError):
        return "is still loading its data. Try again shortly."
    if isinstance(error, exceptions.NoPermissionError) or "NOPERM" in detail or "no permissions" in detail:
        return f"does not allow this to the user in ISP_REDIS_URL ({detail}). See the roles in docs/deployment.md."
    if isinstance(error, exceptions.OutOfMemoryError) or "maxmemory" in detail:
        return "is out of memory. Raise its maxmemory, or free some with `isp prune`."
    if isinstance(error, exceptions.ConnectionError | exceptions.TimeoutError):
        return f"cannot be reached ({detail}). Start it, or correct ISP_REDIS_URL."
    return f"answered with an error: {detail}."


@contextlib.contextmanager
def announced(url: str) -> Iterator[None]:
    """Lets this user's other commands find an embedded server."""
    notice = state_directory() / "running" / str(os.getpid())
    try:
        notice.parent.mkdir(mode=0o700, parents=True, exist_ok=True)
        notice.write_text(url)
    except OSError as error:
        advice = "Set XDG_STATE_HOME to a writable place."
        raise ServiceError(f"Cannot write {notice}: {error.strerror}. {advice}") from None
    try:
        yield
    finally:
        notice.unlink(missing_ok=True)


def server_url() -> str:
    """Returns `ISP_REDIS_URL`, or else the URL of the server that this user's `isp up` runs."""
    if url := os.environ.get("ISP_REDIS_URL", "").strip():
        return url
    running = sorted({url for url in _announced_urls() if _answers(url)})
    if not running:
        raise ServiceError("No server: start one with `isp up`, or set ISP_REDIS_URL to that of a running Redis.")
    if len(running) > 1:
        raise ServiceError(f"`isp up` runs more than once. Set ISP_REDIS_URL to one of: {', '.join(running)}")
    return running[0]


def _announced_urls() -> Iterator[str]:
    for notice in state_directory().glob("running/*"):
        with contextlib.suppress(OSError):
            yield notice.read_text()


def _answers(url: str) -> bool:
    """Returns whether the socket is open, since a notice outlives an `isp up` that was killed."""
    with socket.socket(socket.AF_UNIX) as probe:
        probe.settimeout(1)
        return probe.connect_ex(unquote(urlsplit(url).path)) == 0
