import msgspec
import pytest

from isp_worker.execution.execute import execute_run
from isp_worker.reading.log import read_log
from isp_worker.replay.playback import frozen_inputs
from isp_worker.solve.finish import prices
from tests.support import events as e
from tests.support.expectations import LOGS
from tests.support.solved import solved, worked


def worked_result(name):
    ((_, result),) = worked(name)
    return result


def test_energy_is_priced_by_the_step_that_moves():
    assert worked_result("energy-steps-from-the-schedule").prices.energy == {"GR": [90, 10]}


def test_a_full_corridor_splits_the_price():
    result = worked_result("zones-corridor-limit")
    north, south = result.flows_mw[0].from_zone, result.flows_mw[0].to_zone
    full = result.flows_mw[0].mw.index(100)
    assert (result.prices.energy[north][full], result.prices.energy[south][full]) == (50, 200)


def test_afrr_is_priced_with_the_selection_for_the_ramp_fixed():
    assert worked_result("capacity-afrr-ramp-requirement").prices.capacity == {
        "system": {"afrr_up": [1], "afrr_ramp_up": [0]}
    }


def two_units(minutes, load, mfrr):
    """A is cheap for both energy and mFRR, so they compete for its 100 MW."""
    events = [e.configure(gates=[], mip_gap=0, period_minutes=minutes, minimum_award=False)]
    for name, energy, capacity in (("A", ((60, 20), (100, 35)), ((15, 2), (40, 6))), ("B", ((100, 80),), ((100, 70),))):
        events += [
            e.register(name, modes=[e.mode(capacity_max_mw={"mfrr_up": 100})]),
            e.energy_offer(name, up=energy),
            e.capacity_offer(name, offered=capacity),
        ]
    last = 24 * 60 // minutes
    (result,) = solved(
        [*events, e.forecast(load), e.requirements(required={"mfrr_up": mfrr}), e.request(from_period=last)]
    )
    return result


@pytest.mark.parametrize("minutes", [15, 30])
@pytest.mark.parametrize(("load", "mfrr"), [(0, 0), (30, 10), (60, 15), (85, 15), (90, 30), (60, 40), (120, 50)])
def test_a_price_is_the_cost_of_a_little_more_also_at_a_kink(minutes, load, mfrr):
    result, step = two_units(minutes, load, mfrr), 0.5

    def per_mw_and_hour(other):
        return (other.cost_eur.total - result.cost_eur.total) / step / (minutes / 60)

    assert result.prices.energy["GR"] == [pytest.approx(per_mw_and_hour(two_units(minutes, load + step, mfrr)))]
    more_mfrr = two_units(minutes, load, mfrr + step)
    assert result.prices.capacity["system"]["mfrr_up"] == [pytest.approx(per_mw_and_hour(more_mfrr))]


def test_where_nothing_more_can_be_given_the_price_is_the_saving_from_less():
    (result,) = solved(
        [e.configure(gates=[]), e.register(), e.energy_offer(), e.forecast(100), e.request(from_period=48)]
    )
    assert result.prices.energy == {"GR": [50]}


def test_a_relaxed_balance_or_requirement_has_no_price():
    (result,) = solved(
        [
            e.configure(gates=[]),
            e.register(modes=[e.mode(capacity_max_mw={"mfrr_up": 20})]),
            e.energy_offer(),
            e.capacity_offer(),
            e.forecast([50, 130], from_period=47),
            e.requirements(required={"mfrr_up": 10}),
            e.request(from_period=47),
        ]
    )
    assert msgspec.to_builtins(result.prices) == {
        "energy": {"GR": [50, None]},
        "capacity": {"system": {"mfrr_up": [5, None]}},
    }


def test_a_constraint_is_priced_at_what_one_unit_more_would_cost():
    def run(floor):
        events = [e.configure(gates=[], mip_gap=0), e.forecast(100)]
        for name, price in (("A", 20), ("B", 75)):
            events += [e.register(name), e.energy_offer(name, up=[(100, price)])]
        events.append(e.constraint([{"entity": "B", "mw": 1}], "floor", first_period=48, at_least=floor))
        (result,) = solved([*events, e.request(from_period=47)])
        return result

    assert run(30).prices.constraints == {"floor": [None, 75 - 20]}
    assert run(130).prices.constraints == {"floor": [None, None]}


@pytest.mark.parametrize("name", ["mixed-2004", "mixed-2048"])
def test_rows_priced_in_batches_get_the_prices_that_they_get_alone(name, monkeypatch):
    run_input = next(frozen_inputs(read_log(str(LOGS / "mixed" / f"{name}.jsonl"))))
    in_batches, compared = prices._price_rows, []

    def both(pool, cone, batches):
        alone = dict(in_batches(pool, cone, [[row] for batch in batches for row in batch]))
        compared.append((together := dict(in_batches(pool, cone, batches)), alone))
        return together.items()

    monkeypatch.setattr(prices, "_price_rows", both)
    execute_run(run_input)
    assert max(len(alone) for _, alone in compared) > 5
    assert all(together == pytest.approx(alone) for together, alone in compared)
