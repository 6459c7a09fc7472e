"""What the search asks of a MIP solver and what that answers, and which solvers there are. Light to import."""

import importlib
import math
from collections.abc import Callable
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any, Literal, NamedTuple, Protocol, cast, get_args

from isp_contracts.errors import IspError
from isp_worker.run_control import SolverName
from isp_worker.solve.tolerances import FEASIBILITY

if TYPE_CHECKING:
    from isp_worker.model.matrix import Floats
    from isp_worker.solve.backend.program import Part, Program


@dataclass(frozen=True, kw_only=True)
class Limits:
    """When a MIP may end, and what its solver should spend time on."""

    relative_gap: float = 0.0
    absolute_gap: float = FEASIBILITY
    nodes: int | None = None
    solutions: int | None = None
    # Only solutions up to this value are wanted.
    cutoff: float = math.inf
    # `branching` suits the thousands of small MIPs, which it solves sooner than any heuristic. `bound` suits a large
    # MIP whose schedules are sought elsewhere. `all` leaves the solver its own heuristics.
    effort: Literal["branching", "bound", "all"] = "branching"
    presolve: bool = True


@dataclass(frozen=True, kw_only=True)
class Watcher:
    """Follows a long solve. Each function is called in the solver's thread."""

    should_stop: Callable[[], bool]
    on_solution: Callable[["Floats"], None] = lambda _: None
    on_bound: Callable[[float], None] = lambda _: None


class Basis(NamedTuple):
    """An LP's basis, with the part of the program that it belongs to."""

    part: "Part"
    statuses: Any


@dataclass(frozen=True)
class Solved:
    values: "Floats | None"
    bound: float  # infinite if there is no solution, minus infinite if nothing is known
    duals: "Floats | None" = None
    # Of an LP: the basis from which a `Simplex` can go on.
    basis: Basis | None = None
    # Of a MIP: whether the solver closed its gap.
    optimal: bool = False
    # The solver, and how it says that it ended.
    status: str = ""

    @property
    def infeasible(self) -> bool:
        return self.bound == math.inf


class MipSolver(Protocol):
    """A module of this package that is named after its solver. It uses one thread, so that it always answers alike."""

    def check(self) -> str | None:
        """Raises `SolverUnavailable` if it has no licence, and returns a warning if that is limited."""

    def solve_mip(
        self, program: "Program", limits: Limits, seconds: float, start: "Floats | None", watcher: Watcher | None
    ) -> Solved: ...


class SolverUnavailable(IspError):
    """The solver's package or licence is missing."""


def mip_solver(name: SolverName) -> MipSolver:
    try:
        return cast(MipSolver, importlib.import_module(f"{__package__}.{name}"))
    except ImportError as error:
        raise SolverUnavailable(
            f"the solver {name} is not installed ({error}): pip install 'isp-worker[{name}]'"
        ) from None


def check_solver(name: SolverName) -> str | None:
    """Raises `SolverUnavailable` unless a solver can be used. Returns a warning if its licence is limited."""
    if name not in get_args(SolverName):
        raise SolverUnavailable(f"there is no solver {name!r}; choose from {', '.join(get_args(SolverName))}")
    # HiGHS is always installed, and loading it would only slow the start.
    return None if name == "highs" else mip_solver(name).check()
