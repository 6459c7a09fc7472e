"""Tiny days whose optimum can be found by trying every schedule, with the auditor as the judge of each.

One unit with random rules stands beside a flexible one at fixed prices. Every figure is a multiple of `GRID`, and
with the discrete choices fixed every rule bounds a difference of two outputs (counting output plus FCR as one), so
some optimum lies on the grid.
"""

import random

from isp_contracts.common import PRODUCTS
from isp_contracts.results import EntitySchedule
from isp_worker.audit.checks import is_broken
from isp_worker.audit.initial import derive_initial
from isp_worker.audit.rulebook import SCHEDULE_RULES
from isp_worker.audit.rules.cost import charges
from isp_worker.audit.timeline import entity_timeline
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


def least_cost(run_input):
    """None if the unit has no schedule at all."""
    origin = derive_initial(run_input, "X")
    timelines, plans = [], [[]]
    for period in range(run_input.first_period, run_input.period_count + 1):
        # A schedule that keeps the rules also keeps them when it is cut short, so only those need extending.
        longer = ([*plan, choice] for plan in plans for choice in _choices(run_input, period))
        kept = [(plan, timeline) for plan in longer if _keeps_the_rules(timeline := _timeline(run_input, origin, plan))]
        plans, timelines = [plan for plan, _ in kept], [timeline for _, timeline in kept]
    return min((_cost(run_input, timeline) for timeline in timelines), default=None)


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


def _timeline(run_input, origin, plan):
    status, mode, mw, fcr = map(list, zip(*plan, strict=True))
    zeros = [0] * len(plan)
    awards = dict.fromkeys(PRODUCTS, zeros) | {"fcr_up": fcr}
    schedule = EntitySchedule(
        status=status, mode=mode, mw=mw, energy_up_mw=zeros, energy_down_mw=zeros, capacity_mw=awards
    )
    return entity_timeline(run_input, "X", schedule, origin, None)


def _keeps_the_rules(timeline):
    return not any(is_broken(outcome) for rule in SCHEDULE_RULES for outcome in rule(timeline))


def _cost(run_input, timeline):
    per_hour = 0
    for p in timeline.periods:
        load = run_input.forecasts["GR"]["load"].forecast_mw[p.number - 1]
        rest = load + timeline.entity.market_schedule_mw[p.number - 1] - p.mw
        fcr = run_input.requirements["system"].required["fcr_up"][p.number - 1] - p.awards["fcr_up"]
        per_hour += rest * (UP_PRICE if rest > 0 else DOWN_PRICE) + fcr * FCR_PRICE
    return per_hour / 2 + sum(charge.eur for charge in charges(timeline))
