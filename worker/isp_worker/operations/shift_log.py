"""Lists what has happened since a given time, with who and why: the note for the next shift."""

import datetime as dt
from collections import Counter
from collections.abc import Iterator, Sequence
from itertools import groupby

import msgspec

from isp_contracts.encoding import WORKER_SOURCE
from isp_worker.day.clock_times import ClockTimes, listed
from isp_worker.operations.event_wording import event_text
from isp_worker.operations.in_force import origin_of
from isp_worker.operations.lines import Line
from isp_worker.replay.run_names import short_name
from isp_worker.store.outages import outage_events_since
from isp_worker.store.records import REJECTIONS_KEPT
from isp_worker.store.view import ServerView

# More than a few of these in a row share a line, unless they give a reason.
_ROUTINE = (
    *("isp.entity.registered", "isp.market_schedule.updated", "isp.energy_offer.submitted"),
    *("isp.capacity_offer.submitted", "isp.forecast.updated", "isp.requirements.updated", "isp.event.rejected"),
    "isp.bids.submitted",
)
_FEW = 3
# So do the declarations of a sender that sends more than this in a minute, as in a day's import.
_BULK = 20


class Happening(msgspec.Struct, frozen=True):
    at: dt.datetime
    # The type of the event or message that tells of it.
    type: str
    day: dt.date | None
    text: str
    who: str = WORKER_SOURCE
    reason: str | None = None
    event_id: str | None = None


def read_log(view: ServerView, since: dt.datetime, only_day: dt.date | None = None) -> list[Happening]:
    """Returns what has happened to any day, or to one and the standing data, in order."""
    fold, found = view.fold(), []
    days = view.days_changed_since(since) if only_day is None else [only_day]
    for day in (None, *days):
        clock = ClockTimes(fold.calendar(day or view.now().date()))
        of_outages = outage_events_since(view, since) if day is None else []
        for entry, event in [*view.events_since(day, since), *of_outages]:
            origin, text = origin_of(entry, event), event_text(event.data, clock)
            found.append(Happening(origin.at, origin.type, day, text, origin.sender, origin.reason, origin.id))
    for day in days:
        found += _runs_and_plans(view, day)
    for rejection in reversed(view.recent_rejections()):
        receipt, who = rejection.receipt, rejection.sender
        text = f"rejected, {receipt.code} at {receipt.path}: {receipt.message}"
        found.append(Happening(rejection.at, "isp.event.rejected", rejection.day, text, who, None, receipt.event_id))
    for gate in fold.missed_gates():
        found.append(Happening(gate.at, "isp.gate.missed", gate.day, f"{gate.name} was missed, as no event had come"))
    if (loss := fold.open_loss()) is not None:
        found.append(Happening(loss.since, "isp.loss.noticed", None, loss.text))
    wanted = (each for each in found if each.at >= since and (only_day is None or each.day in (None, only_day)))
    return sorted(wanted, key=lambda each: each.at)


def missing_rejections(view: ServerView, since: dt.datetime, zone: dt.tzinfo) -> str | None:
    """Says so if the server may have dropped rejections of that span."""
    kept = view.recent_rejections()
    if len(kept) < REJECTIONS_KEPT or kept[-1].at < since:
        return None
    oldest = f"{kept[-1].at.astimezone(zone):%d %b %H:%M:%S}"
    return f"the server keeps only the last {REJECTIONS_KEPT} rejections, so any up to {oldest} may be missing"


def log_lines(happenings: Sequence[Happening], zone: dt.tzinfo) -> Iterator[Line]:
    per_minute = Counter((each.who, each.at.timestamp() // 60) for each in happenings)

    def is_routine(each: Happening) -> bool:
        is_declaration = each.type.endswith(("declared", "reported"))
        is_bulk = is_declaration and per_minute[each.who, each.at.timestamp() // 60] > _BULK
        return (each.type in _ROUTINE or is_bulk) and not each.reason

    for are_routine, group in groupby(happenings, is_routine):
        entries = list(group)
        if are_routine and len(entries) > _FEW:
            senders = listed(list(dict.fromkeys(each.who for each in entries)), _FEW)
            counts = Counter(each.type.removeprefix("isp.") for each in entries)
            kinds = listed([f"{count} {kind}" for kind, count in counts.most_common()], 4)
            summary = f"{kinds}, until {entries[-1].at.astimezone(zone):%H:%M}"
            entries = [Happening(entries[0].at, "", None, summary, senders)]
        for each in entries:
            text = f"{each.at.astimezone(zone):%d %b %H:%M:%S}  {each.who}"
            text += f", for {each.day}: {each.text}" if each.day else f": {each.text}"
            text += f" [{each.event_id}]" if each.event_id else ""
            yield Line(f"{text}. Why: {each.reason}" if each.reason else text)


def _runs_and_plans(view: ServerView, day: dt.date) -> Iterator[Happening]:
    runs = {run.run_id: run for run in view.runs(day)}
    for run in runs.values():
        if run.request is None:
            yield Happening(run.triggered_at, "isp.gate.fired", day, f"the gate {run.kind} triggered its run")
        if run.finished_at and run.summary:
            kind, _, detail = run.summary.outcome.partition(":")
            text = f"{short_name(run.run_id)} {kind}"
            if detail:
                text += f", stage {detail}" if run.summary.stage else f" with {detail}"
            if run.standing.is_draft:
                text += ", a draft"
            yield Happening(run.finished_at, f"isp.run.{kind}", day, text)
    for version, (step, at) in enumerate(view.plan_history(day), 1):
        # A result and its plan are published together, but their times are read from two clocks.
        at = max(at, runs[step.run_id].finished_at or at)
        yield Happening(at, "isp.plan.updated", day, f"plan version {version} ({short_name(step.run_id)} {step.kind})")
