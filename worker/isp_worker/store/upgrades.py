"""Brings the data of an earlier format up to this release's.

To add a step, append a function to `STEPS`. It is called for each kept day, and gathers that day's writes for one
commit. `isp:meta` notes how far the steps have come, and ingest takes the rest before it handles any event, also after
an old backup is restored.
"""

import datetime as dt
from collections.abc import Callable
from typing import Any, cast

import structlog

from isp_contracts.day_events import DayEvent
from isp_worker.day import permissions, records
from isp_worker.day.corrections import assumptions_of
from isp_worker.day.fold import note_changes
from isp_worker.day.history import DayHistory
from isp_worker.day.reports import readings_at_start
from isp_worker.day.state import FORMAT_VERSION, State
from isp_worker.store import keys
from isp_worker.store.cached_state import CachedState
from isp_worker.store.commit import Batch, Committer
from isp_worker.store.plans import PlanUpdate
from isp_worker.store.records import JournalEntry, milliseconds
from isp_worker.store.standing import index_words
from isp_worker.store.view import ServerView
from isp_worker.store.writes import Word, Writes

Step = Callable[[ServerView, Batch, State, dt.date, Writes], None]

log = structlog.get_logger(__name__)

# A share of the server's memory.
_ROOM_FOR_PAST_PLANS = 0.7
_INDEXED_AT_ONCE = 1000


def _publish_plans(view: ServerView, batch: Batch, _state: State, day: dt.date, writes: Writes) -> None:
    """Publishes the versions that the day's runs and discards would have made, if there is room for them."""
    if view.memory().share > _ROOM_FOR_PAST_PLANS and view.fold().calendar(day).ends_at <= batch.now:
        # Commands work such a plan out when they are asked for it.
        log.warning("a past day's plans are not published, as the server is nearly full", day=str(day))
        return
    update = PlanUpdate(view, day)
    update.add_to(writes.outputs, batch.uncertain_runs, batch.now)
    writes.plan_revisions[day] = update.stored.revision


def _fold_again(view: ServerView, _batch: Batch, state: State, day: dt.date, _writes: Writes) -> None:
    """Gives a day what this release makes of its events, and notes what the earlier formats did not."""
    history = DayHistory(day, view.stored_events(day))
    note_changes(state, history.rewrite(state))
    for event in history.events:
        if event.provider is not None and isinstance(event.data, DayEvent):
            permissions.note_sender(state, event.data, event.provider)
    stored = records.DayRecords(state, day)
    for run in view.runs(day):
        frozen = view.frozen_input(run)
        stored.put(records.ASSUMPTIONS, assumptions_of(frozen), run.run_id)
        stored.put(records.TOLD, readings_at_start(frozen), run.run_id)


STEPS: tuple[Step, ...] = (_publish_plans, _fold_again)


def is_due(batch: Batch) -> bool:
    """Tells whether the server has data that lacks a step."""
    return batch.sequence > 0 and batch.upgrades_done < len(STEPS)


def upgrade(view: ServerView, committer: Committer) -> None:
    """Makes the next commit of the upgrade, unless another comes first."""
    batch, state, writes = committer.read(0), CachedState(view.client), Writes()
    if not is_due(batch):
        return
    reached = cast(bytes, view.client.hget(keys.META, "upgraded_day") or b"").decode()
    day = next((day for day in view.fold().known_days() if str(day) > reached), None)
    if words := _next_to_index(view.client):
        writes.add_many("ZADD", keys.STANDING_INDEX, words)
    elif day is not None:
        STEPS[batch.upgrades_done](view, batch, state, day, writes)
        writes.add_state(state.take_writes())
        writes.add("ZADD", keys.DAYS_CHANGED, "GT", milliseconds(batch.now), str(day))
        writes.add("HSET", keys.META, "upgraded_day", str(day))
    else:
        writes.add("HSET", keys.META, "upgrades_done", batch.upgrades_done + 1, "upgraded_day", "")
    committer.commit(batch, writes)


def _next_to_index(client: Any) -> list[Word]:
    first = client.zcard(keys.STANDING_INDEX)
    entries = map(JournalEntry.decode, client.lrange(keys.journal(None), first, first + _INDEXED_AT_ONCE - 1))
    return index_words(((entry.sequence, entry.event().data) for entry in entries), first)


def mark_format(view: ServerView) -> None:
    """Marks the state as this release's, so that older workers stop, and takes their runs from them.

    It is a commit, or one of theirs that is under way would put the old format back.
    """
    committer = Committer(view.client, when_full=True)
    while True:
        batch, writes = committer.read(0), Writes()
        if batch.stored_format == FORMAT_VERSION:
            return
        # An older worker would publish a result without its plan.
        for run_id in view.open_run_ids():
            writes.add("HDEL", keys.run(run_id), "token")
        if committer.commit(batch, writes):
            return
