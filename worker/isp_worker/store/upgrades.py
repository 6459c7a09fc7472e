"""Brings the data of an earlier format up to this release's.

To add a step, append a function to `STEPS`. It is called for each kept day, and gathers that day's writes for one
commit. It must be safe to repeat, since a worker may die halfway. `isp:meta` counts the steps that are done, and ingest
takes the others before it handles any event, also after an old backup is restored.
"""

import datetime as dt
from collections.abc import Callable

from isp_worker.day import records
from isp_worker.day.journal import fold_corridors_again
from isp_worker.day.reports import readings_at_start
from isp_worker.day.state import FORMAT_VERSION, State
from isp_worker.store import keys
from isp_worker.store.cached_state import CachedState
from isp_worker.store.commit import Batch, Committer
from isp_worker.store.plans import PlanUpdate
from isp_worker.store.view import ServerView
from isp_worker.store.writes import Writes

Step = Callable[[ServerView, Batch, State, dt.date, Writes], None]


def _publish_plans(view: ServerView, batch: Batch, _state: State, day: dt.date, writes: Writes) -> None:
    """Publishes the versions that the day's runs and discards would have made."""
    update = PlanUpdate(view, day)
    update.add_to(writes.outputs, batch.uncertain_runs, batch.now)
    writes.plan_revisions[day] = update.stored.revision


def _suspect_withdrawals(_view: ServerView, _batch: Batch, state: State, day: dt.date, _writes: Writes) -> None:
    """Has the check of the plan look for withdrawals, since earlier formats did not note when the last one came."""
    stored = records.DayRecords(state, day)
    stored.put(records.RUNS_BEFORE_WITHDRAWAL, stored.get(records.RUN_COUNT) or 0)


def _correct_inputs(view: ServerView, _batch: Batch, state: State, day: dt.date, _writes: Writes) -> None:
    """Gives corridors back the schedules that an update reset, and notes which reports each run was told."""
    fold_corridors_again(state, day, view.stored_events(day), unsent_mw=None)
    for run in view.runs(day):
        records.DayRecords(state, day).put(records.TOLD, readings_at_start(view.frozen_input(run)), run.run_id)


STEPS: tuple[Step, ...] = (_publish_plans, _suspect_withdrawals, _correct_inputs)


def is_due(batch: Batch) -> bool:
    """Tells whether the server has data that lacks a step."""
    return batch.sequence > 0 and batch.upgrades_done < len(STEPS)


def upgrade(view: ServerView, committer: Committer) -> None:
    """Takes the next step. If another commit comes between, it returns early and must be called again."""
    batch = committer.read(0)
    if not is_due(batch):
        return
    done = batch.upgrades_done
    for day in view.fold().known_days():
        batch, state, writes = committer.read(0), CachedState(view.client), Writes()
        STEPS[done](view, batch, state, day, writes)
        writes.add_state(state.take_writes())
        if batch.upgrades_done != done or not committer.commit(batch, writes):
            return
    batch, writes = committer.read(0), Writes()
    writes.add("HSET", keys.META, "upgrades_done", max(batch.upgrades_done, done + 1))
    committer.commit(batch, writes)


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
