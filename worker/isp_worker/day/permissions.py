"""Decides what a provider may send. No refusal here depends on, or names, anything of another provider."""

import datetime as dt
import re

from isp_contracts import providers
from isp_contracts.bids import BidsSubmitted
from isp_contracts.catalogue import PROVIDER_INPUT_TYPES
from isp_contracts.common import Data
from isp_contracts.day_events import DayEvent, EnergyLimitDeclared, OutageDeclared
from isp_contracts.decoding import DecodedEvent
from isp_contracts.receipts import EventWarning
from isp_contracts.refusal import Refusal, one_of
from isp_contracts.standing import EntityRegistered
from isp_worker.day import records
from isp_worker.day.standing_data import day_of_outage, entity_of_resource, provider_on
from isp_worker.day.state import DAYS, NEW_DAYS, SENT_BY, State

# Each is read and corrected while other events wait.
_MOST_PAST_DAYS_HANDED_OVER = 62


def forbidden_type(event: DecodedEvent) -> Refusal | None:
    """Returns the refusal for a type that its sender may not send."""
    if event.provider is None or event.type is None or event.type in PROVIDER_INPUT_TYPES:
        return None
    return Refusal(
        "forbidden", "type", f"not a type that a provider may send: {one_of(PROVIDER_INPUT_TYPES, event.type)}"
    )


def admit(state: State, data: Data, provider: str, clock: dt.datetime | None) -> None:
    """Raises a `Refusal` unless all that the event concerns is this provider's."""
    if isinstance(data, OutageDeclared):
        # A cancellation can reach only its sender's own outage.
        day = day_of_outage(state, data, clock)
        if data.available_mw is not None and provider_on(state, data.entity, day) != provider:
            raise Refusal("forbidden", "data.entity", f"expected an entity that is registered to {provider} for {day}")
        return
    if not isinstance(data, DayEvent):
        raise Refusal("forbidden", "type", "expected an event of a day")
    if isinstance(data, EnergyLimitDeclared):
        named = [(name, f"data.entities[{index}]") for index, name in enumerate(data.entities)]
        stored = records.DayRecords(state, data.day).get(records.ENERGY_LIMITS, limit_name(data.declaration, provider))
        named += [(name, "data.declaration") for name in (stored.entities if stored else ())]
    elif isinstance(data, BidsSubmitted):
        # `stack_bids` checks each resource, so that one receipt gives the cause for each bid.
        named = []
    else:
        named = [(getattr(data, "entity", ""), "data.entity")]
    for name, path in named:
        if provider_on(state, name, data.day) != provider:
            raise Refusal("forbidden", path, f"expected only entities that are registered to {provider} for {data.day}")
    if state.get(DAYS, data.day.isoformat()) is None:
        _count_new_day(state, provider, clock)
    note_sender(state, data, provider)


def entities_named(state: State, data: Data) -> tuple[str, ...]:
    """Returns the entities that a provider's declaration is for."""
    if isinstance(data, BidsSubmitted):
        resources = dict.fromkeys(bid.resource for bid in data.bids)
        return tuple(entity_of_resource(state, resource, data.day) for resource in resources)
    return data.entities if isinstance(data, EnergyLimitDeclared) else (getattr(data, "entity", ""),)


def note_sender(state: State, data: DayEvent, provider: str) -> None:
    line = f"{data.day} {provider}\n".encode()
    for name in entities_named(state, data):
        lines = state.get(SENT_BY, name) or b""
        if line not in lines:
            state.put(SENT_BY, name, lines + line)


def forget_senders(state: State, day: dt.date) -> None:
    for name, lines in list(state.items(SENT_BY).items()):
        state.put(SENT_BY, name, re.sub(rf"(?m)^{day} .*\n".encode(), b"", lines))


def days_handed_over(before: State, after: State, entity: EntityRegistered, clock: dt.datetime | None) -> list[dt.date]:
    """Returns the days on which a registration changes the provider of an entity that providers have sent for."""
    name = entity.entity
    if entity.provider in (None, provider_on(before, name, entity.effective_from or dt.date.min)):
        return []
    days = sorted(
        {dt.date.fromisoformat(line[:10].decode()) for line in (before.get(SENT_BY, name) or b"").splitlines()}
    )
    days = [day for day in days if provider_on(after, name, day) not in (None, provider_on(before, name, day))]
    if clock is not None and sum(day < clock.date() for day in days) > _MOST_PAST_DAYS_HANDED_OVER:
        message = f"expected a later effective_from: this would change the provider of past days from {days[0]} on"
        raise Refusal("invalid", "data.effective_from", message)
    return days


def dropped_provider_warnings(state: State, entity: EntityRegistered) -> list[EventWarning]:
    """Warns of a registration without a provider that is about to replace one that has a provider."""
    before = provider_on(state, entity.entity, entity.effective_from or dt.date.min)
    if before is None or entity.provider is not None:
        return []
    message = f"{entity.entity}: this names no provider, so {before} can no longer send for it or see its results"
    return [EventWarning(code="provider_dropped", message=message)]


def limit_name(declaration: str, provider: str | None) -> str:
    """Returns an energy limit's name in the day. Each provider has its own names, so none can replace another's."""
    return declaration if provider is None else f"{provider}/{declaration}"


def document_name(document: str, provider: str | None) -> str:
    """Returns a bid document's name in the day. Each sender has ids of its own, and no provider's name has a slash."""
    return f"{provider or ''}/{document}"


def _count_new_day(state: State, provider: str, clock: dt.datetime | None) -> None:
    """Counts a day that a provider opens, since each day with data has gates that every worker looks through."""
    if clock is None:
        return
    today = clock.date().isoformat()
    counted_on, _, count = (state.get(NEW_DAYS, provider) or b"").decode().partition(" ")
    opened = int(count) if counted_on == today else 0
    if opened >= providers.MAX_NEW_DAYS_PER_DAY:
        message = f"expected events for at most {providers.MAX_NEW_DAYS_PER_DAY} new Dispatch Days in one day"
        raise Refusal("too_large", "data.day", message)
    state.put(NEW_DAYS, provider, f"{today} {opened + 1}".encode())
