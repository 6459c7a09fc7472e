"""Prices the levels into the cost, so that every commitment has a schedule. This only finds schedules: what a level
comes to, and whether a stage is needed, is decided on that level alone.
"""

from collections.abc import Collection

import numpy as np

from isp_worker.model.assemble import Model
from isp_worker.model.matrix import Linear
from isp_worker.model.roles import BINARY_ROLES
from isp_worker.model.sums import LEVELS
from isp_worker.solve import tuning


def penalised_cost(model: Model, emphasised: Collection[str] = ()) -> Linear:
    """Returns the cost plus penalties that lie far above any offer, and rise with the order of the levels."""
    offers = model.cost.coefficients[~model.matrix.with_role(*BINARY_ROLES)]
    dearest = max(float(np.abs(offers).max(initial=0.0)), tuning.LEAST_DEAREST_EUR)
    objective = model.cost
    for place, level in enumerate(reversed(LEVELS)):
        weight = tuning.PENALTY_OVER_DEAREST * dearest * tuning.PENALTY_GROWTH**place
        weight *= tuning.PENALTY_EMPHASIS if level in emphasised else 1
        objective = objective.plus(weight, model.matrix.sum(level))
    return objective
