"""Events in, typed results out: for notebooks and replay tests. Import these names from `isp_worker`."""

import datetime as dt
import json
import logging
import os
from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from typing import Any

from isp_contracts.receipts import EventRejected
from isp_contracts.results import RunCompleted, RunFailed, RunResult
from isp_worker.reading.log import LogEntry, read_log
from isp_worker.reading.text import UnreadableFile
from isp_worker.replay.engine import Overrides, replay
from isp_worker.replay.playback import Playback
from isp_worker.replay.solver import solve_isolated
from isp_worker.solve.control import RunControl

__all__ = ["Replay", "UnreadableFile", "read_events", "replay_events", "validate_events"]

Events = str | os.PathLike[str] | Iterable[Mapping[str, Any] | str | bytes]
"""A log file's path, or the events themselves: each a dict or its JSON."""


@dataclass(frozen=True)
class Replay:
    """What a log gave, in order."""

    results: list[RunResult]
    rejections: list[EventRejected]

    def run(self, name: str | None = None) -> RunCompleted:
        """The last run with this id or kind (`ISP2`, `ad_hoc`), or the last of all.

        Raises `LookupError` if there is none, or if it failed.
        """
        named = [result for result in self.results if name in (None, result.run_id, result.kind)]
        if not named:
            known = ", ".join(result.run_id for result in self.results) or "none; a gate may need `until`"
            raise LookupError(f"no run{f' {name!r}' if name else ''}; the runs are: {known}")
        result = named[-1]
        if isinstance(result, RunFailed):
            raise LookupError(f"{result.run_id} failed with {result.code}: {result.message}")
        return result


def replay_events(
    events: Events,
    *,
    until: dt.datetime | str | None = None,
    mip_gap: float | None = None,
    mip_gap_eur: float | None = None,
    time_limit_s: float | None = None,
    stop_when_stalled: bool | None = None,
    cores: int = 2,
) -> Replay:
    """Plays events as `isp replay` does. `until` moves the clock on after the last; the settings override the log."""
    end = dt.datetime.fromisoformat(until) if isinstance(until, str) else until
    if end is not None and end.utcoffset() is None:
        raise ValueError(f"until needs a time zone, as in 2024-01-15T23:00:00Z; got {until}")
    if cores < 1:
        raise ValueError(f"cores: expected at least 1, got {cores}")
    overrides = Overrides(
        mip_gap=mip_gap, mip_gap_eur=mip_gap_eur, time_limit_s=time_limit_s, stop_when_stalled=stop_when_stalled
    )
    log = logging.getLogger("isp_worker")
    outputs = list(
        replay(_entries(events), lambda run: solve_isolated(run, RunControl(cores=cores), log.error), end, overrides)
    )
    return Replay(
        results=[output for output in outputs if not isinstance(output, EventRejected)],
        rejections=[output for output in outputs if isinstance(output, EventRejected)],
    )


def validate_events(events: Events) -> list[EventRejected]:
    """The rejections that these events would get, with nothing solved."""
    return [step for step in Playback(_entries(events)) if isinstance(step, EventRejected)]


def read_events(path: str | os.PathLike[str], encoding: str | None = None) -> list[dict[str, Any]]:
    """A log file's events as dicts, to edit and replay. Raises `UnreadableFile`, also for a line that is not JSON."""
    events = []
    for entry in read_log(os.fspath(path), encoding):
        try:
            event = json.loads(entry.raw)
        except (ValueError, RecursionError) as error:
            raise UnreadableFile(f"{os.fspath(path)}:{entry.position}: not JSON: {error}") from None
        if not isinstance(event, dict):
            raise UnreadableFile(f"{os.fspath(path)}:{entry.position}: expected an event as a JSON object")
        events.append(event)
    return events


def _entries(events: Events) -> Iterable[LogEntry]:
    if isinstance(events, str | os.PathLike):
        return read_log(os.fspath(events))
    if isinstance(events, Mapping | bytes):
        raise TypeError("expected a path or a list of events; put a single event in a list")
    return [LogEntry(position, _encoded(event)) for position, event in enumerate(events, 1)]


def _encoded(event: Mapping[str, Any] | str | bytes) -> bytes:
    if isinstance(event, bytes):
        return event
    # The standard encoder writes NaN as NaN, which is then rejected. As null it could withdraw a declaration.
    text = event if isinstance(event, str) else json.dumps(dict(event), default=_plain, separators=(",", ":"))
    return text.encode(errors="surrogatepass")


def _plain(value: Any) -> object:
    """Dates, and the arrays and numbers of NumPy and pandas."""
    if isinstance(value, dt.date):
        return value.isoformat()
    if hasattr(value, "tolist"):
        return value.tolist()
    raise TypeError(f"an event cannot hold a {type(value).__name__}")
