"""Gives an event access to its day, with the checks that need the day's periods, zones and entities."""

import datetime as dt
from collections.abc import Sequence
from typing import TypeVar

from isp_contracts.day_events import SeriesDeclaration
from isp_contracts.refusal import Refusal, one_of, shown
from isp_contracts.standing import EntityRegistered
from isp_worker.day.clock_times import ClockTimes
from isp_worker.day.records import NO_MODE, DayRecords
from isp_worker.day.standing_data import day_terms, entity_on
from isp_worker.day.state import State

T = TypeVar("T")


class OpenDay:
    def __init__(
        self, state: State, day: dt.date, clock: dt.datetime | None, provider: str | None = None, event_id: str = ""
    ) -> None:
        self.state = state
        self.day = day
        self.clock = clock
        # The provider whose inbox the event came from.
        self.provider, self.event_id = provider, event_id
        self.terms = day_terms(state, day)
        self.records = DayRecords(state, day, provider)
        self.period_count = self.terms.calendar.period_count
        if self.period_count < 1:
            message = f"expected a day that exists in {self.terms.market.timezone}, whose clocks skipped {day}"
            raise Refusal("invalid", "data.day", message)

    def entity(self, name: str, path: str = "data.entity") -> EntityRegistered:
        return entity_on(self.state, name, self.terms, path)

    def mode(self, entity: EntityRegistered, name: str | None, path: str = "data.mode") -> str:
        if name is None:
            return NO_MODE
        names = [mode.name for mode in entity.modes]
        if name not in names:
            message = f"not a mode of {shown(entity.entity)} on {self.day}: {one_of(names, name)}"
            raise Refusal("unknown_reference", path, message)
        return name

    def zone(self, name: str | None, field: str = "zone") -> str:
        zones = self.terms.market.zones
        if name is None:
            if len(zones) > 1:
                raise Refusal("invalid", f"data.{field}", f"{self.day} has several zones: {one_of(zones, None)}")
            return zones[0]
        if name not in zones:
            raise Refusal("unknown_reference", f"data.{field}", f"not a zone on {self.day}: {one_of(zones, name)}")
        return name

    def period(self, period: int, field: str) -> int:
        if period > self.period_count:
            message = f"expected a period of {self.day}, from 1 to {self.period_count}, got {period}"
            raise Refusal("invalid", f"data.{field}", message)
        return period

    def window(self, event: SeriesDeclaration) -> tuple[int, int]:
        """Returns the first and last period that the event's series cover."""
        first = self.period(event.from_period, "from_period")
        return first, self.period(event.to_period or self.period_count, "to_period")

    def overlay(
        self, earlier: Sequence[T] | None, unsent: T, series: float | list[float], event: SeriesDeclaration, field: str
    ) -> list[T | float]:
        """Returns the whole day's values: the series in the event's periods, and the earlier values elsewhere."""
        first, last = self.window(event)
        wanted = last - first + 1
        if isinstance(series, list) and len(series) != wanted:
            periods = f"{ClockTimes(self.terms.calendar).periods(range(first, last + 1))} of {self.day}"
            message = f"expected one number, or a list of {wanted} for {periods}, got a list of {len(series)}"
            raise Refusal("invalid", f"data.{field}", message)
        kept = [unsent] * self.period_count if earlier is None else earlier
        return [*kept[: first - 1], *(series if isinstance(series, list) else [series] * wanted), *kept[last:]]
