"""Decides where the console may listen, and which requests it answers."""

import hashlib
import hmac
import ipaddress
import os

from starlette.requests import Request
from starlette.responses import HTMLResponse, PlainTextResponse, RedirectResponse, Response

from isp_worker.report.page import asset
from isp_worker.store.errors import ServiceError

TOKEN_VARIABLE = "ISP_CONSOLE_TOKEN"
SHORTEST_TOKEN = 16
# The longest that browsers allow, so that a page on the wall is not shut out.
_COOKIE_S = 400 * 24 * 3600


def token_for(host: str) -> str | None:
    """Returns the token from the environment. Raises `ServiceError` if it is weak, or if this address needs one."""
    token = os.environ.get(TOKEN_VARIABLE, "").strip() or None
    remedy = f"Set {TOKEN_VARIABLE} to a secret of at least {SHORTEST_TOKEN} characters."
    if token is None and not is_loopback(host):
        raise ServiceError(f"Other machines could reach the console on {host!r}, so it needs a token. {remedy}")
    if token is not None and len(token) < SHORTEST_TOKEN:
        raise ServiceError(f"The console's token is too short. {remedy}")
    return token


def is_loopback(host: str) -> bool:
    """Tells whether only this machine can be meant. No name is looked up, since its address could change."""
    try:
        return ipaddress.ip_address(host).is_loopback
    except ValueError:
        return host.lower() == "localhost"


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
            return _sign_in_page("That is not the token.")
        response = RedirectResponse(f"./?{request.url.remove_query_params('token').query}".rstrip("?"), 303)
        response.set_cookie(cookie, proof, _COOKIE_S, httponly=True, secure=request.url.scheme == "https")
        return response
    bearer = request.headers.get("authorization", "").removeprefix("Bearer ")
    return None if _same(request.cookies.get(cookie, ""), proof) or _same(bearer, token) else _sign_in_page("")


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


def _sign_in_page(fault: str) -> Response:
    page = asset("sign-in.html", "isp_worker.console").replace("<!-- fault -->", fault)
    return HTMLResponse(page, 401, {"WWW-Authenticate": "Bearer"})
