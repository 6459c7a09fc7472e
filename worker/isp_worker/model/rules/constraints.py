"""The operator's generic constraints (rules, generic constraints)."""

from collections.abc import Collection, Iterator

from isp_contracts.day_events import Term
from isp_worker.day.run_input import Constraint
from isp_worker.model.builder import Builder, Expr, total
from isp_worker.model.network import Commitment
from isp_worker.model.registry import entity_rule, system_rule
from isp_worker.model.roles import Role, RowRole, Tag
from isp_worker.model.rules.energy import fixed_levels
from isp_worker.model.rules.offline_mfrr import largest_while_off
from isp_worker.model.sums import CERTAIN_MISS, CONSTRAINT_MISS, ON, OUTPUT
from isp_worker.problem.availability import Span, technical_minimum
from isp_worker.problem.constraints import held_value, largest_sum, miss_weight, range_while_on, row_scale, term_value
from isp_worker.problem.system import Problem


@system_rule(
    "c.x", worked_logs=["constraint-floor-on-a-unit", "constraint-counts-units-on", "constraint-is-missed-by-the-least"]
)
def generic_constraint(builder: Builder, problem: Problem, free: Collection[str]) -> None:
    """Σ terms + miss ≥ at_least and Σ terms − miss ≤ at_most, in each of the constraint's periods.

    Tightening: miss ≥ what `certain_miss` finds.
    """
    for name, constraint in problem.run_input.constraints.items():
        beyond_reach, scale = largest_sum(constraint, problem.entities), row_scale(constraint)
        for t in problem.horizon.times:
            if not constraint.holds_in(problem.horizon.period(t)):
                continue
            counted = total(
                _counted(builder, problem, term, t, held=term.entity not in free) for term in constraint.terms
            )
            for side, sign, limit in _limits(constraint):
                tag = Tag("generic_constraint", None, t, (name, side))
                most = beyond_reach + scale * abs(limit)
                miss = builder.continuous(tag._replace(name=CONSTRAINT_MISS), most, role=Role.SLACK)
                builder.add_to(CONSTRAINT_MISS, miss_weight(constraint), miss, t)
                builder.require(tag, sign * scale * counted + miss >= sign * scale * limit, RowRole.PRICED)
                if builder.tighten and _only_entity(constraint) in free:
                    certain = builder.sum(_certain_miss_name(name, side), t)
                    builder.require(tag._replace(detail=(name, side, "status")), miss >= certain, RowRole.IMPLIED)


@entity_rule("c.x", worked_logs=["constraint-floor-on-a-unit"], tightening=True)
def certain_miss(builder: Builder, commitment: Commitment) -> None:
    """For a constraint on this entity alone: Σ the least miss in each status × that status's binary.

    Without it, the LP meets a floor of 100 MW with a quarter of a 400 MW plant, and then rounds the plant off.
    """
    for name, constraint in commitment.problem.run_input.constraints.items():
        if _only_entity(constraint) != commitment.entity.name:
            continue
        for t, binaries, reach in _reach_by_status(commitment, constraint):
            if not constraint.holds_in(commitment.horizon.period(t)):
                continue
            for side, sign, limit in _limits(constraint):
                least = row_scale(constraint) * max(0.0, min(sign * (limit - end) for end in reach))
                for binary in binaries:
                    builder.add_to(_certain_miss_name(name, side), least, binary, t)
                    builder.add_to(CERTAIN_MISS, least, binary, t)


def _reach_by_status(commitment: Commitment, constraint: Constraint) -> Iterator[tuple[int, list[Expr], Span]]:
    """Yields a period, the binaries of some statuses in it, and the range of the constraint's sum in those."""
    for (t, mw), binaries in fixed_levels(commitment).items():
        value = sum(term_value(term, None, mw, {}) for term in constraint.terms)
        # At 0 MW it may be off, and hold mFRR.
        most = max(largest_while_off(mode, t) for mode in commitment.entity.modes.values()) if mw == 0 else 0.0
        with_award = sum(term_value(term, None, mw, {"mfrr_up": most}) for term in constraint.terms)
        yield t, binaries, Span(min(value, with_award), max(value, with_award))
    for (mode, t), on in commitment.states.items():
        if mode is not None:
            yield t, [on], range_while_on(constraint, commitment.entity, mode, t)


def _counted(builder: Builder, problem: Problem, term: Term, t: int, *, held: bool) -> Expr:
    """Returns what a term counts in a period."""
    entity = problem.entities[term.entity]
    if held:
        return held_value(term, entity, t)
    parts = []
    for name, coefficient in (*term.award_coefficients().items(), (OUTPUT, term.mw)):
        if coefficient:
            parts.append(coefficient * builder.sum(name, t, mode=term.mode, entities=[term.entity]))
    for mode in entity.registration.modes:
        if term.on and term.mode in (None, mode.name) and technical_minimum(mode) != 0:
            parts.append(term.on * builder.sum(ON, t, mode=mode.name, entities=[term.entity]))
    return total(parts)


def _limits(constraint: Constraint) -> list[tuple[str, int, float]]:
    sides = (("at_least", 1, constraint.at_least), ("at_most", -1, constraint.at_most))
    return [(side, sign, limit) for side, sign, limit in sides if limit is not None]


def _only_entity(constraint: Constraint) -> str | None:
    entities = {term.entity for term in constraint.terms}
    return entities.pop() if len(entities) == 1 else None


def _certain_miss_name(constraint: str, side: str) -> str:
    return f"{CERTAIN_MISS} {side} {constraint}"
