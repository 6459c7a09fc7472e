"""Entities to which their own rules leave no schedule, and a smallest set of rules that shows why."""

from bisect import bisect_left
from collections.abc import Callable
from dataclasses import replace
from itertools import combinations

from isp_worker.model.assemble import Model, build_entity_alone
from isp_worker.problem.entity import EntityFacts
from isp_worker.problem.horizon import Horizon
from isp_worker.problem.waivers import Waiver, waivers_for
from isp_worker.solve.crew import Crew, Interrupted
from isp_worker.solve.highs import SMALL, solve, solve_mostly_integral
from isp_worker.solve.program import Program, entity_rules


def entities_in_conflict(crew: Crew, model: Model) -> list[str]:
    matrix = model.matrix
    own_rules = entity_rules(matrix)

    def in_conflict(name: str) -> bool:
        return _is_infeasible(crew, own_rules.part(matrix.of_entity(name), own_rules.lower).program)

    return [name for name, found in zip(matrix.entities, crew.map(in_conflict, matrix.entities), strict=True) if found]


def describe_conflict(crew: Crew, entity: EntityFacts, horizon: Horizon) -> str:
    waivers = waivers_for(entity, horizon)

    def conflict(kept: frozenset[int], length: int = horizon.length) -> bool:
        crew.check()
        facts = entity
        for number, waiver in enumerate(waivers):
            facts = facts if number in kept else waiver.apply(facts)
        matrix = build_entity_alone(facts, replace(horizon, length=length))
        return crew.do(lambda: _is_infeasible(crew, entity_rules(matrix)))

    everything = frozenset(range(len(waivers)))
    start = f"{entity.name} is held at its baseline. From {_initially(entity)}"
    try:
        # The first conflict is the one to explain, and a short run is quick to test.
        length = _first(lambda length: conflict(everything, length), horizon.length)
        kept = _smallest(everything, lambda kept: conflict(kept, length))
    except Interrupted:
        return f"{start}, no schedule keeps all of these (there was no time to narrow them down): {_list(waivers)}."
    named = _list([waivers[number] for number in sorted(kept)]) or "its registered moves"
    return f"{start}, no schedule up to period {horizon.period(length - 1)} keeps all of these: {named}."


def _is_infeasible(crew: Crew, program: Program) -> bool:
    # Confirmed without presolve, which has been wrong.
    found = (
        solve_mostly_integral(crew, program).infeasible
        and solve(crew, program, {**SMALL, "presolve": "off"}).infeasible
    )
    crew.check()
    return found


def _first(holds: Callable[[int], bool], last: int) -> int:
    """The least length from 1 for which a condition holds that then goes on holding."""
    reach = 1
    while reach < last and not holds(reach):
        reach *= 2
    return bisect_left(range(last + 1), True, reach // 2 + 1, min(reach, last), key=holds)


def _smallest(rules: frozenset[int], conflict: Callable[[frozenset[int]], bool]) -> frozenset[int]:
    """Tries sets by size. Each that can be kept is grown as far as it goes, which rules out all its subsets."""
    keepable: list[frozenset[int]] = []
    for size in range(len(rules)):
        for chosen in map(frozenset, combinations(sorted(rules), size)):
            if any(chosen <= known for known in keepable):
                continue
            if conflict(chosen):
                return chosen
            grown = chosen
            for rule in sorted(rules - chosen):
                grown = grown if conflict(grown | {rule}) else grown | {rule}
            keepable.append(grown)
    return rules


def _list(waivers: list[Waiver]) -> str:
    return "; ".join(waiver.description for waiver in waivers)


def _initially(entity: EntityFacts) -> str:
    state = entity.initial
    spent = "" if state.minutes is None else f" for {state.minutes:g} minutes"
    output = "" if state.status == "off" else f" at {state.mw:g} MW"
    return f"its initial state ({state.status}{output}{spent})"
