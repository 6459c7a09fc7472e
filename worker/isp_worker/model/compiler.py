"""Compiles a builder's Pyomo model to a matrix: repeats its patterns, and replaces its placeholders."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from pyomo.core.base.var import VarData
from pyomo.core.expr import (
    DivisionExpression,
    EqualityExpression,
    LinearExpression,
    MonomialTermExpression,
    NegationExpression,
    ProductExpression,
    SumExpression,
)
from scipy import sparse

from isp_worker.model.builder import ONCE, Builder, Expr, is_constant
from isp_worker.model.matrix import WHOLE_RUN, Amounts, Axis, Floats, Indices, Matrix, Sparse, widened
from isp_worker.model.roles import Tag

_ROUNDING = 1e-9


@dataclass(frozen=True)
class Compiled:
    matrix: Matrix
    _column_of_symbol: Indices
    _number_of: dict[int, int]

    def column(self, variable: Expr) -> int | None:
        """Returns the column of a variable that is in no pattern; None for a constant."""
        return None if is_constant(variable) else int(self._column_of_symbol[self._number_of[id(variable)]])


def compile_matrix(builder: Builder, entity: str | None, earlier: Matrix | None = None) -> Compiled:
    """Compiles an entity's model; or the system's, whose sums and columns continue those of `earlier`."""
    if not builder.symbols:
        builder.sum("nothing", None)  # so that no array of symbols is empty
    stated, lower, upper = _stated_rows(builder)
    uses = _Uses(builder)
    offset = 0 if earlier is None else len(earlier.columns)
    is_column = np.array([symbol.role is not None for symbol in builder.symbols], dtype=bool)[uses.symbol]
    column_of = np.where(is_column, offset + np.cumsum(is_column) - 1, -1)
    width = offset + int(is_column.sum())
    # Each symbol as a sum of columns. The extra column at the end stands for the constant 1.
    meaning = _columns_and_inputs(builder, uses, column_of, width)
    amounts = _amounts(builder, uses, meaning)
    if builder.sums:
        source = amounts if earlier is None else earlier.amounts
        meaning = meaning + _sums(builder, uses, source, [] if earlier is None else earlier.entities, width)

    items, use = uses.repeated([row.pattern for row in builder.rows])
    rows = uses.placed(stated[items], use) @ meaning
    constant, rows = rows[:, [width]].toarray().ravel(), rows[:, :width]
    rows.eliminate_zeros()
    rows.sort_indices()
    lower, upper = lower[items] - constant, upper[items] - constant
    # A row without variables stays only if it fails.
    kept = (np.diff(rows.indptr) > 0) | (lower > _ROUNDING) | (upper < -_ROUNDING)
    row_roles, row_tags = [row.role for row in builder.rows], [row.tag for row in builder.rows]
    row_axis = uses.axis(row_tags, row_roles, items[kept], use[kept], lower[kept], upper[kept])

    symbols, chosen = builder.symbols, uses.symbol[is_column]
    bounds = np.array([(symbol.lower, symbol.upper) for symbol in symbols], dtype=float)[chosen]
    tags, roles = [symbol.tag or Tag("") for symbol in symbols], [symbol.role or 0 for symbol in symbols]
    column_axis = uses.axis(tags, roles, chosen, uses.use_of_symbol[is_column], bounds[:, 0], bounds[:, 1])
    matrix = Matrix(rows[kept], column_axis, row_axis, amounts, [] if entity is None else [entity])
    return Compiled(matrix, column_of[np.minimum(uses.place, len(column_of) - 1)], builder.number_of)


class _Uses:
    """The uses of a builder's patterns. The first is that of all that is not repeated."""

    def __init__(self, builder: Builder) -> None:
        self.pattern = np.array([ONCE, *(use.pattern for use in builder.repetitions)], dtype=np.intp)
        self.time = np.array([WHOLE_RUN, *(use.t for use in builder.repetitions)], dtype=np.intp)
        # Each use has its own copy of its pattern's symbols, from `first` on, and each symbol has its `place` in that.
        self.symbol, self.use_of_symbol = self.repeated([symbol.pattern for symbol in builder.symbols])
        self.first = np.searchsorted(self.use_of_symbol, np.arange(len(self.pattern)))
        self.place = np.zeros(len(builder.symbols), dtype=np.intp)
        self.place[self.symbol] = np.arange(len(self.symbol)) - self.first[self.use_of_symbol]

    def repeated(self, patterns: Sequence[int]) -> tuple[Indices, Indices]:
        """Lists each item once for every use of its pattern, and returns the items' numbers and those uses."""
        of_item = np.asarray(patterns, dtype=np.intp)
        order, sizes = np.argsort(of_item, kind="stable"), np.bincount(of_item, minlength=self.pattern.max() + 1)
        counts, starts = sizes[self.pattern], (np.cumsum(sizes) - sizes)[self.pattern]
        use = np.repeat(np.arange(len(counts)), counts)
        return order[starts[use] + np.arange(len(use)) - (np.cumsum(counts) - counts)[use]], use

    def placed(self, rows: Sparse, use: Indices) -> Sparse:
        """Moves rows from the builder's symbols to the copies that each row's use has."""
        indices = self.place[rows.indices] + np.repeat(self.first[use], np.diff(rows.indptr))
        return sparse.csr_array((rows.data, indices, rows.indptr), shape=(rows.shape[0], len(self.symbol) + 1))

    def times(self, stated: Sequence[int | None], items: Indices, use: Indices) -> Indices:
        own = np.array([WHOLE_RUN if t is None else t for t in stated], dtype=np.intp)
        return np.where(use == ONCE, own[items], self.time[use])

    def axis(
        self, tags: list[Tag], roles: Sequence[int], items: Indices, use: Indices, lower: Floats, upper: Floats
    ) -> Axis:
        time = self.times([tag.t for tag in tags], items, use)
        return Axis(lower, upper, np.array(roles, dtype=np.intp)[items], time, np.zeros_like(items), items, tags)


def _columns_and_inputs(builder: Builder, uses: _Uses, column_of: Indices, width: int) -> Sparse:
    one = len(column_of)
    symbols, columns, values = [one], [width], [1.0]
    column_of_number = column_of[np.minimum(uses.place, one - 1)].tolist()
    for first, repetition in zip(uses.first[1:].tolist(), builder.repetitions, strict=True):
        for symbol, terms in enumerate(repetition.inputs, first):
            for term in terms:
                constant = is_constant(term)
                symbols.append(symbol)
                columns.append(width if constant else column_of_number[builder.number_of[id(term)]])
                values.append(term if constant else 1.0)
    own = np.flatnonzero(column_of >= 0)
    places = (np.concatenate([own, symbols]), np.concatenate([column_of[own], columns]))
    return sparse.csr_array((np.concatenate([np.ones(len(own)), values]), places), shape=(one + 1, width + 1))


def _amounts(builder: Builder, uses: _Uses, meaning: Sparse) -> dict[str, Amounts]:
    if not builder.contributions:
        return {}
    patterns, names, modes, stated_times, coefficients, symbols = zip(*builder.contributions, strict=True)
    items, use = uses.repeated(patterns)
    number = np.array([-1 if symbol is None else symbol for symbol in symbols], dtype=np.intp)[items]
    symbol = np.where(number < 0, meaning.shape[0] - 1, uses.place[number] + uses.first[use])
    kinds = {kind: place for place, kind in enumerate(sorted(set(zip(names, modes, strict=True)), key=str))}
    kind = np.array([kinds[each] for each in zip(names, modes, strict=True)], dtype=np.intp)[items]
    time = uses.times(stated_times, items, use)
    _, first, row = np.unique(kind * (time.max() + 2) + time + 1, return_index=True, return_inverse=True)
    shape = (len(first), meaning.shape[0])
    terms = sparse.csr_array((np.array(coefficients, dtype=float)[items], (row, symbol)), shape=shape) @ meaning
    constant, terms = terms[:, [-1]].toarray().ravel(), terms[:, :-1]
    name_of, mode_of = (np.array(each, dtype=object)[kind[first]] for each in zip(*kinds, strict=True))
    return {
        name: Amounts(terms[own], constant[own], np.zeros_like(own), mode_of[own], time[first][own])
        for name in dict.fromkeys(names)
        for own in [np.flatnonzero(name_of == name)]
    }


def _sums(builder: Builder, uses: _Uses, source: dict[str, Amounts], entities: list[str], width: int) -> Sparse:
    shape = (len(uses.symbol) + 1, width + 1)
    blocks = [sparse.coo_array(shape)]
    number_of = {name: number for number, name in enumerate(entities)}
    for selection, placeholders in builder.sums.items():
        if (amounts := source.get(selection.name)) is None:
            continue
        chosen = np.ones(len(amounts.time), dtype=bool) if selection.mode is None else amounts.mode == selection.mode
        if selection.entities is not None:
            chosen &= np.isin(amounts.entity, [number_of[name] for name in selection.entities if name in number_of])
        rows = np.flatnonzero(chosen)
        times = np.array([WHOLE_RUN if t is None else t for t in placeholders])
        which, row = np.nonzero((times[:, None] == amounts.time[rows]) | (times[:, None] == WHOLE_RUN))
        symbols = uses.place[[builder.number_of[id(variable)] for variable in placeholders.values()]][which]
        terms = widened(amounts.terms[rows[row]], 0, width + 1).tocoo()
        places = (np.concatenate([symbols[terms.row], symbols]), np.concatenate([terms.col, np.full(len(row), width)]))
        blocks.append(sparse.coo_array((np.concatenate([terms.data, amounts.constant[rows[row]]]), places), shape))
    data, row, column = (np.concatenate([getattr(block, part) for block in blocks]) for part in ("data", "row", "col"))
    return sparse.csr_array((data, (row, column)), shape=shape)


def _stated_rows(builder: Builder) -> tuple[Sparse, Floats, Floats]:
    """Returns the builder's rows over its symbols, and their bounds.

    This reads Pyomo's expressions in a quarter of the time that its general compiler takes.
    """
    number_of, count = builder.number_of, len(builder.rows)
    symbols: list[int] = []
    values: list[float] = []

    def read(expression: Expr, factor: float) -> float:
        """Adds a multiple of a linear expression's terms to the lists, and returns that multiple of its constant."""
        kind = expression.__class__
        if kind is VarData:
            symbols.append(number_of[id(expression)])
            values.append(factor)
            return 0.0
        if kind is MonomialTermExpression:
            coefficient, variable = expression.args
            return read(variable, factor * coefficient)
        if kind is LinearExpression or kind is SumExpression:
            return sum([read(term, factor) for term in expression.args])
        if kind is NegationExpression:
            return read(expression.args[0], -factor)
        if kind is ProductExpression or kind is DivisionExpression:
            left, right = expression.args
            if kind is DivisionExpression:
                return read(left, factor / float(right))
            return read(right, factor * left) if is_constant(left) else read(left, factor * float(right))
        return factor * float(expression)

    ends, lower, upper = [0], np.full(count, -np.inf), np.full(count, np.inf)
    for number, row in enumerate(builder.rows):
        left, right = (1, 0) if row.relation is False else row.relation.args
        if row.relation.__class__ is EqualityExpression:
            lower[number] = upper[number] = -read(left, 1.0) - read(right, -1.0)
        elif is_constant(left):
            # Pyomo keeps `x >= 5` as `5 <= x`. It is turned back, so that a requirement's price is positive.
            lower[number] = left - read(right, 1.0)
        else:
            upper[number] = -read(left, 1.0) - read(right, -1.0)
        ends.append(len(symbols))
    return sparse.csr_array((values, symbols, ends), shape=(count, len(builder.symbols)), dtype=float), lower, upper
