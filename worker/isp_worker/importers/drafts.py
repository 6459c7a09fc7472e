"""What every importer yields, and how that becomes checked events with ids from their content."""

import datetime as dt
import hashlib
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, field
from typing import Any

import msgspec

from isp_contracts.catalogue import INPUT_TYPES, TYPE_NAMES
from isp_contracts.common import Data
from isp_contracts.day_events import RunRequested
from isp_contracts.decoding import decode_event
from isp_contracts.encoding import encode_event

Fields = dict[str, Any]


class Fault(Exception):
    """Something in a file that cannot be imported as it stands. The message begins with where it is."""


@dataclass(frozen=True)
class Draft:
    kind: type[Data]
    fields: Fields
    place: str
    # Where single fields came from, by their path in the event, such as `blocks[0].up[1].price`.
    places: dict[str, str] = field(default_factory=dict)
    # Part of the id, for a file that is published as a whole: a value that returns in a later one is then no repeat.
    publication: str = ""


@dataclass
class Imported:
    drafts: list[Draft] = field(default_factory=list)
    faults: list[str] = field(default_factory=list)
    warnings: list[str] = field(default_factory=list)
    notes: list[str] = field(default_factory=list)

    @contextmanager
    def collecting_faults(self) -> Iterator[None]:
        """Goes on after a fault, so that one attempt shows them all."""
        try:
            yield
        except Fault as fault:
            self.faults.append(str(fault))

    def request_runs(self) -> None:
        """One whole-day run for each day that has data but no request."""
        days = {draft.fields["day"] for draft in self.drafts if "day" in draft.fields}
        requested = {draft.fields["day"] for draft in self.drafts if draft.kind is RunRequested}
        self.drafts += [Draft(RunRequested, {"day": day}, "--run") for day in sorted(days - requested)]


def digest(content: object) -> str:
    return hashlib.sha256(msgspec.json.encode(content, order="sorted")).hexdigest()[:32]


def series(values: Sequence[float]) -> float | list[float]:
    return values[0] if len(set(values)) == 1 else list(values)


def encode_drafts(imported: Imported, *, source: str, revision: int | None = None) -> list[bytes]:
    """In an order that a market accepts, whatever the order of the files. Adds a fault for each invalid event."""
    kinds = list(INPUT_TYPES.values())

    def order(draft: Draft) -> tuple[bool, dt.date, int]:
        return "day" in draft.fields, draft.fields.get("day", dt.date.min), kinds.index(draft.kind)

    events: dict[str, bytes] = {}
    for draft in sorted(imported.drafts, key=order):
        with imported.collecting_faults():
            is_request = draft.kind is RunRequested
            data, event_id = _checked(draft, None if is_request else revision)
            # A request stands for "run all of the above", so it is new whenever any of that is.
            context = sorted(events) if is_request else draft.publication
            event_id = digest((event_id, context)) if context else event_id
            events[event_id] = encode_event(data, source=source, id=event_id)
    return list(events.values())


def _checked(draft: Draft, revision: int | None) -> tuple[Data, str]:
    fields = draft.fields if revision is None else {**draft.fields, "revision": revision}
    envelope = {"specversion": "1.0", "id": "draft", "source": "draft", "type": TYPE_NAMES[draft.kind], "data": fields}
    event = decode_event(msgspec.json.encode(envelope))
    if event.refusal:
        path = event.refusal.path.removeprefix("data.")
        nearest = max((known for known in draft.places if path.startswith(known)), key=len, default=None)
        place = f"{draft.place}, {path}" if nearest is None else draft.places[nearest]
        raise Fault(f"{place}: {event.refusal.message}")
    assert event.data is not None
    # Of the typed data, so that spelling out a default does not change the id.
    return event.data, msgspec.json.decode(encode_event(event.data, source="draft"))["id"]
