"""Defines `isp publish`."""

import sys
from typing import Annotated

import typer

from isp_worker.cli.log_options import EncodingOption, open_events, usage_error
from isp_worker.cli.server_session import server_session


def register(app: typer.Typer) -> None:
    app.command()(publish)


def publish(
    files: Annotated[list[str], typer.Argument(metavar="FILE...", help="Files of events; - reads standard input.")],
    wait: Annotated[bool, typer.Option("--wait/--no-wait", help="Wait for the receipts.")] = True,
    timeout: Annotated[
        float, typer.Option(min=0, metavar="S", help="Give up if no worker answers for this long.")
    ] = 15,
    encoding: EncodingOption = None,
) -> None:
    """Append events to the stream and show their receipts: as JSON Lines, unless on a terminal.

    Sending a file again is safe. Exits 1 if an event was rejected or lost.

    Example: isp publish entities.jsonl offers.jsonl
    """
    from isp_contracts.client import Client, EventsLost
    from isp_contracts.encoding import encode_output
    from isp_contracts.receipts import EventAccepted, EventRejected
    from isp_worker.reading.text import display_name
    from isp_worker.replay.narration import warning_lines

    entries = [(display_name(file), entry) for file in files for entry in open_events(file, encoding)]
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
            usage_error(
                f"{len(entries)} appended, but {error}. They will be handled once `isp worker` runs, unless the server "
                "loses them first. See `isp health`, then send them again for their receipts, which is safe."
            )
    for index, ((file, entry), receipt) in enumerate(zip(entries, receipts, strict=True)):
        if index in lost:
            typer.echo(f"{file}:{entry.position}: lost before a worker handled it", err=True)
        if receipt is not None and not sys.stdout.isatty():
            typer.echo(encode_output(receipt, provider=client.provider))
        if isinstance(receipt, EventRejected):
            typer.echo(f"{file}:{entry.position}: {receipt.code} at {receipt.path}: {receipt.message}", err=True)
        elif isinstance(receipt, EventAccepted):
            for line in warning_lines(receipt, f"{file}:{entry.position}"):
                typer.echo(line, err=True)
    rejected = sum(isinstance(receipt, EventRejected) for receipt in receipts)
    repeats = receipts.count(None) - len(lost)
    summary = f"{len(receipts) - rejected - repeats - len(lost)} accepted, {rejected} rejected"
    summary += f", {repeats} accepted before" if repeats else ""
    typer.echo(summary + (f", {len(lost)} lost. Send them again." if lost else "."), err=True)
    raise typer.Exit(1 if rejected or lost else 0)
