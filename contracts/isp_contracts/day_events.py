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
    UnsignedSeries,
)
from isp_contracts.fields import described, measured_in

Identifier = Annotated[str, Meta(min_length=1, max_length=limits.MAX_ATTRIBUTE_LENGTH)]
Steps = Annotated[tuple[Step, ...], Meta(max_length=limits.MAX_STEPS)]
Coefficient = Annotated[float, Meta(ge=-limits.MAX_COEFFICIENT, le=limits.MAX_COEFFICIENT)]
ConstraintLimit = Annotated[
    float, Meta(ge=-limits.MAX_CONSTRAINT_LIMIT, le=limits.MAX_CONSTRAINT_LIMIT), measured_in("MW")
]
Requirements = Annotated[dict[Requirement, UnsignedSeries], measured_in("MW or MW/min")]


class DayEvent(Data, frozen=True, kw_only=True):
    day: Annotated[
        dt.date,
        described(
            "Dispatch Day",
            headings="date, dispatch_day, delivery_day, Ημερομηνία, Ημέρα, Ημ/νία, Ημερ., Ημέρα κατανομής",
        ),
    ]


class Declaration(DayEvent, frozen=True, kw_only=True):
    """An event that states part of a day's data."""

    revision: Revision = None


class SeriesDeclaration(Declaration, frozen=True, kw_only=True):
    from_period: Annotated[
        Period, Meta(description="The first period that the series cover. Earlier ones keep their values.")
    ] = 1
    to_period: Annotated[
        Period | None,
        Meta(description="The last period that they cover. Later ones keep their values. Default: the day's last."),
    ] = None


class MarketScheduleUpdated(SeriesDeclaration, frozen=True, kw_only=True):
    """An entity's Market Schedule, as signed net injection."""

    entity: Name
    mw: Annotated[
        Series,
        described(
            "Market Schedule",
            column="schedule_mw",
            headings="scheduled_mw, market_schedule, Πρόγραμμα, Πρόγραμμα αγοράς",
        ),
    ]


class Block(Data, frozen=True, kw_only=True):
    first_period: Period = 1
    last_period: Annotated[Period | None, Meta(description="Default: the day's last.")] = None


class EnergyBlock(Block, frozen=True, kw_only=True):
    """Replaces the earlier offer for its periods. Without steps it withdraws it."""

    up: Annotated[Steps, Meta(description="Rising output levels. The price never falls.")] = ()
    down: Annotated[Steps, Meta(description="Falling output levels. The price never rises.")] = ()


class EnergyOfferSubmitted(Declaration, frozen=True, kw_only=True):
    """A Balancing Energy Offer for one side of an entity."""

    entity: Name
    pumping: Annotated[bool, Meta(description="The offer is for the pumping side.")] = False
    blocks: Annotated[tuple[EnergyBlock, ...], Meta(max_length=limits.MAX_BLOCKS)]


class CapacityBlock(Block, frozen=True, kw_only=True):
    """Replaces the earlier offer for its periods. Steps are rising cumulative MW, and the price never falls."""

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
    mode: Annotated[Name | None, Meta(description="Default: every mode that has no offer of its own.")] = None
    blocks: Annotated[tuple[CapacityBlock, ...], Meta(max_length=limits.MAX_BLOCKS)]


class ForecastUpdated(SeriesDeclaration, frozen=True, kw_only=True):
    """A zone's forecast, and what the markets scheduled of it. A series left out keeps its values."""

    zone: Annotated[Name | None, described("zone", "Default: the only zone.", headings="Ζώνη, Ζώνη προσφορών")] = None
    kind: Annotated[ForecastKind, described("kind", headings="Είδος, Τύπος")]
    forecast_mw: Annotated[Series | None, described("forecast", headings="forecast, Πρόβλεψη")] = None
    scheduled_mw: Annotated[Series | None, described("schedule", headings="Πρόγραμμα, Προγραμματισμένη ισχύς")] = None


class RequirementsUpdated(SeriesDeclaration, frozen=True, kw_only=True):
    """Balancing Capacity requirements in MW, and the system's aFRR ramp in MW/min. One left out keeps its values."""

    zone: Name = SYSTEM
    required: Annotated[Requirements | None, described("requirement", headings="required_mw, Απαίτηση, Ανάγκη")] = None
    max_limitation: Annotated[
        Requirements | None,
        described(
            "maximum limitation",
            "How far a requirement may be missed before the run is relaxed.",
            headings="max_limitation_mw, Μέγιστος περιορισμός",
        ),
    ] = None


class CorridorUpdated(SeriesDeclaration, frozen=True, kw_only=True):
    """The limits and schedule between two zones, which are always named in the same direction."""

    from_zone: Annotated[Name, described("sending zone", headings="Από ζώνη")] = msgspec.field(name="from")
    to_zone: Annotated[Name, described("receiving zone", headings="Προς ζώνη")] = msgspec.field(name="to")
    max_mw: UnsignedSeries
    max_reverse_mw: Annotated[UnsignedSeries, described("reverse limit", headings="Μέγιστη αντίστροφη ισχύς")]
    scheduled_mw: Series = 0.0


class AvailabilityDeclared(SeriesDeclaration, frozen=True, kw_only=True):
    """A cap on output or, for a pumping mode, on consumption."""

    entity: Name
    mode: Annotated[Name | None, Meta(description="Default: every mode that is not pumping.")] = None
    available_mw: Annotated[
        UnsignedSeries,
        described("availability", "No cap until sent.", headings="availability, Διαθεσιμότητα, Διαθ., Διαθέσιμη ισχύς"),
    ]
    reason: Annotated[Reason | None, described("reason", headings="Αιτία, Αιτιολογία, Λόγος")] = None


class MandatoryOutputDeclared(SeriesDeclaration, frozen=True, kw_only=True):
    """Mandatory hydro, or any must-run."""

    entity: Name
    min_mw: Annotated[
        UnsignedSeries,
        described(
            "mandatory output",
            "0 means none.",
            column="mandatory_mw",
            headings="Υποχρεωτική παραγωγή, Υποχρεωτικά νερά",
        ),
    ]


class FixedScheduleDeclared(SeriesDeclaration, frozen=True, kw_only=True):
    """A commissioning or testing schedule. It binds the whole day."""

    entity: Name
    reason: Literal["commissioning", "testing"]
    mw: Annotated[
        Series | None,
        described("fixed schedule", "`null` withdraws it.", column="fixed_mw", headings="Σταθερό πρόγραμμα"),
    ]


class EnergyLimitDeclared(Declaration, frozen=True, kw_only=True):
    """A limit on the joint daily injection of `hydro` or `thermal` entities."""

    declaration: Annotated[Name, described("name", headings="Δήλωση")]
    entities: Annotated[
        tuple[Name, ...], Meta(max_length=limits.MAX_ENTITIES), described("entities", headings="Μονάδες, Οντότητες")
    ]
    max_mwh: Annotated[Mwh | None, Meta(description="`null` withdraws the limit.")]


class StoredEnergyLimitDeclared(SeriesDeclaration, frozen=True, kw_only=True):
    """Bounds on a storage entity's energy at each period's end. A series left out keeps its values."""

    entity: Name
    min_mwh: MwhSeries | None = None
    max_mwh: MwhSeries | None = None


class Term(Data, frozen=True, kw_only=True):
    """One entity's part in a generic constraint. Each number is a coefficient; that of a product counts its award."""

    entity: Name
    mode: Annotated[Name | None, Meta(description="The term counts only while the entity is on in this mode.")] = None
    mw: Annotated[Coefficient, described("output", "Counts the output, in any status.")] = 0.0
    on: Annotated[
        Coefficient,
        described(
            "being on", "Counts 1 while on in a mode whose technical minimum is not 0.", headings="Σε λειτουργία"
        ),
    ] = 0.0
    fcr_up: Annotated[Coefficient, described("FCR up", headings="ΕΔΣ άνω")] = 0.0
    fcr_down: Annotated[Coefficient, described("FCR down", headings="ΕΔΣ κάτω")] = 0.0
    afrr_up: Annotated[Coefficient, described("aFRR up", headings="αΕΑΣ άνω")] = 0.0
    afrr_down: Annotated[Coefficient, described("aFRR down", headings="αΕΑΣ κάτω")] = 0.0
    mfrr_up: Annotated[Coefficient, described("mFRR up", headings="χΕΑΣ άνω")] = 0.0
    mfrr_down: Annotated[Coefficient, described("mFRR down", headings="χΕΑΣ κάτω")] = 0.0

    def award_coefficients(self) -> dict[Product, float]:
        """Returns the coefficient of each product that has one."""
        return {product: coefficient for product in PRODUCTS if (coefficient := getattr(self, product))}


class ConstraintDeclared(Declaration, frozen=True, kw_only=True):
    """A generic constraint: limits on a sum of terms in each period. It replaces the day's constraint of that name."""

    constraint: Annotated[Name, described("name", headings="Περιορισμός")]
    first_period: Period = 1
    last_period: Annotated[Period | None, Meta(description="Default: the day's last.")] = None
    at_least: Annotated[ConstraintLimit | None, described("lower limit", headings="Τουλάχιστον, Κάτω όριο")] = None
    at_most: Annotated[ConstraintLimit | None, described("upper limit", headings="Το πολύ, Άνω όριο")] = None
    terms: Annotated[
        Annotated[tuple[Term, ...], Meta(max_length=limits.MAX_TERMS)] | None,
        Meta(description="`null` withdraws the constraint."),
    ]
    reason: Reason | None = None


class StatusReported(Declaration, frozen=True, kw_only=True):
    """An entity's state at the start of a period."""

    entity: Name
    period: Period = 1
    status: Annotated[Literal["on", "off"], described("status", headings="Κατάσταση")]
    minutes: Annotated[Minutes, described("time in that status")]
    mode: Annotated[Name | None, Meta(description="Default: the first.")] = None
    mw: Annotated[Mw, described("output", headings="Ισχύς, Παραγωγή")] = 0.0
    energy_mwh: Annotated[Mwh | None, described("injection so far that day", headings="Ενέργεια")] = None
    activations: Annotated[Activations | None, described("starts so far that day", headings="Ενεργοποιήσεις")] = None
    stored_mwh: Annotated[Mwh | None, described("stored energy", headings="Αποθηκευμένη ενέργεια")] = None


class RunRequested(DayEvent, frozen=True, kw_only=True):
    """Asks for an ad hoc run. Its gaps, time limit and stop rule take the place of the configured ones."""

    from_period: Annotated[
        Period | None, Meta(description="Default: the next period to start while the day is under way, else 1.")
    ] = None
    reason: Reason | None = None
    seed: Annotated[
        Integer | None, described("seed of the tie-break", "Default: from the run id.", headings="Σπόρος")
    ] = None
    mip_gap: Share | None = None
    mip_gap_eur: CostEur | None = None
    time_limit_s: TimeLimit | None = None
    stop_when_stalled: bool | None = None


class StopRequested(DayEvent, frozen=True, kw_only=True):
    """Tells a run under way to publish its best schedule now."""

    run_id: Annotated[
        Annotated[str, Meta(max_length=limits.MAX_ATTRIBUTE_LENGTH)] | None,
        Meta(description="Default: the day's run that is under way."),
    ] = None
    reason: Reason | None = None


class EventWithdrawn(DayEvent, frozen=True, kw_only=True):
    """Takes back a declaration or a withdrawal: the day goes on as if that event had never come."""

    event_id: Identifier
    event_source: Annotated[
        Identifier | None, Meta(description="Needed only if several sources used that id for this day.")
    ] = None
    event_provider: Annotated[
        Name | None, Meta(description="The provider whose inbox it came from. Needed only if others used that id too.")
    ] = None
    reason: Reason | None = None


class RunDiscarded(DayEvent, frozen=True, kw_only=True):
    """Later runs no longer start from this run. If it has no result yet, it is cancelled."""

    run_id: Identifier
    reason: Reason | None = None
