"""Checks the prices against the published schedule. Each rule's name begins with `price`.

A price is a marginal cost, which only a solver can compute. These rules check the bounds that any marginal cost keeps.
"""

import math
from collections.abc import Iterator, Mapping, Sequence
from typing import cast

from isp_contracts.common import SYSTEM, Product
from isp_contracts.results import Prices
from isp_worker.audit.marginal_changes import ROOM_MW, marginal_changes
from isp_worker.audit.registry import price_rule
from isp_worker.audit.rules.constraints import constraint_sums
from isp_worker.audit.rules.system import RAMP_PRODUCTS, corridor_flows, entities_in, limitations
from isp_worker.schedule.checks import TOLERANCE_MW, Breach, Check, Outcome, Sense
from isp_worker.schedule.timeline import RunTimeline

# Prices may be published in whole cents, and the tie-break may choose among offers less than a cent apart.
_TOLERANCE_EUR = 0.02
_ENERGY, _CAPACITY = "EUR/MWh", "EUR/MW/h"


def price_shape(run: RunTimeline, prices: Prices) -> Iterator[Outcome]:
    """Checks that each price series is there, whole and finite. The other price rules rely on it."""
    if any(warning.code == "prices_withheld" for warning in run.result.warnings):
        yield Breach(None, "a warning says that the prices are withheld, but the result has them")
    yield from _series(run, "prices.energy", prices.energy, run.run_input.market.zones)
    for area in dict.fromkeys([*run.result.limitation, *prices.capacity]):
        published = cast(Mapping[str, Sequence[float | None]], prices.capacity.get(area, {}))
        yield from _series(run, f"prices.capacity.{area}", published, list(run.result.limitation.get(area, {})))
    if prices.constraints is not None:
        yield from _series(run, "prices.constraints", prices.constraints, list(run.run_input.constraints))


@price_rule("13.2 b")
def price_of_energy(run: RunTimeline, prices: Prices) -> Iterator[Outcome]:
    surplus_price = run.run_input.market.surplus_price
    for zone, series in prices.energy.items():
        subject, members = f"the energy price of {zone}", entities_in(run, zone)
        connected = any(zone in (line.from_zone, line.to_zone) for line in run.run_input.corridors)
        for index, (period, price) in enumerate(zip(run.period_numbers, series, strict=True)):
            relaxed = _relaxed_mw(run, zone, index)
            if relaxed > TOLERANCE_MW:
                yield from _must_be_null(period, subject, price, "its balance was relaxed")
            elif surplus_price is None:
                offers = (
                    side.offer for timeline in members if not timeline.held_by for side in timeline.periods[index].sides
                )
                if not connected and not any(offers):
                    yield from _must_be_null(period, subject, price, "no energy is on offer")
            elif relaxed == 0:
                sense: Sense = "==" if run.result.surplus_mw[zone][index] > ROOM_MW else ">="
                yield _compared(period, subject, price, sense, "minus the surplus price", -surplus_price, _ENERGY)


@price_rule("13.2 b")
def price_across_corridor(run: RunTimeline, prices: Prices) -> Iterator[Outcome]:
    for line, flows in corridor_flows(run):
        for index, (period, mw) in enumerate(zip(run.period_numbers, flows, strict=True)):
            here, there = prices.energy[line.from_zone][index], prices.energy[line.to_zone][index]
            room = min(line.max_mw[period - 1] - mw, mw + line.max_reverse_mw[period - 1])
            if room > ROOM_MW and here is not None and there is not None:
                subject = f"the energy price of {line.from_zone}"
                bound = f"that of {line.to_zone} across a corridor with room"
                yield _compared(period, subject, here, "==", bound, there, _ENERGY)


@price_rule("13.2 b")
def price_of_capacity(run: RunTimeline, prices: Prices) -> Iterator[Outcome]:
    for area, name, period, _, limitation in limitations(run):
        subject, price = f"the price of {name} in {area}", prices.capacity[area][name][_index(run, period)]
        if limitation > TOLERANCE_MW:
            yield from _must_be_null(period, subject, price, "the requirement was relaxed")
        elif limitation > 0:
            continue
        elif name in RAMP_PRODUCTS:
            yield _compared(period, subject, price, "==", "that of a ramp requirement", 0, _CAPACITY)
        elif price != 0 and _is_exceeded(run, area, cast(Product, name), period):
            yield _compared(period, subject, price, "==", "that of a requirement that is more than met", 0, _CAPACITY)
        else:
            yield _compared(period, subject, price, ">=", "the least there can be", 0, _CAPACITY)


@price_rule("13.2 b")
def price_against_offers(run: RunTimeline, prices: Prices) -> Iterator[Outcome]:
    """Checks that a price is at most what an allowed MW more costs, and at least what one less saves.

    A step that is partly taken may change in both directions, so it sets the price.
    """
    for timeline, period, product, sign, offered in marginal_changes(run):
        index, zone = _index(run, period), timeline.entity.zone
        sense: Sense = "<=" if sign > 0 else ">="
        bound = (
            f"what one MW {'more' if sign > 0 else 'less'} from {timeline.name} would {'cost' if sign > 0 else 'save'}"
        )
        if product is None:
            if _relaxed_mw(run, zone, index) == 0:
                subject = f"the energy price of {zone}"
                yield _compared(period, subject, prices.energy[zone][index], sense, bound, offered, _ENERGY)
            continue
        areas = [area for area in (SYSTEM, zone) if product in prices.capacity.get(area, {})]
        for area in areas:
            # One MW less is allowed only if the other requirement that the award serves can spare it.
            spare = sign > 0 or all(_is_exceeded(run, other, product, period) for other in areas if other != area)
            if spare and (price := prices.capacity[area][product][index]) is not None:
                yield _compared(period, f"the price of {product} in {area}", price, sense, bound, offered, _CAPACITY)


@price_rule("13.2 b")
def price_of_constraint(run: RunTimeline, prices: Prices) -> Iterator[Outcome]:
    for name, series in (prices.constraints or {}).items():
        constraint, subject = run.run_input.constraints[name], f"the price of the constraint {name!r}"
        sums = {total.period: total for total in constraint_sums(run, constraint)}
        for period, price in zip(run.period_numbers, series, strict=True):
            total = sums.get(period)
            if total is None:
                yield from _must_be_null(period, subject, price, "it does not hold in this period")
            elif total.missed:
                yield from _must_be_null(period, subject, price, "it was missed")
            elif total.slack > total.tolerance + ROOM_MW:
                yield _compared(period, subject, price, "==", "that of a constraint with room", 0, "EUR/h")
            elif price is not None and constraint.at_least != constraint.at_most:
                yield _compared(period, subject, price, ">=", "the least there can be", 0, "EUR/h")


def _series(
    run: RunTimeline, field: str, published: Mapping[str, Sequence[float | None]], keys: Sequence[str]
) -> Iterator[Breach]:
    yield from (Breach(None, f"{field} lacks {key!r}") for key in keys if key not in published)
    for key, values in published.items():
        if key not in keys:
            yield Breach(None, f"{field} has the unknown {key!r}")
        elif len(values) != len(run.period_numbers):
            yield Breach(None, f"{field}.{key} has {len(values)} values for {len(run.period_numbers)} periods")
        elif not all(value is None or math.isfinite(value) for value in values):
            yield Breach(None, f"{field}.{key} has a value that is not a finite number")


def _relaxed_mw(run: RunTimeline, zone: str, index: int) -> float:
    priced = run.run_input.market.surplus_price is not None
    return run.result.deficit_mw[zone][index] + (0.0 if priced else run.result.surplus_mw[zone][index])


def _is_exceeded(run: RunTimeline, area: str, product: Product, period: int) -> bool:
    sent = run.run_input.requirements.get(area)
    required = sent.required[product][period - 1] if sent and product in sent.required else 0.0
    return sum(timeline.period(period).awards[product] for timeline in entities_in(run, area)) > required + ROOM_MW


def _must_be_null(period: int, subject: str, price: float | None, reason: str) -> Iterator[Breach]:
    if price is not None:
        yield Breach(period, f"{subject} is not null, although {reason}")


def _compared(
    period: int, subject: str, price: float | None, sense: Sense, bound: str, expected: float, unit: str
) -> Outcome:
    if price is None:
        return Breach(period, f"{subject} is null, although nothing was relaxed and it is bounded by {bound}")
    return Check(period, subject, price, sense, bound, expected, _TOLERANCE_EUR + 1e-6 * abs(expected), unit)


def _index(run: RunTimeline, period: int) -> int:
    return period - run.run_input.first_period
