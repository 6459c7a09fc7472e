"""Writes the log that reproduces a day's runs in a replay."""

import datetime as dt
from collections.abc import Iterator

from isp_contracts.catalogue import GATE_MISSED, PLAN_ORDERED, REPORTS_CARRIED, RUN_ENDED_EARLY, TYPE_NAMES
from isp_contracts.day_events import RunDiscarded
from isp_contracts.encoding import encode_clock, encode_log_line, with_received_time
from isp_contracts.results import RunCompleted
from isp_worker.day.calendar import ONE_DAY
from isp_worker.day.gates import gate_run_id
from isp_worker.day.in_force import plan_steps
from isp_worker.replay.early_ends import EarlyEnd
from isp_worker.replay.playback import CarriedReports, PlanOrder
from isp_worker.store.errors import ServiceError
from isp_worker.store.outages import outage_journal, registrations_checked
from isp_worker.store.records import RunRecord
from isp_worker.store.view import ServerView


def export_day(view: ServerView, day: dt.date) -> list[bytes]:
    """Returns the accepted events with their arrival times, the gates, the losses and the previous day's results.

    Each line stands where it happened, so a run sees just what it saw live.
    """
    if day in view.pruned_days():
        raise ServiceError(f"{day} has been pruned; its log is in the archive.")
    # Whatever has a later number than this is left out, so that reading while workers write gives one moment's log.
    last = view.last_sequence()
    of_outages = outage_journal(view, day)
    standing = view.standing_data(day, registrations_checked(view, of_outages))
    lines = [
        (entry.sequence, with_received_time(entry.raw, entry.clock, entry.provider))
        for entry in (*standing, *view.journal(day), *of_outages)
    ]
    missed = {gate_run_id(gate.day, gate.name): gate for gate in view.fold().missed_gates() if gate.failed}
    for run in view.runs(day):
        if run.run_id in missed:
            lines.append((run.sequence, encode_log_line(GATE_MISSED, f"missed/{run.run_id}", missed[run.run_id])))
        elif run.request is None:
            lines.append((run.sequence, encode_clock(run.triggered_at)))
        ending = _unusual_ending(view, run)
        if ending and max(run.sequence, run.discarded or 0) <= last:
            # It comes first, since a replay must know it before it solves the run.
            lines.append((0, ending))
    carried = {run.run_id: view.frozen_input(run).day_before for run in view.runs(day) if run.sequence <= last}
    if any(each and (each.latest or any(each.told.values())) for each in carried.values()):
        for run_id, reports in carried.items():
            lines.append(
                (0, encode_log_line(REPORTS_CARRIED, f"carried/{run_id}", CarriedReports(day, run_id, reports)))
            )
    published = [step for step, _ in view.plan_history(day)]
    if published != [step for step in plan_steps(run.standing for run in view.runs(day)) if step in published]:
        lines.append((0, encode_log_line(PLAN_ORDERED, f"ordered/{day}", PlanOrder(day=day, steps=published))))
    # The sort keeps the order of the results that share a number.
    lines = sorted([*sorted(lines), *_previous_day(view, day - ONE_DAY)], key=lambda line: line[0])
    return [line for sequence, line in lines if sequence <= last]


def _previous_day(view: ServerView, day: dt.date) -> Iterator[tuple[int, bytes]]:
    """Yields each result where it came into force, and each discard."""
    runs = [run.standing for run in view.runs(day)]
    for place, run in enumerate(runs):
        if run.entered is None:
            continue
        # A replay takes the last result for the latest, so those of later runs follow a draft that was approved late.
        for each in (run, *(later for later in runs[place + 1 :] if later.is_in_force(run.entered))):
            if event := view.result_event(each.run_id):
                yield run.entered, event
        if run.discarded is not None:
            discard = {"day": day, "run_id": run.run_id}
            yield run.discarded, encode_log_line(TYPE_NAMES[RunDiscarded], f"discarded/{run.run_id}", discard)


def _unusual_ending(view: ServerView, run: RunRecord) -> bytes | None:
    """Returns the line that says that the run was cancelled, or ended sooner than its input asks."""
    if run.summary is None or not (run.summary.cancelled or run.summary.ended_by == "stalled"):
        return None
    result = view.result(run.run_id)
    if not isinstance(result, RunCompleted):
        return view.result_event(run.run_id)
    if view.run_input(run).market.stop_when_stalled:
        return None
    return encode_log_line(RUN_ENDED_EARLY, f"ended_early/{run.run_id}", EarlyEnd.of(result))
