"""Explains each period's surplus: how it comes about, and what keeps the output from coming down."""

from itertools import groupby

from isp_worker.audit.rules.system import entities_in
from isp_worker.explain.fleet_account import power_held_back
from isp_worker.explain.run_view import RunView
from isp_worker.explain.shortfalls import Shortfall
from isp_worker.explain.wording import NOTICEABLE_MW, between, figure

_MOST_CAUSES = 3
_FOR_RESERVE = "kept as downward reserve"


def surplus_arithmetic(view: RunView, zone: str, period: int) -> str:
    """Adds a period's surplus up from the imbalance, the balancing energy and the flows."""
    index = view.index(period)
    moves = [(p := timeline.period(period)).mw - p.declared.baseline for timeline in entities_in(view.timeline, zone)]
    surplus, long = view.result.surplus_mw[zone][index], -view.result.imbalance_mw[zone][index]
    inflow = surplus - view.result.deficit_mw[zone][index] - long - sum(moves)
    parts = [
        (long, "by which the zone is long" if long > 0 else "by which the zone is short"),
        (sum(mw for mw in moves if mw > 0), "of upward energy"),
        (sum(mw for mw in moves if mw < 0), "of downward energy"),
        (inflow, "more inflow than scheduled" if inflow > 0 else "more outflow than scheduled"),
    ]
    terms = [
        f"{'plus' if mw > 0 else 'less'} {figure(abs(mw))} {what}"
        for mw, what in sorted(parts, key=lambda part: part[0] < 0)
        if abs(mw) > NOTICEABLE_MW
    ]
    return f"Surplus {figure(surplus)} MW: {', '.join(terms).removeprefix('plus ')}."


def explain_surplus(view: RunView, surplus: Shortfall) -> list[str]:
    """Gives the largest causes for each stretch of periods in which the same one leads."""
    causes = {period: _causes(view, surplus, period) for period in surplus.amounts}
    lines = [f"What keeps the output in {surplus.area} from coming down:"]
    for _, group in groupby(enumerate(causes), lambda pair: (pair[1] - pair[0], next(iter(causes[pair[1]]), None))):
        periods = [period for _, period in group]
        names = dict.fromkeys(cause for period in periods for cause in causes[period])
        amounts = {cause: [causes[period].get(cause, 0.0) for period in periods] for cause in names}
        ranked = sorted(amounts, key=lambda cause: -sum(amounts[cause]))
        parts = [f"{between(amounts[cause])} MW {cause}" for cause in ranked[:_MOST_CAUSES]]
        if rest := ranked[_MOST_CAUSES:]:
            totals = map(sum, zip(*(amounts[cause] for cause in rest), strict=True))
            parts.append(f"{between(totals)} MW for lesser causes")
        extent = f"{view.clock.periods(periods)}, surplus {between(surplus.amounts[n] for n in periods)} MW"
        lines.append(f"  In {extent}: {'; '.join(parts) or 'every entity is at its lowest output'}.")
    return lines


def _causes(view: RunView, surplus: Shortfall, period: int) -> dict[str, float]:
    """Returns the MW above the fleet's lowest output by cause, the largest first."""
    causes = {cause: sum(each.values()) for cause, each in power_held_back(view, surplus, period).items()}
    reserve = sum(timeline.period(period).downward for timeline in entities_in(view.timeline, surplus.area))
    if reserve > NOTICEABLE_MW:
        causes[_FOR_RESERVE] = reserve
    return dict(sorted(causes.items(), key=lambda item: -item[1]))
