"""Turns a draft into a schedule: restores the minimum awards and what counts towards the aFRR ramp."""

from isp_worker.model.matrix import Floats
from isp_worker.solve.highs import solve_part
from isp_worker.solve.search import Search
from isp_worker.solve.steps.windows import in_window, polish, sweep, window_options, windows_of


def restore_minor_rules(search: Search, draft: Floats) -> Floats | None:
    if not search.minor.any():
        return draft
    program = search.program
    # The least freedom first: it is nearly always enough.
    attempts = [
        program.fixing(program.integer & ~search.minor, draft),
        program.fixing(search.commitment, draft),
    ]

    def resolve(window: range, values: Floats) -> Floats | None:
        found = None
        for attempt in attempts:
            part = attempt.part(in_window(search, window), values)
            found = solve_part(search.crew, part, window_options(search, window, values), from_start=False)
            if search.value_of(found) < search.value_of(values) + _dear(search, values):
                break
        return found

    return polish(search, program, sweep(search, program, draft, windows_of(search, 1), resolve))


def _dear(search: Search, values: Floats) -> float:
    return 300.0
