"""Checks the Balancing Capacity that one entity holds."""

import math
from collections.abc import Iterator
from typing import NamedTuple

from isp_contracts.common import Product
from isp_contracts.standing import Agc, EntityRegistered, Mode
from isp_worker.audit.registry import schedule_rule
from isp_worker.schedule.checks import TOLERANCE_MW, Check, Outcome, allowance
from isp_worker.schedule.declared import capacity_offer_in
from isp_worker.schedule.timeline import EntityTimeline, Period

PAIRS: dict[str, tuple[Product, Product]] = {
    "FCR": ("fcr_up", "fcr_down"),
    "aFRR": ("afrr_up", "afrr_down"),
    "mFRR": ("mfrr_up", "mfrr_down"),
}


class AgcLimits(NamedTuple):
    min_mw: float
    max_mw: float
    ramp_up: float
    ramp_down: float


@schedule_rule("13.2 c.x")
def capacity_offer(timeline: EntityTimeline) -> Iterator[Outcome]:
    for p in timeline.periods:
        for product, award in p.awards.items():
            if award == 0:
                continue
            if award < 0:
                yield Check(p.number, product, award, ">=", "the least award", 0)
            elif p.on_in is None:
                yield Check(p.number, product, award, "<=", "what an entity holds unless it is on", 0)
            elif timeline.registration.contracted:
                yield Check(p.number, product, award, "<=", "what a contracted unit holds", 0)
            else:
                registered = p.on_in.capacity_max_mw.get(product, 0.0)
                steps = capacity_offer_in(timeline.entity, p.number, p.on_in).get(product)
                yield Check(p.number, product, award, "<=", "its registered maximum", registered)
                yield Check(p.number, product, award, "<=", "what it offered", steps[-1].to_mw if steps else 0)


@schedule_rule("13.2 c.x")
def headroom(timeline: EntityTimeline) -> Iterator[Outcome]:
    for p, mode in _awarded(timeline):
        if p.upward > 0 and (available := p.declared.ranges.get(mode.name)):
            subject, bound = "output plus upward capacity", "the top of its range"
            yield Check(p.number, subject, p.mw + p.upward, "<=", bound, available.high, allowance(4))


@schedule_rule("13.2 c.ix, c.x")
def footroom(timeline: EntityTimeline) -> Iterator[Outcome]:
    for p, mode in _awarded(timeline):
        if p.downward > 0 and (available := p.declared.ranges.get(mode.name)):
            subject, lowest = "output less downward capacity", p.mw - p.downward
            yield Check(p.number, subject, lowest, ">=", "the bottom of its range", available.low, allowance(4))
            if p.declared.floor is not None:
                yield Check(p.number, subject, lowest, ">=", "the mandatory output", p.declared.floor, allowance(4))


@schedule_rule("13.2 c.x")
def activation_time(timeline: EntityTimeline) -> Iterator[Outcome]:
    market = timeline.run_input.market
    by_agc, by_ramp = "what its AGC ramp gives in the aFRR time", "what its ramp gives in the mFRR time"
    for p, mode in _awarded(timeline):
        agc = agc_limits(mode)
        for direction, afrr, mfrr, agc_rate, rate in (
            ("up", p.awards["afrr_up"], p.awards["mfrr_up"], agc.ramp_up, mode.ramp_up_mw_per_min),
            ("down", p.awards["afrr_down"], p.awards["mfrr_down"], agc.ramp_down, mode.ramp_down_mw_per_min),
        ):
            if afrr:
                yield Check(p.number, f"afrr_{direction}", afrr, "<=", by_agc, agc_rate * market.afrr_minutes)
            if afrr or mfrr:
                subject = f"afrr_{direction} plus mfrr_{direction}"
                yield Check(p.number, subject, afrr + mfrr, "<=", by_ramp, rate * market.mfrr_minutes, allowance(2))


@schedule_rule("13.2 c.x")
def agc_range(timeline: EntityTimeline) -> Iterator[Outcome]:
    for p, mode in _awarded(timeline):
        if p.holds(*PAIRS["aFRR"]):
            agc, tolerance = agc_limits(mode), allowance(2)
            high, low = p.mw + p.awards["afrr_up"], p.mw - p.awards["afrr_down"]
            yield Check(p.number, "output plus afrr_up", high, "<=", "its AGC maximum", agc.max_mw, tolerance)
            yield Check(p.number, "output less afrr_down", low, ">=", "its AGC minimum", agc.min_mw, tolerance)


@schedule_rule("13.2 c.xv, c.xvi")
def portfolio_products(timeline: EntityTimeline) -> Iterator[Outcome]:
    is_load = timeline.registration.category == "load"
    if not (is_load or timeline.registration.intermittent):
        return
    bound = "what a portfolio with aFRR may have"
    for p, _ in _awarded(timeline):
        if p.holds(*PAIRS["aFRR"]):
            yield Check(p.number, "mFRR", p.awards["mfrr_up"] + p.awards["mfrr_down"], "==", bound, 0, allowance(2))
            yield Check(p.number, "output", p.mw, "==", bound, 0)
            if is_load:
                scheduled = timeline.entity.market_schedule_mw[p.number - 1]
                yield Check(p.number, "its Market Schedule", scheduled, "==", bound, 0, 0)


@schedule_rule("13.3")
def minimum_award(timeline: EntityTimeline) -> Iterator[Outcome]:
    if not timeline.run_input.market.minimum_award:
        return
    least = least_award(timeline.registration)
    for p, _ in _awarded(timeline):
        for name, (up, down) in PAIRS.items():
            if (both := p.awards[up] + p.awards[down]) > 2 * TOLERANCE_MW:
                yield Check(p.number, f"{name} up plus down", both, ">=", "the minimum award", least, allowance(2))


def least_award(registration: EntityRegistered) -> int:
    largest = max(max(abs(mode.min_mw), abs(mode.max_mw)) for mode in registration.modes)
    return min(max(math.floor(largest / 50 + 0.5), 1), 10)


def agc_limits(mode: Mode) -> AgcLimits:
    agc = mode.agc or Agc()
    return AgcLimits(
        mode.min_mw if agc.min_mw is None else agc.min_mw,
        mode.max_mw if agc.max_mw is None else agc.max_mw,
        mode.ramp_up_mw_per_min if agc.ramp_up_mw_per_min is None else agc.ramp_up_mw_per_min,
        mode.ramp_down_mw_per_min if agc.ramp_down_mw_per_min is None else agc.ramp_down_mw_per_min,
    )


def _awarded(timeline: EntityTimeline) -> Iterator[tuple[Period, Mode]]:
    for p in timeline.periods:
        if (p.upward or p.downward) and p.on_in:
            yield p, p.on_in
