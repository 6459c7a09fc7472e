"""Restates one thermal generator of a case as an entity with its offers and initial state."""

from collections.abc import Iterator
from dataclasses import dataclass
from itertools import pairwise

from isp_contracts import day_events
from isp_contracts.common import Data
from isp_contracts.limits import MAX_STEPS
from isp_contracts.standing import EntityRegistered
from isp_worker.importers.drafts import Fields
from isp_worker.importers.pglib.case import Thermal
from isp_worker.importers.pglib.cost_curve import convex_envelope, largest_difference, slope, within_step_limit

# A mandatory output of 0 means none, so this stands for "on" where the minimum is 0.
_LEAST_FLOOR_MW = 0.001
_CENT = 0.01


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


def thermal_events(unit: Thermal, scale: Scale) -> Iterator[tuple[type[Data], Fields]]:
    """Yields the type and fields of each event that describes the unit."""
    lowest, highest, minutes = unit.power_output_minimum, unit.power_output_maximum, scale.period_minutes
    curve = within_step_limit(convex_envelope(unit.piecewise_production))
    # The case's model measures the curve from its first point.
    shift = lowest - curve[0].mw
    steps = [{"to_mw": b.mw + shift, "price": slope(a, b) * scale.per_hour} for a, b in pairwise(curve)]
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
    yield (
        EntityRegistered,
        {"category": "thermal", "min_down_minutes": unit.time_down_minimum * minutes, "modes": [mode]},
    )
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
    return unit.power_output_minimum or (0.0 if unit.unit_on_t0 else _LEAST_FLOOR_MW)


def departures(unit: Thermal) -> Iterator[tuple[str, str]]:
    """Yields each way in which the unit's events differ from the case, with the size of the difference."""
    envelope = convex_envelope(unit.piecewise_production)
    if (difference := largest_difference(unit.piecewise_production, envelope)) > _CENT:
        yield (
            "the cost curve is not convex, so its convex envelope is used, as in pglib-uc's model",
            f"by {difference:.2f}/h",
        )
    if (difference := largest_difference(envelope, within_step_limit(envelope))) > _CENT:
        yield (
            f"an offer has at most {MAX_STEPS} steps, so segments of the cost curve are merged",
            f"by {difference:.2f}/h",
        )
    if unit.must_run and not unit.power_output_minimum and not unit.unit_on_t0:
        yield f"must-run from off with a minimum of 0 is stated as a floor of {_LEAST_FLOOR_MW} MW", ""
    if unit.unit_on_t0 and not unit.power_output_minimum <= unit.power_output_t0 <= unit.power_output_maximum:
        yield "the initial output is outside the unit's range and is cut to it", f"{unit.power_output_t0:g} MW"
    starts = sorted(unit.startup, key=lambda start: start.lag)
    if any(colder.cost < hotter.cost for hotter, colder in pairwise(starts)):
        yield "a colder start is cheaper; pglib-uc may choose it, but here the time off decides", ""
    if len(starts) > 1 and starts[0].lag > max(unit.time_down_minimum, 1):
        yield "a start sooner than the first lag is priced as the hottest", ""
