"""The operator's generic constraints (rules, generic constraints)."""

from collections.abc import Collection, Iterator

from isp_contracts.day_events import Term
from isp_worker.day.run_input import Constraint
from isp_worker.model.builder import Builder, Expr, total
from isp_worker.model.energy import fixed_levels
from isp_worker.model.network import Commitment
from isp_worker.model.roles import Role, RowRole, Tag
from isp_worker.model.sums import CERTAIN_MISS, CONSTRAINT_MISS, ON, OUTPUT
from isp_worker.problem.availability import technical_minimum
from isp_worker.problem.constraints import held_value, largest_sum, range_while_on, term_value
from isp_worker.problem.system import Problem


def generic_constraint(builder: Builder, problem: Problem, free: Collection[str]) -> None:
    """Σ terms + miss ≥ at_least and Σ terms − miss ≤ at_most, in each of the constraint's periods.

    Tightening: miss ≥ what `certain_miss` finds. Worked logs: `constraint-floor-on-a-unit`,
    `constraint-counts-units-on`, `constraint-is-missed-by-the-least`.
    """
    for name, constraint in problem.run_input.constraints.items():
        beyond_reach = largest_sum(constraint, problem.entities)
        for t in problem.horizon.times:
            if not constraint.holds_in(problem.horizon.period(t)):
                continue
            counted = total(
                total(_counted(builder, problem, term, t))
                if term.entity in free
                else held_value(term, problem.entities[term.entity], t)
                for term in constraint.terms
            )
            for side, sign, limit in _limits(constraint):
                tag = Tag("generic_constraint", None, t, (name, side))
                miss = builder.continuous(
                    tag._replace(name=CONSTRAINT_MISS), beyond_reach + abs(limit), role=Role.SLACK
                )
                builder.add_to(CONSTRAINT_MISS, 1, miss, t)
                builder.require(tag, sign * counted + miss >= sign * limit, RowRole.PRICED)
                if builder.tighten and _only_entity(constraint) in free:
                    certain = builder.sum(_certain_miss_name(name, side), t)
                    builder.require(tag._replace(detail=(name, side, "status")), miss >= certain, RowRole.IMPLIED)


def certain_miss(builder: Builder, commitment: Commitment, constraints: dict[str, Constraint]) -> None:
    """For a constraint on this entity alone: Σ the least miss in each status × that status's binary.

    Without it, the LP meets a floor of 100 MW with a quarter of a 400 MW plant, and then rounds the plant off.
    """
    entity, horizon = commitment.entity, commitment.horizon
    own = {name: each for name, each in constraints.items() if builder.tighten and _only_entity(each) == entity.name}
    if not own:
        return
    levels = fixed_levels(commitment)
    for name, constraint in own.items():
        reaches = [
            (t, binaries, [sum(term_value(term, None, mw, {}) for term in constraint.terms)])
            for (t, mw), binaries in levels.items()
        ]
        reaches += [
            (t, [on], list(range_while_on(constraint, entity, mode, t)))
            for (mode, t), on in commitment.states.items()
            if mode is not None
        ]
        for t, binaries, values in reaches:
            for side, sign, limit in _limits(constraint) if constraint.holds_in(horizon.period(t)) else ():
                least = max(0.0, min(sign * (limit - value) for value in values))
                for binary in binaries:
                    builder.add_to(_certain_miss_name(name, side), least, binary, t)
                    builder.add_to(CERTAIN_MISS, least, binary, t)


def _counted(builder: Builder, problem: Problem, term: Term, t: int) -> Iterator[Expr]:
    for name, coefficient in (*term.award_coefficients().items(), (OUTPUT, term.mw)):
        if coefficient:
            yield coefficient * builder.sum(name, t, mode=term.mode, entities=[term.entity])
    for mode in problem.entities[term.entity].registration.modes:
        if term.on and term.mode in (None, mode.name) and technical_minimum(mode) != 0:
            yield term.on * builder.sum(ON, t, mode=mode.name, entities=[term.entity])


def _limits(constraint: Constraint) -> list[tuple[str, int, float]]:
    sides = (("at_least", 1, constraint.at_least), ("at_most", -1, constraint.at_most))
    return [(side, sign, limit) for side, sign, limit in sides if limit is not None]


def _only_entity(constraint: Constraint) -> str | None:
    entities = {term.entity for term in constraint.terms}
    return entities.pop() if len(entities) == 1 else None


def _certain_miss_name(constraint: str, side: str) -> str:
    return f"{CERTAIN_MISS} {side} {constraint}"
