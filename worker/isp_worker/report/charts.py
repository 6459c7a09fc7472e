"""Describes charts and sections as plain data. `assets/charts.js` draws them with Plotly."""

from collections.abc import Iterable, Mapping, Sequence
from itertools import cycle
from typing import Literal, NamedTuple

import msgspec

from isp_worker.report.figures import RunFigures

SeriesKind = Literal["bar", "line", "level", "marks"]


class Style(msgspec.Struct, frozen=True, omit_defaults=True):
    """How a series looks."""

    colour: str
    # A bar's hatching, a line's dashes or the way a mark points, in Plotly's names.
    pattern: str = ""


# The Okabe-Ito colours, which readers with any common colour blindness can tell apart. Hatching and dashes carry the
# difference where colours run out, and in grey print.
BLACK, GREY, VERMILION = "#1a1a1a", "#8c8c8c", "#d55e00"
ORANGE, SKY, GREEN, YELLOW, BLUE, PURPLE = "#e69f00", "#56b4e9", "#009e73", "#f0e442", "#0072b2", "#cc79a7"
_COLOURS = (BLUE, ORANGE, GREEN, PURPLE, SKY, YELLOW)
_FUEL_COLOURS = {"gas": ORANGE, "hydro": SKY, "res": GREEN, "load": YELLOW, "oil": PURPLE, "lignite": "#595959"}
_FUEL_COLOURS |= {"storage": BLUE, "battery": BLUE}
SHORT = Style(VERMILION, "/")
SURPLUS = Style(VERMILION, "x")
CHARGING = Style(GREEN)
STATUS_STYLES: dict[str, Style] = {
    "on": Style(BLUE),
    "idle": Style("#b9d7ea"),
    "charging": CHARGING,
    "consuming": Style(GREEN, "\\"),
    "sync": Style(YELLOW, "."),
    "soak": Style(ORANGE),
    "transition": Style(PURPLE, "x"),
    "desync": Style(SKY, "/"),
    "unavailable": Style("#d9dde3"),
}


def bar_styles() -> Iterable[Style]:
    """Returns an endless supply of styles: each colour plain, then hatched."""
    return cycle(Style(colour, pattern) for pattern in ("", "\\", ".", "-") for colour in _COLOURS)


def fuel_styles(fuels: Iterable[str]) -> dict[str, Style]:
    """Gives each fuel one style, to be used throughout a report."""
    names = sorted(set(fuels))
    by_colour = {_FUEL_COLOURS[name]: name for name in names if name in _FUEL_COLOURS}
    styles = {name: Style(colour) for colour, name in by_colour.items()}
    taken = set(styles.values())
    spare = (style for style in bar_styles() if style not in taken)
    return styles | dict(zip((name for name in names if name not in styles), spare, strict=False))


class TimeAxis(msgspec.Struct, frozen=True):
    """The periods of a chart, with their clock times."""

    title: str
    first_period: int
    # The start of each period from the first, then the end of the day.
    times: list[str]


class Series(msgspec.Struct, frozen=True):
    """One value per period. Bars stack, and those of one name share an entry in the legend.

    A line is flat within each period. A level runs from one period's end to the next, and has one more value, for the
    start. Marks stand at the periods' ends.
    """

    kind: SeriesKind
    name: str
    style: Style
    values: list[float | None]


class SeriesChart(msgspec.Struct, frozen=True, tag="series"):
    """Series of one unit over time."""

    title: str
    unit: str
    axis: TimeAxis
    series: list[Series]
    height: int


class Span(msgspec.Struct, frozen=True):
    """A horizontal bar. `label` is written on it, and `detail` shows when the reader points at it."""

    row: int
    start: float
    length: float
    label: str
    detail: str


class SpanGroup(msgspec.Struct, frozen=True):
    """The spans that share an entry in the legend."""

    name: str
    style: Style
    spans: list[Span]


class SpanChart(msgspec.Struct, frozen=True, tag="spans"):
    """One row per subject, over periods or, without a time axis, over per cent."""

    title: str
    axis: TimeAxis | None
    rows: list[str]
    groups: list[SpanGroup]


class GridRow(msgspec.Struct, frozen=True):
    """A value for each period. A state colours its cell; the rows of one group are added up under its name."""

    name: str
    group: str
    values: list[float | None]
    states: list[str]


class GridChart(msgspec.Struct, frozen=True, tag="grid"):
    """A table over time, of which the page shows as many periods as fit."""

    title: str
    axis: TimeAxis
    rows: list[GridRow]


class DaySeries(msgspec.Struct, frozen=True):
    """One value per day, and perhaps the least and the most that it can be."""

    name: str
    style: Style
    values: list[float | None]
    ranges: list[tuple[float, float] | None] | None = None


class DayChart(msgspec.Struct, frozen=True, tag="days"):
    """Bars side by side, for each of some days."""

    title: str
    unit: str
    days: list[str]
    series: list[DaySeries]


Chart = SeriesChart | SpanChart | GridChart | DayChart


class TextTable(NamedTuple):
    """Rows of text, each named by its first cell."""

    headings: tuple[str, ...]
    rows: list[tuple[str, ...]]
    # The places of the columns that hold numbers.
    numeric: range


class Section(NamedTuple):
    """A heading and a caption over some charts, and perhaps a table."""

    title: str
    caption: str
    charts: Sequence[Chart]
    two_columns: bool = False
    table: TextTable | None = None
    # Sentences below the table.
    notes: Sequence[str] = ()


def time_axis(run: RunFigures, periods: range | None = None) -> TimeAxis:
    """Returns the axis of some periods, by default those of the run."""
    periods = periods or run.periods
    times = [run.clock.start(period) for period in range(periods.start, periods.stop + 1)]
    return TimeAxis(f"Local time ({run.market.timezone})", periods.start, times)


def series_chart(
    run: RunFigures, title: str, unit: str, series: Iterable[Series], height: int, periods: range | None = None
) -> SeriesChart:
    """Returns a chart of those series that have something to show."""
    shown = [one for one in series if any(value is not None for value in one.values)]
    return SeriesChart(title, unit, time_axis(run, periods), shown, height)


def bars(name: str, style: Style, values: Iterable[float], sign: int = 1) -> Series:
    """Returns bars, with none where a value is 0. A sign of -1 puts them below zero."""
    return Series("bar", name, style, [round(sign * value, 2) or None for value in values])


def line(name: str, style: Style, values: Iterable[float | None], kind: SeriesKind = "line") -> Series:
    """Returns a series that breaks where a value is None."""
    return Series(kind, name, style, [None if value is None else round(value, 2) for value in values])


def lines(by_name: Mapping[str, Iterable[float | None]]) -> list[Series]:
    """Returns lines of which neighbours differ in both colour and dashes."""
    colours, dashes = cycle((BLUE, ORANGE, GREEN, PURPLE, BLACK)), cycle(("", "dash", "dot", "dashdot"))
    return [line(name, Style(next(colours), next(dashes)), values) for name, values in by_name.items()]
