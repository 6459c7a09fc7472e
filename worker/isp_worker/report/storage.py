"""Shows the batteries of a run: their output, with charging below zero, and their stored energy."""

from dataclasses import dataclass

from isp_contracts.standing import Storage
from isp_worker.report import charts
from isp_worker.report.charts import SeriesChart, Style, bars, level, line, non_empty, time_axis
from isp_worker.report.schedule import Schedule
from isp_worker.report.sections import Section, TextTable
from isp_worker.report.wording import amount


@dataclass(frozen=True)
class Battery:
    """One storage entity in one run. Each list has one value per period."""

    name: str
    storage: Storage
    mw: list[float]
    # None if the result does not say.
    initial_mwh: float | None
    # At each period's end, as are the declared limits.
    stored_mwh: list[float]
    declared_min_mwh: list[float | None]
    declared_max_mwh: list[float | None]


def batteries(schedule: Schedule) -> dict[str, Battery]:
    """Returns the run's storage entities by name."""
    found = {}
    for name, entity in schedule.result.entities.items():
        declared = schedule.input.entities[name]
        if declared.registration.storage is None or entity.stored_mwh is None:
            continue
        limit, skipped = declared.stored_energy_limit, schedule.periods.start - 1
        undeclared: list[float | None] = [None] * len(schedule.periods)
        found[name] = Battery(
            name=name,
            storage=declared.registration.storage,
            mw=entity.mw,
            initial_mwh=entity.initial.stored_mwh if entity.initial else None,
            stored_mwh=entity.stored_mwh,
            declared_min_mwh=limit.min_mwh[skipped:] if limit else undeclared,
            declared_max_mwh=limit.max_mwh[skipped:] if limit else undeclared,
        )
    return found


def storage_section(schedule: Schedule) -> Section:
    """Returns all batteries together as charts, and each as a row. It has no chart if the run has no battery."""
    fleet = list(batteries(schedule).values())
    found: list[charts.Chart] = (
        [_output_chart(schedule, fleet), stored_energy_chart(schedule, fleet, "Stored energy")] if fleet else []
    )
    headings = ("Battery", "Usable range", "At the start", "Lowest", "Highest", "At the end", "Charged", "Discharged")
    table = TextTable(headings, [_row(schedule, battery) for battery in fleet], range(1, len(headings)))
    caption = "The charts add up all batteries, with charging below zero. The table is in MWh."
    return Section("Storage", caption, found, two_columns=True, table=table)


def stored_energy_chart(schedule: Schedule, fleet: list[Battery], title: str) -> SeriesChart:
    """Returns the batteries' joint energy against their usable range. One battery alone also shows its limits."""
    known = [battery.initial_mwh for battery in fleet if battery.initial_mwh is not None]
    initial = sum(known) if len(known) == len(fleet) else None
    most, least = sum(each.storage.max_mwh for each in fleet), sum(each.storage.min_mwh for each in fleet)
    count = len(schedule.periods)
    series = [
        level("Stored", Style(charts.BLUE), [initial, *schedule.total(each.stored_mwh for each in fleet)]),
        line("Full", Style(charts.GREY, "dash"), [most] * count),
        line("Empty", Style(charts.GREY, "dot"), [least or None] * count),
    ]
    if len(fleet) == 1:
        series.append(charts.marks("Declared minimum", Style(charts.VERMILION, "up"), fleet[0].declared_min_mwh))
        series.append(charts.marks("Declared maximum", Style(charts.VERMILION, "down"), fleet[0].declared_max_mwh))
    return SeriesChart(title, "MWh", time_axis(schedule), non_empty(series), height=235)


def _output_chart(schedule: Schedule, fleet: list[Battery]) -> SeriesChart:
    series = [
        bars("Discharging", Style(charts.BLUE), schedule.total([max(mw, 0) for mw in each.mw] for each in fleet)),
        bars("Charging", charts.CHARGING, schedule.total([min(mw, 0) for mw in each.mw] for each in fleet)),
        line("Baseline", Style(charts.BLACK), schedule.total(schedule.baseline(each.name) for each in fleet)),
    ]
    return SeriesChart("Output", "MW", time_axis(schedule), non_empty(series), height=235)


def _row(schedule: Schedule, battery: Battery) -> tuple[str, ...]:
    stored = battery.stored_mwh
    known = stored if battery.initial_mwh is None else [battery.initial_mwh, *stored]
    charged, discharged = (schedule.mwh(max(sign * mw, 0) for mw in battery.mw) for sign in (-1, 1))
    return (
        battery.name,
        f"{amount(battery.storage.min_mwh)} to {amount(battery.storage.max_mwh)}",
        "unknown" if battery.initial_mwh is None else amount(battery.initial_mwh),
        *map(amount, (min(known), max(known), stored[-1], charged, discharged)),
    )
