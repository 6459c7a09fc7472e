"""Standing data: the market's configuration and the registered entities."""

import datetime as dt
from typing import Literal

import msgspec

from isp_contracts.common import Category, Data, Product


class Gate(Data, frozen=True, kw_only=True):
    name: str
    day_offset: int
    at: str
    from_time: str | None = None


class OfferClosure(Data, frozen=True, kw_only=True):
    day_offset: int
    at: str


DEFAULT_GATES = (
    Gate(name="ISP1", day_offset=-1, at="16:45"),
    Gate(name="ISP2", day_offset=0, at="00:00"),
    Gate(name="ISP3", day_offset=0, at="12:00", from_time="13:00"),
)


class MarketConfigured(Data, frozen=True, kw_only=True):
    effective_from: dt.date | None = None
    revision: int | None = None
    period_minutes: Literal[15, 30, 60] | None = None
    zones: tuple[str, ...] = ("GR",)
    timezone: str = "Europe/Athens"
    day_starts_at: str = "01:00"
    gates: tuple[Gate, ...] = DEFAULT_GATES
    offer_closure: OfferClosure | None = None
    energy_price_limits: tuple[float, float] = (-99999, 99999)
    capacity_price_limits: tuple[float, float] = (0, 99999)
    afrr_minutes: float = 7.5
    mfrr_minutes: float = 15
    minimum_award: bool = True
    activation_share: dict[Product, float] = msgspec.field(default_factory=dict)
    mip_gap: float = 0.001
    mip_gap_eur: float = 0
    time_limit_s: float = 600
    stop_when_stalled: bool = False


class ProfileStep(Data, frozen=True, kw_only=True):
    minutes: float
    mw: float


class StartType(Data, frozen=True, kw_only=True):
    after_off_minutes: float = 0
    sync_minutes: float = 0
    soak: tuple[ProfileStep, ...] = ()
    cost_eur: float = 0


class Agc(Data, frozen=True, kw_only=True):
    min_mw: float | None = None
    max_mw: float | None = None
    ramp_up_mw_per_min: float | None = None
    ramp_down_mw_per_min: float | None = None


class Mode(Data, frozen=True, kw_only=True):
    name: str = "main"
    min_mw: float
    max_mw: float
    ramp_up_mw_per_min: float
    ramp_down_mw_per_min: float
    min_up_minutes: float = 0
    starts: tuple[StartType, ...] = (StartType(),)
    desync: tuple[ProfileStep, ...] = ()
    start_max_mw: float | None = None
    stop_max_mw: float | None = None
    running_cost_eur_per_h: float = 0
    capacity_max_mw: dict[Product, float] = msgspec.field(default_factory=dict)
    agc: Agc | None = None


class Transition(Data, frozen=True, kw_only=True):
    from_mode: str = msgspec.field(name="from")
    to_mode: str = msgspec.field(name="to")
    minutes: float = 0
    mw: float | None = None
    cost_eur: float = 0


class EntityRegistered(Data, frozen=True, kw_only=True):
    effective_from: dt.date | None = None
    revision: int | None = None
    entity: str
    category: Category
    zone: str | None = None
    fuel: str | None = None
    intermittent: bool = False
    contracted: bool = False
    min_down_minutes: float = 0
    max_run_minutes: float | None = None
    max_activations: int | None = None
    modes: tuple[Mode, ...]
    transitions: tuple[Transition, ...] = ()
