"""Holds the user's options for an import of ADMIE's workbooks."""

import datetime as dt
from collections.abc import Sequence
from dataclasses import dataclass, field
from fnmatch import fnmatchcase

from isp_contracts.standing import MarketConfigured
from isp_worker.day.calendar import Calendar


@dataclass(frozen=True)
class Choices:
    """The options of `isp import admie`."""

    period_minutes: int | None = None
    zone: str | None = None
    renames: dict[str, str] = field(default_factory=dict)
    # Shell-style patterns of units to leave out.
    skips: Sequence[str] = ()
    configure_market: bool = True
    run: bool = False

    def calendar(self, day: dt.date) -> Calendar:
        """Returns the periods for which the events are made."""
        return Calendar.of(MarketConfigured(period_minutes=self.period_minutes), day)  # type: ignore[arg-type]


def matches(name: str, pattern: str) -> bool:
    """Tells whether a pattern of `--skip` covers a name, in any letter case."""
    return fnmatchcase(name.upper(), pattern.upper())
