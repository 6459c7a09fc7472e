"""Collects the rules, and asks an entity's own rules what a schedule breaks and which limits it reaches."""

from collections import defaultdict
from collections.abc import Callable, Iterator
from typing import Generic, NamedTuple, TypeVar

from isp_contracts.common import Product
from isp_worker.audit.checks import Check, Outcome, is_broken
from isp_worker.schedule.run import RunTimeline
from isp_worker.schedule.timeline import EntityTimeline, Period
from isp_worker.schedule.wording import NOTICEABLE

EntityRule = Callable[[EntityTimeline], Iterator[Outcome]]
RunRule = Callable[[RunTimeline], Iterator[Outcome]]
_Rule = TypeVar("_Rule", EntityRule, RunRule)

_FLOAT_NOISE = 1e-10


class RuleSet(Generic[_Rule]):
    """Holds the rules of one kind. Calling it with the clause that a rule's findings cite gives the decorator."""

    def __init__(self) -> None:
        self.clauses: dict[_Rule, str] = {}
        self.commitment_fields: dict[_Rule, str] = {}

    def __call__(self, clause: str, *, commitment_field: str | None = None) -> Callable[[_Rule], _Rule]:
        """A rule that tells `on` at 0 MW from `off` names the field of an entity or a mode that puts it in force."""

        def add(rule: _Rule) -> _Rule:
            self.clauses[rule] = clause
            if commitment_field:
                self.commitment_fields[rule] = commitment_field
            return rule

        return add


# One of an entity's own rules: it limits the schedule of an entity that is not held.
schedule_rule = RuleSet[EntityRule]()
# Checks what is published of an entity, held or not.
entity_rule = RuleSet[EntityRule]()
system_rule = RuleSet[RunRule]()
# Applied only to a result that has prices of the right shape.
price_rule = RuleSet[RunRule]()


def own_outcomes(timeline: EntityTimeline) -> Iterator[Outcome]:
    for rule in schedule_rule.clauses:
        yield from rule(timeline)


def broken_own_rules(timeline: EntityTimeline) -> list[Outcome]:
    return list(filter(is_broken, own_outcomes(timeline)))


def keeps_own_rules(timeline: EntityTimeline) -> bool:
    """Tells whether a schedule keeps the entity's rules exactly, with no allowance for rounding."""
    return all(isinstance(outcome, Check) and outcome.excess <= _FLOAT_NOISE for outcome in own_outcomes(timeline))


class Limit(NamedTuple):
    rule: EntityRule
    check: Check


class ReachedLimits:
    """The inequalities among an entity's own rules that its schedule meets, or comes within `margin` of."""

    def __init__(self, timeline: EntityTimeline, margin: float = 0.0) -> None:
        self._by_period: dict[int | None, list[Limit]] = defaultdict(list)
        for rule in schedule_rule.clauses:
            for check in rule(timeline):
                if isinstance(check, Check) and check.sense != "==" and -check.excess <= max(margin, check.tolerance):
                    self._by_period[check.period].append(Limit(rule, check))

    def of(self, *periods: int | None) -> list[Limit]:
        """Returns those of some periods. None stands for the whole run."""
        return [limit for period in periods for limit in self._by_period.get(period, ())]

    def on_output(self, p: Period, sign: int) -> list[Limit]:
        """Returns those that forbid more (sign 1) or less (sign -1) output in a period."""
        limits = []
        for limit in self.of(p.number, None):
            quantity = limit.check.quantity
            if limit.check.opposes(sign * quantity.output) and quantity.part.holds(p.mw + sign * NOTICEABLE):
                limits.append(limit)
        following = self.of(p.number + 1)
        return limits + [each for each in following if each.check.opposes(sign * each.check.quantity.previous_output)]

    def on_award(self, p: Period, product: Product, sign: int) -> list[Limit]:
        """Returns those that forbid a larger (sign 1) or smaller (sign -1) award in a period."""
        limits = []
        for limit in self.of(p.number, None):
            quantity = limit.check.quantity
            if limit.check.opposes(sign * (quantity.plus.count(product) - quantity.less.count(product))):
                limits.append(limit)
        return limits

    def opaque(self, *periods: int | None) -> list[Limit]:
        """Returns those of some periods that do not say what they limit."""
        return [limit for limit in self.of(*periods) if limit.check.quantity.is_opaque]
