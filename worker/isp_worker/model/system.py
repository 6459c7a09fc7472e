"""What ties the entities together (rules, section 5)."""

from collections import defaultdict

from isp_worker.model.builder import Builder, Expr, Tag, total
from isp_worker.model.capacity import RAMP_REQUIREMENT
from isp_worker.model.energy import Dispatch, Running
from isp_worker.model.levels import ENERGY_LIMIT_EXCESS, lifted_level, limitation_level
from isp_worker.problem.capacity_offers import DIRECTIONS, PRODUCT_OF, Direction, agc_ramp_rate
from isp_worker.problem.system import Need, Problem


def corridor(builder: Builder, problem: Problem) -> dict[tuple[str, int], list[Expr]]:
    """c.ii. Gives each zone's inflows beyond the scheduled."""
    inflows = defaultdict(list)
    for line in problem.run_input.corridors:
        for t in problem.horizon.times:
            index = problem.horizon.period(t) - 1
            tag = Tag("flow", None, t, (line.from_zone, line.to_zone))
            change = builder.continuous(tag, line.max_mw[index], -line.max_reverse_mw[index]) - line.scheduled_mw[index]
            inflows[line.to_zone, t].append(change)
            inflows[line.from_zone, t].append(-change)
    return inflows


def zonal_balance(builder: Builder, problem: Problem, dispatches: dict[str, Dispatch]) -> None:
    """c.i, with surplus (d) and deficit."""
    inflows = corridor(builder, problem)
    beyond_reach = [_more_than_any_mismatch(problem, t) for t in problem.horizon.times]
    for zone, imbalance in problem.imbalance.items():
        members = [d for d in dispatches.values() if d.commitment.entity.zone == zone]
        for t in problem.horizon.times:
            surplus = builder.continuous(Tag("surplus", None, t, (zone,)), beyond_reach[t])
            deficit = builder.continuous(Tag("deficit", None, t, (zone,)), beyond_reach[t])
            builder.add_to("surplus", 1, surplus)
            builder.add_to("deficit", 1, deficit)
            energy = total(d.output[t] - d.commitment.entity.baseline[t] for d in members)
            supplied = energy + total(inflows[zone, t]) - surplus + deficit
            builder.require(Tag("zonal_balance", None, t, (zone,)), supplied == imbalance[t])


def _more_than_any_mismatch(problem: Problem, t: int) -> float:
    index = problem.horizon.period(t) - 1
    lines = [(line.max_mw, line.max_reverse_mw, line.scheduled_mw) for line in problem.run_input.corridors]
    return (
        1.0
        + sum(abs(imbalance[t]) for imbalance in problem.imbalance.values())
        + sum(entity.spans[t].high - entity.spans[t].low for entity in problem.entities.values())
        + sum(abs(series[index]) for line in lines for series in line)
    )


def requirements(builder: Builder, problem: Problem, dispatches: dict[str, Dispatch]) -> None:
    by_time: dict[int, list[Running]] = defaultdict(list)
    for dispatch in dispatches.values():
        for running in dispatch.running.values():
            by_time[running.t].append(running)
    for need in problem.needs:
        ramp = next((d for d in DIRECTIONS if RAMP_REQUIREMENT[d] == need.requirement), None)
        for t in problem.horizon.times:
            providers = [running for running in by_time[t] if need.counts(running.entity)]
            if ramp is None:
                requirement(builder, need, t, providers)
            elif need.required[t] > 0:
                afrr_ramp_requirement(builder, need, t, providers, ramp)


def requirement(builder: Builder, need: Need, t: int, providers: list[Running]) -> None:
    """c.iii, c.iv and c.vi."""
    awarded = total(award for r in providers for product, award in r.awards.items() if product == need.requirement)
    tag = Tag("requirement", None, t, (need.scope, need.requirement))
    builder.require(tag, awarded + _limitation(builder, need, t) >= need.required[t])


def afrr_ramp_requirement(builder: Builder, need: Need, t: int, providers: list[Running], direction: Direction) -> None:
    """c.v."""
    required, limitation = need.required[t], _limitation(builder, need, t)
    rates = [
        (min(rate, required) if builder.tighten else rate, running)
        for running in providers
        if PRODUCT_OF["afrr", direction] in running.awards
        for rate in [agc_ramp_rate(running.mode.registered, direction)]
    ]
    tag = Tag("afrr_ramp_requirement", None, t, (need.scope, need.requirement))
    builder.require(tag, total(rate * r.counts_for_ramp[direction] for rate, r in rates) + limitation >= required)
    if builder.tighten:
        # Implied, but it stays when the minor binaries are left out.
        under_agc = total(rate * running.under_agc for rate, running in rates)
        builder.require(tag._replace(detail=(*tag.detail, "agc")), under_agc + limitation >= required)


def _limitation(builder: Builder, need: Need, t: int) -> Expr:
    """e: the part that is permitted, and the part beyond it that only a lifted requirement allows."""
    detail = (need.scope, need.requirement)
    permitted = min(need.max_limitation[t], need.required[t])
    lifted = builder.continuous(Tag("lifted", None, t, detail), max(need.required[t] - permitted, 0.0))
    limitation = lifted + (builder.continuous(Tag("limitation", None, t, detail), permitted) if permitted > 0 else 0)
    builder.add_to(lifted_level(need.requirement), 1, lifted)
    builder.add_to(limitation_level(need.requirement), 1, limitation)
    return limitation


def energy_limit(builder: Builder, problem: Problem, dispatches: dict[str, Dispatch]) -> None:
    """c.xi and c.xii."""
    for declaration, limit in problem.run_input.energy_limits.items():
        mwh, most = [], 0.0
        for name in limit.entities:
            entity = problem.entities[name]
            injection = dispatches[name].injection if name in dispatches else [max(b, 0.0) for b in entity.baseline]
            mwh.append(entity.initial.energy_mwh + problem.horizon.hours * total(injection))
            most += entity.initial.energy_mwh + problem.horizon.hours * sum(span.high for span in entity.spans)
        excess = builder.continuous(Tag(ENERGY_LIMIT_EXCESS, None, None, (declaration,)), most)
        builder.add_to(ENERGY_LIMIT_EXCESS, 1, excess)
        builder.require(Tag("energy_limit", None, None, (declaration,)), total(mwh) - excess <= limit.max_mwh)
