"""Defines the commands that act on runs: `run`, `stop`, `approve` and `discard`."""

from typing import Annotated

import typer

from isp_contracts.day_events import RunApproved, RunDiscarded, RunRequested, StopRequested
from isp_worker.cli import options
from isp_worker.cli.sending import event_from_options, new_event_id, send_event
from isp_worker.cli.server_session import known_day, parse_day, server_session
from isp_worker.cli.terminal import decline, say, warn
from isp_worker.day.clock_times import listed
from isp_worker.day.naming import period_starting_from


def run(
    day: options.DayArgument,
    start: Annotated[
        str | None,
        typer.Option(
            "--from",
            metavar="T",
            help="The first period, or a local time HH:MM. Default: the next period while the day is under way.",
        ),
    ] = None,
    reason: options.Reason = None,
    wait: Annotated[bool, typer.Option("--wait", help="Show progress, then the result.")] = False,
    as_json: Annotated[bool, typer.Option("--json", help="Wait, and print the result event.")] = False,
    mip_gap: options.Gap = None,
    mip_gap_eur: options.GapEur = None,
    time_limit: options.TimeLimit = None,
    stop_when_stalled: options.Stalled = None,
    seed: Annotated[int | None, typer.Option(metavar="N", help="For the tie-break.")] = None,
    operator: options.Operator = None,
) -> None:
    """Ask for an ad hoc run.

    Prints the run's id, or with --wait its result. Ctrl-C leaves the run going. Exits 1 if it is refused or fails.
    The run ends when it stalls, unless the market is configured otherwise or you pass --keep-going.

    Example: isp run today --from 18:30 --reason "LAVRIO4 tripped" --wait
    """
    from isp_worker.cli.run_session import ask_for_run

    with server_session() as view:
        # The day's data may be among the events that no worker has handled yet.
        wanted = parse_day(day, view) if view.ingest_lag_s() else known_day(day, view)
        calendar = view.fold().calendar(wanted)
        request = event_from_options(
            RunRequested,
            day=wanted,
            from_period=None if start is None else period_starting_from(calendar, start, view.now()),
            reason=reason,
            seed=seed,
            mip_gap=mip_gap,
            mip_gap_eur=mip_gap_eur,
            time_limit_s=time_limit,
            stop_when_stalled=stop_when_stalled,
        )
        ask_for_run(view, request, operator, wait=wait, as_json=as_json)


def stop(
    day: Annotated[
        str | None, typer.Argument(metavar="[DAY]", help="Needed only if runs of several days are under way.")
    ] = None,
    run: Annotated[
        str | None, typer.Argument(metavar="[RUN]", help=f"{options.RUN_HELP} Default: the one under way.")
    ] = None,
    reason: options.Reason = None,
    wait: Annotated[bool, typer.Option("--wait", help="Show the result once it is published.")] = False,
    operator: options.Operator = None,
) -> None:
    """Tell a run to publish its best schedule now.

    A run that has none yet publishes its first. Exits 1 if there is no run to stop.

    Example: isp stop today --reason "needed for dispatch" --wait
    """
    from isp_worker.cli.run_session import follow_run, run_to_stop, show_result

    with server_session() as view:
        record = run_to_stop(view, day, run)
        if record is None or record.state == "done":
            decline(f"{record.run_id} has ended already." if record else "No run is under way or waiting.")
        request = event_from_options(StopRequested, day=record.day, run_id=record.run_id, reason=reason)
        try:
            delivery = send_event(view, request, new_event_id("stop"), operator)
            has_one = record.progress is not None and record.progress.cost_eur is not None
            say(f"Told {record.run_id} to publish its {'best schedule now' if has_one else 'first schedule'}.")
            if wait:
                show_result(view, follow_run(view, record.run_id, delivery), as_json=False, brief=True)
        except KeyboardInterrupt:
            say(f"The request stands. To see the result: isp results {record.run_id}")
            raise typer.Exit(130) from None


def approve(
    day: options.DayArgument,
    run: Annotated[str, typer.Argument(metavar="RUN", help=options.RUN_HELP)],
    force: Annotated[bool, typer.Option("--force", help="Even if later inputs or runs have overtaken it.")] = False,
    reason: options.Reason = None,
    operator: options.Operator = None,
) -> None:
    """Approve a draft, so that it enters the plan and reaches the providers.

    Only a market with manual approval has drafts. Exits 1 if the run is no draft, or has been overtaken.

    Example: isp approve today last --reason "checked"
    """
    from isp_worker.cli.run_session import find_run
    from isp_worker.operations.plan import why_overtaken

    with server_session() as view:
        wanted = known_day(day, view)
        record = find_run(view.runs(wanted), run, wanted)
        if record.discarded is not None:
            decline(f"{record.run_id} is discarded, which is final.")
        if not record.standing.completed:
            decline(f"{record.run_id} has no schedule to approve; see isp results {wanted}.")
        if not record.standing.is_draft:
            decline(f"{record.run_id} is in force already.")
        reasons = why_overtaken(view, record)
        for text in reasons:
            warn(text)
        if reasons and not force:
            decline(f"{record.run_id} has been overtaken. Ask for a new run, or approve this one with --force.")
        event = event_from_options(RunApproved, day=wanted, run_id=record.run_id, reason=reason)
        if send_event(view, event, new_event_id("approve"), operator).receipt is not None:
            say(f"Approved {record.run_id}. To see the plan: isp plan {wanted}")


def discard(
    day: options.DayArgument,
    run: Annotated[str, typer.Argument(metavar="RUN", help=options.RUN_HELP)],
    reason: options.Reason = None,
    operator: options.Operator = None,
) -> None:
    """Discard a run, so that it leaves the plan and later runs no longer start from it.

    A published result stays; a run that has none yet is cancelled. This cannot be undone.

    Example: isp discard today last --reason "it answered a mistaken trip"
    """
    from isp_worker.cli.run_session import find_run

    with server_session() as view:
        wanted = known_day(day, view)
        record = find_run(view.runs(wanted), run, wanted)
        event = event_from_options(RunDiscarded, day=wanted, run_id=record.run_id, reason=reason)
        receipt = send_event(view, event, new_event_id("discard"), operator).receipt
        if receipt is None or receipt.warnings:
            return
        runs = view.runs(wanted)
        summary = find_run(runs, record.run_id, wanted).summary
        fate = "It is cancelled." if summary and summary.cancelled else "Its result stays published."
        say(f"Discarded {record.run_id}: later runs do not start from it. {fate}")
        if record.standing.is_in_force():
            say(f"The providers are told. To see the plan without it: isp plan {wanted}")
        if later := [each.run_id for each in runs if each.sequence > record.sequence and each.standing.counts()]:
            warn(f"{listed(later)} came after it and still {'counts' if len(later) == 1 else 'count'}")
