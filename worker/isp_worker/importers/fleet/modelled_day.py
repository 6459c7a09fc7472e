"""Applies the rule to one day: clears a day-ahead market, and states the schedules, offers and states that follow."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from isp_contracts import day_events
from isp_contracts.common import SYSTEM, Data, ForecastKind
from isp_contracts.refusal import printable, shown
from isp_worker.day.clock_times import listed
from isp_worker.day.run_input import EntityInput, RunInput
from isp_worker.importers.drafts import Fault, Fields, series
from isp_worker.importers.fleet.day_ahead import Periods, Unit, clear, share_pumping
from isp_worker.importers.fleet.offers import battery_offer, capacity_offer, energy_offers
from isp_worker.importers.fleet.tables import FleetAssumptions, SoldVolume, UnitCosts

Events = Iterator[tuple[type[Data], Fields]]
_DOWNWARD = ("fcr_down", "afrr_down", "mfrr_down")
_TONNES_OF_CO2_PER_MWH_OF_FUEL = {"gas": 0.2, "lignite": 0.45}
# How long a unit has been on or off when the run begins: long enough to stop, and short enough for a hot start.
_INITIAL_MINUTES = 480


@dataclass
class ModelledDay:
    run: RunInput
    costs: dict[str, UnitCosts]
    assumed: FleetAssumptions
    sold: list[SoldVolume]
    # The entities whose Market Schedule is given.
    scheduled: set[str]
    warnings: list[str]

    def events(self) -> Events:
        """Yields the type and the fields of each modelled event."""
        entities = self.run.entities
        plants = [name for name, entity in entities.items() if entity.registration.category in ("thermal", "hydro")]
        units = {name: self._unit(name, entities[name]) for name in plants}
        if missing := [printable(name) for name in plants if set(entities[name].available_mw) == {None}]:
            self.warnings.append(f"{self.run.day}: no availability is given for {listed(missing)}, so full is assumed")
        market = self._market_volumes()
        demand = market["load"] + market["losses"] - market["res"] - market["net_import"]
        demand -= sum(np.array(entity.market_schedule_mw) for name, entity in entities.items() if name not in units)
        prices = self._clear(units, demand)
        # RES that finds no buyer and load that finds no seller are still forecast, so they become imbalance.
        unserved = demand - sum(unit.schedule_mw for unit in units.values())
        unsold = {"res": -unserved.clip(max=0), "load": unserved.clip(min=0)}
        (sent,) = self.run.forecasts.values()
        for kind, mw in market.items():
            forecast = {} if kind in sent else {"forecast_mw": _written(mw)}
            scheduled = _written(mw - unsold.get(kind, 0))
            yield day_events.ForecastUpdated, {"kind": kind, "scheduled_mw": scheduled, **forecast}
        for name, entity in entities.items():
            own = self._unit_events(units[name], prices) if name in units else self._other_events(entity, prices)
            yield from ((event_type, {"entity": name, **fields}) for event_type, fields in own)
            block = capacity_offer(entity.registration, self.assumed)
            if block and not entity.fixed_schedule_mw:
                yield day_events.CapacityOfferSubmitted, {"entity": name, "blocks": [block]}

    def _unit(self, name: str, entity: EntityInput) -> Unit:
        registration, costs = entity.registration, self.costs.get(name)
        fuel = "gas" if registration.category == "hydro" else registration.fuel or ""
        if costs is None:
            raise Fault(f"--fleet: {shown(name)} needs a row in the table unit_costs")
        cost = costs.other_eur_per_mwh
        if costs.heat_rate:
            if fuel not in _TONNES_OF_CO2_PER_MWH_OF_FUEL:
                raise Fault(f"--fleet: {shown(name)} has a heat rate, so its fuel must be gas or lignite")
            carbon = _TONNES_OF_CO2_PER_MWH_OF_FUEL[fuel] * self.assumed.carbon_eur_per_t
            cost += costs.heat_rate * (getattr(self.assumed, f"{fuel}_eur_per_mwh") + carbon)
        # A period without a declaration is NaN, which `fmin` passes over.
        available = np.fmin(np.array(entity.available_mw, float), max(mode.max_mw for mode in registration.modes))
        floor = np.minimum(np.maximum(entity.mandatory_mw, costs.must_run_mw), available)
        unit = Unit(registration, max(cost, 0.01), floor, available)
        if name in self.scheduled or entity.fixed_schedule_mw or registration.contracted:
            given = entity.market_schedule_mw if name in self.scheduled else entity.fixed_schedule_mw
            unit.schedule_mw, unit.is_given = np.array(given or entity.market_schedule_mw), True
        return unit

    def _market_volumes(self) -> dict[ForecastKind, Periods]:
        """Returns what the market scheduled of each forecast: as given, or else the forecast itself."""
        (forecasts,) = self.run.forecasts.values()
        volumes: dict[ForecastKind, Periods] = {"losses": self._whole_day(0), "res": self._whole_day(0)}
        volumes["net_import"] = self._whole_day(self.assumed.net_import_mw)
        for kind, sent in forecasts.items():
            known = [mw for mw in sent.forecast_mw if mw is not None]
            volumes[kind] = self._whole_day(known if known and not any(sent.scheduled_mw) else sent.scheduled_mw)
        return volumes

    def _whole_day(self, mw: float | list[float]) -> Periods:
        """Returns a series for every period. One that begins late is continued backwards."""
        values = np.array(mw, float, ndmin=1)
        return np.pad(values, (self.run.period_count - len(values), 0), "edge")

    def _clear(self, units: dict[str, Unit], demand: Periods) -> Periods:
        """Schedules the units, and returns the day-ahead price. Those of no sold volume serve what is left."""
        sold: dict[str | None, Periods] = {volume.technology: self._whole_day(volume.sold_mw) for volume in self.sold}
        share_pumping([unit for unit in units.values() if not unit.is_given], sold.pop("pumping", 0 * demand))
        required = self.run.requirements[SYSTEM].required if SYSTEM in self.run.requirements else {}
        down = sum((np.array(mw) for product, mw in required.items() if product in _DOWNWARD), 0 * demand)
        prices, minutes = [0 * demand], self.run.period_minutes
        for technology, volume in sold.items():
            group = [unit for unit in units.values() if unit.technology == technology]
            given = sum(unit.schedule_mw.clip(min=0) for unit in group)
            prices.append(clear(group, volume - given, down if technology == "gas" else 0 * down, minutes))
        others = [unit for unit in units.values() if unit.technology not in sold]
        prices.append(clear(others, demand - sum(unit.schedule_mw for unit in units.values()), down, minutes))
        return np.asarray(np.max(prices, axis=0))

    def _unit_events(self, unit: Unit, prices: Periods) -> Events:
        yield day_events.MarketScheduleUpdated, {"mw": _written(unit.schedule_mw)}
        if self.costs[unit.registration.entity].must_run_mw:
            yield day_events.MandatoryOutputDeclared, {"min_mw": _written(unit.floor_mw)}
        if not self.run.entities[unit.registration.entity].fixed_schedule_mw:
            yield from ((day_events.EnergyOfferSubmitted, offer) for offer in energy_offers(unit, prices, self.assumed))
        mw = round(float(unit.schedule_mw[self.run.first_period - 1]), 1)
        mode = min(unit.registration.modes, key=lambda mode: max(mode.min_mw - mw, mw - mode.max_mw, 0))
        # A hydro unit stands by at 0 MW, so that it can hold reserves at once.
        state = {"status": "on", "mode": mode.name, "mw": mw} if mw or not unit.minimum_mw else {"status": "off"}
        yield day_events.StatusReported, {"period": self.run.first_period, "minutes": _INITIAL_MINUTES, **state}

    def _other_events(self, entity: EntityInput, prices: Periods) -> Events:
        registration, storage = entity.registration, entity.registration.storage
        if storage is None:
            if not any(entity.energy_offer):
                self.warnings.append(f"the rule makes no energy offer for {shown(registration.entity)}; give it one")
            return
        half = (storage.min_mwh + storage.max_mwh) / 2
        yield day_events.EnergyOfferSubmitted, battery_offer(registration, storage, float(prices.mean()), self.assumed)
        state = {"status": "on", "minutes": _INITIAL_MINUTES, "stored_mwh": half}
        yield day_events.StatusReported, {"period": self.run.first_period, **state}
        yield day_events.StoredEnergyLimitDeclared, {"from_period": self.run.period_count, "min_mwh": half}


def _written(mw: Periods) -> float | list[float]:
    return series(mw.round(3).tolist())
