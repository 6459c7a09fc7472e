import datetime as dt

import pytest

from isp_contracts.standing import MarketConfigured
from isp_worker.day.calendar import Calendar
from isp_worker.day.naming import UnknownName, period_starting_from, window
from tests.support import events as e

SPRING, AUTUMN = "2024-03-31", "2024-10-27"


def calendar(day):
    return Calendar.of(MarketConfigured(), dt.date.fromisoformat(day))


@pytest.mark.parametrize(
    ("day", "text", "period"),
    [
        (e.DAY, "7", 7),
        (e.DAY, "18:30", 36),
        (e.DAY, "18:31", 37),
        (e.DAY, "0:30", 48),
        (SPRING, "18:30", 34),
        (AUTUMN, "18:30", 38),
    ],
)
def test_a_run_begins_with_the_first_period_that_starts_then_or_later(day, text, period):
    assert period_starting_from(calendar(day), text) == period


@pytest.mark.parametrize(
    ("day", "start", "end", "first", "last"),
    [
        (e.DAY, None, None, 1, 48),
        (e.DAY, "36", "38", 36, 38),
        (e.DAY, "18:30", "20:00", 36, 38),
        (e.DAY, "18:40", "20:10", 36, 39),
        (e.DAY, "22:00", "24:00", 43, 46),
        (e.DAY, "01:00", "01:00", 1, 48),
        (e.DAY, "now", None, 29, 48),
        (SPRING, "02:00", "02:45", 3, 4),
        (SPRING, "02:00", "04:00", 3, 4),
        (AUTUMN, "02:00", "04:00", 3, 8),
        ("2026-10-25", "04:00", None, 17, 100),
    ],
)
def test_a_window_covers_every_period_that_it_touches(day, start, end, first, last):
    now = dt.datetime.fromisoformat("2024-01-15T15:10+02:00")
    assert window(calendar(day), start, end, now) == range(first, last + 1)


@pytest.mark.parametrize(
    ("read", "day", "texts", "hint"),
    [
        (period_starting_from, AUTUMN, ["03:30"], "6 or 8"),
        (window, AUTUMN, ["03:30", None], "6 or 8"),
        (window, SPRING, ["03:30", None], "the clocks skip"),
        (window, e.DAY, ["22:00", "06:00"], "belongs to the next day"),
        (window, e.DAY, ["0", None], "from 1 to 48"),
        (window, e.DAY, ["1", "24:30"], "from 1 to 48"),
    ],
)
def test_an_unclear_time_is_refused(read, day, texts, hint):
    with pytest.raises(UnknownName, match=hint):
        read(calendar(day), *texts)
