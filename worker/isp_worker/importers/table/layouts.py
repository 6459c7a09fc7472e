"""The tables that can be imported, and their columns."""

from dataclasses import dataclass
from typing import Literal, get_args

from isp_contracts.common import PRODUCTS, REQUIREMENTS, Category, ForecastKind

# A tuple lists the words that a column takes.
CellType = Literal["text", "names", "number", "integer", "flag", "date", "time", "profile"] | tuple[str, ...]

OFFER_PRODUCTS = ("energy_up", "energy_down", "pumping_up", "pumping_down", *PRODUCTS)
START_PREFIXES = ("", "warm_", "cold_")
AGC_FIELDS = ("min_mw", "max_mw", "ramp_up_mw_per_min", "ramp_down_mw_per_min")


@dataclass(frozen=True)
class Layout:
    name: str
    # Any one of these columns tells the table from all others.
    marks: tuple[str, ...]
    required: dict[str, CellType]
    optional: dict[str, CellType]
    # The column that a plain `mw` heading, or one column per period, stands for.
    value: str | None = None

    @property
    def columns(self) -> dict[str, CellType]:
        return self.required | self.optional


def _numbers(*names: str) -> dict[str, CellType]:
    return dict.fromkeys(names, "number")


_DAY: dict[str, CellType] = {"day": "date"}
_ENTITY_DAY: dict[str, CellType] = {**_DAY, "entity": "text"}
PERIOD_COLUMNS: dict[str, CellType] = {
    **dict.fromkeys(("period", "first_period", "last_period"), "integer"),
    **dict.fromkeys(("time", "from_time", "to_time"), "time"),
}
_ENTITY_OPTIONS: dict[str, CellType] = {
    **dict.fromkeys(("zone", "fuel", "mode"), "text"),
    **dict.fromkeys(("intermittent", "contracted", "can_start"), "flag"),
    **dict.fromkeys(("desync", *(f"{prefix}soak" for prefix in START_PREFIXES)), "profile"),
    "effective_from": "date",
    "max_activations": "integer",
    **_numbers("min_up_minutes", "min_down_minutes", "max_run_minutes", "start_max_mw", "stop_max_mw"),
    **_numbers("running_cost_eur_per_h", "warm_after_off_minutes", "cold_after_off_minutes"),
    **_numbers(*(f"{prefix}{name}" for prefix in START_PREFIXES for name in ("sync_minutes", "start_cost_eur"))),
    **_numbers(*(f"{product}_max_mw" for product in PRODUCTS), *(f"agc_{name}" for name in AGC_FIELDS)),
}

LAYOUTS = (
    Layout(
        "entities",
        ("category", "ramp_up_mw_per_min"),
        {"entity": "text", "category": get_args(Category), **_numbers(*AGC_FIELDS)},
        _ENTITY_OPTIONS,
    ),
    Layout(
        "transitions",
        ("from_mode", "to_mode"),
        dict.fromkeys(("entity", "from_mode", "to_mode"), "text"),
        _numbers("minutes", "mw", "cost_eur"),
    ),
    Layout(
        "offers",
        ("to_mw", "price"),
        {**_ENTITY_DAY, "product": OFFER_PRODUCTS, **_numbers("to_mw", "price")},
        {**PERIOD_COLUMNS, "mode": "text", "withdraw": "flag"},
    ),
    Layout("schedules", ("schedule_mw",), {**_ENTITY_DAY, "schedule_mw": "number"}, PERIOD_COLUMNS, "schedule_mw"),
    Layout(
        "availabilities",
        ("available_mw",),
        {**_ENTITY_DAY, "available_mw": "number"},
        {**PERIOD_COLUMNS, "mode": "text"},
        "available_mw",
    ),
    Layout("mandatory", ("mandatory_mw",), {**_ENTITY_DAY, "mandatory_mw": "number"}, PERIOD_COLUMNS, "mandatory_mw"),
    Layout(
        "fixed",
        ("fixed_mw",),
        {**_ENTITY_DAY, "reason": ("commissioning", "testing"), "fixed_mw": "number"},
        PERIOD_COLUMNS,
        "fixed_mw",
    ),
    Layout(
        "corridors",
        ("from_zone", "to_zone"),
        {**_DAY, "from_zone": "text", "to_zone": "text", **_numbers("max_mw", "max_reverse_mw")},
        {**PERIOD_COLUMNS, "scheduled_mw": "number"},
    ),
    Layout(
        "forecasts",
        ("forecast_mw", "kind"),
        {**_DAY, "kind": get_args(ForecastKind)},
        {**PERIOD_COLUMNS, "zone": "text", **_numbers("forecast_mw", "scheduled_mw")},
        "forecast_mw",
    ),
    Layout(
        "requirements",
        ("required", "max_limitation"),
        {**_DAY, "product": REQUIREMENTS},
        {**PERIOD_COLUMNS, "zone": "text", **_numbers("required", "max_limitation")},
        "required",
    ),
    Layout(
        "statuses",
        ("status",),
        {**_ENTITY_DAY, "status": ("on", "off"), "minutes": "number"},
        {"period": "integer", "mode": "text", "activations": "integer", **_numbers("mw", "energy_mwh")},
    ),
    Layout(
        "energy_limits",
        ("max_mwh", "declaration"),
        {**_DAY, "declaration": "text", "entities": "names", "max_mwh": "number"},
        {},
    ),
    Layout(
        "market",
        ("period_minutes", "zones"),
        {},
        {
            **{"period_minutes": "integer", "zones": "names", "timezone": "text", "day_starts_at": "time"},
            **{"minimum_award": "flag", "effective_from": "date"},
            **_numbers("afrr_minutes", "mfrr_minutes", "mip_gap", "time_limit_s"),
        },
    ),
    Layout(
        "runs",
        (),
        _DAY,
        {"from_period": "integer", "reason": "text", "seed": "integer", **_numbers("mip_gap", "time_limit_s")},
    ),
)

# Other headings that people use, where the table has no column of that name.
SYNONYMS = {
    "date": "day",
    "dispatch_day": "day",
    "ημέρα": "day",
    "ημερομηνία": "day",
    "name": "entity",
    "μονάδα": "entity",
    "περίοδος": "period",
    "from_period": "first_period",
    "to_period": "last_period",
    "requirement": "product",
    "direction": "product",
    "required_mw": "required",
    "max_limitation_mw": "max_limitation",
    "scheduled_mw": "schedule_mw",
    "τιμή": "price",
}
