"""Gives each row of a table its day and periods, and splits a row that spans several days.

The Dispatch Day starts at 01:00 in Athens, which is 00:00 CET. Read as local, times in CET would be an hour off, and
the first hour would land at the day's end. So times that look meant for a day from midnight stop the import.
"""

import datetime as dt
from collections import Counter
from collections.abc import Hashable, Iterator
from dataclasses import replace
from itertools import chain, pairwise

from isp_worker.day.calendar import Calendar
from isp_worker.importers.drafts import Fault, Imported, grouped
from isp_worker.importers.spelling.times import MINUTES_PER_DAY, Time
from isp_worker.importers.table.layouts import Layout
from isp_worker.importers.table.rows import Row
from isp_worker.importers.table.windows import WINDOW_COLUMNS, Days, Edge, Window, read_window

MAX_DAYS_OF_A_ROW = 366


def place_rows(rows: list[Row], layout: Layout, days: Days, imported: Imported) -> list[Row]:
    """Returns the rows of all files of one table, each with one `day` and its `periods`."""
    windows: list[Window] = []
    for row in rows:
        with imported.collecting_faults():
            windows.append(read_window(row, days))
    placed: list[Row] = []
    for of_source in grouped(windows, lambda window: window.row.source).values():
        # Times that are misread are so throughout a file, so one fault stands for it all.
        with imported.collecting_faults():
            subjects = [
                _join_dates_and_times(of_subject, days, imported.notes)
                for of_subject in grouped(of_source, lambda window: _subject(window.row, layout)).values()
            ]
            for of_subject in subjects:
                _check_timestamps(of_subject, days)
                for of_day in grouped(of_subject, lambda window: window.day).values():
                    _check_clock_times(of_day, days, imported.warnings)
                    _settle_repeated_hour(of_day)
            for window in sorted(chain(*subjects), key=lambda window: window.row.number):
                with imported.collecting_faults():
                    if layout.takes_windows and not window.is_one_period:
                        _widen(window, days, imported.warnings)
                    placed += _by_day(window, days)
    return placed


def _subject(row: Row, layout: Layout) -> Hashable:
    """Returns what the rows of one series share: their names, and which of their numbers are filled."""
    return frozenset(
        column if layout.columns[column].type in ("number", "integer") else (column, value)
        for column, value in row.values.items()
        if column not in (*WINDOW_COLUMNS, "day") and not layout.columns[column].is_free_text
    )


def _by_day(window: Window, days: Days) -> Iterator[Row]:
    row, day = window.row, window.day
    first = _boundary(window, window.start, day, days) + 1 if window.start else 1
    last_day = day
    last = first if window.is_one_period else days.calendar(day).period_count
    label = row.values.get("period")
    if isinstance(label, int) and label != first:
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


def _widen(window: Window, days: Days, warnings: list[str]) -> None:
    """Moves a start within a period back to that period's start, and an end on to its end, as `isp outage` does."""
    start, end = window.start, window.end
    calendar = days.calendar(window.day)
    length = dt.timedelta(minutes=calendar.period_minutes)
    for edge in filter(None, (start, end)):
        if rest := (edge.moments[0] - calendar.starts_at) % length:
            if start and end and end.moments[-1] < start.moments[0]:
                raise Fault(f"{window.row.at(end.column)}: the row ends before it begins")
            edge.moments = [moment - rest + (length if edge is end else dt.timedelta()) for moment in edge.moments]
            warnings.append(f"{window.row.place}: a time falls within a period, so the row holds for all of it")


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
        hint = "" if rest % dt.timedelta(minutes=15) else " (for another period length pass --period-minutes)"
        raise Fault(
            f"{window.row.at(edge.column)}: no period of {day} begins or ends at {edge.given}; its periods last"
            f" {calendar.period_minutes} minutes{hint}"
        )
    return count


def _join_dates_and_times(windows: list[Window], days: Days, notes: list[str]) -> list[Window]:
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


def _check_clock_times(windows: list[Window], days: Days, warnings: list[str]) -> None:
    """Checks the times without a date in the rows of one subject and day."""
    timed = [window for window in windows if window.start_time and not window.start_time.date]
    local = [(one, one.start_time.minutes) for one in timed if one.start_time and one.start_time.zone is None]
    day_start = days.start_minutes(windows[0].day)
    later = [minutes for _, minutes in local if minutes >= day_start]
    # The rows may be sorted from last to first.
    if later and later[0] > later[-1]:
        local.reverse()
    window, minutes = local[0] if local else (windows[0], day_start)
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
    _refuse_rotation([window for window in timed if window.is_one_period], days.calendar(windows[0].day))


def _check_timestamps(windows: list[Window], days: Days) -> None:
    """Checks the timestamps without a zone in the rows of one subject, over all its days."""
    stamped = [(w.start.moments[0], w) for w in windows if w.start and w.start_time and w.start_time.date]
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


def _refuse_rotation(windows: list[Window], calendar: Calendar) -> None:
    """Refuses a whole day of single periods whose first period is filed last, unless they are sorted from 00:00."""
    starts = [window.start.moments[0] for window in windows if window.start]
    if len(starts) < calendar.period_count or calendar.starts_at not in starts:
        return
    turn, time = starts.index(calendar.starts_at), windows[0].start_time
    # The repeated hour of autumn is out of order either way.
    certain = [w.start.moments[0] for w in windows[turn:] + windows[:turn] if w.start and len(w.start.moments) == 1]
    if turn and time and time.minutes % MINUTES_PER_DAY and certain == sorted(certain):
        raise Fault(
            f"{windows[turn].row.place}: {windows[turn].start_time} is the start of the day's first period, but stands"
            f" at the table's end. Give each period's start, not its end, and check --timezone"
        )


def _settle_repeated_hour(windows: list[Window]) -> None:
    """Leaves one moment in each edge that the order settles. The windows are those of one subject and day, as filed."""
    starts = [window.start.moments for window in windows if window.start]
    if any(len(moments) > 1 for moments in starts):
        certain = [moments[0] for moments in starts if len(moments) == 1]
        if certain == sorted(certain):
            _settle_starts(windows)
        elif certain == sorted(certain, reverse=True):
            _settle_starts(windows[::-1])
    settled = {window.start.moments[0] for window in windows if window.start and len(window.start.moments) == 1}
    for window in windows:
        if window.end and len(window.end.moments) > 1:
            later = [moment for moment in window.end.moments if not window.start or moment > window.start.moments[0]]
            # A row ends where the next begins.
            window.end.moments = [moment for moment in later if moment in settled][:1] or later or window.end.moments


def _settle_starts(windows: list[Window]) -> None:
    """Takes the first pass through the hour as summer time and the second as winter time, if there are just two."""
    edges = [(window.start, window.row) for window in windows if window.start and len(window.start.moments) > 1]
    steps_back = [index for index, (a, b) in enumerate(pairwise(edges), 1) if b[0].moments[0] < a[0].moments[0]]
    # An offer has a row for each step of a period.
    keys = [(edge.moments[0], row.values.get("to_mw")) for edge, row in edges]
    if len(steps_back) == 1:
        folds = [index >= steps_back[0] for index in range(len(edges))]
    elif set(Counter(keys).values()) == {2}:
        folds = [keys.index(key) < index for index, key in enumerate(keys)]
    else:
        return
    for (edge, _), fold in zip(edges, folds, strict=True):
        edge.moments = [edge.moments[fold]]
