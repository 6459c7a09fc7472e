"""Defines the commands for events as such: `publish`, `validate`, `withdraw`, `reopen` and `acknowledge`."""

import datetime as dt
import sys
from collections.abc import Collection, Iterable, Iterator
from typing import Annotated, NoReturn

import typer
from msgspec.structs import replace

from isp_contracts.day_events import EventWithdrawn, OffersReopened
from isp_contracts.decoding import decode_event
from isp_contracts.encoding import encode_output
from isp_contracts.losses import LossAcknowledged
from isp_contracts.receipts import EventAccepted, EventRejected, EventWarning, Receipt
from isp_worker.cli import options
from isp_worker.cli.sending import event_from_options, new_event_id, send_event
from isp_worker.cli.server_session import parse_day, server_session
from isp_worker.cli.terminal import decline, say, usage_error
from isp_worker.day.clock_times import ClockTimes
from isp_worker.day.journal import AmbiguousId, find_event
from isp_worker.day.naming import UnknownName
from isp_worker.operations.event_wording import event_text
from isp_worker.reading.log import LogEntry
from isp_worker.reading.text import display_name
from isp_worker.replay.narration import rejection_lines, warning_lines
from isp_worker.replay.playback import Playback
from isp_worker.replay.run_names import short_name


def publish(
    files: Annotated[list[str], typer.Argument(metavar="FILE...", help="Files of events; - reads standard input.")],
    wait: Annotated[bool, typer.Option("--wait/--no-wait", help="Wait for the receipts.")] = True,
    timeout: Annotated[
        float, typer.Option(min=0, metavar="S", help="Give up if no worker answers for this long.")
    ] = 15,
    encoding: options.Encoding = None,
    gateway: options.Gateway = None,
    token: options.Token = None,
) -> None:
    """Append events to the stream and show their receipts: as JSON Lines, unless on a terminal.

    Sending a file again is safe. Exits 1 if an event was rejected or lost.

    Example: isp publish entities.jsonl offers.jsonl
    """
    from isp_contracts.client import Client, EventsLost

    entries = [(display_name(file), entry) for file in files for entry in options.open_events(file, encoding)]
    if gateway:
        _publish_to_gateway(entries, gateway, token, timeout, wait=wait)
    with server_session(reads_state=False, for_providers=True) as view:
        client = Client(view.client)
        sent = client.send(entry.raw for _, entry in entries)
        if not wait:
            typer.echo(f"{len(entries)} appended.", err=True)
            return
        lost: set[int] = set()
        try:
            receipts = client.await_receipts(sent, timeout)
        except EventsLost as error:
            receipts, lost = error.receipts, set(error.lost)
        except TimeoutError as error:
            advice = "They wait for `isp worker`, unless the server loses them first. See `isp health`"
            if client.provider is not None:
                advice = "They count only once a worker takes them, so an offer may become late. Call the operator"
            usage_error(f"{len(entries)} appended, but {error}. {advice}, then send them again for their receipts.")
    _show_receipts(entries, receipts, client.provider, lost)


def _publish_to_gateway(
    entries: list[tuple[str, LogEntry]], url: str, token: str | None, timeout: float, *, wait: bool
) -> NoReturn:
    from isp_worker.gateway.client import GatewayClient

    client = GatewayClient(url, token, timeout)
    sent = client.send([entry.raw for _, entry in entries])
    stored = f"{sent.unfit.count(None)} appended"
    if not wait and not any(sent.unfit):
        typer.echo(f"{stored}.", err=True)
        raise typer.Exit
    try:
        receipts = client.await_receipts(sent, timeout)
    except TimeoutError as error:
        usage_error(f"{stored}, but {error}. They keep the time when they came. Send them again for their receipts.")
    _show_receipts(entries, receipts, client.provider)


def _show_receipts(
    entries: list[tuple[str, LogEntry]],
    receipts: list[Receipt | None],
    provider: str | None,
    lost: Collection[int] = (),
) -> NoReturn:

    said: set[EventWarning] = set()
    for index, ((file, entry), receipt) in enumerate(zip(entries, receipts, strict=True)):
        if index in lost:
            typer.echo(f"{file}:{entry.position}: lost before a worker handled it", err=True)
        if receipt is not None and not sys.stdout.isatty():
            typer.echo(encode_output(receipt, provider=provider))
        if isinstance(receipt, EventRejected):
            typer.echo("\n".join(rejection_lines(replace(receipt, position=entry.position), file)), err=True)
        elif isinstance(receipt, EventAccepted):
            for line in warning_lines(receipt, f"{file}:{entry.position}", said):
                typer.echo(line, err=True)
    rejected = sum(isinstance(receipt, EventRejected) for receipt in receipts)
    repeats = receipts.count(None) - len(lost)
    summary = f"{len(receipts) - rejected - repeats - len(lost)} accepted, {rejected} rejected"
    summary += f", {repeats} accepted before" if repeats else ""
    typer.echo(summary + (f", {len(lost)} lost. Send them again." if lost else "."), err=True)
    raise typer.Exit(1 if rejected or lost else 0)


def validate(
    files: Annotated[
        list[str], typer.Argument(metavar="FILE...", help="Files of events, taken in order; - reads standard input.")
    ],
    alone: Annotated[
        bool,
        typer.Option(
            "--alone", help="Check each event by itself: not its references, series lengths, revision or timing."
        ),
    ] = False,
    as_json: Annotated[bool, typer.Option("--json", help="Print the rejection events.")] = False,
    encoding: options.Encoding = None,
) -> None:
    """Check events as a worker would, with no server and no solve. Exits 1 if any would be rejected.

    Example: isp validate entities.jsonl offers.jsonl
    """
    playback = Playback(())
    total, codes, said = 0, [], set[EventWarning]()
    for file in files:
        entries = options.open_events(file, encoding)
        total += len(entries)
        steps = _rejected_alone(entries) if alone else playback.play(entries)
        for step in steps:
            if isinstance(step, EventRejected):
                codes.append(step.code)
                typer.echo(encode_output(step) if as_json else "\n".join(rejection_lines(step, display_name(file))))
            elif isinstance(step, EventAccepted):
                for line in warning_lines(step, f"{display_name(file)}:{step.position}", said):
                    typer.echo(line, err=True)
    typer.echo(f"{total - len(codes)} of {total} events are valid.", err=True)
    if "unknown_reference" in codes:
        typer.echo("If the registrations are in another file, name that file first, or pass --alone.", err=True)
    raise typer.Exit(1 if codes else 0)


def _rejected_alone(entries: Iterable[LogEntry]) -> Iterator[EventRejected]:

    for entry in entries:
        event = decode_event(entry.raw, from_log=True)
        if event.refusal is not None:
            yield event.rejected(event.refusal, entry.position)


def withdraw(
    day: options.DayArgument,
    event_id: Annotated[str, typer.Argument(metavar="ID", help="The event's id or its start, as in isp inputs.")],
    source: Annotated[str | None, typer.Option(metavar="NAME", help="Its source, if several used that id.")] = None,
    provider: Annotated[str | None, typer.Option(metavar="NAME", help="Its provider, if several used that id.")] = None,
    reason: options.Reason = None,
    operator: options.Operator = None,
) -> None:
    """Take an event back: the day goes on as if it had never come.

    Published results stay. Prints the withdrawal's id; withdrawing that brings the event back.

    Example: isp withdraw today outage-3f2a --reason "it was the other plant"
    """
    from isp_worker.cli.declaring import day_to_declare_for
    from isp_worker.store.outages import events_with_outages

    with server_session() as view:
        wanted, is_behind = day_to_declare_for(day, view), view.ingest_lag_s() > 0
        try:
            target = find_event([event for _, event in events_with_outages(view, wanted)], event_id, source, provider)
        except UnknownName as error:
            # It may be among the events that no worker has handled yet.
            if not is_behind or isinstance(error, AmbiguousId):
                raise
            target = None
        if target is not None:
            event_id, source, provider = target.id, target.source, target.provider
        event = event_from_options(
            EventWithdrawn, day=wanted, event_id=event_id, event_source=source, event_provider=provider, reason=reason
        )
        delivery = send_event(view, event, new_event_id("withdraw"), operator)
        typer.echo(delivery.event_id)
        if target is None or delivery.receipt is None or delivery.receipt.warnings:
            return
        say(f"Withdrawn: {event_text(target.data, ClockTimes(view.fold().calendar(wanted)))}.")
        relied = [run for run in view.runs(wanted)[target.runs_before :] if run.discarded is None]
        if relied:
            say("These runs saw it. Discard any that was not carried out:")
        for run in relied:
            say(f"  isp discard {wanted} {short_name(run.run_id)}")
        say(f"No schedule changes before the next gate, or: isp run {wanted}")


def reopen(
    day: options.DayArgument,
    entity: Annotated[str | None, typer.Option(metavar="NAME", help="Only for this entity.")] = None,
    minutes: Annotated[int, typer.Option(min=0, max=1440, metavar="N", help="For how long; 0 closes again.")] = 30,
    reason: options.Reason = None,
    operator: options.Operator = None,
) -> None:
    """Admit offers after their closure, such as those that a restore has lost.

    Example: isp reopen tomorrow --minutes 20 --reason "restored from the backup of 14:00"
    """
    with server_session() as view:
        wanted, until = parse_day(day, view), view.now() + dt.timedelta(minutes=minutes)
        event = event_from_options(OffersReopened, day=wanted, entity=entity, until=until, reason=reason)
        send_event(view, event, new_event_id("reopen"), operator)
        local = until.astimezone(view.fold().calendar(wanted).zone)
    say(f"Offers for {wanted} are admitted until {local:%H:%M}. Once they have come: isp run {wanted}")


def acknowledge(
    reason: Annotated[str | None, typer.Option(metavar="TEXT", help="What was done; it is kept in the log.")] = None,
    operator: options.Operator = None,
) -> None:
    """Acknowledge lost events, which ends their alarm and the warning events_lost.

    Have the producers send them again first. Exits 1 if no loss is open.

    Example: isp acknowledge --reason "the platform has sent today's events again"
    """
    with server_session() as view:
        if (loss := view.fold().open_loss()) is None:
            decline("No loss is open, so there is nothing to acknowledge.")
        request = event_from_options(LossAcknowledged, number=loss.number, reason=reason)
        send_event(view, request, new_event_id("acknowledge"), operator)
        if view.fold().open_loss() is None:
            say(f"Acknowledged: {loss.text}. Results from now on carry no warning of it.")
