"""What a run leaves for a re-run, and the steps by which that does without an LP of the whole day.

A result keeps the duals of its LP's system rows, and each period's share of the gap to their bound. At those duals,
each entity alone gives a true bound for the new inputs. Where the previous schedule, mended, is about as near to that
bound as it was, a full search would find no more than it did then. All of this is read from the published result, so a
replay sees the same.
"""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from isp_worker.model.matrix import Floats
from isp_worker.solve import tuning
from isp_worker.solve.backend.interface import Solved
from isp_worker.solve.bounds.lp import SOLVED, bound_from_incumbent, respond
from isp_worker.solve.heuristics.rounding import round_lp
from isp_worker.solve.heuristics.warm_start import previous_run
from isp_worker.solve.heuristics.windows import improve_windows, loss_by_period
from isp_worker.solve.search import Known, Search

Hints = dict[str, list[float]]
"""By name, a value for each period of the run, or one for the whole run."""

_LOSS = "loss"


def hints_to_store(search: Search, known: Known, schedule: Floats) -> Hints | None:
    if known.lp is None or known.lp.duals is None:
        return None
    length, duals = search.model.problem.horizon.length, known.lp.duals
    # Without an LP of its own, it passes on the earlier loss, so that a chain of re-runs cannot drift.
    loss = loss_by_period(search, schedule, duals) if SOLVED in known.exhausted else _previous(search, _LOSS, length)
    hints = {_LOSS: loss.round(2).tolist()}
    for row, name, t in _system_rows(search):
        if duals[row]:
            series = hints.setdefault(name, [0.0] * (1 if t is None else length))
            series[t or 0] = round(float(duals[row]), 6)
    return hints


def bound_from_previous_duals(search: Search, _: Known) -> Known:
    length, duals = search.model.problem.horizon.length, np.zeros(len(search.reduced_rows))
    series: dict[str, Floats] = {}
    for row, name, t in _system_rows(search):
        if name not in series:
            series[name] = _previous(search, name, None if t is None else length)
        duals[row] = series[name][t or 0]
    response = respond(search, duals, range(len(search.model.parts)))
    return Known(lp=Solved(response.values, response.bound, response.duals), bound=response.bound)


def mend_or_round(search: Search, known: Known) -> Known:
    """Solves anew the hours that have become dearer, if need be. If that is not enough, it rounds a new LP."""
    if known.schedule is not None:
        allowed = max(tuning.RERUN_EXCESS * abs(search.model.cost.at(known.schedule)), tuning.RERUN_EXCESS_EUR)
        previous_loss = _previous(search, _LOSS, search.model.problem.horizon.length)
        enough = known.bound + previous_loss.sum() + allowed
        if search.value_of(known.schedule) <= enough:
            return Known(stalled=True)
        if search.value_of(known.schedule) <= enough + tuning.RERUN_FAR_MULTIPLE * allowed:
            for shift in (0, 0.5):
                mended = improve_windows(4, shift, search, known, usual_loss=previous_loss).reduced
                known = known if mended is None else replace(known, reduced=mended)
                if search.value_of(known.reduced) <= enough:
                    return Known(reduced=known.reduced, stalled=True)
    solved = bound_from_incumbent(search, known)
    return replace(solved, reduced=min(known.reduced, round_lp(search, solved).reduced, key=search.value_of))


def _previous(search: Search, name: str, length: int | None) -> Floats:
    """Returns one of the previous run's hints for this run's periods, or its one value. What is missing is 0."""
    previous = previous_run(search.model.problem)
    assert previous is not None and previous.solver.hints is not None
    skipped = 0 if length is None else search.model.problem.horizon.first_period - previous.first_period
    stored = previous.solver.hints.get(name, [])[skipped:][: length or 1]
    return np.pad(np.clip(stored, -tuning.LARGEST_HINT, tuning.LARGEST_HINT), (0, (length or 1) - len(stored)))


def _system_rows(search: Search) -> Iterator[tuple[int, str, int | None]]:
    """Yields each system row of the reduced program with its name and its period."""
    rows = search.model.matrix.rows
    for row in np.flatnonzero(search.reduced_system_rows).tolist():
        tag = rows.tag(search.reduced_rows[row])
        yield row, " ".join(map(str, (tag.name, *tag.detail))), tag.t
