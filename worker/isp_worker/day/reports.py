"""Moves reports forward along the plan to a run's start, and takes out those that were corrected or withdrawn.

A run starts from an earlier run's schedule, which rests on the reports that this earlier run was told. So each field is
worked out again only where its latest reading is now another. The model and the audit both take the outcome as given.
"""

import datetime as dt
from collections.abc import Callable, Iterable
from typing import NamedTuple

from msgspec.structs import replace

from isp_contracts.results import InitialState, RunCompleted, RunWarning
from isp_contracts.standing import Storage
from isp_worker.day.calendar import Calendar
from isp_worker.day.clock_times import ClockTimes, calendar_of
from isp_worker.day.run_input import Reading, Readings, RunInput, StatusReport

STATUS, STORED = "status", "stored_mwh"
# These count from 0 on each day.
_DAILY = ("energy_mwh", "activations")
_MINUTE = dt.timedelta(minutes=1)


class _Step(NamedTuple):
    """A stretch of time in which the plan has an entity in one state."""

    start: dt.datetime
    end: dt.datetime
    status: str
    mode: str | None
    mw: float
    is_start: bool = False

    @property
    def minutes(self) -> float:
        return (self.end - self.start) / _MINUTE


def moment_of(report: StatusReport, calendar: Calendar) -> dt.datetime:
    return calendar.period_start(report.period) + dt.timedelta(seconds=report.seconds)


def latest_readings(reports: Iterable[StatusReport], calendar: Calendar, until: dt.datetime) -> dict[str, Reading]:
    """Returns the latest reading of each field, from reports that are in order."""
    found: dict[str, Reading] = {}
    for report in reports:
        at = moment_of(report, calendar)
        if at <= until:
            figures = {field: getattr(report, field) for field in (STORED, *_DAILY)}
            found |= {field: Reading(at, value) for field, value in figures.items() if value is not None}
            if report.on is not None:
                found[STATUS] = Reading(at, report.minutes, report.mode, report.mw)
    return found


def readings_at_start(frozen: RunInput) -> Readings:
    """Returns what a run is told of each entity at its start, by its own day's reports or else the day before's."""
    calendar, before = calendar_of(frozen), frozen.day_before.latest if frozen.day_before else {}
    start = calendar.period_start(frozen.first_period)
    return {
        name: _without_daily(before.get(name, {})) | latest_readings(entity.reports, calendar, start)
        for name, entity in frozen.entities.items()
        if entity.reports or name in before
    }


def with_reports_moved(run_input: RunInput) -> RunInput:
    """Resolves the reports of an input that has its earlier results. One from an earlier release stays as it is."""
    if run_input.told is not None:
        readings = readings_at_start(run_input)
        for name in run_input.entities:
            run_input = _History(run_input, name, readings.get(name, {})).without_mistaken_status()
            run_input = _History(run_input, name, readings.get(name, {})).moved_to_start()
    return replace(run_input, told=None, day_before=None)


def plan_before(run_input: RunInput, name: str) -> list[RunCompleted]:
    """Returns the runs whose plan for an entity leads up to this run's start without a gap, the earliest first."""
    runs: list[RunCompleted] = []
    end = run_input.day_starts_at + (run_input.first_period - 1) * run_input.period_minutes * _MINUTE
    for run in reversed(run_input.earlier):
        periods = len(run.entities[name].mw) if name in run.entities else 0
        if run.starts_at < end <= run.starts_at + periods * run.period_minutes * _MINUTE:
            runs.insert(0, run)
            end = run.starts_at
    return runs


def drawn_mwh(storage: Storage, mw: float, minutes: float) -> float:
    return minutes / 60 * (mw / storage.discharge_efficiency if mw > 0 else mw * storage.charge_efficiency)


class _History:
    """One entity's plan up to a run's start, with the readings that hold now and those that each run was told."""

    def __init__(self, run_input: RunInput, name: str, readings: dict[str, Reading]) -> None:
        self._input, self._name, self._now = run_input, name, readings
        self._entity, self._runs = run_input.entities[name], plan_before(run_input, name)
        self._start = calendar_of(run_input).period_start(run_input.first_period)

    def without_mistaken_status(self) -> RunInput:
        """Sets aside, for this entity, the runs that have kept it in a status whose report no longer holds."""

        def is_misinformed(run: RunCompleted) -> bool:
            return self._is_mistaken(run, STATUS) and not self._knows_status(run)

        first = next(filter(is_misinformed, self._runs), None)
        initial = first.entities[self._name].initial if first else None
        if first is None or initial is None or initial.source != "report":
            return self._input
        if any((step.status == "off") != (initial.status == "off") for step in _since(self._plan(), first.starts_at)):
            return self._input
        earlier = tuple(
            replace(run, entities={name: each for name, each in run.entities.items() if name != self._name})
            if is_misinformed(run)
            else run
            for run in self._input.earlier
        )
        when = ClockTimes(self._input).moment(self._told(first)[STATUS].at)
        message = f"{self._name}: its status at {when} was corrected after {first.run_id} relied on it, so that run is "
        warning = RunWarning(code="run_set_aside", message=f"{message}set aside for {self._name}", entity=self._name)
        return replace(self._input, earlier=earlier, left_out=(*self._input.left_out, warning))

    def moved_to_start(self) -> RunInput:
        """Gives the entity the figures that differ from the last run's, and a report if it has left the plan."""
        entity, first_period = self._entity, self._input.first_period
        told = self._told(self._runs[-1]) if self._runs else {}
        if told == self._now:
            return self._input
        steps, left_at = self._as_it_went()
        report = entity.report_at(first_period)
        moved: dict[str, float | None] = {}
        for field in (STORED, *_DAILY) if entity.registration.storage else _DAILY:
            reading = self._now.get(field)
            is_reported = report and reading == Reading(self._start, getattr(report, field))
            if not is_reported and (left_at or reading != told.get(field)):
                moved |= self._figure(field, steps, left_at)
        if left_at:
            status = self._now[STATUS]
            stayed = StatusReport(
                period=first_period,
                on=status.mode is not None,
                minutes=status.value + steps[-1].minutes,
                mode=status.mode,
                mw=status.mw,
                energy_mwh=None,
                activations=None,
                since_previous_run=True,
            )
            entity = replace(entity, reports=sorted([*entity.reports, stayed], key=lambda each: each.position))
        elif report is None and self._now.get(STATUS) != told.get(STATUS):
            moved |= self._times(steps)
        return replace(self._input, entities=self._input.entities | {self._name: replace(entity, moved=moved)})

    def _told(self, run: RunCompleted) -> dict[str, Reading]:
        """Returns the readings that a run was told, as far as this run could know of them too."""
        before = self._input.day_before
        if run.day != self._input.day:
            return (
                _without_daily(before.told.get(run.run_id, {}).get(self._name, {}), before.starts_at) if before else {}
            )
        known_from = before.starts_at if before else self._input.day_starts_at
        told = (self._input.told or {}).get(run.run_id, {}).get(self._name, {})
        return {field: reading for field, reading in told.items() if reading.at >= known_from}

    def _is_mistaken(self, run: RunCompleted, field: str) -> bool:
        """Tells whether the run's reading has been corrected or withdrawn, with no later one to overrule it."""
        told, now = self._told(run).get(field), self._now.get(field)
        return told is not None and told != now and (now is None or now.at <= told.at)

    def _knows_status(self, run: RunCompleted) -> bool:
        told, now = self._told(run).get(STATUS), self._now.get(STATUS)
        return told is not None and now is not None and (told.at, told.mode) == (now.at, now.mode)

    def _covered(self, field: str) -> Reading | None:
        """Returns a field's reading, if the plan covers the time since."""
        reading = self._now.get(field)
        return reading if reading and reading.at >= (self._runs[0].starts_at if self._runs else self._start) else None

    def _plan(self) -> list[_Step]:
        steps = []
        for run, end in zip(self._runs, [*(run.starts_at for run in self._runs[1:]), self._start], strict=False):
            schedule, length = run.entities[self._name], run.period_minutes * _MINUTE
            before = [schedule.initial.status if schedule.initial else schedule.status[0], *schedule.status]
            for t in range((end - run.starts_at) // length):
                start, is_start = run.starts_at + t * length, before[t] == "off" != schedule.status[t]
                steps.append(
                    _Step(start, start + length, schedule.status[t], schedule.mode[t], schedule.mw[t], is_start)
                )
        return steps

    def _as_it_went(self) -> tuple[list[_Step], dt.datetime | None]:
        """Returns the plan with the time in which the entity stayed as reported, and that time's start if it lasts."""
        plan, status = self._plan(), self._covered(STATUS)
        # A report for the edge between two periods may be like either.
        if status is None or status.at == self._start or any(self._fits(status, step) for step in plan):
            return plan, None
        answer = next((run for run in self._runs if self._knows_status(run)), None)
        end = answer.starts_at if answer else self._start
        before = [step._replace(end=min(step.end, status.at)) for step in plan if step.start < status.at]
        stay = (
            _Step(status.at, end, "on", status.mode, status.mw)
            if status.mode
            else _Step(status.at, end, "off", None, 0)
        )
        return [*before, stay, *_since(plan, end)], None if answer else status.at

    def _fits(self, status: Reading, step: _Step) -> bool:
        """Tells whether a step has the entity as reported. On at 0 MW is as off, and a report calls any move `on`."""
        if not step.start <= status.at <= step.end:
            return False
        idle = {None, *(mode.name for mode in self._entity.registration.modes if mode.min_mw <= 0 <= mode.max_mw)}
        if step.status not in ("on", "off"):
            return status.mode is not None
        both_idle = {status.mode, step.mode} <= idle and not step.mw and not (status.mode and status.mw)
        return both_idle or status.mode == step.mode

    def _last_sound_start(self, field: str, by: dt.datetime) -> tuple[dt.datetime, InitialState | None]:
        """Returns the last start of a run, up to that time, whose initial state no mistaken reading has shaped."""
        runs = [run for run in self._runs if run.day == self._input.day or field not in _DAILY]
        sound = [run for run in runs if run.starts_at <= by and not self._is_mistaken(run, field)]
        if sound:
            return sound[-1].starts_at, sound[-1].entities[self._name].initial
        return runs[0].starts_at if runs else self._start, None

    def _figure(self, field: str, steps: list[_Step], left_at: dt.datetime | None) -> dict[str, float]:
        """Returns the last figure that can be trusted, plus the change since."""
        storage = self._entity.registration.storage
        if (reading := self._covered(field)) is not None:
            since, value = reading.at, reading.value
        elif left_at or (self._runs and self._is_mistaken(self._runs[-1], field)):
            since, initial = self._last_sound_start(field, left_at or self._start)
            value = self._unreported(field, since) if getattr(initial, field, None) is None else getattr(initial, field)
        else:
            return {}
        later = _since(steps, since)
        if field == "activations":
            return {field: int(value) + sum(step.is_start for step in later)}
        if storage and field == STORED:
            return {field: round(value - sum(drawn_mwh(storage, step.mw, step.minutes) for step in later), 6)}
        return {field: round(value + sum(max(step.mw, 0.0) * step.minutes / 60 for step in later), 6)}

    def _unreported(self, field: str, at: dt.datetime) -> float:
        """Returns what is assumed of a figure that neither a report nor a run gives."""
        storage, periods = self._entity.registration.storage, calendar_of(self._input).period_at(at) - 1
        if storage and field == STORED:
            return (storage.min_mwh + storage.max_mwh) / 2
        injected = (
            sum(max(mw, 0.0) for mw in self._entity.market_schedule_mw[:periods]) * self._input.period_minutes / 60
        )
        return 0 if field == "activations" else injected

    def _times(self, steps: list[_Step]) -> dict[str, float | None]:
        """Returns how long the entity has been in its planned status, and running. None is a long time."""
        if not steps or steps[-1].status not in ("on", "off"):
            return {}
        last = steps[-1]
        minutes: float | None = None
        if (status := self._covered(STATUS)) is not None:
            since, minutes = status.at, status.value if status.mode == last.mode else 0.0
            run_minutes = status.value if status.mode else 0.0
        elif self._is_mistaken(self._runs[-1], STATUS):
            since, initial = self._last_sound_start(STATUS, self._start)
            run_minutes = initial.run_minutes if initial else 0.0
            if initial:
                minutes = initial.minutes if (initial.status, initial.mode) == (last.status, last.mode) else 0.0
        else:
            return {}
        later = _since(steps, since)
        return {
            "minutes": _lasted(later, lambda step: (step.status, step.mode) == (last.status, last.mode), minutes),
            "run_minutes": _lasted(later, lambda step: step.status != "off", run_minutes),
        }


def _without_daily(readings: dict[str, Reading], since: dt.datetime | None = None) -> dict[str, Reading]:
    return {field: each for field, each in readings.items() if field not in _DAILY and each.at >= (since or each.at)}


def _since(steps: list[_Step], moment: dt.datetime) -> list[_Step]:
    """Cuts off what lies before a moment."""
    later = (step for step in steps if step.end > moment)
    return [step if step.start >= moment else step._replace(start=moment, is_start=False) for step in later]


def _lasted(steps: list[_Step], goes_on: Callable[[_Step], bool], before: float | None) -> float | None:
    """Adds up the last steps in which something goes on. If it does in all, the time before them counts too."""
    minutes = 0.0
    for step in reversed(steps):
        if not goes_on(step):
            return minutes
        minutes += step.minutes
    return None if before is None else before + minutes
