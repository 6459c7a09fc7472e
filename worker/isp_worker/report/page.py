"""The report as one HTML file that needs no network."""

import base64
import gzip
import importlib.metadata
from importlib.resources import files
from itertools import groupby

import jinja2
import msgspec

from isp_worker.report import wording
from isp_worker.report.charts import Chart, fuel_styles
from isp_worker.report.comparison import comparable, day_charts
from isp_worker.report.entity_view import busiest_entity, entity_views
from isp_worker.report.runs import ReportedRun
from isp_worker.report.system_charts import system_sections
from isp_worker.report.verdict import grouped_warnings


def render_page(runs: list[ReportedRun], *, note: str | None, changes_first: bool) -> str:
    charts: list[Chart] = []

    def place(chart: Chart) -> int:
        charts.append(chart)
        return len(charts) - 1

    schedules = [run.schedule for run in runs if run.schedule]
    fuels = fuel_styles(schedule.fuel(name) for schedule in schedules for name in schedule.result.entities)
    days = {day: list(own) for day, own in groupby(runs, lambda run: run.input.day)}
    environment = jinja2.Environment(
        loader=jinja2.PackageLoader("isp_worker.report", "assets"),
        autoescape=True,
        undefined=jinja2.StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
    )
    environment.filters.update(
        number=wording.number, amount=wording.amount, signed=wording.signed, counted=wording.counted
    )
    environment.globals.update(
        place=place,
        sections=lambda schedule: system_sections(schedule, fuels),
        busiest_entity=busiest_entity,
        grouped_warnings=grouped_warnings,
        STAGE_MEANINGS=wording.STAGE_MEANINGS,
        ENDINGS=wording.ENDINGS,
    )
    entities = [entity_views(run.schedule) if run.schedule else [] for run in runs]
    assets = files("isp_worker.report") / "assets"
    return environment.get_template("page.html.j2").render(
        runs=runs,
        days=days,
        day_charts={day: _day_charts(own) for day, own in days.items()},
        note=note,
        changes_first=changes_first,
        version=importlib.metadata.version("isp-worker"),
        style=(assets / "page.css").read_text("utf-8"),
        script="\n".join((assets / name).read_text("utf-8") for name in ("charts.js", "page.js")),
        plotly=_packed(_plotly_script()),
        # Called at the end of the template, when every chart has been placed.
        data=lambda: _packed(msgspec.json.encode({"charts": charts, "entities": entities})),
    )


def _day_charts(runs: list[ReportedRun]) -> list[Chart]:
    schedules = {run.label: run.schedule for run in runs if run.schedule}
    alike = all(comparable(first, other) for first in list(schedules.values())[:1] for other in schedules.values())
    return day_charts(schedules) if len(schedules) > 1 and alike else []


def _plotly_script() -> bytes:
    return (files("plotly") / "package_data" / "plotly.min.js").read_bytes()


def _packed(content: bytes) -> str:
    """A third of the size, and in an alphabet from which no name can break out into the page."""
    return base64.b64encode(gzip.compress(content, compresslevel=6, mtime=0)).decode("ascii")
