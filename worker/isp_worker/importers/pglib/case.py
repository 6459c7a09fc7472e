"""Reads and checks the JSON of a pglib-uc case. Times are in hours, costs per hour or per start."""

import json
import re
from collections.abc import Iterator
from typing import Annotated, Any, Literal

import msgspec
from msgspec import Meta

from isp_contracts.decoding import json_number
from isp_contracts.refusal import printable
from isp_worker.importers.drafts import Fault

Figure = Annotated[float, Meta(ge=-1e12, le=1e12)]
Unsigned = Annotated[float, Meta(ge=0, le=1e12)]


class Start(msgspec.Struct):
    lag: Unsigned
    cost: Figure


class Point(msgspec.Struct):
    mw: Figure
    cost: Figure


class Thermal(msgspec.Struct):
    must_run: Literal[0, 1] | bool
    power_output_minimum: Unsigned
    power_output_maximum: Unsigned
    ramp_up_limit: Unsigned
    ramp_down_limit: Unsigned
    ramp_startup_limit: Unsigned
    ramp_shutdown_limit: Unsigned
    time_up_minimum: Unsigned
    time_down_minimum: Unsigned
    power_output_t0: Figure
    unit_on_t0: Literal[0, 1] | bool
    time_up_t0: Unsigned
    time_down_t0: Unsigned
    startup: list[Start]
    piecewise_production: Annotated[list[Point], Meta(min_length=1)]
    name: str | int | None = None


class Renewable(msgspec.Struct):
    power_output_minimum: list[Unsigned]
    power_output_maximum: list[Unsigned]
    name: str | int | None = None


class Case(msgspec.Struct):
    time_periods: Annotated[int, Meta(ge=1)]
    demand: list[Figure]
    reserves: list[Unsigned]
    thermal_generators: dict[str, Thermal]
    renewable_generators: dict[str, Renewable]


def read_case(text: str, name: str, warnings: list[str]) -> Case:
    """Returns the case in a file's text, or raises `Fault`. Fields that pglib-uc does not define get a warning."""
    try:
        document = json.loads(text, object_pairs_hook=_without_repeats, parse_float=json_number)
    except (ValueError, RecursionError) as error:
        raise Fault(f"{name}: not a pglib-uc case, which is one JSON object: {error}") from None
    if not isinstance(document, dict) or "thermal_generators" not in document:
        raise Fault(f"{name}: not a pglib-uc case, which is one JSON object with `thermal_generators`")
    groups = {"thermal_generators": Thermal, "renewable_generators": Renewable}
    # One by one, because msgspec's paths leave out the keys of a mapping.
    for group, kind in groups.items():
        if isinstance(document.get(group), dict):
            for generator, fields in document[group].items():
                _converted(fields, kind, f"{name}: {group}.{printable(generator)}")
    case: Case = _converted(document, Case, name)
    if unknown := sorted(set(_unknown_fields(document, msgspec.to_builtins(case)))):
        warnings.append(f"{name}: left out, as pglib-uc does not define them: {', '.join(map(printable, unknown))}")
    _check_series(case, name)
    return case


def _without_repeats(pairs: list[tuple[str, object]]) -> dict[str, object]:
    fields: dict[str, object] = {}
    for key, value in pairs:
        # Raises for half a surrogate pair, which JSON can spell but no event can carry.
        key.encode()
        if key in fields:
            raise ValueError(f"{printable(key)} is given twice")
        fields[key] = value
    return fields


def _converted(fields: object, kind: type, place: str) -> Any:
    try:
        return msgspec.convert(fields, kind, strict=False)
    except (msgspec.ValidationError, UnicodeError) as error:
        raise Fault(f"{place}: {re.sub(r'`[$][.]?', '`', str(error))}") from None


def _unknown_fields(given: object, read: Any) -> Iterator[str]:
    if isinstance(given, dict):
        for key, value in given.items():
            if key in read:
                yield from _unknown_fields(value, read[key])
            else:
                yield key
    elif isinstance(given, list):
        for value, known in zip(given, read, strict=True):
            yield from _unknown_fields(value, known)


def _check_series(case: Case, name: str) -> None:
    lists = {"demand": case.demand, "reserves": case.reserves}
    for generator, plant in case.renewable_generators.items():
        path = f"renewable_generators.{printable(generator)}.power_output"
        lists |= {f"{path}_minimum": plant.power_output_minimum, f"{path}_maximum": plant.power_output_maximum}
        if any(low > high for low, high in zip(plant.power_output_minimum, plant.power_output_maximum, strict=False)):
            raise Fault(f"{name}: {path}_minimum is above the maximum, so the case has no solution")
    for path, values in lists.items():
        if len(values) != case.time_periods:
            raise Fault(f"{name}: {path} has {len(values)} values, but time_periods is {case.time_periods}")
