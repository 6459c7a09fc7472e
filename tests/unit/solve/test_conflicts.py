import pytest

from tests.support import events as e
from tests.support.solved import solved

RULES = (
    "mandatory output",
    "energy offer",
    "declared availability",
    "technical minimum",
    "trajectories",
    "ramp-up",
    "ramp-down",
    "minimum up time",
    "minimum down time",
    "maximum run time",
    "maximum activations",
)
SLOW_START = [{"sync_minutes": 120}]


def why_held(*events):
    (result,) = solved([e.configure(gates=[]), *events, e.forecast(0), e.request(from_period=45)])
    (warning,) = [warning for warning in result.warnings if warning.code == "entity_held"]
    return warning.message


@pytest.mark.parametrize(
    ("registration", "events", "named"),
    [
        (
            {"modes": [e.mode(50, 100, min_up_minutes=60)], "min_down_minutes": 60},
            [e.schedule(mw=20)],
            {"energy offer", "technical minimum"},
        ),
        (
            {"modes": [e.mode(50, 100, min_up_minutes=60)], "min_down_minutes": 240, "max_activations": 3},
            [e.energy_offer(), e.mandatory(), e.status(status="off", minutes=30, period=45)],
            {"mandatory output", "minimum down time"},
        ),
        (
            {"modes": [e.mode(50, 100, starts=SLOW_START)], "min_down_minutes": 60},
            [e.energy_offer(), e.mandatory(), e.status(status="off", period=45)],
            {"mandatory output", "trajectories"},
        ),
        (
            {"modes": [e.mode(min_up_minutes=120)], "max_run_minutes": 60},
            [e.energy_offer(), e.status(minutes=30, period=45)],
            {"minimum up time", "maximum run time"},
        ),
        # No variable is left in its ramp row.
        (
            {"modes": [{**e.mode(), "ramp_down_mw_per_min": 2}], "min_down_minutes": 30},
            [e.status(mw=100, period=45)],
            {"energy offer", "ramp-down"},
        ),
    ],
)
def test_a_held_entity_is_told_only_the_rules_that_conflict(registration, events, named):
    message = why_held(e.register(**registration), *events)
    assert {rule for rule in RULES if rule in message} == named


def test_the_first_period_of_the_conflict_is_named():
    message = why_held(e.register(modes=[e.mode(50, 100)]), e.schedule(mw=[60, 60, 20, 60], from_period=45))
    assert "up to period 47 " in message
