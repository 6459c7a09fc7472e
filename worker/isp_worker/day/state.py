"""Defines the fold's storage: sections of keys with encoded values."""

import datetime as dt
import functools
from collections.abc import Mapping
from typing import Protocol

# The version of the sections, keys and values. A store records it, refuses a newer one and upgrades an older one.
FORMAT_VERSION = 3

# Small sections that most events read.
CLOCK = "clock"
MARKET = "market"
# One key per entity.
ENTITIES = "entities"
# One key per EIC code: the names of the entities that have ever had it.
EIC_CODES = "eic_codes"
# One key per day that has data, `YYYY-MM-DD`; and one per day that still has a gate to come.
DAYS = "days"
AGENDA = "agenda"
# One key per day that had no event at one of its gates.
MISSED = "missed"
# The alarm for lost events.
LOSSES = "losses"
# One key per provider: how many days it has been the first to name today.
NEW_DAYS = "new_days"
# One key per entity: a line for each day and provider that has sent something for it.
SENT_BY = "sent_by"
# One key per accepted event.
SEEN = "seen"
# One key per registration that is no longer among its entity's latest.
EARLIER_REGISTRATIONS = "earlier_registrations"
# One key per id that an outage's event has had: the outage and the place of each such event.
OUTAGE_EVENTS = "outage_events"
# These grow with every day, so they are only ever read by key.
READ_BY_KEY = (SEEN, EARLIER_REGISTRATIONS, OUTAGE_EVENTS)


@functools.lru_cache(maxsize=1024)
def day_section(day: dt.date) -> str:
    """Returns the section with all that was declared for one day."""
    return f"day:{day.isoformat()}"


class State(Protocol):
    """The fold holds nothing between calls, so a store may cache, buffer or drop as it likes, if reads see writes."""

    def get(self, section: str, key: str) -> bytes | None: ...

    def items(self, section: str) -> Mapping[str, bytes]:
        """Returns a whole section, in any order. Only a trigger and a configuration need one."""

    def put(self, section: str, key: str, value: bytes) -> None: ...

    def delete(self, section: str, key: str) -> None: ...


class MemoryState:
    def __init__(self) -> None:
        self.sections: dict[str, dict[str, bytes]] = {}

    def get(self, section: str, key: str) -> bytes | None:
        values = self.sections.get(section)
        return None if values is None else values.get(key)

    def items(self, section: str) -> Mapping[str, bytes]:
        return self.sections.get(section, {})

    def put(self, section: str, key: str, value: bytes) -> None:
        self.sections.setdefault(section, {})[key] = value

    def delete(self, section: str, key: str) -> None:
        self.sections.get(section, {}).pop(key, None)


class Draft:
    """One event's writes, held back until it is accepted."""

    def __init__(self, state: State) -> None:
        self._state = state
        self._writes: dict[tuple[str, str], bytes | None] = {}

    def get(self, section: str, key: str) -> bytes | None:
        if (section, key) in self._writes:
            return self._writes[section, key]
        return self._state.get(section, key)

    def items(self, section: str) -> Mapping[str, bytes]:
        own = {key: value for (name, key), value in self._writes.items() if name == section}
        return {key: value for key, value in {**self._state.items(section), **own}.items() if value is not None}

    def put(self, section: str, key: str, value: bytes) -> None:
        self._writes[section, key] = value

    def delete(self, section: str, key: str) -> None:
        self._writes[section, key] = None

    def commit(self) -> None:
        for (section, key), value in self._writes.items():
            if value is None:
                self._state.delete(section, key)
            else:
                self._state.put(section, key, value)
