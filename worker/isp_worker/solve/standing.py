"""Where a run stands: the stage that is proven, and the schedules that may be published at it."""

import math
import time
from collections.abc import Callable
from dataclasses import dataclass, field

from isp_contracts.results import STAGES, Stage
from isp_worker.model.assemble import Model
from isp_worker.model.levels import COST, ENERGY_LIMIT_EXCESS, RELAXATIONS, STAGE_THAT_ALLOWS
from isp_worker.model.matrix import Floats, Matrix
from isp_worker.solve.control import Progress, RunControl

NEGLIGIBLE = 1e-6


def level_of(matrix: Matrix, level: str, values: Floats) -> float:
    amount = matrix.sums[level].at(values)
    return amount if amount > NEGLIGIBLE else 0.0


@dataclass(frozen=True, eq=False)
class Candidate:
    model: Model
    stage: Stage
    values: Floats

    @property
    def cost(self) -> float:
        return self.model.matrix.sums[COST].at(self.values)

    @property
    def order(self) -> tuple[float, ...]:
        """Less is better."""
        levels = (
            round(level_of(self.model.matrix, name, self.values), 4) for name in (ENERGY_LIMIT_EXCESS, *RELAXATIONS)
        )
        return (*levels, self.cost)


@dataclass
class Standing:
    control: RunControl
    on_candidate: Callable[[Candidate], None]
    stage: Stage = "none"
    least_excess_mwh: float = 0.0
    # Oldest first, each better than the one before.
    candidates: list[Candidate] = field(default_factory=list)
    # A bound on the cost of all schedules that relax no more than the given one.
    bound_for: Callable[[Floats], float] = lambda _: -math.inf
    optimal: bool = False
    held: dict[str, str] = field(default_factory=dict)  # entity: why

    def consider(self, model: Model, values: Floats) -> None:
        needed = (
            STAGES.index(stage) for name, stage in STAGE_THAT_ALLOWS.items() if level_of(model.matrix, name, values)
        )
        excess = level_of(model.matrix, ENERGY_LIMIT_EXCESS, values)
        if max(needed, default=0) > STAGES.index(self.stage) or excess > self.least_excess_mwh + 1e-4:
            return
        candidate = Candidate(model, self.stage, values)
        if not self.candidates or candidate.order < self.candidates[-1].order:
            self.candidates.append(candidate)
            self.on_candidate(candidate)

    def report(self, step: str, bound: float = -math.inf) -> None:
        best = self.candidates[-1] if self.candidates else None
        if best is not None:
            bound = min(max(bound, self.bound_for(best.values)), best.cost)
        self.control.on_progress(
            Progress(
                stage=self.stage,
                step=step,
                seconds=round(time.monotonic() - self.control.began, 3),
                cost_eur=None if best is None else round(best.cost, 2),
                bound_eur=round(bound, 2) if math.isfinite(bound) else None,
            )
        )
