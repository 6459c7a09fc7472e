"""Makes a study in one call."""

import datetime as dt
import logging
import os
import warnings
from collections.abc import Iterable, Mapping
from pathlib import Path
from typing import TYPE_CHECKING

from isp_worker.api.events import Events, log_entries
from isp_worker.api.replays import aware_moment
from isp_worker.importers.events import ImportResult
from isp_worker.replay.engine import Overrides
from isp_worker.report.tables import data_frames
from isp_worker.run_control import SolverName
from isp_worker.solve.backend.interface import check_solver
from isp_worker.study.conduct import StudyOptions, conduct_study
from isp_worker.study.output import remarks, study_tables, write_study
from isp_worker.study.scenarios import Scenario, named_scenario

if TYPE_CHECKING:
    from pandas import DataFrame


def run_study(
    logs: str | os.PathLike[str] | ImportResult | Iterable[Events],
    scenarios: Mapping[str, object] | None = None,
    *,
    folder: str | os.PathLike[str],
    jobs: int | None = None,
    server: str | None = None,
    solver: SolverName = "highs",
    until: dt.datetime | str | None = None,
    mip_gap: float | None = None,
    mip_gap_eur: float | None = None,
    time_limit_s: float | None = None,
    stop_when_stalled: bool | None = None,
) -> "dict[str, DataFrame]":
    """Does what `isp study` does, and returns `summary`, `earnings` and `earnings_by_period` as DataFrames.

    `logs` is a path, or a list of logs in any form that `replay_events` takes. A scenario is a change such as
    `"afrr_up+100"`, a path, a DataFrame, an event as a dict, or a list of those. `folder` gets the command's files, and
    a second call resumes from it. Progress goes to the logger `isp_worker`, at the level INFO. `starts_at` is in UTC.

    A day that fails gives a `UserWarning`, and has its `error` in `summary`. Earnings are indicative.
    """
    # Without pandas this fails before anything is solved.
    data_frames([], "UTC")
    if jobs is not None and jobs < 1:
        raise ValueError(f"jobs: expected at least 1, got {jobs}")
    if server is None:
        check_solver(solver)
    overrides = Overrides(
        mip_gap=mip_gap, mip_gap_eur=mip_gap_eur, time_limit_s=time_limit_s, stop_when_stalled=stop_when_stalled
    )
    tell = logging.getLogger("isp_worker").info
    options = StudyOptions(
        jobs=jobs, server=server, solver=solver, until=aware_moment(until), overrides=overrides, on_progress=tell
    )
    if isinstance(logs, str | os.PathLike | ImportResult):
        logs = [logs]
    named = {
        os.fspath(log) if isinstance(log, str | os.PathLike) else f"log {number}": log_entries(log)
        for number, log in enumerate(logs, 1)
    }
    wanted = [_scenario(name, parts) for name, parts in (scenarios or {}).items()]
    outcomes = conduct_study(named, wanted, Path(folder), options)
    write_study(outcomes, wanted, Path(folder))
    for text in remarks(outcomes, errors=True):
        warnings.warn(text, stacklevel=2)
    return data_frames(study_tables(outcomes), "UTC")


def _scenario(name: str, parts: object) -> Scenario:
    scenario = named_scenario(name)
    if isinstance(parts, ImportResult):
        parts = parts.events
    listed = parts if isinstance(parts, list | tuple) else [parts]
    events = [part for part in listed if isinstance(part, Mapping)]
    if events:
        scenario.add_events(name, log_entries(events))
        scenario.parts.append("events")
    for part in listed:
        if not isinstance(part, Mapping):
            scenario.add(part)
    return scenario
