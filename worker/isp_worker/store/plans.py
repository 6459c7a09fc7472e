"""Lists the writes that publish the versions of a day's plan.

A run's result and an operator's discard or approval reach the server by different scripts, and may race. So each first
reads the plan's revision, and its script changes nothing unless that is still the one claimed. A script claims the next
revision at once, while readers see it only with the other outputs: nobody builds on a result that is still held.
"""

import datetime as dt
import functools
import itertools

import msgspec

from isp_contracts.client import FIELD
from isp_contracts.encoding import encode_output
from isp_contracts.plans import PlanUpdated
from isp_contracts.providers import ProviderStreams
from isp_contracts.results import RunCompleted, RunResult
from isp_worker.day.in_force import PlanStep, plan_steps
from isp_worker.plan.versions import SolvedRun, further_versions, provider_plan
from isp_worker.store import keys
from isp_worker.store.records import RunSummary, milliseconds
from isp_worker.store.results import UncertainRuns, add_provider_results
from isp_worker.store.view import ServerView
from isp_worker.store.writes import Commands


class PlanUpdate:
    """A day's stored plan and runs, with the changes that one script is about to make."""

    def __init__(self, view: ServerView, day: dt.date) -> None:
        self._view, self._day, self._key = view, day, keys.plan(day)
        # Read before the runs, so that any later change to them fails the script.
        self.stored = view.stored_plan(day)
        self.runs = {run.run_id: run for run in view.runs(day)}
        self._latest = next(reversed(self.stored.versions()), None)
        self._results: dict[str, RunResult] = {}
        self._load = functools.cache(self._solved_run)

    def note(self, run_id: str, **fields: object) -> None:
        """Changes a run's record as the script will. A run that the same commit triggers has no result, and no part."""
        if run_id in self.runs:
            self.runs[run_id] = msgspec.structs.replace(self.runs[run_id], **fields)

    def note_result(self, result: RunResult) -> None:
        self._results[result.run_id] = result
        self.note(result.run_id, summary=RunSummary.of(result))

    def versions_due(self) -> list[PlanUpdated]:
        """Returns a version for each step that the runs have taken and that has none yet."""
        published = [step for step, _ in self.stored.history]
        due = [step for step in plan_steps(run.standing for run in self.runs.values()) if step not in published]
        first_periods = {run_id: run.first_period for run_id, run in self.runs.items()}
        return list(further_versions(first_periods, published + due, self._latest, self._load)) if due else []

    def add_to(self, outputs: Commands, uncertain_runs: UncertainRuns, now: dt.datetime) -> None:
        """Adds every command by which the versions that are due become readable."""
        history, event = list(self.stored.history), self.stored.event or b""
        for previous, plan in itertools.pairwise([self._latest, *self.versions_due()]):
            assert plan is not None
            if plan.cause_kind == "approved":
                add_provider_results(outputs, self.runs[plan.cause], self._load(plan.cause)[1], uncertain_runs, now)
            history.append((PlanStep(plan.cause, plan.cause_kind), now))
            outputs.add("HSET", self._key, "history", msgspec.json.encode(history), "previous", event)
            event = encode_output(plan, now)
            outputs.add("HSET", self._key, "event", event)
            outputs.add("XADD", keys.PLANS, "*", FIELD, event)
            self._add_parts(outputs, plan, previous, now)
        outputs.add("HSET", self._key, "revision", self.stored.revision + 1)
        outputs.add("ZADD", keys.DAYS_CHANGED, "GT", milliseconds(now), str(self._day))

    def _add_parts(self, outputs: Commands, plan: PlanUpdated, previous: PlanUpdated | None, now: dt.datetime) -> None:
        shown = {plan.cause, *(piece.run_id for piece in (*plan.runs, *(previous.runs if previous else ())))}
        providers = {provider for run_id in shown for provider in self.runs[run_id].holdings}
        for provider in sorted({*providers, *self._view.providers()}):
            held = {run_id: self.runs[run_id].entities_of(provider) for run_id in shown}
            event = encode_output(provider_plan(plan, previous, provider, held), now, provider=provider)
            outputs.add("XADD", ProviderStreams.of(provider).plans, "*", FIELD, event)

    def _solved_run(self, run_id: str) -> SolvedRun:
        result = self._results.get(run_id)
        if isinstance(result, RunCompleted):
            return self._view.frozen_input(self.runs[run_id]), result
        return self._view.solved_run(self.runs[run_id])
