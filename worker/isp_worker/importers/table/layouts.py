"""Lists the tables that can be imported. Their columns follow from the fields of the contract."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from typing import get_args

from msgspec import Struct, inspect

from isp_contracts import day_events, standing
from isp_contracts.catalogue import INPUT_TYPES, TYPE_NAMES
from isp_contracts.common import PRODUCTS, Data, Requirement, Step
from isp_contracts.fields import Field, fields_of, part_of
from isp_worker.importers.drafts import EVENT_NUMBER
from isp_worker.importers.fleet.tables import FleetAssumptions, SoldVolume, UnitCosts
from isp_worker.importers.spelling.numbers import unit_spellings
from isp_worker.importers.table.vocabulary import HEADINGS, QUANTITY_HEADINGS, VALUES


@dataclass(frozen=True)
class Column:
    """One column. Most hold a field of the contract; the others say which periods or which product a row is for."""

    name: str
    # `read_cell` lists the types.
    type: str
    # The keys that lead to its field, such as ("agc", "min_mw").
    path: tuple[str, ...] = ()
    # Its unit, and then the other ways to write that unit.
    units: tuple[str, ...] = ()
    headings: tuple[str, ...] = ()
    # What a column of the type `word` takes.
    words: tuple[str, ...] = ()
    is_required: bool = False
    is_series: bool = False

    @property
    def is_free_text(self) -> bool:
        """Whether it only comments on its row, and so does not tell one series from another."""
        return self.name == "reason" and self.type == "text"


def columns_of(struct: type[Struct], *without: str) -> list[Column]:
    """Returns a column for each of a struct's fields, and for each part of a field that has parts."""
    return [column for name, field in fields_of(struct).items() if name not in without for column in _columns(field)]


def _columns(field: Field) -> Iterator[Column]:
    column = Column(field.column, _cell_type(field), (field.key,), unit_spellings(field.unit), field.headings)
    part_name = field.column if "{}" in field.column else field.column + "_{}"
    match field.type:
        case inspect.StructType(cls):
            for part in columns_of(cls):
                yield replace(part, name=part_name.format(part.name), path=(field.key, *part.path), is_required=False)
        case inspect.DictType() if part_of(field).is_series:
            # The table has a row for each product.
            yield replace(column, type="number", is_series=True)
        case inspect.DictType(inspect.LiteralType()):
            (part,) = _columns(part_of(field))
            for product in PRODUCTS:
                headings = tuple(heading.format(VALUES[product][0]) for heading in field.headings)
                yield Column(part_name.format(product), part.type, (field.key, product), part.units, headings)
        case inspect.LiteralType(words) if column.type == "word":
            yield replace(column, words=tuple(map(str, words)), is_required=field.is_required)
        case _:
            yield replace(column, is_required=field.is_required, is_series=field.is_series)


def _cell_type(field: Field) -> str:
    match field.type:
        case inspect.StrType(pattern=pattern):
            return "text" if pattern is None else "clock"
        case inspect.LiteralType(values):
            return "word" if isinstance(values[0], str) else "integer"
        case inspect.VarTupleType(inspect.StrType()):
            return "names"
        case inspect.VarTupleType(inspect.StructType(standing.ProfileStep)):
            return "profile"
    plain = {
        inspect.FloatType: "number",
        inspect.IntType: "integer",
        inspect.BoolType: "flag",
        inspect.DateType: "date",
        inspect.DateTimeType: "text",
    }
    return plain.get(type(field.type), "json")


def _start_columns(prefix: str, greek: str) -> list[Column]:
    return [
        replace(column, name=prefix + column.name, headings=tuple(heading + greek for heading in column.headings))
        for column in columns_of(standing.StartType)
    ]


class Layout:
    """One kind of table. Its columns are its event's fields but those in `without`, and the `others`."""

    def __init__(
        self,
        name: str,
        kind: type[Data],
        marks: Sequence[str],
        without: Sequence[str] = (),
        others: Sequence[Column] = (),
        value: str | None = None,
    ) -> None:
        self.name, self.kind = name, kind
        # Any one of these columns suggests this table. Among several tables, the one with most columns present wins.
        self.marks = marks
        # The column that a plain `mw` heading, or one column per period, stands for.
        self.value = value
        if issubclass(kind, day_events.SeriesDeclaration):
            without, others = ("from_period", "to_period"), [*others, *PERIOD_COLUMNS]
        self.fields = [Column(EVENT_NUMBER, "integer", (EVENT_NUMBER,)), *columns_of(kind, *without)]
        required_first = sorted([*self.fields, *others], key=lambda column: not column.is_required)
        self.columns = {column.name: column for column in required_first}
        if len(self.columns) < len(required_first):
            raise TypeError(f"two fields have one column in {name}; give one of them another with described(column=)")
        self.required = [column.name for column in required_first if column.is_required]
        # Such a row limits something for a while, as an outage does. Other rows are parts of a whole day's series.
        self.takes_windows = name in ("availabilities", "mandatory", "stored_energy_limits", "constraints")
        self.has_periods = any(column.type == "period" for column in others)

    def general_headings(self) -> dict[str, str]:
        """Returns each heading whose meaning depends on the table, such as `MW`, with its column in this table."""
        if self.name == "offers":
            return dict.fromkeys(QUANTITY_HEADINGS, "to_mw") | {"Τιμή": "price"}
        return dict.fromkeys((*QUANTITY_HEADINGS, "value", "Τιμή"), self.value) if self.value else {}


# A `time` is a clock time or a timestamp, and a `period` is that or a period's number.
_PERIOD, _TIME, _ZONE = Column("period", "period"), Column("time", "time"), Column("timezone", "zone")
PERIOD_COLUMNS = [
    *(_PERIOD, Column("first_period", "period"), Column("last_period", "integer")),
    *(Column("from", "period"), Column("to", "period")),
    *(_TIME, Column("from_time", "time"), Column("to_time", "time"), _ZONE),
]
MODE_COLUMNS = columns_of(standing.Mode, "starts")
# Hot, warm and cold.
START_COLUMNS = [_start_columns("", ""), _start_columns("warm_", " (ενδιάμεση)"), _start_columns("cold_", " (ψυχρή)")]
TRANSITION_COLUMNS = columns_of(standing.Transition)
STEP_COLUMNS = columns_of(Step)
TERM_COLUMNS = columns_of(day_events.Term)
_OFFER_PRODUCTS = ("energy_up", "energy_down", "pumping_up", "pumping_down", *PRODUCTS)
_WITHDRAW = Column("withdraw", "flag")
_SUSTAIN_COLUMNS = [f"{service}_sustain_minutes" for service in fields_of(standing.SustainMinutes)]

_LAYOUTS = [
    Layout(
        "entities",
        standing.EntityRegistered,
        marks=("category", "ramp_up_mw_per_min"),
        without=("modes", "transitions"),
        others=[*MODE_COLUMNS, Column("can_start", "flag"), *(column for start in START_COLUMNS for column in start)],
    ),
    Layout(
        "transitions",
        standing.Transition,
        ("from_mode", "to_mode"),
        others=[Column("entity", "text", is_required=True)],
    ),
    Layout(
        "offers",
        day_events.CapacityOfferSubmitted,
        marks=("to_mw", "price"),
        without=("blocks",),
        others=[
            Column("product", "word", words=_OFFER_PRODUCTS, is_required=True),
            *STEP_COLUMNS,
            *PERIOD_COLUMNS,
            _WITHDRAW,
        ],
    ),
    Layout("schedules", day_events.MarketScheduleUpdated, ("schedule_mw",), value="schedule_mw"),
    Layout("availabilities", day_events.AvailabilityDeclared, ("available_mw",), value="available_mw"),
    Layout("mandatory", day_events.MandatoryOutputDeclared, ("mandatory_mw",), value="mandatory_mw"),
    Layout("fixed", day_events.FixedScheduleDeclared, ("fixed_mw",), value="fixed_mw"),
    Layout("corridors", day_events.CorridorUpdated, ("from_zone", "to_zone")),
    Layout("forecasts", day_events.ForecastUpdated, ("forecast_mw", "kind"), value="forecast_mw"),
    Layout(
        "requirements",
        day_events.RequirementsUpdated,
        marks=("required", "max_limitation"),
        others=[Column("product", "word", words=get_args(Requirement), is_required=True)],
        value="required",
    ),
    Layout("statuses", day_events.StatusReported, ("status",), without=("period",), others=[_PERIOD, _TIME, _ZONE]),
    Layout("energy_limits", day_events.EnergyLimitDeclared, ("max_mwh", "declaration")),
    Layout("stored_energy_limits", day_events.StoredEnergyLimitDeclared, ("min_mwh", "max_mwh")),
    Layout(
        "constraints",
        day_events.ConstraintDeclared,
        marks=("constraint", "at_least", "at_most"),
        without=("first_period", "last_period", "terms"),
        others=[*TERM_COLUMNS, *PERIOD_COLUMNS, _WITHDRAW],
    ),
    Layout(
        "market",
        standing.MarketConfigured,
        marks=("period_minutes", "zones", "surplus_price", "sustain_minutes", *_SUSTAIN_COLUMNS),
        others=[Column("sustain_minutes", "number", units=("minutes",))],
    ),
    Layout(
        "runs",
        day_events.RunRequested,
        marks=(),
        without=("from_period",),
        others=[Column("from_period", "period"), Column("from_time", "time"), _ZONE],
    ),
    # These three become no events: they are for the rule that `--fleet` applies.
    Layout("unit_costs", UnitCosts, ("heat_rate",)),
    Layout("fleet_assumptions", FleetAssumptions, ("gas_eur_per_mwh",)),
    Layout("sold_volumes", SoldVolume, ("sold_mw",), value="sold_mw"),
]
# Any other type has a table with a row for each event, known only by its name: `run_discarded` for `isp.run.discarded`.
_OTHER_TYPES = sorted(INPUT_TYPES.keys() - {"isp.energy_offer.submitted", *(TYPE_NAMES.get(t.kind) for t in _LAYOUTS)})
_LAYOUTS += [Layout(name.removeprefix("isp.").replace(".", "_"), INPUT_TYPES[name], ()) for name in _OTHER_TYPES]
LAYOUTS = {layout.name: layout for layout in _LAYOUTS}


def other_headings(name: str) -> list[str]:
    """Returns the headings that mean this column in any table that has it, wherever the contract declares them."""
    declared = (layout.columns[name].headings for layout in _LAYOUTS if name in layout.columns)
    own = HEADINGS[name].split(", ") if name in HEADINGS else []
    return list(dict.fromkeys(heading for headings in (*declared, own) for heading in headings))


def describe_columns() -> Iterator[str]:
    """Yields a line for each table and each of its columns. The columns for periods are listed once, at the end."""
    for layout in _LAYOUTS:
        own = list(layout.columns.values())
        if set(PERIOD_COLUMNS) <= set(own):
            yield f"{layout.name} (with periods)"
            own = [column for column in own if column not in PERIOD_COLUMNS]
        else:
            yield layout.name
        yield from (_described(column, layout.general_headings()) for column in own)
        yield ""
    yield "periods"
    yield from (_described(column, {}) for column in PERIOD_COLUMNS)


def _described(column: Column, general_headings: dict[str, str]) -> str:
    facts = [*column.units[:1], "required"] if column.is_required else column.units[:1]
    headings = other_headings(column.name) + [text for text, name in general_headings.items() if name == column.name]
    text = f"  {column.name} ({', '.join(facts)})" if facts else f"  {column.name}"
    if headings:
        text += f": {', '.join(headings)}"
    return text + "".join(f"\n      = {' or '.join([word, *VALUES.get(word, [])[:1]])}" for word in column.words)
