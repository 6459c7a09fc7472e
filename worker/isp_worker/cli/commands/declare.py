"""Defines the commands that change a window of a day, or try that: `constrain`, `keep`, `corridor` and `what-if`."""

from typing import TYPE_CHECKING, Annotated

import typer

from isp_contracts.common import PRODUCTS
from isp_contracts.day_events import ConstraintDeclared, CorridorUpdated
from isp_contracts.encoding import encode_output
from isp_contracts.results import RunFailed
from isp_contracts.standing import EntityRegistered
from isp_worker.cli import options
from isp_worker.cli.local_run import overrides_from_options, require_solver, solve_here
from isp_worker.cli.sending import event_from_options
from isp_worker.cli.server_session import known_day, server_session
from isp_worker.cli.terminal import say, show, usage_error, warn
from isp_worker.day.clock_times import ClockTimes
from isp_worker.day.naming import find_name, period_starting_from, window
from isp_worker.operations.event_wording import constraint_text
from isp_worker.reading.text import display_name
from isp_worker.replay.narration import rejection_lines
from isp_worker.schedule.wording import figure

if TYPE_CHECKING:
    from isp_worker.operations.what_if import WhatIf

_MOST_NAME_CHARACTERS = 150
# By whether it has a floor, and whether it has a cap.
_KINDS_OF_CONSTRAINT = {(True, False): "floor", (False, True): "cap", (True, True): "band"}


def constrain(
    entities: Annotated[list[str], typer.Argument(metavar="ENTITY...", help="The entities that are summed.")],
    day: options.Day,
    start: options.From = None,
    end: options.To = None,
    at_least: Annotated[float | None, typer.Option("--at-least", "--min", metavar="N", help="The floor.")] = None,
    at_most: Annotated[float | None, typer.Option("--at-most", "--max", metavar="N", help="The cap.")] = None,
    counted: Annotated[
        str,
        typer.Option("--of", metavar="WHAT", help="mw for output, on for the units running, or a product's awards."),
    ] = "mw",
    name: Annotated[
        str | None, typer.Option(metavar="TEXT", help="It replaces the day's constraint of this name.")
    ] = None,
    reason: options.Reason = None,
    run: options.ThenRun = False,
    wait: options.ThenWait = False,
    operator: options.Operator = None,
) -> None:
    """Put a floor or a cap on the sum of some entities for a window, as a generic constraint.

    Prints the event's id.

    Example: isp constrain LAVRIO4 LAVRIO5 --day today --from 10:00 --to 16:00 --at-least 220 --reason "voltage"
    """
    from isp_worker.cli.declaring import day_to_declare_for, declare, entity_name, then_run

    if at_least is None and at_most is None:
        usage_error("expected --at-least, --at-most or both")
    counted = find_name(("mw", "on", *PRODUCTS), counted, "quantity for --of")
    with server_session() as view:
        wanted = day_to_declare_for(day, view)
        calendar = view.fold().calendar(wanted)
        periods, clock = window(calendar, start, end, view.now()), ClockTimes(calendar)
        names = list(dict.fromkeys(entity_name(view, wanted, entity) for entity in entities))
        kind = _KINDS_OF_CONSTRAINT[at_least is not None, at_most is not None]
        subject = "+".join(names)[:_MOST_NAME_CHARACTERS]
        if counted != "mw":
            subject += f" {counted}"
        event = event_from_options(
            ConstraintDeclared,
            day=wanted,
            constraint=name or f"{kind} {subject} {clock.start(periods[0])}-{clock.start(periods[-1] + 1)}",
            first_period=periods[0],
            last_period=periods[-1],
            at_least=at_least,
            at_most=at_most,
            terms=[{"entity": each, counted: 1} for each in names],
            reason=reason,
        )
        if event.constraint in view.fold().preview(wanted).constraints:
            warn(f'this replaces the constraint "{event.constraint}"')
        if counted == "on" and at_most is not None:
            warn("a unit that is starting or stopping gives output without being on; to prevent that, use isp keep")
        meaning = f"{constraint_text(event)} in {clock.periods(periods)}"
        declare(view, event, meaning, "constraint", wanted, operator)
        then_run(view, {wanted: periods[0]}, reason or meaning, operator, run=run, wait=wait)


def keep(
    entity: options.EntityArgument,
    status: Annotated[str, typer.Argument(metavar="on|off")],
    day: options.Day = "today",
    start: options.From = None,
    end: options.To = None,
    mw: Annotated[float | None, typer.Option(metavar="N", help="For on: the least output.")] = None,
    reason: options.Reason = None,
    run: options.ThenRun = False,
    wait: options.ThenWait = False,
    operator: options.Operator = None,
) -> None:
    """Keep an entity off or on for a window, as a generic constraint. Prints the event's id.

    Off is no output and no capacity. It may still synchronise at 0 MW, to give output once the window has ended.

    Example: isp keep LAVRIO4 off --from 10:00 --to 16:00 --reason "noise" --wait
    """
    from isp_worker.cli.declaring import day_to_declare_for, declare, then_run

    status = find_name(("on", "off"), status, "status")
    with server_session() as view:
        wanted = day_to_declare_for(day, view)
        calendar, entities = view.fold().calendar(wanted), view.fold().entities(wanted)
        periods, clock = window(calendar, start, end, view.now()), ClockTimes(calendar)
        name = find_name(entities, entity)
        span = f"{clock.start(periods[0])}-{clock.start(periods[-1] + 1)}"
        for what, fields in _constraints_to_keep(entities[name], status, mw).items():
            event = event_from_options(
                ConstraintDeclared,
                day=wanted,
                constraint=f"keep {name[:_MOST_NAME_CHARACTERS]} {span}{what}",
                first_period=periods[0],
                last_period=periods[-1],
                reason=reason,
                **fields,
            )
            meaning = f"{name} is kept {status}{what} in {clock.periods(periods)}"
            declare(view, event, meaning, "keep", wanted, operator)
        then_run(view, {wanted: periods[0]}, reason or f"{name} is kept {status}", operator, run=run, wait=wait)


def _constraints_to_keep(entity: EntityRegistered, status: str, mw: float | None) -> dict[str, dict[str, object]]:
    """Returns each constraint's limits and terms, by the words that end its name."""
    name, idling = entity.entity, [mode for mode in entity.modes if mode.min_mw <= 0 <= mode.max_mw]
    output = {"entity": name, "mw": 1}
    if mw is not None and (status == "off" or mw <= 0):
        usage_error("--mw is the least output of an entity that is kept on, so it must be above 0")
    if status == "on" and mw is None and idling:
        usage_error(
            f"{name} has no technical minimum, so on at 0 MW is as good as off; give its least output with --mw"
        )
    if status == "on":
        counted = [{"entity": name, "mode": mode.name, "on": 1} for mode in entity.modes if mode.max_mw > 0]
        return {"": {"at_least": mw or 1, "terms": [output] if mw else counted}}
    # At 0 MW it can hold capacity only in a mode that may idle.
    awards = [
        {"entity": name, "mode": mode.name, **dict.fromkeys(mode.capacity_max_mw, 1)}
        for mode in idling
        if mode.capacity_max_mw
    ]
    if awards and any(mode.min_mw < 0 for mode in idling):
        # In one sum, charging would make room for awards.
        return {"": {"at_least": 0, "at_most": 0, "terms": [output]}, " from capacity": {"at_most": 0, "terms": awards}}
    return {"": {"at_least": 0, "at_most": 0, "terms": [output, *awards]}}


def corridor(
    from_zone: Annotated[str, typer.Argument(metavar="FROM", help="The sending zone.")],
    to_zone: Annotated[str, typer.Argument(metavar="TO", help="The receiving zone.")],
    mw: Annotated[float, typer.Option(min=0, metavar="N", help="The limit in that direction.")],
    day: options.Day = "today",
    start: options.From = None,
    end: options.To = None,
    reason: options.Reason = None,
    run: options.ThenRun = False,
    wait: options.ThenWait = False,
    operator: options.Operator = None,
) -> None:
    """Change a corridor's limit in one direction for a window. Its schedule stays. Prints the event's id.

    Example: isp corridor North South --mw 250 --from now --to 21:00 --reason "line out" --wait
    """
    from isp_worker.cli.declaring import declare, then_run

    with server_session() as view:
        wanted = known_day(day, view)
        preview, calendar = view.fold().preview(wanted), view.fold().calendar(wanted)
        sending, receiving = (find_name(preview.market.zones, zone, "zone") for zone in (from_zone, to_zone))
        between = [each for each in preview.corridors if {each.from_zone, each.to_zone} == {sending, receiving}]
        if not between:
            usage_error(f"{wanted} has no corridor between {sending} and {receiving}")
        line, periods = between[0], window(calendar, start, end, view.now())
        fields: dict[str, object] = {"from": line.from_zone, "to": line.to_zone}
        for field, zone in (("max_mw", line.from_zone), ("max_reverse_mw", line.to_zone)):
            fields[field] = mw if zone == sending else getattr(line, field)[periods[0] - 1 : periods[-1]]
        event = event_from_options(
            CorridorUpdated, day=wanted, from_period=periods[0], to_period=periods[-1], reason=reason, **fields
        )
        meaning = f"at most {figure(mw)} MW from {sending} to {receiving} in {ClockTimes(calendar).periods(periods)}"
        declare(view, event, meaning, "corridor", wanted, operator)
        then_run(view, {wanted: periods[0]}, reason or meaning, operator, run=run, wait=wait)


def what_if(
    day: options.DayArgument,
    files: Annotated[
        list[str] | None, typer.Argument(metavar="[FILE]...", help="Events to try; - reads standard input.")
    ] = None,
    outages: Annotated[
        list[str] | None, typer.Option("--outage", metavar="ENTITY", help="Try an outage; may be repeated.")
    ] = None,
    start: Annotated[
        str | None,
        typer.Option("--from", metavar="T", help="When the outage begins, or else the run: a period, HH:MM or now."),
    ] = None,
    end: options.To = None,
    mw: Annotated[float | None, typer.Option(metavar="N", help="The MW that the outage leaves. Default: 0.")] = None,
    as_json: Annotated[bool, typer.Option("--json", help="Print the result event instead.")] = False,
    mip_gap: options.Gap = None,
    mip_gap_eur: options.GapEur = None,
    time_limit: options.TimeLimit = None,
    stop_when_stalled: options.Stalled = None,
    cores: options.Cores = 2,
    solver: options.Solver = "highs",
    encoding: options.Encoding = None,
) -> None:
    """Solve the day as it stands plus some events or an outage, and show what differs from the last result.

    It solves on this machine, and changes nothing on the server. Exits 1 if an event is rejected or the run fails.

    Example: isp what-if today --outage LAVRIO4 --from 18:30 --time-limit 60
    """
    from isp_worker.cli.declaring import outage_event
    from isp_worker.operations.inputs import first_period_to_replan
    from isp_worker.operations.what_if import WhatIf, what_if_lines

    if not outages and (end is not None or mw is not None):
        usage_error("--to and --mw describe an outage, so they need --outage ENTITY")
    if outages and start is None:
        usage_error("--outage needs --from")
    require_solver(solver)
    overrides = overrides_from_options(mip_gap, mip_gap_eur, time_limit, stop_when_stalled)
    with server_session() as view:
        wanted, now = known_day(day, view), view.now()
        trial, calendar = WhatIf(view, wanted), view.fold().calendar(wanted)
        _try_files(trial, files or [], encoding)
        if outages:
            periods = window(calendar, start, end, now)
            for entity in outages:
                trial.add(outage_event(view, wanted, entity, periods, mw or 0, None, None))
            first = first_period_to_replan(calendar, now, periods[0])
        elif start is not None:
            first = period_starting_from(calendar, start, now)
        else:
            first = trial.requested_period or first_period_to_replan(calendar, now, trial.last_first_period)
        run_input = overrides.applied_to(trial.run_input(first))
    for note in trial.notes:
        warn(note)
    result = solve_here(run_input, cores, solver)
    if as_json:
        typer.echo(encode_output(result))
    else:
        show(what_if_lines(run_input, result, trial))
    say("This was a trial: nothing was sent or published.")
    raise typer.Exit(1 if isinstance(result, RunFailed) else 0)


def _try_files(trial: "WhatIf", files: list[str], encoding: str | None) -> None:

    rejected: list[str] = []
    for file in files:
        for rejection in trial.add_file(display_name(file), options.open_events(file, encoding)):
            rejected += rejection_lines(rejection, display_name(file))
    if rejected:
        say(*rejected)
        raise typer.Exit(1)
