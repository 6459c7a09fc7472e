"""Says which runs are in force, and which of them gives each period. The plan and the next run both go by this.

A completed run is in force unless it is discarded or waits for approval. Moments are sequence numbers, which count a
log's accepted events and triggered runs, so that a live worker and a replay agree on what came first.
"""

import math
from collections.abc import Iterable, Sequence
from typing import NamedTuple

import msgspec

from isp_contracts.plans import CauseKind, PlanRun
from isp_worker.day import records


class Standing(msgspec.Struct, frozen=True, kw_only=True):
    """What decides whether a run is in force."""

    run_id: str
    # When it was triggered, approved and discarded.
    sequence: int
    approved: int | None = None
    discarded: int | None = None
    needs_approval: bool = False
    completed: bool = False

    def counts(self, at: float = math.inf) -> bool:
        """Tells whether a run that is triggered at that moment starts from this one's result, if it gets one."""

        def has_happened(moment: int | None) -> bool:
            return moment is not None and moment < at

        is_admitted = has_happened(self.approved if self.needs_approval else self.sequence)
        return is_admitted and not has_happened(self.discarded)

    def is_in_force(self, at: float = math.inf) -> bool:
        return self.completed and self.counts(at)

    @property
    def entered(self) -> int | None:
        """The moment from which it is in force, or was until its discard. None if it has never been."""
        if not self.completed:
            return None
        return self.approved if self.needs_approval else self.sequence

    @property
    def is_draft(self) -> bool:
        return self.completed and self.discarded is None and not self.counts()


class PlanStep(NamedTuple):
    """A run's entering or leaving the plan. Each makes one version."""

    run_id: str
    kind: CauseKind


def runs_that_count(day: records.DayRecords | records.DaySnapshot) -> list[str]:
    """Returns the ids of a day's runs that a run triggered now starts from, in the order of their triggers."""
    discarded, unapproved = (set(day.get(table) or ()) for table in (records.DISCARDED_RUNS, records.UNAPPROVED_RUNS))
    # The fold asks only about the present, so it keeps what has happened and not when.
    runs = (
        Standing(
            run_id=run_id, sequence=0, discarded=0 if run_id in discarded else None, needs_approval=run_id in unapproved
        )
        for run_id in day.get(records.RUN_IDS) or ()
    )
    return [run.run_id for run in runs if run.counts()]


def plan_steps(runs: Iterable[Standing]) -> list[PlanStep]:
    """Returns the steps that a day's runs have taken, in the order of a log in which each completes at once."""
    steps = []
    for run in runs:
        if run.entered is not None:
            steps.append((run.entered, PlanStep(run.run_id, "approved" if run.needs_approval else "completed")))
            if run.discarded is not None:
                steps.append((run.discarded, PlanStep(run.run_id, "discarded")))
    return [step for _, step in sorted(steps)]


def after_steps(run_ids: Iterable[str], steps: Iterable[PlanStep]) -> list[str]:
    """Returns those of a day's runs that are in force after these steps."""
    last_step = dict(steps)
    return [run_id for run_id in run_ids if last_step.get(run_id) in ("completed", "approved")]


def pieces(runs: Sequence[tuple[str, int]], period_count: int) -> list[PlanRun]:
    """Shares a day out among the runs in force, each given by its id and first period, oldest first.

    Every run goes on to the day's end, so it gives the periods up to the first that a later run covers.
    """
    found: list[PlanRun] = []
    for run_id, first_period in reversed(runs):
        last_period = found[0].first_period - 1 if found else period_count
        if first_period <= last_period:
            found.insert(0, PlanRun(run_id=run_id, first_period=first_period, last_period=last_period))
    return found
