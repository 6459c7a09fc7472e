"""What ties the entities together (rules, the system)."""

from collections import defaultdict
from collections.abc import Collection

from isp_worker.model import sums
from isp_worker.model.builder import Builder, Expr, total
from isp_worker.model.registry import system_rule
from isp_worker.model.roles import Role, RowRole, Tag
from isp_worker.problem.capacity_offers import RAMP_REQUIREMENT
from isp_worker.problem.system import Need, Problem


@system_rule(
    "c.i, c.ii, d",
    worked_logs=[
        "imbalance-from-all-forecasts",
        "zones-corridor-limit",
        "surplus-is-a-last-resort",
        "surplus-price-stops-dear-curtailment",
    ],
)
def zonal_balance(builder: Builder, problem: Problem, free: Collection[str]) -> None:
    """Σ (p − baseline) + net inflow beyond the scheduled − surplus + deficit = imbalance, per zone and period (c.i, d).

    Surplus is a level, or with a `surplus_price` a part of the cost.
    """
    inflows, price = corridor(builder, problem), problem.run_input.market.surplus_price
    beyond_reach = [_more_than_any_mismatch(problem, t) for t in problem.horizon.times]
    for zone, imbalance in problem.imbalance.items():
        members = [name for name in free if problem.entities[name].zone == zone]
        for t in problem.horizon.times:
            role = Role.SLACK if price is None else Role.QUANTITY
            surplus = builder.continuous(Tag(sums.SURPLUS, None, t, (zone,)), beyond_reach[t], role=role)
            if price is None:
                builder.add_to(sums.SURPLUS, 1, surplus, t)
            else:
                builder.add_to(sums.SURPLUS_COST, price * problem.horizon.hours, surplus, t)
            deficit = builder.continuous(Tag(sums.DEFICIT, None, t, (zone,)), beyond_reach[t], role=Role.SLACK)
            builder.add_to(sums.DEFICIT, 1, deficit, t)
            baseline = sum(problem.entities[name].baseline[t] for name in members)
            supplied = builder.sum(sums.OUTPUT, t, entities=members) + total(inflows[zone, t]) - surplus + deficit
            builder.require(Tag("zonal_balance", None, t, (zone,)), supplied == imbalance[t] + baseline, RowRole.PRICED)


def corridor(builder: Builder, problem: Problem) -> dict[tuple[str, int], list[Expr]]:
    """−max_reverse_mw ≤ flow ≤ max_mw (c.ii). Returns each zone's inflows beyond the scheduled."""
    inflows = defaultdict(list)
    for line in problem.run_input.corridors:
        for t in problem.horizon.times:
            index = problem.horizon.period(t) - 1
            tag = Tag("flow", None, t, (line.from_zone, line.to_zone))
            change = builder.continuous(tag, line.max_mw[index], -line.max_reverse_mw[index]) - line.scheduled_mw[index]
            inflows[line.to_zone, t].append(change)
            inflows[line.from_zone, t].append(-change)
    return inflows


def _more_than_any_mismatch(problem: Problem, t: int) -> float:
    index = problem.horizon.period(t) - 1
    lines = [(line.max_mw, line.max_reverse_mw, line.scheduled_mw) for line in problem.run_input.corridors]
    return (
        1.0
        + sum(abs(imbalance[t]) for imbalance in problem.imbalance.values())
        + sum(entity.spans[t].high - entity.spans[t].low for entity in problem.entities.values())
        + sum(abs(series[index]) for line in lines for series in line)
    )


@system_rule(
    "c.iii, c.iv, c.vi, e", worked_logs=["zones-award-counts-for-zone-and-system", "limitation-is-a-last-resort"]
)
def requirement(builder: Builder, problem: Problem, free: Collection[str]) -> None:
    """Σ r in the zone or the system + limitation ≥ required (c.iii, c.iv, c.vi)."""
    for need in problem.needs:
        if need.requirement not in RAMP_REQUIREMENT.values():
            providers = [name for name in free if need.counts(problem.entities[name])]
            for t in problem.horizon.times:
                covered = builder.sum(need.requirement, t, entities=providers) + _limitation(builder, need, t)
                tag = Tag("requirement", None, t, (need.scope, need.requirement))
                builder.require(tag, covered >= need.required[t], RowRole.PRICED)


@system_rule("c.v", worked_logs=["capacity-afrr-ramp-requirement"])
def afrr_ramp_requirement(builder: Builder, problem: Problem, free: Collection[str]) -> None:
    """Σ AGC rate × y + limitation ≥ required (c.v).

    Tightening: the same with g for y, which stays when the search leaves y out.
    """
    for need in problem.needs:
        if need.requirement not in RAMP_REQUIREMENT.values():
            continue
        for t in problem.horizon.times:
            if need.required[t] <= 0:
                continue
            tag, limitation = Tag("afrr_ramp_requirement", None, t, (need.requirement,)), _limitation(builder, need, t)
            builder.require(tag, builder.sum(need.requirement, t) + limitation >= need.required[t])
            if builder.tighten:
                covered = builder.sum(sums.rate_under_agc(need.requirement), t) + limitation
                builder.require(tag._replace(detail=(*tag.detail, "agc")), covered >= need.required[t], RowRole.IMPLIED)


def _limitation(builder: Builder, need: Need, t: int) -> Expr:
    """Returns the limitation (e): the part that is permitted, plus the part that only a lifted requirement allows."""
    detail, permitted = (need.scope, need.requirement), min(need.max_limitation[t], need.required[t])
    parts = [builder.continuous(Tag("lifted", None, t, detail), need.required[t] - permitted, role=Role.SLACK)]
    builder.add_to(sums.lifted_level(need.requirement), 1, parts[0], t)
    if permitted > 0:
        parts.append(builder.continuous(Tag("limitation", None, t, detail), permitted, role=Role.SLACK))
    for part in parts:
        builder.add_to(sums.limitation_level(need.requirement), 1, part, t)
    return total(parts)


@system_rule("c.xi, c.xii", worked_logs=["energy-limit-shared-by-gas-units", "energy-limit-of-hydro-across-runs"])
def energy_limit(builder: Builder, problem: Problem, free: Collection[str]) -> None:
    """Energy used before the run + Σ Δ × positive output − excess ≤ max_mwh (c.xi, c.xii)."""
    hours = problem.horizon.hours
    for declaration, limit in problem.run_input.energy_limits.items():
        members = [problem.entities[name] for name in limit.entities]
        before = sum(entity.initial.energy_mwh for entity in members)
        held = sum(max(mw, 0.0) for entity in members if entity.name not in free for mw in entity.baseline)
        most = before + hours * sum(span.high for entity in members for span in entity.spans)
        excess = builder.continuous(Tag(sums.ENERGY_LIMIT_EXCESS, None, None, (declaration,)), most, role=Role.SLACK)
        builder.add_to(sums.ENERGY_LIMIT_EXCESS, 1, excess, None)
        injected = hours * builder.sum(sums.INJECTION, None, entities=limit.entities)
        tag = Tag("energy_limit", None, None, (declaration,))
        builder.require(tag, injected - excess <= limit.max_mwh - before - hours * held)
