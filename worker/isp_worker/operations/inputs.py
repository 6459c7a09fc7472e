"""Works out what a run would find if it were triggered now: what has arrived, and what is missing or doubtful."""

import datetime as dt
import functools

import msgspec
from msgspec.structs import replace

from isp_contracts.results import RunWarning
from isp_worker.audit.registry import keeps_own_rules
from isp_worker.day.calendar import Calendar
from isp_worker.day.clock_times import ClockTimes
from isp_worker.day.corrections import with_earlier_results
from isp_worker.day.no_effect import no_effect_warnings
from isp_worker.day.run_input import Forecast, RunInput
from isp_worker.operations.plausibility import implausible_inputs
from isp_worker.problem.input_warnings import input_warnings
from isp_worker.problem.system import build_problem, periods_without_load_forecast
from isp_worker.schedule.alternatives import staying_put
from isp_worker.store.view import ONE_DAY, ServerView


class Arrived(msgspec.Struct, frozen=True, kw_only=True):
    """The counts of entities, the kinds of forecast by zone, and the areas that have requirements."""

    entities: int
    scheduled: int
    energy_offers: int
    capacity_offers: int
    forecasts: dict[str, list[str]]
    requirements: list[str]


class Missing(msgspec.Struct, frozen=True, kw_only=True):
    # The failure or the warning that the run would publish, or `requirements_missing`.
    code: str
    zone: str | None = None
    entity: str | None = None
    message: str


class Inputs(msgspec.Struct, frozen=True, kw_only=True):
    day: dt.date
    first_period: int
    arrived: Arrived
    missing: list[Missing]


def period_to_come(calendar: Calendar, now: dt.datetime) -> int:
    """Returns the first period of a run that is asked for now."""
    return 1 if now >= calendar.ends_at else calendar.first_period_from(now) or calendar.period_count


def inputs_of(view: ServerView, day: dt.date, first_period: int) -> Inputs:
    fold = view.fold()
    preview = with_earlier_results(fold.preview(day, first_period), view.earlier_results(day))
    yesterday = fold.preview(day - ONE_DAY) if day - ONE_DAY in fold.days() else None
    missing = _missing(preview, yesterday)
    if any(run.day in (day - ONE_DAY, day) for run in view.open_runs()):
        # That run's result will give the state.
        missing = [item for item in missing if item.code not in ("status_assumed", "stored_energy_assumed")]
    return Inputs(day=day, first_period=first_period, arrived=_arrived(preview), missing=missing)


def _arrived(preview: RunInput) -> Arrived:
    entities = preview.entities.values()
    return Arrived(
        entities=len(entities),
        scheduled=sum(any(entity.market_schedule_mw) for entity in entities),
        energy_offers=sum(any(entity.energy_offer) or any(entity.pumping_offer) for entity in entities),
        capacity_offers=sum(
            any(map(any, (entity.capacity_offer, *entity.mode_capacity_offers.values()))) for entity in entities
        ),
        forecasts={zone: list(kinds) for zone, kinds in preview.forecasts.items()},
        requirements=list(preview.requirements),
    )


def _missing(preview: RunInput, yesterday: RunInput | None) -> list[Missing]:
    clock = ClockTimes(preview)
    missing = [
        Missing(code="input_missing", zone=zone, message=f"no load forecast for {clock.periods(periods)}")
        for zone, periods in periods_without_load_forecast(preview).items()
    ]
    if not preview.requirements:
        missing.append(Missing(code="requirements_missing", message="no reserve requirement, so none is procured"))
    # The entities' warnings do not depend on the load, without which no problem can be built.
    no_load = Forecast(forecast_mw=[0.0] * preview.period_count, scheduled_mw=[0.0] * preview.period_count)
    solvable = replace(preview, forecasts={zone: {"load": no_load} for zone in preview.market.zones})
    held = [
        RunWarning(code="entity_held", message=why.replace(" is held at ", " will be held at ", 1), entity=name)
        for name, why in _going_to_be_held(msgspec.json.encode(solvable)).items()
    ]
    for warning in (
        *held,
        *implausible_inputs(preview, yesterday),
        *no_effect_warnings(preview),
        *input_warnings(build_problem(solvable), with_contracted=False),
        *preview.left_out,
    ):
        entity = preview.entities.get(warning.entity or "")
        zone = entity.zone if entity else None
        missing.append(Missing(code=warning.code, zone=zone, entity=warning.entity, message=warning.message))
    return missing


# A screen that refreshes every second asks the same question again and again.
@functools.lru_cache(maxsize=2)
def _going_to_be_held(encoded_input: bytes) -> dict[str, str]:
    """Returns each entity to which its own rules leave no schedule, with the reason.

    The solver decides, but loading it and trying a whole fleet takes seconds. So it is asked only about the few
    entities that cannot simply stay as they are.
    """
    run_input = msgspec.json.decode(encoded_input, type=RunInput)
    doubtful = {
        name: entity
        for name, entity in run_input.entities.items()
        if entity.fixed_schedule_mw is None and not keeps_own_rules(staying_put(run_input, name))
    }
    if not doubtful:
        return {}
    from isp_worker.solve.conflicts import entities_to_hold

    return entities_to_hold(replace(run_input, entities=doubtful, requirements={}, energy_limits={}, constraints={}))
