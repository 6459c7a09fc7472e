"""Sets up the templates, scripts and styles that the report and the console share."""

from collections.abc import Callable
from importlib.resources import files

import jinja2

from isp_worker.explain.wording import counted
from isp_worker.report import wording
from isp_worker.report.charts import Chart
from isp_worker.report.shortfalls import grouped_warnings


def template_environment(*other_packages: str) -> jinja2.Environment:
    """Returns an environment that escapes every value. It finds templates in each package's `assets` folder."""
    loaders = [jinja2.PackageLoader(package, "assets") for package in (*other_packages, "isp_worker.report")]
    environment = jinja2.Environment(
        loader=jinja2.ChoiceLoader(loaders),
        autoescape=True,
        undefined=jinja2.StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
    )
    environment.filters.update(number=wording.number, amount=wording.amount, signed=wording.signed, counted=counted)
    environment.globals.update(
        grouped_warnings=grouped_warnings,
        uncounted=wording.uncounted,
        STAGE_MEANINGS=wording.STAGE_MEANINGS,
        ENDINGS=wording.ENDINGS,
    )
    return environment


def chart_collector(charts: list[Chart]) -> Callable[[Chart], int]:
    """Returns the function by which a template adds a chart to `charts` and learns its place there."""

    def add_chart(chart: Chart) -> int:
        charts.append(chart)
        return len(charts) - 1

    return add_chart


def asset(name: str, package: str = "isp_worker.report") -> str:
    """Returns the text of a script or style sheet."""
    return (files(package) / "assets" / name).read_text("utf-8")


def plotly_script() -> bytes:
    """Returns Plotly.js, from the installed Python package."""
    return (files("plotly") / "package_data" / "plotly.min.js").read_bytes()
