"""Egret's default, tight formulation of a pglib-uc case, solved by HiGHS on one thread. Runs in Egret's environment."""

import json
import sys
from pathlib import Path

from egret.models.unit_commitment import create_tight_unit_commitment_model
from egret.parsers.pglib_uc_parser import create_ModelData
from pyomo.contrib.appsi.solvers import Highs

from benchmarks.solve.processes.highs_trace import HighsTrace


def run(original: str, gap: float, limit: float, answer: Path, began: float) -> None:
    model = create_tight_unit_commitment_model(create_ModelData(original))
    solver = Highs()
    solver.config.load_solution = False
    solver.config.mip_gap = gap
    solver.highs_options = {"threads": 1}
    solver.set_instance(model)
    # The model was passed a moment ago, so Egret is not charged for Pyomo's search for changes.
    for check in list(solver.update_config):
        if check.startswith(("check_for_", "update_")):
            solver.update_config[check] = False
    trace = HighsTrace(solver._solver_model, began)
    solver.config.time_limit = max(limit - trace.seconds(), 0.0)
    solver.solve(model)
    trace.write_outcome(answer)


if __name__ == "__main__":
    job = json.loads(Path(sys.argv[1]).read_bytes())
    run(job["original"], job["gap"], job["limit"], Path(sys.argv[2]), float(sys.argv[3]))
