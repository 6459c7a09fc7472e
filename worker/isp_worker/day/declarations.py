"""Stores a day's schedules, forecasts, requirements and declarations."""

from collections.abc import Callable
from typing import Any

from isp_contracts import day_events as events
from isp_contracts import limits, providers
from isp_contracts.common import SYSTEM
from isp_contracts.refusal import Refusal, shown
from isp_contracts.standing import EntityRegistered
from isp_worker.day import records
from isp_worker.day.constraints import declare_constraint
from isp_worker.day.offers import submit_capacity_offer, submit_energy_offer
from isp_worker.day.open_day import OpenDay
from isp_worker.day.permissions import limit_name
from isp_worker.day.run_input import Corridor, EnergyLimit, Forecast, StoredEnergyLimit
from isp_worker.day.standing_data import takes_energy_limit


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
    series = {
        field: day.overlay(getattr(earlier, field, None), 0.0, getattr(event, field), event, field)
        for field in ("max_mw", "max_reverse_mw", "scheduled_mw")
    }
    day.records.take_revision(records.CORRIDORS, event.revision, start, end)
    day.records.put(records.CORRIDORS, Corridor(from_zone=start, to_zone=end, **series), start, end)


def declare_availability(day: OpenDay, event: events.AvailabilityDeclared) -> None:
    subject = (event.entity, day.mode(day.entity(event.entity), event.mode))
    earlier = day.records.get(records.AVAILABILITY, *subject)
    available = day.overlay(earlier, None, event.available_mw, event, "available_mw")
    day.records.take_revision(records.AVAILABILITY, event.revision, *subject)
    day.records.put(records.AVAILABILITY, available, *subject)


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
    reports[day.period(event.period, "period")] = records.Report(
        on=event.status == "on",
        minutes=event.minutes,
        mode=event.mode,
        mw=event.mw,
        energy_mwh=event.energy_mwh,
        activations=event.activations,
        runs_before=day.records.get(records.RUN_COUNT) or 0,
        stored_mwh=event.stored_mwh,
    )
    day.records.take_revision(records.REPORTS, event.revision, event.entity)
    day.records.put(records.REPORTS, reports, event.entity)


# Each may write before it refuses: the fold keeps an event's writes back until it is accepted.
HANDLERS: dict[type, Callable[[OpenDay, Any], None]] = {
    events.MarketScheduleUpdated: update_market_schedule,
    events.EnergyOfferSubmitted: submit_energy_offer,
    events.CapacityOfferSubmitted: submit_capacity_offer,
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
