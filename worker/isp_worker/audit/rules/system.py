"""Checks what the entities must do together: balance, corridors, requirements and energy limits."""

from collections.abc import Iterator
from typing import cast

from isp_contracts.common import SYSTEM, ForecastKind, Product, Requirement
from isp_worker.audit.registry import system_rule
from isp_worker.audit.rules.capacity import agc_limits
from isp_worker.day.run_input import Corridor, RunInput
from isp_worker.schedule.checks import TOLERANCE_MW, Breach, Check, Outcome, allowance
from isp_worker.schedule.timeline import EntityTimeline, Period, RunTimeline

RAMP_PRODUCTS: dict[Requirement, Product] = {"afrr_ramp_up": "afrr_up", "afrr_ramp_down": "afrr_down"}
_SHORT_BY: dict[ForecastKind, int] = {"load": 1, "losses": 1, "res": -1, "net_import": -1}


@system_rule("13.2 c.i")
def imbalance(run: RunTimeline) -> Iterator[Outcome]:
    for zone in run.run_input.market.zones:
        if (period := first_period_without_load(run.run_input, zone)) is not None:
            yield Breach(period, f"zone {zone} has no load forecast, so the run cannot complete")
        members = entities_in(run, zone)
        for period, published in zip(run.period_numbers, run.result.imbalance_mw[zone], strict=True):
            expected = _imbalance_of(run.run_input, zone, members, period)
            yield Check(period, f"the imbalance of {zone}", published, "==", "what its inputs give", expected)


@system_rule("13.2 c.i, d")
def zonal_balance(run: RunTimeline) -> Iterator[Outcome]:
    flows = list(corridor_flows(run))
    for zone in run.run_input.market.zones:
        members = entities_in(run, zone)
        for index, period in enumerate(run.period_numbers):
            surplus, deficit = run.result.surplus_mw[zone][index], run.result.deficit_mw[zone][index]
            yield Check(period, f"the surplus of {zone}", surplus, ">=", "the least there can be", 0)
            yield Check(period, f"the deficit of {zone}", deficit, ">=", "the least there can be", 0)
            terms = [deficit, -surplus]
            terms += [(p := timeline.periods[index]).mw - p.declared.baseline for timeline in members]
            for line, mw in flows:
                inward = (line.to_zone == zone) - (line.from_zone == zone)
                terms.append(inward * (mw[index] - line.scheduled_mw[period - 1]))
            expected = _imbalance_of(run.run_input, zone, members, period)
            subject = f"the energy that covers the imbalance of {zone}"
            yield Check(period, subject, sum(terms), "==", "that imbalance", expected, _allowance_for(terms))


@system_rule("13.2 c.ii")
def corridor(run: RunTimeline) -> Iterator[Outcome]:
    for line, flow in corridor_flows(run):
        subject = f"the flow from {line.from_zone} to {line.to_zone}"
        for period, mw in zip(run.period_numbers, flow, strict=True):
            yield Check(period, subject, mw, "<=", "the corridor's limit", line.max_mw[period - 1])
            yield Check(period, subject, mw, ">=", "the corridor's reverse limit", -line.max_reverse_mw[period - 1])


@system_rule("13.2 c.iii, c.iv, c.vi")
def requirement(run: RunTimeline) -> Iterator[Outcome]:
    for area, name, period, required, limitation in limitations(run):
        if name not in RAMP_PRODUCTS:
            awards = [timeline.period(period).awards[cast(Product, name)] for timeline in entities_in(run, area)]
            provided, subject = sum(awards), f"{name} in {area}"
            yield from _covered(period, subject, (provided, provided), required, limitation, _allowance_for(awards))


@system_rule("13.2 c.v")
def afrr_ramp_requirement(run: RunTimeline) -> Iterator[Outcome]:
    for area, name, period, required, limitation in limitations(run):
        if name in RAMP_PRODUCTS:
            periods = [timeline.period(period) for timeline in entities_in(run, area)]
            # An award within rounding of 1 MW may have been counted or not.
            surely = sum(counted_rate(p, name, at_least_mw=1) for p in periods)
            possibly = sum(counted_rate(p, name) for p in periods)
            subject = f"{name} in {area}"
            yield from _covered(period, subject, (surely, possibly), required, limitation, allowance(1), "MW/min")


@system_rule("13.2 c.xi, c.xii")
def energy_limit(run: RunTimeline) -> Iterator[Outcome]:
    warned = {warning.declaration for warning in run.result.warnings if warning.code == "energy_limit_exceeded"}
    for declaration in run.run_input.energy_limits:
        if declaration not in warned:
            yield energy_used(run, declaration)


def energy_used(run: RunTimeline, declaration: str) -> Check:
    limit = run.run_input.energy_limits[declaration]
    members = [run.entities[name] for name in dict.fromkeys(limit.entities) if name in run.entities]
    used = sum(timeline.periods[-1].after.energy_mwh for timeline in members)
    subject = f"the day's injection under {declaration!r}"
    return Check(None, subject, used, "<=", "its limit", limit.max_mwh, allowance(25 * len(members)), "MWh")


def counted_rate(period: Period, name: Requirement, at_least_mw: float = 1 - TOLERANCE_MW) -> float:
    """Returns what an entity gives towards an aFRR ramp requirement."""
    if period.on_in is None or period.awards[RAMP_PRODUCTS[name]] < at_least_mw:
        return 0.0
    agc = agc_limits(period.on_in)
    return agc.ramp_up if name == "afrr_ramp_up" else agc.ramp_down


def limitations(run: RunTimeline) -> Iterator[tuple[str, Requirement, int, float, float]]:
    """Yields area, requirement, period, what is required and the published limitation."""
    for area, published in run.result.limitation.items():
        sent = run.run_input.requirements.get(area)
        for name, values in published.items():
            required = sent.required.get(name) if sent else None
            for period, limitation in zip(run.period_numbers, values, strict=True):
                yield area, name, period, required[period - 1] if required else 0.0, limitation


def entities_in(run: RunTimeline, area: str) -> list[EntityTimeline]:
    return [timeline for timeline in run.entities.values() if area in (SYSTEM, timeline.entity.zone)]


def corridor_flows(run: RunTimeline) -> Iterator[tuple[Corridor, list[float]]]:
    flows = {(flow.from_zone, flow.to_zone): flow.mw for flow in run.result.flows_mw}
    for line in run.run_input.corridors:
        yield line, flows[line.from_zone, line.to_zone]


def first_period_without_load(run_input: RunInput, zone: str) -> int | None:
    load = run_input.forecasts.get(zone, {}).get("load")
    periods = range(run_input.first_period, run_input.period_count + 1)
    return next((period for period in periods if load is None or load.forecast_mw[period - 1] is None), None)


def forecast_imbalance(run_input: RunInput, zone: str, period: int) -> float:
    """Returns the part of a zone's imbalance that its forecasts make."""
    return sum(
        _SHORT_BY[kind] * (mw - forecast.scheduled_mw[period - 1])
        for kind, forecast in run_input.forecasts.get(zone, {}).items()
        if (mw := forecast.forecast_mw[period - 1]) is not None
    )


def _imbalance_of(run_input: RunInput, zone: str, members: list[EntityTimeline], period: int) -> float:
    lost = sum(
        timeline.entity.market_schedule_mw[period - 1] - timeline.period(period).declared.baseline
        for timeline in members
    )
    return forecast_imbalance(run_input, zone, period) + lost


def _covered(
    period: int,
    subject: str,
    provided: tuple[float, float],
    required: float,
    limitation: float,
    tolerance: float,
    unit: str = "MW",
) -> Iterator[Check]:
    """Checks that the limitation is the requirement less what is provided, which lies between two figures."""
    least, most = provided
    covered, short = most + limitation, max(required - least, 0.0)
    yield Check(period, f"{subject} plus its limitation", covered, ">=", "the requirement", required, tolerance, unit)
    if limitation:
        subject = f"the limitation of {subject}"
        yield Check(period, subject, limitation, ">=", "the least there can be", 0, tolerance, unit)
        yield Check(period, subject, limitation, "<=", "required less provided", short, tolerance, unit)


def _allowance_for(terms: list[float]) -> float:
    return allowance(2 + sum(term != 0 for term in terms))
