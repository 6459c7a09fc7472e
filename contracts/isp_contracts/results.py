"""Defines what a run publishes. Unknown fields are ignored on reading, so that later releases may add some."""

import datetime as dt
from typing import Annotated, Literal, get_args

import msgspec

from isp_contracts.common import Product, Requirement
from isp_contracts.fields import means

Stage = Literal["none", "contracted_units", "mfrr_lifted", "fcr_lifted", "afrr_lifted", "balance_lifted"]
Status = Literal["off", "sync", "soak", "on", "transition", "desync"]
EndedBy = Literal["gap", "time_limit", "stalled", "operator"]
FailureCode = Literal["input_missing", "no_solution_in_time", "audit_failed", "attempts_exhausted"]

# A value for each period, or None where there is none.
Sparse = list[float | None]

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
    surplus: Annotated[float | None, means("Only with a `surplus_price`.")] = None


class InitialState(Output, frozen=True, kw_only=True):
    """An entity before the first period."""

    source: Literal["report", "earlier_run", "baseline"]
    status: Status
    mode: str | None
    mw: float
    minutes: Annotated[float | None, means("Time off, in this mode, or in the move under way. `null`: long.")]
    run_minutes: Annotated[float, means("Time since it was off.")]
    energy_mwh: Annotated[float, means("So far that day.")]
    activations: Annotated[int, means("So far that day.")]
    from_mode: Annotated[str | None, means("In a transition.")] = None
    off_minutes: Annotated[float | None, means("Time off before a start under way. `null`: long.")] = None
    stored_mwh: float | None = None
    start_failed: Annotated[bool, means("It stays off for one period.")] = False


class EntitySchedule(Output, frozen=True, kw_only=True):
    status: list[Status]
    mode: Annotated[list[str | None], means("The one it is in, heading for or (`desync`) leaving. `null` when off.")]
    mw: list[float]
    energy_up_mw: Annotated[list[float], means("Output above the baseline.")]
    energy_down_mw: Annotated[list[float], means("Output below it.")]
    capacity_mw: Annotated[dict[Product, list[float]], means("All six.")]
    initial: InitialState | None = None
    stored_mwh: Annotated[list[float] | None, means("For storage, at each period's end.")] = None
    baseline_mw: list[float] | None = None
    cost_eur: Cost | None = None


class Flow(Output, frozen=True, kw_only=True):
    from_zone: str = msgspec.field(name="from")
    to_zone: str = msgspec.field(name="to")
    mw: Annotated[list[float], means("Schedule included.")]


class Prices(Output, frozen=True, kw_only=True):
    energy: Annotated[dict[str, Sparse], means("By zone, in EUR/MWh.")]
    capacity: Annotated[dict[str, dict[Requirement, Sparse]], means("Like `limitation`, in EUR/MW per hour.")]
    constraints: Annotated[dict[str, Sparse] | None, means("By name, in EUR per unit tighter and hour.")] = None


class RunWarning(Output, frozen=True, kw_only=True):
    code: str
    message: str
    entity: str | None = None
    declaration: str | None = None
    constraint: str | None = None


class SolverReport(Output, frozen=True, kw_only=True):
    status: Annotated[Literal["optimal", "time_limit"], means("`optimal` is within a gap.")]
    gap: Annotated[float, means("(cost − bound) / max(abs(cost), 1).")]
    bound_eur: float
    seconds: float
    ended_by: EndedBy | None = None
    failure: Annotated[str | None, means("In place of `ended_by`, if the solver failed or crashed.")] = None
    name: Annotated[str | None, means("Of the MIP solver: `highs`, `scip` or `gurobi`.")] = None
    hints: Annotated[dict[str, list[float]] | None, means("Internal: what a re-run starts from.")] = None


class Finding(Output, frozen=True, kw_only=True):
    """A broken rule."""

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
    kind: Annotated[str, means("A gate's name or `ad_hoc`.")]
    request: Annotated[RequestReference | None, means("The event that asked.")] = None
    first_period: int
    period_minutes: int
    starts_at: Annotated[dt.datetime, means("The first period's start, in UTC.")]
    relaxation_stage: Stage
    cost_eur: Cost
    entities: dict[str, EntitySchedule]
    imbalance_mw: dict[str, list[float]]
    surplus_mw: dict[str, list[float]]
    deficit_mw: dict[str, list[float]]
    flows_mw: list[Flow]
    limitation: Annotated[dict[str, dict[Requirement, list[float]]], means("Required less provided, ≥ 0.")]
    prices: Prices | None = None
    warnings: list[RunWarning]
    solver: SolverReport
    seed: Annotated[int, means("Of the tie-break.")]
    input_digest: Annotated[str, means("A hash of all that the run saw.")]
    explanation: Annotated[list[str] | None, means("Plain lines on why it reached its stage.")] = None
    constraints: Annotated[dict[str, Sparse] | None, means("Each one's sum; `null` outside its periods.")] = None
    provider: Annotated[str | None, means("Only in a provider's part.")] = None
    timezone: Annotated[str | None, means("Only in a provider's part.")] = None


class RunFailed(Output, frozen=True, kw_only=True):
    run_id: str
    day: dt.date
    kind: str
    request: RequestReference | None = None
    code: FailureCode
    message: str
    findings: Annotated[list[Finding] | None, means("For `audit_failed`.")] = None


class RunCancelled(Output, frozen=True, kw_only=True):
    """Discarded before it had a result."""

    run_id: str
    day: dt.date
    kind: str
    request: RequestReference | None = None
    discarded_by: RequestReference
    reason: str | None = None


RunResult = RunCompleted | RunFailed
# Programs take a `RunResult` that has not failed for completed, so a cancellation is not one.
RunEnd = RunResult | RunCancelled
