"""Defines what a rule yields: a comparison of two numbers, or a breach that has none."""

from typing import Literal, NamedTuple

# MW figures are published with at least three decimals, so each may be off by half of the last.
ROUNDING_MW = 0.0005
TOLERANCE_MW = 0.001

Sense = Literal["<=", ">=", "=="]


def allowance(figures: int) -> float:
    """Returns how far a sum of this many published MW figures may be from its true value."""
    return TOLERANCE_MW + ROUNDING_MW * figures


def number(value: float) -> str:
    return f"{round(value, 3) + 0.0:,.3f}".rstrip("0").rstrip(".")


class Check(NamedTuple):
    """A comparison, which reads: `subject`, which is `found`, must be `sense` `bound`, which is `expected`."""

    period: int | None
    subject: str
    found: float
    sense: Sense
    bound: str
    expected: float
    tolerance: float = allowance(1)
    unit: str = "MW"

    @property
    def excess(self) -> float:
        """Returns how far the rule is broken; negative where there is room."""
        difference = self.found - self.expected
        if self.sense == "==":
            return abs(difference)
        return difference if self.sense == "<=" else -difference

    @property
    def message(self) -> str:
        relation = {"<=": "above", ">=": "below", "==": "not"}[self.sense]
        found, expected = (f"{number(value)} {self.unit}".rstrip() for value in (self.found, self.expected))
        return f"{self.subject} is {found}, {relation} {self.bound}, {expected}"


class Breach(NamedTuple):
    """A broken rule that has no two numbers to compare."""

    period: int | None
    message: str


Outcome = Check | Breach


def is_broken(outcome: Outcome) -> bool:
    # Written so that a sum which overflowed to NaN counts as broken.
    return isinstance(outcome, Breach) or not outcome.excess <= outcome.tolerance
