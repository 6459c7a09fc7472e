"""Two runs of a day side by side, and all of a day's runs in one chart."""

from collections.abc import Sequence
from dataclasses import dataclass

from isp_contracts.common import PRODUCTS
from isp_worker.report import charts
from isp_worker.report.charts import Chart, SeriesChart, Style, bars, drawn, line, time_axis
from isp_worker.report.schedule import Schedule, is_zero

NAMED_IN_CHART = 6


@dataclass(frozen=True)
class Pair:
    before: float
    after: float

    @property
    def change(self) -> float:
        return self.after - self.before


@dataclass(frozen=True)
class EntityChange:
    entity: str
    output_mwh: Pair
    hours_on: Pair
    # All products together, in MW × h.
    awards: Pair
    output_change_mw: list[float]
    # Changes of either sign, summed: output that moves to other hours leaves the totals as they were.
    size: float


class Comparison:
    """Over the periods that both runs cover."""

    def __init__(self, before: Schedule, after: Schedule) -> None:
        self.before, self.after = before, after
        self.periods = range(max(before.periods.start, after.periods.start), after.periods.stop)
        changes = [self._entity_change(name) for name in {**before.result.entities, **after.result.entities}]
        self.entities = sorted((change for change in changes if not is_zero([change.size])), key=lambda c: -c.size)

    @property
    def costs(self) -> dict[str, Pair]:
        """Empty unless both cover the same periods: a result has no cost per period."""
        if self.before.periods != self.after.periods:
            return {}
        old, new = self.before.result.cost_eur, self.after.result.cost_eur
        parts = ("energy", "capacity", "activation", "commitment", "total")
        return {part: Pair(getattr(old, part), getattr(new, part)) for part in parts}

    def _figures(self, schedule: Schedule, name: str) -> list[list[float]]:
        """Output, whether it is on, and each award."""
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
        axis, shared = time_axis(self.after, self.periods), len(self.periods)
        moved = sorted(self.entities, key=lambda change: -sum(map(abs, change.output_change_mw)))
        named, rest = moved[:NAMED_IN_CHART], [change.output_change_mw for change in moved[NAMED_IN_CHART:]]
        output = [
            bars(c.entity, style, c.output_change_mw) for c, style in zip(named, charts.bar_styles(), strict=False)
        ]
        output.append(bars("All others, net", Style(charts.GREY), [sum(values) for values in zip(*rest, strict=True)]))
        found: list[Chart] = []
        if drawn(output):
            found.append(SeriesChart("Change in output", "MW", axis, drawn(output), height=250))
        for zone in self.after.zones:
            old, new = (run.energy_price(zone)[-shared:] for run in (self.before, self.after))
            if list(old) != list(new):
                series = [line("Before", Style(charts.ORANGE, "dash"), old), line("After", Style(charts.BLUE), new)]
                found.append(SeriesChart(f"Energy price in {zone}", "EUR/MWh", axis, drawn(series), height=200))
        return found


def comparable(before: Schedule, after: Schedule) -> bool:
    """Whether a period number means the same time in both."""
    return all(
        getattr(before.input, field) == getattr(after.input, field)
        for field in ("day_starts_at", "period_minutes", "period_count")
    )


def day_charts(runs: dict[str, Schedule]) -> list[Chart]:
    """Each of a day's runs as a line, from the period at which it begins."""
    widest = min(runs.values(), key=lambda schedule: schedule.periods.start)

    def chart(title: str, unit: str, values: Sequence[Sequence[float | None]]) -> SeriesChart:
        padded = [[*[None] * (len(widest.periods) - len(own)), *own] for own in values]
        series = [line(name, style, own) for name, style, own in zip(runs, charts.line_styles(), padded, strict=False)]
        return SeriesChart(title, unit, time_axis(widest), drawn(series), height=250)

    schedules = list(runs.values())
    short = [
        s.total([*s.result.deficit_mw.values(), *(r.limitation for r in s.reserves if r.unit == "MW")])
        for s in schedules
    ]
    found = [
        chart("Imbalance", "MW", [s.total(s.result.imbalance_mw.values()) for s in schedules]),
        chart("Upward energy", "MW", [s.total(e.energy_up_mw for e in s.result.entities.values()) for s in schedules]),
        *(chart(f"Energy price in {z}", "EUR/MWh", [s.energy_price(z) for s in schedules]) for z in widest.zones),
    ]
    if not all(is_zero(values) for values in short):
        found.append(chart("Deficit plus limitation", "MW", short))
    return [one for one in found if one.series]
