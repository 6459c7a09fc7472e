"""For each rule, a good result is corrupted so as to break it."""

import pytest

from isp_worker.audit.rules.commitment import idle_equals_off
from isp_worker.model.assemble import build_entity
from isp_worker.problem.system import build_problem
from tests.support import events as ev
from tests.support.solved import solve_events, worked
from tests.support.written import findings_after


def findings(run, rule, changes):
    return findings_after(worked(run)[-1] if isinstance(run, str) else run, rule, changes)


def unit_beside_a_dear_one(load, *declarations, category="thermal", limits=None, **mode):
    """C offers 100 to 300 MW at 50 EUR/MWh and B any amount at 200, in the day's last periods."""
    first = 49 - len(load)
    return solve_events(
        [
            ev.configure(gates=[], mip_gap=0),
            ev.register("B", modes=[ev.mode(0, 1000)]),
            ev.energy_offer("B", [(1000, 200)]),
            ev.register("C", category, modes=[ev.mode(**{"min_mw": 100, "max_mw": 300, **mode})], **(limits or {})),
            ev.energy_offer("C", [(300, 50)]),
            *declarations,
            ev.forecast(load, from_period=first),
            ev.request(from_period=first),
        ]
    )[0]


def test_availability():
    outage = "outage-overrides-ramp-and-minimum-up-time"
    assert findings(outage, "availability", {"C.mw.1": 160}) == [("C", 47, 160, 150)]
    assert findings(outage, "availability", {"C.status.2": "on", "C.mode.2": "main"}) == [("C", 48, None, None)]
    assert findings(outage, "availability", {"B.mw.0": -5}) == [("B", 46, -5, 0)]


def test_baseline():
    steps = "energy-steps-from-the-schedule"
    assert findings(steps, "baseline", {"C.energy_up_mw.0": 220}) == [("C", 47, 220, 120)]
    assert findings(steps, "baseline", {"C.energy_down_mw.0": 1}) == [("C", 47, 1, 0)]


def test_imbalance():
    assert findings("mandatory-hydro", "imbalance", {"imbalance_mw.GR.1": 50}) == [(None, 48, 50, 10)]


def test_held():
    fixed = "commissioning-and-testing-schedules"
    assert findings(fixed, "held", {"K.mw.1": 300}) == [("K", 48, 300, 250)]
    assert findings(fixed, "held", {"K.status.0": "soak"}) == [("K", 47, None, None)]
    assert findings(fixed, "held", {"T.capacity_mw.fcr_up.0": 6}) == [("T", 47, 6, 0)]
    assert findings(worked("relaxation-contracted-units-first")[0], "held", {"K.mw.0": 25}) == [("K", 48, 25, 0)]


def test_an_entity_that_plainly_has_a_schedule_may_not_be_held():
    excuse = {"warnings": [{"code": "entity_held", "entity": "B", "message": "no reason"}]}
    assert findings("energy-steps-from-the-schedule", "held", excuse) == [("B", None, None, None)]


def test_a_conflict_is_a_finding_without_its_warning():
    assert findings("conflict-holds-one-entity-only", "output_range", {"warnings": []}) == [("X", 48, 40, 100)]


def test_energy_offer():
    assert findings("surplus-is-a-last-resort", "energy_offer", {"C.mw.0": 210}) == [("C", 48, 210, 200)]
    assert findings("pumped-storage-reverses-through-off", "energy_offer", {"P.mw.0": -110}) == [("P", 46, -110, -100)]


def test_energy_quantity():
    changes = {"C.mw": [270, 10]}
    assert findings("energy-quantity-is-fixed-at-submission", "energy_quantity", changes) == [
        ("C", 47, 150, 100),
        ("C", 48, 250, 200),
    ]


def test_moves():
    straight = {"P.status.1": "on", "P.mode.1": "generate"}
    assert findings("pumped-storage-reverses-through-off", "moves", straight) == [("P", 47, None, None)]
    assert ("K", 43, None, None) in findings("combined-cycle-transition", "moves", {"K.mode.0": "2GT_ST"})


def test_start_type():
    hot = {"C.status": ["soak", "on", "on", "on", "on"], "C.mw": [70, 150, 150, 150, 150]}
    assert findings("start-cold-sync-and-soak", "start_type", hot) == [("C", 44, None, None)]


def test_trajectory():
    assert findings("start-cold-sync-and-soak", "trajectory", {"C.mw.2": 40}) == [("C", 46, 40, 30)]
    assert findings("combined-cycle-transition", "trajectory", {"K.mw.2": 200}) == [("K", 45, 200, 180)]
    early = {"D.status.1": "off", "D.mode.1": None, "D.mw.1": 0}
    assert findings("stop-follows-desync-profile", "trajectory", early) == [("D", 46, None, None)]


def test_a_start_under_way_must_continue():
    hasty = {"C.status.0": "on", "C.mw.0": 150}
    assert findings("start-continues-in-the-next-run", "trajectory", hasty) == [("C", 47, None, None)]


def test_output_range():
    assert findings("minimum-up-time-rounds-up", "output_range", {"D.mw.1": 49}) == [("D", 45, 49, 50)]
    assert findings("minimum-up-time-rounds-up", "output_range", {"D.mw.4": 60}) == [("D", 48, 60, 0)]
    assert findings("combined-cycle-transition", "output_range", {"K.mw.0": 250}) == [("K", 43, 250, 200)]


def test_mandatory_output():
    assert findings("mandatory-hydro", "mandatory_output", {"H.mw.0": 59}) == [("H", 47, 59, 60)]


def test_minimum_up_time():
    early = {"D.status.2": "off", "D.mode.2": None, "D.mw.2": 0}
    assert findings("minimum-up-time-rounds-up", "minimum_up_time", early) == [("D", 46, 60, 61)]
    assert findings("state-carries-into-the-next-day", "minimum_up_time", early) == [("D", 3, 90, 120)]


def test_minimum_down_time():
    early = {"C.status.0": "on", "C.mode.0": "main", "C.mw.0": 100}
    assert findings("minimum-down-time-is-kept-across-runs", "minimum_down_time", early) == [("C", 46, 90, 120)]


def test_a_status_lasts_more_than_no_time():
    run = unit_beside_a_dear_one([200], ev.status("C", "off", 0, period=48))
    at_once = {"C.status.0": "on", "C.mode.0": "main", "C.mw.0": 200}
    assert findings(run, "minimum_down_time", at_once) == [("C", 48, None, None)]


def test_an_idle_entity_that_has_only_just_come_on_may_be_published_either_way():
    run = unit_beside_a_dear_one([0], ev.status("C", "on", 0, period=48), min_mw=0)
    assert findings(run, "idle_is_off", {"C.status.0": "on", "C.mode.0": "main"}) == []
    assert findings(run, "minimum_up_time", {"C.status.0": "off", "C.mode.0": None}) == []


def test_maximum_run_time():
    longer = {"L.status.5": "on", "L.mode.5": "main"}
    assert findings("activation-limits", "maximum_run_time", longer) == [("L", 48, 90, 60)]


def test_maximum_activations():
    twice = {"L.status.0": "on", "L.mode.0": "main"}
    assert findings("activation-limits", "maximum_activations", twice) == [("L", 46, 2, 1)]


def test_ramp_up():
    assert findings("ramp-in-quarter-hours", "ramp_up", {"C.mw.0": 131}) == [("C", 89, 31, 30)]
    assert findings("ramp-is-shared-with-mfrr", "ramp_up", {"C.mw.0": 160}) == [("C", 48, 80, 60)]


def test_ramp_down():
    assert findings("ramp-from-the-initial-output", "ramp_down", {"C.mw.3": 219}) == [("C", 48, 61, 60)]


def test_an_outage_allows_its_own_fall_and_no_more():
    outage = "outage-overrides-ramp-and-minimum-up-time"
    assert findings(outage, "ramp_down", {"C.mw.1": 149}) == [("C", 47, 151, 150)]


def test_start_limit():
    run = unit_beside_a_dear_one([300, 300], start_max_mw=120)
    assert findings(run, "start_limit", {"C.capacity_mw.fcr_up.0": 6}) == [("C", 47, 126, 120)]


def test_stop_limit():
    run = unit_beside_a_dear_one([300, 0], ev.status("C", period=47, mw=200), stop_max_mw=120)
    assert findings(run, "stop_limit", {"C.mw.0": 130}) == [("C", 47, 130, 120)]
    at_once = {"C.status.0": "off", "C.mode.0": None, "C.mw.0": 0}
    assert findings(run, "stop_limit", at_once) == [("C", 47, 200, 120)]


def test_initial_state():
    carried = "minimum-down-time-is-kept-across-runs"
    assert findings(carried, "initial_state", {"C.initial.minutes": 120}) == [("C", None, 120, 90)]
    assert findings(carried, "initial_state", {"C.initial.minutes": None}) == [("C", None, None, 90)]
    assert findings(carried, "initial_state", {"C.initial.source": "report"}) == [("C", None, None, None)]
    water = "energy-limit-of-hydro-across-runs"
    assert findings(water, "initial_state", {"H.initial.energy_mwh": 0}) == [("H", None, 0, 50)]


def test_capacity_offer():
    steps = "capacity-steps-and-minimum-award"
    assert findings(steps, "capacity_offer", {"A.capacity_mw.fcr_up.0": 22}) == [("A", 48, 22, 20)]
    assert findings(steps, "capacity_offer", {"A.capacity_mw.mfrr_up.0": 5}) == [("A", 48, 5, 0)]
    assert findings(steps, "capacity_offer", {"A.capacity_mw.fcr_down.0": -1}) == [("A", 48, -1, 0)]
    assert findings(steps, "capacity_offer", {"A.status.0": "off", "A.mode.0": None}) == [("A", 48, 14, 0)]


def test_headroom():
    assert findings("capacity-shares-headroom-and-footroom", "headroom", {"C.mw.0": 141}) == [("C", 47, 201, 200)]


def test_footroom():
    assert findings("capacity-shares-headroom-and-footroom", "footroom", {"C.mw.1": 70}) == [("C", 48, 30, 40)]
    assert findings("mandatory-hydro", "footroom", {"H.capacity_mw.fcr_down.0": 4}) == [("H", 47, 56, 60)]


def test_activation_time():
    slow = "capacity-limited-by-activation-time"
    assert findings(slow, "activation_time", {"S.capacity_mw.mfrr_up.0": 31}) == [("S", 48, 61, 60)]
    more_afrr = {"S.capacity_mw.afrr_up.0": 31, "S.capacity_mw.mfrr_up.0": 0}
    assert findings(slow, "activation_time", more_afrr) == [("S", 48, 31, 30)]


def test_agc_range():
    assert findings("capacity-agc-range", "agc_range", {"C.mw.0": 240}) == [("C", 47, 260, 250)]
    assert findings("capacity-agc-range", "agc_range", {"C.mw.0": 90}) == [("C", 47, 90, 100)]


@pytest.mark.parametrize(
    ("changes", "expected"),
    [
        ({"P.capacity_mw.mfrr_up.0": 20}, [("P", 46, 20, 0)]),
        ({"P.mw.1": 30}, [("P", 47, 30, 0)]),
        ({"P.mw.2": 0, "P.capacity_mw.afrr_up.2": 10}, [("P", 48, 20, 0)]),
    ],
)
def test_portfolio_products(changes, expected):
    assert findings("portfolio-load-afrr-rules", "portfolio_products", changes) == expected


def test_minimum_award():
    changes = {"D.capacity_mw.fcr_up.0": 2}
    assert findings("capacity-steps-and-minimum-award", "minimum_award", changes) == [("D", 48, 2, 8)]


def test_zonal_balance():
    assert findings("zones-corridor-limit", "zonal_balance", {"B.mw.0": 109}) == [(None, 48, 149, 150)]
    assert (None, 48, -1, 0) in findings("zones-corridor-limit", "zonal_balance", {"surplus_mw.N.0": -1})


def test_corridor():
    assert findings("zones-corridor-limit", "corridor", {"flows_mw.0.mw.0": 101}) == [(None, 48, 101, 100)]
    assert findings("zones-corridor-limit", "corridor", {"flows_mw.0.mw.0": -101}) == [(None, 48, -101, -100)]


def test_requirement():
    steps = "capacity-steps-and-minimum-award"
    assert findings(steps, "requirement", {"A.capacity_mw.fcr_up.0": 13}) == [(None, 48, 21, 22)]
    assert findings(steps, "requirement", {"limitation.system.fcr_up.0": 3}) == [(None, 48, 3, 0)]


def test_afrr_ramp_requirement():
    changes = {"F.capacity_mw.afrr_up.0": 0.9}
    assert findings("capacity-afrr-ramp-requirement", "afrr_ramp_requirement", changes) == [(None, 48, 8, 15)]


def test_energy_limit():
    assert findings("energy-limit-shared-by-gas-units", "energy_limit", {"G2.mw.0": 10}) == [(None, None, 1005, 1000)]
    assert findings("energy-limit-of-hydro-across-runs", "energy_limit", {"H.mw.1": 102}) == [(None, None, 101, 100)]


def test_a_warning_does_not_excuse_energy_that_was_plainly_avoidable():
    excuse = [{"code": "energy_limit_exceeded", "declaration": "water", "message": "no reason"}]
    changes = {"H.mw.1": 102, "warnings": excuse}
    assert ("H", None, 101, 50) in findings("energy-limit-of-hydro-across-runs", "energy_limit", changes)


def test_relaxation_stage():
    none, mfrr, fcr, afrr, balance = worked("relaxation-in-order")
    for run, claimed, found in (
        (mfrr, "none", 20),
        (fcr, "mfrr_lifted", 5),
        (afrr, "fcr_lifted", 10),
        (balance, "afrr_lifted", 10),
    ):
        assert findings(run, "relaxation_stage", {"relaxation_stage": claimed}) == [(None, 48, found, 0)]
    for run, claimed in ((none, "contracted_units"), (mfrr, "fcr_lifted"), (afrr, "balance_lifted")):
        assert findings(run, "relaxation_stage", {"relaxation_stage": claimed}) == [(None, None, None, None)]


def test_a_running_contracted_unit_rules_out_stage_none():
    run = unit_beside_a_dear_one([0], ev.status("C", period=48, mw=100), limits={"contracted": True})
    assert findings(run, "relaxation_stage", {"relaxation_stage": "none"}) == [(None, None, None, None)]


def test_idle_is_off():
    idle = {"B.status.0": "on", "B.mode.0": "main"}
    assert findings("energy-steps-from-the-schedule", "idle_is_off", idle) == [("B", 47, None, None)]


NO_LENGTH = [{"minutes": 0, "mw": 0}]


@pytest.mark.parametrize(
    ("mode", "entity", "idle_is_off"),
    [
        ({"desync": NO_LENGTH}, {}, True),
        ({"starts": [{"soak": NO_LENGTH}]}, {}, True),
        ({"starts": [{"sync_minutes": 1e-12}]}, {}, True),
        ({"starts": [{"cost_eur": 5}, {"after_off_minutes": 0}]}, {}, True),
        ({"starts": [{"cost_eur": 5}, {"after_off_minutes": 60}]}, {}, False),
        ({"desync": [*NO_LENGTH, {"minutes": 1, "mw": 0}]}, {}, False),
        ({"starts": [{"soak": [{"minutes": 1, "mw": 0}]}]}, {}, False),
        *(({field: 100}, {}, False) for field in ("min_up_minutes", "start_max_mw", "stop_max_mw")),
        ({"running_cost_eur_per_h": -1}, {}, False),
        *(({}, {field: 100}, False) for field in ("min_down_minutes", "max_run_minutes", "max_activations")),
    ],
)
def test_the_model_and_the_audit_agree_on_where_idle_is_off(mode, entity, idle_is_off):
    registration = ev.register(modes=[ev.mode(**mode)], **entity)
    [run_input] = ev.run_inputs([ev.configure(gates=[]), registration, ev.forecast(0), ev.request(from_period=47)])
    problem = build_problem(run_input)
    assert build_entity(problem, problem.entities["A"]).idle_is_off == idle_is_off
    assert idle_equals_off(run_input.entities["A"].registration) == idle_is_off


@pytest.mark.parametrize(
    ("part", "true"), [("energy", 0), ("capacity", 200), ("activation", 400), ("commitment", 0), ("total", 600)]
)
def test_cost(part, true):
    changes = {f"cost_eur.{part}": true + 1}
    assert (None, None, true + 1, true) in findings("capacity-expected-activation-cost", "cost", changes)


def test_cost_of_commitment():
    run = unit_beside_a_dear_one([300, 300], starts=[{"cost_eur": 700}], running_cost_eur_per_h=90)
    assert (None, None, 700, 790) in findings(run, "cost", {"cost_eur.commitment": 700})


def test_minimum_energy_quantity():
    assert findings("minimum-quantity-of-energy", "minimum_energy_quantity", {"entities.C.mw.0": 40}) == [
        ("C", 47, 40, 60)
    ]
    off = {"entities.L.mw.0": 0, "entities.L.status.0": "off", "entities.L.mode.0": None}
    assert findings("minimum-quantity-forbids-being-off", "minimum_energy_quantity", off) == [("L", 48, 0, -20)]


def test_minimum_capacity_quantity():
    changes = {"entities.C.capacity_mw.fcr_up.0": 20}
    assert findings("minimum-quantity-of-capacity", "minimum_capacity_quantity", changes) == [("C", 47, 20, 30)]


def test_offline_mfrr():
    for award, limit in ((10, 20), (46, 45)):
        changes = {"entities.P.capacity_mw.mfrr_up.0": award}
        assert findings("offline-mfrr", "offline_mfrr", changes) == [("P", 47, award, limit)]
    assert findings("offline-mfrr", "offline_mfrr", {"entities.P.capacity_mw.fcr_up.0": 5}) == [("P", 47, 5, 0)]
    too_soon = {"entities.P.capacity_mw.mfrr_up.1": 40}
    assert findings("offline-mfrr-waits-for-the-minimum-down-time", "offline_mfrr", too_soon) == [("P", 47, 30, 60)]
