"""Defines the records that the service stores beside the fold's state."""

import datetime as dt
import zlib
from typing import Literal, cast

import msgspec

from isp_contracts.decoding import DecodedEvent, decode_event
from isp_contracts.encoding import decode_output, with_received_time
from isp_contracts.plans import PlanUpdated
from isp_contracts.receipts import EventRejected
from isp_contracts.results import EndedBy, FailureCode, RequestReference, RunCancelled, RunEnd, RunFailed, Stage
from isp_worker.day.in_force import PlanStep, Standing
from isp_worker.day.run_input import RunInput
from isp_worker.run_control import Progress
from isp_worker.store.provider_results import Holding, Recipients

_EPOCH = dt.datetime(1970, 1, 1, tzinfo=dt.UTC)


def moment(since_epoch_ms: int | bytes) -> dt.datetime:
    return _EPOCH + dt.timedelta(milliseconds=int(since_epoch_ms))


def milliseconds(time: dt.datetime) -> int:
    return (time - _EPOCH) // dt.timedelta(milliseconds=1)


def pack_input(run_input: RunInput) -> bytes:
    """Compresses a frozen input, which repeats each offer for every period."""
    return zlib.compress(msgspec.json.encode(run_input), level=1)


def unpack_input(stored: bytes) -> RunInput:
    return msgspec.json.decode(zlib.decompress(stored), type=RunInput)


class Record(msgspec.Struct, frozen=True, kw_only=True):
    pass


class RunTrigger(Record, frozen=True, kw_only=True):
    """What is known of a run from the moment of its trigger."""

    run_id: str
    day: dt.date
    kind: str
    request: RequestReference | None
    reason: str | None
    first_period: int
    time_limit_s: float
    # The gate's time, or the request's arrival.
    triggered_at: dt.datetime
    # Its place among all accepted events and triggers.
    sequence: int
    recipients: Recipients | None = None
    needs_approval: bool = False

    @property
    def holdings(self) -> dict[str, Holding]:
        return self.recipients.holdings if self.recipients else {}

    def entities_of(self, provider: str) -> list[str]:
        return self.holdings[provider].entities if provider in self.holdings else []


class RunSummary(Record, frozen=True, kw_only=True):
    """A result without its schedules. A failed run has `failure` and `message`; a completed one has the rest."""

    failure: FailureCode | None = None
    message: str | None = None
    stage: Stage | None = None
    cost_eur: float | None = None
    gap: float | None = None
    seconds: float | None = None
    ended_by: EndedBy | None = None
    warnings: int = 0
    deficit_mwh: float = 0.0
    cancelled: bool = False

    @property
    def outcome(self) -> str:
        """Returns the name of the counter that this run adds to."""
        if self.cancelled:
            return "cancelled"
        return f"failed:{self.failure}" if self.failure else f"completed:{self.stage}"

    @staticmethod
    def of(result: RunEnd) -> "RunSummary":
        if isinstance(result, RunCancelled):
            return RunSummary(cancelled=True, message=result.reason)
        if isinstance(result, RunFailed):
            return RunSummary(failure=result.code, message=result.message)
        return RunSummary(
            stage=result.relaxation_stage,
            cost_eur=result.cost_eur.total,
            gap=result.solver.gap,
            seconds=result.solver.seconds,
            ended_by=result.solver.ended_by,
            warnings=len(result.warnings),
            deficit_mwh=sum(map(sum, result.deficit_mw.values())) * result.period_minutes / 60,
        )


class RunRecord(RunTrigger, frozen=True, kw_only=True):
    """A run as it stands. `leased` means under way, and `publishing` that its result waits for the replicas."""

    state: Literal["waiting", "leased", "publishing", "done"]
    # The unfinished run whose result it needs. A waiting run with none waits for a free worker.
    waits_for: str | None
    worker: str | None
    # Of this attempt, from which the time limit counts.
    started_at: dt.datetime | None
    # Once this has passed, its worker is taken for dead and another takes the run over.
    lease_until: dt.datetime | None
    progress: Progress | None
    stop_requested: bool
    # Attempts in which the solver died, and in which the worker did.
    failures: int
    takeovers: int
    last_failure: str | None
    finished_at: dt.datetime | None
    summary: RunSummary | None
    # The sequence numbers of the events that approved and discarded it.
    approved: int | None = None
    discarded: int | None = None

    @property
    def standing(self) -> Standing:
        return Standing(
            run_id=self.run_id,
            sequence=self.sequence,
            approved=self.approved,
            discarded=self.discarded,
            needs_approval=self.needs_approval,
            completed=self.summary is not None and self.summary.stage is not None,
        )


class StoredPlan(msgspec.Struct, frozen=True):
    # Counts the day's results, approvals and discards since format 3, whether or not they changed the plan.
    revision: int
    # The step that made each version, and when that was published.
    history: list[tuple[PlanStep, dt.datetime]]
    # The latest version and the one before it, as they were published.
    event: bytes | None
    previous_event: bytes | None

    def versions(self) -> list[PlanUpdated]:
        """Returns those two, as far as they exist, the latest last."""
        return [cast(PlanUpdated, decode_output(event)) for event in (self.previous_event, self.event) if event]


class JournalEntry(msgspec.Struct, frozen=True):
    """An accepted event as it was sent, or the note of a loss."""

    sequence: int
    clock: dt.datetime
    raw: bytes
    # The provider whose inbox it came from.
    provider: str | None = None

    def encode(self) -> bytes:
        sender = "" if self.provider is None else f"@{self.provider}"
        return f"{self.sequence}{sender} {self.clock.isoformat()} ".encode() + self.raw

    def event(self) -> DecodedEvent:
        event = decode_event(self.raw)
        if event.data is None:
            # The first release accepted some envelopes that only an exported log may hold now.
            event = decode_event(with_received_time(self.raw, self.clock), from_log=True)
        event.provider = self.provider
        return event

    @staticmethod
    def decode(stored: bytes) -> "JournalEntry":
        head, clock, raw = stored.split(b" ", 2)
        sequence, _, provider = head.decode().partition("@")
        return JournalEntry(int(sequence), dt.datetime.fromisoformat(clock.decode()), raw, provider or None)


# The server keeps only the latest.
REJECTIONS_KEPT = 100


class Rejection(Record, frozen=True, kw_only=True):
    """A rejected event, as `isp status` lists it."""

    at: dt.datetime
    # None where it could not be read.
    event_type: str | None
    day: dt.date | None
    receipt: EventRejected
    provider: str | None = None

    @property
    def sender(self) -> str:
        return f"provider {self.provider}" if self.provider else self.receipt.event_source or "unknown"


class Heartbeat(Record, frozen=True, kw_only=True):
    """What a worker says of itself every two seconds."""

    name: str
    host: str
    pid: int
    concurrency: int
    # Runs under way in it.
    busy: int
    # Since its ingest last got through a step, with or without events.
    ingest_silent_s: float
    stopping: bool
    # Its ISP_REPLICAS, and how many confirmed its last write.
    replicas: int = 0
    replicas_in_step: int = 0
    # How far the server's clock is ahead of what this worker's own clocks expect; 0 while they agree.
    clock_step_s: float = 0.0
    # Filled in by the server's clock.
    seen_at: dt.datetime | None = None
