"""Says what changed since the previous run: its inputs, shortfalls, cost, commitment, output and awards."""

from isp_contracts.common import PRODUCTS
from isp_worker.audit.rules.cost import charges
from isp_worker.day.clock_times import listed
from isp_worker.explain.input_changes import input_changes
from isp_worker.explain.run_view import RunView
from isp_worker.explain.totals import energy_mwh, shortfall_changes
from isp_worker.explain.wording import (
    NOTICEABLE_EUR,
    NOTICEABLE_MW,
    between,
    figure,
    money,
    peak_periods,
    reserve_name,
    varies,
)

_MOST_INPUTS = 12
_MOST_CHANGES = 5
_NOW = {
    "off": "now off",
    "sync": "now starting",
    "soak": "now starting",
    "on": "now running",
    "transition": "now changing configuration",
    "desync": "now stopping",
}


def explain_changes(before: RunView, after: RunView) -> list[str]:
    periods = range(max(before.run_input.first_period, after.run_input.first_period), after.run_input.period_count + 1)
    inputs = input_changes(before.run_input, after.run_input)
    lines = ["Inputs that differ:" if inputs else "No input differs."]
    lines += [f"  {line}" for line in inputs[:_MOST_INPUTS]]
    if inputs[_MOST_INPUTS:]:
        lines.append(f"  and {len(inputs) - _MOST_INPUTS} more.")
    if before.run_input.period_count != after.run_input.period_count:
        return lines
    stages = before.result.relaxation_stage, after.result.relaxation_stage
    if stages[0] != stages[1]:
        lines.append(f"Stage: {stages[0]} → {stages[1]}.")
    names = [name for name in after.timeline.entities if name in before.timeline.entities]
    return [
        *lines,
        *_capacity_lost(before, after, names, periods),
        *_zones(before, after, periods),
        *shortfall_changes(before.result, after.result),
        _cost(before, after, periods),
        *_largest("Commitment", _commitment(before, after, names, periods)),
        *_largest("Output", _output(before, after, names, periods)),
        *_largest("Awards", _awards(before, after, names, periods)),
    ]


def _capacity_lost(before: RunView, after: RunView, names: list[str], periods: range) -> list[str]:
    def available(view: RunView, period: int) -> float:
        return sum(view.timeline.entities[name].period(period).declared.span.high for name in names)

    lost = {n: mw for n in periods if (mw := available(before, n) - available(after, n)) > NOTICEABLE_MW}
    return [f"The fleet has {between(lost.values())} MW less available in {after.clock.periods(lost)}."] if lost else []


def _zones(before: RunView, after: RunView, periods: range) -> list[str]:
    lines = []
    for zone in (zone for zone in after.result.imbalance_mw if zone in before.result.imbalance_mw):
        old, new = ({n: view.result.imbalance_mw[zone][view.index(n)] for n in periods} for view in (before, after))
        for _, line in _moved(after, f"Imbalance of {zone} (positive: short)", old, new):
            if varies(new.values()):
                line += f" It is now {between(new.values())} MW, highest in {peak_periods(after.clock, new)}."
            lines.append(line)
        prices = {n: (before.energy_price(zone, n), after.energy_price(zone, n)) for n in periods}
        known = {n: (was, now) for n, (was, now) in prices.items() if was is not None and now is not None}
        old, new = ({n: pair[side] for n, pair in known.items()} for side in (0, 1))
        lines += [line for _, line in _moved(after, f"Energy price in {zone}", old, new, "EUR/MWh")]
    return lines


def _cost_by_entity(view: RunView, periods: range) -> dict[str, float]:
    costs = {
        name: sum(c.eur for c in charges(timeline) if c.period in periods)
        for name, timeline in view.timeline.entities.items()
    }
    surplus_mwh = energy_mwh(view.result, view.result.surplus_mw.values(), periods.start)
    return costs | {"the surplus": surplus_mwh * (view.run_input.market.surplus_price or 0.0)}


def _cost(before: RunView, after: RunView, periods: range) -> str:
    old, new = _cost_by_entity(before, periods), _cost_by_entity(after, periods)
    moved = sorted(((new.get(name, 0) - old.get(name, 0), name) for name in old | new), key=lambda x: -abs(x[0]))
    most = [f"{name} {'+' * (eur > 0)}{money(eur)}" for eur, name in moved if abs(eur) > NOTICEABLE_EUR]
    line = f"Cost of {after.clock.periods(periods)}: {money(sum(old.values()))} → {money(sum(new.values()))} EUR"
    return f"{line}; most of all {listed(most[:_MOST_CHANGES])}." if most else f"{line}."


def _commitment(before: RunView, after: RunView, names: list[str], periods: range) -> list[tuple[float, str]]:
    """Lists the changes of status, weighted by output so that a large unit comes before a small one."""
    changes = []
    for name in names:
        pairs = [(before.timeline.entities[name].period(n), after.timeline.entities[name].period(n)) for n in periods]
        differing = [(was, now) for was, now in pairs if (was.status, was.after.mode) != (now.status, now.after.mode)]
        kinds: dict[str, list[int]] = {}
        for was, now in differing:
            if "off" in (was.status, now.status):
                kind = _NOW[now.status]
            else:
                kind = "in another mode" if was.after.mode != now.after.mode else "at another point of a start or stop"
            kinds.setdefault(kind, []).append(now.number)
        if kinds:
            text = "; ".join(f"{kind} in {after.clock.periods(numbers)}" for kind, numbers in kinds.items())
            changes.append((sum(abs(now.mw - was.mw) for was, now in differing), f"{name} is {text}."))
    return changes


def _output(before: RunView, after: RunView, names: list[str], periods: range) -> list[tuple[float, str]]:
    changes = []
    for name in names:
        old, new = ({n: view.timeline.entities[name].period(n).mw for n in periods} for view in (before, after))
        changes += _moved(after, name, old, new)
    return changes


def _awards(before: RunView, after: RunView, names: list[str], periods: range) -> list[tuple[float, str]]:
    changes = []
    for name in names:
        for product in PRODUCTS:
            old, new = (
                {n: v.timeline.entities[name].period(n).awards[product] for n in periods} for v in (before, after)
            )
            changes += _moved(after, f"{name} {reserve_name(product)}", old, new)
    return changes


def _moved(
    view: RunView, subject: str, old: dict[int, float], new: dict[int, float], unit: str = "MW"
) -> list[tuple[float, str]]:
    moved = {period: abs(new[period] - mw) for period, mw in old.items() if abs(new[period] - mw) > NOTICEABLE_MW}
    if not moved:
        return []
    most = max(moved, key=lambda period: round(moved[period], 2))
    shown = figure if unit == "MW" else money
    line = f"{subject}: {shown(old[most])} → {shown(new[most])} {unit} in {view.clock.period(most)}"
    line += f", the largest change in {view.clock.periods(moved)}." if len(moved) > 1 else "."
    return [(sum(moved.values()), line)]


def _largest(heading: str, changes: list[tuple[float, str]]) -> list[str]:
    if not changes:
        return [f"{heading}: no change."]
    ranked = sorted(changes, key=lambda change: -change[0])
    count = f", the {_MOST_CHANGES} largest of {len(ranked)} changes" if len(ranked) > _MOST_CHANGES else ""
    return [f"{heading}{count}:", *(f"  {line}" for _, line in ranked[:_MOST_CHANGES])]
