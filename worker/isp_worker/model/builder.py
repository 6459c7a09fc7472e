"""The Pyomo model of one entity, or of the system, while its rules are stated."""

from collections.abc import Callable, Hashable, Iterable, Sequence
from typing import Any, NamedTuple

from pyomo.core.base.var import VarData
from pyomo.core.expr import LinearExpression

from isp_worker.model.roles import Role, RowRole, Tag

Expr = Any
"""A linear Pyomo expression, a variable or a plain number."""

_NUMBER = (int, float)

ONCE = 0
"""The pattern of all that is not repeated."""


class Symbol(NamedTuple):
    """A Pyomo variable. One without a role is a placeholder, which compiling replaces by what it stands for."""

    variable: Expr
    pattern: int
    tag: Tag | None = None
    role: Role | None = None
    lower: float = 0.0
    upper: float = 0.0


class Row(NamedTuple):
    relation: Expr
    pattern: int
    tag: Tag
    role: RowRole


class Contribution(NamedTuple):
    """One term of a named sum."""

    pattern: int
    name: str
    mode: str | None
    t: int | None
    coefficient: float
    symbol: int | None  # None: a constant


class Repetition(NamedTuple):
    """One use of a pattern: its period, and the terms that each of its inputs adds up."""

    pattern: int
    t: int
    inputs: Sequence[Sequence[Expr]]


class Selection(NamedTuple):
    """Which contributions a sum adds up. None stands for any."""

    name: str
    mode: str | None
    entities: tuple[str, ...] | None


def is_constant(expression: Expr) -> bool:
    return isinstance(expression, _NUMBER)


def total(terms: Iterable[Expr]) -> Expr:
    listed = list(terms)
    if len(listed) > 2 and all([term.__class__ is VarData for term in listed]):  # noqa: C419 (a list is quicker)
        return LinearExpression(listed)
    return sum(listed[1:], listed[0]) if listed else 0


class Builder:
    """Collects variables, rows and named sums.

    Rules share their results through the sums: one rule adds to `output`, and another reads it. Most periods of a day
    are alike, so the rules within a period are stated once for each distinct case, as a pattern, and then repeated.
    """

    def __init__(self, *, tighten: bool) -> None:
        # Tightening cuts off fractional and dominated points only: the optimum stays the same.
        self.tighten = tighten
        self.symbols: list[Symbol] = []
        self.number_of: dict[int, int] = {}  # by the id of a symbol's variable
        self.rows: list[Row] = []
        self.contributions: list[Contribution] = []
        self.repetitions: list[Repetition] = []
        self.sums: dict[Selection, dict[int | None, Expr]] = {}
        self._patterns: dict[Hashable, int] = {}
        self._pattern = ONCE

    def continuous(self, tag: Tag, upper: float, lower: float = 0.0, role: Role = Role.QUANTITY) -> Expr:
        """Adds a variable. Each has finite bounds, so that any duals give a finite bound on the cost."""
        return self._symbol(tag, role, lower, upper)

    def binary(self, tag: Tag, role: Role) -> Expr:
        return self._symbol(tag, role, 0.0, 1.0)

    def require(self, tag: Tag, relation: Expr, role: RowRole = RowRole.RULE) -> None:
        """Adds a row, given as `a <= b`, `a >= b` or `a == b`. One between plain numbers is True or False already."""
        if relation is not True:
            self.rows.append(Row(relation, self._pattern, tag, role))

    def add_to(self, name: str, coefficient: float, variable: Expr, t: int | None, mode: str | None = None) -> None:
        """Adds a variable or a number to a named sum. In a pattern, `t` is None and each repetition gives its own."""
        if not coefficient:
            return
        if is_constant(variable):
            self.contributions.append(Contribution(self._pattern, name, mode, t, coefficient * variable, None))
        else:
            symbol = self.number_of[id(variable)]
            self.contributions.append(Contribution(self._pattern, name, mode, t, coefficient, symbol))

    def sum(self, name: str, t: int | None, *, mode: str | None = None, entities: Sequence[str] | None = None) -> Expr:
        """Returns all that rules add to a name, before or after this call, in one period or (None) the whole run."""
        placeholders = self.sums.setdefault(Selection(name, mode, None if entities is None else tuple(entities)), {})
        if t not in placeholders:
            placeholders[t] = self._symbol()
        return placeholders[t]

    def repeat(self, case: Hashable, state: Callable[..., None], t: int, inputs: Sequence[Sequence[Expr]]) -> None:
        """Applies `state(case, *inputs)` to a period, calling it only for a case that is new.

        Whatever differs between periods must therefore be in `case`, or come in as an input.
        """
        if (pattern := self._patterns.get(case)) is None:
            self._pattern = pattern = self._patterns[case] = len(self._patterns) + 1
            # A pattern's first symbols are its inputs.
            state(case, *[self._symbol() for _ in inputs])
            self._pattern = ONCE
        self.repetitions.append(Repetition(pattern, t, inputs))

    def _symbol(self, tag: Tag | None = None, role: Role | None = None, lower: float = 0.0, upper: float = 0.0) -> Expr:
        variable = VarData()
        self.number_of[id(variable)] = len(self.symbols)
        self.symbols.append(Symbol(variable, self._pattern, tag, role, lower, upper))
        return variable
