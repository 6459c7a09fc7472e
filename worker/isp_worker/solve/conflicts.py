"""Finds the entities to which their own rules leave no schedule, and a smallest set of rules that shows why."""

from bisect import bisect_left
from collections.abc import Callable
from dataclasses import replace
from itertools import combinations

from isp_worker.day.clock_times import ClockTimes
from isp_worker.model.assemble import build_entity
from isp_worker.model.waivers import Waiver, waivers_for, whole_span
from isp_worker.problem.entity import EntityFacts
from isp_worker.problem.system import Problem
from isp_worker.solve.backend.interface import Limits
from isp_worker.solve.backend.pool import Interrupted, SolverPool
from isp_worker.solve.backend.program import Program, without_capacity
from isp_worker.solve.backend.solver import (
    solve_mip,
    solve_mostly_integral,
)


def _has_no_schedule(pool: SolverPool, problem: Problem, entity: EntityFacts) -> bool:
    matrix = build_entity(problem, entity, with_capacity=False).matrix
    return pool.do(lambda: is_infeasible(pool, without_capacity(matrix)))


def describe_conflict(pool: SolverPool, problem: Problem, entity: EntityFacts) -> str:
    """Says which of an entity's rules, as few as possible, leave it no schedule even with extended offers."""
    horizon = problem.horizon
    # Offers end where the availability ends. Left so, they would take the blame for it.
    registered = replace(entity, spans=[whole_span(entity)] * len(entity.spans))
    entity = replace(problem.with_extended_offers(registered), spans=entity.spans)
    waivers = waivers_for(entity, horizon)

    def conflict(kept: frozenset[int], length: int = horizon.length) -> bool:
        pool.check()
        facts = entity
        for number, waiver in enumerate(waivers):
            facts = facts if number in kept else waiver.apply(facts)
        return _has_no_schedule(pool, replace(problem, horizon=replace(horizon, length=length)), facts)

    everything = frozenset(range(len(waivers)))
    start = f"{entity.name} is held at its baseline. From {_initially(entity)}"
    try:
        # The first conflict is the one to explain, and a short run is quick to test. But a rule that needs the whole
        # run would fail in a short one for no other reason.
        suspects = frozenset(number for number in everything if not waivers[number].needs_whole_run)
        if suspects == everything or conflict(suspects):
            length = _first(lambda length: conflict(suspects, length), horizon.length)
        else:
            suspects, length = everything, horizon.length
        kept = _smallest(suspects, lambda kept: conflict(kept, length))
    except Interrupted:
        return f"{start}, no schedule keeps all of these (there was no time to narrow them down): {_list(waivers)}."
    named = _list([waivers[number] for number in sorted(kept)]) or "its registered moves"
    last = ClockTimes(problem.run_input).period(horizon.period(length - 1))
    return f"{start}, no schedule up to {last} keeps all of these: {named}."


def is_infeasible(pool: SolverPool, program: Program) -> bool:
    # Confirmed without presolve, which has been wrong.
    found = (
        solve_mostly_integral(pool, program).infeasible and solve_mip(pool, program, Limits(presolve=False)).infeasible
    )
    pool.check()
    return found


def _first(holds: Callable[[int], bool], last: int) -> int:
    """Returns the least length from 1 for which a condition holds that then goes on holding."""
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
