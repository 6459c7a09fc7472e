"""Copies a day's state into a run's frozen input.

An entity may be registered anew, and the zones changed, after data has named them. What no longer fits is left out
here and listed, so that a frozen input names only entities, modes and zones that exist on its day.
"""

import datetime as dt
import hashlib
from collections.abc import Iterable, Sequence
from typing import TypeVar, cast

from isp_contracts.common import SYSTEM, ForecastKind
from isp_contracts.day_events import OutageDeclared
from isp_contracts.refusal import shown
from isp_contracts.results import RunWarning
from isp_contracts.standing import EntityRegistered
from isp_worker.day import records
from isp_worker.day.calendar import ONE_DAY, Calendar
from isp_worker.day.constraints import freeze_constraints
from isp_worker.day.corrections import find_corrections
from isp_worker.day.in_force import runs_that_count
from isp_worker.day.losses import loss_warnings
from isp_worker.day.outages import OutageEvent, outages_on, periods_of
from isp_worker.day.reports import latest_readings
from isp_worker.day.run_input import (
    CapacityOffer,
    DayBefore,
    EnergyLimit,
    EnergyOffer,
    EntityInput,
    Forecast,
    Readings,
    Requirements,
    RunInput,
    StatusReport,
)
from isp_worker.day.standing_data import day_terms, deregistered_on, entities_on, has_pumping_mode, takes_energy_limit
from isp_worker.day.state import DAYS, State

T = TypeVar("T")


def default_seed(run_id: str) -> int:
    # 31 bits, which every language's JSON reader keeps exact.
    return int.from_bytes(hashlib.sha256(run_id.encode()).digest()[:4]) >> 1


def freeze(state: State, day: dt.date, *, run_id: str, kind: str, first_period: int) -> RunInput:
    terms = day_terms(state, day)
    stored = records.DaySnapshot(state, day)
    freezer = _Freezer(stored, terms.calendar, outages_on(state, terms.calendar).values())
    entities = {}
    for registration, zone in entities_on(state, terms):
        if zone is None:
            freezer.leave_out(registration, "takes no part: its zone is not one of this day's")
        else:
            entities[registration.entity] = freezer.entity(registration, zone)
    energy_limits = freezer.energy_limits(entities)
    constraints = freeze_constraints(stored, entities, freezer.left_out)
    zones = sorted(terms.market.zones)
    requirements = {
        zone: Requirements(
            required=stored.get(records.REQUIRED, zone) or {},
            max_limitation=stored.get(records.MAX_LIMITATION, zone) or {},
        )
        for zone in sorted([SYSTEM, *zones])
    }
    for name in deregistered_on(state, day):
        schedule = stored.get(records.SCHEDULES, name)
        if schedule is not None and any(schedule.mw):
            message = f"{name} is deregistered, so its Market Schedule is left out"
            freezer.left_out.append(RunWarning(code="data_left_out", message=message, entity=name))
    return RunInput(
        run_id=run_id,
        day=day,
        kind=kind,
        request=None,
        reason=None,
        first_period=first_period,
        period_count=terms.calendar.period_count,
        period_minutes=terms.calendar.period_minutes,
        day_starts_at=terms.calendar.starts_at,
        seed=default_seed(run_id),
        market=terms.market,
        entities=entities,
        forecasts={zone: cast(dict[ForecastKind, Forecast], stored.under(records.FORECASTS, zone)) for zone in zones},
        requirements={zone: sent for zone, sent in requirements.items() if sent.required or sent.max_limitation},
        corridors=[corridor for zone in zones for corridor in stored.under(records.CORRIDORS, zone).values()],
        energy_limits=energy_limits,
        left_out=(*loss_warnings(state), *freezer.left_out),
        constraints=constraints,
        corrections=find_corrections(stored, entities, first_period),
        told=_told(stored),
        day_before=stored.get(records.DAY_BEFORE, run_id) or _day_before(state, day, entities),
    )


class _Freezer:
    def __init__(self, stored: records.DaySnapshot, calendar: Calendar, outages: Iterable[OutageEvent]) -> None:
        self._stored, self._calendar, self._count = stored, calendar, calendar.period_count
        self._outages: dict[str, list[tuple[OutageEvent, OutageDeclared]]] = {}
        for event in outages:
            assert event.declared is not None
            self._outages.setdefault(event.declared.entity, []).append((event, event.declared))
        counting = set(runs_that_count(stored))
        numbered = enumerate(stored.get(records.RUN_IDS) or (), 1)
        self._previous_run = max((number for number, run_id in numbered if run_id in counting), default=0)
        self.left_out: list[RunWarning] = []

    def leave_out(self, entity: EntityRegistered, why: str) -> None:
        self.left_out.append(RunWarning(code="data_left_out", message=f"{entity.entity} {why}", entity=entity.entity))

    def entity(self, entity: EntityRegistered, zone: str) -> EntityInput:
        name, stored = entity.entity, self._stored
        schedule = stored.get(records.SCHEDULES, name) or records.Schedule([None] * self._count, [None] * self._count)
        pumping_offer = self._energy_offer(stored.get(records.ENERGY_OFFERS, name, records.PUMPING), schedule)
        if any(pumping_offer) and not has_pumping_mode(entity):
            self.leave_out(entity, "no longer has a pumping mode, so its pumping offer is left out")
            pumping_offer = [None] * self._count
        offered = {mode: offers for mode, offers in stored.under(records.CAPACITY_OFFERS, name).items() if offers.steps}
        capacity = {
            mode: _capacity_offer(offers) for mode, offers in self._known(entity, offered, "capacity offer").items()
        }
        available = self._known(entity, stored.under(records.AVAILABILITY, name), "availability")
        outages = self._cap_by_outages(entity, available)
        fixed = stored.get(records.FIXED_SCHEDULES, name)
        stored_energy_limit = stored.get(records.STORED_ENERGY_LIMITS, name)
        if stored_energy_limit is not None and entity.storage is None:
            self.leave_out(entity, "is no longer a storage entity, so its stored-energy limit is left out")
            stored_energy_limit = None
        return EntityInput(
            registration=entity,
            zone=zone,
            market_schedule_mw=[mw or 0.0 for mw in schedule.mw],
            energy_offer=self._energy_offer(stored.get(records.ENERGY_OFFERS, name, records.GENERATING), schedule),
            pumping_offer=pumping_offer,
            capacity_offer=capacity.pop(records.NO_MODE, [{} for _ in range(self._count)]),
            mode_capacity_offers=capacity,
            available_mw=available.pop(records.NO_MODE, [None] * self._count),
            mode_available_mw=available,
            mandatory_mw=stored.get(records.MANDATORY_OUTPUT, name) or [0.0] * self._count,
            fixed_schedule_mw=fixed.mw if fixed else None,
            fixed_schedule_reason=fixed.reason if fixed else None,
            reports=self._reports(entity),
            stored_energy_limit=stored_energy_limit,
            outages=tuple(outages),
        )

    def energy_limits(self, entities: dict[str, EntityInput]) -> dict[str, EnergyLimit]:
        limits = {}
        for declaration, limit in self._stored.under(records.ENERGY_LIMITS).items():
            kept = []
            for name in limit.entities:
                if name in entities and takes_energy_limit(entities[name].registration):
                    kept.append(name)
                else:
                    message = f"{name} is no longer a hydro or thermal entity of this day, so it is left out of "
                    message += f"the energy limit {shown(declaration)}"
                    self.left_out.append(
                        RunWarning(code="data_left_out", message=message, entity=name, declaration=declaration)
                    )
            if kept:
                limits[declaration] = EnergyLimit(entities=tuple(kept), max_mwh=limit.max_mwh)
        return limits

    def _cap_by_outages(
        self, entity: EntityRegistered, available: dict[str, list[float | None]]
    ) -> list[OutageDeclared]:
        """Lowers the availability of each mode to the entity's outages, and returns those that hold."""
        holding = []
        for event, outage in self._outages.get(entity.entity, ()):
            if not event.counts_under(entity.provider):
                self.leave_out(entity, "has another provider now, so the former one's outage is left out")
            elif self._has_mode(entity, outage.mode or records.NO_MODE, "outage"):
                holding.append(outage)
                caps = available.setdefault(outage.mode or records.NO_MODE, [None] * self._count)
                for period in periods_of(outage, self._calendar):
                    caps[period - 1] = min(mw for mw in (caps[period - 1], outage.available_mw) if mw is not None)
        return holding

    def _known(self, entity: EntityRegistered, by_mode: dict[str, T], what: str) -> dict[str, T]:
        return {mode: value for mode, value in by_mode.items() if self._has_mode(entity, mode, what)}

    def _has_mode(self, entity: EntityRegistered, name: str, what: str) -> bool:
        if name == records.NO_MODE or any(mode.name == name for mode in entity.modes):
            return True
        self.leave_out(entity, f"no longer has the mode {shown(name)}, so that mode's {what} is left out")
        return False

    def _energy_offer(
        self, offers: records.EnergyOffers | None, schedule: records.Schedule
    ) -> list[EnergyOffer | None]:
        if offers is None:
            return [None] * self._count
        return [
            None
            if index is None
            else EnergyOffer(up=offers.steps[index].up, down=offers.steps[index].down, schedule_mw=_first(levels))
            for index, *levels in zip(offers.by_period, offers.schedule_mw, schedule.first_mw, strict=True)
        ]

    def _reports(self, entity: EntityRegistered) -> list[StatusReport]:
        reports = _reports(entity, self._stored.get(records.REPORTS, entity.entity), self._previous_run)
        return [
            report
            for report in reports
            if self._has_mode(entity, report.mode or records.NO_MODE, f"report for period {report.period}")
        ]


def _reports(
    entity: EntityRegistered, stored: dict[str, records.Report] | None, previous_run: int
) -> list[StatusReport]:
    reports = (
        StatusReport(
            period=int(key.partition(" ")[0]),
            seconds=report.seconds,
            on=report.on,
            minutes=report.minutes,
            mode=(report.mode or entity.modes[0].name) if report.on else None,
            mw=report.mw,
            energy_mwh=report.energy_mwh,
            activations=report.activations,
            since_previous_run=report.runs_before >= previous_run,
            stored_mwh=report.stored_mwh if entity.storage else None,
        )
        for key, report in (stored or {}).items()
    )
    return sorted(reports, key=lambda report: report.position)


def _day_before(state: State, day: dt.date, entities: dict[str, EntityInput]) -> DayBefore | None:
    before = day - ONE_DAY
    if state.get(DAYS, before.isoformat()) is None:
        return None
    stored, calendar, latest = records.DayRecords(state, before), day_terms(state, before).calendar, {}
    for name, entity in entities.items():
        modes = {None, *(mode.name for mode in entity.registration.modes)}
        reports = _reports(entity.registration, stored.get(records.REPORTS, name), 0)
        if readings := latest_readings((each for each in reports if each.mode in modes), calendar, calendar.ends_at):
            latest[name] = readings
    return DayBefore(starts_at=calendar.starts_at, latest=latest, told=_told(stored))


def _told(stored: records.DayRecords | records.DaySnapshot) -> dict[str, Readings]:
    return {run_id: stored.get(records.TOLD, run_id) or {} for run_id in runs_that_count(stored)}


def _capacity_offer(offers: records.CapacityOffers) -> list[CapacityOffer]:
    return [{} if index is None else offers.steps[index] for index in offers.by_period]


def _first(levels: Sequence[float | None]) -> float:
    return next((level for level in levels if level is not None), 0.0)
