import pytest

from isp_worker.cli.arguments import respelled
from tests.support.commands import all_commands

DAY = "2024-01-15"


def parsed(line):
    name, *words = line.replace("DAY", DAY).split()
    command = all_commands()[f"isp {name}"]
    return command.make_context(name, words).params


@pytest.mark.parametrize("name", ["results", "schedule", "discard", "stop", "explain"])
@pytest.mark.parametrize(
    "spelling", ["DAY ISP2", "DAY/ISP2", "--day DAY --run ISP2", "--run=ISP2 DAY", "--day DAY ISP2"]
)
def test_a_day_and_a_run_are_taken_in_every_spelling(name, spelling):
    values = parsed(f"{name} {spelling}")
    assert (values["day"], values["run"]) == (DAY, "ISP2")


@pytest.mark.parametrize(
    "line",
    [
        *(f"{name} {{}}" for name in ("status", "run", "inputs", "export", "audit", "what-if")),
        "report {} -o x.html",
        "withdraw {} x",
        "what-if {} a.jsonl b.jsonl",
        "outage {} A --from 3 --run",
        "constrain A B {} --at-most -5",
    ],
)
def test_a_day_is_taken_with_or_without_its_option(line):
    assert parsed(line.format("DAY")) == parsed(line.format("--day DAY"))
    assert parsed(line.format("DAY"))["day"] == DAY


def test_a_file_or_a_value_that_looks_like_a_day_stays_what_it_is(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "today").touch()
    assert parsed("explain today -")["log"] == "today"
    assert parsed("explain DAY/log.jsonl DAY/results.jsonl")["day"] is None
    assert parsed("run DAY --reason --day")["reason"] == "--day"
    assert parsed("outage tomorrow --day DAY --from 1")["entity"] == "tomorrow"


def test_a_command_without_a_day_is_left_alone():
    assert respelled(["today", "--cores", "1"], all_commands()["isp replay"].params) == ["today", "--cores", "1"]
