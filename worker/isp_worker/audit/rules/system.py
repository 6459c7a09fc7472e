"""Checks what the entities must do together, and that the schedule needs its relaxation stage."""

from collections.abc import Iterator

from isp_contracts.results import STAGES, Stage
from isp_worker.audit.checks import Breach, Check, Outcome, Quantity
from isp_worker.audit.registry import system_rule
from isp_worker.audit.shape import first_period_without_load
from isp_worker.schedule.run import RAMP_PRODUCTS, Reserve, RunTimeline, provided, unit_of
from isp_worker.schedule.timeline import allowance

_LIFTED_AT: dict[str, Stage] = {"mfrr": "mfrr_lifted", "fcr": "fcr_lifted", "afrr": "afrr_lifted"}


@system_rule("13.2 c.i")
def imbalance(run: RunTimeline) -> Iterator[Outcome]:
    for zone in run.market.zones:
        if lacking := first_period_without_load(run.run_input, zone):
            yield Breach(lacking, f"zone {zone} has no load forecast, so the run cannot complete")
        for period in run.periods:
            published, expected = run.imbalance(zone, period), _imbalance_of(run, zone, period)
            yield Check(period, f"the imbalance of {zone}", published, "==", "what its inputs give", expected)


@system_rule("13.2 c.i, d")
def zonal_balance(run: RunTimeline) -> Iterator[Outcome]:
    for zone in run.market.zones:
        for period in run.periods:
            surplus, deficit = run.surplus(zone, period), run.deficit(zone, period)
            yield Check(period, f"the surplus of {zone}", surplus, ">=", "the least there can be", 0)
            yield Check(period, f"the deficit of {zone}", deficit, ">=", "the least there can be", 0)
            terms = [deficit, -surplus, *(p.balancing_mw for p in run.fleet(zone, period))]
            terms += run.extra_inflows(zone, period)
            subject, expected = f"the energy that covers the imbalance of {zone}", _imbalance_of(run, zone, period)
            yield Check(period, subject, sum(terms), "==", "that imbalance", expected, _allowance_for(terms))


@system_rule("13.2 c.ii")
def corridor(run: RunTimeline) -> Iterator[Outcome]:
    for line, flow in run.flows:
        subject = f"the flow from {line.from_zone} to {line.to_zone}"
        for period, mw in flow.items():
            yield Check(period, subject, mw, "<=", "the corridor's limit", line.max_mw[period - 1])
            yield Check(period, subject, mw, ">=", "the corridor's reverse limit", -line.max_reverse_mw[period - 1])


@system_rule("13.2 c.iii, c.iv, c.vi")
def requirement(run: RunTimeline) -> Iterator[Outcome]:
    for reserve in run.reserves:
        if reserve.requirement in RAMP_PRODUCTS:
            continue
        for period in run.periods:
            awards = [provided(p, reserve.requirement) for p in run.fleet(reserve.area, period)]
            yield from _covered(reserve, period, sum(awards), sum(awards), _allowance_for(awards))


@system_rule("13.2 c.v")
def afrr_ramp_requirement(run: RunTimeline) -> Iterator[Outcome]:
    for reserve in run.reserves:
        if reserve.requirement not in RAMP_PRODUCTS:
            continue
        for period in run.periods:
            fleet = run.fleet(reserve.area, period)
            # An award within rounding of 1 MW may have been counted or not.
            surely = sum(provided(p, reserve.requirement, counts_from_mw=1) for p in fleet)
            possibly = sum(provided(p, reserve.requirement) for p in fleet)
            yield from _covered(reserve, period, surely, possibly, allowance(1))


@system_rule("13.2 c.xi, c.xii")
def energy_limit(run: RunTimeline) -> Iterator[Outcome]:
    warned = run.warned_of("energy_limit_exceeded", "declaration")
    for declaration, use in run.energy_uses.items():
        if declaration not in warned:
            subject = Quantity(f"the day's injection under {declaration!r}", "MWh")
            yield Check(None, subject, use.used_mwh, "<=", "its limit", use.max_mwh, use.tolerance)


@system_rule("13.2 e, lifting a to d")
def relaxation_stage(run: RunTimeline) -> Iterator[Outcome]:
    stage, running = run.result.relaxation_stage, running_contracted_units(run)
    needed = stage == "none"
    if stage == "contracted_units":
        contracted = [timeline for timeline in run.entities.values() if timeline.registration.contracted]
        needed = bool(running) or any(p.balancing_mw for timeline in contracted for p in timeline.periods)
    for lifted_at, check in _liftable(run):
        if STAGES.index(stage) < STAGES.index(lifted_at):
            yield check
        elif stage == lifted_at and check.excess > 0:
            needed = True
    if not needed:
        yield Breach(None, f"the stage is {stage}, but this very schedule keeps the limits of the stage before it")
    if stage == "none":
        for name in running:
            yield Breach(None, f"the stage is none, but the contracted unit {name} is not off in the initial state")


def running_contracted_units(run: RunTimeline) -> list[str]:
    contracted = (timeline for timeline in run.entities.values() if timeline.registration.contracted)
    return [timeline.name for timeline in contracted if timeline.origin.state.status != "off"]


def _liftable(run: RunTimeline) -> Iterator[tuple[Stage, Check]]:
    """Yields each limit that a stage lifts, with that stage."""
    bound = f"what stage {run.result.relaxation_stage} allows"
    for zone in run.result.deficit_mw:
        for period in run.periods:
            yield "balance_lifted", Check(period, f"the deficit of {zone}", run.deficit(zone, period), "<=", bound, 0)
    for area, name, _, permitted, limitation in run.reserves:
        subject, stage = Quantity(f"the limitation of {name} in {area}", unit_of(name)), _LIFTED_AT[name.split("_")[0]]
        for period in run.periods:
            yield stage, Check(period, subject, limitation[period], "<=", bound, permitted[period])


def _imbalance_of(run: RunTimeline, zone: str, period: int) -> float:
    lost = sum(p.market_schedule_mw - p.declared.baseline for p in run.fleet(zone, period))
    return run.forecast_imbalance(zone, period) + lost


def _covered(reserve: Reserve, period: int, least: float, most: float, tolerance: float) -> Iterator[Check]:
    """Checks that the limitation is the requirement less what is provided, which lies between two figures."""
    name, unit = f"{reserve.requirement} in {reserve.area}", unit_of(reserve.requirement)
    required, limitation = reserve.required[period], reserve.limitation[period]
    subject = Quantity(f"{name} plus its limitation", unit)
    yield Check(period, subject, most + limitation, ">=", "the requirement", required, tolerance)
    if limitation:
        subject = Quantity(f"the limitation of {name}", unit)
        yield Check(period, subject, limitation, ">=", "the least there can be", 0, tolerance)
        yield Check(period, subject, limitation, "<=", "required less provided", max(required - least, 0.0), tolerance)


def _allowance_for(terms: list[float]) -> float:
    return allowance(2 + sum(term != 0 for term in terms))
