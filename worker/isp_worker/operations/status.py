"""Reads all that `isp status` shows, and words it as lines that fit one screen."""

import datetime as dt
import textwrap
from collections import defaultdict
from collections.abc import Callable, Iterator
from itertools import groupby

import msgspec

from isp_contracts.plans import PlanRun
from isp_worker.day.calendar import ONE_DAY, Calendar
from isp_worker.day.clock_times import listed
from isp_worker.day.fold import Fold
from isp_worker.day.gates import MissedGate, gate_run_id, gates_after
from isp_worker.day.standing_data import day_terms
from isp_worker.operations.inputs import Inputs, Missing, first_period_to_replan, inputs_of
from isp_worker.operations.lines import Line, Tone, at_most, duration, headed, period_at
from isp_worker.operations.plan import read_plan
from isp_worker.operations.runs import RunStatus, run_statuses, run_table
from isp_worker.plan.outdated import Outdated
from isp_worker.schedule.wording import counted
from isp_worker.store.cached_state import CachedState
from isp_worker.store.health import Alarm, read_alarms
from isp_worker.store.records import Heartbeat, Rejection
from isp_worker.store.view import ServerView

CalendarOf = Callable[[dt.date], Calendar]

_RECENT = dt.timedelta(days=1)
_LAGGING_S = 10
# When the screen is too small, the section with the most rows for its share gives one up.
_FEWEST_ROWS = {"missing": 1, "runs": 3, "rejections": 2}
_SHARES = {"missing": 1, "runs": 2, "rejections": 1}
_MOST_REJECTIONS = 5
_MOST_MISSED_GATES = 6
_MOST_OUTAGES = 3
_WIDTH = 80
_MORE = "  and {} more; --json has them all"
_MORE_INPUTS = "  and {} more; isp inputs DAY has them all"
_ALWAYS_IN_FULL = ("cap_raised", "stored_energy_cut")
_LACKS = {
    "entity_held": "will be held, as its own rules conflict",
    "implausible": "implausible figures",
    "characteristics_conflict": "contradictory characteristics",
    "input_without_effect": "input without effect",
    "offer_missing": "no energy offer",
    "offer_outdated": "offer older than the schedule",
    "declaration_clipped": "declared above availability",
    "status_assumed": "no status report",
    "stored_energy_assumed": "no stored energy reported",
    "run_set_aside": "corrected since a run",
    "status_unused": "status report too early",
    "data_left_out": "data left out",
}


class NextGate(msgspec.Struct, frozen=True):
    run_id: str
    day: dt.date
    name: str
    at: dt.datetime
    seconds_left: float
    first_period: int
    # False while its day has had no event: it would be missed.
    will_fire: bool


class PlanStatus(msgspec.Struct, frozen=True):
    day: dt.date
    version: int
    runs: list[PlanRun]
    outdated: list[Outdated]


class Status(msgspec.Struct, frozen=True, kw_only=True):
    now: dt.datetime
    next_gate: NextGate | None
    # For the next gate; if there is none, for a run asked for now.
    inputs: Inputs
    runs: list[RunStatus]
    # Newest first.
    rejections: list[Rejection]
    workers: list[Heartbeat]
    ingest_lag_s: float
    alarms: list[Alarm]
    # The first gate to come whose day has had no event. It may lie beyond `next_gate`.
    gate_without_data: NextGate | None
    # Oldest first.
    missed_gates: list[MissedGate]
    # Of those of its days that have one.
    plans: list[PlanStatus]


def read_status(
    view: ServerView, day: dt.date | None, read_inputs: Callable[[ServerView, dt.date, int], Inputs] = inputs_of
) -> Status:
    """Reads one day's status. With no day it covers today on, or else the last day, and every unfinished run."""
    now, fold, workers = view.now(), view.fold(), view.workers()
    missed = [gate for gate in fold.missed_gates() if gate.day == day or (day is None and now - gate.at < _RECENT)]
    empty = fold.next_gate_without_data(now)
    today = fold.day_at(now)
    if day is None:
        days = [known for known in fold.days() if known >= today] or fold.days()[-1:] or [today]
        gate = _next_gate(view, fold, {*fold.days(), today, today + ONE_DAY, *([empty.day] if empty else [])}, now)
        run_days = sorted({*days, *(run.day for run in view.open_runs()), *(gate.day for gate in missed)})
    else:
        days, run_days, gate = [day], [day], _next_gate(view, fold, {day}, now)
    if gate is None:
        inputs = read_inputs(view, days[0], first_period_to_replan(fold.calendar(days[0]), now))
    else:
        inputs = read_inputs(view, gate.day, gate.first_period)
    plans = (read_plan(view, each) for each in days)
    return Status(
        now=now,
        next_gate=gate,
        inputs=inputs,
        runs=run_statuses(view, [run for each in run_days for run in view.runs(each)]),
        rejections=[each for each in view.recent_rejections() if _is_shown(each, day, now)],
        workers=workers,
        ingest_lag_s=round(view.ingest_lag_s(), 3),
        alarms=read_alarms(view, workers),
        gate_without_data=_next_gate(view, fold, {empty.day}, now) if empty and day in (None, empty.day) else None,
        missed_gates=missed,
        plans=[PlanStatus(plan.day, plan.version, plan.runs, plan.outdated or []) for plan in plans if plan],
    )


def _is_shown(rejection: Rejection, day: dt.date | None, now: dt.datetime) -> bool:
    if day is None or rejection.day is None:
        return now - rejection.at < _RECENT
    return rejection.day == day


def _next_gate(view: ServerView, fold: Fold, days: set[dt.date], now: dt.datetime) -> NextGate | None:
    with_data, state = set(fold.days()), CachedState(view.client)
    gates = []
    for day in sorted(days):
        will_fire = day in with_data
        to_come = fold.pending_gates(day) if will_fire else gates_after(day_terms(state, day), now)
        for gate in to_come:
            run_id, left = gate_run_id(day, gate.name), round((gate.at - now).total_seconds(), 3)
            gates.append(NextGate(run_id, day, gate.name, gate.at, left, gate.first_period, will_fire))
    return min(gates, key=lambda gate: gate.at, default=None)


def status_screen(status: Status, calendar_of: CalendarOf, height: int) -> list[Line]:
    calendar = calendar_of(status.inputs.day)
    top = [*_service(status, calendar), *_alarms(status, calendar), *_plans(status), Line()]
    top += [*_next_run(status, calendar), *arrived_lines(status.inputs), *_later_gate(status)]
    missing, rejections = missing_lines(status.inputs.missing), _rejections(status, calendar)
    # Three headings, each after an empty line.
    room = height - len(top) - 6
    rows = {
        "missing": len(missing),
        "runs": len(_runs(status.runs, calendar_of, height)),
        "rejections": min(len(rejections), _MOST_REJECTIONS),
    }
    while sum(rows.values()) > room:
        can_shrink = [section for section in rows if rows[section] > _FEWEST_ROWS[section]]
        if not can_shrink:
            break
        rows[max(can_shrink, key=lambda section: rows[section] / _SHARES[section])] -= 1
    return [
        *top,
        *headed(f"Missing or doubtful for {calendar.day}", at_most(missing, rows["missing"], _MORE_INPUTS), "nothing"),
        *headed(f"Runs{_tally(status.runs)}", _runs(status.runs, calendar_of, rows["runs"]), "none yet"),
        *headed("Recent rejections", at_most(rejections, rows["rejections"], _MORE)),
    ]


def _service(status: Status, calendar: Calendar) -> list[Line]:
    now, workers = f"{status.now.astimezone(calendar.zone):%Y-%m-%d %H:%M:%S %Z}", status.workers
    if not workers:
        return [Line(f"{now}. No worker is alive: start one with isp worker.", "alarm")]
    slots = f"{sum(worker.busy for worker in workers)} of {sum(worker.concurrency for worker in workers)} slots busy"
    names = listed([f"{worker.host}:{worker.pid}{' (stopping)' if worker.stopping else ''}" for worker in workers], 2)
    lines = [Line(f"{now}. {counted(len(workers), 'worker')} alive, {slots}: {names}")]
    if status.ingest_lag_s > _LAGGING_S and not any(alarm.code == "clock_step" for alarm in status.alarms):
        lines.append(Line(f"Events or gates have waited {duration(status.ingest_lag_s)}; see isp health.", "alarm"))
    return lines


def _alarms(status: Status, calendar: Calendar) -> list[Line]:
    texts = [f"{alarm.code}: {alarm.message}." for alarm in status.alarms]
    if status.missed_gates:
        gates = [f"{gate.day}/{gate.name} at {gate.at.astimezone(calendar.zone):%H:%M}" for gate in status.missed_gates]
        texts.append(f"Gates missed, as their day had no event: {', '.join(gates[-_MOST_MISSED_GATES:])}.")
    return [line for text in texts for line in _wrapped(text)]


def _plans(status: Status) -> Iterator[Line]:
    for plan in status.plans:
        if plan.outdated:
            more = f" ({len(plan.outdated) - 1} more in isp plan)" if plan.outdated[1:] else ""
            yield from _wrapped(f"The plan of {plan.day} is OUTDATED. {plan.outdated[0].message}{more}.")
        elif plan.runs:
            yield Line(f"The plan of {plan.day}, version {plan.version}, is up to date.")
        else:
            yield Line(f"The plan of {plan.day} is empty: no run is in force.", "warning")


def _wrapped(text: str) -> list[Line]:
    """Wraps an alarm, since a line that is too long for the screen is cut."""
    return [Line(row, "alarm") for row in textwrap.wrap(text, _WIDTH, subsequent_indent="  ", break_on_hyphens=False)]


def _later_gate(status: Status) -> list[Line]:
    gate = status.gate_without_data
    if gate is None or gate == status.next_gate:
        return []
    return [Line(f"  No event yet for {gate.day}, whose {gate.name} is in {duration(gate.seconds_left)}.", "warning")]


def _next_run(status: Status, calendar: Calendar) -> list[Line]:
    start = f"from period {period_at(calendar, status.inputs.first_period)}"
    gate = status.next_gate
    if gate is None:
        return [Line(f"No gate is to come. For a run of {calendar.day} {start}:", "heading")]
    left = f"in {duration(gate.seconds_left)}" if gate.seconds_left > 0 else f"{duration(-gate.seconds_left)} overdue"
    lines = [Line(f"Next gate: {gate.run_id} {left}, at {gate.at.astimezone(calendar.zone):%H:%M}, {start}", "heading")]
    if not gate.will_fire:
        lines.append(Line(f"  It will not fire unless an event for {gate.day} arrives first.", "warning"))
    return lines


def arrived_lines(inputs: Inputs) -> list[Line]:
    arrived = inputs.arrived
    forecasts = "; ".join(f"{zone} {', '.join(kinds)}" for zone, kinds in arrived.forecasts.items() if kinds)
    offers = f"{arrived.energy_offers} offer energy, {arrived.capacity_offers} offer capacity"
    return [
        Line(f"  {counted(arrived.entities, 'entity', 'entities')}: {arrived.scheduled} scheduled, {offers}"),
        Line(f"  Forecasts: {forecasts or 'none'}. Requirements: {', '.join(arrived.requirements) or 'none'}."),
        *at_most([Line(f"  {outage}.") for outage in arrived.outages], _MOST_OUTAGES, _MORE_INPUTS),
    ]


def missing_lines(missing: list[Missing]) -> list[Line]:
    """Words what is missing. Entities of a zone that lack the same share a line."""
    groups: defaultdict[tuple[str, str | None], list[Missing]] = defaultdict(list)
    for item in missing:
        groups[item.code, item.zone].append(item)
    order = ["input_missing", "requirements_missing", *_ALWAYS_IN_FULL, *_LACKS]
    lines = []
    for code, zone in sorted(groups, key=lambda key: order.index(key[0]) if key[0] in order else len(order)):
        items = groups[code, zone]
        names = list(dict.fromkeys(item.entity for item in items if item.entity))
        text = items[0].message
        tone: Tone = "warning"
        if code == "input_missing":
            text, tone = f"{text}: the run would fail", "alarm"
        elif len(names) > 1 and code not in _ALWAYS_IN_FULL:
            text = f"{_LACKS.get(code, code)} ({len(names)}): {', '.join(names)}"
        elif len(items) > 1:
            lines += [Line(f"  {item.message}", tone) for item in items]
            continue
        lines.append(Line(f"  {zone}: {text}" if zone else f"  {text}", tone))
    return lines


def _tally(runs: list[RunStatus]) -> str:
    states = [run.state for run in runs]
    counts = [f"{states.count(state)} {state.replace('_', ' ')}" for state in dict.fromkeys(states)]
    return f": {', '.join(counts)}" if counts else ""


def _runs(runs: list[RunStatus], calendar_of: CalendarOf, rows: int) -> list[Line]:
    """Fits the runs into `rows`, dropping the oldest finished ones first and then the last in the queue."""
    done = sorted((run for run in runs if run.is_done), key=lambda run: run.triggered_at)
    giving_way = [run.run_id for run in (*done, *(run for run in reversed(runs) if run.state == "waiting"))]
    for hidden in range(max(min(len(runs) - rows, len(giving_way)), 0), len(giving_way) + 1):
        left_out = set(giving_way[:hidden])
        shown = groupby((run for run in runs if run.run_id not in left_out), lambda run: run.day)
        lines = [line for day, of_day in shown for line in run_table(list(of_day), calendar_of(day))]
        lines += [Line(f"  and {hidden} more; isp results DAY has them all")] if hidden else []
        if len(lines) <= rows:
            break
    return lines


def _rejections(status: Status, calendar: Calendar) -> list[Line]:
    lines: list[Line] = []
    for rejection in status.rejections:
        receipt, at = rejection.receipt, rejection.at.astimezone(calendar.zone)
        sender = f"{receipt.event_source or '?'} {(receipt.event_id or '?')[:12]}"
        sender = sender if rejection.provider is None else f"provider {rejection.provider}, {sender}"
        fault = f"  {at:%H:%M} {sender}: {receipt.code} at {receipt.path}"
        if lines:
            lines.append(Line(f"{fault}: {receipt.message}", "warning"))
        else:
            # The newest gets a row for its message.
            lines += [Line(fault, "warning"), Line(f"    {receipt.message}")]
    return lines
