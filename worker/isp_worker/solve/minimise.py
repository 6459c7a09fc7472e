"""The search for one objective, as a short list of steps."""

import math
from collections.abc import Callable, Iterator

from isp_worker.solve.search import Search
from isp_worker.solve.steps.known_schedule import start_from_known_schedule
from isp_worker.solve.steps.minor_rules import restore_minor_rules
from isp_worker.solve.steps.proof import Proof
from isp_worker.solve.steps.relaxation import begin_relaxation, finish_relaxation
from isp_worker.solve.steps.rounding import round_relaxation
from isp_worker.solve.steps.windows import improve_windows

_WINDOW_MINUTES = (120, 180, 240)


def find_first_schedule(search: Search) -> None:
    """For a program in which anything may be relaxed at a price, so that every commitment has a schedule."""
    relaxation = begin_relaxation(search) if search.crew.cores > 1 else None
    start_from_known_schedule(search)
    _publish_draft(search)
    search.begin("x")
    finish_relaxation(search, relaxation or begin_relaxation(search))
    draft = search.draft
    round_relaxation(search)
    if search.draft is not draft:
        _publish_draft(search)
    if search.best is None:
        Proof(search, search.program, {"mip_max_improving_sols": 1}).follow()


def improve(search: Search, until: Callable[[], bool] = lambda: False) -> None:
    """Until no step finds anything more."""
    if search.is_small:
        return
    for _ in _improvements(search):
        if search.closed or until():
            return


def _improvements(search: Search) -> Iterator[None]:
    yield
    minutes = search.model.problem.horizon.minutes
    for turn in range(100):
        before = search.value_of(search.draft)
        for width in _WINDOW_MINUTES:
            assert search.draft is not None
            periods = width // minutes
            search.begin(f"windows of {width} minutes")
            if search.offer_draft(improve_windows(search, search.core, search.draft, periods, turn % 2 * periods // 2)):
                _publish_draft(search)
            yield
        if turn and before - search.value_of(search.draft) < search.gap.allowed(before) / 10:
            break


def _publish_draft(search: Search) -> None:
    if search.draft is not None and search.value_of(search.draft) < search.value:
        search.offer(restore_minor_rules(search, search.draft))


def minimise(search: Search, *, prove: bool, prove_until: float = math.inf) -> None:
    """From a schedule that the search already has."""
    if search.relaxation is None and not search.is_small:
        finish_relaxation(search, begin_relaxation(search))
    if search.closed:
        return
    if not prove and not search.is_small:
        improve(search)
        return
    programs = [search.program] if search.is_small or search.core is search.program else [search.core, search.program]
    for program in programs:
        proof = Proof(search, program)
        try:
            if search.crew.cores > 1:
                proof.begin()
            if program is programs[0]:
                improve(search)
            search.begin("proof")
            proof.follow(prove_until)
        finally:
            proof.end()
            if not search.closed:
                search.raise_bound(proof.bound)
        if search.closed:
            return
