"""Follows a MIP through HiGHS's callbacks. Only the standard library is used, since Egret's environment runs it too."""

import json
import math
import time
from pathlib import Path
from typing import Any


class HighsTrace:
    def __init__(self, highs: Any, began: float) -> None:
        self._highs, self._began = highs, began
        self._points: list[tuple[float, float | None, float | None]] = []
        self._cost = math.inf
        highs.cbMipImprovingSolution.subscribe(self._on_solution)
        highs.cbMipInterrupt.subscribe(lambda event: self._note(event.data_out.mip_dual_bound))

    def seconds(self) -> float:
        return time.monotonic() - self._began

    def write_outcome(self, path: Path, **more: object) -> None:
        info, status = self._highs.getInfo(), self._highs.modelStatusToString(self._highs.getModelStatus())
        feasible = int(info.primal_solution_status) == 2
        self._cost = info.objective_function_value if feasible else math.inf
        # A program without binaries is solved as an LP, which counts no nodes and has no bound of its own.
        lp_bound = self._cost if status == "Optimal" else -math.inf
        self._note(info.mip_dual_bound if info.mip_node_count >= 0 else lp_bound, always=True)
        ended = {"Optimal": "gap", "Time limit reached": "time_limit"}.get(status, status.lower())
        path.write_text(json.dumps({"ended": ended, "seconds": self.seconds(), "trace": self._points, **more}))

    def _on_solution(self, event: Any) -> None:
        self._cost = min(self._cost, event.data_out.objective_function_value)
        self._note(event.data_out.mip_dual_bound)

    def _note(self, bound: float, *, always: bool = False) -> None:
        cost, proven = (round(value, 2) if math.isfinite(value) else None for value in (self._cost, bound))
        if always or not self._points or self._points[-1][1:] != (cost, proven):
            self._points.append((self.seconds(), cost, proven))
