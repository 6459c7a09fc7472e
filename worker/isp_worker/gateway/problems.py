"""Words every refusal and fault as `application/problem+json` (RFC 9457)."""

from http import HTTPStatus

import msgspec
from starlette.exceptions import HTTPException
from starlette.requests import Request
from starlette.responses import Response

PROBLEM_JSON = "application/problem+json"


class ProblemDetails(msgspec.Struct, frozen=True, kw_only=True):
    """Why a request was refused."""

    type: str = "about:blank"
    title: str
    status: int
    detail: str


class Problem(HTTPException):
    """Ends a request with this status. `detail` goes to the provider, so it must name nothing of another."""

    def __init__(self, status: int, detail: str, *, retry_after_s: int | None = None) -> None:
        headers = {"WWW-Authenticate": "Bearer"} if status == HTTPStatus.UNAUTHORIZED else {}
        if retry_after_s is not None:
            headers["Retry-After"] = str(retry_after_s)
        super().__init__(status, detail, headers)


def bad_token() -> Problem:
    return Problem(401, "Expected the header `Authorization: Bearer TOKEN`, with the operator's latest token for you.")


async def problem_response(_request: Request, error: Exception) -> Response:
    if not isinstance(error, HTTPException):
        error = Problem(500, "The gateway met a fault, which is in its log. Sending again is safe.")
    detail = error.detail if isinstance(error, Problem) else "/openapi.json lists the routes and their methods."
    content = ProblemDetails(title=HTTPStatus(error.status_code).phrase, status=error.status_code, detail=detail)
    return Response(msgspec.json.encode(content), error.status_code, error.headers, PROBLEM_JSON)
