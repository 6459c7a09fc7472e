"""Explains why a generic constraint is missed: what keeps each of its entities from moving towards the limit."""

from collections.abc import Iterator

from isp_contracts.day_events import Term
from isp_worker.explain.obstacles import obstacle_to_award, obstacle_to_output
from isp_worker.explain.reach import most_award
from isp_worker.explain.run_view import RunView
from isp_worker.explain.wording import NOTICEABLE_MW, figure, reserve_name
from isp_worker.schedule.timeline import EntityTimeline, Period

_MOST_CAUSES = 8


def explain_missed_constraints(view: RunView) -> list[str]:
    """Gives the causes of each missed constraint, in the period in which it is missed by most."""
    lines = []
    for name, sums in view.constraint_sums.items():
        worst = min((total for total in sums.values() if total.missed), key=lambda total: total.slack, default=None)
        if worst is None:
            continue
        at_least = worst.constraint.at_least
        sign = 1 if at_least is not None and worst.value < at_least else -1
        causes: dict[str, None] = {}
        for term in worst.constraint.terms:
            timeline = view.timeline.entities[term.entity]
            causes |= dict.fromkeys(_causes(view, timeline, timeline.period(worst.period), term, sign))
        lines.append(f"{name} is missed by {figure(-worst.slack)} in {view.clock.period(worst.period)}.")
        lines += [f"  {cause}" for cause in list(causes)[:_MOST_CAUSES]]
        if len(causes) > _MOST_CAUSES:
            lines.append(f"  and {len(causes) - _MOST_CAUSES} more; --entity explains each.")
    return lines


def _causes(view: RunView, timeline: EntityTimeline, p: Period, term: Term, sign: int) -> Iterator[str]:
    """Yields what keeps a term from raising (sign 1) or lowering the sum."""
    if weight := sign * (term.mw or term.on):
        upward = weight > 0
        if term.mw or upward != (p.on_in is not None and term.mode in (None, p.on_in.name)):
            yield _of_output(view, timeline, p, upward)
    for product, coefficient in term.award_coefficients().items():
        if sign * coefficient > 0:
            holds = f"{timeline.name} holds {figure(p.awards[product])} MW of {reserve_name(product)}"
            spare = most_award(timeline, p, product) - p.awards[product]
            if spare > NOTICEABLE_MW:
                yield f"{holds}. Held back: {figure(spare)} MW {obstacle_to_award(view, timeline, p, product)}."
            else:
                yield f"{holds}, the most that its offer, registration and availability allow."


def _of_output(view: RunView, timeline: EntityTimeline, p: Period, upward: bool) -> str:
    output = f"{timeline.name} is at {figure(p.mw)} MW"
    spare = p.declared.span.high - p.mw if upward else p.mw - p.declared.span.low
    if spare <= NOTICEABLE_MW:
        return f"{output}, the {'most' if upward else 'least'} that its registration and availability allow."
    lead = "Held back" if upward else "Cannot come down"
    return f"{output}. {lead}: {figure(spare)} MW {obstacle_to_output(view, timeline, p, upward)}."
