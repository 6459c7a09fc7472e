"""Recognises a table whose `day` is the calendar's date, and so changes at midnight, before the Dispatch Day ends."""

import datetime as dt
from dataclasses import replace

from isp_worker.importers.table.periods.days import Days
from isp_worker.importers.table.periods.window import Window, read_window


def join_dates_and_times(windows: list[Window], days: Days, notes: list[str]) -> list[Window]:
    """Returns one subject's windows, with each date and time read as a timestamp if the dates are the calendar's.

    They are if the last date has only the times from midnight to the Dispatch Day's start, and the first has none.
    """
    # For each date, whether its rows are timed before the Dispatch Day's start.
    early: dict[dt.date, set[bool]] = {}
    for window in windows:
        time, calendar = window.start_time, days.calendar(window.day)
        if not time or time.date or time.zone not in (None, calendar.zone) or not window.row.fields("period", "time"):
            return windows
        early.setdefault(window.day, set()).add(time.minutes < days.start_minutes(window.day))
    if early[min(early)] != {False} or early[max(early)] != {True} or max(early) - dt.timedelta(days=1) not in early:
        return windows
    notes.append(f"{windows[0].row.source}: the date changes at midnight, so dates and times are read as timestamps")
    return [_stamped(window, days) for window in windows]


def _stamped(window: Window, days: Days) -> Window:
    assert window.start and window.start_time
    start = window.start_time._replace(date=window.day)
    values = {column: value for column, value in window.row.values.items() if column != "day"}
    given = values[window.start.column]
    values[window.start.column] = (start, given[1]) if type(given) is tuple else start
    return read_window(replace(window.row, values=values), days)
