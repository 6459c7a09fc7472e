"""Finds the runs that can start, and makes this worker's attempts at them."""

import threading
import time

import redis

from isp_worker.service.attempt import Attempt
from isp_worker.service.settings import Settings
from isp_worker.store.leases import Leases
from isp_worker.store.records import RunRecord
from isp_worker.store.view import ServerView, waits

# After the server has been away, all leases look lost. Their holders get this long to renew them.
_TRUCE_S = 2.0


class Runner:
    def __init__(self, client: redis.Redis, name: str, settings: Settings) -> None:
        self._settings = settings
        self._view = ServerView(client)
        self._leases = Leases(client, name, settings.lease_s)
        self._truce_until = 0.0
        self._attempts: set[Attempt] = set()
        self._changed = threading.Condition()
        self.stopping = False

    @property
    def busy(self) -> int:
        return len(self._attempts)

    def ready_runs(self) -> list[RunRecord]:
        """Those that wait for no other run, and that no worker holds."""
        try:
            unblocked = [run_id for run_id, other in waits(self._view.open_run_ids()).items() if other is None]
            if not unblocked:
                return []
            runs, now = self._view.records(unblocked), self._view.now()
        except redis.RedisError:
            self._truce_until = time.monotonic() + _TRUCE_S
            raise
        truce = time.monotonic() < self._truce_until
        lapsed = {run.run_id for run in runs if run.lease_until and run.lease_until <= now and not truce}
        return [run for run in runs if run.state == "waiting" or run.run_id in lapsed]

    def attempt_one(self) -> bool:
        """Whether there was a run to take."""
        for run in self.ready_runs():
            with self._changed:
                if self.stopping or (lease := self._leases.claim(run.run_id)) is None:
                    continue
                attempt = Attempt(run, lease, self._leases, self._view, self._settings)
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
