"""Seeded days that add batteries, generic constraints, priced surplus and short trips to every other rule."""

from isp_contracts.common import PRODUCTS
from tests.support import events as ev
from tests.support.generated_days import DayGenerator


def generated_today(seed, *, entities=(2, 5), periods=(3, 8), runs=(1, 3), next_day=0.05, mip_gap=0):
    return _TodayGenerator(seed, entities, periods, runs, next_day, mip_gap).events


class _TodayGenerator(DayGenerator):
    kinds = ("storage", "storage", "storage", *DayGenerator.kinds)

    def market(self):
        r = self.random
        sustain = {service: r.choice([0, 15, 60]) for service in ("fcr", "afrr", "mfrr") if self.chance(0.4)}
        return {"sustain_minutes": sustain} | ({"surplus_price": r.choice([0, 15, 500])} if self.chance(0.5) else {})

    def entity(self, name, kind):
        if kind != "storage":
            entity = super().entity(name, kind)
            return entity | {"min_down_minutes": 2 * self.minutes} if kind == "thermal" and self.chance(0.4) else entity
        r = self.random
        storage = {
            "max_mwh": r.choice([25, 60, 200]),
            "min_mwh": r.choice([0, 0, 10]),
            "charge_efficiency": r.choice([1, 0.94, 0.7]),
            "discharge_efficiency": r.choice([1, 0.94, 0.7]),
        }
        modes = [self.mode(r.choice([-30, -80]), r.choice([30, 75]), committed=self.chance(0.15))]
        return {"entity": name, "category": "storage", "zone": r.choice(self.zones), "modes": modes, "storage": storage}

    def declare_day(self, first, reports=0.5):
        super().declare_day(first, reports)
        for entity in self.fleet:
            if "storage" in entity and self.chance(0.35):
                self.stored_energy_limit(entity, first)
            elif entity["category"] == "thermal" and self.chance(0.2):
                self.trip(entity, first)
        for name in ("voltage", "inertia", "export"):
            if self.chance(0.4):
                self.constraint(name, first)

    def disturb(self, first):
        super().disturb(first)
        if self.chance(0.3):
            self.trip(self.random.choice(self.fleet), first)
        if self.chance(0.2):
            self.constraint("voltage", first)

    def report(self, entity, period):
        super().report(entity, period)
        if "storage" in entity and self.chance(0.8):
            self.events[-1]["data"]["stored_mwh"] = self.random.choice([0, 12.5, 25, 60, 200])

    def trip(self, entity, first):
        available = [400] * (self.last - first + 1)
        available[self.random.randrange(len(available))] = 0
        self.add(ev.availability, entity["entity"], available, from_period=first)

    def stored_energy_limit(self, entity, first):
        r, most = self.random, entity["storage"]["max_mwh"]
        period = r.randint(first, self.last)
        limits = r.choice([{"min_mwh": 0.6 * most}, {"max_mwh": 0.5 * most}, {"min_mwh": 15, "max_mwh": 20}])
        self.add(ev.stored_energy_limit, entity["entity"], from_period=period, **limits)

    def constraint(self, name, first):
        r = self.random
        kind = r.choice(["mw", "mw", "on", "award", "mixed"])
        terms = [self.term(entity, kind) for entity in r.sample(self.fleet, min(len(self.fleet), r.randint(1, 3)))]
        level = r.choice({"on": [0, 1, 2], "award": [2, 10, 30]}.get(kind, [-20, 0, 45, 110, 250]))
        limits = r.choice(
            [{"at_least": level}] * 3 + [{"at_most": level}, {"at_least": level, "at_most": level + r.choice([0, 20])}]
        )
        begins = r.randint(first - 1, self.last) or 1
        self.add(ev.constraint, terms, name, first_period=begins, last_period=r.randint(begins, self.last), **limits)

    def term(self, entity, kind):
        r = self.random
        mode = r.choice(entity["modes"])
        term = {"entity": entity["entity"]} | ({"mode": mode.get("name", "main")} if self.chance(0.25) else {})
        if kind in ("on", "mixed") and not mode["min_mw"] <= 0 <= mode["max_mw"]:
            term["on"] = 1 if kind == "on" else r.choice([-10, 25])
        if kind in ("award", "mixed"):
            term[r.choice(PRODUCTS)] = r.choice([1, 1, -1])
        if kind in ("mw", "mixed") or term.keys() <= {"entity", "mode"}:
            term["mw"] = 0.02 if kind == "on" else r.choice([1, 1, 0.5, -1])
        return term
