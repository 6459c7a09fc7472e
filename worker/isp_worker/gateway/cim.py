"""Serves ENTSO-E's documents: takes bids and acknowledges them, and gives awards as an allocation result."""

import datetime as dt
import re
from collections.abc import Sequence
from typing import NamedTuple

from starlette.responses import Response

from isp_contracts.encoding import decode_output, encode_event
from isp_contracts.limits import MAX_EVENT_BYTES
from isp_contracts.receipts import EventAccepted, EventRejected, EventRepeated
from isp_worker.cim.answers import Header, Outcome, acknowledgement, allocation_result, read_header
from isp_worker.cim.bids import BidDocument, read_bids
from isp_worker.cim.elements import DocumentFault, DocumentTooLarge, parse, utc_minute
from isp_worker.gateway import days
from isp_worker.gateway.admission import Call
from isp_worker.gateway.cloudevents import BATCH, receipts_response
from isp_worker.gateway.limits import MAX_BODY_BYTES
from isp_worker.gateway.problems import Problem
from isp_worker.gateway.submissions import Submissions
from isp_worker.store.view import ServerView

XML_TYPES = ("application/xml", "text/xml")
XML = XML_TYPES[0]

_SOURCE = "cim"
_QUALITY = re.compile(r"\bq=([01](?:\.[0-9]{0,3})?)")


class _Received(NamedTuple):
    """All that is kept of a document while its receipt is awaited, since its parsed elements are large."""

    header: Header
    event: bytes | DocumentFault
    warnings: Sequence[str] = ()

    def answer(self, outcome: Outcome) -> Response:
        status = 200 if isinstance(outcome, EventAccepted | EventRepeated) else 422
        content = acknowledgement(self.header, outcome, dt.datetime.now(dt.UTC), self.warnings)
        return Response(content, status, media_type=XML)


def prefers_xml(accept: str) -> bool:
    """Tells whether an `Accept` header ranks XML above JSON."""
    qualities = {}
    for item in accept.lower().split(","):
        media_type, _, parameters = item.partition(";")
        quality = _QUALITY.search(parameters)
        qualities[media_type.strip()] = float(quality[1]) if quality else 1.0
    return max(qualities.get(name, 0) for name in XML_TYPES) > qualities.get("application/json", 0)


class CimRoutes:
    def __init__(self, view: ServerView, submissions: Submissions) -> None:
        self._view, self._submissions = view, submissions

    async def post_bids(self, call: Call) -> Response:
        call.media_type(*XML_TYPES)
        body = await call.body(MAX_BODY_BYTES)
        received = await call.compute(lambda: self._read(body, call.provider))
        if isinstance(received.event, DocumentFault):
            return received.answer(received.event)
        submitted = await self._submissions.submit(call, [received.event])
        if submitted.receipts is None:
            return receipts_response(submitted, BATCH)
        receipt = decode_output(submitted.receipts[0])
        assert isinstance(receipt, EventAccepted | EventRepeated | EventRejected)
        return received.answer(receipt)

    async def get_awards(self, call: Call) -> Response:
        def answer() -> bytes:
            day = days.day_named(self._view, call.request.path_params["day"])
            plan = days.read_plan(self._view, call.provider, day, call.request.query_params.get("version"))
            return allocation_result(plan, plan.awards, call.provider, dt.datetime.now(dt.UTC))

        return Response(await call.compute(answer), media_type=XML)

    def _read(self, body: bytes, provider: str) -> _Received:
        """Raises a `Problem` for a body that cannot be parsed, since an acknowledgement could not name it."""
        try:
            document = parse(body, MAX_BODY_BYTES)
        except DocumentFault as fault:
            status = 413 if isinstance(fault, DocumentTooLarge) else 400
            raise Problem(status, f"Nothing was stored: {fault}.") from None
        header = read_header(document, provider)
        try:
            read = read_bids(document)
            return _Received(header, self._event(read), read.warnings)
        except DocumentFault as fault:
            return _Received(header, fault)

    def _event(self, read: BidDocument) -> bytes:
        fold = self._view.fold()
        first, *later = read.events(fold.market(read.ends_at.date()))
        # Each day's event would be judged by itself, so the document could be accepted in part.
        if later:
            day_end = utc_minute(fold.calendar(first.day).ends_at)
            raise DocumentFault(f"expected one Dispatch Day in a document; {first.day} ends at {day_end}")
        # An id from the content would let whoever sees it guess the prices.
        event = encode_event(first, source=_SOURCE, id=f"{first.day}/{first.document}/{first.revision}")
        if len(event) > MAX_EVENT_BYTES:
            raise DocumentFault(f"these bids make an event of over {MAX_EVENT_BYTES:,} bytes; split the document")
        return event
