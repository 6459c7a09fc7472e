"""Finds what is in force for a day, and which event put it there, and words that as lines."""

import datetime as dt
import re
from collections.abc import Iterator
from itertools import groupby
from typing import Any

import msgspec

from isp_contracts.catalogue import TYPE_NAMES
from isp_contracts.standing import EntityRegistered, MarketConfigured
from isp_worker.day.clock_times import ClockTimes, calendar_of
from isp_worker.day.history import AcceptedEvent
from isp_worker.day.journal import withdrawn_places
from isp_worker.day.run_input import RunInput
from isp_worker.operations.event_wording import WHOLE_DAY, Setting, event_text, latest_settings, settings_of, value_text
from isp_worker.operations.inputs import Missing, first_period_to_replan, inputs_of
from isp_worker.operations.lines import Line, headed, indented, warning_texts
from isp_worker.store.outages import events_with_outages
from isp_worker.store.records import JournalEntry
from isp_worker.store.view import ServerView

# An id that is a hash is shown by its start, which `isp withdraw` accepts.
_HASH = re.compile(r"[0-9a-f]{32,}")
_HASH_DIGITS = 10


class Origin(msgspec.Struct, frozen=True, kw_only=True):
    """An event, with who sent it, when and why."""

    id: str
    source: str
    type: str
    at: dt.datetime
    # The provider whose inbox it came from.
    provider: str | None
    operator: str | None
    reason: str | None

    @property
    def sender(self) -> str:
        # Only the provider is vouched for; an event states the rest itself.
        return f"provider {self.provider}" if self.provider else self.operator or self.source


class Item(msgspec.Struct, frozen=True, kw_only=True):
    """The part of an event that is still in force."""

    subject: str
    name: str
    summary: str
    # Empty for what has no periods.
    periods: list[int]
    # Of a series: one for each of `periods`.
    values: list[float] | None
    event: Origin


class Withdrawn(msgspec.Struct, frozen=True, kw_only=True):
    summary: str
    event: Origin
    withdrawal: Origin


class InForce(msgspec.Struct, frozen=True, kw_only=True):
    day: dt.date
    in_force: list[Item]
    withdrawn: list[Withdrawn]
    # What a run asked for now would lack or warn about, and the figures that look wrong.
    flags: list[Missing]


class _Attributes(msgspec.Struct):
    operator: Any = None


def read_in_force(view: ServerView, day: dt.date, entity: str | None = None) -> InForce:
    """Reads all that is in force, or only what concerns one entity."""
    journal, preview = events_with_outages(view, day), view.fold().preview(day)
    events, clock = [event for _, event in journal], ClockTimes(preview)
    withdrawn = withdrawn_places(events)
    settings = [list(_settings(event, preview)) for event in events]

    def is_wanted(setting: Setting) -> bool:
        return entity is None or entity in setting.entities

    kept = [(place, each) for place in range(len(events)) if place not in withdrawn for each in settings[place]]
    items = [
        _item(setting, values, origin_of(*journal[place]))
        for place, setting, values in latest_settings(kept)
        if is_wanted(setting)
    ]
    inputs = inputs_of(view, day, first_period_to_replan(view.fold().calendar(day), view.now()))
    return InForce(
        day=day,
        in_force=sorted(items, key=lambda item: (item.subject not in preview.entities, item.subject)),
        withdrawn=[
            Withdrawn(
                summary=event_text(events[place].data, clock),
                event=origin_of(*journal[place]),
                withdrawal=origin_of(*journal[by]),
            )
            for place, by in sorted(withdrawn.items())
            if entity is None or any(map(is_wanted, settings[place]))
        ],
        flags=[flag for flag in inputs.missing if entity in (None, flag.entity)],
    )


def _settings(event: AcceptedEvent, preview: RunInput) -> Iterator[Setting]:
    data = event.data
    if isinstance(data, EntityRegistered):
        if data.entity in preview.entities and preview.entities[data.entity].registration == data:
            yield Setting(data.entity, "registration", {WHOLE_DAY: data}, entities=(data.entity,))
    elif isinstance(data, MarketConfigured):
        if preview.market == data:
            yield Setting("market", "configuration", {WHOLE_DAY: data})
    else:
        yield from settings_of(data, calendar_of(preview), preview, event.provider)


def _item(setting: Setting, values: dict[int, Any], origin: Origin) -> Item:
    listed = list(values.values())
    return Item(
        subject=setting.subject,
        name=setting.name,
        summary=value_text(listed, setting.unit),
        periods=[period for period in values if period != WHOLE_DAY],
        values=listed if setting.unit else None,
        event=origin,
    )


def origin_of(entry: JournalEntry, event: AcceptedEvent) -> Origin:
    operator = msgspec.json.decode(entry.raw, type=_Attributes).operator
    return Origin(
        id=event.id,
        source=event.source,
        type=TYPE_NAMES[type(event.data)],
        at=entry.clock,
        provider=event.provider,
        operator=operator if isinstance(operator, str) else None,
        reason=getattr(event.data, "reason", None),
    )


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
        lines += headed("Withdrawn", indented(withdrawn))
    flags = list(warning_texts([(flag.code, flag.entity, flag.message) for flag in found.flags]))
    return lines + headed("Missing or doubtful", indented(flags, "warning"))


def _item_text(item: Item, clock: ClockTimes) -> str:
    where = "" if len(item.periods) in (0, clock.period_count) else f" in {clock.periods(item.periods)}"
    return f"{item.name}: {item.summary}{where}"


def _origin_text(origin: Origin, zone: dt.tzinfo) -> str:
    event_id = origin.id[:_HASH_DIGITS] if _HASH.fullmatch(origin.id) else origin.id
    why = f": {origin.reason}" if origin.reason else ""
    return f"[{event_id}] {origin.sender}, {origin.at.astimezone(zone):%d %b %H:%M}{why}"
