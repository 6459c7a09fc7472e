"""Single steps of the search, from a draft that is made for them."""

import contextlib
import math

import numpy as np
import pytest

from isp_worker.model.assemble import build_model
from isp_worker.model.levels import COST, LEVELS
from isp_worker.model.matrix import sum_of
from isp_worker.problem.system import build_problem
from isp_worker.solve.crew import Crew
from isp_worker.solve.program import Program
from isp_worker.solve.search import Gap, Search
from isp_worker.solve.steps.known_schedule import start_from_known_schedule
from isp_worker.solve.steps.minor_rules import restore_minor_rules
from isp_worker.solve.steps.repair import lower_level
from tests.support import events as e


@contextlib.contextmanager
def drafted(events, penalty):
    """A search of the last two periods with every level at one price, and its draft from the Market Schedules."""
    (run_input,) = e.run_inputs([e.configure(gates=[]), *events, e.request(from_period=47)])
    model = build_model(build_problem(run_input), ())
    sums = model.matrix.sums
    program = Program.of(model.matrix, sums[COST].plus(penalty, sum_of([sums[level] for level in LEVELS])))
    with Crew(1, lambda: math.inf) as crew:
        search = Search(crew, model, program, Gap(0.001), lambda *_: None)
        start_from_known_schedule(search)
        yield search, sums


def agc_unit(name, **prices):
    return [
        e.register(name, modes=[e.mode(capacity_max_mw=dict.fromkeys(prices, 20), agc={})]),
        e.schedule(name, 50),
        e.energy_offer(name, down=[(0, 50)]),
        e.capacity_offer(name, blocks=[{product: e.steps((20, price)) for product, price in prices.items()}]),
    ]


# A draft needs only a unit under AGC for the ramp downward; a schedule needs 1 MW of its aFRR down too.
RESERVES = [e.forecast(0), e.requirements(required={"afrr_up": [10, 10], "afrr_ramp_down": [5, 0]}, from_period=47)]


def test_a_period_keeps_its_new_choice_of_agc_while_the_next_is_restored():
    units = [*agc_unit("A", afrr_up=1, afrr_down=900), *agc_unit("B", afrr_down=4)]
    with drafted([*units, *RESERVES], penalty=10_000) as (search, sums):
        assert sums[COST].at(search.draft) == pytest.approx(10 * 1)
        restored = restore_minor_rules(search, search.draft)
        assert search.program.admits(restored)
        # B's minimum award of 2 MW, for half an hour.
        assert sums[COST].at(restored) == pytest.approx(10 * 1 + 2 * 4 / 2)


def test_restoring_lifts_no_requirement_that_the_draft_meets_even_if_that_is_priced_lower():
    with drafted([*agc_unit("A", afrr_up=1, afrr_down=900), *RESERVES], penalty=20) as (search, sums):
        restored = restore_minor_rules(search, search.draft)
        assert sums["afrr_ramp_lifted"].at(restored) == 0
        assert sums["capacity"].at(restored) == pytest.approx(10 * 1 + 1 * 900 / 2)


def test_repair_starts_no_more_units_than_it_needs_and_wins_the_cost_back():
    events = [e.register("A"), e.schedule("A", 50), e.energy_offer("A", up=[(100, 50)]), e.forecast(100)]
    for name in "BCD":
        events += [e.register(name, modes=[e.mode(10, 100)]), e.energy_offer(name, up=[(100, 80)])]
    with drafted(events, penalty=10_000) as (search, sums):
        assert sums["deficit"].at(search.draft) == pytest.approx(2 * 50)
        repaired = lower_level(search, search.draft, "deficit", periods=4)
        assert sums["deficit"].at(repaired) == 0
        assert sums[COST].at(repaired) == pytest.approx(50 * 50 + 50 * 80)
        on = np.array([tag.name == "on" and tag.entity != "A" for tag in search.model.matrix.column_tags])
        assert repaired[on].sum() == 2
