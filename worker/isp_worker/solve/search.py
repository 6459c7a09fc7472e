"""What is known so far while one objective is minimised."""

import math
from collections.abc import Callable
from dataclasses import dataclass, field
from functools import cached_property

import numpy as np

from isp_worker.model.assemble import Model
from isp_worker.model.builder import Kind
from isp_worker.model.matrix import Floats, Linear, Mask
from isp_worker.solve.crew import Crew
from isp_worker.solve.highs import Solved
from isp_worker.solve.program import FEASIBILITY, Program

# Up to this many binaries, HiGHS alone is quicker than any search around it.
_SMALL_BINARIES = 400
# Beyond this many columns the LP takes too long, as its time grows with about the square of its size. A Greek day in
# quarter-hours has 80,000.
_HUGE_COLUMNS = 130_000


@dataclass(frozen=True)
class Gap:
    relative: float = 0.0
    absolute: float = 0.0

    def allowed(self, value: float) -> float:
        return max(self.absolute, self.relative * max(abs(value), 1.0), FEASIBILITY)


@dataclass
class Search:
    crew: Crew
    model: Model
    program: Program
    gap: Gap
    # Called with the name of the step under way, and again whenever the best schedule or the bound has changed.
    on_change: Callable[["Search", str], None]
    best: Floats | None = None
    # The best solution of `core`. It may break the rules that need minor binaries.
    draft: Floats | None = None
    relaxation: Solved | None = None
    bound: float = -math.inf
    proven: bool = False
    step: str = "next objective"
    # Neighbourhoods that were searched in vain, each with the state that it was in.
    exhausted: set[tuple[object, ...]] = field(default_factory=set)

    @cached_property
    def minor(self) -> Mask:
        return self.model.matrix.of_kind(Kind.MINOR)

    @cached_property
    def commitment(self) -> Mask:
        return self.model.matrix.of_kind(Kind.STATUS, Kind.MOVE)

    @cached_property
    def core(self) -> Program:
        """A relaxation without the minor binaries: three times quicker to search, and nearly as dear."""
        return self.program.without(self.minor) if self.minor.any() else self.program

    @property
    def is_small(self) -> bool:
        return int(self.program.integer.sum()) <= _SMALL_BINARIES

    @property
    def is_huge(self) -> bool:
        return len(self.program.lower) > _HUGE_COLUMNS

    @property
    def relaxed_values(self) -> Floats | None:
        return None if self.relaxation is None else self.relaxation.values

    @property
    def value(self) -> float:
        return self.value_of(self.best)

    @property
    def closed(self) -> bool:
        return self.best is not None and (self.proven or self.value - self.bound <= self.gap.allowed(self.value))

    def value_of(self, values: Floats | None) -> float:
        return math.inf if values is None else self.program.objective.at(values)

    def distance_from(self, values: Floats) -> Linear:
        """How many statuses differ from these, less a constant."""
        return Linear(np.where(self.model.matrix.of_kind(Kind.STATUS), 1 - 2 * values, 0.0))

    def begin(self, step: str) -> None:
        self.step = step
        self.on_change(self, step)

    def offer(self, values: Floats | None) -> None:
        if values is not None and self.value_of(values) < self.value - FEASIBILITY:
            self.best = values
            self.offer_draft(np.where(self.minor, 0.0, values))
            self.on_change(self, self.step)

    def offer_draft(self, values: Floats | None) -> bool:
        better = self.value_of(values) < self.value_of(self.draft) - FEASIBILITY
        if better:
            self.draft = values
        return better

    def raise_bound(self, bound: float) -> None:
        if bound > self.bound:
            self.bound = bound
            self.on_change(self, self.step)
