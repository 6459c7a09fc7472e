"""Words what a replay tells its user as it goes."""

import datetime as dt
import math
from collections.abc import Callable, Iterator

from isp_contracts.day_events import DayEvent, Declaration, EventWithdrawn
from isp_contracts.receipts import EventAccepted, EventRejected, EventWarning
from isp_contracts.refusal import shown
from isp_contracts.results import RunCancelled, RunEnd, RunFailed
from isp_worker.day.clock_times import ClockTimes, listed
from isp_worker.day.fold import Fold
from isp_worker.day.offer_warnings import DAY_IS_PAST
from isp_worker.day.run_input import RunInput
from isp_worker.replay.early_ends import REPLAY_DIFFERS
from isp_worker.run_control import Progress
from isp_worker.schedule.totals import shortfall_totals
from isp_worker.schedule.wording import counted, escaped

_PROGRESS_EVERY_S = 2.0
_MOST_MISSED_GATES = 6
# A bound is shown once it is no further below the cost than the cost's own size, or than this.
_NEAR_EUR = 100_000


def rejection_lines(rejection: EventRejected, file: str) -> list[str]:
    """Returns one line or, for a bid document, one for each faulty bid."""
    place = f"{file}:{rejection.position}"
    of_bids = [f"{place}: bid {shown(each.bid)}: {each.code} at {each.path}: {each.message}" for each in rejection.bids]
    lines = of_bids or [f"{place}: {rejection.code} at {rejection.path}: {rejection.message}"]
    return list(map(escaped, lines))


def warning_lines(receipt: EventAccepted, place: str, said: set[EventWarning]) -> Iterator[str]:
    """Yields the warnings, and adds them to `said`. That a day is over is said once, not for each of its offers."""
    for warning in receipt.warnings:
        if warning.code != DAY_IS_PAST or warning not in said:
            said.add(warning)
            yield escaped(f"{place}: accepted, but {warning.message} ({warning.code})")


def meaningful_bound(cost_eur: float | None, bound_eur: float | None) -> float | None:
    """Returns the bound if it says how good the schedule is. A search's first bounds are far below any schedule."""
    if cost_eur is None or bound_eur is None or not math.isfinite(cost_eur - bound_eur):
        return None
    return bound_eur if cost_eur - bound_eur <= max(abs(cost_eur), _NEAR_EUR) else None


def start_line(run_input: RunInput) -> str:
    periods = ClockTimes(run_input).periods(range(run_input.first_period, run_input.period_count + 1))
    return f"{run_input.run_id}: solving {periods} for {counted(len(run_input.entities), 'entity', 'entities')}"


def result_line(result: RunEnd) -> str:
    if isinstance(result, RunCancelled):
        return f"{result.run_id}: cancelled, as it was discarded before it had a result"
    if isinstance(result, RunFailed):
        return f"{result.run_id}: failed, {result.code}: {result.message}"
    figures = f"cost {result.cost_eur.total:,.2f} EUR, gap {result.solver.gap:.2%}, {result.solver.seconds:.1f} s"
    warnings = f", {counted(len(result.warnings), 'warning')}" if result.warnings else ""
    differs = "".join(f". {warning.message}" for warning in result.warnings if warning.code == REPLAY_DIFFERS)
    totals = shortfall_totals(result)
    short = "" if totals == "none" else f"; {totals}"
    return f"{result.run_id}: stage {result.relaxation_stage}, {figures}{warnings}{short}{differs}"


def progress_lines(say: Callable[[str], None]) -> Callable[[Progress], None]:
    """Returns a callback that says at most a line every few seconds, so that a short run says nothing."""
    said_at = 0.0

    def on_progress(progress: Progress) -> None:
        nonlocal said_at
        if progress.seconds >= said_at + _PROGRESS_EVERY_S:
            said_at = progress.seconds
            bound = meaningful_bound(progress.cost_eur, progress.bound_eur)
            figures = "".join(
                f", {name} {value:,.0f} EUR"
                for name, value in (("cost", progress.cost_eur), ("bound", bound))
                if value is not None and math.isfinite(value)
            )
            say(f"  {progress.seconds:5.0f} s  stage {progress.stage}, {progress.step}{figures}")

    return on_progress


def missed_gate_lines(fold: Fold) -> list[str]:
    """Names the gates that passed with no event for their day, from the log's first day on."""
    first_day = min(fold.known_days(), default=dt.date.min)
    missed = [gate for gate in fold.newly_missed if gate.day >= first_day]
    lines = [
        f"{gate.day}/{gate.name}: gate missed at {gate.at:%Y-%m-%dT%H:%M:%SZ}, as the log had no event for that day"
        for gate in missed[:_MOST_MISSED_GATES]
    ]
    more = len(missed) - len(lines)
    return [*lines, f"and {counted(more, 'more gate')} missed"] if more else lines


def unseen_event_lines(fold: Fold) -> list[str]:
    """Names the events that came after their day's last run, and so changed no result."""
    lines = []
    for day in fold.days():
        runs, events = len(fold.run_ids(day)), fold.journal.of_day(day)
        late = [
            event.id
            for event in events
            if isinstance(event.data, Declaration | EventWithdrawn) and event.runs_before == runs
        ]
        if late:
            gate = next(iter(fold.pending_gates(day)), None)
            remedy = f"pass --until {gate.at:%Y-%m-%dT%H:%M:%SZ} to reach {gate.name}, or " if gate else ""
            when = f"came after the last run of {day}" if runs else f"had no run of {day}"
            lines.append(
                f"{counted(len(late), 'event')} {when}, and changed nothing: {listed(late, 3)}. "
                f"To see the effect, {remedy}end the log with an isp.run.requested."
            )
    if late := [event.id for event in fold.journal.since_last_run() if not isinstance(event.data, DayEvent)]:
        count = counted(len(late), "event")
        lines.append(f"{count} of standing data came after the last run, and changed nothing: {listed(late, 3)}.")
    return list(map(escaped, lines))


def no_run_line(fold: Fold) -> str:
    days = fold.days()
    if not days:
        return "No run: the log has no accepted event of any day."
    if (gate_at := fold.next_gate_at()) is None:
        return f'No run: no gate is still to come. Add an isp.run.requested event with {{"day": "{days[-1]}"}}.'
    return f"No run: the log ends before its first gate. To reach it, pass --until {gate_at:%Y-%m-%dT%H:%M:%SZ}."
