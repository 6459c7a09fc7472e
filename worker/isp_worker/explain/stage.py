"""Explains why a run reached its relaxation stage."""

from isp_contracts.common import SYSTEM
from isp_contracts.results import RunCompleted, Stage
from isp_worker.audit import shape_findings
from isp_worker.audit.rules.stage import running_contracted_units
from isp_worker.day.clock_times import listed
from isp_worker.day.run_input import RunInput
from isp_worker.explain.fleet_account import account_briefly, account_fully, is_short_of_power
from isp_worker.explain.run_view import RunView
from isp_worker.explain.shortfalls import Shortfall, describe, shortfalls_of
from isp_worker.explain.surplus import explain_surplus
from isp_worker.explain.wording import NOTICEABLE_MW, figure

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


def explain_stage(run_input: RunInput, result: RunCompleted) -> list[str]:
    """Returns the short form: what fell short, and the cause of the worst. It is empty when nothing did."""
    if shape_findings(run_input, result):
        return []
    shortfalls = shortfalls_of(run_input, result)
    if result.relaxation_stage == "none" and not shortfalls:
        return []
    view = RunView(run_input, result)
    lines = [_headline(view), *(describe(run_input, each) for each in shortfalls[:_MOST_SHORTFALLS_IN_BRIEF])]
    if more := shortfalls[_MOST_SHORTFALLS_IN_BRIEF:]:
        lines.append(f"{len(more)} lesser shortfalls are not listed.")
    if shortfalls:
        lines += account_briefly(view, shortfalls[0], shortfalls[0].worst_period)
    return lines + _contracted_units(view)


def explain_stage_fully(view: RunView) -> list[str]:
    shortfalls = shortfalls_of(view.run_input, view.result)
    if view.result.relaxation_stage == "none" and not shortfalls:
        return ["Stage none: the imbalance is covered and every requirement is met in full."]
    lines = [_headline(view), *_contracted_units(view), *(describe(view.run_input, each) for each in shortfalls)]
    if _holds_reserve_beside_deficit(view):
        lines.append(_RESERVE_BESIDE_DEFICIT)
    for shortfall in worst_per_direction(view, shortfalls):
        lines += account_fully(view, shortfall, shortfall.worst_period)
    for shortfall in shortfalls:
        if shortfall.requirement is None and not shortfall.upward and len(shortfall.amounts) > 1:
            lines += explain_surplus(view, shortfall)
    return lines


def worst_per_direction(view: RunView, shortfalls: list[Shortfall], period: int | None = None) -> list[Shortfall]:
    """Picks the shortfalls to account for: one for all that lack the same MW, and each that lacks providers."""
    worst: dict[tuple[str, bool, str | None], Shortfall] = {}
    for shortfall in shortfalls:
        area = shortfall.area if len(view.run_input.market.zones) > 1 else SYSTEM
        own = None if is_short_of_power(view, shortfall, period or shortfall.worst_period) else shortfall.requirement
        worst.setdefault((area, shortfall.upward, own), shortfall)
    return list(worst.values())


def _headline(view: RunView) -> str:
    stage = view.result.relaxation_stage
    running = running_contracted_units(view.timeline)
    if stage == "contracted_units" and running:
        return f"Stage {stage}: the run began there, because a contracted unit was not off ({listed(running)})."
    return f"Stage {stage}: {_MEANING[stage]}."


def _holds_reserve_beside_deficit(view: RunView) -> bool:
    return any(
        p.upward + p.downward > NOTICEABLE_MW
        and any(mw[view.index(p.number)] > NOTICEABLE_MW for mw in view.result.deficit_mw.values())
        for timeline in view.timeline.entities.values()
        for p in timeline.periods
    )


def _contracted_units(view: RunView) -> list[str]:
    lines = []
    for timeline in view.timeline.entities.values():
        called = [p for p in timeline.periods if abs(p.mw - p.declared.baseline) > NOTICEABLE_MW]
        if timeline.registration.contracted and called:
            when, most = view.clock.periods(p.number for p in called), max(p.mw for p in called)
            lines.append(f"The contracted unit {timeline.name} is called in {when}, at up to {figure(most)} MW.")
    return lines
