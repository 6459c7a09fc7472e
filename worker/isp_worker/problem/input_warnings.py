"""Warnings that follow from a run's input alone."""

from collections.abc import Iterable, Iterator
from itertools import groupby

from isp_contracts.results import RunWarning
from isp_worker.day.run_input import EntityInput
from isp_worker.problem.availability import is_pumping
from isp_worker.problem.entity import EntityFacts
from isp_worker.problem.horizon import Horizon
from isp_worker.problem.system import Problem


def name_periods(periods: Iterable[int]) -> str:
    """Such as "period 7" or "periods 1-4, 9"."""
    numbers = sorted(set(periods))
    runs = [[p for _, p in run] for _, run in groupby(enumerate(numbers), lambda pair: pair[1] - pair[0])]
    listed = ", ".join(f"{run[0]}-{run[-1]}" if len(run) > 1 else str(run[0]) for run in runs)
    return f"period{'s' if len(numbers) > 1 else ''} {listed}"


def input_warnings(problem: Problem, with_contracted: bool) -> Iterator[RunWarning]:
    for name, facts in problem.entities.items():
        entity = problem.run_input.entities[name]
        found = list(_declaration_clipped(entity, facts, problem.horizon))
        if not facts.has_fixed_schedule:
            if with_contracted or not facts.registration.contracted:
                found += _offer_missing(entity, facts, problem.horizon)
            found += _offer_outdated(entity, problem.horizon)
        found += _status(entity, facts, problem.horizon)
        yield from (RunWarning(code=code, message=f"{name}: {text}", entity=name) for code, text in found)


def _offer_missing(entity: EntityInput, facts: EntityFacts, horizon: Horizon) -> Iterator[tuple[str, str]]:
    if facts.registration.category not in ("hydro", "thermal"):
        return
    for pumping, side, offers in ((False, "energy", entity.energy_offer), (True, "pumping", entity.pumping_offer)):
        modes = [mode for mode in facts.modes.values() if is_pumping(facts.registration, mode.registered) == pumping]
        periods = [
            horizon.period(t)
            for t, offer in enumerate(horizon.cut(offers))
            if offer is None and not all(mode.unavailable[t] for mode in modes)
        ]
        if periods:
            yield "offer_missing", f"no {side} offer for {name_periods(periods)}, so it cannot leave its baseline"


def _offer_outdated(entity: EntityInput, horizon: Horizon) -> Iterator[tuple[str, str]]:
    schedule = horizon.cut(entity.market_schedule_mw)
    periods = [
        horizon.period(t)
        for offers in (entity.energy_offer, entity.pumping_offer)
        for t, offer in enumerate(horizon.cut(offers))
        if offer is not None and offer.schedule_mw != schedule[t]
    ]
    if periods:
        yield "offer_outdated", f"the Market Schedule for {name_periods(periods)} changed after the energy offer"


def _declaration_clipped(entity: EntityInput, facts: EntityFacts, horizon: Horizon) -> Iterator[tuple[str, str]]:
    declarations = {
        "Market Schedule": entity.market_schedule_mw,
        "fixed schedule": entity.fixed_schedule_mw or [],
        "mandatory output": entity.mandatory_mw,
    }
    for what, series in declarations.items():
        periods = [horizon.period(t) for t, mw in enumerate(horizon.cut(series)) if not facts.spans[t].holds(mw)]
        if periods:
            yield "declaration_clipped", f"the {what} exceeds the Available Capacity in {name_periods(periods)}"


def _status(entity: EntityInput, facts: EntityFacts, horizon: Horizon) -> Iterator[tuple[str, str]]:
    if facts.initial.source == "baseline":
        yield "status_assumed", f"no report or earlier result gives its state; taken as {facts.initial.status}"
    unused = [r.period for r in entity.reports if r.since_previous_run and r.period < horizon.first_period]
    if unused:
        first = horizon.first_period
        yield "status_unused", f"the report for {name_periods(unused)} is not used by a run from period {first}"
