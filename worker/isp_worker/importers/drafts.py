"""Defines what every importer returns, which is drafts of events, and the errors with which an import ends."""

import datetime as dt
from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, field
from typing import Any, TypeVar

from isp_contracts.common import SYSTEM, Data
from isp_contracts.day_events import RunRequested
from isp_contracts.errors import IspError
from isp_contracts.standing import MarketConfigured
from isp_worker.day.calendar import Calendar

FAULTS_SHOWN = 20
# In tables that were exported: the row's event, by its place in the log. It is no field of the event.
EVENT_NUMBER = "event_number"
Fields = dict[str, Any]
Item = TypeVar("Item")


class BadOption(IspError, ValueError):
    """An option or a setting of an import has a value that cannot be used."""


class ImportFailed(IspError):
    """The files' content is at fault, so nothing was imported. Each fault names its file, row and column."""

    def __init__(self, faults: list[str], warnings: list[str]) -> None:
        super().__init__(faults, warnings)
        self.faults = faults
        self.warnings = warnings

    @property
    def headline(self) -> str:
        count = len(self.faults)
        more = f" The first {FAULTS_SHOWN} of {count:,} errors:" if count > FAULTS_SHOWN else ""
        return f"Nothing was imported.{more}"

    def __str__(self) -> str:
        return "\n".join([self.headline, *self.faults[:FAULTS_SHOWN]])


class Fault(Exception):
    """Something in a file cannot be imported as it stands. The message begins with where it is."""


@contextmanager
def faults_at(place: str) -> Iterator[None]:
    """Turns a `ValueError`, which is what a cell that cannot be read raises, into a `Fault` at that place."""
    try:
        yield
    except ValueError as error:
        raise Fault(f"{place}: {error}") from None


@dataclass(frozen=True)
class Draft:
    """An event that is not yet checked and has no id, with where in the files it came from."""

    kind: type[Data]
    fields: Fields
    place: str
    # Where single fields came from, by their path in the event, such as `blocks[0].up[1].price`.
    places: dict[str, str] = field(default_factory=dict)
    # Part of the id, for a file that is published as a whole: a value that returns in a later one is then no repeat.
    publication: str = ""
    # For a log that was exported: the event's place in it, and the attributes that it had there.
    position: float = 0
    attributes: Fields | None = None


@dataclass
class Imported:
    """What an importer has read. Any fault stops the import; warnings and notes do not."""

    drafts: list[Draft] = field(default_factory=list)
    faults: list[str] = field(default_factory=list)
    warnings: list[str] = field(default_factory=list)
    notes: list[str] = field(default_factory=list)
    # Lines of an exported log that no table holds, by their place in it. They are passed on unchecked.
    kept: dict[int, Fields] = field(default_factory=dict)

    @contextmanager
    def collecting_faults(self) -> Iterator[None]:
        """Records a `Fault` and goes on after the block, so that one attempt shows all faults."""
        try:
            yield
        except Fault as fault:
            self.faults.append(str(fault))

    def days(self) -> set[dt.date]:
        """Returns the days that have data."""
        return {draft.fields["day"] for draft in self.drafts if "day" in draft.fields}

    def of(self, kind: type[Data], day: dt.date) -> list[Draft]:
        """Returns a day's drafts of one kind."""
        return [draft for draft in self.drafts if draft.kind is kind and draft.fields["day"] == day]

    def take(self, *kinds: type[Data]) -> list[Draft]:
        """Removes the drafts of these kinds, and returns them."""
        taken = [draft for draft in self.drafts if draft.kind in kinds]
        self.drafts = [draft for draft in self.drafts if draft.kind not in kinds]
        return taken

    def request_runs(self, days: set[dt.date]) -> None:
        """Adds a request for a run of each of these days that has none."""
        requested = {draft.fields["day"] for draft in self.drafts if draft.kind is RunRequested}
        self.drafts += [Draft(RunRequested, {"day": day}, "--run") for day in sorted(days - requested)]


def grouped(items: Iterable[Item], key: Callable[[Item], Any]) -> dict[Any, list[Item]]:
    """Returns the items that share each key, in their order."""
    groups: dict[Any, list[Item]] = {}
    for item in items:
        groups.setdefault(key(item), []).append(item)
    return groups


def series(values: Sequence[float]) -> float | list[float]:
    """Returns the values as an event's series: one number if they are all equal."""
    return values[0] if len(set(values)) == 1 else list(values)


def configure_period_length(imported: Imported, minutes: int | None) -> None:
    """Adds a market with that period length and the events' zones, if some day would otherwise have another length."""
    markets = [draft.fields for draft in imported.drafts if draft.kind is MarketConfigured]
    days = {day for day in imported.days() if not any(market.get("effective_from", day) <= day for market in markets)}
    if minutes is None or all(Calendar.of(MarketConfigured(), day).period_minutes == minutes for day in days):
        return
    named = {draft.fields.get(field, SYSTEM) for draft in imported.drafts for field in ("zone", "from", "to")}
    zones = {"zones": sorted(named - {SYSTEM})} if named - {SYSTEM} else {}
    imported.drafts.insert(0, Draft(MarketConfigured, {"period_minutes": minutes, **zones}, "--period-minutes"))
    imported.warnings.append(
        f"the first event configures a market of {minutes}-minute periods, and so resets its gates and other settings."
        " For a server or log whose market is configured already, add --no-market"
    )
