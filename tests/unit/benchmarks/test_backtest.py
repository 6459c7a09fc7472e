"""The backtest's command, on a made-up day of 23 hours on which three plants are in service."""

import csv
import shutil

import pytest

from benchmarks.backtest import solving
from benchmarks.backtest.__main__ import main

HOURS = [f"2021-03-28T{hour:02}:00:00+0{1 if hour < 2 else 2}:00" for hour in range(24) if hour != 2]
INPUTS = {
    **{"load_and_losses_mw": 1130, "res_mw": 380, "mandatory_hydro_mw": 0},
    **{f"{service}_{direction}_mw": 0 for service in ("fcr", "afrr", "mfrr") for direction in ("up", "down")},
    **{"sold_load_and_losses_mw": 1100, "sold_res_mw": 400, "sold_net_import_mw": 100},
    **{"sold_lignite_mw": 200, "sold_gas_mw": 400, "sold_hydro_mw": 0, "sold_pumping_mw": 0},
}
OBSERVED = {"DEH": 210, "HERON": 0, "ELPEDISON": 200, "MYTILINEOS": 230, "total_thermal_mw": 640}


def write_hours(path, figures):
    lines = [["hour_start", *figures], *([hour, *figures.values()] for hour in HOURS)]
    path.write_text("".join(",".join(map(str, line)) + "\n" for line in lines))


@pytest.fixture
def folder(tmp_path):
    write_hours(tmp_path / "inputs.csv", INPUTS)
    available = "day,MELITI,KORINTHOS_POWER,ELPEDISON_THISVI,NEW_PLANT\n2021-03-28,200,400,400,50\n"
    (tmp_path / "availability.csv").write_text(available)
    return tmp_path


@pytest.mark.slow
def test_the_solver_s_schedule_is_written_and_scored_and_solved_once(folder, capsys, monkeypatch):
    command = [str(folder), "-o", str(folder / "out.csv"), "--keep", str(folder / "kept")]
    assert main(command) == 0
    said = capsys.readouterr().out
    assert "NEW_PLANT" in said
    assert "error" not in said
    rows = list(csv.DictReader((folder / "out.csv").read_text().splitlines()))
    assert [row.pop("hour_start") for row in rows] == HOURS
    # The gas sold is 182 + 210 MW of minimum output and 8 more. The cheaper plant gives those, and the imbalance of 50.
    expected = {"DEH": 200, "HERON": 0, "ELPEDISON": 210, "MYTILINEOS": 240, "total_thermal_mw": 650}
    assert all({column: float(mw) for column, mw in row.items()} == expected for row in rows)

    write_hours(folder / "observed.csv", OBSERVED)
    shutil.move(folder / "out.csv", folder / "first.csv")
    monkeypatch.setattr(solving.isp, "replay_events", None)
    assert main(command) == 0
    assert (folder / "out.csv").read_text() == (folder / "first.csv").read_text()
    scores = [" ".join(line.split()) for line in capsys.readouterr().out.splitlines()]
    assert "isp-worker 10.0 7.5 10.0 0.0 10.0 10.0" in scores
    assert "thermal energy sold 40.0" in scores
    assert "arithmetic 10.0 10.0 10.0 0.0 25.0 5.0" in scores


@pytest.mark.parametrize(
    ("old", "new", "status", "message"),
    [
        ("sold_gas_mw", "gas", 2, "inputs.csv: no column sold_gas_mw"),
        ("05:00:00+02:00,1130", "05:00:00+02:00,", 2, "inputs.csv, row 6"),
        ("2021-03-28T23", "2021-03-29T23", 2, "availability.csv: no row for 2021-03-29"),
        ("T05:00:00+02:00", "T05:10:00+02:00", 1, "2021-03-28  failed, and is left out"),
    ],
)
def test_a_fault_in_the_folder_is_named(folder, capsys, old, new, status, message):
    inputs = folder / "inputs.csv"
    inputs.write_text(inputs.read_text().replace(old, new))
    assert main([str(folder), "-o", str(folder / "out.csv")]) == status
    assert message in "".join(capsys.readouterr())
