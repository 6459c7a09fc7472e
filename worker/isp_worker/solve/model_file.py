"""A run as one cost-minimising program, and that program as an MPS or LP file for another solver."""

import math
import shutil
import tempfile
from collections import defaultdict
from collections.abc import Mapping
from dataclasses import dataclass
from pathlib import Path

import highspy

from isp_contracts.results import RunCompleted, Stage
from isp_worker.model import levels
from isp_worker.model.assemble import Model
from isp_worker.model.builder import Tag
from isp_worker.problem.system import Problem
from isp_worker.solve.crew import Crew
from isp_worker.solve.highs import load
from isp_worker.solve.ladder import model_at_stage
from isp_worker.solve.model_names import Names
from isp_worker.solve.program import Program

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
    """The levels of relaxation that are above zero in a result, in the order of the objectives."""
    amounts: dict[str, list[float]] = defaultdict(list)
    amounts["deficit"] = [mw for series in result.deficit_mw.values() for mw in series]
    amounts["surplus"] = [mw for series in result.surplus_mw.values() for mw in series]
    for need in problem.needs:
        missed = result.limitation.get(need.scope, {}).get(need.requirement, [])
        amounts[levels.limitation_level(need.requirement)] += missed
        beyond = (mw - permitted for mw, permitted in zip(missed, need.max_limitation, strict=False))
        amounts[levels.lifted_level(need.requirement)] += beyond
    for limit in problem.run_input.energy_limits.values():
        injected = [mw for name in limit.entities for mw in result.entities[name].mw if mw > 0]
        before = sum(problem.entities[name].initial.energy_mwh for name in limit.entities)
        excess = before + problem.horizon.hours * sum(injected) - limit.max_mwh
        if excess > _NO_EXCESS_MWH:
            amounts[levels.ENERGY_LIMIT_EXCESS].append(excess + _ROUNDING * len(injected))
    reached = {
        level: sum(amount + _ROUNDING for amount in amounts[level] if amount > _ROUNDING) for level in levels.LEVELS
    }
    return {level: amount for level, amount in reached.items() if amount}


def cost_program(problem: Problem, stage: Stage, caps: Mapping[str, float], *, tighten: bool) -> CostProgram:
    """A level that `caps` does not name is held at zero."""
    under_way = any(e.registration.contracted and e.initial.status != "off" for e in problem.entities.values())
    with Crew(1, lambda: math.inf) as crew:
        model, in_conflict = model_at_stage(
            crew, problem, with_contracted=stage != "none" or under_way, tighten=tighten
        )
    matrix = model.matrix
    program, row_tags = Program.of(matrix, matrix.sums[levels.COST]), list(matrix.row_tags)
    for level in levels.LEVELS:
        program = program.capping(matrix.sums[level], caps.get(level, 0.0))
        if len(program.row_lower) > len(row_tags):
            row_tags.append(Tag("cap", detail=(level,)))
    return CostProgram(model, program, row_tags, in_conflict)


def write_model(whole: CostProgram, path: Path) -> None:
    """The format follows the suffix, `.mps` or `.lp`. Raises `OSError`."""
    highs = load(whole.program, {})
    names = Names(whole.model.problem.horizon)
    named = highs.getLp()
    named.model_name_ = names.label(whole.model.problem.run_input.run_id)
    named.col_names_ = [names.of(tag) for tag in whole.model.matrix.column_tags]
    named.row_names_ = [names.of(tag, prefix="rule.") for tag in whole.row_tags]
    highs.passModel(named)
    # HiGHS does not say why it cannot write to a path, so Python does that part.
    with tempfile.TemporaryDirectory() as folder:
        written = Path(folder, "model" + path.suffix.lower())
        if highs.writeModel(str(written)) == highspy.HighsStatus.kError:
            raise OSError("HiGHS could not write the model")
        shutil.copyfile(written, path)
