"""Seeded days that mix every rule, as event logs. The figures are random: they model no real fleet."""

import datetime as dt
import random

from isp_contracts.common import PRODUCTS
from tests.support import events as ev


def generated_day(seed, *, entities=(2, 5), periods=(3, 8), runs=(1, 3), next_day=0.15, mip_gap=0):
    """The last periods of a day with a chain of runs, disturbed between them, and sometimes the whole next day."""
    return DayGenerator(seed, entities, periods, runs, next_day, mip_gap).events


class DayGenerator:
    kinds = ("thermal", "thermal", "combined_cycle", "hydro", "pumped", "res", "load", "contracted")

    def __init__(self, seed, entities, periods, runs, next_day, mip_gap):
        self.random = r = random.Random(seed)
        crosses_midnight = self.chance(next_day)
        self.minutes = 60 if crosses_midnight else r.choice([15, 30, 60])
        self.last = 24 * 60 // self.minutes
        self.zones = r.choice([["GR"], ["GR"], ["N", "S"], ["N", "S", "W"]])
        self.day = ev.DAY
        self.events = [
            ev.configure(
                period_minutes=self.minutes,
                zones=self.zones,
                gates=[],
                mip_gap=mip_gap,
                minimum_award=self.chance(0.7),
                activation_share={product: 0.2 for product in PRODUCTS if self.chance(0.15)},
                **self.market(),
            )
        ]
        count = min(r.randint(*entities), 3) if crosses_midnight else r.randint(*entities)
        self.fleet = [self.entity(f"{kind}{n}", kind) for n, kind in enumerate(r.choices(self.kinds, k=count))]
        if self.chance(0.7):
            self.fleet.append(self.entity("flexible", "flexible"))
        self.events += [ev.register(**entity) for entity in self.fleet]
        first = self.last - r.randint(*periods) + 1
        self.declare_day(first)
        for _ in range(r.randint(*runs)):
            self.add(ev.request, from_period=first, seed=r.randrange(1000))
            first = min(first + r.randint(0, 3), self.last)
            self.disturb(first)
        if crosses_midnight:
            self.day = str(dt.date.fromisoformat(self.day) + dt.timedelta(days=1))
            self.declare_day(1, reports=0.1)
            self.add(ev.request, from_period=1, seed=r.randrange(1000))

    def market(self):
        return {}

    def chance(self, probability):
        return self.random.random() < probability

    def add(self, builder, *arguments, **fields):
        self.events.append(builder(*arguments, day=self.day, **fields))

    def duration(self):
        return self.random.choice([0, 0.5, 1, 1, 1.5, 2, 3]) * self.minutes

    def series(self, first, draw, steadiness=0.6):
        values = [draw()]
        while len(values) <= self.last - first:
            values.append(values[-1] if self.chance(steadiness) else draw())
        return values

    def entity(self, name, kind):
        r = self.random
        entity = {"entity": name, "category": "thermal", "zone": r.choice(self.zones)}
        if kind == "flexible":
            return entity | {"modes": [ev.mode(0, 400, capacity_max_mw=dict.fromkeys(PRODUCTS, 100))]}
        if kind in ("res", "load"):
            modes = [self.mode(r.choice([0, -20, -50]), r.choice([30, 75]), committed=self.chance(0.2))]
            entity |= {"category": kind, "intermittent": kind == "res" and self.chance(0.7), "modes": modes}
        elif kind in ("hydro", "pumped"):
            modes = [self.mode(r.choice([0, 0, 20]), r.choice([80, 125]), committed=self.chance(0.3), name="generate")]
            if kind == "pumped":
                modes.append(self.mode(-90, r.choice([-90, -40]), committed=self.chance(0.4), name="pump"))
            entity |= {"category": "hydro", "modes": modes}
        elif kind == "combined_cycle":
            large = self.mode(r.choice([110, 160]), 300, name="large")
            modes = [self.mode(50, 140, name="small"), large | {"starts": []} if self.chance(0.6) else large]
            entity |= {"modes": modes}
        else:
            modes = [self.mode(r.choice([0, 40, 60, 100]), r.choice([120, 175, 250]))]
            entity |= {"modes": modes, "contracted": kind == "contracted"}
        names = [mode["name"] for mode in entity["modes"]]
        wanted = 0.9 if kind == "combined_cycle" else 0.4
        entity["transitions"] = [self.transition(a, b) for a in names for b in names if a != b and self.chance(wanted)]
        optional = {
            "min_down_minutes": self.duration(),
            "max_run_minutes": 2 * self.minutes + 2 * self.duration(),
            "max_activations": r.randint(0, 2),
        }
        return entity | {field: value for field, value in optional.items() if self.chance(0.2)}

    def mode(self, low, high, committed=True, name="main"):
        r = self.random
        rates = [round((high - low + 10) * r.choice([0.3, 0.6, 2, 2]) / self.minutes, 2) for _ in range(2)]
        mode = ev.mode(low, high, name=name, ramp_up_mw_per_min=rates[0], ramp_down_mw_per_min=rates[1])
        mode["capacity_max_mw"] = {product: r.choice([4, 15, 60]) for product in PRODUCTS if self.chance(0.7)}
        if self.chance(0.4) and high - low > 20:
            mode["agc"] = {"min_mw": low + 5, "max_mw": high - 5, "ramp_up_mw_per_min": r.choice([1, 4, 9])}
        if not committed:
            return mode
        minimum = min(max(0, low), high)
        optional = {
            "min_up_minutes": self.duration(),
            "starts": [self.start(n * 2 * self.minutes, minimum) for n in range(r.randint(1, 3))],
            "desync": self.profile(minimum),
            "running_cost_eur_per_h": r.choice([-50, 100, 400]),
        }
        if low >= 0:
            optional |= {"start_max_mw": low + r.choice([5, 40]), "stop_max_mw": low + r.choice([5, 40])}
        return mode | {field: value for field, value in optional.items() if self.chance(0.5)}

    def start(self, after_off_minutes, minimum):
        return {
            "after_off_minutes": after_off_minutes,
            "sync_minutes": self.duration() if self.chance(0.4) else 0,
            "soak": self.profile(minimum) if self.chance(0.6) else [],
            "cost_eur": self.random.choice([0, 200, 1500]),
        }

    def profile(self, minimum):
        lengths = [self.random.choice([0.5, 1, 1.5]) * self.minutes for _ in range(self.random.randint(1, 2))]
        return [{"minutes": minutes, "mw": round(minimum * self.random.random())} for minutes in lengths]

    def transition(self, source, target):
        transition = {
            "from": source,
            "to": target,
            "minutes": self.duration(),
            "cost_eur": self.random.choice([0, 300]),
        }
        return transition | ({"mw": self.random.choice([0, 60])} if self.chance(0.4) else {})

    def declare_day(self, first, reports=0.5):
        r = self.random
        for entity in self.fleet:
            self.declare_entity(entity, first)
            if self.chance(reports):
                self.report(entity, first)
        for zone in self.zones:
            self.forecast(zone, first)
            if self.chance(0.3):
                self.add(ev.forecast, 30, kind=r.choice(["res", "losses", "net_import"]), zone=zone, scheduled_mw=10)
        for start, end in zip(self.zones, [*self.zones[1:], self.zones[0]][: len(self.zones) * 2 - 3], strict=False):
            limits = {field: r.choice([0, 30, 200]) for field in ("max_mw", "max_reverse_mw")}
            if start != end:
                self.add(ev.corridor, start, end, scheduled_mw=r.choice([0, 0, 20]), **limits)
        for area in ["system", *self.zones]:
            if self.chance(0.7 if area == "system" else 0.2):
                names = [*PRODUCTS, "afrr_ramp_up", "afrr_ramp_down"] if area == "system" else PRODUCTS
                required = {name: r.choice([0.5, 3, 8, 25]) for name in names if self.chance(0.4)}
                permitted = {name: r.choice([2, 30]) for name in required if self.chance(0.4)}
                self.add(ev.requirements, zone=area, required=required, max_limitation=permitted)
        limited = [entity["entity"] for entity in self.fleet if entity["category"] in ("hydro", "thermal")]
        for name in ("fuel", "water"):
            if limited and self.chance(0.25):
                members = r.sample(limited, min(len(limited), r.randint(1, 2)))
                self.add(ev.energy_limit, members, r.choice([0, 60, 200, 600]), name)

    def declare_entity(self, entity, first):
        r, name = self.random, entity["entity"]
        top = max(mode["max_mw"] for mode in entity["modes"])
        scheduled = self.chance(0.7) and not entity.get("contracted")
        if scheduled:
            self.schedule(entity, first)
        if self.chance(0.95):
            self.energy_offer(name, min(0, entity["modes"][0]["min_mw"]), top, first)
        if entity["modes"][-1].get("name") == "pump":
            self.energy_offer(name, -90, 0, first, pumping=True)
        if scheduled and self.chance(0.15):
            self.schedule(entity, first)
        for mode in [None, entity["modes"][-1].get("name")]:
            if self.chance(0.2 if mode else 0.85):
                block = {product: self.capacity_steps() for product in PRODUCTS if self.chance(0.8)}
                self.add(ev.capacity_offer, name, mode=mode, blocks=[block])
        if self.chance(0.25):
            self.outage(entity, first)
        if self.chance(0.12):
            self.add(ev.mandatory, name, self.series(first, lambda: r.choice([0, 0, top // 2])), from_period=first)
        if self.chance(0.06):
            self.add(ev.fixed_schedule, name, self.series(first, lambda: r.choice([0, 25, top])), from_period=first)

    def schedule(self, entity, first):
        def level():
            mode = self.random.choice(entity["modes"])
            return 0 if self.chance(0.3) else self.random.randint(mode["min_mw"], mode["max_mw"])

        since = max(first - 1, 1)
        self.add(ev.schedule, entity["entity"], self.series(since, level, 0.75), from_period=since)

    def energy_offer(self, name, low, high, first, pumping=False):
        r = self.random

        def block():
            middle = r.randint(low + 1, high - 1)
            # Round prices make ties; a negative spread crosses the offer.
            price, spread = r.choice([-10, 40, 60, 60, 90, 150]), r.choice([-25, 0, 10, 30])
            up = [(middle, price), (high, price + r.choice([0, 20]))]
            down = [(middle, price - spread), (low, price - spread - r.choice([0, 20]))]
            up, down = (steps if self.chance(0.9) else steps[: r.randint(0, 1)] for steps in (up, down))
            return {"up": ev.steps(*up), "down": ev.steps(*down)}

        split = r.randint(first, self.last - 1) if first < self.last else 1
        blocks = [block() | {"last_period": split}, block() | {"first_period": split + 1}]
        self.add(ev.energy_offer, name, pumping=pumping, blocks=blocks if self.chance(0.4) else [block()])

    def capacity_steps(self):
        price = self.random.choice([0, 5, 5, 12, 30])
        return ev.steps((self.random.choice([3, 10]), price), (50, price + 4))[: self.random.randint(1, 2)]

    def outage(self, entity, first):
        mode = self.random.choice(entity["modes"])
        size = max(mode["max_mw"], -mode["min_mw"])
        available = self.series(first, lambda: self.random.choice([0, size // 3, size * 3 // 4, 400, 400]))
        named = mode.get("name") if self.chance(0.5) else None
        self.add(ev.availability, entity["entity"], available, mode=named, from_period=first)

    def report(self, entity, period):
        r = self.random
        mode = r.choice(entity["modes"])
        fields = {"minutes": r.choice([0, 10, self.duration(), 600]), "period": period}
        fields |= {field: r.choice([0, 1, 2]) for field in ("energy_mwh", "activations") if self.chance(0.5)}
        if self.chance(0.5):
            self.add(ev.status, entity["entity"], "off", **fields)
        else:
            mw = r.randint(mode["min_mw"] - 5, mode["max_mw"] + 5)
            self.add(ev.status, entity["entity"], "on", mode=mode.get("name"), mw=mw, **fields)

    def forecast(self, zone, first):
        load = self.series(first, lambda: round(500 + self.random.uniform(-70, 200) / len(self.zones), 3), 0.4)
        self.add(ev.forecast, load, zone=zone, scheduled_mw=500, from_period=first)

    def disturb(self, first):
        entity = self.random.choice(self.fleet)
        if self.chance(0.5):
            self.forecast(self.random.choice(self.zones), first)
        if self.chance(0.3):
            self.outage(entity, first)
        if self.chance(0.15):
            self.report(entity, first)
        if self.chance(0.15):
            self.events.append(ev.register(**self.registered_again(entity)))

    def registered_again(self, entity):
        """The same modes with other trajectories and times, so that a move under way meets a new registration."""
        modes = [self.mode(m["min_mw"], m["max_mw"], name=m.get("name", "main")) for m in entity["modes"]]
        return entity | {"modes": modes, "transitions": entity.get("transitions", [])[1:]}
