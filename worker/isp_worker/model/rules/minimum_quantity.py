"""A step's minimum quantity: of that step, either nothing is taken or at least so much (rules, minimum quantity)."""

from collections.abc import Iterable

from isp_worker.model.award_limits import ruled_out_awards
from isp_worker.model.builder import Builder, Expr
from isp_worker.model.network import Commitment
from isp_worker.model.registry import entity_rule, period_rule
from isp_worker.model.roles import Role, Tag
from isp_worker.model.running import Running
from isp_worker.problem.availability import MW_TOLERANCE, Span


@period_rule("c.x", worked_logs=["minimum-quantity-of-energy"])
def minimum_energy_quantity(running: Running) -> None:
    """With a binary z for each stretch that is ruled out, its segment is filled to width × z.

    The segments below it are full if z is 1, and those above it are empty if z is 0. It is enough to say so as far
    as the next such stretch, since that one passes it on.
    """
    stretches = [each for each in running.case.curve.ruled_out if _cuts(each, running.case.outputs)]
    passed = [_output_passes(running, number, stretch) for number, stretch in enumerate(stretches)]
    for place, (segment, filled) in enumerate(running.filled):
        middle = (segment.low + segment.high) / 2
        begun = sum(stretch.low < middle for stretch in stretches)
        ended = sum(stretch.high < middle for stretch in stretches)
        if begun:
            running.require(filled <= segment.width * passed[begun - 1], "minimum_energy_quantity", place, "at_most")
        if ended < len(stretches):
            running.require(filled >= segment.width * passed[ended], "minimum_energy_quantity", place, "at_least")
    for number in range(1, len(passed)):
        running.require(passed[number] <= passed[number - 1], "minimum_energy_quantity", number, "order")


def _output_passes(running: Running, number: int, stretch: Span) -> Expr:
    """Returns what is 1 if the output lies above a stretch: a binary, unless the range leaves only one side."""
    outputs = running.case.outputs
    can_be_below, can_be_above = outputs.holds(stretch.low), outputs.holds(stretch.high)
    if can_be_below and can_be_above:
        return running.builder.binary(running.tag("passes_minimum", number), Role.OUTPUT_CHOICE)
    if not can_be_below and not can_be_above:
        running.require(running.on <= 0, "minimum_energy_quantity", number, "range")
    return running.on if can_be_above else 0


@entity_rule("c.x", worked_logs=["minimum-quantity-forbids-being-off"])
def minimum_quantity_while_off(builder: Builder, commitment: Commitment) -> None:
    """off(t) = 0 where 0 MW lies in a stretch that is ruled out, as it can for an entity whose range spans zero."""
    entity = commitment.entity
    for t in commitment.horizon.times:
        if any(_cuts(stretch, Span(0.0, 0.0)) for stretch in entity.curves[t].ruled_out):
            builder.require(Tag("minimum_quantity_while_off", entity.name, t), commitment.is_in(None, t) <= 0)


@period_rule("c.x", worked_logs=["minimum-quantity-of-capacity"])
def minimum_capacity_quantity(running: Running) -> None:
    """With a binary z for each stretch that is ruled out, top × z ≤ r ≤ bottom × (u − z) + largest × z."""
    for product, offer, most in running.case.awards:
        tag = running.tag("minimum_capacity_quantity", product)
        keep_award_out_of(
            running.builder, tag, running.awards.get(product, 0), most, ruled_out_awards(offer), running.on
        )


def keep_award_out_of(
    builder: Builder, tag: Tag, award: Expr, most: float, stretches: Iterable[Span], allowed: Expr
) -> None:
    """Keeps an award of at most `most` × `allowed` out of each stretch."""
    for number, stretch in enumerate(stretches):
        if not _cuts(stretch, Span(0.0, most)):
            continue
        below, above = (tag._replace(detail=(*tag.detail, number, side)) for side in ("below", "above"))
        if stretch.high > most + MW_TOLERANCE:
            builder.require(below, award <= stretch.low * allowed)
            continue
        passed = builder.binary(above._replace(name="passes_minimum"), Role.CHOICE)
        builder.require(below, award <= stretch.low * allowed + (most - stretch.low) * passed)
        builder.require(above, award >= stretch.high * passed)


def _cuts(stretch: Span, allowed: Span) -> bool:
    """Says whether a stretch, without its ends, holds any of the allowed values."""
    return stretch.low < allowed.high - MW_TOLERANCE and stretch.high > allowed.low + MW_TOLERANCE
