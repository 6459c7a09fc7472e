"""Checks the values of an envelope's attributes against the rules of CloudEvents. Internal."""

import datetime as dt
import re
from typing import Any

import msgspec

from isp_contracts import limits
from isp_contracts.envelope import Timestamp
from isp_contracts.refusal import Refusal, shown

# Control characters and Unicode's noncharacters. The JSON reader has refused unpaired surrogates already.
_PLANE_ENDS = "".join(chr(plane * 0x10000 + end) for plane in range(17) for end in (0xFFFE, 0xFFFF))
_FORBIDDEN = re.compile(f"[\x00-\x1f\x7f-\x9f\ufdd0-\ufdef{_PLANE_ENDS}]")
_LEAP_SECOND = re.compile(r"(?<=[Tt ]\d\d:\d\d:)60(\.\d+)?")


def attribute_fault(document: dict[str, Any], name: str) -> Refusal | None:
    """Says why a required attribute cannot be read, or returns None."""
    value = document.get(name)
    if not isinstance(value, str) or not value:
        got = shown(value) if name in document else "nothing"
        return Refusal("malformed", name, f"expected a string that is not empty, got {got}")
    if len(value) > limits.MAX_ATTRIBUTE_LENGTH:
        message = f"expected at most {limits.MAX_ATTRIBUTE_LENGTH:,} characters, got {len(value):,}"
        return Refusal("too_large", name, message)
    return None


def check_characters(name: str, value: str) -> None:
    if not value.isprintable() and _FORBIDDEN.search(value):
        message = f"expected no control character or noncharacter, as CloudEvents requires, got {shown(value)}"
        raise Refusal("malformed", name, message)


def parse_timestamp(value: object) -> dt.datetime | None:
    """Reads an RFC 3339 time as UTC, or returns None. A leap second is read as the moment before it."""
    text, leaps = _LEAP_SECOND.subn("59.999999", value) if isinstance(value, str) else (value, 0)
    try:
        moment: dt.datetime = msgspec.convert(text, Timestamp).astimezone(dt.UTC)
    except (msgspec.ValidationError, OverflowError):
        return None
    return None if leaps and (moment.hour, moment.minute) != (23, 59) else moment
