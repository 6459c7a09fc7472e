"""The charts of a whole run: balance, commitment, reserves, flows, prices and energy limits."""

from dataclasses import dataclass
from itertools import groupby

from isp_contracts.common import SYSTEM
from isp_contracts.results import Status
from isp_worker.report import charts
from isp_worker.report.charts import Chart, SeriesChart, Span, SpanChart, SpanGroup, Style, bars, drawn, line, time_axis
from isp_worker.report.schedule import Reserve, Schedule, is_zero
from isp_worker.report.wording import amount, scoped_reserve_name

# More would not fit a printed page.
ROWS_PER_CHART = 60


@dataclass(frozen=True)
class Section:
    title: str
    caption: str
    charts: list[Chart]
    two_columns: bool = False


def system_sections(schedule: Schedule, fuels: dict[str, Style]) -> list[Section]:
    scopes = [SYSTEM, *schedule.zones] if len(schedule.zones) > 1 else [SYSTEM]
    reserves = [reserve for reserve in schedule.reserves if not is_zero(reserve.required)]
    idle = [name for name, entity in schedule.result.entities.items() if set(entity.status) == {"off"}]
    named = ", ".join(idle) if len(idle) <= 30 else f"{len(idle)} entities"
    sections = [
        Section(
            "Imbalance and the energy that covers it",
            "Above zero the system is short and energy is upward. The bars of a period add up to the line.",
            [_balance(schedule, scope, fuels) for scope in scopes],
        ),
        Section(
            "Commitment",
            "A blank is off. Where an entity has several modes, the bar names the one that it is in."
            + (f" Off throughout: {named}." if idle else ""),
            _commitment(schedule),
        ),
        Section(
            "Reserves against their requirements",
            "Awards by fuel. Limitation is the part of a requirement that is not met.",
            [_reserve(schedule, reserve, fuels) for reserve in reserves],
            two_columns=True,
        ),
        Section("Flows against their limits", "Above zero the flow runs as the title reads.", _flows(schedule)),
        Section(
            "Prices",
            "Marginal costs with all discrete choices fixed: indicative, not for settlement."
            " A line breaks where its balance or requirement was relaxed.",
            _prices(schedule, reserves),
            two_columns=True,
        ),
        Section("Use of energy limits", "Injection over the whole Dispatch Day.", _energy_limits(schedule)),
    ]
    return [section for section in sections if section.charts]


def _balance(schedule: Schedule, scope: str, fuels: dict[str, Style]) -> Chart:
    result, zones = schedule.result, schedule.zones if scope == SYSTEM else [scope]
    up, down = schedule.balancing_energy(scope)
    series = [
        *(bar for fuel in up for bar in (bars(fuel, fuels[fuel], up[fuel]), bars(fuel, fuels[fuel], down[fuel], -1))),
        bars("Inflow beyond schedule", Style(charts.GREY, "."), schedule.extra_inflow(scope)),
        bars("Deficit", charts.SHORT, schedule.total(result.deficit_mw[zone] for zone in zones)),
        bars("Surplus", Style(charts.VERMILION, "x"), schedule.total(result.surplus_mw[zone] for zone in zones), -1),
        line("Imbalance", Style(charts.BLACK), schedule.total(result.imbalance_mw[zone] for zone in zones)),
    ]
    title = "Balancing energy by fuel" + ("" if scope == SYSTEM else f" in {scope}")
    return SeriesChart(title, "MW", time_axis(schedule), drawn(series), height=320)


def _commitment(schedule: Schedule) -> list[Chart]:
    active = [name for name, entity in schedule.result.entities.items() if set(entity.status) != {"off"}]
    active.sort(
        key=lambda name: (schedule.input.entities[name].registration.category != "thermal", schedule.fuel(name))
    )
    pages = [active[start : start + ROWS_PER_CHART] for start in range(0, len(active), ROWS_PER_CHART)]
    return [_statuses(schedule, names) for names in pages]


def _statuses(schedule: Schedule, names: list[str]) -> Chart:
    spans: dict[Status, list[Span]] = {status: [] for status in charts.STATUS_STYLES}
    for row, name in enumerate(names):
        entity, first = schedule.result.entities[name], schedule.periods.start
        has_modes = len(schedule.input.entities[name].registration.modes) > 1
        for (status, mode), stretch in groupby(zip(entity.status, entity.mode, strict=True)):
            length, shown = len(list(stretch)), (mode or "") if has_modes else ""
            if status != "off":
                detail = (
                    f"{name}: {status}{f' ({shown})' * bool(shown)}, {schedule.clock.span(first, first + length - 1)}"
                )
                spans[status].append(Span(row, first, length, shown if status == "on" else "", detail))
            first += length
    groups = [SpanGroup(status, charts.STATUS_STYLES[status], found) for status, found in spans.items() if found]
    rows = [f"{name} · {schedule.fuel(name)}" for name in names]
    return SpanChart("Status of each entity", time_axis(schedule), rows, groups)


def _reserve(schedule: Schedule, reserve: Reserve, fuels: dict[str, Style]) -> Chart:
    series = [
        *(bars(fuel, fuels[fuel], mw) for fuel, mw in reserve.provided_by_fuel.items()),
        bars("Limitation", charts.SHORT, reserve.limitation),
        line("Required", Style(charts.BLACK), reserve.required),
    ]
    title = scoped_reserve_name(reserve.scope, reserve.requirement)
    return SeriesChart(title, reserve.unit, time_axis(schedule), drawn(series), height=235)


def _flows(schedule: Schedule) -> list[Chart]:
    return [
        SeriesChart(
            f"{corridor.from_zone} → {corridor.to_zone}",
            "MW",
            time_axis(schedule),
            [
                bars("Flow", Style(charts.SKY), mw),
                line("Scheduled", Style(charts.BLACK, "dot"), schedule.cut(corridor.scheduled_mw)),
                line("Limit", Style(charts.VERMILION), schedule.cut(corridor.max_mw)),
                line(
                    "Reverse limit",
                    Style(charts.VERMILION, "dash"),
                    [-v for v in schedule.cut(corridor.max_reverse_mw)],
                ),
            ],
            height=260,
        )
        for corridor, mw in schedule.flows
    ]


def _prices(schedule: Schedule, reserves: list[Reserve]) -> list[Chart]:
    def capacity(direction: str, *, ramp: bool) -> dict[str, list[float | None]]:
        return {
            scoped_reserve_name(reserve.scope, reserve.requirement): list(reserve.price)
            for reserve in reserves
            if reserve.requirement.endswith(direction) and (reserve.unit != "MW") == ramp
        }

    panels = [
        ("Energy", "EUR/MWh", {zone: list(schedule.energy_price(zone)) for zone in schedule.zones}),
        ("Upward capacity", "EUR/MW per hour", capacity("up", ramp=False)),
        ("Downward capacity", "EUR/MW per hour", capacity("down", ramp=False)),
        ("aFRR ramp", "EUR per MW/min per hour", {k: v for k, v in capacity("", ramp=True).items() if any(v)}),
    ]
    found: list[Chart] = []
    for title, unit, prices in panels:
        styled = zip(prices.items(), charts.line_styles(), strict=False)
        if series := drawn(line(name, style, values) for (name, values), style in styled):
            found.append(SeriesChart(title, unit, time_axis(schedule), series, height=235))
    return found


def _energy_limits(schedule: Schedule) -> list[Chart]:
    rows, before, scheduled = [], [], []
    for row, use in enumerate(schedule.energy_uses):
        used = use.before_mwh + use.scheduled_mwh
        rows.append(f"{use.declaration} · {amount(used)} of {amount(use.max_mwh)} MWh")
        # A limit of 0 has no per cent: any use fills its bar.
        per_mwh = 100 / (use.max_mwh or used or 1)
        members, start = ", ".join(use.entities[:6]) + ", …" * (len(use.entities) > 6), use.before_mwh * per_mwh
        if use.before_mwh:
            before.append(Span(row, 0, start, "", f"{amount(use.before_mwh)} MWh by {members}"))
        scheduled.append(
            Span(row, start, use.scheduled_mwh * per_mwh, "", f"{amount(use.scheduled_mwh)} MWh by {members}")
        )
    groups = [
        SpanGroup("Before this run", Style(charts.GREY, "/"), before),
        SpanGroup("In this run", Style(charts.BLUE), scheduled),
    ]
    return [SpanChart("Share of each limit", None, rows, [g for g in groups if g.spans])] if rows else []
