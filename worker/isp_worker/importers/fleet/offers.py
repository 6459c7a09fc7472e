"""Prices the offers of units and batteries, from their costs and the day-ahead price."""

from collections.abc import Iterator
from itertools import groupby, pairwise

import numpy as np

from isp_contracts.common import PRODUCTS
from isp_contracts.standing import EntityRegistered, Storage
from isp_worker.importers.drafts import Fields
from isp_worker.importers.fleet.day_ahead import COST_RISE, Periods, Unit
from isp_worker.importers.fleet.tables import FleetAssumptions

_THERMAL_STEPS = 3
# Spare water is offered at this share of the day-ahead price, which is below what thermal units pay to go down.
_SPARE_WATER_PRICE = 0.5


def energy_offers(unit: Unit, prices: Periods, assumed: FleetAssumptions) -> Iterator[Fields]:
    """Yields a unit's offer, and that of its pump."""
    margin = assumed.offer_margin * unit.cost
    if unit.technology == "hydro":
        periods = zip(prices, unit.schedule_mw.clip(min=unit.floor_mw), unit.available_mw, strict=True)
        offers = [_hydro(unit, price, mw + assumed.spare_water * top, margin) for price, mw, top in periods]
    else:
        offers = [_thermal(unit, price, margin) for price in prices]
    yield {"blocks": _blocks(offers)}
    if unit.pump:
        # It pumps more only if it is paid to, which in practice is to avoid a surplus.
        offer = {"up": _steps((0, unit.cost + margin)), "down": _steps((unit.pump.min_mw, -unit.cost))}
        yield {"pumping": True, "blocks": [offer]}


def _thermal(unit: Unit, price: float, margin: float) -> Fields:
    """Nobody sells below the day-ahead price, or buys back above it. Going below the minimum refunds nothing."""
    levels = np.linspace(unit.minimum_mw, _maximum_mw(unit.registration), _THERMAL_STEPS + 1)
    costs = unit.cost * (1 + COST_RISE * (np.arange(_THERMAL_STEPS) + 0.5) / _THERMAL_STEPS)
    bands = list(zip(pairwise(levels), costs, strict=True))
    up = [(top, max(cost, price) + margin) for (_, top), cost in bands]
    down = [(bottom, max(min(cost, price) - margin, 0)) for (bottom, _), cost in reversed(bands)]
    return {"up": _steps(*up), "down": _steps(*down, (0, 0))}


def _hydro(unit: Unit, price: float, spare_to_mw: float, margin: float) -> Fields:
    cheap, top = _SPARE_WATER_PRICE * price, _maximum_mw(unit.registration)
    up = _steps((min(spare_to_mw, top), cheap), (top, max(unit.cost, price) + margin))
    return {"up": up, "down": _steps((0, cheap))}


def battery_offer(battery: EntityRegistered, storage: Storage, price: float, assumed: FleetAssumptions) -> Fields:
    """Returns an offer to discharge above the day's mean price and to charge below it, by its losses and the margin."""
    (mode,) = battery.modes
    up = _steps((mode.max_mw, price * (1 + assumed.offer_margin) / storage.discharge_efficiency))
    down = _steps((mode.min_mw, price * (1 - assumed.offer_margin) * storage.charge_efficiency))
    return {"blocks": [{"up": up, "down": down}]}


def capacity_offer(entity: EntityRegistered, assumed: FleetAssumptions) -> Fields:
    """Returns a block with each registered product: half at the assumed price, and half at twice that."""
    block: Fields = {}
    for product in PRODUCTS:
        price = getattr(assumed, f"{product.split('_')[0]}_price")
        most = max(mode.capacity_max_mw.get(product, 0) for mode in entity.modes)
        if most > 0:
            block[product] = _steps((most / 2, price), (most, 2 * price))
    return block


def _maximum_mw(entity: EntityRegistered) -> float:
    return max(mode.max_mw for mode in entity.modes)


def _steps(*steps: tuple[float, float]) -> list[Fields]:
    """Returns levels and prices as an offer's steps, without those of no width."""
    prices: dict[float, float] = {}
    for mw, price in steps:
        prices.setdefault(round(float(mw), 2), round(float(price), 2))
    return [{"to_mw": mw, "price": price} for mw, price in prices.items()]


def _blocks(offers: list[Fields]) -> list[Fields]:
    """Joins neighbouring periods that have the same offer."""
    blocks = []
    for offer, same in groupby(enumerate(offers, 1), key=lambda numbered: numbered[1]):
        periods = [period for period, _ in same]
        blocks.append({"first_period": periods[0], "last_period": periods[-1], **offer})
    return blocks
