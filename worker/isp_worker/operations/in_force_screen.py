"""Words what is in force for a day as lines."""

import datetime as dt
import re
from itertools import groupby

from isp_worker.day.clock_times import ClockTimes
from isp_worker.operations.in_force import InForce, Item, Origin
from isp_worker.operations.lines import Line, section

# An id that is a hash is shown by its start, which `isp withdraw` accepts.
_HASH = re.compile(r"[0-9a-f]{32,}")
_HASH_DIGITS = 10


def in_force_screen(found: InForce, clock: ClockTimes, zone: dt.tzinfo) -> list[Line]:
    """Returns the lines. What looks wrong comes last, where it stays on the screen."""
    lines = [Line(f"In force for {found.day}; each event's id is in brackets", "heading")]
    for subject, items in groupby(found.in_force, lambda item: item.subject):
        lines += [Line(), Line(subject, "heading")]
        for origin, of_event in groupby(items, lambda item: item.event):
            text = "; ".join(_item_text(item, clock) for item in of_event)
            lines.append(Line(f"  {text} {_origin_text(origin, zone)}"))
    if found.withdrawn:
        withdrawn = [
            f"{each.summary} {_origin_text(each.event, zone)}; withdrawn by {_origin_text(each.withdrawal, zone)}"
            for each in found.withdrawn
        ]
        lines += section("Withdrawn", withdrawn)
    return lines + section("Missing or doubtful", [f"{flag.code}: {flag.message}" for flag in found.flags], "warning")


def _item_text(item: Item, clock: ClockTimes) -> str:
    where = "" if len(item.periods) in (0, clock.period_count) else f" in {clock.periods(item.periods)}"
    return f"{item.name}: {item.summary}{where}"


def _origin_text(origin: Origin, zone: dt.tzinfo) -> str:
    event_id = origin.id[:_HASH_DIGITS] if _HASH.fullmatch(origin.id) else origin.id
    # Only the provider is vouched for; an event states the rest itself.
    sender = f"provider {origin.provider}" if origin.provider else origin.operator or origin.source
    why = f": {origin.reason}" if origin.reason else ""
    return f"[{event_id}] {sender}, {origin.at.astimezone(zone):%d %b %H:%M}{why}"
