"""Builds the model of each entity that takes part, with its offers extended if need be, and holds the others."""

import math
import threading
from dataclasses import dataclass, field, replace
from functools import partial

from pyomo.common.gc_manager import PauseGC

from isp_contracts.results import RunWarning
from isp_worker.day.run_input import RunInput
from isp_worker.model.assemble import EntityModel, Model, assemble, build_entity
from isp_worker.model.sums import OFFER_EXCESS, STORED_LIMIT_MISS
from isp_worker.problem.entity import EntityFacts
from isp_worker.problem.system import Problem, build_problem
from isp_worker.solve import tuning
from isp_worker.solve.backend.interface import Limits
from isp_worker.solve.backend.pool import SolverPool
from isp_worker.solve.backend.program import without_capacity
from isp_worker.solve.backend.solver import (
    required,
    solve_mip,
    solve_with_binaries_fixed,
)
from isp_worker.solve.compiled_entities import CompiledEntities
from isp_worker.solve.conflicts import describe_conflict, is_infeasible

# Pyomo is not known to be safe in threads. One builds while another tests the entity before.
_PYOMO = threading.Lock()


@dataclass
class Participants:
    """The entities of one problem. Each is built once, whatever the stage."""

    pool: SolverPool
    problem: Problem
    tighten: bool = True
    with_capacity: bool = True
    compiled: CompiledEntities | None = None
    # None for an entity to which its own rules leave no schedule.
    _built: dict[str, EntityModel | None] = field(default_factory=dict)
    _why_held: dict[str, str] = field(default_factory=dict)

    def model(self, *, with_contracted: bool) -> Model:
        parts = self.parts(with_contracted=with_contracted)
        return self.pool.do(lambda: self._assemble(parts))

    def parts(self, *, with_contracted: bool) -> list[EntityModel]:
        """Builds in the pool's threads, so that the time limit holds however long that takes."""
        wanted = [
            entity
            for entity in self.problem.entities.values()
            if not entity.has_fixed_schedule and (with_contracted or not entity.registration.contracted)
        ]
        new = [entity for entity in wanted if entity.name not in self._built]
        build = self._build if self.compiled is None else partial(self.compiled.get_or_build, build=self._build)
        self._built |= zip((entity.name for entity in new), self.pool.map(build, new), strict=True)
        return [part for entity in wanted if (part := self._built[entity.name]) is not None]

    @property
    def in_conflict(self) -> list[str]:
        return [name for name, part in self._built.items() if part is None]

    def describe_conflicts(self) -> None:
        with self.pool.for_share_of_time(tuning.CONFLICT_SHARE_OF_TIME):
            for name in self.in_conflict:
                if name not in self._why_held:
                    entity = _missing_limits_by(self.problem.entities[name], math.inf)
                    self._why_held[name] = describe_conflict(self.pool, self.problem, entity)

    def warnings(self) -> list[RunWarning]:
        found = [RunWarning(code="entity_held", message=why, entity=name) for name, why in self._why_held.items()]
        for name, part in self._built.items():
            if part is not None and part.facts.extension is not None:
                message = (
                    f"{name}: its own rules leave no schedule within its energy offers, so their last steps are "
                    f"extended. It runs {part.facts.extension.least_mwh:.6g} MWh outside them, which is the least."
                )
                if any(curve.ruled_out for curve in self.problem.entities[name].curves):
                    message += " Their minimum quantities no longer apply."
                found.append(RunWarning(code="offer_extended", message=message, entity=name))
            if part is not None and part.facts.storage is not None and part.facts.storage.limit_miss_mwh is not None:
                message = (
                    f"{name}: no schedule keeps its declared stored-energy limits. They are missed by "
                    f"{part.facts.storage.limit_miss_mwh:.6g} MWh in all, which is the least."
                )
                found.append(RunWarning(code="stored_energy_limit_missed", message=message, entity=name))
        return found

    def _assemble(self, parts: list[EntityModel]) -> Model:
        with _PYOMO:
            return assemble(self.problem, parts, tighten=self.tighten)

    def _build(self, entity: EntityFacts) -> EntityModel | None:
        """Builds an entity within its offers, or else beyond them, or else beyond its stored-energy limits too."""
        part = self._within_or_beyond_offers(entity)
        if part is not None or entity.storage is None:
            return part
        extended = self.problem.with_extended_offers(_missing_limits_by(entity, math.inf))
        least = self._least(extended, STORED_LIMIT_MISS)
        return None if least is None else self._within_or_beyond_offers(_missing_limits_by(entity, least))

    def _within_or_beyond_offers(self, entity: EntityFacts) -> EntityModel | None:
        part = self._compile(entity)
        if not is_infeasible(self.pool, without_capacity(part.matrix)):
            return part
        extended = self.problem.with_extended_offers(entity)
        least = self._least(extended, OFFER_EXCESS)
        if least is None or extended.extension is None:
            return None
        return self._compile(replace(extended, extension=replace(extended.extension, least_mwh=least)))

    def _least(self, entity: EntityFacts, amount: str) -> float | None:
        """Returns the least of a named sum that an entity's own rules allow; None if they leave it no schedule."""
        matrix = self._compile(entity).matrix
        program = without_capacity(matrix).minimising(matrix.sum(amount))
        if is_infeasible(self.pool, program):
            return None
        found = required(self.pool, solve_mip(self.pool, program, Limits()), f"relaxing the rules of {entity.name}")
        exact = solve_with_binaries_fixed(self.pool, program, found).values
        return max(0.0, program.objective.at(found if exact is None else exact))

    def _compile(self, entity: EntityFacts) -> EntityModel:
        # Collecting garbage among Pyomo's many small objects would take a third of the time.
        with _PYOMO, PauseGC():
            self.pool.check()
            return build_entity(self.problem, entity, tighten=self.tighten, with_capacity=self.with_capacity)


def _missing_limits_by(entity: EntityFacts, mwh: float) -> EntityFacts:
    return replace(entity, storage=entity.storage and replace(entity.storage, limit_miss_mwh=mwh))


def entity_warnings(run_input: RunInput) -> list[RunWarning]:
    """Returns what a run would warn of the entities whose own rules conflict, with nothing else solved."""
    with SolverPool(1, lambda: math.inf) as pool:
        participants = Participants(pool, build_problem(run_input), with_capacity=False)
        participants.parts(with_contracted=True)
        participants.describe_conflicts()
        return participants.warnings()
