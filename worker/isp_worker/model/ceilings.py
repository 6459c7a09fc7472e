"""The lower ceilings on output in the first and the last period in a mode."""

import math
from collections import defaultdict
from collections.abc import Sequence
from typing import NamedTuple

from isp_worker.model.builder import Expr, total
from isp_worker.model.network import Commitment
from isp_worker.problem.availability import Span
from isp_worker.problem.entity import ModeFacts


class Ceiling(NamedTuple):
    """What some moves allow in the period that they arrive in, or leave after."""

    arriving: bool
    # `start_max_mw` or `stop_max_mw`, which bind output and upward capacity together.
    limit: float
    # Also within the ramp from or to the technical minimum, which binds output alone.
    output: float


def ceilings_at(commitment: Commitment, mode: ModeFacts, t: int) -> dict[Ceiling, list[Expr]]:
    """Returns each ceiling of a period with the binaries of the moves that bring it."""
    registered, found = mode.registered, defaultdict(list)
    if commitment.stays_on or registered.min_mw < 0:
        return {}
    falls = mode.ramp_limits["down"][t + 1] if t + 1 < commitment.horizon.length else math.inf
    for arriving, arcs, kind, stated, ramp in (
        (True, commitment.arriving[registered.name, t], "start", registered.start_max_mw, mode.ramp_limits["up"][t]),
        (False, commitment.leaving[registered.name, t + 1], "stop", registered.stop_max_mw, falls),
    ):
        for arc in arcs:
            limit = stated if arc.move.kind == kind and stated is not None else math.inf
            found[Ceiling(arriving, limit, min(limit, registered.min_mw + ramp))].append(arc.taken)
    return found


def are_exclusive(commitment: Commitment, mode: ModeFacts, t: int) -> bool:
    """Says whether no schedule both arrives in the mode at `t` and leaves it right after."""
    name = mode.registered.name
    return not commitment.leaving[name, t + 1] or (commitment.minimum_periods(name) > 1 and not mode.unavailable[t + 1])


def room(band: Span, on: Expr, ceilings: Sequence[tuple[bool, float, Expr]], *, exclusive: bool) -> list[Expr]:
    """Returns upper bounds on how much of a band of output is used: width × u − Σ (top − ceiling) × x.

    Each ceiling is (arriving, MW, x). Exclusive moves share one bound (Gentile, Morales-España and Ramos 2017).
    """
    lost: dict[bool, list[Expr]] = {True: [], False: []}
    for arriving, most, taken in ceilings:
        if most < band.high:
            lost[arriving].append((band.high - band.cut(most)) * taken)
    groups = [lost[True] + lost[False]] if exclusive or not all(lost.values()) else lost.values()
    return [(band.high - band.low) * on - total(terms) for terms in groups]
