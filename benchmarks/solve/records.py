"""What one contender did on one case, kept as a JSON file."""

import hashlib
from pathlib import Path
from typing import Literal

import msgspec

from isp_contracts.results import Stage

Contender = Literal["ours", "plain", "egret"]
FORMAT = 2


class Point(msgspec.Struct, frozen=True, array_like=True):
    seconds: float
    cost: float | None
    bound: float | None


class Case(msgspec.Struct, frozen=True, kw_only=True):
    name: str
    # A hash of the log that was given, also where the case is derived from it.
    source: str
    kind: Literal["day", "fleet"] = "day"
    fleet: int = 1
    # The relative gap that counts as proven.
    gap: float
    known_cost: float | None = None
    last_run: bool = False

    @property
    def problem(self) -> tuple[str, str, int, bool]:
        return self.source, self.kind, self.fleet, self.last_run


class Outcome(msgspec.Struct, frozen=True, kw_only=True):
    """What a contender's process says of itself. Seconds count from the trigger."""

    ended: str
    seconds: float
    # The last point is the result.
    trace: list[Point]
    # When the first schedule came, even one that relaxed more than the result and is therefore not in the trace.
    first_seconds: float | None = None
    stage: Stage = "none"
    levels: dict[str, float] = {}

    @property
    def final(self) -> Point:
        return self.trace[-1] if self.trace else Point(self.seconds, None, None)


class Usage(msgspec.Struct, frozen=True, kw_only=True):
    cpu_seconds: float
    peak_mb: float
    # The machine's one-minute load average: the mean over the run.
    load: float


class Record(msgspec.Struct, frozen=True, kw_only=True):
    format: int
    case: Case
    contender: Contender
    label: str
    at: float
    settings: dict[str, float | bool]
    versions: dict[str, str]
    outcome: Outcome
    usage: Usage
    # What only a derived case measures.
    figures: dict[str, float] = {}


def fingerprint(*parts: object) -> str:
    return hashlib.sha256(msgspec.json.encode(parts, order="deterministic")).hexdigest()[:16]


class Records:
    def __init__(self, folder: Path) -> None:
        self._folder = folder / f"records-{FORMAT}"
        self._folder.mkdir(parents=True, exist_ok=True)

    def all(self) -> list[Record]:
        """Oldest first."""
        records = (msgspec.json.decode(path.read_bytes(), type=Record) for path in self._folder.glob("*.json"))
        return sorted(records, key=lambda record: record.at)

    def of(self, case: Case, contender: Contender) -> list[Record]:
        return [kept for kept in self.all() if kept.case.problem == case.problem and kept.contender == contender]

    def keep(self, record: Record) -> Record:
        path = self._folder / f"{record.case.name}-{record.contender}-{fingerprint(record)}.json"
        unfinished = path.with_suffix(".part")
        unfinished.write_bytes(msgspec.json.encode(record))
        unfinished.replace(path)
        return record
