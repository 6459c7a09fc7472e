"""Sends a provider's receipts, notices and plans as server-sent events.

An event's id names the last entry sent of each of the two streams, so any gateway can go on from it.
"""

import asyncio
import contextlib
import re
import threading
import time
from collections.abc import AsyncIterator

import msgspec
import redis
from starlette.responses import StreamingResponse
from starlette.types import Receive, Scope, Send

from isp_contracts.client import FIELD, entry_order
from isp_contracts.providers import COUNTED_BYTES, ProviderStreams
from isp_worker.gateway import limits
from isp_worker.gateway.admission import Admission, Call
from isp_worker.gateway.pipeline import SharedPipeline
from isp_worker.gateway.problems import Problem

EVENT_STREAM = "text/event-stream"

_EVENT_ID = re.compile(r"([0-9]{1,18}-[0-9]{1,18})_([0-9]{1,18}-[0-9]{1,18})")
_POLL_S = 0.25
# A proxy closes a connection that stays silent.
_KEEP_ALIVE_S = 15
_PAGE = 50


class _Typed(msgspec.Struct):
    type: str


class Updates:
    def __init__(self, client: redis.Redis, admission: Admission, stopping: threading.Event) -> None:
        # Of its own, so that no receipt waits behind a page of plans.
        self._pipeline = SharedPipeline(client)
        self._admission, self._stopping = admission, stopping

    async def respond(self, call: Call) -> StreamingResponse:
        streams = ProviderStreams.of(call.provider)
        names, last_id = (streams.receipts, streams.plans), call.request.headers.get("last-event-id") or "0-0_0-0"
        if last_id == "now":
            last_id = "_".join([await self._last_entry(name) for name in names])
        if (match := _EVENT_ID.fullmatch(last_id)) is None:
            raise Problem(400, "Expected Last-Event-ID to be the id of an event that this route has sent, or now.")
        if call.share.update_streams >= limits.MAX_UPDATE_STREAMS:
            raise Problem(429, f"Expected at most {limits.MAX_UPDATE_STREAMS} streams of updates.", retry_after_s=1)
        return _CountedStream(call, self._events(call, dict(zip(names, match.groups(), strict=True))))

    async def _last_entry(self, stream: str) -> str:
        last = await self._pipeline.call(lambda server: server.xrevrange(stream, count=1))
        return str(last[0][0].decode()) if last else "0-0"

    async def _events(self, call: Call, after: dict[str, str]) -> AsyncIterator[bytes]:
        """Yields until the token is revoked, the gateway stops or the server fails. The client then connects again."""
        yield f"retry: 1000\nid: {'_'.join(after.values())}\n\n".encode()
        sent_at = time.monotonic()
        with contextlib.suppress(redis.RedisError):
            while not self._stopping.is_set():
                reply = await self._pipeline.call(lambda server: server.xread(after, _PAGE))
                if not await self._admission.is_valid(call.credential):
                    return
                entries = [(name.decode(), *entry) for name, page in reply for entry in page]
                text = b""
                for stream, entry_id, fields in sorted(entries, key=lambda entry: entry_order(entry[1])):
                    after[stream] = entry_id.decode()
                    kind = msgspec.json.decode(fields[FIELD], type=_Typed).type
                    text += f"id: {'_'.join(after.values())}\nevent: {kind}\ndata: ".encode() + fields[FIELD] + b"\n\n"
                if text or time.monotonic() > sent_at + _KEEP_ALIVE_S:
                    yield text or b": still here\n\n"
                    sent_at = time.monotonic()
                # A backlog is sent at the pace of the provider's rate, without using that rate up.
                pace_s = (len(entries) / 10 + len(text) / COUNTED_BYTES) / limits.REQUESTS_PER_SECOND
                await asyncio.sleep(pace_s if len(entries) >= _PAGE else _POLL_S)


class _CountedStream(StreamingResponse):
    def __init__(self, call: Call, events: AsyncIterator[bytes]) -> None:
        # The header keeps nginx from holding events back.
        super().__init__(events, headers={"X-Accel-Buffering": "no"}, media_type=EVENT_STREAM)
        self._share = call.share

    async def __call__(self, scope: Scope, receive: Receive, send: Send) -> None:
        self._share.update_streams += 1
        try:
            await super().__call__(scope, receive, send)
        finally:
            self._share.update_streams -= 1
