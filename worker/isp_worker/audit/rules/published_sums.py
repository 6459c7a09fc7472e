"""Checks the sums that a result publishes: each generic constraint's, with its limits, and each part of the cost."""

from collections.abc import Iterator

from isp_contracts.results import Cost
from isp_worker.audit.checks import Breach, Check, Outcome, Quantity
from isp_worker.audit.registry import system_rule
from isp_worker.schedule.run import ConstraintSum, RunTimeline
from isp_worker.schedule.timeline import ROUNDING_MW
from isp_worker.schedule.totals import COST_PARTS, Charge, charges

# Each part may be published in whole cents.
_TOLERANCE_EUR = 0.03


@system_rule("13.2 c.x")
def generic_constraint(run: RunTimeline) -> Iterator[Outcome]:
    warned = run.warned_of("constraint_missed", "constraint")
    for name in sorted(warned - run.run_input.constraints.keys()):
        yield Breach(None, f"a warning says that the constraint {name!r} is missed, but the run has none of that name")
    for name, sums in run.constraint_sums.items():
        for _, period, value, tolerance in sums.values():
            published = (run.result.constraints or {})[name][period - run.periods.start]
            assert published is not None
            yield Check(period, _sum_of(name), published, "==", "what its terms come to", value, tolerance)
            if name not in warned:
                yield from limits_on(name, sums[period])
        if name in warned and all(total.slack > total.tolerance for total in sums.values()):
            yield Breach(None, f"a warning says that the constraint {name!r} is missed, but it holds in every period")


@system_rule("13.2 b")
def cost(run: RunTimeline) -> Iterator[Outcome]:
    """Checks the run's cost, and each entity's where the result gives it."""
    everyone: list[Charge] = []
    for timeline in run.entities.values():
        own = list(charges(timeline))
        everyone += own
        if timeline.schedule.cost_eur is not None:
            yield from _parts(timeline.schedule.cost_eur, own, f" of {timeline.name}")
            if timeline.schedule.cost_eur.surplus is not None:
                yield Breach(None, f"the cost of {timeline.name} has a surplus part, which only the run's cost has")
    yield from _parts(run.result.cost_eur, everyone, "")


@system_rule("13.2 d")
def surplus_cost(run: RunTimeline) -> Iterator[Outcome]:
    price, published = run.market.surplus_price, run.result.cost_eur.surplus
    if price is None:
        if published is not None:
            yield Breach(None, "the cost has a surplus part, but the market has no surplus price")
    elif published is None:
        yield Breach(None, "the market has a surplus price, but the cost has no surplus part")
    else:
        surpluses = [mw for series in run.result.surplus_mw.values() for mw in series]
        per_mw = price * run.hours
        tolerance = _TOLERANCE_EUR + ROUNDING_MW * per_mw * sum(mw != 0 for mw in surpluses)
        subject = Quantity("the surplus cost", "EUR")
        yield Check(None, subject, published, "==", "the surplus at its price", sum(surpluses) * per_mw, tolerance)


def _parts(published: Cost, charged: list[Charge], whose: str) -> Iterator[Check]:
    for part in COST_PARTS:
        own = [charge for charge in charged if charge.part == part]
        total, tolerance = sum(c.eur for c in own), _TOLERANCE_EUR + sum(c.rounding_eur for c in own)
        subject, bound = Quantity(f"the {part} cost{whose}", "EUR"), "what the schedule comes to"
        yield Check(None, subject, getattr(published, part), "==", bound, total, tolerance)
    parts = sum(getattr(published, part) for part in COST_PARTS) + (published.surplus or 0.0)
    subject = Quantity(f"the total cost{whose}", "EUR")
    yield Check(None, subject, published.total, "==", "the sum of its parts", parts, _TOLERANCE_EUR)


def limits_on(name: str, total: ConstraintSum) -> Iterator[Check]:
    constraint, period, value, tolerance = total
    if constraint.at_least is not None:
        yield Check(period, _sum_of(name), value, ">=", "its lower limit", constraint.at_least, tolerance)
    if constraint.at_most is not None:
        yield Check(period, _sum_of(name), value, "<=", "its upper limit", constraint.at_most, tolerance)


def _sum_of(name: str) -> Quantity:
    return Quantity(f"the sum of the constraint {name!r}", "")
