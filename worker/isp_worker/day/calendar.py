"""Counts a Dispatch Day's periods. It counts in UTC, so a day on which the clocks change has fewer or more."""

import datetime as dt
from dataclasses import dataclass
from typing import Self
from zoneinfo import ZoneInfo

from isp_contracts.standing import MarketConfigured
from isp_contracts.time_zones import time_zone

ONE_DAY = dt.timedelta(days=1)
QUARTER_HOURS_FROM = dt.date(2025, 10, 1)


def local_moment(day: dt.date, day_offset: int, local_time: str, zone: ZoneInfo) -> dt.datetime:
    """Converts a local time to UTC. One that occurs twice is its first; a skipped one keeps the earlier offset."""
    date = day + dt.timedelta(days=day_offset)
    return dt.datetime.combine(date, dt.time.fromisoformat(local_time), zone).astimezone(dt.UTC)


def dispatch_day_at(market: MarketConfigured, moment: dt.datetime) -> dt.date:
    """Returns the Dispatch Day that is under way at a moment."""
    zone = time_zone(market.timezone)
    date = moment.astimezone(zone).date()
    return date if moment >= local_moment(date, 0, market.day_starts_at, zone) else date - ONE_DAY


@dataclass(frozen=True, kw_only=True)
class Calendar:
    day: dt.date
    zone: ZoneInfo
    starts_at: dt.datetime  # in UTC
    period_minutes: int
    period_count: int

    @classmethod
    def of(cls, market: MarketConfigured, day: dt.date) -> Self:
        zone = time_zone(market.timezone)
        minutes = market.period_minutes or (30 if day < QUARTER_HOURS_FROM else 15)
        start, end = (local_moment(day, offset, market.day_starts_at, zone) for offset in (0, 1))
        count = (end - start) // dt.timedelta(minutes=minutes)
        return cls(day=day, zone=zone, starts_at=start, period_minutes=minutes, period_count=count)

    @property
    def ends_at(self) -> dt.datetime:
        return self.period_start(self.period_count + 1)

    def period_start(self, period: int) -> dt.datetime:
        return self.starts_at + dt.timedelta(minutes=self.period_minutes * (period - 1))

    def local_start(self, period: int) -> dt.datetime:
        return self.period_start(period).astimezone(self.zone)

    def period_at(self, moment: dt.datetime) -> int:
        """Returns the period under way at a moment. Outside the day that is below 1 or above the last."""
        return (moment - self.starts_at) // dt.timedelta(minutes=self.period_minutes) + 1

    def period_under_way(self, now: dt.datetime) -> int | None:
        """Returns the period under way, or None outside the day."""
        return self.period_at(now) if self.starts_at <= now < self.ends_at else None

    def first_period_from(self, moment: dt.datetime) -> int | None:
        """Returns the first period that starts at or after a moment; None if none does."""
        periods_begun = -((self.starts_at - moment) // dt.timedelta(minutes=self.period_minutes))
        return max(periods_begun, 0) + 1 if periods_begun < self.period_count else None

    def first_period_from_time(self, local_time: str) -> int | None:
        """Returns the first period from a local `HH:MM` on. A time before the day's start is on the next date."""
        wanted = dt.datetime.combine(self.day, dt.time.fromisoformat(local_time))
        if wanted < self.local_start(1).replace(tzinfo=None):
            wanted += ONE_DAY
        periods = range(1, self.period_count + 1)
        return next((period for period in periods if self.local_start(period).replace(tzinfo=None) >= wanted), None)

    def has_periods_of(self, other: "Calendar") -> bool:
        same_span = self.starts_at == other.starts_at and self.ends_at == other.ends_at
        return same_span and self.period_minutes == other.period_minutes
