"""Checks that the schedule keeps what its relaxation stage allows, and that it needs that stage."""

from collections.abc import Iterator

from isp_contracts.common import Requirement
from isp_contracts.results import STAGES, Stage
from isp_worker.audit.registry import system_rule
from isp_worker.audit.rules.system import RAMP_PRODUCTS, limitations
from isp_worker.day.run_input import RunInput
from isp_worker.schedule.checks import Breach, Check, Outcome
from isp_worker.schedule.timeline import RunTimeline

_LIFTED_AT: dict[str, Stage] = {"mfrr": "mfrr_lifted", "fcr": "fcr_lifted", "afrr": "afrr_lifted"}


@system_rule("13.2 e, lifting a to d")
def relaxation_stage(run: RunTimeline) -> Iterator[Outcome]:
    stage = run.result.relaxation_stage
    needed = stage == "none" or (stage == "contracted_units" and _uses_contracted_units(run))
    for lifted_at, check in _liftable(run):
        if STAGES.index(stage) < STAGES.index(lifted_at):
            yield check
        elif stage == lifted_at and check.excess > 0:
            needed = True
    if not needed:
        yield Breach(None, f"the stage is {stage}, but this very schedule keeps the limits of the stage before it")
    if stage == "none":
        for name in running_contracted_units(run):
            yield Breach(None, f"the stage is none, but the contracted unit {name} is not off in the initial state")


def permitted_limitation(run_input: RunInput, area: str, name: Requirement, period: int) -> float:
    sent = run_input.requirements.get(area)
    permitted = sent.max_limitation.get(name) if sent else None
    return permitted[period - 1] if permitted else 0.0


def running_contracted_units(run: RunTimeline) -> list[str]:
    timelines = run.entities.values()
    return [
        timeline.name
        for timeline in timelines
        if timeline.registration.contracted and timeline.origin.state.status != "off"
    ]


def _liftable(run: RunTimeline) -> Iterator[tuple[Stage, Check]]:
    """Yields each limit that a stage lifts, with that stage."""
    bound = f"what stage {run.result.relaxation_stage} allows"
    for zone, deficits in run.result.deficit_mw.items():
        for period, deficit in zip(run.period_numbers, deficits, strict=True):
            yield "balance_lifted", Check(period, f"the deficit of {zone}", deficit, "<=", bound, 0)
    for area, name, period, _, limitation in limitations(run):
        permitted = permitted_limitation(run.run_input, area, name, period)
        unit = "MW/min" if name in RAMP_PRODUCTS else "MW"
        check = Check(period, f"the limitation of {name} in {area}", limitation, "<=", bound, permitted, unit=unit)
        yield _LIFTED_AT[name.partition("_")[0]], check


def _uses_contracted_units(run: RunTimeline) -> bool:
    contracted = [timeline for timeline in run.entities.values() if timeline.registration.contracted]
    moved = any(p.mw != p.declared.baseline for timeline in contracted for p in timeline.periods)
    return moved or bool(running_contracted_units(run))
