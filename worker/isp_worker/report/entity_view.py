"""Shows one entity in one run: its totals, output, stored energy and awards."""

import msgspec

from isp_contracts.common import PRODUCTS
from isp_worker.explain.wording import reserve_name
from isp_worker.report import charts
from isp_worker.report.charts import SeriesChart, Style, bars, line, non_empty, time_axis
from isp_worker.report.schedule import Schedule, is_zero
from isp_worker.report.storage import batteries, stored_energy_chart
from isp_worker.report.wording import amount, number

_SERVICE_STYLES = {"fcr": Style(charts.GREEN), "afrr": Style(charts.ORANGE), "mfrr": Style(charts.SKY)}


class EntityView(msgspec.Struct, frozen=True):
    """What the page shows when the reader picks an entity."""

    name: str
    facts: list[str]
    charts: list[SeriesChart]


def entity_views(schedule: Schedule) -> list[EntityView]:
    """Returns a view of each entity, in the result's order."""
    fleet, views = batteries(schedule), []
    for name in schedule.result.entities:
        stored = [stored_energy_chart(schedule, [fleet[name]], f"Energy stored in {name}")] if name in fleet else []
        found = [_output(schedule, name), *stored, *_awards(schedule, name)]
        views.append(EntityView(name, _facts(schedule, name), found))
    return views


def busiest_entity(schedule: Schedule) -> str | None:
    """Returns the entity with the most balancing energy, which the page shows until the reader picks another."""
    entities = schedule.result.entities
    return max(
        entities, key=lambda name: sum(entities[name].energy_up_mw + entities[name].energy_down_mw), default=None
    )


def _facts(schedule: Schedule, name: str) -> list[str]:
    declared, entity = schedule.input.entities[name], schedule.result.entities[name]
    registration = declared.registration
    kind = ", ".join(filter(None, [registration.category, registration.fuel, "contracted" * registration.contracted]))
    modes = "; ".join(f"{mode.name} {amount(mode.min_mw)} to {amount(mode.max_mw)} MW" for mode in registration.modes)
    on = schedule.clock.spans(p for p, status in zip(schedule.periods, entity.status, strict=True) if status == "on")
    facts = [
        f"{name} ({kind}) in {declared.zone}. Modes: {modes}.",
        f"{f'On {on}' if on else 'Never on'}. Net output {amount(schedule.mwh(entity.mw))} MWh;"
        f" balancing energy {amount(schedule.mwh(entity.energy_up_mw))} MWh up"
        f" and {amount(schedule.mwh(entity.energy_down_mw))} MWh down."
        + " No capacity awarded."
        * all(is_zero(mw) for mw in entity.capacity_mw.values()),
    ]
    if (storage := registration.storage) is not None:
        facts.append(
            f"It stores {amount(storage.min_mwh)} to {amount(storage.max_mwh)} MWh, at an efficiency of"
            f" {100 * storage.charge_efficiency:g}% in and {100 * storage.discharge_efficiency:g}% out."
        )
    if entity.cost_eur is not None:
        facts.append(f"Its part of the cost is {number(entity.cost_eur.total)} EUR.")
    if declared.fixed_schedule_mw is not None:
        facts.append(f"Held at its {declared.fixed_schedule_reason} schedule.")
    return facts + [f"Warning: {warning.message}" for warning in schedule.result.warnings if warning.entity == name]


def _output(schedule: Schedule, name: str) -> SeriesChart:
    entity, declared = schedule.result.entities[name], schedule.input.entities[name]
    outputs = list(zip(entity.mw, schedule.states(name), strict=True))
    series = [
        bars(f"Output ({state})", style, [mw * (now == state) for mw, now in outputs])
        for state, style in charts.STATUS_STYLES.items()
    ]
    baseline, market = schedule.baseline(name), schedule.in_run(declared.market_schedule_mw)
    series.append(line("Available Capacity", Style(charts.VERMILION, "dash"), schedule.available_capacity(name)))
    if declared.registration.storage is not None:
        # A declared availability caps charging too.
        most, caps = -declared.registration.modes[0].min_mw, declared.available_mw[schedule.periods.start - 1 :]
        charging = [-most if cap is None else -min(most, cap) for cap in caps]
        series.append(line("Available Capacity", Style(charts.VERMILION, "dash"), charging))
    if not is_zero(a - b for a, b in zip(baseline, market, strict=True)):
        series.append(line("Market Schedule", Style(charts.GREY, "dot"), market))
    series.append(line("Baseline", Style(charts.BLACK), baseline))
    return SeriesChart(f"Output of {name}", "MW", time_axis(schedule), non_empty(series), height=220)


def _awards(schedule: Schedule, name: str) -> list[SeriesChart]:
    series = []
    for product in PRODUCTS:
        service, direction = product.split("_")
        label, mw = reserve_name(product).split()[0], schedule.result.entities[name].capacity_mw[product]
        series.append(bars(label, _SERVICE_STYLES[service], mw, 1 if direction == "up" else -1))
    title = f"Capacity awarded to {name} (downward below zero)"
    return [SeriesChart(title, "MW", time_axis(schedule), non_empty(series), height=220)] if non_empty(series) else []
