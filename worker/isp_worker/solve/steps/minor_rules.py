"""Turns a draft into a schedule: restores the minimum awards and what counts towards the aFRR ramp."""

from isp_worker.model.matrix import Floats
from isp_worker.solve.search import Search
from isp_worker.solve.steps.windows import polish, solve_window, sweep, window_gap, window_options, windows_of

# A period whose minor rules cost more than this many of its gaps chooses anew who is under AGC.
_DEAR_GAPS = 20


def restore_minor_rules(search: Search, draft: Floats) -> Floats | None:
    if not search.minor.any():
        return draft
    program = search.program
    attempts = [program.fixing(program.integer & ~search.minor, draft), program.fixing(search.commitment, draft)]

    def resolve(window: range, values: Floats) -> Floats | None:
        found = None
        for attempt in attempts:
            found = solve_window(
                search, attempt, window, values, window_options(search, window, values), from_start=False
            )
            if search.value_of(found) < search.value_of(values) + _DEAR_GAPS * window_gap(search, window, values):
                break
        return found

    return polish(search, program, sweep(search, program, draft, windows_of(search, 1), resolve))


def publish_draft(search: Search) -> None:
    if search.draft is not None and search.value_of(search.draft) < search.value:
        search.offer(restore_minor_rules(search, search.draft))
