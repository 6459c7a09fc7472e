"""Holds the steps that the declaring commands and `what-if` share: naming entities and times, and sending."""

import datetime as dt

import typer
from msgspec.structs import asdict

from isp_contracts.common import Data
from isp_contracts.day_events import AvailabilityDeclared, OutageDeclared, RunRequested
from isp_contracts.limits import MAX_REASON_LENGTH
from isp_worker.cli.run_session import ask_for_run
from isp_worker.cli.sending import event_from_options, new_event_id, send_event
from isp_worker.cli.server_session import known_day, parse_day
from isp_worker.cli.terminal import say, usage_error, warn
from isp_worker.day.calendar import ONE_DAY, Calendar
from isp_worker.day.clock_times import ClockTimes, listed
from isp_worker.day.naming import find_name, moment_in
from isp_worker.day.outages import outages_on, periods_of
from isp_worker.day.standing_data import has_pumping_mode
from isp_worker.operations.inputs import first_period_to_replan
from isp_worker.operations.plan import current_days
from isp_worker.store.cached_state import CachedState
from isp_worker.store.view import ServerView

# Near the day's edge, a clock time this far away is probably meant for the day before or after.
_FAR_FROM_NOW = dt.timedelta(hours=20)
_MOST_NAME_CHARACTERS = 150


def day_to_declare_for(text: str, view: ServerView) -> dt.date:
    """Reads a day that has data, or is still to come."""
    day = parse_day(text, view)
    if view.ingest_lag_s():
        return day
    if day < view.today():
        return known_day(text, view)
    if not view.has_data(day):
        warn(f"{day} has no data yet")
    return day


def entity_name(view: ServerView, day: dt.date, wanted: str) -> str:
    names = view.fold().entities(day)
    # Its registration may be among the events that no worker has handled yet.
    return wanted if wanted not in names and view.ingest_lag_s() else find_name(names, wanted)


def named_moment(view: ServerView, day: str | None, text: str) -> tuple[Calendar, dt.datetime]:
    """Reads a time, in today unless it has a date or a day is given. Returns it with its Dispatch Day."""
    fold, now = view.fold(), view.now()
    calendar = fold.calendar(parse_day(day or "today", view))
    moment = moment_in(calendar, text, now)
    if day is None and "-" not in text and abs(moment - now) > _FAR_FROM_NOW:
        usage_error(f"today's {text} is {ClockTimes(calendar).moment(moment)}; if you mean that, add --day today")
    return fold.calendar(fold.day_at(moment)), moment


def outage_subject(view: ServerView, day: dt.date, entity: str, mode: str | None) -> tuple[str, str | None]:
    """Returns the names of the entity and the mode that are meant."""
    name = entity_name(view, day, entity)
    if (registration := view.fold().entities(day).get(name)) is not None:
        if mode is not None:
            mode = find_name([each.name for each in registration.modes], mode, f"mode of {name}")
        elif has_pumping_mode(registration):
            pumps = [each.name for each in registration.modes if each.max_mw < 0]
            warn(f"this leaves its pumping available; to cap that too, repeat it with --mode {listed(pumps)}")
    return name, mode


def outage_event(
    view: ServerView, day: dt.date, entity: str, periods: range, mw: float, mode: str | None, reason: str | None
) -> AvailabilityDeclared:
    name, mode = outage_subject(view, day, entity, mode)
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


def new_outage(
    view: ServerView,
    calendar: Calendar,
    entity: str,
    mode: str | None,
    starts_at: dt.datetime,
    until: str,
    mw: float,
    reason: str | None,
) -> OutageDeclared:
    entity, mode = outage_subject(view, calendar.day, entity, mode)
    ends_at = None if until.strip().lower() == "open" else moment_in(calendar, until, view.now(), is_end=True)
    if ends_at is not None and ends_at <= starts_at and ":" in until:
        # A clock time means the next time that the clock shows it.
        ends_at = moment_in(view.fold().calendar(calendar.day + ONE_DAY), until, view.now())
    name = f"{' '.join(filter(None, [entity, mode]))[:_MOST_NAME_CHARACTERS]} {ClockTimes(calendar).moment(starts_at)}"
    fields = {"entity": entity, "mode": mode, "starts_at": starts_at, "ends_at": ends_at, "reason": reason}
    return event_from_options(OutageDeclared, outage=name, available_mw=mw, **fields)


def ended_outages(
    view: ServerView, calendar: Calendar, entity: str, mode: str | None, at: dt.datetime, reason: str | None
) -> dict[OutageDeclared, OutageDeclared]:
    """Returns the operator's outages that hold now or at that time, each with the version that ends then."""
    name, state = entity_name(view, calendar.day, entity), CachedState(view.client)
    today, now = named_moment(view, None, "now")
    versions = {}
    for event in (outages_on(state, today) | outages_on(state, calendar)).values():
        old = event.declared
        if old is None or old.entity != name or (mode and mode.casefold() != (old.mode or "").casefold()):
            continue
        if not any(old.starts_at <= moment and (old.ends_at is None or moment < old.ends_at) for moment in (now, at)):
            continue
        if event.provider:
            warn(f"the outage {event.id} is {event.provider}'s, which it ends itself; isp withdraw takes it back whole")
        else:
            change = {"ends_at": at} if at > old.starts_at else {"available_mw": None}
            versions[old] = event_from_options(
                OutageDeclared, **asdict(old) | change | {"reason": reason or old.reason}
            )
    if not versions:
        usage_error(f"{name} has no outage of the operator's then; isp inputs {calendar.day} shows what caps it")
    return versions


def days_to_replan(view: ServerView, old: list[OutageDeclared], new: list[OutageDeclared]) -> dict[dt.date, int]:
    """Returns each day from today on that has runs and in which outages have changed, with the first such period."""
    changed, new = {}, [each for each in new if each.available_mw is not None]
    for day in filter(view.runs, current_days(view)):
        calendar = view.fold().calendar(day)
        was, now = ({period for each in group for period in periods_of(each, calendar)} for group in (old, new))
        if was != now:
            changed[day] = min(was ^ now)
    return changed


def declare(view: ServerView, event: Data, meaning: str, command: str, day: dt.date, operator: str | None) -> None:
    """Sends the event, says what it means, and prints its id."""
    delivery = send_event(view, event, new_event_id(command), operator)
    say(f"{'Declared' if delivery.receipt else 'Sent'}: {meaning}.")
    say(f"To take it back: isp withdraw {day} {delivery.event_id}")
    typer.echo(delivery.event_id)


def then_run(
    view: ServerView, changed_from: dict[dt.date, int], reason: str, operator: str | None, *, run: bool, wait: bool
) -> None:
    """Asks for a run of each day that has changed from some period on, if wanted."""
    for day, period in sorted(changed_from.items()):
        if run or wait:
            first = first_period_to_replan(view.fold().calendar(day), view.now(), period)
            request = RunRequested(day=day, from_period=first, reason=reason[:MAX_REASON_LENGTH])
            ask_for_run(view, request, operator, wait=wait)
        else:
            say(f"No schedule changes before the next gate, or: isp run {day}")
