"""A first schedule from a guess at the statuses: each entity takes its nearest path, and the rest follows."""

from isp_worker.model.matrix import Floats, Indices
from isp_worker.problem.entity import EntityFacts
from isp_worker.solve.highs import solve, solve_mostly_integral
from isp_worker.solve.program import entity_rules
from isp_worker.solve.search import Search
from isp_worker.solve.steps.dive import dive
from isp_worker.solve.steps.windows import settle_periods

_SLOW_MINUTES = 120


def nearest_commitment(search: Search, guess: Floats, names: list[str] | None = None) -> Floats:
    """The guess with each entity's columns replaced by a schedule that keeps its own rules."""
    matrix = search.model.matrix
    own_rules = entity_rules(matrix).minimising(search.distance_from(guess))
    names = matrix.entities if names is None else names

    def nearest(name: str) -> tuple[Indices, Floats]:
        part = own_rules.part(matrix.of_entity(name), guess)
        found = solve_mostly_integral(search.crew, part.program).values
        search.crew.check()
        assert found is not None, "an entity without a schedule is held"
        return part.columns, found

    rounded = guess.copy()
    for columns, values in search.crew.map(nearest, names):
        rounded[columns] = values
    return rounded


def complete(search: Search, committed: Floats) -> Floats | None:
    """A draft with this commitment: the LP spreads energy over the day, then each period makes its own choices."""
    program = search.core.fixing(search.commitment, committed)
    spread = search.crew.do(lambda: solve(search.crew, program.relaxed(), {})).values
    return None if spread is None else settle_periods(search, program, spread)


def round_relaxation(search: Search) -> None:
    """Slow units first. The quick ones are then rounded from a second LP, which knows what the slow ones do."""
    relaxation = search.relaxation
    if relaxation is None or relaxation.values is None:
        return
    matrix, entities = search.model.matrix, search.model.problem.entities
    slow = [name for name in matrix.entities if _is_slow(entities[name])]
    search.begin("dive")
    dived = search.crew.do(lambda: dive(search, relaxation, slow))
    search.begin("rounding")
    rounded = nearest_commitment(search, relaxation.values if dived is None else dived, slow)
    program = search.core.relaxed().fixing(search.commitment & matrix.of_entity(*slow), rounded)
    second = search.crew.do(lambda: solve(search.crew, program, {})).values
    if second is not None:
        quick = [name for name in matrix.entities if name not in slow]
        search.offer_draft(complete(search, nearest_commitment(search, second, quick)))


def _is_slow(entity: EntityFacts) -> bool:
    """Whether a start and a stop take longer than a short window, which could otherwise mend a bad rounding."""
    longest_up = max(mode.min_up_minutes for mode in entity.registration.modes)
    return longest_up >= _SLOW_MINUTES or any(move.trajectory for move in entity.moves)
