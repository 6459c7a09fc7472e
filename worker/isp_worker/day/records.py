"""Defines the keys and values of a day's section. A change here is a change of `FORMAT_VERSION`."""

import datetime as dt
import functools
from typing import Generic, NamedTuple, TypeVar

import msgspec

from isp_contracts.common import Requirement, Step
from isp_contracts.refusal import Refusal
from isp_worker.day.run_input import (
    CapacityOffer,
    Constraint,
    Corridor,
    DayBefore,
    EnergyLimit,
    Forecast,
    Readings,
    StoredEnergyLimit,
)
from isp_worker.day.state import State, day_section

T = TypeVar("T")

# No name holds a control character, so this one cannot be mistaken for part of one.
_SEPARATOR = "\x1f"
NO_MODE = ALL_ENTITIES = ""
GENERATING, PUMPING = "generating", "pumping"


class Schedule(msgspec.Struct):
    """A Market Schedule; None in a period for which none has been sent."""

    mw: list[float | None]
    first_mw: list[float | None]


class EnergySteps(msgspec.Struct):
    up: tuple[Step, ...]
    down: tuple[Step, ...]


class EnergyOffers(msgspec.Struct):
    """One side's offers for a day. Each set of steps is kept once; `by_period` points into `steps`."""

    steps: list[EnergySteps]
    by_period: list[int | None]
    # The Market Schedule when that period's offer was accepted; None if there was none yet.
    schedule_mw: list[float | None]


class CapacityOffers(msgspec.Struct):
    steps: list[CapacityOffer]
    by_period: list[int | None]


class OfferKey(NamedTuple):
    table: str
    entity: str
    side_or_mode: str


class BidDocument(msgspec.Struct):
    revision: int
    # The stored offers that its bids went to.
    offers: list[OfferKey]


class FixedSchedule(msgspec.Struct):
    reason: str
    mw: list[float]


class Report(msgspec.Struct):
    on: bool | None
    minutes: float
    mode: str | None
    mw: float
    energy_mwh: float | None
    activations: int | None
    # How many runs of the day had been triggered when it came.
    runs_before: int
    stored_mwh: float | None = None
    seconds: float = 0.0


class RaisedCap(msgspec.Struct):
    periods: list[int]
    # The highest of the earlier caps.
    mw: float
    message: str


class Caps(msgspec.Struct):
    """Where an entity's availability comes from."""

    # The first and last period, id and provider of each declaration that still holds in part, the latest first.
    set_by: list[tuple[int, int, str, str | None]]
    raised: list[RaisedCap]


class Assumptions(msgspec.Struct):
    """The trips that a run was told about. A later run compares them with what is then in force."""

    first_period: int
    is_ad_hoc: bool
    # By entity and period: the mode that it was reported on in, or None for off.
    reported: dict[str, dict[int, str | None]]
    # By entity and mode: the periods in which that mode was unavailable.
    unavailable: dict[str, dict[str, list[int]]]


class Table(Generic[T]):
    """The values of one kind, each under the names of its subject."""

    def __init__(self, name: str, kind: type[T]) -> None:
        self.name = name
        self._kind = kind

    @functools.cached_property
    def decoder(self) -> msgspec.json.Decoder[T]:
        return msgspec.json.Decoder(self._kind)

    def key(self, subject: tuple[str, ...]) -> str:
        return _SEPARATOR.join((self.name, *subject))


SCHEDULES = Table("schedule", Schedule)  # entity
ENERGY_OFFERS = Table("energy_offer", EnergyOffers)  # entity, side
CAPACITY_OFFERS = Table("capacity_offer", CapacityOffers)  # entity, mode
BID_DOCUMENTS = Table("bid_document", BidDocument)  # sender/document
BID_DOCUMENT_COUNT = Table("bid_document_count", int)
# By an offer's field and a period's index: the bid document that its steps are from.
BID_SOURCES = Table("bid_sources", dict[str, list[str | None]])  # the parts of an `OfferKey`
AVAILABILITY = Table("availability", list[float | None])  # entity, mode
MANDATORY_OUTPUT = Table("mandatory", list[float])  # entity
FIXED_SCHEDULES = Table("fixed", FixedSchedule)  # entity
# In the order of their arrival. Each key is the period, and then whatever else tells a report from its correction.
REPORTS = Table("reports", dict[str, Report])  # entity
FORECASTS = Table("forecast", Forecast)  # zone, kind
REQUIRED = Table("required", dict[Requirement, list[float]])  # zone
MAX_LIMITATION = Table("max_limitation", dict[Requirement, list[float]])  # zone
CORRIDORS = Table("corridor", Corridor)  # from, to
ENERGY_LIMITS = Table("energy_limit", EnergyLimit)  # declaration
ENERGY_LIMIT_COUNT = Table("energy_limit_count", int)
STORED_ENERGY_LIMITS = Table("stored_energy_limit", StoredEnergyLimit)  # entity
CONSTRAINTS = Table("constraint", Constraint)  # name
CONSTRAINT_COUNT = Table("constraint_count", int)
RUN_IDS = Table("runs", list[str])  # in the order of their triggers
RUN_COUNT = Table("run_count", int)
DISCARDED_RUNS = Table("discarded_runs", list[str])
UNAPPROVED_RUNS = Table("unapproved_runs", list[str])
RUNS_BEFORE_WITHDRAWAL = Table("runs_before_withdrawal", int)  # at the latest withdrawal
ASSUMPTIONS = Table("assumptions", Assumptions)  # run id
TOLD = Table("told", Readings)  # run id
# Only in the replay of an export, which lacks the day before.
DAY_BEFORE = Table("day_before", DayBefore)  # run id
CAPS = Table("caps", Caps)  # entity, mode
OUTAGES_SEEN = Table("outages_seen", list[str])  # the keys of those that capped a run
REVISIONS = Table("revision", int)  # table, subject
REOPENED_UNTIL = Table("reopened_until", dict[str, dt.datetime])  # by entity, or under ALL_ENTITIES


def is_count(key: str) -> bool:
    """Tells whether a key holds a count to which declarations of many subjects add."""
    return key.partition(_SEPARATOR)[0] in (ENERGY_LIMIT_COUNT.name, CONSTRAINT_COUNT.name, BID_DOCUMENT_COUNT.name)


def check_revision(revision: int | None, highest: int | None) -> None:
    if revision is not None and highest is not None and revision < highest:
        message = f"expected at least {highest}, the highest revision accepted for this subject, got {revision}"
        raise Refusal("stale", "data.revision", message)


class DayRecords:
    """Reads and writes one day's section as typed values."""

    def __init__(self, state: State, day: dt.date, provider: str | None = None) -> None:
        self._state = state
        self._section = day_section(day)
        # A provider has revisions and counts of its own, so that it cannot use up anyone else's.
        self._sender = () if provider is None else (provider,)

    def get(self, table: Table[T], *subject: str) -> T | None:
        value = self._state.get(self._section, table.key(subject))
        return None if value is None else table.decoder.decode(value)

    def put(self, table: Table[T], value: T, *subject: str) -> None:
        self._state.put(self._section, table.key(subject), msgspec.json.encode(value))

    def delete(self, table: Table[T], *subject: str) -> None:
        self._state.delete(self._section, table.key(subject))

    def put_counted(self, table: Table[T], counter: Table[int], value: T | None, name: str) -> int:
        """Stores a named value, or deletes it for None, and returns how many the table then has."""
        count = self.get(counter, *self._sender) or 0
        if self.get(table, name) is not None:
            self.delete(table, name)
            count -= 1
        if value is not None:
            self.put(table, value, name)
            count += 1
        self.put(counter, count, *self._sender)
        return count

    def take_revision(self, table: Table[T], revision: int | None, *subject: str) -> bool:
        """Refuses a stale revision or else notes it, and returns whether the subject had the same one before."""
        if revision is None:
            return False
        highest = self.get(REVISIONS, table.name, *subject, *self._sender)
        check_revision(revision, highest)
        self.put(REVISIONS, revision, table.name, *subject, *self._sender)
        return revision == highest


class DaySnapshot:
    """A day's whole section, read at once."""

    def __init__(self, state: State, day: dt.date) -> None:
        self._values: dict[tuple[str, ...], bytes] = {}
        self._children: dict[tuple[str, ...], list[str]] = {}
        for key, value in sorted(state.items(day_section(day)).items()):
            path = tuple(key.split(_SEPARATOR))
            self._values[path] = value
            self._children.setdefault(path[:-1], []).append(path[-1])

    def get(self, table: Table[T], *subject: str) -> T | None:
        value = self._values.get((table.name, *subject))
        return None if value is None else table.decoder.decode(value)

    def under(self, table: Table[T], *subject: str) -> dict[str, T]:
        """Returns the values whose subject has one more name, in the order of that name."""
        parent = (table.name, *subject)
        return {name: table.decoder.decode(self._values[*parent, name]) for name in self._children.get(parent, ())}
