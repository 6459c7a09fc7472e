"""Turns tables whose rows give a value for some periods into events: schedules, forecasts and the like."""

from collections import defaultdict
from collections.abc import Iterator
from dataclasses import dataclass

from isp_contracts import day_events
from isp_contracts.common import Data
from isp_worker.importers.drafts import Draft, Fault, Fields, Imported, series
from isp_worker.importers.table.periods.days import Days
from isp_worker.importers.table.row import Row


@dataclass(frozen=True)
class SeriesTable:
    """Which event a table becomes, and which of its columns are the subject and the series."""

    kind: type[Data]
    # Each from its column to its field in the event.
    subject: dict[str, str]
    values: dict[str, str]


def _same(*names: str) -> dict[str, str]:
    return {name: name for name in names}


SERIES_TABLES = {
    "schedules": SeriesTable(day_events.MarketScheduleUpdated, _same("day", "entity"), {"schedule_mw": "mw"}),
    "availabilities": SeriesTable(
        day_events.AvailabilityDeclared, _same("day", "entity", "mode"), _same("available_mw")
    ),
    "mandatory": SeriesTable(day_events.MandatoryOutputDeclared, _same("day", "entity"), {"mandatory_mw": "min_mw"}),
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
        day_events.StoredEnergyLimitDeclared, _same("day", "entity"), _same("min_mwh", "max_mwh")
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
            imported.notes += [
                f"{draft.place}: a series begins at {days.describe(draft.fields['day'], first)}; earlier periods"
                " keep what was sent before"
                for draft in drafts
                if (first := draft.fields["from_period"]) > 1
            ]


def _drafts(table: SeriesTable, rows: list[Row], days: Days) -> Iterator[Draft]:
    """Yields one event, or several where the columns begin at different periods."""
    for row in rows:
        if not row.fields(*table.values):
            row.need(next(iter(table.values)))
    subject = {table.subject[column]: value for column, value in rows[0].fields(*table.subject).items()}
    product = subject.pop("product", None)
    drafts: dict[int, Draft] = {}
    for column, field in table.values.items():
        if not (by_period := _rows_by_period(rows, column, days)):
            continue
        first = min(by_period)
        fields: Fields = {**subject, "from_period": first}
        places = {name: rows[0].at(column) for column, name in table.subject.items()}
        draft = drafts.setdefault(first, Draft(table.kind, fields, rows[0].place, places))
        values = series([by_period[period].values[column] for period in sorted(by_period)])
        draft.fields[field] = {product: values} if product else values
        path = f"{field}.{product}" if product else field
        draft.places[field] = by_period[first].at(column)
        draft.places.update({f"{path}[{period - first}]": row.at(column) for period, row in by_period.items()})
    yield from drafts.values()


def _rows_by_period(rows: list[Row], column: str, days: Days) -> dict[int, Row]:
    by_period: dict[int, Row] = {}
    for row in (row for row in rows if column in row.values):
        for period in row.periods:
            if by_period.setdefault(period, row).values[column] != row.values[column]:
                raise Fault(f"{row.at(column)}: period {period} has another value in {by_period[period].place}")
    day = rows[0].values["day"]
    count = days.calendar(day).period_count
    if missing := [period for period in range(min(by_period, default=count + 1), count + 1) if period not in by_period]:
        end = min((period - 1 for period in by_period if period > missing[0]), default=count)
        which = f"period {end}" if end == missing[0] else f"periods {missing[0]} to {end}"
        has_longer_periods = count in (2 * len(by_period), 4 * len(by_period))
        raise Fault(
            f"{by_period[missing[0] - 1].at(column)}: no value follows for {which}, from {days.clock(day, missing[0])}."
            f" A series runs to the end of the day, at {days.clock(day, count + 1)}, and {day} has {count} periods"
            + " (for another period length pass --period-minutes)"
            * has_longer_periods
        )
    return by_period
