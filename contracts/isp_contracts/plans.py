"""Defines a day's plan: for each period, the result of the latest run that covers it and is in force."""

import datetime as dt
from typing import Annotated, Literal

from isp_contracts.bids import BidProduct, Direction
from isp_contracts.common import Product
from isp_contracts.fields import means
from isp_contracts.results import Output, Sparse, Status

Action = Literal["start", "stop", "change_mode"]
CauseKind = Literal["completed", "approved", "discarded"]


class PlanRun(Output, frozen=True, kw_only=True):
    run_id: str
    first_period: int
    last_period: int

    @property
    def periods(self) -> range:
        return range(self.first_period, self.last_period + 1)


class PlanEntity(Output, frozen=True, kw_only=True):
    status: list[Status | None]
    mode: list[str | None]
    mw: Sparse
    capacity_mw: dict[Product, Sparse]
    stored_mwh: Sparse | None = None


class Instruction(Output, frozen=True, kw_only=True):
    entity: str
    action: Action
    period: int
    mode: str | None = None


class PlanChange(Instruction, frozen=True, kw_only=True):
    change: Literal["added", "moved", "cancelled"]
    moved_from: int | None = None


class PlanUpdated(Output, frozen=True, kw_only=True):
    """A version of a day's plan."""

    day: dt.date
    version: int
    cause: Annotated[str, means("The id of the run that completed, was approved or was discarded.")]
    cause_kind: CauseKind
    runs: list[PlanRun]
    entities: Annotated[dict[str, PlanEntity], means("Lists over the whole day, `null` where no run covers.")]
    instructions: list[Instruction]
    changes: Annotated[list[PlanChange], means("Of the instructions, since the previous version.")]
    day_starts_at: dt.datetime
    period_minutes: int
    period_count: int
    timezone: str
    provider: str | None = None


class AwardedStep(Output, frozen=True, kw_only=True):
    mw: Annotated[float, means("What is taken of the step.")]
    price: float
    id: str | None = None


class Award(Output, frozen=True, kw_only=True):
    """What the plan takes of an entity's offer of one product and direction in one period."""

    entity: str
    eic: str | None = None
    period: int
    product: BidProduct
    direction: Direction
    mw: float
    payment_eur: Annotated[float, means("At the offered prices. Negative where the provider pays.")]
    steps: list[AwardedStep]
    run_id: str
