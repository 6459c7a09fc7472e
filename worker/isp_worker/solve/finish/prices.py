"""Finds marginal costs with all discrete choices fixed.

A dual value is not unique at a kink, so each price is found as the cost of the cheapest direction from the optimum
that serves one MW more. Where no direction does, it is the saving from one MW less.
"""

from collections import defaultdict
from collections.abc import Iterator
from dataclasses import replace
from typing import Any

import numpy as np
from scipy import sparse

from isp_contracts.results import Prices
from isp_worker.model.assemble import Model
from isp_worker.model.matrix import Floats, Indices, Linear, Mask, Matrix, sum_of
from isp_worker.model.roles import Role, RowRole
from isp_worker.model.sums import OWN_EXCESSES
from isp_worker.problem.constraints import row_scale
from isp_worker.solve.backend.highs import Simplex
from isp_worker.solve.backend.pool import SolverPool
from isp_worker.solve.backend.program import Program, independent_blocks
from isp_worker.solve.finish.read_back import Schedule, tidy
from isp_worker.solve.incumbents import Candidate
from isp_worker.solve.tolerances import CAP_MARGIN, FEASIBILITY, ZERO_PRICE


def marginal_costs(pool: SolverPool, matrix: Matrix, fixed: Program, optimum: Floats) -> dict[int, float | None]:
    """Returns each priced row's cost in EUR per unit and period. `fixed` is the LP of cost, which `optimum` solves."""
    priced = np.flatnonzero(matrix.rows.role == RowRole.PRICED)
    cone = _directions(fixed, optimum)
    # A requirement with room to spare costs nothing, and one that nothing can serve saves nothing.
    is_balance = matrix.rows.lower == matrix.rows.upper
    prices: dict[int, float | None] = {row: None if is_balance[row] else 0.0 for row in priced.tolist()}
    is_rule = matrix.rows.role != RowRole.IMPLIED
    binding = np.flatnonzero(is_rule & (np.isfinite(cone.row_lower) | np.isfinite(cone.row_upper)))
    cone = cone.with_rows(np.isin(np.arange(len(cone.row_lower)), binding))
    is_priced = np.isin(binding, priced)
    cone = _single_rows_as_bounds(cone, ~is_priced)

    def price_block(columns: Indices) -> dict[int, float | None]:
        part = cone.part(np.isin(np.arange(len(optimum)), columns), np.zeros_like(optimum))
        rows = np.flatnonzero(is_priced[part.rows])
        kinds = matrix.rows.label[binding[part.rows[rows]]]
        alike = [matrix.rows.labels[kind]._replace(t=None) for kind in kinds]
        batches = [rows[[tag == kind for tag in alike]].tolist() for kind in dict.fromkeys(alike)]
        return {int(binding[part.rows[row]]): price for row, price in _price_rows(pool, part.program, batches)}

    # Only a ramp, an energy limit or stored energy ties periods together.
    holds_price = np.bincount(cone.rows[is_priced].indices, minlength=len(optimum)) > 0
    for found in pool.map(price_block, [block for block in independent_blocks(cone) if holds_price[block].any()]):
        prices.update(found)
    return prices


def _directions(program: Program, point: Floats) -> Program:
    """Returns the steps from a point that stay feasible for a while."""
    activity = program.rows @ point
    return Program(
        program.rows,
        np.where(activity <= program.row_lower + FEASIBILITY, 0.0, -np.inf),
        np.where(activity >= program.row_upper - FEASIBILITY, 0.0, np.inf),
        np.where(point <= program.lower + FEASIBILITY, 0.0, -np.inf),
        np.where(point >= program.upper - FEASIBILITY, 0.0, np.inf),
        np.zeros_like(program.integer),
        Linear(program.objective.coefficients),
    )


def _single_rows_as_bounds(cone: Program, may_go: Any) -> Program:
    """Replaces each row with one free column by a bound, since it only says which way that column may move."""
    rows = cone.rows @ sparse.diags_array((cone.lower < cone.upper).astype(float))
    rows.eliminate_zeros()
    single = np.flatnonzero(may_go & (np.diff(rows.indptr) == 1))
    columns, positive = rows.indices[rows.indptr[single]], rows.data[rows.indptr[single]] > 0
    floored, capped = np.isfinite(cone.row_lower[single]), np.isfinite(cone.row_upper[single])
    lower, upper = cone.lower.copy(), cone.upper.copy()
    lower[columns[np.where(positive, floored, capped)]] = 0.0
    upper[columns[np.where(positive, capped, floored)]] = 0.0
    rows.data[rows.indptr[single]] = 0.0
    rows.eliminate_zeros()
    return replace(cone, rows=rows, lower=lower, upper=upper)


def _price_rows(pool: SolverPool, cone: Program, batches: list[list[int]]) -> Iterator[tuple[int, float | None]]:
    """Yields each row with the cost of one MW more, or else with the saving from one MW less."""
    simplex = Simplex(cone)
    more = _costs_of_step(pool, simplex, cone, batches, 1.0)
    unserved = [[row for row in batch if row not in more] for batch in batches]
    less = _costs_of_step(pool, simplex, cone, unserved, -1.0)
    yield from more.items()
    yield from ((row, -less[row] if row in less else None) for batch in unserved for row in batch)


def _costs_of_step(
    pool: SolverPool, simplex: Simplex, cone: Program, batches: list[list[int]], step: float
) -> dict[int, float]:
    """Returns the cost of moving each row alone by the step, and leaves out those that cannot move.

    Rows are moved in batches, since a call to HiGHS takes a hundred times as long as reading its basis. The basis that
    is optimal for a whole batch is also optimal for each row alone whose direction it leaves feasible. The others are
    tried again in halves.
    """
    costs: dict[int, float] = {}
    immovable: set[int] = set()
    waiting = list(batches)

    def move(rows: list[int], by: float) -> None:
        for row in rows:
            simplex.bound_row(row, cone.row_lower[row] + by, cone.row_upper[row] + by)

    while waiting:
        pool.check()
        batch = [row for row in waiting.pop() if row not in immovable]
        if not batch:
            continue
        move(batch, step)
        cost = simplex.solve()
        if len(batch) == 1:
            costs |= {} if cost is None else {batch[0]: cost}
        elif cost is None:
            immovable |= _immovable_rows(simplex.dual_ray(), batch)
            waiting += [batch[::2], batch[1::2]] if immovable.isdisjoint(batch) else [batch]
        else:
            for row, (moved, amounts) in zip(batch, simplex.directions(batch), strict=True):
                costs |= _cost_if_feasible(cone, row, step, moved, step * amounts)
            unpriced = [row for row in batch if row not in costs]
            waiting += [unpriced[::2], unpriced[1::2]]
        move(batch, 0.0)
    return costs


def _immovable_rows(ray: Floats | None, batch: list[int]) -> set[int]:
    """Returns the rows for which the proof that a batch cannot move also holds alone.

    All other bounds of a cone are 0. So the proof holds for any row whose weight in it has the sign of the batch's.
    """
    if ray is None:
        return set()
    least_weight = FEASIBILITY * np.abs(ray).max()
    of_batch = ray[batch].sum()
    if abs(of_batch) <= least_weight:
        return set()
    return set(np.flatnonzero(np.sign(of_batch) * ray > least_weight).tolist())


def _cost_if_feasible(cone: Program, row: int, step: float, moved: Indices, amounts: Floats) -> dict[int, float]:
    """Returns the row with the cost of a direction that moves it by the step; nothing if that is not feasible."""
    if (amounts < cone.lower[moved] - ZERO_PRICE).any() or (amounts > cone.upper[moved] + ZERO_PRICE).any():
        return {}
    activity = cone.by_column[:, moved] @ amounts
    activity[row] -= step
    if (activity < cone.row_lower - ZERO_PRICE).any() or (activity > cone.row_upper + ZERO_PRICE).any():
        return {}
    return {row: float((cone.objective.coefficients[moved] * amounts).sum())}


def read_prices(model: Model, schedule: Schedule, marginal_costs: dict[int, float | None]) -> Prices:
    """A price is None where its balance, requirement or constraint was relaxed."""
    horizon, run_input = model.problem.horizon, model.problem.run_input
    found: dict[tuple[str | int | None, ...], float | None] = defaultdict(float)
    for row, cost in marginal_costs.items():
        tag = model.matrix.rows.tag(row)
        if cost is not None and tag.name == "generic_constraint":
            cost *= row_scale(run_input.constraints[str(tag.detail[0])])
        found[tag.name, *tag.detail, tag.t] = None if cost is None else tidy(cost / horizon.hours, 4)

    def energy(zone: str, t: int) -> float | None:
        relaxed = schedule.deficit[zone][t] or (schedule.surplus[zone][t] and run_input.market.surplus_price is None)
        return None if relaxed else found.get(("zonal_balance", zone, t))

    def constraint(name: str, t: int) -> float | None:
        if schedule.constraints[name][t] is None or t in schedule.missed.get(name, ()):
            return None
        return max(found["generic_constraint", name, side, t] or 0.0 for side in ("at_least", "at_most"))

    return Prices(
        energy={zone: [energy(zone, t) for t in horizon.times] for zone in schedule.surplus},
        # The aFRR ramp is met by discrete choices alone, so it has no priced row and costs nothing at the margin.
        capacity={
            scope: {
                requirement: [None if short[t] else found["requirement", scope, requirement, t] for t in horizon.times]
                for requirement, short in requirements.items()
            }
            for scope, requirements in schedule.limitation.items()
        },
        constraints={name: [constraint(name, t) for t in horizon.times] for name in schedule.constraints} or None,
    )


def price(pool: SolverPool, candidate: Candidate, schedule: Schedule) -> Prices:
    """Prices a candidate whose quantities are exact."""
    model, matrix, values = candidate.model, candidate.model.matrix, candidate.values
    whole = Program.of(matrix, model.cost)
    fixed = whole.integer | matrix.with_role(Role.SLACK)
    program = whole.fixing(fixed, values).continuous()
    excess = sum_of([matrix.sum(name) for name in OWN_EXCESSES])
    if excess.coefficients.any():
        program = _at_least_excess(program, excess.coefficients != 0, values)
    return read_prices(model, schedule, marginal_costs(pool, matrix, program, values))


def _at_least_excess(program: Program, excess: Mask, values: Floats) -> Program:
    """Takes the margin out of the rows that hold extended offers at their least excess."""
    activity = program.rows @ values
    close = program.rows_holding(excess) & (np.abs(program.row_upper - activity) < 2 * CAP_MARGIN)
    return replace(program, row_upper=np.where(close, np.maximum(activity, program.row_lower), program.row_upper))
