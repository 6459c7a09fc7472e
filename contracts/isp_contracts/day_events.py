"""Defines the events of one Dispatch Day."""

import datetime as dt
from typing import Annotated, Literal

import msgspec
from msgspec import Meta

from isp_contracts import limits
from isp_contracts.common import (
    PRODUCTS,
    SYSTEM,
    Activations,
    CostEur,
    Data,
    ForecastKind,
    Integer,
    Minutes,
    Mw,
    Mwh,
    MwhSeries,
    Name,
    Period,
    Product,
    Reason,
    Requirement,
    Revision,
    Series,
    Share,
    Step,
    TimeLimit,
    UnsignedMw,
    UnsignedSeries,
)
from isp_contracts.envelope import Timestamp
from isp_contracts.fields import described, means, measured_in

Identifier = Annotated[str, Meta(min_length=1, max_length=limits.MAX_ATTRIBUTE_LENGTH)]
Steps = Annotated[tuple[Step, ...], Meta(max_length=limits.MAX_STEPS)]
Coefficient = Annotated[float, Meta(ge=-limits.MAX_COEFFICIENT, le=limits.MAX_COEFFICIENT)]
ConstraintLimit = Annotated[
    float, Meta(ge=-limits.MAX_CONSTRAINT_LIMIT, le=limits.MAX_CONSTRAINT_LIMIT), measured_in("MW")
]
Names = Annotated[tuple[Name, ...], Meta(max_length=limits.MAX_ENTITIES)]
_DAY_HEADINGS = "date, dispatch_day, delivery_day, Ημερομηνία, Ημέρα, Ημ/νία, Ημερ., Ημέρα κατανομής"
_SCHEDULE_HEADINGS = "scheduled_mw, market_schedule, Πρόγραμμα, Πρόγραμμα αγοράς"
_AVAILABILITY_HEADINGS = "availability, Διαθεσιμότητα, Διαθ., Διαθέσιμη ισχύς"
_LIMITATION_HEADINGS = "max_limitation_mw, Μέγιστος περιορισμός"
# A state of charge without a unit could be a percentage.
_STORED_HEADINGS = "stored_energy, state_of_charge_mwh, SoC (MWh), Αποθηκευμένη ενέργεια"
_MANDATORY_HEADINGS = "Υποχρεωτική παραγωγή, Υποχρεωτικά νερά"
Requirements = Annotated[dict[Requirement, UnsignedSeries], measured_in("MW or MW/min")]


class DayEvent(Data, frozen=True, kw_only=True):
    day: Annotated[dt.date, described("day", "The Dispatch Day.", headings=_DAY_HEADINGS)]


class Declaration(DayEvent, frozen=True, kw_only=True):
    """An event that states part of a day's data."""

    revision: Revision = None


class SeriesDeclaration(Declaration, frozen=True, kw_only=True):
    from_period: Annotated[Period, means("The first period that the series cover.")] = 1
    to_period: Annotated[Period | None, means("The last; default: the day's. Others keep their values.")] = None


class MarketScheduleUpdated(SeriesDeclaration, frozen=True, kw_only=True):
    """An entity's Market Schedule."""

    entity: Name
    mw: Annotated[Series, described("Market Schedule", column="schedule_mw", headings=_SCHEDULE_HEADINGS)]


class Block(Data, frozen=True, kw_only=True):
    first_period: Period = 1
    last_period: Annotated[Period | None, means("Default: the day's last.")] = None


class EnergyBlock(Block, frozen=True, kw_only=True):
    up: Steps = ()
    down: Steps = ()


class EnergyOfferSubmitted(Declaration, frozen=True, kw_only=True):
    """A Balancing Energy Offer, for the generating or the pumping side."""

    entity: Name
    pumping: bool = False
    blocks: Annotated[tuple[EnergyBlock, ...], Meta(max_length=limits.MAX_BLOCKS)]


class CapacityBlock(Block, frozen=True, kw_only=True):
    fcr_up: Steps = ()
    fcr_down: Steps = ()
    afrr_up: Steps = ()
    afrr_down: Steps = ()
    mfrr_up: Steps = ()
    mfrr_down: Steps = ()

    def offered(self) -> dict[Product, tuple[Step, ...]]:
        """Returns the products that have steps."""
        return {product: steps for product in PRODUCTS if (steps := getattr(self, product))}


class CapacityOfferSubmitted(Declaration, frozen=True, kw_only=True):
    """A Balancing Capacity Offer."""

    entity: Name
    mode: Name | None = None
    blocks: Annotated[tuple[CapacityBlock, ...], Meta(max_length=limits.MAX_BLOCKS)]


class ForecastUpdated(SeriesDeclaration, frozen=True, kw_only=True):
    """A zone's forecast, and what the markets scheduled of it."""

    zone: Annotated[Name | None, described("zone", "Default: the only zone.", headings="Ζώνη, Ζώνη προσφορών")] = None
    kind: Annotated[ForecastKind, described("kind", headings="Είδος, Τύπος")]
    forecast_mw: Annotated[Series | None, described("forecast", headings="forecast, Πρόβλεψη")] = None
    scheduled_mw: Annotated[Series | None, described("schedule", headings="Πρόγραμμα, Προγραμματισμένη ισχύς")] = None


class RequirementsUpdated(SeriesDeclaration, frozen=True, kw_only=True):
    """Balancing Capacity requirements. `system` also takes `afrr_ramp_up` and `afrr_ramp_down`, in MW/min."""

    zone: Name = SYSTEM
    required: Annotated[Requirements | None, described("requirement", headings="required_mw, Απαίτηση, Ανάγκη")] = None
    max_limitation: Annotated[Requirements | None, described("max limitation", headings=_LIMITATION_HEADINGS)] = None


class CorridorUpdated(SeriesDeclaration, frozen=True, kw_only=True):
    """The limits and schedule between two zones, which keep one direction throughout a day."""

    from_zone: Annotated[Name, described("sending zone", headings="Από ζώνη")] = msgspec.field(name="from")
    to_zone: Annotated[Name, described("receiving zone", headings="Προς ζώνη")] = msgspec.field(name="to")
    max_mw: UnsignedSeries
    max_reverse_mw: Annotated[UnsignedSeries, described("reverse limit", headings="Μέγιστη αντίστροφη ισχύς")]
    scheduled_mw: Series | None = None
    reason: Reason | None = None


class AvailabilityDeclared(SeriesDeclaration, frozen=True, kw_only=True):
    """A cap on output, on a pumping mode's consumption, and on storage both ways. The lower of two caps holds."""

    entity: Name
    mode: Annotated[Name | None, means("Default: every mode that is not pumping.")] = None
    available_mw: Annotated[UnsignedSeries, described("availability", headings=_AVAILABILITY_HEADINGS)]
    reason: Annotated[Reason | None, described("reason", headings="Αιτία, Αιτιολογία, Λόγος")] = None


class OutageDeclared(Data, frozen=True, kw_only=True):
    """A cap on every period that it touches, on any day, so it has no `day`. No availability lifts it."""

    outage: Annotated[Name, described("name", "It replaces its sender's namesake.")]
    entity: Name
    mode: Annotated[Name | None, means("Default: every mode that is not pumping.")] = None
    starts_at: Timestamp
    ends_at: Annotated[Timestamp | None, means("Default: until replaced.")] = None
    available_mw: Annotated[UnsignedMw | None, means("`null` cancels the outage.")] = 0.0
    reason: Reason | None = None


class MandatoryOutputDeclared(SeriesDeclaration, frozen=True, kw_only=True):
    """Mandatory hydro, or any must-run. 0 means none."""

    entity: Name
    min_mw: Annotated[UnsignedSeries, described("minimum", column="mandatory_mw", headings=_MANDATORY_HEADINGS)]


class FixedScheduleDeclared(SeriesDeclaration, frozen=True, kw_only=True):
    """A schedule that binds the whole day. `null` for `mw` withdraws it."""

    entity: Name
    reason: Literal["commissioning", "testing"]
    mw: Annotated[Series | None, described("fixed schedule", column="fixed_mw", headings="Σταθερό πρόγραμμα")]


class EnergyLimitDeclared(Declaration, frozen=True, kw_only=True):
    """A limit on the joint daily injection of `hydro` or `thermal` entities."""

    declaration: Annotated[Name, described("name", headings="Δήλωση")]
    entities: Annotated[Names, described("entities", headings="Μονάδες, Οντότητες")]
    max_mwh: Annotated[Mwh | None, means("`null` withdraws the limit.")]


class StoredEnergyLimitDeclared(SeriesDeclaration, frozen=True, kw_only=True):
    """One or both bounds on stored energy at each period's end."""

    entity: Name
    min_mwh: MwhSeries | None = None
    max_mwh: MwhSeries | None = None


class Term(Data, frozen=True, kw_only=True):
    """Coefficients of an entity's output, of its being `on`, and of its awards."""

    entity: Name
    mode: Annotated[Name | None, means("It counts only while `on` in this mode.")] = None
    mw: Annotated[Coefficient, described("output", headings="coefficient, PTDF, Συντελεστής")] = 0.0
    on: Annotated[Coefficient, described("on", headings="Σε λειτουργία")] = 0.0
    fcr_up: Annotated[Coefficient, described("FCR up", headings="ΕΔΣ άνω")] = 0.0
    fcr_down: Annotated[Coefficient, described("FCR down", headings="ΕΔΣ κάτω")] = 0.0
    afrr_up: Annotated[Coefficient, described("aFRR up", headings="αΕΑΣ άνω")] = 0.0
    afrr_down: Annotated[Coefficient, described("aFRR down", headings="αΕΑΣ κάτω")] = 0.0
    mfrr_up: Annotated[Coefficient, described("mFRR up", headings="χΕΑΣ άνω")] = 0.0
    mfrr_down: Annotated[Coefficient, described("mFRR down", headings="χΕΑΣ κάτω")] = 0.0

    def award_coefficients(self) -> dict[Product, float]:
        """Returns the coefficient of each product that has one."""
        return {product: getattr(self, product) for product in PRODUCTS if getattr(self, product)}


Terms = Annotated[tuple[Term, ...], Meta(max_length=limits.MAX_TERMS)]


class ConstraintDeclared(Declaration, frozen=True, kw_only=True):
    """A generic constraint: one or two limits on a sum of terms, in each period. It replaces its namesake."""

    constraint: Annotated[Name, described("name", headings="Περιορισμός")]
    first_period: Period = 1
    last_period: Annotated[Period | None, means("Default: the day's last.")] = None
    at_least: Annotated[ConstraintLimit | None, described("at least", headings="Τουλάχιστον, Κάτω όριο")] = None
    at_most: Annotated[ConstraintLimit | None, described("at most", headings="Το πολύ, Άνω όριο")] = None
    terms: Annotated[Terms | None, means("`null` withdraws the constraint.")]
    reason: Reason | None = None


class StatusReported(Declaration, frozen=True, kw_only=True):
    """An entity's state at a period's start. With `stored_mwh`, `status` and `minutes` may be left out."""

    entity: Name
    period: Period = 1
    at: Annotated[
        Timestamp | None, described("time", "In place of `period`: any time in the day.", headings="Χρόνος μέτρησης")
    ] = None
    status: Annotated[Literal["on", "off"] | None, described("status", headings="Κατάσταση")] = None
    minutes: Annotated[Minutes | None, described("duration", "In that status. Default: one period.")] = None
    mode: Annotated[Name | None, means("Default: the first.")] = None
    mw: Annotated[Mw, described("output", headings="Ισχύς, Παραγωγή")] = 0.0
    energy_mwh: Annotated[Mwh | None, described("injection", "So far today.", headings="Ενέργεια")] = None
    activations: Annotated[Activations | None, described("starts", "So far today.", headings="Ενεργοποιήσεις")] = None
    stored_mwh: Annotated[Mwh | None, described("stored energy", headings=_STORED_HEADINGS)] = None
    reason: Reason | None = None


class RunRequested(DayEvent, frozen=True, kw_only=True):
    """Asks for an ad hoc run. Its gaps, time limit and stop rule override the market's."""

    from_period: Period | None = None
    reason: Reason | None = None
    seed: Annotated[Integer | None, described("seed", "Default: from the run's id.", headings="Σπόρος")] = None
    mip_gap: Share | None = None
    mip_gap_eur: CostEur | None = None
    time_limit_s: TimeLimit | None = None
    stop_when_stalled: bool | None = None


class StopRequested(DayEvent, frozen=True, kw_only=True):
    """The run (by default, the one under way) publishes its best schedule now. No effect in a replay."""

    run_id: Annotated[str, Meta(max_length=limits.MAX_ATTRIBUTE_LENGTH)] | None = None
    reason: Reason | None = None


class EventWithdrawn(DayEvent, frozen=True, kw_only=True):
    """The day goes on as if that declaration, or withdrawal, had never come; for an outage, every day does."""

    event_id: Identifier
    event_source: Annotated[Identifier | None, means("If the id is ambiguous.")] = None
    event_provider: Annotated[Name | None, means("If the id is ambiguous.")] = None
    reason: Reason | None = None


class OffersReopened(DayEvent, frozen=True, kw_only=True):
    """Admits offers after the closure."""

    until: Timestamp
    entity: Annotated[Name | None, means("Default: all.")] = None
    reason: Reason | None = None


class RunApproved(DayEvent, frozen=True, kw_only=True):
    """Puts a draft in force; if unfinished, once it completes."""

    run_id: Identifier
    reason: Reason | None = None


class RunDiscarded(DayEvent, frozen=True, kw_only=True):
    """Takes a run out of force; if unfinished, it is cancelled. This is final."""

    run_id: Identifier
    reason: Reason | None = None
