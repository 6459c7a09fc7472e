"""Defines `isp validate`: what a worker would reject, with no server."""

from collections.abc import Iterable, Iterator
from typing import TYPE_CHECKING, Annotated

import typer

from isp_worker.cli.log_options import EncodingOption, open_events

if TYPE_CHECKING:
    from isp_contracts.receipts import EventRejected
    from isp_worker.reading.log import LogEntry


def register(app: typer.Typer) -> None:
    app.command()(validate)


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
    encoding: EncodingOption = None,
) -> None:
    """Check events as a worker would, with no server and no solve. Exits 1 if any would be rejected.

    Example: isp validate entities.jsonl offers.jsonl
    """
    from isp_contracts.encoding import encode_output
    from isp_contracts.receipts import EventAccepted, EventRejected
    from isp_worker.reading.text import display_name
    from isp_worker.replay.narration import rejection_line, warning_lines
    from isp_worker.replay.playback import Playback

    playback = Playback(())
    total, codes = 0, []
    for file in files:
        entries = open_events(file, encoding)
        total += len(entries)
        for step in _rejected_alone(entries) if alone else playback.play(entries):
            if isinstance(step, EventRejected):
                codes.append(step.code)
                typer.echo(encode_output(step) if as_json else rejection_line(step, display_name(file)))
            elif isinstance(step, EventAccepted):
                for line in warning_lines(step, f"{display_name(file)}:{step.position}"):
                    typer.echo(line, err=True)
    typer.echo(f"{total - len(codes)} of {total} events are valid.", err=True)
    if "unknown_reference" in codes:
        typer.echo("If the registrations are in another file, name that file first, or pass --alone.", err=True)
    raise typer.Exit(1 if codes else 0)


def _rejected_alone(entries: Iterable["LogEntry"]) -> Iterator["EventRejected"]:
    from isp_contracts.decoding import decode_event

    for entry in entries:
        event = decode_event(entry.raw, from_log=True)
        if event.refusal is not None:
            yield event.rejected(event.refusal, entry.position)
