"""Defines what a worker notes when it finds events missing, and an operator's answer."""

import datetime as dt
from typing import Annotated, Literal

from msgspec import Meta

from isp_contracts.common import Data, Integer, Reason
from isp_contracts.fields import means

LossCause = Literal["stream_gap", "state_older", "state_gone"]


class LossNoticed(Data, frozen=True, kw_only=True):
    """Only in a log file: a worker found that events are missing."""

    cause: LossCause
    noticed_at: Annotated[dt.datetime, Meta(tz=True)]
    # None where it cannot be known.
    count: Annotated[int, Meta(ge=1)] | None = None


class LossAcknowledged(Data, frozen=True, kw_only=True):
    """Ends the alarm for lost events, and the warning `events_lost`."""

    number: Annotated[Integer | None, means("Of the latest loss.")] = None
    reason: Reason | None = None
