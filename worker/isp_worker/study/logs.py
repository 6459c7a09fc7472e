"""Finds each day's last run in a log, and plays the log with a scenario applied just before those runs."""

import datetime as dt
from collections import defaultdict
from collections.abc import Iterable, Iterator, Mapping
from typing import NamedTuple

from isp_contracts.day_events import CapacityOfferSubmitted, EnergyOfferSubmitted, RunRequested
from isp_contracts.decoding import decode_event
from isp_contracts.encoding import encode_clock
from isp_contracts.errors import IspError
from isp_contracts.receipts import EventAccepted, EventRejected, Receipt
from isp_contracts.results import RunCompleted
from isp_worker.day.fold import Trigger
from isp_worker.day.run_input import RunInput
from isp_worker.importers.drafts import ImportFailed
from isp_worker.reading.log import LogEntry
from isp_worker.replay.playback import Playback
from isp_worker.schedule.wording import counted
from isp_worker.study.changes import StudyError
from isp_worker.study.scenarios import Scenario


class LastRun(NamedTuple):
    """A day's last run that is neither discarded nor a draft."""

    run_id: str
    # The index of the entry that triggers it, and the clock just before it does.
    entry_index: int
    clock: dt.datetime | None


class StudiedLog:
    """A log, folded once with nothing solved."""

    def __init__(self, name: str, entries: Iterable[LogEntry], until: dt.datetime | None) -> None:
        self.name, self.entries, self.until = name, list(entries), until
        playback, rejections = Playback([]), []
        runs: dict[str, tuple[dt.date, LastRun]] = {}
        for index, step in self._steps(playback):
            if isinstance(step, EventRejected):
                rejections.append(step)
            elif isinstance(step, Trigger):
                run, clock = step.run_input, step.at
                if clock is not None and run.request is None:
                    clock -= dt.timedelta(microseconds=1)
                runs[run.run_id] = run.day, LastRun(run.run_id, index, clock)
        standings = playback.standings(runs.keys() - playback.cancelled.keys())
        in_force = {run.run_id for own in standings.values() for run in own if run.is_in_force()}
        # In the order of their triggers.
        self.last_runs: dict[dt.date, LastRun] = {}
        for day, last in runs.values():
            if last.run_id in in_force:
                self.last_runs.pop(day, None)
                self.last_runs[day] = last
        self.days_without_run = sorted({*playback.fold.days(), *standings} - self.last_runs.keys())
        self.notes = []
        if rejections:
            first = f"at {name}:{rejections[0].position}: {rejections[0].message}"
            self.notes.append(f"The log has {counted(len(rejections), 'rejected event')}, the first {first}")

    def _steps(self, playback: Playback) -> Iterator[tuple[int, Receipt | Trigger]]:
        for index, entry in enumerate(self.entries):
            yield from ((index, step) for step in playback.play([entry]))
        yield from ((len(self.entries), step) for step in playback.advance(self.until))


class ScenarioPlayback(Playback):
    """Plays a log under a scenario, and keeps each run's input."""

    def __init__(self, log: StudiedLog, scenario: Scenario) -> None:
        super().__init__(self._entries_with_scenario(), log.until)
        self._log, self._scenario = log, scenario
        self.inputs: dict[str, RunInput] = {}
        # By day: what the user should know, and why the scenario does not fit.
        self.notes: defaultdict[dt.date, list[str]] = defaultdict(list)
        self.misfits: dict[dt.date, str] = {}

    def run_input(self, trigger: Trigger, completed: Mapping[str, RunCompleted]) -> RunInput:
        run = super().run_input(trigger, completed)
        last = self._log.last_runs.get(run.day)
        if last is not None and last.run_id == run.run_id:
            try:
                for change in self._scenario.changes:
                    run = change.made_to(run)
            except IspError as error:
                self.misfits.setdefault(run.day, str(error))
        self.inputs[run.run_id] = run
        return run

    def _entries_with_scenario(self) -> Iterator[LogEntry]:
        played = 0
        for day, run in self._log.last_runs.items():
            yield from self._log.entries[played : run.entry_index]
            played = run.entry_index
            if run.clock is not None:
                # The same entry may fire earlier gates, which must not see the scenario.
                yield LogEntry(0, encode_clock(run.clock))
            try:
                for place, event in self._scenario.events_on(day, self.fold.market(day), self.notes[day]):
                    self._apply(place, event, self.notes[day])
            except ImportFailed as failure:
                self.misfits[day] = f"{failure.faults[0]} (a table that needs an option must be imported first)"
            except IspError as error:
                self.misfits[day] = str(error)
        yield from self._log.entries[played:]

    def _apply(self, place: str, raw: bytes, notes: list[str]) -> None:
        event, clock = decode_event(raw), self.fold.clock()
        if isinstance(event.data, RunRequested):
            notes.append(f"{place}: left out, since a scenario adds no run")
            return
        if isinstance(event.data, EnergyOfferSubmitted | CapacityOfferSubmitted):
            # Offers may have closed before the last run, but not for a scenario.
            self.fold.forget_clock()
        receipt = self.fold.apply(event, 0, None).receipt
        self.advance(clock)
        if isinstance(receipt, EventRejected):
            raise StudyError(f"{place}: {receipt.path}: {receipt.message}")
        if isinstance(receipt, EventAccepted):
            notes += [f"{place}: {warning.message}" for warning in receipt.warnings]
