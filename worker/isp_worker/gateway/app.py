"""Defines the gateway's routes. `openapi.py` describes them, and a test holds the two together."""

import datetime as dt
import threading
from collections.abc import Callable

import msgspec
import redis
from starlette.applications import Starlette
from starlette.exceptions import HTTPException
from starlette.requests import Request
from starlette.responses import Response
from starlette.routing import Route

from isp_contracts.limits import MAX_EVENT_BYTES
from isp_worker.gateway import days, limits
from isp_worker.gateway.admission import Admission, Admitted, Call, Handler
from isp_worker.gateway.cim import CimRoutes, prefers_xml
from isp_worker.gateway.cloudevents import BATCH, ONE_EVENT, events_in, receipts_response
from isp_worker.gateway.openapi import description
from isp_worker.gateway.pipeline import SharedPipeline
from isp_worker.gateway.problems import Problem, problem_response
from isp_worker.gateway.submissions import Submissions, Submitted, Ticket
from isp_worker.gateway.updates import Updates
from isp_worker.store.view import ServerView

# A body up to this size is checked sooner than a thread could take it over.
_SMALL_BODY_BYTES = 16 * 1024


def gateway_app(client: redis.Redis, stopping: threading.Event) -> Starlette:
    """Returns the application. Its streams of updates and waits for receipts end once `stopping` is set."""
    pipeline = SharedPipeline(client)
    admission = Admission(pipeline)
    routes = _Routes(ServerView(client), Submissions(client, pipeline, stopping))
    handlers: dict[tuple[str, str], Handler] = {
        ("POST", "/v1/events"): routes.post_events,
        ("POST", "/v1/cim"): routes.cim.post_bids,
        ("GET", "/v1/receipts/{ticket}"): routes.get_receipts,
        ("GET", "/v1/days/{day}"): routes.get_day,
        ("GET", "/v1/days/{day}/inputs"): routes.get_inputs,
        ("GET", "/v1/days/{day}/plan"): routes.get_plan,
        ("GET", "/v1/updates"): Updates(client, admission, stopping).respond,
    }
    document = msgspec.json.encode(description())

    async def get_description(_: Request) -> Response:
        return Response(document, media_type="application/json")

    app = Starlette(
        routes=[
            *(Route(path, Admitted(admission, handler), methods=[verb]) for (verb, path), handler in handlers.items()),
            Route("/openapi.json", get_description),
        ],
        exception_handlers={HTTPException: problem_response, Exception: problem_response},
    )
    # Behind a proxy, a redirect would send the token to an address with plain HTTP.
    app.router.redirect_slashes = False
    return app


class _Routes:
    def __init__(self, view: ServerView, submissions: Submissions) -> None:
        self._view, self._submissions = view, submissions
        self.cim = CimRoutes(view, submissions)

    async def post_events(self, call: Call) -> Response:
        media_type = call.media_type(ONE_EVENT, BATCH)
        body = await call.body(limits.MAX_BODY_BYTES if media_type == BATCH else MAX_EVENT_BYTES)
        if len(body) <= _SMALL_BODY_BYTES:
            events = events_in(body, media_type)
        else:
            events = await call.compute(lambda: events_in(body, media_type))
        if not events:
            return Response(b"[]", media_type=BATCH)
        return receipts_response(await self._submissions.submit(call, events), media_type)

    async def get_receipts(self, call: Call) -> Response:
        if (ticket := Ticket.parse(call.request.path_params["ticket"])) is None:
            raise Problem(404, "Expected the Location of an answer with the status 202.")
        return receipts_response(Submitted(ticket, await self._submissions.receipts(call, ticket)), BATCH)

    async def get_day(self, call: Call) -> Response:
        return await self._of_day(call, days.read_times)

    async def get_inputs(self, call: Call) -> Response:
        return await self._of_day(call, days.read_inputs)

    async def get_plan(self, call: Call) -> Response:
        if prefers_xml(call.request.headers.get("accept", "")):
            return await self.cim.get_awards(call)
        version = call.request.query_params.get("version")
        return await self._of_day(call, lambda view, provider, day: days.read_plan(view, provider, day, version))

    async def _of_day(self, call: Call, read: Callable[[ServerView, str, dt.date], object]) -> Response:
        def answer() -> bytes:
            day = days.day_named(self._view, call.request.path_params["day"])
            return msgspec.json.encode(read(self._view, call.provider, day))

        return Response(await call.compute(answer), media_type="application/json")
