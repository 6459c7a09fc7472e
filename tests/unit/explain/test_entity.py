"""Why this entity, in this period? And why is it held?"""

import pytest

from isp_worker.explain.entity import explain_entity, explain_entity_in_period
from isp_worker.schedule.run import RunTimeline
from tests.support import events as ev
from tests.support.solved import edited, solve_events, worked


def explained(log, entity, period):
    return "\n".join(explain_entity_in_period(RunTimeline(*worked(log)[-1]), entity, period))


@pytest.mark.parametrize(
    ("log", "entity", "period", "said"),
    [
        ("energy-steps-from-the-schedule", "C", 47, "on at 220 MW, 120 MW above its baseline of 100 MW"),
        ("energy-steps-from-the-schedule", "C", 47, "90 EUR/MWh at this output; the price in GR is 90 EUR/MWh"),
        ("energy-steps-from-the-schedule", "C", 48, "It is marginal"),
        ("energy-quantity-is-fixed-at-submission", "C", 47, "its Market Schedule left when it offered, 100 MW"),
        ("energy-quantity-is-fixed-at-submission", "C", 48, "GR is in surplus, but downward energy is at the quantity"),
        (
            "minimum-up-time-rounds-up",
            "D",
            45,
            "30 of its 61 minutes of minimum up time, so it stays on through period 46",
        ),
        (
            "minimum-up-time-rounds-up",
            "D",
            45,
            "dearer than the price, but output is at the bottom of its range, 50",
        ),
        ("minimum-up-time-rounds-up", "D", 48, "a trade-off across the day"),
        ("minimum-down-time-is-kept-across-runs", "C", 46, "off for 90 of its 120 minutes of minimum down time"),
        ("start-cold-sync-and-soak", "C", 46, "start began in period 44 (22:30), after 480 minutes off"),
        ("start-continues-in-the-next-run", "C", 47, "start began before this run"),
        ("activation-limits", "L", 48, "It has run for 60 minutes; another period would pass its 60"),
        ("outage-overrides-ramp-and-minimum-up-time", "C", 48, "no range to run in, in period 48"),
        ("pumped-storage-reverses-through-off", "P", 47, "no transition from pump to generate is registered"),
        ("mandatory-hydro", "H", 47, "It must run: its mandatory output is 60 MW"),
        ("ramp-is-shared-with-mfrr", "C", 48, "but the rise in output plus mFRR up is at its ramp-up limit, 60 MW"),
        ("capacity-agc-range", "C", 47, "but output plus aFRR up is at its AGC maximum, 250 MW"),
        ("capacity-afrr-ramp-requirement", "F", 48, "against a price of 1; that is its minimum award of 4 MW"),
        ("energy-limit-shared-by-gas-units", "G2", 46, "the energy limit gas (1,000 MWh) is used up"),
        ("tie-energy-by-category", "load", 47, "load is taken before thermal, because the category load ranks before"),
        (
            "tie-capacity-by-category-then-ramp",
            "fast",
            48,
            "before slow, because its ramp-up rate is higher (20 against 10",
        ),
        ("commissioning-and-testing-schedules", "K", 47, "held at its fixed commissioning schedule"),
    ],
)
def test_says_what_fixes_it(log, entity, period, said):
    assert said in explained(log, entity, period)


def test_claims_no_tie_where_prices_differ_or_all_is_taken():
    assert "Tie" not in explained("energy-limit-shared-by-gas-units", "G1", 46)
    assert "Tie" not in explained("capacity-limited-by-activation-time", "S", 48)


def test_an_offer_with_no_room_lost_no_tie():
    def unit(name, category):
        modes = [ev.mode(capacity_max_mw={"mfrr_down": 50})]
        return [ev.register(name, category, modes=modes), ev.capacity_offer(name, "mfrr_down")]

    fleet = [*unit("running", "hydro"), ev.schedule("running", 60), *unit("idle", "thermal")]
    system = [ev.forecast(0), ev.requirements(required={"mfrr_down": 10}), ev.request(from_period=48)]
    [run] = solve_events([ev.configure(gates=[]), *fleet, *system])
    assert explain_entity_in_period(RunTimeline(*run), "idle", 48)[-1] == (
        "mFRR down: none, offered at 5 EUR/MW per hour against a price of 5; "
        "output less downward capacity is at the bottom of its range, 0 MW."
    )


def test_a_held_entity_gets_the_conflict_of_its_warning():
    [(_, result)] = worked("conflict-holds-one-entity-only")
    [conflict] = [warning.message for warning in result.warnings if warning.code == "entity_held"]
    assert conflict in explained("conflict-holds-one-entity-only", "X", 48)


def test_a_result_without_prices_is_explained_without_them():
    [(run_input, result)] = worked("capacity-agc-range")
    lines = explain_entity_in_period(RunTimeline(run_input, edited(result, {"prices": None})), "C", 47)
    assert "Energy: its offer is 50 EUR/MWh at this output; no price is published for GR." in lines
    assert "Limit: output plus aFRR up is at its AGC maximum, 250 MW." in lines


def test_over_the_run():
    lines = explain_entity(RunTimeline(*worked("combined-cycle-transition")[0]), "K")
    assert lines[1:7] == [
        "  periods 43–44 (22:00–23:00): on (1GT_ST) at 200 MW",
        "  period 45 (23:00–23:30): transition (2GT_ST) at 180 MW",
        "  periods 46–47 (23:30–00:30): on (2GT_ST) at 450 MW",
        "  period 48 (00:30–01:00): on (1GT_ST) at 150 MW",
        "Balancing energy: 815 MWh up and 0 MWh down.",
        "It costs 40,750 EUR: energy 40,750.",
    ]
