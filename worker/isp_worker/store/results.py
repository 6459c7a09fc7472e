"""Lists the writes that publish a result, and chooses its CloudEvents id."""

import datetime as dt
from collections.abc import Mapping
from typing import Self

import msgspec

from isp_contracts import limits
from isp_contracts.client import FIELD
from isp_contracts.encoding import encode_output
from isp_contracts.providers import ProviderStreams
from isp_contracts.receipts import Notice
from isp_contracts.results import RunCompleted, RunEnd
from isp_worker.day.history import Change
from isp_worker.store import keys
from isp_worker.store.provider_results import provider_part
from isp_worker.store.records import RunSummary, RunTrigger, milliseconds, moment
from isp_worker.store.writes import Commands, Word

_RUNS, _REQUESTS = b"uncertain_runs_until", b"uncertain_requests_since"
_RESENT_WITHIN = dt.timedelta(days=limits.MAX_DAY_OFFSET)


class UncertainRuns(msgspec.Struct, frozen=True):
    """The runs that may have had a result which this server has lost. Their results get ids of their own."""

    # Runs that were triggered by this time.
    runs_until: dt.datetime | None = None
    # The time of a loss after which producers send requests again. These cannot be told from new ones.
    requests_since: dt.datetime | None = None

    @classmethod
    def read(cls, meta: Mapping[bytes, bytes]) -> Self:
        return cls(*(moment(meta[field]) if field in meta else None for field in (_RUNS, _REQUESTS)))

    def fields(self) -> list[Word]:
        """Returns the names and values to store in `isp:meta`."""
        times = {_RUNS: self.runs_until, _REQUESTS: self.requests_since}
        return [word for field, time in times.items() if time for word in (field, milliseconds(time))]

    def include(self, run: RunTrigger) -> bool:
        if self.runs_until is not None and run.triggered_at <= self.runs_until:
            return True
        if run.request is None or self.requests_since is None:
            return False
        until = self.requests_since + _RESENT_WITHIN
        return run.triggered_at <= until or run.day <= until.date()


def add_result(
    outputs: Commands, run: RunTrigger, result: RunEnd, uncertain_runs: UncertainRuns, now: dt.datetime
) -> None:
    """Adds every command by which a result becomes readable: in the stream, in the run's record and in the totals."""
    event, summary = encode_output(result, now, distinct=uncertain_runs.include(run)), RunSummary.of(result)
    outputs.add("XADD", keys.RESULTS, "*", FIELD, event)
    # The providers get a draft's parts when it enters the plan.
    if not (run.needs_approval and isinstance(result, RunCompleted)):
        add_provider_results(outputs, run, result, uncertain_runs, now)
    outputs.add("HSET", keys.run(run.run_id), "state", "done", "result", event, "summary", msgspec.json.encode(summary))
    outputs.add("HDEL", keys.run(run.run_id), "progress")
    outputs.add("ZREM", keys.OPEN_RUNS, run.run_id)
    outputs.add("HINCRBY", keys.COUNTERS, summary.outcome, 1)
    outputs.add("HSET", keys.LAST_COUNTED, summary.outcome, milliseconds(now))
    if summary.seconds is not None:
        outputs.add("HINCRBYFLOAT", keys.COUNTERS, "solve_seconds", f"{summary.seconds:.3f}")
        outputs.add("SET", keys.LAST_RUN, msgspec.json.encode(summary))


def add_provider_results(
    outputs: Commands, run: RunTrigger, result: RunEnd, uncertain_runs: UncertainRuns, now: dt.datetime
) -> None:
    if run.recipients is not None:
        for provider in run.recipients.holdings:
            part = provider_part(result, provider, run.recipients)
            event = encode_output(part, now, distinct=uncertain_runs.include(run), provider=provider)
            outputs.add("XADD", ProviderStreams.of(provider).results, "*", FIELD, event)


def add_notice(outputs: Commands, change: Change, position: str, cause: str, now: dt.datetime) -> None:
    """Tells the provider that sent an event, if one did, that the event has left its day or come back."""
    day, event, is_left_out = change
    if event.provider is not None:
        code, effect = ("withdrawn", "no longer counts") if is_left_out else ("restored", "counts again")
        message = f"This event {effect}, as {cause}."
        notice = Notice(
            code=code, day=day, event_id=event.id, event_source=event.source, position=position, message=message
        )
        stream = ProviderStreams.of(event.provider).receipts
        outputs.add("XADD", stream, "*", FIELD, encode_output(notice, now, provider=event.provider))
