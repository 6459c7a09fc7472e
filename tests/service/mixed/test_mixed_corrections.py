"""Corrections, backups, prunes and upgrades in a seeded mix. After each step, the service must agree with a replay of
its export and with a simple model, and no provider may be able to read another's figure."""

import os

import pytest

from tests.service.mixed.scenario import Scenario
from tests.support.releases import RELEASES, unpack

SEEDS = range(1, 1 + int(os.environ.get("MIXED_SEEDS", 20)))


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


@pytest.mark.parametrize("first_format", [*RELEASES, None])
@pytest.mark.parametrize(("seed", "steps"), [(0, 20), *(pytest.param(s, 80, marks=pytest.mark.slow) for s in SEEDS)])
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
