"""Checks an importer's drafts against the contract, and makes them events with ids.

An id is a hash of the event's content, keyed with the user's secret. The same content gets the same id, so a log skips
a second import. Receipts quote ids, and without the key a reader could recover an offer's price by hashing guesses.
"""

import datetime as dt
import hashlib
import hmac
import os
import secrets
import stat
import tempfile
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import msgspec

from isp_contracts.catalogue import INPUT_TYPES, TYPE_NAMES
from isp_contracts.common import Data
from isp_contracts.day_events import RunRequested
from isp_contracts.decoding import decode_event
from isp_contracts.encoding import encode_event
from isp_contracts.fields import fields_of
from isp_contracts.limits import MAX_ATTRIBUTE_LENGTH
from isp_worker.importers.drafts import EVENT_NUMBER, BadOption, Draft, Fault, Fields, Imported, ImportFailed
from isp_worker.state_folder import state_directory

SECRET_VARIABLE = "ISP_IMPORT_SECRET"
_FILE_NAME = "import-secret"
_MIN_LENGTH = 16
_ID_LENGTH = 32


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
    contents = checked_in_order(imported, revision)
    if imported.faults or not (contents or imported.kept):
        raise ImportFailed(_once(imported.faults) or ["the files hold no data"], _once(imported.warnings))
    needs_ids = any(draft.attributes is None for draft, _ in contents.values())
    secret = _read_secret(imported.warnings, imported.notes) if needs_ids else None
    placed: list[tuple[float, Fields]] = list(imported.kept.items())
    for content_hash, (draft, data) in contents.items():
        # Without a secret the id is the plain hash, as in release 0.1.0.
        event_id = hmac.digest(secret, content_hash.encode(), "sha256").hex() if secret else content_hash
        event = msgspec.json.decode(encode_event(data, source=source, id=event_id[:_ID_LENGTH]))
        if draft.attributes is not None:
            event = {**draft.attributes, "type": event["type"], "data": event["data"]}
        placed.append((draft.position, event))
    events = [event for _, event in sorted(placed, key=lambda pair: pair[0])]
    return ImportResult(events, _once(imported.warnings), _once(imported.notes))


def checked(draft: Draft, revision: int | None = None) -> Data:
    """Returns a draft's typed data, or raises a `Fault` at the cell that the contract rejects."""
    fields = {key: value for key, value in draft.fields.items() if key != EVENT_NUMBER}
    if revision is not None and "revision" in fields_of(draft.kind):
        fields["revision"] = revision
    envelope = {"specversion": "1.0", "id": "draft", "source": "draft", "type": TYPE_NAMES[draft.kind], "data": fields}
    event = decode_event(msgspec.json.encode(envelope))
    if event.refusal:
        path = event.refusal.path.removeprefix("data.")
        nearest = max((known for known in draft.places if path.startswith(known)), key=len, default=None)
        place = draft.places[nearest] if nearest else f"{draft.place}, {path}"
        raise Fault(f"{place}: {event.refusal.message}")
    assert event.data is not None
    return event.data


def checked_in_order(imported: Imported, revision: int | None = None) -> dict[str, tuple[Draft, Data]]:
    """Returns each distinct event's draft and data by its hash: standing data first, then day by day."""
    kinds = list(INPUT_TYPES.values())

    def order(draft: Draft) -> tuple[float, bool, dt.date, int]:
        return draft.position, "day" in draft.fields, draft.fields.get("day", dt.date.min), kinds.index(draft.kind)

    contents: dict[str, tuple[Draft, Data]] = {}
    for draft in sorted(imported.drafts, key=order):
        with imported.collecting_faults():
            data = checked(draft, revision)
            # The hash is of the typed data, so that spelling out a default does not change it.
            own = msgspec.json.decode(encode_event(data, source="draft"))["id"]
            # A request stands for "run all of the above", so it is new whenever any of that is.
            context = sorted(contents) if draft.kind is RunRequested else draft.publication
            contents[digest((own, context)) if context else own] = draft, data
    return contents


def _once(lines: list[str]) -> list[str]:
    return list(dict.fromkeys(lines))


def digest(content: object) -> str:
    """Returns a plain hash of anything that JSON can hold."""
    return hashlib.sha256(msgspec.json.encode(content, order="sorted")).hexdigest()[:_ID_LENGTH]


def _read_secret(warnings: list[str], notes: list[str]) -> bytes | None:
    """Returns the variable's secret, else the user's own, which is created on first use. `off` gives None."""
    given = os.environ.get(SECRET_VARIABLE, "").strip()
    if given.lower() == "off":
        warnings.append(f"{SECRET_VARIABLE} is off, so whoever reads a receipt can recover prices from its id")
        return None
    if given:
        return _long_enough(os.fsencode(given), SECRET_VARIABLE)
    advice = f"Set {SECRET_VARIABLE} to a lasting secret"
    try:
        return _kept_secret(state_directory(), notes)
    # RuntimeError: the user has no home folder.
    except (OSError, RuntimeError) as error:
        problem = f"the secret for event ids cannot be kept in your state folder ({error})"
    try:
        folder = _private_temporary_folder()
        secret = _kept_secret(folder, notes)
    except OSError:
        warnings.append(f"{problem}, so these ids are random, and a second import would take effect again. {advice}")
        return secrets.token_bytes()
    warnings.append(f"{problem}. It is in {folder}; once that is gone, a second import takes effect again. {advice}")
    return secret


def _kept_secret(folder: Path, notes: list[str]) -> bytes:
    path = folder / _FILE_NAME
    if not path.exists() and _create_secret(path):
        notes.append(
            f"Created {path}, the secret behind your events' ids. Files that were sent without it count as new;"
            f" {SECRET_VARIABLE}=off gives the ids of release 0.1.0."
        )
    return _long_enough(path.read_bytes().strip(), str(path))


def _create_secret(path: Path) -> bool:
    """Writes a secret that only the user can read. Returns False if another import wrote one first."""
    path.parent.mkdir(parents=True, exist_ok=True)
    with tempfile.NamedTemporaryFile(dir=path.parent) as file:
        file.write(f"{secrets.token_hex()}\n".encode())
        file.flush()
        os.fsync(file.fileno())
        try:
            # A link appears whole and replaces nothing, so imports that start together agree on one secret.
            os.link(file.name, path)
        except FileExistsError:
            return False
    return True


def _private_temporary_folder() -> Path:
    folder = Path(tempfile.gettempdir()) / f"isp-worker-import-{os.getuid()}"
    folder.mkdir(mode=0o700, exist_ok=True)
    found = folder.lstat()
    if not stat.S_ISDIR(found.st_mode) or found.st_uid != os.getuid() or found.st_mode & 0o077:
        raise PermissionError(f"{folder} is not private")
    return folder


def _long_enough(secret: bytes, origin: str) -> bytes:
    if len(secret) < _MIN_LENGTH:
        raise BadOption(
            f"{origin} holds a secret of fewer than {_MIN_LENGTH} characters, which could be guessed;"
            " `openssl rand -hex 32` prints a good one"
        )
    return secret
