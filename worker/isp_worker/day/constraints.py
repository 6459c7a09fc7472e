"""Stores generic constraints, and works out what a run sees of them."""

import msgspec

from isp_contracts import limits
from isp_contracts.day_events import ConstraintDeclared, Term
from isp_contracts.refusal import Refusal, shown
from isp_contracts.results import RunWarning
from isp_contracts.standing import EntityRegistered
from isp_worker.day import records
from isp_worker.day.open_day import OpenDay
from isp_worker.day.run_input import Constraint, EntityInput


def declare_constraint(day: OpenDay, event: ConstraintDeclared) -> None:
    first = day.period(event.first_period, "first_period")
    last = day.period(event.last_period or day.period_count, "last_period")
    for index, term in enumerate(event.terms or ()):
        path = f"data.terms[{index}]"
        entity = day.entity(term.entity, f"{path}.entity")
        day.mode(entity, term.mode, f"{path}.mode")
        if term.on and not _has_mode_that_counts(entity, term):
            meant = f"the mode {shown(term.mode)}" if term.mode else "every mode"
            message = f"expected `on` only for a technical minimum other than 0; {meant} of {shown(term.entity)} has 0"
            raise Refusal("invalid", f"{path}.on", message)
    day.records.take_revision(records.CONSTRAINTS, event.revision, event.constraint)
    constraint = None
    if event.terms is not None:
        constraint = Constraint(
            first_period=first,
            last_period=last,
            at_least=event.at_least,
            at_most=event.at_most,
            terms=event.terms,
            reason=event.reason,
        )
    count = day.records.put_counted(records.CONSTRAINTS, records.CONSTRAINT_COUNT, constraint, event.constraint)
    if count > limits.MAX_CONSTRAINTS_PER_DAY:
        message = f"expected at most {limits.MAX_CONSTRAINTS_PER_DAY:,} constraints in a day"
        raise Refusal("too_large", "data.constraint", message)


def freeze_constraints(
    stored: records.DaySnapshot, entities: dict[str, EntityInput], left_out: list[RunWarning]
) -> dict[str, Constraint]:
    """Returns the day's constraints without the terms that no longer fit, and adds those to `left_out`."""
    constraints = {}
    for name, constraint in stored.under(records.CONSTRAINTS).items():
        kept = []
        for term in constraint.terms:
            if (why := _why_stranded(term, entities)) is None:
                kept.append(term)
            else:
                message = f"{term.entity} {why}, so its term is left out of the constraint {shown(name)}"
                left_out.append(RunWarning(code="data_left_out", message=message, entity=term.entity, constraint=name))
        if kept:
            constraints[name] = msgspec.structs.replace(constraint, terms=tuple(kept))
    return constraints


def _why_stranded(term: Term, entities: dict[str, EntityInput]) -> str | None:
    if term.entity not in entities:
        return "takes no part in this day"
    entity = entities[term.entity].registration
    if term.mode is not None and all(mode.name != term.mode for mode in entity.modes):
        return f"no longer has the mode {shown(term.mode)}"
    if term.on and not _has_mode_that_counts(entity, term):
        return "no longer has a technical minimum for `on` to count"
    return None


def _has_mode_that_counts(entity: EntityRegistered, term: Term) -> bool:
    return any(term.mode in (None, mode.name) and not mode.min_mw <= 0 <= mode.max_mw for mode in entity.modes)
