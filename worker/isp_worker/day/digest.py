"""Hashes a run's input so that the same log keeps its digest in every release.

A field added since format 1 counts only where it is set. New fields go at the end of their class, with a default.
"""

import hashlib
from typing import Any

import msgspec

# The classes that may gain fields, each with the last field that it had in format 1.
_LAST_FIELD_OF_FORMAT_1 = {
    "RunInput": "earlier",
    "MarketConfigured": "stop_when_stalled",
    "EntityInput": "reports",
    "EntityRegistered": "transitions",
    "Mode": "agc",
    "StatusReport": "since_previous_run",
}
# An earlier result repeats these for its reader; a later run does not use them.
_UNSEEN_OF_SCHEDULE = {"baseline_mw": None, "cost_eur": None}


def digest(content: object) -> str:
    return "sha256:" + hashlib.sha256(msgspec.json.encode(_as_in_format_1(content))).hexdigest()


def _as_in_format_1(value: Any) -> Any:
    if isinstance(value, dict):
        return {key: _as_in_format_1(value[key]) for key in sorted(value)}
    if isinstance(value, list | tuple):
        return [_as_in_format_1(item) for item in value]
    if not isinstance(value, msgspec.Struct):
        return value
    name = type(value).__name__
    if name == "EntitySchedule":
        value = msgspec.structs.replace(value, **_UNSEEN_OF_SCHEDULE)
    if name not in _LAST_FIELD_OF_FORMAT_1:
        return msgspec.Raw(msgspec.json.encode(value, order="deterministic"))
    kept, added = {}, False
    for field in msgspec.structs.fields(value):
        item = getattr(value, field.name)
        default = field.default if field.default_factory is msgspec.NODEFAULT else field.default_factory()
        if not added or item != default:
            kept[field.encode_name] = _as_in_format_1(item)
        added = added or field.name == _LAST_FIELD_OF_FORMAT_1[name]
    return kept
