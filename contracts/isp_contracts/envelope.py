"""Defines the CloudEvents 1.0 envelope around every message."""

import datetime as dt
from typing import Annotated, Any, Literal

import msgspec
from msgspec import Meta

from isp_contracts import limits

Attribute = Annotated[str, Meta(min_length=1, max_length=limits.MAX_ATTRIBUTE_LENGTH)]
Timestamp = Annotated[dt.datetime, Meta(tz=True)]


class Envelope(msgspec.Struct, frozen=True, kw_only=True, omit_defaults=True):
    """A CloudEvent in the JSON format. Other attributes are allowed."""

    specversion: Literal["1.0"]
    id: Annotated[Attribute, Meta(description="With `source`, what makes a repeat known as one.")]
    source: Attribute
    type: Attribute
    time: Timestamp | None = None
    receivedtime: Annotated[
        Timestamp | None, Meta(description="In a log file, when the event arrived. The live stream ignores it.")
    ] = None
    receivedfrom: Annotated[
        Any, Meta(description="In a log file, the provider whose inbox it came from. The live streams ignore it.")
    ] = None
    operator: Annotated[Any, Meta(description="Who sent it, as the `isp` commands state it. It is not checked.")] = None
    data: Any
