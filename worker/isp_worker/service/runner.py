"""Finds the runs that can start, and makes this worker's attempts at them: it leases, solves and publishes."""

import datetime as dt
import threading
import time
from collections.abc import Callable
from typing import TypeVar

import redis
import structlog

from isp_contracts.results import RunFailed, RunResult
from isp_worker.execution.isolated import Abandoned, SolverDied, execute_isolated
from isp_worker.run_control import Progress, RunControl
from isp_worker.service.server_clock import ServerClock
from isp_worker.service.settings import Settings
from isp_worker.store.leases import Lease, Leases
from isp_worker.store.records import RunRecord, RunSummary
from isp_worker.store.run_order import holds_up_a_request, waits
from isp_worker.store.view import ServerView

# After the server has been away, all leases look lapsed. Their holders get this long to reconnect and renew them.
_RENEWAL_GRACE_S = 4.0
T = TypeVar("T")

# Also how soon a stop request reaches the solver and progress reaches `isp status`.
_RENEW_EVERY_S = 0.5
_RETRY_AFTER_S = 0.25


class Runner:
    def __init__(self, client: redis.Redis, name: str, settings: Settings, clock: ServerClock | None = None) -> None:
        self._settings = settings
        self._view = ServerView(client)
        self._leases = Leases(client, name, settings.lease_s, settings.replicas)
        self._clock = clock or ServerClock()
        self._no_takeover_until = 0.0
        # By a run's id and the end of its lease: since when this worker has seen that end unchanged.
        self._first_seen: dict[tuple[str, dt.datetime], float] = {}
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
                lease = self._leases.claim(run.run_id, run.lease_until) if self.has_free_slot else None
                if lease is None:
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
        moment, lease_s = time.monotonic(), self._settings.lease_s
        leases = [(run.run_id, run.lease_until) for run in runs if run.lease_until]
        self._first_seen = first_seen = {lease: self._first_seen.get(lease, moment) for lease in leases}
        if moment < self._no_takeover_until:
            return set()
        lapsed = set()
        for (run_id, end), since in first_seen.items():
            clock_is_off = self._clock.step_s or (end - now).total_seconds() > lease_s
            is_over = moment - since > lease_s if clock_is_off else end <= now
            if is_over:
                lapsed.add(run_id)
        return lapsed


class Attempt:
    def __init__(self, lease: Lease, leases: Leases, view: ServerView, settings: Settings) -> None:
        run = lease.run
        self._run, self._lease, self._leases, self._view, self._settings = run, lease, leases, view, settings
        self._number = lease.failures + lease.takeovers + 1
        self._log = structlog.get_logger(__name__).bind(day=str(run.day), run_id=run.run_id, attempt=self._number)
        self._progress: Progress | None = None
        self._control = RunControl(cores=settings.solver_cores, solver=settings.solver, on_progress=self._note_progress)
        self._over = threading.Event()
        # Set when the lease is lost, or when the worker can wait no longer.
        self.abandon = threading.Event()

    def make(self) -> None:
        self._log.info("run started", kind=self._run.kind, first_period=self._run.first_period)
        threading.Thread(target=self._keep_lease, daemon=True).start()
        try:
            if (result := self._solve()) is not None:
                self._publish(result)
        except Abandoned:
            self._hand_back()
        finally:
            self._over.set()

    def _solve(self) -> RunResult | None:
        """Returns the result to publish, or None if the run is left to a further attempt."""
        if self._lease.takeovers >= self._settings.max_takeovers:
            return self._exhausted(f"Its worker was lost {self._lease.takeovers} times.")
        try:
            run_input = self._retrying(lambda: self._view.run_input(self._run))
            self._retrying(self._give_way_to_requests)
            memory_mb = self._settings.solver_memory_mb
            return execute_isolated(run_input, self._control, memory_mb=memory_mb, abandon=self.abandon)
        except Abandoned:
            raise
        except SolverDied as died:
            self._log.error("attempt failed", error=str(died), solver_output=died.output)
            cause, best = str(died), died.best
        except Exception as error:
            self._log.exception("attempt failed")
            cause, best = f"the worker met a fault ({type(error).__name__})", None
        # A schedule found before a crash may not be the one that a replay finds, so it is the last resort.
        failures = self._lease.failures + 1
        if failures >= self._settings.max_attempts or (best and self._control.stop.is_set()):
            return best or self._exhausted(f"No result after {failures} attempts. In the last, {cause}.")
        self._retrying(lambda: self._leases.release(self._lease, cause))
        return None

    def _exhausted(self, message: str) -> RunFailed:
        run = self._run
        return RunFailed(
            run_id=run.run_id,
            day=run.day,
            kind=run.kind,
            request=run.request,
            code="attempts_exhausted",
            message=message,
        )

    def _publish(self, result: RunResult) -> None:
        # Publishing spends the token, which a further renewal would take for a lost lease.
        self._over.set()
        summary = RunSummary.of(result)
        if not self._retrying(lambda: self._leases.finish(self._lease, result)):
            self._log.warning("result discarded: another worker has taken the run over")
        elif summary.failure:
            self._log.error("run failed", code=summary.failure, reason=summary.message)
        else:
            figures = {"cost_eur": summary.cost_eur, "gap": summary.gap, "seconds": summary.seconds}
            self._log.info("run completed", stage=summary.stage, **figures)

    def _hand_back(self) -> None:
        try:
            held = self._leases.release(self._lease)
        except redis.RedisError:
            self._log.warning("run left: another worker will take it when the lease runs out")
        else:
            self._log.warning("run handed back" if held else "run left: this worker no longer holds it")

    def _retrying(self, call: Callable[[], T]) -> T:
        """Retries while the server or its replicas are away, so that a finished solve is not lost."""
        reported = False
        while True:
            try:
                return call()
            except redis.RedisError as error:
                if not reported:
                    reported = True
                    self._log.warning("server unavailable, retrying", error=str(error))
                if self.abandon.wait(_RETRY_AFTER_S):
                    raise Abandoned from None

    def _note_progress(self, progress: Progress) -> None:
        self._progress = progress

    def _give_way_to_requests(self) -> None:
        """Gives up the proof once a later request waits for this run."""
        end_when_stalled = self._control.end_when_stalled
        if not end_when_stalled.is_set() and holds_up_a_request(self._run.run_id, self._view.open_run_ids()):
            end_when_stalled.set()
            self._log.info("a request waits, so the run ends once it has stalled")

    def _keep_lease(self) -> None:
        while not self._over.wait(min(_RENEW_EVERY_S, self._settings.lease_s / 4)):
            try:
                renewal = self._leases.renew(self._lease, self._progress)
                self._give_way_to_requests()
            except redis.RedisError:
                continue
            if renewal == "lost":
                self.abandon.set()
            elif renewal == "stop":
                self._control.stop.set()
