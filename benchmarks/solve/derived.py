"""Logs made from another log: a fleet several times as large, and a re-run after a forecast update."""

import json
import math
import random
from collections.abc import Iterator
from pathlib import Path
from typing import Any

from isp_contracts.standing import MarketConfigured
from isp_worker.reading.log import read_log
from isp_worker.replay.playback import frozen_inputs

Event = dict[str, Any]

_PRICE_SPREAD = 0.03
_LOAD_ERROR = 0.01
_SYSTEM_SERIES = {
    "isp.forecast.updated": ("forecast_mw", "scheduled_mw"),
    "isp.requirements.updated": ("required", "max_limitation"),
    "isp.corridor.updated": ("max_mw", "max_reverse_mw", "scheduled_mw"),
}


def read_events(log: Path) -> list[Event]:
    return [json.loads(entry.raw) for entry in read_log(log)]


def write_events(events: list[Event], log: Path) -> Path:
    log.parent.mkdir(parents=True, exist_ok=True)
    log.write_text("".join(json.dumps(event, separators=(",", ":")) + "\n" for event in events), encoding="utf-8")
    return log


def larger_fleet(events: list[Event], times: int) -> list[Event]:
    """Each entity and energy limit `times` over, in a system `times` as large. No two copies have the same prices."""
    market = MarketConfigured()
    limits = {
        "isp.energy_offer.submitted": market.energy_price_limits,
        "isp.capacity_offer.submitted": market.capacity_price_limits,
    }
    larger: list[Event] = []
    for event in events:
        data = event["data"]
        if event["type"] == "isp.market.configured":
            for kind in ("energy", "capacity"):
                name = f"{kind}_price_limits"
                limits[f"isp.{kind}_offer.submitted"] = data.get(name, getattr(market, name))
        if "entity" in data or "declaration" in data:
            larger += _copies(event, times, limits.get(event["type"]))
        else:
            scaled = {
                name: _scaled(data[name], times) for name in _SYSTEM_SERIES.get(event["type"], ()) if name in data
            }
            larger.append({**event, "data": {**data, **scaled}})
    return larger


def with_rerun(log: Path) -> list[Event]:
    """The log, then each zone's load off by one smooth wave of up to 1%, then a request for the same periods."""
    *_, last = frozen_inputs(read_log(log))
    added: list[tuple[str, Event]] = []
    for zone, forecasts in last.forecasts.items():
        load = forecasts["load"].forecast_mw[last.first_period - 1 :]
        updated = [
            round((mw or 0.0) * (1 + _LOAD_ERROR * math.sin(2 * math.pi * (t + 0.5) / len(load))), 3)
            for t, mw in enumerate(load)
        ]
        added.append(("isp.forecast.updated", {"zone": zone, "kind": "load", "forecast_mw": updated}))
    added.append(("isp.run.requested", {"reason": "load forecast updated"}))
    common = {"day": last.day.isoformat(), "from_period": last.first_period}
    return read_events(log) + [
        {"specversion": "1.0", "id": f"rerun-{number}", "source": "benchmark", "type": kind, "data": common | data}
        for number, (kind, data) in enumerate(added, 1)
    ]


def _copies(event: Event, times: int, price_limits: tuple[float, float] | None) -> Iterator[Event]:
    yield event
    for copy in range(2, times + 1):
        data = dict(event["data"])
        for field in ("entity", "declaration"):
            if field in data:
                data[field] = f"{data[field]}~{copy}"
        if "entities" in data:
            data["entities"] = [f"{name}~{copy}" for name in data["entities"]]
        if price_limits is not None:
            # One factor for all of an entity's prices keeps its steps in order.
            factor = 1 + random.Random(data["entity"]).uniform(-_PRICE_SPREAD, _PRICE_SPREAD)
            data["blocks"] = [_repriced(block, factor, *price_limits) for block in data["blocks"]]
        yield {**event, "id": f"{event['id']}~{copy}", "data": data}


def _repriced(block: Event, factor: float, lowest: float, highest: float) -> Event:
    return {
        name: [{**step, "price": min(max(round(step["price"] * factor, 2), lowest), highest)} for step in steps]
        if isinstance(steps, list)
        else steps
        for name, steps in block.items()
    }


def _scaled(value: Any, times: int) -> Any:
    if isinstance(value, dict):
        return {name: _scaled(item, times) for name, item in value.items()}
    if isinstance(value, list):
        return [_scaled(item, times) for item in value]
    return None if value is None else round(value * times, 6)
