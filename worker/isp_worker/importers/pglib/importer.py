"""Restates pglib-uc cases as Dispatch Days with the same optimal cost."""

import datetime as dt
from collections import defaultdict
from collections.abc import Iterator
from pathlib import Path

from isp_contracts import day_events, limits
from isp_contracts.common import Data
from isp_contracts.refusal import printable
from isp_contracts.standing import EntityRegistered, MarketConfigured
from isp_worker.importers.drafts import Draft, Fault, Fields, Imported, series
from isp_worker.importers.pglib.case import Case, read_case
from isp_worker.importers.pglib.thermal import Scale, departures, thermal_events
from isp_worker.reading.text import decode_file, display_name, read_bytes

MINUTES_PER_DAY = 1440
_UNITS_NAMED = 5


def import_pglib(paths: list[Path], first_day: dt.date, encoding: str | None = None) -> Imported:
    """Reads each case as one day. They take every other day, so that none starts from another's last state."""
    imported = Imported()
    for index, path in enumerate(paths):
        name = display_name(path)
        text = decode_file(read_bytes(path), name, encoding)
        with imported.collecting_faults():
            case = read_case(text, name, imported.warnings)
            _add_case(case, name, first_day + dt.timedelta(days=2 * index), imported)
    return imported


def _add_case(case: Case, name: str, day: dt.date, imported: Imported) -> None:
    scale = _scale(case.time_periods, name)
    events: list[tuple[type[Data], Fields, str]] = []
    differing: dict[str, list[str]] = defaultdict(list)
    for generator, unit in sorted(case.thermal_generators.items()):
        place = f"{name}: generator {printable(generator)}"
        events += [(kind, {"entity": generator, **fields}, place) for kind, fields in thermal_events(unit, scale)]
        for what, figure in departures(unit):
            differing[what].append(printable(generator) + f" ({figure})" * bool(figure))
    events += [(kind, fields, f"{name}: renewables") for kind, fields in _renewable_events(case, scale)]
    from_period = {"from_period": scale.first_period}
    events += [
        (MarketConfigured, _market(case, scale, events), name),
        (day_events.ForecastUpdated, {**from_period, "kind": "load", "forecast_mw": series(case.demand)}, name),
        (day_events.RequirementsUpdated, {**from_period, "required": {"mfrr_up": series(case.reserves)}}, name),
        (day_events.RunRequested, from_period, name),
    ]
    for kind, fields, place in events:
        when = "day" if issubclass(kind, day_events.DayEvent) else "effective_from"
        imported.drafts.append(Draft(kind, {when: day, **fields}, place))
    for what, units in differing.items():
        more = f" and {len(units) - _UNITS_NAMED} more" * (len(units) > _UNITS_NAMED)
        imported.warnings.append(f"{name}: {what}: {', '.join(units[:_UNITS_NAMED])}{more}")
    last = scale.first_period + scale.hours - 1
    imported.notes.append(
        f"{name}: its {scale.hours} hours are periods {scale.first_period} to {last} of {day}, of"
        f" {scale.period_minutes} minutes each. Times, rates and prices are scaled so that the cost stays the same."
        + f" Its {len(case.renewable_generators)} renewable generators, all free, are one entity."
        * (len(case.renewable_generators) > 1)
    )


def _scale(hours: int, name: str) -> Scale:
    for minutes in (60, 30, 15):
        if hours <= MINUTES_PER_DAY // minutes:
            return Scale(hours, minutes, MINUTES_PER_DAY // minutes - hours + 1)
    raise Fault(f"{name}: its {hours} periods cannot be represented, since a run has at most 96. Shorten the case")


def _renewable_events(case: Case, scale: Scale) -> Iterator[tuple[type[Data], Fields]]:
    plants = case.renewable_generators.values()
    lowest = [round(sum(hour), 9) for hour in zip(*(plant.power_output_minimum for plant in plants), strict=True)]
    highest = [round(sum(hour), 9) for hour in zip(*(plant.power_output_maximum for plant in plants), strict=True)]
    if not (top := max(highest, default=0)):
        return
    name = "RENEWABLES"
    while name in case.thermal_generators:
        name += "_"
    mode = {"min_mw": 0, "max_mw": top, "ramp_up_mw_per_min": top, "ramp_down_mw_per_min": top}
    subject = {"entity": name, "from_period": scale.first_period}
    yield EntityRegistered, {"entity": name, "category": "res", "modes": [mode]}
    yield day_events.AvailabilityDeclared, {**subject, "available_mw": series(highest)}
    yield day_events.MandatoryOutputDeclared, {**subject, "min_mw": series(lowest)}
    yield day_events.EnergyOfferSubmitted, {"entity": name, "blocks": [{"up": [{"to_mw": top, "price": 0}]}]}


def _market(case: Case, scale: Scale, events: list[tuple[type[Data], Fields, str]]) -> Fields:
    """Returns market settings under which no rule that the case lacks can bind."""
    # The case's ramping rows allow a reserve of at most one hour's ramp up plus one hour's ramp down.
    ramping = [unit for unit in case.thermal_generators.values() if unit.ramp_up_limit]
    hours = max([20, *(1 + unit.ramp_down_limit / unit.ramp_up_limit for unit in ramping)])
    offers = (fields["blocks"][0]["up"] for kind, fields, _ in events if kind is day_events.EnergyOfferSubmitted)
    dearest = min(max((abs(step["price"]) for steps in offers for step in steps), default=0), limits.MAX_PRICE)
    lowest, highest = MarketConfigured().energy_price_limits
    return {
        "period_minutes": scale.period_minutes,
        # No clock changes, so every day has all its periods.
        "timezone": "UTC",
        "day_starts_at": "00:00",
        "gates": [],
        "minimum_award": False,
        "mfrr_minutes": min(hours * scale.period_minutes, limits.MAX_MOVE_MINUTES),
        "energy_price_limits": [min(lowest, -dearest), max(highest, dearest)],
    }
