"""Explains what generic constraints do: when each binds, what it keeps from moving, and who runs because of it."""

from collections.abc import Iterator

from isp_contracts.common import Product
from isp_contracts.day_events import Term
from isp_worker.audit.rules.constraints import ConstraintSum, term_value
from isp_worker.day.clock_times import listed
from isp_worker.explain.margins import energy_price_beside
from isp_worker.explain.reach import most_award, offered_output, ready_mode
from isp_worker.explain.run_view import RunView
from isp_worker.explain.wording import NOTICEABLE_EUR, NOTICEABLE_MW, between, constraint_limits, figure, money
from isp_worker.schedule.declared import technical_minimum
from isp_worker.schedule.timeline import EntityTimeline, Period


def explain_constraints(view: RunView) -> list[str]:
    """Says of each constraint when it binds or is missed, at what price, and who runs only because of it."""
    lines = []
    for name, sums in view.constraint_sums.items():
        if not sums:
            continue
        lines.append(f"{_named(view, name)}, in {view.clock.periods(sums)}: {_outcome(view, name)}.")
        for entity, periods in kept_on_by(view, name).items():
            lines.append(f"  {entity} runs only because of it in {view.clock.periods(periods)}.")
    return lines


def kept_on_by(view: RunView, name: str) -> dict[str, list[int]]:
    """Returns the entities that run only because of this constraint, each with those periods."""
    kept = {}
    for entity in dict.fromkeys(term.entity for term in view.run_input.constraints[name].terms):
        timeline = view.timeline.entities[entity]
        if periods := [
            n for n in view.constraint_sums[name] if _runs_only_for(view, timeline, timeline.period(n), name)
        ]:
            kept[entity] = periods
    return kept


def constraints_of_entity(view: RunView, timeline: EntityTimeline) -> list[str]:
    lines = []
    for name, sums in view.constraint_sums.items():
        if periods := [n for n in sums if _runs_only_for(view, timeline, timeline.period(n), name)]:
            lines.append(f"In {view.clock.periods(periods)} it runs only because of {describe_constraint(view, name)}.")
        elif sums and any(term.entity == timeline.name for term in view.run_input.constraints[name].terms):
            lines.append(f"It counts in {describe_constraint(view, name)}, in {view.clock.periods(sums)}.")
    return lines


def constraints_in_period(view: RunView, period: int) -> list[str]:
    lines = []
    for name, sums in view.constraint_sums.items():
        if total := sums.get(period):
            state = "missed" if total.missed else "at its limit" if _binds(total) else "with room"
            price = view.constraint_price(name, period)
            cost = f"; {_tightening(view, name)} would cost {money(price)} EUR per hour" if price else ""
            lines.append(f"Constraint {_named(view, name)}: its sum is {figure(total.value)}, {state}{cost}.")
    return lines


def constraint_against(
    view: RunView, timeline: EntityTimeline, p: Period, product: Product | None, sign: int
) -> str | None:
    """Names a constraint at its limit that forbids more (sign 1) or less of an award, or of output if None."""
    # An entity that is only idle would be on as soon as it moved.
    mode = ready_mode(timeline, p)
    for name, total, terms in _naming(view, timeline, p):
        slope = sign * sum(getattr(term, product or "mw") for term in terms if term.mode in (None, mode and mode.name))
        if slope and _worsens(total, total.value + slope * NOTICEABLE_MW * 10):
            return name
    return None


def constraint_keeping_on(view: RunView, timeline: EntityTimeline, p: Period) -> str | None:
    """Names a constraint that would be missed, or missed by more, if this entity alone were off."""
    return next(
        (name for name, total, terms in _naming(view, timeline, p) if _worsens(total, _without(total, terms, p))), None
    )


def constraint_keeping_off(view: RunView, timeline: EntityTimeline, p: Period) -> str | None:
    """Names a constraint that would be missed, or missed by more, if this entity alone were on in any way."""
    for name, total, terms in _naming(view, timeline, p):
        sums = [
            total.value
            + sum(t.mw * mw + t.on * (technical_minimum(mode) != 0) for t in terms if t.mode in (None, mode.name))
            for mode in timeline.registration.modes
            for mw in p.declared.ranges.get(mode.name, ())
        ]
        if sums and all(_worsens(total, value) for value in sums):
            return name
    return None


def why_on_for_constraint(view: RunView, timeline: EntityTimeline, p: Period) -> str | None:
    name = constraint_keeping_on(view, timeline, p)
    if name is None:
        return None
    constraint, total = view.run_input.constraints[name], view.constraint_sums[name][p.number]
    without = _without(total, [term for term in constraint.terms if term.entity == timeline.name], p)
    if _runs_only_for(view, timeline, p, name):
        lead = f"It runs only because of the constraint {_named(view, name)}, not for energy or reserve"
    else:
        lead = f"It is needed for the constraint {_named(view, name)}"
    others = (
        "another entity would have to take its place"
        if _others_suffice(view, timeline, total)
        else "no other entity can make that up"
    )
    return f"{lead}. Without it the sum would be {figure(without)}, and {others}."


def describe_constraint(view: RunView, name: str) -> str:
    return f"the constraint {_named(view, name)}"


def _named(view: RunView, name: str) -> str:
    constraint = view.run_input.constraints[name]
    return f"{name} ({'; '.join(filter(None, [constraint_limits(constraint), constraint.reason]))})"


def _outcome(view: RunView, name: str) -> str:
    sums = view.constraint_sums[name]
    parts = []
    if missed := {period: -total.slack for period, total in sums.items() if total.missed}:
        parts.append(f"missed by {between(missed.values())} in {view.clock.periods(missed)}")
    if binding := [period for period, total in sums.items() if _binds(total) and not total.missed]:
        parts.append(
            f"at its limit {'throughout' if len(binding) == len(sums) else 'in ' + view.clock.periods(binding)}"
        )
        if (price := max(view.constraint_price(name, period) or 0.0 for period in binding)) > NOTICEABLE_EUR:
            parts[-1] += f", where {_tightening(view, name)} would cost up to {money(price)} EUR per hour"
    return listed(parts) or f"met with room, at {between(total.value for total in sums.values())}"


def _tightening(view: RunView, name: str) -> str:
    """Words the step that a constraint's price is for. It is in MW only if the sum is a plain one of MW."""
    in_mw = all(
        not term.on and {term.mw, *term.award_coefficients().values()} <= {0, 1}
        for term in view.run_input.constraints[name].terms
    )
    return "1 MW tighter" if in_mw else "a limit tighter by 1"


def _naming(view: RunView, timeline: EntityTimeline, p: Period) -> Iterator[tuple[str, ConstraintSum, list[Term]]]:
    """Yields each constraint that names the entity in this period, with its sum and the entity's terms."""
    for name, sums in view.constraint_sums.items():
        total = sums.get(p.number)
        if total and (terms := [term for term in total.constraint.terms if term.entity == timeline.name]):
            yield name, total, terms


def _binds(total: ConstraintSum) -> bool:
    return total.slack <= total.tolerance


def _without(total: ConstraintSum, terms: list[Term], p: Period) -> float:
    return total.value - sum(term_value(term, p) for term in terms)


def _worsens(total: ConstraintSum, value: float) -> bool:
    """Tells whether another value of the sum misses the constraint, and by more than the published one."""
    return total._replace(value=value).slack < min(total.slack, 0.0) - 1e-6


def _runs_only_for(view: RunView, timeline: EntityTimeline, p: Period, name: str) -> bool:
    """Tells whether a constraint keeps the entity on while nothing else wants it: no reserve, and no energy."""
    if timeline.held_by or p.on_in is None or p.mw <= 0 or constraint_keeping_on(view, timeline, p) != name:
        return False
    if p.declared.floor is not None or p.upward + p.downward > NOTICEABLE_MW or offered_output(timeline, p).low > 0:
        return False
    on_since_before_run = p.before.minutes > (p.number - view.run_input.first_period) * view.run_input.period_minutes
    if p.before.status == "on" and on_since_before_run and p.before.minutes < p.on_in.min_up_minutes:
        return False
    price = view.energy_price(timeline.entity.zone, p.number)
    if price is None:
        return view.result.surplus_mw[timeline.entity.zone][view.index(p.number)] >= p.mw - NOTICEABLE_MW
    # Prices rise with the output, so the first MW is its cheapest.
    offers = [energy_price_beside(p._replace(mw=0.0), 1), energy_price_beside(p, -1)]
    return all(offer is not None and offer > price + NOTICEABLE_EUR for offer in offers)


def _others_suffice(view: RunView, timeline: EntityTimeline, total: ConstraintSum) -> bool:
    """Tells whether the other entities' ranges and offers reach the constraint's limits."""
    constraint = total.constraint
    others = [(term, view.timeline.entities[term.entity]) for term in constraint.terms if term.entity != timeline.name]
    extremes = [_extremes(term, other, other.period(total.period)) for term, other in others]
    least, most = sum(low for low, _ in extremes), sum(high for _, high in extremes)
    too_low = constraint.at_least is not None and most < constraint.at_least - total.tolerance
    return not too_low and (constraint.at_most is None or least <= constraint.at_most + total.tolerance)


def _extremes(term: Term, timeline: EntityTimeline, p: Period) -> tuple[float, float]:
    """Returns bounds on what a term can count in a period."""
    if timeline.held_by:
        return term_value(term, p), term_value(term, p)
    reach = offered_output(timeline, p)
    parts = [(term.mw * min(reach.low, 0.0), term.mw * max(reach.high, 0.0)), (0.0, term.on * bool(p.declared.ranges))]
    parts += [(0.0, weight * most_award(timeline, p, product)) for product, weight in term.award_coefficients().items()]
    return sum(map(min, parts)), sum(map(max, parts))
