"""What `run`, `stop` and `results` share: naming a run, sending a request, following a run and showing its result."""

import datetime as dt
import re
import time
import uuid
from collections.abc import Sequence
from typing import TypeVar

import msgspec
import redis
import typer

from isp_contracts.client import EVENTS, Client, Sent
from isp_contracts.day_events import RunRequested, StopRequested
from isp_contracts.encoding import encode_event
from isp_contracts.losses import LossAcknowledged
from isp_contracts.receipts import EventRejected
from isp_contracts.refusal import one_of
from isp_contracts.results import RunFailed
from isp_worker.cli.log_options import usage_error
from isp_worker.cli.terminal import progress_line, say, show
from isp_worker.shift.lines import short_name
from isp_worker.shift.runs import progress_text, run_statuses
from isp_worker.shift.summary import result_summary
from isp_worker.store.records import RunRecord
from isp_worker.store.view import ServerView

Request = TypeVar("Request", RunRequested, StopRequested, LossAcknowledged)

SOURCE = "isp-cli"

_POLL_S = 0.2
_RECEIPT_S = 10


def split_run_id(day: str, run: str | None) -> tuple[str, str | None]:
    """A whole run id, as `isp run` prints it, may stand for DAY RUN."""
    match = re.fullmatch(r"(\d{4}-\d\d-\d\d)/(.+)", day)
    return (match[1], match[2]) if match and run is None else (day, run)


def find_run(runs: Sequence[RunRecord], wanted: str, day: dt.date) -> RunRecord:
    """The last run with this id, gate or kind, or the only one whose name begins so."""
    if not runs:
        usage_error(f"no run of {day} has been triggered yet")
    name = wanted.removeprefix(f"{day}/")
    exact = [run for run in runs if short_name(run.run_id) == name]
    named = [run for run in runs if name.lower() in (short_name(run.run_id).lower(), run.kind.lower())]
    begun = [run for run in runs if short_name(run.run_id).lower().startswith(name.lower())]
    if not (found := exact or named or (begun if len(begun) == 1 else [])):
        names = dict.fromkeys(choice for run in runs for choice in (run.kind, short_name(run.run_id)))
        usage_error(f"no such run of {day}: {one_of(names, name)}")
    return found[-1]


def request_from_options(kind: type[Request], **fields: object) -> Request:
    """Checked here, so that a mistake is told at once and in the option's name."""
    try:
        request = msgspec.convert(fields, kind)
        msgspec.json.encode(request)
    except UnicodeError:
        usage_error("--reason is not valid text in this terminal's encoding")
    except msgspec.ValidationError as error:
        problem, _, field = str(error).replace("`", "").partition(" - at $.")
        expected = problem.replace("float", "a number").replace("int", "a whole number").replace("str", "text")
        usage_error(f"--{field.removesuffix('_s').replace('_', '-')}: {expected.lower()}")
    return request


def new_event_id() -> str:
    return uuid.uuid4().hex


def send_request(view: ServerView, request: Request, event_id: str) -> Sent:
    """Returns once it is accepted, or is left in the stream for a worker to come. A rejection ends the command."""
    client = Client(view.client)
    sent = client.send([encode_event(request, source=SOURCE, id=event_id)])
    try:
        [receipt] = client.await_receipts(sent, _RECEIPT_S if view.workers() else 0.5)
    except TimeoutError:
        say("No worker has answered. The request stays in the queue until one runs, so do not repeat it.")
        return sent
    if isinstance(receipt, EventRejected):
        say(f"isp: rejected, {receipt.code}: {receipt.message}")
        raise typer.Exit(1)
    return sent


def follow_run(view: ServerView, run_id: str, event_id: str, sent: Sent) -> RunRecord:
    """Shows progress until the run has its result, also across a restart or a failover."""
    with progress_line() as update:
        while True:
            try:
                if (record := view.run(run_id)) is None:
                    _check_not_rejected(view, event_id)
                    if not view.client.xrange(EVENTS, sent.positions[0], sent.positions[0]):
                        usage_error("the server has lost the request, as it may in a failover; ask again")
                    update("the request waits for a worker")
                elif record.state == "done":
                    return record
                else:
                    [run] = run_statuses(view, [record])
                    update(progress_text(run))
            except (redis.ConnectionError, redis.TimeoutError):
                update("the server cannot be reached; still trying")
            time.sleep(_POLL_S)


def show_result(view: ServerView, record: RunRecord, *, as_json: bool, brief: bool) -> None:
    """Ends the command with status 1 if the run failed."""
    if (result := view.result(record.run_id)) is None:
        usage_error(f"{record.day} has been pruned; its log and results are in the archive")
    if as_json:
        typer.echo(view.result_event(record.run_id))
    else:
        rest_in = f"isp results {record.day} {short_name(record.run_id)}" if brief else None
        show(result_summary(view.run_input(record), result, rest_in=rest_in))
    if isinstance(result, RunFailed):
        raise typer.Exit(1)


def _check_not_rejected(view: ServerView, event_id: str) -> None:
    for rejection in view.recent_rejections(100):
        if (rejection.receipt.event_source, rejection.receipt.event_id) == (SOURCE, event_id):
            say(f"isp: rejected, {rejection.receipt.code}: {rejection.receipt.message}")
            raise typer.Exit(1)
