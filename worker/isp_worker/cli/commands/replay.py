"""Defines `isp replay`: a log's rejections and results, with no server."""

from typing import Annotated

import typer

from isp_worker.cli.log_options import EncodingOption, open_events, parse_until
from isp_worker.cli.options import CoresOption, GapEurOption, GapOption, StalledOption, TimeLimitOption


def register(app: typer.Typer) -> None:
    app.command()(replay)


def replay(
    log: Annotated[str, typer.Argument(metavar="LOG", help="A file of events; - reads standard input.")],
    until: Annotated[
        str | None, typer.Option(metavar="TIME", help="Move the clock on to this time after the last event.")
    ] = None,
    mip_gap: GapOption = None,
    mip_gap_eur: GapEurOption = None,
    time_limit: TimeLimitOption = None,
    stop_when_stalled: StalledOption = None,
    cores: CoresOption = 2,
    encoding: EncodingOption = None,
) -> None:
    """Play a log with no server, and print its rejections and results as JSON Lines.

    The gap, time and stop options override the log. Exits 1 if an event was rejected or a run failed.

    Example: isp replay day.jsonl --until 2024-01-15T23:00:00Z > results.jsonl
    """
    from isp_contracts.encoding import encode_output
    from isp_contracts.receipts import EventAccepted, EventRejected
    from isp_contracts.results import RunFailed
    from isp_worker.cli.local_run import overrides_from_options, solve_here
    from isp_worker.reading.text import display_name
    from isp_worker.replay import narration
    from isp_worker.replay.engine import solve_playback
    from isp_worker.replay.playback import Playback

    overrides = overrides_from_options(mip_gap, mip_gap_eur, time_limit, stop_when_stalled)
    end = parse_until(until)
    playback = Playback(open_events(log, encoding), end)
    all_well, any_run = True, False
    for output in solve_playback(playback, lambda run_input: solve_here(run_input, cores), overrides):
        if isinstance(output, EventAccepted):
            for line in narration.warning_lines(output, f"{display_name(log)}:{output.position}"):
                _say(line)
            continue
        typer.echo(encode_output(output))
        all_well &= not isinstance(output, EventRejected | RunFailed)
        if isinstance(output, EventRejected):
            _say(narration.rejection_line(output, display_name(log)))
        else:
            any_run = True
            _say(narration.result_line(output))
    for line in narration.missed_gate_lines(playback.fold):
        _say(line)
    for line in narration.unseen_event_lines(playback.fold) if any_run else [narration.no_run_line(playback.fold)]:
        _say(line)
    raise typer.Exit(0 if all_well else 1)


def _say(line: str) -> None:
    typer.echo(line, err=True)
