"""Finds what is valid in an offer or a bid document, but unlikely to be meant or against the Rulebook."""

import functools
from collections.abc import Iterator, Sequence
from itertools import chain, groupby
from operator import attrgetter
from typing import NamedTuple

from isp_contracts.bids import BidsSubmitted
from isp_contracts.common import Step
from isp_contracts.day_events import CapacityOfferSubmitted, EnergyOfferSubmitted
from isp_contracts.receipts import EventWarning
from isp_contracts.refusal import Refusal, refuse_bids, shown
from isp_contracts.standing import EntityRegistered
from isp_worker.day import no_effect, records
from isp_worker.day.calendar import Calendar
from isp_worker.day.clock_times import ClockTimes, listed
from isp_worker.day.offers import ENERGY_FIELDS, OfferedSteps, Submission
from isp_worker.day.open_day import OpenDay
from isp_worker.day.outages import outages_on, periods_of
from isp_worker.day.standing_data import has_pumping_mode

Offer = EnergyOfferSubmitted | CapacityOfferSubmitted | BidsSubmitted

DAY_IS_PAST = "day_is_past"
# Article 12.2, as far as it is known from an older version. The market's `strict_offers` makes these rejections.
_BREACHES = ("step_too_small", "price_too_precise", "first_step_below_minimum", "capacity_unoffered")
_TOLERANCE_MW = 1e-6
_SMALLEST_STEP_MW = 1 - _TOLERANCE_MW


class _Finding(NamedTuple):
    code: str
    text: str
    offered: OfferedSteps
    # None where the fault is that there is no step.
    step: Step | None
    # The indexes of the periods that it concerns, if not all of the steps' own.
    indexes: Sequence[int] = ()


def offer_warnings(day: OpenDay, event: Offer, submission: Submission) -> list[EventWarning]:
    """Returns at most one warning of each code, or raises a `Refusal` where the market is strict."""
    findings: list[_Finding] = []
    for entity, own in groupby(submission.offered, attrgetter("entity")):
        checks = _EntityChecks(day, entity, event, findings)
        for offered in own:
            checks.check(offered)
    if day.terms.market.strict_offers:
        _refuse(day, event, [finding for finding in findings if finding.code in _BREACHES])
    warnings = list(_event_warnings(day, event, submission))
    by_code: dict[str, list[_Finding]] = {}
    for finding in findings:
        by_code.setdefault(finding.code, []).append(finding)
    for code, (first, *others) in by_code.items():
        more = f" (and {len(others):,} more like it)" if others else ""
        warnings.append(EventWarning(code=code, message=_message(day, first) + more))
    return warnings


def _event_warnings(day: OpenDay, event: Offer, submission: Submission) -> Iterator[EventWarning]:
    if day.clock is not None and day.clock >= day.terms.calendar.ends_at:
        yield EventWarning(code=DAY_IS_PAST, message=f"the Dispatch Day {day.day} is over")
    if isinstance(event, BidsSubmitted):
        yield from no_effect.bid_warnings(day, submission.offered)
        return
    if submission.reuses_revision:
        message = f"{event.entity}: it replaces other content that had the same revision, {event.revision}"
        yield EventWarning(code="revision_reused", message=message)
    if submission.erased:
        periods = _periods_text(day.terms.calendar, tuple(chain(*submission.erased.values())))
        erased = f"it erases the {listed(list(submission.erased))} steps that were on offer in {periods}"
        message = f"{event.entity}: {erased}, since a block replaces the whole offer of its periods"
        yield EventWarning(code="offer_erased", message=message)


class _EntityChecks:
    """Checks the steps that one event gives one entity, and adds what it finds to a list."""

    def __init__(self, day: OpenDay, entity: EntityRegistered, event: Offer, findings: list[_Finding]) -> None:
        self._day, self._entity, self._note = day, entity, findings.append
        self._lowest = min([0.0] + [mode.min_mw for mode in entity.modes])
        self._highest = max([0.0] + [mode.max_mw for mode in entity.modes])
        # An energy offer is for one side, and bids are for both.
        if isinstance(event, EnergyOfferSubmitted) and event.pumping:
            self._highest = 0.0
        elif isinstance(event, EnergyOfferSubmitted) and has_pumping_mode(entity):
            self._lowest = 0.0

    def check(self, offered: OfferedSteps) -> None:
        level = offered.start_mw
        if level is None:
            level = self._highest if offered.field == "down" else self._lowest
        for step in offered.steps:
            width, level = abs(step.to_mw - level), step.to_mw
            if width < _SMALLEST_STEP_MW and width != 0:
                self._note(_Finding("step_too_small", f"a step is {width:.6g} MW wide, less than 1 MW", offered, step))
            if round(step.price * 100) / 100 != step.price:
                text = f"the price {shown(step.price)} has more than two decimals"
                self._note(_Finding("price_too_precise", text, offered, step))
        if offered.field not in ENERGY_FIELDS:
            if level > self._highest - self._lowest + _TOLERANCE_MW:
                self._note_beyond_range(offered)
            return
        if offered.steps:
            self._check_reach(offered)
        if offered.field == "up" and self._highest > 0:
            self._check_first_step(offered)
            self._check_all_is_offered(offered)

    def _note_beyond_range(self, offered: OfferedSteps) -> None:
        last, limits = offered.steps[-1], f"{shown(self._lowest)} to {shown(self._highest)} MW"
        text = f"the steps reach {shown(last.to_mw)} MW, but its range is {limits}"
        self._note(_Finding("beyond_range", text, offered, last))

    def _check_reach(self, offered: OfferedSteps) -> None:
        last = offered.steps[-1]
        sign, end = (-1, self._lowest) if offered.field == "down" else (1, self._highest)
        if sign * (last.to_mw - end) > _TOLERANCE_MW:
            self._note_beyond_range(offered)
        if offered.start_mw is not None:
            if unscheduled := [index for index in _indexes(offered) if self._schedule[index] is None]:
                text = "it has no Market Schedule yet, so the bids are stacked from 0 MW and will stay there"
                self._note(_Finding("stacked_from_zero", text, offered, last, unscheduled))
        elif sign * last.to_mw < sign * end:
            # Offers that span the whole range are usual, so steps on the wrong side count only if the last is too.
            wrong = [n for n in _indexes(offered) if sign * last.to_mw < sign * (self._schedule[n] or 0.0) < sign * end]
            if wrong:
                side = f"on the wrong side of the Market Schedule, {shown(self._schedule[wrong[0]] or 0.0)} MW"
                text = f"the steps end at {shown(last.to_mw)} MW, {side}; to_mw is a level of output, not a width"
                self._note(_Finding("wrong_side", text, offered, last, wrong))

    def _check_first_step(self, offered: OfferedSteps) -> None:
        minimum = min([mode.min_mw for mode in self._entity.modes if mode.max_mw > 0])
        for step in offered.steps:
            if step.to_mw >= minimum:
                return
            if step.to_mw > 0:
                text = f"the first step ends at {shown(step.to_mw)} MW, below the technical minimum, {shown(minimum)}"
                self._note(_Finding("first_step_below_minimum", text, offered, step))
                return

    def _check_all_is_offered(self, offered: OfferedSteps) -> None:
        last = offered.steps[-1] if offered.steps else None
        reach = self._lowest if last is None else last.to_mw
        # Portfolios offer what they choose, and bids of 0 MW withdraw an offer.
        is_exempt = self._entity.category in ("res", "load") or (last is None and offered.start_mw is not None)
        if is_exempt or reach >= self._highest - _TOLERANCE_MW:
            return
        short = [
            index
            for index in _indexes(offered)
            if max(reach, self._schedule[index] or 0.0) < self._available[index] - _TOLERANCE_MW
        ]
        if short:
            ends = "there is no step" if last is None else f"the steps end at {shown(reach)} MW"
            text = f"{ends}, although {shown(self._available[short[0]])} MW is available"
            self._note(_Finding("capacity_unoffered", text, offered, last, short))

    @functools.cached_property
    def _schedule(self) -> list[float | None]:
        schedule = self._day.records.get(records.SCHEDULES, self._entity.entity)
        return schedule.mw if schedule else [None] * self._day.period_count

    @functools.cached_property
    def _available(self) -> list[float]:
        """The Available Capacity in each period, by the availabilities and outages that are known now."""
        day, name = self._day, self._entity.entity
        outages = [event.declared for event in outages_on(day.state, day.terms.calendar).values()]
        available = [0.0] * day.period_count
        for mode in self._entity.modes:
            caps = [mode.max_mw] * day.period_count
            for scope in (records.NO_MODE, mode.name):
                for index, mw in enumerate(day.records.get(records.AVAILABILITY, name, scope) or ()):
                    caps[index] = caps[index] if mw is None else min(caps[index], mw)
            for outage in outages:
                if outage is not None and outage.entity == name and outage.mode in (None, mode.name):
                    for period in periods_of(outage, day.terms.calendar):
                        caps[period - 1] = min(caps[period - 1], outage.available_mw or 0.0)
            available = [max(mw, cap) if cap >= mode.min_mw else mw for mw, cap in zip(available, caps, strict=True)]
        return available


def _indexes(offered: OfferedSteps) -> range:
    return range(offered.periods.start, offered.periods.stop)


@functools.lru_cache(maxsize=1024)
def _periods_text(calendar: Calendar, indexes: tuple[int, ...]) -> str:
    return ClockTimes(calendar).periods(index + 1 for index in indexes)


def _message(day: OpenDay, finding: _Finding) -> str:
    offered = finding.offered
    periods = _periods_text(day.terms.calendar, tuple(finding.indexes or _indexes(offered)))
    product = f"energy {offered.field}" if offered.field in ENERGY_FIELDS else offered.field
    step_id = f", {shown(finding.step.id)}" if finding.step and finding.step.id else ""
    return f"{offered.entity.entity}, {product}{step_id}, {periods}: {finding.text}"


def _refuse(day: OpenDay, event: Offer, breaches: Sequence[_Finding]) -> None:
    def refusal(finding: _Finding, path: str) -> Refusal:
        message = f"expected an offer that keeps Article 12.2 ({finding.code}); {_message(day, finding)}"
        return Refusal("invalid", path, message)

    if isinstance(event, BidsSubmitted):
        places = {(bid.id, bid.offer_field): place for place, bid in enumerate(event.bids)}
        by_place: dict[int, _Finding] = {}
        for finding in breaches:
            assert finding.step is not None and finding.step.id is not None
            by_place.setdefault(places[finding.step.id, finding.offered.field], finding)
        refuse_bids(refusal(by_place[at], f"data.bids[{at}]").of_bid(event.bids[at].id) for at in sorted(by_place))
    elif breaches:
        offered, step = breaches[0].offered, breaches[0].step
        block = [block.first_period for block in event.blocks].index(offered.periods.start + 1)
        place = "" if step is None else f"[{offered.steps.index(step)}]"
        raise refusal(breaches[0], f"data.blocks[{block}].{offered.field}{place}")
