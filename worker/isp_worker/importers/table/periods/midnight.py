"""Stops an import whose times look meant for another day than the market's, such as one that starts at midnight.

The Dispatch Day starts at 01:00 in Athens, which is 00:00 CET. Read as local, times in CET would be an hour off, and
the first hour would land at the day's end.
"""

from isp_worker.importers.drafts import Fault
from isp_worker.importers.spelling.times import MINUTES_PER_DAY, Time
from isp_worker.importers.table.periods.days import Days
from isp_worker.importers.table.periods.window import Window


def check_clock_times(windows: list[Window], days: Days, warnings: list[str]) -> None:
    """Checks the times without a date in the rows of one subject and day."""
    timed = [(window, time) for window in windows if (time := window.start_time) and not time.date]
    if not timed:
        return
    local = [(window, time.minutes) for window, time in timed if time.zone is None]
    day_start = days.start_minutes(windows[0].day)
    later = [minutes for _, minutes in local if minutes >= day_start]
    # The rows may be sorted from last to first.
    window, minutes = (local[-1] if later and later[0] > later[-1] else local[0]) if local else (windows[0], day_start)
    if minutes < day_start:
        if later or _runs_past_day_end(window) or (minutes == 0 and not window.end and not window.is_one_period):
            raise _from_midnight(window, days)
        warnings.append(
            f"{window.row.place}: {window.start_time} is read as local time, near the end of {window.day}."
            " If it is CET, pass --timezone CET"
        )
    for window, minutes in local:
        if minutes < day_start and _runs_past_day_end(window):
            raise _from_midnight(window, days)
    _refuse_rotation([window for window, _ in timed if window.is_one_period], days)


def check_timestamps(windows: list[Window], days: Days) -> None:
    """Checks the timestamps without a zone in the rows of one subject, over all its days."""
    stamped = [(w.start.moments[0], w) for w in windows if w.start and (time := w.start_time) and time.date]
    if not stamped:
        return
    first = min(stamped, key=lambda pair: pair[0])[1]
    time, day_end = first.start_time, days.calendar(first.day).ends_at
    if time and time.zone is None and time.minutes == 0 and days.start_minutes(first.day):
        ends = [window.end.moments[0] for _, window in stamped if window.end]
        is_open = not first.end and not first.is_one_period
        if is_open or any(start >= day_end for start, _ in stamped) or any(end > day_end for end in ends):
            raise _from_midnight(first, days)


def _runs_past_day_end(window: Window) -> bool:
    """Tells whether a row that starts in the day's last hour ends after it, as 00:00 to 06:00 or to 24:00 does."""
    start, end = window.start, window.end
    return bool(start and end and isinstance(end.given, Time) and end.moments[-1] <= start.moments[0])


def _from_midnight(window: Window, days: Days) -> Fault:
    assert window.start is not None
    return Fault(
        f"{window.row.at(window.start.column)}: these times look meant for a day that starts at midnight, but the"
        f" Dispatch Day starts at {days.clock(window.day, 1)} local time. If they are CET, as ADMIE's are, pass"
        f" --timezone CET. If they are local, and {window.start.given} is in the last hour of its Dispatch Day, pass"
        f" --timezone {days.calendar(window.day).zone}"
    )


def _refuse_rotation(windows: list[Window], days: Days) -> None:
    """Refuses a whole day of single periods whose first period is filed last, unless they are sorted from 00:00."""
    starts = [window.start.moments[0] for window in windows if window.start]
    calendar = days.calendar(windows[0].day) if windows else None
    if calendar is None or len(starts) < calendar.period_count or calendar.starts_at not in starts:
        return
    turn, time = starts.index(calendar.starts_at), windows[0].start_time
    # The repeated hour of autumn is out of order either way.
    certain = [w.start.moments[0] for w in windows[turn:] + windows[:turn] if w.start and len(w.start.moments) == 1]
    if turn and time and time.minutes % MINUTES_PER_DAY and certain == sorted(certain):
        raise Fault(
            f"{windows[turn].row.place}: {windows[turn].start_time} is the start of the day's first period, but stands"
            f" at the table's end. Give each period's start, not its end, and check --timezone"
        )
