"""Tests the two warnings that release a schedule from rules.

Only a search could prove such a warning true, but one plain schedule that keeps every rule proves it false.
"""

from collections.abc import Iterator

from isp_contracts.common import PRODUCTS
from isp_contracts.results import EntitySchedule
from isp_worker.audit.checks import Breach, Check, Outcome, is_broken
from isp_worker.audit.declared import held_mode
from isp_worker.audit.rulebook import SCHEDULE_RULES
from isp_worker.audit.rules.system import energy_used
from isp_worker.audit.walk import EntityWalk, RunWalk, walk_entity


def needless_holds(run: RunWalk) -> Iterator[tuple[str, Outcome]]:
    for walk in run.entities.values():
        if walk.held_by == "conflict" and (plain := next(_plain_schedules(walk), None)):
            yield walk.name, Breach(None, f"it is held for a conflict, but it keeps every rule by {plain[0]}")


def needless_excesses(run: RunWalk) -> Iterator[tuple[str, Outcome]]:
    """Where a limit is exceeded with a warning, each of its entities must inject as little as it can."""
    warned = {warning.declaration for warning in run.result.warnings if warning.code == "energy_limit_exceeded"}
    for declaration, limit in run.run_input.energy_limits.items():
        total = energy_used(run, declaration)
        if declaration not in warned or not is_broken(total):
            continue
        for walk in (run.entities[name] for name in limit.entities if name in run.entities):
            if walk.held_by is not None:
                continue
            subject, used = f"its injection under the exceeded {declaration!r}", walk.periods[-1].after.energy_mwh
            for manner, other in _plain_schedules(walk):
                bound, least = f"what it would inject by {manner}", other.periods[-1].after.energy_mwh
                yield walk.name, Check(None, subject, used, "<=", bound, least, total.tolerance, "MWh")


def _plain_schedules(walk: EntityWalk) -> Iterator[tuple[str, EntityWalk]]:
    """Those of the two simplest schedules that keep every rule of the entity, with no tolerance."""
    zeros = [0.0] * len(walk.periods)
    baselines = [p.declared.baseline for p in walk.periods]
    for manner, levels in (("being off", zeros), ("running at its baseline", baselines)):
        modes = [held_mode(walk.registration, mw) for mw in levels]
        schedule = EntitySchedule(
            status=["on" if mode else "off" for mode in modes],
            mode=[mode.name if mode else None for mode in modes],
            mw=levels,
            energy_up_mw=zeros,
            energy_down_mw=zeros,
            capacity_mw=dict.fromkeys(PRODUCTS, zeros),
        )
        other = walk_entity(walk.run_input, walk.name, schedule, walk.origin, None)
        outcomes = (outcome for rule in SCHEDULE_RULES for outcome in rule(other))
        if all(isinstance(outcome, Check) and outcome.excess <= 0 for outcome in outcomes):
            yield manner, other
