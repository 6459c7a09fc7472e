"""Lists what a plan takes of each offer, step by step, from its runs and the offers that those runs saw."""

from collections.abc import Callable, Iterator, Sequence
from typing import cast, get_args

from isp_contracts.bids import BidProduct, Direction
from isp_contracts.common import Product, Step
from isp_contracts.plans import Award, AwardedStep, PlanUpdated
from isp_worker.plan.versions import SolvedRun
from isp_worker.schedule.declared import parts_taken
from isp_worker.schedule.run import RunTimeline
from isp_worker.schedule.timeline import ROUNDING_MW, Period

_SIGNS: dict[Direction, int] = {"up": 1, "down": -1}
_DECIMALS = 6


def awards_in(plan: PlanUpdated, load: Callable[[str], SolvedRun]) -> list[Award]:
    """Returns the awards of the entities and periods that a plan, or a provider's part of it, shows.

    `load` gives a run's result by its id, and its input with the earlier results.
    """
    runs = {piece.run_id: RunTimeline(*load(piece.run_id)) for piece in plan.runs}
    awards: list[Award] = []
    for name, entity in plan.entities.items():
        for piece in plan.runs:
            for number in piece.periods:
                if entity.status[number - 1] is not None:
                    awards += _awards(runs[piece.run_id].entities[name].period(number), piece.run_id)
    return awards


def _awards(period: Period, run_id: str) -> Iterator[Award]:
    timeline = period.timeline
    if timeline.held_by:
        return
    for product in get_args(BidProduct):
        for direction, sign in _SIGNS.items():
            taken = _energy_taken(period, sign) if product == "energy" else _capacity_taken(period, product, direction)
            steps = [
                AwardedStep(mw=round(mw, _DECIMALS), price=step.price, id=step.id)
                for step, mw in taken
                if mw > ROUNDING_MW
            ]
            if not steps:
                continue
            value_eur = sum(step.mw * step.price for step in steps) * timeline.hours
            # A provider buys downward energy back.
            is_bought = (product, direction) == ("energy", "down")
            yield Award(
                entity=timeline.name,
                eic=timeline.registration.eic,
                period=period.number,
                product=product,
                direction=direction,
                mw=round(sum(step.mw for step in steps), _DECIMALS),
                payment_eur=round(0.0 - value_eur if is_bought else value_eur, _DECIMALS),
                steps=steps,
                run_id=run_id,
            )


def _energy_taken(period: Period, sign: int) -> Sequence[tuple[Step, float]]:
    """Returns the steps from the baseline outwards. A bid that lies across 0 MW has a step on each side."""
    taken: list[tuple[Step, float]] = []
    for side in sorted(period.sides, key=lambda side: sign * side.part.low):
        for step, mw in parts_taken(side.steps(sign), side.baseline, side.part.cut(period.mw), sign):
            if taken and step.id is not None and (taken[-1][0].id, taken[-1][0].price) == (step.id, step.price):
                taken[-1] = step, taken[-1][1] + mw
            else:
                taken.append((step, mw))
    return taken


def _capacity_taken(period: Period, service: str, direction: Direction) -> Sequence[tuple[Step, float]]:
    product = cast(Product, f"{service}_{direction}")
    if period.award_mode is None:
        return ()
    return list(parts_taken(period.capacity_steps(period.award_mode, product), 0.0, period.awards[product], 1))
