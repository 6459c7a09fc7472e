"""Why this stage? The figures follow from each day by arithmetic."""

from isp_worker.explain import explain_stage
from isp_worker.explain.answer import explain_period
from isp_worker.explain.stage import explain_stage_fully
from isp_worker.schedule.run import RunTimeline
from tests.support import events as ev
from tests.support.solved import edited, solve_events, worked


def explained(run):
    return "\n".join(explain_stage_fully(RunTimeline(*run)))


def unit(name, category="thermal", zone=None, **mode):
    modes = [ev.mode(**{"capacity_max_mw": {"mfrr_up": 20}, **mode})]
    return [ev.register(name, category, zone=zone, modes=modes), ev.energy_offer(name)]


def last_periods(*events, zones=("GR",)):
    return solve_events([ev.configure(gates=[], mip_gap=0, zones=zones), *events, ev.request(from_period=47)])[0]


def test_the_short_form_is_empty_when_nothing_fell_short():
    run = worked("relaxation-in-order")[0]
    assert explain_stage(*run) == []
    assert run[1].explanation is None
    assert explained(run) == "Stage none: the imbalance is covered and every requirement is met in full."


def test_a_result_carries_the_short_form():
    run_input, result = worked("relaxation-in-order")[2]
    assert result.explanation == explain_stage(run_input, result)
    assert result.explanation == [
        "Stage fcr_lifted: lifting the mFRR requirement was not enough, so the FCR requirement was lifted too.",
        "FCR up for the system is short in period 48 (00:30–01:00) by 5 MW of the 10 required; "
        "no limitation is permitted.",
        "mFRR up for the system is short in period 48 (00:30–01:00) by 30 MW of the 30 required; "
        "no limitation is permitted.",
        "In period 48 (00:30) the fleet has 100 MW available. It produces 75 MW and holds 5 MW of FCR up and "
        "20 MW of aFRR up; nothing is left. In all it is 35 MW short upward.",
    ]


def test_a_malformed_result_has_no_short_form():
    run_input, result = worked("relaxation-in-order")[2]
    assert explain_stage(run_input, edited(result, {"entities": {}})) == []


def test_a_deficit_is_accounted_for_by_cause():
    text = explained(
        last_periods(
            *unit("running"),
            *unit("tripped"),
            ev.schedule("tripped", 80),
            ev.availability("tripped", 0, from_period=47),
            *unit("cold", min_mw=50, starts=[{"sync_minutes": 120, "cost_eur": 1}]),
            *unit("dry", "hydro"),
            ev.energy_limit(["dry"], 0),
            ev.register("silent"),
            ev.forecast([50, 70], from_period=47),
        )
    )
    assert "deficit in GR in periods 47–48 (00:00–01:00): 30 to 50 MW, most in period 48 (00:30); 40 MWh" in text
    assert "the fleet has 400 MW available. It produces 100 MW; the other 300 MW is held back." in text
    assert "100 MW in units that could not start in time: cold 100." in text
    assert "100 MW under daily energy limits that are used up: dry 100." in text
    assert "100 MW with no upward energy offered: silent 100." in text
    assert "Declared unavailable: 100 MW, 80 MW of it in Market Schedules: tripped 100." in text


def test_reserve_held_beside_a_deficit_is_put_down_to_the_energy_limit():
    hydro = [*unit("H", "hydro"), ev.capacity_offer("H"), ev.energy_limit(["H"], 80)]
    text = explained(last_periods(*hydro, ev.forecast(100), ev.requirements(required={"mfrr_up": 10})))
    assert "10 MW of the reserve cannot give energy, as daily energy limits are used up: H 10." in text


def test_a_full_corridor_is_named_for_the_zone_behind_it():
    run = last_periods(
        *unit("north", zone="N"),
        ev.corridor(max_mw=30),
        ev.forecast(0, zone="N"),
        ev.forecast(45, zone="S"),
        zones=["N", "S"],
    )
    assert "Energy deficit in S in periods 47–48 (00:00–01:00): 15 MW; 15 MWh in all." in explained(run)
    assert "The corridor from N to S is full at 30 MW." in run[1].explanation
    assert "  Deficit 15 MW." in explain_period(RunTimeline(*run), 48)


def test_a_fleet_with_power_to_spare_is_short_of_providers():
    text = explained(
        last_periods(
            *unit("ready"),
            ev.capacity_offer("ready"),
            *unit("cold", min_mw=50, starts=[{"sync_minutes": 120, "cost_eur": 1}]),
            ev.capacity_offer("cold"),
            ev.forecast(10),
            ev.requirements(required={"mfrr_up": 35}, max_limitation={"mfrr_up": 5}),
        )
    )
    assert "by 15 MW of the 35 required; only 5 MW of limitation is permitted." in text
    assert "could give at most 40 MW of mFRR up by its offers, registered maxima, ranges and ramp rates." in text
    assert "It holds 20 MW." in text
    assert "20 MW in units that could not start in time: cold 20." in text


def test_a_surplus_names_what_cannot_come_down():
    text = explained(worked("surplus-is-a-last-resort")[0])
    assert "Energy surplus in GR in period 48 (00:30–01:00): 30 MW; 15 MWh in all." in text
    assert "100 MW of technical minimum in units within their minimum up time: C 100." in text


def test_a_called_contracted_unit_is_named():
    lines = explain_stage(*worked("relaxation-contracted-units-first")[1])
    assert lines[-1] == "The contracted unit K is called in period 48 (00:30–01:00), at up to 25 MW."
