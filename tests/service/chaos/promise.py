"""The promise, checked from the streams, against a fold of the raw stream and `isp replay` of each export."""

import datetime as dt
from collections import Counter
from typing import NamedTuple

from isp_contracts.client import entry_order
from isp_contracts.day_events import RunApproved, RunDiscarded
from isp_contracts.decoding import DecodedEvent, decode_event
from isp_contracts.encoding import decode_output
from isp_contracts.plans import PlanUpdated
from isp_contracts.providers import ProviderStreams
from isp_contracts.receipts import EventRepeated
from isp_contracts.results import RunCompleted, RunFailed
from isp_worker.day.fold import Fold
from isp_worker.day.state import MemoryState
from isp_worker.providers.inboxes import inbox_figures
from isp_worker.store import keys
from isp_worker.store.records import moment
from tests.service.chaos.cluster import PROVIDERS
from tests.support.service import comparable, eventually, is_alive, isp, outputs, solver_of


class Logged(NamedTuple):
    event: DecodedEvent
    # In the stream that its sender appended it to.
    position: str
    arrival: dt.datetime


def settle(cluster):
    cluster.stop_producing()
    cluster.request()
    client = cluster.client

    def at_rest():
        waiting = client.exists("celery") or any(inbox.waiting for inbox in inbox_figures(client).values())
        handled = not waiting and client.get(keys.CURSOR) == client.xrevrange(keys.EVENTS, count=1)[0][0]
        return handled and not cluster.view.open_run_ids()

    eventually(at_rest, timeout=300)
    eventually(lambda: not any(map(solver_of, cluster.workers)))
    eventually(lambda: not any(worker.busy for worker in cluster.view.workers() if is_alive(worker.pid)))
    cluster.fill_up()


def check_promise(cluster):
    """Returns the numbers of events, runs and versions of plans."""
    settle(cluster)
    entries = [_logged(*entry) for entry in cluster.client.xrange(keys.EVENTS)]
    in_stream = {entry.event.id for entry in entries}
    assert cluster.acknowledged - cluster.emptied <= in_stream, "an acknowledged event is lost"

    fold = Fold(MemoryState())
    outcomes = [fold.apply(*entry) for entry in entries]
    answered = list(zip(entries, outcomes, strict=True))
    receipts = [outcome.receipt for entry, outcome in answered if outcome.receipt and entry.event.provider is None]
    assert outputs(cluster.client, keys.RECEIPTS) == receipts, "not one receipt for each event, in order"

    live = outputs(cluster.client, keys.RESULTS)
    triggered = [trigger.run_input.run_id for outcome in outcomes for trigger in outcome.triggers]
    inputs = [trigger.run_input for outcome in outcomes for trigger in outcome.triggers]
    manual = {run.run_id for run in inputs if run.market.approval == "manual"}
    drafts = {result.run_id for result in live if isinstance(result, RunCompleted) and result.run_id in manual}
    assert cluster.expected_gates <= set(triggered)
    assert Counter(result.run_id for result in live) == Counter(triggered), "not exactly one result for each run"
    failed = {(result.request.id, result.code) for result in live if isinstance(result, RunFailed)}
    assert failed == {(request, "attempts_exhausted") for request in cluster.doomed_requests}
    plans = outputs(cluster.client, keys.PLANS)
    _check_plans(plans, live, [outcome.decision for outcome in outcomes if outcome.decision], drafts)
    for provider in PROVIDERS.values():
        own_entries = [pair for pair in answered if pair[0].event.provider == provider]
        _check_provider(cluster, provider, own_entries, live, plans, drafts)
    assert not any(map(is_alive, cluster.solvers_seen)), "a solver is left"

    for day in cluster.days:
        log = isp("export", day, url=cluster.url).stdout
        replay = isp("replay", "-", "--plans", stdin=log, **(cluster.environment | {"FAULTS_DELAY_S": "0"}))
        printed = list(map(decode_output, replay.stdout.splitlines()))
        replayed = [comparable(output) for output in printed if not isinstance(output, PlanUpdated)]
        # A cancellation is published at once, ahead of the results of earlier runs.
        of_day = sorted((run for run in live if run.day == day), key=lambda run: triggered.index(run.run_id))
        assert list(map(comparable, of_day)) == replayed, replay.stderr
        assert [plan for plan in plans if plan.day == day] == printed[len(replayed) :], "a replay has other plans"
        cluster.reordered_days += "isp.plan.ordered" in log
    return len(entries), len(live), len(plans)


def _check_plans(plans, live, decisions, drafts):
    approved, discarded = (
        {each.run_id for each in decisions if isinstance(each, kind)} for kind in (RunApproved, RunDiscarded)
    )
    entered = {result.run_id for result in live if isinstance(result, RunCompleted)} - (drafts - approved)
    causes = [(run_id, "approved" if run_id in drafts else "completed") for run_id in entered]
    causes += [(run_id, "discarded") for run_id in entered & discarded]
    assert sorted((plan.cause, plan.cause_kind) for plan in plans) == sorted(causes), "not one version for each change"
    for day in {plan.day for plan in plans}:
        versions = [plan.version for plan in plans if plan.day == day]
        assert versions == list(range(1, len(versions) + 1)), "a plan's versions are not in order"


def _logged(entry_id, fields):
    event = decode_event(fields[b"event"])
    event.provider = event.source if event.source in PROVIDERS.values() else None
    return Logged(event, fields.get(b"position", entry_id).decode(), moment(entry_order(entry_id)[0]))


def _check_provider(cluster, provider, answered, live, plans, drafts):
    streams, positions = ProviderStreams.of(provider), [entry.position for entry, _ in answered]
    assert positions == sorted(set(positions), key=entry_order), "an inbox's entries are not moved once and in order"
    acknowledged = {position for name, position in cluster.in_inboxes if name == provider}
    assert acknowledged <= set(positions), "an entry of an inbox is lost"
    answers = [
        outcome.receipt or EventRepeated(event_id=event.id, event_source=event.source, position=position)
        for (event, position, _), outcome in answered
    ]
    assert outputs(cluster.client, streams.receipts) == answers, "not one answer for each entry of an inbox, in order"

    def schedules(result, names):
        return result.run_id, {name: each for name, each in getattr(result, "entities", {}).items() if name in names}

    own = [unit for unit in PROVIDERS if PROVIDERS[unit] == provider]
    parts = [schedules(part, PROVIDERS) for part in outputs(cluster.client, streams.results)]
    direct = [schedules(result, own) for result in live if result.run_id not in drafts]
    assert [part for part in parts if part[0] not in drafts] == direct, "not one part of each result for a provider"
    results = {result.run_id: result for result in live}
    approved = [schedules(results[plan.cause], own) for plan in plans if plan.cause_kind == "approved"]
    assert [part for part in parts if part[0] in drafts] == approved, "not one part of each approved draft"

    def versions(stream, names):
        return [(plan.day, plan.version, plan.runs, [plan.entities.get(name) for name in names]) for plan in stream]

    own_plans = outputs(cluster.client, streams.plans)
    assert versions(own_plans, own) == versions(plans, own), "not one part of each plan for a provider"
    assert {name for plan in own_plans for name in plan.entities} <= set(own)
