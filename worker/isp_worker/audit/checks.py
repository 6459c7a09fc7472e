"""Defines what a rule yields: a comparison of two numbers, or a breach that has none.

A rule yields each comparison whether it is kept or broken, since a limit that is reached explains the schedule. Where a
rule allows a choice, such as nothing or at least so much, it yields the limit of the choice that the schedule made.
"""

from typing import Literal, NamedTuple

from isp_contracts.common import Product
from isp_worker.schedule.declared import ANY_OUTPUT, GENERATING, Range
from isp_worker.schedule.timeline import DOWNWARD, UPWARD, allowance
from isp_worker.schedule.wording import exact

Sense = Literal["<=", ">=", "=="]


class Quantity(NamedTuple):
    """What a check compares, and how that depends on an entity's schedule. Its name is only ever shown.

    The dependence is on the check's own period or, for a check of the whole run, on each period.
    """

    name: str
    unit: str = "MW"
    # 1 if it grows with the output, and -1 if it shrinks. It does so only while the output is within `part`.
    output: int = 0
    part: Range = ANY_OUTPUT
    # The same for the output of the period before.
    previous_output: int = 0
    # The awards with which it grows, and those with which it shrinks.
    plus: tuple[Product, ...] = ()
    less: tuple[Product, ...] = ()
    # Whether it follows from the statuses alone, like a time or a number of starts.
    of_statuses: bool = False

    @property
    def is_opaque(self) -> bool:
        """Whether it does not say what it depends on."""
        return not (self.output or self.previous_output or self.plus or self.less or self.of_statuses)


OUTPUT = Quantity("output", output=1)
OUTPUT_PLUS_UPWARD = Quantity("output plus upward capacity", output=1, plus=UPWARD)
OUTPUT_LESS_DOWNWARD = Quantity("output less downward capacity", output=1, less=DOWNWARD)
# At the period's end. Unlike the others, it also depends on the output of every earlier period.
STORED_ENERGY = Quantity("the stored energy", "MWh", output=-1)
# For a check of the whole run, on `EntityTimeline.injected_mwh`.
INJECTION = Quantity("the day's injection", "MWh", output=1, part=GENERATING)


def award_of(product: Product) -> Quantity:
    return Quantity(product, plus=(product,))


class Check(NamedTuple):
    """A comparison, which reads: `subject`, which is `found`, must be `sense` `bound`, which is `expected`."""

    # None for the whole run.
    period: int | None
    # A plain text names a figure in MW, and does not say what that depends on.
    subject: Quantity | str
    found: float
    sense: Sense
    bound: str
    expected: float
    tolerance: float = allowance(1)

    @property
    def quantity(self) -> Quantity:
        return Quantity(self.subject) if isinstance(self.subject, str) else self.subject

    @property
    def excess(self) -> float:
        """How far the rule is broken; negative where there is room."""
        difference = self.found - self.expected
        if self.sense == "==":
            return abs(difference)
        return difference if self.sense == "<=" else -difference

    def opposes(self, change: int) -> bool:
        """Tells whether this limit stands against a rise (change 1) or a fall (change -1) of its quantity."""
        return change > 0 if self.sense == "<=" else change < 0

    @property
    def message(self) -> str:
        relation = {"<=": "above", ">=": "below", "==": "not"}[self.sense]
        found, expected = (f"{exact(value)} {self.quantity.unit}".rstrip() for value in (self.found, self.expected))
        return f"{self.quantity.name} is {found}, {relation} {self.bound}, {expected}"


class Breach(NamedTuple):
    """A broken rule that has no two numbers to compare."""

    period: int | None
    message: str


Outcome = Check | Breach


def is_broken(outcome: Outcome) -> bool:
    # Written so that a sum which overflowed to NaN counts as broken.
    return isinstance(outcome, Breach) or not outcome.excess <= outcome.tolerance
