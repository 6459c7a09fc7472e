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
from isp_worker.cli.options import RUN_HELP, DayArgument, FromOption, GatewayOption, TokenOption, ToOption, usage_error
from isp_worker.cli.server_session import known_day, parse_day, server_session
from isp_worker.cli.terminal import decline, show, warn
from isp_worker.replay.run_names import short_name

if TYPE_CHECKING:
    from isp_worker.plan.outdated import Outdated
    from isp_worker.store.view import ServerView

EntitiesOption = Annotated[
    list[str] | None, typer.Option("--entity", metavar="NAME", help="Only this entity; may be repeated.")
]
CsvOption = Annotated[bool, typer.Option("--csv", help="Print only the table of MW, as CSV.")]


class _Choice(NamedTuple):
    """What the options ask to be shown."""

    entities: list[str] | None
    start: str | None
    end: str | None
    as_csv: bool


def plan(
    day: DayArgument,
    entities: EntitiesOption = None,
    start: FromOption = None,
    end: ToOption = None,
    as_csv: CsvOption = False,
    as_json: Annotated[bool, typer.Option("--json", help="Print the whole plan and outdated as JSON.")] = False,
    gateway: GatewayOption = None,
    token: TokenOption = None,
) -> None:
    """Show a day's plan, what changed in it, and whether it is outdated.

    With a gateway, or a provider's URL, it shows that provider's part. Exits 1 if the day has no plan yet.

    Example: isp plan today --from now
    """
    from isp_worker.operations.plan import PlanCheck, checked, latest_versions
    from isp_worker.providers.own_results import own_plans

    if gateway:
        content, versions = _from_gateway(gateway, token, day)
        if as_json:
            typer.echo(content)
        else:
            _show_plan(versions, _Choice(entities, start, end, as_csv), dt.datetime.now(dt.UTC))
        return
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
        latest = versions[-1]
        outdated = PlanCheck(view, latest).reasons() if view.provider is None else None
        if as_json:
            typer.echo(msgspec.json.encode(checked(latest, outdated)))
            return
        results = {} if view.provider else {piece.run_id: view.result(piece.run_id) for piece in latest.runs}
    completed = {run_id: result for run_id, result in results.items() if isinstance(result, RunCompleted)}
    _show_plan(versions, _Choice(entities, start, end, as_csv), now, completed, outdated)


def _from_gateway(url: str, token: str | None, day: str) -> tuple[bytes, list[PlanUpdated]]:
    """Returns the gateway's answer as it came, and the plan's last two versions as far as it has them."""
    from isp_worker.gateway.client import GatewayClient

    client = GatewayClient(url, token)
    if (found := client.plan(day)) is None:
        decline(f"{shown(day)} has no schedule in force yet.")
    content, latest = found
    previous = client.plan(str(latest.day), latest.version - 1) if latest.version > 1 else None
    return content, [previous[1], latest] if previous else [latest]


def _show_plan(
    versions: list[PlanUpdated],
    choice: _Choice,
    now: dt.datetime,
    results: dict[str, RunCompleted] | None = None,
    outdated: "list[Outdated] | None" = None,
) -> None:
    from isp_worker.operations.schedule import ScheduleTable, outdated_lines

    latest, previous = versions[-1], versions[-2] if len(versions) > 1 else None
    periods, names = _shown(latest, 1, choice.entities, choice.start, choice.end, now)
    table = ScheduleTable(latest, previous, f"version {latest.version - 1}", periods, names, results or {})
    if choice.as_csv:
        typer.echo(table.as_csv(), nl=False)
        for reason in outdated or ():
            warn(f"the plan is outdated. {reason.message}")
        return
    title = f"The plan of {latest.day}, version {latest.version} ({short_name(latest.cause)} {latest.cause_kind})"
    show(table.as_lines(title, shutil.get_terminal_size().columns))
    if latest.runs:
        show(outdated_lines(outdated, latest.day))


def schedule(
    day: DayArgument,
    run: Annotated[
        str | None, typer.Argument(metavar="[RUN]", help=f"{RUN_HELP} Default: the plan, from its last run on.")
    ] = None,
    entities: EntitiesOption = None,
    start: FromOption = None,
    end: ToOption = None,
    as_csv: CsvOption = False,
) -> None:
    """Show a run's MW by entity and period, its starts and stops, and what it changes in the plan.

    Exits 1 if there is no schedule to show.

    Example: isp schedule today ISP2 --from 18:00 --to 22:00
    """
    from isp_worker.cli.run_session import find_run, warn_unless_in_force
    from isp_worker.operations.plan import runs_of_plan
    from isp_worker.operations.schedule import ScheduleTable
    from isp_worker.plan.versions import plan_with
    from isp_worker.schedule.totals import shortfall_changes

    with server_session() as view:
        wanted = known_day(day, view)
        record = None if run is None else find_run(view.runs(wanted), run, wanted)
        in_force = view.runs_in_force(wanted)
        if not (record.standing.completed if record else in_force):
            decline(f"{record.run_id if record else wanted} has no schedule; see isp results {wanted}.")
        if record is None:
            plan(day, entities, start or str(in_force[-1].first_period), end, as_csv)
            return
        (run_input, result), earlier, now = (
            view.solved_run(record),
            runs_of_plan(view, wanted, record.sequence),
            view.now(),
        )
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
    from isp_worker.day.clock_times import ClockTimes, calendar_of
    from isp_worker.day.naming import find_name, window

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
