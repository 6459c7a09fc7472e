"""Converts between times and periods, for the markets that the tables configure."""

import datetime as dt
import functools
from zoneinfo import ZoneInfo

from isp_contracts.limits import FIRST_DAY, LAST_DAY
from isp_contracts.standing import MarketConfigured
from isp_worker.day.calendar import Calendar, dispatch_day_at
from isp_worker.importers.spelling.times import MINUTES_PER_DAY, Time

_MINUTE = dt.timedelta(minutes=1)


class Days:
    """The calendar of each Dispatch Day. A method raises `ValueError` for a day or a time that there is not."""

    def __init__(self, markets: list[MarketConfigured]) -> None:
        self._markets = sorted(markets, key=lambda market: market.effective_from or dt.date.min)
        self.calendar = functools.cache(self._calendar)
        self.moments = functools.cache(self._moments)

    def _market(self, day: dt.date) -> MarketConfigured:
        if not FIRST_DAY <= day <= LAST_DAY:
            raise ValueError(f"expected a day from {FIRST_DAY} to {LAST_DAY}, got {day}")
        in_force = [market for market in self._markets if (market.effective_from or day) <= day]
        return in_force[-1] if in_force else MarketConfigured()

    def _calendar(self, day: dt.date) -> Calendar:
        return Calendar.of(self._market(day), day)

    def start_minutes(self, day: dt.date) -> int:
        """Returns how many minutes after local midnight the day starts."""
        start = self.calendar(day).local_start(1)
        return 60 * start.hour + start.minute

    def day_at(self, moment: dt.datetime) -> dt.date:
        """Returns the Dispatch Day that is under way at a moment."""
        return dispatch_day_at(self._market(moment.date()), moment)

    def clock(self, day: dt.date, period: int) -> str:
        """Returns the local time at which a period starts."""
        return f"{self.calendar(day).local_start(period):%H:%M}"

    def describe(self, day: dt.date, period: int) -> str:
        """Names a period with its local time, for a message."""
        return f"period {period} ({self.clock(day, period)})"

    def _moments(self, time: Time, day: dt.date | None, is_end: bool) -> list[dt.datetime]:
        """Returns in UTC each moment that a time can mean: two in a repeated hour. One with no date needs `day`."""
        if time.date:
            zone = time.zone or ZoneInfo(self._market(time.date).timezone)
            self._market(time.date)
            found = _by_clock(time.date, time.minutes, zone, is_end)
            if not found:
                raise ValueError(f"there is no {time}, as the clocks skip it")
        else:
            assert day is not None
            found = self._within_day(time, self.calendar(day), is_end)
        return found if time.fold is None or len(found) == 1 else [found[time.fold]]

    @staticmethod
    def _within_day(time: Time, calendar: Calendar, is_end: bool) -> list[dt.datetime]:
        # 24:00 ends a day that starts at midnight, and cannot start it.
        shifts = (0,) if time.minutes >= MINUTES_PER_DAY and not is_end else (-1, 0, 1)
        dates, zone = (calendar.day + dt.timedelta(days=shift) for shift in shifts), time.zone or calendar.zone
        moments = (moment for date in dates for moment in _by_clock(date, time.minutes, zone, is_end))
        margin = _MINUTE * is_end
        if found := [moment for moment in moments if calendar.starts_at <= moment - margin < calendar.ends_at]:
            return found
        raise ValueError(f"no period of {calendar.day} {'ends' if is_end else 'begins'} at {time}")


def _by_clock(date: dt.date, minutes: int, zone: dt.tzinfo, is_end: bool) -> list[dt.datetime]:
    """Returns in UTC the moments at which a zone's clocks show that time."""
    local = dt.datetime.combine(date, dt.time()) + minutes * _MINUTE
    moments = sorted({local.replace(tzinfo=zone, fold=fold).astimezone(dt.UTC) for fold in (0, 1)})

    def shows(moment: dt.datetime, wanted: dt.datetime) -> bool:
        return moment.astimezone(zone).replace(tzinfo=None) == wanted

    # A period may end at the very time from which the clocks jump forward.
    return [moment for moment in moments if shows(moment, local)] or [
        moment for moment in moments if is_end and shows(moment - _MINUTE, local - _MINUTE)
    ]
