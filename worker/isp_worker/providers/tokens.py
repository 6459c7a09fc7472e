"""Issues and revokes providers' tokens for the gateway. They are data, so the replicas have them too.

A provider has one token at a time, of which the server keeps only a hash. A token is random, so a fast hash will do.
"""

import hashlib
import re
import secrets
from typing import Any, NamedTuple

from isp_contracts.providers import NAME_PATTERN
from isp_worker.store import keys

_TOKEN = re.compile(f"isp_({NAME_PATTERN})_[0-9a-f]{{48}}")
# This field keeps the key in being after the last revocation, so that a restore brings no token back.
_IN_USE = ""
_REPLICAS_WAIT_MS = 3000


class Credential(NamedTuple):
    """Whose a token claims to be, and the hash that proves it if the server has the same."""

    provider: str
    digest: bytes


def credential_of(token: str) -> Credential | None:
    """Returns None for text that cannot be a token."""
    match = _TOKEN.fullmatch(token)
    return Credential(match[1], hashlib.sha256(token.encode()).hexdigest().encode()) if match else None


def issue_token(client: Any, provider: str) -> str:
    """Returns a new token, which replaces the provider's last."""
    token = f"isp_{provider}_{secrets.token_hex(24)}"
    credential = credential_of(token)
    assert credential is not None
    client.hset(keys.TOKENS, mapping={provider: credential.digest, _IN_USE: ""})
    return token


def revoke_token(client: Any, provider: str) -> None:
    client.hdel(keys.TOKENS, provider)


def token_holders(client: Any) -> list[str]:
    return sorted({name.decode() for name in client.hkeys(keys.TOKENS)} - {_IN_USE})


def replicas_behind(client: Any) -> int:
    """Counts the connected replicas that do not confirm this connection's writes in time."""
    replicas = int(client.info("replication").get("connected_slaves", 0))
    return max(replicas - int(client.wait(replicas, _REPLICAS_WAIT_MS)), 0) if replicas else 0
