"""Manages providers' Redis users on every server and sentinel of a deployment, since Redis does not replicate them."""

import contextlib
import hashlib
import re
import secrets
from collections.abc import Collection, Iterator, Mapping, Sequence
from typing import Any, Literal, NamedTuple
from urllib.parse import unquote

import redis

from isp_contracts.providers import USER_PREFIX, ProviderStreams, provider_of_user
from isp_contracts.sentinel import Address, PrimaryPool
from isp_worker.store.connection import address, connection_options, sentinel_login
from isp_worker.store.errors import ServiceError

_TIMEOUT_S = 3.0
_NOT_FOR_A_NODE = ("sentinel_url", "path", "connection_class", "host", "port", "db")
# A user's passwords, as the words `#HASH` of an ACL rule.
Hashes = frozenset[str]

_ON_A_SENTINEL = ("master", "masters", "get-master-addr-by-name", "replicas", "slaves")
_URL = re.compile(r"(?P<scheme>[^:]+)://(?:[^/?#]*@)?(?P<place>[^?#]*)(?:\?(?P<query>[^#]*))?")
# The options that say where the server is and how to trust it. All others may be the administrator's own.
_SHARED_OPTIONS = ("db", "ssl", "ssl_ca_certs", "ssl_ca_path", "ssl_cert_reqs", "ssl_check_hostname")


class Node(NamedTuple):
    role: Literal["primary", "replica", "sentinel"]
    place: str
    client: Any

    def __str__(self) -> str:
        return f"the {self.role} at {self.place}"


@contextlib.contextmanager
def deployment_nodes(primary: Any, url: str) -> Iterator[list[Node]]:
    """Yields the primary first. A replica that is down is known only to sentinels."""
    replication = primary.info("replication")
    if replication.get("role") != "master":
        raise ServiceError(f"The server at {address(url)} is a replica. Name the primary in ISP_REDIS_URL.")
    options = connection_options(url, _TIMEOUT_S)
    shared = {name: value for name, value in options.items() if name not in _NOT_FOR_A_NODE}
    if options.get("connection_class") is redis.SSLConnection:
        shared["ssl"] = True
    replicas = {(str(each["ip"]), each["port"]) for each in replication.values() if isinstance(each, dict)}
    sentinels: set[Address] = set()
    login: dict[str, str | None] = {"username": None, "password": None}
    pool = primary.connection_pool
    if isinstance(pool, PrimaryPool):
        login |= sentinel_login(pool.sentinel_manager)
        sentinels = set(options["sentinel_url"].sentinels)
        replicas |= _replicas_known_to_sentinels(pool) - {pool.master_address}
    with contextlib.ExitStack() as stack:

        def node(role: Literal["replica", "sentinel"], host: str, port: int) -> Node:
            given = shared | login if role == "sentinel" else shared
            secure = redis.SSLConnection if given.get("ssl") else redis.Connection
            rest: dict[str, Any] = {name: value for name, value in given.items() if name != "ssl"}
            client = redis.Redis.from_pool(redis.ConnectionPool(secure, host=host, port=port, **rest))
            return Node(role, f"{host}:{port}", stack.enter_context(client))

        # Sentinels that ask for no login need no users.
        guarded = sorted(sentinels) if login.get("password") else []
        yield [
            Node("primary", address(url), primary),
            *(node("replica", *place) for place in sorted(replicas)),
            *(node("sentinel", *place) for place in guarded),
        ]


def _replicas_known_to_sentinels(pool: PrimaryPool) -> set[Address]:
    replicas: set[Address] = set()
    for sentinel in pool.sentinel_manager.sentinels:
        with contextlib.suppress(redis.RedisError):
            listed: Any = sentinel.sentinel_slaves(pool.service_name)
            replicas |= {(replica["ip"], replica["port"]) for replica in listed}
    return replicas


def new_password() -> tuple[str, Hashes]:
    """Returns a password and its hash. Only the hash is sent to a server."""
    password = secrets.token_hex(24)
    return password, frozenset({f"#{hashlib.sha256(password.encode()).hexdigest()}"})


def server_rules(provider: str, database: int) -> list[str]:
    """Returns a provider's permissions. Transactions and consumer groups are left out: both hold unbounded memory."""
    streams = ProviderStreams.of(provider)
    return [
        *("+hello", "+ping", *([f"+select|{database}"] if database else [])),
        f"(+xadd %W~{streams.inbox})",
        f"(+xread +xrange +xrevrange +xlen %R~{streams.receipts} %R~{streams.results})",
        _plans_rule(provider),
    ]


def _plans_rule(provider: str) -> str:
    return f"(+xread +xrange +xrevrange +xlen %R~{ProviderStreams.of(provider).plans})"


class Users:
    """A fault of the primary is raised. Those of other nodes, and a change that will not last, go to `problems`."""

    def __init__(self, nodes: Sequence[Node]) -> None:
        self._nodes = nodes
        self._database = int(nodes[0].client.connection_pool.connection_kwargs.get("db", 0))
        self.problems: list[str] = []

    def on_primary(self) -> dict[str, Hashes]:
        return _providers_on(self._nodes[0])

    def is_open_to_all(self) -> bool:
        """Tells whether anyone who reaches the primary is let in without a password."""
        return any(words[1] == "default" and {"on", "nopass"} <= set(words) for words in _rules_on(self._nodes[0]))

    def change(self, wanted: Mapping[str, Hashes | None]) -> None:
        """Gives these providers these passwords; None deletes the user. Their open connections are closed."""
        for node in self._nodes:
            try:
                self._write(node, wanted)
            except redis.RedisError as error:
                if node.role == "primary":
                    raise
                self.problems.append(f"{node} was not changed ({error}). Run isp provider sync once it is back.")

    def differences(self) -> dict[Node, list[str]]:
        """Returns, for each other node that differs, the providers whose user is not as on the primary."""
        wanted, found = self.on_primary(), {}
        for node in self._nodes[1:]:
            try:
                present = _providers_on(node)
            except redis.RedisError as error:
                self.problems.append(f"{node} cannot be read ({error}).")
                continue
            if names := [name for name in sorted({*wanted, *present}) if wanted.get(name) != present.get(name)]:
                found[node] = names
        return found

    def grant_plans(self) -> list[str]:
        """Lets the users that an earlier release made read their plans, and returns their names. None is logged out."""
        granted = []
        for node in self._nodes:
            # `differences` reports a node that cannot be reached.
            with contextlib.suppress(redis.ConnectionError, redis.TimeoutError):
                lacking = [] if node.role == "sentinel" else _providers_without_plans(node)
                for provider in lacking:
                    node.client.execute_command("ACL SETUSER", USER_PREFIX + provider, _plans_rule(provider))
                if lacking:
                    self._save(node)
                granted += lacking
        return sorted(set(granted))

    def copy_from_primary(self, node: Node, providers: Collection[str]) -> None:
        wanted = self.on_primary()
        self._write(node, {provider: wanted.get(provider) for provider in providers})

    def _write(self, node: Node, wanted: Mapping[str, Hashes | None]) -> None:
        with node.client.pipeline(transaction=False) as pipeline:
            for provider, hashes in wanted.items():
                # A connection stays logged in after its password has changed, but not after its user was deleted.
                pipeline.execute_command("ACL DELUSER", USER_PREFIX + provider)
                if hashes is not None:
                    rules = ("reset", "resetchannels", "on", *hashes, *self._rules(node, provider))
                    pipeline.execute_command("ACL SETUSER", USER_PREFIX + provider, *rules)
            pipeline.execute()
        self._save(node)

    def _rules(self, node: Node, provider: str) -> list[str]:
        if node.role == "sentinel":
            return ["+hello", "+ping", *(f"+sentinel|{command}" for command in _ON_A_SENTINEL)]
        return server_rules(provider, self._database)

    def _save(self, node: Node) -> None:
        try:
            node.client.execute_command("ACL SAVE")
        except redis.ResponseError as error:
            cause = str(error)
            if "not configured to use an ACL file" in cause:
                try:
                    node.client.execute_command("SENTINEL FLUSHCONFIG" if node.role == "sentinel" else "CONFIG REWRITE")
                    return
                except redis.ResponseError as second:
                    cause = f"it has no aclfile, and its settings were not rewritten: {second}"
            self.problems.append(f"{node} will forget this at its next start ({cause}). Give it a writable aclfile.")


def _rules_on(node: Node) -> list[list[str]]:
    return [line.split() for line in node.client.acl_list()]


def _providers_without_plans(node: Node) -> list[str]:
    rules = {provider_of_user(words[1]): words for words in _rules_on(node)}
    return [name for name, words in rules.items() if name and not any("~isp:plans:" in word for word in words)]


def _providers_on(node: Node) -> dict[str, Hashes]:
    found = {}
    for _, user, *rules in _rules_on(node):
        if provider := provider_of_user(user):
            found[provider] = frozenset(rule for rule in rules if rule.startswith("#"))
    return found


def provider_url(url: str, provider: str, password: str) -> str:
    """Returns the same server's URL with the provider's login, and none of the login in `url`."""
    if (parts := _URL.match(url)) is None:
        raise ValueError("expected a URL")
    options = (parts["query"] or "").split("&")
    query = "&".join(option for option in options if unquote(option.partition("=")[0]) in _SHARED_OPTIONS)
    return f"{parts['scheme']}://{USER_PREFIX}{provider}:{password}@{parts['place']}{'?' if query else ''}{query}"
