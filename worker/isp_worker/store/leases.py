"""Leases runs to workers. Only the holder of a run's current fencing token can change it."""

import datetime as dt
import uuid
from typing import Any, Literal

import msgspec
import redis

from isp_contracts.results import RunResult
from isp_worker.day.calendar import ONE_DAY
from isp_worker.run_control import Progress
from isp_worker.store import keys
from isp_worker.store.outbox import OUTBOX_KEYS, AwaitingReplicas, Outbox
from isp_worker.store.plans import PlanUpdate
from isp_worker.store.records import RunTrigger, milliseconds
from isp_worker.store.results import UncertainRuns, add_result
from isp_worker.store.run_order import day_of_run
from isp_worker.store.scripts import script
from isp_worker.store.view import ServerView
from isp_worker.store.writes import Commands, Word

Renewal = Literal["lost", "held", "stop"]
_RENEWALS: tuple[Renewal, ...] = ("lost", "held", "stop")
_PUBLISHED, _IN_THE_OUTBOX, _PLAN_CHANGED = 1, 2, 3


class Lease(msgspec.Struct, frozen=True):
    """One worker's hold on one run."""

    run: RunTrigger
    token: str
    # Earlier attempts in which the solver died, and in which the worker did.
    failures: int
    takeovers: int


class Leases:
    """Claims, renews and ends one worker's leases. All but `claim` may be called again after a lost reply."""

    def __init__(self, client: redis.Redis, worker: str, lease_s: float, replicas: int = 0) -> None:
        self._client: Any = client
        self._worker = worker
        self._lease_ms = round(lease_s * 1000)
        self._outbox = Outbox(client, replicas)
        # A full server takes no more events, but a run under way is still published.
        self._claim = script(client, "claim_run", when_full=True)
        self._renew = script(client, "renew_lease", when_full=True)
        self._release = script(client, "release_run", when_full=True)
        self._finish = script(client, "finish_run", when_full=True)

    def claim(self, run_id: str, lapsed: dt.datetime | None = None) -> Lease | None:
        """Leases a run that waits for no other.

        `lapsed` is the end of a lease that the caller judges to be over. Without it, the server's clock decides.
        """
        token, day = uuid.uuid4().hex, day_of_run(run_id)
        arguments: list[Word] = [token, self._worker, self._lease_ms, milliseconds(lapsed) if lapsed else "", run_id]
        reply = self._claim([keys.META, keys.run(run_id), keys.OPEN_RUNS], [*arguments, str(day), str(day - ONE_DAY)])
        if not reply:
            return None
        return Lease(msgspec.json.decode(reply[2], type=RunTrigger), token, int(reply[0] or 0), int(reply[1] or 0))

    def renew(self, lease: Lease, progress: Progress | None) -> Renewal:
        answer: int = self._renew(
            [keys.run(lease.run.run_id)], [lease.token, self._lease_ms, msgspec.json.encode(progress)]
        )
        return _RENEWALS[answer]

    def release(self, lease: Lease, failure: str = "") -> bool:
        return bool(self._release([keys.run(lease.run.run_id)], [lease.token, failure]))

    def finish(self, lease: Lease, result: RunResult) -> bool:
        """Publishes the result and its plan. Returns False, and publishes nothing, if the lease is lost.

        Raises `AwaitingReplicas` while it is not readable. Call it again then, since a failover may yet lose it.
        """
        outcome = self._publish(lease, result)
        while outcome in (_IN_THE_OUTBOX, _PLAN_CHANGED):
            if not self._outbox.release():
                raise AwaitingReplicas("the result waits for the replicas")
            outcome = self._publish(lease, result)
        return outcome == _PUBLISHED

    def _publish(self, lease: Lease, result: RunResult) -> int:
        run, outputs, now = lease.run, Commands(), dt.datetime.now(dt.UTC)
        uncertain_runs = UncertainRuns.read(self._client.hgetall(keys.META))
        add_result(outputs, run, result, uncertain_runs, now)
        update = PlanUpdate(ServerView(self._client), run.day)
        update.note_result(result)
        update.add_to(outputs, uncertain_runs, now)
        arguments = [lease.token, int(self._outbox.replicas > 0), update.stored.revision, *outputs.words]
        return int(self._finish([*OUTBOX_KEYS, keys.run(run.run_id), keys.plan(run.day)], arguments))
