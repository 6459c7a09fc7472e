"""Takes a run down the relaxation ladder (rules, relaxation). Only proof moves it to the next stage."""

from collections.abc import Collection
from concurrent.futures import Future

from isp_contracts.results import RunWarning
from isp_worker.model.sums import STAGE_THAT_ALLOWS
from isp_worker.problem.coarse import coarsened
from isp_worker.problem.system import Problem
from isp_worker.solve.backend.pool import SolverPool
from isp_worker.solve.heuristics.coarse import CoarseSolutions, solve_coarse
from isp_worker.solve.incumbents import Incumbents
from isp_worker.solve.lexicographic import Lexicographic
from isp_worker.solve.participants import Participants
from isp_worker.solve.strategy import choose_strategy, coarse_step


class Ladder:
    """Leaves what it finds with the incumbents, also when it is interrupted."""

    def __init__(
        self, pool: SolverPool, problem: Problem, incumbents: Incumbents, steps_off: Collection[str] = ()
    ) -> None:
        self._pool, self._problem, self._incumbents, self._steps_off = pool, problem, incumbents, steps_off
        self._participants = Participants(pool, problem)
        self._coarse: Participants | None = None

    def warnings(self) -> list[RunWarning]:
        return self._participants.warnings()

    def find_stage(self) -> Lexicographic:
        """Proves the stage, and returns the objectives of its model, which has a first schedule."""
        contracted = [entity for entity in self._problem.entities.values() if entity.registration.contracted]
        objectives = None
        if all(entity.initial.status == "off" for entity in contracted):
            objectives = self._open(with_contracted=False)
            # Without a contracted unit that could take part, the later stages have the same model.
            same_model = all(entity.has_fixed_schedule for entity in contracted)
            if not (same_model or objectives.can_do_without(*STAGE_THAT_ALLOWS)):
                objectives = None
        objectives = objectives or self._open(with_contracted=True)
        objectives.prove_stage()
        return objectives

    def _open(self, *, with_contracted: bool) -> Lexicographic:
        self._incumbents.begin_model("contracted_units" if with_contracted else "none")
        self._incumbents.report("building the model")
        coarse = self._begin_coarse(with_contracted=with_contracted)
        model = self._participants.model(with_contracted=with_contracted)
        self._participants.describe_conflicts()
        strategy = choose_strategy(model, coarse, self._steps_off)
        objectives = Lexicographic(self._pool, model, strategy, self._incumbents)
        objectives.find_first_schedule()
        return objectives

    def _begin_coarse(self, *, with_contracted: bool) -> Future[CoarseSolutions] | None:
        """Starts HiGHS on the coarse model, so that it works while Pyomo builds the run's own."""
        if (step := coarse_step(self._problem)) is None or "coarse model" in self._steps_off:
            return None
        self._coarse = self._coarse or Participants(self._pool, coarsened(self._problem, step))
        model = self._coarse.model(with_contracted=with_contracted)
        return self._pool.begin(lambda: solve_coarse(self._pool, model))
