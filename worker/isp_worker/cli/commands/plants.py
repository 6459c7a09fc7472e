"""Defines the commands that say what has happened to a plant: `outage` and `state`."""

from typing import Annotated

import typer

from isp_contracts.day_events import StatusReported
from isp_worker.cli import options
from isp_worker.cli.sending import event_from_options
from isp_worker.cli.server_session import server_session
from isp_worker.cli.terminal import usage_error, warn
from isp_worker.day.clock_times import ClockTimes
from isp_worker.day.naming import find_name, window
from isp_worker.operations.event_wording import value_text
from isp_worker.schedule.wording import figure, outage_text

_TIME_HELP = "now, a period, a local time HH:MM, or a time with its date."
DayOption = Annotated[str | None, typer.Option("--day", metavar="DAY", help=f"{options.DAY_HELP} Default: today.")]


def outage(
    entity: options.EntityArgument,
    ends_at: Annotated[str | None, typer.Argument(metavar="[T]", help="With --end. Default: now.")] = None,
    day: DayOption = None,
    start: Annotated[str | None, typer.Option("--from", metavar="T", help=_TIME_HELP)] = None,
    until: Annotated[str | None, typer.Option(metavar="T|open", help="Its end, on any day, or open.")] = None,
    ends: Annotated[bool, typer.Option("--end", help="End the entity's outage, now or at T.")] = False,
    to: options.To = None,
    mw: Annotated[float, typer.Option(metavar="N", help="The MW that remain available.")] = 0,
    mode: Annotated[str | None, typer.Option(metavar="NAME", help="Only this mode. Default: all but pumping.")] = None,
    reason: options.Reason = None,
    run: options.ThenRun = False,
    wait: options.ThenWait = False,
    operator: options.Operator = None,
) -> None:
    """Declare an entity unavailable, or partly so, or end its outage. Prints the event's id.

    It caps every period that it touches. With --day and no --until it sends that day's availability instead, which any
    later availability replaces.

    Example: isp outage LAVRIO4 --from now --until open --reason "tripped" --wait
    """
    from isp_worker.cli import declaring

    if ends and (start or until or to or mw):
        usage_error("--end takes only a time, not --from, --until, --to or --mw")
    if not ends and (ends_at or start is None or (until and to) or not (until or day)):
        usage_error("expected --from T --until T|open, or --end [T], or --day DAY --from T [--to T]")
    with server_session() as view:
        if day and not (until or ends):
            wanted = declaring.day_to_declare_for(day, view)
            calendar = view.fold().calendar(wanted)
            periods = window(calendar, start, to, view.now())
            event = declaring.outage_event(view, wanted, entity, periods, mw, mode, reason)
            subject = f"{event.entity} in the mode {event.mode}" if event.mode else event.entity
            state = f"has {figure(mw)} MW available" if mw else "is unavailable"
            meaning, changed = f"{subject} {state} in {ClockTimes(calendar).periods(periods)}", {wanted: periods[0]}
            declaring.declare(view, event, meaning, "outage", wanted, operator)
            warn("this is an availability, which the next one replaces; with --until, nobody else can lift it")
        else:
            calendar, moment = declaring.named_moment(view, day, start or ends_at or "now")
            ended = declaring.ended_outages(view, calendar, entity, mode, moment, reason) if ends else {}
            new = [declaring.new_outage(view, calendar, entity, mode, moment, until, mw, reason)] if until else []
            for version in (*new, *ended.values()):
                meaning = outage_text(version, ClockTimes(calendar))
                declaring.declare(view, version, meaning, "outage", calendar.day, operator)
            changed = declaring.days_to_replan(view, [*ended], [*new, *ended.values()])
            if day or not changed:
                changed = {calendar.day: calendar.period_at(moment), **changed}
        declaring.then_run(view, changed, reason or meaning, operator, run=run, wait=wait)


def state(
    entity: options.EntityArgument,
    status: Annotated[str | None, typer.Argument(metavar="[on|off]")] = None,
    mw: Annotated[float | None, typer.Option(metavar="N", help="Its output, if it is on.")] = None,
    minutes: Annotated[float, typer.Option(metavar="N", help="How long it has been in that status.")] = 0,
    mode: Annotated[str | None, typer.Option(metavar="NAME", help="Its mode. Default: the first.")] = None,
    stored_mwh: Annotated[float | None, typer.Option(metavar="N", help="A battery's stored energy.")] = None,
    at: Annotated[str, typer.Option(metavar="T", help=_TIME_HELP)] = "now",
    day: DayOption = None,
    reason: options.Reason = None,
    run: options.ThenRun = False,
    wait: options.ThenWait = False,
    operator: options.Operator = None,
) -> None:
    """Report that an entity is on or off, or a battery's stored energy. Prints the event's id.

    Example: isp state BATTERY_1 --stored-mwh 35 --wait
    """
    from isp_worker.cli.declaring import day_to_declare_for, declare, entity_name, named_moment, then_run

    if status is None and (stored_mwh is None or mw or minutes or mode):
        usage_error("expected on or off after the entity, or --stored-mwh alone")
    reported = {"status": find_name(("on", "off"), status, "status"), "minutes": minutes} if status else {}
    with server_session() as view:
        calendar, moment = named_moment(view, day, at)
        wanted = day_to_declare_for(str(calendar.day), view)
        name = entity_name(view, wanted, entity)
        fields = {"mw": mw or 0, "mode": mode, "stored_mwh": stored_mwh, "reason": reason, **reported}
        event = event_from_options(StatusReported, day=wanted, entity=name, at=moment, **fields)
        meaning = f"{name} at {ClockTimes(calendar).moment(moment)}: {value_text([event])}"
        if reported.get("status") == "on" and mw is None:
            warn(f"without --mw, a run that starts from this report ramps {name} from 0 MW, or its technical minimum")
        declare(view, event, meaning, "state", wanted, operator)
        first = calendar.first_period_from(moment) or calendar.period_count
        then_run(view, {wanted: first}, reason or meaning, operator, run=run, wait=wait)
