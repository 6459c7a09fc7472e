"""Restates pglib-uc cases as Dispatch Days with the same optimal cost."""

import datetime as dt
from collections import defaultdict
from collections.abc import Iterator
from dataclasses import dataclass
from itertools import pairwise
from pathlib import Path

from isp_contracts import day_events, limits
from isp_contracts.common import Data
from isp_contracts.limits import MAX_STEPS
from isp_contracts.refusal import printable
from isp_contracts.standing import EntityRegistered, MarketConfigured
from isp_worker.importers.drafts import Draft, Fault, Fields, Imported, series
from isp_worker.importers.pglib.case import Case, Point, Thermal, read_case
from isp_worker.importers.spelling.times import MINUTES_PER_DAY
from isp_worker.reading.text import decode_file, display_name, read_bytes

_UNITS_NAMED = 5
# A mandatory output of 0 means none, so this stands for "on" where the minimum is 0.
_LEAST_FLOOR_MW = 0.001
_CENT = 0.01
_NOT_CONVEX = "the cost curve is not convex, so its convex envelope is used, as in pglib-uc's model"
_TOO_MANY_SEGMENTS = f"an offer has at most {MAX_STEPS} steps, so segments of the cost curve are merged"


@dataclass(frozen=True)
class Scale:
    """An hour of the case is one period of the run, and the run is the day's last `hours` periods."""

    hours: int
    period_minutes: int
    first_period: int

    @property
    def per_hour(self) -> float:
        """The factor on prices that makes a period cost what the case's hour costs."""
        return 60 / self.period_minutes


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
        events += [(kind, {"entity": generator, **fields}, place) for kind, fields in _thermal_events(unit, scale)]
        for what, figure in _departures(unit):
            differing[what].append(f"{printable(generator)} ({figure})" if figure else printable(generator))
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
        more = f" and {len(units) - _UNITS_NAMED} more" if len(units) > _UNITS_NAMED else ""
        imported.warnings.append(f"{name}: {what}: {', '.join(units[:_UNITS_NAMED])}{more}")
    last = scale.first_period + scale.hours - 1
    renewables = len(case.renewable_generators)
    merged = f" Its {renewables} renewable generators, all free, are one entity." if renewables > 1 else ""
    imported.notes.append(
        f"{name}: its {scale.hours} hours are periods {scale.first_period} to {last} of {day}, of"
        f" {scale.period_minutes} minutes each. Times, rates and prices are scaled so that the cost stays the same."
        + merged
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


def _thermal_events(unit: Thermal, scale: Scale) -> Iterator[tuple[type[Data], Fields]]:
    """Yields the type and fields of each event that describes the unit."""
    lowest, highest, minutes = unit.power_output_minimum, unit.power_output_maximum, scale.period_minutes
    curve = _within_step_limit(_convex_envelope(unit.piecewise_production))
    # The case's model measures the curve from its first point.
    shift = lowest - curve[0].mw
    steps = [{"to_mw": b.mw + shift, "price": _slope(a, b) * scale.per_hour} for a, b in pairwise(curve)]
    steps = steps or [{"to_mw": lowest, "price": 0.0}]
    floor = _floor(unit)
    # The first step also prices the output from the baseline, which is the floor, up to the minimum.
    running_cost = curve[0].cost * scale.per_hour - steps[0]["price"] * (lowest - floor)
    stays_on = unit.must_run and not floor
    mode = {
        "min_mw": lowest,
        "max_mw": highest,
        "ramp_up_mw_per_min": unit.ramp_up_limit / minutes,
        "ramp_down_mw_per_min": unit.ramp_down_limit / minutes,
        "min_up_minutes": (unit.time_up_t0 + scale.hours if stays_on else unit.time_up_minimum) * minutes,
        "start_max_mw": unit.ramp_startup_limit,
        "stop_max_mw": unit.ramp_shutdown_limit,
        "starts": [
            {"after_off_minutes": start.lag * minutes, "cost_eur": start.cost}
            for start in sorted(unit.startup, key=lambda start: start.lag)
        ],
        "running_cost_eur_per_h": running_cost,
        "capacity_max_mw": {"mfrr_up": highest},
    }
    min_down_minutes = unit.time_down_minimum * minutes
    yield EntityRegistered, {"category": "thermal", "min_down_minutes": min_down_minutes, "modes": [mode]}
    yield day_events.EnergyOfferSubmitted, {"blocks": [{"up": steps}]}
    if highest:
        yield day_events.CapacityOfferSubmitted, {"blocks": [{"mfrr_up": [{"to_mw": highest, "price": 0}]}]}
    if floor:
        yield day_events.MandatoryOutputDeclared, {"from_period": scale.first_period, "min_mw": floor}
    state: Fields = {"status": "off", "minutes": unit.time_down_t0 * minutes}
    if unit.unit_on_t0:
        state = {"status": "on", "minutes": unit.time_up_t0 * minutes, "mw": unit.power_output_t0}
    yield day_events.StatusReported, {"period": scale.first_period, **state}


def _floor(unit: Thermal) -> float:
    """Returns the mandatory output. A must-run unit that is on at a minimum of 0 is held by its minimum up time."""
    if not unit.must_run:
        return 0.0
    if unit.power_output_minimum or unit.unit_on_t0:
        return unit.power_output_minimum
    return _LEAST_FLOOR_MW


def _departures(unit: Thermal) -> Iterator[tuple[str, str]]:
    """Yields each way in which the unit's events differ from the case, with the size of the difference."""
    envelope = _convex_envelope(unit.piecewise_production)
    for exact, used, what in (
        (unit.piecewise_production, envelope, _NOT_CONVEX),
        (envelope, _within_step_limit(envelope), _TOO_MANY_SEGMENTS),
    ):
        difference = _largest_difference(exact, used)
        if difference > _CENT:
            yield what, f"by {difference:.2f}/h"
    if unit.must_run and not unit.power_output_minimum and not unit.unit_on_t0:
        yield f"must-run from off with a minimum of 0 is stated as a floor of {_LEAST_FLOOR_MW} MW", ""
    if unit.unit_on_t0 and not unit.power_output_minimum <= unit.power_output_t0 <= unit.power_output_maximum:
        yield "the initial output is outside the unit's range and is cut to it", f"{unit.power_output_t0:g} MW"
    starts = sorted(unit.startup, key=lambda start: start.lag)
    if any(colder.cost < hotter.cost for hotter, colder in pairwise(starts)):
        yield "a colder start is cheaper; pglib-uc may choose it, but here the time off decides", ""
    if len(starts) > 1 and starts[0].lag > max(unit.time_down_minimum, 1):
        yield "a start sooner than the first lag is priced as the hottest", ""


def _excess(left: Point, middle: Point, right: Point) -> float:
    """Returns how far the middle point's cost is above the line between its neighbours."""
    return middle.cost - left.cost - _slope(left, right) * (middle.mw - left.mw)


def _slope(left: Point, right: Point) -> float:
    return (right.cost - left.cost) / (right.mw - left.mw)


def _convex_envelope(points: list[Point]) -> list[Point]:
    """Returns the lower convex envelope. pglib-uc's own model mixes the points freely, so it charges this cost."""
    envelope: list[Point] = []
    for point in sorted(points, key=lambda point: (point.mw, point.cost)):
        if envelope and point.mw == envelope[-1].mw:
            continue
        while len(envelope) > 1 and _slope(envelope[-2], envelope[-1]) >= _slope(envelope[-1], point):
            envelope.pop()
        envelope.append(point)
    return envelope


def _within_step_limit(envelope: list[Point]) -> list[Point]:
    """Drops the corners that change the cost least, until the curve fits in an offer."""
    kept = list(envelope)
    while len(kept) > MAX_STEPS + 1:
        del kept[max(range(1, len(kept) - 1), key=lambda index: _excess(*kept[index - 1 : index + 2]))]
    return kept


def _largest_difference(points: list[Point], curve: list[Point]) -> float:
    """Returns the largest difference in cost between the points and the curve."""
    spanned = ((a, point, b) for a, b in pairwise(curve) for point in points if a.mw <= point.mw <= b.mw)
    return max((abs(_excess(*three)) for three in spanned), default=0.0)
