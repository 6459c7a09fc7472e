"""Triggers runs for gates and requests, and marks runs as approved or discarded."""

import datetime as dt
import hashlib

import msgspec

from isp_contracts.common import AD_HOC
from isp_contracts.day_events import RunApproved, RunDiscarded, RunRequested, StopRequested
from isp_contracts.refusal import Refusal, one_of, shown
from isp_contracts.results import RequestReference, RunFailed
from isp_worker.day import records
from isp_worker.day.clock_times import calendar_of
from isp_worker.day.corrections import assumptions_of
from isp_worker.day.freeze import freeze
from isp_worker.day.gates import DueGate, MissedGate, gate_run_id
from isp_worker.day.in_force import runs_that_count
from isp_worker.day.open_day import OpenDay
from isp_worker.day.outages import outages_on
from isp_worker.day.records import ASSUMPTIONS, DISCARDED_RUNS, RUN_COUNT, RUN_IDS, UNAPPROVED_RUNS, DayRecords
from isp_worker.day.reports import readings_at_start
from isp_worker.day.run_input import RunInput
from isp_worker.day.standing_data import last_provider
from isp_worker.day.state import DAYS, State

REQUESTED_SETTINGS = ("mip_gap", "mip_gap_eur", "time_limit_s", "stop_when_stalled")


class Trigger(msgspec.Struct, frozen=True, kw_only=True):
    run_input: RunInput
    # The gate's time, or the clock at the request. None in a log that has named no time yet.
    at: dt.datetime | None
    # The runs whose results become `run_input.earlier`, in that order.
    earlier_run_ids: tuple[str, ...]
    # The result, where it is known at once and nothing is to be solved.
    failure: RunFailed | None = None
    # By entity. It includes entities that the run leaves out with a warning.
    providers: dict[str, str] = {}


def ad_hoc_run_id(day: dt.date, source: str, event_id: str) -> str:
    request_hash = hashlib.sha256(msgspec.json.encode((source, event_id))).hexdigest()[:12]
    return f"{day.isoformat()}/{AD_HOC}-{request_hash}"


def fire_gate(state: State, day: dt.date, gate: DueGate) -> Trigger:
    run_input = freeze(state, day, run_id=gate_run_id(day, gate.name), kind=gate.name, first_period=gate.first_period)
    return _record(state, run_input, gate.at)


def has_fired(state: State, gate: MissedGate) -> bool:
    return gate_run_id(gate.day, gate.name) in (DayRecords(state, gate.day).get(RUN_IDS) or ())


def follows_a_run(state: State, day: dt.date) -> bool:
    """Tells whether the day before had data and a run, other than a missed gate's: the service is in use."""
    before = day - dt.timedelta(days=1)
    return state.get(DAYS, before.isoformat()) is not None and bool(DayRecords(state, before).get(RUN_COUNT))


def fail_missed_gate(state: State, gate: MissedGate) -> Trigger:
    trigger = fire_gate(state, gate.day, DueGate(gate.name, gate.at, gate.first_period))
    message = f"No event for {gate.day} had arrived by its gate {gate.name}, so there is no load forecast."
    failure = RunFailed(
        run_id=trigger.run_input.run_id, day=gate.day, kind=gate.name, code="input_missing", message=message
    )
    return msgspec.structs.replace(trigger, failure=failure)


def request_run(day: OpenDay, request: RunRequested, reference: RequestReference) -> Trigger:
    first_period = _default_first_period(day) if request.from_period is None else request.from_period
    day.period(first_period, "from_period")
    run_id = ad_hoc_run_id(day.day, reference.source, reference.id)
    frozen = freeze(day.state, day.day, run_id=run_id, kind=AD_HOC, first_period=first_period)
    settings = {name: getattr(request, name) for name in REQUESTED_SETTINGS if getattr(request, name) is not None}
    run_input = msgspec.structs.replace(
        frozen,
        request=reference,
        reason=request.reason,
        seed=frozen.seed if request.seed is None else request.seed,
        market=msgspec.structs.replace(frozen.market, **settings),
    )
    return _record(day.state, run_input, day.clock)


def check_stop_request(day: OpenDay, request: StopRequested) -> None:
    if request.run_id is not None:
        _check_triggered(day, request.run_id)


def discard_run(day: OpenDay, request: RunDiscarded) -> bool:
    """Marks a run as discarded. Returns False if it already was."""
    _check_triggered(day, request.run_id)
    discarded = day.records.get(DISCARDED_RUNS) or []
    if request.run_id not in discarded:
        day.records.put(DISCARDED_RUNS, [*discarded, request.run_id])
    return request.run_id not in discarded


def approve_run(day: OpenDay, request: RunApproved) -> bool:
    """Marks a run as approved. Returns False if it waited for no approval.

    The fold knows no results, so a run may be approved before it has one. It is then in force once it completes.
    """
    _check_triggered(day, request.run_id)
    if request.run_id in (day.records.get(DISCARDED_RUNS) or ()):
        raise Refusal("invalid", "data.run_id", f"expected a draft; {request.run_id} is discarded, which is final")
    waiting = day.records.get(UNAPPROVED_RUNS) or []
    if request.run_id in waiting:
        day.records.put(UNAPPROVED_RUNS, [run_id for run_id in waiting if run_id != request.run_id])
    return request.run_id in waiting


def _check_triggered(day: OpenDay, run_id: str) -> None:
    run_ids = day.records.get(RUN_IDS) or []
    if run_id not in run_ids:
        expected = one_of(run_ids, run_id) if run_ids else f"expected none, got {shown(run_id)}"
        raise Refusal("unknown_reference", "data.run_id", f"not a run triggered for {day.day}: {expected}")


def _default_first_period(day: OpenDay) -> int:
    calendar = day.terms.calendar
    if day.clock is None or day.clock >= calendar.ends_at:
        return 1
    period = calendar.first_period_from(day.clock)
    if period is None:
        message = f"the last period of {day.day} has begun: expected a from_period, or a request for the next day"
        raise Refusal("too_late", "data.from_period", message)
    return period


def _record(state: State, run_input: RunInput, at: dt.datetime | None) -> Trigger:
    own_day = DayRecords(state, run_input.day)
    own = own_day.get(RUN_IDS) or []
    previous_day = DayRecords(state, run_input.day - dt.timedelta(days=1))
    earlier = (*runs_that_count(previous_day), *runs_that_count(own_day))
    if run_input.market.approval == "manual":
        own_day.put(UNAPPROVED_RUNS, [*(own_day.get(UNAPPROVED_RUNS) or ()), run_input.run_id])
    if outages := outages_on(state, calendar_of(run_input)):
        own_day.put(records.OUTAGES_SEEN, sorted({*outages, *(own_day.get(records.OUTAGES_SEEN) or ())}))
    own_day.put(RUN_IDS, [*own, run_input.run_id])
    own_day.put(RUN_COUNT, len(own) + 1)
    own_day.put(ASSUMPTIONS, assumptions_of(run_input), run_input.run_id)
    own_day.put(records.TOLD, readings_at_start(run_input), run_input.run_id)
    return Trigger(run_input=run_input, at=at, earlier_run_ids=earlier, providers=_providers(state, run_input))


def _providers(state: State, run_input: RunInput) -> dict[str, str]:
    names = (*run_input.entities, *(warning.entity for warning in run_input.left_out if warning.entity))
    providers = {name: last_provider(state, name, run_input.day) for name in names}
    return {name: provider for name, provider in providers.items() if provider}
