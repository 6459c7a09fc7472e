"""Renders the report as one HTML file that needs no network."""

import base64
import functools
import gzip
import importlib.metadata

import msgspec

from isp_worker.report.charts import Chart, fuel_styles
from isp_worker.report.comparison import day_charts, have_same_periods
from isp_worker.report.days import day_summaries
from isp_worker.report.entity_view import busiest_entity, entity_views
from isp_worker.report.runs import ReportedRun
from isp_worker.report.system_charts import system_sections
from isp_worker.report.templating import asset, chart_collector, plotly_script, template_environment


def render_page(runs: list[ReportedRun], *, note: str | None, changes_first: bool) -> str:
    """Returns the page. With `changes_first`, what changed in each run stands above its charts."""
    charts: list[Chart] = []
    schedules = [run.schedule for run in runs if run.schedule]
    fuels = fuel_styles(schedule.fuel(name) for schedule in schedules for name in schedule.result.entities)
    days = day_summaries(runs)
    environment = template_environment()
    environment.globals.update(
        add_chart=chart_collector(charts),
        sections=lambda schedule: system_sections(schedule, fuels),
        busiest_entity=busiest_entity,
    )
    entities = [entity_views(run.schedule) if run.schedule else [] for run in runs]
    return environment.get_template("page.html.j2").render(
        runs=runs,
        anchors={run.result.run_id: f"run-{place}" for place, run in enumerate(runs, 1)},
        days=days,
        day_charts={summary.day: _day_charts(summary.runs) for summary in days},
        note=note,
        changes_first=changes_first,
        version=importlib.metadata.version("isp-worker"),
        style=asset("page.css"),
        script="\n".join(map(asset, ("charts.js", "page.js"))),
        plotly=_packed_plotly(),
        # Called at the end of the template, when every chart has been added.
        data=lambda: _packed(msgspec.json.encode({"charts": charts, "entities": entities})),
    )


def _day_charts(runs: list[ReportedRun]) -> list[Chart]:
    schedules = {run.label: run.schedule for run in runs if run.schedule and not run.discarded}
    inputs = [schedule.input for schedule in schedules.values()]
    alike = all(have_same_periods(inputs[0], other) for other in inputs)
    return day_charts(schedules) if len(schedules) > 1 and alike else []


@functools.cache
def _packed_plotly() -> str:
    return _packed(plotly_script())


def _packed(content: bytes) -> str:
    """Compresses to a third of the size, in an alphabet from which no name can break out into the page."""
    return base64.b64encode(gzip.compress(content, compresslevel=6, mtime=0)).decode("ascii")
