"""Reads the usual changes, such as `afrr_up+100`, and makes them to a run's input.

They change the input and not the log, so that an offer keeps the Market Schedule with which it was submitted.
"""

import re
from dataclasses import dataclass
from typing import cast, get_args

from msgspec.structs import replace

from isp_contracts.common import SYSTEM, ForecastKind, Requirement, Step
from isp_contracts.errors import IspError
from isp_worker.day.naming import find_name
from isp_worker.day.run_input import CapacityOffer, EnergyOffer, EntityInput, Forecast, Requirements, RunInput

EXAMPLES = "afrr_up+100, load:ZONE-5%, energy_price:ENTITY+10, capacity_price:ENTITY+50% or out:ENTITY"
_FORM = re.compile(r"(?P<what>\w+)(?::(?P<subject>.+))?(?P<amount>[+-]\d{1,6}(?:\.\d+)?)(?P<percent>%?)")
_PRICES = ("energy_price", "capacity_price")


class StudyError(IspError, ValueError):
    """A study cannot be made as it was asked for."""


@dataclass(frozen=True)
class Change:
    what: str
    # An entity or a zone.
    subject: str | None
    factor: float = 1.0
    added: float = 0.0

    @classmethod
    def parse(cls, text: str) -> "Change | None":
        """Returns None if the text is no change."""
        if text.lower().startswith("out:"):
            return cls("out", text[len("out:") :])
        match = _FORM.fullmatch(text)
        if match is None or match["what"].lower() not in (*get_args(Requirement), *get_args(ForecastKind), *_PRICES):
            return None
        what, subject, amount = match["what"].lower(), match["subject"], float(match["amount"])
        if what in _PRICES and subject is None:
            raise StudyError(f"{text}: name the entity, as in {what}:ENTITY+10")
        if match["percent"] and amount < -100:
            raise StudyError(f"{text}: expected at most 100% less")
        return cls(what, subject, factor=1 + amount / 100) if match["percent"] else cls(what, subject, added=amount)

    def made_to(self, run: RunInput) -> RunInput:
        """Returns the changed input. Raises an `IspError` if the day lacks the entity or zone."""
        if self.what in get_args(Requirement):
            return self._with_requirement(run, cast(Requirement, self.what))
        if self.what in get_args(ForecastKind):
            return self._with_forecast(run, cast(ForecastKind, self.what))
        name = find_name(run.entities, self.subject or "")
        if self.what == "energy_price":
            entity = self._with_energy_prices(run.entities[name], run.market.energy_price_limits)
        elif self.what == "capacity_price":
            entity = self._with_capacity_prices(run.entities[name], run.market.capacity_price_limits)
        else:
            entity = _unavailable(run.entities[name], [0.0] * run.period_count)
        return replace(run, entities={**run.entities, name: entity})

    def _of(self, value: float) -> float:
        return round(value * self.factor + self.added, 6)

    def _with_requirement(self, run: RunInput, name: Requirement) -> RunInput:
        area = find_name([SYSTEM, *run.market.zones], self.subject or SYSTEM, "zone")
        if area != SYSTEM and "ramp" in name:
            raise StudyError(f"only the system has the requirement {name}")
        sent = run.requirements.get(area) or Requirements(required={}, max_limitation={})
        required = [max(self._of(mw), 0.0) for mw in sent.required.get(name, [0.0] * run.period_count)]
        changed = replace(sent, required={**sent.required, name: required})
        return replace(run, requirements={**run.requirements, area: changed})

    def _with_forecast(self, run: RunInput, kind: ForecastKind) -> RunInput:
        zones = [find_name(run.forecasts, self.subject, "zone")] if self.subject else list(run.forecasts)
        if self.added and len(zones) > 1:
            raise StudyError(f"this day has several zones, so name one, as in {kind}:{zones[0]}{self.added:+g}")
        forecasts = dict(run.forecasts)
        for zone in zones:
            nothing = Forecast(forecast_mw=[None] * run.period_count, scheduled_mw=[0.0] * run.period_count)
            sent = forecasts[zone].get(kind, nothing)
            changed: list[float | None] = []
            for mw, scheduled in zip(sent.forecast_mw, sent.scheduled_mw, strict=True):
                if mw is None and kind == "load":
                    # The run must still fail for want of it.
                    changed.append(None)
                else:
                    changed.append(self._of(scheduled if mw is None else mw))
            forecasts[zone] = {**forecasts[zone], kind: replace(sent, forecast_mw=changed)}
        return replace(run, forecasts=forecasts)

    def _priced(self, steps: tuple[Step, ...], limits: tuple[float, float]) -> tuple[Step, ...]:
        lowest, highest = limits
        return tuple(replace(step, price=min(max(self._of(step.price), lowest), highest)) for step in steps)

    def _with_energy_prices(self, entity: EntityInput, limits: tuple[float, float]) -> EntityInput:
        def priced(offers: list[EnergyOffer | None]) -> list[EnergyOffer | None]:
            return [
                offer and replace(offer, up=self._priced(offer.up, limits), down=self._priced(offer.down, limits))
                for offer in offers
            ]

        return replace(entity, energy_offer=priced(entity.energy_offer), pumping_offer=priced(entity.pumping_offer))

    def _with_capacity_prices(self, entity: EntityInput, limits: tuple[float, float]) -> EntityInput:
        def priced(offers: list[CapacityOffer]) -> list[CapacityOffer]:
            return [{product: self._priced(steps, limits) for product, steps in offer.items()} for offer in offers]

        by_mode = {mode: priced(offers) for mode, offers in entity.mode_capacity_offers.items()}
        return replace(entity, capacity_offer=priced(entity.capacity_offer), mode_capacity_offers=by_mode)


def _unavailable(entity: EntityInput, zeros: list[float]) -> EntityInput:
    """Takes an entity out as a trip does: its Market Schedule stays, and others must make up for it."""
    by_mode = {mode.name: zeros for mode in entity.registration.modes}
    return replace(entity, available_mw=zeros, mode_available_mw=by_mode, stored_energy_limit=None)
