"""Takes an event apart into the things that it sets, and words each for an operator."""

from collections.abc import Iterator, Mapping, Sequence
from typing import Any, NamedTuple

from msgspec.structs import replace

from isp_contracts import day_events as events
from isp_contracts.bids import BidPoint, BidsSubmitted
from isp_contracts.catalogue import TYPE_NAMES
from isp_contracts.common import PRODUCTS, SYSTEM, Data, Step
from isp_contracts.standing import EntityDeregistered, EntityRegistered, MarketConfigured
from isp_worker.day.bids import indexes_of
from isp_worker.day.calendar import Calendar
from isp_worker.day.clock_times import ClockTimes, listed
from isp_worker.day.declarations import report_position
from isp_worker.day.outages import periods_of
from isp_worker.day.permissions import limit_name
from isp_worker.day.run_input import RunInput
from isp_worker.replay.run_names import short_name
from isp_worker.schedule.wording import between, counted, figure, limits_text, money, outage_text


class Setting(NamedTuple):
    """One thing that an event sets. A later setting of the same subject and name replaces it, period by period."""

    # An entity, a zone, a corridor, or the name of a constraint or an energy limit.
    subject: str
    name: str
    # By period, or under 0 for the day as a whole. None takes the earlier value away.
    values: dict[int, Any]
    unit: str = ""
    entities: tuple[str, ...] = ()
    # For bids: the subject of their document's own setting.
    document: str | None = None


WHOLE_DAY = 0
_BID_DOCUMENT = "bid document"
_DECISIONS = {
    events.StopRequested: "a stop of",
    events.RunApproved: "the approval of",
    events.RunDiscarded: "the discard of",
}


def settings_of(
    data: Data, calendar: Calendar, day: RunInput | None = None, provider: str | None = None
) -> Iterator[Setting]:
    """Yields what a declaration sets on a day; nothing for any other event.

    With `day`, the only zone is named where the event leaves it out, and an entity in place of its EIC code.
    """
    period_count = calendar.period_count
    if isinstance(data, events.SeriesDeclaration):
        yield from _series_settings(data, period_count, day.market.zones[0] if day else "")
    elif isinstance(data, BidsSubmitted):
        names = {entity.registration.eic: name for name, entity in day.entities.items()} if day else {}
        yield from _bid_settings(data, calendar, names, limit_name(data.document, provider))
    elif isinstance(data, events.EnergyOfferSubmitted | events.CapacityOfferSubmitted):
        offers = {
            period: block if _offered(block) else None
            for block in data.blocks
            for period in range(block.first_period, (block.last_period or period_count) + 1)
        }
        if isinstance(data, events.EnergyOfferSubmitted):
            name = "pumping offer" if data.pumping else "energy offer"
        else:
            name = _of_mode("capacity offer", data.mode)
        yield Setting(data.entity, name, offers, entities=(data.entity,))
    elif isinstance(data, events.StatusReported):
        name = "status report" if data.status else "measurement"
        period, _ = report_position(data, calendar)
        yield Setting(data.entity, name, {period: data}, entities=(data.entity,))
    elif isinstance(data, events.OutageDeclared):
        capped = range(0) if data.available_mw is None else periods_of(data, calendar)
        outage = {period: data if period in capped else None for period in range(1, period_count + 1)}
        yield Setting(limit_name(data.outage, provider), "outage", outage, entities=(data.entity,))
    elif isinstance(data, events.EnergyLimitDeclared):
        limit = None if data.max_mwh is None else data
        yield Setting(data.declaration, "energy limit", {WHOLE_DAY: limit}, entities=data.entities)
    elif isinstance(data, events.ConstraintDeclared):
        holds = range(data.first_period, (data.last_period or period_count) + 1) if data.terms else range(0)
        values = {period: data if period in holds else None for period in range(1, period_count + 1)}
        yield Setting(data.constraint, "constraint", values, entities=tuple(term.entity for term in data.terms or ()))


def latest_settings(settings: Sequence[tuple[int, Setting]]) -> Iterator[tuple[int, Setting, dict[int, Any]]]:
    """Yields each setting, with its event's place and those of its values that no later one has replaced."""
    last_set_by = {
        (setting.subject, setting.name, period): place for place, setting in settings for period in setting.values
    }

    def what_is_left(place: int, setting: Setting, period: int, value: Any) -> Any:
        def is_replaced(name: str) -> bool:
            return last_set_by.get((setting.subject, name, period), place) > place

        if is_replaced(setting.name):
            return None
        if setting.document is not None:
            is_revised = last_set_by[setting.document, _BID_DOCUMENT, WHOLE_DAY] > place
            offer = "energy offer" if setting.name.startswith("energy") else "capacity offer"
            return None if is_revised or is_replaced(offer) else value
        if isinstance(value, events.Block):
            block = replace(value, **{field: () for field in _offered(value) if is_replaced(_bids_name(field))})
            return block if _offered(block) else None
        return value

    for place, setting in settings:
        left = {period: what_is_left(place, setting, period, value) for period, value in sorted(setting.values.items())}
        if values := {period: value for period, value in left.items() if value is not None}:
            yield place, setting, values


def event_text(data: Data, clock: ClockTimes) -> str:
    """Says in a line what an event does."""
    if isinstance(data, events.EventWithdrawn):
        return f"the withdrawal of {data.event_id}"
    if isinstance(data, events.OffersReopened):
        return f"late offers of {data.entity or 'all entities'} are admitted until {clock.moment(data.until)}"
    if isinstance(data, events.RunRequested):
        return "a request for a run" + (f" from {clock.period(data.from_period)}" if data.from_period else "")
    if isinstance(data, events.StopRequested | events.RunApproved | events.RunDiscarded):
        return f"{_DECISIONS[type(data)]} {short_name(data.run_id) if data.run_id else 'the run under way'}"
    if isinstance(data, EntityRegistered | MarketConfigured):
        return f"{getattr(data, 'entity', 'the market')}: {value_text([data])}"
    if isinstance(data, events.OutageDeclared):
        # A cancellation is accepted even where it names another sender's outage, which then stays.
        return outage_text(data, clock) + (", if it was this sender's" if data.available_mw is None else "")
    if isinstance(data, EntityDeregistered):
        return f"{data.entity} is deregistered from {data.effective_from}"
    parts = []
    for setting in settings_of(data, clock.calendar):
        values = {period: value for period, value in setting.values.items() if value is not None}
        where = f" in {clock.periods(values)}" if values and WHOLE_DAY not in values else ""
        what = value_text(list(values.values()), setting.unit) if values else "none"
        parts.append(f"{setting.subject}, {setting.name}: {what}{where}".removeprefix(", "))
    return listed(parts, 3) or TYPE_NAMES[type(data)]


def value_text(values: Sequence[Any], unit: str = "") -> str:
    """Sums up the values of one setting."""
    first = values[0]
    match first:
        case events.EnergyBlock() | events.CapacityBlock():
            steps: dict[str, list[Step]] = {}
            for block in values:
                for name, offered in _offered(block).items():
                    steps.setdefault(name, []).extend(offered)
            return "; ".join(f"{name} {_steps_text(name, offered)}" for name, offered in steps.items())
        case BidsSubmitted():
            return f"revision {first.revision}, with {counted(len(first.bids), 'bid')}"
        case [BidPoint(), *_]:
            widths = [sum(point.quantity_mw for point in points) for points in values]
            return f"{between(widths)} MW at {between((point.price for each in values for point in each), money)} EUR"
        case events.StatusReported():
            stored = "" if first.stored_mwh is None else f", {figure(first.stored_mwh)} MWh stored"
            if first.status is None:
                return stored.removeprefix(", ")
            output = f" at {figure(first.mw)} MW" if first.status == "on" else ""
            lasted = "" if first.minutes is None else f" for {figure(first.minutes)} min"
            return f"{_of_mode(first.status, first.mode)}{output}{lasted}{stored}"
        case events.OutageDeclared():
            end = ", with no end" if first.ends_at is None else ""
            return f"{_of_mode(first.entity, first.mode)} at most {figure(first.available_mw or 0)} MW{end}"
        case events.EnergyLimitDeclared():
            return f"{listed(first.entities)} at most {figure(first.max_mwh or 0)} MWh"
        case events.ConstraintDeclared():
            return constraint_text(first)
        case MarketConfigured():
            return "; ".join(_market_settings(first))
        case EntityRegistered():
            low, high = min(mode.min_mw for mode in first.modes), max(mode.max_mw for mode in first.modes)
            stored = f", {figure(first.storage.max_mwh)} MWh" if first.storage else ""
            return f"{first.category}, {figure(low)} to {figure(high)} MW{stored}"
    return f"{between(values)} {unit}"


def _market_settings(market: MarketConfigured) -> Iterator[str]:
    """Yields the settings that change an operator's work."""
    yield f"zones {listed(market.zones)}"
    yield f"gates {listed([gate.name for gate in market.gates]) or 'none'}"
    if market.surplus_price is not None:
        yield f"surplus at {money(market.surplus_price)} EUR/MWh"
    if market.approval == "manual":
        yield "manual approval"
    if market.rerun_when_outdated:
        yield "re-runs when outdated"
    if market.strict_offers:
        yield "strict offers"


def constraint_text(constraint: events.ConstraintDeclared) -> str:
    terms = []
    for term in constraint.terms or ():
        for name in ("mw", "on", *PRODUCTS):
            text = _of_mode(term.entity, term.mode) + ("" if name == "mw" else f" {name}")
            if coefficient := getattr(term, name):
                terms.append(text if coefficient == 1 else f"{figure(coefficient)} × {text}")
    unit = "" if any(term.on for term in constraint.terms or ()) else " MW"
    return f"{' + '.join(terms) or 'nothing'} {limits_text(constraint.at_least, constraint.at_most)}{unit}"


def _series_settings(data: events.SeriesDeclaration, period_count: int, only_zone: str) -> Iterator[Setting]:
    periods = range(data.from_period, (data.to_period or period_count) + 1)
    entities = (data.entity,) if hasattr(data, "entity") else ()
    subject, unit = entities[0] if entities else "", "MW"
    series: dict[str, float | list[float] | None] = {}
    match data:
        case events.MarketScheduleUpdated():
            series = {"Market Schedule": data.mw}
        case events.AvailabilityDeclared():
            series = {_of_mode("availability", data.mode): data.available_mw}
        case events.MandatoryOutputDeclared():
            series = {"mandatory output": data.min_mw}
        case events.FixedScheduleDeclared(mw=None):
            yield Setting(subject, "fixed schedule", dict.fromkeys(range(1, period_count + 1)), unit, entities)
        case events.FixedScheduleDeclared():
            series = {"fixed schedule": data.mw}
        case events.StoredEnergyLimitDeclared():
            series, unit = {"least stored energy": data.min_mwh, "most stored energy": data.max_mwh}, "MWh"
        case events.ForecastUpdated():
            subject = data.zone or only_zone
            series = {f"{data.kind} forecast": data.forecast_mw, f"{data.kind} scheduled": data.scheduled_mw}
        case events.RequirementsUpdated():
            subject = data.zone or SYSTEM
            series = {f"{name} required": mw for name, mw in (data.required or {}).items()}
            series |= {f"{name} max_limitation": mw for name, mw in (data.max_limitation or {}).items()}
        case events.CorridorUpdated():
            subject = f"{data.from_zone} to {data.to_zone}"
            series = {"limit": data.max_mw, "reverse limit": data.max_reverse_mw, "scheduled": data.scheduled_mw}
    for name, sent in series.items():
        if sent is not None:
            values = dict(zip(periods, sent, strict=True)) if isinstance(sent, list) else dict.fromkeys(periods, sent)
            yield Setting(subject, name, values, "MW/min" if name.startswith("afrr_ramp") else unit, entities)


def _bid_settings(
    data: BidsSubmitted, calendar: Calendar, names: Mapping[str | None, str], document: str
) -> Iterator[Setting]:
    """Yields the document itself, and then the points of each entity, product and direction by period."""
    points: dict[tuple[str, str], dict[int, list[BidPoint]]] = {}
    for bid in data.bids:
        by_period = points.setdefault((names.get(bid.resource, bid.resource), bid.offer_field), {})
        for point in bid.points:
            for index in indexes_of(point, calendar):
                by_period.setdefault(index + 1, []).append(point)
    yield Setting(document, _BID_DOCUMENT, {WHOLE_DAY: data}, entities=tuple(entity for entity, _ in points))
    for (entity, field), by_period in points.items():
        values = {period: [each for each in own if each.quantity_mw] or None for period, own in by_period.items()}
        yield Setting(entity, _bids_name(field), values, entities=(entity,), document=document)


def _bids_name(field: str) -> str:
    return f"{field} bids" if field in PRODUCTS else f"energy {field} bids"


def _offered(block: events.Block) -> dict[str, tuple[Step, ...]]:
    return {name: getattr(block, name) for name in ("up", "down", *PRODUCTS) if getattr(block, name, ())}


def _steps_text(name: str, steps: Sequence[Step]) -> str:
    reach = (min if name == "down" else max)(step.to_mw for step in steps)
    return f"to {figure(reach)} MW at {between((step.price for step in steps), money)} EUR"


def _of_mode(text: str, mode: str | None) -> str:
    return text if mode is None else f"{text} ({mode})"
