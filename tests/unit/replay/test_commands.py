"""`isp replay` and `isp validate` as a user runs them."""

import json
import os
import subprocess
import sys

import pytest
from typer.testing import CliRunner

from isp_worker.cli.app import build_app
from isp_worker.replay.narration import progress_lines
from isp_worker.run_control import Progress
from tests.support import events as e


def isp(*arguments, stdin=None):
    return CliRunner().invoke(build_app(), [str(argument) for argument in arguments], input=stdin)


def test_replay_prints_only_events_and_does_so_in_any_locale():
    events = [
        e.configure(gates=[]),
        e.register("Άγρας"),
        e.energy_offer("Άγρας"),
        e.forecast(),
        e.request(from_period=47),
    ]
    done = subprocess.run(
        [sys.executable, "-c", "from isp_worker.cli.app import main; main()", "replay", "-", "--cores", "1"],
        input=json.dumps(events, indent=2, ensure_ascii=False).encode("utf-16"),
        capture_output=True,
        env={**os.environ, "LC_ALL": "C", "PYTHONUTF8": "0", "PYTHONCOERCECLOCALE": "0"},
    )
    assert done.returncode == 0, done.stderr
    (result,) = map(json.loads, done.stdout.splitlines())
    assert result["data"]["entities"]["Άγρας"]["mw"] == pytest.approx([60, 60])
    assert b"cost 3,000.00 EUR" in done.stderr


def test_replay_exits_1_on_a_rejection_and_says_how_to_reach_a_gate(tmp_path):
    done = isp("replay", e.write_log(tmp_path / "log", [e.forecast(), b"{"]))
    assert done.exit_code == 1
    assert json.loads(done.stdout)["data"]["position"] == 2
    assert "--until 2024-01-14T14:45:00Z" in done.stderr


def test_replay_exits_1_on_a_failed_run(tmp_path):
    done = isp("replay", e.write_log(tmp_path / "log", [e.register(), e.request()]))
    assert (done.exit_code, json.loads(done.stdout)["data"]["code"]) == (1, "input_missing")


@pytest.mark.parametrize(
    ("arguments", "content", "cause"),
    [
        (["replay", "absent.jsonl"], "", "absent.jsonl: No such file"),
        (["replay", "-"], "\n", "holds no events"),
        (["replay", "-", "--until", "2024-01-15 10:00"], "{}", "offset"),
        (["replay", "-", "--mip-gap", "nan"], "{}", "from 0 to 1"),
        (["replay", "-", "--time-limit", "0"], "{}", "above 0"),
        (["validate", "-", "--encoding", "nonsense"], "{}", "unknown encoding"),
    ],
)
def test_a_mistake_gets_one_line_and_exit_2(arguments, content, cause):
    done = isp(*arguments, stdin=content)
    assert (done.exit_code, done.stdout, done.stderr.count("\n")) == (2, "", 1)
    assert cause in done.stderr


def test_validate_takes_files_in_order(tmp_path):
    entities = e.write_log(tmp_path / "entities", [e.register()])
    offers = e.write_log(tmp_path / "offers", [e.energy_offer(), e.request()])
    assert isp("validate", entities, offers).exit_code == 0
    done = isp("validate", offers, entities)
    assert done.exit_code == 1
    assert done.stdout.startswith(f"{offers}:1: unknown_reference at data.entity")
    assert "2 of 3 events are valid" in done.stderr


def test_validate_alone_needs_no_registrations(tmp_path):
    offers = e.write_log(tmp_path / "offers", [e.energy_offer(), e.energy_offer(up=[(1, 2), (2, 1)])])
    done = isp("validate", offers, "--alone", "--json")
    assert (done.exit_code, json.loads(done.stdout)["data"]["path"]) == (1, "data.blocks[0].up[1].price")


def test_replay_names_a_deficit_beside_the_cost_and_the_events_that_no_run_saw(tmp_path):
    events = [e.availability(available_mw=50), e.request(from_period=47), e.forecast(70, id="late")]
    done = isp("replay", e.write_log(tmp_path / "log", [*e.small_day()[:-1], *events]), "--cores", 1)
    assert "deficit 10 MWh" in done.stderr
    assert "1 event came after the last run of 2024-01-15, and changed nothing: late" in done.stderr


@pytest.mark.parametrize(
    ("cost", "bound", "line"),
    [(None, -31_034_378, ""), (2e6, -31_034_378, ", cost 2,000,000 EUR"), (900, 800, ", cost 900 EUR, bound 800 EUR")],
)
def test_progress_shows_a_bound_only_once_it_says_something(cost, bound, line):
    said = []
    progress_lines(said.append)(Progress(stage="none", step="dive", seconds=9, cost_eur=cost, bound_eur=bound))
    assert said[0].endswith(f"dive{line}")
