"""Defines lines of text with their urgency, and the wording that they share."""

from collections import defaultdict
from collections.abc import Iterable, Iterator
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


def warning_texts(warnings: Iterable[tuple[str, str | None, str]], *, brief: bool = False) -> Iterator[str]:
    """Words warnings, each a code, what it names and a message. Assumed states share a line, as all do in brief."""
    by_code = defaultdict(list)
    for code, name, message in warnings:
        by_code[code].append((name, message))
    for code, group in by_code.items():
        if len(group) > 1 and (brief or code in ("status_assumed", "stored_energy_assumed")):
            names = [name for name, _ in group if name]
            yield f"{code}, {len(group)} times: {', '.join(names[:4])}{', …' if names[4:] else ''}"
        else:
            yield from (f"{code}: {message}" for _, message in group)
