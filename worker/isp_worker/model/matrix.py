"""A compiled model as arrays. The search then changes only bounds, costs and integrality."""

from collections.abc import Sequence
from dataclasses import dataclass, fields, replace
from functools import cached_property
from typing import Any, Self

import numpy as np
from numpy.typing import NDArray
from scipy import sparse

from isp_worker.model.roles import Role, Tag

Floats = NDArray[np.float64]
Indices = NDArray[np.intp]
Mask = NDArray[np.bool_]
Sparse = Any

WHOLE_RUN = -1
NO_ENTITY = -1


@dataclass(frozen=True)
class Linear:
    coefficients: Floats
    constant: float = 0.0

    def at(self, values: Floats) -> float:
        # Not a dot product: BLAS may start threads, and its sum depends on how many.
        return float((self.coefficients * values).sum()) + self.constant

    def plus(self, weight: float, other: "Linear") -> "Linear":
        return Linear(self.coefficients + weight * other.coefficients, self.constant + weight * other.constant)


def sum_of(terms: Sequence[Linear]) -> Linear:
    return Linear(np.sum([term.coefficients for term in terms], axis=0), sum(term.constant for term in terms))


@dataclass(frozen=True)
class Axis:
    """The columns or the rows of a matrix. Each array has one value for each of them."""

    lower: Floats
    upper: Floats
    role: Indices
    time: Indices
    entity: Indices  # its place in `Matrix.entities`
    label: Indices  # its place in `labels`
    labels: list[Tag]

    def __len__(self) -> int:
        return len(self.lower)

    def tag(self, index: int) -> Tag:
        time = int(self.time[index])
        return self.labels[int(self.label[index])]._replace(t=None if time == WHOLE_RUN else time)

    @classmethod
    def joined(cls, axes: Sequence[Self], entities: Sequence[int]) -> Self:
        """Puts axes one after another, each belonging to one entity."""
        offsets = np.cumsum([0, *(len(axis.labels) for axis in axes)])
        placed = [
            replace(axis, label=axis.label + offset, entity=np.full(len(axis), entity))
            for axis, offset, entity in zip(axes, offsets, entities, strict=False)
        ]
        arrays = (np.concatenate([getattr(axis, field.name) for axis in placed]) for field in fields(cls)[:-1])
        return cls(*arrays, [label for axis in axes for label in axis.labels])  # type: ignore[call-arg, arg-type]


@dataclass(frozen=True)
class Amounts:
    """One named sum, such as `output`, with a row for each entity, mode and period that adds to it."""

    terms: Sparse  # CSR
    constant: Floats
    entity: Indices
    mode: NDArray[np.object_]
    time: Indices

    def at(self, values: Floats) -> Floats:
        amounts: Floats = self.terms @ values + self.constant
        return amounts


@dataclass(frozen=True)
class Matrix:
    coefficients: Sparse  # CSR
    columns: Axis
    rows: Axis
    amounts: dict[str, Amounts]
    entities: list[str]

    def sum(self, name: str) -> Linear:
        """Returns a named sum over all entities and periods."""
        if name not in self._sums:
            amounts = self.amounts.get(name)
            self._sums[name] = (
                Linear(np.zeros(len(self.columns)))
                if amounts is None
                else Linear(np.asarray(amounts.terms.sum(axis=0), dtype=float), float(amounts.constant.sum()))
            )
        return self._sums[name]

    def by_entity(self, name: str, values: Floats, length: int) -> Floats:
        """Returns a named sum's value for each entity (rows) and period (columns)."""
        table = np.zeros((len(self.entities), length))
        if (amounts := self.amounts.get(name)) is not None:
            own = amounts.entity != NO_ENTITY
            np.add.at(table, (amounts.entity[own], amounts.time[own]), amounts.at(values)[own])
        return table

    def with_role(self, *roles: Role) -> Mask:
        return np.isin(self.columns.role, roles)

    def of_entity(self, *names: str) -> Mask:
        return np.isin(self.columns.entity, [self.entities.index(name) for name in names if name in self.entities])

    @cached_property
    def _sums(self) -> dict[str, Linear]:
        return {}


def widened(block: Sparse, offset: int, width: int) -> Sparse:
    """Returns a CSR block moved right by `offset`, in a matrix of the given width."""
    return sparse.csr_array((block.data, block.indices + offset, block.indptr), shape=(block.shape[0], width))


def stacked(parts: Sequence[Matrix], system: Matrix | None = None) -> Matrix:
    """Joins the matrices of single entities, and the system's, whose rows already span the columns of all."""
    offsets = np.cumsum([0, *(len(part.columns) for part in parts)])
    width = int(offsets[-1]) + (0 if system is None else len(system.columns))
    placed = [(part, number, int(offsets[number])) for number, part in enumerate(parts)]
    placed += [] if system is None else [(system, NO_ENTITY, 0)]
    owners = [number for _, number, _ in placed]
    amounts = {}
    for name in dict.fromkeys(name for part, _, _ in placed for name in part.amounts):
        own = [(part.amounts[name], number, offset) for part, number, offset in placed if name in part.amounts]
        amounts[name] = Amounts(
            sparse.vstack([widened(each.terms, offset, width) for each, _, offset in own], format="csr"),
            np.concatenate([each.constant for each, _, _ in own]),
            np.concatenate([np.full(len(each.time), number) for each, number, _ in own]),
            np.concatenate([each.mode for each, _, _ in own]),
            np.concatenate([each.time for each, _, _ in own]),
        )
    return Matrix(
        sparse.vstack([widened(part.coefficients, offset, width) for part, _, offset in placed], format="csr"),
        Axis.joined([part.columns for part, _, _ in placed], owners),
        Axis.joined([part.rows for part, _, _ in placed], owners),
        amounts,
        [name for part in parts for name in part.entities],
    )
