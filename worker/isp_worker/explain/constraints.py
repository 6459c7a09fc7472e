"""Explains what generic constraints do: when each binds, what it keeps from moving, and who runs because of it."""

from collections.abc import Iterator

from isp_contracts.common import Product
from isp_contracts.day_events import Term
from isp_worker.day.clock_times import listed
from isp_worker.explain.limits import energy_price_beside, most_award, ready_mode
from isp_worker.schedule.declared import technical_minimum
from isp_worker.schedule.run import ConstraintSum, RunTimeline, term_value
from isp_worker.schedule.timeline import EntityTimeline, Period
from isp_worker.schedule.wording import NOTICEABLE, between, figure, limits_text, money


def explain_constraints(run: RunTimeline) -> Iterator[str]:
    """Says of each constraint when it binds or is missed, at what price, and who runs only because of it."""
    for name, sums in run.constraint_sums.items():
        if sums:
            yield f"{with_limits(run, name)}, in {run.clock.periods(sums)}: {_outcome(run, name)}."
            for entity, periods in kept_on_by(run, name).items():
                yield f"  {entity} runs only because of it in {run.clock.periods(periods)}."


def kept_on_by(run: RunTimeline, name: str) -> dict[str, list[int]]:
    """Returns the entities that run only because of this constraint, each with those periods."""
    entities = dict.fromkeys(term.entity for term in run.run_input.constraints[name].terms)
    kept = {entity: _periods_only_for(run, run.entities[entity], name) for entity in entities}
    return {entity: periods for entity, periods in kept.items() if periods}


def constraints_of_entity(run: RunTimeline, timeline: EntityTimeline) -> Iterator[str]:
    for name, sums in run.constraint_sums.items():
        if periods := _periods_only_for(run, timeline, name):
            yield f"In {run.clock.periods(periods)} it runs only because of the constraint {with_limits(run, name)}."
        elif sums and any(term.entity == timeline.name for term in run.run_input.constraints[name].terms):
            yield f"It counts in the constraint {with_limits(run, name)}, in {run.clock.periods(sums)}."


def constraints_in_period(run: RunTimeline, period: int) -> Iterator[str]:
    for name, sums in run.constraint_sums.items():
        if total := sums.get(period):
            state = "missed" if total.missed else "with room"
            if total.at_limit:
                state = "at its limit"
            price = run.constraint_price(name, period)
            cost = f"; {_tightening(run, name)} would cost {money(price)} EUR per hour" if price else ""
            yield f"Constraint {with_limits(run, name)}: its sum is {figure(total.value)}, {state}{cost}."


def constraint_against(run: RunTimeline, p: Period, product: Product | None, sign: int) -> str | None:
    """Names a constraint at its limit that forbids more (sign 1) or less of an award, or of output if None."""
    # An entity that is only idle would be on as soon as it moved.
    mode = ready_mode(p)
    for name, total, terms in _naming(run, p):
        slope = sign * sum(getattr(term, product or "mw") for term in terms if term.mode in (None, mode and mode.name))
        if slope and _worsens(total, total.value + slope * NOTICEABLE * 10):
            return name
    return None


def constraint_keeping_on(run: RunTimeline, p: Period) -> str | None:
    """Names a constraint that would be missed, or missed by more, if this entity alone were off."""
    return next((name for name, total, _ in _naming(run, p) if _worsens(total, _without(total, p))), None)


def constraint_keeping_off(run: RunTimeline, p: Period) -> str | None:
    """Names a constraint that would be missed, or missed by more, if this entity alone were on in any way."""
    for name, total, terms in _naming(run, p):
        sums = []
        for mode in p.timeline.registration.modes:
            counting = [term for term in terms if term.mode in (None, mode.name)]
            for_being_on = sum(term.on for term in counting) if technical_minimum(mode) != 0 else 0.0
            per_mw = sum(term.mw for term in counting)
            sums += [total.value + for_being_on + per_mw * mw for mw in p.range_of(mode) or ()]
        if sums and all(_worsens(total, value) for value in sums):
            return name
    return None


def why_on_for_constraint(run: RunTimeline, p: Period) -> str | None:
    name = constraint_keeping_on(run, p)
    if name is None:
        return None
    total = run.constraint_sums[name][p.number]
    lead = f"It is needed for the constraint {with_limits(run, name)}"
    if _runs_only_for(run, p, name):
        lead = f"It runs only because of the constraint {with_limits(run, name)}, not for energy or reserve"
    others = "no other entity can make that up"
    if _others_suffice(run, p, total):
        others = "another entity would have to take its place"
    return f"{lead}. Without it the sum would be {figure(_without(total, p))}, and {others}."


def with_limits(run: RunTimeline, name: str) -> str:
    """Returns a constraint's name, followed by its limits and its reason in brackets."""
    constraint = run.run_input.constraints[name]
    details = [limits_text(constraint.at_least, constraint.at_most), constraint.reason]
    return f"{name} ({'; '.join(filter(None, details))})"


def _outcome(run: RunTimeline, name: str) -> str:
    sums, parts = run.constraint_sums[name], []
    if missed := {period: -total.slack for period, total in sums.items() if total.missed}:
        parts.append(f"missed by {between(missed.values())} in {run.clock.periods(missed)}")
    if binding := [period for period, total in sums.items() if total.at_limit]:
        when = "throughout" if len(binding) == len(sums) else f"in {run.clock.periods(binding)}"
        price = max(run.constraint_price(name, period) or 0.0 for period in binding)
        cost = f", where {_tightening(run, name)} would cost up to {money(price)} EUR per hour"
        parts.append(f"at its limit {when}{cost if price > NOTICEABLE else ''}")
    return listed(parts) or f"met with room, at {between(total.value for total in sums.values())}"


def _tightening(run: RunTimeline, name: str) -> str:
    """Words the step that a constraint's price is for. It is in MW only if the sum is a plain one of MW."""
    terms = run.run_input.constraints[name].terms
    in_mw = all(not term.on and {term.mw, *term.award_coefficients().values()} <= {0, 1} for term in terms)
    return "1 MW tighter" if in_mw else "a limit tighter by 1"


def _naming(run: RunTimeline, p: Period) -> Iterator[tuple[str, ConstraintSum, list[Term]]]:
    """Yields each constraint that names the entity in this period, with its sum and the entity's terms."""
    for name, sums in run.constraint_sums.items():
        if total := sums.get(p.number):
            terms = [term for term in total.constraint.terms if term.entity == p.timeline.name]
            if terms:
                yield name, total, terms


def _without(total: ConstraintSum, p: Period) -> float:
    return total.value - sum(term_value(term, p) for term in total.constraint.terms if term.entity == p.timeline.name)


def _worsens(total: ConstraintSum, value: float) -> bool:
    """Tells whether another value of the sum misses the constraint, and by more than the published one."""
    return total._replace(value=value).slack < min(total.slack, 0.0) - 1e-6


def _periods_only_for(run: RunTimeline, timeline: EntityTimeline, name: str) -> list[int]:
    return [number for number in run.constraint_sums[name] if _runs_only_for(run, timeline.period(number), name)]


def _runs_only_for(run: RunTimeline, p: Period, name: str) -> bool:
    """Tells whether a constraint keeps the entity on while nothing else wants it: no reserve, and no energy."""
    if p.timeline.held_by or p.on_in is None or p.mw <= 0 or constraint_keeping_on(run, p) != name:
        return False
    if p.declared.floor is not None or p.upward + p.downward > NOTICEABLE or p.offered_output().low > 0:
        return False
    on_since_before_run = p.before.status == "on" and p.before.minutes > p.index * run.run_input.period_minutes
    if on_since_before_run and p.before.minutes < p.on_in.min_up_minutes:
        return False
    price = run.energy_price(p.timeline.entity.zone, p.number)
    if price is None:
        return run.surplus(p.timeline.entity.zone, p.number) >= p.mw - NOTICEABLE
    # Prices rise with the output, so the first MW is its cheapest.
    offers = [energy_price_beside(p, 1, mw=0.0), energy_price_beside(p, -1)]
    return all(offer is not None and offer > price + NOTICEABLE for offer in offers)


def _others_suffice(run: RunTimeline, p: Period, total: ConstraintSum) -> bool:
    """Tells whether the other entities' ranges and offers reach the constraint's limits."""
    constraint = total.constraint
    others = [term for term in constraint.terms if term.entity != p.timeline.name]
    extremes = [pair for term in others for pair in _extremes(term, run.entities[term.entity].period(p.number))]
    least, most = sum(map(min, extremes)), sum(map(max, extremes))
    too_low = constraint.at_least is not None and most < constraint.at_least - total.tolerance
    too_high = constraint.at_most is not None and least > constraint.at_most + total.tolerance
    return not (too_low or too_high)


def _extremes(term: Term, p: Period) -> list[tuple[float, float]]:
    """Returns, for each part of a term, the two ends of what it can count in a period."""
    if p.timeline.held_by:
        return [(term_value(term, p), term_value(term, p))]
    reach = p.offered_output()
    parts = [(term.mw * min(reach.low, 0.0), term.mw * max(reach.high, 0.0))]
    if p.declared.ranges:
        parts.append((0.0, term.on))
    return parts + [(0.0, weight * most_award(p, product)) for product, weight in term.award_coefficients().items()]
