"""Keeps compiled entities in files from one run to the next, so that a re-run builds only those that have changed.

An entity is found by a hash of all that its rules could read. So this changes how long a run takes, and nothing else.
"""

import contextlib
import hashlib
import pickle
import tempfile
from collections.abc import Callable
from dataclasses import replace
from pathlib import Path

import msgspec

from isp_contracts.standing import MarketConfigured
from isp_worker.day.triggers import REQUESTED_SETTINGS
from isp_worker.model.assemble import EntityModel
from isp_worker.problem.entity import EntityFacts
from isp_worker.problem.system import Problem

# Today's and tomorrow's, and one run of each before that.
_RUNS_KEPT = 4


class CompiledEntities:
    def __init__(self, folder: Path, problem: Problem) -> None:
        self._folder, self._run_input = folder, problem.run_input
        # The rest of a run's input bears on the system's rows alone, or reaches an entity through its initial state.
        settings = {name: getattr(MarketConfigured(), name) for name in REQUESTED_SETTINGS}
        market = msgspec.structs.replace(problem.run_input.market, **settings)
        shared = (problem.horizon, market, problem.run_input.requirements, problem.run_input.constraints)
        self._shared = msgspec.msgpack.encode(shared)

    def get_or_build(
        self, entity: EntityFacts, build: Callable[[EntityFacts], EntityModel | None]
    ) -> EntityModel | None:
        own = (self._run_input.entities[entity.name], entity.initial, entity.baseline)
        path = self._folder / hashlib.sha256(self._shared + msgspec.msgpack.encode(own)).hexdigest()
        with contextlib.suppress(OSError):
            kept: EntityModel = pickle.loads(path.read_bytes())
            path.touch()
            return replace(kept, facts=entity)
        part = build(entity)
        # One whose rules had to be relaxed has other facts, and is rare.
        if part is not None and part.facts is entity:
            self._keep(path, replace(part, facts=None))  # type: ignore[arg-type]
        return part

    def forget_oldest(self) -> None:
        with contextlib.suppress(OSError):
            newest_first = sorted(self._folder.iterdir(), key=lambda path: -path.stat().st_mtime)
            for path in newest_first[_RUNS_KEPT * len(self._run_input.entities) :]:
                path.unlink()

    def _keep(self, path: Path, part: EntityModel) -> None:
        """Writes a file whole or not at all, since another run may be reading. A full disk only costs time."""
        with contextlib.suppress(OSError), tempfile.NamedTemporaryFile(dir=self._folder, delete=False) as file:
            pickle.dump(part, file, pickle.HIGHEST_PROTOCOL)
            file.flush()
            Path(file.name).replace(path)
