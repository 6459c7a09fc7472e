"""Defines the standing data: the market's configuration and the registered entities."""

import datetime as dt
from typing import Annotated, Literal

import msgspec
from msgspec import Meta

from isp_contracts import limits
from isp_contracts.common import (
    Activations,
    Category,
    CostEur,
    Data,
    Minutes,
    MoveMinutes,
    Mw,
    Mwh,
    Name,
    Price,
    Product,
    RampRate,
    Reason,
    Revision,
    Share,
    TimeLimit,
    UnsignedMw,
)
from isp_contracts.fields import described, means, measured_in

LocalTime = Annotated[str, Meta(pattern=r"^([01][0-9]|2[0-3]):[0-5][0-9](:[0-5][0-9])?$")]
DayOffset = Annotated[int, Meta(ge=-limits.MAX_DAY_OFFSET, le=limits.MAX_DAY_OFFSET), means("From the Dispatch Day.")]
ActivationMinutes = Annotated[
    float, Meta(gt=0, le=limits.MAX_MOVE_MINUTES), means("Full activation time."), measured_in("minutes")
]
Efficiency = Annotated[float, Meta(ge=limits.MIN_EFFICIENCY, le=1), measured_in("fraction")]
EffectiveFrom = Annotated[dt.date | None, described("first day", "Default: always.", headings="Ισχύει από")]
SurplusPrice = Annotated[float, Meta(ge=0, le=limits.MAX_PRICE), measured_in("EUR/MWh")]
RunningCost = Annotated[float, Meta(ge=-limits.MAX_COST_EUR, le=limits.MAX_COST_EUR), measured_in("EUR/h")]
PeriodMinutes = Annotated[Literal[15, 30, 60], means("Default: 30 before 2025-10-01, then 15."), measured_in("minutes")]
Limits = Annotated[tuple[Price, Price], means("For offers.")]
Zones = Annotated[tuple[Name, ...], Meta(min_length=1, max_length=limits.MAX_ZONES)]
_ENTITY_HEADINGS = "name, unit, plant, Μονάδα, Οντότητα, Όνομα, Σταθμός, Μονάδα παραγωγής, Όνομα μονάδας"
_MODE_HEADINGS = "configuration, Διάταξη, Τρόπος λειτουργίας"


class Gate(Data, frozen=True, kw_only=True):
    """When each day gets a run. Times are local, as `HH:MM[:SS]`."""

    name: Annotated[Name, means("Distinct, and not beginning with `ad_hoc`.")]
    day_offset: DayOffset
    at: LocalTime
    from_time: Annotated[LocalTime | None, means("Where the run begins.")] = None


class OfferClosure(Data, frozen=True, kw_only=True):
    """Later offers are rejected."""

    day_offset: Annotated[DayOffset, described("day", headings="Ημέρα λήξης προσφορών")]
    at: Annotated[LocalTime, described("time", headings="Ώρα λήξης προσφορών")]


class SustainMinutes(Data, frozen=True, kw_only=True):
    """How long storage must be able to deliver an award."""

    fcr: Annotated[MoveMinutes, described("FCR", headings="Χρόνος διατήρησης ΕΔΣ")] = 30.0
    afrr: Annotated[MoveMinutes, described("aFRR", headings="Χρόνος διατήρησης αΕΑΣ")] = 30.0
    mfrr: Annotated[MoveMinutes, described("mFRR", headings="Χρόνος διατήρησης χΕΑΣ")] = 30.0


Gates = Annotated[tuple[Gate, ...], Meta(max_length=limits.MAX_GATES)]
DEFAULT_GATES = (
    Gate(name="ISP1", day_offset=-1, at="16:45"),
    Gate(name="ISP2", day_offset=0, at="00:00"),
    Gate(name="ISP3", day_offset=0, at="12:00", from_time="13:00"),
)


class MarketConfigured(Data, frozen=True, kw_only=True):
    """The market's settings; optional."""

    effective_from: EffectiveFrom = None
    revision: Revision = None
    period_minutes: Annotated[PeriodMinutes | None, described("period length", headings="Διάρκεια περιόδου")] = None
    zones: Annotated[Zones, described("Bidding Zones", "`system` is reserved.", headings="Ζώνες")] = ("GR",)
    timezone: Annotated[Name, described("time zone", headings="Ζώνη ώρας")] = "Europe/Athens"
    day_starts_at: Annotated[LocalTime, described("start of the day", headings="Έναρξη ημέρας")] = "01:00"
    gates: Annotated[Gates, described("gates", headings="Πύλες")] = DEFAULT_GATES
    offer_closure: OfferClosure | None = None
    energy_price_limits: Annotated[Limits, described("limits", headings="Όρια τιμών ενέργειας")] = (-99999.0, 99999.0)
    capacity_price_limits: Annotated[Limits, described("limits", headings="Όρια τιμών ισχύος")] = (0.0, 99999.0)
    afrr_minutes: Annotated[ActivationMinutes, described("aFRR time", headings="Χρόνος ενεργοποίησης αΕΑΣ")] = 7.5
    mfrr_minutes: Annotated[ActivationMinutes, described("mFRR time", headings="Χρόνος ενεργοποίησης χΕΑΣ")] = 15.0
    minimum_award: Annotated[bool, described("minimum award", "Article 13.3.", headings="Ελάχιστη ανάθεση")] = True
    activation_share: Annotated[
        dict[Product, Share],
        described("share", "Of an award, expected to be activated; default 0.", headings="Μερίδιο {}"),
    ] = msgspec.field(default_factory=dict)
    mip_gap: Annotated[Share, described("relative gap", headings="Ανοχή βελτιστότητας")] = 0.001
    mip_gap_eur: Annotated[CostEur, described("absolute gap", "Either gap ends a run.", headings="Απόλυτη ανοχή")] = 0.0
    time_limit_s: Annotated[TimeLimit, described("time limit", headings="Χρονικό όριο")] = 600.0
    stop_when_stalled: Annotated[bool, described("stop rule", headings="Διακοπή χωρίς βελτίωση")] = False
    surplus_price: Annotated[SurplusPrice | None, described("surplus price", headings="Τιμή πλεονάσματος")] = None
    sustain_minutes: Annotated[SustainMinutes, described("sustain", column="{}_sustain_minutes")] = SustainMinutes()
    approval: Annotated[Literal["automatic", "manual"], described("approval", headings="Έγκριση")] = "automatic"
    outdated_mw: Annotated[UnsignedMw, described("tolerated move", headings="Ανοχή απόκλισης")] = 50.0
    rerun_when_outdated: Annotated[bool, described("automatic re-run", headings="Αυτόματη επανεκτέλεση")] = False
    strict_offers: Annotated[bool, described("strict offers", headings="Αυστηρός έλεγχος προσφορών")] = False


class ProfileStep(Data, frozen=True, kw_only=True):
    """An output level, held for some minutes."""

    minutes: MoveMinutes
    mw: Mw


Profile = Annotated[tuple[ProfileStep, ...], Meta(max_length=limits.MAX_PROFILE_STEPS)]


class StartType(Data, frozen=True, kw_only=True):
    """How a mode starts after at least `after_off_minutes` off."""

    after_off_minutes: Annotated[Minutes, described("time off", headings="Χρόνος εκτός λειτουργίας")] = 0.0
    sync_minutes: Annotated[MoveMinutes, described("synchronisation time", headings="Χρόνος συγχρονισμού")] = 0.0
    soak: Annotated[Profile, described("soak", headings="Ενδιάμεσο φορτίο")] = ()
    cost_eur: Annotated[CostEur, described("start cost", column="start_cost_eur", headings="Κόστος εκκίνησης")] = 0.0


Starts = Annotated[tuple[StartType, ...], Meta(max_length=limits.MAX_START_TYPES)]


class Agc(Data, frozen=True, kw_only=True):
    """Limits under automatic generation control; by default, the mode's own."""

    min_mw: Annotated[Mw | None, described("minimum output", headings="Ελάχιστη ισχύς ΑΡΠ")] = None
    max_mw: Annotated[Mw | None, described("maximum output", headings="Μέγιστη ισχύς ΑΡΠ")] = None
    ramp_up_mw_per_min: Annotated[RampRate | None, described("ramp-up rate", headings="Ρυθμός ανόδου ΑΡΠ")] = None
    ramp_down_mw_per_min: Annotated[RampRate | None, described("ramp-down rate", headings="Ρυθμός καθόδου ΑΡΠ")] = None


class Mode(Data, frozen=True, kw_only=True):
    """A virtual entity, such as a combined cycle's configuration."""

    name: Annotated[Name, described("name", column="mode", headings=_MODE_HEADINGS)] = "main"
    min_mw: Annotated[Mw, described("minimum output", headings="Ελάχιστη ισχύς, Τεχνικό ελάχιστο, Ελάχιστο")]
    max_mw: Annotated[Mw, described("maximum output", headings="Μέγιστη ισχύς, Μέγιστο")]
    ramp_up_mw_per_min: Annotated[RampRate, described("ramp-up rate", headings="Ρυθμός ανόδου")]
    ramp_down_mw_per_min: Annotated[RampRate, described("ramp-down rate", headings="Ρυθμός καθόδου")]
    min_up_minutes: Annotated[Minutes, described("minimum up time", headings="Ελάχιστος χρόνος λειτουργίας")] = 0.0
    starts: Annotated[Starts, means("Hot to cold. `[]`: reached only by a transition.")] = (StartType(),)
    desync: Annotated[Profile, described("desynchronisation", headings="Αποσυγχρονισμός")] = ()
    start_max_mw: Annotated[UnsignedMw | None, described("start limit", headings="Μέγιστη ισχύς εκκίνησης")] = None
    stop_max_mw: Annotated[UnsignedMw | None, described("stop limit", headings="Μέγιστη ισχύς κράτησης")] = None
    running_cost_eur_per_h: Annotated[RunningCost, described("running cost", headings="Κόστος λειτουργίας")] = 0.0
    capacity_max_mw: Annotated[
        dict[Product, UnsignedMw], described("registered maximum", column="{}_max_mw", headings="Μέγιστη {}")
    ] = msgspec.field(default_factory=dict)
    agc: Annotated[Agc | None, described("range under AGC", column="agc_{}")] = None
    offline_mfrr_max_mw: Annotated[
        UnsignedMw | None,
        described(
            "largest mFRR while off", "Only where `min_mw` is above 0.", headings="Μέγιστη χΕΑΣ εκτός λειτουργίας"
        ),
    ] = None


class Transition(Data, frozen=True, kw_only=True):
    """A move between different modes, each direction once."""

    from_mode: Annotated[Name, described("mode before", headings="Από διάταξη")] = msgspec.field(name="from")
    to_mode: Annotated[Name, described("mode after", headings="Προς διάταξη")] = msgspec.field(name="to")
    minutes: Annotated[MoveMinutes, described("duration", headings="Λεπτά, Διάρκεια")] = 0.0
    mw: Annotated[Mw | None, described("output", "Default: the technical minimum of `from`.")] = None
    cost_eur: Annotated[CostEur, described("transition cost", headings="Κόστος")] = 0.0


class Storage(Data, frozen=True, kw_only=True):
    """A battery's usable range and losses."""

    max_mwh: Annotated[Mwh, described("maximum stored energy", headings="Μέγιστη ενέργεια")]
    min_mwh: Annotated[Mwh, described("minimum stored energy", headings="Ελάχιστη ενέργεια")] = 0.0
    charge_efficiency: Annotated[Efficiency, described("charge efficiency", headings="Απόδοση φόρτισης")] = 1.0
    discharge_efficiency: Annotated[Efficiency, described("discharge efficiency", headings="Απόδοση εκφόρτισης")] = 1.0


class EntityRegistered(Data, frozen=True, kw_only=True):
    """A Balancing Service Entity's characteristics."""

    effective_from: EffectiveFrom = None
    revision: Revision = None
    entity: Annotated[Name, described("entity", headings=_ENTITY_HEADINGS)]
    category: Annotated[Category, described("category", headings="Κατηγορία")]
    zone: Annotated[Name | None, described("zone", "Default: the only zone, where it stays if zones are added.")] = None
    fuel: Annotated[Name | None, described("fuel", "A label for reports.", headings="Καύσιμο")] = None
    intermittent: Annotated[bool, described("intermittent", "A RES portfolio.", headings="Διαλείπουσα")] = False
    contracted: Annotated[bool, described("contracted", "Contracted Generating Unit.", headings="Συμβεβλημένη")] = False
    min_down_minutes: Annotated[Minutes, described("minimum down time", headings="Ελάχιστος χρόνος κράτησης")] = 0.0
    max_run_minutes: Annotated[
        Minutes | None, described("maximum run time", "Per activation.", headings="Μέγιστος χρόνος λειτουργίας")
    ] = None
    max_activations: Annotated[
        Activations | None, described("maximum activations", unit="a day", headings="Μέγιστες ενεργοποιήσεις")
    ] = None
    modes: Annotated[tuple[Mode, ...], Meta(min_length=1, max_length=limits.MAX_MODES)]
    transitions: Annotated[tuple[Transition, ...], Meta(max_length=limits.MAX_TRANSITIONS)] = ()
    storage: Annotated[Storage | None, described("storage", "For that category only.", column="{}")] = None
    provider: Annotated[Name | None, described("provider", headings="Πάροχος")] = None
    eic: Annotated[Name | None, described("EIC code", "Unique on any day.", headings="Κωδικός EIC")] = None


class EntityDeregistered(Data, frozen=True, kw_only=True):
    """It takes no part from that day, until registered from then or later."""

    effective_from: dt.date
    revision: Revision = None
    entity: Name
    reason: Reason | None = None
