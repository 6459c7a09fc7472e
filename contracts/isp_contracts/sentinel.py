"""Reads a `redis+sentinel://` URL, and keeps redis-py's Sentinel pool on the present primary. Internal."""

import contextlib
import functools
import re
import time
from collections.abc import Callable
from typing import Any, NamedTuple
from urllib.parse import unquote, urlsplit

import redis
from redis.connection import parse_url
from redis.sentinel import MasterNotFoundError, Sentinel, SentinelConnectionPool

Address = tuple[str, int]
# The arguments of AUTH: none, a password, or a user and a password.
Login = tuple[str, ...]

FORM = "redis+sentinel://USER:PASSWORD@HOST:PORT,HOST:PORT/MASTER/DB"

_URL = re.compile(r"(rediss?)\+sentinel://([^/?#]*@)?([^/?#@]+)/([^/?#@]+)(?:/([0-9]*)/?)?(\?[^#@]*)?", re.IGNORECASE)
_DEFAULT_PORT = 26379
_ANSWER_S = 1.0
# A sentinel that timed out is not asked for this long, unless no other answers.
_SKIP_S = 5.0
# For this long, a sentinel that has not heard of the latest failover is not believed.
_REMEMBER_EPOCH_S = 10.0
_RECHECK_S = 0.5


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
    if user:
        return user, password or ""
    return (password,) if password else ()


def _address(text: str) -> Address:
    parts = urlsplit(f"//{text}")
    if not parts.hostname:
        raise ValueError("expected a host")
    return parts.hostname, parts.port or _DEFAULT_PORT


class _Answer(NamedTuple):
    """What one sentinel says of the primary."""

    epoch: int
    address: Address
    is_down: bool
    is_being_replaced: bool


class _Logins(redis.CredentialProvider):
    """Finds which of several logins a sentinel takes, and keeps to it."""

    def __init__(self, logins: list[Login]) -> None:
        self._logins, self._chosen = logins, logins[0]
        self.accepted: Login | None = None

    def get_credentials(self) -> Any:
        return self._chosen

    def try_each(self, ask: Callable[[], _Answer]) -> _Answer:
        for login in (self._chosen, *self._logins):
            self._chosen = login
            with contextlib.suppress(redis.AuthenticationError):
                answer = ask()
                self.accepted = login
                return answer
        raise redis.AuthenticationError("a sentinel refused the login")


class Sentinels(Sentinel):
    """Asks every sentinel and believes the one that knows the latest failover.

    redis-py believes the first that answers, which may be cut off together with the old primary.
    """

    def __init__(self, url: SentinelUrl) -> None:
        tls = {name: value for name, value in url.options.items() if name.startswith("ssl")}
        options = {"socket_timeout": _ANSWER_S, "socket_connect_timeout": _ANSWER_S, "protocol": 2, **tls}
        super().__init__(url.sentinels, sentinel_kwargs=options)
        self._url = url
        self._logins = {address: _Logins(url.logins) for address in url.sentinels}
        for address, sentinel in zip(url.sentinels, self.sentinels, strict=True):
            sentinel.connection_pool.connection_kwargs["credential_provider"] = self._logins[address]
        self._skip_until = dict.fromkeys(url.sentinels, 0.0)
        self._epoch, self._epoch_seen_at = 0, 0.0

    def discover_master(self, service_name: str) -> Address:
        answers, faults = self._ask_all()
        if usable := [answer for answer in answers if not answer.is_down]:
            return min(usable, key=lambda answer: answer.is_being_replaced).address
        if not answers and faults and all(isinstance(fault, redis.AuthenticationError) for fault in faults):
            raise redis.AuthenticationError("the sentinels refused the login")
        cause = "it is down, and no replica has been promoted yet" if answers else "; ".join(map(str, faults))
        raise MasterNotFoundError(f"no primary of {service_name!r}: {cause or 'the sentinels are out of date'}")

    def is_replaced(self, address: Address) -> bool:
        """Returns whether a sentinel says that this server has been replaced as the primary, or is being replaced."""
        return any(answer.address != address or answer.is_being_replaced for answer in self._ask_all()[0])

    def login(self) -> Login:
        """Returns the login that the sentinels take."""
        self.discover_master(self._url.master)
        return next(logins.accepted for logins in self._logins.values() if logins.accepted is not None)

    def replica_priorities(self) -> set[int]:
        """Returns the replicas' values of `replica-priority`, from the first sentinel that answers."""
        for sentinel in self.sentinels:
            with contextlib.suppress(redis.RedisError):
                replicas: Any = sentinel.sentinel_slaves(self._url.master)
                return {replica["slave-priority"] for replica in replicas}
        return set()

    def _ask_all(self) -> tuple[list[_Answer], list[redis.RedisError]]:
        """Returns the answers of the latest epoch, and the errors of the sentinels that gave none."""
        answers: list[_Answer] = []
        faults, now = [], time.monotonic()
        named = zip(self._url.sentinels, self.sentinels, strict=True)
        for address, sentinel in sorted(named, key=lambda pair: self._skip_until[pair[0]] > now):
            if answers and self._skip_until[address] > now:
                break
            try:
                answers.append(self._logins[address].try_each(functools.partial(self._ask, sentinel)))
            except redis.RedisError as fault:
                faults.append(fault)
                if isinstance(fault, redis.TimeoutError):
                    self._skip_until[address] = time.monotonic() + _SKIP_S
        latest = max((answer.epoch for answer in answers), default=-1)
        if answers and (latest >= self._epoch or now > self._epoch_seen_at + _REMEMBER_EPOCH_S):
            self._epoch, self._epoch_seen_at = latest, now
        return [answer for answer in answers if answer.epoch >= self._epoch], faults

    def _ask(self, sentinel: Any) -> _Answer:
        with sentinel.pipeline(transaction=False) as pipeline:
            pipeline.sentinel_master(self._url.master).sentinel_get_master_addr_by_name(self._url.master)
            state, (host, port) = pipeline.execute()
        address = (host.decode() if isinstance(host, bytes) else host, port)
        # Until its failover has ended, a sentinel names the promoted replica but still describes the old primary.
        flags = state["flags"].split(",") if address == (state["ip"], state["port"]) else []
        return _Answer(int(state["config-epoch"]), address, "s_down" in flags, "failover_in_progress" in flags)


class FaultAwarePool(redis.ConnectionPool):
    """Closes its idle connections when one has failed, or each half-open one would cost a timeout of its own."""

    def release(self, connection: Any) -> None:
        failed = not connection.is_connected
        super().release(connection)
        if failed:
            self.disconnect(inuse_connections=False)


class PrimaryPool(FaultAwarePool, SentinelConnectionPool):
    """Leaves a primary that has been replaced but still answers. redis-py asks the sentinels only to reconnect."""

    sentinel_manager: Sentinels

    def __init__(self, url: SentinelUrl, **options: Any) -> None:
        super().__init__(url.master, Sentinels(url), **options)  # type: ignore[no-untyped-call]
        self._asked_at = time.monotonic()

    def get_connection(self, *_: Any, **__: Any) -> Any:
        if self.master_address and time.monotonic() > self._asked_at + _RECHECK_S:
            self._asked_at = time.monotonic()
            with contextlib.suppress(redis.ConnectionError):
                self.get_master_address()  # type: ignore[no-untyped-call]
        return super().get_connection()

    def close(self) -> None:
        super().close()
        self.sentinel_manager.close()
