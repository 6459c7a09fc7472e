"""Defines how a caller watches and steers a run. Internal, and light to import."""

import threading
import time
from collections.abc import Callable
from dataclasses import dataclass, field
from typing import Literal

import msgspec

from isp_contracts.results import Stage

SolverName = Literal["highs", "scip", "gurobi"]


# The last step of a run.
FINISHING = "tie-break, prices and audit"


class Progress(msgspec.Struct, frozen=True, kw_only=True):
    stage: Stage
    step: str
    seconds: float
    cost_eur: float | None = None
    bound_eur: float | None = None


@dataclass(frozen=True, kw_only=True)
class RunControl:
    # Changes how long a run takes, never what it finds.
    cores: int = 2
    # For the MIPs. Another solver may end with another schedule within the gap.
    solver: SolverName = "highs"
    # The `time.monotonic()` from which the time limit counts.
    began: float = field(default_factory=time.monotonic)
    on_progress: Callable[[Progress], None] = lambda _: None
    # Once set, the run ends with its best schedule, or with its first if it has none yet.
    stop: threading.Event = field(default_factory=threading.Event)
    # Once set, the run ends as soon as its search has stalled, as if it had `stop_when_stalled`.
    end_when_stalled: threading.Event = field(default_factory=threading.Event)
    # A private folder in which compiled entities are kept between runs. It changes only how long a run takes.
    cache_folder: str | None = None
    # Internal: the steps of the search that a benchmark switches off.
    steps_off: tuple[str, ...] = ()
