"""Takes a run down the relaxation ladder (rules, relaxation). Only proof moves it to the next stage."""

from collections.abc import Mapping
from concurrent.futures import Future
from dataclasses import replace
from functools import partial
from pathlib import Path

from isp_contracts.results import RunWarning
from isp_worker.model.sums import ALWAYS_ALLOWED, STAGE_THAT_ALLOWS
from isp_worker.problem.system import Problem
from isp_worker.run_control import RunControl
from isp_worker.solve import tuning
from isp_worker.solve.backend.interface import Limits
from isp_worker.solve.backend.pool import SolverPool
from isp_worker.solve.backend.solver import (
    required,
    solve_mip,
)
from isp_worker.solve.compiled_entities import CompiledEntities
from isp_worker.solve.heuristics.coarse import CoarseSolutions, coarsened, solve_coarse
from isp_worker.solve.heuristics.neighbourhoods import redispatch, redispatch_or_keep
from isp_worker.solve.heuristics.rounding import dispatch
from isp_worker.solve.heuristics.windows import completed
from isp_worker.solve.incumbents import Incumbents, keeps_caps
from isp_worker.solve.lexicographic import Lexicographic
from isp_worker.solve.objectives import Objectives
from isp_worker.solve.participants import Participants
from isp_worker.solve.prior_levels import least_prior_levels
from isp_worker.solve.rerun import hints_to_store
from isp_worker.solve.search import Known
from isp_worker.solve.strategy import choose_strategy, coarse_step
from isp_worker.solve.tolerances import NOTICEABLE_MW


class Ladder:
    """Leaves what it finds with the incumbents, also when it is interrupted."""

    def __init__(self, pool: SolverPool, problem: Problem, incumbents: Incumbents, control: RunControl) -> None:
        self._pool, self._problem, self._incumbents, self._steps_off = pool, problem, incumbents, control.steps_off
        self._participants = Participants(pool, problem)
        if control.cache_folder is not None:
            self._participants.compiled = CompiledEntities(Path(control.cache_folder), problem)
            self._participants.compiled.forget_oldest()
        self._coarse: Participants | None = None

    def warnings(self) -> list[RunWarning]:
        return self._participants.warnings()

    def find_stage(self) -> Lexicographic:
        """Proves the stage, and returns what is left to minimise in it. There is a schedule by then."""
        contracted = [entity for entity in self._problem.entities.values() if entity.registration.contracted]
        if all(entity.initial.status == "off" for entity in contracted):
            objectives = self._open(with_contracted=False)
            # Without a contracted unit that could take part, the later stages have the same model.
            same_model = all(entity.has_fixed_schedule for entity in contracted)
            if same_model or _can_do_without(objectives, *STAGE_THAT_ALLOWS):
                return _prove_stage(objectives)
        return _prove_stage(self._open(with_contracted=True))

    def _open(self, *, with_contracted: bool) -> Objectives:
        self._incumbents.begin_model("contracted_units" if with_contracted else "none")
        self._incumbents.report("building the model")
        coarse = self._begin_coarse(with_contracted=with_contracted)
        model = self._participants.model(with_contracted=with_contracted)
        self._participants.describe_conflicts()
        strategy = choose_strategy(model, coarse, self._steps_off)
        objectives = Objectives(self._pool, model, strategy, self._incumbents)
        _find_first_schedule(objectives)
        return objectives

    def _begin_coarse(self, *, with_contracted: bool) -> Future[CoarseSolutions] | None:
        """Starts HiGHS on the coarse model, so that it works while Pyomo builds the run's own."""
        if (step := coarse_step(self._problem)) is None or "coarse model" in self._steps_off:
            return None
        self._coarse = self._coarse or Participants(self._pool, coarsened(self._problem, step))
        model = self._coarse.model(with_contracted=with_contracted)
        return self._pool.begin(lambda: solve_coarse(self._pool, model))


def _find_first_schedule(objectives: Objectives) -> None:
    """Finds a schedule whose prior levels are proven least."""
    incumbents = objectives.incumbents
    objectives.runner.find_first_schedule(objectives.first)
    if objectives.strategy.stores_hints:
        incumbents.hints = partial(hints_to_store, objectives.first, incumbents.known(objectives.first))
    prior = least_prior_levels(objectives.first, objectives.best)
    reached = prior.values is objectives.best
    incumbents.settle(objectives.model, prior.least)
    if reached:
        return
    search = replace(objectives.first, caps=prior.least)
    # The system's slacks can make up for whatever these entities do.
    incumbents.take(search, Known(redispatch(search, search.program, prior.values)), "constraints")
    reduced = dispatch(search, prior.values)
    if reduced is not None:
        incumbents.take(search, Known(completed(search, reduced)), "constraints")
    if not keeps_caps(objectives.model.matrix, objectives.best, prior.least):
        objectives.runner.find_first_schedule(search)


def _prove_stage(objectives: Objectives) -> Lexicographic:
    """Holds the levels at zero, the gravest first, up to the first that no schedule can do without."""
    lifted = list(STAGE_THAT_ALLOWS)
    while lifted and _can_do_without(objectives, lifted[0]):
        lifted.pop(0)
    if lifted:
        objectives.incumbents.settle(objectives.model, objectives.incumbents.caps, STAGE_THAT_ALLOWS[lifted[0]])
    return Lexicographic(objectives, (*lifted, *ALWAYS_ALLOWED))


def _can_do_without(objectives: Objectives, *levels: str) -> bool:
    """Says whether a schedule exists with these levels at zero, and if so holds them there. No is always proven."""
    caps = {**objectives.incumbents.caps, **dict.fromkeys(levels, 0.0)}
    if objectives.uses(*levels) and not _find_one_without(objectives, levels, caps):
        return False
    objectives.incumbents.settle(objectives.model, caps)
    return True


def _find_one_without(objectives: Objectives, levels: tuple[str, ...], caps: Mapping[str, float]) -> bool:
    """Tries the cheap proofs and the cheap searches in turn, and last a MIP that has no choice but to answer."""
    incumbents, runner, strategy, pool = objectives.incumbents, objectives.runner, objectives.strategy, objectives.pool
    alone, penalised = objectives.open_levels(*levels), objectives.open_repair(*levels)

    def decided() -> bool:
        return not objectives.uses(*levels) or incumbents.known(alone).bound > NOTICEABLE_MW

    runner.run(alone, strategy.level_bounds, decided)
    if objectives.in_first_lp(*levels):
        # A proof is then likelier than a repair.
        runner.run(alone, strategy.lp, decided)
    runner.run(penalised, strategy.repairs, decided)
    runner.run(alone, strategy.lp, decided)
    runner.improve(penalised, decided)
    if decided():
        return not objectives.uses(*levels)
    incumbents.report("proof of the stage")
    search = replace(objectives.first, caps=caps)
    first_solution = Limits(solutions=1, effort="all")
    solved = pool.do(partial(solve_mip, pool, search.program, first_solution))
    if solved.infeasible and search.program.integer.sum() <= tuning.CONFIRM_BINARIES:
        solved = pool.do(partial(solve_mip, pool, search.program, replace(first_solution, presolve=False)))
    if solved.infeasible:
        return False
    values = required(pool, solved, "the proof of the stage")
    incumbents.take(search, Known(redispatch_or_keep(search, search.program, values)), "proof")
    return True
