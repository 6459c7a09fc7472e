"""Checks that output moves from the baseline only as far as the energy offers, and a battery's stored energy, allow."""

from collections.abc import Iterator

from isp_contracts.common import Product
from isp_worker.audit.checks import STORED_ENERGY, Check, Outcome, Quantity
from isp_worker.audit.registry import entity_rule, schedule_rule
from isp_worker.schedule.declared import stored_series
from isp_worker.schedule.timeline import DOWNWARD, ROUNDING_MW, UPWARD, EntityTimeline, Period, allowance


@schedule_rule("13.2 c.x")
def energy_offer(timeline: EntityTimeline) -> Iterator[Outcome]:
    for p in timeline.periods:
        for side in p.sides:
            subject = Quantity("pumping" if side.pumping else "output", output=1, part=side.part)
            low, high = side.levels()
            top, bottom = "the last level of its up offer", "the last level of its down offer"
            if high == side.baseline:
                top = "its baseline (no up offer beyond it)"
            if low == side.baseline:
                bottom = "its baseline (no down offer beyond it)"
            yield Check(p.number, subject, side.part.cut(p.mw), "<=", top, high)
            yield Check(p.number, subject, side.part.cut(p.mw), ">=", bottom, low)


@schedule_rule("13.2 offer quantities")
def energy_quantity(timeline: EntityTimeline) -> Iterator[Outcome]:
    if timeline.extended:
        return
    bound = "the quantity that its Market Schedule left when it offered"
    for p in timeline.periods:
        for side in p.sides:
            above = side.part.cut(p.mw) - side.baseline
            if side.offer is None or above == 0:
                continue
            downward, upward = side.quantities()
            if above > 0:
                yield Check(p.number, Quantity("upward energy", output=1), above, "<=", bound, upward)
            else:
                yield Check(p.number, Quantity("downward energy", output=-1), -above, "<=", bound, downward)


@entity_rule("13.2 c.x")
def stored_energy(timeline: EntityTimeline) -> Iterator[Outcome]:
    """Checks the published energy against the output. It binds a held entity too."""
    storage = timeline.registration.storage
    if storage is None:
        return
    derived = stored_series(storage, timeline.origin.state.stored_mwh, timeline.schedule.mw, timeline.hours)
    drift = ROUNDING_MW * timeline.hours / storage.discharge_efficiency
    for count, (p, expected) in enumerate(zip(timeline.periods, derived, strict=True), 1):
        bound, tolerance = "what its output leaves", allowance(1) + count * drift
        yield Check(p.number, STORED_ENERGY, p.after.stored_mwh, "==", bound, expected, tolerance)


@schedule_rule("13.2 c.x")
def storage_range(timeline: EntityTimeline) -> Iterator[Outcome]:
    storage = timeline.registration.storage
    if storage is None:
        return
    for p in timeline.periods:
        stored = p.after.stored_mwh
        yield Check(p.number, STORED_ENERGY, stored, "<=", "the top of its usable range", storage.max_mwh)
        yield Check(p.number, STORED_ENERGY, stored, ">=", "the bottom of its usable range", storage.min_mwh)


@schedule_rule("13.2 c.x")
def stored_energy_limit(timeline: EntityTimeline) -> Iterator[Outcome]:
    limit = timeline.entity.stored_energy_limit
    if limit is None or timeline.registration.storage is None:
        return
    for p in timeline.periods:
        least, most = limit.min_mwh[p.number - 1], limit.max_mwh[p.number - 1]
        top, bottom, nearest = "its declared maximum", "its declared minimum", timeline.in_place_of_limits.get(p.number)
        if most is not None:
            if nearest is not None and nearest > most:
                top, most = f"the nearest that it can come to {top}", nearest
            yield Check(p.number, STORED_ENERGY, p.after.stored_mwh, "<=", top, most)
        if least is not None:
            if nearest is not None and nearest < least:
                bottom, least = f"the nearest that it can come to {bottom}", nearest
            yield Check(p.number, STORED_ENERGY, p.after.stored_mwh, ">=", bottom, least)


@schedule_rule("13.2 c.x")
def sustained_awards(timeline: EntityTimeline) -> Iterator[Outcome]:
    storage = timeline.registration.storage
    if storage is None:
        return
    hours = sum(sustained_minutes(timeline, product) for product in UPWARD) / 60
    tolerance = allowance(1) + ROUNDING_MW * hours / storage.discharge_efficiency
    upward = tuple(product for product in UPWARD if sustained_minutes(timeline, product))
    downward = tuple(product for product in DOWNWARD if sustained_minutes(timeline, product))
    energy = Quantity("the energy that its upward awards need", "MWh", plus=upward)
    room = Quantity("the room that its downward awards need", "MWh", plus=downward)
    for p in timeline.periods:
        energy_needed, room_needed = energy_for_awards(p, 1), energy_for_awards(p, -1)
        for moment, stored in (("start", p.before.stored_mwh), ("end", p.after.stored_mwh)):
            if energy_needed > 0:
                bound = f"what it holds above its minimum at the period's {moment}"
                yield Check(p.number, energy, energy_needed, "<=", bound, stored - storage.min_mwh, tolerance)
            if room_needed > 0:
                bound = f"what is left below its maximum at the period's {moment}"
                yield Check(p.number, room, room_needed, "<=", bound, storage.max_mwh - stored, tolerance)


def energy_for_awards(p: Period, sign: int) -> float:
    """Returns the stored energy that a battery's upward awards need (sign 1), or the room for its downward ones."""
    storage, products = p.timeline.registration.storage, UPWARD if sign > 0 else DOWNWARD
    assert storage is not None
    mwh = sum(p.awards[product] * sustained_minutes(p.timeline, product) for product in products) / 60
    return mwh / storage.discharge_efficiency if sign > 0 else mwh * storage.charge_efficiency


def sustained_minutes(timeline: EntityTimeline, product: Product) -> float:
    return float(getattr(timeline.run_input.market.sustain_minutes, product.split("_")[0]))
