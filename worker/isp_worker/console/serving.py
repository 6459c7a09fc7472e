"""Opens the console's port, and serves from a thread the page, the state that it polls and the latest schedule."""

import contextlib
import errno
import hashlib
import socket
import threading
from collections.abc import Callable, Iterator

import msgspec
import redis
import uvicorn
from starlette.applications import Starlette
from starlette.middleware import Middleware
from starlette.middleware.base import BaseHTTPMiddleware, RequestResponseEndpoint
from starlette.middleware.gzip import GZipMiddleware
from starlette.requests import Request
from starlette.responses import Response
from starlette.routing import Route

from isp_worker.console.access import intercept, token_for
from isp_worker.console.panels import CHOICES, LatestSchedules, Panels
from isp_worker.report.page import asset, plotly_script
from isp_worker.store.connection import connect, explained
from isp_worker.store.errors import ServiceError
from isp_worker.store.view import ServerView

# A server that is silent for this long is shown as lost.
_TIMEOUT_S = 3.0
_STOP_S = 5
_PACKAGE = "isp_worker.console"
_HEADERS = {
    # Plotly sets styles inline. No script is inline, so none that a name might smuggle in could run.
    "Content-Security-Policy": "default-src 'none'; script-src 'self'; style-src 'self' 'unsafe-inline'; "
    "connect-src 'self'; img-src data:; form-action 'self'; base-uri 'none'; frame-ancestors 'none'",
    "Cache-Control": "no-store",
    "Referrer-Policy": "no-referrer",
    "X-Content-Type-Options": "nosniff",
}


class Console:
    """An open port. It is opened first, so that a fault in the options shows before anything else starts."""

    def __init__(self, host: str, port: int) -> None:
        self.token = token_for(host)
        family = socket.AF_INET6 if ":" in host else socket.AF_INET
        try:
            self._socket = socket.create_server((host, port), family=family)
        except (OSError, TypeError) as error:
            taken = getattr(error, "errno", None) == errno.EADDRINUSE
            cause = "the port is in use. Choose another, or 0 for any that is free" if taken else error
            raise ServiceError(f"The console cannot listen on {host!r}, port {port}: {cause}.") from None
        name = f"[{host}]" if ":" in host else host
        if host in ("", "0.0.0.0", "::"):
            name = socket.gethostname()
        self.address = f"http://{name}:{self._socket.getsockname()[1]}/"

    @contextlib.contextmanager
    def serving(self, url: str) -> Iterator[None]:
        """Serves the page for the server at `url` until the block ends, and then closes the port."""
        with self._socket, connect(url, _TIMEOUT_S) as client:
            # An access log would hold the token.
            config = uvicorn.Config(
                console_app(client, url, self.token),
                log_config=None,
                access_log=False,
                server_header=False,
                lifespan="off",
                ws="none",
                timeout_graceful_shutdown=_STOP_S,
            )
            server = uvicorn.Server(config)
            thread = threading.Thread(target=server.run, args=([self._socket],), name="console", daemon=True)
            thread.start()
            try:
                yield
            finally:
                server.should_exit = True
                thread.join(2 * _STOP_S)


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
            choice = request.query_params.get("day", "latest")
            if choice not in CHOICES:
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
