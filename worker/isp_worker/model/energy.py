"""An entity's output and what its energy offers ask for it (rules, section 2)."""

from dataclasses import dataclass, field

from isp_contracts.common import Product
from isp_worker.model.builder import Builder, Expr, Kind, Tag, is_constant, total
from isp_worker.model.ceilings import Ceilings, output_ceilings
from isp_worker.model.network import Commitment
from isp_worker.problem.availability import Span
from isp_worker.problem.capacity_offers import Direction
from isp_worker.problem.energy_curve import EnergyCurve, Segment
from isp_worker.problem.entity import EntityFacts, ModeFacts


@dataclass
class Running:
    """An entity in one mode and period. All of it is zero unless it is on in that mode."""

    entity: EntityFacts
    mode: ModeFacts
    t: int
    on: Expr
    mode_range: Span
    outputs: Span  # what the floor and the offers leave of that range
    output: Expr = 0
    injection: Expr = 0
    filled: list[tuple[Segment, Expr]] = field(default_factory=list)
    awards: dict[Product, Expr] = field(default_factory=dict)
    under_agc: Expr = None
    counts_for_ramp: dict[Direction, Expr] = field(default_factory=dict)

    def tag(self, name: str, *detail: str | int) -> Tag:
        return Tag(name, self.entity.name, self.t, (self.mode.registered.name, *detail))


@dataclass
class Dispatch:
    commitment: Commitment
    running: dict[tuple[str, int], Running]
    # Per period, in whatever status.
    output: list[Expr]
    injection: list[Expr]


def add_dispatch(builder: Builder, commitment: Commitment) -> Dispatch:
    entity, horizon = commitment.entity, commitment.horizon
    running = {}
    outputs: list[list[Expr]] = [[] for _ in horizon.times]
    injections: list[list[Expr]] = [[] for _ in horizon.times]
    for (state, t), is_in in commitment.states.items():
        if state is None:
            _charge(builder, commitment, t, 0.0, is_in)
            continue
        mode = entity.modes[state]
        mode_range, offered = mode.ranges[t], entity.offered_outputs(mode.ranges[t], t)
        assert mode_range is not None and offered is not None, "the network holds no state without a range"
        running[state, t] = one = Running(entity, mode, t, is_in, mode_range, offered)
        energy_offer(builder, commitment, one)
        outputs[t].append(one.output)
        injections[t].append(one.injection)
    for arc in commitment.arcs:
        for t, (_, mw) in zip(range(arc.begins, horizon.length), arc.move.trajectory, strict=False):
            _charge(builder, commitment, t, mw, arc.taken)
            outputs[t].append(mw * arc.taken)
            injections[t].append(max(mw, 0.0) * arc.taken)
    return Dispatch(commitment, running, list(map(total, outputs)), list(map(total, injections)))


def energy_offer(builder: Builder, commitment: Commitment, running: Running) -> None:
    """Output is the least that the mode allows, plus what is filled of each segment of the curve above that."""
    entity, t, low = running.entity, running.t, running.outputs.low
    curve = entity.curves[t]
    _charge(builder, commitment, t, low, running.on)
    ceilings = output_ceilings(commitment, running.mode, t) if builder.tighten else Ceilings()
    for number, segment in enumerate(_split_at_zero(curve, running.outputs)):
        filled = builder.continuous(running.tag("energy", number), segment.width)
        running.filled.append((segment, filled))
        for part, room in enumerate(ceilings.room(Span(segment.low, segment.high), running.on)):
            if not is_constant(room):
                builder.require(running.tag("output_range", number, part), filled <= room)
        builder.add_to("energy", segment.price * commitment.horizon.hours, filled)
        builder.add_to("tie_break", entity.rank if segment.low >= curve.baseline else -entity.rank, filled)
    running.output = low * running.on + total(filled for _, filled in running.filled)
    running.injection = max(low, 0.0) * running.on + total(f for segment, f in running.filled if segment.low >= 0)
    crossed_prices(builder, running)


def crossed_prices(builder: Builder, running: Running) -> None:
    """Where a down price exceeds the up price, the curve is not convex: never up and down at once."""
    baseline = running.entity.curves[running.t].baseline
    below = [(segment, filled) for segment, filled in running.filled if segment.low < baseline]
    above = running.filled[len(below) :]
    if not (below and above and below[-1][0].price > above[0][0].price):
        return
    upward = builder.binary(running.tag("upward"), Kind.CHOICE)
    for number, (segment, filled) in enumerate(running.filled):
        room = segment.width * upward
        builder.require(
            running.tag("crossed_prices", number), filled >= room if number < len(below) else filled <= room
        )


def _split_at_zero(curve: EnergyCurve, outputs: Span) -> list[Segment]:
    if outputs.low < 0 < outputs.high:
        return curve.within(Span(outputs.low, 0.0)) + curve.within(Span(0.0, outputs.high))
    return curve.within(outputs)


def _charge(builder: Builder, commitment: Commitment, t: int, mw: float, when: Expr) -> None:
    curve = commitment.entity.curves[t]
    builder.add_to("energy", curve.cost_per_hour(mw) * commitment.horizon.hours, when)
    builder.add_to("tie_break", commitment.entity.rank * abs(mw - curve.baseline), when)
