"""Small builders of input events, as plain dicts, and ways to fold them.

Each builder takes the data's fields as keywords; `id`, `source`, `time` and `receivedtime` go to the envelope.
"""

import datetime as dt
import itertools
import json

from isp_contracts.receipts import EventRejected
from isp_worker.day.fold import Trigger
from isp_worker.reading.log import LogEntry
from isp_worker.replay.playback import Playback

DAY = "2024-01-15"
DATE = dt.date.fromisoformat(DAY)
_ids = itertools.count(1)


def event(event_type, /, **fields):
    envelope = {"specversion": "1.0", "id": f"e{next(_ids)}", "source": "test", "type": event_type}
    envelope |= {name: fields.pop(name) for name in ("id", "source", "time", "receivedtime") if name in fields}
    return {**envelope, "data": fields}


def day_event(event_type, /, **fields):
    return event(event_type, **{"day": DAY, **fields})


def steps(*levels_and_prices):
    return [{"to_mw": level, "price": price} for level, price in levels_and_prices]


def mode(min_mw=0, max_mw=100, **fields):
    return {"min_mw": min_mw, "max_mw": max_mw, "ramp_up_mw_per_min": 100, "ramp_down_mw_per_min": 100, **fields}


def configure(**fields):
    return event("isp.market.configured", **fields)


def register(entity="A", category="thermal", **fields):
    return event("isp.entity.registered", entity=entity, category=category, **{"modes": [mode()], **fields})


def schedule(entity="A", mw=50, **fields):
    return day_event("isp.market_schedule.updated", entity=entity, mw=mw, **fields)


def energy_offer(entity="A", up=((100, 50),), down=(), **fields):
    blocks = [{"up": steps(*up), "down": steps(*down)}]
    return day_event("isp.energy_offer.submitted", entity=entity, **{"blocks": blocks, **fields})


def capacity_offer(entity="A", product="mfrr_up", offered=((20, 5),), **fields):
    blocks = [{product: steps(*offered)}]
    return day_event("isp.capacity_offer.submitted", entity=entity, **{"blocks": blocks, **fields})


def bid(bid_id="b", mw=10, price=70, resource="A", product="energy", direction="up", periods=(1, 48), **point):
    """A bid with one point, from the first of these half-hours of `DAY` to the last."""
    start = dt.datetime(2024, 1, 14, 23, tzinfo=dt.UTC)
    starts_at, ends_at = ((start + dt.timedelta(minutes=30 * n)).isoformat() for n in (periods[0] - 1, periods[1]))
    point = {"starts_at": starts_at, "ends_at": ends_at, "quantity_mw": mw, "price": price, **point}
    return {"id": bid_id, "resource": resource, "product": product, "direction": direction, "points": [point]}


def bids(*own, document="bids", **fields):
    return day_event("isp.bids.submitted", document=document, bids=list(own), **fields)


def forecast(forecast_mw=60, kind="load", **fields):
    return day_event("isp.forecast.updated", kind=kind, forecast_mw=forecast_mw, **fields)


def requirements(**fields):
    return day_event("isp.requirements.updated", **fields)


def corridor(start="N", end="S", **fields):
    data = {"from": start, "to": end, "max_mw": 100, "max_reverse_mw": 100, **fields}
    return day_event("isp.corridor.updated", **data)


def availability(entity="A", available_mw=0, **fields):
    return day_event("isp.availability.declared", entity=entity, available_mw=available_mw, **fields)


def outage(entity="A", starts_at="2024-01-15T23:00:00+02:00", outage="trip", **fields):
    """By default it begins with period 45, and has no end."""
    return event("isp.outage.declared", outage=outage, entity=entity, starts_at=starts_at, **fields)


def mandatory(entity="A", min_mw=10, **fields):
    return day_event("isp.mandatory_output.declared", entity=entity, min_mw=min_mw, **fields)


def fixed_schedule(entity="A", mw=10, reason="testing", **fields):
    return day_event("isp.fixed_schedule.declared", entity=entity, mw=mw, reason=reason, **fields)


def energy_limit(entities=("A",), max_mwh=100, declaration="fuel", **fields):
    data = {"declaration": declaration, "entities": list(entities), "max_mwh": max_mwh, **fields}
    return day_event("isp.energy_limit.declared", **data)


def battery(entity="S", mw=100, max_mwh=100, modes=None, **storage):
    return register(entity, "storage", modes=modes or [mode(-mw, mw)], storage={"max_mwh": max_mwh, **storage})


def stored_energy_limit(entity="S", **fields):
    return day_event("isp.stored_energy_limit.declared", entity=entity, **fields)


def constraint(terms=({"entity": "A", "mw": 1},), constraint="voltage", **fields):
    return day_event("isp.constraint.declared", constraint=constraint, terms=terms and list(terms), **fields)


def status(entity="A", status="on", minutes=600, **fields):
    return day_event("isp.status.reported", entity=entity, status=status, minutes=minutes, **fields)


def stored(stored_mwh, entity="S", **fields):
    return day_event("isp.status.reported", entity=entity, stored_mwh=stored_mwh, **fields)


def request(**fields):
    return day_event("isp.run.requested", **fields)


def stop(**fields):
    return day_event("isp.run.stop_requested", **fields)


def withdraw(event_id, **fields):
    return day_event("isp.event.withdrawn", event_id=event_id, **fields)


def reopen(until, **fields):
    return day_event("isp.offers.reopened", until=until, **fields)


def discard(run_id, **fields):
    return day_event("isp.run.discarded", run_id=run_id, **fields)


def approve(run_id, **fields):
    return day_event("isp.run.approved", run_id=run_id, **fields)


def deregister(entity="A", effective_from=DAY, **fields):
    return event("isp.entity.deregistered", entity=entity, effective_from=effective_from, **fields)


def small_day(**request_fields):
    """One unit at 50 EUR/MWh covers 60 MW in the last two periods, for 3,000 EUR."""
    return [configure(gates=[]), register(), energy_offer(), forecast(), request(from_period=47, **request_fields)]


def encoded(item):
    return item if isinstance(item, bytes) else json.dumps(item).encode()


def log_entries(events):
    return [LogEntry(line, encoded(item)) for line, item in enumerate(events, 1)]


def write_log(path, events):
    path.write_bytes(b"".join(encoded(item) + b"\n" for item in events))
    return path


def play(events, until=None):
    """The receipts and triggers, in order."""
    return list(Playback(log_entries(events), until and dt.datetime.fromisoformat(until)))


def run_inputs(events, until=None):
    """The frozen inputs of events that must all be accepted."""
    played = play(events, until)
    assert [step for step in played if isinstance(step, EventRejected)] == []
    return [step.run_input for step in played if isinstance(step, Trigger)]
