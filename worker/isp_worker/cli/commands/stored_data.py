"""Defines the commands for the data on the server: `export`, `prune`, `backup` and `restore`."""

import contextlib
import datetime as dt
from collections.abc import Iterable
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from isp_worker.cli import options
from isp_worker.cli.server_session import known_day, parse_day, server_session
from isp_worker.cli.terminal import say, usage_error
from isp_worker.day.calendar import ONE_DAY
from isp_worker.schedule.wording import counted

if TYPE_CHECKING:
    from isp_worker.store.view import ServerView

_KEEP_DAYS = 30


def export(
    day: Annotated[str, typer.Argument(metavar="DAY", help=f"{options.DAY_HELP} With --tables it may be a log file.")],
    tables: Annotated[Path | None, typer.Option(metavar="FOLDER", help="Write tables for isp import table.")] = None,
    encoding: options.Encoding = None,
) -> None:
    """Print the log that reproduces a day's runs in isp replay, or write a day or a log file as tables.

    Example: isp export 2024-01-15 > day.jsonl
    """
    from isp_worker.api.events import export_tables
    from isp_worker.service.export import export_day

    if tables and (day == "-" or Path(day).is_file() or Path(day).suffix):
        lines, unfinished = [entry.raw for entry in options.open_events(day, encoding)], []
    else:
        with server_session() as view:
            wanted = known_day(day, view)
            unfinished = [run.run_id for run in view.open_runs() if run.day == wanted - ONE_DAY]
            lines = export_day(view, wanted)
    if tables:
        try:
            say(*export_tables(lines, tables), f"Wrote {tables}. Next: isp import table {tables}")
        except OSError as error:
            usage_error(f"{tables}: {error.strerror or error}")
    else:
        for line in lines:
            typer.echo(line)
    for run_id in unfinished:
        typer.echo(f"{run_id} has no result yet, so the log lacks it. Export again once it has.", err=True)


def prune(
    before: Annotated[str | None, typer.Option(metavar="DAY", help="Prune the days before this one.")] = None,
    keep_days: Annotated[
        int | None, typer.Option(min=0, max=10_000, metavar="N", help=f"Or keep N past days. Default: {_KEEP_DAYS}.")
    ] = None,
    drop: Annotated[
        str | None, typer.Option(metavar="DAY", help="Or remove one day to come, which was named by mistake.")
    ] = None,
    archive: Annotated[Path, typer.Option(metavar="DIR", help="Where their logs and results go.")] = Path(
        "isp-archive"
    ),
    dry_run: Annotated[bool, typer.Option("--dry-run", help="Only say which days would go.")] = False,
) -> None:
    """Archive old days, remove them from the server and trim the streams.

    What a later day or an unfinished run needs is kept. Events for a pruned day are rejected from then on.

    Example: isp prune --keep-days 60 --archive /var/lib/isp/archive
    """
    from isp_worker.service.prune import DayPruned, Pruner

    if [before, keep_days, drop].count(None) < 2:
        usage_error("expected only one of --before, --keep-days and --drop")
    with server_session() as view:
        kept = dt.timedelta(days=_KEEP_DAYS if keep_days is None else keep_days)
        first_kept = view.today() - kept if before is None else parse_day(before, view)
        pruner = Pruner(view, first_kept, archive)
        days: Iterable[DayPruned]
        if drop is not None:
            days = [pruner.drop(known_day(drop, view), dry_run=dry_run)]
        else:
            days = pruner.plan() if dry_run else pruner.prune_days()
        day = None
        for day in days:
            if day.kept_because:
                typer.echo(f"{day.day}: kept, because {day.kept_because}")
            elif dry_run:
                typer.echo(f"{day.day}: would be pruned")
            else:
                typer.echo(f"{day.day}: pruned; archived in {' and '.join(map(str, day.files))}")
        if day is None:
            typer.echo(f"There is no day before {first_kept}.")
        if not dry_run and drop is None:
            trimmed = ", ".join(f"{count:,} from {stream}" for stream, count in pruner.trim_streams().items())
            typer.echo(f"Entries trimmed: {trimmed}.")


def backup(file: Annotated[Path, typer.Argument(metavar="FILE", help="An earlier backup there is replaced.")]) -> None:
    """Save all of the service's data, as it is at one moment, while workers run.

    Example: isp backup monday.isp
    """
    from isp_worker.store.backup import snapshot_commands, write_backup

    with server_session() as view:
        write_backup(snapshot_commands(view.client), file)
        typer.echo(f"Saved {_contents(view)} in {file}.", err=True)


def restore(
    file: Annotated[Path, typer.Argument(metavar="FILE", help="Of isp backup, or a snapshot of Redis (.rdb).")],
    replace: Annotated[bool, typer.Option("--replace", help="Discard the data that the server holds.")] = False,
    data: Annotated[
        Path | None, typer.Option(metavar="DIR", help="Restore into this folder of an isp up that is stopped.")
    ] = None,
) -> None:
    """Load a backup into the server. What came after the backup must then be sent again.

    Example: isp restore monday.isp
    """
    from isp_worker.providers.tokens import token_holders
    from isp_worker.store.backup import check_room, read_backup, restore_commands
    from isp_worker.store.embedded import EmbeddedServer

    with contextlib.ExitStack() as stack:
        url = None if data is None else stack.enter_context(EmbeddedServer(data)).url
        view = stack.enter_context(server_session(url=url))
        check_room(view.client, read_backup(file))
        holders_before = token_holders(view.client)
        restore_commands(view.client, read_backup(file), replace=replace)
        typer.echo(f"Restored {_contents(view)}.", err=True)
        if token_holders(view.client) != holders_before:
            typer.echo("Providers' tokens are as in the backup. Replace any that was revoked since.", err=True)
    say("Have the producers send again what came after the backup; isp reopen admits late offers. Then ask for a run.")


def _contents(view: "ServerView") -> str:

    days = view.fold().days()
    return f"the standing data and {counted(len(days), 'day')}" + (f", the last {days[-1]}" if days else "")
