"""A run is waiting, leased or done. Only the holder of its current token can change it: that is the fencing."""

import datetime as dt
import uuid
from typing import Literal

import msgspec
import redis

from isp_contracts.encoding import encode_output
from isp_contracts.results import RunResult
from isp_worker.solve.control import Progress
from isp_worker.store import keys
from isp_worker.store.records import RunSummary
from isp_worker.store.scripts import script

Renewal = Literal["lost", "held", "stop"]
_RENEWALS: tuple[Renewal, ...] = ("lost", "held", "stop")


class Lease(msgspec.Struct, frozen=True):
    run_id: str
    token: str
    # Earlier attempts in which the solver died, and in which the worker did.
    failures: int
    takeovers: int


class Leases:
    """Every method but `claim` may be called again after a lost reply."""

    def __init__(self, client: redis.Redis, worker: str, lease_s: float) -> None:
        self._worker = worker
        self._lease_ms = round(lease_s * 1000)
        # A full server takes no more events, but a run under way is still published.
        self._claim = script(client, "claim_run", when_full=True)
        self._renew = script(client, "renew_lease", when_full=True)
        self._release = script(client, "release_run", when_full=True)
        self._finish = script(client, "finish_run", when_full=True)

    def claim(self, run_id: str) -> Lease | None:
        token = uuid.uuid4().hex
        counts = self._claim([keys.run(run_id)], [token, self._worker, self._lease_ms])
        return Lease(run_id, token, int(counts[0] or 0), int(counts[1] or 0)) if counts else None

    def renew(self, lease: Lease, progress: Progress | None) -> Renewal:
        answer: int = self._renew(
            [keys.run(lease.run_id)], [lease.token, self._lease_ms, msgspec.json.encode(progress)]
        )
        return _RENEWALS[answer]

    def release(self, lease: Lease, failure: str = "") -> bool:
        return bool(self._release([keys.run(lease.run_id)], [lease.token, failure]))

    def finish(self, lease: Lease, result: RunResult) -> bool:
        """False if another worker has taken the run over; then nothing is published."""
        summary = RunSummary.of(result)
        counter = f"failed:{summary.failure}" if summary.failure else f"completed:{summary.stage}"
        seconds = "" if summary.seconds is None else f"{summary.seconds:.3f}"
        event = encode_output(result, dt.datetime.now(dt.UTC))
        return bool(
            self._finish(
                [keys.run(lease.run_id), keys.RESULTS, keys.OPEN_RUNS, keys.COUNTERS, keys.LAST_RUN],
                [lease.token, lease.run_id, event, msgspec.json.encode(summary), counter, seconds],
            )
        )
