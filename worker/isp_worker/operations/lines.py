"""Defines lines of text with their urgency, and the wording that they share."""

from collections.abc import Iterable
from typing import Literal, NamedTuple

from isp_worker.day.calendar import Calendar

Tone = Literal["plain", "heading", "warning", "alarm"]


class Line(NamedTuple):
    text: str = ""
    tone: Tone = "plain"


def headed(title: str, lines: list[Line], when_empty: str = "none") -> list[Line]:
    """Puts an empty line and a heading before some lines."""
    return [Line(), Line(title if lines else f"{title}: {when_empty}", "heading"), *lines]


def indented(items: Iterable[str], tone: Tone = "plain") -> list[Line]:
    return [Line(f"  {item}", tone) for item in items]


def duration(seconds: float) -> str:
    """Words a duration in its two largest units."""
    minutes, rest = divmod(max(round(seconds), 0), 60)
    hours, minutes = divmod(minutes, 60)
    days, hours = divmod(hours, 24)
    if days:
        return f"{days} d {hours} h"
    if hours:
        return f"{hours} h {minutes} min"
    return f"{minutes} min {rest} s" if minutes else f"{rest} s"


def period_at(calendar: Calendar, period: int) -> str:
    return f"{period} ({calendar.local_start(period):%H:%M})"


def at_most(lines: list[Line], count: int, rest: str) -> list[Line]:
    """Keeps the first lines. If some are left out, the last one is `rest`, with their number for its `{}`."""
    if len(lines) <= count:
        return lines
    return [*lines[: count - 1], Line(rest.replace("{}", str(len(lines) - count + 1), 1))]
