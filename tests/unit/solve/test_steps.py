"""Single steps of the search, each from a start that is made for it."""

import contextlib

import pytest

from isp_worker.solve.heuristics.completion import completed
from isp_worker.solve.heuristics.repair import repair
from isp_worker.solve.heuristics.warm_start import known_statuses, start_from
from tests.support import events as e
from tests.support.fleet import search_of


@contextlib.contextmanager
def started(events, first=47, **options):
    """Yields a search of the day's last periods, its start from the Market Schedules, and the value of a named sum."""
    (run_input,) = e.run_inputs([e.configure(gates=[]), *events, e.request(from_period=first)])
    with search_of(run_input, **options) as search:
        yield (
            search,
            start_from(search, known_statuses(search.model)),
            lambda name, values: search.model.matrix.sum(name).at(values),
        )


def agc_unit(name, **prices):
    return [
        e.register(name, modes=[e.mode(capacity_max_mw=dict.fromkeys(prices, 20), agc={})]),
        e.schedule(name, 50),
        e.energy_offer(name, down=[(0, 50)]),
        e.capacity_offer(name, blocks=[{product: e.steps((20, price)) for product, price in prices.items()}]),
    ]


# A reduced solution needs only a unit under AGC for the ramp downward; a schedule needs 1 MW of its aFRR down too.
RESERVES = [e.forecast(0), e.requirements(required={"afrr_up": [10, 10], "afrr_ramp_down": [5, 0]}, from_period=47)]


def test_completion_makes_a_periods_choices_anew_where_keeping_them_is_dear():
    units = [*agc_unit("A", afrr_up=1, afrr_down=900), *agc_unit("B", afrr_down=4)]
    with started([*units, *RESERVES]) as (search, known, amount):
        assert amount("capacity", known.reduced) == pytest.approx(10 * 1)
        schedule = completed(search, known.reduced)
        assert search.program.admits(schedule)
        # B's minimum award of 2 MW, for half an hour.
        assert amount("capacity", schedule) == pytest.approx(10 * 1 + 2 * 4 / 2)


def test_completion_lifts_no_requirement_that_was_met_even_if_that_is_priced_lower():
    with started([*agc_unit("A", afrr_up=1, afrr_down=900), *RESERVES], penalty=20) as (search, known, amount):
        schedule = completed(search, known.reduced)
        assert amount("afrr_ramp_lifted", schedule) == 0
        assert amount("capacity", schedule) == pytest.approx(10 * 1 + 1 * 900 / 2)


def test_repair_starts_no_more_units_than_it_needs_and_wins_the_cost_back():
    events = [e.register("A"), e.schedule("A", 50), e.energy_offer("A", up=[(100, 50)]), e.forecast(100)]
    for name in "BCD":
        events += [e.register(name, modes=[e.mode(10, 100)]), e.energy_offer(name, up=[(100, 80)])]
    with started(events, levels=("deficit",)) as (search, known, amount):
        assert amount("deficit", known.reduced) == pytest.approx(2 * 50)
        repaired = repair(4, search, known).reduced
        assert amount("deficit", repaired) == 0
        assert search.model.cost.at(repaired) == pytest.approx(50 * 50 + 50 * 80)
        assert amount("on", repaired) == 2 + 2
