"""Where CloudEvents 1.0 and RFC 3339 allow or forbid something that is seldom sent."""

import base64
import datetime as dt
import json

import pytest

from isp_contracts.decoding import decode_event
from tests.support import events as e


def decoded(event, **options):
    return decode_event(e.encoded(event), **options)


def test_data_may_come_in_base64_and_is_then_the_same_event():
    plain = e.forecast()
    envelope = {name: value for name, value in plain.items() if name != "data"}
    packed = {"data_base64": base64.b64encode(json.dumps(plain["data"]).encode()).decode()}
    assert decoded(envelope | packed) == decoded(plain)
    for bad in (plain | packed, envelope | {"data_base64": "not Base64"}, envelope | {"data_base64": "e30gew=="}):
        assert (decoded(bad).refusal.code, decoded(bad).refusal.path) == ("malformed", "data_base64")


def test_a_leap_second_is_a_time_only_at_the_end_of_a_utc_day():
    last_moment = dt.datetime(2016, 12, 31, 23, 59, 59, 999_999, tzinfo=dt.UTC)
    for time in ("2016-12-31T23:59:60Z", "2017-01-01T01:59:60.5+02:00"):
        assert decoded(e.forecast(time=time)).time == last_moment
    assert decoded(e.forecast(time="2016-12-31T12:00:60Z")).refusal.path == "time"


@pytest.mark.parametrize("attribute", ["id", "source"])
@pytest.mark.parametrize("character", ["\x00", "\n", "\x7f", "\x9f", "\ufffe"])
def test_a_control_character_is_refused_except_in_a_log_that_was_accepted_before(attribute, character):
    event = e.forecast(**{attribute: f"a{character}b"})
    assert (decoded(event).refusal.code, decoded(event).refusal.path) == ("malformed", attribute)
    assert decoded(event | {"receivedtime": "2024-01-14T08:00:00Z"}, from_log=True).refusal is None
