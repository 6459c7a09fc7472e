"""Checks one run's part of a plan against what is known now.

Each check is made twice: with the input that the run saw, and with that of a run triggered now. Only what has become
worse counts, so a run that missed a constraint, held an entity or left a deficit is not outdated by that.
"""

import dataclasses
import math
from collections import defaultdict
from collections.abc import Iterator
from functools import cached_property
from typing import Literal

import msgspec
from msgspec.structs import replace

from isp_contracts.common import SYSTEM
from isp_contracts.plans import PlanEntity, PlanUpdated
from isp_contracts.results import RunCompleted
from isp_contracts.standing import EntityRegistered
from isp_worker.audit.checks import Check, Outcome, is_broken
from isp_worker.audit.registry import schedule_rule
from isp_worker.audit.rules import (
    baseline,
    commitment,
    energy,
    minimum_quantity,
    published_sums,
    ramps,
    system,
)
from isp_worker.day.corrections import with_earlier_results
from isp_worker.day.reports import drawn_mwh
from isp_worker.day.run_input import RunInput, StatusReport
from isp_worker.schedule.history import State
from isp_worker.schedule.initial import Origin, derive_initial, state_of
from isp_worker.schedule.instructions import committed_mode
from isp_worker.schedule.run import RunTimeline, provided, unit_of
from isp_worker.schedule.timeline import EntityTimeline, entity_timeline
from isp_worker.schedule.wording import NOTICEABLE, area_name, figure, reserve_name

Code = Literal[
    "breaks_limit",
    "imbalance_moved",
    "requirement_unmet",
    "state_differs",
    "previous_day_changed",
    "input_withdrawn",
    "run_failed",
]

# A plan is held to all of an entity's own rules but these. A new offer changes what a run would choose, but leaves the
# plan possible. The others allow a trip only while its outage stands, and a lifted cap leaves the plan possible too.
_NOT_CHECKED = (
    *(energy.energy_offer, energy.energy_quantity, minimum_quantity.minimum_energy_quantity),
    *(ramps.ramp_up, ramps.ramp_down, ramps.stop_limit),
    *(commitment.moves, commitment.trajectory, commitment.minimum_up_time),
)
# The fields of an entity's input that stay as the run saw them. Any other may be a limit.
_NOT_LIMITS = (
    "market_schedule_mw",
    "energy_offer",
    "pumping_offer",
    "capacity_offer",
    "mode_capacity_offers",
    "reports",
)
_SHARED_LIMITS = ("constraints", "corridors", "energy_limits")
# A battery's energy may differ from the plan by this share of its size, as any meter's does.
_STORED_SHARE = 0.02


class Outdated(msgspec.Struct, frozen=True, omit_defaults=True):
    """One reason why a plan no longer fits. `period` is the first that it concerns."""

    code: Code
    message: str
    entity: str | None = None
    period: int | None = None


class _PublishedRun(RunTimeline):
    """Reads a result from its published initial states, so that the earlier results need not be loaded."""

    def timeline(self, name: str) -> EntityTimeline:
        schedule, is_fixed = self.result.entities[name], self.run_input.entities[name].fixed_schedule_mw is not None
        timeline = entity_timeline(self.run_input, name, schedule, "fixed_schedule" if is_fixed else None)
        if schedule.initial is None:
            return timeline
        return dataclasses.replace(timeline, origin=Origin(schedule.initial.source, state_of(schedule.initial)))

    @cached_property
    def entities(self) -> dict[str, EntityTimeline]:
        return {name: self.timeline(name) for name in self.run_input.entities if name in self.result.entities}


class PieceCheck:
    """Checks some periods of one run. Both inputs are as they were frozen, without the earlier results."""

    def __init__(self, seen: RunInput, result: RunCompleted, periods: range, now: RunInput) -> None:
        # A warning would excuse the run from a limit altogether, and so hide that it has been tightened since.
        result = replace(result, warnings=[])
        self._seen, self._result, self._periods, self._now = seen, result, periods, now
        self._run, self._threshold = _PublishedRun(seen, result), now.market.outdated_mw
        self._clock = self._run.clock
        self._names = [name for name in seen.entities if name in result.entities and name in now.entities]

    def broken_limits(self) -> Iterator[Outdated]:
        seen, limited = self._seen, _PublishedRun(self._with_present_limits(), self._result)
        for name in self._names:
            if limited.run_input.entities[name] != seen.entities[name]:
                yield from self._newly_broken(_own_limits(self._run, name), _own_limits(limited, name), name)
        if any(getattr(seen, field) != getattr(self._now, field) for field in _SHARED_LIMITS):
            before = self._shared_limits(self._run)
            for subject, checks in self._shared_limits(limited).items():
                yield from self._newly_broken(before[subject], checks)
        for name in sorted(self._result.entities.keys() - self._now.entities.keys()):
            running = [n for n in self._periods if self._result.entities[name].status[n - seen.first_period] != "off"]
            if running:
                message = f"{name} no longer takes part in this day, but is to run in {self._clock.periods(running)}"
                yield Outdated("breaks_limit", message, name, running[0])

    def moved_imbalances(self) -> Iterator[Outdated]:
        """Compares the output that each zone needs, or else all together, with what the run was told."""
        zones = self._now.market.zones
        needs = {zone: (self._needed_mw(self._seen, zone), self._needed_mw(self._now, zone)) for zone in zones}
        moves = {zone: {n: now[n] - seen[n] for n in self._periods} for zone, (seen, now) in needs.items()}
        if all(abs(mw) <= self._threshold for zone in zones for mw in moves[zone].values()):
            moves = {SYSTEM: {n: sum(moves[zone][n] for zone in zones) for n in self._periods}}
        for area, by_period in moves.items():
            if beyond := {n: mw for n, mw in by_period.items() if abs(mw) > self._threshold + NOTICEABLE}:
                most = max(beyond.values(), key=abs)
                amount = f"up to {figure(abs(most))} MW {'more' if most > 0 else 'less'} than planned"
                message = f"Forecasts or schedules have moved: {area_name(area)} needs {amount}"
                yield Outdated("imbalance_moved", f"{message} in {self._clock.periods(beyond)}", period=min(beyond))

    def unmet_requirements(self) -> Iterator[Outdated]:
        for area, sent in self._now.requirements.items():
            earlier = self._seen.requirements[area].required if area in self._seen.requirements else {}
            for name, required in sent.required.items():
                was = earlier.get(name, [0.0] * len(required))
                risen = [n for n in self._periods if required[n - 1] - was[n - 1] > self._threshold]
                lacking = {n: required[n - 1] - sum(provided(p, name) for p in self._run.fleet(area, n)) for n in risen}
                if short := {n: mw for n, mw in lacking.items() if mw > NOTICEABLE}:
                    amount = f"up to {figure(max(short.values()))} {unit_of(name)} in {self._clock.periods(short)}"
                    message = f"More {reserve_name(name)} is now required in {area_name(area)}: the plan lacks {amount}"
                    yield Outdated("requirement_unmet", message, period=min(short))

    def contradictions(self, plan: PlanUpdated, following: RunInput | None) -> Iterator[Outdated]:
        """Compares the plan with the reports that the run had not seen. `following` is the input of the next piece."""
        for name in self._names:
            reports = [report for report in self._now.entities[name].reports if report.period <= self._periods[-1]]
            past = [report for report in reports if report.period <= self._periods[0]]
            # Of the past, only the latest status and the latest stored energy matter.
            statuses = [report for report in past if report.on is not None]
            energies = [report for report in past if report.stored_mwh is not None]
            for report in dict.fromkeys([*statuses[-1:], *energies[-1:], *reports[len(past) :]]):
                # A run that begins in the period after a report is the quickest answer to it.
                answer = following if following and following.first_period == report.period + 1 else self._seen
                if not (_saw(self._seen, name, report) or _saw(answer, name, report)):
                    yield from self._contradiction(name, report, plan.entities[name])

    def changed_start(self, earlier: list[RunCompleted], *, by_report: bool) -> Iterator[Outdated]:
        """Compares the run's initial states with those that it would have by the results that lead up to it now."""
        first = self._seen.first_period
        code: Code = "previous_day_changed" if first == 1 and not by_report else "state_differs"
        source = "the previous day's plan" if first == 1 else f"the plan up to {self._clock.start(first)}"
        if by_report:
            source = "a report of the previous day"
        again = with_earlier_results(replace(self._seen, told=self._now.told, day_before=self._now.day_before), earlier)
        for name in self._names:
            initial, registration = self._result.entities[name].initial, self._seen.entities[name].registration
            if initial is None:
                continue
            begins, (origin, left) = state_of(initial), derive_initial(again, name, initial)
            if origin == "baseline":
                if initial.source == "earlier_run":
                    yield Outdated(code, f"It starts from {source}, which has been discarded", period=first)
                continue
            if _is_energy_far(registration, begins, left):
                words = _energy(begins), _energy(left)
            elif not self._are_alike(registration, begins, left):
                words = _position(begins), _position(left)
            else:
                continue
            yield Outdated(code, f"{name} begins {words[0]}, but {source} now leaves it {words[1]}", name, first)

    def _with_present_limits(self) -> RunInput:
        """Returns the run's input with the limits that hold now, as far as they concern what its result has."""
        seen, now = self._seen, self._now
        entities = {
            name: replace(now.entities[name], **{field: getattr(seen.entities[name], field) for field in _NOT_LIMITS})
            for name in self._names
        }
        known = {
            name: replace(constraint, terms=tuple(term for term in constraint.terms if term.entity in entities))
            for name, constraint in now.constraints.items()
        }
        flows = {(flow.from_zone, flow.to_zone) for flow in self._result.flows_mw}
        lines = [line for line in now.corridors if (line.from_zone, line.to_zone) in flows]
        return replace(seen, entities=entities, constraints=known, corridors=lines, energy_limits=now.energy_limits)

    def _shared_limits(self, run: RunTimeline) -> defaultdict[object, list[Outcome]]:
        """Returns the checks of each corridor, constraint and energy limit."""
        outcomes = list(system.corridor(run))
        for name, sums in run.constraint_sums.items():
            outcomes += [check for total in sums.values() for check in published_sums.limits_on(name, total)]
        # Only the last piece's timelines have the injection of the whole day.
        if self._periods[-1] == self._seen.period_count:
            outcomes += system.energy_limit(run)
        by_subject = defaultdict(list)
        for outcome in outcomes:
            by_subject[getattr(outcome, "subject", None)].append(outcome)
        return by_subject

    def _newly_broken(self, before: list[Outcome], now: list[Outcome], entity: str | None = None) -> Iterator[Outdated]:
        """Yields one reason if any check of these periods is broken now, and further than it was for the run."""
        excused = {_key(outcome): _excess(outcome) + NOTICEABLE for outcome in before if is_broken(outcome)}
        broken = [outcome for outcome in now if is_broken(outcome) and outcome.period in (None, *self._periods)]
        if worse := [outcome for outcome in broken if _excess(outcome) > excused.get(_key(outcome), 0.0)]:
            periods = [outcome.period for outcome in worse if outcome.period]
            where = f" in {self._clock.periods(periods)}" if periods else ""
            # A comparison says more than a breach does.
            worse.sort(key=lambda outcome: (outcome.period or 0, not isinstance(outcome, Check)))
            quoted = worse[0]
            if isinstance(quoted, Check):
                # A slight cap must not hide the outage that follows it.
                quoted = max((outcome for outcome in worse if isinstance(outcome, Check)), key=_excess)
            if quoted.period and set(periods) != {each.period for each in worse if each.message == quoted.message}:
                where += f", such as {self._clock.period(quoted.period)}"
            message = f"{entity or 'The plan'} breaks a limit{where}: {quoted.message}"
            yield Outdated("breaks_limit", message, entity, worse[0].period)

    def _needed_mw(self, run_input: RunInput, zone: str) -> dict[int, float]:
        """Returns the output of its entities, plus the inflow, at which a zone is in balance."""
        scheduled = [entity.market_schedule_mw for entity in run_input.entities.values() if entity.zone == zone]
        scheduled += [line.scheduled_mw for line in run_input.corridors if line.to_zone == zone]
        scheduled += [[-mw for mw in line.scheduled_mw] for line in run_input.corridors if line.from_zone == zone]
        run = RunTimeline(run_input, self._result)
        return {n: run.forecast_imbalance(zone, n) + sum(mw[n - 1] for mw in scheduled) for n in self._periods}

    def _contradiction(self, name: str, report: StatusReport, planned: PlanEntity) -> Iterator[Outdated]:
        """A report for a period's start fits if it is like the period before, or like that period."""
        registration, initial = self._now.entities[name].registration, self._result.entities[name].initial
        first, during = self._seen.first_period, _state_in(planned, report.period - 1)
        before = _state_in(planned, report.period - 2) if report.period > 1 else during._replace(stored_mwh=math.nan)
        if initial is not None and report.period == first:
            before = state_of(initial)
        fitting = [during] if report.seconds else [before, during]
        expected, minutes = before.stored_mwh, self._seen.period_minutes
        if initial is not None and report.period < first:
            # The run may have moved a like report forward, so the time before it is judged by where it begins.
            fitting.append(state_of(initial))
            since = [mw or 0.0 for mw in planned.mw[report.period - 1 : first - 1]]
            expected = fitting[-1].stored_mwh + sum(_drawn(registration, mw, minutes) for mw in since)
        expected -= _drawn(registration, during.mw, report.seconds / 60)
        stored = math.nan if report.stored_mwh is None else report.stored_mwh
        reported = State("on" if report.on else "off", report.mode, report.mw, stored_mwh=stored)
        if _is_energy_far(registration, reported, before._replace(stored_mwh=expected)):
            words = _energy(reported), _energy(before._replace(stored_mwh=expected))
        elif report.on is None or not planned.status[report.period - 1]:
            return
        elif not any(self._fits(registration, reported, each) for each in fitting):
            words = _position(reported), _position(during)
        else:
            return
        message = f"{name} is reported {words[0]} in {self._clock.period(report.period)}, but planned {words[1]}"
        yield Outdated("state_differs", message, name, report.period)

    def _fits(self, registration: EntityRegistered, reported: State, planned: State) -> bool:
        if reported.status == "off":
            return committed_mode(registration, planned.mode) is None and abs(planned.mw) < NOTICEABLE
        # A report can only say `on` of a move under way. One that leaves its output out has 0 MW.
        is_moving = planned.status not in ("on", "off")
        return is_moving or self._are_alike(registration, reported._replace(mw=reported.mw or planned.mw), planned)

    def _are_alike(self, registration: EntityRegistered, one: State, other: State) -> bool:
        is_near = abs(one.mw - other.mw) <= self._threshold
        return is_near and committed_mode(registration, one.mode) == committed_mode(registration, other.mode)


def _own_limits(run: _PublishedRun, name: str) -> list[Outcome]:
    timeline = run.timeline(name)
    if timeline.held_by:
        return list(baseline.held(timeline))
    rules = [rule for rule in schedule_rule.clauses if rule not in _NOT_CHECKED]
    return [outcome for rule in rules for outcome in rule(timeline)]


def _key(outcome: Outcome) -> object:
    """Identifies a check whatever its figures."""
    return (outcome.period, outcome.subject, outcome.bound) if isinstance(outcome, Check) else outcome


def _excess(outcome: Outcome) -> float:
    return outcome.excess if isinstance(outcome, Check) else math.inf


def _saw(run_input: RunInput, name: str, report: StatusReport) -> bool:
    seen = run_input.entities[name].reports if name in run_input.entities else []
    return report in [replace(each, since_previous_run=report.since_previous_run) for each in seen]


def _state_in(schedule: PlanEntity, index: int) -> State:
    stored = schedule.stored_mwh[index] if schedule.stored_mwh else None
    state = State(schedule.status[index] or "off", schedule.mode[index], schedule.mw[index] or 0.0)
    return state if stored is None else state._replace(stored_mwh=stored)


def _drawn(registration: EntityRegistered, mw: float, minutes: float) -> float:
    return drawn_mwh(registration.storage, mw, minutes) if registration.storage else 0.0


def _is_energy_far(registration: EntityRegistered, one: State, other: State) -> bool:
    """Compares two stored energies. One that is not known, and so NaN, is never far."""
    size = registration.storage.max_mwh if registration.storage else math.inf
    return abs(one.stored_mwh - other.stored_mwh) > _STORED_SHARE * size


def _energy(state: State) -> str:
    return f"with {figure(state.stored_mwh)} MWh"


def _position(state: State) -> str:
    return f"{state.status} at {figure(state.mw)} MW" if state.mw else state.status
