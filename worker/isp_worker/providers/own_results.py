"""Reads a provider's own stream of results, which is all that its user can read of a day."""

import datetime as dt
from collections.abc import Iterator
from typing import Any, NamedTuple
from zoneinfo import ZoneInfo

from isp_contracts.client import FIELD
from isp_contracts.encoding import decode_output
from isp_contracts.providers import ProviderStreams
from isp_contracts.results import RunCompleted, RunEnd
from isp_contracts.standing import MarketConfigured
from isp_worker.day.calendar import Calendar, dispatch_day_at

_PAGE = 50


class OwnResult(NamedTuple):
    event: bytes
    end: RunEnd


def own_results(client: Any, provider: str) -> Iterator[OwnResult]:
    """Yields the results, newest first."""
    before = b"+"
    while entries := client.xrevrange(ProviderStreams.of(provider).results, before, count=_PAGE):
        for _, fields in entries:
            end = decode_output(fields[FIELD])
            if isinstance(end, RunEnd):
                yield OwnResult(fields[FIELD], end)
        before = b"(" + entries[-1][0]


def calendar_of(result: RunCompleted) -> Calendar:
    """Returns the calendar of a result's day. A provider's part may have no entity, but it has each zone's series."""
    earlier_periods = result.first_period - 1
    return Calendar(
        day=result.day,
        zone=ZoneInfo(result.timezone or "UTC"),
        starts_at=result.starts_at - dt.timedelta(minutes=earlier_periods * result.period_minutes),
        period_minutes=result.period_minutes,
        period_count=earlier_periods + max(map(len, result.imbalance_mw.values()), default=0),
    )


def own_today(client: Any, provider: str) -> dt.date:
    """Returns the Dispatch Day under way by this machine's clock, with days beginning as in the latest schedule."""
    market = MarketConfigured()
    ends = (end for _, end in own_results(client, provider))
    if latest := next((end for end in ends if isinstance(end, RunCompleted)), None):
        calendar = calendar_of(latest)
        market = MarketConfigured(timezone=calendar.zone.key, day_starts_at=f"{calendar.local_start(1):%H:%M:%S}")
    return dispatch_day_at(market, dt.datetime.now(dt.UTC))
