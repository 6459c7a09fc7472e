"""Explains why a run reached its relaxation stage, and what it left short, in surplus or missed."""

from collections.abc import Iterator
from itertools import groupby

from isp_contracts.common import SYSTEM
from isp_contracts.day_events import Term
from isp_contracts.results import RunCompleted, Stage
from isp_worker.audit import shape_findings
from isp_worker.audit.rules.system import running_contracted_units
from isp_worker.day.clock_times import listed, stretches
from isp_worker.day.run_input import RunInput
from isp_worker.explain.fleet_account import FleetAccount, accounts
from isp_worker.explain.limits import most_award
from isp_worker.explain.obstacles import obstacle_to_award, obstacles_to_output
from isp_worker.schedule.run import RunTimeline, Shortfall
from isp_worker.schedule.timeline import Period
from isp_worker.schedule.totals import summed
from isp_worker.schedule.wording import NOTICEABLE, area_name, between, figure, money, peak_periods, reserve_name

_MEANING: dict[Stage, str] = {
    "none": "nothing had to be lifted",
    "contracted_units": "without the contracted units no schedule covers the imbalance and the requirements",
    "mfrr_lifted": "no schedule covers the imbalance and every requirement, so the mFRR requirement was lifted",
    "fcr_lifted": "lifting the mFRR requirement was not enough, so the FCR requirement was lifted too",
    "afrr_lifted": "lifting the mFRR and FCR requirements was not enough, so the aFRR requirement was lifted too",
    "balance_lifted": "even with every reserve requirement lifted, no schedule covers the imbalance",
}
_RESERVE_BESIDE_DEFICIT = (
    "Reserve that is still held could not have lessened the deficit: it is downward, or offers, ramps, energy limits, "
    "stored energy, constraints or corridors keep it from serving as energy."
)
_MOST_SHORTFALLS_IN_BRIEF = 6
_MOST_CAUSES_OF_SURPLUS = 3
_MOST_CAUSES_OF_A_MISS = 8


def explain_stage(run_input: RunInput, result: RunCompleted) -> list[str]:
    """Returns the short form: what fell short, and the cause of the worst. It is empty when nothing did."""
    run = RunTimeline(run_input, result)
    if shape_findings(run_input, result) or (result.relaxation_stage == "none" and not run.shortfalls):
        return []
    lines = [_headline(run), *(describe_shortfall(run, each) for each in run.shortfalls[:_MOST_SHORTFALLS_IN_BRIEF])]
    if more := run.shortfalls[_MOST_SHORTFALLS_IN_BRIEF:]:
        lines.append(f"{len(more)} lesser shortfalls are not listed.")
    if run.shortfalls:
        lines += FleetAccount(run, run.shortfalls[0], run.shortfalls[0].worst_period).briefly()
    return [*lines, *_contracted_units(run)]


def explain_stage_fully(run: RunTimeline) -> list[str]:
    if run.result.relaxation_stage == "none" and not run.shortfalls:
        return ["Stage none: the imbalance is covered and every requirement is met in full."]
    lines = [_headline(run), *_contracted_units(run), *(describe_shortfall(run, each) for each in run.shortfalls)]
    in_deficit = [n for n in run.periods if any(run.deficit(zone, n) > NOTICEABLE for zone in run.market.zones)]
    if any(p.upward + p.downward > NOTICEABLE for number in in_deficit for p in run.fleet(SYSTEM, number)):
        lines.append(_RESERVE_BESIDE_DEFICIT)
    lines += accounts(run)
    for shortfall in run.shortfalls:
        if shortfall.reserve is None and shortfall.sign < 0 and len(shortfall.amounts) > 1:
            lines += _explain_surplus(run, shortfall)
    return lines


def _headline(run: RunTimeline) -> str:
    stage, running = run.result.relaxation_stage, running_contracted_units(run)
    if stage == "contracted_units" and running:
        return f"Stage {stage}: the run began there, because a contracted unit was not off ({listed(running)})."
    return f"Stage {stage}: {_MEANING[stage]}."


def _contracted_units(run: RunTimeline) -> Iterator[str]:
    for name, timeline in run.entities.items():
        called = {p.number: p.mw for p in timeline.periods if abs(p.balancing_mw) > NOTICEABLE}
        if timeline.registration.contracted and called:
            when, most = run.clock.periods(called), figure(max(called.values()))
            yield f"The contracted unit {name} is called in {when}, at up to {most} MW."


def describe_shortfall(run: RunTimeline, shortfall: Shortfall) -> str:
    amounts, worst, unit, reserve = shortfall.amounts, shortfall.worst_period, shortfall.unit, shortfall.reserve
    when, amount = run.clock.periods(amounts), f"{between(amounts.values())} {unit}"
    peak = peak_periods(run.clock, amounts)
    if reserve is None:
        kind, price = ("deficit", None) if shortfall.sign > 0 else ("surplus", run.market.surplus_price)
        most = f", most in {peak}" if peak else ""
        at = "" if price is None else f", at {money(price)} EUR/MWh"
        mwh = figure(sum(amounts.values()) * run.hours)
        return f"Energy {kind} in {shortfall.area} in {when}: {amount}{most}; {mwh} MWh in all{at}."
    if peak:
        required = figure(reserve.required[worst])
        amount += f", at worst {figure(amounts[worst])} of the {required} required in {run.clock.period(worst)}"
    else:
        amount += f" of the {between(reserve.required[period] for period in amounts)} required"
    if not shortfall.beyond_permitted:
        verdict = "that is within the permitted limitation"
    elif reserve.max_limitation[worst]:
        verdict = f"only {figure(reserve.max_limitation[worst])} {unit} of limitation is permitted"
    else:
        verdict = "no limitation is permitted"
    what = f"{reserve_name(reserve.requirement)} for {area_name(reserve.area)}"
    return f"{what} is short in {when} by {amount}; {verdict}."


def _explain_surplus(run: RunTimeline, surplus: Shortfall) -> Iterator[str]:
    """Gives the largest causes for each stretch of periods in which the same one leads."""
    causes = {period: _causes_of_surplus(run, surplus, period) for period in surplus.amounts}
    yield f"What keeps the output in {surplus.area} from coming down:"
    for first, last in stretches(causes):
        for _, group in groupby(range(first, last + 1), lambda period: next(iter(causes[period]), None)):
            periods = list(group)
            names = dict.fromkeys(cause for period in periods for cause in causes[period])
            amounts = {cause: [causes[period].get(cause, 0.0) for period in periods] for cause in names}
            ranked = sorted(amounts, key=lambda cause: -sum(amounts[cause]))
            parts = [f"{between(amounts[cause])} MW {cause}" for cause in ranked[:_MOST_CAUSES_OF_SURPLUS]]
            if rest := [amounts[cause] for cause in ranked[_MOST_CAUSES_OF_SURPLUS:]]:
                parts.append(f"{between(summed(rest, len(periods)))} MW for lesser causes")
            extent = f"{run.clock.periods(periods)}, surplus {between(surplus.amounts[n] for n in periods)} MW"
            yield f"  In {extent}: {'; '.join(parts) or 'every entity is at its lowest output'}."


def _causes_of_surplus(run: RunTimeline, surplus: Shortfall, period: int) -> dict[str, float]:
    """Returns the MW above the fleet's lowest output by cause, the largest first."""
    causes = {cause: sum(each.values()) for cause, each in FleetAccount(run, surplus, period).power_held_back.items()}
    reserve = sum(p.downward for p in run.fleet(surplus.area, period))
    if reserve > NOTICEABLE:
        causes["kept as downward reserve"] = reserve
    return dict(sorted(causes.items(), key=lambda item: -item[1]))


def explain_missed_constraints(run: RunTimeline) -> Iterator[str]:
    """Gives the causes of each missed constraint, in the period in which it is missed by most."""
    for name, sums in run.constraint_sums.items():
        worst = min(sums.values(), key=lambda total: total.slack, default=None)
        if worst is None or not worst.missed:
            continue
        at_least = worst.constraint.at_least
        sign = 1 if at_least is not None and worst.value < at_least else -1
        causes: dict[str, None] = {}
        for term in worst.constraint.terms:
            causes |= dict.fromkeys(_causes_of_miss(run, run.entities[term.entity].period(worst.period), term, sign))
        yield f"{name} is missed by {figure(-worst.slack)} in {run.clock.period(worst.period)}."
        yield from (f"  {cause}" for cause in list(causes)[:_MOST_CAUSES_OF_A_MISS])
        if len(causes) > _MOST_CAUSES_OF_A_MISS:
            yield f"  and {len(causes) - _MOST_CAUSES_OF_A_MISS} more; --entity explains each."


def _causes_of_miss(run: RunTimeline, p: Period, term: Term, sign: int) -> Iterator[str]:
    """Yields what keeps a term from raising (sign 1) or lowering the sum."""
    upward = sign * (term.mw or term.on) > 0
    is_on = p.on_in is not None and term.mode in (None, p.on_in.name)
    if term.mw or (term.on and upward != is_on):
        output = f"{p.timeline.name} is at {figure(p.mw)} MW"
        spare = p.declared.span.high - p.mw if upward else p.mw - p.declared.span.low
        if spare > NOTICEABLE:
            causes = obstacles_to_output(run, p, 1 if upward else -1, spare)
            parts = "; ".join(f"{figure(mw)} MW {cause}" for cause, mw in causes.items())
            yield f"{output}. {'Held back' if upward else 'Cannot come down'}: {parts}."
        else:
            yield f"{output}, the {'most' if upward else 'least'} that its registration and availability allow."
    for product, coefficient in term.award_coefficients().items():
        holds = f"{p.timeline.name} holds {figure(p.awards[product])} MW of {reserve_name(product)}"
        spare = most_award(p, product) - p.awards[product]
        if sign * coefficient > 0 and spare > NOTICEABLE:
            yield f"{holds}. Held back: {figure(spare)} MW {obstacle_to_award(run, p, product)}."
        elif sign * coefficient > 0:
            yield f"{holds}, the most that its offer, registration and availability allow."
