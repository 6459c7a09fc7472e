"""What a rule tells the search about its variables and rows. The search knows them by these alone, never by name."""

from enum import IntEnum
from typing import NamedTuple


class Role(IntEnum):
    """What a variable decides."""

    # Output or flow in one period.
    QUANTITY = 0
    # Capacity. An entity's own rules can always be kept with none.
    AWARD = 1
    # Links periods, as stored energy does. A window can move it only if the rest of the day may answer.
    CARRIED = 2
    # How far a requirement or limit is missed.
    SLACK = 3
    # The commitment: being on in a mode or off, and the starts, stops and transitions between these.
    STATUS = 4
    MOVE = 5
    # A binary within one period, such as being under AGC.
    CHOICE = 6
    # A binary that only forbids moving both ways at once. The search relaxes it at first.
    DIRECTION = 7
    # A binary that hardly moves the cost. The search leaves it out at first, with the rows that hold it.
    DEFERRED = 8
    # A binary within one period that rules out some outputs, so that an entity's own rules may need it.
    OUTPUT_CHOICE = 9


BINARY_ROLES = (Role.STATUS, Role.MOVE, Role.CHOICE, Role.DIRECTION, Role.DEFERRED, Role.OUTPUT_CHOICE)


class RowRole(IntEnum):
    """What a row is for."""

    RULE = 0
    # Its marginal cost is published.
    PRICED = 1
    # A tightening: it cuts off fractional points only, so it says nothing once the binaries are fixed.
    IMPLIED = 2


class Tag(NamedTuple):
    """Says which rule made a variable or row, for which entity and period. It gives their names in a model file."""

    name: str
    entity: str | None = None
    t: int | None = None  # None: the whole run
    detail: tuple[str | int, ...] = ()
