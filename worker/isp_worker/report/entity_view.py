"""Shows one entity in one run, with its facts, output, stored energy and awards; and all batteries together."""

from collections.abc import Collection, Iterator

import msgspec

from isp_contracts.common import PRODUCTS
from isp_contracts.fields import Field, fields_of, part_of
from isp_worker.explain.limits import limits_of_whole_run
from isp_worker.report import charts
from isp_worker.report.charts import Section, SeriesChart, Style, TextTable, bars, line, series_chart
from isp_worker.report.figures import RunFigures, declared_stored_limits, state_in
from isp_worker.schedule.timeline import EntityTimeline, sign_of
from isp_worker.schedule.totals import charged_and_discharged, summed
from isp_worker.schedule.wording import SERVICE_NAMES, exact, is_zero, page_amount, page_number, reserve_name

_SERVICE_STYLES = {"fcr": Style(charts.GREEN), "afrr": Style(charts.ORANGE), "mfrr": Style(charts.SKY)}
_SHOWN_ELSEWHERE = ("entity", "category", "fuel", "zone", "modes")


class EntityView(msgspec.Struct, frozen=True):
    """What the page shows when the reader picks an entity."""

    name: str
    facts: list[str]
    charts: list[SeriesChart]


def entity_views(run: RunFigures) -> list[EntityView]:
    return [_view(run, name) for name in run.result.entities]


def _view(run: RunFigures, name: str) -> EntityView:
    timeline = run.entities[name]
    found = [_output(run, timeline)]
    if timeline.registration.storage:
        found.append(stored_energy(run, [timeline], f"Energy stored in {name}"))
    awards = []
    for product in PRODUCTS:
        service, mw = product.split("_")[0], timeline.schedule.capacity_mw[product]
        awards.append(bars(SERVICE_NAMES[service], _SERVICE_STYLES[service], mw, sign_of(product)))
    found.append(series_chart(run, f"Capacity awarded to {name} (downward below zero)", "MW", awards, 220))
    return EntityView(name, list(_facts(run, timeline)), [chart for chart in found if chart.series])


def busiest_entity(run: RunFigures) -> str | None:
    """Returns the entity with the most balancing energy, which the page shows until the reader picks another."""
    energy = {name: sum(each.energy_up_mw + each.energy_down_mw) for name, each in run.result.entities.items()}
    return max(energy, key=lambda name: energy[name], default=None)


def _facts(run: RunFigures, timeline: EntityTimeline) -> Iterator[str]:
    registration, schedule = timeline.registration, timeline.schedule
    kind = ", ".join(filter(None, [registration.category, registration.fuel]))
    registered = _stated(registration, besides=_SHOWN_ELSEWHERE)
    yield f"{timeline.name} ({kind}) in {timeline.entity.zone}{f': {registered}' if registered else ''}."
    yield from (f"Mode {mode.name}: {_stated(mode, besides=['name'])}." for mode in registration.modes)
    on = run.clock.spans(p.number for p in timeline.periods if p.on_in)
    when = f"On {on}" if on else "Never on"
    series = schedule.mw, schedule.energy_up_mw, schedule.energy_down_mw
    net, up, down = (page_amount(sum(mw) * run.hours) for mw in series)
    awards = " No capacity awarded." if all(map(is_zero, schedule.capacity_mw.values())) else ""
    yield f"{when}. Net output {net} MWh; balancing energy {up} MWh up and {down} MWh down.{awards}"
    yield from limits_of_whole_run(timeline)
    if schedule.cost_eur is not None:
        yield f"Its part of the cost is {page_number(schedule.cost_eur.total)} EUR."
    if timeline.held_by == "fixed_schedule":
        yield f"Held at its {timeline.entity.fixed_schedule_reason} schedule."
    yield from (f"Warning: {warning.message}" for warning in run.result.warnings if warning.entity == timeline.name)


def _stated(part: msgspec.Struct, besides: Collection[str] = ()) -> str:
    """Words each field of a registration that is not at its default, by the label and unit in the contract."""
    stated = []
    for field in fields_of(type(part)).values():
        value = getattr(part, field.name)
        if field.name not in besides and value != field.default:
            label = "" if field.label == field.unit.lower() else field.label
            stated.append(f"{label} {_worded(field, value)}".lstrip())
    return "; ".join(stated)


def _worded(field: Field, value: object) -> str:
    match value:
        case msgspec.Struct():
            return f"({_stated(value) or 'defaults'})"
        case tuple():
            return ", ".join(_worded(part_of(field), item) for item in value) or "none"
        case dict():
            named = {reserve_name(key) if key in PRODUCTS else key: item for key, item in value.items()}
            return ", ".join(f"{_worded(part_of(field), item)} of {name}" for name, item in named.items())
        case bool():
            return "yes" if value else "no"
        case float() | int():
            return f"{exact(100 * value)}%" if field.unit == "fraction" else f"{exact(value)} {field.unit}".rstrip()
    return str(value)


def _output(run: RunFigures, timeline: EntityTimeline) -> SeriesChart:
    periods, limit_style = timeline.periods, Style(charts.VERMILION, "dash")
    series = [
        bars(f"Output ({state})", style, [p.mw if state_in(p) == state else 0.0 for p in periods])
        for state, style in charts.STATUS_STYLES.items()
    ]
    series.append(line("Available Capacity", limit_style, [p.declared.span.high for p in periods]))
    if timeline.registration.storage:
        series.append(line("Available Capacity", limit_style, [p.declared.span.low for p in periods]))
    if not is_zero(p.declared.baseline - p.market_schedule_mw for p in periods):
        series.append(line("Market Schedule", Style(charts.GREY, "dot"), [p.market_schedule_mw for p in periods]))
    series.append(line("Baseline", Style(charts.BLACK), [p.declared.baseline for p in periods]))
    return series_chart(run, f"Output of {timeline.name}", "MW", series, 220)


def storage_section(run: RunFigures) -> Section:
    """Returns all batteries together as charts, and each as a row. It has no chart if the run has no battery."""
    rows = []
    for timeline in run.batteries:
        storage, levels = timeline.registration.storage, timeline.stored_levels
        assert storage is not None
        mwh = (levels[0], min(levels), max(levels), levels[-1], *charged_and_discharged(timeline.schedule, run.hours))
        usable = f"{page_amount(storage.min_mwh)} to {page_amount(storage.max_mwh)}"
        rows.append((timeline.name, usable, *map(page_amount, mwh)))
    periods = [timeline.periods for timeline in run.batteries]
    output = [
        bars("Discharging", Style(charts.BLUE), run.total([max(p.mw, 0) for p in own] for own in periods)),
        bars("Charging", charts.CHARGING, run.total([min(p.mw, 0) for p in own] for own in periods)),
        line("Baseline", Style(charts.BLACK), run.total([p.declared.baseline for p in own] for own in periods)),
    ]
    found = [series_chart(run, "Output", "MW", output, 235), stored_energy(run, run.batteries, "Stored energy")]
    headings = ("Battery", "Usable range", "At the start", "Lowest", "Highest", "At the end", "Charged", "Discharged")
    table = TextTable(headings, rows, range(1, len(headings)))
    caption = "The charts add up all batteries, with charging below zero. The table is in MWh."
    return Section("Storage", caption, found if run.batteries else [], two_columns=True, table=table)


def stored_energy(run: RunFigures, fleet: list[EntityTimeline], title: str) -> SeriesChart:
    """Returns the batteries' joint energy against their usable range. One battery alone also shows its limits."""
    storages, count = [each.registration.storage for each in fleet if each.registration.storage], len(run.periods)
    series = [
        line("Stored", Style(charts.BLUE), summed((each.stored_levels for each in fleet), count + 1), "level"),
        line("Full", Style(charts.GREY, "dash"), [sum(storage.max_mwh for storage in storages)] * count),
        line("Empty", Style(charts.GREY, "dot"), [sum(storage.min_mwh for storage in storages) or None] * count),
    ]
    if len(fleet) == 1:
        least, most = declared_stored_limits(fleet[0])
        series.append(line("Declared minimum", Style(charts.VERMILION, "up"), least, "marks"))
        series.append(line("Declared maximum", Style(charts.VERMILION, "down"), most, "marks"))
    return series_chart(run, title, "MWh", series, 235)
