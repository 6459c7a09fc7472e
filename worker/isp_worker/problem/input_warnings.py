"""Warnings that follow from a run's input alone."""

from collections.abc import Iterator

from isp_contracts.results import RunWarning
from isp_worker.day.clock_times import ClockTimes
from isp_worker.day.reports import plan_before
from isp_worker.day.run_input import EntityInput, RunInput
from isp_worker.problem.availability import availability, is_pumping
from isp_worker.problem.entity import EntityFacts
from isp_worker.problem.horizon import Horizon
from isp_worker.problem.initial_state import known_stored_energy
from isp_worker.problem.system import Problem

_ROUNDING_MW = 1e-6
_ROUNDING_MWH = 0.001


def input_warnings(problem: Problem, with_contracted: bool) -> Iterator[RunWarning]:
    clock = ClockTimes(problem.run_input)
    for name, facts in problem.entities.items():
        entity = problem.run_input.entities[name]
        found = list(_declaration_clipped(entity, facts, problem.horizon, clock))
        if not facts.has_fixed_schedule:
            if with_contracted or not facts.registration.contracted:
                found += _offer_missing(entity, facts, problem.horizon, clock)
            found += _offer_outdated(entity, problem.horizon, clock)
        found += _status(problem.run_input, facts, clock)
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
                f"the schedule exceeds what its stored energy allows in {clock.periods(periods)}, counting only the "
                "schedule's own charging and discharging, and no balancing energy",
            )


def _status(run_input: RunInput, facts: EntityFacts, clock: ClockTimes) -> Iterator[tuple[str, str]]:
    if facts.initial.source == "baseline":
        yield "status_assumed", f"no report or earlier result gives its state; taken as {facts.initial.status}"
    if facts.storage is not None and facts.storage.assumed:
        middle = f"{facts.storage.initial_mwh:g} MWh, the middle of its range"
        yield "stored_energy_assumed", f"no report or earlier result gives its stored energy; taken as {middle}"
    known = known_stored_energy(run_input, facts.name)
    if facts.storage is not None and known is not None and abs(known - facts.storage.initial_mwh) > _ROUNDING_MWH:
        cut = f"outside its usable range; taken as {facts.storage.initial_mwh:g} MWh"
        yield "stored_energy_cut", f"its stored energy at the run's start comes to {known:g} MWh, {cut}"
    plan, first = plan_before(run_input, facts.name), run_input.first_period
    planned_from = clock.calendar.period_at(plan[0].starts_at) if plan else first
    reports = run_input.entities[facts.name].reports
    if unused := [report.period for report in reports if report.since_previous_run and report.period < planned_from]:
        yield "status_unused", f"the report for {clock.periods(unused)} is not used by a run from {clock.period(first)}"
