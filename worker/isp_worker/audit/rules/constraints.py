"""Checks each generic constraint's published sum, and its limits."""

from collections.abc import Iterator

from isp_worker.audit.checks import Breach, Check, Outcome, Quantity
from isp_worker.audit.registry import system_rule
from isp_worker.schedule.run import RunTimeline


@system_rule("13.2 c.x")
def generic_constraint(run: RunTimeline) -> Iterator[Outcome]:
    warned = run.warned_of("constraint_missed", "constraint")
    for name in sorted(warned - run.run_input.constraints.keys()):
        yield Breach(None, f"a warning says that the constraint {name!r} is missed, but the run has none of that name")
    for name, sums in run.constraint_sums.items():
        subject = Quantity(f"the sum of the constraint {name!r}", "")
        for constraint, period, value, tolerance in sums.values():
            published = (run.result.constraints or {})[name][period - run.periods.start]
            assert published is not None
            yield Check(period, subject, published, "==", "what its terms come to", value, tolerance)
            if name not in warned and constraint.at_least is not None:
                yield Check(period, subject, value, ">=", "its lower limit", constraint.at_least, tolerance)
            if name not in warned and constraint.at_most is not None:
                yield Check(period, subject, value, "<=", "its upper limit", constraint.at_most, tolerance)
        if name in warned and all(total.slack > total.tolerance for total in sums.values()):
            yield Breach(None, f"a warning says that the constraint {name!r} is missed, but it holds in every period")
