"""Turns the priced rows' marginal costs into the prices that a result publishes."""

from collections import defaultdict

from isp_contracts.results import Prices
from isp_worker.model.assemble import Model
from isp_worker.solve.finish.read_back import Schedule, tidy


def read_prices(model: Model, schedule: Schedule, marginal_costs: dict[int, float | None]) -> Prices:
    """A price is None where its balance, requirement or constraint was relaxed."""
    horizon, run_input = model.problem.horizon, model.problem.run_input
    found: dict[tuple[str | int | None, ...], float | None] = defaultdict(float)
    for row, cost in marginal_costs.items():
        tag = model.matrix.rows.tag(row)
        found[tag.name, *tag.detail, tag.t] = None if cost is None else tidy(cost / horizon.hours, 4)

    def energy(zone: str, t: int) -> float | None:
        relaxed = schedule.deficit[zone][t] or (schedule.surplus[zone][t] and run_input.market.surplus_price is None)
        return None if relaxed else found.get(("zonal_balance", zone, t))

    def constraint(name: str, t: int) -> float | None:
        if schedule.constraints[name][t] is None or t in schedule.missed.get(name, ()):
            return None
        return max(found["generic_constraint", name, side, t] or 0.0 for side in ("at_least", "at_most"))

    return Prices(
        energy={zone: [energy(zone, t) for t in horizon.times] for zone in schedule.surplus},
        # The aFRR ramp is met by discrete choices alone, so it has no priced row and costs nothing at the margin.
        capacity={
            scope: {
                requirement: [None if short[t] else found["requirement", scope, requirement, t] for t in horizon.times]
                for requirement, short in requirements.items()
            }
            for scope, requirements in schedule.limitation.items()
        },
        constraints={name: [constraint(name, t) for t in horizon.times] for name in schedule.constraints} or None,
    )
