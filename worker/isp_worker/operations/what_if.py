"""Tries events on a copy of the server's day, which is never written back."""

import datetime as dt
from collections.abc import Iterable

from msgspec.structs import replace

from isp_contracts.common import Data
from isp_contracts.day_events import DayEvent, RunRequested
from isp_contracts.decoding import decode_event
from isp_contracts.encoding import encode_event
from isp_contracts.receipts import EventRejected
from isp_contracts.refusal import Refusal
from isp_contracts.results import RunCompleted, RunFailed, RunResult
from isp_worker.day.corrections import with_earlier_results
from isp_worker.day.fold import Outcome
from isp_worker.day.run_input import RunInput
from isp_worker.explain.changes import explain_changes
from isp_worker.operations.lines import Line, headed, indented
from isp_worker.operations.plan import runs_of_plan
from isp_worker.operations.runs import with_stop_rule
from isp_worker.operations.summary import result_summary
from isp_worker.reading.log import LogEntry
from isp_worker.replay.run_names import short_name
from isp_worker.schedule.run import RunTimeline
from isp_worker.schedule.wording import counted
from isp_worker.store.view import ServerView

_SOURCE = "isp-what-if"


class WhatIf:
    """Folds the events to try, and then gives the input of a run that sees them."""

    def __init__(self, view: ServerView, day: dt.date) -> None:
        self._view, self._day = view, day
        self._fold = view.fold()
        self._fold.forget_clock()
        self._request = RunRequested(day=day)
        self._sent = 0
        # What the user should know about the trial.
        self.notes: list[str] = []
        runs = view.runs(day)
        self.plan_runs, in_force = runs_of_plan(view, day), view.runs_in_force(day)
        self.last_run = (view.run_input(in_force[-1]), view.solved_run(in_force[-1])[1]) if in_force else None
        self.notes += [f"{run.run_id} has no result yet, so it is left out" for run in runs if run.state != "done"]

    @property
    def requested_period(self) -> int | None:
        """The first period that a request among the events asks for."""
        return self._request.from_period

    @property
    def last_first_period(self) -> int:
        return self.last_run[1].first_period if self.last_run else 1

    def add(self, data: Data) -> Outcome:
        """Applies an event that a command has built. Raises its `Refusal`."""
        self._sent += 1
        outcome = self._fold.apply(encode_event(data, source=_SOURCE, id=str(self._sent)), self._sent, None)
        if isinstance(outcome.receipt, EventRejected):
            raise Refusal(outcome.receipt.code, outcome.receipt.path, outcome.receipt.message)
        return outcome

    def add_file(self, name: str, entries: Iterable[LogEntry]) -> list[EventRejected]:
        """Applies a file's events, and returns the rejections. A request only gives the trial run its settings."""
        rejections, repeats, other_days = [], 0, 0
        for entry in entries:
            event = decode_event(entry.raw, from_log=True)
            if isinstance(event.data, DayEvent) and event.data.day != self._day:
                other_days += 1
            elif isinstance(event.data, RunRequested):
                self._request = event.data
            elif (receipt := self._fold.apply(event, entry.position, None).receipt) is None:
                repeats += 1
            elif isinstance(receipt, EventRejected):
                rejections.append(receipt)
            else:
                self.notes += [f"{name}:{entry.position}: {warning.message}" for warning in receipt.warnings]
        for count, why in ((repeats, "accepted before"), (other_days, "for another day")):
            if count:
                self.notes.append(f"{name}: {counted(count, 'event')} left out, as {why}")
        return rejections

    def run_input(self, first_period: int) -> RunInput:
        # With the last result's seed, a tie is not broken another way for no reason.
        seed = self.last_run[1].seed if self.last_run and self._request.seed is None else self._request.seed
        request = with_stop_rule(self._view, replace(self._request, from_period=first_period, seed=seed))
        [trigger] = self.add(request).triggers
        results = map(self._view.result, trigger.earlier_run_ids)
        frozen = replace(trigger.run_input, run_id=f"{self._day}/what-if", request=None)
        return with_earlier_results(frozen, [result for result in results if isinstance(result, RunCompleted)])


def what_if_lines(run_input: RunInput, result: RunResult, trial: WhatIf) -> list[Line]:
    """Sums up the trial's result, and says what differs from the day's last."""
    last_run = trial.last_run
    lines = result_summary(run_input, result, trial.plan_runs, rest_in="the output of --json")
    if isinstance(result, RunFailed):
        return lines
    if last_run is None:
        return [*lines, Line(), Line("The day has no result to compare it with.")]
    changes = explain_changes(RunTimeline(*last_run), RunTimeline(run_input, result))
    return lines + headed(f"What differs from {short_name(last_run[1].run_id)}", indented(changes))
