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
from isp_worker.day.clock_times import ClockTimes
from isp_worker.day.no_effect import no_effect_warnings
from isp_worker.day.run_input import RunInput
from isp_worker.execution.solver_process import after_solver_failure
from isp_worker.explain import explain_stage
from isp_worker.problem.input_warnings import input_warnings
from isp_worker.run_control import SolverName
from isp_worker.solve.finish.read_back import Schedule
from isp_worker.solve.incumbents import Candidate, Incumbents
from isp_worker.solve.search import Gap
from isp_worker.solve.tolerances import published_gap_error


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
    candidate: Candidate,
    incumbents: Incumbents,
    schedule: Schedule,
    prices: Prices | None,
    entity_warnings: list[RunWarning],
    solver: SolverName,
    input_digest: str,
) -> RunCompleted:
    """Returns a schedule's result, as if the time limit had ended the search."""
    run_input = candidate.model.problem.run_input
    cost = schedule.cost.total
    # `bound_for` refuses a bound above the cost, so this takes off no more than the solver's tolerance.
    bound = round(min(incumbents.bound_for(candidate), cost), 4)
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
        warnings=list(_warnings(candidate, incumbents, schedule, entity_warnings)),
        constraints=schedule.constraints or None,
        solver=SolverReport(
            status="time_limit",
            gap=round((cost - bound) / max(abs(cost), 1.0), 8),
            bound_eur=bound,
            seconds=0.0,
            ended_by="time_limit",
            name=solver,
            hints=incumbents.hints(candidate.values),
        ),
        seed=run_input.seed,
        input_digest=input_digest,
    )


def with_ending(run_input: RunInput, result: RunCompleted, ended_by: EndedBy | None) -> RunCompleted:
    """Says how the search ended. One that closed its gap is optimal, if the published cost and bound bear that out."""
    result = replace(result, solver=replace(result.solver, ended_by=ended_by))
    if ended_by != "gap" or any(warning.code in ("bound_refused", "schedule_refused") for warning in result.warnings):
        return result
    market, cost = run_input.market, result.cost_eur.total
    open_eur = cost - result.solver.bound_eur
    if open_eur > Gap(market.mip_gap, market.mip_gap_eur).allowed(cost) + published_gap_error(cost):
        return after_solver_failure(result, f"it reported its gap closed, but its bound is {open_eur:,.2f} EUR short")
    return replace(result, solver=replace(result.solver, status="optimal"))


def with_warning(result: RunCompleted, code: str, message: str) -> RunCompleted:
    return replace(result, warnings=[*result.warnings, RunWarning(code=code, message=message)])


def without_prices(result: RunCompleted, finding: Finding) -> RunCompleted:
    message = f"The schedule passed the audit, but its prices did not: {finding.message}"
    return with_warning(replace(result, prices=None), "prices_withheld", message)


def with_explanation(run_input: RunInput, result: RunCompleted, began: float) -> RunCompleted:
    explanation = explain_stage(run_input, result) or None
    solver = replace(result.solver, seconds=round(time.monotonic() - began, 3))
    return replace(result, explanation=explanation, solver=solver)


def _warnings(
    candidate: Candidate, incumbents: Incumbents, schedule: Schedule, entity_warnings: list[RunWarning]
) -> Iterator[RunWarning]:
    problem = candidate.model.problem
    yield from problem.run_input.left_out
    yield from no_effect_warnings(problem.run_input)
    yield from input_warnings(problem, with_contracted=candidate.stage != "none")
    yield from entity_warnings
    for name, mwh in schedule.excess_mwh.items():
        limit = problem.run_input.energy_limits[name].max_mwh
        message = f"{name}: no schedule keeps the limit of {limit:g} MWh; it is exceeded by {mwh:g} MWh"
        yield RunWarning(code="energy_limit_exceeded", message=message, declaration=name)
    for name, misses in schedule.missed.items():
        periods = ClockTimes(problem.run_input).periods(map(problem.horizon.period, misses))
        most = max(misses.values())
        message = f"{name}: no schedule keeps all constraints; this one is missed by up to {most:g} in {periods}"
        yield RunWarning(code="constraint_missed", message=message, constraint=name)
    for fault in incumbents.wrong_bounds[:1]:
        yield RunWarning(code="bound_refused", message=f"A fault in the solver: {fault}. That bound was not used.")
