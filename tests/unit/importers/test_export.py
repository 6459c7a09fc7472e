"""A log that is written as tables reads back to the same runs."""

import csv
import datetime as dt
import json
import os
import shutil
import subprocess
import sys
from pathlib import Path

import pytest

import isp_contracts
from isp_contracts.catalogue import INPUT_TYPES
from isp_worker import BadOption, IspError, export_tables, import_tables, read_events
from isp_worker.api.events import log_entries
from isp_worker.day.fold import Trigger
from isp_worker.importers.table import sources
from isp_worker.replay.playback import Playback
from tests.support import events as e
from tests.support.analyst import imported, isp

ROOT = Path(__file__).parents[3]
LOGS = sorted((ROOT / "tests/replays/logs").rglob("*.jsonl"))
EXAMPLES = [ROOT / "contracts/examples" / name for name in ("events.jsonl", "corrections.jsonl")]


def outcome(events):
    """Every frozen input, with all gates fired, and each event's receipt without its line number."""
    steps = Playback(log_entries(events), dt.datetime(2030, 1, 1, tzinfo=dt.UTC))
    return [
        step
        if isinstance(step, Trigger)
        else (step.event_id, getattr(step, "code", None), getattr(step, "warnings", ()))
        for step in steps
        if getattr(step, "event_id", "") is not None
    ]


def order_lines(folder):
    return [json.loads(line) for line in (folder / "order.jsonl").read_text("utf-8").splitlines()]


def edit(path, old, new):
    text = path.read_text("utf-8")
    assert old in text
    path.write_text(text.replace(old, new), "utf-8")


@pytest.mark.parametrize(
    "log",
    [pytest.param(log, id=log.stem, marks=[pytest.mark.slow] if index % 20 else []) for index, log in enumerate(LOGS)],
)
def test_a_log_reads_back_to_the_same_frozen_inputs_and_receipts(log, tmp_path):
    export_tables(log, tmp_path)
    before = outcome(log)
    assert any(isinstance(step, Trigger) for step in before)
    assert outcome(import_tables(tmp_path)) == before
    accepted = {step[0] for step in before if not isinstance(step, Trigger) and step[1] is None}
    assert accepted <= {line["event"]["id"] for line in order_lines(tmp_path) if line.get("data_in_tables")}


def test_every_type_of_event_is_written_to_a_table_and_survives(tmp_path):
    events = [event for path in EXAMPLES for event in read_events(path)]
    assert {event["type"] for event in events} == set(INPUT_TYPES)
    assert export_tables(events, tmp_path) == []
    back = import_tables(tmp_path)
    assert (back.warnings, outcome(back)) == ([], outcome(events))
    assert [{**event, "data": None} for event in back.events] == [{**event, "data": None} for event in events]


def test_a_type_added_to_the_contract_gets_a_table_with_no_change_to_the_importer(tmp_path):
    contract = shutil.copytree(Path(isp_contracts.__file__).parent, tmp_path / "isp_contracts")
    with (contract / "standing.py").open("a") as file:
        # As a kind of deregistration, it has a handler.
        file.write("\nclass Visit(EntityDeregistered, frozen=True):\n    at: Annotated[dt.datetime, Meta(tz=True)]\n")
    edit(contract / "catalogue.py", "MarketConfigured\n", "MarketConfigured, Visit\n")
    edit(
        contract / "catalogue.py", '    "isp.run.requested"', '    "isp.site.visited": Visit,\n    "isp.run.requested"'
    )
    visit = e.event("isp.site.visited", entity="A", effective_from=e.DAY, at="2024-10-27T03:10:07+02:00")
    e.write_log(tmp_path / "log.jsonl", [visit])
    code = "from isp_worker import *; import json, sys; export_tables(*sys.argv[1:]);"
    code += " print(json.dumps(import_tables(sys.argv[2]).events))"
    command = [sys.executable, "-c", code, tmp_path / "log.jsonl", tmp_path / "day"]
    assert json.loads(subprocess.check_output(command, env={**os.environ, "PYTHONPATH": str(tmp_path)})) == [visit]
    assert ",2024-10-27T03:10:07+02:00," in (tmp_path / "day/site_visited.csv").read_text()


def test_order_times_and_corrections_survive(tmp_path):
    trip = e.availability(available_mw=0, from_period=40, to_period=44)
    events = [
        *(e.configure(gates=[{"name": "G", "day_offset": 0, "at": "12:00"}]), e.register(fuel="Gas"), e.forecast()),
        *(e.schedule(mw=10), e.energy_offer(), e.schedule(mw=70), e.requirements(required={"fcr_up": 1, "mfrr_up": 2})),
        *(trip, e.request(), {**e.withdraw(trip["id"]), "time": "2024-01-15T09:00:00Z"}),
        *({**e.schedule(mw=10), "time": "2024-01-15T11:00:00Z"}, e.request(from_period=30)),
    ]
    assert export_tables(events, tmp_path) == []
    runs = e.run_inputs(import_tables(tmp_path).events)
    assert [run.digest() for run in runs] == [run.digest() for run in e.run_inputs(events)]
    seen = [(run.kind, (a := run.entities["A"]).market_schedule_mw[0], a.available_mw[40]) for run in runs]
    assert seen == [("ad_hoc", 70, 0), ("G", 70, None), ("ad_hoc", 10, None)]
    assert runs[0].entities["A"].energy_offer[0].schedule_mw == 10


@pytest.mark.parametrize("name", ["=1+1", "-A", "@a;=b", "007", "Total", "Λαύριο, 4", 'a "b"', "# 1", "Source: x", "-"])
def test_users_text_is_no_formula_and_comes_back_as_it_was(tmp_path, name):
    events = [e.register(name, fuel=name), e.schedule(name), e.request(reason=name)]
    assert export_tables(events, tmp_path) == []
    assert [event["data"] for event in import_tables(tmp_path).events] == [event["data"] for event in events]
    for path in tmp_path.glob("*.csv"):
        for delimiter in ",;":
            cells = [
                cell for row in csv.reader(path.read_text("utf-8").splitlines(), delimiter=delimiter) for cell in row
            ]
            assert [cell for cell in cells if cell.startswith(tuple("=+-@"))] == []


@pytest.mark.parametrize(
    "event",
    [
        e.register("two  spaces"),
        e.register("'=quoted"),
        e.register("B", modes=[e.mode(starts=[{"after_off_minutes": minutes} for minutes in range(4)])]),
        e.request(reason="two\nlines"),
        e.schedule(mw=[5] * 24),
        e.schedule(mww=5),
        e.energy_limit(["A + B"]),
        e.fixed_schedule(mw=None),
        e.constraint([{"entity": "A"}], at_least=0),
    ],
)
def test_what_no_table_can_hold_is_kept_whole_and_named(tmp_path, event):
    events = [*e.small_day(), event, e.request()]
    (note,) = export_tables(events, tmp_path)
    assert note.endswith(f"so order.jsonl has them whole: {len(events) - 1}")
    assert [line["event"] for line in order_lines(tmp_path) if "data" in line["event"]] == [event]
    assert outcome(import_tables(tmp_path)) == outcome(events)


def test_an_analyst_edits_adds_and_deletes_rows_and_keeps_the_runs_id(tmp_path):
    log, folder = tmp_path / "log.jsonl", tmp_path / "day"
    events = [e.register(), e.energy_offer(up=[(100, 55)]), e.mandatory(), e.forecast(), e.request()]
    e.write_log(log, events)
    assert isp("export", log, "--tables", folder).exit_code == 0
    edit(folder / "offers.csv", ",55", ",95")
    (folder / "mandatory.csv").unlink()
    (folder / "trip.csv").write_text("day,entity,available_mw\n2024-01-15,a,30")
    said = isp("import", "table", folder).stderr
    assert "so they are left out: 3" in said
    assert "just before event 5" in said
    ((run,), (original,)) = e.run_inputs(imported("table", folder)), e.run_inputs(events)
    entity = run.entities["A"]
    assert (entity.energy_offer[0].up[0].price, entity.available_mw[0], entity.mandatory_mw[0]) == (95, 30, 0)
    assert (run.run_id, run.seed) == (original.run_id, original.seed)


def test_mistakes_are_named_and_lose_nothing(tmp_path, monkeypatch):
    folder = tmp_path / "day"
    notes = export_tables([*e.small_day(), "noise"], folder)
    assert "is left out: it is no JSON object" in notes[0]
    with pytest.raises(IspError, match="is not an empty folder"):
        export_tables(e.small_day(), folder)
    with pytest.raises(BadOption, match="--revision"):
        import_tables(folder, revision=2)
    assert "lose their ids and times" in import_tables(list(folder.glob("*.csv"))).warnings[0]
    shutil.copy(folder / "offers.csv", folder / "offers - Copy.csv")
    with pytest.raises(IspError, match="If one is a copy"):
        import_tables(folder)
    assert "No such file" in isp("export", "missing.jsonl", "--tables", tmp_path / "other").stderr
    monkeypatch.setattr(sources, "MAX_CELLS", 30)
    with pytest.raises(IspError, match="split it"):
        export_tables([e.schedule(mw=mw) for mw in range(9)], tmp_path / "large")
    assert not (tmp_path / "large").exists()
