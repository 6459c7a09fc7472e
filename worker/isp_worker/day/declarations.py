"""Stores a day's schedules, forecasts, requirements and declarations."""

from collections import defaultdict
from collections.abc import Callable, Iterator
from typing import Any

from isp_contracts import day_events as events
from isp_contracts import limits, providers
from isp_contracts.bids import BidsSubmitted
from isp_contracts.common import SYSTEM
from isp_contracts.refusal import Refusal, shown
from isp_contracts.standing import EntityRegistered
from isp_worker.day import records
from isp_worker.day.bid_documents import submit_bids
from isp_worker.day.calendar import Calendar
from isp_worker.day.clock_times import ClockTimes
from isp_worker.day.constraints import declare_constraint
from isp_worker.day.offers import Submission, submit_capacity_offer, submit_energy_offer
from isp_worker.day.open_day import OpenDay
from isp_worker.day.permissions import limit_name
from isp_worker.day.run_input import Corridor, EnergyLimit, Forecast, StoredEnergyLimit
from isp_worker.day.standing_data import takes_energy_limit

_RAISED_CAPS_KEPT = 100


def update_market_schedule(day: OpenDay, event: events.MarketScheduleUpdated) -> None:
    day.entity(event.entity)
    earlier = day.records.get(records.SCHEDULES, event.entity)
    mw = day.overlay(earlier.mw if earlier else None, None, event.mw, event, "mw")
    first_sent = earlier.first_mw if earlier else mw
    first_mw = [new if old is None else old for old, new in zip(first_sent, mw, strict=True)]
    day.records.take_revision(records.SCHEDULES, event.revision, event.entity)
    day.records.put(records.SCHEDULES, records.Schedule(mw, first_mw), event.entity)


def update_forecast(day: OpenDay, event: events.ForecastUpdated) -> None:
    subject = (day.zone(event.zone), event.kind)
    day.window(event)
    earlier = day.records.get(records.FORECASTS, *subject)
    forecast: list[float | None] = earlier.forecast_mw if earlier else [None] * day.period_count
    scheduled = earlier.scheduled_mw if earlier else [0.0] * day.period_count
    if event.forecast_mw is not None:
        forecast = day.overlay(forecast, None, event.forecast_mw, event, "forecast_mw")
    if event.scheduled_mw is not None:
        scheduled = day.overlay(scheduled, 0.0, event.scheduled_mw, event, "scheduled_mw")
    day.records.take_revision(records.FORECASTS, event.revision, *subject)
    day.records.put(records.FORECASTS, Forecast(forecast_mw=forecast, scheduled_mw=scheduled), *subject)


def update_requirements(day: OpenDay, event: events.RequirementsUpdated) -> None:
    zone = SYSTEM if event.zone == SYSTEM else day.zone(event.zone)
    day.window(event)
    for table, sent in ((records.REQUIRED, event.required), (records.MAX_LIMITATION, event.max_limitation)):
        if sent:
            values = day.records.get(table, zone) or {}
            for name, series in sent.items():
                values[name] = day.overlay(values.get(name), 0.0, series, event, f"{table.name}.{name}")
            day.records.put(table, dict(sorted(values.items())), zone)
    day.records.take_revision(records.REQUIRED, event.revision, zone)


def update_corridor(day: OpenDay, event: events.CorridorUpdated) -> None:
    start, end = day.zone(event.from_zone, "from"), day.zone(event.to_zone, "to")
    if day.records.get(records.CORRIDORS, end, start) is not None:
        message = f"expected this corridor from {shown(end)} to {shown(start)}, as it was first named for {day.day}"
        raise Refusal("invalid", "data.from", message)
    earlier = day.records.get(records.CORRIDORS, start, end)
    series = {}
    for field in ("max_mw", "max_reverse_mw", "scheduled_mw"):
        kept, sent = getattr(earlier, field, [0.0] * day.period_count), getattr(event, field)
        series[field] = kept if sent is None else day.overlay(kept, 0.0, sent, event, field)
    day.records.take_revision(records.CORRIDORS, event.revision, start, end)
    day.records.put(records.CORRIDORS, Corridor(from_zone=start, to_zone=end, **series), start, end)


def declare_availability(day: OpenDay, event: events.AvailabilityDeclared) -> None:
    subject = (event.entity, day.mode(day.entity(event.entity), event.mode))
    earlier = day.records.get(records.AVAILABILITY, *subject)
    available = day.overlay(earlier, None, event.available_mw, event, "available_mw")
    day.records.take_revision(records.AVAILABILITY, event.revision, *subject)
    day.records.put(records.AVAILABILITY, available, *subject)
    caps = day.records.get(records.CAPS, *subject) or records.Caps([], [])
    first, last = day.window(event)
    if earlier is not None and earlier != available:
        by_periods = {
            tuple(cap.periods): cap for cap in (*caps.raised, *_raised_caps(day, event, earlier, available, caps))
        }
        caps.raised = list(by_periods.values())[-_RAISED_CAPS_KEPT:]
    still_set = (each for each in caps.set_by if each[0] < first or each[1] > last)
    caps.set_by = [(first, last, day.event_id, day.provider), *still_set]
    day.records.put(records.CAPS, caps, *subject)


def _raised_caps(
    day: OpenDay,
    event: events.AvailabilityDeclared,
    old: list[float | None],
    new: list[float | None],
    caps: records.Caps,
) -> Iterator[records.RaisedCap]:
    """Yields what an availability raises of each earlier event's cap. One that left the whole range was no cap."""
    size = max(
        max(-mode.min_mw, mode.max_mw) for mode in day.entity(event.entity).modes if event.mode in (None, mode.name)
    )
    # For each period, the id of the event that set its cap, if this sender may know it.
    set_by = [""] * day.period_count
    for first, last, cap_id, sender in reversed(caps.set_by):
        may_know = day.provider is None or sender in (None, day.provider)
        set_by[first - 1 : last] = [cap_id if may_know else ""] * (last - first + 1)
    by_event: defaultdict[str, dict[int, float]] = defaultdict(dict)
    for period, (was, now, cap_id) in enumerate(zip(old, new, set_by, strict=True), 1):
        if was is not None and now is not None and was < now and was < size:
            by_event[cap_id][period] = was
    for cap_id, raised in by_event.items():
        origin = f"the event {shown(cap_id)}" if cap_id else "an earlier event"
        where = ClockTimes(day.terms.calendar).periods(raised)
        cap = f"the cap of {min(raised.values()):g} MW that {origin} set for {where}"
        message = f"{event.entity}: the availability {shown(day.event_id)} raises {cap}"
        yield records.RaisedCap(list(raised), max(raised.values()), message)


def declare_mandatory_output(day: OpenDay, event: events.MandatoryOutputDeclared) -> None:
    day.entity(event.entity)
    earlier = day.records.get(records.MANDATORY_OUTPUT, event.entity)
    mandatory = day.overlay(earlier, 0.0, event.min_mw, event, "min_mw")
    day.records.take_revision(records.MANDATORY_OUTPUT, event.revision, event.entity)
    day.records.put(records.MANDATORY_OUTPUT, mandatory, event.entity)


def declare_fixed_schedule(day: OpenDay, event: events.FixedScheduleDeclared) -> None:
    day.entity(event.entity)
    day.window(event)
    if event.mw is None:
        day.records.delete(records.FIXED_SCHEDULES, event.entity)
    else:
        earlier = day.records.get(records.FIXED_SCHEDULES, event.entity)
        mw = day.overlay(earlier.mw if earlier else None, 0.0, event.mw, event, "mw")
        day.records.put(records.FIXED_SCHEDULES, records.FixedSchedule(event.reason, mw), event.entity)
    day.records.take_revision(records.FIXED_SCHEDULES, event.revision, event.entity)


def declare_energy_limit(day: OpenDay, event: events.EnergyLimitDeclared) -> None:
    for index, name in enumerate(event.entities):
        path = f"data.entities[{index}]"
        entity = day.entity(name, path)
        if event.max_mwh is not None and not takes_energy_limit(entity):
            raise Refusal("invalid", path, f"expected a hydro or thermal entity; {shown(name)} is {entity.category}")
    declaration = limit_name(event.declaration, day.provider)
    day.records.take_revision(records.ENERGY_LIMITS, event.revision, declaration)
    members = tuple(sorted(event.entities))
    limit = None if event.max_mwh is None else EnergyLimit(entities=members, max_mwh=event.max_mwh)
    count = day.records.put_counted(records.ENERGY_LIMITS, records.ENERGY_LIMIT_COUNT, limit, declaration)
    most = limits.MAX_ENERGY_LIMITS_PER_DAY if day.provider is None else providers.MAX_ENERGY_LIMITS_PER_DAY
    if count > most:
        raise Refusal("too_large", "data.declaration", f"expected at most {most:,} energy limits in a day")


def declare_stored_energy_limit(day: OpenDay, event: events.StoredEnergyLimitDeclared) -> None:
    _require_storage(day.entity(event.entity), "entity")
    earlier = day.records.get(records.STORED_ENERGY_LIMITS, event.entity)
    series: dict[str, list[float | None]] = {}
    for field in ("min_mwh", "max_mwh"):
        kept, sent = getattr(earlier, field, None) or [None] * day.period_count, getattr(event, field)
        series[field] = kept if sent is None else day.overlay(kept, None, sent, event, field)
    day.records.take_revision(records.STORED_ENERGY_LIMITS, event.revision, event.entity)
    day.records.put(records.STORED_ENERGY_LIMITS, StoredEnergyLimit(**series), event.entity)


def _require_storage(entity: EntityRegistered, field: str) -> None:
    if entity.storage is None:
        message = f"expected stored energy only for a storage entity; {shown(entity.entity)} is {entity.category}"
        raise Refusal("invalid", f"data.{field}", message)


def report_status(day: OpenDay, event: events.StatusReported) -> None:
    entity = day.entity(event.entity)
    day.mode(entity, event.mode)
    if event.stored_mwh is not None:
        _require_storage(entity, "stored_mwh")
    reports = day.records.get(records.REPORTS, event.entity) or {}
    period, seconds = report_position(event, day.terms.calendar)
    day.period(period, "period")
    # A report corrects the one for the same time. One without a status leaves the reported status as it is.
    has_status = event.status is not None
    key = str(period) if has_status and not seconds else f"{period} {seconds} {has_status}"
    reports.pop(key, None)
    reports[key] = records.Report(
        on=event.status == "on" if has_status else None,
        minutes=day.terms.calendar.period_minutes if event.minutes is None else event.minutes,
        mode=event.mode,
        mw=event.mw,
        energy_mwh=event.energy_mwh,
        activations=event.activations,
        runs_before=day.records.get(records.RUN_COUNT) or 0,
        stored_mwh=event.stored_mwh,
        seconds=seconds,
    )
    _drop_overtaken(reports, period)
    day.records.take_revision(records.REPORTS, event.revision, event.entity)
    day.records.put(records.REPORTS, reports, event.entity)


def report_position(event: events.StatusReported, calendar: Calendar) -> tuple[int, float]:
    """Returns the period that a report is for, and the seconds since its start."""
    if event.at is None:
        return event.period, 0.0
    if not calendar.starts_at <= event.at < calendar.ends_at:
        start, end = map(ClockTimes(calendar).moment, (calendar.starts_at, calendar.ends_at))
        raise Refusal("invalid", "data.at", f"expected a time in {calendar.day}, from {start} to before {end}")
    period = calendar.period_at(event.at)
    return period, (event.at - calendar.period_start(period)).total_seconds()


def _drop_overtaken(reports: dict[str, records.Report], period: int) -> None:
    """Keeps, of the reports within a period, the latest of each field, since a meter may report every few seconds."""
    within = [key for key in reports if key.startswith(f"{period} ") and reports[key].seconds]
    within.sort(key=lambda key: reports[key].seconds)
    fields = ("on", "stored_mwh", "energy_mwh", "activations")
    latest = {field: key for key in within for field in fields if getattr(reports[key], field) is not None}
    for key in set(within) - set(latest.values()):
        del reports[key]


# Each may write before it refuses: the fold keeps an event's writes back until it is accepted.
HANDLERS: dict[type, Callable[[OpenDay, Any], Submission | None]] = {
    events.MarketScheduleUpdated: update_market_schedule,
    events.EnergyOfferSubmitted: submit_energy_offer,
    events.CapacityOfferSubmitted: submit_capacity_offer,
    BidsSubmitted: submit_bids,
    events.ForecastUpdated: update_forecast,
    events.RequirementsUpdated: update_requirements,
    events.CorridorUpdated: update_corridor,
    events.AvailabilityDeclared: declare_availability,
    events.MandatoryOutputDeclared: declare_mandatory_output,
    events.FixedScheduleDeclared: declare_fixed_schedule,
    events.EnergyLimitDeclared: declare_energy_limit,
    events.StoredEnergyLimitDeclared: declare_stored_energy_limit,
    events.ConstraintDeclared: declare_constraint,
    events.StatusReported: report_status,
}
