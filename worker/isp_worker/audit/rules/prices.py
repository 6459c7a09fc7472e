"""Checks the prices against the published schedule.

A price is a marginal cost, which only a solver can compute. These rules check the bounds that any marginal cost keeps.
"""

from collections.abc import Iterator
from typing import NamedTuple

from isp_contracts.common import SYSTEM
from isp_worker.audit.checks import Breach, Check, Outcome, Quantity, Sense
from isp_worker.audit.marginal_changes import ROOM_MW, marginal_changes
from isp_worker.audit.registry import price_rule
from isp_worker.schedule.run import RAMP_PRODUCTS, Reserve, RunTimeline, provided
from isp_worker.schedule.timeline import TOLERANCE_MW

# Prices may be published in whole cents, and the tie-break may choose among offers less than a cent apart.
_TOLERANCE_EUR = 0.02


class _Price(NamedTuple):
    """One published price."""

    period: int
    subject: Quantity
    value: float | None

    def must_be_null(self, reason: str) -> Iterator[Breach]:
        if self.value is not None:
            yield Breach(self.period, f"{self.subject.name} is not null, although {reason}")

    def compared(self, sense: Sense, bound: str, expected: float) -> Outcome:
        if self.value is None:
            fault = f"{self.subject.name} is null, although nothing was relaxed and it is bounded by {bound}"
            return Breach(self.period, fault)
        tolerance = _TOLERANCE_EUR + 1e-6 * abs(expected)
        return Check(self.period, self.subject, self.value, sense, bound, expected, tolerance)


@price_rule("13.2 b")
def price_of_energy(run: RunTimeline) -> Iterator[Outcome]:
    for zone in run.market.zones:
        connected = any(zone in (line.from_zone, line.to_zone) for line in run.run_input.corridors)
        for period in run.periods:
            price, relaxed = _energy_price(run, zone, period), _relaxed_mw(run, zone, period)
            if relaxed > TOLERANCE_MW:
                yield from price.must_be_null("its balance was relaxed")
            elif run.market.surplus_price is None:
                offers = (side.offer for p in run.fleet(zone, period) if not p.timeline.held_by for side in p.sides)
                if not connected and not any(offers):
                    yield from price.must_be_null("no energy is on offer")
            elif relaxed == 0:
                sense: Sense = "==" if run.surplus(zone, period) > ROOM_MW else ">="
                yield price.compared(sense, "minus the surplus price", -run.market.surplus_price)


@price_rule("13.2 b")
def price_across_corridor(run: RunTimeline) -> Iterator[Outcome]:
    for line, flow in run.flows:
        for period, mw in flow.items():
            here, there = _energy_price(run, line.from_zone, period), run.energy_price(line.to_zone, period)
            room = min(line.max_mw[period - 1] - mw, mw + line.max_reverse_mw[period - 1])
            if room > ROOM_MW and here.value is not None and there is not None:
                yield here.compared("==", f"that of {line.to_zone} across a corridor with room", there)


@price_rule("13.2 b")
def price_of_capacity(run: RunTimeline) -> Iterator[Outcome]:
    for reserve in run.reserves:
        for period, limitation in reserve.limitation.items():
            price = _reserve_price(run, reserve, period)
            if limitation > TOLERANCE_MW:
                yield from price.must_be_null("the requirement was relaxed")
            elif limitation > 0:
                continue
            elif reserve.requirement in RAMP_PRODUCTS:
                yield price.compared("==", "that of a ramp requirement", 0)
            elif price.value != 0 and _is_exceeded(run, reserve, period):
                yield price.compared("==", "that of a requirement that is more than met", 0)
            else:
                yield price.compared(">=", "the least there can be", 0)


@price_rule("13.2 b")
def price_against_offers(run: RunTimeline) -> Iterator[Outcome]:
    """Checks that a price is at most what an allowed MW more costs, and at least what one less saves.

    A step that is partly taken may change in both directions, so it sets the price.
    """
    reserves = {(reserve.area, reserve.requirement): reserve for reserve in run.reserves}
    for p, product, sign, offered in marginal_changes(run):
        name, zone = p.timeline.name, p.timeline.entity.zone
        sense: Sense = "<=" if sign > 0 else ">="
        bound = f"what one MW more from {name} would cost" if sign > 0 else f"what one MW less from {name} would save"
        if product is None:
            if _relaxed_mw(run, zone, p.number) == 0:
                yield _energy_price(run, zone, p.number).compared(sense, bound, offered)
            continue
        served = [reserves[area, product] for area in (SYSTEM, zone) if (area, product) in reserves]
        for reserve in served:
            # One MW less is allowed only if the other requirement that the award serves can spare it.
            spare = sign > 0 or all(_is_exceeded(run, other, p.number) for other in served if other is not reserve)
            price = _reserve_price(run, reserve, p.number)
            if spare and price.value is not None:
                yield price.compared(sense, bound, offered)


@price_rule("13.2 b")
def price_of_constraint(run: RunTimeline) -> Iterator[Outcome]:
    if run.result.prices is None or run.result.prices.constraints is None:
        return
    for name, sums in run.constraint_sums.items():
        subject = Quantity(f"the price of the constraint {name!r}", "EUR/h")
        for period in run.periods:
            total, price = sums.get(period), _Price(period, subject, run.constraint_price(name, period))
            if total is None:
                yield from price.must_be_null("it does not hold in this period")
            elif total.missed:
                yield from price.must_be_null("it was missed")
            elif total.slack > total.tolerance + ROOM_MW:
                yield price.compared("==", "that of a constraint with room", 0)
            elif price.value is not None and total.constraint.at_least != total.constraint.at_most:
                yield price.compared(">=", "the least there can be", 0)


def _energy_price(run: RunTimeline, zone: str, period: int) -> _Price:
    return _Price(period, Quantity(f"the energy price of {zone}", "EUR/MWh"), run.energy_price(zone, period))


def _reserve_price(run: RunTimeline, reserve: Reserve, period: int) -> _Price:
    subject = Quantity(f"the price of {reserve.requirement} in {reserve.area}", "EUR/MW/h")
    return _Price(period, subject, run.reserve_price(reserve.area, reserve.requirement, period))


def _relaxed_mw(run: RunTimeline, zone: str, period: int) -> float:
    unpriced_surplus = run.surplus(zone, period) if run.market.surplus_price is None else 0.0
    return run.deficit(zone, period) + unpriced_surplus


def _is_exceeded(run: RunTimeline, reserve: Reserve, period: int) -> bool:
    held = sum(provided(p, reserve.requirement) for p in run.fleet(reserve.area, period))
    return held > reserve.required[period] + ROOM_MW
