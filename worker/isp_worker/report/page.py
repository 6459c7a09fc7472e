"""Renders the report as one HTML file that needs no network, with templates that the console shares."""

import base64
import functools
import gzip
import importlib.metadata
from collections.abc import Sequence
from importlib.resources import files

import jinja2
import msgspec

from isp_contracts.results import RunWarning, Stage
from isp_worker.day.clock_times import listed
from isp_worker.report.charts import Chart, SeriesChart, fuel_styles
from isp_worker.report.comparison import day_charts
from isp_worker.report.entity_view import busiest_entity, entity_views
from isp_worker.report.figures import fuel_of
from isp_worker.report.runs import ReportedDay, ReportedRun
from isp_worker.report.sections import plan_sections, reserve_holders, system_sections
from isp_worker.schedule.totals import range_text
from isp_worker.schedule.wording import counted, exact, page_amount, page_number, reserve_name

STAGE_MEANINGS: dict[Stage, str] = {
    "none": "no rule was relaxed",
    "contracted_units": "contracted units take part",
    "mfrr_lifted": "mFRR may fall short",
    "fcr_lifted": "mFRR and FCR may fall short",
    "afrr_lifted": "any reserve may fall short",
    "balance_lifted": "demand is not fully met",
}
ENDINGS = {
    "gap": "proven within the target",
    "optimal": "proven within the target",
    "time_limit": "stopped at the time limit",
    "stalled": "stopped when it no longer improved",
    "operator": "stopped by the operator",
}


def render_page(
    days: list[ReportedDay], *, note: str | None, left_out: list[str], outdated: Sequence[str] | None
) -> str:
    charts: list[Chart] = []
    runs = [run for day in days for run in day.runs]
    schedules = [run.schedule for run in runs if run.schedule]
    fuels = fuel_styles(fuel_of(timeline) for schedule in schedules for timeline in schedule.entities.values())
    environment = template_environment(charts)
    environment.globals.update(sections=functools.partial(system_sections, fuels=fuels), busiest_entity=busiest_entity)
    environment.globals.update(plan_sections=functools.partial(plan_sections, fuels=fuels), holders=reserve_holders)
    entities = [entity_views(run.schedule) if run.schedule else [] for run in runs]
    return environment.get_template("page.html.j2").render(
        runs=runs,
        anchors={run: f"run-{place}" for place, run in enumerate(runs, 1)},
        days=days,
        day_charts={summary.day: _day_charts(summary.runs) for summary in days},
        note=note,
        left_out=left_out,
        outdated=outdated,
        **embedded_files(charts, entities),
    )


def embedded_files(charts: list[Chart], entities: object) -> dict[str, object]:
    """Returns what `file.html.j2` needs to stand alone."""
    return {
        "version": importlib.metadata.version("isp-worker"),
        "style": asset("page.css"),
        "script": "\n".join(map(asset, ("charts.js", "page.js"))),
        "plotly": _packed_plotly(),
        # Called at the end of the template, when every chart has been added.
        "data": lambda: _packed(msgspec.json.encode({"charts": charts, "entities": entities})),
    }


def _day_charts(runs: list[ReportedRun]) -> list[SeriesChart]:
    return day_charts({run.label: run.schedule for run in runs if run.schedule and run.is_in_force})


@functools.cache
def _packed_plotly() -> str:
    return _packed(plotly_script())


def _packed(content: bytes) -> str:
    """Compresses to a third of the size, in an alphabet from which no name can break out into the page."""
    return base64.b64encode(gzip.compress(content, compresslevel=6, mtime=0)).decode("ascii")


def template_environment(charts: list[Chart], *other_packages: str) -> jinja2.Environment:
    """Returns an environment that escapes every value, and adds each chart that a template places to `charts`.

    It finds templates in each package's `assets` folder.
    """

    def add_chart(chart: Chart) -> int:
        charts.append(chart)
        return len(charts) - 1

    packages = (*other_packages, "isp_worker.report")
    loader = jinja2.ChoiceLoader([jinja2.PackageLoader(package, "assets") for package in packages])
    environment = jinja2.Environment(
        loader=loader, autoescape=True, undefined=jinja2.StrictUndefined, trim_blocks=True, lstrip_blocks=True
    )
    environment.filters.update(number=page_number, amount=page_amount, signed=_signed, counted=counted)
    environment.filters.update(exact=exact, reserve_name=reserve_name, range_text=range_text)
    environment.globals.update(add_chart=add_chart, grouped_warnings=_grouped_warnings, uncounted=_uncounted)
    environment.globals.update(STAGE_MEANINGS=STAGE_MEANINGS, ENDINGS=ENDINGS)
    return environment


def asset(name: str, package: str = "isp_worker.report") -> str:
    """Returns the text of a script or style sheet."""
    return (files(package) / "assets" / name).read_text("utf-8")


def plotly_script() -> bytes:
    """Returns Plotly.js, from the installed Python package."""
    return (files("plotly") / "package_data" / "plotly.min.js").read_bytes()


def _signed(text: str) -> str:
    """Puts a plus before a number that is above zero as it is written."""
    return text if text.startswith("−") or not text.strip("0.,") else f"+{text}"


def _uncounted(deficit_mwh: float) -> str:
    """Returns the words that stand beside a cost which leaves a deficit out, and none if there is no deficit."""
    return f"leaves out a deficit of {page_amount(deficit_mwh)} MWh" if round(deficit_mwh, 3) else ""


def _grouped_warnings(warnings: list[RunWarning]) -> list[tuple[str, str]]:
    """Returns code and text, once for all entities that share a message. The rarest come first, not to be buried."""
    subjects: dict[tuple[str, str], list[str]] = {}
    for warning in warnings:
        subject = warning.entity or warning.declaration or warning.constraint
        own = subjects.setdefault((warning.code, warning.message.removeprefix(f"{subject}: ")), [])
        if subject:
            own.append(subject)
    return [
        (code, f"{listed(names, most=len(names))}: {message}" if names else message)
        for (code, message), names in sorted(subjects.items(), key=lambda item: len(item[1]))
    ]
