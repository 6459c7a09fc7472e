"""Trims the streams, but never of an entry that a worker or a consumer group has yet to handle."""

import datetime as dt
from collections.abc import Callable, Container
from typing import Any

import msgspec
import redis

from isp_contracts.client import FIELD, entry_order
from isp_contracts.providers import ProviderStreams
from isp_worker.store import keys
from isp_worker.store.view import ServerView

EntryOrder = tuple[int, int]


class _Subject(msgspec.Struct):
    """What an output is about: a result's day, or a receipt's position."""

    day: dt.date | None = None
    position: str = "0-0"


class _Output(msgspec.Struct):
    data: _Subject


def trim_streams(
    client: redis.Redis, arrived_before: dt.datetime, archived: Container[dt.date | None]
) -> dict[str, int]:
    """Removes the events from before that time with their answers, and the oldest results of archived days."""
    first_event = min((round(arrived_before.timestamp() * 1000), 0), _after(client.get(keys.CURSOR) or b"0-0"))
    keep_from = {
        keys.EVENTS: first_event,
        keys.REPEATS: first_event,
        keys.RECEIPTS: _first(
            client, keys.RECEIPTS, 1000, lambda receipt: entry_order(receipt.position) >= first_event
        ),
        keys.RESULTS: _first(client, keys.RESULTS, 10, lambda result: result.day not in archived),
    }
    for streams in map(ProviderStreams.of, ServerView(client).providers()):
        _trim(client, streams.receipts, first_event)
        _trim(client, streams.results, _first(client, streams.results, 10, lambda result: result.day not in archived))
    return {stream: _trim(client, stream, entry) for stream, entry in keep_from.items()}


def _first(client: Any, stream: str, page: int, is_kept: Callable[[_Subject], bool]) -> EntryOrder:
    place = (0, 1)
    while entries := client.xrange(stream, _id(place), count=page):
        for entry_id, fields in entries:
            if is_kept(msgspec.json.decode(fields[FIELD], type=_Output).data):
                return place
            place = _after(entry_id)
    return place


def _trim(client: Any, stream: str, keep_from: EntryOrder) -> int:
    if not client.exists(stream):
        return 0
    for group in client.xinfo_groups(stream):
        keep_from = min(keep_from, _after(group["last-delivered-id"]))
        if group["pending"]:
            keep_from = min(keep_from, entry_order(client.xpending(stream, group["name"])["min"]))
    return int(client.xtrim(stream, minid=_id(keep_from), approximate=False))


def _after(entry_id: bytes | str) -> EntryOrder:
    milliseconds, number = entry_order(entry_id)
    return milliseconds, number + 1


def _id(order: EntryOrder) -> str:
    return f"{order[0]}-{order[1]}"
