"""A MILP as arrays, and the ways in which the search cuts smaller ones out of it."""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
from scipy import sparse
from scipy.sparse.csgraph import connected_components

from isp_worker.model.matrix import Floats, Indices, Linear, Mask, Matrix, Sparse
from isp_worker.model.roles import BINARY_ROLES, Role
from isp_worker.solve.tolerances import CAP_MARGIN, FEASIBILITY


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

    @cached_property
    def by_column(self) -> Sparse:
        return self.rows.tocsc()

    def minimising(self, objective: Linear) -> "Program":
        return replace(self, objective=objective)

    def continuous(self, columns: Mask | None = None) -> "Program":
        """Returns the program with these columns, or all, continuous."""
        return replace(self, integer=self.integer & ~(self.integer if columns is None else columns))

    def fixing(self, columns: Mask, values: Floats) -> "Program":
        return replace(self, lower=np.where(columns, values, self.lower), upper=np.where(columns, values, self.upper))

    def with_rows(self, kept: Mask) -> "Program":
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
        part = Part(self, np.arange(len(free)), np.arange(len(self.row_lower)), self.lower)
        if not free.all():
            part = self.part(free, self.lower)
        violated = self.violated_rows(part.around)
        violated[part.rows[np.diff(part.program.rows.indptr) > 0]] = False
        return None if violated.any() else part

    def part(self, free: Mask, values: Floats) -> "Part":
        """Returns the program over the free columns, the others keeping their values, and the rows that hold one."""
        values = np.where(self.lower == self.upper, self.lower, values)
        columns = np.flatnonzero(free & (self.lower < self.upper))
        outside = values.copy()
        outside[columns] = 0.0
        block = self.by_column[:, columns]
        rows = np.flatnonzero(np.bincount(block.indices, minlength=len(self.row_lower)))
        taken = self.rows[rows] @ outside
        program = Program(
            block.tocsr()[rows],
            self.row_lower[rows] - taken,
            self.row_upper[rows] - taken,
            self.lower[columns],
            self.upper[columns],
            self.integer[columns],
            Linear(self.objective.coefficients[columns], self.objective.at(outside)),
        )
        return Part(program, columns, rows, values)


@dataclass(frozen=True)
class Part:
    program: Program
    columns: Indices
    rows: Indices
    around: Floats

    @property
    def start(self) -> Floats:
        return self.around[self.columns]

    def whole(self, values: Floats) -> Floats:
        merged = self.around.copy()
        merged[self.columns] = values
        return merged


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
