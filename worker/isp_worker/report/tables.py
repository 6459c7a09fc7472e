"""Lists the report's figures as tidy tables: one row per observation, with the unit in each column's name."""

import datetime as dt
from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import dataclass

from isp_contracts.common import PRODUCTS
from isp_contracts.results import RunCompleted
from isp_worker.report.constraints import constraint_outcomes
from isp_worker.report.days import DaySummary, day_summaries
from isp_worker.report.runs import ReportedRun
from isp_worker.report.schedule import Schedule
from isp_worker.report.storage import batteries
from isp_worker.report.totals import Totals

Cell = str | float | dt.date | None
Row = Sequence[Cell]

RUN = ("run_id", "day")
PERIOD = (*RUN, "period", "local_time", "starts_at")


@dataclass(frozen=True)
class Table:
    """A named table. Its rows can be read once."""

    name: str
    # The columns that say what a row is about, and those that hold its figures.
    keys: tuple[str, ...]
    values: tuple[str, ...]
    rows: Iterable[Row]


def report_tables(runs: list[ReportedRun], note: str | None) -> list[Table]:
    """Returns every table, also those with no row. Over several days, the summary by day comes first."""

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
    stored = ("mw", "stored_mwh", "min_mwh", "max_mwh", "declared_min_mwh", "declared_max_mwh")
    constraint = ("sum", "at_least", "at_most", "missed_by", "price_eur_per_unit_h")
    run_values = (*_RUN_COLUMNS, "note", "cost_surplus_eur", *_TOTALS, "discarded")
    day_values = ("runs", "failed_runs", "runs_in_force", "first_period", "relaxation_stage", "cost_total_eur")
    days = day_summaries(runs)
    by_day = Table("days", ("day",), (*day_values, *_TOTALS), map(_day, days))
    tables = [
        Table("runs", RUN, run_values, of_runs(lambda run: [(*_run(run), note, *_run_totals(run))])),
        Table("messages", (*RUN, "kind", "code", "entity", "period"), ("message",), of_runs(_messages)),
        Table("balance", (*PERIOD, "zone"), (*balance, "price_eur_per_mwh"), of_schedules(_balance)),
        Table("fuels", (*PERIOD, "zone", "fuel"), ("energy_up_mw", "energy_down_mw"), of_schedules(_fuels)),
        Table("entities", (*PERIOD, "entity", "zone", "fuel"), entity_values, of_schedules(_entities)),
        Table("reserves", (*PERIOD, "zone", "requirement"), reserve, of_schedules(_reserves)),
        Table("flows", (*PERIOD, "zone", "to_zone"), flow, of_schedules(_flows)),
        Table("energy_limits", (*RUN, "declaration"), limit, of_schedules(_energy_limits)),
        Table("changes", (*RUN, "entity", "figure"), change, of_runs(_changes)),
        Table("storage", (*PERIOD, "entity"), stored, of_schedules(_storage)),
        Table("constraints", (*PERIOD, "constraint"), constraint, of_schedules(_constraints)),
        Table("starts_and_stops", (*PERIOD, "entity"), ("action",), of_schedules(_starts_and_stops)),
        Table("entity_costs", (*RUN, "entity"), _COSTS, of_schedules(_entity_costs)),
    ]
    return [by_day, *tables] if len(days) > 1 else [*tables, by_day]


_COSTS = ("cost_total_eur", "cost_energy_eur", "cost_capacity_eur", "cost_activation_eur", "cost_commitment_eur")
_TOTALS = ("deficit_mwh", "surplus_mwh", "limitation_mw_h", "starts")
_RUN_COLUMNS = (
    *("kind", "reason", "first_period", "period_minutes", "timezone", "outcome", "relaxation_stage", "audit_findings"),
    *_COSTS,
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


def _run_totals(run: ReportedRun) -> Row:
    surplus_eur = run.result.cost_eur.surplus if isinstance(run.result, RunCompleted) else None
    return [surplus_eur, *_totals(run.totals), run.discarded]


def _totals(totals: Totals | None) -> Row:
    return [None if totals is None else round(getattr(totals, name), 6) for name in _TOTALS]


def _day(summary: DaySummary) -> Row:
    in_force = ", ".join(run.result.run_id for run in reversed(summary.in_force)) or None
    first = summary.in_force[-1].input.first_period if summary.in_force else None
    cost = round(summary.totals.cost_eur["total"], 2) if summary.totals else None
    counts = len(summary.runs), summary.failed_runs
    return [summary.day, *counts, in_force, first, summary.stage, cost, *_totals(summary.totals)]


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
        changed = run.changes.comparison.starts_and_stops if run.changes.comparison else []
        yield from (("start_or_stop_changed", None, None, None, text) for text in changed)


def _by_period(schedule: Schedule, subject: Row, *columns: Sequence[Cell]) -> Iterator[Row]:
    """Yields a row for each period: its number and time, the subject, and its value from each column."""
    for period, *values in zip(schedule.periods, *columns, strict=True):
        start = schedule.clock.starts_at(period).isoformat()
        # Sums of published figures pick up binary noise far below their decimals.
        rounded = (round(value, 6) + 0.0 if isinstance(value, float) else value for value in values)
        yield period, schedule.clock.start(period), start, *subject, *rounded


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
            *(schedule.in_run(declared.market_schedule_mw), schedule.available_capacity(name)),
            *(entity.energy_up_mw, entity.energy_down_mw, *(entity.capacity_mw[product] for product in PRODUCTS)),
        )


def _reserves(schedule: Schedule) -> Iterator[Row]:
    for reserve in schedule.reserves:
        provided = schedule.total(reserve.provided_by_fuel.values())
        figures = reserve.required, provided, reserve.limitation, reserve.max_limitation, reserve.price
        yield from _by_period(schedule, [reserve.scope, reserve.requirement, reserve.unit], *figures)


def _flows(schedule: Schedule) -> Iterator[Row]:
    for corridor, mw in schedule.flows:
        declared = map(schedule.in_run, (corridor.scheduled_mw, corridor.max_mw, corridor.max_reverse_mw))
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


def _storage(schedule: Schedule) -> Iterator[Row]:
    for name, battery in batteries(schedule).items():
        usable = ([mwh] * len(schedule.periods) for mwh in (battery.storage.min_mwh, battery.storage.max_mwh))
        declared = battery.declared_min_mwh, battery.declared_max_mwh
        yield from _by_period(schedule, [name], battery.mw, battery.stored_mwh, *usable, *declared)


def _constraints(schedule: Schedule) -> Iterator[Row]:
    for each in constraint_outcomes(schedule):
        limits = each.limit(each.declared.at_least), each.limit(each.declared.at_most)
        rows = _by_period(schedule, [each.name], each.sums, *limits, each.missed_by, each.prices)
        yield from (row for row, total in zip(rows, each.sums, strict=True) if total is not None)


def _starts_and_stops(schedule: Schedule) -> Iterator[Row]:
    for name, each in schedule.starts_and_stops:
        start = schedule.clock.starts_at(each.period).isoformat()
        yield each.period, schedule.clock.start(each.period), start, name, each.action


def _entity_costs(schedule: Schedule) -> Iterator[Row]:
    for name, entity in schedule.result.entities.items():
        if (cost := entity.cost_eur) is not None:
            yield name, cost.total, cost.energy, cost.capacity, cost.activation, cost.commitment


def _changes(run: ReportedRun) -> Iterator[Row]:
    if not run.changes or not (comparison := run.changes.comparison):
        return
    figures = [("", f"cost_{part}_eur", pair) for part, pair in comparison.costs.items()]
    figures += [("", name, getattr(comparison, name)) for name in ("deficit_mwh", "surplus_mwh", "limitation_mw_h")]
    for change in comparison.entities:
        named = {"output_mwh": change.output_mwh, "hours_on": change.hours_on, "awards_mw_h": change.awards}
        figures += [(change.entity, figure, pair) for figure, pair in named.items()]
    for entity, figure, pair in figures:
        rounded = (round(value, 6) for value in (pair.before, pair.after, pair.change))
        yield entity or None, figure, run.changes.before.run_id, *rounded
