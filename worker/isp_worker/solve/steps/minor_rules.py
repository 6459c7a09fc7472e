"""Turns a draft into a schedule: restores the minimum awards and what counts towards the aFRR ramp."""

from isp_worker.model.levels import STAGE_THAT_ALLOWS
from isp_worker.model.matrix import Floats
from isp_worker.solve.program import Program
from isp_worker.solve.search import Search
from isp_worker.solve.standing import level_of
from isp_worker.solve.steps.windows import polish, solve_window, sweep, window_gap, window_options, windows_of

# A period whose minor rules cost more than this many of its gaps chooses anew who is under AGC.
_DEAR_GAPS = 20


def restore_minor_rules(search: Search, draft: Floats) -> Floats | None:
    """At the draft's own stage if it can be, however dear, as a schedule of a later stage may not be published."""
    if not search.minor.any():
        return draft
    matrix, same_stage = search.model.matrix, search.program
    for level in STAGE_THAT_ALLOWS:
        if not level_of(matrix, level, draft):
            same_stage = same_stage.capping_level(matrix.sums[level], 0.0)
    restored = _restore(search, same_stage, draft)
    return _restore(search, search.program, draft) if restored is None else restored


def _restore(search: Search, program: Program, draft: Floats) -> Floats | None:
    def resolve(window: range, values: Floats) -> Floats | None:
        found, options = None, window_options(search, window, values)
        for kept in (program.integer & ~search.minor, search.commitment):
            found = solve_window(search, program, window, values, options, from_start=False, kept=kept)
            if search.value_of(found) < search.value_of(values) + _DEAR_GAPS * window_gap(search, window, values):
                break
        return found

    return polish(search, program, sweep(search, program, draft, windows_of(search, 1), resolve))


def publish_draft(search: Search) -> None:
    if search.draft is not None and search.value_of(search.draft) < search.value:
        search.offer(restore_minor_rules(search, search.draft))
