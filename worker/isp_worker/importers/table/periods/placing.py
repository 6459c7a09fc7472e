"""Gives each row of a table its day and periods, and splits a row that spans several days."""

import datetime as dt
from collections import defaultdict
from collections.abc import Callable, Hashable, Iterator
from dataclasses import replace
from itertools import chain

from isp_worker.importers.drafts import Fault, Imported
from isp_worker.importers.table.layouts import Layout
from isp_worker.importers.table.periods.calendar_dates import join_dates_and_times
from isp_worker.importers.table.periods.days import Days
from isp_worker.importers.table.periods.midnight import check_clock_times, check_timestamps
from isp_worker.importers.table.periods.repeated_hour import settle_repeated_hour
from isp_worker.importers.table.periods.window import WINDOW_COLUMNS, Edge, Window, read_window
from isp_worker.importers.table.row import Row

MAX_DAYS_OF_A_ROW = 366


def place_rows(rows: list[Row], layout: Layout, days: Days, imported: Imported) -> list[Row]:
    """Returns the rows of all files of one table, each with one `day` and its `periods`."""
    windows: list[Window] = []
    for row in rows:
        with imported.collecting_faults():
            windows.append(read_window(row, days))
    placed: list[Row] = []
    for of_source in _grouped(windows, lambda window: window.row.source):
        # Times that are misread are so throughout a file, so one fault stands for it all.
        with imported.collecting_faults():
            subjects = [
                join_dates_and_times(of_subject, days, imported.notes)
                for of_subject in _grouped(of_source, lambda window: _subject(window.row, layout))
            ]
            for of_subject in subjects:
                check_timestamps(of_subject, days)
                for of_day in _grouped(of_subject, lambda window: window.day):
                    check_clock_times(of_day, days, imported.warnings)
                    settle_repeated_hour(of_day)
            for window in sorted(chain(*subjects), key=lambda window: window.row.number):
                with imported.collecting_faults():
                    placed += _by_day(window, days)
    return placed


def _grouped(windows: list[Window], key: Callable[[Window], Hashable]) -> list[list[Window]]:
    groups = defaultdict(list)
    for window in windows:
        groups[key(window)].append(window)
    return list(groups.values())


def _subject(row: Row, layout: Layout) -> Hashable:
    """Returns what the rows of one series share: their names, and which of their numbers are filled."""
    return frozenset(
        column if layout.columns[column] in ("number", "integer") else (column, value)
        for column, value in row.values.items()
        if column not in (*WINDOW_COLUMNS, "day")
    )


def _by_day(window: Window, days: Days) -> Iterator[Row]:
    row, day = window.row, window.day
    first = _boundary(window, window.start, day, days) + 1 if window.start else 1
    last_day, last = day, first if window.is_one_period else days.calendar(day).period_count
    if isinstance(label := row.values.get("period"), int) and label != first:
        raise Fault(f"{row.at('time')}: this is in period {first} of {day}, not {label}; check --timezone")
    if window.end:
        last_day = _last_day(window, window.end, days)
        last = _boundary(window, window.end, last_day, days)
        if (last_day, last) < (day, first):
            begins = days.clock(day, 1)
            raise Fault(f"{row.at(window.end.column)}: the row ends before it begins; the day begins at {begins}")
    while day <= last_day:
        end = last if day == last_day else days.calendar(day).period_count
        yield replace(row, values={**row.values, "day": day}, periods=range(first, end + 1))
        day, first = day + dt.timedelta(days=1), 1


def _last_day(window: Window, end: Edge, days: Days) -> dt.date:
    if end.moments[0] <= days.calendar(window.day).ends_at:
        return window.day
    day = days.day_at(end.moments[0] - dt.timedelta(minutes=1))
    if (day - window.day).days >= MAX_DAYS_OF_A_ROW:
        raise Fault(f"{window.row.at(end.column)}: a row may span at most {MAX_DAYS_OF_A_ROW} days")
    return day


def _boundary(window: Window, edge: Edge, day: dt.date, days: Days) -> int:
    """Returns how many of the day's periods lie before the edge."""
    if len(edge.moments) > 1:
        raise Fault(
            f"{window.row.at(edge.column)}: {edge.given} comes twice on {day}, as the clocks change, and the order of"
            " the rows does not say which is meant; add its offset, such as +03:00, or use period numbers"
        )
    calendar = days.calendar(day)
    count, rest = divmod(edge.moments[0] - calendar.starts_at, dt.timedelta(minutes=calendar.period_minutes))
    if rest:
        raise Fault(
            f"{window.row.at(edge.column)}: no period of {day} begins or ends at {edge.given}; its periods last"
            f" {calendar.period_minutes} minutes (for another period length pass --period-minutes)"
        )
    return count
