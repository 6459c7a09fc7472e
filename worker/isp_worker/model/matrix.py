"""The Pyomo model compiled once to arrays. The search then changes only bounds, costs and integrality."""

from dataclasses import dataclass
from functools import partial
from typing import Any

import numpy as np
import pyomo.environ as pyo
from numpy.typing import NDArray
from pyomo.common.errors import InfeasibleConstraintException
from pyomo.repn.plugins.standard_form import LinearStandardFormCompiler, StandardFormFormat
from scipy import sparse

from isp_worker.model.builder import Builder, Expr, Kind, Tag, is_constant, total
from isp_worker.model.levels import COST, COST_PARTS, LEVELS, TIE_BREAK

Floats = NDArray[np.float64]
Indices = NDArray[np.intp]
Mask = NDArray[np.bool_]
Sparse = Any

WHOLE_RUN = -1
NO_ENTITY = -1
_SUMS = (*COST_PARTS, TIE_BREAK, *LEVELS)


@dataclass(frozen=True)
class Linear:
    coefficients: Floats
    constant: float = 0.0

    def at(self, values: Floats) -> float:
        # Not a dot product: BLAS may start threads, and its sum depends on how many.
        return float((self.coefficients * values).sum()) + self.constant

    def plus(self, weight: float, other: "Linear") -> "Linear":
        return Linear(self.coefficients + weight * other.coefficients, self.constant + weight * other.constant)


def sum_of(terms: list[Linear]) -> Linear:
    return Linear(np.sum([term.coefficients for term in terms], axis=0), sum(term.constant for term in terms))


@dataclass(frozen=True)
class Matrix:
    rows: Sparse  # CSR
    row_lower: Floats
    row_upper: Floats
    lower: Floats
    upper: Floats
    sums: dict[str, Linear]
    row_tags: list[Tag]
    column_tags: list[Tag]
    entities: list[str]
    # Per column.
    kind: Indices
    time: Indices
    entity: Indices
    column_of: dict[int, int]

    def value(self, variable: Expr, values: Floats) -> float:
        return float(variable if is_constant(variable) else values[self.column_of[id(variable)]])

    def of_kind(self, *kinds: Kind) -> Mask:
        return np.isin(self.kind, kinds)

    def of_entity(self, *names: str) -> Mask:
        return np.isin(self.entity, [self.entities.index(name) for name in names if name in self.entities])


def compile_matrix(builder: Builder) -> Matrix:
    model = builder.model
    model.sums = pyo.ObjectiveList()
    for name in _SUMS:
        model.sums.add(total(builder.sums[name]))
    compile_model = partial(LinearStandardFormCompiler().write, model, format=StandardFormFormat.MIXED_STANDARD_FORM)
    try:
        form = compile_model()
    except InfeasibleConstraintException:
        builder.restate_constant_rows()
        form = compile_model()
    variables = [variable for variable, _, _ in builder.variables]
    tags = [tag for _, tag, _ in builder.variables]
    column_of = {id(variable): column for column, variable in enumerate(variables)}
    # The compiler has its own order of columns, and drops those that no row or sum uses.
    ours = np.array([column_of[id(variable)] for variable in form.columns], dtype=np.intp)
    rows, costs = _in_our_columns(form.A, ours, len(tags)), _in_our_columns(form.c, ours, len(tags)).toarray()
    sums = {name: Linear(costs[i], float(form.c_offset[i])) for i, name in enumerate(_SUMS)}
    sums[COST] = sum_of([sums[part] for part in COST_PARTS])
    sense, rhs = np.array([int(row.bound_type) for row in form.rows]), np.array(form.rhs, dtype=float)
    entities = list(dict.fromkeys(tag.entity for tag in tags if tag.entity is not None))
    number_of = {name: number for number, name in enumerate(entities)}
    return Matrix(
        rows=rows,
        row_lower=np.where(sense <= 0, rhs, -np.inf),
        row_upper=np.where(sense >= 0, rhs, np.inf),
        lower=np.array([variable.lb for variable in variables], dtype=float),
        upper=np.array([variable.ub for variable in variables], dtype=float),
        sums=sums,
        row_tags=[builder.row_tags[row.constraint.index() - 1] for row in form.rows],
        column_tags=tags,
        entities=entities,
        kind=np.array([kind for _, _, kind in builder.variables], dtype=np.intp),
        time=np.array([WHOLE_RUN if tag.t is None else tag.t for tag in tags], dtype=np.intp),
        entity=np.array([NO_ENTITY if tag.entity is None else number_of[tag.entity] for tag in tags], dtype=np.intp),
        column_of=column_of,
    )


def _in_our_columns(compiled: Sparse, ours: Indices, width: int) -> Sparse:
    entries = compiled.tocoo()
    shape = (compiled.shape[0], width)
    placed = sparse.csr_array((entries.data, (entries.row, ours[entries.col])), shape=shape, dtype=float)
    placed.eliminate_zeros()
    return placed
