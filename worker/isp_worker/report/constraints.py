"""Shows each generic constraint of a run: its sum against its limits, and its marginal cost."""

from isp_worker.day.clock_times import listed
from isp_worker.day.run_input import Constraint
from isp_worker.explain.constraints import kept_on_by
from isp_worker.report import charts
from isp_worker.report.charts import Chart, Section, Style, TextTable, bars, line, series_chart
from isp_worker.report.figures import RunFigures
from isp_worker.schedule.wording import page_amount, reserve_name

# A day may have a thousand constraints, which no browser could draw in good time.
MOST_CHARTS = 24
_MOST_TERMS = 8


def constraint_section(run: RunFigures) -> Section:
    """Returns a row and a chart for each constraint: those that are missed first, then those at a limit."""

    def order(name: str) -> tuple[bool, bool]:
        sums = run.constraint_sums[name].values()
        return not any(total.missed for total in sums), not any(total.at_limit for total in sums)

    names = sorted((name for name, sums in run.constraint_sums.items() if sums), key=order)
    caption = "Each sum against its limits. The marginal cost is what a limit tighter by 1 would cost, in EUR per hour."
    if names[MOST_CHARTS:]:
        caption += f" The first {MOST_CHARTS} are drawn; the workbook has the sums of all."
    headings = ("Constraint", "Rule", "Holds", "At its limit", "Missed", "Highest marginal cost")
    table = TextTable(headings, [_row(run, name) for name in names], range(5, 6))
    notes = [
        f"{entity} runs only because of {name}, {run.clock.spans(periods)}."
        for name in run.constraint_sums
        for entity, periods in kept_on_by(run, name).items()
    ]
    found = [_chart(run, name) for name in names[:MOST_CHARTS]]
    return Section("Generic constraints", caption, found, two_columns=True, table=table, notes=notes)


def _row(run: RunFigures, name: str) -> tuple[str, ...]:
    constraint, sums, hours = run.run_input.constraints[name], run.constraint_sums[name], run.clock.spans
    missed = {period: -total.slack for period, total in sums.items() if total.missed}
    prices = [price for price in run.constraint_prices(name) if price is not None]
    return (
        name,
        _rule(constraint) + (f". Reason: {constraint.reason}" if constraint.reason else ""),
        hours(sums),
        hours(period for period, total in sums.items() if total.at_limit) or "never",
        f"✕ {hours(missed)}, by up to {page_amount(max(missed.values()))}" if missed else "never",
        page_amount(max(prices)) if prices else "none",
    )


def _rule(constraint: Constraint) -> str:
    """Words a constraint, as in "A output + 2 × B on ≥ 300"."""
    terms = []
    for term in constraint.terms:
        subject = term.entity + (f" ({term.mode})" if term.mode else "")
        awards = {reserve_name(product): factor for product, factor in term.award_coefficients().items()}
        for what, factor in {"output": term.mw, "on": term.on, **awards}.items():
            if factor:
                times = "" if abs(factor) == 1 else f"{abs(factor):g} × "
                terms.append(f"{'+' if factor > 0 else '−'} {times}{subject} {what}")
    total = " ".join(terms[:_MOST_TERMS]).removeprefix("+ ")
    if terms[_MOST_TERMS:]:
        total += f" … ({len(terms)} terms)"
    limits = {"≥": constraint.at_least, "≤": constraint.at_most}
    return f"{total} {listed([f'{sign} {page_amount(limit)}' for sign, limit in limits.items() if limit is not None])}"


def _chart(run: RunFigures, name: str) -> Chart:
    constraint, sums = run.run_input.constraints[name], [run.constraint_sums[name].get(n) for n in run.periods]
    series = [
        bars("Sum", Style(charts.SKY), [total.value if total and not total.missed else 0.0 for total in sums]),
        bars("Sum, limit missed", charts.SHORT, [total.value if total and total.missed else 0.0 for total in sums]),
        line("At least", Style(charts.BLACK), [constraint.at_least if total else None for total in sums]),
        line("At most", Style(charts.BLACK, "dash"), [constraint.at_most if total else None for total in sums]),
    ]
    unit = "MW"
    if any(term.on for term in constraint.terms):
        unit = "" if any(term.mw or term.award_coefficients() for term in constraint.terms) else "units on"
    return series_chart(run, name, unit, series, 190)
