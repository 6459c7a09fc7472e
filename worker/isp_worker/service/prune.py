"""Archives old days, removes them from the server, and trims the streams of what nobody has yet to handle."""

import datetime as dt
import itertools
import os
import uuid
from collections.abc import Callable, Container, Iterator
from pathlib import Path
from typing import Any

import msgspec
import redis

from isp_contracts.client import FIELD, entry_order
from isp_contracts.providers import ProviderStreams
from isp_worker.day.calendar import ONE_DAY
from isp_worker.day.fold import Fold, seen_key
from isp_worker.day.history import Change
from isp_worker.day.state import SEEN
from isp_worker.service.export import export_day
from isp_worker.store import keys
from isp_worker.store.cached_state import CachedState
from isp_worker.store.commit import Committer
from isp_worker.store.errors import ServiceError
from isp_worker.store.health import clock_step_s
from isp_worker.store.records import milliseconds
from isp_worker.store.results import add_notice
from isp_worker.store.senders import refund_day
from isp_worker.store.view import ServerView
from isp_worker.store.writes import Writes

_COMMIT_TRIES = 200
EntryOrder = tuple[int, int]


class DayPruned(msgspec.Struct, frozen=True):
    """What pruning did, or would do, with one day."""

    day: dt.date
    # Why the day was left alone.
    kept_because: str | None = None
    files: tuple[Path, ...] = ()


class Pruner:
    """Archives and removes the days before a date, where nothing still needs them."""

    def __init__(self, view: ServerView, before: dt.date, archive: Path) -> None:
        if clock_step_s(view.workers()):
            raise ServiceError("The server's clock has stepped, so it cannot tell which days are old. See isp health.")
        self._view, self._before, self._archive = view, before, archive
        # Pruning is the way out of a full server.
        self._committer = Committer(view.client, when_full=True)
        self._last_arrival: dt.datetime | None = None

    def plan(self) -> list[DayPruned]:
        fold = self._view.fold()
        return [DayPruned(day, self._need_of(fold, day)) for day in fold.known_days() if day < self._before]

    def prune_days(self) -> Iterator[DayPruned]:
        for planned in self.plan():
            yield planned if planned.kept_because else self._prune(planned.day)
        self._drop_history()

    def drop(self, day: dt.date, *, dry_run: bool = False) -> DayPruned:
        """Archives and removes a day that was named by mistake, which can then begin afresh."""
        view, runs = self._view, self._view.runs(day)
        if view.fold().calendar(day).starts_at <= view.now():
            return DayPruned(day, "it has begun, so only --before or --keep-days removes it")
        if in_force := view.runs_in_force(day):
            return DayPruned(day, f"the run {in_force[0].run_id} is in force")
        if runs and view.runs(day + ONE_DAY):
            return DayPruned(day, "the next day's runs may have started from its own")
        return DayPruned(day) if dry_run else self._prune(day, for_good=False)

    def trim_streams(self) -> dict[str, int]:
        """Trims the streams, and returns how many entries each lost. A kept day's events stay in its journal."""
        fold = self._view.fold()
        cutoff = min(fold.calendar(self._before).starts_at, self._view.now() - ONE_DAY)
        if self._last_arrival is not None:
            first_kept = [entry.clock for day in fold.days() for entry in self._view.journal(day, count=1)]
            cutoff = max(cutoff, min([self._last_arrival + dt.timedelta(milliseconds=1), *first_kept]))
        return _trim_streams(self._view.client, cutoff, set(self._view.pruned_days()))

    def _need_of(self, fold: Fold, day: dt.date) -> str | None:
        if fold.calendar(day).ends_at > self._view.now():
            return "it has not ended"
        if gates := fold.pending_gates(day):
            return f"its gate {gates[0].name} has not fired"
        # Its archive holds the previous day's results, so those must be complete too.
        unfinished = (run.run_id for run in self._view.open_runs() if run.day in (day - ONE_DAY, day))
        return next((f"the run {run_id} has no result yet" for run_id in unfinished), None)

    def _prune(self, day: dt.date, *, for_good: bool = True) -> DayPruned:
        view = self._view
        journal, runs = view.journal(day), view.runs(day)
        if unfinished := [run.run_id for run in runs if run.state != "done"]:
            return DayPruned(day, f"the run {unfinished[0]} has no result yet")
        files = (
            self._write(f"{day}", export_day(view, day)),
            self._write(f"{day}.results", list(filter(None, (view.result_event(run.run_id) for run in runs)))),
        )
        remembered = list(filter(None, (seen_key(entry.event()) for entry in journal)))
        for _ in range(_COMMIT_TRIES):
            batch = self._committer.read(0)
            if (view.client.llen(keys.journal(day)), view.client.zcard(keys.runs(day))) != (len(journal), len(runs)):
                return DayPruned(day, "it changed while it was being archived", files)
            state, writes = CachedState(view.client), Writes()
            Fold(state).forget_day(day)
            if for_good:
                state.put(keys.PRUNED, day.isoformat(), b"1")
            else:
                self._forget_dropped(day, state, writes)
            for key in remembered:
                state.delete(SEEN, key)
            writes.add_state(state.take_writes())
            writes.add("DEL", keys.journal(day), keys.plan(day))
            writes.add("ZREM", keys.DAYS_CHANGED, str(day))
            writes.add("HSET", keys.META, "rewritten", uuid.uuid4().hex)
            for run in runs:
                writes.add("HDEL", keys.run(run.run_id), "input")
            if self._committer.commit(batch, writes):
                arrivals = (self._last_arrival, *(entry.clock for entry in journal))
                self._last_arrival = max(filter(None, arrivals), default=None)
                return DayPruned(day, files=files)
        return DayPruned(day, "the workers were too busy; try again", files)

    def _forget_dropped(self, day: dt.date, state: CachedState, writes: Writes) -> None:
        refund_day(state, day)
        writes.add("DEL", keys.runs(day), *(keys.run(run.run_id) for run in self._view.runs(day)))
        now = self._view.now()
        for event in self._view.stored_events(day):
            cause = f"the operator has dropped {day}"
            add_notice(writes.outputs, Change(day, event, True), f"{milliseconds(now)}-0", cause, now)

    def _drop_history(self) -> None:
        """Deletes a pruned day's results once the next day can no longer be run or exported."""
        kept, pruned = self._view.fold().known_days(), self._view.pruned_days()
        for day in pruned:
            following = day + ONE_DAY
            unneeded = following in pruned or (following < self._before and following not in kept)
            run_keys = [keys.run(run.run_id) for run in self._view.runs(day)] if unneeded else []
            if not run_keys:
                continue
            for _ in range(_COMMIT_TRIES):
                batch, writes = self._committer.read(0), Writes()
                writes.add_many("DEL", keys.runs(day), run_keys)
                if self._view.client.exists(keys.journal(following)) or self._committer.commit(batch, writes):
                    break

    def _write(self, stem: str, lines: list[bytes]) -> Path:
        """Writes an archive file through to the disk, and never in the place of a file with other content."""
        content = b"".join(line + b"\n" for line in lines)
        names = (f"{stem}.{number}.jsonl" if number else f"{stem}.jsonl" for number in itertools.count())
        paths = (self._archive / name for name in names)
        try:
            self._archive.mkdir(mode=0o700, parents=True, exist_ok=True)
            path = next(path for path in paths if not path.exists() or path.read_bytes() == content)
            partial = path.with_suffix(".partial")
            with partial.open("wb") as file:
                file.write(content)
                file.flush()
                os.fsync(file.fileno())
            partial.replace(path)
            if os.name == "posix":
                directory = os.open(self._archive, os.O_RDONLY)
                os.fsync(directory)
                os.close(directory)
        except OSError as error:
            raise ServiceError(f"Cannot write to {self._archive}: {error.strerror}. That day is still kept.") from None
        return path


class _Subject(msgspec.Struct):
    """What an output is about: a result's or a plan's day, or a receipt's position."""

    day: dt.date | None = None
    position: str = "0-0"


class _Output(msgspec.Struct):
    data: _Subject


def _trim_streams(
    client: redis.Redis, arrived_before: dt.datetime, archived: Container[dt.date | None]
) -> dict[str, int]:
    """Removes the events from before that time with their answers, and the results and plans of archived days."""

    def first_of_a_kept_day(stream: str) -> EntryOrder:
        return _first(client, stream, 10, lambda output: output.day not in archived)

    first_event = min((round(arrived_before.timestamp() * 1000), 0), _after(client.get(keys.CURSOR) or b"0-0"))
    keep_from = {
        keys.EVENTS: first_event,
        keys.REPEATS: first_event,
        keys.RECEIPTS: _first(
            client, keys.RECEIPTS, 1000, lambda receipt: entry_order(receipt.position) >= first_event
        ),
        keys.RESULTS: first_of_a_kept_day(keys.RESULTS),
        keys.PLANS: first_of_a_kept_day(keys.PLANS),
    }
    # These include the providers that have been removed.
    prefixes = (ProviderStreams.of("").receipts, ProviderStreams.of("").results)
    found = (key for prefix in prefixes for key in client.scan_iter(f"{prefix}*", count=10_000))
    for streams in {ProviderStreams.of(key.decode().rpartition(":")[2]) for key in found}:
        _trim(client, streams.receipts, first_event)
        for stream in (streams.results, streams.plans):
            _trim(client, stream, first_of_a_kept_day(stream))
    return {stream: _trim(client, stream, entry) for stream, entry in keep_from.items()}


def _first(client: Any, stream: str, page: int, is_kept: Callable[[_Subject], bool]) -> EntryOrder:
    place = (0, 1)
    while entries := client.xrange(stream, _id(place), count=page):
        for entry_id, fields in entries:
            if is_kept(msgspec.json.decode(fields[FIELD], type=_Output).data):
                return place
            place = _after(entry_id)
    return place


def _trim(client: Any, stream: str, keep_from: EntryOrder) -> int:
    if not client.exists(stream):
        return 0
    for group in client.xinfo_groups(stream):
        keep_from = min(keep_from, _after(group["last-delivered-id"]))
        if group["pending"]:
            keep_from = min(keep_from, entry_order(client.xpending(stream, group["name"])["min"]))
    return int(client.xtrim(stream, minid=_id(keep_from), approximate=False))


def _after(entry_id: bytes | str) -> EntryOrder:
    milliseconds, number = entry_order(entry_id)
    return milliseconds, number + 1


def _id(order: EntryOrder) -> str:
    return f"{order[0]}-{order[1]}"
