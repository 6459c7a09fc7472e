"""Opens the console's port, decides which requests it answers, and serves its page and panels from a thread."""

import contextlib
import datetime as dt
import hashlib
import hmac
import html
import os
from collections.abc import Callable, Iterator

import msgspec
import redis
from starlette.applications import Starlette
from starlette.middleware import Middleware
from starlette.middleware.base import BaseHTTPMiddleware, RequestResponseEndpoint
from starlette.middleware.gzip import GZipMiddleware
from starlette.requests import Request
from starlette.responses import HTMLResponse, PlainTextResponse, RedirectResponse, Response
from starlette.routing import Route

from isp_worker.console.panels import Panels
from isp_worker.day.naming import date_in
from isp_worker.report.page import asset, plotly_script
from isp_worker.service.web_server import Port, is_loopback
from isp_worker.store.connection import connect, explained
from isp_worker.store.errors import ServiceError
from isp_worker.store.view import ServerView

# A server that is silent for this long is shown as lost.
_TIMEOUT_S = 3.0
_PACKAGE = "isp_worker.console"
_HEADERS = {
    # Plotly sets styles inline. No script is inline, so none that a name might smuggle in could run.
    "Content-Security-Policy": "default-src 'none'; script-src 'self'; style-src 'self' 'unsafe-inline'; "
    "connect-src 'self'; img-src data:; form-action 'self'; base-uri 'none'; frame-ancestors 'none'",
    "Cache-Control": "no-store",
    "Referrer-Policy": "no-referrer",
    "X-Content-Type-Options": "nosniff",
}
TOKEN_VARIABLE = "ISP_CONSOLE_TOKEN"
SHORTEST_TOKEN = 16
# The longest that browsers allow, so that a page on the wall is not shut out.
_COOKIE_S = 400 * 24 * 3600


class Console:
    """An open port. It is opened first, so that a fault in the options shows before anything else starts."""

    def __init__(self, host: str, port: int) -> None:
        self.token = token_for(host)
        self._port = Port("console", host, port)
        self.address = self._port.address

    @contextlib.contextmanager
    def serving(self, url: str) -> Iterator[None]:
        """Serves the page for the server at `url` until the block ends, and then closes the port."""
        with connect(url, _TIMEOUT_S) as client, self._port.serving(console_app(client, url, self.token)):
            yield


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
    panels = Panels(ServerView(client))

    def file(request: Request) -> Response:
        media_type, content = files[request.scope["path"]]
        return Response(content, media_type=media_type)

    def from_server(read: Callable[[str | dt.date], object]) -> Callable[[Request], Response]:
        def endpoint(request: Request) -> Response:
            text = request.query_params.get("day", "")
            choice = text if text in ("", "latest", "today", "tomorrow") else date_in(text)
            if choice is None:
                return _json({"error": "In the address, day must be today, tomorrow, latest or YYYY-MM-DD."}, 400)
            try:
                with explained(url):
                    return _json(read(choice))
            except ServiceError as error:
                return _json({"error": str(error)}, 503)

        return endpoint

    async def guard(request: Request, call_next: RequestResponseEndpoint) -> Response:
        response = intercept(request, token) or await call_next(request)
        response.headers.update(_HEADERS)
        return response

    return Starlette(
        routes=[
            *(Route(path, file) for path in files),
            Route("/state", from_server(lambda choice: panels.read(choice) | {"build": build})),
            Route("/lacks", from_server(lambda _: panels.lacks())),
            Route("/charts", from_server(panels.charts)),
        ],
        middleware=[Middleware(BaseHTTPMiddleware, dispatch=guard), Middleware(GZipMiddleware, compresslevel=1)],
    )


def _json(content: object, status: int = 200) -> Response:
    return Response(msgspec.json.encode(content), status, media_type="application/json")


def token_for(host: str) -> str | None:
    """Returns the token from the environment. Raises `ServiceError` if it is weak, or if this address needs one."""
    token = os.environ.get(TOKEN_VARIABLE, "").strip() or None
    remedy = f"Set {TOKEN_VARIABLE} to a secret of at least {SHORTEST_TOKEN} characters."
    if token is None and not is_loopback(host):
        raise ServiceError(f"Other machines could reach the console on {host!r}, so it needs a token. {remedy}")
    if token is not None and len(token) < SHORTEST_TOKEN:
        raise ServiceError(f"The console's token is too short. {remedy}")
    return token


def intercept(request: Request, token: str | None) -> Response | None:
    """Returns the answer to a request that may not pass or that is signing in, and None for any other."""
    if token is None:
        # Otherwise any web site could read the page, by pointing a name of its own at 127.0.0.1.
        if is_loopback(_host_name(request)):
            return None
        return PlainTextResponse(f"Open the console as localhost, or start it with {TOKEN_VARIABLE} set.", 403)
    cookie, proof = _cookie(token)
    given = request.query_params.get("token")
    if given is not None:
        # A plus that was typed into the address arrives as a space.
        if not (_same(given.strip(), token) or _same(given.replace(" ", "+"), token)):
            return _sign_in_page(request, "That is not the token.")
        response = RedirectResponse(f"./?{request.url.remove_query_params('token').query}".rstrip("?"), 303)
        response.set_cookie(cookie, proof, _COOKIE_S, httponly=True, secure=_came_over_tls(request))
        return response
    bearer = request.headers.get("authorization", "").removeprefix("Bearer ")
    return None if _same(request.cookies.get(cookie, ""), proof) or _same(bearer, token) else _sign_in_page(request)


def _came_over_tls(request: Request) -> bool:
    """Believes any proxy that says so, since a false claim only keeps the claimant's own cookie from plain HTTP."""
    said = request.headers.get("x-forwarded-proto") or request.headers.get("forwarded", "").partition("proto=")[2]
    return said.strip('" ').lower().startswith("https")


def _host_name(request: Request) -> str:
    host = request.headers.get("host", "")
    return host[1:].partition("]")[0] if host.startswith("[") else host.partition(":")[0]


def _cookie(token: str) -> tuple[str, str]:
    """Returns its name and value. The name depends on the token, since consoles on one host share their cookies."""
    digest = hmac.new(_bytes(token), b"isp console", hashlib.sha256).hexdigest()
    return f"isp-console-{digest[:8]}", digest[8:]


def _same(given: str, expected: str) -> bool:
    return hmac.compare_digest(_bytes(given), _bytes(expected))


def _bytes(text: str) -> bytes:
    return text.encode(errors="surrogatepass")


def _sign_in_page(request: Request, fault: str = "") -> Response:
    day = request.query_params.get("day")
    kept = f'<input name="day" type="hidden" value="{html.escape(day)}">' if day else ""
    page = asset("sign-in.html", _PACKAGE).replace("<!-- fault -->", fault).replace("<!-- day -->", kept)
    return HTMLResponse(page, 401, {"WWW-Authenticate": "Bearer"})
