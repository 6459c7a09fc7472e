"""Defines `isp import`, which prints other files as events."""

import datetime as dt
from collections.abc import Callable
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Literal

import msgspec
import typer

from isp_contracts.errors import IspError
from isp_contracts.limits import FIRST_DAY, LAST_DAY
from isp_worker.cli import options
from isp_worker.cli.terminal import say, usage_error
from isp_worker.day.naming import date_in

if TYPE_CHECKING:
    from isp_worker.importers.events import ImportResult

Files = Annotated[list[Path], typer.Argument(metavar="FILE", help="- reads standard input.")]
RunOption = Annotated[bool, typer.Option("--run", help="Also ask for a run of each day.")]
SourceOption = Annotated[str, typer.Option(metavar="NAME", help="The events' CloudEvents source.")]
RevisionOption = Annotated[
    int | None,
    typer.Option(metavar="N", help="Number this version. That makes its events new, even where they were sent before."),
]
PeriodMinutesOption = Annotated[
    Literal["15", "30", "60"] | None,
    typer.Option(
        help="The market's period length, if it is not 30 minutes before 2025-10-01 and 15 since."
        " The log then begins by configuring the market."
    ),
]
NoMarketOption = Annotated[
    bool, typer.Option("--no-market", help="With --period-minutes: the market is configured already, so leave it be.")
]
FleetOption = Annotated[
    str | None,
    typer.Option(
        metavar="NAME",
        help="Add a modelled fleet with its Market Schedules and offers, and a run of each day:"
        " greece-2021, greece-2026 or an edited copy.",
    ),
]


def register(app: typer.Typer) -> None:
    group = typer.Typer(no_args_is_help=True)
    for command in (table, templates, columns, admie, cim, pglib):
        group.command()(command)
    app.add_typer(
        group,
        name="import",
        help="Print tables, ADMIE workbooks, ENTSO-E documents or pglib-uc cases as events, to replay or publish.\n\n"
        "Example: isp import templates day && isp import table day > day.jsonl",
    )


def table(
    files: Annotated[list[Path], typer.Argument(metavar="FILE", help="CSV or xlsx files, or folders of them.")],
    day: Annotated[str | None, typer.Option(metavar="YYYY-MM-DD", help="The day of rows that name none.")] = None,
    run: RunOption = False,
    fleet: FleetOption = None,
    revision: RevisionOption = None,
    period_minutes: PeriodMinutesOption = None,
    no_market: NoMarketOption = False,
    timezone: Annotated[
        str | None, typer.Option(metavar="ZONE", help="The zone of times that state none, such as CET. Default: local.")
    ] = None,
    decimal: Annotated[Literal["point", "comma"] | None, typer.Option(help="How to read 1.234 and 1,234.")] = None,
    dates: Annotated[Literal["day-first", "month-first"] | None, typer.Option(help="How to read 01/02/2025.")] = None,
    encoding: options.Encoding = None,
    ignore_column: Annotated[
        list[str] | None, typer.Option(metavar="HEADING", help="Leave out this column. Repeat it for several.")
    ] = None,
    source: SourceOption = "import/table",
) -> None:
    """Print tables of entities, schedules, offers, forecasts, constraints and more as events.

    Sending an import twice changes nothing. To go back to a version that was sent before, add --revision. Exits 1, printing no event, if a cell is at fault.

    Example: isp import table day > day.jsonl
    """  # noqa: E501
    from isp_worker.importers.table.importer import import_tables

    _print(
        lambda: import_tables(
            files,
            day=_parse_day(day) if day else None,
            run=run,
            revision=revision,
            period_minutes=int(period_minutes) if period_minutes else None,
            configure_market=not no_market,
            timezone=timezone,
            decimal=decimal,
            dates=dates,
            encoding=encoding,
            ignore_columns=ignore_column or (),
            fleet=fleet,
            source=source,
        )
    )
    if revision is None:
        say("Tip: an event that was sent before is skipped. To send an earlier version again, add --revision N.")


def templates(
    target: Annotated[
        Path, typer.Argument(metavar="DIR", help="A folder for CSV files, or a name that ends in .xlsx.")
    ],
    fleet: Annotated[
        Literal["greece-2021", "greece-2026"] | None, typer.Option(help="Write this modelled fleet instead, to edit.")
    ] = None,
) -> None:
    """Write a template of each table. Together they are a small modelled day that asks for a run.

    Example: isp import templates day
    """
    from isp_worker.importers.fleet.tables import SHIPPED
    from isp_worker.importers.table.examples import TEMPLATES, write_templates

    try:
        written = write_templates(target, SHIPPED[fleet] if fleet else TEMPLATES)
    except OSError as error:
        usage_error(f"{error.filename or target}: {error.strerror}")
    advice = f"Next: isp import table {target} > day.jsonl"
    if fleet:
        advice = f"The names are real, and every figure is modelled. Next: isp import admie FILE --fleet {target}"
    say(f"Wrote {', '.join(map(str, written))}. {advice}")


def columns() -> None:
    """List each table's columns, with their units and their other headings, English and Greek.

    Example: isp import columns
    """
    from isp_worker.importers.table.layouts import describe_columns

    typer.echo("\n".join(describe_columns()))


def admie(
    files: Files,
    run: RunOption = False,
    fleet: FleetOption = None,
    rename: Annotated[list[str] | None, typer.Option(metavar="UNIT=ENTITY", help="A unit's registered name.")] = None,
    skip: Annotated[list[str] | None, typer.Option(metavar="PATTERN", help="Leave out units, as in 'KARDIA*'.")] = None,
    zone: Annotated[str | None, typer.Option(metavar="NAME", help="The forecasts' zone, if there are several.")] = None,
    revision: RevisionOption = None,
    period_minutes: PeriodMinutesOption = None,
    no_market: NoMarketOption = False,
    source: SourceOption = "import/admie",
) -> None:
    """Print ADMIE's ISP requirements, unit availabilities and generic constraints as events.

    Example: isp import admie 20211111_ISP1*.xlsx --fleet greece-2021 > day.jsonl
    """
    from isp_worker.importers.admie.cells import Choices
    from isp_worker.importers.admie.importer import import_admie
    from isp_worker.importers.events import make_events

    renames = {}
    for pair in rename or ():
        unit, _, entity = pair.partition("=")
        if not (unit and entity):
            usage_error(f"--rename expects UNIT=ENTITY, got {pair!r}")
        renames[unit] = entity
    minutes = int(period_minutes) if period_minutes else None
    choices = Choices(minutes, zone, renames, skip or (), not no_market, run, fleet)
    _print(lambda: make_events(import_admie(files, choices), source=source, revision=revision))


def cim(
    files: Files,
    zone: Annotated[
        list[str] | None,
        typer.Option(
            metavar="[AREA=]NAME", help="The forecasts' zone, or that of one area's EIC. Repeat it for several."
        ),
    ] = None,
    run: RunOption = False,
    period_minutes: PeriodMinutesOption = None,
    no_market: NoMarketOption = False,
    source: SourceOption = "import/cim",
) -> None:
    """Print ENTSO-E CIM bid documents, and the Transparency Platform's load and RES forecasts, as events.

    Example: isp import cim load.xml wind-and-solar.xml > forecasts.jsonl
    """
    from isp_worker.importers.cim import import_cim
    from isp_worker.importers.events import make_events

    zones = {}
    for pair in zone or ():
        area, _, name = pair.rpartition("=")
        if not name or area in zones:
            usage_error(f"--zone expects one NAME, or one AREA=NAME for each area, got {pair!r}")
        zones[area] = name
    minutes = int(period_minutes) if period_minutes else None
    _print(lambda: make_events(import_cim(files, zones, minutes, not no_market, run), source=source))


def pglib(
    files: Files,
    day: Annotated[str, typer.Option(metavar="YYYY-MM-DD", help="The first case's day.")] = "2024-01-15",
    encoding: options.Encoding = None,
    source: SourceOption = "import/pglib",
) -> None:
    """Print pglib-uc cases as Dispatch Days with the same optimal cost, each with a request for a run.

    Example: isp import pglib 2020-07-06.json | isp replay - --mip-gap 0.01
    """
    from isp_worker.importers.events import make_events
    from isp_worker.importers.pglib.importer import import_pglib

    first_day = _parse_day(day)
    _print(lambda: make_events(import_pglib(files, first_day, encoding), source=source))


def _parse_day(text: str) -> dt.date:
    day = date_in(text)
    if day is None:
        usage_error(f"--day expects YYYY-MM-DD, from {FIRST_DAY} to {LAST_DAY}; got {text!r}")
    return day


def _print(read: Callable[[], "ImportResult"]) -> None:
    """Prints all events or none, so that a pipe never carries half an import."""
    from isp_worker.importers.drafts import FAULTS_SHOWN, ImportFailed

    try:
        result = read()
    except ImportFailed as failure:
        errors = [f"error: {fault}" for fault in failure.faults[:FAULTS_SHOWN]]
        say(*(f"warning: {warning}" for warning in failure.warnings), failure.headline, *errors)
        raise typer.Exit(1) from None
    except IspError as error:
        usage_error(str(error))
    say(*(f"warning: {warning}" for warning in result.warnings))
    typer.echo(b"\n".join(map(msgspec.json.encode, result.events)))
    say(*result.notes, "1 event." if len(result.events) == 1 else f"{len(result.events):,} events.")
