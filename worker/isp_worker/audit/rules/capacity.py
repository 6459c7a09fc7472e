"""Checks the Balancing Capacity that one entity holds."""

import math
from collections.abc import Iterator

from isp_contracts.standing import Mode
from isp_worker.audit.checks import OUTPUT, OUTPUT_LESS_DOWNWARD, OUTPUT_PLUS_UPWARD, Check, Outcome, Quantity, award_of
from isp_worker.audit.registry import schedule_rule
from isp_worker.schedule.declared import agc_ramp_rate, agc_range_of, is_portfolio, largest_mw, ramp_rate
from isp_worker.schedule.history import TOLERANCE_MINUTES
from isp_worker.schedule.timeline import AFRR, DOWNWARD, MFRR, TOLERANCE_MW, UPWARD, EntityTimeline, Period, allowance
from isp_worker.schedule.wording import SERVICE_NAMES

_OUTPUT_PLUS_AFRR = Quantity("output plus afrr_up", output=1, plus=("afrr_up",))
_OUTPUT_LESS_AFRR = Quantity("output less afrr_down", output=1, less=("afrr_down",))
_TIME_OFF = Quantity("its time off", "minutes", of_statuses=True)


@schedule_rule("13.2 c.x")
def capacity_offer(timeline: EntityTimeline) -> Iterator[Outcome]:
    for p in timeline.periods:
        for product, award in p.awards.items():
            if award == 0:
                continue
            subject = award_of(product)
            if award < 0:
                yield Check(p.number, subject, award, ">=", "the least award", 0)
            elif p.award_mode is None:
                yield Check(p.number, subject, award, "<=", "what an entity holds unless it is on", 0)
            elif timeline.registration.contracted:
                yield Check(p.number, subject, award, "<=", "what a contracted unit holds", 0)
            else:
                registered = p.award_mode.capacity_max_mw.get(product, 0.0)
                steps = p.capacity_steps(p.award_mode, product)
                yield Check(p.number, subject, award, "<=", "its registered maximum", registered)
                yield Check(p.number, subject, award, "<=", "what it offered", steps[-1].to_mw if steps else 0)


@schedule_rule("13.2 c.x")
def headroom(timeline: EntityTimeline) -> Iterator[Outcome]:
    for p, mode in _on_with_awards(timeline):
        if p.upward > 0:
            yield from room_for_awards(p, mode, 1)


@schedule_rule("13.2 c.ix, c.x")
def footroom(timeline: EntityTimeline) -> Iterator[Outcome]:
    for p, mode in _on_with_awards(timeline):
        if p.downward > 0:
            yield from room_for_awards(p, mode, -1)


def room_for_awards(p: Period, mode: Mode, sign: int) -> Iterator[Check]:
    """Yields what a mode's range and the floor ask of the output with its upward (sign 1) or downward awards."""
    available, tolerance = p.range_of(mode), allowance(4)
    if available is None:
        return
    highest, lowest = p.mw + p.upward, p.mw - p.downward
    if sign > 0:
        yield Check(p.number, OUTPUT_PLUS_UPWARD, highest, "<=", "the top of its range", available.high, tolerance)
        return
    yield Check(p.number, OUTPUT_LESS_DOWNWARD, lowest, ">=", "the bottom of its range", available.low, tolerance)
    if p.declared.floor is not None:
        yield Check(p.number, OUTPUT_LESS_DOWNWARD, lowest, ">=", "the mandatory output", p.declared.floor, tolerance)


@schedule_rule("13.2 c.x")
def activation_time(timeline: EntityTimeline) -> Iterator[Outcome]:
    market = timeline.run_input.market
    by_agc, by_ramp = "what its AGC ramp gives in the aFRR time", "what its ramp gives in the mFRR time"
    for p, mode in _on_with_awards(timeline):
        for sign, (_, afrr, mfrr) in ((1, UPWARD), (-1, DOWNWARD)):
            if p.awards[afrr]:
                most = agc_ramp_rate(mode, sign) * market.afrr_minutes
                yield Check(p.number, award_of(afrr), p.awards[afrr], "<=", by_agc, most)
            if p.awards[afrr] or p.awards[mfrr]:
                both = Quantity(f"{afrr} plus {mfrr}", plus=(afrr, mfrr))
                most = ramp_rate(mode, sign) * market.mfrr_minutes
                yield Check(p.number, both, p.awarded(both.plus), "<=", by_ramp, most, allowance(2))


@schedule_rule("13.2 c.x")
def agc_range(timeline: EntityTimeline) -> Iterator[Outcome]:
    for p, mode in _on_with_awards(timeline):
        if p.holds(AFRR):
            agc, tolerance = agc_range_of(mode), allowance(2)
            high, low = p.mw + p.awards["afrr_up"], p.mw - p.awards["afrr_down"]
            yield Check(p.number, _OUTPUT_PLUS_AFRR, high, "<=", "its AGC maximum", agc.high, tolerance)
            yield Check(p.number, _OUTPUT_LESS_AFRR, low, ">=", "its AGC minimum", agc.low, tolerance)


@schedule_rule("13.2 c.xv, c.xvi")
def portfolio_products(timeline: EntityTimeline) -> Iterator[Outcome]:
    if not is_portfolio(timeline.registration):
        return
    bound = "what a portfolio with aFRR may have"
    for p, _ in _on_with_awards(timeline):
        if p.holds(AFRR):
            yield Check(p.number, Quantity("mFRR", plus=MFRR), p.awarded(MFRR), "==", bound, 0, allowance(2))
            yield Check(p.number, OUTPUT, p.mw, "==", bound, 0)
            if timeline.registration.category == "load":
                yield Check(p.number, "its Market Schedule", p.market_schedule_mw, "==", bound, 0, 0)


@schedule_rule("13.3")
def minimum_award(timeline: EntityTimeline) -> Iterator[Outcome]:
    if not timeline.run_input.market.minimum_award:
        return
    least = min(max(math.floor(largest_mw(timeline.registration) / 50 + 0.5), 1), 10)
    for p in timeline.periods:
        if p.award_mode is None:
            continue
        for service, up, down in zip(SERVICE_NAMES.values(), UPWARD, DOWNWARD, strict=True):
            both = p.awards[up] + p.awards[down]
            if both > 2 * TOLERANCE_MW:
                subject = Quantity(f"{service} up plus down", plus=(up, down))
                yield Check(p.number, subject, both, ">=", "the minimum award", least, allowance(2))


@schedule_rule("13.2 c.x")
def offline_mfrr(timeline: EntityTimeline) -> Iterator[Outcome]:
    subject, min_down = award_of("mfrr_up"), timeline.registration.min_down_minutes
    for p in timeline.periods:
        mode, award = p.award_mode, p.awards["mfrr_up"]
        if p.status != "off" or mode is None or award <= TOLERANCE_MW:
            continue
        yield Check(p.number, subject, award, ">=", "its technical minimum", mode.min_mw)
        yield Check(p.number, subject, award, "<=", "the most that it can hold while off", p.most_while_off(mode))
        for product, other in p.awards.items():
            if other and product != "mfrr_up":
                yield Check(p.number, award_of(product), other, "<=", "what an entity holds unless it is on", 0)
        if min_down:
            # Capped, because a long time off is infinite.
            spent = min(p.before.minutes, 2 * min_down) if p.before.status == "off" else 0.0
            yield Check(p.number, _TIME_OFF, spent, ">=", "its minimum down time", min_down, TOLERANCE_MINUTES)


def _on_with_awards(timeline: EntityTimeline) -> Iterator[tuple[Period, Mode]]:
    for p in timeline.periods:
        if p.on_in and (p.upward or p.downward):
            yield p, p.on_in
