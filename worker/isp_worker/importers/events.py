"""Checks an importer's drafts against the contract, and makes them events with ids."""

import datetime as dt
from dataclasses import dataclass
from typing import Any

import msgspec

from isp_contracts.catalogue import INPUT_TYPES, TYPE_NAMES
from isp_contracts.common import Data
from isp_contracts.day_events import RunRequested
from isp_contracts.decoding import decode_event
from isp_contracts.encoding import encode_event
from isp_contracts.limits import MAX_ATTRIBUTE_LENGTH
from isp_worker.importers.drafts import Draft, Fault, Imported
from isp_worker.importers.errors import BadOption, ImportFailed
from isp_worker.importers.ids import digest, keyed_id, read_secret


@dataclass(frozen=True)
class ImportResult:
    """The events of an import, in an order that a market accepts, and what the user should know about them."""

    events: list[dict[str, Any]]
    warnings: list[str]
    notes: list[str]


def make_events(imported: Imported, *, source: str, revision: int | None = None) -> ImportResult:
    """Returns all the events, or raises `ImportFailed` with every fault."""
    if not (0 < len(source) <= MAX_ATTRIBUTE_LENGTH and source.isprintable()):
        raise BadOption(f"--source expects a name of 1 to {MAX_ATTRIBUTE_LENGTH} printable characters")
    contents = _by_content_hash(imported, revision)
    if imported.faults or not contents:
        raise ImportFailed(_once(imported.faults) or ["the files hold no data"], _once(imported.warnings))
    secret = read_secret(imported.warnings, imported.notes)
    events = [
        msgspec.json.decode(encode_event(data, source=source, id=keyed_id(content_hash, secret)))
        for content_hash, data in contents.items()
    ]
    return ImportResult(events, _once(imported.warnings), _once(imported.notes))


def checked(draft: Draft, revision: int | None = None) -> Data:
    """Returns a draft's typed data, or raises a `Fault` at the cell that the contract rejects."""
    fields = draft.fields if revision is None else {**draft.fields, "revision": revision}
    envelope = {"specversion": "1.0", "id": "draft", "source": "draft", "type": TYPE_NAMES[draft.kind], "data": fields}
    event = decode_event(msgspec.json.encode(envelope))
    if event.refusal:
        path = event.refusal.path.removeprefix("data.")
        nearest = max((known for known in draft.places if path.startswith(known)), key=len, default=None)
        place = f"{draft.place}, {path}" if nearest is None else draft.places[nearest]
        raise Fault(f"{place}: {event.refusal.message}")
    assert event.data is not None
    return event.data


def _by_content_hash(imported: Imported, revision: int | None) -> dict[str, Data]:
    """Returns each distinct event's data: standing data first, then day by day, whatever the order of the files."""
    kinds = list(INPUT_TYPES.values())

    def order(draft: Draft) -> tuple[bool, dt.date, int]:
        return "day" in draft.fields, draft.fields.get("day", dt.date.min), kinds.index(draft.kind)

    contents: dict[str, Data] = {}
    for draft in sorted(imported.drafts, key=order):
        with imported.collecting_faults():
            is_request = draft.kind is RunRequested
            data = checked(draft, None if is_request else revision)
            # The hash is of the typed data, so that spelling out a default does not change it.
            own = msgspec.json.decode(encode_event(data, source="draft"))["id"]
            # A request stands for "run all of the above", so it is new whenever any of that is.
            context = sorted(contents) if is_request else draft.publication
            contents[digest((own, context)) if context else own] = data
    return contents


def _once(lines: list[str]) -> list[str]:
    return list(dict.fromkeys(lines))
