"""Says what changed since the previous run: its inputs, shortfalls, cost, commitment, output and awards."""

from collections.abc import Iterator, Sequence
from typing import Any

import msgspec

from isp_contracts.common import PRODUCTS, Step
from isp_worker.day.clock_times import ClockTimes, listed
from isp_worker.day.run_input import CapacityOffer, Constraint, EntityInput, Forecast, RunInput, StatusReport
from isp_worker.day.triggers import REQUESTED_SETTINGS
from isp_worker.schedule.run import RunTimeline, unit_of
from isp_worker.schedule.timeline import Period
from isp_worker.schedule.totals import bounded_cost, cost_by_part, range_text, shortfall_changes, surplus_cost_in
from isp_worker.schedule.wording import NOTICEABLE, between, figure, limits_text, money, peak_periods, reserve_name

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
_Series = Sequence[float | None]
_Offer = Sequence[tuple[Step, ...]]
_FORECASTS = {"load": "load", "losses": "losses", "res": "RES", "net_import": "net import"}
_CORRIDOR_SERIES = {"max_mw": "limit", "max_reverse_mw": "reverse limit", "scheduled_mw": "schedule"}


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
        peak = peak_periods(after.clock, imbalance)
        for _, line in _moved(after.clock, f"Imbalance of {zone} (positive: short)", pairs):
            yield f"{line} It is now {between(imbalance.values())} MW, highest in {peak}." if peak else line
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
    line += f"; most of all {listed(most[:_MOST_CHANGES])}." if most else "."
    difference = bounded_cost(sum(new.values()), after.result).minus(bounded_cost(sum(old.values()), before.result))
    return f"{line} {range_text(difference)}".rstrip()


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


def input_changes(before: RunInput, after: RunInput) -> list[str]:
    """Returns a line per input that differs in the periods that both runs cover: declarations first, offers last."""
    if (before.period_count, before.period_minutes) != (after.period_count, after.period_minutes):
        return [f"The day has {after.period_count} periods where it had {before.period_count}."]
    return list(_InputComparison(before, after).lines())


class _InputComparison:
    def __init__(self, before: RunInput, after: RunInput) -> None:
        self.before, self.after = before, after
        self.clock = ClockTimes(after)
        self.periods = range(max(before.first_period, after.first_period), after.period_count + 1)
        self.zeros = [0.0] * after.period_count
        self.unsent = [None] * after.period_count

    def lines(self) -> Iterator[str]:
        old, new = self.before.entities, self.after.entities
        yield from (f"{name} is newly registered." for name in new if name not in old)
        yield from (f"{name} is no longer registered." for name in old if name not in new)
        shared = [name for name in new if name in old and old[name] != new[name]]
        for name in shared:
            yield from self._declarations(name, old[name], new[name])
        yield from self._forecasts()
        yield from self._requirements()
        yield from self._corridors()
        yield from self._energy_limits()
        yield from self._constraints()
        yield from self._market()
        for name in shared:
            yield from self._offers(name, old[name], new[name])

    def _declarations(self, name: str, old: EntityInput, new: EntityInput) -> Iterator[str]:
        yield from self._series(f"{name} availability", old.available_mw, new.available_mw)
        for mode in old.mode_available_mw | new.mode_available_mw:
            was, now = (each.mode_available_mw.get(mode, self.unsent) for each in (old, new))
            yield from self._series(f"{name} availability in mode {mode}", was, now)
        yield from _fields(f"{name} registration", old.registration, new.registration)
        yield from self._series(f"{name} Market Schedule", old.market_schedule_mw, new.market_schedule_mw)
        yield from self._series(f"{name} mandatory output", old.mandatory_mw, new.mandatory_mw)
        fixed = old.fixed_schedule_mw or self.unsent, new.fixed_schedule_mw or self.unsent
        yield from self._series(f"{name} fixed schedule", *fixed)
        for field, label in (("min_mwh", "minimum"), ("max_mwh", "maximum")):
            was, now = (getattr(each.stored_energy_limit, field, self.unsent) for each in (old, new))
            yield from self._series(f"{name} declared {label} of stored energy", was, now, "MWh")
        known = [msgspec.structs.replace(report, since_previous_run=True) for report in old.reports]
        for report in new.reports:
            if msgspec.structs.replace(report, since_previous_run=True) not in known:
                when = f"{'in' if report.seconds else 'at the start of'} {self.clock.period(report.period)}"
                yield f"{name} is reported {_reported(report)} {when}."

    def _market(self) -> Iterator[str]:
        old, new = self.before.market, self.after.market
        if self.before.request or self.after.request:
            # A request's own solver settings stand in its run's market, but nobody changed the market.
            new = msgspec.structs.replace(new, **{name: getattr(old, name) for name in REQUESTED_SETTINGS})
        return _fields("Market setting", old, new)

    def _forecasts(self) -> Iterator[str]:
        nothing = Forecast(forecast_mw=list(self.unsent), scheduled_mw=self.zeros)
        for zone in self.before.forecasts | self.after.forecasts:
            old, new = (run.forecasts.get(zone, {}) for run in (self.before, self.after))
            for kind in old | new:
                was, now = old.get(kind, nothing), new.get(kind, nothing)
                yield from self._series(f"{zone} {_FORECASTS[kind]} forecast", was.forecast_mw, now.forecast_mw)
                yield from self._series(f"{zone} scheduled {_FORECASTS[kind]}", was.scheduled_mw, now.scheduled_mw)

    def _requirements(self) -> Iterator[str]:
        for area in self.before.requirements | self.after.requirements:
            for field, label in (("required", "requirement"), ("max_limitation", "permitted limitation")):
                old, new = (getattr(run.requirements.get(area), field, {}) for run in (self.before, self.after))
                for name in old | new:
                    subject, unit = f"{reserve_name(name)} {label} ({area})", unit_of(name)
                    yield from self._series(subject, old.get(name, self.zeros), new.get(name, self.zeros), unit)

    def _corridors(self) -> Iterator[str]:
        old, new = ({(c.from_zone, c.to_zone): c for c in run.corridors} for run in (self.before, self.after))
        for ends in old | new:
            for field, label in _CORRIDOR_SERIES.items():
                was, now = (getattr(each.get(ends), field, self.zeros) for each in (old, new))
                yield from self._series(f"Corridor {' to '.join(ends)} {label}", was, now)

    def _energy_limits(self) -> Iterator[str]:
        for name in self.before.energy_limits | self.after.energy_limits:
            old, new = (run.energy_limits.get(name) for run in (self.before, self.after))
            if old != new:
                was, now = (f"{figure(x.max_mwh)} MWh for {listed(x.entities)}" if x else "none" for x in (old, new))
                yield f"Energy limit {name}: {was} → {now}."

    def _constraints(self) -> Iterator[str]:
        for name in self.before.constraints | self.after.constraints:
            old, new = (run.constraints.get(name) for run in (self.before, self.after))
            if old != new:
                was, now = self._constraint(old), self._constraint(new)
                change = f"{was} → {now}" if was != now else "its terms or its reason changed"
                yield f"Constraint {name}: {change}."

    def _constraint(self, constraint: Constraint | None) -> str:
        if constraint is None:
            return "none"
        entities = listed(list(dict.fromkeys(term.entity for term in constraint.terms)))
        periods = self.clock.periods(range(constraint.first_period, constraint.last_period + 1))
        return f"{limits_text(constraint.at_least, constraint.at_most)} for {entities} in {periods}"

    def _offers(self, name: str, old: EntityInput, new: EntityInput) -> Iterator[str]:
        for field, side in (("energy_offer", "energy"), ("pumping_offer", "pumping")):
            offers = getattr(old, field), getattr(new, field)
            for direction in ("up", "down"):
                was, now = ([getattr(offer, direction, ()) for offer in each] for each in offers)
                yield from self._steps(f"{name} {side} offer {direction}", was, now, "EUR/MWh")
            # The schedule at submission is compared only where both runs have an offer.
            both = [(x.schedule_mw, y.schedule_mw) if x and y else (None, None) for x, y in zip(*offers, strict=True)]
            yield from self._series(f"{name} Market Schedule at its {side} offer", *zip(*both, strict=True))
        old_by_mode, new_by_mode = ({"": each.capacity_offer, **each.mode_capacity_offers} for each in (old, new))
        no_offer: list[CapacityOffer] = [{}] * self.after.period_count
        for mode in old_by_mode | new_by_mode:
            for product in PRODUCTS:
                was = [offer.get(product, ()) for offer in old_by_mode.get(mode, no_offer)]
                now = [offer.get(product, ()) for offer in new_by_mode.get(mode, no_offer)]
                subject = f"{name} {reserve_name(product)} offer" + (f" in mode {mode}" if mode else "")
                yield from self._steps(subject, was, now, "EUR/MW per hour")

    def _series(self, subject: str, old: _Series, new: _Series, unit: str = "MW") -> Iterator[str]:
        changed = {p: (old[p - 1], new[p - 1]) for p in self.periods if old[p - 1] != new[p - 1]}
        if not changed:
            return
        most = max(changed, key=lambda period: abs((changed[period][1] or 0) - (changed[period][0] or 0)))
        was, now = ("undeclared" if mw is None else f"{figure(mw)} {unit}" for mw in changed[most])
        if len(set(changed.values())) == 1:
            yield f"{subject}: {was} → {now} in {self.clock.periods(changed)}."
        else:
            when = f"{self.clock.periods(changed)}; most in {self.clock.period(most)}"
            yield f"{subject} changed in {when}: {was} → {now}."

    def _steps(self, subject: str, old: _Offer, new: _Offer, unit: str) -> Iterator[str]:
        changed = {p: (_without_ids(old[p - 1]), _without_ids(new[p - 1])) for p in self.periods}
        changed = {period: (was, now) for period, (was, now) in changed.items() if was != now}
        if not changed:
            return
        first = min(changed)
        was, now = changed[first]
        if was and now and len(was) == len(now):
            differing = [pair for pair in zip(was, now, strict=True) if pair[0] != pair[1]]
            was, now = tuple(pair[0] for pair in differing), tuple(pair[1] for pair in differing)
        change = f"{_steps_text(was, unit)} → {_steps_text(now, unit)}"
        if len(set(changed.values())) == 1:
            yield f"{subject}: {change} in {self.clock.periods(changed)}."
        else:
            yield f"{subject} changed in {self.clock.periods(changed)}; in {self.clock.period(first)}: {change}."


def _without_ids(steps: tuple[Step, ...]) -> tuple[Step, ...]:
    """An id only names a step in the awards, so a new one changes no schedule."""
    return tuple(msgspec.structs.replace(step, id=None) for step in steps)


def _steps_text(steps: tuple[Step, ...], unit: str) -> str:
    texts = []
    for step in steps:
        least = f" (at least {figure(step.minimum_quantity_mw)} MW)" if step.minimum_quantity_mw else ""
        texts.append(f"{money(step.price)} {unit} to {figure(step.to_mw)} MW{least}")
    return listed(texts, most=3) or "none"


def _reported(report: StatusReport) -> str:
    stored = None if report.stored_mwh is None else f"with {figure(report.stored_mwh)} MWh stored"
    if report.on is None:
        return stored or ""
    status = f"on at {figure(report.mw)} MW" if report.on else "off"
    lasted = f"{status} for {figure(report.minutes)} minutes"
    return f"{lasted}, {stored}," if stored else lasted


def _fields(subject: str, old: msgspec.Struct, new: msgspec.Struct) -> Iterator[str]:
    if old != new:
        for path, was, now in _differences("", msgspec.to_builtins(old), msgspec.to_builtins(new)):
            if path not in ("revision", "effective_from"):
                yield f"{subject} {path}: {_plain(was)} → {_plain(now)}."


def _plain(value: Any) -> str:
    """Words a setting without JSON's brackets and quotes. In a list, a gate or a mode goes by its name."""
    if isinstance(value, dict):
        return str(value.get("name") or ", ".join(f"{key} {_plain(item)}" for key, item in value.items()) or "none")
    if isinstance(value, list | tuple):
        return "; ".join(map(_plain, value)) or "none"
    return "none" if value is None else msgspec.json.encode(value).decode().strip('"')


def _differences(path: str, old: Any, new: Any) -> Iterator[tuple[str, Any, Any]]:
    if isinstance(old, dict) and isinstance(new, dict):
        for key in old | new:
            yield from _differences(f"{path}.{key}".lstrip("."), old.get(key), new.get(key))
    elif isinstance(old, list | tuple) and isinstance(new, list | tuple) and len(old) == len(new):
        for index, (was, now) in enumerate(zip(old, new, strict=True)):
            yield from _differences(f"{path}[{index}]", was, now)
    elif old != new:
        yield path, old, new
