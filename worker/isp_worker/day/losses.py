"""Keeps the alarm for lost events. While it stands, every run that is triggered carries the warning `events_lost`."""

import datetime as dt

import msgspec

from isp_contracts.losses import LossAcknowledged, LossCause, LossNoticed
from isp_contracts.refusal import Refusal
from isp_contracts.results import RunWarning
from isp_worker.day.state import LOSSES, State

_OPEN, _COUNT = "open", "count"
_CAUSES: dict[LossCause, str] = {
    "stream_gap": "entries were removed from isp:events before a worker read them",
    "state_older": "the server's state is older than a worker had seen it, as after a failover or a restore",
    "state_gone": "the server's state was gone, as after a start with no data",
}


class OpenLoss(msgspec.Struct, frozen=True, kw_only=True):
    """The losses since the last acknowledgement, merged into one."""

    # Of the latest. Losses are numbered from 1.
    number: int
    since: dt.datetime
    causes: tuple[LossCause, ...]
    # The events that could be counted; there may be more.
    count: int

    @property
    def text(self) -> str:
        """In UTC, since it is part of a run's input."""
        return self.text_in(dt.UTC)

    def text_in(self, zone: dt.tzinfo) -> str:
        counted = {0: "events were", 1: "at least 1 event was"}.get(self.count, f"at least {self.count:,} events were")
        causes = "; ".join(_CAUSES[cause] for cause in self.causes)
        return f"{counted} lost, first noticed at {self.since.astimezone(zone):%Y-%m-%d %H:%M:%S %Z}: {causes}"


def open_loss(state: State) -> OpenLoss | None:
    stored = state.get(LOSSES, _OPEN)
    return None if stored is None else msgspec.json.decode(stored, type=OpenLoss)


def note_loss(state: State, loss: LossNoticed) -> int:
    """Raises the alarm, or adds to it, and returns the loss's number."""
    number = int(state.get(LOSSES, _COUNT) or 0) + 1
    before = open_loss(state) or OpenLoss(number=0, since=loss.noticed_at.astimezone(dt.UTC), causes=(), count=0)
    causes = tuple(dict.fromkeys((*before.causes, loss.cause)))
    merged = OpenLoss(number=number, since=before.since, causes=causes, count=before.count + (loss.count or 0))
    state.put(LOSSES, _COUNT, b"%d" % number)
    state.put(LOSSES, _OPEN, msgspec.json.encode(merged))
    return number


def acknowledge_loss(state: State, acknowledgement: LossAcknowledged) -> None:
    if (loss := open_loss(state)) is None:
        return
    if acknowledgement.number not in (None, loss.number):
        message = f"expected {loss.number}, the latest loss, got {acknowledgement.number}"
        raise Refusal("stale", "data.number", message)
    state.delete(LOSSES, _OPEN)


def loss_warnings(state: State) -> list[RunWarning]:
    loss = open_loss(state)
    return [RunWarning(code="events_lost", message=f"The input may be incomplete: {loss.text}")] if loss else []
