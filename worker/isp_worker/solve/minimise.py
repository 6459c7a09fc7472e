"""The search for one objective, as a short list of steps."""

from collections.abc import Callable
from concurrent.futures import Future
from functools import partial
from itertools import cycle

from isp_worker.model.levels import RELAXATIONS
from isp_worker.solve.highs import Solved
from isp_worker.solve.search import Search
from isp_worker.solve.steps.fleet_groups import relax_in_groups
from isp_worker.solve.steps.known_schedule import start_from_known_schedule
from isp_worker.solve.steps.minor_rules import publish_draft
from isp_worker.solve.steps.period_bound import bound_by_periods
from isp_worker.solve.steps.proof import Proof
from isp_worker.solve.steps.relaxation import begin_relaxation, finish_relaxation
from isp_worker.solve.steps.repair import lower_level
from isp_worker.solve.steps.replan import entities_to_replan, replan
from isp_worker.solve.steps.rounding import round_relaxation
from isp_worker.solve.steps.windows import improve_windows, windows_of

_REPAIR_MINUTES = (120, 240)
# The search has stalled when this many steps in a row gain less than this part of the cost, and of the allowed gap.
_STALL_STEPS = 4
_STALL_PART_OF_COST = 2e-4
_STALL_PART_OF_GAP = 0.05


def find_first_schedule(search: Search) -> None:
    """For a program in which anything may be relaxed at a price, so that every commitment has a schedule."""
    relaxation = begin_relaxation(search) if search.crew.cores > 1 and not search.is_huge else None
    start_from_known_schedule(search)
    publish_draft(search)
    known = search.draft
    _relax(search, relaxation)
    if not search.closed:
        round_relaxation(search)
    if search.draft is not known:
        publish_draft(search)
    if search.best is None:
        Proof(search, search.program, {"mip_max_improving_sols": 1}).follow()


def repair(search: Search, until: Callable[[], bool]) -> None:
    """Where a first schedule relaxes more than the relaxation does."""
    for minutes in () if search.is_small else _REPAIR_MINUTES:
        if search.draft is None or until():
            return
        search.begin("repair")
        before, periods = search.draft, minutes // search.model.problem.horizon.minutes
        for name in RELAXATIONS:
            search.offer_draft(lower_level(search, search.draft, name, periods))
        if search.draft is not before:
            publish_draft(search)


def improve(search: Search, until: Callable[[], bool] = lambda: False) -> None:
    """Until the search has stalled."""
    values: list[float] = []
    for step in () if search.is_small else cycle(_IMPROVEMENTS):
        values.append(value := search.value_of(search.draft))
        worthwhile = max(_STALL_PART_OF_COST * abs(value), _STALL_PART_OF_GAP * search.gap.allowed(value))
        stalled = len(values) > _STALL_STEPS and values[-1 - _STALL_STEPS] - value < worthwhile
        if stalled or search.closed or until():
            return
        step(search)


def minimise(search: Search, *, prove: bool) -> None:
    """From a schedule that the search already has."""
    if search.relaxation is None and not search.is_small:
        _relax(search)
    first = search.program if search.is_small else search.core
    proof = Proof(search, first)
    try:
        if prove and search.crew.cores > 1 and not search.closed:
            proof.begin()
        if not (search.closed or search.is_small):
            bound_by_periods(search)
        improve(search)
        if prove or search.is_small:
            proof.follow()
        if prove and first is not search.program:
            proof.end()
            proof = Proof(search, search.program)
            proof.follow()
    finally:
        proof.end()


def _relax(search: Search, pending: Future[Solved] | None = None) -> None:
    if search.is_huge and search.draft is not None:
        relax_in_groups(search, search.draft)
    else:
        finish_relaxation(search, pending)


def _windows(minutes: int, shift: float, search: Search) -> None:
    search.begin(f"windows of {minutes} minutes")
    periods = minutes // search.model.problem.horizon.minutes
    assert search.draft is not None
    if search.offer_draft(improve_windows(search, search.draft, windows_of(search, periods, int(shift * periods)))):
        publish_draft(search)


def _replan(search: Search) -> None:
    search.begin("replanning")
    before = search.draft
    for name in [] if search.is_huge else entities_to_replan(search):
        assert search.draft is not None
        search.offer_draft(replan(search, search.draft, name))
    if search.draft is not before:
        publish_draft(search)


_IMPROVEMENTS: tuple[Callable[[Search], None], ...] = (
    partial(_windows, 120, 0.0),
    partial(_windows, 180, 0.0),
    _replan,
    partial(_windows, 120, 0.5),
    partial(_windows, 180, 0.5),
    partial(_windows, 240, 0.25),
)
