"""Collects the rules. A decorator enters a function under its own name, with the clause that its findings cite."""

from collections.abc import Callable, Iterator
from typing import Generic, TypeVar

from isp_contracts.results import Prices
from isp_worker.schedule.checks import Outcome
from isp_worker.schedule.timeline import EntityTimeline, RunTimeline

_Rule = TypeVar("_Rule", bound=Callable[..., Iterator[Outcome]])


class RuleSet(Generic[_Rule]):
    """Holds the rules of one kind, each with its clause. Calling it gives the decorator that adds one."""

    def __init__(self) -> None:
        self.clauses: dict[_Rule, str] = {}

    def __call__(self, clause: str) -> Callable[[_Rule], _Rule]:
        def add(rule: _Rule) -> _Rule:
            self.clauses[rule] = clause
            return rule

        return add


# Limits the schedule of an entity that is not held. The explanations and the tests' enumeration also use these.
schedule_rule = RuleSet[Callable[[EntityTimeline], Iterator[Outcome]]]()
# Checks what is published of an entity, held or not.
entity_rule = RuleSet[Callable[[EntityTimeline], Iterator[Outcome]]]()
system_rule = RuleSet[Callable[[RunTimeline], Iterator[Outcome]]]()
price_rule = RuleSet[Callable[[RunTimeline, Prices], Iterator[Outcome]]]()
