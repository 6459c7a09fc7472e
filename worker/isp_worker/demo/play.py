"""Plays the demo's day through an embedded server and a Celery worker, and writes down what came of it."""

import datetime as dt
import json
import subprocess
import tempfile
import time
from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass
from importlib import resources
from pathlib import Path

from isp_contracts.client import EVENTS, FIELD, Client, Sent
from isp_contracts.receipts import EventRejected
from isp_worker.day.calendar import ONE_DAY
from isp_worker.operations.lines import Line
from isp_worker.operations.plan import latest_versions, read_plan, runs_of_plan
from isp_worker.operations.runs import RunStatus, progress_text, run_statuses, run_table
from isp_worker.operations.schedule import outdated_lines, version_table
from isp_worker.reading.log import read_log
from isp_worker.replay.pairing import pair_results
from isp_worker.replay.run_names import short_name
from isp_worker.report.write import write_report
from isp_worker.schedule.wording import counted
from isp_worker.service.export import export_day
from isp_worker.service.launch import running_worker
from isp_worker.store.connection import connect, explained
from isp_worker.store.embedded import EmbeddedServer
from isp_worker.store.errors import ServiceError
from isp_worker.store.records import milliseconds
from isp_worker.store.view import ServerView

GAP_EUR = 35_000
LOG, RESULTS, REPORT, WORKER_LOG = "log.jsonl", "results.jsonl", "report.html", "worker.log"

# A wide gap, not a short time limit, so that every machine gets the same schedules.
_CONFIGURATION = {"mip_gap_eur": GAP_EUR, "stop_when_stalled": True}
_POLL_S = 0.2
_RECEIPTS_S = 30
# Of the plan, as much as fits a screen.
_PLANTS_SHOWN, _PERIODS_SHOWN, _WIDTH = 8, 10, 80

Say = Callable[[str], None]


@dataclass(frozen=True, kw_only=True)
class Scenario:
    # Of one day, in order, each with its `time`. The first configures the market.
    events: Sequence[bytes]
    story: str
    data_note: str


def greek_day() -> Scenario:
    return Scenario(
        events=(resources.files("isp_worker.demo") / "2026-11-17-whole-day.jsonl").read_bytes().splitlines(),
        story=(
            "Greece, 17 November 2026, in 96 periods: offers and forecasts arrive, and three gates each trigger a run. "
            "Then the two largest gas plants trip before the evening peak, and an operator asks for a fourth. "
            f"Each run ends once it stalls, or is proven within {GAP_EUR:,} EUR of the least cost."
        ),
        data_note=(
            "Load, RES, net imports, pumping, the batteries' joint schedule, the upward aFRR and mFRR requirements and "
            "the generic constraints are figures published by ADMIE (IPTO), taken second-hand. Losses are implied by "
            "the balance, and battery sizes are estimates. All else is modelled: the plants' characteristics, offers "
            "and Market Schedules, the other requirements, the price on surplus and the trip."
        ),
    )


@dataclass(frozen=True)
class Played:
    """What the demo shows at its end."""

    lines: list[Line]
    has_failed: bool


def play(scenario: Scenario, out: Path, say: Say, update: Say, may_end: Callable[[], None] = lambda: None) -> Played:
    """Plays the scenario, and writes its log, results and report into `out`.

    `say` gets lines to keep, and `update` the state of the run under way.

    Every wait calls `may_end`, which may raise.
    """
    out.mkdir(parents=True, exist_ok=True)
    (out / WORKER_LOG).write_bytes(b"")
    update("starting the server and a worker")
    with (
        tempfile.TemporaryDirectory(prefix="isp-demo-") as data,
        EmbeddedServer(Path(data)) as server,
        connect(server.url) as client,
        explained(server.url),
        # These may be set for the user's own worker.
        running_worker(server.url, out / WORKER_LOG, {"ISP_METRICS_PORT": "", "ISP_REPLICAS": ""}, may_end) as worker,
    ):
        view = ServerView(client)
        day = _send_events(view, scenario, may_end)
        say(f"{counted(len(scenario.events), 'event')} accepted.")
        runs = _follow_runs(view, day, worker, say, update, may_end)
        update("writing the report")
        _write_lines(out / LOG, export_day(view, day))
        _write_lines(out / RESULTS, filter(None, (view.result_event(run.run_id) for run in runs)))
        plan = read_plan(view, day)
        lines = [*run_table(runs, view.fold().calendar(day)), Line()]
        if plan:
            lines += [*_plan_lines(view, day), *outdated_lines(plan.outdated, day)]
    may_end()
    loaded = pair_results(read_log(out / LOG), read_log(out / RESULTS), None, later_gates=True)
    write_report(loaded, out / REPORT, note=scenario.data_note, outdated=plan.causes if plan else None)
    return Played(lines, any(run.state == "failed" for run in runs))


def _plan_lines(view: ServerView, day: dt.date) -> list[Line]:
    """Shows the plan as `isp plan` does: the largest plants, from just before the last run begins."""
    versions = latest_versions(view, day)
    plan = versions[-1]
    first = max(plan.runs[-1].first_period - 2, plan.runs[0].first_period)
    periods = range(first, plan.period_count + 1)[:_PERIODS_SHOWN]
    largest = sorted(plan.entities, key=lambda name: -max(mw or 0 for mw in plan.entities[name].mw))[:_PLANTS_SHOWN]
    results = {result.run_id: result for _, result in runs_of_plan(view, day)}
    table = version_table(versions, periods, largest, results)
    return table.as_lines(f"The plan, version {plan.version}: its largest plants", _WIDTH, first)


def _send_events(view: ServerView, scenario: Scenario, may_end: Callable[[], None]) -> dt.date:
    """Appends the events with their times as entry ids, so that the gates fall between them as on the day.

    One transaction, because a worker that finds the stream drained fires every gate that is past.
    """
    events = [json.loads(event) for event in scenario.events]
    market = events[0]
    day = dt.date.fromisoformat(next(event["data"]["day"] for event in events if "day" in event["data"]))
    if view.now() < dt.datetime.fromisoformat(events[-1]["time"]):
        raise ServiceError(f"The demo replays {day}, and this machine's clock says that it is still to come.")
    market["data"] |= _CONFIGURATION
    # The scenario ends with its day, and the gates of the next must not be reported as missed.
    after = market["data"] | {"effective_from": str(day + ONE_DAY), "gates": []}
    events.insert(1, {**market, "id": "no-gates-after-the-demo", "data": after})
    with view.client.pipeline() as transaction:
        for event in events:
            arrival = milliseconds(dt.datetime.fromisoformat(event["time"]))
            transaction.xadd(EVENTS, {FIELD: json.dumps(event)}, f"{arrival}-*")
        positions = [position.decode() for position in transaction.execute()]
    deadline, receipts = time.monotonic() + _RECEIPTS_S, None
    while receipts is None:
        may_end()
        try:
            receipts = Client(view.client).await_receipts(Sent(positions, "0-0"), _POLL_S)
        except TimeoutError:
            if time.monotonic() > deadline:
                raise ServiceError(f"The demo's worker does not answer. See {WORKER_LOG} in its folder.") from None
    for receipt in receipts:
        if isinstance(receipt, EventRejected):
            raise ServiceError(f"The demo's event {receipt.event_id} was rejected: {receipt.message}")
    return day


def _follow_runs(
    view: ServerView, day: dt.date, worker: subprocess.Popen[bytes], say: Say, update: Say, may_end: Callable[[], None]
) -> list[RunStatus]:
    zone = view.fold().calendar(day).zone
    reported = 0
    while worker.poll() is None:
        # Read first: a gate that fires between the two reads is then among the runs.
        gates_to_come = view.fold().pending_gates(day)
        runs = run_statuses(view, view.runs(day))
        while reported < len(runs) and runs[reported].is_done:
            run = runs[reported]
            reported += 1
            outcome = f"failed, {run.failure}" if run.failure else f"published after {run.seconds:.0f} s"
            say(f"{run.triggered_at.astimezone(zone):%d %b %H:%M}  {short_name(run.run_id)}: {outcome}")
        if reported < len(runs):
            run = runs[reported]
            update(f"{run.kind} ({reported + 1} of {len(runs)}): {progress_text(run)}")
        elif not gates_to_come:
            return runs
        may_end()
        time.sleep(_POLL_S)
    raise ServiceError(f"The demo's worker has ended. See {WORKER_LOG} in its folder.")


def _write_lines(path: Path, lines: Iterable[bytes]) -> None:
    path.write_bytes(b"".join(line + b"\n" for line in lines))
