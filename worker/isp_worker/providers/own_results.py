"""Reads a provider's own streams of results and plans, which are all that its user can read of a day."""

import datetime as dt
from collections.abc import Iterator
from typing import Any, NamedTuple

import redis

from isp_contracts.plans import PlanUpdated
from isp_contracts.providers import ProviderStreams
from isp_contracts.results import RunCompleted, RunEnd
from isp_contracts.standing import MarketConfigured
from isp_contracts.streams import newest_first
from isp_contracts.time_zones import time_zone
from isp_worker.day.calendar import Calendar, dispatch_day_at
from isp_worker.store.errors import ServiceError


class OwnResult(NamedTuple):
    event: bytes
    end: RunEnd


def own_results(client: Any, provider: str) -> Iterator[OwnResult]:
    """Yields the results, newest first."""
    outputs = newest_first(client, ProviderStreams.of(provider).results)
    return (OwnResult(event, end) for event, end in outputs if isinstance(end, RunEnd))


def own_plans(client: Any, provider: str, day: dt.date) -> Iterator[PlanUpdated]:
    """Yields the versions of a day's plan, newest first."""
    try:
        for _, plan in newest_first(client, ProviderStreams.of(provider).plans):
            if isinstance(plan, PlanUpdated) and plan.day == day:
                yield plan
                if plan.version == 1:
                    return
    except redis.exceptions.NoPermissionError:
        raise ServiceError("This user may not read its plans yet. Ask the operator to run isp provider sync.") from None


def calendar_of(result: RunCompleted) -> Calendar:
    """Returns the calendar of a result's day. A provider's part may have no entity, but it has each zone's series."""
    earlier_periods = result.first_period - 1
    return Calendar(
        day=result.day,
        zone=time_zone(result.timezone or "UTC"),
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
