"""What a chart shows, as plain data. `assets/charts.js` draws it with Plotly."""

from collections.abc import Iterable, Sequence
from itertools import cycle
from typing import Literal

import msgspec

from isp_worker.report.schedule import Schedule


class Style(msgspec.Struct, frozen=True, omit_defaults=True):
    colour: str
    # A bar's hatching, or a line's dashes, in Plotly's names.
    pattern: str = ""


# The Okabe-Ito colours, which readers with any common colour blindness can tell apart. Hatching and dashes carry the
# difference where colours run out, and in grey print.
BLACK, GREY, VERMILION = "#1a1a1a", "#8c8c8c", "#d55e00"
ORANGE, SKY, GREEN, YELLOW, BLUE, PURPLE = "#e69f00", "#56b4e9", "#009e73", "#f0e442", "#0072b2", "#cc79a7"
_COLOURS = (BLUE, ORANGE, GREEN, PURPLE, SKY, YELLOW)
_FUEL_COLOURS = {"gas": ORANGE, "hydro": SKY, "res": GREEN, "load": YELLOW, "oil": PURPLE, "lignite": "#595959"}
SHORT = Style(VERMILION, "/")
STATUS_STYLES: dict[str, Style] = {
    "on": Style(BLUE),
    "sync": Style(YELLOW, "."),
    "soak": Style(ORANGE),
    "transition": Style(PURPLE, "x"),
    "desync": Style(SKY, "/"),
    "unavailable": Style("#d9dde3"),
}


def bar_styles() -> Iterable[Style]:
    return cycle(Style(colour, pattern) for pattern in ("", "\\", ".", "-") for colour in _COLOURS)


def line_styles() -> Iterable[Style]:
    colours, dashes = cycle((BLUE, ORANGE, GREEN, PURPLE, BLACK)), cycle(("", "dash", "dot", "dashdot"))
    return (Style(colour, dash) for colour, dash in zip(colours, dashes, strict=True))


def fuel_styles(fuels: Iterable[str]) -> dict[str, Style]:
    """One style for each fuel throughout a report."""
    names = sorted(set(fuels))
    styles = {name: Style(_FUEL_COLOURS[name]) for name in names if name in _FUEL_COLOURS}
    taken = set(styles.values())
    spare = (style for style in bar_styles() if style not in taken)
    return styles | dict(zip((name for name in names if name not in styles), spare, strict=False))


class TimeAxis(msgspec.Struct, frozen=True):
    title: str
    first_period: int
    # The start of each period from the first, then the end of the day.
    times: list[str]


class Series(msgspec.Struct, frozen=True):
    """Bars stack, and those of one name share an entry in the legend. A line steps at the periods' ends."""

    kind: Literal["bar", "line"]
    name: str
    style: Style
    values: list[float | None]


class SeriesChart(msgspec.Struct, frozen=True, tag="series"):
    title: str
    unit: str
    axis: TimeAxis
    series: list[Series]
    height: int = 300


class Span(msgspec.Struct, frozen=True):
    row: int
    start: float
    length: float
    label: str
    detail: str


class SpanGroup(msgspec.Struct, frozen=True):
    name: str
    style: Style
    spans: list[Span]


class SpanChart(msgspec.Struct, frozen=True, tag="spans"):
    """One row per subject, over periods or, without a time axis, over per cent."""

    title: str
    axis: TimeAxis | None
    rows: list[str]
    groups: list[SpanGroup]


Chart = SeriesChart | SpanChart


def time_axis(schedule: Schedule, periods: range | None = None) -> TimeAxis:
    periods = periods or schedule.periods
    times = [schedule.clock.label(period) for period in range(periods.start, periods.stop + 1)]
    return TimeAxis(f"Local time ({schedule.clock.timezone})", periods.start, times)


def bars(name: str, style: Style, values: Sequence[float], sign: int = 1) -> Series:
    return Series("bar", name, style, [round(sign * value, 2) or None for value in values])


def line(name: str, style: Style, values: Sequence[float | None]) -> Series:
    return Series("line", name, style, [None if value is None else round(value, 2) for value in values])


def drawn(series: Iterable[Series]) -> list[Series]:
    """Those that have something to show."""
    return [one for one in series if any(value is not None for value in one.values)]
