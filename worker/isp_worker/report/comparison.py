"""Compares two runs or plans of a day, and draws all of a day's runs together."""

from collections.abc import Sequence
from operator import methodcaller
from typing import NamedTuple

from isp_contracts.common import PRODUCTS, SYSTEM, Product
from isp_worker.plan.versions import lay_out
from isp_worker.report import charts
from isp_worker.report.charts import SeriesChart, Style, bars, line, lines, series_chart
from isp_worker.report.figures import RunFigures
from isp_worker.report.plans import PlanFigures
from isp_worker.schedule.instructions import change_lines
from isp_worker.schedule.totals import Uncovered, bounded_cost, summed, totals_of, uncovered_mw
from isp_worker.schedule.wording import NOTICEABLE, is_zero, page_amount

NAMED_IN_CHART = 6


class Pair(NamedTuple):
    """One figure in both runs."""

    before: float
    after: float

    @property
    def change(self) -> float:
        return self.after - self.before


class EntityChange(NamedTuple):
    """How one entity's schedule differs between the runs."""

    entity: str
    output_mwh: Pair
    hours_on: Pair
    # By product, in MW × h.
    awards: dict[Product, Pair]
    output_change_mw: list[float]
    # Changes of either sign, summed: output that moves to other hours leaves the totals as they were.
    size: float

    @property
    def changed_awards(self) -> dict[Product, Pair]:
        return {product: pair for product, pair in self.awards.items() if abs(pair.change) >= NOTICEABLE}

    @property
    def has_same_totals(self) -> bool:
        return not self.changed_awards and is_zero([self.output_mwh.change, self.hours_on.change])


class Comparison:
    """Two plans of a day, each from its period that begins at the same moment. Unlike periods have only totals."""

    def __init__(self, before: PlanFigures, after: PlanFigures, first_before: int, first_after: int) -> None:
        self.before, self.after = before, after
        self.periods = range(first_after, after.periods.stop)
        self.is_by_period = before.clock.calendar.has_periods_of(after.clock.calendar)
        self.entities: list[EntityChange] = []
        self.starts_and_stops: list[str] = []
        if self.is_by_period:
            changes = [self._entity_change(name) for name in before.layout.entities | after.layout.entities]
            self.entities = sorted((change for change in changes if change.size >= NOTICEABLE), key=lambda c: -c.size)
            # Laid over the earlier plan, a run that begins with a plant off stops it, as in `isp schedule`.
            both = [(run.run_input, run.result) for run, _ in (*before.parts, *after.parts)]
            self.starts_and_stops = change_lines(before.layout, lay_out(both[-1][0], both), first_after)
        old_parts, new_parts = before.parts_from(first_before), after.parts_from(first_after)
        old, new = totals_of(*old_parts), totals_of(*new_parts)
        old_cost = bounded_cost(old.cost_eur["total"], *(run.result for run, _ in old_parts))
        self.difference = bounded_cost(new.cost_eur["total"], *(run.result for run, _ in new_parts)).minus(old_cost)
        self.costs = {part: Pair(eur, new.cost_eur[part]) for part, eur in old.cost_eur.items()}
        self.deficit_mwh = Pair(old.deficit_mwh, new.deficit_mwh)
        self.surplus_mwh = Pair(old.surplus_mwh, new.surplus_mwh)
        self.limitation_mw_h = Pair(old.limitation_mw_h, new.limitation_mw_h)

    @property
    def caution(self) -> str | None:
        """Says why the costs alone would mislead: one run leaves more uncovered, and pays nothing for that."""
        unpriced = [("MWh", "deficit", self.deficit_mwh), ("MW × h", "limitation", self.limitation_mw_h)]
        if self.after.last.market.surplus_price is None:
            unpriced.append(("MWh", "surplus", self.surplus_mwh))
        differences = [
            f"{page_amount(abs(pair.change))} {unit} {'more' if pair.change > 0 else 'less'} {name}"
            for unit, name, pair in unpriced
            if abs(pair.change) >= NOTICEABLE
        ]
        if not differences:
            return None
        return f"The costs are not like for like: this one has {' and '.join(differences)}, which no cost counts."

    def _figures(self, plan: PlanFigures, name: str) -> list[list[float]]:
        """Returns an entity's output, whether it is on, and each award. Where a plan lacks it, it has zeros."""
        entity, shared = plan.layout.entities.get(name), len(self.periods)
        if entity is None:
            return [[0.0] * shared] * (2 + len(PRODUCTS))
        on = [float(status == "on") for status in entity.status]
        awards = [entity.capacity_mw[product] for product in PRODUCTS]
        series: list[Sequence[float | None]] = [entity.mw, on, *awards]
        return [[value or 0.0 for value in values[-shared:]] for values in series]

    def _entity_change(self, name: str) -> EntityChange:
        figures = list(zip(self._figures(self.before, name), self._figures(self.after, name), strict=True))
        changes = [self._differences(was, now) for was, now in figures]
        output, on, *awards = (Pair(sum(was) * self.after.hours, sum(now) * self.after.hours) for was, now in figures)
        by_product = dict(zip(PRODUCTS, awards, strict=True))
        return EntityChange(name, output, on, by_product, changes[0], sum(abs(mw) for each in changes for mw in each))

    def _differences(self, was: list[float], now: list[float]) -> list[float]:
        shared = len(self.periods)
        return [after - before for before, after in zip(was[-shared:], now[-shared:], strict=True)]

    def charts(self) -> list[SeriesChart]:
        """Returns the change in output, and each energy price that differs."""
        moved = sorted(self.entities, key=lambda change: -sum(map(abs, change.output_change_mw)))
        named = zip(moved[:NAMED_IN_CHART], charts.bar_styles(), strict=False)
        rest = summed((change.output_change_mw for change in moved[NAMED_IN_CHART:]), len(self.periods))
        plans, run = (self.before, self.after), self.after.last
        deficits = (plan.joined(lambda run: uncovered_mw(run.result).deficit) for plan in plans)
        surpluses = (plan.joined(lambda run: uncovered_mw(run.result).surplus) for plan in plans)
        output = [
            *(bars(change.entity, style, change.output_change_mw) for change, style in named),
            bars("All others, net", Style(charts.GREY), rest),
            bars("Deficit", charts.SHORT, self._differences(*deficits)),
            bars("Surplus", charts.SURPLUS, self._differences(*surpluses), -1),
        ]
        found = [series_chart(run, "Change in output", "MW", output, 250, self.periods)]
        for zone in run.market.zones:
            was, now = (plan.joined(methodcaller("energy_prices", zone))[-len(self.periods) :] for plan in plans)
            if was != now:
                series = [line("Before", Style(charts.ORANGE, "dash"), was), line("After", Style(charts.BLUE), now)]
                found.append(series_chart(run, f"Energy price in {zone}", "EUR/MWh", series, 200, self.periods))
        return [chart for chart in found if chart.series]


def first_shared_periods(before: PlanFigures, after: PlanFigures) -> tuple[int, int] | None:
    """Returns each plan's period from which both cover the same hours, if there is one."""
    old, new = before.clock.calendar, after.clock.calendar
    starts = {old.period_start(period): period for period in before.periods}
    shared = [(starts[new.period_start(n)], n) for n in after.periods if new.period_start(n) in starts]
    return shared[0] if shared and old.ends_at == new.ends_at else None


def day_charts(runs: dict[str, RunFigures]) -> list[SeriesChart]:
    """Draws each of a day's runs as a line, from the period at which it begins."""
    if len(runs) < 2:
        return []
    widest = min(runs.values(), key=lambda run: run.periods.start)
    if not all(widest.clock.calendar.has_periods_of(run.clock.calendar) for run in runs.values()):
        return []

    def chart(title: str, unit: str, values: Sequence[Sequence[float | None]]) -> SeriesChart:
        padded = [[*[None] * (len(widest.periods) - len(own)), *own] for own in values]
        return series_chart(widest, title, unit, lines(dict(zip(runs, padded, strict=True))), 250)

    found = [
        chart("Imbalance", "MW", [run.total(run.result.imbalance_mw.values()) for run in runs.values()]),
        chart("Upward energy", "MW", [run.total(run.balancing_energy(SYSTEM)[0].values()) for run in runs.values()]),
    ]
    for zone in widest.market.zones:
        found.append(chart(f"Energy price in {zone}", "EUR/MWh", [run.energy_prices(zone) for run in runs.values()]))
    for kind in Uncovered._fields:
        values = [getattr(uncovered_mw(run.result), kind) for run in runs.values()]
        if not all(map(is_zero, values)):
            found.append(chart(kind.capitalize(), "MW", values))
    return [one for one in found if one.series]
