"""Keeps a mistaken trip from shaping later runs through the runs that relied on it.

A run starts from an earlier run's schedule. That schedule is not what happened if, for a period that has since passed,
the entity's reported status has been changed or its outage taken back. An ad hoc run that was the first to rely on
the mistake answered it, so all of it is set aside. A gate's run is what the others followed, so it is set aside for
that entity alone.
"""

from collections.abc import Iterable, Mapping

from msgspec.structs import replace

from isp_contracts.results import RunCompleted, RunWarning
from isp_contracts.standing import Storage
from isp_worker.day import records
from isp_worker.day.clock_times import ClockTimes
from isp_worker.day.in_force import runs_that_count
from isp_worker.day.records import Assumptions
from isp_worker.day.reports import drawn_mwh, with_reports_moved
from isp_worker.day.run_input import Correction, EntityInput, RunInput, StatusReport

# An entity and a period, with "report" and the mode reported (None for off), or "outage" and the unavailable mode.
_Fact = tuple[str, int, str, str | None]


def assumptions_of(run_input: RunInput) -> Assumptions:
    return _assumptions(run_input.entities, run_input.first_period, is_ad_hoc=run_input.request is not None)


def find_corrections(
    stored: records.DaySnapshot, entities: Mapping[str, EntityInput], first_period: int
) -> tuple[Correction, ...]:
    """Compares what each earlier run of the day was told about the periods before `first_period` with what holds."""
    run_ids = runs_that_count(stored)
    in_force = _facts(_assumptions(entities, first_period, is_ad_hoc=False), first_period) if run_ids else set()
    relied_on: set[_Fact] = set()
    known_at_a_gate: set[_Fact] = set()
    corrections = []
    for run_id in run_ids:
        if (run := stored.get(records.ASSUMPTIONS, run_id)) is None:
            continue
        told = {fact for fact in _facts(run, first_period) if _is_registered(fact, entities)}
        used = {fact for fact in told if _is_used(fact, run)}
        # A run also inherits what the runs before it relied on.
        relied_on |= used
        wrong = {fact for fact in (told & relied_on) - in_force if not _is_overruled(fact, run, in_force)}
        if not run.is_ad_hoc:
            known_at_a_gate |= wrong
        if wrong:
            mistaken = {name: period for name, period, *_ in sorted(wrong, key=lambda fact: (-fact[1], fact[0]))}
            confirmed = tuple(sorted({name for name, *_ in used & in_force} - mistaken.keys()))
            still_counts_for = confirmed if wrong - known_at_a_gate else None
            corrections.append(Correction(run_id=run_id, mistaken=mistaken, still_counts_for=still_counts_for))
    return tuple(corrections)


def with_earlier_results(frozen: RunInput, results: Iterable[RunCompleted]) -> RunInput:
    """Attaches the earlier results, oldest first, without the schedules that a correction has set aside."""
    corrections = {correction.run_id: correction for correction in frozen.corrections}
    earlier, warnings = list(results), []
    mistaken: dict[str, int] = {}
    for place, result in reversed(list(enumerate(earlier))):
        if result.day != frozen.day or result.first_period >= frozen.first_period:
            continue
        if (correction := corrections.get(result.run_id)) is None:
            # This run gives the initial state, so those before it do not matter.
            break
        names, counts_for = _misplaced(correction, result, frozen.first_period), correction.still_counts_for
        if not names and counts_for is None:
            break
        kept = {
            name: schedule
            for name, schedule in result.entities.items()
            if name not in names and (counts_for is None or name in counts_for)
        }
        earlier[place] = replace(result, entities=kept)
        mistaken |= names
        warnings += [_warning(frozen, correction, name) for name in sorted(names)]
    entities = {name: _with_report_carried(frozen, name, period) for name, period in mistaken.items()}
    attached = replace(
        frozen,
        entities=frozen.entities | entities,
        earlier=tuple(result for result in earlier if result.entities or result.run_id not in corrections),
        left_out=(*frozen.left_out, *warnings),
        corrections=(),
    )
    return with_reports_moved(attached)


def _assumptions(entities: Mapping[str, EntityInput], first_period: int, *, is_ad_hoc: bool) -> Assumptions:
    reported = {
        name: {report.period: report.mode for report in entity.reports if report.gives_start}
        for name, entity in entities.items()
    }
    unavailable = {name: _unavailable_periods(entity) for name, entity in entities.items()}
    return Assumptions(
        first_period=first_period,
        is_ad_hoc=is_ad_hoc,
        reported={name: reports for name, reports in reported.items() if reports},
        unavailable={name: by_mode for name, by_mode in unavailable.items() if by_mode},
    )


def _unavailable_periods(entity: EntityInput) -> dict[str, list[int]]:
    found = {}
    for mode in entity.registration.modes:
        pumps = entity.registration.category == "hydro" and mode.max_mw < 0
        least = -mode.max_mw if pumps else mode.min_mw
        caps = (entity.mode_available_mw.get(mode.name, ()), () if pumps else entity.available_mw)
        periods = {p for cap in caps for p, mw in enumerate(cap, 1) if mw is not None and (mw == 0 or mw < least)}
        if periods:
            found[mode.name] = sorted(periods)
    return found


def _facts(run: Assumptions, before: int) -> set[_Fact]:
    facts: set[_Fact] = set()
    for name, reports in run.reported.items():
        facts |= {(name, period, "report", mode) for period, mode in reports.items() if period < before}
    for name, by_mode in run.unavailable.items():
        facts |= {(name, p, "outage", mode) for mode, periods in by_mode.items() for p in periods if p < before}
    return facts


def _is_registered(fact: _Fact, entities: Mapping[str, EntityInput]) -> bool:
    name, _, _, mode_name = fact
    return name in entities and mode_name in (None, *(mode.name for mode in entities[name].registration.modes))


def _is_used(fact: _Fact, run: Assumptions) -> bool:
    _, period, kind, _ = fact
    return period == run.first_period if kind == "report" else period >= run.first_period


def _is_overruled(fact: _Fact, run: Assumptions, in_force: set[_Fact]) -> bool:
    """Tells whether the run started from a report that still holds and makes the mistake irrelevant."""
    name, period, *_ = fact
    reports = run.reported.get(name, {})
    if run.first_period not in reports:
        return False
    mode = reports[run.first_period]
    return (name, run.first_period, "report", mode) in in_force and (period < run.first_period or mode is None)


def _misplaced(correction: Correction, result: RunCompleted, first_period: int) -> dict[str, int]:
    """Returns the entities whose state the result gets wrong. One that a gate has started or stopped since is not."""

    def stays_as_told(name: str, period: int) -> bool:
        since, until = max(period - result.first_period, 0), first_period - result.first_period
        return len({status == "off" for status in result.entities[name].status[since:until]}) == 1

    return {
        name: period
        for name, period in correction.mistaken.items()
        if name in result.entities and (correction.still_counts_for is not None or stays_as_told(name, period))
    }


def _with_report_carried(frozen: RunInput, name: str, period: int) -> EntityInput:
    """Moves a corrected report on to the run's first period, since no run has taken it from there."""
    entity = frozen.entities[name]
    so_far = [report for report in entity.reports if report.position <= (frozen.first_period, 0)]
    if not so_far or so_far[-1] is not entity.report_at(period):
        return entity
    report = so_far[-1]
    minutes = (frozen.first_period - period) * frozen.period_minutes
    injected = max(report.mw, 0.0) * minutes / 60 if report.on else 0.0
    carried: StatusReport = replace(
        report,
        period=frozen.first_period,
        minutes=report.minutes + minutes,
        energy_mwh=None if report.energy_mwh is None else report.energy_mwh + injected,
        stored_mwh=_stored_after(entity.registration.storage, report, minutes),
    )
    return replace(entity, reports=[carried if other is report else other for other in entity.reports])


def _stored_after(storage: Storage | None, report: StatusReport, minutes: float) -> float | None:
    if storage is None or report.stored_mwh is None:
        return None
    drawn = drawn_mwh(storage, report.mw if report.on else 0.0, minutes)
    return min(max(report.stored_mwh - drawn, storage.min_mwh), storage.max_mwh)


def _warning(frozen: RunInput, correction: Correction, name: str) -> RunWarning:
    when = ClockTimes(frozen).period(correction.mistaken[name])
    extent = f"for {name}" if correction.still_counts_for is None else "and its starts and stops are taken as not made"
    message = (
        f"{name}: its status or outage in {when} was corrected after {correction.run_id} relied on it, "
        f"so that run is set aside {extent}"
    )
    return RunWarning(code="run_set_aside", message=message, entity=name)
