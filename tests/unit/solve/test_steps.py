"""Single steps of the search, each from a start that is made for it."""

import contextlib
from dataclasses import replace

import numpy as np
import pytest

from isp_worker.solve.backend.interface import Limits
from isp_worker.solve.bounds.branch_and_cut import BranchAndCut
from isp_worker.solve.bounds.by_periods import bound_by_periods, bound_level_by_periods, bound_level_by_stretches
from isp_worker.solve.bounds.lp import bound_by_lp, bound_from_guesses
from isp_worker.solve.heuristics.coarse import coarsened, solve_coarse
from isp_worker.solve.heuristics.rounding import dive, round_lp
from isp_worker.solve.heuristics.warm_start import known_statuses, start_from
from isp_worker.solve.heuristics.windows import completed, improve_windows, repair
from isp_worker.solve.participants import Participants
from isp_worker.solve.search import Gap, Known
from tests.support import events as e
from tests.support.fleet import fleet_input, optimum, search_of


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


def dear_and_cheap(**cheap):
    """A runs at 60 MW as scheduled. B is off, and would give the same for 40 EUR/MWh less."""
    return [
        e.register("A", modes=[e.mode(40, 100)]),
        e.schedule("A", 60),
        e.energy_offer("A", up=[(100, 90)], down=[(0, 90)]),
        e.register("B", modes=[e.mode(40, 100)], **cheap),
        e.energy_offer("B", up=[(100, 50)]),
        e.forecast(0),
    ]


def test_windows_change_the_commitment_and_remember_where_they_searched_in_vain():
    with started(dear_and_cheap(), first=45) as (search, known, _):
        assert search.value_of(known.reduced) == 0
        better = improve_windows(2, 0, search, known)
        assert search.value_of(better.reduced) == pytest.approx(-40 * 60 * 2)
        again = improve_windows(2, 0, search, better)
        assert (again.reduced, len(again.exhausted)) == (None, 2)


def test_a_level_is_bounded_from_the_periods_that_use_it():
    events = [e.register("A", modes=[e.mode(40, 100)]), e.energy_offer("A"), e.forecast([30, 50, 130], from_period=46)]
    with started(events, first=46) as (search, known, _):
        levels = search.model.matrix.sum("deficit").plus(1, search.model.matrix.sum("surplus"))
        alone, known = replace(search, objective=levels), Known(schedule=known.reduced)
        # 30 MW lie beyond the unit's range. Only whole binaries show that it also misses 30 MW by 10.
        assert bound_level_by_stretches(alone, known).bound == pytest.approx(30)
        assert bound_level_by_periods(alone, known).bound == pytest.approx(40)


@pytest.fixture(scope="module")
def fleet():
    with search_of(fleet_input()) as search:
        yield search, bound_by_lp(search, Known())


def test_column_generation_reaches_the_whole_lp_from_a_guess_that_all_is_off(fleet):
    search, whole = fleet
    assert 0.9 * optimum() < whole.bound < optimum()
    assert bound_from_guesses(search, [known_statuses(search.model)]).bound == pytest.approx(whole.bound, rel=3e-4)


def test_a_dive_leaves_no_status_fractional(fleet):
    search, known = fleet

    def fractional(values):
        return np.abs(values - values.round())[search.statuses].max() > 1e-4

    assert fractional(known.lp.values)
    assert not fractional(dive(search, known.lp, list(search.model.parts)))


def test_rounding_gives_a_solution_near_the_optimum(fleet):
    search, known = fleet
    rounded = round_lp(search, known).reduced
    assert search.reduced.admits(rounded)
    assert optimum() - 0.01 <= search.value_of(completed(search, rounded)) < 1.1 * optimum()


def test_the_bound_by_periods_lies_between_the_lp_and_the_optimum(fleet):
    search, known = fleet
    assert known.bound + 100 < bound_by_periods(search, known).bound <= optimum()


def test_branch_and_cut_yields_schedules_and_true_bounds(fleet):
    search, known = fleet
    with BranchAndCut(replace(search, gap=Gap(0.02)), Known(), whole=True, limits=Limits(effort="all")) as proof:
        findings = list(proof.findings(np.inf))
    assert known.bound < max(found.bound for found in findings) <= optimum() + 0.01
    assert min(search.value_of(found.schedule) for found in findings) < 1.03 * optimum()


def test_a_coarse_model_guesses_who_runs_in_the_runs_own_periods():
    with started(dear_and_cheap(), first=45) as (search, _, _):
        coarse = Participants(search.pool, coarsened(search.model.problem, 2)).model(with_contracted=False)
        guess = solve_coarse(search.pool, coarse).guesses(search.model)[0]
        assert coarse.problem.horizon.length == 2
        assert search.value_of(start_from(search, guess).reduced) < -40 * 60
