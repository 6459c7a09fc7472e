"""Stores the versions of the market's configuration and of each entity, and finds those that hold for a day."""

import bisect
import datetime as dt
import functools
import unicodedata
from dataclasses import dataclass

import msgspec

from isp_contracts import limits
from isp_contracts.day_events import OutageDeclared
from isp_contracts.refusal import Refusal, nearest, one_of, shown
from isp_contracts.standing import EntityDeregistered, EntityRegistered, MarketConfigured
from isp_worker.day.calendar import Calendar, dispatch_day_at, local_moment
from isp_worker.day.records import check_revision
from isp_worker.day.state import EARLIER_REGISTRATIONS, EIC_CODES, ENTITIES, MARKET, State

_CONFIGURATIONS = "configurations"
_ENTITY_COUNT = "entity_count"
# With more entities than this, a search for the nearest name would make a rejection slow.
_MOST_NAMES_SEARCHED = 300
# An entity may be registered anew for every day. Only so many versions are read with its name.
_LATEST_VERSIONS = 4


class _Configurations(msgspec.Struct, frozen=True):
    versions: tuple[MarketConfigured, ...] = (MarketConfigured(),)
    revision: int | None = None

    def on(self, day: dt.date) -> MarketConfigured:
        return next(version for version in reversed(self.versions) if _since(version) <= day)


class _Registration(msgspec.Struct, frozen=True):
    entity: EntityRegistered
    # Its zone when it was registered. One that named none stays there if the market is later split.
    home_zone: str

    def zone_among(self, zones: tuple[str, ...]) -> str | None:
        if self.entity.zone is None and len(zones) == 1:
            return zones[0]
        return self.home_zone if self.home_zone in zones else None


class _Registrations(msgspec.Struct, frozen=True, omit_defaults=True):
    # The latest versions, in the order of their first days.
    versions: tuple[_Registration, ...] = ()
    revision: int | None = None
    # Each ends the version that is in force on that day.
    deregistered_from: tuple[dt.date, ...] = ()
    # The first days of the versions before those, which are in `EARLIER_REGISTRATIONS`.
    earlier: tuple[dt.date, ...] = ()

    def on(self, state: State, name: str, day: dt.date) -> _Registration | None:
        return None if self.ended_by(day) else self.latest(state, name, day)

    def first_days(self) -> list[dt.date]:
        return [*self.earlier, *(_since(version.entity) for version in self.versions)]

    def ended_by(self, day: dt.date) -> dt.date | None:
        """Returns the first day of the deregistration that covers this day, if one does."""
        for end in self.deregistered_from:
            if (self.latest_since(day) or dt.date.min) <= end <= day:
                return end
        return None

    def latest_since(self, day: dt.date) -> dt.date | None:
        """Returns the first day of the last version that has begun by this day."""
        for version in reversed(self.versions):
            if _since(version.entity) <= day:
                return _since(version.entity)
        count = bisect.bisect(self.earlier, day)
        return self.earlier[count - 1] if count else None

    def latest(self, state: State, name: str, day: dt.date) -> _Registration | None:
        for version in reversed(self.versions):
            if _since(version.entity) <= day:
                return version
        since = self.latest_since(day)
        stored = state.get(EARLIER_REGISTRATIONS, f"{since} {name}") if since else None
        return msgspec.json.decode(stored, type=_Registration) if stored else None


@dataclass(frozen=True, kw_only=True)
class DayTerms:
    """The configuration that holds for one day, with its periods and its offers' closing time."""

    market: MarketConfigured
    calendar: Calendar
    offers_close_at: dt.datetime | None


def _since(version: MarketConfigured | EntityRegistered) -> dt.date:
    return version.effective_from or dt.date.min


# The caches are keyed by stored bytes, so they cannot go stale.
@functools.lru_cache(maxsize=4)
def _configurations(stored: bytes | None) -> _Configurations:
    return _Configurations() if stored is None else msgspec.json.decode(stored, type=_Configurations)


_decode_registrations = msgspec.json.Decoder(_Registrations).decode


@functools.lru_cache(maxsize=limits.MAX_ENTITIES)
def _registrations(stored: bytes | None) -> _Registrations:
    return _Registrations() if stored is None else _decode_registrations(stored)


@functools.lru_cache(maxsize=1024)
def _day_terms(stored: bytes | None, day: dt.date) -> DayTerms:
    market = _configurations(stored).on(day)
    calendar = Calendar.of(market, day)
    closure = market.offer_closure
    closes_at = None if closure is None else local_moment(day, closure.day_offset, closure.at, calendar.zone)
    return DayTerms(market=market, calendar=calendar, offers_close_at=closes_at)


def day_terms(state: State, day: dt.date) -> DayTerms:
    return _day_terms(state.get(MARKET, _CONFIGURATIONS), day)


def day_of_outage(state: State, outage: OutageDeclared, clock: dt.datetime | None) -> dt.date:
    """Returns the day whose registrations an outage must fit: its first, or the present one while it lasts."""
    moment = outage.starts_at
    if clock is not None and moment < clock and (outage.ends_at is None or clock < outage.ends_at):
        moment = clock
    return dispatch_day_at(day_terms(state, moment.date()).market, moment)


def configuration_on(state: State, day: dt.date) -> MarketConfigured:
    return _configurations(state.get(MARKET, _CONFIGURATIONS)).on(day)


def gate_day_offsets(state: State) -> set[int]:
    """Returns the `day_offset` of every gate in any version of the configuration."""
    versions = _configurations(state.get(MARKET, _CONFIGURATIONS)).versions
    return {gate.day_offset for version in versions for gate in version.gates}


def store_configuration(state: State, market: MarketConfigured) -> None:
    known = _configurations(state.get(MARKET, _CONFIGURATIONS))
    check_revision(market.revision, known.revision)
    versions = sorted(
        [*(version for version in known.versions if _since(version) != _since(market)), market], key=_since
    )
    revision = known.revision if market.revision is None else market.revision
    state.put(MARKET, _CONFIGURATIONS, msgspec.json.encode(_Configurations(tuple(versions), revision)))


def register_entity(state: State, entity: EntityRegistered) -> None:
    known = _registrations(state.get(ENTITIES, entity.entity))
    registration = _Registration(entity, _home_zone(state, entity))
    check_revision(entity.revision, known.revision)
    if state.get(ENTITIES, entity.entity) is None:
        count = int(state.get(MARKET, _ENTITY_COUNT) or 0)
        if count >= limits.MAX_ENTITIES:
            raise Refusal("too_large", "data.entity", f"expected at most {limits.MAX_ENTITIES:,} registered entities")
        state.put(MARKET, _ENTITY_COUNT, b"%d" % (count + 1))
    others = (version for version in known.versions if _since(version.entity) != _since(entity))
    versions = sorted([*others, registration], key=lambda version: _since(version.entity))
    revision = known.revision if entity.revision is None else entity.revision
    ends = tuple(end for end in known.deregistered_from if end != entity.effective_from)
    earlier = known.earlier
    while len(versions) > _LATEST_VERSIONS or (versions and earlier and _since(versions[0].entity) <= earlier[-1]):
        oldest = versions.pop(0)
        since = _since(oldest.entity)
        state.put(EARLIER_REGISTRATIONS, f"{since} {entity.entity}", msgspec.json.encode(oldest))
        earlier = (*earlier[: bisect.bisect_left(earlier, since)], since, *earlier[bisect.bisect(earlier, since) :])
    state.put(ENTITIES, entity.entity, msgspec.json.encode(_Registrations(tuple(versions), revision, ends, earlier)))
    if entity.eic is not None:
        state.put(EIC_CODES, entity.eic, msgspec.json.encode(sorted({*_holders(state, entity.eic), entity.entity})))


def check_eic_is_unique(state: State, entity: EntityRegistered) -> None:
    """Refuses a registration, just stored, whose EIC code is another entity's on any day."""
    if entity.eic is None:
        return
    for other in _holders(state, entity.eic):
        if other == entity.entity:
            continue
        for day in sorted({_since(entity), *_registrations(state.get(ENTITIES, other)).first_days()}):
            if _eic_on(state, other, day) == _eic_on(state, entity.entity, day) == entity.eic:
                message = f"expected a code that no other entity has, but {shown(other)} has {shown(entity.eic)}"
                raise Refusal("invalid", "data.eic", message)


def entity_of_resource(state: State, resource: str, day: dt.date) -> str:
    """Returns the name of the entity that has this EIC code on a day. Any other resource is taken for a name."""
    return next((name for name in _holders(state, resource) if _eic_on(state, name, day) == resource), resource)


def _holders(state: State, eic: str) -> list[str]:
    return msgspec.json.decode(state.get(EIC_CODES, eic) or b"[]", type=list[str])


def _eic_on(state: State, name: str, day: dt.date) -> str | None:
    registration = _registrations(state.get(ENTITIES, name)).on(state, name, day)
    return registration.entity.eic if registration else None


def deregister_entity(state: State, event: EntityDeregistered) -> None:
    """Ends an entity's registration, and drops the versions that would have begun on that day or later."""
    name, end = event.entity, event.effective_from
    if (stored := state.get(ENTITIES, name)) is None:
        message = f"expected a registered entity; {shown(name)} {_unknown(state, name)}"
        raise Refusal("unknown_reference", "data.entity", message)
    known = _registrations(stored)
    check_revision(event.revision, known.revision)
    remaining = _Registrations(
        versions=tuple(version for version in known.versions if _since(version.entity) < end),
        revision=known.revision if event.revision is None else event.revision,
        deregistered_from=(*(earlier for earlier in known.deregistered_from if earlier < end), end),
        earlier=tuple(since for since in known.earlier if since < end),
    )
    state.put(ENTITIES, name, msgspec.json.encode(remaining))


def deregistration_after(state: State, entity: EntityRegistered) -> dt.date | None:
    """Returns the day from which a deregistration overrides this registration for good, if one does."""
    known = _registrations(state.get(ENTITIES, entity.entity))
    return known.ended_by(dt.date.max) if known.latest_since(dt.date.max) == _since(entity) else None


def provider_on(state: State, name: str, day: dt.date) -> str | None:
    """Returns the provider of an entity on a day; None also if there is no such entity then."""
    registration = _registrations(state.get(ENTITIES, name)).on(state, name, day)
    return registration.entity.provider if registration else None


def last_provider(state: State, name: str, day: dt.date) -> str | None:
    """Returns the provider of an entity on a day, or the one that it had when it was deregistered."""
    registration = _registrations(state.get(ENTITIES, name)).latest(state, name, day)
    return registration.entity.provider if registration else None


def providers_on(state: State, day: dt.date) -> dict[str, str]:
    """Returns the provider of each entity that has one on a day."""
    providers = {name: provider_on(state, name, day) for name in sorted(state.items(ENTITIES))}
    return {name: provider for name, provider in providers.items() if provider}


def deregistered_on(state: State, day: dt.date) -> list[str]:
    return sorted(name for name, stored in state.items(ENTITIES).items() if _registrations(stored).ended_by(day))


def _home_zone(state: State, entity: EntityRegistered) -> str:
    """Returns the entity's zone, which must exist on or after the registration's first day."""
    versions = _configurations(state.get(MARKET, _CONFIGURATIONS)).versions
    first = max(index for index, version in enumerate(versions) if _since(version) <= _since(entity))
    zone_sets = [version.zones for version in versions[first:]]
    zones = list(dict.fromkeys(zone for zone_set in zone_sets for zone in zone_set))
    if entity.zone is not None:
        if entity.zone not in zones:
            raise Refusal("unknown_reference", "data.zone", f"not a configured zone: {one_of(zones, entity.zone)}")
        return entity.zone
    only = next((zone_set[0] for zone_set in zone_sets if len(zone_set) == 1), None)
    if only is None:
        raise Refusal("invalid", "data.zone", f"the market has several zones: {one_of(zones, None)}")
    return only


def entity_on(state: State, name: str, terms: DayTerms, path: str) -> EntityRegistered:
    """Returns the registration that holds for the day, or raises a `Refusal`."""
    day = terms.calendar.day
    known = _registrations(state.get(ENTITIES, name))
    registration = known.on(state, name, day)
    if (end := known.ended_by(day)) is not None:
        why = f"is deregistered from {end}"
    elif registration is None:
        first_days = known.first_days()
        why = f"is registered only from {first_days[0]}" if first_days else _unknown(state, name)
    elif registration.zone_among(terms.market.zones) is None:
        why = f"is registered in {shown(registration.home_zone)}, which is not a zone on that day"
    else:
        return registration.entity
    raise Refusal("unknown_reference", path, f"expected an entity registered for {day}; {shown(name)} {why}")


def _unknown(state: State, name: str) -> str:
    """Says that a name is not registered, and suggests the one that may be meant."""
    plain = " ".join(name.split())
    spellings = {
        "its spaces": (plain, plain.replace(" ", "_")),
        "letter case": (plain.upper(), plain.lower(), plain.title()),
        "the Unicode form of its accents": (unicodedata.normalize("NFC", plain), unicodedata.normalize("NFD", plain)),
    }
    for difference, names in spellings.items():
        for other in names:
            if state.get(ENTITIES, other) is not None:
                return f"is not registered, but {shown(other)} is, which differs in {difference}"
    names_known = state.items(ENTITIES)
    meant = nearest(sorted(names_known), name) if len(names_known) <= _MOST_NAMES_SEARCHED else None
    return f"is not registered; did you mean {shown(meant)}?" if meant else "is not registered"


def entities_on(state: State, terms: DayTerms) -> list[tuple[EntityRegistered, str | None]]:
    """Returns the day's entities in name order, each with its zone, or None if the day has no such zone."""
    stored = state.items(ENTITIES)
    registrations = (_registrations(stored[name]).on(state, name, terms.calendar.day) for name in sorted(stored))
    return [(found.entity, found.zone_among(terms.market.zones)) for found in registrations if found is not None]


def has_pumping_mode(entity: EntityRegistered) -> bool:
    return entity.category == "hydro" and any(mode.max_mw < 0 for mode in entity.modes)


def takes_energy_limit(entity: EntityRegistered) -> bool:
    return entity.category in ("hydro", "thermal")
