"""The report's figures as tidy tables: one row per observation, with the unit in each column's name."""

import datetime as dt
from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import dataclass

from isp_contracts.common import PRODUCTS
from isp_contracts.results import RunCompleted
from isp_worker.report.runs import ReportedRun
from isp_worker.report.schedule import Schedule

Cell = str | float | dt.date | None
Row = Sequence[Cell]

RUN = ("run_id", "day")
PERIOD = (*RUN, "period", "local_time", "starts_at")


@dataclass(frozen=True)
class Table:
    name: str
    # The columns that say what a row is about, and those that hold its figures.
    keys: tuple[str, ...]
    values: tuple[str, ...]
    rows: Iterable[Row]


def report_tables(runs: list[ReportedRun], note: str | None) -> list[Table]:
    def of_runs(rows: Callable[[ReportedRun], Iterable[Row]]) -> Iterator[Row]:
        return ((run.result.run_id, run.result.day, *row) for run in runs for row in rows(run))

    def of_schedules(rows: Callable[[Schedule], Iterable[Row]]) -> Iterator[Row]:
        return of_runs(lambda run: rows(run.schedule) if run.schedule else ())

    entity = ("status", "mode", "mw", "baseline_mw", "market_schedule_mw", "available_mw", "energy_up_mw")
    entity_values = (*entity, "energy_down_mw", *(f"{product}_mw" for product in PRODUCTS))
    balance = ("imbalance_mw", "energy_up_mw", "energy_down_mw", "extra_inflow_mw", "surplus_mw", "deficit_mw")
    reserve = ("unit", "required", "provided", "limitation", "max_limitation", "price_eur_per_unit_h")
    flow = ("mw", "scheduled_mw", "max_mw", "max_reverse_mw")
    limit = ("entities", "max_mwh", "before_run_mwh", "in_run_mwh")
    change = ("against", "before", "after", "change")
    return [
        Table("runs", RUN, (*_RUN_COLUMNS, "note"), of_runs(lambda run: [(*_run(run), note)])),
        Table("messages", (*RUN, "kind", "code", "entity", "period"), ("message",), of_runs(_messages)),
        Table("balance", (*PERIOD, "zone"), (*balance, "price_eur_per_mwh"), of_schedules(_balance)),
        Table("fuels", (*PERIOD, "zone", "fuel"), ("energy_up_mw", "energy_down_mw"), of_schedules(_fuels)),
        Table("entities", (*PERIOD, "entity", "zone", "fuel"), entity_values, of_schedules(_entities)),
        Table("reserves", (*PERIOD, "zone", "requirement"), reserve, of_schedules(_reserves)),
        Table("flows", (*PERIOD, "zone", "to_zone"), flow, of_schedules(_flows)),
        Table("energy_limits", (*RUN, "declaration"), limit, of_schedules(_energy_limits)),
        Table("changes", (*RUN, "entity", "figure"), change, of_runs(_changes)),
    ]


_RUN_COLUMNS = (
    *("kind", "reason", "first_period", "period_minutes", "timezone", "outcome", "relaxation_stage", "audit_findings"),
    *("cost_total_eur", "cost_energy_eur", "cost_capacity_eur", "cost_activation_eur", "cost_commitment_eur"),
    *("solver_status", "gap", "bound_eur", "seconds"),
)


def _run(run: ReportedRun) -> Row:
    asked, result = run.input, run.result
    row: list[Cell] = [asked.kind, asked.reason, asked.first_period, asked.period_minutes, asked.market.timezone]
    if not isinstance(result, RunCompleted):
        return [*row, result.code, *[None] * (len(_RUN_COLUMNS) - len(row) - 1)]
    cost, solver = result.cost_eur, result.solver
    row += ["completed", result.relaxation_stage, len(run.findings)]
    row += [cost.total, cost.energy, cost.capacity, cost.activation, cost.commitment]
    return [*row, solver.status, solver.gap, solver.bound_eur, solver.seconds]


def _messages(run: ReportedRun) -> Iterator[Row]:
    if isinstance(run.result, RunCompleted):
        yield from (("shortfall", None, None, None, short.sentence) for short in run.shortfalls)
        yield from (("explanation", None, None, None, text.strip()) for text in run.causes)
        yield from (("warning", warning.code, warning.entity, None, warning.message) for warning in run.result.warnings)
    else:
        yield "failure", run.result.code, None, None, run.result.message
    yield from (("finding", finding.rule, finding.entity, finding.period, finding.message) for finding in run.findings)
    if run.changes:
        yield from (("input_changed", None, None, None, text) for text in run.changes.inputs)


def _by_period(schedule: Schedule, subject: Row, *columns: Sequence[Cell]) -> Iterator[Row]:
    for period, *values in zip(schedule.periods, *columns, strict=True):
        start = schedule.clock.start(period).isoformat()
        # Sums of published figures pick up binary noise far below their decimals.
        rounded = (round(value, 6) + 0.0 if isinstance(value, float) else value for value in values)
        yield period, schedule.clock.label(period), start, *subject, *rounded


def _balance(schedule: Schedule) -> Iterator[Row]:
    result = schedule.result
    for zone in schedule.zones:
        up, down = (schedule.total(by_fuel.values()) for by_fuel in schedule.balancing_energy(zone))
        slack = result.surplus_mw[zone], result.deficit_mw[zone]
        inflow, price = schedule.extra_inflow(zone), schedule.energy_price(zone)
        yield from _by_period(schedule, [zone], result.imbalance_mw[zone], up, down, inflow, *slack, price)


def _fuels(schedule: Schedule) -> Iterator[Row]:
    for zone in schedule.zones:
        up, down = schedule.balancing_energy(zone)
        for fuel in up:
            yield from _by_period(schedule, [zone, fuel], up[fuel], down[fuel])


def _entities(schedule: Schedule) -> Iterator[Row]:
    for name, entity in schedule.result.entities.items():
        declared = schedule.input.entities[name]
        yield from _by_period(
            schedule,
            [name, declared.zone, schedule.fuel(name)],
            *(entity.status, entity.mode, entity.mw, schedule.baseline(name)),
            *(schedule.cut(declared.market_schedule_mw), schedule.available_capacity(name)),
            *(entity.energy_up_mw, entity.energy_down_mw, *(entity.capacity_mw[product] for product in PRODUCTS)),
        )


def _reserves(schedule: Schedule) -> Iterator[Row]:
    for reserve in schedule.reserves:
        provided = schedule.total(reserve.provided_by_fuel.values())
        figures = reserve.required, provided, reserve.limitation, reserve.max_limitation, reserve.price
        yield from _by_period(schedule, [reserve.scope, reserve.requirement, reserve.unit], *figures)


def _flows(schedule: Schedule) -> Iterator[Row]:
    for corridor, mw in schedule.flows:
        declared = map(schedule.cut, (corridor.scheduled_mw, corridor.max_mw, corridor.max_reverse_mw))
        yield from _by_period(schedule, [corridor.from_zone, corridor.to_zone], mw, *declared)


def _energy_limits(schedule: Schedule) -> Iterator[Row]:
    for use in schedule.energy_uses:
        yield (
            use.declaration,
            ", ".join(use.entities),
            use.max_mwh,
            round(use.before_mwh, 6),
            round(use.scheduled_mwh, 6),
        )


def _changes(run: ReportedRun) -> Iterator[Row]:
    if not run.changes or not (comparison := run.changes.comparison):
        return
    figures = [("", f"cost_{part}_eur", pair) for part, pair in comparison.costs.items()]
    for change in comparison.entities:
        named = {"output_mwh": change.output_mwh, "hours_on": change.hours_on, "awards_mw_h": change.awards}
        figures += [(change.entity, figure, pair) for figure, pair in named.items()]
    for entity, figure, pair in figures:
        rounded = (round(value, 6) for value in (pair.before, pair.after, pair.change))
        yield entity or None, figure, run.changes.before.run_id, *rounded
