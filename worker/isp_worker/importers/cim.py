"""Turns ENTSO-E's CIM documents into drafts of events."""

import datetime as dt
from collections.abc import Iterator
from pathlib import Path
from statistics import fmean

import msgspec

from isp_contracts.bids import BidsSubmitted
from isp_contracts.day_events import ForecastUpdated
from isp_contracts.refusal import printable, shown
from isp_contracts.standing import MarketConfigured
from isp_worker.cim import bids, forecasts
from isp_worker.cim.elements import DocumentFault, Element, parse
from isp_worker.cim.forecasts import GREECE, QUARTER_HOUR, Component, Forecasts
from isp_worker.day.calendar import Calendar, dispatch_day_at
from isp_worker.day.clock_times import ClockTimes, stretches
from isp_worker.importers.drafts import Draft, Fault, Fields, Imported, configure_period_length, grouped, series
from isp_worker.reading.text import display_name, read_bytes

MAX_FILE_BYTES = 32 * 1024**2
# The key in `zones` for every area that has none of its own.
ANY_AREA = ""


def import_cim(
    paths: list[Path], zones: dict[str, str], period_minutes: int | None, configure_market: bool, run: bool
) -> Imported:
    """Reads the documents. Of two forecasts of one thing for one time, the later one in the list wins."""
    imported = Imported()
    market = MarketConfigured(period_minutes=period_minutes)  # type: ignore[arg-type]
    merged: Forecasts = {}
    publication = ""
    for path in paths:
        name = display_name(path)
        try:
            document = parse(read_bytes(path, limit=MAX_FILE_BYTES, xml=True), MAX_FILE_BYTES)
            if document.name == bids.ROOT:
                _add_bids(document, name, market, imported)
            elif document.name == forecasts.ROOT:
                _merge_forecasts(document, name, merged, imported)
                publication = max(publication, document.optional("createdDateTime") or "")
            else:
                raise DocumentFault(_what_else(document))
        except bids.BidsRefused as refused:
            imported.faults += [f"{name}: bid {shown(bid)}, {cause}" for bid, cause in refused.causes]
        except DocumentFault as fault:
            imported.faults.append(f"{name}: {fault}")
    if not imported.faults:
        with imported.collecting_faults():
            _add_forecasts(merged, publication, zones, market, imported)
    if configure_market:
        configure_period_length(imported, period_minutes)
    if run:
        imported.request_runs(imported.days())
    return imported


def _add_bids(document: Element, name: str, market: MarketConfigured, imported: Imported) -> None:
    read = bids.read_bids(document)
    imported.warnings += [f"{name}: {warning}" for warning in read.warnings]
    # All imports have one sender, and two providers may well give their documents the same mRID.
    document_id = f"{document.text('sender_MarketParticipant.mRID')}/{read.id}"
    for event in read.events(market):
        fields = {**msgspec.structs.asdict(event), "document": document_id}
        places = {f"bids[{index}]": f"{name}: bid {shown(bid.id)}" for index, bid in enumerate(event.bids)}
        imported.drafts.append(Draft(BidsSubmitted, fields, name, places))
        calendar = Calendar.of(market, event.day)
        edges = {edge for bid in event.bids for point in bid.points for edge in (point.starts_at, point.ends_at)}
        if any(edge != calendar.period_start(calendar.period_at(edge)) for edge in edges):
            imported.warnings.append(
                f"{name}: some bids for {event.day} cover only part of a {calendar.period_minutes}-minute period."
                " The document will be rejected unless the market's periods are shorter; see --period-minutes"
            )


def _add_forecasts(
    merged: Forecasts, publication: str, zones: dict[str, str], market: MarketConfigured, imported: Imported
) -> None:
    for (kind, zone), components in _by_zone(merged, zones, imported.warnings).items():
        own = {component: merged[component] for component in components}
        for fields in _forecasts_by_day(kind, own, market, imported.warnings):
            if zone:
                fields["zone"] = zone
            place = f"the {kind} forecast for {fields['day']}"
            imported.drafts.append(Draft(ForecastUpdated, fields, place, publication=publication))
        imported.notes.append(f"The {kind} forecast is of {' plus '.join(map(str, components))}.")
        if kind == "load":
            imported.notes.append(
                "The Transparency Platform's load includes losses, so send no forecast of losses beside it."
                " Until the scheduled load is sent with `isp import table`, the whole load counts as imbalance."
            )


def _what_else(document: Element) -> str:
    expected = f"expected a {bids.ROOT} or a {forecasts.ROOT}, got {shown(document.name)}"
    # The platform answers a query that finds nothing with an acknowledgement.
    reasons = [reason.optional("text") for reason in document.all("Reason")]
    return f"{expected}, which says {shown(reasons[0])}" if reasons and reasons[0] else expected


def _merge_forecasts(document: Element, name: str, merged: Forecasts, imported: Imported) -> None:
    warnings: list[str] = []
    for component, values in forecasts.read_forecasts(document, warnings).items():
        earlier = merged.setdefault(component, {})
        if earlier.keys() & values.keys():
            imported.notes.append(f"{name}: where it overlaps an earlier file, its {component} is taken.")
        earlier.update(values)
    imported.warnings += [f"{name}: {warning}" for warning in warnings]


def _by_zone(merged: Forecasts, zones: dict[str, str], warnings: list[str]) -> dict[tuple[str, str], list[Component]]:
    """Groups the components that add up, by kind and zone. The zone is empty for a market's only one."""
    areas = {component.area for component in merged}
    for area in sorted(zones.keys() - areas - {ANY_AREA}):
        warnings.append(f"--zone names the area {shown(area)}, but no forecast is for it")
    if ANY_AREA not in zones:
        for area in sorted(areas - zones.keys() - {GREECE}):
            warnings.append(f"the area {shown(area)} is not Greece; if it is meant, say so with --zone")
    for kind, components in grouped(merged, lambda component: component.kind).items():
        own_areas = {component.area for component in components}
        if len(own_areas) > 1 and not own_areas <= zones.keys():
            raise Fault(
                f"the {kind} forecasts are for several areas: {', '.join(map(printable, sorted(own_areas)))}."
                " Give each its zone with --zone AREA=NAME; the areas of one zone add up"
            )
    return grouped(merged, lambda component: (component.kind, zones.get(component.area, zones.get(ANY_AREA, ""))))


def _forecasts_by_day(
    kind: str, components: Forecasts, market: MarketConfigured, warnings: list[str]
) -> Iterator[Fields]:
    """Yields the sums for each unbroken range of a day's periods in which every component of that day has a value."""
    days = {name: {dispatch_day_at(market, start) for start in values} for name, values in components.items()}
    for day in sorted(set().union(*days.values())):
        place = f"the {kind} forecast for {day}"
        calendar = Calendar.of(market, day)
        present = [values for name, values in components.items() if day in days[name]]
        warnings += [f"{place} lacks {name}, which other days have" for name in components if day not in days[name]]
        periods = range(1, calendar.period_count + 1)
        sums = {period: _sum(present, calendar, period) for period in periods}
        known = {period: mw for period, mw in sums.items() if mw is not None}
        if len(known) < len(periods):
            gaps = ClockTimes(calendar).periods(sums.keys() - known.keys())
            warnings.append(f"{place} lacks values for {gaps}, so what was sent before stays there")
        for first, last in stretches(known):
            fields: Fields = {"day": day, "kind": kind, "from_period": first}
            if last < calendar.period_count:
                fields["to_period"] = last
            fields["forecast_mw"] = series([known[period] for period in range(first, last + 1)])
            yield fields


def _sum(components: list[dict[dt.datetime, float]], calendar: Calendar, period: int) -> float | None:
    """Returns the components' total mean MW in a period, or None if one does not cover it."""
    count = dt.timedelta(minutes=calendar.period_minutes) // QUARTER_HOUR
    quarters = [calendar.period_start(period) + index * QUARTER_HOUR for index in range(count)]
    if not all(quarter in values for values in components for quarter in quarters):
        return None
    return round(sum(fmean(values[quarter] for quarter in quarters) for values in components), 6)
