"""Finds the entities that the next run will hold, quickly enough for a status screen.

The solver decides, but loading it and trying a whole fleet takes seconds. Most entities can plainly stay as they are,
which proves that they have a schedule, so only the others go to the solver.
"""

import functools

import msgspec

from isp_worker.day.run_input import RunInput
from isp_worker.problem.availability import Span, technical_minimum
from isp_worker.problem.entity import EntityFacts
from isp_worker.problem.system import Problem


def entities_going_to_be_held(problem: Problem) -> dict[str, str]:
    """Returns each entity to which its own rules leave no schedule, with the reason."""
    run_input = problem.run_input
    doubtful = {
        name: run_input.entities[name]
        for name, entity in problem.entities.items()
        if not (entity.has_fixed_schedule or can_keep_its_status(entity))
    }
    if not doubtful:
        return {}
    alone = msgspec.structs.replace(run_input, entities=doubtful, requirements={}, energy_limits={}, constraints={})
    return _ask_solver(msgspec.json.encode(alone))


def can_keep_its_status(entity: EntityFacts) -> bool:
    """Tells whether it keeps its own rules by staying off, or on in its mode, all day. Storage must stay idle."""
    initial, registration, storage = entity.initial, entity.registration, entity.storage
    times = range(len(entity.baseline))
    if registration.max_activations is not None and initial.activations > registration.max_activations:
        return False
    if storage is not None and not (
        all(mwh is None or mwh <= storage.initial_mwh for mwh in storage.least_mwh)
        and all(mwh is None or mwh >= storage.initial_mwh for mwh in storage.most_mwh)
    ):
        return False
    if initial.status == "off":
        return all(entity.allows(0.0, t) for t in times)
    if initial.status != "on" or initial.mode is None or registration.max_run_minutes is not None:
        return False
    mode = entity.modes[initial.mode]
    initial_mw = technical_minimum(mode.registered) + mode.initial_q
    reach: Span | None = Span(initial_mw, initial_mw)
    for t, allowed in enumerate(entity.outputs[initial.mode]):
        if allowed is not None and storage is not None:
            allowed = allowed.overlap(Span(0.0, 0.0))
        if reach is None or allowed is None:
            return False
        reach = allowed.overlap(Span(reach.low - mode.ramp_limits["down"][t], reach.high + mode.ramp_limits["up"][t]))
    return reach is not None


# A screen that refreshes every second asks the same question again and again.
@functools.lru_cache(maxsize=4)
def _ask_solver(encoded_input: bytes) -> dict[str, str]:
    from isp_worker.solve.conflicts import entities_to_hold

    return entities_to_hold(msgspec.json.decode(encoded_input, type=RunInput))
