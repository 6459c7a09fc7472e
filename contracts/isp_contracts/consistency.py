"""Checks the rules that an event must keep within itself, beyond its fields' types."""

import itertools
import re
from collections.abc import Callable, Hashable, Sequence
from typing import Any

from isp_contracts import day_events as day
from isp_contracts import limits
from isp_contracts.bids import BidsSubmitted
from isp_contracts.common import AD_HOC, PRODUCTS, SYSTEM, Data, Step
from isp_contracts.providers import NAME_RULE, is_provider_name
from isp_contracts.refusal import Refusal, one_of, shown
from isp_contracts.standing import EntityRegistered, MarketConfigured, Mode, ProfileStep
from isp_contracts.time_zones import time_zone_names

_CONTROL_CHARACTER = re.compile("[\x00-\x1f\x7f-\x9f\u2028\u2029\ufffe\uffff]")


def check_consistency(data: Data) -> None:
    """Raises a `Refusal` for the first rule that the data breaks."""
    if isinstance(data, day.DayEvent) and not limits.FIRST_DAY <= data.day <= limits.LAST_DAY:
        raise _invalid("day", f"expected a day from {limits.FIRST_DAY} to {limits.LAST_DAY}, got {data.day}")
    if isinstance(data, day.SeriesDeclaration):
        _check_window(data)
    if type(data) in _CHECKS:
        _CHECKS[type(data)](data)


def _invalid(field: str, message: str) -> Refusal:
    return Refusal("invalid", f"data.{field}", message)


def _check_text(text: str | None, field: str) -> None:
    if text is not None and _CONTROL_CHARACTER.search(text):
        raise _invalid(field, f"expected text without control characters, got {shown(text)}")


def _check_distinct(values: Sequence[Hashable], field: str, what: str) -> None:
    """Refuses a repeated value. `field` has `{}` where the index goes."""
    first_at: dict[Hashable, int] = {}
    for index, value in enumerate(values):
        if first_at.setdefault(value, index) != index:
            raise _invalid(field.format(index), f"expected each {what} once; this repeats item {first_at[value]}")


def _check_periods(first: int, last: int | None, first_field: str, last_field: str) -> None:
    if last is not None and last < first:
        raise _invalid(last_field, f"expected at least {first_field}, {first}, got {last}")


def _check_window(event: day.SeriesDeclaration) -> None:
    _check_periods(event.from_period, event.to_period, "from_period", "to_period")
    if isinstance(event, day.FixedScheduleDeclared) and event.mw is None and event.to_period is not None:
        raise _invalid("to_period", "expected none where mw is null, which withdraws the whole day's schedule")


def _check_blocks(blocks: Sequence[day.Block]) -> None:
    for index, block in enumerate(blocks):
        _check_periods(block.first_period, block.last_period, "first_period", f"blocks[{index}].last_period")
    in_order = sorted(enumerate(blocks), key=lambda item: item[1].first_period)
    for (earlier_index, earlier), (index, block) in itertools.pairwise(in_order):
        if earlier.last_period is None or earlier.last_period >= block.first_period:
            message = f"expected blocks that do not overlap; blocks[{earlier_index}] also has period"
            raise _invalid(f"blocks[{index}].first_period", f"{message} {block.first_period}")


def _check_steps(steps: Sequence[Step], field: str, *, rising: bool) -> None:
    beyond, bound = ("above", "at least") if rising else ("below", "at most")
    previous = None
    for index, step in enumerate(steps):
        if step.id is not None:
            _check_text(step.id, f"{field}[{index}].id")
        if previous is not None:
            lower, upper = (previous, step) if rising else (step, previous)
            if upper.to_mw <= lower.to_mw:
                expected = f"a level {beyond} the previous step's {shown(previous.to_mw)}"
                raise _invalid(f"{field}[{index}].to_mw", f"expected {expected}, got {shown(step.to_mw)}")
            if upper.price < lower.price:
                expected = f"{bound} the previous step's price, {shown(previous.price)}"
                raise _invalid(f"{field}[{index}].price", f"expected {expected}, got {shown(step.price)}")
        previous = step


def _check_energy_offer(offer: day.EnergyOfferSubmitted) -> None:
    _check_blocks(offer.blocks)
    for index, block in enumerate(offer.blocks):
        _check_steps(block.up, f"blocks[{index}].up", rising=True)
        _check_steps(block.down, f"blocks[{index}].down", rising=False)


def _check_capacity_offer(offer: day.CapacityOfferSubmitted) -> None:
    _check_blocks(offer.blocks)
    for index, block in enumerate(offer.blocks):
        for product, steps in block.offered().items():
            field = f"blocks[{index}].{product}"
            if steps[0].to_mw <= 0:
                raise _invalid(f"{field}[0].to_mw", f"expected MW above 0, got {shown(steps[0].to_mw)}")
            _check_steps(steps, field, rising=True)


def _check_bid_names(document: BidsSubmitted) -> None:
    """The bids' other rules are checked with their day, so that one receipt gives the cause for each."""
    _check_text(document.document, "document")
    for index, bid in enumerate(document.bids):
        _check_text(bid.id, f"bids[{index}].id")
        _check_text(bid.resource, f"bids[{index}].resource")


def _check_requirements(update: day.RequirementsUpdated) -> None:
    for field, series in (("required", update.required), ("max_limitation", update.max_limitation)):
        for requirement in series or ():
            if update.zone != SYSTEM and requirement not in PRODUCTS:
                message = f'expected a ramp requirement only for zone "{SYSTEM}", got one for {shown(update.zone)}'
                raise _invalid(f"{field}.{requirement}", message)


def _check_corridor(corridor: day.CorridorUpdated) -> None:
    if corridor.from_zone == corridor.to_zone:
        raise _invalid("to", f"expected a zone other than `from`, got {shown(corridor.to_zone)} for both")


def _check_outage(outage: day.OutageDeclared) -> None:
    _check_text(outage.outage, "outage")
    for field, moment in (("starts_at", outage.starts_at), ("ends_at", outage.ends_at)):
        if moment is not None and not limits.FIRST_DAY <= moment.date() <= limits.LAST_DAY:
            raise _invalid(field, f"expected a time from {limits.FIRST_DAY} to {limits.LAST_DAY}, got {moment}")
    if outage.ends_at is not None and outage.ends_at <= outage.starts_at:
        raise _invalid("ends_at", f"expected a time after the start, {outage.starts_at}, got {outage.ends_at}")


def _check_report(report: day.StatusReported) -> None:
    if report.status is None and report.stored_mwh is None:
        raise _invalid("status", "missing field: expected status, stored_mwh or both")
    if report.status is not None and report.minutes is None and report.stored_mwh is None:
        raise _invalid("minutes", "missing field: expected how long it has been in that status")
    if report.at is not None and report.period != 1:
        raise _invalid("at", "expected either period or at")


def _check_energy_limit(limit: day.EnergyLimitDeclared) -> None:
    _check_text(limit.declaration, "declaration")
    _check_distinct(limit.entities, "entities[{}]", "entity")
    if limit.max_mwh is not None and not limit.entities:
        raise _invalid("entities", "expected at least one entity")


def _check_stored_energy_limit(limit: day.StoredEnergyLimitDeclared) -> None:
    least, most = limit.min_mwh, limit.max_mwh
    if least is None and most is None:
        raise _invalid("min_mwh", "missing field: expected min_mwh, max_mwh or both")
    if least is None or most is None:
        return
    length = max(len(series) if isinstance(series, list) else 1 for series in (least, most))
    lows, highs = (series if isinstance(series, list) else [series] * length for series in (least, most))
    for index, (low, high) in enumerate(zip(lows, highs, strict=False)):
        if low > high:
            field = f"min_mwh[{index}]" if isinstance(least, list) else "min_mwh"
            period = limit.from_period + index
            raise _invalid(field, f"expected at most max_mwh, {shown(high)} in period {period}, got {shown(low)}")


def _check_constraint(constraint: day.ConstraintDeclared) -> None:
    _check_text(constraint.constraint, "constraint")
    _check_periods(constraint.first_period, constraint.last_period, "first_period", "last_period")
    if constraint.terms is None:
        return
    if not constraint.terms:
        raise _invalid("terms", "expected at least one term, or null to withdraw the constraint")
    least, most = constraint.at_least, constraint.at_most
    if least is None and most is None:
        raise _invalid("at_least", "missing field: expected at_least, at_most or both")
    if least is not None and most is not None and least > most:
        raise _invalid("at_least", f"expected no more than at_most, {shown(most)}, got {shown(least)}")


def _check_storage(entity: EntityRegistered) -> None:
    storage, mode = entity.storage, entity.modes[0]
    if entity.category != "storage":
        if storage is not None:
            raise _invalid("storage", f'expected only in the category "storage", not in {shown(entity.category)}')
        return
    if storage is None:
        raise _invalid("storage", "missing field: expected an object with max_mwh for a storage entity")
    if storage.min_mwh > storage.max_mwh:
        message = f"expected at most max_mwh, {shown(storage.max_mwh)}, got {shown(storage.min_mwh)}"
        raise _invalid("storage.min_mwh", message)
    if mode.min_mw >= 0:
        raise _invalid("modes[0].min_mw", f"expected below 0, since charging is negative, got {shown(mode.min_mw)}")
    if mode.max_mw <= 0:
        raise _invalid("modes[0].max_mw", f"expected above 0, since discharging is positive, got {shown(mode.max_mw)}")


def _check_entity(entity: EntityRegistered) -> None:
    _check_text(entity.entity, "entity")
    _check_text(entity.fuel, "fuel")
    _check_text(entity.eic, "eic")
    if entity.provider is not None and not is_provider_name(entity.provider):
        raise _invalid("provider", f"expected {NAME_RULE}, got {shown(entity.provider)}")
    if entity.category in ("res", "load", "storage") and len(entity.modes) > 1:
        raise _invalid("modes", f"expected exactly one mode for a {entity.category} entity, got {len(entity.modes)}")
    _check_storage(entity)
    names = [mode.name for mode in entity.modes]
    _check_distinct(names, "modes[{}].name", "mode name")
    for index, mode in enumerate(entity.modes):
        _check_text(mode.name, f"modes[{index}].name")
        _check_range(mode, entity.category, f"modes[{index}]")
        _check_moves(mode, f"modes[{index}]")
    for index, transition in enumerate(entity.transitions):
        for end, name in (("from", transition.from_mode), ("to", transition.to_mode)):
            if name not in names:
                raise _invalid(f"transitions[{index}].{end}", f"not a mode of this entity: {one_of(names, name)}")
        if transition.from_mode == transition.to_mode:
            message = f"expected a mode other than `from`, got {shown(transition.to_mode)} for both"
            raise _invalid(f"transitions[{index}].to", message)
    _check_distinct([(move.from_mode, move.to_mode) for move in entity.transitions], "transitions[{}]", "transition")


def _check_range(mode: Mode, category: str, field: str) -> None:
    if mode.min_mw > mode.max_mw:
        raise _invalid(f"{field}.min_mw", f"expected at most max_mw, {shown(mode.max_mw)}, got {shown(mode.min_mw)}")
    if mode.min_mw < 0:
        if category == "thermal" or (category == "hydro" and mode.max_mw >= 0):
            message = f"expected at least 0, got {shown(mode.min_mw)}; only a hydro mode with max_mw below 0 pumps"
            raise _invalid(f"{field}.min_mw", message)
        for name, value in (("start_max_mw", mode.start_max_mw), ("stop_max_mw", mode.stop_max_mw)):
            if value is not None:
                raise _invalid(f"{field}.{name}", "expected only in a mode whose min_mw is at least 0")
    if mode.offline_mfrr_max_mw is not None and mode.min_mw <= 0:
        raise _invalid(f"{field}.offline_mfrr_max_mw", "expected only in a mode whose min_mw is above 0")
    if mode.agc is not None:
        lowest = mode.min_mw if mode.agc.min_mw is None else mode.agc.min_mw
        highest = mode.max_mw if mode.agc.max_mw is None else mode.agc.max_mw
        if lowest > highest:
            message = f"expected a range whose min_mw is at most its max_mw, got {shown(lowest)} to {shown(highest)}"
            raise _invalid(f"{field}.agc", message)


def _check_moves(mode: Mode, field: str) -> None:
    for index, (hotter, start) in enumerate(itertools.pairwise(mode.starts), 1):
        if start.after_off_minutes < hotter.after_off_minutes:
            message = f"expected starts from hot to cold, so at least {shown(hotter.after_off_minutes)}"
            raise _invalid(
                f"{field}.starts[{index}].after_off_minutes", f"{message}, got {shown(start.after_off_minutes)}"
            )
    for index, start in enumerate(mode.starts):
        _check_profile(start.soak, f"{field}.starts[{index}].soak")
    _check_profile(mode.desync, f"{field}.desync")


def _check_profile(profile: Sequence[ProfileStep], field: str) -> None:
    minutes = sum(step.minutes for step in profile)
    if minutes > limits.MAX_MOVE_MINUTES:
        raise _invalid(field, f"expected at most {limits.MAX_MOVE_MINUTES:,} minutes in all, got {shown(minutes)}")


def _check_market(market: MarketConfigured) -> None:
    _check_distinct(market.zones, "zones[{}]", "zone")
    for index, zone in enumerate(market.zones):
        _check_text(zone, f"zones[{index}]")
        if zone == SYSTEM:
            raise _invalid(f"zones[{index}]", f'expected a name other than "{SYSTEM}", which is reserved')
    if market.timezone not in time_zone_names():
        raise _invalid("timezone", f'expected an IANA time zone such as "Europe/Athens", got {shown(market.timezone)}')
    # A pattern's `$` lets a final line break through.
    _check_text(market.day_starts_at, "day_starts_at")
    if market.offer_closure is not None:
        _check_text(market.offer_closure.at, "offer_closure.at")
    _check_distinct([gate.name for gate in market.gates], "gates[{}].name", "gate name")
    for index, gate in enumerate(market.gates):
        for field in ("name", "at", "from_time"):
            _check_text(getattr(gate, field), f"gates[{index}].{field}")
        if gate.name.startswith(AD_HOC):
            raise _invalid(f"gates[{index}].name", f'expected a name that does not begin with the reserved "{AD_HOC}"')
    for field in ("energy_price_limits", "capacity_price_limits"):
        lowest, highest = getattr(market, field)
        if lowest > highest:
            raise _invalid(field, f"expected the lower limit first, got {shown(lowest)} and {shown(highest)}")


_CHECKS: dict[type, Callable[[Any], None]] = {
    day.EnergyOfferSubmitted: _check_energy_offer,
    day.CapacityOfferSubmitted: _check_capacity_offer,
    BidsSubmitted: _check_bid_names,
    day.RequirementsUpdated: _check_requirements,
    day.CorridorUpdated: _check_corridor,
    day.OutageDeclared: _check_outage,
    day.StatusReported: _check_report,
    day.EnergyLimitDeclared: _check_energy_limit,
    day.StoredEnergyLimitDeclared: _check_stored_energy_limit,
    day.ConstraintDeclared: _check_constraint,
    EntityRegistered: _check_entity,
    MarketConfigured: _check_market,
}
