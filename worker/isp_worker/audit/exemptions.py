"""Tests the warnings that exempt a schedule from a rule: a hold, an extended offer, an exceeded limit, a miss.

Only a search could prove such a warning true, but one simple schedule that does better proves it false.
"""

from collections.abc import Iterator
from dataclasses import replace

from isp_worker.audit.alternatives import keeps_own_rules, simple_schedules, with_output
from isp_worker.audit.rules.constraints import constraint_sums, warned_constraints
from isp_worker.audit.rules.energy import beyond_offers, mwh_beyond_offers
from isp_worker.audit.rules.system import energy_used
from isp_worker.schedule.checks import Breach, Check, Outcome, allowance, is_broken
from isp_worker.schedule.timeline import EntityTimeline, RunTimeline

# Each trial re-checks the entity's whole day, so only so many periods are tried.
_MOST_TRIALS = 12
# Well above what rounding can hide.
_TRIAL_STEP_MW = 1.0


def needless_holds(run: RunTimeline) -> Iterator[tuple[str, Outcome]]:
    for timeline in run.entities.values():
        if timeline.held_by != "conflict":
            continue
        # A result without baselines comes from a release that did not extend offers.
        for extended in (False, True) if timeline.schedule.baseline_mw is not None else (False,):
            if simple := next(simple_schedules(timeline, extended=extended), None):
                manner = simple[0] + (", once its offers are extended" if extended else "")
                yield timeline.name, Breach(None, f"it is held for a conflict, but it keeps every rule by {manner}")
                break


def needless_extensions(run: RunTimeline) -> Iterator[tuple[str, Outcome]]:
    """Checks that an extended offer was needed, and that the output leaves the real offers as little as it can."""
    for timeline in run.entities.values():
        if not timeline.extended:
            continue
        used = mwh_beyond_offers(timeline)
        simple = next(simple_schedules(timeline, extended=False), None)
        if simple or used == 0:
            manner = simple[0] if simple else "its published schedule"
            yield (
                timeline.name,
                Breach(None, f"its offers are extended, but it keeps every rule within them by {manner}"),
            )
            continue
        subject, tolerance = "its energy outside its real offers", allowance(len(timeline.periods))
        simple_trials = ((None, *trial) for trial in simple_schedules(timeline, extended=True))
        for period, manner, other in (*simple_trials, *_nearer_to_offers(timeline)):
            bound, least = f"what it would be by {manner}", mwh_beyond_offers(other)
            if is_broken(check := Check(period, subject, used, "<=", bound, least, tolerance, "MWh")):
                yield timeline.name, check
                break


def needless_excesses(run: RunTimeline) -> Iterator[tuple[str, Outcome]]:
    """Checks that each entity under an exceeded energy limit injects as little as it can."""
    warned = {warning.declaration for warning in run.result.warnings if warning.code == "energy_limit_exceeded"}
    for declaration, limit in run.run_input.energy_limits.items():
        total = energy_used(run, declaration)
        if declaration not in warned or not is_broken(total):
            continue
        for timeline in (run.entities[name] for name in limit.entities if name in run.entities):
            if timeline.held_by is not None:
                continue
            subject, used = f"its injection under the exceeded {declaration!r}", _injected(timeline)
            for manner, other in simple_schedules(timeline, extended=False):
                bound = f"what it would inject by {manner}"
                yield timeline.name, Check(None, subject, used, "<=", bound, _injected(other), total.tolerance, "MWh")


def needless_misses(run: RunTimeline) -> Iterator[tuple[str, Outcome]]:
    """Checks that no entity in a missed constraint could lessen the total miss by a simple schedule."""
    constraints = run.run_input.constraints
    missed = [constraints[name] for name in sorted(warned_constraints(run) & constraints.keys())]
    # A run that ended early has not claimed that its miss is the least.
    if not missed or run.result.solver.status != "optimal":
        return
    limited = {name for limit in run.run_input.energy_limits.values() for name in limit.entities}
    for name in dict.fromkeys(term.entity for constraint in missed for term in constraint.terms):
        timeline = run.entities[name]
        if timeline.held_by is not None:
            continue
        found, rounding = _miss_involving(run, name)
        for manner, other in simple_schedules(timeline, extended=False):
            if name in limited and _injected(other) > _injected(timeline):
                continue
            least, _ = _miss_involving(replace(run, entities=run.entities | {name: other}), name)
            subject, bound = "the total miss of its constraints", f"what it would be by {manner}"
            tolerance = 2 * rounding + run.run_input.market.mip_gap * _miss_involving(run, None)[0]
            yield name, Check(None, subject, found, "<=", bound, least, tolerance, "")


def _miss_involving(run: RunTimeline, entity: str | None) -> tuple[float, float]:
    """Returns the total miss of the constraints that name the entity (None: of all), and its rounding."""
    sums = [
        total
        for constraint in run.run_input.constraints.values()
        if entity is None or any(term.entity == entity for term in constraint.terms)
        for total in constraint_sums(run, constraint)
    ]
    return sum(max(-total.slack, 0.0) for total in sums), sum(total.tolerance for total in sums)


def _nearer_to_offers(timeline: EntityTimeline) -> Iterator[tuple[int, str, EntityTimeline]]:
    """Yields the published schedule with one period moved towards the real offers, where its rules allow that."""
    outside = [
        (p, beyond) for p in timeline.periods if p.on_in and abs(beyond := beyond_offers(timeline, p)) >= _TRIAL_STEP_MW
    ]
    for p, beyond in outside[:_MOST_TRIALS]:
        other = with_output(timeline, p.number, p.mw - (_TRIAL_STEP_MW if beyond > 0 else -_TRIAL_STEP_MW))
        if keeps_own_rules(other):
            yield p.number, f"{_TRIAL_STEP_MW:g} MW {'less' if beyond > 0 else 'more'} in this period", other


def _injected(timeline: EntityTimeline) -> float:
    return timeline.periods[-1].after.energy_mwh
