"""Clock times and timestamps give the periods that period numbers would, or a message that names the cause."""

import datetime as dt
from zoneinfo import ZoneInfo

import pytest

from tests.support.analyst import imported
from tests.unit.importers.helpers import data, fault, save, table

ATHENS, BRUSSELS = ZoneInfo("Europe/Athens"), ZoneInfo("Europe/Brussels")
# The first day, and the half-hours of it and the next.
SPANS = {"winter": ("2025-01-15", (48, 48)), "spring": ("2025-03-29", (48, 46)), "autumn": ("2024-10-26", (48, 50))}
OFFER = "entity,product,to_mw,price"


def periods(span, zone):
    """Each period's day, start and end."""
    first, counts = SPANS[span]
    start = dt.datetime.fromisoformat(f"{first} 01:00").replace(tzinfo=ATHENS).astimezone(dt.UTC)
    days = [dt.date.fromisoformat(first) + dt.timedelta(days=n) for n, count in enumerate(counts) for _ in range(count)]
    edges = [(start + dt.timedelta(minutes=30 * n)).astimezone(zone) for n in range(len(days) + 1)]
    return list(zip(days, edges, edges[1:], strict=False))


def load(span):
    first, second = SPANS[span][1]
    return [list(range(first)), list(range(first, first + second))]


def forecasts(tables, **options):
    return [fields["forecast_mw"] for fields in data(tables, **options)]


@pytest.mark.parametrize("span", ["spring", "autumn"])
@pytest.mark.parametrize(
    ("headings", "cells", "zone", "options"),
    [
        ("timestamp", "{start:%Y-%m-%dT%H:%M:%SZ}", dt.UTC, {}),
        ("period", "{start}", ATHENS, {}),
        ("", "{start}", BRUSSELS, {}),
        ("Ημερομηνία", "{start:%d/%m/%Y %H:%M}", ATHENS, {}),
        ("time", "{start:%Y-%m-%d %H:%M %Z}", BRUSSELS, {}),
        ("time", "{start:%Y-%m-%d %H:%M}", BRUSSELS, {"timezone": "CET"}),
        ("start,end", "{start:%Y-%m-%d %H:%M},{end:%Y-%m-%d %H:%M}", ATHENS, {}),
        ("MTU (CET/CEST)", "{start:%d.%m.%Y %H:%M} - {end:%d.%m.%Y %H:%M}", BRUSSELS, {}),
        ("day,time", "{day},{start:%I:%M %p}", ATHENS, {}),
        ("day,Ώρα (CET)", "{day},{start:%H:%M}", BRUSSELS, {}),
        ("day,from_time,to_time,timezone", "{day},{start:%H:%M},{end:%H:%M},UTC", dt.UTC, {}),
    ],
)
def test_times_over_several_days_and_both_clock_changes(tmp_path, span, headings, cells, zone, options):
    rows = [f"{cells.format(day=d, start=s, end=e)},load,{n}" for n, (d, s, e) in enumerate(periods(span, zone))]
    for ordered in (rows, rows[::-1]):
        assert forecasts(table(tmp_path, "\n".join([f"{headings},kind,forecast_mw", *ordered])), **options) == load(
            span
        )


def test_a_workbooks_own_timestamps_and_times(tmp_path):
    stamped = [[start.replace(tzinfo=None), "load", n] for n, (_, start, _) in enumerate(periods("autumn", ATHENS))]
    assert forecasts(save(tmp_path / "a.xlsx", [["time", "kind", "forecast_mw"], *stamped])) == load("autumn")
    times = [start.time() for _, start, _ in periods("autumn", BRUSSELS)[48:]]
    wide = save(tmp_path / "b.xlsx", [["day", "kind", *times], [dt.date(2024, 10, 27), "load", *range(50)]])
    assert "--timezone CET" in fault(wide)
    assert imported("table", wide, "--timezone", "CET")[0]["data"]["forecast_mw"] == list(range(50))


def test_the_steps_of_an_offer_in_the_repeated_hour(tmp_path):
    rows = [
        f"{start:%Y-%m-%d %H:%M},A,up,{level + n},{n}"
        for n, (_, start, _) in enumerate(periods("autumn", ATHENS)[48:], 1)
        for level in (100, 200)
    ]
    (offer,) = data(table(tmp_path, "\n".join([f"time,{OFFER}", *rows])))
    assert [[step["price"] for step in block["up"]] for block in offer["blocks"]] == [[n, n] for n in range(1, 51)]


def test_a_repeated_hour_in_shuffled_rows_is_not_guessed(tmp_path):
    rows = [f"{start:%Y-%m-%d %H:%M},load,{n}" for n, (_, start, _) in enumerate(periods("autumn", ATHENS)[48:])]
    assert "comes twice" in fault(table(tmp_path, "\n".join(["time,kind,forecast_mw", *rows[::2], *rows[1::2]])))


def test_a_row_that_spans_days_is_split(tmp_path):
    text = f"from,to,{OFFER}\n2025-03-29 18:00,2025-03-31 06:00,A,up,100,50"
    blocks = {offer["day"]: offer["blocks"][0] for offer in data(table(tmp_path, text))}
    windows = [(day, block.get("first_period"), block.get("last_period")) for day, block in blocks.items()]
    assert windows == [("2025-03-29", 35, None), ("2025-03-30", None, None), ("2025-03-31", None, 10)]


def test_a_status_and_a_request_take_a_time(tmp_path):
    table(tmp_path, "time,entity,status,minutes\n2025-01-16 00:30,A,on,5", "statuses")
    table(tmp_path, "day,from_time\n2025-01-15,18:30", "runs")
    status, request = data(tmp_path)
    assert (status["day"], status["period"], request["from_period"]) == ("2025-01-15", 48, 36)


@pytest.mark.parametrize("spelt", ["6:30 μ.μ.", "06:30:00 ΜΜ", "18.30", "0,7708333333", "17:30 CET", "36"])
def test_a_time_as_greeks_write_it(tmp_path, spelt):
    text = f"ΗΜΕΡΟΜΗΝΙΑ;ΜΟΝΑΔΑ;ΑΠΟ;ΕΩΣ;ΔΙΑΘΕΣΙΜΟΤΗΤΑ\nΤετάρτη, 15 Ιαν 2025;A;{spelt};1:00 π.μ.;0"
    assert data(table(tmp_path, text)) == [{"day": "2025-01-15", "from_period": 36, "entity": "A", "available_mw": 0}]


@pytest.mark.parametrize(
    ("headings", "rows"),
    [
        ("day,time", ["{day},00:00", "{day},00:30", "{day},01:00"]),
        ("day,time", ["{day},23:30", "{day},23:00", "{day},00:00"]),
        ("day,from_time,to_time", ["{day},00:00,24:00"]),
        ("day,from_time,to_time", ["{day},12:00,18:00", "{day},00:00,06:00"]),
        ("day,from_time", ["{day},00:00"]),
        ("timestamp", ["{day} 00:00", "{day} 01:00"]),
        ("from,to", ["{day} 00:00,2025-01-16 00:00"]),
    ],
)
def test_times_from_midnight_stop_until_their_zone_is_given(tmp_path, headings, rows):
    lines = [f"{row.format(day='2025-01-15')},A,up,100,50" for row in rows]
    path = table(tmp_path, "\n".join([f"{headings},{OFFER}", *lines]))
    assert "a day that starts at midnight" in fault(path)
    (offer,) = data(path, timezone="CET")
    assert (offer["day"], offer["blocks"][0].get("first_period", 1)) == ("2025-01-15", 1)


def test_local_times_sorted_from_midnight_are_read_once_the_user_says_so(tmp_path):
    rows = sorted(f"{day},{start:%H:%M},load,{n}" for n, (day, start, _) in enumerate(periods("winter", ATHENS)))
    assert forecasts(table(tmp_path, "\n".join(["day,time,kind,forecast_mw", *rows])), timezone="EET") == load("winter")


@pytest.mark.parametrize(("zone", "timezone"), [(ATHENS, None), (BRUSSELS, "CET")])
def test_times_that_label_each_periods_end_are_refused(tmp_path, zone, timezone):
    rows = [f"{day},{end:%H:%M},load,1" for day, _, end in periods("winter", zone)]
    path = table(tmp_path, "\n".join(["day,time,kind,forecast_mw", *rows]))
    assert "Give each period's start, not its end" in fault(path, timezone=timezone)


@pytest.mark.parametrize(
    ("headings", "cells", "message"),
    [
        ("time", "2025-03-30 03:30", "the clocks skip it"),
        ("time", "2025-01-15 18:10", "no period of 2025-01-15 begins or ends at 2025-01-15 18:10"),
        ("time", "01/02/2025 18:00", "--dates day-first"),
        ("time", "18:00", "expected a day"),
        ("time", "0001-01-01 00:00", "expected a day from 1990"),
        ("day,time (CET)", "2025-01-15,24:00", "no period of 2025-01-15 begins at 24:00"),
        ("day,time", "2025-01-16,2025-01-16 00:30", "is in the Dispatch Day 2025-01-15"),
        ("period,time", "1,2025-01-15 18:00", "this is in period 35"),
        ("day,from", "2025-01-15,18.00", "may be a time or a period's number"),
        ("day,last_period", "2025-01-15,22:00", "for the end use to_time"),
        ("from,to", "2025-01-15 18:00,2125-01-15 18:00", "at most 366 days"),
        ("day,Ξεκίνημα", "2025-01-15,36", "holds what may be periods"),
        ("day,from_time,till", "2025-01-15,18:00,22:00", "holds times or periods"),
        ("All times are CET\nday,from_time", "2025-01-15,18:00", "this remark names CET"),
    ],
)
def test_a_time_that_cannot_be_placed_is_named(tmp_path, headings, cells, message):
    assert message in fault(table(tmp_path, f"{headings},{OFFER}\n{cells},A,up,100,50"))


@pytest.mark.parametrize("span", SPANS)
@pytest.mark.parametrize("cells", ["{start:%d/%m/%Y},{start:%H:%M}", "{start:%Y-%m-%d},{start:%H:%M} - {end:%H:%M}"])
def test_a_date_that_changes_at_midnight_beside_the_time(tmp_path, span, cells):
    rows = [f"{cells.format(start=s, end=e)},load,{n}" for n, (_, s, e) in enumerate(periods(span, ATHENS))]
    for ordered in (rows, rows[::-1]):
        assert forecasts(table(tmp_path, "\n".join(["date,time,kind,forecast_mw", *ordered]))) == load(span)


def windows(tables):
    return [(f["day"], f.get("from_period", 1), f.get("to_period"), f["available_mw"]) for f in data(tables)]


def test_an_availability_covers_its_window_alone(tmp_path):
    rows = ["2025-01-15,A,36,40,0", "2025-01-15,A,03:00,05:00,90", "2025-01-15,A,4.1E+01,42,50"]
    path = table(tmp_path, "\n".join(["day,entity,Από,Έως,available_mw", *rows]))
    assert windows(path) == [("2025-01-15", 5, 8, 90), ("2025-01-15", 36, 42, [0] * 5 + [50] * 2)]


def test_an_outage_over_several_days(tmp_path):
    path = table(tmp_path, "entity,from,to,available_mw\nA,2026-10-24 18:00,2026-10-26 13:00,0")
    assert windows(path) == [("2026-10-24", 69, None, 0), ("2026-10-25", 1, None, 0), ("2026-10-26", 1, 48, 0)]


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("day,entity,period,available_mw\n2025-01-15,A,1,5\n2025-01-15,A,2,5", "no value follows for periods 3 to 48"),
        ("day,entity,from,to,available_mw\n2026-01-15,A,1,48,5", "give its end as a time"),
        ("day,entity,from,to,schedule_mw\n2025-01-15,A,36,40,5", "A series runs to the end of the day"),
    ],
)
def test_a_table_that_may_be_cut_short_is_no_window(tmp_path, text, cause):
    assert cause in fault(table(tmp_path, text))
