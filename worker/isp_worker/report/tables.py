"""Lists the report's figures as tidy tables: one row per observation, with the unit in each column's name."""

import datetime as dt
from collections import Counter, defaultdict
from collections.abc import Callable, Iterable, Iterator, Sequence
from typing import TYPE_CHECKING, NamedTuple

from isp_contracts.common import PRODUCTS
from isp_contracts.results import Cost, RunCompleted
from isp_worker.day.clock_times import calendar_of
from isp_worker.report.comparison import Pair
from isp_worker.report.figures import RunFigures, declared_stored_limits, fuel_of
from isp_worker.report.runs import Changes, ReportedDay, ReportedRun
from isp_worker.schedule.instructions import action_text, plant_instructions
from isp_worker.schedule.run import provided, unit_of
from isp_worker.schedule.totals import COST_PARTS, Totals, cost_by_part

if TYPE_CHECKING:
    from pandas import DataFrame

Cell = str | float | dt.date | None
Row = Sequence[Cell]

RUN = ("run_id", "day")
PERIOD = (*RUN, "period", "local_time", "starts_at")

_COSTS = tuple(f"cost_{part}_eur" for part in ("total", *COST_PARTS))
_TOTALS = ("deficit_mwh", "surplus_mwh", "limitation_mw_h", "starts")
_ASKED = ("kind", "reason", "first_period", "period_minutes", "timezone")
_OUTCOME = ("outcome", "relaxation_stage", "audit_findings", *_COSTS, "solver_status", "gap", "bound_eur", "seconds")
_TEXT_COLUMNS = {
    *("run_id", "kind", "reason", "timezone", "outcome", "relaxation_stage", "solver_status", "note", "runs_in_force"),
    *("code", "message", "local_time", "zone", "to_zone", "fuel", "entity", "entities", "status", "mode", "action"),
    *("requirement", "unit", "declaration", "constraint", "figure", "against", "outdated", "scenario", "error", "log"),
}
_WHOLE_NUMBER_COLUMNS = {"period", "first_period", "period_minutes", "audit_findings", "runs", "failed_runs", "starts"}


class Table(NamedTuple):
    """A named table. Its rows can be read once."""

    name: str
    # The columns that say what a row is about, and those that hold its figures.
    keys: tuple[str, ...]
    values: tuple[str, ...]
    rows: Iterable[Row]


def report_tables(days: list[ReportedDay], note: str | None, outdated: Sequence[str] | None = None) -> list[Table]:
    """Returns every table, also those with no row. Over several days, the summary by day comes first."""

    def of_runs(rows: Callable[[ReportedRun], Iterable[Row]]) -> Iterator[Row]:
        return ((run.run_id, day.day, *row) for day in days for run in day.runs for row in rows(run))

    def of_schedules(rows: Callable[[RunFigures], Iterable[Row]]) -> Iterator[Row]:
        return of_runs(lambda run: rows(run.schedule) if run.schedule else ())

    def of_days(rows: Callable[[ReportedDay], Iterable[Row]]) -> Iterator[Row]:
        return ((day.day, *row) for day in days for row in rows(day))

    entity = ("status", "mode", "mw", "baseline_mw", "market_schedule_mw", "available_mw", "energy_up_mw")
    entity_values = (*entity, "energy_down_mw", *(f"{product}_mw" for product in PRODUCTS))
    balance = ("imbalance_mw", "energy_up_mw", "energy_down_mw", "extra_inflow_mw", "surplus_mw", "deficit_mw")
    reserve = ("unit", "required", "provided", "limitation", "max_limitation", "price_eur_per_unit_h")
    flow = ("mw", "scheduled_mw", "max_mw", "max_reverse_mw")
    limit = ("entities", "max_mwh", "before_run_mwh", "in_run_mwh")
    change = ("against", "before", "after", "change", "change_min", "change_max", "may_be_zero")
    stored = ("mw", "stored_mwh", "min_mwh", "max_mwh", "declared_min_mwh", "declared_max_mwh")
    constraint = ("sum", "at_least", "at_most", "missed_by", "price_eur_per_unit_h")
    run_values = (*_ASKED, *_OUTCOME, "note", "cost_surplus_eur", *_TOTALS, "discarded")
    day_values = ("runs", "failed_runs", "runs_in_force", "first_period", "relaxation_stage", "cost_total_eur")
    by_day = Table("days", ("day",), (*day_values, *_TOTALS, "outdated"), of_days(lambda day: [_day(day, outdated)]))
    tables = [
        Table("runs", RUN, run_values, of_runs(lambda run: [_run(run, note)])),
        Table("messages", (*RUN, "kind", "code", "entity", "period"), ("message",), of_runs(_messages)),
        Table("balance", (*PERIOD, "zone"), (*balance, "price_eur_per_mwh"), of_schedules(_balance)),
        Table("fuels", (*PERIOD, "zone", "fuel"), ("energy_up_mw", "energy_down_mw"), of_schedules(_fuels)),
        Table("entities", (*PERIOD, "entity", "zone", "fuel"), entity_values, of_schedules(_entities)),
        Table("reserves", (*PERIOD, "zone", "requirement"), reserve, of_schedules(_reserves)),
        Table("flows", (*PERIOD, "zone", "to_zone"), flow, of_schedules(_flows)),
        Table("energy_limits", (*RUN, "declaration"), limit, of_schedules(_energy_limits)),
        Table("changes", (*RUN, "entity", "figure"), change, of_runs(lambda run: _changes(run.changes))),
        Table("storage", (*PERIOD, "entity"), stored, of_schedules(_storage)),
        Table("constraints", (*PERIOD, "constraint"), constraint, of_schedules(_constraints)),
        Table("starts_and_stops", (*PERIOD, "entity"), ("action",), of_schedules(_starts_and_stops)),
        Table("entity_costs", (*RUN, "entity"), _COSTS, of_schedules(_entity_costs)),
    ]
    # These came later, and a program may read the sheets by their place.
    of_plans = [
        Table("plan", (*PERIOD, "entity", "zone", "fuel"), (*entity_values, "stored_mwh"), _plan(days)),
        Table("plan_costs", ("day", "entity"), _COSTS, of_days(_plan_costs)),
        Table("plan_changes", ("day", "entity", "figure"), change, of_days(lambda day: _changes(day.changes))),
    ]
    return [by_day, *tables, *of_plans] if len(days) > 1 else [*tables, by_day, *of_plans]


def data_frames(tables: list[Table], timezone: str) -> "dict[str, DataFrame]":
    """Returns each table by name. A column has its type even when it is empty, so that frames can be joined."""
    try:
        import pandas as pd
    except ImportError as error:
        raise ImportError("DataFrames need pandas, which is not installed: pip install pandas") from error

    frames = {}
    for table in tables:
        frame = pd.DataFrame(list(table.rows), columns=[*table.keys, *table.values], dtype=object)
        for name in frame.columns:
            if name == "starts_at":
                frame[name] = pd.to_datetime(frame[name], utc=True).dt.tz_convert(timezone).dt.as_unit("us")
            elif name == "day":
                frame[name] = pd.to_datetime(frame[name]).dt.as_unit("us")
            elif name in _TEXT_COLUMNS:
                frame[name] = frame[name].astype("string")
            elif name in _WHOLE_NUMBER_COLUMNS:
                frame[name] = frame[name].astype("Int64")
            elif name == "may_be_zero":
                frame[name] = frame[name].astype("boolean")
            else:
                frame[name] = frame[name].astype(bool if name == "discarded" else float)
        frames[table.name] = frame
    return frames


def _run(run: ReportedRun, note: str | None) -> Row:
    asked, result = run.input, run.result
    row: list[Cell] = [asked.kind, asked.reason, asked.first_period, asked.period_minutes, asked.market.timezone]
    if isinstance(result, RunCompleted):
        solver = result.solver
        row += ["completed", result.relaxation_stage, len(run.findings), *_costs(result.cost_eur)]
        row += [solver.status, solver.gap, solver.bound_eur, solver.seconds, note, result.cost_eur.surplus]
    else:
        row += [result.code if result else "no_result", *[None] * (len(_OUTCOME) - 1), note, None]
    return [*row, *_totals(run.plan.totals if run.plan else None), run.discarded]


def _costs(cost: Cost) -> Row:
    return [getattr(cost, part) for part in ("total", *COST_PARTS)]


def _totals(totals: Totals | None) -> Row:
    return [None if totals is None else round(getattr(totals, name), 6) for name in _TOTALS]


def _day(day: ReportedDay, outdated: Sequence[str] | None) -> Row:
    row: list[Cell] = [len(day.runs), day.failed_runs]
    if day.plan is None:
        return [*row, None, None, None, None, *_totals(None), None]
    row += [", ".join(run.run_id for run in day.in_force), day.plan.periods.start, day.plan.stage]
    reasons = None if outdated is None else "; ".join(outdated) or "no"
    return [*row, round(day.plan.totals.cost_eur["total"], 2), *_totals(day.plan.totals), reasons]


def _plan(days: list[ReportedDay]) -> Iterator[Row]:
    for day in days:
        for run, periods in day.parts:
            for name, timeline in run.entities.items():
                stored: Sequence[Cell] = timeline.schedule.stored_mwh or [None] * len(periods)
                rows = zip(periods, _entity(run, name), stored, strict=False)
                yield from ((run.result.run_id, day.day, *row, mwh) for _, row, mwh in rows)


def _plan_costs(day: ReportedDay) -> Iterator[Row]:
    costs: defaultdict[str, Counter[str]] = defaultdict(Counter)
    for run, periods in day.parts:
        for name, timeline in run.entities.items():
            costs[name].update(cost_by_part([timeline], periods))
    for name, by_part in costs.items():
        yield name, *(round(eur, 2) + 0.0 for eur in (by_part.total(), *(by_part[part] for part in COST_PARTS)))


def _messages(run: ReportedRun) -> Iterator[Row]:
    if isinstance(run.result, RunCompleted):
        yield from (("shortfall", None, None, None, text) for text in run.shortfall_sentences)
        yield from (("explanation", None, None, None, text.strip()) for text in run.causes)
        yield from (("warning", warning.code, warning.entity, None, warning.message) for warning in run.result.warnings)
    elif run.result:
        yield "failure", run.result.code, None, None, run.result.message
    yield from (("finding", finding.rule, finding.entity, finding.period, finding.message) for finding in run.findings)
    if run.changes:
        yield from (("comparison", None, None, None, text) for text in run.changes.remarks)
        yield from (("input_changed", None, None, None, text) for text in run.changes.inputs or ())
        changed = run.changes.comparison.starts_and_stops if run.changes.comparison else []
        yield from (("start_or_stop_changed", None, None, None, text) for text in changed)


def _row(run: RunFigures, period: int, *cells: Cell) -> Row:
    """Returns a period's number and times, followed by the cells."""
    # Sums of published figures pick up binary noise far below their decimals.
    rounded = (round(cell, 6) + 0.0 if isinstance(cell, float) else cell for cell in cells)
    return period, run.clock.start(period), calendar_of(run.run_input).local_start(period).isoformat(), *rounded


def _balance(run: RunFigures) -> Iterator[Row]:
    for zone in run.market.zones:
        up, down = (run.total(by_fuel.values()) for by_fuel in run.balancing_energy(zone))
        for n, *covered in zip(run.periods, up, down, run.extra_inflow(zone), strict=True):
            uncovered = run.surplus(zone, n), run.deficit(zone, n)
            yield _row(run, n, zone, run.imbalance(zone, n), *covered, *uncovered, run.energy_price(zone, n))


def _fuels(run: RunFigures) -> Iterator[Row]:
    for zone in run.market.zones:
        up, down = run.balancing_energy(zone)
        for fuel in up:
            for index, period in enumerate(run.periods):
                yield _row(run, period, zone, fuel, up[fuel][index], down[fuel][index])


def _entities(run: RunFigures) -> Iterator[Row]:
    return (row for name in run.entities for row in _entity(run, name))


def _entity(run: RunFigures, name: str) -> Iterator[Row]:
    timeline = run.entities[name]
    subject = name, timeline.entity.zone, fuel_of(timeline)
    for p in timeline.periods:
        declared = p.declared.baseline, p.market_schedule_mw, p.declared.span.high
        energy = timeline.schedule.energy_up_mw[p.index], timeline.schedule.energy_down_mw[p.index]
        yield _row(run, p.number, *subject, p.status, p.after.mode, p.mw, *declared, *energy, *p.awards.values())


def _reserves(run: RunFigures) -> Iterator[Row]:
    for area, name, required, permitted, limitation in run.sent_reserves:
        for n in run.periods:
            given, price = sum((provided(p, name) for p in run.fleet(area, n)), 0.0), run.reserve_price(area, name, n)
            yield _row(run, n, area, name, unit_of(name), required[n], given, limitation[n], permitted[n], price)


def _flows(run: RunFigures) -> Iterator[Row]:
    for line, flow in run.flows:
        for period, mw in flow.items():
            declared = (series[period - 1] for series in (line.scheduled_mw, line.max_mw, line.max_reverse_mw))
            yield _row(run, period, line.from_zone, line.to_zone, mw, *declared)


def _energy_limits(run: RunFigures) -> Iterator[Row]:
    for name, use in run.energy_uses.items():
        entities = ", ".join(run.run_input.energy_limits[name].entities)
        yield name, entities, use.max_mwh, round(use.before_run_mwh, 6), round(use.in_run_mwh, 6)


def _storage(run: RunFigures) -> Iterator[Row]:
    for name, timeline in run.entities.items():
        if storage := timeline.registration.storage:
            for p, *declared in zip(timeline.periods, *declared_stored_limits(timeline), strict=True):
                yield _row(run, p.number, name, p.mw, p.after.stored_mwh, storage.min_mwh, storage.max_mwh, *declared)


def _constraints(run: RunFigures) -> Iterator[Row]:
    for name, sums in run.constraint_sums.items():
        for period, total in sums.items():
            limits = total.constraint.at_least, total.constraint.at_most
            missed_by = -total.slack if total.missed else 0.0
            yield _row(run, period, name, total.value, *limits, missed_by, run.constraint_price(name, period))


def _starts_and_stops(run: RunFigures) -> Iterator[Row]:
    for each in plant_instructions(run.run_input, run.result):
        yield _row(run, each.period, each.entity, "start" if each.action == "start" else action_text(each))


def _entity_costs(run: RunFigures) -> Iterator[Row]:
    return ((name, *_costs(each.cost_eur)) for name, each in run.result.entities.items() if each.cost_eur)


def _changes(changes: Changes | None) -> Iterator[Row]:
    if changes is None or changes.comparison is None:
        return
    comparison = changes.comparison
    figures = [("", f"cost_{part}_eur", pair) for part, pair in comparison.costs.items()]
    figures += [("", name, getattr(comparison, name)) for name in ("deficit_mwh", "surplus_mwh", "limitation_mw_h")]
    for change in comparison.entities:
        all_awards = Pair(*map(sum, zip(*change.awards.values(), strict=True)))
        named = {"output_mwh": change.output_mwh, "hours_on": change.hours_on, "awards_mw_h": all_awards}
        named |= {f"{product}_mw_h": pair for product, pair in change.changed_awards.items()}
        figures += [(change.entity, figure, pair) for figure, pair in named.items()]
    difference = comparison.difference
    allowed = round(difference.min_eur, 2), round(difference.max_eur, 2), difference.may_be_zero
    for entity, figure, pair in figures:
        rounded = (round(value, 2 if figure.endswith("_eur") else 6) for value in (*pair, pair.change))
        yield entity or None, figure, changes.against_ids, *rounded, *(allowed if figure == _COSTS[0] else [None] * 3)
