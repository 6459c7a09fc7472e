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

LocalTime = Annotated[str, Meta(pattern=r"^([01][0-9]|2[0-3]):[0-5][0-9](:[0-5][0-9])?$")]
DayOffset = Annotated[
    int,
    Meta(ge=-limits.MAX_DAY_OFFSET, le=limits.MAX_DAY_OFFSET, description="Days from the Dispatch Day's date."),
]
ActivationMinutes = Annotated[float, Meta(gt=0, le=limits.MAX_MOVE_MINUTES, description="Full activation time.")]
Efficiency = Annotated[float, Meta(ge=limits.MIN_EFFICIENCY, le=1, description="A fraction: 0.94 for 94%.")]
EffectiveFrom = Annotated[dt.date | None, Meta(description="The first Dispatch Day of this version. Default: always.")]


class Gate(Data, frozen=True, kw_only=True):
    """A local time at which every day that has data gets a run."""

    name: Name
    day_offset: DayOffset
    at: LocalTime
    from_time: Annotated[
        LocalTime | None, Meta(description="The run covers the periods that start at or after it. Default: all.")
    ] = None


class OfferClosure(Data, frozen=True, kw_only=True):
    """The local time after which a day's offers are rejected."""

    day_offset: DayOffset
    at: LocalTime


class SustainMinutes(Data, frozen=True, kw_only=True):
    """How long a storage entity must be able to deliver each service's award in full."""

    fcr: MoveMinutes = 30.0
    afrr: MoveMinutes = 30.0
    mfrr: MoveMinutes = 30.0


DEFAULT_GATES = (
    Gate(name="ISP1", day_offset=-1, at="16:45"),
    Gate(name="ISP2", day_offset=0, at="00:00"),
    Gate(name="ISP3", day_offset=0, at="12:00", from_time="13:00"),
)


class MarketConfigured(Data, frozen=True, kw_only=True):
    """The market's settings. It replaces its predecessor whole; without it the defaults hold."""

    effective_from: EffectiveFrom = None
    revision: Revision = None
    period_minutes: Annotated[
        Literal[15, 30, 60] | None, Meta(description="Default: 30 before 2025-10-01, then 15.")
    ] = None
    zones: Annotated[
        tuple[Name, ...],
        Meta(min_length=1, max_length=limits.MAX_ZONES, description="Bidding Zones. The name `system` is reserved."),
    ] = ("GR",)
    timezone: Annotated[Name, Meta(description="An IANA time zone.")] = "Europe/Athens"
    day_starts_at: LocalTime = "01:00"
    gates: Annotated[tuple[Gate, ...], Meta(max_length=limits.MAX_GATES)] = DEFAULT_GATES
    offer_closure: OfferClosure | None = None
    energy_price_limits: tuple[Price, Price] = (-99999.0, 99999.0)
    capacity_price_limits: tuple[Price, Price] = (0.0, 99999.0)
    afrr_minutes: ActivationMinutes = 7.5
    mfrr_minutes: ActivationMinutes = 15.0
    minimum_award: Annotated[bool, Meta(description="Whether the minimum award of Article 13.3 applies.")] = True
    activation_share: Annotated[
        dict[Product, Share], Meta(description="The share of an award that is expected to be activated.")
    ] = msgspec.field(default_factory=dict)
    mip_gap: Annotated[Share, Meta(description="A run ends once it has proven this relative gap.")] = 0.001
    mip_gap_eur: Annotated[CostEur, Meta(description="A run also ends once it has proven this absolute gap.")] = 0.0
    time_limit_s: Annotated[TimeLimit, Meta(description="For a whole run.")] = 600.0
    stop_when_stalled: Annotated[bool, Meta(description="End a run when its schedule no longer improves.")] = False
    surplus_price: Annotated[
        Annotated[float, Meta(ge=0, le=limits.MAX_PRICE)] | None,
        Meta(description="What surplus costs, in EUR/MWh. Default: it is avoided at any cost."),
    ] = None
    sustain_minutes: SustainMinutes = SustainMinutes()


class ProfileStep(Data, frozen=True, kw_only=True):
    """An output level held for some minutes of a soak or a desynchronisation."""

    minutes: MoveMinutes
    mw: Mw


Profile = Annotated[tuple[ProfileStep, ...], Meta(max_length=limits.MAX_PROFILE_STEPS)]


class StartType(Data, frozen=True, kw_only=True):
    """How a mode starts after at least `after_off_minutes` off."""

    after_off_minutes: Minutes = 0.0
    sync_minutes: MoveMinutes = 0.0
    soak: Profile = ()
    cost_eur: CostEur = 0.0


class Agc(Data, frozen=True, kw_only=True):
    """Range and rates under automatic generation control. Each defaults to the mode's own."""

    min_mw: Mw | None = None
    max_mw: Mw | None = None
    ramp_up_mw_per_min: RampRate | None = None
    ramp_down_mw_per_min: RampRate | None = None


class Mode(Data, frozen=True, kw_only=True):
    """A virtual entity: a plain unit, a combined cycle's configuration, or pumped storage in one direction."""

    name: Name = "main"
    min_mw: Mw
    max_mw: Annotated[Mw, Meta(description="Below 0 in a `hydro` mode, it makes that a pumping mode.")]
    ramp_up_mw_per_min: RampRate
    ramp_down_mw_per_min: RampRate
    min_up_minutes: Minutes = 0.0
    starts: Annotated[
        tuple[StartType, ...],
        Meta(max_length=limits.MAX_START_TYPES, description="Hot to cold. Empty: reached only by a transition."),
    ] = (StartType(),)
    desync: Profile = ()
    start_max_mw: UnsignedMw | None = None
    stop_max_mw: UnsignedMw | None = None
    running_cost_eur_per_h: Annotated[float, Meta(ge=-limits.MAX_COST_EUR, le=limits.MAX_COST_EUR)] = 0.0
    capacity_max_mw: Annotated[
        dict[Product, UnsignedMw], Meta(description="Registered maxima. A product not named cannot be provided.")
    ] = msgspec.field(default_factory=dict)
    agc: Agc | None = None


class Transition(Data, frozen=True, kw_only=True):
    """A move from one mode to another without a stop."""

    from_mode: Name = msgspec.field(name="from")
    to_mode: Name = msgspec.field(name="to")
    minutes: MoveMinutes = 0.0
    mw: Annotated[Mw | None, Meta(description="Default: the technical minimum of `from`.")] = None
    cost_eur: CostEur = 0.0


class Storage(Data, frozen=True, kw_only=True):
    """A battery's usable range of stored energy, and its losses."""

    max_mwh: Mwh
    min_mwh: Mwh = 0.0
    charge_efficiency: Efficiency = 1.0
    discharge_efficiency: Efficiency = 1.0


class EntityRegistered(Data, frozen=True, kw_only=True):
    """A Balancing Service Entity's characteristics. It replaces its predecessor whole."""

    effective_from: EffectiveFrom = None
    revision: Revision = None
    entity: Name
    category: Category
    zone: Annotated[Name | None, Meta(description="Default: the only zone.")] = None
    fuel: Annotated[Name | None, Meta(description="A label for reports, such as `gas`.")] = None
    intermittent: Annotated[bool, Meta(description="An intermittent RES portfolio.")] = False
    contracted: Annotated[bool, Meta(description="A Contracted Generating Unit.")] = False
    min_down_minutes: Minutes = 0.0
    max_run_minutes: Annotated[Minutes | None, Meta(description="Per activation.")] = None
    max_activations: Annotated[Activations | None, Meta(description="Per Dispatch Day.")] = None
    modes: Annotated[tuple[Mode, ...], Meta(min_length=1, max_length=limits.MAX_MODES)]
    transitions: Annotated[tuple[Transition, ...], Meta(max_length=limits.MAX_TRANSITIONS)] = ()
    storage: Annotated[Storage | None, Meta(description="For the category `storage`, and only for it.")] = None
    provider: Annotated[Name | None, Meta(description="Who may send its offers, and gets its results.")] = None


class EntityDeregistered(Data, frozen=True, kw_only=True):
    """An entity takes no part from a day on, until it is registered from that day or a later one."""

    effective_from: Annotated[dt.date, Meta(description="The first Dispatch Day without it.")]
    revision: Revision = None
    entity: Name
    reason: Reason | None = None
