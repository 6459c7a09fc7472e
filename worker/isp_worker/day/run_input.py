"""Defines a run's frozen input: what was declared, with nothing derived from it.

Every list has one value per period of the whole Dispatch Day, so period p is at index p - 1. Mappings are in the order
of their keys, so that the order in which events arrived leaves no trace.
"""

import datetime as dt
from typing import Any

import msgspec

from isp_contracts.common import ForecastKind, Product, Requirement, Step
from isp_contracts.day_events import OutageDeclared, Term
from isp_contracts.envelope import Timestamp
from isp_contracts.results import RequestReference, RunCompleted, RunWarning
from isp_contracts.standing import EntityRegistered, MarketConfigured
from isp_worker.day.digest import digest


class Frozen(msgspec.Struct, frozen=True, kw_only=True):
    pass


class EnergyOffer(Frozen, frozen=True, kw_only=True):
    """One side's offer for one period."""

    up: tuple[Step, ...]
    down: tuple[Step, ...]
    # The entity's signed Market Schedule when the offer was accepted; else the first one received; else 0.
    schedule_mw: float


CapacityOffer = dict[Product, tuple[Step, ...]]
"""One period's offer. It names only products that have steps."""


class StatusReport(Frozen, frozen=True, kw_only=True):
    period: int
    on: bool | None  # None if it gives only figures
    minutes: float
    mode: str | None  # None when off
    mw: float
    energy_mwh: float | None
    activations: int | None
    # True unless a run of this day was triggered between the report and this run.
    since_previous_run: bool
    stored_mwh: float | None = None
    # Since the period's start.
    seconds: float = 0.0

    @property
    def position(self) -> tuple[int, float]:
        return self.period, self.seconds

    @property
    def gives_start(self) -> bool:
        """Whether it gives the whole state at its period's start."""
        return self.on is not None and not self.seconds


class Reading(Frozen, frozen=True, array_like=True):
    """What a report says of one field. Of the status, that is its minutes, with the mode (None for off) and output."""

    at: Timestamp
    value: float
    mode: str | None = None
    mw: float = 0.0


Readings = dict[str, dict[str, Reading]]
"""The latest reading by entity and field."""


class DayBefore(Frozen, frozen=True, kw_only=True):
    """The previous day's reports: those in force, and by its id what each of that day's runs was told."""

    starts_at: Timestamp
    latest: Readings
    told: dict[str, Readings]


class StoredEnergyLimit(Frozen, frozen=True, kw_only=True):
    """Bounds on the energy at each period's end; None where none was declared."""

    min_mwh: list[float | None]
    max_mwh: list[float | None]


class EntityInput(Frozen, frozen=True, kw_only=True):
    registration: EntityRegistered
    zone: str
    market_schedule_mw: list[float]
    # None where there are no steps.
    energy_offer: list[EnergyOffer | None]
    pumping_offer: list[EnergyOffer | None]
    # The offer that names no mode, and those that name one.
    capacity_offer: list[CapacityOffer]
    mode_capacity_offers: dict[str, list[CapacityOffer]]
    # The declaration that names no mode, and those that name one. None where nothing was declared.
    available_mw: list[float | None]
    mode_available_mw: dict[str, list[float | None]]
    mandatory_mw: list[float]
    fixed_schedule_mw: list[float] | None
    fixed_schedule_reason: str | None
    # In the order of the times that they are for.
    reports: list[StatusReport]
    stored_energy_limit: StoredEnergyLimit | None = None
    # Those that touch the day. The availabilities above are already capped by them.
    outages: tuple[OutageDeclared, ...] = ()
    # The fields of its initial state that `reports.with_reports_moved` has worked out. They replace any other source.
    moved: dict[str, Any] = {}

    def report_at(self, period: int) -> StatusReport | None:
        """Returns the report of its status at a period's start."""
        return next((each for each in self.reports if each.period == period and each.gives_start), None)


class Forecast(Frozen, frozen=True, kw_only=True):
    # None where none was sent.
    forecast_mw: list[float | None]
    scheduled_mw: list[float]


class Requirements(Frozen, frozen=True, kw_only=True):
    required: dict[Requirement, list[float]]
    max_limitation: dict[Requirement, list[float]]


class Corridor(Frozen, frozen=True, kw_only=True):
    from_zone: str
    to_zone: str
    max_mw: list[float]
    max_reverse_mw: list[float]
    scheduled_mw: list[float]


class EnergyLimit(Frozen, frozen=True, kw_only=True):
    entities: tuple[str, ...]
    max_mwh: float


class Constraint(Frozen, frozen=True, kw_only=True):
    """A generic constraint. It holds from its first period to its last, both included."""

    first_period: int
    last_period: int
    at_least: float | None
    at_most: float | None
    terms: tuple[Term, ...]
    reason: str | None

    def holds_in(self, period: int) -> bool:
        return self.first_period <= period <= self.last_period


class Correction(Frozen, frozen=True, kw_only=True):
    """An earlier run that relied on a trip, or a status report, which has been corrected since."""

    run_id: str
    # By entity: the first period about which the run was misinformed.
    mistaken: dict[str, int]
    # The entities for which the run still counts. None: all but the mistaken ones.
    still_counts_for: tuple[str, ...] | None


class RunInput(Frozen, frozen=True, kw_only=True):
    run_id: str
    day: dt.date
    kind: str
    request: RequestReference | None
    reason: str | None
    first_period: int
    period_count: int
    period_minutes: int
    day_starts_at: dt.datetime  # period 1, in UTC
    seed: int
    # With the request's gaps, time limit and stop rule in place of the configured ones.
    market: MarketConfigured
    entities: dict[str, EntityInput]
    # Every zone, with only the kinds that were sent.
    forecasts: dict[str, dict[ForecastKind, Forecast]]
    # By zone or `system`, with only what was sent.
    requirements: dict[str, Requirements]
    corridors: list[Corridor]
    energy_limits: dict[str, EnergyLimit]
    # Warnings of what is not above: lost events, and data that no longer fits the day's registrations or zones.
    left_out: tuple[RunWarning, ...] = ()
    # Completed runs that were triggered earlier: the previous day's and then this day's, each oldest first. They may
    # still be under way at the trigger, so they are attached just before the solve.
    earlier: tuple[RunCompleted, ...] = ()
    constraints: dict[str, Constraint] = msgspec.field(default_factory=dict)
    # Applied to `earlier`, and emptied, by `corrections.with_earlier_results`.
    corrections: tuple[Correction, ...] = ()
    # Likewise. What each earlier run of the day was told, by its id; None as frozen by formats 1 and 2.
    told: dict[str, Readings] | None = None
    day_before: DayBefore | None = None

    def digest(self) -> str:
        """Hashes everything that the run sees; of earlier runs, that is their schedules and any hints."""
        schedules = [(run.run_id, run.entities, *filter(None, [run.solver.hints])) for run in self.earlier]
        return digest((msgspec.structs.replace(self, earlier=()), schedules))
