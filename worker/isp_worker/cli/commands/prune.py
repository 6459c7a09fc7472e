"""Defines `isp prune`."""

import datetime as dt
from pathlib import Path
from typing import Annotated

import typer

from isp_worker.cli.log_options import usage_error
from isp_worker.cli.server_session import parse_day, server_session

_KEEP_DAYS = 30


def register(app: typer.Typer) -> None:
    app.command()(prune)


def prune(
    before: Annotated[str | None, typer.Option(metavar="DAY", help="Prune the days before this one.")] = None,
    keep_days: Annotated[
        int | None, typer.Option(min=0, max=10_000, metavar="N", help=f"Or keep N past days. Default: {_KEEP_DAYS}.")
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
    from isp_worker.service.prune import Pruner

    if before is not None and keep_days is not None:
        usage_error("expected --before or --keep-days, not both")
    with server_session() as view:
        kept = dt.timedelta(days=_KEEP_DAYS if keep_days is None else keep_days)
        first_kept = parse_day("today", view) - kept if before is None else parse_day(before, view)
        pruner = Pruner(view, first_kept, archive)
        if not (plan := pruner.plan()):
            typer.echo(f"There is no day before {first_kept}.")
        for day in plan if dry_run else pruner.prune_days():
            done = "would be pruned" if dry_run else f"pruned; archived in {' and '.join(map(str, day.files))}"
            typer.echo(f"{day.day}: {f'kept, because {day.kept_because}' if day.kept_because else done}")
        if not dry_run:
            trimmed = ", ".join(f"{count:,} from {stream}" for stream, count in pruner.trim_streams().items())
            typer.echo(f"Entries trimmed: {trimmed}.")
