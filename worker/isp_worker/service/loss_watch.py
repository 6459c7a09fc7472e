"""Finds what the server has lost: entries of the stream that nobody read, and changes that this worker has seen."""

import msgspec

from isp_contracts.client import entry_order
from isp_contracts.losses import LossNoticed
from isp_worker.store.commit import Batch, Committed
from isp_worker.store.outbox import Change
from isp_worker.store.results import UncertainRuns
from isp_worker.store.view import ServerView


class LossFindings(msgspec.Struct, frozen=True, kw_only=True):
    """What one read shows of the server's losses."""

    losses: list[LossNoticed]
    # The entries handled or lost so far.
    handled: int
    # Events that this worker had handled, and that a failover took before their receipts could be read.
    unconfirmed: int
    uncertain_runs: UncertainRuns
    # Whether a commit must record any of this.
    is_news: bool


class LossWatch:
    """Remembers the changes that this worker has seen, and compares each read with them."""

    def __init__(self, view: ServerView, replicas: int) -> None:
        self._view, self._replicas = view, replicas
        # The latest change that anyone could read. The server must never lack it.
        self._published: Change | None = None
        # This worker's last commit while its outputs are held, with its number of events.
        self._held: tuple[Change, int] | None = None

    @property
    def seen(self) -> list[Change]:
        """Returns the changes to ask the server about."""
        return [change for change in (self._published, self._held and self._held[0]) if change]

    def examine(self, batch: Batch) -> LossFindings:
        server, losses = batch.server, []
        went_back = self._published is not None and self._published.name in server.missing
        if went_back:
            losses.append(LossNoticed(cause="state_older" if batch.sequence else "state_gone", noticed_at=batch.now))
        handled = self._handled_in_format_1() if batch.handled is None else batch.handled
        skipped = _entries_skipped(batch, handled)
        # A negative number means that the stream was deleted, with whatever was unread.
        if skipped > 0 or (skipped < 0 and batch.handled is not None):
            losses.append(LossNoticed(cause="stream_gap", noticed_at=batch.now, count=skipped if skipped > 0 else None))
        unconfirmed = self._held[1] if self._held and self._held[0].name in server.missing else 0
        moved = bool(server.history) and server.history != server.known_history
        uncertain_runs = self._uncertain_runs(batch, went_back, moved and bool(server.known_history))
        if not went_back and not (moved and server.known_history):
            self._follow(server.released)
        is_news = bool(losses or unconfirmed or skipped) or (moved and bool(batch.commit))
        return LossFindings(
            losses=losses,
            handled=handled + skipped,
            unconfirmed=unconfirmed,
            uncertain_runs=uncertain_runs,
            is_news=is_news,
        )

    def note_commit(self, committed: Committed, findings: LossFindings, events: int) -> None:
        self._held = (committed.change, events) if committed.change and committed.holds_outputs else None
        # Should the server lose the alarm too, it is raised again.
        if committed.change and (findings.losses or not committed.holds_outputs):
            self._published = committed.change

    def _follow(self, released: Change | None) -> None:
        if released and (self._published is None or released.number > self._published.number):
            self._published = released
        if released and self._held and released.number >= self._held[0].number:
            self._held = None

    def _uncertain_runs(self, batch: Batch, went_back: bool, moved: bool) -> UncertainRuns:
        """Returns which runs may have had a result before. `moved` means a restarted or another server."""
        if went_back or (moved and batch.server.promoted and not self._replicas):
            return UncertainRuns(batch.now, batch.now)
        if not moved or self._published is not None or not batch.sequence:
            return batch.uncertain_runs
        # No worker saw both sides, so a restart cannot be told from an old copy of the server's files.
        # After a clean stop the copy would be of a service at rest, whose producers have nothing to send again.
        return UncertainRuns(batch.now, batch.uncertain_runs.requests_since if batch.writer is None else batch.now)

    def _handled_in_format_1(self) -> int:
        """Counts the entries handled under format 1, which kept no count but added each to one of the totals."""
        totals = self._view.counters()
        return round(sum(totals[name] for name in totals if name.startswith(("accepted", "repeated", "rejected:"))))


def _entries_skipped(batch: Batch, handled: int) -> int:
    """Counts the entries that were appended, and are neither handled nor still to be read."""
    if (stream := batch.stream) is None:
        return 0
    if batch.drained:
        return stream.added - handled - len(batch.entries)
    # Trimming takes the oldest first. While a handled entry is left, none that is unread has been trimmed.
    all_unread = stream.first is not None and entry_order(stream.first) > entry_order(batch.cursor)
    return stream.added - handled - stream.length if all_unread else 0
