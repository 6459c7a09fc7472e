"""Makes one cost-minimising program of a run, and writes it as an MPS or LP file for another solver."""

import math
import shutil
import tempfile
from collections import defaultdict
from collections.abc import Mapping
from dataclasses import dataclass
from pathlib import Path

import highspy

from isp_contracts.results import RunCompleted, Stage
from isp_worker.model import sums
from isp_worker.model.assemble import Model
from isp_worker.model.roles import Tag
from isp_worker.problem.system import Problem
from isp_worker.solve.backend.highs import load
from isp_worker.solve.backend.pool import SolverPool
from isp_worker.solve.backend.program import Program
from isp_worker.solve.export.model_names import Names
from isp_worker.solve.finish.read_back import constraint_misses
from isp_worker.solve.participants import Participants

# Published numbers are rounded, and a cap must not cut off the schedule that it was read from.
_ROUNDING = 1e-6
_NO_EXCESS_MWH = 1e-3


@dataclass(frozen=True)
class CostProgram:
    model: Model
    program: Program
    row_tags: list[Tag]
    in_conflict: list[str]


def levels_reached(problem: Problem, result: RunCompleted) -> dict[str, float]:
    """Returns the levels that are above zero in a result, in the order of the objectives."""
    amounts: dict[str, list[float]] = defaultdict(list)
    amounts["deficit"] = [mw for series in result.deficit_mw.values() for mw in series]
    if problem.run_input.market.surplus_price is None:
        amounts["surplus"] = [mw for series in result.surplus_mw.values() for mw in series]
    for name, constraint in problem.run_input.constraints.items():
        amounts[sums.CONSTRAINT_MISS] += constraint_misses(
            constraint, (result.constraints or {}).get(name, [])
        ).values()
    for need in problem.needs:
        missed = result.limitation.get(need.scope, {}).get(need.requirement, [])
        amounts[sums.limitation_level(need.requirement)] += missed
        beyond = (mw - permitted for mw, permitted in zip(missed, need.max_limitation, strict=False))
        amounts[sums.lifted_level(need.requirement)] += beyond
    for limit in problem.run_input.energy_limits.values():
        injected = [mw for name in limit.entities for mw in result.entities[name].mw if mw > 0]
        before = sum(problem.entities[name].initial.energy_mwh for name in limit.entities)
        excess = before + problem.horizon.hours * sum(injected) - limit.max_mwh
        if excess > _NO_EXCESS_MWH:
            amounts[sums.ENERGY_LIMIT_EXCESS].append(excess + _ROUNDING * len(injected))
    reached = {
        level: sum(amount + _ROUNDING for amount in amounts[level] if amount > _ROUNDING) for level in sums.LEVELS
    }
    return {level: amount for level, amount in reached.items() if amount}


def cost_program(problem: Problem, stage: Stage, caps: Mapping[str, float], *, tighten: bool) -> CostProgram:
    """Builds the program of a stage. A level that `caps` does not name is held at zero."""
    under_way = any(e.registration.contracted and e.initial.status != "off" for e in problem.entities.values())
    with SolverPool(1, lambda: math.inf) as pool:
        participants = Participants(pool, problem, tighten)
        model = participants.model(with_contracted=stage != "none" or under_way)
    matrix = model.matrix
    program, row_tags = Program.of(matrix, model.cost), [matrix.rows.tag(row) for row in range(len(matrix.rows))]
    for level in sums.LEVELS:
        program = program.capping(matrix.sum(level), caps.get(level, 0.0))
        if len(program.row_lower) > len(row_tags):
            row_tags.append(Tag("cap", detail=(level,)))
    return CostProgram(model, program, row_tags, participants.in_conflict)


def write_model(whole: CostProgram, path: Path) -> None:
    """Writes the program in the format that the suffix names, `.mps` or `.lp`. Raises `OSError`."""
    highs = load(whole.program, {})
    names = Names(whole.model.problem.horizon)
    named, columns = highs.getLp(), whole.model.matrix.columns
    named.model_name_ = names.label(whole.model.problem.run_input.run_id)
    named.col_names_ = [names.of(columns.tag(column)) for column in range(len(columns))]
    named.row_names_ = [names.of(tag, prefix="rule.") for tag in whole.row_tags]
    highs.passModel(named)
    # HiGHS does not say why it cannot write to a path, so Python does that part.
    with tempfile.TemporaryDirectory() as folder:
        written = Path(folder, "model" + path.suffix.lower())
        if highs.writeModel(str(written)) == highspy.HighsStatus.kError:
            raise OSError("HiGHS could not write the model")
        shutil.copyfile(written, path)
