"""Says what changed since the previous run: its inputs, shortfalls, cost, commitment, output and awards."""

from collections.abc import Iterator

from isp_contracts.common import PRODUCTS
from isp_worker.day.clock_times import ClockTimes, listed
from isp_worker.explain.input_changes import input_changes
from isp_worker.schedule.run import RunTimeline
from isp_worker.schedule.timeline import Period
from isp_worker.schedule.totals import cost_by_part, shortfall_changes, surplus_cost_in
from isp_worker.schedule.wording import NOTICEABLE, between, figure, money, peak_periods, reserve_name, varies

# A line, after the weight by which it ranks.
_Change = tuple[float, str]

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


def explain_changes(before: RunTimeline, after: RunTimeline) -> list[str]:
    inputs = input_changes(before.run_input, after.run_input)
    lines = ["Inputs that differ:" if inputs else "No input differs.", *(f"  {line}" for line in inputs[:_MOST_INPUTS])]
    if inputs[_MOST_INPUTS:]:
        lines.append(f"  and {len(inputs) - _MOST_INPUTS} more.")
    if before.periods.stop != after.periods.stop:
        return lines
    if before.result.relaxation_stage != after.result.relaxation_stage:
        lines.append(f"Stage: {before.result.relaxation_stage} → {after.result.relaxation_stage}.")
    periods, clock = range(max(before.periods.start, after.periods.start), after.periods.stop), after.clock
    lost_mw = dict.fromkeys(periods, 0.0)
    commitment: list[_Change] = []
    output: list[_Change] = []
    awards: list[_Change] = []
    for name in [name for name in after.entities if name in before.entities]:
        pairs = [(before.entities[name].period(n), after.entities[name].period(n)) for n in periods]
        commitment += _changed_statuses(clock, name, pairs)
        output += _moved(clock, name, {now.number: (was.mw, now.mw) for was, now in pairs})
        for product in PRODUCTS:
            held = {now.number: (was.awards[product], now.awards[product]) for was, now in pairs}
            awards += _moved(clock, f"{name} {reserve_name(product)}", held)
        for was, now in pairs:
            lost_mw[now.number] += was.declared.span.high - now.declared.span.high
    if lost := {period: mw for period, mw in lost_mw.items() if mw > NOTICEABLE}:
        lines.append(f"The fleet has {between(lost.values())} MW less available in {clock.periods(lost)}.")
    lines += [*_zones(before, after, periods), *shortfall_changes(before.result, after.result)]
    lines.append(_cost(before, after, periods))
    return lines + _largest("Commitment", commitment) + _largest("Output", output) + _largest("Awards", awards)


def _zones(before: RunTimeline, after: RunTimeline, periods: range) -> Iterator[str]:
    for zone in after.result.imbalance_mw:
        if zone not in before.result.imbalance_mw:
            continue
        imbalance = {n: after.imbalance(zone, n) for n in periods}
        pairs = {n: (before.imbalance(zone, n), imbalance[n]) for n in periods}
        peak = f" It is now {between(imbalance.values())} MW, highest in {peak_periods(after.clock, imbalance)}."
        for _, line in _moved(after.clock, f"Imbalance of {zone} (positive: short)", pairs):
            yield line + peak if varies(imbalance.values()) else line
        prices = {n: (before.energy_price(zone, n), after.energy_price(zone, n)) for n in periods}
        known = {n: (was, now) for n, (was, now) in prices.items() if was is not None and now is not None}
        yield from (line for _, line in _moved(after.clock, f"Energy price in {zone}", known, "EUR/MWh"))


def _cost(before: RunTimeline, after: RunTimeline, periods: range) -> str:
    def by_entity(run: RunTimeline) -> dict[str, float]:
        costs = {name: sum(cost_by_part([timeline], periods).values()) for name, timeline in run.entities.items()}
        return costs | {"the surplus": surplus_cost_in(run, periods)}

    old, new = by_entity(before), by_entity(after)
    moved = {name: new.get(name, 0) - old.get(name, 0) for name in old | new}
    ranked = sorted(moved.items(), key=lambda item: -abs(item[1]))
    most = [f"{name} {'+' if eur > 0 else ''}{money(eur)}" for name, eur in ranked if abs(eur) > NOTICEABLE]
    line = f"Cost of {after.clock.periods(periods)}: {money(sum(old.values()))} → {money(sum(new.values()))} EUR"
    return f"{line}; most of all {listed(most[:_MOST_CHANGES])}." if most else f"{line}."


def _changed_statuses(clock: ClockTimes, name: str, pairs: list[tuple[Period, Period]]) -> Iterator[_Change]:
    """Words an entity's changes of status, weighted by output so that a large unit comes before a small one."""
    differing = [(was, now) for was, now in pairs if (was.status, was.after.mode) != (now.status, now.after.mode)]
    kinds: dict[str, list[int]] = {}
    for was, now in differing:
        if "off" in (was.status, now.status):
            kind = _NOW[now.status]
        else:
            kind = "in another mode" if was.after.mode != now.after.mode else "at another point of a start or stop"
        kinds.setdefault(kind, []).append(now.number)
    if text := "; ".join(f"{kind} in {clock.periods(numbers)}" for kind, numbers in kinds.items()):
        yield sum(abs(now.mw - was.mw) for was, now in differing), f"{name} is {text}."


def _moved(
    clock: ClockTimes, subject: str, pairs: dict[int, tuple[float, float]], unit: str = "MW"
) -> Iterator[_Change]:
    """Words how a figure moved, if it did. Each period has its value before and after."""
    if moved := {period: abs(now - was) for period, (was, now) in pairs.items() if abs(now - was) > NOTICEABLE}:
        most = max(moved, key=lambda period: round(moved[period], 2))
        was, now = map(figure if unit == "MW" else money, pairs[most])
        rest = f", the largest change in {clock.periods(moved)}" if len(moved) > 1 else ""
        yield sum(moved.values()), f"{subject}: {was} → {now} {unit} in {clock.period(most)}{rest}."


def _largest(heading: str, changes: list[_Change]) -> list[str]:
    if not changes:
        return [f"{heading}: no change."]
    ranked = sorted(changes, key=lambda change: -change[0])
    count = f", the {_MOST_CHANGES} largest of {len(ranked)} changes" if len(ranked) > _MOST_CHANGES else ""
    return [f"{heading}{count}:", *(f"  {line}" for _, line in ranked[:_MOST_CHANGES])]
