import math
from dataclasses import replace

import pytest

from isp_worker.problem.system import build_problem
from isp_worker.solve.backend.pool import SolverPool
from isp_worker.solve.conflicts import describe_conflict
from tests.support import events as ev


@pytest.mark.parametrize("available_mw", [0, 30])
def test_an_offer_of_the_whole_range_is_not_blamed_for_the_availability(available_mw):
    events = [ev.configure(gates=[]), ev.register(), ev.energy_offer(up=[(100, 50)]), ev.forecast(60)]
    events += [ev.availability(available_mw=available_mw), ev.request(from_period=47)]
    problem = build_problem(*ev.run_inputs(events))
    # As a rule would that asks for output whatever the availability.
    entity = replace(problem.entities["A"], floors=[60, 60])
    with SolverPool(1, lambda: math.inf) as pool:
        why = describe_conflict(pool, problem, entity)
    assert why.endswith("all of these: its mandatory output (up to 60 MW); its declared availability.")
