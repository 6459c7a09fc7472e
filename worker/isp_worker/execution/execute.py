"""Solves, prices, audits and explains one run, in this process."""

import math
import time
from collections.abc import Callable
from dataclasses import replace

from isp_contracts.results import EndedBy, Finding, RunCompleted, RunResult, RunWarning
from isp_worker.audit import audit_result, is_about_prices
from isp_worker.day.clock_times import ClockTimes
from isp_worker.day.run_input import RunInput
from isp_worker.execution.results import as_optimal, completed, failed, with_explanation, with_warning, without_prices
from isp_worker.execution.solver_process import after_solver_failure
from isp_worker.problem.system import build_problem, periods_without_load_forecast
from isp_worker.run_control import RunControl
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

    `on_result` gets audited schedules along the way, without prices, to be published if this process is lost.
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
        self._incumbents = Incumbents(control, self._hand_out)
        self._entity_warnings: Callable[[], list[RunWarning]] = list
        self._next_handout = 0.0
        self._has_stalled = False

    def execute(self) -> RunResult:
        try:
            with SolverPool(self._control.cores, self._search_deadline, self._control.solver) as pool:
                ended_by = self._search(pool)
        except Interrupted:
            ended_by = self._why_interrupted()
        except SolverFailed as failure:
            return self._after_failure(failure)
        if not self._incumbents.candidates:
            limit, stage = self._input.market.time_limit_s, self._incumbents.stage
            message = f"In {limit:g} s no schedule was found at stage {stage}, nor proof that there is none."
            return failed(self._input, "no_solution_in_time", message)
        return self._best_that_passes(ended_by)

    def _search(self, pool: SolverPool) -> EndedBy:
        """Searches until it has stalled, and then, unless that is enough, until the gap is proven."""
        ladder = Ladder(pool, build_problem(self._input), self._incumbents, self._control.steps_off)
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
        result = self._best_that_passes(None)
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
        return self._limit - min(columns * tuning.FINISHING_S_PER_COLUMN, self._input.market.time_limit_s / 6)

    def _best_that_passes(self, ended_by: EndedBy | None) -> RunResult:
        self._incumbents.report("tie-break, prices and audit")
        best, caps = self._incumbents.candidates[-1], self._incumbents.caps
        reserve = len(best.values) * tuning.PRICING_S_PER_COLUMN

        def deadline() -> float:
            return -math.inf if self._control.stop.is_set() else self._limit - reserve

        with SolverPool(self._control.cores, deadline, self._control.solver) as pool:
            settled = settle_choices(pool, best, caps, proven=ended_by == "gap")
        refused: list[Finding] = []
        for candidate in (settled, *reversed(self._incumbents.candidates)):
            result = self._priced_result(candidate, ended_by)
            findings = audit_result(self._input, result)
            if findings and all(map(is_about_prices, findings)):
                result, findings = without_prices(result, findings[0]), []
            if findings:
                refused = refused or findings
                continue
            if refused:
                message = f"The best schedule failed the audit, and this is the best that passed: {refused[0].message}"
                result = with_warning(result, "schedule_refused", message)
            if ended_by == "gap" and candidate in (settled, best) and not self._incumbents.wrong_bounds:
                result = as_optimal(self._input, result)
            return with_explanation(self._input, result, self._control.began)
        message = f"No schedule passed the audit. In the best: {refused[0].message}"
        return failed(self._input, "audit_failed", message, refused)

    def _priced_result(self, candidate: Candidate, ended_by: EndedBy | None) -> RunCompleted:
        with SolverPool(self._control.cores, lambda: math.inf) as pool:
            exact = pool.do(lambda: settle_quantities(pool, candidate.model, candidate.values, self._incumbents.caps))
            candidate = replace(candidate, values=exact)
            schedule = read_schedule(candidate.model, candidate.values)
            prices = price(pool, candidate, schedule)
        return completed(candidate, self._incumbents, schedule, prices, self._entity_warnings(), ended_by)

    def _hand_out(self, candidate: Candidate) -> None:
        began = time.monotonic()
        if self._on_result is None or began < self._next_handout:
            return
        schedule = read_schedule(candidate.model, candidate.values)
        result = completed(candidate, self._incumbents, schedule, None, self._entity_warnings(), "time_limit")
        if not audit_result(self._input, result):
            message = "The solver was lost or cut short before it had broken ties and found prices."
            result = with_warning(result, "prices_withheld", message)
            self._on_result(with_explanation(self._input, result, self._control.began))
        self._next_handout = began + max(tuning.HANDOUT_SPACING * (time.monotonic() - began), 2.0)
