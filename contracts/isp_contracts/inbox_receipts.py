"""Collects a provider's receipts. Its stream answers the inbox in order, repeats included. Internal."""

import time
from collections.abc import Mapping
from typing import Any

import msgspec

from isp_contracts.receipts import EventRejected, EventRepeated, Receipt
from isp_contracts.repeats import Identity
from isp_contracts.streams import answers, deadline_in, entry_order, outlasting_failover, read_outputs

_PAGE = 1000


def collect_inbox_receipts(
    server: Any, stream: str, identities: Mapping[str, Identity | None], after: str, timeout: float | None
) -> dict[str, Receipt | None]:
    """Returns each position's receipt, or None for a repeat. A lost one is left out. Raises `TimeoutError`."""
    found: dict[str, Receipt | None] = {}
    last, deadline = next(reversed(list(identities)), None), deadline_in(timeout)
    while last is not None:
        entries = []
        with outlasting_failover(server, deadline):
            entries = read_outputs(server, stream, after, _PAGE, 100)
        for after, answer in entries:
            if not isinstance(answer, Receipt | EventRepeated):
                continue
            position = str(answer.position)
            if isinstance(answer, EventRejected) and answer.refused_entries is not None:
                found = _refused_together(answer, identities) | found
            elif answers(answer, identities):
                found[position] = None if isinstance(answer, EventRepeated) else answer
            # An id in the future was chosen by hand, and says nothing of the order.
            if last in found or entry_order(last) < entry_order(position) < entry_order(after):
                return found
        if entries:
            deadline = deadline_in(timeout)
        elif time.monotonic() > deadline:
            raise TimeoutError(f"no worker handled an event for {timeout:g} s")
    return found


def _refused_together(refusal: EventRejected, identities: Mapping[str, Identity | None]) -> dict[str, Receipt | None]:
    """Makes a receipt for each position that the refusal of a whole backlog covers."""
    receipts: dict[str, Receipt | None] = {}
    for position, identity in identities.items():
        if entry_order(position) <= entry_order(str(refusal.position)):
            source, event_id = identity or (None, None)
            receipts[position] = msgspec.structs.replace(
                refusal, position=position, event_source=source, event_id=event_id
            )
    return receipts
