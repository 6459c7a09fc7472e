"""Defines what a run publishes. Unknown fields are ignored on reading, so that later releases may add some."""

import datetime as dt
from typing import Literal, get_args

import msgspec

from isp_contracts.common import Product, Requirement

Stage = Literal["none", "contracted_units", "mfrr_lifted", "fcr_lifted", "afrr_lifted", "balance_lifted"]
Status = Literal["off", "sync", "soak", "on", "transition", "desync"]
EndedBy = Literal["gap", "time_limit", "stalled", "operator"]
FailureCode = Literal["input_missing", "no_solution_in_time", "audit_failed", "attempts_exhausted"]

STAGES: tuple[Stage, ...] = get_args(Stage)


class Output(msgspec.Struct, frozen=True, kw_only=True, omit_defaults=True):
    """Base of all published data."""


class RequestReference(Output, frozen=True, kw_only=True):
    source: str
    id: str


class Cost(Output, frozen=True, kw_only=True):
    total: float
    energy: float
    capacity: float
    activation: float
    commitment: float
    # Only where the market has a `surplus_price`.
    surplus: float | None = None


class InitialState(Output, frozen=True, kw_only=True):
    """An entity in the period before the run's first. With the run's statuses it gives a later run its history."""

    source: Literal["report", "earlier_run", "baseline"]
    status: Status
    mode: str | None
    mw: float
    # Time `off`, time `on` in this mode, or time since the move under way began. None: since long ago.
    minutes: float | None
    # Length of the present stretch of periods other than `off`.
    run_minutes: float
    energy_mwh: float
    activations: int
    # In `transition`: the mode that it left.
    from_mode: str | None = None
    # In `sync` or `soak`: the time `off` before this start, which decides its type. None: since long ago.
    off_minutes: float | None = None
    # Of a storage entity.
    stored_mwh: float | None = None


class EntitySchedule(Output, frozen=True, kw_only=True):
    status: list[Status]
    mode: list[str | None]
    mw: list[float]
    energy_up_mw: list[float]
    energy_down_mw: list[float]
    capacity_mw: dict[Product, list[float]]
    initial: InitialState | None = None
    # A storage entity's energy at each period's end.
    stored_mwh: list[float] | None = None
    baseline_mw: list[float] | None = None
    # What this entity is paid over the run. It has no `surplus`.
    cost_eur: Cost | None = None


class Flow(Output, frozen=True, kw_only=True):
    from_zone: str = msgspec.field(name="from")
    to_zone: str = msgspec.field(name="to")
    mw: list[float]


class Prices(Output, frozen=True, kw_only=True):
    energy: dict[str, list[float | None]]
    capacity: dict[str, dict[Requirement, list[float | None]]]
    # By generic constraint: what making it one unit tighter would cost per hour.
    constraints: dict[str, list[float | None]] | None = None


class RunWarning(Output, frozen=True, kw_only=True):
    code: str
    message: str
    entity: str | None = None
    declaration: str | None = None
    constraint: str | None = None


class SolverReport(Output, frozen=True, kw_only=True):
    status: Literal["optimal", "time_limit"]
    gap: float
    bound_eur: float
    seconds: float
    ended_by: EndedBy | None = None
    # In place of `ended_by`, if the search ended because the solver failed or crashed: what happened.
    failure: str | None = None


class Finding(Output, frozen=True, kw_only=True):
    """A rule that a schedule breaks."""

    rule: str
    clause: str
    message: str
    entity: str | None = None
    period: int | None = None
    found: float | None = None
    expected: float | None = None


class RunCompleted(Output, frozen=True, kw_only=True):
    run_id: str
    day: dt.date
    kind: str
    request: RequestReference | None = None
    first_period: int
    period_minutes: int
    starts_at: dt.datetime
    relaxation_stage: Stage
    cost_eur: Cost
    entities: dict[str, EntitySchedule]
    imbalance_mw: dict[str, list[float]]
    surplus_mw: dict[str, list[float]]
    deficit_mw: dict[str, list[float]]
    flows_mw: list[Flow]
    limitation: dict[str, dict[Requirement, list[float]]]
    prices: Prices | None = None
    warnings: list[RunWarning]
    solver: SolverReport
    seed: int
    input_digest: str
    # Why the run reached its stage, in a few plain lines; absent when nothing fell short.
    explanation: list[str] | None = None
    # Each generic constraint's sum per period, None outside its periods; absent when the day has none.
    constraints: dict[str, list[float | None]] | None = None
    # Only in a provider's part of a result: whose it is, and the market's time zone.
    provider: str | None = None
    timezone: str | None = None


class RunFailed(Output, frozen=True, kw_only=True):
    run_id: str
    day: dt.date
    kind: str
    request: RequestReference | None = None
    code: FailureCode
    message: str
    findings: list[Finding] | None = None


class RunCancelled(Output, frozen=True, kw_only=True):
    """A run that was discarded before it had a result."""

    run_id: str
    day: dt.date
    kind: str
    request: RequestReference | None = None
    discarded_by: RequestReference
    reason: str | None = None


RunResult = RunCompleted | RunFailed
# Programs take a `RunResult` that has not failed for completed, so a cancellation is not one.
RunEnd = RunResult | RunCancelled
