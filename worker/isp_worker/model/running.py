"""An entity in one mode and period: the facts that its rules depend on, and its variables."""

import math
from collections import defaultdict
from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import NamedTuple

from isp_contracts.common import Product
from isp_contracts.standing import EntityRegistered, MarketConfigured, Mode
from isp_worker.model.builder import Builder, Expr, total
from isp_worker.model.network import Commitment
from isp_worker.model.roles import Tag
from isp_worker.problem.availability import Span
from isp_worker.problem.capacity_offers import OfferedCapacity
from isp_worker.problem.energy_curve import EnergyCurve, Segment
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

    Each ceiling is (arriving, MW, x). Moves that exclude each other share one bound.
    """
    on_arrival: list[Expr] = []
    on_leaving: list[Expr] = []
    for arriving, most, taken in ceilings:
        if most < band.high:
            lost = on_arrival if arriving else on_leaving
            lost.append((band.high - band.cut(most)) * taken)
    width = band.high - band.low
    if exclusive or not on_arrival or not on_leaving:
        return [width * on - total(on_arrival + on_leaving)]
    return [width * on - total(on_arrival), width * on - total(on_leaving)]


class Award(NamedTuple):
    product: Product
    offer: OfferedCapacity
    most_mw: float


class Case(NamedTuple):
    """All that differs from period to period. Periods with the same case share one statement of the rules."""

    mode: str
    always_on: bool
    mode_range: Span
    # The bottom of that range, or the floor if that is higher.
    bottom: float
    # What the floor and the offers leave of the range.
    outputs: Span
    curve: EnergyCurve
    # What the real offers allow, if they are extended.
    real_reach: Span | None
    ceilings: tuple[Ceiling, ...]
    exclusive_moves: bool
    awards: tuple[Award, ...] = ()
    # The aFRR ramp requirement, up and down.
    required_ramps: tuple[float, ...] = (0.0, 0.0)


@dataclass
class Running:
    """The variables of one case. All are zero unless the entity is on in that mode."""

    builder: Builder
    entity: EntityRegistered
    mode: Mode
    market: MarketConfigured
    hours: float
    case: Case
    on: Expr
    # For each of the case's ceilings, whether a move brings it.
    ceilings: dict[Ceiling, Expr]
    output: Expr = 0
    filled: list[tuple[Segment, Expr]] = field(default_factory=list)
    awards: dict[Product, Expr] = field(default_factory=dict)
    under_agc: Expr = None

    def tag(self, name: str, *detail: str | int) -> Tag:
        return Tag(name, self.entity.entity, None, (self.mode.name, *detail))

    def require(self, relation: Expr, name: str, *detail: str | int) -> None:
        self.builder.require(self.tag(name, *detail), relation)

    def add_to(self, name: str, coefficient: float, variable: Expr) -> None:
        self.builder.add_to(name, coefficient, variable, None, self.mode.name)
