"""Turns tables whose rows give a value for some periods into events: schedules, forecasts and the like."""

from collections import defaultdict
from collections.abc import Iterator
from dataclasses import dataclass

from isp_contracts import day_events
from isp_contracts.common import Data
from isp_worker.importers.drafts import Draft, Fault, Fields, Imported, series
from isp_worker.importers.table.periods.days import Days
from isp_worker.importers.table.periods.window import END_COLUMNS
from isp_worker.importers.table.row import Row


@dataclass(frozen=True)
class SeriesTable:
    """Which event a table becomes, and which of its columns are the subject and the series."""

    kind: type[Data]
    # Each from its column to its field in the event.
    subject: dict[str, str]
    values: dict[str, str]
    # Whether a row may end before the day does, as an outage may. In other tables that means rows are missing.
    takes_windows: bool = False


def _same(*names: str) -> dict[str, str]:
    return {name: name for name in names}


SERIES_TABLES = {
    "schedules": SeriesTable(day_events.MarketScheduleUpdated, _same("day", "entity"), {"schedule_mw": "mw"}),
    "availabilities": SeriesTable(
        day_events.AvailabilityDeclared, _same("day", "entity", "mode"), _same("available_mw"), takes_windows=True
    ),
    "mandatory": SeriesTable(
        day_events.MandatoryOutputDeclared, _same("day", "entity"), {"mandatory_mw": "min_mw"}, takes_windows=True
    ),
    "fixed": SeriesTable(day_events.FixedScheduleDeclared, _same("day", "entity", "reason"), {"fixed_mw": "mw"}),
    "forecasts": SeriesTable(
        day_events.ForecastUpdated, _same("day", "zone", "kind"), _same("forecast_mw", "scheduled_mw")
    ),
    "requirements": SeriesTable(
        day_events.RequirementsUpdated, _same("day", "zone", "product"), _same("required", "max_limitation")
    ),
    "corridors": SeriesTable(
        day_events.CorridorUpdated,
        {"day": "day", "from_zone": "from", "to_zone": "to"},
        _same("max_mw", "max_reverse_mw", "scheduled_mw"),
    ),
    "stored_energy_limits": SeriesTable(
        day_events.StoredEnergyLimitDeclared, _same("day", "entity"), _same("min_mwh", "max_mwh"), takes_windows=True
    ),
}


def add_series(table: SeriesTable, rows: list[Row], days: Days, imported: Imported) -> None:
    """Adds the events of each subject, such as one entity's schedule for one day."""
    subjects = defaultdict(list)
    for row in rows:
        subjects[tuple(row.fields(*table.subject).items())].append(row)
    for own in subjects.values():
        with imported.collecting_faults():
            drafts = list(_drafts(table, own, days))
            imported.drafts += drafts
            imported.notes += [note for draft in drafts if (note := _part_day_note(draft, days))]


def _part_day_note(draft: Draft, days: Days) -> str | None:
    day, first, last = draft.fields["day"], draft.fields["from_period"], draft.fields.get("to_period")
    if last:
        covers = f"covers {days.clock(day, first)} to {days.clock(day, last + 1)} of {day} ({_named(first, last)})"
        return f"{draft.place}: {covers}; other periods keep what was sent before"
    begins = f"a series begins at {days.describe(day, first)}"
    return f"{draft.place}: {begins}; earlier periods keep what was sent before" if first > 1 else None


def _named(first: int, last: int) -> str:
    return f"period {last}" if first == last else f"periods {first} to {last}"


def _drafts(table: SeriesTable, rows: list[Row], days: Days) -> Iterator[Draft]:
    """Yields one event for each span of periods that some column covers."""
    for row in rows:
        if not row.fields(*table.values):
            row.need(next(iter(table.values)))
    subject = {table.subject[column]: value for column, value in rows[0].fields(*table.subject).items()}
    product = subject.pop("product", None)
    count = days.calendar(subject["day"]).period_count
    drafts: dict[range, Draft] = {}
    for column, field in table.values.items():
        by_period = _rows_by_period(rows, column)
        for span in _spans(table, by_period, column, days):
            first, row = span[0], by_period[span[0]]
            fields: Fields = {**subject, "from_period": first} | ({"to_period": span[-1]} if span[-1] < count else {})
            places = {name: row.at(column) for column, name in table.subject.items()}
            draft = drafts.setdefault(span, Draft(table.kind, fields, row.place, places))
            values = series([by_period[period].values[column] for period in span])
            draft.fields[field] = {product: values} if product else values
            path = f"{field}.{product}" if product else field
            draft.places[field] = row.at(column)
            draft.places.update({f"{path}[{period - first}]": by_period[period].at(column) for period in span})
    yield from drafts.values()


def _rows_by_period(rows: list[Row], column: str) -> dict[int, Row]:
    by_period: dict[int, Row] = {}
    for row in (row for row in rows if column in row.values):
        for period in row.periods:
            if by_period.setdefault(period, row).values[column] != row.values[column]:
                raise Fault(f"{row.at(column)}: period {period} has another value in {by_period[period].place}")
    return by_period


def _spans(table: SeriesTable, by_period: dict[int, Row], column: str, days: Days) -> Iterator[range]:
    """Yields each run of consecutive periods. Raises a `Fault` where rows seem to be missing after one."""
    starts = sorted(period for period in by_period if period - 1 not in by_period)
    ends = sorted(period for period in by_period if period + 1 not in by_period)
    for first, last in zip(starts, ends, strict=True):
        row = by_period[last]
        day = row.values["day"]
        count = days.calendar(day).period_count
        fills_a_day_of_longer_periods = count in (2 * len(by_period), 4 * len(by_period))
        # Periods 1 to 48 of 96 are more likely a table of half-hours than half a day.
        is_doubtful = fills_a_day_of_longer_periods and (starts, ends) == ([1], [last]) and _ends_by_number(row)
        is_window = table.takes_windows and bool(row.fields(*END_COLUMNS) or row.periods[1:])
        if last < count and (is_doubtful or not is_window):
            missing = _named(last + 1, min((start - 1 for start in starts if start > last), default=count))
            advice = "For a window, give its end as a time" if is_window else "A series runs to the end of the day"
            raise Fault(
                f"{row.at(column)}: no value follows for {missing}, from {days.clock(day, last + 1)}."
                f" {advice}; {day} ends at {days.clock(day, count + 1)} and has {count} periods"
                + " (for another period length pass --period-minutes)"
                * fills_a_day_of_longer_periods
            )
        yield range(first, last + 1)


def _ends_by_number(row: Row) -> bool:
    end = next(iter(row.fields(*END_COLUMNS, "period").values()), None)
    return isinstance(end[1] if type(end) is tuple else end, int)
