"""Flags figures that are valid but are unlikely to be meant, such as a schedule in kW."""

from collections.abc import Iterator, Sequence

from isp_contracts.common import PRODUCTS
from isp_contracts.results import RunWarning
from isp_worker.day.clock_times import ClockTimes
from isp_worker.day.run_input import EntityInput, RunInput
from isp_worker.schedule.declared import largest_mw
from isp_worker.schedule.wording import area_name, figure

IMPLAUSIBLE = "implausible"

# How many times its yardstick, or what fraction of it, a figure may be. A zone's load never changes so much in a day.
_LOAD_FACTOR = 3
# An availability or an offer may be generous on purpose, such as 9,999 MW for "no limit", so it gets a wide margin.
_CAP_FACTOR = 100
_OUTPUT_FACTOR = 2
# RES swings widely between days, and the rest are small, so only a wrong unit stands out.
_OTHER_FORECAST_FACTOR = 50

Series = Sequence[float | None]


def implausible_inputs(today: RunInput, yesterday: RunInput | None) -> Iterator[RunWarning]:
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
