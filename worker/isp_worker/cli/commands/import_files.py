"""`isp import`: other files as events."""

import datetime as dt
from collections.abc import Callable
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Literal

import typer

from isp_worker.cli.log_options import EncodingOption, usage_error

if TYPE_CHECKING:
    from isp_worker.importers.drafts import Imported

_FAULTS_SHOWN = 20

Files = Annotated[list[Path], typer.Argument(metavar="FILE", help="- reads standard input.")]
RunOption = Annotated[bool, typer.Option("--run", help="Also ask for a run of each day.")]
SourceOption = Annotated[str, typer.Option(metavar="NAME", help="The events' CloudEvents source.")]
RevisionOption = Annotated[
    int | None,
    typer.Option(metavar="N", help="Number this version. That makes its events new, even where they were sent before."),
]
PeriodMinutesOption = Annotated[
    Literal["15", "30", "60"] | None,
    typer.Option(help="The market's period length, if it is not 30 minutes before 2025-10-01 and 15 since."),
]


def register(app: typer.Typer) -> None:
    group = typer.Typer(no_args_is_help=True)
    for command in (table, templates, admie, pglib):
        group.command()(command)
    app.add_typer(
        group,
        name="import",
        help="Print tables, ADMIE workbooks or pglib-uc cases as events, ready for replay or publish.\n\n"
        "Example: isp import templates day && isp import table day > day.jsonl",
    )


def table(
    files: Annotated[list[Path], typer.Argument(metavar="FILE", help="CSV or xlsx files, or folders of them.")],
    day: Annotated[str | None, typer.Option(metavar="YYYY-MM-DD", help="The day of rows that name none.")] = None,
    run: RunOption = False,
    revision: RevisionOption = None,
    period_minutes: PeriodMinutesOption = None,
    decimal: Annotated[Literal["point", "comma"] | None, typer.Option(help="How to read 1.234 and 1,234.")] = None,
    dates: Annotated[Literal["day-first", "month-first"] | None, typer.Option(help="How to read 01/02/2025.")] = None,
    encoding: EncodingOption = None,
    source: SourceOption = "import/table",
) -> None:
    """Print tables of entities, schedules, offers, forecasts, requirements and availabilities as events.

    Ids come from content, so sending an import twice changes nothing. To go back to a version that was sent before, add --revision. Exits 1, printing no event, if a cell is at fault.

    Example: isp import table day > day.jsonl
    """  # noqa: E501
    from isp_worker.importers.table.importer import import_tables
    from isp_worker.importers.table.rows import Conventions

    given = Conventions(decimal, dates, _parse_day(day) if day else None)
    minutes = int(period_minutes) if period_minutes else None
    _print(lambda: import_tables(files, given, encoding=encoding, period_minutes=minutes), source, revision, run)
    if revision is None:
        _say("Tip: an event that was sent before is skipped. To send an earlier version again, add --revision N.")


def templates(
    target: Annotated[
        Path, typer.Argument(metavar="DIR", help="A folder for CSV files, or a name that ends in .xlsx.")
    ],
) -> None:
    """Write a template of each table. Together they are a small modelled day that asks for a run.

    Example: isp import templates day
    """
    from isp_worker.importers.table.examples import write_templates

    try:
        written = write_templates(target)
    except OSError as error:
        usage_error(f"{error.filename or target}: {error.strerror}")
    _say(f"Wrote {', '.join(map(str, written))}. Next: isp import table {target} > day.jsonl")


def admie(
    files: Files,
    run: RunOption = False,
    rename: Annotated[list[str] | None, typer.Option(metavar="UNIT=ENTITY", help="A unit's registered name.")] = None,
    skip: Annotated[list[str] | None, typer.Option(metavar="PATTERN", help="Leave out units, as in 'KARDIA*'.")] = None,
    zone: Annotated[str | None, typer.Option(metavar="NAME", help="The forecasts' zone, if there are several.")] = None,
    revision: RevisionOption = None,
    period_minutes: PeriodMinutesOption = None,
    source: SourceOption = "import/admie",
) -> None:
    """Print ADMIE's ISP requirements and unit availabilities workbooks as events.

    Example: isp import admie 20211111_ISP1Requirements_01.xlsx 20211111_ISP1UnitAvailabilities_02.xlsx > admie.jsonl
    """
    from isp_worker.importers.admie.importer import Choices, import_admie

    renames = {}
    for pair in rename or ():
        unit, _, renames[unit] = pair.partition("=")
        if not (unit and renames[unit]):
            usage_error(f"--rename expects UNIT=ENTITY, got {pair!r}")
    choices = Choices(int(period_minutes) if period_minutes else None, zone, renames, skip or ())
    _print(lambda: import_admie(files, choices), source, revision, run)


def pglib(
    files: Files,
    day: Annotated[str, typer.Option(metavar="YYYY-MM-DD", help="The first case's day.")] = "2024-01-15",
    encoding: EncodingOption = None,
    source: SourceOption = "import/pglib",
) -> None:
    """Print pglib-uc cases as Dispatch Days with the same optimal cost, each with a request for a run.

    Example: isp import pglib 2020-07-06.json | isp replay - --mip-gap 0.01
    """
    from isp_worker.importers.pglib.importer import import_pglib

    first_day = _parse_day(day)
    _print(lambda: import_pglib(files, first_day, encoding), source, revision=None, run=False)


def _parse_day(text: str) -> dt.date:
    from isp_contracts.limits import FIRST_DAY, LAST_DAY

    try:
        day = dt.date.fromisoformat(text)
    except ValueError:
        day = dt.date.min
    if not FIRST_DAY <= day <= LAST_DAY:
        usage_error(f"--day expects YYYY-MM-DD, from {FIRST_DAY} to {LAST_DAY}; got {text!r}")
    return day


def _print(read: Callable[[], "Imported"], source: str, revision: int | None, run: bool) -> None:
    """All events or none, so that a pipe never carries half an import."""
    from isp_contracts.limits import MAX_ATTRIBUTE_LENGTH
    from isp_worker.importers.drafts import encode_drafts
    from isp_worker.reading.text import UnreadableFile

    if not (0 < len(source) <= MAX_ATTRIBUTE_LENGTH and source.isprintable()):
        usage_error(f"--source expects a name of 1 to {MAX_ATTRIBUTE_LENGTH} printable characters")
    try:
        imported = read()
    except UnreadableFile as error:
        _say(f"isp: {error}")
        raise typer.Exit(2) from None
    if run:
        imported.request_runs()
    events = encode_drafts(imported, source=source, revision=revision)
    for warning in dict.fromkeys(imported.warnings):
        _say(f"warning: {warning}")
    if (faults := list(dict.fromkeys(imported.faults))) or not events:
        shown = f" The first {_FAULTS_SHOWN} of {len(faults):,} errors:" * (len(faults) > _FAULTS_SHOWN)
        _say(f"Nothing was imported.{shown}")
        for fault in faults[:_FAULTS_SHOWN] or ["the files hold no data"]:
            _say(f"error: {fault}")
        raise typer.Exit(1)
    typer.echo(b"\n".join(events))
    for note in dict.fromkeys(imported.notes):
        _say(note)
    _say(f"{len(events):,} event{'s' * (len(events) != 1)}.")


def _say(line: str) -> None:
    """Names and cells come from files, so they must not steer the terminal."""
    typer.echo("".join(char if char.isprintable() else ascii(char)[1:-1] for char in line), err=True)
