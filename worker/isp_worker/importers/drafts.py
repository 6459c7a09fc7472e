"""Defines what every importer returns: drafts of events, and what it has to say about the files."""

from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, field
from typing import Any

from isp_contracts.common import Data
from isp_contracts.day_events import RunRequested

Fields = dict[str, Any]


class Fault(Exception):
    """Something in a file cannot be imported as it stands. The message begins with where it is."""


@dataclass(frozen=True)
class Draft:
    """An event that is not yet checked and has no id, with where in the files it came from."""

    kind: type[Data]
    fields: Fields
    place: str
    # Where single fields came from, by their path in the event, such as `blocks[0].up[1].price`.
    places: dict[str, str] = field(default_factory=dict)
    # Part of the id, for a file that is published as a whole: a value that returns in a later one is then no repeat.
    publication: str = ""


@dataclass
class Imported:
    """What an importer has read. Any fault stops the import; warnings and notes do not."""

    drafts: list[Draft] = field(default_factory=list)
    faults: list[str] = field(default_factory=list)
    warnings: list[str] = field(default_factory=list)
    notes: list[str] = field(default_factory=list)

    @contextmanager
    def collecting_faults(self) -> Iterator[None]:
        """Records a `Fault` and goes on after the block, so that one attempt shows all faults."""
        try:
            yield
        except Fault as fault:
            self.faults.append(str(fault))

    def request_runs(self) -> None:
        """Adds a request for a run of each day that has data but no request."""
        days = {draft.fields["day"] for draft in self.drafts if "day" in draft.fields}
        requested = {draft.fields["day"] for draft in self.drafts if draft.kind is RunRequested}
        self.drafts += [Draft(RunRequested, {"day": day}, "--run") for day in sorted(days - requested)]


def series(values: Sequence[float]) -> float | list[float]:
    """Returns the values as an event's series: one number if they are all equal."""
    return values[0] if len(set(values)) == 1 else list(values)
