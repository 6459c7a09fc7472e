import pytest

from isp_worker.operations.inputs import implausible_inputs
from tests.support import events as e

BEFORE = "2024-01-14"
BASE = [e.configure(gates=[]), e.register(modes=[e.mode(40)]), e.schedule(), e.energy_offer(), e.forecast(60)]


def doubts(*events):
    before, today = e.run_inputs([*BASE, *events, e.request(day=BEFORE), e.request()])
    return [warning.message for warning in implausible_inputs(today, before)]


@pytest.mark.parametrize(
    ("events", "said"),
    [
        ([e.forecast(60, day=BEFORE), e.forecast(600)], "10 times the day before's peak"),
        ([e.forecast(600, day=BEFORE)], "far below the day before's peak"),
        ([e.forecast(60, scheduled_mw=60), e.forecast(600, from_period=3, to_period=3)], "period 3 (02:00–02:30)"),
        ([e.forecast(60_000)], "is it in kW?"),
        ([e.forecast(-60)], "is negative"),
        ([e.schedule(mw=50_000)], "is it in kW?"),
        ([e.schedule(mw=0.05)], "is it in GW?"),
        ([e.availability(available_mw=80_000)], "is it in kW?"),
        ([e.status(mw=50_000)], "reported output"),
        ([e.requirements(required={"fcr_up": 500})], "all registered capacity"),
        ([e.battery(), e.status("S", stored_mwh=50_000)], "holds 100"),
    ],
)
def test_a_figure_that_cannot_be_meant_is_flagged(events, said):
    [doubt] = doubts(*events)
    assert said in doubt


def test_an_ordinary_day_raises_no_doubt():
    assert doubts(e.forecast(45, day=BEFORE), e.availability(available_mw=9999), e.forecast(0, kind="res")) == []
