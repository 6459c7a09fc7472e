"""Checks each generic constraint's published sum, and its limits."""

import math
from collections.abc import Iterator
from typing import NamedTuple

from isp_contracts.day_events import Term
from isp_worker.audit.registry import system_rule
from isp_worker.day.run_input import Constraint
from isp_worker.schedule.checks import ROUNDING_MW, TOLERANCE_MW, Breach, Check, Outcome
from isp_worker.schedule.declared import technical_minimum
from isp_worker.schedule.timeline import Period, RunTimeline


class ConstraintSum(NamedTuple):
    """A constraint's sum in one period."""

    constraint: Constraint
    period: int
    value: float
    # How far rounding the published figures can have moved it.
    tolerance: float

    @property
    def slack(self) -> float:
        """Returns the distance to the nearer limit; negative where the constraint is missed."""
        least, most = self.constraint.at_least, self.constraint.at_most
        return min(math.inf if least is None else self.value - least, math.inf if most is None else most - self.value)

    @property
    def missed(self) -> bool:
        return self.slack < -self.tolerance


@system_rule("13.2 c.x")
def generic_constraint(run: RunTimeline) -> Iterator[Outcome]:
    warned = warned_constraints(run)
    for name in sorted(warned - run.run_input.constraints.keys()):
        yield Breach(None, f"a warning says that the constraint {name!r} is missed, but the run has none of that name")
    for name, constraint in run.run_input.constraints.items():
        sums, subject = constraint_sums(run, constraint), f"the sum of the constraint {name!r}"
        published = (run.result.constraints or {})[name]
        for _, period, value, tolerance in sums:
            found = published[period - run.run_input.first_period]
            assert found is not None
            yield Check(period, subject, found, "==", "what its terms come to", value, tolerance, "")
            if name not in warned and constraint.at_least is not None:
                yield Check(period, subject, value, ">=", "its lower limit", constraint.at_least, tolerance, "")
            if name not in warned and constraint.at_most is not None:
                yield Check(period, subject, value, "<=", "its upper limit", constraint.at_most, tolerance, "")
        if name in warned and all(total.slack > total.tolerance for total in sums):
            yield Breach(None, f"a warning says that the constraint {name!r} is missed, but it holds in every period")


def warned_constraints(run: RunTimeline) -> set[str]:
    return {warning.constraint or "" for warning in run.result.warnings if warning.code == "constraint_missed"}


def constraint_sums(run: RunTimeline, constraint: Constraint) -> list[ConstraintSum]:
    """Returns the sum in each period of the run in which the constraint holds."""
    weight = sum(abs(term.mw) + sum(map(abs, term.award_coefficients().values())) for term in constraint.terms)
    tolerance = TOLERANCE_MW + ROUNDING_MW * (1 + weight)
    sums = []
    for period in filter(constraint.holds_in, run.period_numbers):
        value = sum(term_value(term, run.entities[term.entity].period(period)) for term in constraint.terms)
        sums.append(ConstraintSum(constraint, period, value, tolerance))
    return sums


def term_applies(term: Term, period: Period) -> bool:
    return term.mode is None or (period.on_in is not None and period.on_in.name == term.mode)


def term_value(term: Term, period: Period) -> float:
    if not term_applies(term, period):
        return 0.0
    counts_as_on = period.on_in is not None and technical_minimum(period.on_in) != 0
    awards = sum(getattr(term, product) * award for product, award in period.awards.items() if award)
    return term.mw * period.mw + term.on * counts_as_on + awards
