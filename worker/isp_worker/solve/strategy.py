"""The steps of the search, chosen once from the size of the problem."""

from collections.abc import Collection
from concurrent.futures import Future
from dataclasses import dataclass, fields, replace
from functools import partial

from isp_worker.model.assemble import Model
from isp_worker.model.matrix import Floats
from isp_worker.model.roles import Role
from isp_worker.problem.system import Problem
from isp_worker.solve import tuning
from isp_worker.solve.backend.interface import Limits
from isp_worker.solve.bounds.by_periods import bound_by_periods, bound_level_by_periods, bound_level_by_stretches
from isp_worker.solve.bounds.lp import bound_by_lp, bound_from_guesses, bound_from_incumbent
from isp_worker.solve.heuristics.coarse import CoarseSolutions
from isp_worker.solve.heuristics.rounding import round_lp, round_without_dive
from isp_worker.solve.heuristics.warm_start import known_statuses, previous_run, start_from
from isp_worker.solve.heuristics.windows import improve_windows, repair
from isp_worker.solve.rerun import bound_from_previous_duals, mend_or_round
from isp_worker.solve.search import Search, Step, is_small

# What a benchmark can switch off.
STEP_NAMES = (
    "coarse model",
    "warm start",
    "column generation",
    "hints",
    "rounding",
    "level bound",
    "repair",
    "windows",
    "bound by periods",
)

WHOLE_LP = Step("LP", bound_by_lp)
RESTRICTED_LP = Step("LP", bound_from_incumbent)
ROUNDING = Step("rounding", round_lp)
PERIOD_BOUND = Step("bound by periods", bound_by_periods)
LEVEL_BOUNDS = (Step("level bound", bound_level_by_periods), Step("level bound", bound_level_by_stretches))
REPAIRS = tuple(Step("repair", partial(repair, periods)) for periods in (4, 8, 16))


def _windows(*sizes: tuple[int, float], rins_from: int = 12, all_windows: bool = False) -> tuple[Step, ...]:
    """Returns a step for each length in periods, with the share of a window by which they begin earlier."""
    return tuple(
        Step("windows", partial(improve_windows, periods, shift, rins=periods >= rins_from, all_windows=all_windows))
        for periods, shift in sizes
    )


_FEW_SIZES = ((4, 0), (12, 0.25), (4, 0.5), (12, 0.75))
_ALL_SIZES = ((4, 0), (12, 0), (6, 0), (6, 0.5), (24, 0.25), (8, 0.25), (12, 0.5), (8, 0.75))


@dataclass(frozen=True)
class Strategy:
    # For a first schedule: the warm start and the first LP side by side, and then that LP's rounding.
    warm_start: tuple[Step, ...]
    first_lp: tuple[Step, ...] = (WHOLE_LP,)
    rounding: tuple[Step, ...] = (ROUNDING,)
    # For a level that the schedule uses.
    level_bounds: tuple[Step, ...] = LEVEL_BOUNDS
    repairs: tuple[Step, ...] = REPAIRS
    # For any objective after the first.
    lp: tuple[Step, ...] = (WHOLE_LP,)
    # These are repeated in turn until the search has stalled.
    improvements: tuple[Step, ...] = _windows(*_FEW_SIZES)
    # In their place where the gap is wide.
    wide_improvements: tuple[Step, ...] = _windows(*_ALL_SIZES)
    # Once each, beside branch and cut.
    all_improvements: tuple[Step, ...] = _windows(*_ALL_SIZES, all_windows=True)
    # Where the gap is wide, and before branch and cut.
    bounds: tuple[Step, ...] = (PERIOD_BOUND,)
    # On a large model HiGHS's sub-MIPs take minutes and much memory to find what the windows find in seconds.
    branch_and_cut: Limits = Limits(effort="bound")  # noqa: RUF009 (it is frozen)
    # Whether HiGHS is given the whole program at once, and proves it even in a run that stops when stalled.
    direct: bool = False
    # Whether the result keeps hints that spare a re-run its own LP.
    stores_hints: bool = False

    def without(self, names: Collection[str]) -> "Strategy":
        """Returns the strategy with the named steps switched off."""
        lists = {each.name: steps for each in fields(self) if isinstance(steps := getattr(self, each.name), tuple)}
        kept = {key: tuple(step for step in steps if step.name not in names) for key, steps in lists.items()}
        return replace(self, **kept)  # type: ignore[arg-type]


def coarse_step(problem: Problem) -> int | None:
    """Returns how many periods a coarse model should merge, or None if the run needs no such guess."""
    step = tuning.COARSE_MINUTES // problem.horizon.minutes
    return (
        step if step >= tuning.COARSE_LEAST_STEP and _has_slow_lp(problem) and previous_run(problem) is None else None
    )


def choose_strategy(model: Model, coarse: Future[CoarseSolutions] | None, steps_off: Collection[str] = ()) -> Strategy:
    return _for_size(model, coarse, steps_off).without(steps_off)


def _for_size(model: Model, coarse: Future[CoarseSolutions] | None, steps_off: Collection[str]) -> Strategy:
    def guesses(search: Search) -> list[Floats]:
        found = [] if coarse is None else search.pool.result(coarse).guesses(model)
        return found or [known_statuses(model)]

    usual = Strategy((Step("warm start", lambda search, _: start_from(search, guesses(search)[0])),))
    if is_small(model):
        return replace(
            usual.without(["LP", *STEP_NAMES]),
            warm_start=usual.warm_start,
            branch_and_cut=Limits(effort="all"),
            direct=True,
        )
    if model.matrix.with_role(Role.OUTPUT_CHOICE).any():
        # With so many more binaries, longer windows end at their limit of nodes with nothing gained.
        short = _windows((1, 0), (2, 0), (2, 0.5))
        usual = replace(usual, improvements=short, wide_improvements=short)
    if _has_slow_lp(model.problem) and "column generation" not in steps_off:
        previous = previous_run(model.problem)
        slow = replace(usual, lp=(RESTRICTED_LP,), stores_hints=True)
        if previous is not None and previous.solver.hints and "hints" not in steps_off:
            return replace(
                slow, first_lp=(Step("LP", bound_from_previous_duals),), rounding=(Step("rounding", mend_or_round),)
            )
        return replace(slow, first_lp=(Step("LP", lambda search, _: bound_from_guesses(search, guesses(search))),))
    if len(model.parts) >= tuning.LARGE_FLEET_ENTITIES:
        windows = _windows((8, 0), (12, 0.5), rins_from=0, all_windows=True)
        rounding = (Step("rounding", round_without_dive),)
        return replace(
            usual, rounding=rounding, improvements=windows, wide_improvements=windows, all_improvements=windows
        )
    return replace(usual, branch_and_cut=Limits(effort="all"))


def _has_slow_lp(problem: Problem) -> bool:
    """Says whether many rows tie many periods and entities together."""
    system_rows = problem.horizon.length * (len(problem.imbalance) + len(problem.needs))
    return system_rows > tuning.SIMPLEX_SYSTEM_ROWS and len(problem.entities) >= tuning.SLOW_LP_ENTITIES
