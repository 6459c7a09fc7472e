"""Makes receipts and results readable only once what they report is on the replicas.

A commit or a finished run is a *change*. It writes its state at once, and puts its *outputs* in the list `isp:outbox`:
any commands by which a reader could learn of it. Any worker may then wait for the replicas and release them. The outbox
is replicated with the state, so after a failover the new primary releases the same bytes under the same entry ids.
With no replica to wait for, the outputs run in the change's own step.
"""

from typing import Any, NamedTuple

import redis

from isp_contracts.sentinel import PrimaryPool
from isp_worker.store import keys
from isp_worker.store.scripts import script

# The first keys of each script that adds, checks or releases a change.
OUTBOX_KEYS = (keys.META, keys.OUTBOX, keys.CHANGES)

# Well within the timeout of a worker's sockets.
_WAIT_MS = 1000


class Change(NamedTuple):
    """Identifies a commit or a finished run. The name is random, since a number recurs on a server that went back."""

    number: int
    name: bytes


class AwaitingReplicas(redis.RedisError):
    """Outputs are still held. It is retried like any other fault of the server."""


class Outbox:
    """Waits for the replicas, and releases the outputs that they have."""

    def __init__(self, client: redis.Redis, replicas: int = 0) -> None:
        self._client: Any = client
        self.replicas = replicas
        self._probe = script(client, "probe_replicas", when_full=True)
        self._release = script(client, "release_outputs", when_full=True)

    def release(self) -> bool:
        """Releases all outputs that are held now. Returns False if the replicas did not confirm within a second."""
        change, in_step, address = self._wait()
        if in_step < self.replicas:
            return False
        # During a failover the old primary can still have a replica, whose copy is about to be discarded.
        pool = self._client.connection_pool
        if self.replicas and isinstance(pool, PrimaryPool) and pool.sentinel_manager.is_replaced(address):
            return False
        return bool(self._release(OUTBOX_KEYS, change))

    def replicas_in_step(self) -> int:
        """Counts the replicas that confirm a write within a second. It stops waiting once there are enough."""
        return self._wait()[1] if self.replicas else 0

    def _wait(self) -> tuple[Change, int, Any]:
        """Returns the latest change, how many replicas have it, and the address of the server that said so."""
        # WAIT speaks only for its own connection, so both commands must use the same.
        with self._client.client() as pinned:
            change = Change(*self._probe(OUTBOX_KEYS, client=pinned))
            in_step = pinned.wait(self.replicas, _WAIT_MS) if self.replicas else 0
            return change, in_step, (getattr(pinned.connection, "host", ""), getattr(pinned.connection, "port", 0))
