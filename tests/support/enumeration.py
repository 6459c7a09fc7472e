"""Tiny days whose optimum can be found by trying every schedule, with the auditor as the judge of each.

One unit with random rules stands beside a flexible one at fixed prices. Every figure is a multiple of `GRID`, and
with the discrete choices fixed every rule bounds a difference of two outputs (counting output plus FCR as one), so
some optimum lies on the grid.
"""

import dataclasses
import random
from dataclasses import replace
from types import SimpleNamespace
from typing import NamedTuple

import msgspec

from isp_contracts.common import PRODUCTS
from isp_contracts.results import EntitySchedule
from isp_worker.audit.registry import broken_own_rules
from isp_worker.schedule.declared import stored_series
from isp_worker.schedule.run import ConstraintSum, term_value
from isp_worker.schedule.timeline import entity_timeline
from isp_worker.schedule.totals import charges
from tests.support import events as ev

GRID = 30
UP_PRICE, DOWN_PRICE, FCR_PRICE = 100, 50, 40


def tiny_day(seed, periods=3):
    r = random.Random(seed)
    first = 49 - periods

    def sometimes(probability, **fields):
        return {name: value for name, value in fields.items() if r.random() < probability}

    def series(*choices):
        return [r.choice(choices) for _ in range(periods)]

    def mode(name, low, high):
        profile = [{"minutes": r.choice([20, 30, 45]), "mw": r.choice([0, GRID if high > 0 else -GRID])}]
        hot = sometimes(0.4, sync_minutes=20, cost_eur=300)
        cold = {"after_off_minutes": 60, **sometimes(0.6, soak=profile, cost_eur=700)}
        rates = {f"ramp_{direction}_mw_per_min": r.choice([1, 9]) for direction in ("up", "down")}
        optional = sometimes(0.4, min_up_minutes=45, starts=[hot, cold], desync=profile, running_cost_eur_per_h=500)
        limits = sometimes(0.3, start_max_mw=low + GRID, stop_max_mw=low) if low >= 0 else {}
        return ev.mode(low, high, name=name, capacity_max_mw={"fcr_up": GRID}, **rates, **optional, **limits)

    def offer(low, high, **fields):
        up, down = r.choice([20, 80, 130]), r.choice([10, 70, 120])
        up_steps, down_steps = [(low + GRID, up), (high, up + 30)], [(high - GRID, down), (low, down - 30)]
        return ev.energy_offer("X", up_steps[: r.choice([1, 2, 2, 2])], down_steps[: r.choice([0, 2, 2, 2])], **fields)

    kind = r.choice(["plain", "combined", "pumped"])
    modes = {
        "plain": [mode("a", r.choice([0, 30, 60]), 90)],
        "combined": [mode("a", 30, 60), mode("b", 60, 90)],
        "pumped": [mode("a", r.choice([0, 60]), 90), mode("b", -60, r.choice([-60, -30]))],
    }[kind]
    transitions = [
        {"from": source, "to": target, **sometimes(0.5, minutes=30, cost_eur=200)}
        for source, target in ("ab", "ba")
        if kind != "plain" and r.random() < 0.7
    ]
    limits = sometimes(0.25, min_down_minutes=60, max_run_minutes=r.choice([60, 90]), max_activations=r.choice([0, 1]))
    on_in = r.choice(modes)
    on = {"status": "on", "mode": on_in["name"], "mw": r.choice([on_in["min_mw"], on_in["max_mw"]])}
    optional = [
        (0.7, ev.status("X", period=first, minutes=r.choice([0, 30, 60]), **r.choice([on, {"status": "off"}]))),
        (0.4, ev.availability("X", series(0, 30, 60, 90, 90), from_period=first)),
        (0.15, ev.mandatory("X", series(0, 0, 60), from_period=first)),
        (0.15, ev.schedule("X", series(0, 90), from_period=first)),
        (kind == "pumped", offer(-60, 0, pumping=True)),
    ]
    return [
        ev.configure(gates=[], mip_gap=0, minimum_award=False),
        ev.register("B", modes=[ev.mode(0, 1000, capacity_max_mw={"fcr_up": 100})]),
        ev.schedule("B", 500),
        ev.energy_offer("B", [(1000, UP_PRICE)], [(0, DOWN_PRICE)]),
        ev.capacity_offer("B", "fcr_up", [(100, FCR_PRICE)]),
        ev.register("X", "hydro", modes=modes, transitions=transitions, **limits),
        ev.schedule("X", series(0, 0, 60, on_in["max_mw"]), from_period=first),
        offer(0, 90),
        ev.capacity_offer("X", "fcr_up", [(GRID, r.choice([5, 35]))]),
        *(event for probability, event in optional if r.random() < probability),
        ev.forecast(series(-60, 0, 60, 120), from_period=first),
        ev.requirements(required={"fcr_up": series(0, GRID)}, from_period=first),
        ev.request(from_period=first),
    ]


def tiny_constrained_day(seed):
    """A tiny day with a constraint on the unit, and sometimes with surplus that is cheaper than backing B down."""
    r, events = random.Random(-seed), tiny_day(seed)
    modes = next(event["data"]["modes"] for event in events if event["data"].get("category") == "hydro")
    terms = [{"mw": 1}, {"mw": 1, "mode": "a"}, {"mw": 1, "fcr_up": 1}, *[{"on": 2 * GRID}] * (modes[0]["min_mw"] > 0)]
    term = r.choice(terms)
    # A floor that counts FCR could call for more of it than is required, which is never tried here.
    sense = "at_most" if "fcr_up" in term else r.choice(["at_least", "at_least", "at_most"])
    limit = {sense: r.choice([0, 30, 60, 120]), "first_period": r.choice([46, 47, 48])}
    events.insert(-1, ev.constraint([{"entity": "X", **term}], **limit))
    if r.random() < 0.5:
        events[0]["data"]["surplus_price"] = 10
        events.insert(-1, ev.energy_offer("B", [(1000, UP_PRICE)], [(0, -40)]))
    return events


def tiny_battery_day(seed):
    """X is a battery without losses or awards, so that every rule bounds a difference of two stored energies."""
    r = random.Random(seed)

    def series(*choices):
        return [r.choice(choices) for _ in range(3)]

    # B's prices differ by period, so that moving energy pays.
    blocks = [
        {"first_period": n, "last_period": n, "up": ev.steps((1000, price)), "down": ev.steps((0, price - 20))}
        for n, price in enumerate(series(10, 60, 150), 46)
    ]
    optional = [
        (0.8, ev.status("X", "off", period=46, stored_mwh=r.choice([0, 15, 45, 75]))),
        (0.4, ev.stored_energy_limit("X", from_period=r.choice([46, 48]), min_mwh=r.choice([30, 75]))),
        (0.3, ev.availability("X", series(0, 30, 60), from_period=46)),
        (0.3, ev.constraint([{"entity": "X", "mw": 1}], at_least=r.choice([-30, 30]), first_period=47)),
    ]
    return [
        ev.configure(gates=[], mip_gap=0),
        ev.register("B", modes=[ev.mode(0, 1000)]),
        ev.schedule("B", 500),
        ev.energy_offer("B", blocks=blocks),
        ev.battery("X", 60, max_mwh=75, min_mwh=15),
        ev.schedule("X", series(-60, 0, 0, 60), from_period=46),
        ev.energy_offer("X", [(r.choice([30, 60]), r.choice([20, 80]))], [(r.choice([-30, -60]), r.choice([15, 70]))]),
        *(event for probability, event in optional if r.random() < probability),
        ev.forecast(series(-60, 0, 60), from_period=46),
        ev.requirements(required={"fcr_up": 0}),
        ev.request(from_period=46),
    ]


class Optimum(NamedTuple):
    """What a run minimises, in its order."""

    stored_limit_miss: float
    mwh_beyond_offers: float
    constraint_miss: float
    cost: float


def optimum(run_input):
    """None if the unit has no schedule at all, even with extended offers."""
    timelines = _schedules(run_input, extended=False) or _schedules(run_input, extended=True)
    unit = run_input.entities["X"]
    if not timelines and unit.stored_energy_limit:
        unlimited = run_input.entities | {"X": msgspec.structs.replace(unit, stored_energy_limit=None)}
        timelines = _schedules(msgspec.structs.replace(run_input, entities=unlimited), extended=True)
        timelines = [dataclasses.replace(timeline, entity=unit) for timeline in timelines]
    return min((outcome_of(timeline) for timeline in timelines), default=None)


def outcome_of(timeline):
    miss = 0
    for constraint in timeline.run_input.constraints.values():
        for p in timeline.periods:
            total = sum(term_value(term, p) for term in constraint.terms)
            miss += max(-ConstraintSum(constraint, p.number, total, 0).slack, 0) * constraint.holds_in(p.number)
    return Optimum(
        sum(timeline.stored_limit_misses.values()),
        timeline.mwh_beyond_offers,
        miss,
        _cost(timeline.run_input, timeline),
    )


def _schedules(run_input, extended):
    unscheduled = entity_timeline(run_input, "X", SimpleNamespace(initial=None), extended=extended)
    timelines, plans = [], [[]]
    for period in range(run_input.first_period, run_input.period_count + 1):
        # A schedule that keeps the rules also keeps them when it is cut short, so only those need extending.
        longer = ([*plan, choice] for plan in plans for choice in _choices(run_input, period))
        tried = ((plan, _timeline(unscheduled, plan)) for plan in longer)
        kept = [(plan, timeline) for plan, timeline in tried if not broken_own_rules(timeline)]
        plans, timelines = [plan for plan, _ in kept], [timeline for _, timeline in kept]
    return timelines


def _choices(run_input, period):
    yield "off", None, 0, 0
    for mode in run_input.entities["X"].registration.modes:
        for mw in range(int(mode.min_mw), int(mode.max_mw) + 1, GRID):
            for fcr in {0, run_input.requirements["system"].required["fcr_up"][period - 1]}:
                yield "on", mode.name, mw, fcr
        yield "sync", mode.name, 0, 0
        yield from (("soak", mode.name, step.mw, 0) for start in mode.starts for step in start.soak)
        yield from (("desync", mode.name, step.mw, 0) for step in mode.desync)
        for transition in run_input.entities["X"].registration.transitions:
            if transition.from_mode == mode.name:
                yield "transition", transition.to_mode, min(max(0, mode.min_mw), mode.max_mw), 0


def _timeline(unscheduled, plan):
    status, mode, mw, fcr = map(list, zip(*plan, strict=True))
    zeros = [0] * len(plan)
    awards = dict.fromkeys(PRODUCTS, zeros) | {"fcr_up": fcr}
    storage = unscheduled.registration.storage
    stored = storage and stored_series(storage, unscheduled.origin.state.stored_mwh, mw, 0.5)
    schedule = EntitySchedule(
        status=status, mode=mode, mw=mw, energy_up_mw=zeros, energy_down_mw=zeros, capacity_mw=awards, stored_mwh=stored
    )
    return replace(unscheduled, schedule=schedule)


def _cost(run_input, timeline):
    per_hour = 0
    for p in timeline.periods:
        load = run_input.forecasts["GR"]["load"].forecast_mw[p.number - 1]
        rest = load + timeline.entity.market_schedule_mw[p.number - 1] - p.mw
        fcr = run_input.requirements["system"].required["fcr_up"][p.number - 1] - p.awards["fcr_up"]
        offer, surplus_price = run_input.entities["B"].energy_offer[p.number - 1], run_input.market.surplus_price
        down_price = offer.down[0].price if surplus_price is None else max(offer.down[0].price, -surplus_price)
        per_hour += rest * (offer.up[0].price if rest > 0 else down_price) + fcr * FCR_PRICE
    return per_hour / 2 + sum(charge.eur for charge in charges(timeline))
