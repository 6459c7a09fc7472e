"""Repeats a run that a worker ended once it had stalled, because a later request waited for it."""

from collections.abc import Callable

import msgspec

from isp_contracts.results import RunCompleted, RunResult, RunWarning
from isp_worker.day.digest import digest
from isp_worker.day.run_input import RunInput

REPLAY_DIFFERS = "replay_differs"


class EarlyEnd(msgspec.Struct, frozen=True, kw_only=True):
    """The data of the log line `isp.run.ended_early`."""

    run_id: str
    cost_eur: float
    schedules_digest: str

    @staticmethod
    def of(result: RunCompleted) -> "EarlyEnd":
        return EarlyEnd(run_id=result.run_id, cost_eur=result.cost_eur.total, schedules_digest=digest(result.entities))


def solve_until_stalled(run_input: RunInput, live: EarlyEnd, solve: Callable[[RunInput], RunResult]) -> RunResult:
    """Ends the run when it first stalls, and adds a warning if that is not the schedule that was published."""
    market = msgspec.structs.replace(run_input.market, stop_when_stalled=True)
    result = solve(msgspec.structs.replace(run_input, market=market))
    if not isinstance(result, RunCompleted):
        return result
    warnings = list(result.warnings)
    if EarlyEnd.of(result) != live:
        message = (
            f"The published schedule, at {live.cost_eur:,.2f} EUR, was another: the live run was ended early, at a "
            "moment that a log cannot repeat. This is the schedule at its first stall. Later runs may differ too."
        )
        warnings.append(RunWarning(code=REPLAY_DIFFERS, message=message))
    # The early end is no part of the run's input.
    return msgspec.structs.replace(result, warnings=warnings, input_digest=run_input.digest())
