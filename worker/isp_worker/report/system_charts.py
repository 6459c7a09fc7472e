"""Draws a whole run: balance, output, commitment, reserves, flows, prices and energy limits."""

from msgspec.structs import replace

from isp_contracts.common import SYSTEM
from isp_worker.report import charts
from isp_worker.report.charts import (
    Chart,
    SeriesChart,
    Span,
    SpanChart,
    SpanGroup,
    Style,
    bars,
    line,
    non_empty,
    time_axis,
)
from isp_worker.report.commitment import commitment_charts
from isp_worker.report.constraints import constraint_outcomes, constraint_section
from isp_worker.report.schedule import Reserve, Schedule, is_zero
from isp_worker.report.sections import Section
from isp_worker.report.storage import storage_section
from isp_worker.report.wording import amount, scoped_reserve_name

# More lines could not be told apart.
MOST_CONSTRAINT_PRICES = 6


def system_sections(schedule: Schedule, fuels: dict[str, Style]) -> list[Section]:
    """Returns the sections that have something to show, in the page's order."""
    scopes = [SYSTEM, *schedule.zones] if len(schedule.zones) > 1 else [SYSTEM]
    reserves = [reserve for reserve in schedule.reserves if not is_zero(reserve.required)]
    idle = [name for name in schedule.result.entities if set(schedule.states(name)) == {"off"}]
    named = ", ".join(idle) if len(idle) <= 30 else f"{len(idle)} entities"
    sections = [
        Section(
            "Imbalance and the energy that covers it",
            "Balancing energy by fuel. Above zero the system is short and energy is upward. Bars add up to the line.",
            [_balance(schedule, scope, fuels) for scope in scopes],
        ),
        Section(
            "Output",
            "The entities' output by fuel. Charging, pumping and consumption are below zero.",
            [*_output(schedule, fuels)],
        ),
        Section(
            "Commitment",
            "A blank is off. Where an entity has several modes, the bar names the one that it is in."
            + (f" Off throughout: {named}." if idle else ""),
            commitment_charts(schedule, list(schedule.result.entities)),
        ),
        storage_section(schedule),
        constraint_section(schedule),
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
        Section(
            "Use of energy limits", "Injection over the whole day, as a share of each limit.", _energy_limits(schedule)
        ),
    ]
    return [section for section in sections if section.charts]


def overview_sections(schedule: Schedule, fuels: dict[str, Style]) -> list[Section]:
    """Returns the few charts that fit one screen: balance, output, the thermal units' commitment and storage."""
    thermal = [name for name, entity in schedule.input.entities.items() if entity.registration.category == "thermal"]
    balance = [_balance(schedule, SYSTEM, fuels), *_output(schedule, fuels)]
    titled: list[Chart] = [
        replace(chart, title=title, height=260)
        for chart, title in zip(balance, ("Imbalance and the energy that covers it", "Output"), strict=False)
    ]
    sections = [
        Section("", "", titled, two_columns=True),
        Section("Commitment of the thermal units", "", commitment_charts(schedule, thermal)),
        storage_section(schedule),
    ]
    return [section for section in sections if section.charts]


def _balance(schedule: Schedule, scope: str, fuels: dict[str, Style]) -> SeriesChart:
    """Draws the imbalance of a zone or the system, with bars that add up to it."""
    result, zones = schedule.result, schedule.zones if scope == SYSTEM else [scope]
    up, down = schedule.balancing_energy(scope)
    series = [
        *(bar for fuel in up for bar in (bars(fuel, fuels[fuel], up[fuel]), bars(fuel, fuels[fuel], down[fuel], -1))),
        bars("Inflow beyond schedule", Style(charts.GREY, "."), schedule.extra_inflow(scope)),
        bars("Deficit", charts.SHORT, schedule.total(result.deficit_mw[zone] for zone in zones)),
        bars("Surplus", charts.SURPLUS, schedule.total(result.surplus_mw[zone] for zone in zones), -1),
        line("Imbalance", Style(charts.BLACK), schedule.total(result.imbalance_mw[zone] for zone in zones)),
    ]
    title = f"Zone {scope}" if scope != SYSTEM else "System" * (len(schedule.zones) > 1)
    return SeriesChart(title, "MW", time_axis(schedule), non_empty(series), height=320)


def _output(schedule: Schedule, fuels: dict[str, Style]) -> list[SeriesChart]:
    """Draws the output by fuel, if there is any. What one entity takes is not netted against what another gives."""
    entities = schedule.result.entities.items()
    given = schedule.by_fuel({name: [max(mw, 0) for mw in entity.mw] for name, entity in entities})
    taken = schedule.by_fuel({name: [min(mw, 0) for mw in entity.mw] for name, entity in entities})
    series = non_empty(bars(fuel, fuels[fuel], side[fuel]) for fuel in given for side in (given, taken))
    return [SeriesChart("", "MW", time_axis(schedule), series)] if series else []


def _reserve(schedule: Schedule, reserve: Reserve, fuels: dict[str, Style]) -> Chart:
    series = [
        *(bars(fuel, fuels[fuel], mw) for fuel, mw in reserve.provided_by_fuel.items()),
        bars("Limitation", charts.SHORT, reserve.limitation),
        line("Required", Style(charts.BLACK), reserve.required),
    ]
    title = scoped_reserve_name(reserve.scope, reserve.requirement)
    return SeriesChart(title, reserve.unit, time_axis(schedule), non_empty(series), height=235)


def _flows(schedule: Schedule) -> list[Chart]:
    return [
        SeriesChart(
            f"{corridor.from_zone} → {corridor.to_zone}",
            "MW",
            time_axis(schedule),
            [
                bars("Flow", Style(charts.SKY), mw),
                line("Scheduled", Style(charts.BLACK, "dot"), schedule.in_run(corridor.scheduled_mw)),
                line("Limit", Style(charts.VERMILION), schedule.in_run(corridor.max_mw)),
                line(
                    "Reverse limit",
                    Style(charts.VERMILION, "dash"),
                    [-v for v in schedule.in_run(corridor.max_reverse_mw)],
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

    priced = {each.name: list(each.prices) for each in constraint_outcomes(schedule) if any(each.prices)}
    dearest = sorted(priced, key=lambda name: -max(filter(None, priced[name])))[:MOST_CONSTRAINT_PRICES]
    constraints = (
        f"Generic constraints: the {len(dearest)} dearest" if priced.keys() - dearest else "Generic constraints"
    )
    panels = [
        ("Energy", "EUR/MWh", {zone: list(schedule.energy_price(zone)) for zone in schedule.zones}),
        ("Upward capacity", "EUR/MW per hour", capacity("up", ramp=False)),
        ("Downward capacity", "EUR/MW per hour", capacity("down", ramp=False)),
        ("aFRR ramp", "EUR per MW/min per hour", {k: v for k, v in capacity("", ramp=True).items() if any(v)}),
        (constraints, "EUR per unit per hour", {name: priced[name] for name in dearest}),
    ]
    found: list[Chart] = []
    for title, unit, prices in panels:
        styled = zip(prices.items(), charts.line_styles(), strict=False)
        if series := non_empty(line(name, style, values) for (name, values), style in styled):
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
    return [SpanChart("", None, rows, [g for g in groups if g.spans])] if rows else []
