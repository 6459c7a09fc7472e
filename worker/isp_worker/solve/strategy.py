"""The steps of the search, chosen once from the size of the problem."""

from collections.abc import Collection
from concurrent.futures import Future
from dataclasses import dataclass, field, fields, replace
from functools import partial

from isp_worker.model.assemble import Model
from isp_worker.problem.system import Problem
from isp_worker.solve import tuning
from isp_worker.solve.backend.highs import NO_SUB_MIPS
from isp_worker.solve.bounds.entity_prices import bound_at_dispatch_prices
from isp_worker.solve.bounds.lagrangian import bound_by_periods
from isp_worker.solve.bounds.level_windows import bound_level_by_periods, bound_level_by_stretches
from isp_worker.solve.bounds.lp import bound_by_lp
from isp_worker.solve.heuristics.coarse import CoarseSolution, refine
from isp_worker.solve.heuristics.repair import repair
from isp_worker.solve.heuristics.replan import replan
from isp_worker.solve.heuristics.rounding import round_lp
from isp_worker.solve.heuristics.warm_start import previous_run, start_from_known_commitment
from isp_worker.solve.heuristics.windows import improve_windows
from isp_worker.solve.search import SolverSettings, Step, is_small

WARM_START = Step("warm start", start_from_known_commitment)
LP = Step("LP", bound_by_lp)
ROUNDING = Step("rounding", round_lp)
REPLANNING = Step("replanning", replan)
ENTITY_BOUND = Step("bound by entities", bound_at_dispatch_prices)
PERIOD_BOUND = Step("bound by periods", bound_by_periods)
LEVEL_BOUNDS = (Step("level bound", bound_level_by_periods), Step("level bound", bound_level_by_stretches))
REPAIRS = tuple(Step("repair", partial(repair, minutes)) for minutes in (120, 240))


def _windows(minutes: int, shift: float) -> Step:
    return Step("windows", partial(improve_windows, minutes, shift))


_WINDOWS = (_windows(60, 0), _windows(60, 0.5), _windows(120, 0), _windows(120, 0.5))
_INTERIOR_POINT = SolverSettings(
    lp={"solver": "ipx", "run_crossover": "off"},
    # On a large model HiGHS's sub-MIPs take minutes and much memory to find what the windows find in seconds.
    branch_and_cut={"mip_lp_solver": "ipx", **NO_SUB_MIPS},
)


@dataclass(frozen=True)
class Strategy:
    # Each is run once, for a first schedule.
    first: tuple[Step, ...]
    # For a level that the schedule uses.
    level_bounds: tuple[Step, ...] = LEVEL_BOUNDS
    repairs: tuple[Step, ...] = REPAIRS
    # These are repeated in turn until the search has stalled.
    improvements: tuple[Step, ...] = ()
    # For the cost, once the search has stalled.
    quick_bounds: tuple[Step, ...] = ()
    # Before branch and cut, in a run that goes on to prove its gap.
    slow_bounds: tuple[Step, ...] = (LP,)
    # Whether HiGHS is given the whole program at once, and proves it even in a run that stops when stalled.
    direct: bool = False
    # Whether branch and cut begins before the improvements, on a core of its own.
    early_proof: bool = False
    settings: SolverSettings = field(default_factory=SolverSettings)

    def without(self, names: Collection[str]) -> "Strategy":
        """Returns the strategy with the named steps switched off."""
        lists = {each.name: steps for each in fields(self) if isinstance(steps := getattr(self, each.name), tuple)}
        kept = {key: tuple(step for step in steps if step.name not in names) for key, steps in lists.items()}
        return replace(self, **kept)  # type: ignore[arg-type]


def coarse_step(problem: Problem) -> int | None:
    """Returns how many periods a coarse model should merge, or None if the run's own LP is quick enough."""
    horizon = problem.horizon
    step = tuning.COARSE_MINUTES // horizon.minutes
    worthwhile = step > 1 and horizon.length >= tuning.COARSE_FROM_PERIODS and not _suits_simplex(problem)
    return step if worthwhile else None


def choose_strategy(model: Model, coarse: Future[CoarseSolution | None] | None) -> Strategy:
    problem = model.problem
    warm_start = (WARM_START,) if previous_run(problem) else ()
    if is_small(model):
        return Strategy(first=(WARM_START,), level_bounds=(), repairs=(), slow_bounds=(), direct=True)
    if len(model.parts) >= tuning.LARGE_FLEET_ENTITIES:
        first = (LP, ROUNDING) if coarse is None else (Step("coarse model", partial(refine, coarse)),)
        settings = SolverSettings(rins=True, branch_and_cut=NO_SUB_MIPS)
        return Strategy((*warm_start, *first), improvements=_WINDOWS, quick_bounds=(ENTITY_BOUND,), settings=settings)
    improvements = (*_WINDOWS[:2], REPLANNING, *_WINDOWS[2:])
    if _suits_simplex(problem):
        return Strategy(
            (*warm_start, LP, ROUNDING), improvements=improvements, quick_bounds=(PERIOD_BOUND,), early_proof=True
        )
    if coarse is None:
        return Strategy(
            (*warm_start, LP, ROUNDING),
            improvements=improvements,
            quick_bounds=(ENTITY_BOUND,),
            slow_bounds=(LP, PERIOD_BOUND),
        )
    return Strategy(
        (*warm_start, Step("coarse model", partial(refine, coarse))),
        improvements=improvements,
        quick_bounds=(ENTITY_BOUND,),
        slow_bounds=(LP, PERIOD_BOUND),
        settings=_INTERIOR_POINT,
    )


def _suits_simplex(problem: Problem) -> bool:
    return problem.horizon.length * (len(problem.imbalance) + len(problem.needs)) <= tuning.SIMPLEX_SYSTEM_ROWS
