import re

import highspy
import pytest
from typer.testing import CliRunner

from isp_contracts.encoding import encode_output
from isp_worker.cli.app import build_app
from tests.support import events as ev
from tests.support.solved import WORKED, worked

LEGAL = re.compile(r"[a-z][A-Za-z0-9_.,()]{1,254}")


def isp_model(*arguments):
    return CliRunner().invoke(build_app(), ["model", *map(str, arguments)], catch_exceptions=False)


def read_back(path):
    highs = highspy.Highs()
    highs.setOptionValue("output_flag", False)
    highs.setOptionValue("threads", 1)
    highs.setOptionValue("mip_rel_gap", 0.0)
    assert highs.readModel(str(path)) == highspy.HighsStatus.kOk
    highs.run()
    return highs


def cost(highs):
    assert highs.getModelStatus() == highspy.HighsModelStatus.kOptimal
    return highs.getInfo().objective_function_value


@pytest.mark.parametrize(("suffix", "options"), [("mps", []), ("lp", []), ("lp", ["--plain"])])
@pytest.mark.parametrize(
    "name",
    [
        "combined-cycle-transition",
        "capacity-afrr-ramp-requirement",
        "conflict-holds-one-entity-only",
        "energy-limit-of-hydro-across-runs",
        "limitation-comes-before-surplus-only-where-permitted",
        "limitation-is-a-last-resort",
    ],
)
def test_the_file_solves_to_the_runs_cost(tmp_path, name, suffix, options):
    runs, results, out = worked(name), tmp_path / "results.jsonl", tmp_path / f"model.{suffix}"
    results.write_bytes(b"\n".join(encode_output(result) for _, result in runs))

    done = isp_model(WORKED / f"{name}.jsonl", "-o", out, "--results", results, *options)

    assert "capped at what the result reached" in done.stderr
    assert cost(read_back(out)) == pytest.approx(runs[-1][1].cost_eur.total, abs=0.05)


@pytest.mark.parametrize("suffix", ["mps", "lp"])
def test_names_are_readable_legal_and_unique_whatever_entities_are_called(tmp_path, suffix):
    names = ["ΑΓ. ΔΗΜΗΤΡΙΟΣ 1", "a b", "a_b", "a_b.2", "<script>", "電", "力", "x" * 199 + "1", "x" * 199 + "2"]
    events = [ev.configure(gates=[])]
    for number, name in enumerate(names):
        events += [ev.register(name), ev.energy_offer(name, up=((100, 50 + number),))]
    log = ev.write_log(tmp_path / "day.jsonl", [*events, ev.forecast(), ev.request(from_period=47)])

    done = isp_model(log, "-o", tmp_path / f"model.{suffix}")

    highs = read_back(tmp_path / f"model.{suffix}")
    columns, rows = highs.getLp().col_names_, highs.getLp().row_names_
    assert "held at zero" in done.stderr
    assert cost(highs) == pytest.approx(60 * 50)
    assert all(map(LEGAL.fullmatch, columns + rows))
    assert len(set(columns + rows)) == len(columns + rows)
    assert len({column for column in columns if column.startswith("energy(")}) == 2 * len(names)
    assert "energy(AG_DIMITRIOS_1,main,0,p47)" in columns
    assert "rule.zonal_balance(GR,p48)" in rows


def test_without_results_a_run_that_had_to_relax_is_infeasible(tmp_path):
    events = [ev.configure(gates=[]), ev.register(), ev.energy_offer(), ev.forecast(150), ev.request(from_period=47)]

    done = isp_model(ev.write_log(tmp_path / "day.jsonl", events), "-o", tmp_path / "model.mps")

    assert "pass --results" in done.stderr
    assert read_back(tmp_path / "model.mps").getModelStatus() == highspy.HighsModelStatus.kInfeasible


@pytest.mark.parametrize(
    ("events", "options", "message"),
    [
        (ev.small_day(), ["-o", "model.txt"], "ends in .mps or .lp"),
        (ev.small_day(), ["-o", "missing/model.lp"], "cannot write"),
        (ev.small_day(), ["-o", "model.lp", "--run", "ISP9"], "no such run"),
        (ev.small_day(), ["-o", "model.lp", "--results", "day.jsonl"], "holds no schedule"),
        (ev.small_day()[:-1], ["-o", "model.lp"], "triggers no run"),
        ([ev.configure(gates=[]), ev.register(), ev.request()], ["-o", "model.lp"], "load forecast is missing"),
    ],
)
def test_a_mistake_is_named_and_writes_nothing(tmp_path, monkeypatch, events, options, message):
    monkeypatch.chdir(tmp_path)

    done = isp_model(ev.write_log(tmp_path / "day.jsonl", events), *options)

    assert done.exit_code == 2
    assert message in done.stderr
    assert [path.name for path in tmp_path.iterdir()] == ["day.jsonl"]
