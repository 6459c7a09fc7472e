"""Works out what a run would find if it were triggered now: what has arrived, and what is missing or doubtful."""

import datetime as dt
import functools
from collections.abc import Iterator, Sequence

import msgspec
from msgspec.structs import replace

from isp_contracts.common import PRODUCTS
from isp_contracts.results import RunWarning
from isp_worker.audit.registry import keeps_own_rules
from isp_worker.day.calendar import ONE_DAY, Calendar
from isp_worker.day.clock_times import ClockTimes
from isp_worker.day.corrections import with_earlier_results
from isp_worker.day.no_effect import no_effect_warnings
from isp_worker.day.run_input import EntityInput, Forecast, RunInput
from isp_worker.problem.input_warnings import input_warnings
from isp_worker.problem.system import build_problem, periods_without_load_forecast
from isp_worker.schedule.alternatives import staying_put
from isp_worker.schedule.declared import largest_mw
from isp_worker.schedule.wording import area_name, figure, outage_text
from isp_worker.store.view import ServerView

IMPLAUSIBLE = "implausible"

# How many times its yardstick, or what fraction of it, a figure may be. A zone's load never changes so much in a day.
_LOAD_FACTOR = 3
# An availability or an offer may be generous on purpose, such as 9,999 MW for "no limit", so it gets a wide margin.
_CAP_FACTOR = 100
_OUTPUT_FACTOR = 2
# RES swings widely between days, and the rest are small, so only a wrong unit stands out.
_OTHER_FORECAST_FACTOR = 50

Series = Sequence[float | None]


class Arrived(msgspec.Struct, frozen=True, kw_only=True):
    """The counts of entities, the kinds of forecast by zone, and the areas that have requirements."""

    entities: int
    scheduled: int
    energy_offers: int
    capacity_offers: int
    forecasts: dict[str, list[str]]
    requirements: list[str]
    outages: list[str]


class Missing(msgspec.Struct, frozen=True, kw_only=True):
    # The failure or the warning that the run would publish, or `requirements_missing`.
    code: str
    zone: str | None = None
    entity: str | None = None
    message: str


class Inputs(msgspec.Struct, frozen=True, kw_only=True):
    day: dt.date
    first_period: int
    arrived: Arrived
    missing: list[Missing]


def first_period_to_replan(calendar: Calendar, now: dt.datetime, changed_from: int = 1) -> int:
    """Returns where a run begins that is asked for now, to answer a change.

    That is as early as can still be acted on, since a start may need hours. A day that is over is being studied, so
    there the run begins with the change.
    """
    if now >= calendar.ends_at:
        return changed_from
    return calendar.first_period_from(now) or calendar.period_count


def inputs_of(view: ServerView, day: dt.date, first_period: int) -> Inputs:
    fold = view.fold()
    preview = with_earlier_results(fold.preview(day, first_period), view.earlier_results(day))
    yesterday = fold.preview(day - ONE_DAY) if day - ONE_DAY in fold.days() else None
    missing = _missing(replace(preview, left_out=(*preview.left_out, *fold.raised_caps(preview))), yesterday)
    if any(run.day in (day - ONE_DAY, day) for run in view.open_runs()):
        # That run's result will give the state.
        missing = [item for item in missing if item.code not in ("status_assumed", "stored_energy_assumed")]
    return Inputs(day=day, first_period=first_period, arrived=_arrived(preview), missing=missing)


def _arrived(preview: RunInput) -> Arrived:
    entities = preview.entities.values()
    return Arrived(
        entities=len(entities),
        scheduled=sum(any(entity.market_schedule_mw) for entity in entities),
        energy_offers=sum(any(entity.energy_offer) or any(entity.pumping_offer) for entity in entities),
        capacity_offers=sum(
            any(map(any, (entity.capacity_offer, *entity.mode_capacity_offers.values()))) for entity in entities
        ),
        forecasts={zone: list(kinds) for zone, kinds in preview.forecasts.items()},
        requirements=list(preview.requirements),
        outages=[outage_text(outage, ClockTimes(preview)) for entity in entities for outage in entity.outages],
    )


def _missing(preview: RunInput, yesterday: RunInput | None) -> list[Missing]:
    clock = ClockTimes(preview)
    missing = [
        Missing(code="input_missing", zone=zone, message=f"no load forecast for {clock.periods(periods)}")
        for zone, periods in periods_without_load_forecast(preview).items()
    ]
    if not preview.requirements:
        missing.append(Missing(code="requirements_missing", message="no reserve requirement, so none is procured"))
    # The entities' warnings do not depend on the load, without which no problem can be built.
    no_load = Forecast(forecast_mw=[0.0] * preview.period_count, scheduled_mw=[0.0] * preview.period_count)
    solvable = replace(preview, forecasts={zone: {"load": no_load} for zone in preview.market.zones})
    for warning in (
        *_coming_conflicts(msgspec.json.encode(solvable)),
        *implausible_inputs(preview, yesterday),
        *no_effect_warnings(preview),
        *input_warnings(build_problem(solvable), with_contracted=False),
        *preview.left_out,
    ):
        entity = preview.entities.get(warning.entity or "")
        zone = entity.zone if entity else None
        missing.append(Missing(code=warning.code, zone=zone, entity=warning.entity, message=warning.message))
    return missing


# A screen that refreshes every second asks the same question again and again.
@functools.lru_cache(maxsize=2)
def _coming_conflicts(encoded_input: bytes) -> list[RunWarning]:
    """Warns of each entity that the run will hold, and each battery that will miss its declared limits.

    The solver decides, but loading it and trying a whole fleet takes seconds. So it is asked only about the few
    entities that cannot simply stay as they are.
    """
    run_input = msgspec.json.decode(encoded_input, type=RunInput)
    doubtful = {
        name: entity
        for name, entity in run_input.entities.items()
        if entity.fixed_schedule_mw is None and not keeps_own_rules(staying_put(run_input, name))
    }
    if not doubtful:
        return []
    from isp_worker.solve.participants import entity_warnings

    alone = replace(run_input, entities=doubtful, requirements={}, energy_limits={}, constraints={})
    return [
        replace(warning, message=warning.message.replace(" is held at ", " will be held at ", 1))
        for warning in entity_warnings(alone)
        if warning.code != "offer_extended"
    ]


def implausible_inputs(today: RunInput, yesterday: RunInput | None) -> Iterator[RunWarning]:
    """Flags figures that are valid but are unlikely to be meant, such as a schedule in kW."""
    clock = ClockTimes(today)
    for name, entity in today.entities.items():
        for text in _entity_doubts(entity, clock):
            yield RunWarning(code=IMPLAUSIBLE, message=f"{name}: {text}", entity=name)
    for text in _system_doubts(today, yesterday, clock):
        yield RunWarning(code=IMPLAUSIBLE, message=text)


def _entity_doubts(entity: EntityInput, clock: ClockTimes) -> Iterator[str]:
    size = largest_mw(entity.registration)
    offered = [max(abs(s.to_mw) for s in (*offer.up, *offer.down)) if offer else None for offer in entity.energy_offer]
    reported = {report.period: report.mw for report in entity.reports}
    checks: list[tuple[str, Series, int]] = [
        ("Market Schedule", entity.market_schedule_mw, _OUTPUT_FACTOR),
        ("fixed schedule", entity.fixed_schedule_mw or (), _OUTPUT_FACTOR),
        ("mandatory output", entity.mandatory_mw, _OUTPUT_FACTOR),
        ("reported output", [reported.get(period) for period in range(1, clock.period_count + 1)], _OUTPUT_FACTOR),
        ("energy offer", offered, _CAP_FACTOR),
        *(("availability", mw, _CAP_FACTOR) for mw in (entity.available_mw, *entity.mode_available_mw.values())),
    ]
    for what, series, factor in checks:
        yield from _too_large(f"its {what}", series, "its registered maximum", size, factor, clock)
    least = min(mode.min_mw for mode in entity.registration.modes)
    peak = max(entity.market_schedule_mw)
    if 0 < peak < least / _CAP_FACTOR:
        yield f"its Market Schedule never exceeds {figure(peak)} MW, against a minimum of {figure(least)}; is it in GW?"
    storage, most = entity.registration.storage, max((each.stored_mwh or 0.0 for each in entity.reports), default=0.0)
    if storage and most > _OUTPUT_FACTOR * storage.max_mwh:
        yield f"it is reported to store {figure(most)} MWh, but holds {figure(storage.max_mwh)}"


def _system_doubts(today: RunInput, yesterday: RunInput | None, clock: ClockTimes) -> Iterator[str]:
    fleet = sum(largest_mw(entity.registration) for entity in today.entities.values())
    for zone, forecasts in today.forecasts.items():
        for kind, forecast in forecasts.items():
            what, series = f"the {kind} forecast of {zone}", forecast.forecast_mw
            factor = _LOAD_FACTOR if kind == "load" else _OTHER_FORECAST_FACTOR
            before = yesterday.forecasts.get(zone, {}).get(kind) if yesterday else None
            doubts = [
                *_against(what, series, "the day before's peak", before.forecast_mw if before else (), factor, clock),
                *_against(what, series, "the peak that is scheduled", forecast.scheduled_mw, factor, clock),
                *_too_large(what, series, "all registered capacity", fleet, _CAP_FACTOR, clock),
            ]
            yield from doubts[:1]
            negative = [period for period, mw in enumerate(series, 1) if mw and mw < 0]
            if kind == "load" and negative:
                yield f"{what} is negative in {clock.periods(negative)}"
    for area, sent in today.requirements.items():
        for product in PRODUCTS:
            what = f"the {product} requirement of {area_name(area)}"
            yield from _too_large(what, sent.required.get(product, ()), "all registered capacity", fleet, 1, clock)


def _against(what: str, series: Series, yardstick: str, other: Series, factor: int, clock: ClockTimes) -> Iterator[str]:
    peak, other_peak = (max((abs(mw) for mw in each if mw), default=0.0) for each in (series, other))
    yield from _too_large(what, series, yardstick, other_peak, factor, clock)
    if 0 < peak < other_peak / factor:
        yield f"{what} peaks at {figure(peak)} MW, far below {yardstick}, {figure(other_peak)} MW"


def _too_large(what: str, series: Series, yardstick: str, size: float, factor: int, clock: ClockTimes) -> Iterator[str]:
    """Yields a doubt if the series exceeds so many times the yardstick's size. A size of 0 is no yardstick."""
    beyond = {period: abs(mw) for period, mw in enumerate(series, 1) if mw and abs(mw) > factor * size}
    if size and beyond:
        most = max(beyond.values())
        unit = "; is it in kW?" if most > _CAP_FACTOR * size else ""
        times = f"{figure(round(most / size, 1))} times {yardstick}"
        yield f"{what} reaches {figure(most)} MW in {clock.periods(beyond)}, {times}{unit}"
