"""Collects the model's rules, each with what the search, the waivers and the manual need to know of it.

A function in `rules/` becomes a rule through one of the three decorators at the end of this file. Its name is also that
of its rows in a model file, and of the audit's check for it.
"""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from typing import Any, TypeVar

from isp_contracts.fields import Field, fields_of
from isp_contracts.standing import EntityRegistered, Mode, Storage

Function = TypeVar("Function", bound=Callable[..., None])
Registered = EntityRegistered | Mode | Storage
_PARTS: tuple[type[Registered], ...] = (Mode, EntityRegistered, Storage)
REGISTRATION_FIELDS = [field for part in _PARTS for field in part.__struct_fields__]

# Rules are applied module by module, because later ones use the variables of earlier ones. Other modules follow these.
_MODULE_ORDER = ("commitment", "energy", "ramps", "storage", "capacity", "system", "constraints")


@dataclass(frozen=True)
class Rule:
    function: Callable[..., None]
    # Its clauses of Article 13.2, such as "c.x".
    clause: str
    # Logs in `tests/replays/logs/worked/`. A test switches the rule off, and the first of them must then fail.
    worked_logs: Sequence[str]
    # The fields of an entity, a mode or a battery's storage that bring the rule into force. Where an entity has no
    # schedule, they are reset to their defaults one at a time, to find which of its rules conflict.
    fields: Sequence[str]
    # False promises that a schedule which keeps the rule still keeps it when its last periods are cut off.
    needs_whole_run: bool
    # Whether it treats being on at 0 MW differently from being off.
    tells_idle_from_off: bool
    # Whether it only cuts off fractional points, so that the optimum is the same without it.
    tightening: bool

    @property
    def name(self) -> str:
        return self.function.__name__

    def is_set_for(self, entity: EntityRegistered) -> bool:
        """Says whether the entity has registered any of the rule's fields."""
        return any(registered_values(entity, field) for field in self.fields)


class RuleSet:
    """The rules of one kind, in the order in which they are applied. Calling it gives the decorator that adds one."""

    def __init__(self) -> None:
        self.rules: list[Rule] = []

    def __call__(
        self,
        clause: str,
        *,
        worked_logs: Sequence[str],
        fields: Sequence[str] = (),
        needs_whole_run: bool = True,
        tells_idle_from_off: bool = False,
        tightening: bool = False,
    ) -> Callable[[Function], Function]:
        for field in fields:
            owner_of(field)

        def add(function: Function) -> Function:
            rule = Rule(function, clause, worked_logs, fields, needs_whole_run, tells_idle_from_off, tightening)
            self.rules.append(rule)
            self.rules.sort(key=_module_rank)
            return function

        return add

    def apply(self, *arguments: Any, tighten: bool) -> None:
        for rule in self.rules:
            if tighten or not rule.tightening:
                rule.function(*arguments)


def _module_rank(rule: Rule) -> tuple[int, str]:
    module = rule.function.__module__.rpartition(".")[2]
    return (_MODULE_ORDER.index(module) if module in _MODULE_ORDER else len(_MODULE_ORDER)), module


def owner_of(field: str) -> type[Registered]:
    """Returns the part of a registration that has a field."""
    for owner in _PARTS:
        if field in owner.__struct_fields__:
            return owner
    raise LookupError(f"{field!r} is no field of an entity, a mode or a battery's storage")


def describe(field: str) -> Field:
    return fields_of(owner_of(field))[field]


def registered_values(entity: EntityRegistered, field: str) -> list[Any]:
    """Returns the entity's values of a field, one for each mode if it is a mode's, without those at the default."""
    parts = [part for part in (entity, *entity.modes, entity.storage) if isinstance(part, owner_of(field))]
    values = [getattr(part, field) for part in parts]
    return [value for value in values if value != describe(field).default]


def own_rules_set_for(entity: EntityRegistered) -> Iterator[Rule]:
    """Yields the rules that the entity's registration brings into force."""
    return (rule for rule in (*entity_rule.rules, *period_rule.rules) if rule.is_set_for(entity))


# Takes a `Running`: one entity while it is on, in one mode and period.
period_rule = RuleSet()
# Takes the `Builder` and a `Commitment`: one entity in any status, over the whole run.
entity_rule = RuleSet()
# Takes the `Builder`, the `Problem` and the names of the entities that are not held.
system_rule = RuleSet()
