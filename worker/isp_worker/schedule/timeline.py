"""Lays an entity's published periods beside what it declared for them and the state that each begins in."""

from dataclasses import dataclass
from typing import Literal, NamedTuple

from isp_contracts.common import PRODUCTS, Product
from isp_contracts.results import EntitySchedule, RunCompleted, Status
from isp_contracts.standing import EntityRegistered, Mode
from isp_worker.day.run_input import EntityInput, RunInput
from isp_worker.schedule.checks import TOLERANCE_MW
from isp_worker.schedule.declared import Declared, Side, declared_in, find_mode, sides_in
from isp_worker.schedule.history import State, advance
from isp_worker.schedule.initial import Origin, derive_initial
from isp_worker.schedule.storage import cut_to_energy

HeldBy = Literal["fixed_schedule", "contract", "conflict"]


class Period(NamedTuple):
    """One published period of an entity, with its declarations and its state before and after."""

    number: int
    status: Status
    mode: Mode | None
    mw: float
    awards: dict[Product, float]
    # All awards of one direction together.
    upward: float
    downward: float
    declared: Declared
    sides: tuple[Side, ...]
    before: State
    after: State

    @property
    def on_in(self) -> Mode | None:
        return self.mode if self.status == "on" else None

    def holds(self, *products: Product) -> bool:
        return any(self.awards[product] > TOLERANCE_MW for product in products)


@dataclass(frozen=True)
class EntityTimeline:
    """An entity's published periods, in order."""

    run_input: RunInput
    name: str
    entity: EntityInput
    schedule: EntitySchedule
    origin: Origin
    held_by: HeldBy | None
    periods: list[Period]
    # Whether its energy offers are extended. The sides of its periods then hold the extended steps.
    extended: bool = False

    @property
    def hours(self) -> float:
        """Returns the length of a period."""
        return self.run_input.period_minutes / 60

    @property
    def registration(self) -> EntityRegistered:
        return self.entity.registration

    def period(self, number: int) -> Period:
        return self.periods[number - self.run_input.first_period]


@dataclass(frozen=True)
class RunTimeline:
    """A result, with the timeline of each of its entities."""

    run_input: RunInput
    result: RunCompleted
    entities: dict[str, EntityTimeline]

    @property
    def period_numbers(self) -> range:
        return range(self.run_input.first_period, self.run_input.period_count + 1)


def run_timeline(run_input: RunInput, result: RunCompleted) -> RunTimeline:
    """Builds every entity's timeline from a result that has no finding about its shape."""
    in_conflict = {warning.entity for warning in result.warnings if warning.code == "entity_held"}
    extended = {warning.entity for warning in result.warnings if warning.code == "offer_extended"}
    entities = {}
    for name, entity in run_input.entities.items():
        held_by: HeldBy | None = None
        if entity.fixed_schedule_mw is not None:
            held_by = "fixed_schedule"
        elif entity.registration.contracted and result.relaxation_stage == "none":
            held_by = "contract"
        elif name in in_conflict:
            held_by = "conflict"
        origin, is_extended = derive_initial(run_input, name), name in extended and held_by is None
        entities[name] = entity_timeline(run_input, name, result.entities[name], origin, held_by, extended=is_extended)
    return RunTimeline(run_input, result, entities)


def entity_timeline(
    run_input: RunInput,
    name: str,
    schedule: EntitySchedule,
    origin: Origin,
    held_by: HeldBy | None,
    *,
    extended: bool = False,
) -> EntityTimeline:
    entity = run_input.entities[name]
    periods = []
    before = origin.state
    declarations = _declarations(run_input, entity, origin)
    for index, (status, mode, mw) in enumerate(zip(schedule.status, schedule.mode, schedule.mw, strict=True)):
        number = run_input.first_period + index
        awards = {product: schedule.capacity_mw[product][index] for product in PRODUCTS}
        declared = declarations[index]
        sides = sides_in(entity, number, declared)
        after = advance(before, schedule, index, run_input.period_minutes)
        periods.append(
            Period(
                number=number,
                status=status,
                mode=find_mode(entity.registration, mode),
                mw=mw,
                awards=awards,
                upward=awards["fcr_up"] + awards["afrr_up"] + awards["mfrr_up"],
                downward=awards["fcr_down"] + awards["afrr_down"] + awards["mfrr_down"],
                declared=declared,
                sides=tuple(side.extended() for side in sides) if extended else sides,
                before=before,
                after=after,
            )
        )
        before = after
    return EntityTimeline(run_input, name, entity, schedule, origin, held_by, periods, extended)


def _declarations(run_input: RunInput, entity: EntityInput, origin: Origin) -> list[Declared]:
    """Derives each period of the run, with a storage entity's baseline cut to its energy."""
    periods = [declared_in(entity, number) for number in range(run_input.first_period, run_input.period_count + 1)]
    if (storage := entity.registration.storage) is None:
        return periods
    baselines, hours = [declared.baseline for declared in periods], run_input.period_minutes / 60
    cut = cut_to_energy(storage, origin.state.stored_mwh, baselines, hours)
    return [declared._replace(baseline=mw) for declared, mw in zip(periods, cut, strict=True)]
