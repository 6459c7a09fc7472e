"""Corrections, backups, prunes and upgrades in a seeded mix. After each step, the service must agree with a replay of
its export and with a simple model, and no provider may be able to read another's figure."""

import os

import pytest

from tests.service.mixed.scenario import Scenario
from tests.support import events as e
from tests.support.releases import RELEASES, unpack

SEEDS = range(1, 1 + int(os.environ.get("MIXED_SEEDS", 20)))
LONG_RUNS = [pytest.param(first, seed, 80, marks=pytest.mark.slow) for seed in SEEDS for first in (*RELEASES, None)]


@pytest.fixture(scope="module")
def releases(tmp_path_factory):
    folder = tmp_path_factory.mktemp("releases")
    return {number: unpack(commit, folder / commit, "worker", "contracts") for number, commit in RELEASES.items()}


def begin_in_earlier_release(scenario, code, stored_format):
    with scenario.earlier_release(code, stored_format):
        scenario.open_market()
        for _ in range(30):
            scenario.step("declare", "request", "solve")
            if stored_format > 1 and scenario.chance.random() < 0.2:
                scenario.chance.choice([scenario.withdraw_once, scenario.discard])()
        # That release got these wrong, so they come after its last run, and the upgrade must mend them.
        for _ in range(15 if stored_format > 1 else 0):
            scenario.step("declare", "withdraw", "register")


@pytest.mark.parametrize(("first_format", "seed", "steps"), [(max(RELEASES), 0, 20), *LONG_RUNS])
def test_the_service_agrees_with_a_replay_and_keeps_secrets(
    server, client, tmp_path, releases, first_format, seed, steps
):
    scenario = Scenario(server.url, client, tmp_path, f"{first_format} {seed}")
    if first_format is None:
        scenario.open_market()
    else:
        begin_in_earlier_release(scenario, releases[first_format], first_format)
    try:
        for _ in range(steps):
            scenario.check()
            scenario.step()
        scenario.check()
    finally:
        print("The steps:", *scenario.steps_taken)


def test_a_trip_that_the_first_release_ran_with_can_be_withdrawn_after_the_upgrade(server, client, tmp_path, releases):
    scenario = Scenario(server.url, client, tmp_path, 0)
    with scenario.earlier_release(releases[1], 1):
        scenario.open_market()
        scenario.send(e.availability("A", 0, from_period=16))
        trip, _ = scenario.model.events[-1]
        for period in (16, 18):
            scenario.send(e.request(from_period=period))
            scenario.driver.solve(1)
    scenario.send(e.withdraw(trip["id"]))
    scenario.send(e.request(from_period=20))
    scenario.driver.solve(1)
    last = scenario.view.result(scenario.view.runs(e.DATE)[-1].run_id)
    assert "run_set_aside" in [warning.code for warning in last.warnings]
    scenario.check()
