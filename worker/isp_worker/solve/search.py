"""What a step of the search is given, and what it returns. Both are immutable."""

import math
from collections.abc import Callable, Collection, Mapping
from dataclasses import dataclass, field
from functools import cached_property

import numpy as np

from isp_worker.model.assemble import Model
from isp_worker.model.matrix import NO_ENTITY, Floats, Indices, Linear, Mask
from isp_worker.model.roles import BINARY_ROLES, Role
from isp_worker.model.sums import LEVELS
from isp_worker.solve import tuning
from isp_worker.solve.backend.interface import Solved
from isp_worker.solve.backend.pool import SolverPool
from isp_worker.solve.backend.program import Program
from isp_worker.solve.tolerances import EQUAL_EUR, FEASIBILITY


@dataclass(frozen=True)
class Gap:
    relative: float = 0.0
    absolute: float = 0.0

    def allowed(self, value: float) -> float:
        return max(self.absolute, self.relative * max(abs(value), 1.0), FEASIBILITY)


@dataclass(frozen=True, eq=False)
class Search:
    """One objective to minimise over a model, with the levels before it capped."""

    pool: SolverPool
    model: Model
    objective: Linear
    gap: Gap = field(default_factory=Gap)
    caps: Mapping[str, float] = field(default_factory=dict)
    # Whether the objective is the cost, with or without penalties on the levels.
    bounds_cost: bool = True
    # The levels that a repair lowers.
    levels: tuple[str, ...] = ()

    @cached_property
    def program(self) -> Program:
        program = Program.of(self.model.matrix, self.objective)
        for level, cap in self.caps.items():
            program = program.capping_level(self.model.matrix.sum(level), cap)
        return program

    @cached_property
    def reduced(self) -> Program:
        """The program without the binaries that hardly move the cost. It is about three times quicker to search."""
        program = self.program.without(self.deferred) if self.deferred.any() else self.program
        directions = self.model.matrix.with_role(Role.DIRECTION)
        return program.continuous(directions) if directions.any() else program

    @cached_property
    def reduced_rows(self) -> Indices:
        """The place of each row of the reduced program in the whole. The caps come last, after the model's rows."""
        return np.flatnonzero(~self.program.rows_holding(self.deferred))

    @cached_property
    def reduced_system_rows(self) -> Mask:
        """Which rows of the reduced program tie entities together. The caps, which come last, are among them."""
        shared = np.ones(len(self.program.row_lower), dtype=bool)
        shared[: len(self.model.matrix.rows)] = self.model.matrix.rows.entity == NO_ENTITY
        return shared[self.reduced_rows]

    @cached_property
    def deferred(self) -> Mask:
        return self.model.matrix.with_role(Role.DEFERRED)

    @cached_property
    def commitment(self) -> Mask:
        return self.model.matrix.with_role(Role.STATUS, Role.MOVE)

    @cached_property
    def output_choices(self) -> Mask:
        return self.model.matrix.with_role(Role.OUTPUT_CHOICE)

    @cached_property
    def statuses(self) -> Mask:
        return self.model.matrix.with_role(Role.STATUS)

    def periods_in(self, minutes: int) -> int:
        return max(1, minutes // self.model.problem.horizon.minutes)

    def value_of(self, values: Floats | None) -> float:
        return math.inf if values is None else self.objective.at(values)

    def allowed_gap(self, values: Floats) -> float:
        """Returns how far a solution may be above the bound. Penalties do not widen that."""
        value = abs(self.objective.at(values))
        return self.gap.allowed(min(value, abs(self.model.cost.at(values))) if self.bounds_cost else value)

    def size_and_gap(self, known: "Known") -> tuple[float, float]:
        """Returns the cost of the best reduced solution, without its sign, and how far that is from the bound."""
        if known.reduced is None:
            return 0.0, math.inf
        return abs(self.model.cost.at(known.reduced)), self.value_of(known.reduced) - known.bound

    def worthwhile_gain(self, known: "Known") -> float:
        """Returns what a step over the whole day must gain, for the search not to have stalled."""
        size, gap = self.size_and_gap(known)
        gap = min(gap, tuning.WIDE_GAP * size)
        return max(tuning.STALL_PART_OF_COST * size, tuning.STALL_PART_OF_GAP * gap, EQUAL_EUR)

    def distance_from(self, values: Floats) -> Linear:
        """Returns the number of statuses that differ from these, less a constant."""
        return Linear(np.where(self.statuses, 1 - 2 * values, 0.0))


@dataclass(frozen=True)
class Known:
    """What is known of one search; or, as a step's answer, what that step has found."""

    # The incumbent: the best solution of the whole program.
    schedule: Floats | None = None
    # The best solution of the reduced program.
    reduced: Floats | None = None
    # The reduced program's LP.
    lp: Solved | None = None
    bound: float = -math.inf
    # Whether HiGHS has closed the gap by its own figures, which may differ from ours by its tolerances.
    proven: bool = False
    # Whether a step has shown that more improvements are not worth their time.
    stalled: bool = False
    # The neighbourhoods that were searched in vain, each with the state that it was in.
    exhausted: frozenset[tuple[object, ...]] = frozenset()


@dataclass(frozen=True)
class Step:
    # `make bench` switches a step off by this name, and a run's progress shows it.
    name: str
    run: Callable[[Search, Known], Known]


def is_small(model: Model) -> bool:
    return int(Program.of(model.matrix, model.cost).integer.sum()) <= tuning.SMALL_BINARIES


def penalised_cost(model: Model, emphasised: Collection[str] = ()) -> Linear:
    """Returns the cost plus a penalty on each level.

    With it, every commitment has a schedule. It only finds schedules: what a level comes to, and whether a stage is
    needed, is decided on that level alone.
    """
    objective = model.cost
    for level, weight in penalties(model).items():
        objective = objective.plus(
            weight * (tuning.PENALTY_EMPHASIS if level in emphasised else 1), model.matrix.sum(level)
        )
    return objective


def penalties(model: Model) -> dict[str, float]:
    """Returns a price for each level. They lie far above any offer, and rise with the order of the levels."""
    offers = model.cost.coefficients[~model.matrix.with_role(*BINARY_ROLES)]
    last = tuning.PENALTY_OVER_DEAREST * max(float(np.abs(offers).max(initial=0.0)), tuning.LEAST_DEAREST_EUR)
    return {level: last * tuning.PENALTY_GROWTH**place for place, level in enumerate(reversed(LEVELS))}
