"""What must hold of every day, tried on seeded ones."""

import copy
import random

import msgspec
import pytest

from isp_contracts.results import STAGES, RunCompleted
from isp_worker.audit import audit_result
from isp_worker.explain.answer import explain_period, explain_run, previous_run
from isp_worker.explain.entity import explain_entity, explain_entity_in_period
from isp_worker.schedule.run import RunTimeline
from tests.support.enumeration import optimum, outcome_of, tiny_battery_day, tiny_constrained_day, tiny_day
from tests.support.events import run_inputs
from tests.support.generated_days import generated_day
from tests.support.generated_today import generated_today
from tests.support.solved import as_from_elsewhere, solve_events

ONE_SMALL_RUN = {"entities": (2, 4), "periods": (2, 4), "runs": (1, 1), "next_day": 0}
ABOUT_SEVERAL = ("isp.energy_limit.declared", "isp.constraint.declared")


def _cases(*counts):
    return [(day, seed) for day, count in counts for seed in range(count)]


def _half_slow(cases):
    """Leaves every second case to `make test-slow`."""
    rows = [case if isinstance(case, tuple) else (case,) for case in cases]
    return [pytest.param(*row, marks=[pytest.mark.slow] if number % 2 else []) for number, row in enumerate(rows)]


@pytest.mark.parametrize(("day", "seed"), _half_slow(_cases((generated_day, 8), (generated_today, 12))))
def test_every_result_passes_the_audit_and_can_be_explained(day, seed):
    runs = solve_events(day(seed, entities=(2, 4), periods=(3, 6)))
    for run_input, result in runs:
        assert isinstance(result, RunCompleted), result
        assert not {"schedule_refused", "prices_withheld"} & {warning.code for warning in result.warnings}
        assert audit_result(run_input, result) == []
        assert audit_result(run_input, as_from_elsewhere(result)) == []
        view = RunTimeline(run_input, result)
        assert f"Stage {result.relaxation_stage}" in explain_run(view, previous_run(view, runs))[1]
        for period in view.periods:
            assert f"period {period} " in explain_period(view, period)[0]
            for name, schedule in result.entities.items():
                status = schedule.status[period - result.first_period]
                assert f": {status} " in explain_entity_in_period(view, name, period)[0]
        assert all(explain_entity(view, name)[0].startswith(name) for name in result.entities)


@pytest.mark.parametrize("seed", _half_slow(range(100, 104)))
def test_reordering_independent_events_and_repeating_any_changes_nothing(seed):
    events = generated_today(seed, entities=(2, 3), periods=(2, 4), next_day=0)
    shuffled = _with_repeats(_reordered(events, random.Random(seed)), random.Random(seed))
    assert shuffled[: len(events)] != events
    assert run_inputs(shuffled) == run_inputs(events)
    assert [_timeless(r) for _, r in solve_events(shuffled)] == [_timeless(r) for _, r in solve_events(events)]


@pytest.mark.parametrize("seed", _half_slow(range(200, 208)))
def test_a_cheaper_offer_never_makes_the_outcome_worse(seed):
    events = generated_today(seed, **ONE_SMALL_RUN)
    cheaper = copy.deepcopy(events)
    offers = [event for event in cheaper if event["type"].endswith("_offer.submitted")]
    for offer in random.Random(seed).sample(offers, len(offers) // 2):
        for block in offer["data"]["blocks"]:
            for name, steps in block.items():
                for step in steps if isinstance(steps, list) else ():
                    # Downward energy is paid back, so it is cheaper at a higher price.
                    step["price"] = step["price"] + {"up": -15, "down": 15}.get(name, -step["price"] / 2)
    _assert_no_worse(cheaper, events)


@pytest.mark.parametrize("seed", _half_slow(range(300, 305)))
def test_a_wider_corridor_never_makes_the_outcome_worse(seed):
    days = (generated_today(seed + 1000 * attempt, **ONE_SMALL_RUN) for attempt in range(50))
    events = next(day for day in days if any(event["type"] == "isp.corridor.updated" for event in day))
    wider = copy.deepcopy(events)
    for event in wider:
        if event["type"] == "isp.corridor.updated":
            event["data"]["max_mw"] += 25
            event["data"]["max_reverse_mw"] += 25
    _assert_no_worse(wider, events)


@pytest.mark.parametrize("seed", _half_slow(range(400, 406)))
def test_a_constraint_never_makes_the_outcome_better(seed):
    days = (generated_today(seed + 1000 * attempt, **ONE_SMALL_RUN) for attempt in range(50))
    events = next(day for day in days if any(event["type"] == "isp.constraint.declared" for event in day))
    _assert_no_worse([event for event in events if event["type"] != "isp.constraint.declared"], events)


@pytest.mark.parametrize(
    ("day", "seed"),
    [*_cases((tiny_day, 14), (tiny_constrained_day, 10), (tiny_battery_day, 10)), (tiny_constrained_day, 67)],
)
def test_the_optimum_is_that_of_plain_enumeration(day, seed):
    [(run_input, result)] = solve_events(day(seed))
    best, unit = optimum(run_input), RunTimeline(run_input, result).entities["X"]
    assert (unit.held_by is not None) == (best is None)
    if best is not None:
        assert unit.extended == (best.mwh_beyond_offers > 0)
        assert outcome_of(unit) == pytest.approx(best, abs=0.02)
        assert result.cost_eur.total == pytest.approx(best.cost, abs=0.02)


def _assert_no_worse(better, worse):
    for found, other in zip(*(_outcome(*solve_events(events)[0]) for events in (better, worse)), strict=True):
        assert found <= other + 0.02
        if found < other - 0.02:
            return


def _outcome(run_input, result):
    """The stage and then each objective, in the order in which a run minimises them."""
    kinds = [
        ("afrr_up", "afrr_down"),
        ("afrr_ramp_up", "afrr_ramp_down"),
        ("fcr_up", "fcr_down"),
        ("mfrr_up", "mfrr_down"),
    ]
    limited = [
        (reserve.requirement, mw, reserve.max_limitation[period])
        for reserve in RunTimeline(run_input, result).reserves
        for period, mw in reserve.limitation.items()
    ]
    return [
        STAGES.index(result.relaxation_stage),
        sum(map(sum, result.deficit_mw.values())),
        *(sum(max(mw - permitted, 0) for name, mw, permitted in limited if name in kind) for kind in kinds),
        sum(map(sum, result.surplus_mw.values())) if run_input.market.surplus_price is None else 0,
        *(sum(mw for name, mw, _ in limited if name in kind) for kind in kinds),
        result.cost_eur.total,
    ]


def _reordered(events, chance):
    """Between the configuration and each request, events about different subjects change places."""
    reordered, queues = [], {}
    for event in events:
        if event["type"] in ("isp.market.configured", "isp.run.requested", *ABOUT_SEVERAL):
            turns = [subject for subject, queue in queues.items() for _ in queue]
            chance.shuffle(turns)
            reordered += [*(queues[subject].pop(0) for subject in turns), event]
        else:
            queues.setdefault(event["data"].get("entity", event["type"]), []).append(event)
    return reordered


def _with_repeats(events, chance):
    repeated = []
    for event in events:
        repeated += [event, chance.choice([*repeated, event])] if chance.random() < 0.4 else [event]
    return repeated


def _timeless(result):
    return msgspec.structs.replace(result, solver=msgspec.structs.replace(result.solver, seconds=0))
