import json

import pytest

from benchmarks.solve import scores
from benchmarks.solve.__main__ import main
from benchmarks.solve.comparison import compare
from benchmarks.solve.derived import larger_fleet, with_rerun
from benchmarks.solve.records import FORMAT, Case, Outcome, Point, Record, Records, Usage
from benchmarks.solve.tables import tables
from tests.support import events as ev


def record(contender, trace, source="a", known_cost=None, levels=None):
    points = [Point(*point) for point in trace]
    return Record(
        format=FORMAT,
        case=Case(name=source, source=source, gap=0.01, known_cost=known_cost),
        contender=contender,
        label=contender,
        at=0,
        settings={"limit": 600},
        versions={},
        outcome=Outcome(ended="time_limit", seconds=points[-1].seconds, trace=points, levels=levels or {}),
        usage=Usage(cpu_seconds=1, peak_mb=1, load=1),
    )


@pytest.mark.parametrize(("best", "good"), [(2e6, 2_010_000), (100_000, 105_000), (-2e6, -1_990_000), (0, 5000)])
def test_good_is_the_wider_of_a_share_and_an_amount(best, good):
    assert scores.good_cost(best) == good


def test_times_are_read_against_the_least_cost_that_anyone_knows():
    ours = record("ours", [(1, None, 1.9e6), (2, 2.1e6, 1.9e6), (5, 2_011_000, 1.99e6), (8, 2_009_000, 1.99e6)])
    plain = record("plain", [(100, 2.2e6, 1.9e6), (600, 2.1e6, 1.9e6)], known_cost=2e6)

    [day] = compare([ours, plain])

    assert (day.best, day.good(ours), day.proven(ours), day.good(plain)) == (2e6, 8, 8, None)
    assert "| a | ours | 50.0× | > 75.0× | > 75.0× |" in tables([day])


def test_a_cheaper_schedule_that_relaxes_more_is_neither_best_nor_good():
    cheap = record("ours", [(1, 100, 0)], levels={"deficit": 20})
    dear = record("plain", [(9, 90_000, 0)], levels={"deficit": 10, "surplus": 5})

    [day] = compare([cheap, dear])

    assert (day.best, day.good(cheap), day.good(dear)) == (90_000, None, 9)


def test_a_trace_starts_anew_where_its_cost_rises():
    trace = [Point(1, None, 0), Point(2, 10, 0), Point(3, 90, 0), Point(4, 80, 0)]

    assert scores.since_last_rise(trace) == trace[2:]


def test_the_mean_against_egret_is_geometric_and_needs_every_case():
    kept = [
        record(contender, [(seconds, 100, 99.5)], source)
        for source, egret_seconds in (("a", 20), ("b", 80))
        for contender, seconds in (("ours", 10), ("egret", egret_seconds))
    ]
    missed = [record("ours", [(10, 100, 90)], "c"), record("egret", [(10, 100, 100)], "c")]

    assert "| geometric mean of 2 | ours |  |  | 4.0× |" in tables(compare(kept))
    assert "| geometric mean of 3 | ours |  |  | – |" in tables(compare(kept + missed))


def test_a_larger_fleet_has_distinct_copies_in_a_larger_system():
    *day, request = ev.small_day()
    events = [*day, ev.energy_limit(), ev.requirements(required={"mfrr_up": 7}), request]

    [run] = ev.run_inputs(larger_fleet(events, 3))

    assert len({entity.energy_offer[0].up[0].price for entity in run.entities.values()}) == 3
    assert [limit.entities for limit in run.energy_limits.values()] == [("A",), ("A~2",), ("A~3",)]
    assert run.forecasts["GR"]["load"].forecast_mw[0] == 180
    assert run.requirements["system"].required["mfrr_up"][0] == 21


def test_a_rerun_covers_the_same_periods_with_the_load_a_little_off(tmp_path):
    first, second = ev.run_inputs(with_rerun(ev.write_log(tmp_path / "day.jsonl", ev.small_day())))

    assert first.first_period == second.first_period == 47
    assert second.forecasts["GR"]["load"].forecast_mw[-3:] == [60, 60.6, 59.4]


def test_a_small_day_is_measured_and_its_baseline_kept(tmp_path, capsys):
    log = ev.write_log(tmp_path / "day.jsonl", ev.small_day())
    (tmp_path / "day.expect.json").write_text(json.dumps({"runs": [{"solver.bound_eur": {"max": 3002}}]}))
    arguments = [str(log), "--dir", str(tmp_path / "kept"), "--no-plot"]

    assert main(arguments) == 0
    assert main([*arguments, "--only", "plain"]) == 0

    ours, plain = Records(tmp_path / "kept").all()
    assert ours.case.known_cost == ours.outcome.final.cost == plain.outcome.final.cost == 3000
    assert plain.outcome.final.bound == 3000
    assert min(ours.usage.peak_mb, plain.usage.peak_mb) > 10
    assert "| day | Plain | gap | none | 3,000 | 3,000 | 0.00% | 0 |" in capsys.readouterr().out
