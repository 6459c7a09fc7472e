"""Hashes a run's input so that the same log keeps its digest in every release.

An optional field counts only where it is set, so a new one, in any class, changes no digest and needs no edit here.
"""

import hashlib
from functools import cache
from typing import Any

import msgspec

# The exceptions: optional fields that stored digests already count at their default. Never add to these.
_HASHED_EVEN_IF_UNSET = {
    "RunInput": "left_out earlier",
    "MarketConfigured": (
        "effective_from revision period_minutes zones timezone day_starts_at gates offer_closure energy_price_limits "
        "capacity_price_limits afrr_minutes mfrr_minutes minimum_award activation_share mip_gap mip_gap_eur "
        "time_limit_s stop_when_stalled"
    ),
    "Gate": "from_time",
    "SustainMinutes": "fcr afrr mfrr",
    "EntityRegistered": (
        "effective_from revision zone fuel intermittent contracted min_down_minutes max_run_minutes max_activations "
        "transitions"
    ),
    "Mode": ("name min_up_minutes starts desync start_max_mw stop_max_mw running_cost_eur_per_h capacity_max_mw agc"),
    "StartType": "after_off_minutes sync_minutes soak cost_eur",
    "Agc": "min_mw max_mw ramp_up_mw_per_min ramp_down_mw_per_min",
    "Transition": "minutes mw cost_eur",
    "Storage": "min_mwh charge_efficiency discharge_efficiency",
    "Term": "mode mw on fcr_up fcr_down afrr_up afrr_down mfrr_up mfrr_down",
}
# An earlier result repeats these for its reader; a later run does not use them. Nor does a run use what
# earlier ones were told, but only what is worked out from that.
_NEVER_HASHED = {"EntitySchedule": "baseline_mw cost_eur", "RunInput": "told day_before"}


def digest(content: object) -> str:
    return "sha256:" + hashlib.sha256(msgspec.json.encode(_hashed_part(content, {}))).hexdigest()


def _hashed_part(value: Any, seen: dict[tuple[type, bytes], Any]) -> Any:
    if isinstance(value, list | tuple):
        if value and isinstance(value[0], float) and all(isinstance(item, float) for item in value):
            return value
        return [_hashed_part(item, seen) for item in value]
    if not isinstance(value, msgspec.Struct | dict):
        return value
    # Most periods repeat the offer of the one before, and encoding one is many times quicker than walking it.
    key = (type(value), msgspec.msgpack.encode(value))
    if key not in seen:
        if isinstance(value, dict):
            seen[key] = {name: _hashed_part(value[name], seen) for name in sorted(value)}
        else:
            fields = ((label, getattr(value, name), unset) for name, label, unset in _hashed_fields(type(value)))
            seen[key] = {label: _hashed_part(item, seen) for label, item, unset in fields if item != unset}
    return seen[key]


@cache
def _hashed_fields(struct: type[msgspec.Struct]) -> list[tuple[str, str, object]]:
    """Lists each field's name, its key in JSON, and the value at which it is left out (NODEFAULT: at none)."""
    always, never = (table.get(struct.__name__, "").split() for table in (_HASHED_EVEN_IF_UNSET, _NEVER_HASHED))
    hashed = []
    for field in msgspec.structs.fields(struct):
        default = field.default if field.default_factory is msgspec.NODEFAULT else field.default_factory()
        if field.name not in never:
            hashed.append((field.name, field.encode_name, msgspec.NODEFAULT if field.name in always else default))
    return hashed
