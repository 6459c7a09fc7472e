"""Finds where the balance or a requirement leaves an entity only one status, whatever the others do."""

from isp_contracts.common import SYSTEM
from isp_worker.audit.rules.system import RAMP_PRODUCTS, corridor_flows, entities_in, limitations
from isp_worker.explain.reach import most_award, offered_output
from isp_worker.explain.run_view import RunView
from isp_worker.explain.wording import NOTICEABLE_MW, area_name, figure, reserve_name
from isp_worker.schedule.timeline import EntityTimeline, Period


def why_system_needs_it(view: RunView, timeline: EntityTimeline, p: Period) -> str | None:
    for area in (SYSTEM, timeline.entity.zone):
        others = [other for other in entities_in(view.timeline, area) if other is not timeline]
        most = sum(offered_output(other, other.period(p.number)).high for other in others)
        needed = _demand(view, area, p.number) - _exchange_room(view, area, p.number, inward=True)
        reserve = sum(_met(view, area, p.number).get(product, 0.0) for product in ("fcr_up", "afrr_up", "mfrr_up"))
        available = sum(other.period(p.number).declared.span.high for other in others)
        lead = f"It is needed: without it the other entities in {area_name(area)}"
        if p.mw > NOTICEABLE_MW and most < needed - NOTICEABLE_MW:
            return f"{lead} offer at most {figure(most)} of the {figure(needed)} MW that they must give."
        if p.mw + p.upward > NOTICEABLE_MW and available < needed + reserve - NOTICEABLE_MW:
            return f"{lead} have {figure(available)} MW for {figure(needed + reserve)} MW of output and upward reserve."
        for product, award in p.awards.items():
            required = _met(view, area, p.number).get(product, 0.0)
            could = sum(most_award(other, other.period(p.number), product) for other in others)
            if award > NOTICEABLE_MW and could < required - NOTICEABLE_MW:
                whole = f"{figure(required)} MW of {reserve_name(product)}"
                return f"{lead} could hold at most {figure(could)} of the {whole}."
    return None


def why_system_has_no_room(view: RunView, timeline: EntityTimeline, p: Period) -> str | None:
    """Says that its minimum would be surplus. Where surplus has a price, that is a cost like any other."""
    least = min(available.low for available in p.declared.ranges.values())
    if least <= 0 or view.run_input.market.surplus_price is not None:
        return None
    for area in (SYSTEM, timeline.entity.zone):
        others = (other for other in entities_in(view.timeline, area) if other is not timeline)
        lowest = sum(offered_output(other, other.period(p.number)).low for other in others)
        room = _demand(view, area, p.number) + _exchange_room(view, area, p.number, inward=False) - lowest
        if least > room + NOTICEABLE_MW:
            return (
                f"Its minimum of {figure(least)} MW would be surplus: with every other entity at its lowest, "
                f"{area_name(area)} has room for {figure(max(room, 0.0))} MW."
            )
    return None


def _demand(view: RunView, area: str, period: int) -> float:
    """Returns the output that would balance the area at the published flows."""
    zones, index = view.run_input.market.zones if area == SYSTEM else [area], view.index(period)
    unmet = sum(view.result.deficit_mw[zone][index] - view.result.surplus_mw[zone][index] for zone in zones)
    return sum(timeline.period(period).mw for timeline in entities_in(view.timeline, area)) + unmet


def _exchange_room(view: RunView, area: str, period: int, *, inward: bool) -> float:
    """Returns how much more the corridors could bring into a zone, or take out of it."""
    room = 0.0
    for line, flows in corridor_flows(view.timeline):
        if area in (line.from_zone, line.to_zone):
            mw, forward = flows[view.index(period)], (area == line.to_zone) == inward
            room += line.max_mw[period - 1] - mw if forward else line.max_reverse_mw[period - 1] + mw
    return room


def _met(view: RunView, area: str, period: int) -> dict[str, float]:
    """Returns the part of each of the area's requirements in MW that the run meets."""
    return {
        name: required - limitation
        for where, name, number, required, limitation in limitations(view.timeline)
        if (where, number) == (area, period) and name not in RAMP_PRODUCTS
    }
