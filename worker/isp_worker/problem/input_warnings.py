"""Warnings that follow from a run's input alone."""

from collections.abc import Iterator

from isp_contracts.results import RunWarning
from isp_worker.day.clock_times import ClockTimes
from isp_worker.day.run_input import EntityInput
from isp_worker.problem.availability import availability, is_pumping
from isp_worker.problem.entity import EntityFacts
from isp_worker.problem.horizon import Horizon
from isp_worker.problem.system import Problem

_ROUNDING_MW = 1e-6


def input_warnings(problem: Problem, with_contracted: bool) -> Iterator[RunWarning]:
    clock = ClockTimes(problem.run_input)
    for name, facts in problem.entities.items():
        entity = problem.run_input.entities[name]
        found = list(_declaration_clipped(entity, facts, problem.horizon, clock))
        if not facts.has_fixed_schedule:
            if with_contracted or not facts.registration.contracted:
                found += _offer_missing(entity, facts, problem.horizon, clock)
            found += _offer_outdated(entity, problem.horizon, clock)
        found += _status(entity, facts, problem.horizon, clock)
        yield from (RunWarning(code=code, message=f"{name}: {text}", entity=name) for code, text in found)


def _offer_missing(
    entity: EntityInput, facts: EntityFacts, horizon: Horizon, clock: ClockTimes
) -> Iterator[tuple[str, str]]:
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
            yield "offer_missing", f"no {side} offer for {clock.periods(periods)}, so it cannot leave its baseline"


def _offer_outdated(entity: EntityInput, horizon: Horizon, clock: ClockTimes) -> Iterator[tuple[str, str]]:
    schedule = horizon.cut(entity.market_schedule_mw)
    periods = [
        horizon.period(t)
        for offers in (entity.energy_offer, entity.pumping_offer)
        for t, offer in enumerate(horizon.cut(offers))
        if offer is not None and offer.schedule_mw != schedule[t]
    ]
    if periods:
        yield "offer_outdated", f"the Market Schedule for {clock.periods(periods)} changed after the energy offer"


def _declaration_clipped(
    entity: EntityInput, facts: EntityFacts, horizon: Horizon, clock: ClockTimes
) -> Iterator[tuple[str, str]]:
    declarations = {
        "Market Schedule": entity.market_schedule_mw,
        "fixed schedule": entity.fixed_schedule_mw or [],
        "mandatory output": entity.mandatory_mw,
    }
    for what, series in declarations.items():
        periods = [horizon.period(t) for t, mw in enumerate(horizon.cut(series)) if not facts.spans[t].holds(mw)]
        if periods:
            yield "declaration_clipped", f"the {what} exceeds the Available Capacity in {clock.periods(periods)}"
    if facts.storage is not None:
        uncut = (availability(entity, horizon.period(t) - 1).baseline for t in horizon.times)
        if periods := [horizon.period(t) for t, mw in enumerate(uncut) if abs(mw - facts.baseline[t]) > _ROUNDING_MW]:
            yield (
                "declaration_clipped",
                f"the schedule exceeds what its stored energy allows in {clock.periods(periods)}",
            )


def _status(entity: EntityInput, facts: EntityFacts, horizon: Horizon, clock: ClockTimes) -> Iterator[tuple[str, str]]:
    if facts.initial.source == "baseline":
        yield "status_assumed", f"no report or earlier result gives its state; taken as {facts.initial.status}"
    if facts.storage is not None and facts.storage.assumed:
        middle = f"{facts.storage.initial_mwh:g} MWh, the middle of its range"
        yield "stored_energy_assumed", f"no report or earlier result gives its stored energy; taken as {middle}"
    unused = [r.period for r in entity.reports if r.since_previous_run and r.period < horizon.first_period]
    if unused:
        first = horizon.first_period
        yield "status_unused", f"the report for {clock.periods(unused)} is not used by a run from {clock.period(first)}"
