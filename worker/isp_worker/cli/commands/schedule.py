"""Defines `isp schedule`."""

import shutil
from typing import TYPE_CHECKING, Annotated

import typer

from isp_worker.cli.log_options import usage_error
from isp_worker.cli.options import RUN_HELP, FromOption, ToOption
from isp_worker.cli.server_session import DayArgument, known_day, server_session

if TYPE_CHECKING:
    import datetime as dt

    from isp_worker.store.records import RunRecord
    from isp_worker.store.view import ServerView


def register(app: typer.Typer) -> None:
    app.command()(schedule)


def schedule(
    day: DayArgument,
    run: Annotated[
        str | None, typer.Argument(metavar="[RUN]", help=f"{RUN_HELP} Default: the schedule in force.")
    ] = None,
    entities: Annotated[
        list[str] | None, typer.Option("--entity", metavar="NAME", help="Only this entity; may be repeated.")
    ] = None,
    start: FromOption = None,
    end: ToOption = None,
    as_csv: Annotated[bool, typer.Option("--csv", help="Print only the table of MW, as CSV.")] = False,
) -> None:
    """Show a run's MW by entity and period, its starts and stops, and what changed since the run before.

    Exits 1 if there is no schedule to show.

    Example: isp schedule today --from 18:00 --to 22:00
    """
    from isp_contracts.results import RunCompleted
    from isp_worker.cli.terminal import say, show, warn
    from isp_worker.day.clock_times import ClockTimes
    from isp_worker.day.naming import find_name, window
    from isp_worker.operations.runs import result_before
    from isp_worker.operations.schedule import ScheduleTable

    with server_session() as view:
        wanted = known_day(day, view)
        record, calendar = _chosen_run(view, wanted, run), view.fold().calendar(wanted)
        result = None if record is None else view.result(record.run_id)
        if record is None or not isinstance(result, RunCompleted):
            say(f"{record.run_id if record else wanted} has no schedule; see isp results {wanted}.")
            raise typer.Exit(1)
        clock, asked = ClockTimes(calendar), window(calendar, start, end, view.now())
        if not (periods := range(max(asked.start, result.first_period), asked.stop)):
            usage_error(f"{result.run_id} begins with {clock.period(result.first_period)}; name an earlier run")
        names = list(dict.fromkeys(find_name(result.entities, name) for name in entities or ()))
        table = ScheduleTable(result, result_before(view, record), clock, periods, names or list(result.entities))
    if record.discarded is not None:
        warn("this run is discarded: later runs do not start from it")
    if as_csv:
        typer.echo(table.as_csv(), nl=False)
    else:
        show(table.as_lines(shutil.get_terminal_size().columns))


def _chosen_run(view: "ServerView", day: "dt.date", run: str | None) -> "RunRecord | None":
    from isp_worker.cli.run_session import find_run
    from isp_worker.cli.terminal import warn
    from isp_worker.operations.runs import run_in_force

    runs = view.runs(day)
    if run is not None:
        return find_run(runs, run, day)
    if (record := run_in_force(runs)) is not None:
        for later in runs[runs.index(record) + 1 :]:
            if later.discarded is None:
                warn(f"the later run {later.run_id} {'failed' if later.summary else 'has no result yet'}")
    return record
