"""Solves, prices, audits and explains one run, in this process."""

import math
import time
from collections.abc import Callable
from dataclasses import replace
from functools import cached_property, partial

from isp_contracts.results import EndedBy, Finding, RunCompleted, RunResult, RunWarning
from isp_worker.audit import audit_result, is_about_prices
from isp_worker.day.clock_times import ClockTimes
from isp_worker.day.run_input import RunInput
from isp_worker.execution.results import (
    completed,
    failed,
    with_ending,
    with_explanation,
    with_warning,
    without_prices,
)
from isp_worker.execution.solver_process import after_solver_failure
from isp_worker.problem.system import build_problem, periods_without_load_forecast
from isp_worker.run_control import FINISHING, RunControl
from isp_worker.solve import tuning
from isp_worker.solve.backend.pool import Interrupted, SolverFailed, SolverPool
from isp_worker.solve.finish.prices import price
from isp_worker.solve.finish.quantities import settle_quantities
from isp_worker.solve.finish.read_back import read_schedule
from isp_worker.solve.finish.tie_break import settle_choices
from isp_worker.solve.incumbents import Candidate, Incumbents
from isp_worker.solve.stages import Ladder


def execute_run(
    run_input: RunInput, control: RunControl | None = None, on_result: Callable[[RunCompleted], None] | None = None
) -> RunResult:
    """Solves a run and returns its result.

    `on_result` gets finished results along the way, to be published if this process is lost or overruns its limit.
    """
    if missing := periods_without_load_forecast(run_input):
        lacking = "; ".join(
            f"zone {zone} in {ClockTimes(run_input).periods(periods)}" for zone, periods in missing.items()
        )
        return failed(run_input, "input_missing", f"There is no load forecast for {lacking}.")
    return _Run(run_input, control or RunControl(), on_result).execute()


class _Run:
    def __init__(
        self, run_input: RunInput, control: RunControl, on_result: Callable[[RunCompleted], None] | None
    ) -> None:
        self._input, self._control, self._on_result = run_input, control, on_result
        self._limit = control.began + run_input.market.time_limit_s
        self._incumbents = Incumbents(control)
        self._entity_warnings: Callable[[], list[RunWarning]] = list
        # The last candidate that was handed out, and how long finishing it took.
        self._handed_out: Candidate | None = None
        self._finishing_s = 0.0
        self._next_handout = 0.0
        self._has_stalled = False

    def execute(self) -> RunResult:
        try:
            with SolverPool(self._control.cores, self._search_deadline, self._control.solver) as pool:
                pool.meanwhile = self._hand_out_if_due
                ended_by = self._search(pool)
        except Interrupted:
            ended_by = self._why_interrupted()
        except SolverFailed as failure:
            return self._after_failure(failure)
        except Exception:
            self._hand_out()
            raise
        if not self._incumbents.candidates:
            limit, stage = self._input.market.time_limit_s, self._incumbents.stage
            message = f"In {limit:g} s no schedule was found at stage {stage}, nor proof that there is none."
            return failed(self._input, "no_solution_in_time", message)
        return self._final_result(ended_by)

    def _search(self, pool: SolverPool) -> EndedBy:
        """Searches until it has stalled, and then, unless that is enough, until the gap is proven."""
        ladder = Ladder(pool, build_problem(self._input), self._incumbents, self._control)
        self._entity_warnings = ladder.warnings
        lexicographic = ladder.find_stage()
        if lexicographic.minimise(prove=False):
            return "gap"
        self._has_stalled = True
        if self._input.market.stop_when_stalled:
            return "stalled"
        pool.check()
        return "gap" if lexicographic.minimise(prove=True) else "time_limit"

    def _why_interrupted(self) -> EndedBy:
        if self._control.stop.is_set():
            return "operator"
        return "stalled" if self._makes_way() else "time_limit"

    def _after_failure(self, failure: SolverFailed) -> RunResult:
        if not self._incumbents.candidates:
            return failed(self._input, "attempts_exhausted", f"The solver failed, with time left: {failure}.")
        result = self._final_result(None)
        return after_solver_failure(result, str(failure)) if isinstance(result, RunCompleted) else result

    def _makes_way(self) -> bool:
        """Says whether the run should end now, because it has stalled and another waits for it."""
        return self._has_stalled and self._control.end_when_stalled.is_set()

    def _search_deadline(self) -> float:
        if not self._incumbents.candidates:
            return self._limit
        if self._control.stop.is_set() or self._makes_way():
            return -math.inf
        columns = len(self._incumbents.candidates[-1].values)
        reserve = max(columns * tuning.FINISHING_S_PER_COLUMN, tuning.FINISHING_MARGIN * self._finishing_s)
        return self._limit - min(reserve, self._input.market.time_limit_s / 3)

    def _hand_out_if_due(self) -> None:
        """Hands out the best schedule once the run has lasted long enough for that to be worth the time it takes."""
        if self._on_result is None or not self._incumbents.candidates:
            return
        columns, time_limit_s = len(self._incumbents.candidates[-1].values), self._input.market.time_limit_s
        first = self._control.began + min(
            tuning.HANDOUT_AFTER_S + columns * tuning.HANDOUT_S_PER_COLUMN, time_limit_s / 3
        )
        if max(first, self._next_handout) <= time.monotonic() < self._search_deadline():
            self._hand_out()

    def _hand_out(self) -> None:
        candidates, began = self._incumbents.candidates, time.monotonic()
        if self._on_result is None or not candidates or self._handed_out is candidates[-1]:
            return
        result = self._finish(proven=False, until=lambda: -math.inf)
        self._handed_out, self._finishing_s = candidates[-1], time.monotonic() - began
        self._next_handout = began + tuning.HANDOUT_SPACING * self._finishing_s
        if isinstance(result, RunCompleted):
            self._on_result(with_explanation(self._input, result, self._control.began))

    def _final_result(self, ended_by: EndedBy | None) -> RunResult:
        self._incumbents.report(FINISHING)

        def until() -> float:
            return -math.inf if self._control.stop.is_set() else self._limit - self._finishing_s

        result = self._finish(proven=ended_by == "gap", until=until)
        if not isinstance(result, RunCompleted):
            return result
        result = with_ending(self._input, result, ended_by)
        return with_explanation(self._input, result, self._control.began)

    def _finish(self, *, proven: bool, until: Callable[[], float]) -> RunResult:
        """Breaks ties in the best schedule, prices it and audits it. If that fails, it takes the best that passes."""
        incumbents = self._incumbents
        refused: list[Finding] = []
        with SolverPool(self._control.cores, lambda: math.inf, self._control.solver) as pool:
            settled = settle_choices(pool, incumbents.candidates[-1], incumbents.caps, proven=proven, until=until)
            for candidate in (settled, *reversed(incumbents.candidates)):
                result = self._priced_result(pool, candidate)
                findings = audit_result(self._input, result)
                if findings and all(map(is_about_prices, findings)):
                    result, findings = without_prices(result, findings[0]), []
                if not findings and not refused:
                    return result
                if not findings:
                    message = (
                        f"The best schedule failed the audit, and this is the best that passed: {refused[0].message}"
                    )
                    return with_warning(result, "schedule_refused", message)
                refused = refused or findings
        message = f"No schedule passed the audit. In the best: {refused[0].message}"
        return failed(self._input, "audit_failed", message, refused)

    def _priced_result(self, pool: SolverPool, candidate: Candidate) -> RunCompleted:
        exact = pool.begin(partial(settle_quantities, pool, candidate.model, candidate.values, self._incumbents.caps))
        input_digest = self._digest
        candidate = replace(candidate, values=pool.result(exact))
        schedule = read_schedule(candidate.model, candidate.values)
        prices = price(pool, candidate, schedule)
        return completed(
            candidate, self._incumbents, schedule, prices, self._entity_warnings(), pool.solver, input_digest
        )

    @cached_property
    def _digest(self) -> str:
        return self._input.digest()
