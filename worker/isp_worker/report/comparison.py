"""Compares two runs of a day, and draws all of a day's runs together."""

from collections.abc import Sequence
from dataclasses import dataclass

from isp_contracts.common import PRODUCTS
from isp_worker.day.run_input import RunInput
from isp_worker.explain.wording import NOTICEABLE_MW
from isp_worker.operations.instructions import changed_instruction_lines
from isp_worker.report import charts
from isp_worker.report.charts import Chart, SeriesChart, Style, bars, line, non_empty, time_axis
from isp_worker.report.schedule import Schedule, is_zero
from isp_worker.report.totals import run_totals
from isp_worker.report.wording import amount

NAMED_IN_CHART = 6


@dataclass(frozen=True)
class Pair:
    """One figure in both runs."""

    before: float
    after: float

    @property
    def change(self) -> float:
        return self.after - self.before


@dataclass(frozen=True)
class EntityChange:
    """How one entity's schedule differs between the runs."""

    entity: str
    output_mwh: Pair
    hours_on: Pair
    # All products together, in MW × h.
    awards: Pair
    output_change_mw: list[float]
    # Changes of either sign, summed: output that moves to other hours leaves the totals as they were.
    size: float


class Comparison:
    """Two runs of a day, over the periods that both cover."""

    def __init__(self, before: Schedule, after: Schedule) -> None:
        self.before, self.after = before, after
        self.periods = range(max(before.periods.start, after.periods.start), after.periods.stop)
        changes = [self._entity_change(name) for name in {**before.result.entities, **after.result.entities}]
        self.entities = sorted((change for change in changes if not is_zero([change.size])), key=lambda c: -c.size)
        self.starts_and_stops = changed_instruction_lines(before.result, after.result, after.clock)
        old, new = run_totals(before, self.periods), run_totals(after, self.periods)
        self.costs = {part: Pair(eur, new.cost_eur[part]) for part, eur in old.cost_eur.items()}
        self.deficit_mwh = Pair(old.deficit_mwh, new.deficit_mwh)
        self.surplus_mwh = Pair(old.surplus_mwh, new.surplus_mwh)
        self.limitation_mw_h = Pair(old.limitation_mw_h, new.limitation_mw_h)

    @property
    def caution(self) -> str | None:
        """Says why the costs alone would mislead: one run leaves more uncovered, and pays nothing for that."""
        unpriced = [("MWh", "deficit", self.deficit_mwh), ("MW × h", "limitation", self.limitation_mw_h)]
        if self.after.input.market.surplus_price is None:
            unpriced.append(("MWh", "surplus", self.surplus_mwh))
        differences = [
            f"{amount(abs(pair.change))} {unit} {'more' if pair.change > 0 else 'less'} {name}"
            for unit, name, pair in unpriced
            if abs(pair.change) >= NOTICEABLE_MW
        ]
        if not differences:
            return None
        return f"The costs are not like for like: this run has {' and '.join(differences)}, which no cost counts."

    def _figures(self, schedule: Schedule, name: str) -> list[list[float]]:
        """Returns an entity's output, whether it is on, and each award. One that a run lacks has zeros."""
        entity, shared = schedule.result.entities.get(name), len(self.periods)
        if entity is None:
            return [[0.0] * shared] * (2 + len(PRODUCTS))
        on = [float(status == "on") for status in entity.status]
        return [values[-shared:] for values in (entity.mw, on, *(entity.capacity_mw[product] for product in PRODUCTS))]

    def _entity_change(self, name: str) -> EntityChange:
        old, new = self._figures(self.before, name), self._figures(self.after, name)
        changes = [[b - a for a, b in zip(was, now, strict=True)] for was, now in zip(old, new, strict=True)]
        totals = [Pair(self.after.mwh(was), self.after.mwh(now)) for was, now in zip(old, new, strict=True)]
        awards = Pair(sum(pair.before for pair in totals[2:]), sum(pair.after for pair in totals[2:]))
        size = sum(abs(change) for values in changes for change in values)
        return EntityChange(name, totals[0], totals[1], awards, changes[0], size)

    def charts(self) -> list[Chart]:
        """Returns the change in output, and each energy price that differs."""
        axis, shared = time_axis(self.after, self.periods), len(self.periods)
        moved = sorted(self.entities, key=lambda change: -sum(map(abs, change.output_change_mw)))
        named, rest = moved[:NAMED_IN_CHART], [change.output_change_mw for change in moved[NAMED_IN_CHART:]]
        output = [
            bars(c.entity, style, c.output_change_mw) for c, style in zip(named, charts.bar_styles(), strict=False)
        ]
        output.append(bars("All others, net", Style(charts.GREY), [sum(values) for values in zip(*rest, strict=True)]))
        for name, style, sign, was, now in (
            ("Deficit", charts.SHORT, 1, self.before.deficit, self.after.deficit),
            ("Surplus", charts.SURPLUS, -1, self.before.surplus, self.after.surplus),
        ):
            output.append(bars(name, style, [b - a for a, b in zip(was[-shared:], now[-shared:], strict=True)], sign))
        found: list[Chart] = []
        if non_empty(output):
            found.append(SeriesChart("Change in output", "MW", axis, non_empty(output), height=250))
        for zone in self.after.zones:
            old, new = (run.energy_price(zone)[-shared:] for run in (self.before, self.after))
            if list(old) != list(new):
                series = [line("Before", Style(charts.ORANGE, "dash"), old), line("After", Style(charts.BLUE), new)]
                found.append(SeriesChart(f"Energy price in {zone}", "EUR/MWh", axis, non_empty(series), height=200))
        return found


def have_same_periods(before: RunInput, after: RunInput) -> bool:
    """Tells whether a period number means the same time in both runs."""
    return all(
        getattr(before, field) == getattr(after, field) for field in ("day_starts_at", "period_minutes", "period_count")
    )


def day_charts(runs: dict[str, Schedule]) -> list[Chart]:
    """Draws each of a day's runs as a line, from the period at which it begins."""
    widest = min(runs.values(), key=lambda schedule: schedule.periods.start)

    def chart(title: str, unit: str, values: Sequence[Sequence[float | None]]) -> SeriesChart:
        padded = [[*[None] * (len(widest.periods) - len(own)), *own] for own in values]
        series = [line(name, style, own) for name, style, own in zip(runs, charts.line_styles(), padded, strict=False)]
        return SeriesChart(title, unit, time_axis(widest), non_empty(series), height=250)

    schedules = list(runs.values())
    found = [
        chart("Imbalance", "MW", [s.total(s.result.imbalance_mw.values()) for s in schedules]),
        chart("Upward energy", "MW", [s.total(e.energy_up_mw for e in s.result.entities.values()) for s in schedules]),
        *(chart(f"Energy price in {z}", "EUR/MWh", [s.energy_price(z) for s in schedules]) for z in widest.zones),
    ]
    uncovered = {
        "Deficit": [s.deficit for s in schedules],
        "Surplus": [s.surplus for s in schedules],
        "Limitation": [s.limitation for s in schedules],
    }
    found += [chart(title, "MW", values) for title, values in uncovered.items() if not all(map(is_zero, values))]
    return [one for one in found if one.series]
