"""Builds an operator's event from a command's options, sends it, and reports its receipt."""

import getpass
import uuid
from typing import TYPE_CHECKING, NamedTuple, NoReturn, TypeVar

import msgspec

from isp_contracts import limits
from isp_contracts.common import Data
from isp_contracts.consistency import check_consistency
from isp_contracts.encoding import encode_event
from isp_contracts.receipts import EventAccepted, EventRejected
from isp_contracts.refusal import Refusal
from isp_worker.cli.terminal import decline, say, usage_error, warn

if TYPE_CHECKING:
    from isp_worker.store.view import ServerView

Event = TypeVar("Event", bound=Data)

SOURCE = "isp-cli"

_RECEIPT_S = 10
_RECEIPT_WITHOUT_WORKER_S = 0.5
# The fields whose option is not their name with dashes.
_OPTIONS = {
    "available_mw": "mw",
    "time_limit_s": "time-limit",
    "constraint": "name",
    "ends_at": "until",
    "max_mw": "mw",
    "max_reverse_mw": "mw",
}


class Delivery(NamedTuple):
    event_id: str
    position: str
    # None while the event waits for a worker.
    receipt: EventAccepted | None


def event_from_options(kind: type[Event], **fields: object) -> Event:
    """Builds and checks the event here, so that a mistake is told at once and in the option's name."""
    for field, value in fields.items():
        if isinstance(value, str):
            _check_text(_option(field), value)
    try:
        event = msgspec.convert(fields, kind)
        check_consistency(event)
    except msgspec.ValidationError as error:
        problem, _, field = str(error).replace("`", "").partition(" - at $.")
        expected = problem.replace("float", "a number").replace("int", "a whole number").replace("str", "text")
        usage_error(f"{_option(field)}: {expected.lower()}")
    except Refusal as refusal:
        usage_error(f"{_option(refusal.path.removeprefix('data.'))}: {refusal.message}")
    return event


def new_event_id(command: str) -> str:
    """Returns an id that is short enough to type into `isp withdraw`, and says which command sent it."""
    return f"{command}-{uuid.uuid4().hex[:12]}"


def send_event(view: "ServerView", event: Data, event_id: str, operator: str | None = None) -> Delivery:
    """Returns once the event is accepted, or is left for a worker to come. A rejection ends the command."""
    from isp_contracts.client import Client

    client = Client(view.client)
    sent = client.send([encode_event(event, source=SOURCE, id=event_id, operator=_operator_name(operator))])
    try:
        [receipt] = client.await_receipts(sent, _RECEIPT_S if view.workers() else _RECEIPT_WITHOUT_WORKER_S)
    except TimeoutError:
        say("No worker has answered. The request stays in the queue until one runs, so do not repeat it.")
        return Delivery(event_id, sent.positions[0], None)
    if isinstance(receipt, EventRejected):
        exit_rejected(receipt)
    if receipt is not None:
        for warning in receipt.warnings:
            warn(warning.message)
    return Delivery(event_id, sent.positions[0], receipt)


def exit_rejected(receipt: EventRejected) -> NoReturn:
    decline(f"isp: rejected, {receipt.code}: {receipt.message}")


def _operator_name(given: str | None) -> str | None:
    if given:
        _check_text("--operator", given)
        if len(given) > limits.MAX_NAME_LENGTH:
            usage_error(f"--operator: expected at most {limits.MAX_NAME_LENGTH} characters")
        return given
    try:
        return getpass.getuser()
    except (KeyError, OSError):
        # A container may run under a user id that has no name.
        return None


def _option(field: str) -> str:
    return f"--{_OPTIONS.get(field, field.replace('_', '-'))}"


def _check_text(option: str, text: str) -> None:
    try:
        text.encode()
    except UnicodeError:
        usage_error(f"{option} is not valid text in this terminal's encoding")
