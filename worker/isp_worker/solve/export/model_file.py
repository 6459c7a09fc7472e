"""Makes one cost-minimising program of a run, and writes it as an MPS or LP file for another solver."""

import math
import re
import shutil
import tempfile
import unicodedata
from collections import Counter, defaultdict
from collections.abc import Mapping
from dataclasses import dataclass
from pathlib import Path

import numpy as np
from scipy import sparse

from isp_contracts.results import RunCompleted, Stage
from isp_worker.model import sums
from isp_worker.model.assemble import Model
from isp_worker.model.matrix import Linear
from isp_worker.model.roles import Tag
from isp_worker.problem.constraints import miss_weight, row_scale
from isp_worker.problem.horizon import Horizon
from isp_worker.problem.system import Problem
from isp_worker.solve.backend.highs import write_file
from isp_worker.solve.backend.pool import SolverPool
from isp_worker.solve.backend.program import Program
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
        misses = constraint_misses(constraint, (result.constraints or {}).get(name, []))
        weight = row_scale(constraint) * miss_weight(constraint)
        amounts[sums.CONSTRAINT_MISS] += [weight * miss for miss in misses.values()]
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
    names, columns = Names(whole.model.problem.horizon), whole.model.matrix.columns
    title = names.label(whole.model.problem.run_input.run_id)
    column_names = [*(names.of(columns.tag(column)) for column in range(len(columns))), "one"]
    row_names = [names.of(tag, prefix="rule.") for tag in whole.row_tags]
    # HiGHS does not say why it cannot write to a path, so Python does that part.
    with tempfile.TemporaryDirectory() as folder:
        written = Path(folder, "model" + path.suffix.lower())
        write_file(_with_column_of_one(whole.program), title, column_names, row_names, written)
        shutil.copyfile(written, path)


def _with_column_of_one(program: Program) -> Program:
    """Adds a column that is fixed at 1, to hold the objective's constant and to stand in each row that has no other.

    Solvers differ on the sign of a constant in an MPS file, and GLPK refuses an empty row.
    """
    is_empty = (np.diff(program.rows.indptr) == 0).astype(float)
    return Program(
        sparse.hstack([program.rows, sparse.csr_array(is_empty[:, np.newaxis])], format="csr"),
        program.row_lower + is_empty,
        program.row_upper + is_empty,
        np.append(program.lower, 1.0),
        np.append(program.upper, 1.0),
        np.append(program.integer, False),
        Linear(np.append(program.objective.coefficients, program.objective.constant)),
    )


_GREEK = "αβγδεζηθικλμνξοπρσςτυφχψω"
_LATIN = "a v g d e z i th i k l m n x o p r s s t y f ch ps o"
_LETTERS = dict(zip(_GREEK, _LATIN.split(), strict=True))
_TO_LATIN = str.maketrans(_LETTERS | {greek.upper(): latin.upper() for greek, latin in _LETTERS.items()})
# A name has up to five labels, and an LP file allows it 255 characters.
_LABEL_LENGTH = 36


class Names:
    """Gives `name(entity,details,period)`, such as `fcr_up(KREMASTA,main,p17)`."""

    def __init__(self, horizon: Horizon) -> None:
        self._horizon = horizon
        self._labels: dict[str, str] = {}
        self._uses: Counter[str] = Counter()

    def of(self, tag: Tag, prefix: str = "") -> str:
        parts = [self.label(str(part)) for part in (tag.entity, *tag.detail) if part is not None]
        if tag.t is not None:
            parts.append(f"p{self._horizon.period(tag.t)}".replace("-", "_"))
        return self._unique(f"{prefix}{tag.name}({','.join(parts)})")

    def label(self, text: str) -> str:
        """Returns a text's label, which is always the same and belongs to no other text."""
        if text not in self._labels:
            bare = "".join(c for c in unicodedata.normalize("NFKD", text) if not unicodedata.combining(c))
            latin = re.sub(r"[^A-Za-z0-9_]+", "_", bare.translate(_TO_LATIN))
            self._labels[text] = self._unique(latin[:_LABEL_LENGTH] or "_")
        return self._labels[text]

    def _unique(self, name: str) -> str:
        self._uses[name] += 1
        return name if self._uses[name] == 1 else f"{name}.{self._uses[name]}"
