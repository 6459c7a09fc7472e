"""Draws a plan or a whole run: balance, output, commitment, reserves, flows, prices, limits and constraints."""

from collections.abc import Callable, Collection
from itertools import groupby

from msgspec.structs import replace

from isp_contracts.common import PRODUCTS, SYSTEM
from isp_worker.day.clock_times import listed
from isp_worker.day.run_input import Constraint
from isp_worker.explain.constraints import kept_on_by
from isp_worker.report import charts
from isp_worker.report.charts import Chart, Section, Span, SpanChart, SpanGroup, Style, bars, line, series_chart
from isp_worker.report.entity_view import storage_section, stored_energy
from isp_worker.report.figures import RunFigures, fuel_of, name_with_area, state_in
from isp_worker.report.plans import PlanFigures
from isp_worker.schedule.run import RAMP_PRODUCTS, Reserve, provided, unit_of
from isp_worker.schedule.timeline import DOWNWARD, UPWARD, EntityTimeline
from isp_worker.schedule.totals import uncovered_mw
from isp_worker.schedule.wording import is_zero, page_amount, reserve_name

# More lines could not be told apart.
MOST_CONSTRAINT_PRICES = 6
# More would not fit a printed page.
ROWS_PER_CHART = 60
# A day may have a thousand constraints, which no browser could draw in good time.
MOST_CONSTRAINTS = 24
_MOST_TERMS = 8

_BALANCE = (
    "Imbalance and the energy that covers it",
    "Balancing energy by fuel. Above zero the system is short and energy is upward. Bars add up to the line.",
)
_OUTPUT = ("Output", "The entities' output by fuel. Charging, pumping and consumption are below zero, and hatched.")


def system_sections(run: RunFigures, fuels: dict[str, Style]) -> list[Section]:
    """Returns the sections that have something to show, in the page's order."""
    areas = {SYSTEM: ""}
    if len(run.market.zones) > 1:
        areas = {SYSTEM: "System"} | {zone: f"Zone {zone}" for zone in run.market.zones}
    reserves = [reserve for reserve in run.sent_reserves if not is_zero(reserve.required.values())]
    idle = [name for name, timeline in run.entities.items() if _is_idle(timeline)]
    named = ", ".join(idle) if len(idle) <= 30 else f"{len(idle)} entities"
    sections = [
        Section(*_BALANCE, [_balance(run, area, fuels, title) for area, title in areas.items()]),
        Section(*_OUTPUT, _unless_empty(output_by_fuel(run, fuels))),
        Section(
            "Commitment",
            "A blank is off. Where an entity has several modes, the bar names the one that it is in."
            + (f" Off throughout: {named}." if idle else ""),
            _commitment(run, list(run.entities.values())),
        ),
        storage_section(run),
        _constraints(run),
        Section(
            "Reserves against their requirements",
            "Awards by fuel. Limitation is the part of a requirement that is not met.",
            [_reserve(run, reserve, fuels) for reserve in reserves],
            two_columns=True,
        ),
        Section("Flows against their limits", "Above zero the flow runs as the title reads.", _flows(run)),
        Section(
            "Prices",
            "Marginal costs with all discrete choices fixed: indicative, not for settlement."
            " A line breaks where its balance or requirement was relaxed.",
            _prices(run, reserves),
            two_columns=True,
        ),
        Section("Use of energy limits", "Injection over the whole day, as a share of each limit.", _energy_limits(run)),
    ]
    return [section for section in sections if section.charts]


def plan_sections(plan: PlanFigures, fuels: dict[str, Style]) -> list[Section]:
    stored = joined_chart(plan, lambda run: stored_energy(run, run.batteries, ""))
    sections = [
        Section(*_OUTPUT, _unless_empty(joined_chart(plan, lambda run: output_by_fuel(run, fuels)))),
        Section("MW by plant", "A plant that stays at 0 MW is left out.", [plant_grid(plan)]),
        Section(*_BALANCE, [joined_chart(plan, lambda run: _balance(run, SYSTEM, fuels, ""))]),
        Section("Stored energy", "All batteries together.", [stored] if plan.last.batteries else []),
    ]
    return [section for section in sections if section.charts]


def joined_chart(plan: PlanFigures, draw: Callable[[RunFigures], charts.SeriesChart]) -> charts.SeriesChart:
    """Draws each run of a plan, and keeps of its series the periods that it gives."""
    drawn, series = [draw(run) for run, _ in plan.parts], []
    for chart, (run, periods) in zip(drawn, plan.parts, strict=True):
        before, after = periods.start - plan.periods.start, run.periods.stop - periods.stop
        for one in chart.series:
            kept = one.values[: len(one.values) - after]
            series.append(replace(one, values=[*[None] * before, *kept, *[None] * after]))
    return replace(drawn[0], series=series)


def plant_grid(plan: PlanFigures) -> charts.GridChart:
    """Lists each plant's MW, by fuel with the thermal units first, then the stored energy and what is uncovered."""
    rows = []
    for name, periods in sorted(plan.entities.items(), key=lambda item: (_place(item[1][-1].timeline), item[0])):
        if not is_zero(p.mw for p in periods):
            states = dict.fromkeys(plan.periods, "") | {p.number: state_in(p) for p in periods}
            mw = plan.layout.entities[name].mw[plan.periods.start - 1 :]
            rows.append(charts.GridRow(name, fuel_of(periods[-1].timeline), mw, list(states.values())))
    totals = [
        ("Stored, MWh", "", plan.joined(lambda run: run.total(each.stored_levels for each in run.batteries))),
        ("Deficit", "short", plan.joined(lambda run: uncovered_mw(run.result).deficit)),
        ("Surplus", "surplus", plan.joined(lambda run: uncovered_mw(run.result).surplus)),
    ]
    for name, state, values in totals:
        if not is_zero(values):
            rows.append(charts.GridRow(name, "", list(values), [state] * len(values)))
    return charts.GridChart("", charts.time_axis(plan.first), rows)


def reserve_holders(plan: PlanFigures) -> charts.TextTable:
    """Lists for each product who holds it, the largest holder first."""
    rows: list[tuple[str, ...]] = []
    for product in PRODUCTS:
        held = {name: sum(p.awards[product] for p in own) * plan.hours for name, own in plan.entities.items()}
        holders = sorted((name for name in held if not is_zero([held[name]])), key=lambda name: -held[name])
        if holders:
            named = " · ".join(f"{name}\N{NO-BREAK SPACE}{page_amount(held[name])}" for name in holders)
            rows.append((reserve_name(product), page_amount(sum(held.values())), named))
    return charts.TextTable(("Product", "In all", "Holders"), rows, range(1, 2))


def _place(timeline: EntityTimeline) -> tuple[bool, bool, str]:
    return timeline.registration.category != "thermal", timeline.registration.storage is not None, fuel_of(timeline)


def _unless_empty(chart: charts.SeriesChart) -> list[Chart]:
    return [chart] if chart.series else []


def _balance(run: RunFigures, area: str, fuels: dict[str, Style], title: str) -> charts.SeriesChart:
    """Draws the imbalance of a zone or the system, with bars that add up to it."""
    result, zones = run.result, run.zones_in(area)
    up, down = run.balancing_energy(area)
    series = [
        *(bar for fuel in up for bar in (bars(fuel, fuels[fuel], up[fuel]), bars(fuel, fuels[fuel], down[fuel], -1))),
        bars("Inflow beyond schedule", Style(charts.GREY, "."), run.extra_inflow(area)),
        bars("Deficit", charts.SHORT, run.total(result.deficit_mw[zone] for zone in zones)),
        bars("Surplus", charts.SURPLUS, run.total(result.surplus_mw[zone] for zone in zones), -1),
        line("Imbalance", Style(charts.BLACK), run.total(result.imbalance_mw[zone] for zone in zones)),
    ]
    return series_chart(run, title, "MW", series, 320)


def output_by_fuel(run: RunFigures, fuels: dict[str, Style], height: int = 300) -> charts.SeriesChart:
    """Draws the output by fuel. What one entity takes is not netted against what another gives."""
    given, taken = run.by_fuel(SYSTEM, lambda p: max(p.mw, 0)), run.by_fuel(SYSTEM, lambda p: min(p.mw, 0))
    series = [bars(fuel, fuels[fuel], mw) for fuel, mw in given.items()]
    series += [bars(fuel, Style(fuels[fuel].colour, "|"), mw) for fuel, mw in taken.items()]
    return series_chart(run, "", "MW", series, height)


def _is_idle(timeline: EntityTimeline) -> bool:
    return all(state_in(p) == "off" for p in timeline.periods)


def _commitment(run: RunFigures, timelines: list[EntityTimeline]) -> list[Chart]:
    """Draws a row of statuses for each of these entities that is not off throughout, thermal units first."""
    rows = [timeline for timeline in timelines if not _is_idle(timeline)]
    rows.sort(key=_place)
    return [_statuses(run, rows[start : start + ROWS_PER_CHART]) for start in range(0, len(rows), ROWS_PER_CHART)]


def _statuses(run: RunFigures, timelines: list[EntityTimeline]) -> Chart:
    spans: dict[str, list[Span]] = {state: [] for state in charts.STATUS_STYLES}
    for row, timeline in enumerate(timelines):
        for (state, mode), stretch in groupby(timeline.periods, lambda p: (state_in(p), p.after.mode)):
            numbers = [p.number for p in stretch]
            shown = mode if mode and len(timeline.registration.modes) > 1 else ""
            described = f"{state} ({shown})" if shown else state
            if state != "off":
                detail = f"{timeline.name}: {described}, {run.clock.spans(numbers)}"
                spans[state].append(Span(row, numbers[0], len(numbers), shown if state == "on" else "", detail))
    groups = [SpanGroup(state, charts.STATUS_STYLES[state], found) for state, found in spans.items() if found]
    return SpanChart("", charts.time_axis(run), [f"{each.name} · {fuel_of(each)}" for each in timelines], groups)


def _reserve(run: RunFigures, reserve: Reserve, fuels: dict[str, Style]) -> Chart:
    by_fuel = run.by_fuel(reserve.area, lambda p: provided(p, reserve.requirement))
    series = [
        *(bars(fuel, fuels[fuel], mw) for fuel, mw in by_fuel.items()),
        bars("Limitation", charts.SHORT, reserve.limitation.values()),
        line("Required", Style(charts.BLACK), reserve.required.values()),
    ]
    return series_chart(run, name_with_area(reserve), unit_of(reserve.requirement), series, 235)


def _flows(run: RunFigures) -> list[Chart]:
    found: list[Chart] = []
    for corridor, flow in run.flows:
        series = [
            bars("Flow", Style(charts.SKY), flow.values()),
            line("Scheduled", Style(charts.BLACK, "dot"), run.in_run(corridor.scheduled_mw)),
            line("Limit", Style(charts.VERMILION), run.in_run(corridor.max_mw)),
            line("Reverse limit", Style(charts.VERMILION, "dash"), [-mw for mw in run.in_run(corridor.max_reverse_mw)]),
        ]
        title = f"{corridor.from_zone} → {corridor.to_zone}"
        found.append(charts.SeriesChart(title, "MW", charts.time_axis(run), series, 260))
    return found


def _prices(run: RunFigures, reserves: list[Reserve]) -> list[Chart]:
    def of_reserves(wanted: Collection[str]) -> dict[str, list[float | None]]:
        return {name_with_area(each): run.reserve_prices(each) for each in reserves if each.requirement in wanted}

    ramp = {name: prices for name, prices in of_reserves(RAMP_PRODUCTS).items() if any(prices)}
    priced = {name: run.constraint_prices(name) for name in run.constraint_sums if any(run.constraint_prices(name))}
    dearest = sorted(priced, key=lambda name: -max(filter(None, priced[name])))[:MOST_CONSTRAINT_PRICES]
    which = f": the {len(dearest)} dearest" if len(dearest) < len(priced) else ""
    panels = [
        ("Energy", "EUR/MWh", {zone: run.energy_prices(zone) for zone in run.market.zones}),
        ("Upward capacity", "EUR/MW per hour", of_reserves(UPWARD)),
        ("Downward capacity", "EUR/MW per hour", of_reserves(DOWNWARD)),
        ("aFRR ramp", "EUR per MW/min per hour", ramp),
        (f"Generic constraints{which}", "EUR per unit per hour", {name: priced[name] for name in dearest}),
    ]
    found = [series_chart(run, title, unit, charts.lines(prices), 235) for title, unit, prices in panels]
    return [chart for chart in found if chart.series]


def _energy_limits(run: RunFigures) -> list[Chart]:
    rows, before, scheduled = [], [], []
    for row, (declaration, use) in enumerate(run.energy_uses.items()):
        rows.append(f"{declaration} · {page_amount(use.used_mwh)} of {page_amount(use.max_mwh)} MWh")
        # A limit of 0 has no per cent: any use fills its bar.
        per_mwh = 100 / (use.max_mwh or use.used_mwh or 1)
        entities = run.run_input.energy_limits[declaration].entities
        members, start = ", ".join(entities[:6]) + (", …" if entities[6:] else ""), use.before_run_mwh * per_mwh
        if use.before_run_mwh:
            before.append(Span(row, 0, start, "", f"{page_amount(use.before_run_mwh)} MWh by {members}"))
        detail = f"{page_amount(use.in_run_mwh)} MWh by {members}"
        scheduled.append(Span(row, start, use.in_run_mwh * per_mwh, "", detail))
    groups = [
        SpanGroup("Before this run", Style(charts.GREY, "/"), before),
        SpanGroup("In this run", Style(charts.BLUE), scheduled),
    ]
    return [SpanChart("", None, rows, [group for group in groups if group.spans])] if rows else []


def _constraints(run: RunFigures) -> Section:
    """Returns a row and a chart for each constraint: those that are missed first, then those at a limit."""

    def order(name: str) -> tuple[bool, bool]:
        sums = run.constraint_sums[name].values()
        return not any(total.missed for total in sums), not any(total.at_limit for total in sums)

    names = sorted((name for name, sums in run.constraint_sums.items() if sums), key=order)
    caption = "Each sum against its limits. The marginal cost is what a limit tighter by 1 would cost, in EUR per hour."
    if names[MOST_CONSTRAINTS:]:
        caption += f" The first {MOST_CONSTRAINTS} are drawn; the workbook has the sums of all."
    headings = ("Constraint", "Rule", "Holds", "At its limit", "Missed", "Highest marginal cost")
    table = charts.TextTable(headings, [_constraint_row(run, name) for name in names], range(5, 6))
    notes = [
        f"{entity} runs only because of {name}, {run.clock.spans(periods)}."
        for name in run.constraint_sums
        for entity, periods in kept_on_by(run, name).items()
    ]
    found = [_constraint_chart(run, name) for name in names[:MOST_CONSTRAINTS]]
    return Section("Generic constraints", caption, found, two_columns=True, table=table, notes=notes)


def _constraint_row(run: RunFigures, name: str) -> tuple[str, ...]:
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


def _constraint_chart(run: RunFigures, name: str) -> Chart:
    constraint, sums = run.run_input.constraints[name], [run.constraint_sums[name].get(n) for n in run.periods]
    series = [
        bars("Sum", Style(charts.SKY), [total.value if total and not total.missed else 0.0 for total in sums]),
        bars("Sum, limit missed", charts.SHORT, [total.value if total and total.missed else 0.0 for total in sums]),
        line("At least", Style(charts.BLACK), [constraint.at_least if total else None for total in sums]),
        line("At most", Style(charts.BLACK, "dash"), [constraint.at_most if total else None for total in sums]),
    ]
    return series_chart(run, name, run.constraint_unit(name), series, 190)
