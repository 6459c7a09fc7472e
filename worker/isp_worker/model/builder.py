"""A Pyomo model in which every variable and row says whose it is, for which period, and by which rule."""

import math
from collections import defaultdict
from enum import IntEnum
from typing import Any, NamedTuple

import pyomo.environ as pyo
from pyomo.repn import generate_standard_repn

Expr = Any
"""A linear Pyomo expression, a variable or a plain number."""

_ROUNDING = 1e-9


class Kind(IntEnum):
    """What a variable decides. The search treats the kinds of binary differently."""

    CONTINUOUS = 0
    STATUS = 1  # on in a mode, or off
    MOVE = 2  # a start, stop or transition
    CHOICE = 3  # under AGC; above or below the baseline
    MINOR = 4  # binaries that hardly move the cost; rows that hold one may be left out of a relaxation


class Tag(NamedTuple):
    name: str
    entity: str | None = None
    t: int | None = None  # None: the whole run
    detail: tuple[str | int, ...] = ()


def is_constant(expression: Expr) -> bool:
    return isinstance(expression, int | float)


def total(terms: Any) -> Expr:
    return pyo.quicksum(terms)


class Builder:
    def __init__(self, *, tighten: bool) -> None:
        # Tightening cuts off fractional and dominated points only: the optimum stays the same.
        self.tighten = tighten
        self.model = pyo.ConcreteModel()
        self.model.variables = pyo.VarList()
        self.model.rows = pyo.ConstraintList()
        self.variables: list[tuple[Expr, Tag, Kind]] = []
        self.row_tags: list[Tag] = []
        self.sums: dict[str, list[Expr]] = defaultdict(list)

    def continuous(self, tag: Tag, upper: float, lower: float = 0.0) -> Expr:
        """Every variable is bounded, so that any duals give a finite bound on the cost."""
        return self._variable(tag, Kind.CONTINUOUS, lower, upper)

    def binary(self, tag: Tag, kind: Kind) -> Expr:
        variable = self._variable(tag, kind, 0.0, 1.0)
        variable.domain = pyo.Binary
        return variable

    def require(self, tag: Tag, relation: Expr) -> None:
        if relation is True:
            return
        if relation is False:
            relation = self._impossible(tag)
        self.model.rows.add(relation)
        self.row_tags.append(tag)

    def restate_constant_rows(self) -> None:
        """Finds the rows that fail whatever the variables are, because their terms are zero or cancel."""
        for row, tag in zip(self.model.rows.values(), self.row_tags, strict=True):
            body = generate_standard_repn(row.body)
            if body.is_constant():
                lower, upper = (-math.inf if row.lb is None else row.lb), (math.inf if row.ub is None else row.ub)
                if lower - _ROUNDING <= body.constant <= upper + _ROUNDING:
                    row.deactivate()
                else:
                    row.set_value(self._impossible(tag))

    def add_to(self, name: str, coefficient: float, expression: Expr) -> None:
        """Adds a term to a named sum: a part of the cost, a level of relaxation or the tie-break."""
        if coefficient:
            self.sums[name].append(coefficient * expression)

    def _impossible(self, tag: Tag) -> Expr:
        """Pyomo takes no constant row, and the rule must still be seen to fail."""
        return self.continuous(tag._replace(name="impossible"), 1.0) >= 2

    def _variable(self, tag: Tag, kind: Kind, lower: float, upper: float) -> Expr:
        variable = self.model.variables.add()
        variable.lower, variable.upper = lower, upper
        self.variables.append((variable, tag, kind))
        return variable
