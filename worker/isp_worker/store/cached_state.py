"""Gives the fold its `State` from the server. Sections are read once and kept; writes wait for a commit."""

from collections import defaultdict
from collections.abc import Iterable, Mapping
from typing import cast

import redis

from isp_worker.day.state import SEEN
from isp_worker.store import keys

_MOST_CACHED_BYTES = 64 << 20


class CachedState:
    """Caches the stored state. It is valid only while nobody else commits, which the commit checks."""

    def __init__(self, client: redis.Redis) -> None:
        self._client = client
        self._sections: dict[str, dict[str, bytes]] = {}
        self._cached_bytes = 0
        # SEEN grows with every event, so it is read by key and not kept.
        self._seen: dict[str, bytes | None] = {}
        self._writes: defaultdict[str, dict[str, bytes | None]] = defaultdict(dict)

    def fetch_seen(self, seen_keys: Iterable[str]) -> None:
        """Reads these keys of the section `SEEN` in one round trip."""
        if wanted := [key for key in seen_keys if key not in self._seen]:
            values = cast(list[bytes | None], self._client.hmget(keys.state(SEEN), wanted))
            self._seen.update(zip(wanted, values, strict=True))

    def get(self, section: str, key: str) -> bytes | None:
        if section != SEEN:
            return self._section(section).get(key)
        self.fetch_seen((key,))
        return self._seen[key]

    def items(self, section: str) -> Mapping[str, bytes]:
        return self._section(section)

    def put(self, section: str, key: str, value: bytes) -> None:
        self._writes[section][key] = value
        if section == SEEN:
            self._seen[key] = value
        else:
            values = self._section(section)
            self._cached_bytes += len(value) - len(values.get(key, b""))
            values[key] = value

    def delete(self, section: str, key: str) -> None:
        self._writes[section][key] = None
        if section == SEEN:
            self._seen[key] = None
        else:
            self._section(section).pop(key, None)

    def take_writes(self) -> Mapping[str, Mapping[str, bytes | None]]:
        """Returns the changes since the last call, where None deletes. If they are not committed, drop this object."""
        writes, self._writes, self._seen = self._writes, defaultdict(dict), {}
        if self._cached_bytes > _MOST_CACHED_BYTES:
            self._sections, self._cached_bytes = {}, 0
        return writes

    def _section(self, section: str) -> dict[str, bytes]:
        if section not in self._sections:
            stored = cast(dict[bytes, bytes], self._client.hgetall(keys.state(section)))
            self._sections[section] = {key.decode(): value for key, value in stored.items()}
            self._cached_bytes += sum(map(len, stored.values()))
        return self._sections[section]
