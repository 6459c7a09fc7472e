"""Manages providers' Redis users, on every server and sentinel of a deployment."""

import hashlib
import secrets
from collections.abc import Collection, Mapping, Sequence

import redis

from isp_contracts.providers import USER_PREFIX, ProviderStreams, provider_of_user
from isp_worker.providers.nodes import Node

# A user's passwords, as the words `#HASH` of an ACL rule.
Hashes = frozenset[str]

_ON_A_SENTINEL = ("master", "masters", "get-master-addr-by-name", "replicas", "slaves")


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
    ]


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


def _providers_on(node: Node) -> dict[str, Hashes]:
    return {
        provider: frozenset(word for word in words if word.startswith("#"))
        for words in _rules_on(node)
        if (provider := provider_of_user(words[1]))
    }
