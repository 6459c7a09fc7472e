"""Holds the steps that `outage`, `constrain` and `what-if` share: naming entities, and declaring for a window."""

import datetime as dt

import typer

from isp_contracts.day_events import AvailabilityDeclared, ConstraintDeclared, RunRequested
from isp_contracts.limits import MAX_REASON_LENGTH
from isp_worker.cli.run_session import ask_for_run
from isp_worker.cli.sending import event_from_options, new_event_id, send_event
from isp_worker.cli.server_session import known_day, parse_day
from isp_worker.cli.terminal import say, warn
from isp_worker.day.calendar import Calendar
from isp_worker.day.clock_times import listed
from isp_worker.day.naming import find_name
from isp_worker.day.standing_data import has_pumping_mode
from isp_worker.store.view import ServerView


def day_to_declare_for(text: str, view: ServerView) -> dt.date:
    """Reads a day that has data, or is still to come."""
    day = parse_day(text, view)
    if view.ingest_lag_s():
        return day
    if day < parse_day("today", view):
        return known_day(text, view)
    if day not in view.fold().days():
        warn(f"{day} has no data yet")
    return day


def entity_name(view: ServerView, day: dt.date, wanted: str) -> str:
    names = view.fold().entities(day)
    # Its registration may be among the events that no worker has handled yet.
    return wanted if wanted not in names and view.ingest_lag_s() else find_name(names, wanted)


def outage_event(
    view: ServerView, day: dt.date, entity: str, periods: range, mw: float, mode: str | None, reason: str | None
) -> AvailabilityDeclared:
    name = entity_name(view, day, entity)
    if (registration := view.fold().entities(day).get(name)) is not None:
        if mode is not None:
            mode = find_name([each.name for each in registration.modes], mode, f"mode of {name}")
        elif has_pumping_mode(registration):
            pumps = [each.name for each in registration.modes if each.max_mw < 0]
            warn(f"this leaves its pumping available; to cap that too, repeat it with --mode {listed(pumps)}")
    return event_from_options(
        AvailabilityDeclared,
        day=day,
        entity=name,
        mode=mode,
        from_period=periods[0],
        to_period=periods[-1],
        available_mw=mw,
        reason=reason,
    )


def first_period_to_replan(calendar: Calendar, now: dt.datetime, changed_from: int) -> int:
    """Returns where a run begins that answers a change.

    That is as early as can still be acted on, since a start may need hours. A day that is over is being studied, so
    there the run begins with the change.
    """
    if now >= calendar.ends_at:
        return changed_from
    return calendar.first_period_from(now) or calendar.period_count


def declare(
    view: ServerView,
    event: AvailabilityDeclared | ConstraintDeclared,
    meaning: str,
    operator: str | None,
    *,
    run: bool,
    wait: bool,
) -> None:
    """Sends the event, prints its id, and asks for a run if wanted."""
    is_outage = isinstance(event, AvailabilityDeclared)
    delivery = send_event(view, event, new_event_id("outage" if is_outage else "constraint"), operator)
    say(f"{'Declared' if delivery.receipt else 'Sent'}: {meaning}.")
    say(f"To take it back: isp withdraw {event.day} {delivery.event_id}")
    typer.echo(delivery.event_id)
    if run or wait:
        changed_from = event.from_period if isinstance(event, AvailabilityDeclared) else event.first_period
        first = first_period_to_replan(view.fold().calendar(event.day), view.now(), changed_from)
        request = RunRequested(day=event.day, from_period=first, reason=event.reason or meaning[:MAX_REASON_LENGTH])
        ask_for_run(view, request, operator, wait=wait)
    else:
        say(f"No schedule changes before the next gate, or: isp run {event.day}")
