"""Shows each generic constraint of a run: its sum against its limits, and its marginal cost."""

from collections.abc import Sequence
from dataclasses import dataclass

from isp_worker.day.clock_times import listed
from isp_worker.day.run_input import Constraint
from isp_worker.explain.constraints import kept_on_by
from isp_worker.explain.run_view import RunView
from isp_worker.explain.wording import NOTICEABLE_MW, reserve_name
from isp_worker.report import charts
from isp_worker.report.charts import Chart, SeriesChart, Style, bars, line, non_empty, time_axis
from isp_worker.report.schedule import Schedule
from isp_worker.report.sections import Section, TextTable
from isp_worker.report.wording import amount

# A day may have a thousand constraints, which no browser could draw in good time.
MOST_CHARTS = 24


@dataclass(frozen=True)
class ConstraintOutcome:
    """One generic constraint in one run. Each list has one value per period, and None where it does not hold."""

    name: str
    declared: Constraint
    sums: list[float | None]
    # How far the sum is inside its nearer limit. Below zero the constraint is missed.
    margins: list[float | None]
    prices: Sequence[float | None]

    @property
    def unit(self) -> str:
        """The unit of the sum, where its terms agree on one."""
        terms = self.declared.terms
        if not any(term.on for term in terms):
            return "MW"
        return "" if any(term.mw or term.award_coefficients() for term in terms) else "units on"

    @property
    def missed_by(self) -> list[float | None]:
        return [None if margin is None else -margin if margin < -NOTICEABLE_MW else 0.0 for margin in self.margins]

    def limit(self, value: float | None) -> list[float | None]:
        """Returns a limit as a series over the periods in which the constraint holds."""
        return [None if total is None else value for total in self.sums]


def constraint_outcomes(schedule: Schedule) -> list[ConstraintOutcome]:
    """Returns the constraints that hold in some period of the run."""
    prices = (schedule.result.prices.constraints if schedule.result.prices else None) or {}
    found = []
    for name, sums in (schedule.result.constraints or {}).items():
        declared = schedule.input.constraints.get(name)
        if declared is not None and any(total is not None for total in sums):
            margins = [None if total is None else _margin(declared, total) for total in sums]
            found.append(ConstraintOutcome(name, declared, sums, margins, prices.get(name) or [None] * len(sums)))
    return found


def constraint_section(schedule: Schedule) -> Section:
    """Returns a row and a chart for each constraint: those that are missed first, then those at a limit."""
    outcomes = sorted(
        constraint_outcomes(schedule), key=lambda each: (not any(each.missed_by), not _periods_at_limit(schedule, each))
    )
    caption = "Each sum against its limits. The marginal cost is what a limit tighter by 1 would cost, in EUR per hour."
    if outcomes[MOST_CHARTS:]:
        caption += f" The first {MOST_CHARTS} are drawn; the workbook has the sums of all."
    headings = ("Constraint", "Rule", "Holds", "At its limit", "Missed", "Highest marginal cost")
    table = TextTable(headings, [_row(schedule, each) for each in outcomes], range(5, 6))
    found = [_chart(schedule, each) for each in outcomes[:MOST_CHARTS]]
    return Section("Generic constraints", caption, found, two_columns=True, table=table, notes=_forced_on(schedule))


def _forced_on(schedule: Schedule) -> tuple[str, ...]:
    """Says which entities run only because of a constraint."""
    if not schedule.input.constraints:
        return ()
    view = RunView(schedule.input, schedule.result)
    return tuple(
        f"{entity} runs only because of {name}, {schedule.clock.spans(periods)}."
        for name in view.constraint_sums
        for entity, periods in kept_on_by(view, name).items()
    )


def _margin(declared: Constraint, total: float) -> float:
    above = [] if declared.at_least is None else [total - declared.at_least]
    below = [] if declared.at_most is None else [declared.at_most - total]
    return min(above + below)


def _periods_at_limit(schedule: Schedule, outcome: ConstraintOutcome) -> list[int]:
    margins = zip(schedule.periods, outcome.margins, strict=True)
    return [period for period, margin in margins if margin is not None and abs(margin) <= NOTICEABLE_MW]


def _rule(declared: Constraint) -> str:
    """Words a constraint, as in "A output + 2 × B on ≥ 300"."""
    terms = []
    for term in declared.terms:
        subject = term.entity + (f" ({term.mode})" if term.mode else "")
        awards = {reserve_name(product): factor for product, factor in term.award_coefficients().items()}
        for what, factor in {"output": term.mw, "on": term.on, **awards}.items():
            if factor:
                times = "" if abs(factor) == 1 else f"{abs(factor):g} × "
                terms.append(f"{'+' if factor > 0 else '−'} {times}{subject} {what}")
    total = " ".join(terms[:8]).removeprefix("+ ") + (f" … ({len(terms)} terms)" if terms[8:] else "")
    limits = {"≥": declared.at_least, "≤": declared.at_most}
    return f"{total} {listed([f'{sign} {amount(limit)}' for sign, limit in limits.items() if limit is not None])}"


def _row(schedule: Schedule, outcome: ConstraintOutcome) -> tuple[str, ...]:
    declared, hours = outcome.declared, schedule.clock.spans
    missed = {period: by for period, by in zip(schedule.periods, outcome.missed_by, strict=True) if by}
    prices = [price for price in outcome.prices if price is not None]
    return (
        outcome.name,
        _rule(declared) + (f". Reason: {declared.reason}" if declared.reason else ""),
        hours(period for period in schedule.periods if declared.holds_in(period)),
        hours(_periods_at_limit(schedule, outcome)) or "never",
        f"✕ {hours(missed)}, by up to {amount(max(missed.values()))}" if missed else "never",
        amount(max(prices)) if prices else "none",
    )


def _chart(schedule: Schedule, outcome: ConstraintOutcome) -> Chart:
    pairs = list(zip(outcome.sums, outcome.missed_by, strict=True))
    series = [
        bars("Sum", Style(charts.SKY), [0.0 if missed else total or 0.0 for total, missed in pairs]),
        bars("Sum, limit missed", charts.SHORT, [total or 0.0 if missed else 0.0 for total, missed in pairs]),
        line("At least", Style(charts.BLACK), outcome.limit(outcome.declared.at_least)),
        line("At most", Style(charts.BLACK, "dash"), outcome.limit(outcome.declared.at_most)),
    ]
    return SeriesChart(outcome.name, outcome.unit, time_axis(schedule), non_empty(series), height=190)
