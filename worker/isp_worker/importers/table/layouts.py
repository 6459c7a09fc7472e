"""Lists the tables that can be imported, with the type and unit of each column."""

from dataclasses import dataclass
from functools import cached_property
from typing import Literal, get_args

from isp_contracts.common import PRODUCTS, REQUIREMENTS, Category, ForecastKind

# A `time` is a clock time or a timestamp, and a `period` is that or a period's number. A tuple lists the words allowed.
CellType = (
    Literal["text", "names", "number", "integer", "flag", "date", "time", "period", "zone", "profile"] | tuple[str, ...]
)

OFFER_PRODUCTS = ("energy_up", "energy_down", "pumping_up", "pumping_down", *PRODUCTS)
START_PREFIXES = ("", "warm_", "cold_")
AGC_FIELDS = ("min_mw", "max_mw", "ramp_up_mw_per_min", "ramp_down_mw_per_min")
STORAGE_FIELDS = ("max_mwh", "min_mwh", "charge_efficiency", "discharge_efficiency")
COEFFICIENTS = ("mw", "on", *PRODUCTS)
SERVICES = ("fcr", "afrr", "mfrr")
# By how a column's name ends. The first is the column's unit; the others are accepted as ways to write it.
_UNITS = {
    "mw_per_min": ("MW/min",),
    "mw": ("MW",),
    "mwh": ("MWh",),
    "minutes": ("min",),
    "eur_per_h": ("EUR/h", "EUR"),
    "eur": ("EUR",),
    "surplus_price": ("EUR/MWh", "EUR"),
    "price": ("EUR/MWh", "EUR/MW/h", "EUR/MW", "EUR"),
    "time_limit_s": ("s",),
    **dict.fromkeys(("required", "max_limitation"), ("MW", "MW/min")),
    **dict.fromkeys(("at_least", "at_most"), ("MW",)),
    **dict.fromkeys(("efficiency", "mip_gap"), ("fraction",)),
}


@dataclass(frozen=True)
class Layout:
    """One kind of table."""

    name: str
    # Any one of these columns suggests this table. Among several tables, the one with most columns present wins.
    marks: tuple[str, ...]
    required: dict[str, CellType]
    optional: dict[str, CellType]
    # The column that a plain `mw` heading, or one column per period, stands for.
    value: str | None = None

    @cached_property
    def columns(self) -> dict[str, CellType]:
        return self.required | self.optional

    @property
    def has_periods(self) -> bool:
        return "period" in self.columns.values()

    def units(self, column: str) -> tuple[str, ...]:
        """Returns the column's unit and the other ways to write it, or nothing if it has none."""
        if self.name == "constraints" and column in COEFFICIENTS:
            return ()
        return next((units for ending, units in _UNITS.items() if column.endswith(ending)), ())


def _numbers(*names: str) -> dict[str, CellType]:
    return dict.fromkeys(names, "number")


_DAY: dict[str, CellType] = {"day": "date"}
_ENTITY_DAY: dict[str, CellType] = {**_DAY, "entity": "text"}
PERIOD_COLUMNS: dict[str, CellType] = {
    **dict.fromkeys(("period", "first_period", "from", "to"), "period"),
    "last_period": "integer",
    **dict.fromkeys(("time", "from_time", "to_time"), "time"),
    "timezone": "zone",
}
_ENTITY_OPTIONS: dict[str, CellType] = {
    **dict.fromkeys(("zone", "fuel", "provider", "mode"), "text"),
    **dict.fromkeys(("intermittent", "contracted", "can_start"), "flag"),
    **dict.fromkeys(("desync", *(f"{prefix}soak" for prefix in START_PREFIXES)), "profile"),
    "effective_from": "date",
    "max_activations": "integer",
    **_numbers("min_up_minutes", "min_down_minutes", "max_run_minutes", "start_max_mw", "stop_max_mw"),
    **_numbers("running_cost_eur_per_h", "warm_after_off_minutes", "cold_after_off_minutes"),
    **_numbers(*(f"{prefix}{name}" for prefix in START_PREFIXES for name in ("sync_minutes", "start_cost_eur"))),
    **_numbers(*(f"{product}_max_mw" for product in PRODUCTS), *(f"agc_{name}" for name in AGC_FIELDS)),
    **_numbers(*STORAGE_FIELDS),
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
        {
            **{"period": "period", "time": "time", "timezone": "zone", "mode": "text", "activations": "integer"},
            **_numbers("mw", "energy_mwh", "stored_mwh"),
        },
    ),
    Layout(
        "energy_limits",
        ("max_mwh", "declaration"),
        {**_DAY, "declaration": "text", "entities": "names", "max_mwh": "number"},
        {},
    ),
    Layout(
        "stored_energy_limits", ("min_mwh", "max_mwh"), _ENTITY_DAY, PERIOD_COLUMNS | _numbers("min_mwh", "max_mwh")
    ),
    Layout(
        "constraints",
        ("constraint", "at_least", "at_most"),
        {**_DAY, "constraint": "text", "entity": "text"},
        {
            **PERIOD_COLUMNS,
            **_numbers("at_least", "at_most", *COEFFICIENTS),
            **{"mode": "text", "reason": "text", "withdraw": "flag"},
        },
    ),
    Layout(
        "market",
        ("period_minutes", "zones", "surplus_price", "sustain_minutes", *(f"{s}_sustain_minutes" for s in SERVICES)),
        {},
        {
            **{"period_minutes": "integer", "zones": "names", "timezone": "text", "day_starts_at": "time"},
            **{"minimum_award": "flag", "effective_from": "date"},
            **_numbers("afrr_minutes", "mfrr_minutes", "mip_gap", "time_limit_s", "surplus_price", "sustain_minutes"),
            **_numbers(*(f"{service}_sustain_minutes" for service in SERVICES)),
        },
    ),
    Layout(
        "runs",
        (),
        _DAY,
        {
            **{"from_period": "period", "from_time": "time", "timezone": "zone", "reason": "text", "seed": "integer"},
            **_numbers("mip_gap", "time_limit_s"),
        },
    ),
)
