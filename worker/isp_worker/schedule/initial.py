"""Derives an entity's initial state from its reports, the earlier runs and its baseline."""

import datetime as dt
import math
from collections.abc import Sequence
from typing import Literal, NamedTuple

import msgspec

from isp_contracts.results import EntitySchedule, InitialState, RunCompleted
from isp_worker.day.run_input import EntityInput, RunInput, StatusReport
from isp_worker.schedule.declared import Range, declared_in, find_mode, held_mode, registered_range
from isp_worker.schedule.history import LONG_AGO, STARTING, State, advance, remaining_legs


class Origin(NamedTuple):
    """An initial state, and where it comes from."""

    source: Literal["report", "earlier_run", "baseline"]
    state: State


def derive_initial(run_input: RunInput, name: str, published: InitialState | None = None) -> Origin:
    source, state = _derive(run_input, name, run_input.first_period, run_input.earlier)
    if state.start_failed and published and published.minutes == 0 and not published.start_failed:
        # Earlier releases took a failed start for a stop, which only holds the entity off for longer.
        state = state._replace(minutes=0.0, start_failed=False)
    return Origin(source, state)


def with_initial_states(run_input: RunInput, result: RunCompleted) -> RunCompleted:
    """Fills in each `initial` that the result lacks, so that later runs can take their history from it."""
    entities = dict(result.entities)
    for name, schedule in result.entities.items():
        if schedule.initial is None and name in run_input.entities:
            entities[name] = msgspec.structs.replace(schedule, initial=_published_form(derive_initial(run_input, name)))
    return msgspec.structs.replace(result, entities=entities)


def state_of(initial: InitialState) -> State:
    """Reads a published initial state. A figure that it leaves out keeps the default of `State`."""
    fields = msgspec.structs.asdict(initial)
    return State(**{name: fields[name] for name in State._fields if fields[name] is not None})


def _published_form(origin: Origin) -> InitialState:
    fields = {
        key: None if isinstance(value, float) and not math.isfinite(value) else value
        for key, value in origin.state._asdict().items()
    }
    return InitialState(source=origin.source, **fields)  # type: ignore[arg-type]


def _derive(run_input: RunInput, name: str, period: int, earlier: Sequence[RunCompleted]) -> Origin:
    entity = run_input.entities[name]
    carried = _from_earlier_run(run_input, name, period, earlier)
    if carried is None:
        origin = Origin("baseline", _from_baseline(run_input, entity, period))
    else:
        origin = Origin("earlier_run", _unless_interrupted(run_input, entity, period, carried))
    report = entity.report_at(period)
    moved = entity.moved if period == run_input.first_period else {}
    reported = _from_report(entity, report, origin.state) if report else None
    if reported:
        origin = Origin("report", reported)
    state = origin.state._replace(**moved)
    if moved.get("minutes", 0) is None:
        state = state._replace(minutes=LONG_AGO)
    reported_mwh = moved.get("stored_mwh", report.stored_mwh if report else None)
    state = state._replace(stored_mwh=_stored_energy(entity, reported_mwh, carried))
    mode = find_mode(entity.registration, state.mode)
    if mode and state.status == "on":
        state = state._replace(mw=registered_range(mode).cut(state.mw))
    return Origin(origin.source, state)


def _stored_energy(entity: EntityInput, reported_mwh: float | None, carried: State | None) -> float:
    storage = entity.registration.storage
    if storage is None:
        return math.nan
    usable = Range(storage.min_mwh, storage.max_mwh)
    if reported_mwh is not None:
        return usable.cut(reported_mwh)
    if carried and math.isfinite(carried.stored_mwh):
        return usable.cut(carried.stored_mwh)
    return (usable.low + usable.high) / 2


def _from_report(entity: EntityInput, report: StatusReport, otherwise: State) -> State | None:
    state = State(
        status="off",
        minutes=report.minutes,
        energy_mwh=otherwise.energy_mwh if report.energy_mwh is None else report.energy_mwh,
        activations=otherwise.activations if report.activations is None else report.activations,
    )
    if not report.on:
        return state
    mode = entity.registration.modes[0] if report.mode is None else find_mode(entity.registration, report.mode)
    if mode is None:
        return None
    return state._replace(status="on", mode=mode.name, mw=report.mw, run_minutes=report.minutes)


def _from_baseline(run_input: RunInput, entity: EntityInput, period: int) -> State:
    injected = sum(max(declared_in(entity, past).baseline, 0.0) for past in range(1, period))
    energy_mwh = injected * run_input.period_minutes / 60
    baseline = declared_in(entity, max(period - 1, 1)).baseline
    mode = held_mode(entity.registration, baseline)
    if mode is None:
        return State("off", energy_mwh=energy_mwh)
    return State("on", mode.name, baseline, energy_mwh=energy_mwh)


def _from_earlier_run(run_input: RunInput, name: str, period: int, earlier: Sequence[RunCompleted]) -> State | None:
    day = run_input.day if period > 1 else run_input.day - dt.timedelta(days=1)
    for position in reversed(range(len(earlier))):
        run = earlier[position]
        schedule = run.entities.get(name)
        if run.day != day or schedule is None:
            continue
        count = period - run.first_period if period > 1 else len(schedule.status)
        if not 0 < count <= min(len(schedule.status), len(schedule.mode), len(schedule.mw)):
            continue
        registered = find_mode(run_input.entities[name].registration, schedule.mode[count - 1])
        if schedule.status[count - 1] != "off" and registered is None:
            continue
        state = _opening_state(run_input, name, run, schedule, earlier[:position])
        for index in range(count):
            state = advance(state, schedule, index, run.period_minutes)
        return state if period > 1 else state._replace(energy_mwh=0.0, activations=0)
    return None


def _opening_state(
    run_input: RunInput, name: str, run: RunCompleted, schedule: EntitySchedule, before: Sequence[RunCompleted]
) -> State:
    """Returns where an earlier run began. If it does not say, today's declarations stand in for those it saw."""
    if schedule.initial is not None:
        return state_of(schedule.initial)
    if run.day == run_input.day and run.first_period >= 1:
        return _derive(run_input, name, run.first_period, before).state
    return State("on", schedule.mode[0]) if schedule.status[0] in ("on", "desync") else State("off")


def _unless_interrupted(run_input: RunInput, entity: EntityInput, period: int, state: State) -> State:
    """Ends a move under way in `off` if its mode is unavailable before the move is over."""
    if state.status in ("on", "off"):
        return state
    needed = len(remaining_legs(entity.registration, state, run_input.period_minutes))
    if state.status != "desync":
        needed += 1  # the period in which it comes on
    periods = range(period, min(period + needed, run_input.period_count + 1))
    if all(state.mode in declared_in(entity, later).ranges for later in periods):
        return state
    stopped = State("off", minutes=0.0, energy_mwh=state.energy_mwh, activations=state.activations)
    if state.status in STARTING and state.mw == 0:
        return stopped._replace(minutes=state.off_minutes + state.minutes, start_failed=True)
    return stopped
