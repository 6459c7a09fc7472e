"""Seeded damage to good files ends in events that the contract accepts, or in a message: never in a traceback."""

import json
import random

from isp_contracts.decoding import decode_event
from tests.support.analyst import isp

ROUNDS = 120
ODD_CELLS = [
    *("", " ", "-", "0", "-1", "1e400", "9" * 400, "nan", "1.5", "1,5", "99999999", "²", "٣", "=1+1", "#REF!", '"'),
    *("0001-01-01", "9999-12-31", "31/31/31", "25:61", "x" * 300, "\0", "\u2028", "day", "yes", "GAS_1", "fcr_up"),
]
ODD_VALUES = [
    None,
    True,
    -1,
    0,
    0.5,
    1e-320,
    1e11,
    1e308,
    float("nan"),
    float("inf"),
    10**400,
    "",
    "x",
    "\ud800",
    [],
    {},
    [0],
]
UNIT = {
    **{"must_run": 1, "power_output_minimum": 10, "power_output_maximum": 30, "power_output_t0": 10, "unit_on_t0": 1},
    **dict.fromkeys(("ramp_up_limit", "ramp_down_limit", "ramp_startup_limit", "ramp_shutdown_limit"), 20),
    **dict.fromkeys(("time_up_minimum", "time_down_minimum", "time_up_t0", "time_down_t0"), 2),
    "startup": [{"lag": 2, "cost": 5}],
    "piecewise_production": [{"mw": 10, "cost": 100}, {"mw": 30, "cost": 400}],
}
CASE = {
    **{"time_periods": 2, "demand": [20, 25], "reserves": [0, 1], "thermal_generators": {"G": UNIT}},
    "renewable_generators": {"W": {"power_output_minimum": [0, 0], "power_output_maximum": [1, 2]}},
}


def ends_well(*arguments):
    result = isp("import", *arguments)
    if result.exit_code:
        assert (result.stdout, str(arguments[1]) in result.stderr or "no data" in result.stderr) == ("", True)
    assert [decode_event(line).refusal for line in result.stdout_bytes.splitlines() if decode_event(line).refusal] == []
    return result.exit_code


def test_tables(tmp_path):
    isp("import", "templates", tmp_path / "day")
    texts = [path.read_text() for path in sorted((tmp_path / "day").iterdir())]
    texts.append("period_minutes,zones,timezone,day_starts_at,effective_from\n60,A + B,UTC,00:00,2025-01-01")
    chance, outcomes = random.Random(1), set()
    for _ in range(ROUNDS):
        rows = [line.split(",") for line in chance.choice(texts).splitlines()[:5]]
        row = chance.choice(rows)
        row[chance.randrange(len(row))] = chance.choice(ODD_CELLS)
        (tmp_path / "table.csv").write_text("\n".join(map(",".join, rows)), "utf-8")
        outcomes.add(ends_well("table", tmp_path / "table.csv"))
    assert {0, 1} <= outcomes


def test_pglib_cases(tmp_path):
    chance, outcomes = random.Random(2), set()
    for _ in range(ROUNDS):
        holder = case = json.loads(json.dumps(CASE))
        while True:
            key = chance.choice(list(holder) if isinstance(holder, dict) else range(len(holder)))
            if not isinstance(holder[key], dict | list) or chance.random() < 0.1:
                break
            holder = holder[key]
        if isinstance(holder, dict) and chance.random() < 0.2:
            holder[chance.choice(["", "\ud800", "\n"])] = holder.pop(key)
        else:
            holder[key] = chance.choice(ODD_VALUES)
        (tmp_path / "case.json").write_text(json.dumps(case))
        outcomes.add(ends_well("pglib", tmp_path / "case.json"))
    assert {0, 1} <= outcomes
