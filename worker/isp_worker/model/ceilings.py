"""Output is held down in the first period in a mode and in the last."""

import math
from dataclasses import dataclass

from isp_worker.model.builder import Expr, total
from isp_worker.model.network import Arc, Commitment
from isp_worker.problem.availability import Span
from isp_worker.problem.entity import ModeFacts


@dataclass(frozen=True)
class Ceilings:
    """Moves into and out of a period, each with the most that it allows in that period."""

    arriving: tuple[tuple[Arc, float], ...] = ()
    leaving: tuple[tuple[Arc, float], ...] = ()
    exclusive: bool = True  # no schedule has both an arrival and a departure

    def room(self, band: Span, on: Expr) -> list[Expr]:
        """Upper bounds on how much of a band of output is used."""
        width = band.high - band.low
        lost = [
            [(band.high - band.cut(most)) * arc.taken for arc, most in side if most < band.high]
            for side in (self.arriving, self.leaving)
        ]
        if self.exclusive or not all(lost):
            lost = [lost[0] + lost[1]]
        return [width * on - total(terms) for terms in lost]


def start_and_stop_ceilings(commitment: Commitment, mode: ModeFacts, t: int) -> Ceilings:
    """`start_max_mw` and `stop_max_mw`, which bind output and upward capacity together."""
    return _ceilings(commitment, mode, t, math.inf, math.inf)


def output_ceilings(commitment: Commitment, mode: ModeFacts, t: int) -> Ceilings:
    """With the ramps from and to the technical minimum too, which bind output alone."""
    minimum = mode.registered.min_mw
    if minimum < 0:
        return Ceilings()
    falls = mode.ramp_limits["down"][t + 1] if t + 1 < commitment.horizon.length else math.inf
    return _ceilings(commitment, mode, t, minimum + mode.ramp_limits["up"][t], minimum + falls)


def _ceilings(commitment: Commitment, mode: ModeFacts, t: int, on_arrival: float, on_leaving: float) -> Ceilings:
    registered = mode.registered

    def most(arc: Arc, kind: str, limit: float | None, otherwise: float) -> float:
        return min(limit, otherwise) if arc.move.kind == kind and limit is not None else otherwise

    arriving, leaving = commitment.arriving[registered.name, t], commitment.leaving[registered.name, t + 1]
    return Ceilings(
        tuple((arc, most(arc, "start", registered.start_max_mw, on_arrival)) for arc in arriving),
        tuple((arc, most(arc, "stop", registered.stop_max_mw, on_leaving)) for arc in leaving),
        exclusive=not leaving or (commitment.minimum_periods(registered.name) > 1 and not mode.unavailable[t + 1]),
    )
