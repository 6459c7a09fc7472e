"""Defines the CloudEvents 1.0 envelope around every message."""

import datetime as dt
from typing import Annotated, Any, Literal

import msgspec
from msgspec import Meta

from isp_contracts import limits
from isp_contracts.fields import means

Attribute = Annotated[str, Meta(min_length=1, max_length=limits.MAX_ATTRIBUTE_LENGTH)]
Timestamp = Annotated[dt.datetime, Meta(tz=True)]


class Envelope(msgspec.Struct, frozen=True, kw_only=True, omit_defaults=True):
    """A CloudEvent in the JSON format. Other attributes are allowed."""

    specversion: Literal["1.0"]
    id: Annotated[Attribute, means("With `source`, what makes a repeat known as one.")]
    source: Attribute
    type: Attribute
    time: Timestamp | None = None
    receivedtime: Annotated[Timestamp | None, means("In a log file, when it arrived. Streams ignore it.")] = None
    receivedfrom: Annotated[Any, means("In a log file, whose inbox it came from. Streams ignore it.")] = None
    operator: Annotated[Any, means("Who sent it, as the `isp` commands state it. It is not checked.")] = None
    data: Any
