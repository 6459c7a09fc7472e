"""Defines the console's routes: the page with its files, the state that it polls, and the latest schedule."""

import hashlib
from collections.abc import Callable

import msgspec
import redis
from starlette.applications import Starlette
from starlette.middleware import Middleware
from starlette.middleware.base import BaseHTTPMiddleware, RequestResponseEndpoint
from starlette.middleware.gzip import GZipMiddleware
from starlette.requests import Request
from starlette.responses import Response
from starlette.routing import Route

from isp_worker.console.access import intercept
from isp_worker.console.latest_schedule import CHOICES, LatestSchedules
from isp_worker.console.panels import Panels
from isp_worker.report.templating import asset, plotly_script
from isp_worker.store.connection import explained
from isp_worker.store.errors import ServiceError
from isp_worker.store.view import ServerView

_PACKAGE = "isp_worker.console"
_HEADERS = {
    # Plotly sets styles inline. No script is inline, so none that a name might smuggle in could run.
    "Content-Security-Policy": "default-src 'none'; script-src 'self'; style-src 'self' 'unsafe-inline'; "
    "connect-src 'self'; img-src data:; form-action 'self'; base-uri 'none'; frame-ancestors 'none'",
    "Cache-Control": "no-store",
    "Referrer-Policy": "no-referrer",
    "X-Content-Type-Options": "nosniff",
}


def console_app(client: redis.Redis, url: str, token: str | None) -> Starlette:
    """Returns the application, which answers only GET and HEAD. `url` names the server in its errors."""
    files = {
        "/": ("text/html", asset("console.html", _PACKAGE).encode()),
        "/console.css": ("text/css", (asset("page.css") + asset("console.css", _PACKAGE)).encode()),
        "/console.js": ("text/javascript", (asset("charts.js") + asset("console.js", _PACKAGE)).encode()),
        "/plotly.js": ("text/javascript", plotly_script()),
    }
    # A page that was loaded before an upgrade sees this change, and loads itself again.
    build = hashlib.sha256(b"".join(content for _, content in files.values())).hexdigest()[:12]
    view = ServerView(client)
    panels, schedules = Panels(view), LatestSchedules(view)

    def file(request: Request) -> Response:
        media_type, content = files[request.scope["path"]]
        return Response(content, media_type=media_type)

    def from_server(read: Callable[[str], object]) -> Callable[[Request], Response]:
        def endpoint(request: Request) -> Response:
            if (choice := request.query_params.get("day", "latest")) not in CHOICES:
                return _json({"error": f"In the address, day must be one of: {', '.join(CHOICES)}."}, 400)
            try:
                with explained(url):
                    return _json(read(choice))
            except ServiceError as error:
                return _json({"error": str(error)}, 503)

        return endpoint

    def state(choice: str) -> object:
        return {**msgspec.structs.asdict(panels.read()), "schedule": schedules.key(choice), "build": build}

    async def guard(request: Request, call_next: RequestResponseEndpoint) -> Response:
        response = intercept(request, token) or await call_next(request)
        response.headers.update(_HEADERS)
        return response

    return Starlette(
        routes=[
            *(Route(path, file) for path in files),
            Route("/state", from_server(state)),
            Route("/schedule", from_server(schedules.read)),
        ],
        middleware=[Middleware(BaseHTTPMiddleware, dispatch=guard), Middleware(GZipMiddleware, compresslevel=1)],
    )


def _json(content: object, status: int = 200) -> Response:
    return Response(msgspec.json.encode(content), status, media_type="application/json")
