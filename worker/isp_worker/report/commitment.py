"""Draws each entity's status through a run, as one row of bars."""

from itertools import groupby

from isp_worker.report import charts
from isp_worker.report.charts import Chart, Span, SpanChart, SpanGroup, time_axis
from isp_worker.report.schedule import Schedule

# More would not fit a printed page.
ROWS_PER_CHART = 60


def commitment_charts(schedule: Schedule, entities: list[str]) -> list[Chart]:
    """Draws a row for each of these entities that is not off throughout, thermal units first."""

    def order(name: str) -> tuple[bool, str]:
        return schedule.input.entities[name].registration.category != "thermal", schedule.fuel(name)

    states = [(name, schedule.states(name)) for name in sorted(entities, key=order)]
    rows = [(name, own) for name, own in states if set(own) != {"off"}]
    pages = range(0, len(rows), ROWS_PER_CHART)
    return [_statuses(schedule, dict(rows[start : start + ROWS_PER_CHART])) for start in pages]


def _statuses(schedule: Schedule, states: dict[str, list[str]]) -> Chart:
    spans: dict[str, list[Span]] = {state: [] for state in charts.STATUS_STYLES}
    for row, (name, own) in enumerate(states.items()):
        first, has_modes = schedule.periods.start, len(schedule.input.entities[name].registration.modes) > 1
        for (state, mode), stretch in groupby(zip(own, schedule.result.entities[name].mode, strict=True)):
            length, shown = len(list(stretch)), (mode or "") if has_modes else ""
            if state != "off":
                hours = schedule.clock.span(first, first + length - 1)
                detail = f"{name}: {state}{f' ({shown})' * bool(shown)}, {hours}"
                spans[state].append(Span(row, first, length, shown if state == "on" else "", detail))
            first += length
    groups = [SpanGroup(state, charts.STATUS_STYLES[state], found) for state, found in spans.items() if found]
    return SpanChart("", time_axis(schedule), [f"{name} · {schedule.fuel(name)}" for name in states], groups)
