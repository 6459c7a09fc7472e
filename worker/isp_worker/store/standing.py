"""Finds the standing data that matters for one day, without reading all that there ever was.

Entities may be registered anew every day. So a sorted set lists the journal of standing data in the order of its text:
a registration under its entity and first day, and all else, which is rare and always read, under no entity.
"""

import datetime as dt
import math
from collections.abc import Iterable
from typing import Any

from isp_contracts.common import Data
from isp_contracts.standing import EntityDeregistered, EntityRegistered
from isp_worker.day.state import ENTITIES
from isp_worker.store import keys
from isp_worker.store.records import JournalEntry
from isp_worker.store.writes import Word

# No name holds a control character, and a space sorts just after this one.
_SEPARATOR = "\x1f"
_FIRST_PAGE = 8


def index_words(events: Iterable[tuple[int, Data | None]], first_place: int) -> list[Word]:
    """Returns the arguments of ZADD for the journal's entries from that place on, each given with its sequence."""
    words: list[Word] = []
    for place, (sequence, data) in enumerate(events, first_place):
        subject = ("", data.entity if isinstance(data, EntityDeregistered) else "")
        if isinstance(data, EntityRegistered):
            subject = (data.entity, str(data.effective_from or dt.date.min))
        words += (0, _SEPARATOR.join((*subject, f"{sequence:016}", str(place))))
    return words


def standing_entries(
    client: Any, day: dt.date, since: float = math.inf, also: Iterable[tuple[str, dt.date, float]] = ()
) -> list[JournalEntry]:
    """Returns the standing data, without the registrations that have not held for the day from that sequence on.

    `also` adds the registration that held for an entity and a day at a sequence number.
    """
    if client.llen(keys.journal(None)) > client.zcard(keys.STANDING_INDEX):
        # No worker has upgraded the data yet.
        return [JournalEntry.decode(stored) for stored in client.lrange(keys.journal(None), 0, -1)]
    members = client.zrangebylex(keys.STANDING_INDEX, "-", "( ")
    for name in {member.decode().split(_SEPARATOR)[1] for member in members} - {""}:
        # A deregistration can end any of the entity's versions.
        members += client.zrangebylex(keys.STANDING_INDEX, f"[{name}{_SEPARATOR}", f"({name} ")
    wanted = [(name.decode(), day, since) for name in client.hkeys(keys.state(ENTITIES))]
    for found in _back_to(client, wanted):
        members += found
    for found in _back_to(client, list(also)):
        members += found[-1:]
    with client.pipeline(transaction=False) as pipeline:
        for place in sorted({int(member.split(_SEPARATOR.encode())[3]) for member in members}):
            pipeline.lindex(keys.journal(None), place)
        return [JournalEntry.decode(stored) for stored in pipeline.execute()]


def _back_to(client: Any, wanted: list[tuple[str, dt.date, float]]) -> Iterable[list[bytes]]:
    """Yields each entity's registrations for a day, back to the one that held at that sequence number."""
    ranges = [(f"({name}{_SEPARATOR}{day} ", f"[{name}{_SEPARATOR}") for name, day, _ in wanted]
    with client.pipeline(transaction=False) as pipeline:
        for limits in ranges:
            pipeline.zrevrangebylex(keys.STANDING_INDEX, *limits, 0, _FIRST_PAGE)
        pages = pipeline.execute()
    for (_, _, sequence), limits, members in zip(wanted, ranges, pages, strict=True):
        if len(members) == _FIRST_PAGE and all(_sequence(member) > sequence for member in members):
            members = client.zrevrangebylex(keys.STANDING_INDEX, *limits)
        held = next((index for index, member in enumerate(members) if _sequence(member) < sequence), len(members))
        yield members[: held + 1]


def _sequence(member: bytes) -> int:
    return int(member.split(_SEPARATOR.encode())[2])
