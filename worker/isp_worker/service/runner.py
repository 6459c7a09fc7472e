"""Finds the runs that can start, and makes this worker's attempts at them."""

import datetime as dt
import threading
import time

import redis

from isp_worker.service.attempt import Attempt
from isp_worker.service.server_clock import ServerClock
from isp_worker.service.settings import Settings
from isp_worker.store.leases import Leases
from isp_worker.store.records import RunRecord
from isp_worker.store.run_order import waits
from isp_worker.store.view import ServerView

# After the server has been away, all leases look lapsed. Their holders get this long to reconnect and renew them.
_RENEWAL_GRACE_S = 4.0


class Runner:
    def __init__(self, client: redis.Redis, name: str, settings: Settings, clock: ServerClock | None = None) -> None:
        self._settings = settings
        self._view = ServerView(client)
        self._leases = Leases(client, name, settings.lease_s, settings.replicas)
        self._clock = clock or ServerClock()
        self._no_takeover_until = 0.0
        # By run: the end of its lease, and since when this worker has seen that unchanged.
        self._lease_ends: dict[str, tuple[dt.datetime, float]] = {}
        self._attempts: set[Attempt] = set()
        self._changed = threading.Condition()
        self.stopping = False

    @property
    def busy(self) -> int:
        return len(self._attempts)

    @property
    def has_free_slot(self) -> bool:
        return not self.stopping and self.busy < self._settings.concurrency

    def ready_runs(self) -> list[RunRecord]:
        """Returns the runs that wait for no other, and that no worker holds."""
        try:
            unblocked = [run_id for run_id, other in waits(self._view.open_run_ids()).items() if other is None]
            if not unblocked:
                return []
            runs, asked_at = self._view.records(unblocked), self._clock.steady()
            now = self._clock.trusted(self._view.now(), asked_at)
        except redis.RedisError:
            self._no_takeover_until = time.monotonic() + _RENEWAL_GRACE_S
            raise
        lapsed = self._lapsed(runs, now)
        return [run for run in runs if run.state == "waiting" or run.run_id in lapsed]

    def attempt_one(self) -> bool:
        """Claims a ready run and makes an attempt at it. Returns whether there was one."""
        for run in self.ready_runs():
            with self._changed:
                if not self.has_free_slot or (lease := self._leases.claim(run.run_id, run.lease_until)) is None:
                    continue
                attempt = Attempt(lease, self._leases, self._view, self._settings)
                self._attempts.add(attempt)
            try:
                attempt.make()
            finally:
                with self._changed:
                    self._attempts.remove(attempt)
                    self._changed.notify_all()
            return True
        return False

    def wind_down(self, grace_s: float) -> None:
        """Takes no more runs, lets those under way go on for a while, and then hands them back."""
        self.stopping = True
        with self._changed:
            self._changed.wait_for(lambda: not self._attempts, grace_s)
            for attempt in self._attempts:
                attempt.abandon.set()
            self._changed.wait_for(lambda: not self._attempts)

    def _lapsed(self, runs: list[RunRecord], now: dt.datetime) -> set[str]:
        """Returns the runs whose lease is over. While the server's clock is off, missing renewals decide."""
        moment, lease_s, known = time.monotonic(), self._settings.lease_s, self._lease_ends
        ends = {run.run_id: run.lease_until for run in runs if run.lease_until}
        self._lease_ends = seen = {
            run_id: known[run_id] if run_id in known and known[run_id][0] == end else (end, moment)
            for run_id, end in ends.items()
        }
        if moment < self._no_takeover_until:
            return set()
        return {
            run_id
            for run_id, (end, since) in seen.items()
            if (end <= now and not self._clock.step_s)
            or (moment - since > lease_s and (self._clock.step_s or (end - now).total_seconds() > lease_s))
        }
