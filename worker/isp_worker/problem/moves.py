"""Lists the starts, stops and transitions that an entity is registered for (rules, commitment)."""

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from itertools import accumulate
from typing import Literal

from isp_contracts.results import Status
from isp_contracts.standing import EntityRegistered, Mode, ProfileStep
from isp_worker.problem.availability import technical_minimum
from isp_worker.problem.horizon import Horizon


@dataclass(frozen=True)
class Move:
    """A change from `on` in a mode, or from `off` (None), to another, through periods of fixed output."""

    kind: Literal["start", "stop", "trip", "transition"]
    source: str | None
    target: str | None
    trajectory: tuple[tuple[Status, float], ...] = ()
    cost_eur: float = 0.0
    # A start of this type follows a time off from the first of these, up to but not including the second.
    off_minutes: tuple[float, float] = (0.0, math.inf)

    @property
    def mode(self) -> str | None:
        """The mode that is published while it is under way."""
        return self.source if self.target is None else self.target

    def follows(self, off_minutes: float | None) -> bool:
        least, below = self.off_minutes
        return math.isinf(below) if off_minutes is None else least <= off_minutes < below


def registered_moves(entity: EntityRegistered, horizon: Horizon) -> list[Move]:
    modes = {mode.name: mode for mode in entity.modes}
    moves: list[Move] = []
    for mode in entity.modes:
        moves += _starts(mode, horizon)
        moves.append(Move("stop", mode.name, None, _profile("desync", mode.desync, horizon)))
        # Straight to off, where the mode is lost.
        moves.append(Move("trip", mode.name, None))
    for change in entity.transitions:
        mw = technical_minimum(modes[change.from_mode]) if change.mw is None else change.mw
        trajectory = _profile("transition", [ProfileStep(minutes=change.minutes, mw=mw)], horizon)
        moves.append(Move("transition", change.from_mode, change.to_mode, trajectory, change.cost_eur))
    return moves


def _starts(mode: Mode, horizon: Horizon) -> Iterator[Move]:
    for number, start in enumerate(mode.starts):
        least = start.after_off_minutes if number else 0.0
        below = min((later.after_off_minutes for later in mode.starts[number + 1 :]), default=math.inf)
        sync = _profile("sync", [ProfileStep(minutes=start.sync_minutes, mw=0.0)], horizon)
        trajectory = sync + _profile("soak", start.soak, horizon)
        if least < below:
            yield Move("start", None, mode.name, trajectory, start.cost_eur, (least, below))


def _profile(status: Status, steps: Sequence[ProfileStep], horizon: Horizon) -> tuple[tuple[Status, float], ...]:
    """Returns a profile period by period. Each period takes the level in force at its start."""
    trajectory: list[tuple[Status, float]] = []
    for step, ends_at in zip(steps, accumulate(step.minutes for step in steps), strict=True):
        trajectory += [(status, step.mw)] * (horizon.periods_covering(ends_at) - len(trajectory))
    return tuple(trajectory)
