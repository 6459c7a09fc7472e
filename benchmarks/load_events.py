"""Generates a fleet, and a stream of events with the kinds and sizes of a real day's."""

import itertools
import random
import uuid
from collections.abc import Iterator
from typing import Any

import msgspec

PERIODS = 48


def event(event_type: str, data: Any, event_id: str | None = None) -> bytes:
    envelope = {"specversion": "1.0", "id": event_id or uuid.uuid4().hex, "source": "load", "type": event_type}
    return msgspec.json.encode({**envelope, "data": data})


class Workload:
    def __init__(self, entities: int, days: int, *, with_providers: bool = False, zone: str | None = None) -> None:
        """`with_providers` gives each entity a provider of the same name."""
        self._with_providers, self._zone = with_providers, zone
        self._random = random.Random(1)
        self._ids = itertools.count()
        self.entities = [f"unit-{number}" for number in range(entities)]
        self.days = [f"2024-01-{1 + number:02}" for number in range(days)]

    def opening(self) -> Iterator[bytes]:
        """Yields the fleet's registrations, and every day's data in full."""
        yield self._event("isp.market.configured", gates=[])
        for entity in self.entities:
            yield self._event("isp.entity.registered", **self.registration(entity))
        for day in self.days:
            load = self._series(180 * len(self.entities), 250 * len(self.entities))
            yield self._event("isp.forecast.updated", day=day, kind="load", forecast_mw=load, scheduled_mw=load[0])
            required = dict.fromkeys(("afrr_up", "afrr_down", "mfrr_up"), 10 * len(self.entities))
            yield self._event("isp.requirements.updated", day=day, required=required)
            for entity in self.entities:
                yield from self._declarations(day, entity)

    def updates(self, count: int) -> list[bytes]:
        """Returns offers, schedules and availabilities, spread over all entities and days."""
        draw = self._random.choice
        sets = (self._declarations(draw(self.days), draw(self.entities)) for _ in itertools.count())
        return list(itertools.islice(itertools.chain.from_iterable(sets), count))

    def providers_updates(self, count: int) -> dict[str, list[bytes]]:
        """Returns updates by entity, without the Market Schedules, which no provider may send."""
        updates: dict[str, list[bytes]] = {}
        for entity in self._random.choices(self.entities, k=count):
            _, *own = self._declarations(self._random.choice(self.days), entity)
            updates.setdefault(entity, []).append(self._random.choice(own))
        return updates

    def long_run(self) -> bytes:
        return self._event("isp.run.requested", day=self.days[0], from_period=1, mip_gap=0)

    def registration(self, entity: str) -> dict[str, Any]:
        mode = {
            "min_mw": self._random.randint(100, 200),
            "max_mw": 400,
            "ramp_up_mw_per_min": 6,
            "ramp_down_mw_per_min": 6,
            "min_up_minutes": 180,
            "starts": [{"sync_minutes": 30, "cost_eur": self._random.randint(1000, 9000)}],
            "capacity_max_mw": {"afrr_up": 40, "afrr_down": 40, "mfrr_up": 90},
        }
        owner = {"provider": entity} if self._with_providers else {}
        unit = {"entity": entity, "category": "thermal", "zone": self._zone, "min_down_minutes": 120, "modes": [mode]}
        return {**unit, **owner}

    def _declarations(self, day: str, entity: str) -> Iterator[bytes]:
        return (self._event(kind, **data) for kind, data in self.declarations(day, entity).items())

    def declarations(self, day: str, entity: str) -> dict[str, dict[str, Any]]:
        """Returns the data of an entity's usual events, by type."""
        subject = {"day": day, "entity": entity}
        halves = ({"first_period": 1, "last_period": 24}, {"first_period": 25, "last_period": PERIODS})
        rising, falling = range(40, 401, 40), range(360, -1, -40)
        energy = [{**half, "up": self._steps(rising, 100, 1), "down": self._steps(falling, 90, -1)} for half in halves]
        products = ("afrr_up", "afrr_down", "mfrr_up")
        capacity = [half | {product: self._steps(range(10, 81, 10), 1, 1) for product in products} for half in halves]
        return {
            "isp.market_schedule.updated": {**subject, "mw": self._series(150, 300)},
            "isp.availability.declared": {**subject, "available_mw": self._random.randint(350, 400)},
            "isp.energy_offer.submitted": {**subject, "blocks": energy},
            "isp.capacity_offer.submitted": {**subject, "blocks": capacity},
        }

    def _steps(self, levels: range, price: float, direction: int) -> list[dict[str, float]]:
        rises = itertools.accumulate(self._random.uniform(0, 8) for _ in levels)
        return [
            {"to_mw": mw, "price": round(price + direction * rise, 2)} for mw, rise in zip(levels, rises, strict=True)
        ]

    def _series(self, low: float, high: float) -> list[float]:
        return [round(self._random.uniform(low, high), 1) for _ in range(PERIODS)]

    def _event(self, event_type: str, **data: Any) -> bytes:
        return event(event_type, data, str(next(self._ids)))
