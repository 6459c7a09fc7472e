"""Fills in the messages that a run publishes."""

import datetime as dt
import time
from collections.abc import Iterator

from msgspec.structs import replace

from isp_contracts.results import (
    EndedBy,
    FailureCode,
    Finding,
    Prices,
    RunCompleted,
    RunFailed,
    RunWarning,
    SolverReport,
)
from isp_worker.day.no_effect import no_effect_warnings
from isp_worker.day.run_input import RunInput
from isp_worker.explain import explain_stage
from isp_worker.problem.input_warnings import input_warnings
from isp_worker.solve.read_back import Schedule
from isp_worker.solve.standing import Candidate, Standing


def failed(run_input: RunInput, code: FailureCode, message: str, findings: list[Finding] | None = None) -> RunFailed:
    return RunFailed(
        run_id=run_input.run_id,
        day=run_input.day,
        kind=run_input.kind,
        request=run_input.request,
        code=code,
        message=message,
        findings=findings,
    )


def completed(
    candidate: Candidate, standing: Standing, schedule: Schedule, prices: Prices, ended_by: EndedBy, *, optimal: bool
) -> RunCompleted:
    run_input = candidate.model.problem.run_input
    cost = schedule.cost.total
    bound = round(min(standing.bound_for(candidate.values), cost), 4)
    minutes_before = (run_input.first_period - 1) * run_input.period_minutes
    return RunCompleted(
        run_id=run_input.run_id,
        day=run_input.day,
        kind=run_input.kind,
        request=run_input.request,
        first_period=run_input.first_period,
        period_minutes=run_input.period_minutes,
        starts_at=run_input.day_starts_at + dt.timedelta(minutes=minutes_before),
        relaxation_stage=candidate.stage,
        cost_eur=schedule.cost,
        entities=schedule.entities,
        imbalance_mw=schedule.imbalance,
        surplus_mw=schedule.surplus,
        deficit_mw=schedule.deficit,
        flows_mw=schedule.flows,
        limitation=schedule.limitation,
        prices=prices,
        warnings=list(_warnings(candidate, standing, schedule)),
        solver=SolverReport(
            status="optimal" if optimal else "time_limit",
            gap=round((cost - bound) / max(abs(cost), 1.0), 8),
            bound_eur=bound,
            seconds=0.0,
            ended_by=ended_by,
        ),
        seed=run_input.seed,
        input_digest=run_input.digest(),
    )


def noting_refusal(result: RunCompleted, findings: list[Finding]) -> RunCompleted:
    if not findings:
        return result
    message = f"The best schedule failed the audit, and this is the best that passed: {findings[0].message}"
    return replace(result, warnings=[*result.warnings, RunWarning(code="schedule_refused", message=message)])


def with_explanation(run_input: RunInput, result: RunCompleted, began: float) -> RunCompleted:
    explanation = explain_stage(run_input, result) or None
    solver = replace(result.solver, seconds=round(time.monotonic() - began, 3))
    return replace(result, explanation=explanation, solver=solver)


def _warnings(candidate: Candidate, standing: Standing, schedule: Schedule) -> Iterator[RunWarning]:
    problem = candidate.model.problem
    yield from problem.run_input.left_out
    yield from no_effect_warnings(problem.run_input)
    yield from input_warnings(problem, with_contracted=candidate.stage != "none")
    for name, why in standing.held.items():
        yield RunWarning(code="entity_held", message=why, entity=name)
    for name, mwh in schedule.excess_mwh.items():
        limit = problem.run_input.energy_limits[name].max_mwh
        message = f"{name}: no schedule keeps the limit of {limit:g} MWh; it is exceeded by {mwh:g} MWh"
        yield RunWarning(code="energy_limit_exceeded", message=message, declaration=name)
