"""Where a run stands: the stage that is proven, and the schedules that may be published at it."""

import math
import time
from collections.abc import Callable
from dataclasses import dataclass, field

from isp_contracts.results import STAGES, Stage
from isp_worker.model.assemble import Model
from isp_worker.model.levels import COST, ENERGY_LIMIT_EXCESS, LEVELS, STAGE_THAT_ALLOWS
from isp_worker.model.matrix import Floats, Matrix
from isp_worker.solve.control import Progress, RunControl
from isp_worker.solve.program import CAP_MARGIN

NEGLIGIBLE = 1e-6


def level_of(matrix: Matrix, level: str, values: Floats) -> float:
    amount = matrix.sums[level].at(values)
    return amount if amount > NEGLIGIBLE else 0.0


@dataclass(frozen=True, eq=False)
class Candidate:
    model: Model
    stage: Stage
    values: Floats
    caps: dict[str, float]

    def reached(self, level: str) -> float:
        """Without the margin that it may have taken under a cap."""
        amount = level_of(self.model.matrix, level, self.values)
        cap = self.caps.get(level, amount)
        return cap if abs(amount - cap) < 2 * CAP_MARGIN else amount

    @property
    def cost(self) -> float:
        return self.model.matrix.sums[COST].at(self.values)


@dataclass
class Standing:
    control: RunControl
    on_candidate: Callable[[Candidate], None]
    stage: Stage = "none"
    caps: dict[str, float] = field(default_factory=dict)  # of the levels that are settled
    # Oldest first, each better than the one before.
    candidates: list[Candidate] = field(default_factory=list)
    # A bound on the cost of all schedules that relax no more than the given one.
    bound_for: Callable[[Floats], float] = lambda _: -math.inf
    optimal: bool = False
    out_of_time: bool = False  # for one of the levels
    held: dict[str, str] = field(default_factory=dict)  # entity: why

    def order(self, matrix: Matrix, values: Floats) -> tuple[float, ...]:
        """Less is better. Below its cap, a level that is settled no longer counts."""
        ceilings = {level: cap + 2 * CAP_MARGIN for level, cap in self.caps.items()}
        levels = (max(level_of(matrix, level, values), ceilings.get(level, 0.0)) for level in LEVELS)
        return (*(round(amount, 4) for amount in levels), matrix.sums[COST].at(values))

    def consider(self, model: Model, values: Floats) -> None:
        needed = (
            STAGES.index(stage) for name, stage in STAGE_THAT_ALLOWS.items() if level_of(model.matrix, name, values)
        )
        excess = level_of(model.matrix, ENERGY_LIMIT_EXCESS, values)
        if max(needed, default=0) > STAGES.index(self.stage) or excess > self.caps.get(ENERGY_LIMIT_EXCESS, 0.0) + 1e-4:
            return
        candidate = Candidate(model, self.stage, values, self.caps)
        if not self.candidates or self.order(model.matrix, values) < self.order(
            model.matrix, self.candidates[-1].values
        ):
            self.candidates.append(candidate)
            self.on_candidate(candidate)

    def report(self, step: str) -> None:
        best = self.candidates[-1] if self.candidates else None
        bound = -math.inf if best is None else min(self.bound_for(best.values), best.cost)
        self.control.on_progress(
            Progress(
                stage=self.stage,
                step=step,
                seconds=round(time.monotonic() - self.control.began, 3),
                cost_eur=None if best is None else round(best.cost, 2),
                bound_eur=round(bound, 2) if math.isfinite(bound) else None,
            )
        )
