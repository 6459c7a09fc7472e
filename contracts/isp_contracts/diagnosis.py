"""Says where data departs from its type, and what was expected there.

msgspec decides whether data fits. Its errors name neither a mapping's key nor the permitted values, so data that does
not fit is walked once more here.
"""

import datetime as dt
import functools
import re
from collections.abc import Iterator
from types import NoneType
from typing import Any

import msgspec
from msgspec import inspect

from isp_contracts import limits
from isp_contracts.bids import Bid
from isp_contracts.day_events import Steps
from isp_contracts.envelope import Timestamp
from isp_contracts.fields import options_of
from isp_contracts.receipts import BidFault
from isp_contracts.refusal import Refusal, one_of, printable, shown

_type_info = functools.cache(inspect.type_info)
_Number = inspect.IntType | inspect.FloatType
_Sequence = inspect.ListType | inspect.VarTupleType
# For each type of field: what JSON gives for it, and what a message calls that.
_SHAPES: dict[type[inspect.Type], tuple[tuple[type, ...], str]] = {
    inspect.StructType: ((dict,), "an object"),
    inspect.DictType: ((dict,), "an object"),
    inspect.TupleType: ((list,), "a list"),
    inspect.ListType: ((list,), "a list"),
    inspect.VarTupleType: ((list,), "a list"),
    inspect.FloatType: ((int, float), "a number"),
    inspect.IntType: ((int,), "an integer"),
    inspect.BoolType: ((bool,), "true or false"),
    inspect.StrType: ((str,), "a string"),
    inspect.DateType: ((str,), "a date as YYYY-MM-DD"),
    inspect.DateTimeType: ((str,), "a time with its offset, such as 2024-01-15T18:30:00+02:00"),
    inspect.LiteralType: ((int, str), "one of"),
    inspect.NoneType: ((NoneType,), "null"),
}


def diagnose(value: object, kind: type, error: msgspec.ValidationError, path: str = "data") -> Refusal:
    try:
        _check(value, _type_info(kind), path)
    except Refusal as refusal:
        return refusal
    return Refusal("invalid", path, printable(str(error)))


def diagnose_bids(document: Any) -> Iterator[BidFault]:
    """Yields the fault of each bid that does not fit its type. A bid without a readable id has an empty one."""
    if not isinstance(document.get("bids"), list):
        return
    for index, bid in enumerate(document["bids"]):
        try:
            msgspec.convert(bid, Bid)
        except msgspec.ValidationError as error:
            bid_id = bid.get("id") if isinstance(bid, dict) else None
            name = bid_id[: limits.MAX_NAME_LENGTH] if isinstance(bid_id, str) else ""
            yield diagnose(bid, Bid, error, f"data.bids[{index}]").of_bid(name)


def _check(value: Any, kind: inspect.Type, path: str) -> None:
    options = options_of(kind, {})
    fitting = next((option for option in options if _has_shape(value, option)), None)
    if fitting is None:
        raise _unexpected(value, options, path)
    if isinstance(fitting, inspect.StructType):
        _check_fields(value, fitting, path)
    elif isinstance(fitting, inspect.DictType):
        for key, item in value.items():
            _check(key, fitting.key_type, f"{path}.{printable(key)}")
            _check(item, fitting.value_type, f"{path}.{key}")
    elif isinstance(fitting, inspect.TupleType):
        for index, (item, item_type) in enumerate(zip(value, fitting.item_types, strict=True)):
            _check(item, item_type, f"{path}[{index}]")
    elif isinstance(fitting, _Sequence):
        _check_length(len(value), fitting, "items", path)
        for index, item in enumerate(value):
            _check(item, fitting.item_type, f"{path}[{index}]")
    elif not _has_value(value, fitting):
        raise _unexpected(value, [fitting], path)
    elif isinstance(fitting, inspect.StrType):
        _check_length(len(value), fitting, "characters", path)


def _has_shape(value: object, kind: inspect.Type) -> bool:
    if isinstance(kind, inspect.TupleType):
        return isinstance(value, list) and len(value) == len(kind.item_types)
    json_types, _ = _SHAPES[type(kind)]
    return type(value) in json_types


def _has_value(value: Any, kind: inspect.Type) -> bool:
    if isinstance(kind, inspect.LiteralType):
        return value in kind.values
    if isinstance(kind, _Number):
        above = (kind.ge is None or value >= kind.ge) and (kind.gt is None or value > kind.gt)
        return bool(above and (kind.le is None or value <= kind.le))
    if isinstance(kind, inspect.StrType):
        return kind.pattern is None or re.search(kind.pattern, value) is not None
    if isinstance(kind, inspect.DateType | inspect.DateTimeType):
        try:
            msgspec.convert(value, dt.date if isinstance(kind, inspect.DateType) else Timestamp)
        except msgspec.ValidationError:
            return False
    return True


def _check_fields(value: dict[str, object], kind: inspect.StructType, path: str) -> None:
    fields = {field.encode_name: field for field in kind.fields}
    for name in value:
        if name not in fields and kind.forbid_unknown_fields:
            raise Refusal("invalid", f"{path}.{printable(name)}", f"unknown field: {one_of(fields, name)}")
    for name, field in fields.items():
        if name in value:
            _check(value[name], field.type, f"{path}.{name}")
        elif field.required:
            expected = _described(options_of(field.type, {}))
            raise Refusal("invalid", f"{path}.{name}", f"missing field: expected {expected}")


def _check_length(length: int, kind: _Sequence | inspect.StrType, unit: str, path: str) -> None:
    if kind.min_length is not None and length < kind.min_length:
        raise Refusal("invalid", path, f"expected {kind.min_length} or more {unit}, got {length}")
    if kind.max_length is not None and length > kind.max_length:
        if kind == _type_info(Steps):
            raise Refusal("invalid", path, f"expected at most {kind.max_length} steps, got {length}")
        raise Refusal("too_large", path, f"expected at most {kind.max_length:,} {unit}, got {length:,}")


def _unexpected(value: object, options: list[inspect.Type], path: str) -> Refusal:
    if isinstance(options[0], inspect.LiteralType):
        return Refusal("invalid", path, one_of(options[0].values, value))
    return Refusal("invalid", path, f"expected {_described(options)}, got {shown(value)}")


def _described(options: list[inspect.Type]) -> str:
    return " or ".join(_description(option) for option in options)


def _description(kind: inspect.Type) -> str:
    _, name = _SHAPES[type(kind)]
    if isinstance(kind, inspect.TupleType):
        return f"{name} of {len(kind.item_types)} numbers"
    if isinstance(kind, _Number):
        lowest = f"from {kind.ge:,}" if kind.gt is None else f"above {kind.gt:,} and up"
        return f"{name} {lowest} to {kind.le:,}"
    if isinstance(kind, inspect.LiteralType):
        return f"{name} {', '.join(map(shown, kind.values))}"
    if isinstance(kind, inspect.StrType) and kind.pattern is not None:
        return "a local time as HH:MM or HH:MM:SS"
    return name
