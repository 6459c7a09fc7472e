"""One run, in this process: solve, price, audit, explain."""

import math
import time
from collections.abc import Callable
from dataclasses import replace

from isp_contracts.results import EndedBy, Finding, RunCompleted, RunResult
from isp_worker.audit import audit_result
from isp_worker.day.run_input import RunInput
from isp_worker.execution.results import completed, failed, noting_refusal, with_explanation
from isp_worker.problem.input_warnings import name_periods
from isp_worker.problem.system import build_problem, periods_without_load_forecast
from isp_worker.solve.control import RunControl
from isp_worker.solve.crew import Crew, Interrupted
from isp_worker.solve.finish import price_schedule, settle_choices
from isp_worker.solve.ladder import climb_ladder
from isp_worker.solve.standing import Candidate, Standing

# A better schedule is priced, audited and handed out at most once in this many times the time that this takes.
_HANDOUT_SPACING = 20
# Kept back from the search, so that the result is out by the limit: for all that follows, and for prices and audit.
_FINISHING_S_PER_COLUMN = 1.2e-4
_PRICING_S_PER_COLUMN = 3e-5


def execute_run(
    run_input: RunInput, control: RunControl | None = None, on_result: Callable[[RunCompleted], None] | None = None
) -> RunResult:
    """`on_result` gets audited results along the way, for a supervisor to publish should this process be lost."""
    if missing := periods_without_load_forecast(run_input):
        lacking = "; ".join(f"zone {zone} in {name_periods(periods)}" for zone, periods in missing.items())
        return failed(run_input, "input_missing", f"There is no load forecast for {lacking}.")
    return _Run(run_input, control or RunControl(), on_result).execute()


class _Run:
    def __init__(
        self, run_input: RunInput, control: RunControl, on_result: Callable[[RunCompleted], None] | None
    ) -> None:
        self._input, self._control, self._on_result = run_input, control, on_result
        self._limit = control.began + run_input.market.time_limit_s
        self._standing = Standing(control, self._hand_out)
        self._next_handout = 0.0

    def execute(self) -> RunResult:
        standing = self._standing
        ended_by: EndedBy
        try:
            with Crew(self._control.cores, self._search_deadline) as crew:
                climb_ladder(crew, build_problem(self._input), standing)
            stalled = self._input.market.stop_when_stalled and not standing.out_of_time
            ended_by = "gap" if standing.optimal else "stalled" if stalled else "time_limit"
        except Interrupted:
            ended_by = "operator" if self._control.stop.is_set() else "time_limit"
        if not standing.candidates:
            limit = self._input.market.time_limit_s
            message = f"In {limit:g} s no schedule was found at stage {standing.stage}, nor proof that there is none."
            return failed(self._input, "no_solution_in_time", message)
        standing.report("tie-break, prices and audit")
        return self._best_that_passes(ended_by)

    def _search_deadline(self) -> float:
        if not self._standing.candidates:
            return self._limit
        if self._control.stop.is_set():
            return -math.inf
        columns = len(self._standing.candidates[-1].values)
        return self._limit - min(columns * _FINISHING_S_PER_COLUMN, self._input.market.time_limit_s / 8)

    def _best_that_passes(self, ended_by: EndedBy) -> RunResult:
        best = self._standing.candidates[-1]
        reserve = len(best.values) * _PRICING_S_PER_COLUMN

        def deadline() -> float:
            return -math.inf if self._control.stop.is_set() else self._limit - reserve

        with Crew(self._control.cores, deadline) as crew:
            settled = replace(best, values=settle_choices(crew, best, proven=self._standing.optimal))
        refused: list[Finding] = []
        for candidate in (settled, *reversed(self._standing.candidates)):
            result = self._result(candidate, ended_by, optimal=self._standing.optimal and candidate in (settled, best))
            if not (findings := audit_result(self._input, result)):
                return with_explanation(self._input, noting_refusal(result, refused), self._control.began)
            refused = refused or findings
        message = f"No schedule passed the audit. In the best: {refused[0].message}"
        return failed(self._input, "audit_failed", message, refused)

    def _result(self, candidate: Candidate, ended_by: EndedBy, *, optimal: bool) -> RunCompleted:
        with Crew(self._control.cores, lambda: math.inf) as crew:
            candidate, schedule, prices = price_schedule(crew, candidate)
        return completed(candidate, self._standing, schedule, prices, ended_by, optimal=optimal)

    def _hand_out(self, candidate: Candidate) -> None:
        began = time.monotonic()
        if self._on_result is None or began < self._next_handout:
            return
        result = self._result(candidate, "time_limit", optimal=False)
        if not audit_result(self._input, result):
            self._on_result(with_explanation(self._input, result, self._control.began))
        self._next_handout = began + max(_HANDOUT_SPACING * (time.monotonic() - began), 2.0)
