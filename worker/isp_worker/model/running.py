"""An entity in one mode and period: the facts that its rules depend on, and its variables."""

from dataclasses import dataclass, field
from typing import NamedTuple

from isp_contracts.common import Product
from isp_contracts.standing import EntityRegistered, MarketConfigured, Mode
from isp_worker.model.builder import Builder, Expr
from isp_worker.model.ceilings import Ceiling
from isp_worker.model.roles import Tag
from isp_worker.problem.availability import Span
from isp_worker.problem.capacity_offers import OfferedCapacity
from isp_worker.problem.energy_curve import EnergyCurve, Segment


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
    rank: int
    case: Case
    on: Expr
    # For each of the case's ceilings, whether a move brings it.
    under_ceiling: tuple[Expr, ...]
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
