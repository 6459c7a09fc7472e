"""Reads a log's frozen inputs without solving them, for the benchmarks."""

import datetime as dt
from collections.abc import Iterable, Iterator

from isp_contracts.results import RunCompleted, RunResult
from isp_worker.day.fold import Trigger
from isp_worker.day.run_input import RunInput
from isp_worker.reading.log import LogEntry
from isp_worker.replay.playback import Playback


def frozen_inputs(
    entries: Iterable[LogEntry], until: dt.datetime | None = None, results: Iterable[RunResult] = ()
) -> Iterator[RunInput]:
    """Yields each run's input in the order of the triggers, with those of `results` that it would have seen."""
    completed = {result.run_id: result for result in results if isinstance(result, RunCompleted)}
    playback = Playback(entries, until)
    for step in playback:
        if isinstance(step, Trigger):
            yield playback.run_input(step, completed)
