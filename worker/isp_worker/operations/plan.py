"""Reads a day's plan from the server, with the reasons why it is outdated."""

import datetime as dt
import math
from collections.abc import Iterator
from functools import cache, cached_property, lru_cache

import msgspec

from isp_contracts.day_events import StatusReported
from isp_contracts.plans import PlanRun, PlanUpdated
from isp_worker.day.calendar import ONE_DAY
from isp_worker.day.clock_times import ClockTimes
from isp_worker.day.history import AcceptedEvent
from isp_worker.day.in_force import pieces
from isp_worker.day.journal import withdrawn_places
from isp_worker.operations.event_wording import WHOLE_DAY, event_text, latest_settings, settings_of
from isp_worker.plan.outdated import Outdated, PieceCheck
from isp_worker.plan.versions import SolvedRun, plan_with
from isp_worker.replay.run_names import short_name
from isp_worker.store.outages import events_with_outages
from isp_worker.store.plans import PlanUpdate
from isp_worker.store.records import RunRecord
from isp_worker.store.view import ServerView


class CheckedPlan(PlanUpdated, frozen=True, kw_only=True):
    """The latest version of a plan, as `isp plan --json` prints it."""

    # Empty while the plan still fits. None for a provider, which cannot see what it is checked against.
    outdated: list[Outdated] | None

    @property
    def causes(self) -> list[str]:
        """Why it is outdated, in words."""
        return [reason.message for reason in self.outdated or ()]


def read_plan(view: ServerView, day: dt.date) -> CheckedPlan | None:
    """Returns a day's plan with the reasons why it is outdated, or None if the day has had none.

    A long-lived `view` can ask every second: the check is made again only once something has happened.
    """
    version_counts = tuple(len(view.plan_history(each)) for each in (day - ONE_DAY, day))
    period = view.fold().calendar(day).period_at(view.now())
    return _read_plan(view, day, (view.last_commit(), tuple(view.open_run_ids()), version_counts, period))


@lru_cache(maxsize=8)
def _read_plan(view: ServerView, day: dt.date, _state: object) -> CheckedPlan | None:
    versions = latest_versions(view, day)
    return checked(versions[-1], PlanCheck(view, versions[-1]).reasons()) if versions else None


def checked(plan: PlanUpdated, outdated: list[Outdated] | None) -> CheckedPlan:
    return CheckedPlan(**msgspec.structs.asdict(plan), outdated=outdated)


def latest_versions(view: ServerView, day: dt.date) -> list[PlanUpdated]:
    """Returns the last two versions of a day's plan, as far as they exist, the latest last."""
    stored = view.stored_plan(day)
    # Without a revision the data may be of an earlier format, which no worker has upgraded yet.
    return stored.versions() if stored.revision else PlanUpdate(view, day).versions_due()[-2:]


def current_days(view: ServerView) -> list[dt.date]:
    """Returns the day under way, and the later ones that have data."""
    today = view.today()
    return [today, *(day for day in view.fold().days() if day > today)]


def runs_of_plan(view: ServerView, day: dt.date, before: float = math.inf) -> list[SolvedRun]:
    """Returns the runs that make up the plan, or would without those triggered from that sequence number on.

    Every screen compares a run with the plan that the runs before it make now.
    """
    runs = {run.run_id: run for run in view.runs_in_force(day) if run.sequence < before}
    first_periods = [(run_id, run.first_period) for run_id, run in runs.items()]
    shares = pieces(first_periods, view.fold().calendar(day).period_count)
    return [view.solved_run(runs[piece.run_id]) for piece in shares]


def why_overtaken(view: ServerView, draft: RunRecord) -> list[str]:
    """Returns the reasons why a draft no longer fits, or would not be the latest run in force."""
    _, plan = plan_with(view.solved_run(draft), runs_of_plan(view, draft.day, draft.sequence))
    later = [run for run in view.runs_in_force(draft.day) if run.sequence > draft.sequence]
    reasons = [reason.message for reason in PlanCheck(view, plan).of_piece(plan.runs[-1])]
    return reasons + [f"The later run {short_name(run.run_id)} is in force" for run in later]


class PlanCheck:
    """Checks a plan against what the server knows now, or knew when it triggered the run `as_of`."""

    def __init__(self, view: ServerView, plan: PlanUpdated, as_of: RunRecord | None = None) -> None:
        self._view, self._plan, self._fold = view, plan, view.fold()
        self._runs = {run.run_id: run for run in view.runs(plan.day)}
        self._solved = cache(lambda run_id: view.solved_run(self._runs[run_id]))
        self._calendar, self._clock = self._fold.calendar(plan.day), ClockTimes(plan)
        self._under_way = self._calendar.period_under_way(view.now())
        self._at = as_of.sequence if as_of else math.inf
        self._now = view.frozen_input(as_of) if as_of else self._fold.preview(plan.day, self._under_way or 1)

    def reasons(self) -> list[Outdated]:
        found = [reason for piece in self._plan.runs for reason in self.of_piece(piece)]
        latest = max((self._runs[piece.run_id].sequence for piece in self._plan.runs), default=0)
        for run in self._runs.values():
            if latest < run.sequence < self._at and run.summary and run.summary.failure and run.discarded is None:
                message = f"The later run {short_name(run.run_id)} failed with {run.summary.failure}"
                found.append(Outdated("run_failed", message, period=run.first_period))
        return list(dict.fromkeys(found))

    def of_piece(self, piece: PlanRun) -> Iterator[Outdated]:
        periods = range(max(piece.first_period, self._under_way or 1), piece.last_period + 1)
        following = next((each.run_id for each in self._plan.runs if each.first_period == periods.stop), None)
        if not periods or (following and self._was_replanned_in(periods, self._runs[following])):
            return
        run = self._runs[piece.run_id]
        check = PieceCheck(*self._solved(run.run_id), periods, self._now)
        yield from check.broken_limits()
        yield from check.moved_imbalances()
        yield from check.unmet_requirements()
        yield from check.contradictions(self._plan, self._solved(following)[0] if following else None)
        has_other_run = self._run_leading_to(run, self._at) != self._run_leading_to(run, run.sequence)
        seen, now = self._solved(run.run_id)[0].day_before, self._now.day_before
        has_other_reports = run.first_period == 1 and now is not None and now.latest != (seen.latest if seen else {})
        if has_other_run or has_other_reports:
            yield from check.changed_start(self._view.earlier_results(run.day, self._at), by_report=not has_other_run)
        yield from self._withdrawn_inputs(run, periods)

    def _was_replanned_in(self, periods: range, following: RunRecord) -> bool:
        """Tells whether only the period under way is left, and a run asked for during it has planned the rest.

        That run could begin no sooner, so the plan is as fresh as it can be.
        """
        began = self._calendar.period_start(periods[0])
        return list(periods) == [self._under_way] and following.triggered_at >= began

    def _run_leading_to(self, run: RunRecord, at: float) -> str | None:
        """Returns the id of the run that gives the period before this run's first, by those in force at that moment."""
        if run.first_period == 1:
            runs = self._view.runs_in_force(run.day - ONE_DAY, at)
        else:
            runs = [each for each in self._view.runs_in_force(run.day, at) if each.first_period < run.first_period]
        return runs[-1].run_id if runs else None

    @cached_property
    def _journal(self) -> list[tuple[int, AcceptedEvent]]:
        entries = events_with_outages(self._view, self._plan.day)
        return [(entry.sequence, event) for entry, event in entries if entry.sequence < self._at]

    def _withdrawn_inputs(self, run: RunRecord, periods: range) -> Iterator[Outdated]:
        """Yields the withdrawn events that gave the run a value for these periods, or else its corrected trips."""
        seen, now = (
            {outage for entity in each.entities.values() for outage in entity.outages}
            for each in (self._solved(run.run_id)[0], self._now)
        )
        may_have_any = seen - now or run.run_id in self._fold.runs_before_withdrawal(run.day)
        relied_on = self._withdrawn_since(run, periods) if may_have_any else {}
        entities = set()
        for event, first in relied_on.values():
            entity = getattr(event.data, "entity", None)
            entities.add(entity)
            message = f"It relied on {event.id}, which has been withdrawn: {event_text(event.data, self._clock)}"
            yield Outdated("input_withdrawn", message, entity, first or None)
        for correction in self._now.corrections:
            for name, period in correction.mistaken.items():
                if correction.run_id == run.run_id and name not in entities:
                    message = f"It relied on the status or outage of {name} in {self._clock.period(period)}"
                    yield Outdated("input_withdrawn", f"{message}, which has been corrected", name, period)

    def _withdrawn_since(self, run: RunRecord, periods: range) -> dict[int, tuple[AcceptedEvent, int]]:
        """Returns those events by their place, each with the first period that it set."""
        seen = [event for sequence, event in self._journal if sequence < run.sequence]
        withdrawn_before, withdrawn = withdrawn_places(seen), withdrawn_places([event for _, event in self._journal])
        settings = [
            (place, setting)
            for place, event in enumerate(seen)
            if place not in withdrawn_before
            for setting in settings_of(event.data, self._calendar, self._now, event.provider)
        ]
        found = {}
        for place, _, values in latest_settings(settings):
            # A report shapes the run from its first period on.
            relevant = range(1, run.first_period + 1) if isinstance(seen[place].data, StatusReported) else periods
            concerned = [period for period in values if period == WHOLE_DAY or period in relevant]
            if place in withdrawn and concerned:
                found[place] = seen[place], concerned[0]
        return found
