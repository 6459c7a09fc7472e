"""Gives the fold its `State` from the server. Sections are read once and kept; writes wait for a commit."""

from collections import defaultdict
from collections.abc import Iterable, Mapping
from typing import cast

import redis

from isp_worker.day.state import READ_BY_KEY
from isp_worker.store import keys

_MOST_CACHED_BYTES = 64 << 20


class CachedState:
    """Caches the stored state. It is valid only while nobody else commits, which the commit checks."""

    def __init__(self, client: redis.Redis) -> None:
        self._client = client
        self._sections: dict[str, dict[str, bytes]] = {}
        self._cached_bytes = 0
        # Of the sections that are read by key. These values are kept only until the next commit.
        self._fetched: defaultdict[str, dict[str, bytes | None]] = defaultdict(dict)
        self._writes: defaultdict[str, dict[str, bytes | None]] = defaultdict(dict)

    def fetch(self, section: str, section_keys: Iterable[str]) -> None:
        """Reads these keys of a section in `READ_BY_KEY` in one round trip."""
        fetched = self._fetched[section]
        if wanted := [key for key in section_keys if key not in fetched]:
            values = cast(list[bytes | None], self._client.hmget(keys.state(section), wanted))
            fetched.update(zip(wanted, values, strict=True))

    def get(self, section: str, key: str) -> bytes | None:
        if section not in READ_BY_KEY:
            return self._section(section).get(key)
        self.fetch(section, (key,))
        return self._fetched[section][key]

    def items(self, section: str) -> Mapping[str, bytes]:
        return self._section(section)

    def put(self, section: str, key: str, value: bytes) -> None:
        self._writes[section][key] = value
        if section in READ_BY_KEY:
            self._fetched[section][key] = value
        else:
            values = self._section(section)
            self._cached_bytes += len(value) - len(values.get(key, b""))
            values[key] = value

    def delete(self, section: str, key: str) -> None:
        self._writes[section][key] = None
        if section in READ_BY_KEY:
            self._fetched[section][key] = None
        else:
            self._section(section).pop(key, None)

    def take_writes(self) -> Mapping[str, Mapping[str, bytes | None]]:
        """Returns the changes since the last call, where None deletes. If they are not committed, drop this object."""
        writes, self._writes, self._fetched = self._writes, defaultdict(dict), defaultdict(dict)
        if self._cached_bytes > _MOST_CACHED_BYTES:
            self._sections, self._cached_bytes = {}, 0
        return writes

    def _section(self, section: str) -> dict[str, bytes]:
        if section not in self._sections:
            stored = cast(dict[bytes, bytes], self._client.hgetall(keys.state(section)))
            self._sections[section] = {key.decode(): value for key, value in stored.items()}
            self._cached_bytes += sum(map(len, stored.values()))
        return self._sections[section]
