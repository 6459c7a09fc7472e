"""Adds a study up by scenario, and writes its tables and its page."""

import csv
import io
from collections import defaultdict
from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import NamedTuple

from isp_worker.day.clock_times import listed
from isp_worker.reading.csv_cells import csv_text
from isp_worker.report.charts import Chart, DayChart, DaySeries, bar_styles
from isp_worker.report.page import embedded_files, template_environment
from isp_worker.report.tables import Cell, Row, Table
from isp_worker.schedule.totals import CostDifference
from isp_worker.study.outcomes import Earnings, Outcome, total_earnings
from isp_worker.study.scenarios import BASE, Scenario

PAGE = "study.html"
INDICATIVE = "Earnings are indicative: they are no settlement, and leave out Market Schedules and activated reserves."
_KEYS = ("day", "scenario")
_SUMMARY = (
    *("relaxation_stage", "cost_eur", "bound_eur", "difference_eur", "difference_min_eur", "difference_max_eur"),
    *("may_be_zero", "deficit_mwh", "surplus_mwh", "limitation_mw_h", "error", "note", "log"),
)


class ScenarioTotal(NamedTuple):
    """A scenario's sums, over the days on which both it and the base have a plan."""

    name: str
    days: int
    cost_eur: float
    # None for the base, and with no such day.
    difference: CostDifference | None
    days_not_like_for_like: int
    earnings: dict[str, Earnings]


def scenario_totals(outcomes: Sequence[Outcome]) -> Iterator[ScenarioTotal]:
    for name in dict.fromkeys(outcome.scenario for outcome in outcomes):
        own = [each for each in outcomes if each.scenario == name and (each.difference or name == BASE)]
        plans = [each.plan for each in own if each.plan]
        differences = [each.difference for each in own if each.difference]
        difference = CostDifference(*map(sum, zip(*differences, strict=True))) if differences else None
        parts: defaultdict[str, list[Earnings]] = defaultdict(list)
        for plan in plans:
            for entity, periods in plan.earnings.items():
                parts[entity] += [period.earnings for period in periods]
        earnings = {entity: total_earnings(periods) for entity, periods in sorted(parts.items()) if periods}
        unlike = sum(not each.is_like_for_like for each in own)
        yield ScenarioTotal(name, len(plans), sum(plan.cost.eur for plan in plans), difference, unlike, earnings)


def remarks(outcomes: Sequence[Outcome], *, errors: bool) -> list[str]:
    """Returns each error, or else each note, once for all the days on which a scenario has it."""
    days: defaultdict[tuple[str, str], list[str]] = defaultdict(list)
    for outcome in outcomes:
        texts = [outcome.error] if errors else outcome.notes
        for text in dict.fromkeys(filter(None, texts)):
            days[outcome.scenario, text].append(str(outcome.day or outcome.log))
    return [f"{scenario}, {listed(own)}: {text}" for (scenario, text), own in days.items()]


def study_tables(outcomes: Sequence[Outcome]) -> list[Table]:
    by_entity = [(each, *item) for each in outcomes if each.plan for item in each.plan.earnings.items()]
    by_day = (
        (each.day, each.scenario, entity, *_rounded(total_earnings([one.earnings for one in periods])), each.log)
        for each, entity, periods in by_entity
    )
    by_period = (
        (each.day, each.scenario, entity, one.period, one.starts_at, *_rounded(one.earnings), each.log)
        for each, entity, periods in by_entity
        for one in periods
    )
    values = (*Earnings._fields, "log")
    return [
        Table("summary", _KEYS, _SUMMARY, map(_summary_row, outcomes)),
        Table("earnings", (*_KEYS, "entity"), values, by_day),
        Table("earnings_by_period", (*_KEYS, "entity", "period", "starts_at"), values, by_period),
    ]


def _rounded(figures: Sequence[float]) -> list[Cell]:
    return [round(figure, 4) + 0.0 for figure in figures]


def _summary_row(outcome: Outcome) -> Row:
    plan, difference = outcome.plan, outcome.difference
    last = outcome.error, "; ".join(outcome.notes) or None, outcome.log
    if plan is None:
        return outcome.day, outcome.scenario, *[None] * (len(_SUMMARY) - len(last)), *last
    compared: list[Cell] = [0.0, 0.0, 0.0, None] if outcome.scenario == BASE else [None] * 4
    if difference is not None:
        compared = [*_rounded(difference), difference.may_be_zero]
    uncovered = _rounded([plan.totals.deficit_mwh, plan.totals.surplus_mwh, plan.totals.limitation_mw_h])
    return outcome.day, outcome.scenario, plan.stage, *_rounded(plan.cost), *compared, *uncovered, *last


def write_study(outcomes: Sequence[Outcome], scenarios: Sequence[Scenario], folder: Path) -> None:
    for table in study_tables(outcomes):
        text = io.StringIO()
        writer = csv.writer(text)
        writer.writerow((*table.keys, *table.values))
        writer.writerows([csv_text(cell) if isinstance(cell, str) else cell for cell in row] for row in table.rows)
        # Excel needs a byte-order mark to read Greek names, and other programs are better off without one.
        has_such_names = any(char.isalpha() and not char.isascii() for char in set(text.getvalue()))
        encoding = "utf-8-sig" if has_such_names else "utf-8"
        (folder / f"{table.name}.csv").write_bytes(text.getvalue().encode(encoding, "replace"))
    (folder / PAGE).write_bytes(_page(outcomes, scenarios).encode("utf-8", "replace"))


def _page(outcomes: Sequence[Outcome], scenarios: Sequence[Scenario]) -> str:
    charts: list[Chart] = []
    template = template_environment(charts, "isp_worker.study").get_template("study.html.j2")
    return template.render(
        outcomes=[outcome for outcome in outcomes if outcome.day],
        made_of={scenario.name: ", ".join(scenario.parts) for scenario in scenarios},
        totals=list(scenario_totals(outcomes)),
        errors=remarks(outcomes, errors=True),
        notes=remarks(outcomes, errors=False),
        day_charts=_day_charts([outcome for outcome in outcomes if outcome.day]),
        indicative=INDICATIVE,
        **embedded_files(charts, []),
    )


def _day_charts(outcomes: Sequence[Outcome]) -> list[DayChart]:
    """Returns the differences with their ranges, if there are scenarios, and the costs."""
    days = [str(outcome.day) for outcome in outcomes if outcome.scenario == BASE]
    differences, costs = [], []
    for name, style in zip(dict.fromkeys(outcome.scenario for outcome in outcomes), bar_styles(), strict=False):
        own = [outcome for outcome in outcomes if outcome.scenario == name]
        costs.append(DaySeries(name, style, [each.plan.cost.eur if each.plan else None for each in own]))
        if name != BASE:
            found = [each.difference for each in own]
            ranges = [each and (each.min_eur, each.max_eur) for each in found]
            differences.append(DaySeries(name, style, [each and each.eur for each in found], ranges))
    charts = {"Cost less the base's, with the range that the bounds allow": differences, "Cost": costs}
    return [DayChart(title, "EUR", days, series) for title, series in charts.items() if series]
