"""Joins the entities' models with the rules that tie them together."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from isp_worker.model.builder import Builder
from isp_worker.model.compiler import compile_matrix
from isp_worker.model.entity import EntityModel
from isp_worker.model.matrix import Linear, Matrix, stacked, sum_of
from isp_worker.model.registry import system_rule
from isp_worker.model.sums import COST_PARTS
from isp_worker.problem.system import Problem


@dataclass(frozen=True)
class Model:
    problem: Problem
    # The entities that are not held, in the order of their columns.
    parts: dict[str, EntityModel]
    matrix: Matrix

    @cached_property
    def cost(self) -> Linear:
        return sum_of([self.matrix.sum(part) for part in COST_PARTS])

    def placed_parts(self) -> Iterator[tuple[EntityModel, slice]]:
        """Yields each entity's model with the place of its columns in the whole."""
        ends = np.cumsum([len(part.matrix.columns) for part in self.parts.values()], dtype=int).tolist()
        for part, end in zip(self.parts.values(), ends, strict=True):
            yield part, slice(end - len(part.matrix.columns), end)


def assemble(problem: Problem, parts: Sequence[EntityModel], *, tighten: bool = True) -> Model:
    """Builds the whole model. An entity that has no part in it is held at its baseline."""
    builder, by_name = Builder(tighten=tighten), {part.facts.name: part for part in parts}
    system_rule.apply(builder, problem, by_name, tighten=tighten)
    matrices = [part.matrix for part in parts]
    shared = compile_matrix(builder, None, stacked(matrices) if parts else None).matrix
    return Model(problem, by_name, stacked(matrices, shared))
