"""Moves providers' entries from their inboxes to the one log.

One script takes an entry out of its inbox and appends it to the log, so any number of workers may run it. The entry's
time is that of its new id, which the server gives: the id in the inbox can be chosen by the provider, and is used only
as the receipt's `position`. This runs in a thread of its own, so that a busy ingest makes no offer late.
"""

import time
from collections.abc import Callable
from typing import Any, NamedTuple

import msgspec
import redis

from isp_contracts import providers
from isp_contracts.limits import MAX_EVENT_BYTES
from isp_contracts.providers import ProviderStreams, is_provider_name
from isp_worker.store import keys
from isp_worker.store.commit import CUT_TO_BYTES
from isp_worker.store.scripts import script
from isp_worker.store.view import ServerView

_LIMITS = {
    "counted_bytes": providers.COUNTED_BYTES,
    "per_second": providers.MAX_PER_SECOND,
    "per_day": providers.MAX_PER_DAY,
    "backlog_entries": providers.MAX_BACKLOG_ENTRIES,
    "backlog_bytes": providers.MAX_BACKLOG_BYTES,
    # Inboxes take turns of this many entries, so that one's backlog does not come before another's first entry.
    "per_turn": 25,
    # An oversized event is kept whole up to this size, so that its receipt can name it.
    "whole_bytes": 4 * MAX_EVENT_BYTES,
    "cut_to": CUT_TO_BYTES,
}
_INSPECT_EVERY_S = 1.0


class Inboxes:
    def __init__(self, client: redis.Redis, on_moved: Callable[[], None] = lambda: None) -> None:
        self._client: Any = client
        self._on_moved = on_moved
        # Moving takes little memory, and refusing a backlog frees some.
        self._move = script(client, "move_inboxes", when_full=True, needs=["rates"])
        self._limits = msgspec.json.encode(_LIMITS)
        self._inspect_at, self._scan_cursor = 0.0, 0

    def step(self) -> bool:
        """Gives each inbox one turn, and returns whether anything was moved."""
        inspect = time.monotonic() >= self._inspect_at
        if inspect:
            self._inspect_at = time.monotonic() + _INSPECT_EVERY_S
            self._find_unknown_inboxes()
        if moved := self._move([keys.PROVIDERS, keys.EVENTS, keys.SENDERS], [self._limits, int(inspect)]):
            self._on_moved()
        return bool(moved)

    def _find_unknown_inboxes(self) -> None:
        """Lists the providers whose users were made by other means, or after the backup that was restored."""
        prefix = ProviderStreams.of("").inbox
        self._scan_cursor, found = self._client.scan(self._scan_cursor, f"{prefix}*", 10_000)
        names = {key.decode(errors="replace").removeprefix(prefix) for key in found}
        unknown = set(filter(is_provider_name, names)) - set(ServerView(self._client).providers())
        if unknown:
            self._client.sadd(keys.PROVIDERS, *unknown)


class InboxFigures(NamedTuple):
    # Entries in the inbox now, and those ever moved to the log or refused for a limit.
    waiting: int
    moved: int
    refused: int
    last_refused_ms: int = 0


def inbox_figures(client: Any) -> dict[str, InboxFigures]:
    names = ServerView(client).providers()
    with client.pipeline(transaction=False) as pipeline:
        for name in names:
            pipeline.xlen(ProviderStreams.of(name).inbox).hmget(keys.provider(name), "moved", "refused", "last_refused")
        replies = pipeline.execute()
    return {
        name: InboxFigures(waiting, *(int(figure or 0) for figure in account))
        for name, waiting, account in zip(names, replies[::2], replies[1::2], strict=True)
    }


def open_inbox(client: Any, provider: str) -> None:
    client.sadd(keys.PROVIDERS, provider)


def discard_inbox(client: Any, provider: str) -> int:
    """Deletes an inbox, also on a full server, and returns how many entries waited in it."""
    inbox = ProviderStreams.of(provider).inbox
    waiting: int = client.xtrim(inbox, maxlen=0, approximate=False)
    client.unlink(inbox, keys.provider(provider))
    client.srem(keys.PROVIDERS, provider)
    return waiting
