"""Defines the commands that show a table of MW: `plan` and `schedule`."""

import datetime as dt
import itertools
import shutil
from typing import TYPE_CHECKING, Annotated, NamedTuple

import msgspec
import typer

from isp_contracts.plans import PlanUpdated
from isp_contracts.refusal import shown
from isp_contracts.results import RunCompleted
from isp_worker.cli import options
from isp_worker.cli.server_session import known_day, parse_day, server_session
from isp_worker.cli.terminal import decline, show, usage_error, warn
from isp_worker.day.clock_times import ClockTimes, calendar_of
from isp_worker.day.naming import find_name, window
from isp_worker.operations.schedule import ScheduleTable, outdated_lines, version_table
from isp_worker.plan.outdated import Outdated
from isp_worker.plan.versions import plan_with
from isp_worker.replay.run_names import short_name
from isp_worker.schedule.totals import shortfall_changes

if TYPE_CHECKING:
    from isp_worker.store.view import ServerView

EntitiesOption = Annotated[
    list[str] | None, typer.Option("--entity", metavar="NAME", help="Only this entity; may be repeated.")
]
CsvOption = Annotated[bool, typer.Option("--csv", help="Print only the table of MW, as CSV.")]


class _Found(NamedTuple):
    """A day's plan, with as much as its reader may know of it."""

    # The last two, as far as they exist.
    versions: list[PlanUpdated]
    as_json: bytes
    now: dt.datetime
    results: dict[str, RunCompleted]
    outdated: list[Outdated] | None


def plan(
    day: options.DayArgument,
    entities: EntitiesOption = None,
    start: options.From = None,
    end: options.To = None,
    as_csv: CsvOption = False,
    as_json: Annotated[bool, typer.Option("--json", help="Print the whole plan and outdated as JSON.")] = False,
    gateway: options.Gateway = None,
    token: options.Token = None,
) -> None:
    """Show a day's plan, what changed in it, and whether it is outdated.

    With a gateway, or a provider's URL, it shows that provider's part. Exits 1 if the day has no plan yet.

    Example: isp plan today --from now
    """
    found = _from_gateway(gateway, token, day) if gateway else _from_server(day)
    if as_json:
        typer.echo(found.as_json)
        return
    periods, names = _shown(found.versions[-1], 1, entities, start, end, found.now)
    table = version_table(found.versions, periods, names, found.results)
    if as_csv:
        typer.echo(table.as_csv(), nl=False)
        for reason in found.outdated or ():
            warn(f"the plan is outdated. {reason.message}")
        return
    latest = table.plan
    title = f"The plan of {latest.day}, version {latest.version} ({short_name(latest.cause)} {latest.cause_kind})"
    show(table.as_lines(title, shutil.get_terminal_size().columns))
    if latest.runs:
        show(outdated_lines(found.outdated, latest.day))


def _from_server(day: str) -> _Found:
    from isp_worker.operations.plan import PlanCheck, checked, latest_versions
    from isp_worker.providers.own_results import own_plans

    with server_session(for_providers=True) as view:
        if view.provider is None:
            wanted, now = known_day(day, view), view.now()
            versions = latest_versions(view, wanted)
            _warn_of_later_runs(view, wanted)
        else:
            wanted, now = parse_day(day, view), dt.datetime.now(dt.UTC)
            versions = list(itertools.islice(own_plans(view.client, view.provider, wanted), 2))[::-1]
        if not versions:
            decline(f"{wanted} has no schedule in force yet; see isp results {wanted}.")
        latest, results, outdated = versions[-1], {}, None
        if view.provider is None:
            outdated = PlanCheck(view, latest).reasons()
            published = (view.result(piece.run_id) for piece in latest.runs)
            results = {result.run_id: result for result in published if isinstance(result, RunCompleted)}
    return _Found(versions, msgspec.json.encode(checked(latest, outdated)), now, results, outdated)


def _from_gateway(url: str, token: str | None, day: str) -> _Found:
    from isp_worker.gateway.client import GatewayClient

    client = GatewayClient(url, token)
    if (found := client.plan(day)) is None:
        decline(f"{shown(day)} has no schedule in force yet.")
    answer, latest = found
    previous = client.plan(str(latest.day), latest.version - 1) if latest.version > 1 else None
    return _Found([previous[1], latest] if previous else [latest], answer, dt.datetime.now(dt.UTC), {}, None)


def schedule(
    day: options.DayArgument,
    run: Annotated[
        str | None, typer.Argument(metavar="[RUN]", help=f"{options.RUN_HELP} Default: the plan, from its last run on.")
    ] = None,
    entities: EntitiesOption = None,
    start: options.From = None,
    end: options.To = None,
    as_csv: CsvOption = False,
) -> None:
    """Show a run's MW by entity and period, its starts and stops, and what it changes in the plan.

    Exits 1 if there is no schedule to show.

    Example: isp schedule today ISP2 --from 18:00 --to 22:00
    """
    from isp_worker.cli.run_session import find_run, warn_unless_in_force
    from isp_worker.operations.plan import runs_of_plan

    with server_session() as view:
        wanted = known_day(day, view)
        record = None if run is None else find_run(view.runs(wanted), run, wanted)
        in_force = view.runs_in_force(wanted)
        if not (record.standing.completed if record else in_force):
            decline(f"{record.run_id if record else wanted} has no schedule; see isp results {wanted}.")
        if record is None:
            plan(day, entities, start or str(in_force[-1].first_period), end, as_csv)
            return
        run_input, result = view.solved_run(record)
        earlier, now = runs_of_plan(view, wanted, record.sequence), view.now()
    before, after = plan_with((run_input, result), earlier)
    periods, names = _shown(after, result.first_period, entities, start, end, now)
    compared_with = short_name(earlier[-1][1].run_id) if earlier else ""
    table = ScheduleTable(after, before if earlier else None, compared_with, periods, names, {result.run_id: result})
    warn_unless_in_force(record)
    if as_csv:
        typer.echo(table.as_csv(), nl=False)
    else:
        remarks = shortfall_changes(earlier[-1][1], result) if earlier else []
        show(table.as_lines(result.run_id, shutil.get_terminal_size().columns, result.first_period, remarks))


def _shown(
    plan: PlanUpdated,
    first_period: int,
    entities: list[str] | None,
    start: str | None,
    end: str | None,
    now: dt.datetime,
) -> tuple[range, list[str]]:
    """Returns the periods and the entities that the options ask for, of those that the plan has."""
    asked = window(calendar_of(plan), start, end, now)
    names = list(dict.fromkeys(find_name(plan.entities, name) for name in entities or plan.entities))
    if not plan.runs:
        return range(0), names
    first = max(first_period, plan.runs[0].first_period)
    if asked.stop <= first:
        usage_error(f"the schedule begins with {ClockTimes(plan).period(first)}; name a later time or an earlier run")
    return range(max(asked.start, first), asked.stop), names


def _warn_of_later_runs(view: "ServerView", day: dt.date) -> None:
    latest = max((run.sequence for run in view.runs_in_force(day)), default=0)
    for run in view.runs(day):
        if run.sequence > latest and run.standing.is_draft:
            warn(f"the later run {run.run_id} is a draft, and waits for isp approve")
        elif run.sequence > latest and run.summary is None:
            warn(f"the later run {run.run_id} has no result yet")
