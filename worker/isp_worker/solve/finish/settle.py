"""Turns a candidate into a schedule with its prices."""

import contextlib
from collections.abc import Mapping
from dataclasses import replace

import numpy as np

from isp_contracts.results import Prices
from isp_worker.model.matrix import Floats, Mask
from isp_worker.model.roles import Role
from isp_worker.model.sums import LEVELS, OFFER_EXCESS
from isp_worker.solve.backend.pool import Interrupted, SolverPool
from isp_worker.solve.backend.program import Program
from isp_worker.solve.finish.previous_commitment import keep_previous_commitment
from isp_worker.solve.finish.prices import marginal_costs
from isp_worker.solve.finish.quantities import settle_quantities
from isp_worker.solve.finish.read_back import Schedule
from isp_worker.solve.finish.read_prices import read_prices
from isp_worker.solve.finish.tie_break import break_ties_in_choices
from isp_worker.solve.incumbents import Candidate, level_of
from isp_worker.solve.search import Gap, Search
from isp_worker.solve.tolerances import CAP_MARGIN


def settle_choices(pool: SolverPool, candidate: Candidate, caps: Mapping[str, float], *, proven: bool) -> Candidate:
    """Breaks ties among the binaries, as far as time allows, over the schedules that relax no more than this one."""
    model, values = candidate.model, candidate.values
    market = model.problem.run_input.market

    def reached(level: str) -> float:
        amount = level_of(model.matrix, level, values)
        # A schedule that used the margin under a cap gets no second margin.
        return caps[level] if amount and abs(amount - caps.get(level, -1.0)) < 2 * CAP_MARGIN else amount

    gap = Gap(market.mip_gap, market.mip_gap_eur)
    search = Search(pool, model, model.cost, gap, {level: reached(level) for level in LEVELS})
    with contextlib.suppress(Interrupted):
        values = keep_previous_commitment(search, values)
        values = break_ties_in_choices(search, values, proven=proven)
    return replace(candidate, values=values)


def with_exact_quantities(pool: SolverPool, candidate: Candidate, caps: Mapping[str, float]) -> Candidate:
    return replace(candidate, values=pool.do(lambda: settle_quantities(pool, candidate.model, candidate.values, caps)))


def price(pool: SolverPool, candidate: Candidate, schedule: Schedule) -> Prices:
    """Prices a candidate whose quantities are exact."""
    model, matrix, values = candidate.model, candidate.model.matrix, candidate.values
    whole = Program.of(matrix, model.cost)
    fixed = whole.integer | matrix.with_role(Role.SLACK)
    program = whole.fixing(fixed, values).continuous()
    if (excess := matrix.sum(OFFER_EXCESS)).coefficients.any():
        program = _at_least_excess(program, excess.coefficients != 0, values)
    return read_prices(model, schedule, marginal_costs(pool, matrix, program, values))


def _at_least_excess(program: Program, excess: Mask, values: Floats) -> Program:
    """Takes the margin out of the rows that hold extended offers at their least excess."""
    activity = program.rows @ values
    close = program.rows_holding(excess) & (np.abs(program.row_upper - activity) < 2 * CAP_MARGIN)
    return replace(program, row_upper=np.where(close, np.maximum(activity, program.row_lower), program.row_upper))
