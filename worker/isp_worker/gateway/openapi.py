"""Describes the gateway in OpenAPI 3.1. The schemas come from the types that the routes read and write."""

from collections.abc import Mapping
from importlib.metadata import version
from typing import Any

import msgspec

from isp_contracts.catalogue import PROVIDER_INPUT_TYPES, PROVIDER_RECEIPT_TYPES
from isp_contracts.envelope import Envelope
from isp_worker.gateway import limits
from isp_worker.gateway.cim import XML, XML_TYPES
from isp_worker.gateway.cloudevents import BATCH, ONE_EVENT
from isp_worker.gateway.days import DayTimes, OwnInputs, OwnPlan
from isp_worker.gateway.problems import PROBLEM_JSON, ProblemDetails
from isp_worker.gateway.updates import EVENT_STREAM

Json = dict[str, Any]

_JSON = "application/json"
_TEXT = {"type": "string"}
_RECEIPT_TYPES = {name: kind for name, kind in PROVIDER_RECEIPT_TYPES.items() if name.startswith("isp.event.")}
_PROBLEMS = {
    400: "The request cannot be read.",
    401: "The token is missing, wrong or revoked.",
    404: "There is no such thing, or not yet.",
    408: "The body came too slowly.",
    410: "It is lost, or no longer kept.",
    413: "The body, an event or the batch is too large.",
    415: "The body has another type, or is compressed.",
    429: "You are over a limit. Try again after Retry-After.",
    503: "The gateway or its database cannot serve now. Sending again is safe.",
}


def description() -> Json:
    events = (*PROVIDER_INPUT_TYPES.values(), *_RECEIPT_TYPES.values())
    types = (Envelope, ProblemDetails, DayTimes, OwnInputs, OwnPlan, *events)
    _, schemas = msgspec.json.schema_components(types, ref_template="#/components/schemas/{name}")
    return {
        "openapi": "3.1.0",
        "info": {"title": "ISP gateway for providers", "version": version("isp-worker")},
        "security": [{"token": []}],
        "paths": _paths(),
        "components": {
            "securitySchemes": {"token": {"type": "http", "scheme": "bearer"}},
            "schemas": {**schemas, "Event": _one_of(PROVIDER_INPUT_TYPES), "Receipt": _one_of(_RECEIPT_TYPES)},
        },
    }


def _paths() -> Json:
    day = _parameter("day", "path", "YYYY-MM-DD, yesterday, today or tomorrow.")
    waits = (
        f"wait=N: seconds to wait for receipts, up to {limits.MAX_RECEIPT_WAIT_S}. Default: {limits.RECEIPT_WAIT_S}."
    )
    prefer = _parameter("Prefer", "header", waits)
    receipts = {BATCH: {"type": "array", "items": _schema("Receipt")}}
    batch = {"type": "array", "items": _schema("Event"), "maxItems": limits.MAX_BATCH_EVENTS}
    post_events = _operation(
        "postEvents",
        "Send one event or a batch. They are stored together, and each is accepted or rejected by itself.",
        [prefer],
        _receipt_answers({ONE_EVENT: _schema("Receipt"), **receipts}),
        problems=(400, 408, 410, 413, 415),
    )
    post_events["requestBody"] = {"required": True, "content": _content({ONE_EVENT: _schema("Event"), BATCH: batch})}
    acknowledgement = {XML: _xml("Acknowledgement_MarketDocument", "8.1")}
    post_cim = _operation(
        "postCim",
        "Send an ENTSO-E bid document for one Dispatch Day. It is accepted whole or not at all.",
        [prefer],
        {
            **_receipt_answers(acknowledgement),
            200: _answer("Accepted, now or before: the reason is A01.", acknowledgement),
            422: _answer("Rejected: the reason is A02, with each bid's cause.", acknowledgement),
        },
        problems=(400, 408, 410, 413, 415),
    )
    bids = _xml("ReserveBid_MarketDocument", "7.1, 7.2 or 7.4")
    post_cim["requestBody"] = {"required": True, "content": _content(dict.fromkeys(XML_TYPES, bids))}
    get_receipts = _operation(
        "getReceipts",
        "Wait for the receipts of events that were answered with 202.",
        [_parameter("ticket", "path", "As in that answer's Location."), prefer],
        _receipt_answers(receipts),
        problems=(404, 410),
    )
    get_day = _operation(
        "getDay",
        "Read a day's periods, gates and offer closure.",
        [day],
        {200: _answer("The day's times.", {_JSON: _schema("DayTimes")})},
        problems=(400,),
    )
    get_inputs = _operation(
        "getInputs",
        "Read your registrations, offers and declarations in force.",
        [day],
        {200: _answer("Your inputs.", {_JSON: _schema("OwnInputs")})},
        problems=(400, 410),
    )
    allocation_result = _xml("ReserveAllocationResult_MarketDocument", "6.4")
    get_plan = _operation(
        "getPlan",
        "Read your part of a day's plan, with your awards.",
        [day, _parameter("version", "query", "Default: the latest.")],
        {200: _answer("Your part.", {_JSON: _schema("OwnPlan"), XML: allocation_result})},
        problems=(400, 404, 410),
    )
    get_updates = _operation(
        "getUpdates",
        "Follow your receipts, notices and plans.",
        [_parameter("Last-Event-ID", "header", "Go on after this event, or from `now`. Default: all that is kept.")],
        {
            200: _answer(
                "Server-sent events: `event` is a CloudEvent's type, and `data` all of it.", {EVENT_STREAM: _TEXT}
            )
        },
        problems=(400,),
    )
    get_description = {
        "operationId": "getDescription",
        "security": [],
        "responses": {"200": _answer("This document.", {_JSON: {"type": "object"}})},
    }
    return {
        "/v1/events": {"post": post_events},
        "/v1/cim": {"post": post_cim},
        "/v1/receipts/{ticket}": {"get": get_receipts},
        "/v1/days/{day}": {"get": get_day},
        "/v1/days/{day}/inputs": {"get": get_inputs},
        "/v1/days/{day}/plan": {"get": get_plan},
        "/v1/updates": {"get": get_updates},
        "/openapi.json": {"get": get_description},
    }


def _operation(
    name: str, summary: str, parameters: list[Json], answers: dict[int, Json], *, problems: tuple[int, ...]
) -> Json:
    """Describes a route that needs a token. `problems` are its statuses beyond those that all such routes have."""
    for status in (*problems, 401, 429, 503):
        answers[status] = _answer(_PROBLEMS[status], {PROBLEM_JSON: _schema("ProblemDetails")})
    responses = {str(status): answers[status] for status in sorted(answers)}
    return {"operationId": name, "summary": summary, "parameters": parameters, "responses": responses}


def _receipt_answers(schemas: Json) -> dict[int, Json]:
    stored = _answer("Stored, but not yet handled.", {_JSON: {"type": "object"}})
    return {
        200: _answer("All are accepted, now or before.", schemas),
        202: stored | {"headers": {"Location": {"description": "Where the receipts will be.", "schema": _TEXT}}},
        422: _answer("At least one is rejected. The others count.", schemas),
    }


def _one_of(types: Mapping[str, type]) -> Json:
    """Returns the schema of a CloudEvent of any of these types."""
    kinds = [{"properties": {"type": {"const": name}, "data": _schema(kind.__name__)}} for name, kind in types.items()]
    return {"allOf": [_schema("Envelope"), {"oneOf": kinds}]}


def _xml(root: str, versions: str) -> Json:
    return {"type": "object", "xml": {"name": root}, "description": f"By ENTSO-E's schema, version {versions}."}


def _parameter(name: str, place: str, meaning: str) -> Json:
    return {"name": name, "in": place, "required": place == "path", "description": meaning, "schema": _TEXT}


def _answer(meaning: str, schemas: Json) -> Json:
    return {"description": meaning, "content": _content(schemas)}


def _content(schemas: Json) -> Json:
    return {media_type: {"schema": schema} for media_type, schema in schemas.items()}


def _schema(name: str) -> Json:
    return {"$ref": f"#/components/schemas/{name}"}
