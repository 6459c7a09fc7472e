import datetime as dt

import pytest

from isp_contracts.standing import MarketConfigured
from isp_worker.day.calendar import Calendar, dispatch_day_at

moment = dt.datetime.fromisoformat


def calendar(day, **settings):
    return Calendar.of(MarketConfigured(**settings), dt.date.fromisoformat(day))


@pytest.mark.parametrize(
    ("day", "settings", "count", "minutes", "start"),
    [
        ("2024-01-15", {}, 48, 30, "2024-01-14T23:00Z"),
        ("2024-07-15", {}, 48, 30, "2024-07-14T22:00Z"),
        ("2024-03-31", {}, 46, 30, "2024-03-30T23:00Z"),
        ("2024-10-27", {}, 50, 30, "2024-10-26T22:00Z"),
        ("2025-09-30", {}, 48, 30, "2025-09-29T22:00Z"),
        ("2025-10-01", {}, 96, 15, "2025-09-30T22:00Z"),
        ("2025-10-26", {}, 100, 15, "2025-10-25T22:00Z"),
        ("2026-03-29", {}, 92, 15, "2026-03-28T23:00Z"),
        ("2024-03-31", {"period_minutes": 60}, 23, 60, "2024-03-30T23:00Z"),
        ("2024-03-30", {"day_starts_at": "06:00"}, 46, 30, "2024-03-30T04:00Z"),
        ("2024-03-31", {"timezone": "UTC", "day_starts_at": "00:00"}, 48, 30, "2024-03-31T00:00Z"),
    ],
)
def test_periods(day, settings, count, minutes, start):
    found = calendar(day, **settings)
    assert (found.period_count, found.period_minutes, found.starts_at) == (count, minutes, moment(start))


def test_the_days_of_a_year_follow_each_other_without_a_gap():
    days = [Calendar.of(MarketConfigured(), dt.date(2025, 1, 1) + dt.timedelta(days=n)) for n in range(366)]
    assert [day.ends_at for day in days[:-1]] == [day.starts_at for day in days[1:]]


@pytest.mark.parametrize(
    ("day", "time", "period"),
    [
        ("2024-01-15", "01:00", 1),
        ("2024-01-15", "13:00", 25),
        ("2024-01-15", "13:00:01", 26),
        ("2024-01-15", "00:30", 48),
        ("2024-01-15", "00:31", None),
        ("2024-03-31", "13:00", 23),
        ("2024-03-31", "03:30", 5),  # skipped by the clocks: the period of 04:00
        ("2024-10-27", "13:00", 27),
        ("2024-10-27", "03:30", 6),  # occurs twice: the first
    ],
)
def test_first_period_from_a_local_time(day, time, period):
    assert calendar(day).first_period_from_time(time) == period


@pytest.mark.parametrize(
    ("at", "period"),
    [
        ("2020-01-01T00:00Z", 1),
        ("2024-01-14T23:00Z", 1),
        ("2024-01-14T23:00:00.001Z", 2),
        ("2024-01-15T22:30Z", 48),
        ("2024-01-15T22:30:01Z", None),
    ],
)
def test_first_period_from_a_moment(at, period):
    assert calendar("2024-01-15").first_period_from(moment(at)) == period


def test_the_hour_after_midnight_belongs_to_the_day_before():
    assert dispatch_day_at(MarketConfigured(), moment("2024-01-16T00:59+02:00")) == dt.date(2024, 1, 15)
    assert dispatch_day_at(MarketConfigured(), moment("2024-01-16T01:00+02:00")) == dt.date(2024, 1, 16)
