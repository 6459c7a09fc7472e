"""A day too large for HiGHS to be handed whole, and small enough to be proven; and searches of such days."""

import contextlib
import math
import random
from functools import cache

from isp_worker.model.sums import LEVELS
from isp_worker.problem.system import build_problem
from isp_worker.solve.backend.highs import load
from isp_worker.solve.backend.pool import SolverPool
from isp_worker.solve.export.model_file import cost_program
from isp_worker.solve.participants import Participants
from isp_worker.solve.search import Gap, Search
from tests.support import events as e

PERIODS = 12
FIRST = 49 - PERIODS


def fleet_day(**settings):
    draw = random.Random(7)
    events = [e.configure(gates=[], **settings)]
    capacity = {"afrr_up": 40, "mfrr_up": 60}
    for number in range(7):
        name, slow = f"U{number}", number < 4
        mode = e.mode(40 if slow else 10, 150, capacity_max_mw=capacity, agc={"min_mw": 55})
        if slow:
            mode |= {"min_up_minutes": 150, "starts": [{"soak": [{"minutes": 30, "mw": 20}], "cost_eur": 900}]}
        offers = {product: e.steps((60, draw.randint(2, 40))) for product in capacity}
        events += [
            e.register(name, modes=[mode], min_down_minutes=60, max_activations=None if slow else 2),
            e.energy_offer(name, up=[(90, price := draw.randint(40, 120)), (150, price + 15)]),
            e.capacity_offer(name, blocks=[offers]),
        ]
    return [
        *events,
        e.forecast([200 + 25 * min(t, PERIODS - t) + draw.randint(0, 30) for t in range(PERIODS)], from_period=FIRST),
        e.requirements(required={"afrr_up": 50, "mfrr_up": 45}),
        e.request(from_period=FIRST, id="run"),
    ]


def fleet_input(**settings):
    (run_input,) = e.run_inputs(fleet_day(**settings))
    return run_input


@cache
def optimum():
    """Returns the least cost of the model without its tightenings, by HiGHS alone."""
    highs = load(cost_program(build_problem(fleet_input()), "none", {}, tighten=False).program, {"mip_rel_gap": 0.0})
    highs.run()
    return highs.getObjectiveValue()


@contextlib.contextmanager
def search_of(run_input, penalty=10_000, levels=()):
    """Yields a search of the cost with every level at one price."""
    with SolverPool(1, lambda: math.inf) as pool:
        model = Participants(pool, build_problem(run_input)).model(with_contracted=False)
        objective = model.cost
        for level in LEVELS:
            objective = objective.plus(penalty, model.matrix.sum(level))
        yield Search(pool, model, objective, Gap(0.001), levels=levels)
