"""Tests the warnings that exempt a schedule from a rule: a hold, an extended offer, an exceeded limit, a miss.

Only a search could prove such a warning true, but one simple schedule that does better proves it false.
"""

from collections.abc import Iterator, Mapping
from dataclasses import replace

from isp_worker.audit.checks import Breach, Check, Outcome, Quantity, is_broken
from isp_worker.audit.registry import broken_own_rules, keeps_own_rules
from isp_worker.schedule.alternatives import Slot, simple_schedules, with_slot
from isp_worker.schedule.run import RunTimeline, constraint_sum
from isp_worker.schedule.timeline import EntityTimeline, allowance

# Each trial re-checks the entity's whole day, so only so many periods are tried.
_MOST_TRIALS = 12
# Well above what rounding can hide.
_TRIAL_STEP_MW = 1.0


def needless_holds(run: RunTimeline) -> Iterator[tuple[str, Outcome]]:
    for timeline in run.entities.values():
        if timeline.held_by != "conflict":
            continue
        manners = [manner for manner, _ in _allowed_schedules(timeline)]
        # A result without baselines comes from a release that did not extend offers.
        if not manners and timeline.schedule.baseline_mw is not None:
            extended = _allowed_schedules(timeline, extended=True)
            manners = [f"{manner}, once its offers are extended" for manner, _ in extended]
        if manners:
            yield timeline.name, Breach(None, f"it is held for a conflict, but it keeps every rule by {manners[0]}")


def needless_extensions(run: RunTimeline) -> Iterator[tuple[str, Outcome]]:
    """Checks that an extended offer was needed, and that the output leaves the real offers as little as it can."""
    for name, timeline in run.entities.items():
        if not timeline.extended:
            continue
        used, within_offers = timeline.mwh_beyond_offers, _allowed_schedules(timeline)
        # Within its offers' reach, it may still need the extension to be free of their minimum quantities.
        if within_offers or (used == 0 and not broken_own_rules(replace(timeline, extended=False))):
            manner = within_offers[0][0] if within_offers else "its published schedule"
            yield name, Breach(None, f"its offers are extended, but it keeps every rule within them by {manner}")
            continue
        subject, tolerance = Quantity("its energy outside its real offers", "MWh"), allowance(len(timeline.periods))
        simple_trials = [(None, manner, other) for manner, other in _allowed_schedules(timeline, extended=True)]
        for period, manner, other in (*simple_trials, *_nearer_to_offers(timeline)):
            bound = f"what it would be by {manner}"
            check = Check(period, subject, used, "<=", bound, other.mwh_beyond_offers, tolerance)
            if is_broken(check):
                yield name, check
                break


def needless_stored_misses(run: RunTimeline) -> Iterator[tuple[str, Outcome]]:
    """Checks that a battery which is said to miss its declared limits does, and by no more than it must."""
    for name in sorted(run.warned_of("stored_energy_limit_missed") & run.entities.keys()):
        timeline = run.entities[name]
        missed, tolerance = sum(timeline.stored_limit_misses.values()), allowance(len(timeline.periods))
        if not missed:
            yield name, Breach(None, "a warning says that it misses its stored-energy limits, but it keeps them")
        subject = Quantity("the total miss of its stored-energy limits", "MWh")
        for manner, other in (*_allowed_schedules(timeline, extended=True), *_nearer_to_stored_limits(timeline)):
            least = sum(other.stored_limit_misses.values())
            yield name, Check(None, subject, missed, "<=", f"what it would be by {manner}", least, tolerance)


def _nearer_to_stored_limits(timeline: EntityTimeline) -> Iterator[tuple[str, EntityTimeline]]:
    """Yields the published schedule with the output moved in one period that misses, where its rules allow that."""
    for number in list(timeline.stored_limit_misses)[:_MOST_TRIALS]:
        p = replace(timeline, extended=True).period(number)
        for step in (-_TRIAL_STEP_MW, _TRIAL_STEP_MW):
            other = with_slot(p, Slot("on", timeline.registration.modes[0], p.mw + step))
            if keeps_own_rules(other):
                yield f"{_TRIAL_STEP_MW:g} MW {'more' if step > 0 else 'less'} in period {number}", other


def needless_excesses(run: RunTimeline) -> Iterator[tuple[str, Outcome]]:
    """Checks that each entity under an exceeded energy limit injects as little as it can."""
    warned = run.warned_of("energy_limit_exceeded", "declaration")
    for declaration, use in run.energy_uses.items():
        if declaration not in warned or use.left_mwh >= -use.tolerance:
            continue
        subject = Quantity(f"its injection under the exceeded {declaration!r}", "MWh")
        for name in run.run_input.energy_limits[declaration].entities:
            timeline = run.entities.get(name)
            if timeline is None or timeline.held_by:
                continue
            for manner, other in _allowed_schedules(timeline):
                bound = f"what it would inject by {manner}"
                yield name, Check(None, subject, timeline.injected_mwh, "<=", bound, other.injected_mwh, use.tolerance)


def needless_misses(run: RunTimeline) -> Iterator[tuple[str, Outcome]]:
    """Checks that no entity in a missed constraint could lessen the total miss by a simple schedule."""
    constraints = run.run_input.constraints
    missed = sorted(run.warned_of("constraint_missed", "constraint") & constraints.keys())
    # A run that ended early has not claimed that its miss is the least.
    if not missed or run.result.solver.status != "optimal":
        return
    limited = {name for limit in run.run_input.energy_limits.values() for name in limit.entities}
    whole_miss, _ = _miss(run, list(constraints), run.entities)
    subject = Quantity("the total miss of its constraints", "")
    for name in dict.fromkeys(term.entity for each in missed for term in constraints[each].terms):
        timeline = run.entities[name]
        if timeline.held_by:
            continue
        own = [each for each in constraints if any(term.entity == name for term in constraints[each].terms)]
        found, rounding = _miss(run, own, run.entities)
        tolerance = 2 * rounding + run.market.mip_gap * whole_miss
        for manner, other in _allowed_schedules(timeline):
            if name not in limited or other.injected_mwh <= timeline.injected_mwh:
                least, _ = _miss(run, own, run.entities | {name: other})
                yield name, Check(None, subject, found, "<=", f"what it would be by {manner}", least, tolerance)


# By the rule under which each reports its findings.
TESTS = {
    "held": needless_holds,
    "extended_offer": needless_extensions,
    "stored_energy_limit": needless_stored_misses,
    "energy_limit": needless_excesses,
    "generic_constraint": needless_misses,
}


def _allowed_schedules(timeline: EntityTimeline, *, extended: bool = False) -> list[tuple[str, EntityTimeline]]:
    candidates = simple_schedules(replace(timeline, extended=extended))
    return [(manner, other) for manner, other in candidates if keeps_own_rules(other)]


def _miss(run: RunTimeline, names: list[str], entities: Mapping[str, EntityTimeline]) -> tuple[float, float]:
    """Returns the total by which these schedules miss some constraints, and its rounding."""
    constraints = run.run_input.constraints
    sums = [constraint_sum(constraints[name], entities, n) for name in names for n in run.constraint_sums[name]]
    return sum(max(-total.slack, 0.0) for total in sums), sum(total.tolerance for total in sums)


def _nearer_to_offers(timeline: EntityTimeline) -> Iterator[tuple[int, str, EntityTimeline]]:
    """Yields the published schedule with one period moved towards the real offers, where its rules allow that."""
    outside = [p for p in timeline.periods if p.on_in and abs(sum(p.beyond_offers())) >= _TRIAL_STEP_MW]
    for p in outside[:_MOST_TRIALS]:
        step = -_TRIAL_STEP_MW if sum(p.beyond_offers()) > 0 else _TRIAL_STEP_MW
        other = with_slot(p, Slot("on", p.mode, p.mw + step))
        if keeps_own_rules(other):
            yield p.number, f"{_TRIAL_STEP_MW:g} MW {'more' if step > 0 else 'less'} in this period", other
