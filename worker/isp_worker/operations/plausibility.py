"""Flags figures that are valid but are unlikely to be meant, such as a schedule in kW."""

from collections.abc import Iterator, Sequence

from isp_contracts.common import PRODUCTS, SYSTEM
from isp_contracts.results import RunWarning
from isp_worker.day.clock_times import ClockTimes
from isp_worker.day.run_input import EntityInput, RunInput
from isp_worker.explain.wording import figure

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
    for text in (*_forecast_doubts(today, yesterday, clock), *_requirement_doubts(today, clock)):
        yield RunWarning(code=IMPLAUSIBLE, message=text)


def _entity_doubts(entity: EntityInput, clock: ClockTimes) -> Iterator[str]:
    size = _size(entity)
    offered = [max(abs(s.to_mw) for s in (*offer.up, *offer.down)) if offer else None for offer in entity.energy_offer]
    reported = {report.period: report.mw for report in entity.reports}
    checks: list[tuple[str, Series, float]] = [
        ("Market Schedule", entity.market_schedule_mw, _OUTPUT_FACTOR),
        ("fixed schedule", entity.fixed_schedule_mw or (), _OUTPUT_FACTOR),
        ("mandatory output", entity.mandatory_mw, _OUTPUT_FACTOR),
        ("reported output", [reported.get(period) for period in range(1, clock.period_count + 1)], _OUTPUT_FACTOR),
        ("energy offer", offered, _CAP_FACTOR),
        *(("availability", mw, _CAP_FACTOR) for mw in (entity.available_mw, *entity.mode_available_mw.values())),
    ]
    for what, series, factor in checks if size else ():
        if beyond := _beyond(series, factor * size):
            yield _too_large(f"its {what}", beyond, size, "its registered maximum", clock)
    least = min(mode.min_mw for mode in entity.registration.modes)
    if 0 < (peak := max(entity.market_schedule_mw)) < least / _CAP_FACTOR:
        yield f"its Market Schedule never exceeds {figure(peak)} MW, against a minimum of {figure(least)}; is it in GW?"
    storage, stored = entity.registration.storage, [report.stored_mwh or 0.0 for report in entity.reports]
    if storage and (most := max(stored, default=0.0)) > _OUTPUT_FACTOR * storage.max_mwh:
        yield f"it is reported to store {figure(most)} MWh, but holds {figure(storage.max_mwh)}"


def _forecast_doubts(today: RunInput, yesterday: RunInput | None, clock: ClockTimes) -> Iterator[str]:
    for zone, forecasts in today.forecasts.items():
        for kind, forecast in forecasts.items():
            what, factor = f"the {kind} forecast of {zone}", _LOAD_FACTOR if kind == "load" else _OTHER_FORECAST_FACTOR
            before = yesterday.forecasts.get(zone, {}).get(kind) if yesterday else None
            yardsticks: dict[str, Series] = {
                "the day before's peak": before.forecast_mw if before else (),
                "the peak that is scheduled": forecast.scheduled_mw,
            }
            doubts = (_compared(what, forecast.forecast_mw, *each, factor, clock) for each in yardsticks.items())
            if doubt := next(filter(None, doubts), None):
                yield doubt
            elif beyond := _beyond(forecast.forecast_mw, _CAP_FACTOR * (fleet := _fleet_size(today)) or None):
                yield _too_large(what, beyond, fleet, "all registered capacity", clock)
            if kind == "load" and (below := [p for p, mw in enumerate(forecast.forecast_mw, 1) if mw and mw < 0]):
                yield f"{what} is negative in {clock.periods(below)}"


def _compared(what: str, series: Series, yardstick: str, other: Series, factor: float, clock: ClockTimes) -> str | None:
    peak, other_peak = _peak(series), _peak(other)
    if not (peak and other_peak):
        return None
    if beyond := _beyond(series, factor * other_peak):
        return _too_large(what, beyond, other_peak, yardstick, clock)
    if peak < other_peak / factor:
        return f"{what} peaks at {figure(peak)} MW, far below {yardstick}, {figure(other_peak)} MW"
    return None


def _requirement_doubts(today: RunInput, clock: ClockTimes) -> Iterator[str]:
    fleet = _fleet_size(today)
    for zone, sent in today.requirements.items():
        for product in PRODUCTS:
            if beyond := _beyond(sent.required.get(product, ()), fleet or None):
                what = f"the {product} requirement of {'the system' if zone == SYSTEM else zone}"
                yield _too_large(what, beyond, fleet, "all registered capacity", clock)


def _too_large(what: str, beyond: dict[int, float], size: float, yardstick: str, clock: ClockTimes) -> str:
    most = max(beyond.values())
    unit = "; is it in kW?" if most > _CAP_FACTOR * size else ""
    times = f"{figure(round(most / size, 1))} times {yardstick}"
    return f"{what} reaches {figure(most)} MW in {clock.periods(beyond)}, {times}{unit}"


def _beyond(series: Series, limit: float | None) -> dict[int, float]:
    return {period: abs(mw) for period, mw in enumerate(series, 1) if mw and limit is not None and abs(mw) > limit}


def _peak(series: Series) -> float:
    return max((abs(mw) for mw in series if mw), default=0.0)


def _size(entity: EntityInput) -> float:
    return max(max(-mode.min_mw, mode.max_mw) for mode in entity.registration.modes)


def _fleet_size(run_input: RunInput) -> float:
    return sum(map(_size, run_input.entities.values()))
