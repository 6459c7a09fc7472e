"""Reads what a provider may see of a Dispatch Day.

Each answer is built from named fields, so what is added to the day's state reaches no provider by default.
"""

import datetime as dt
import functools
from collections.abc import Iterator, Sequence
from itertools import groupby
from typing import Annotated, Any

import msgspec

from isp_contracts.day_events import CapacityBlock, EnergyBlock, OutageDeclared
from isp_contracts.fields import means
from isp_contracts.plans import Award, PlanUpdated
from isp_contracts.refusal import shown
from isp_contracts.results import Sparse
from isp_contracts.standing import EntityRegistered
from isp_worker.day import records
from isp_worker.day.fold import Fold
from isp_worker.day.gates import gates_after
from isp_worker.day.naming import RELATIVE_DAYS, date_in
from isp_worker.day.outages import outages_on
from isp_worker.day.permissions import limit_name
from isp_worker.day.run_input import CapacityOffer, EnergyLimit, EnergyOffer, EntityInput, StoredEnergyLimit
from isp_worker.day.standing_data import day_terms, providers_on
from isp_worker.gateway.problems import Problem
from isp_worker.providers.awards import read_awards
from isp_worker.providers.own_results import own_plans
from isp_worker.store import keys
from isp_worker.store.cached_state import CachedState
from isp_worker.store.view import ServerView

_STATUSES = {True: "on", False: "off", None: None}


class Answer(msgspec.Struct, frozen=True, kw_only=True):
    pass


class DayPeriod(Answer, frozen=True, kw_only=True):
    period: int
    starts_at: dt.datetime
    ends_at: dt.datetime


class DayGate(Answer, frozen=True, kw_only=True):
    name: str
    at: dt.datetime
    first_period: int


class DayTimes(Answer, frozen=True, kw_only=True):
    """A day's periods, gates and offer closure, in UTC."""

    day: dt.date
    now: Annotated[dt.datetime, means("By the clock that gives an offer its time.")]
    timezone: str
    period_minutes: int
    period_count: int
    offers_close_at: dt.datetime | None
    reopened_until: Annotated[dict[str, dt.datetime], means("Your entities whose late offers the operator admits.")]
    gates: list[DayGate]
    periods: list[DayPeriod]


class OwnReport(Answer, frozen=True, kw_only=True):
    period: int
    seconds: Annotated[float, means("Since the period's start.")]
    status: str | None
    minutes: float
    mode: str | None
    mw: float
    stored_mwh: float | None


class OwnEntity(Answer, frozen=True, kw_only=True):
    """An entity's inputs. Offers are blocks, as they are sent; other lists have a value for each period."""

    registration: EntityRegistered
    market_schedule_mw: list[float]
    energy_offer: list[EnergyBlock]
    pumping_offer: list[EnergyBlock]
    capacity_offer: list[CapacityBlock]
    mode_capacity_offers: dict[str, list[CapacityBlock]]
    available_mw: Annotated[Sparse, means("The lowest cap of all availabilities and outages, the operator's too.")]
    mode_available_mw: dict[str, Sparse]
    mandatory_mw: list[float]
    fixed_schedule_mw: list[float] | None
    stored_energy_limit: StoredEnergyLimit | None
    reports: list[OwnReport]


class OwnInputs(Answer, frozen=True, kw_only=True):
    """What a run would see of a provider's entities now."""

    day: dt.date
    provider: str
    entities: dict[str, OwnEntity]
    energy_limits: dict[str, EnergyLimit]
    outages: Annotated[list[OutageDeclared], means("Those that you declared.")]


class OwnPlan(PlanUpdated, frozen=True, kw_only=True):
    """A provider's part of a plan, with what is taken of its offers."""

    awards: list[Award]


def day_named(view: ServerView, text: str) -> dt.date:
    if text in RELATIVE_DAYS:
        return view.today() + RELATIVE_DAYS[text]
    day = date_in(text)
    if day is None:
        raise Problem(400, f"Expected a day such as 2024-01-15, or yesterday, today or tomorrow; got {shown(text)}.")
    return day


def read_times(view: ServerView, provider: str, day: dt.date) -> DayTimes:
    state = CachedState(view.client)
    terms = day_terms(state, day)
    calendar = terms.calendar
    reopened = records.DayRecords(state, day).get(records.REOPENED_UNTIL) or {}
    own = [name for name, owner in providers_on(state, day).items() if owner == provider]
    until = {name: reopened.get(name) or reopened.get(records.ALL_ENTITIES) for name in own}
    return DayTimes(
        day=day,
        now=view.now(),
        timezone=terms.market.timezone,
        period_minutes=calendar.period_minutes,
        period_count=calendar.period_count,
        offers_close_at=terms.offers_close_at,
        reopened_until={name: moment.astimezone(dt.UTC) for name, moment in until.items() if moment},
        gates=[
            DayGate(name=gate.name, at=gate.at, first_period=gate.first_period) for gate in gates_after(terms, None)
        ],
        periods=[
            DayPeriod(period=period, starts_at=calendar.period_start(period), ends_at=calendar.period_start(period + 1))
            for period in range(1, calendar.period_count + 1)
        ],
    )


def read_inputs(view: ServerView, provider: str, day: dt.date) -> OwnInputs:
    _check_kept(view, day)
    state = CachedState(view.client)
    fold = Fold(state)
    preview = fold.preview(day)
    own = {name: entity for name, entity in preview.entities.items() if entity.registration.provider == provider}
    outages = [event.declared for event in outages_on(state, fold.calendar(day)).values() if event.provider == provider]
    return OwnInputs(
        day=day,
        provider=provider,
        entities={name: _own_entity(entity) for name, entity in own.items()},
        energy_limits={
            name.removeprefix(limit_name("", provider)): limit
            for name, limit in preview.energy_limits.items()
            if set(limit.entities) <= set(own)
        },
        outages=[outage for outage in outages if outage and outage.entity in own],
    )


def read_plan(view: ServerView, provider: str, day: dt.date, version: str | None = None) -> OwnPlan:
    """Returns a provider's part of a day's plan: the latest version, or the one named."""
    _check_kept(view, day)
    # This spares a search of the provider's whole stream.
    if view.plan_history(day):
        for plan in own_plans(view.client, provider, day):
            if version in (None, str(plan.version)):
                return _with_awards(view, msgspec.json.encode(plan))
    which = "no plan" if version is None else f"no version {shown(version)} of its plan"
    raise Problem(404, f"{day} has {which} for you yet.")


# Providers ask for the same version again and again, and its awards never change.
@functools.lru_cache(maxsize=128)
def _with_awards(view: ServerView, encoded: bytes) -> OwnPlan:
    plan = msgspec.json.decode(encoded, type=PlanUpdated)
    return OwnPlan(**msgspec.structs.asdict(plan), awards=read_awards(view, plan))


def _check_kept(view: ServerView, day: dt.date) -> None:
    if view.client.hexists(keys.state(keys.PRUNED), day.isoformat()):
        raise Problem(410, f"{day} is no longer kept here. The operator has it in the archive.")


def _own_entity(entity: EntityInput) -> OwnEntity:
    return OwnEntity(
        registration=entity.registration,
        market_schedule_mw=entity.market_schedule_mw,
        energy_offer=_energy_blocks(entity.energy_offer),
        pumping_offer=_energy_blocks(entity.pumping_offer),
        capacity_offer=_capacity_blocks(entity.capacity_offer),
        mode_capacity_offers={mode: _capacity_blocks(offers) for mode, offers in entity.mode_capacity_offers.items()},
        available_mw=entity.available_mw,
        mode_available_mw=entity.mode_available_mw,
        mandatory_mw=entity.mandatory_mw,
        fixed_schedule_mw=entity.fixed_schedule_mw,
        stored_energy_limit=entity.stored_energy_limit,
        reports=[
            OwnReport(
                period=report.period,
                seconds=report.seconds,
                status=_STATUSES[report.on],
                minutes=report.minutes,
                mode=report.mode,
                mw=report.mw,
                stored_mwh=report.stored_mwh,
            )
            for report in entity.reports
        ],
    )


def _energy_blocks(offers: Sequence[EnergyOffer | None]) -> list[EnergyBlock]:
    steps = [{"up": offer.up, "down": offer.down} if offer else {} for offer in offers]
    return [EnergyBlock(**fields) for fields in _blocks(steps)]


def _capacity_blocks(offers: Sequence[CapacityOffer]) -> list[CapacityBlock]:
    return [CapacityBlock(**fields) for fields in _blocks(offers)]


def _blocks(steps_by_period: Sequence[Any]) -> Iterator[dict[str, Any]]:
    """Yields a block's fields for each stretch of periods that have the same steps."""
    for steps, stretch in groupby(enumerate(steps_by_period, 1), lambda pair: pair[1]):
        periods = [period for period, _ in stretch]
        if steps:
            yield {"first_period": periods[0], "last_period": periods[-1], **steps}
