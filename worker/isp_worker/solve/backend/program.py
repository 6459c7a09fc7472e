"""A MILP as arrays, and the ways in which the search cuts smaller ones out of it."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np
from scipy import sparse
from scipy.sparse.csgraph import connected_components

from isp_worker.model.matrix import Floats, Indices, Linear, Mask, Matrix, Sparse
from isp_worker.model.roles import BINARY_ROLES, Role
from isp_worker.solve.tolerances import CAP_MARGIN, FEASIBILITY, ROUNDING


@dataclass(frozen=True)
class Program:
    rows: Sparse  # CSR
    row_lower: Floats
    row_upper: Floats
    lower: Floats
    upper: Floats
    integer: Mask
    objective: Linear

    @classmethod
    def of(cls, matrix: Matrix, objective: Linear) -> "Program":
        rows, columns, integer = matrix.rows, matrix.columns, matrix.with_role(*BINARY_ROLES)
        return cls(matrix.coefficients, rows.lower, rows.upper, columns.lower, columns.upper, integer, objective)

    @property
    def by_column(self) -> Sparse:
        # Kept on the rows themselves, which the many variants of a program share.
        if not hasattr(self.rows, "by_column"):
            self.rows.by_column = self.rows.tocsc()
        return self.rows.by_column

    def minimising(self, objective: Linear) -> "Program":
        return replace(self, objective=objective)

    def continuous(self, columns: Mask | None = None) -> "Program":
        """Returns the program with these columns, or all, continuous."""
        return replace(self, integer=self.integer & ~(self.integer if columns is None else columns))

    def fixing(self, columns: Mask, values: Floats) -> "Program":
        return replace(self, lower=np.where(columns, values, self.lower), upper=np.where(columns, values, self.upper))

    def with_rows(self, kept: Mask | Indices) -> "Program":
        return replace(self, rows=self.rows[kept], row_lower=self.row_lower[kept], row_upper=self.row_upper[kept])

    def rows_holding(self, columns: Mask) -> Mask:
        held: Mask = abs(self.rows) @ columns.astype(float) > 0
        return held

    def spread_of_rows(self, group: Indices) -> tuple[Indices, Indices]:
        """Returns the first and the last group, such as an entity or a period, among each row's columns.

        Columns in the group -1 do not count, and a row that has no others gets -1 as its last.
        """
        count = self.rows.shape[0]
        row_of_entry, groups = np.repeat(np.arange(count), np.diff(self.rows.indptr)), group[self.rows.indices]
        counted = groups >= 0
        first, last = np.full(count, np.iinfo(np.intp).max), np.full(count, -1)
        np.minimum.at(first, row_of_entry[counted], groups[counted])
        np.maximum.at(last, row_of_entry[counted], groups[counted])
        return first, last

    def without(self, columns: Mask) -> "Program":
        """Drops the rows that hold these columns, and fixes the columns at zero."""
        return self.with_rows(~self.rows_holding(columns)).fixing(columns, np.zeros_like(self.lower))

    def capping(self, amount: Linear, most: float) -> "Program":
        return self.keeping(amount, -np.inf, most)

    def capping_level(self, level: Linear, reached: float) -> "Program":
        if reached == 0:
            return self.fixing(level.coefficients > 0, np.zeros_like(self.lower))
        return self.capping(level, reached + CAP_MARGIN)

    def keeping(self, amount: Linear, least: float, most: float) -> "Program":
        return replace(
            self,
            rows=sparse.vstack([self.rows, sparse.csr_array(amount.coefficients[np.newaxis])], format="csr"),
            row_lower=np.append(self.row_lower, least - amount.constant),
            row_upper=np.append(self.row_upper, most - amount.constant),
        )

    def violated_rows(self, values: Floats) -> Mask:
        activity = self.rows @ values
        violated: Mask = (activity < self.row_lower - FEASIBILITY) | (activity > self.row_upper + FEASIBILITY)
        return violated

    def is_broken_by(self, before: Floats, after: Floats) -> bool:
        """Says whether a change of values breaks a row that they kept."""
        rows = np.unique(self.by_column[:, np.flatnonzero(before != after)].indices)
        touched = self.with_rows(rows)
        return bool((touched.violated_rows(after) & ~touched.violated_rows(before)).any())

    def admits(self, values: Floats) -> bool:
        within = (values >= self.lower - FEASIBILITY) & (values <= self.upper + FEASIBILITY)
        return bool(within.all() and not self.violated_rows(values).any())

    def bound_from_duals(self, duals: Floats) -> float:
        """Returns a true lower bound from any multipliers, so that it does not rest on how well an LP was solved."""
        row_side = np.where(duals > 0, self.row_lower, self.row_upper)
        usable = np.isfinite(row_side)
        duals = np.where(usable, duals, 0.0)
        reduced = self.objective.coefficients - self.rows.T @ duals
        side = np.where(reduced > 0, self.lower, self.upper)
        return float((duals[usable] * row_side[usable]).sum() + (reduced * side).sum()) + self.objective.constant

    def least_within_bounds(self) -> float:
        """Returns the least objective that the columns' bounds alone allow."""
        return self.objective.at(np.where(self.objective.coefficients > 0, self.lower, self.upper))

    def projected(self, inside: Mask) -> "Program":
        """Returns a program over some columns that admits all that this one does: the others take any value."""
        rows = self.rows[holding := self.rows_holding(inside)]
        lower, upper = np.where(inside, 0.0, self.lower), np.where(inside, 0.0, self.upper)
        positive, negative = rows.maximum(0), rows.minimum(0)
        return Program(
            rows[:, inside],
            self.row_lower[holding] - positive @ upper - negative @ lower,
            self.row_upper[holding] - positive @ lower - negative @ upper,
            self.lower[inside],
            self.upper[inside],
            self.integer[inside],
            Linear(self.objective.coefficients[inside]),
        )

    def unfixed(self) -> "Part | None":
        """Returns the same program without its fixed columns; None if those alone break a row."""
        free = self.lower < self.upper
        columns = np.flatnonzero(free)
        outside = np.where(free, 0.0, self.lower)
        block, taken = self.rows if free.all() else self.rows[:, columns], self.rows @ outside
        holds_free = np.diff(block.indptr) > 0
        if (~holds_free & ((taken < self.row_lower - FEASIBILITY) | (taken > self.row_upper + FEASIBILITY))).any():
            return None
        rows = np.flatnonzero(holds_free)
        return Part(self._within(block[rows], columns, rows, outside, taken[rows]), columns, rows, self.lower)

    def simplified(self) -> "Part | None":
        """Returns `unfixed`, with each row of one column made a bound, and without the rows that bounds imply.

        Where most binaries are fixed, this does nearly all of a solver's presolve in a tenth of its time.
        """
        first = self.unfixed()
        if first is None:
            return None
        inner, rows = first.program, first.program.rows
        single = np.flatnonzero((np.diff(rows.indptr) == 1) & rows.sum(axis=1).astype(bool))
        columns, factors = rows.indices[rows.indptr[single]], rows.data[rows.indptr[single]]
        floors, caps = np.sort([inner.row_lower[single] / factors, inner.row_upper[single] / factors], axis=0)
        lower, upper = inner.lower.copy(), inner.upper.copy()
        np.maximum.at(lower, columns, floors)
        np.minimum.at(upper, columns, caps)
        sets_lower, sets_upper = floors == lower[columns], caps == upper[columns]
        lower = np.where(inner.integer, np.ceil(lower - FEASIBILITY), lower)
        upper = np.where(inner.integer, np.floor(upper + FEASIBILITY), upper)
        # Whether a small contradiction is within its tolerance is for the solver to say.
        if (lower > upper + ROUNDING).any():
            return first
        upper = np.maximum(upper, lower)
        middle, reach = rows @ ((upper + lower) / 2), abs(rows) @ ((upper - lower) / 2)
        needed = (middle - reach < inner.row_lower - ROUNDING) | (middle + reach > inner.row_upper + ROUNDING)
        second = replace(inner, lower=lower, upper=upper).with_rows(needed).unfixed()
        if second is None:
            return first
        bounding = [
            _BoundingRows(sign, first.rows[single[sets]], first.columns[columns[sets]], factors[sets])
            for sign, sets in ((1, sets_lower), (-1, sets_upper))
        ]
        kept_rows = first.rows[needed][second.rows]
        return Part(second.program, first.columns[second.columns], kept_rows, first.whole(second.around), bounding)

    def part(self, free: Mask, values: Floats) -> "Part":
        """Returns the program over the free columns, the others keeping their values, and the rows that hold one."""
        values = np.where(self.lower == self.upper, self.lower, values)
        columns = np.flatnonzero(free & (self.lower < self.upper))
        outside = values.copy()
        outside[columns] = 0.0
        rows = np.unique(self.by_column[:, columns].indices).astype(np.intp)
        holding = self.rows[rows]
        program = self._within(holding[:, columns], columns, rows, outside, holding @ outside)
        return Part(program, columns, rows, values)

    def _within(self, block: Sparse, columns: Indices, rows: Indices, outside: Floats, taken: Floats) -> "Program":
        """Returns the program of a block, given the other columns' values and what those take of each of its rows."""
        return Program(
            block,
            self.row_lower[rows] - taken,
            self.row_upper[rows] - taken,
            self.lower[columns],
            self.upper[columns],
            self.integer[columns],
            Linear(self.objective.coefficients[columns], self.objective.at(outside)),
        )


class _BoundingRows(NamedTuple):
    """Rows of one column each, which became its lower (sign 1) or its upper bound."""

    sign: int
    rows: Indices
    columns: Indices
    factors: Floats


@dataclass(frozen=True)
class Part:
    program: Program
    columns: Indices
    rows: Indices
    around: Floats
    bounding: Sequence[_BoundingRows] = ()

    @property
    def start(self) -> Floats:
        return self.around[self.columns]

    def whole(self, values: Floats) -> Floats:
        merged = self.around.copy()
        merged[self.columns] = values
        return merged

    def duals_in(self, whole: Program, own: Floats) -> Floats:
        """Returns the duals of all rows of the whole program. A row that became a bound gets that bound's price."""
        duals = np.zeros_like(whole.row_lower)
        duals[self.rows] = own
        reduced = whole.objective.coefficients - whole.rows.T @ duals
        for sign, rows, columns, factors in self.bounding:
            _, once = np.unique(columns, return_index=True)
            priced = once[sign * reduced[columns[once]] > 0]
            duals[rows[priced]] = reduced[columns[priced]] / factors[priced]
        return duals


def without_capacity(matrix: Matrix) -> Program:
    """Returns the rules of one entity's matrix with no objective and no award, which its own rules always allow."""
    nothing = np.zeros(len(matrix.columns))
    return Program.of(matrix, Linear(nothing)).fixing(matrix.with_role(Role.AWARD, Role.DEFERRED), nothing)


def independent_blocks(program: Program) -> list[Indices]:
    """Splits the free columns that some row holds into groups that share no row."""
    free = np.flatnonzero((program.lower < program.upper) & (np.diff(program.by_column.indptr) > 0))
    links = program.by_column[:, free]
    _, labels = connected_components(sparse.block_array([[None, links.T], [links, None]]), directed=False)
    order = np.argsort(labels[: len(free)], kind="stable")
    return np.split(free[order], np.flatnonzero(np.diff(labels[order])) + 1) if len(free) else []
