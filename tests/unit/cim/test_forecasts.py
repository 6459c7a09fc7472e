"""`isp import cim` on the Transparency Platform's forecasts."""

import json

import pytest

from tests.support.analyst import isp
from tests.support.cim import END, GREECE, START, curve, forecast, tag, valid

HOURS = [1000 + hour for hour in range(24)]
HALF_HOURS = [mw for mw in HOURS for _ in range(2)]
LOAD = forecast(curve(HOURS))


@pytest.fixture
def run(tmp_path):
    def run(*documents, options=()):
        paths = [tmp_path / f"{number}.xml" for number in range(len(documents))]
        for path, document in zip(paths, documents, strict=True):
            path.write_bytes(document.encode() if isinstance(document, str) else document)
        result = isp("import", "cim", *paths, *options)
        result.data = [json.loads(line)["data"] for line in result.stdout.splitlines()]
        return result

    return run


def values(result):
    assert result.exit_code == 0, result.stderr
    return [data["forecast_mw"] for data in result.data if "forecast_mw" in data]


def test_hours_in_utc_become_the_periods_of_the_dispatch_day(run):
    valid(LOAD)
    result = run(LOAD)
    assert [(data["day"], data["kind"]) for data in result.data] == [("2024-01-15", "load")]
    assert values(result) == [HALF_HOURS]
    assert "warning" not in result.stderr


@pytest.mark.parametrize(
    ("start", "end", "hours", "day", "per_hour"),
    [
        ("2024-03-30T23:00Z", "2024-03-31T22:00Z", 23, "2024-03-31", 2),
        ("2024-07-01T22:00Z", "2024-07-02T22:00Z", 24, "2024-07-02", 2),
        ("2026-10-24T22:00Z", "2026-10-25T23:00Z", 25, "2026-10-25", 4),
    ],
)
def test_summer_time_and_clock_changes(run, start, end, hours, day, per_hour):
    result = run(forecast(curve(range(hours), start, end)))
    assert values(result) == [[hour for hour in range(hours) for _ in range(per_hour)]]
    assert result.data[0]["day"] == day


@pytest.mark.parametrize(
    ("resolution", "given", "expected"),
    [
        ("PT15M", [10, 20, 30, 50], [15, 40]),
        ("PT30M", [10, 20], [10, 20]),
        ("PT1H", [10], 10),
        ("PT20M", [30, 60, 90], [40, 80]),
        ("PT5M", range(12), [2.5, 8.5]),
    ],
)
def test_a_period_gets_the_mean_over_its_time(run, resolution, given, expected):
    result = run(forecast(curve(given, START, "2024-01-15T00:00Z", resolution)))
    assert values(result) == [expected]
    assert result.data[0]["to_period"] == 2
    assert "lacks values for periods 3–48" in result.stderr


def test_a_point_of_a_variable_block_holds_until_the_next(run):
    document = forecast(curve({13: 7, 1: 5, 24: 0}, curve_type="A03"))
    valid(document)
    assert values(run(document)) == [[5] * 24 + [7] * 22 + [0] * 2]


def test_several_days_that_begin_and_end_within_a_day(run):
    result = run(forecast(curve(range(26), "2024-01-14T22:00Z", "2024-01-16T00:00Z")))
    windows = [(data["day"], data.get("from_period", 1), data.get("to_period")) for data in result.data]
    assert windows == [("2024-01-14", 47, None), ("2024-01-15", 1, None), ("2024-01-16", 1, 2)]
    assert values(result) == [0, [hour for hour in range(1, 25) for _ in range(2)], 25]


def test_solar_and_wind_add_up_in_one_file_or_several(run):
    solar, wind = curve(HOURS, source="B16"), curve([1, 3] * 48, START, END, "PT15M", source="B19")
    valid(forecast(solar, wind))
    expected = [[mw + 2 for mw in HALF_HOURS]]
    assert values(run(forecast(solar, wind))) == values(run(forecast(wind), forecast(solar))) == expected


def test_a_period_that_one_source_lacks_is_left_out_rather_than_understated(run):
    result = run(forecast(curve([5] * 24, source="B16"), curve([1] * 12, "2024-01-15T11:00Z", END, source="B19")))
    assert (values(result), result.data[0]["from_period"]) == ([6], 25)
    assert "lacks values for periods 1–24" in result.stderr


def test_a_day_that_one_source_lacks_is_warned_of(run):
    wind = curve([1] * 48, START, "2024-01-16T23:00Z", source="B19")
    result = run(forecast(curve([5] * 24, source="B16"), wind))
    assert values(result) == [6, 1]
    assert "2024-01-16 lacks solar" in result.stderr


def test_a_later_file_replaces_only_its_own_source_and_time(run):
    day_ahead = forecast(curve([5] * 24, source="B16"), curve([1] * 24, source="B19"))
    intraday = forecast(curve([2] * 12, "2024-01-15T11:00Z", END, source="B19"), process="A40")
    assert values(run(day_ahead, intraday)) == [[6] * 24 + [7] * 24]


def test_a_value_that_returns_in_a_later_publication_is_a_new_event(run):
    first, again, later = (run(text).stdout for text in (LOAD, LOAD, LOAD.replace("T09:00:00Z", "T15:00:00Z")))
    assert json.loads(first)["id"] == json.loads(again)["id"] != json.loads(later)["id"]


def test_a_cancelled_series_is_left_out(run):
    result = run(forecast(curve(HOURS), curve([1] * 24, extra="<cancelledTS>A01</cancelledTS>")))
    assert values(result) == [HALF_HOURS]
    assert "cancelled" in result.stderr


def test_areas_add_up_only_when_told_to(run):
    document = forecast(curve([5] * 24), curve([1] * 24, area="CRETE"))
    assert "several areas" in run(document).stderr
    assert run(document, options=["--zone", "GR"]).exit_code == 1
    assert values(run(document, options=["--zone", f"{GREECE}=GR", "--zone", "CRETE=GR"])) == [6]
    apart = run(document, options=["--zone", f"{GREECE}=N", "--zone", "CRETE=S", "--zone", "RHODES=S"])
    assert [(data["zone"], data["forecast_mw"]) for data in apart.data] == [("N", 5), ("S", 1)]
    assert '"RHODES", but no forecast' in apart.stderr
    assert "is not Greece" in run(forecast(curve(HOURS, area="CRETE"))).stderr


def test_another_period_length_and_a_run(run):
    result = run(LOAD, options=["--period-minutes", "60", "--run"])
    assert result.data[0]["period_minutes"] == 60
    assert values(result) == [HOURS]
    assert json.loads(result.stdout.splitlines()[-1])["type"] == "isp.run.requested"


@pytest.mark.parametrize(
    ("document", "cause"),
    [
        (forecast(curve(HOURS), process="A16"), "line 4: these are measured values"),
        (LOAD.replace("A65", "A71"), 'expected type A65 (load) or A69 (res), got "A71"'),
        (LOAD.replace("<businessType>A04", "<businessType>A60"), "businessType"),
        (LOAD.replace("MAW", "MWH"), "quantity_Measure_Unit.name MAW"),
        (LOAD.replace("PT60M", "P1D"), "resolution"),
        (LOAD.replace("PT60M", "PT7H"), "no whole number of PT7H"),
        (LOAD.replace("1003", "1003,5"), 'expected a number such as 1234.5 in quantity, got "1003,5"'),
        (LOAD.replace("1003", "NaN"), "expected a number"),
        (LOAD.replace("1003", "1e9"), "1000000"),
        (LOAD.replace("<position>2<", "<position>1<"), "position 1 is also on line"),
        (LOAD.replace("23:00Z", "23:00"), "expected a UTC time"),
        (forecast(curve([*HOURS, 1])), "expected a position from 1 to 24, got 25"),
        (forecast(curve(HOURS[:-1])), "no point for 2024-01-15T22:00Z"),
        (forecast(curve({2: 5}, curve_type="A03")), "no point for 2024-01-14T23:00Z"),
        (forecast(curve(HOURS, curve_type="A02")), "curveType"),
        (forecast(curve(HOURS), curve(HOURS)), "a second value for 2024-01-14T23:00Z"),
        (forecast(curve([1], START, "2190-01-01T00:00Z", curve_type="A03")), "at most 4,000 days"),
        (forecast(""), "holds no values"),
        (tag("Acknowledgement_MarketDocument", tag("Reason", tag("text", "No data"))), "No data"),
    ],
    ids=lambda value: value[:30] if "<" not in value else "",
)
def test_what_is_refused_is_named_and_nothing_is_printed(run, document, cause):
    result = run(forecast(curve(HOURS, source="B16")), document)
    assert (result.exit_code, result.stdout) == (1, "")
    assert cause in result.stderr


@pytest.mark.parametrize(
    "saved",
    [
        LOAD.encode("utf-8-sig"),
        LOAD.replace("\n", "\r\n").encode("utf-16"),
        LOAD.encode("utf-16-be"),
        LOAD.replace("UTF-8", "windows-1253").replace("<mRID>", "<!-- Πρόβλεψη --><mRID>").encode("cp1253"),
        f"\n  {LOAD}\n\n".encode(),
        LOAD.partition("\n")[2].replace("\n", "").encode(),
        LOAD.replace("<quantity>10", "<quantity>\n 1<!-- thousand -->0").encode(),
        LOAD.replace("<", "<n:").replace("<n:/", "</n:").replace("<n:?", "<?").replace("xmlns", "xmlns:n").encode(),
        LOAD.replace("14T23:00Z", "15T01:00:00+02:00").encode(),
    ],
    ids=range(9),
)
def test_a_file_as_people_save_it_gives_the_same_event(run, saved):
    assert run(saved).stdout == run(LOAD).stdout != ""


def test_another_command_points_here(tmp_path):
    (tmp_path / "load.xml").write_text(LOAD)
    assert "isp import cim" in isp("import", "table", tmp_path / "load.xml").stderr
