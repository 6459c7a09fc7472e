"""Defines the reason for a rejection, and the wording that such messages share."""

import difflib
import itertools
import json
from collections.abc import Collection, Iterable

from isp_contracts import limits
from isp_contracts.errors import IspError
from isp_contracts.receipts import BidFault, RejectionCode

_SHOWN_CHARACTERS = 60
_SHOWN_CHOICES = 16


class Refusal(IspError):
    """The first fault found in an event."""

    def __init__(self, code: RejectionCode, path: str, message: str, bids: tuple[BidFault, ...] = ()) -> None:
        super().__init__(code, path, message)
        self.code = code
        self.path = path
        self.message = message
        self.bids = bids

    def of_bid(self, bid: str) -> BidFault:
        return BidFault(bid=bid, code=self.code, path=self.path, message=self.message)

    def __str__(self) -> str:
        return f"{self.code} at {self.path}: {self.message}"


def refuse_bids(faults: Iterable[BidFault]) -> None:
    """Raises a `Refusal` for a bid document if there is any fault. It reads no more of them than a receipt names."""
    named = tuple(itertools.islice(faults, limits.MAX_BID_FAULTS))
    if named:
        raise Refusal(named[0].code, named[0].path, named[0].message, named)


def shown(value: object) -> str:
    """Words a sender's value, short and safe to print."""
    if isinstance(value, dict):
        return "an object"
    if isinstance(value, list | tuple):
        return f"a list of {len(value)}"
    if isinstance(value, float):
        return f"{value:.15g}"
    if isinstance(value, str):
        return f'"{printable(value)}"'
    return printable(json.dumps(value, default=str))


def printable(text: str) -> str:
    head = "".join(char if char.isprintable() else ascii(char)[1:-1] for char in text[:_SHOWN_CHARACTERS])
    return head + "…" if len(text) > _SHOWN_CHARACTERS else head


def one_of(choices: Collection[object], got: object) -> str:
    """Names the choices, and the nearest to a likely typing mistake."""
    listed = ", ".join(shown(choice) for choice in list(choices)[:_SHOWN_CHOICES])
    more = ", …" if len(choices) > _SHOWN_CHOICES else ""
    message = f"expected one of {listed}{more}, got {shown(got)}"
    meant = nearest(choices, got) if isinstance(got, str) else None
    if meant:
        message += f"; did you mean {shown(meant)}?"
    return message


def nearest(choices: Collection[object], got: str) -> str | None:
    """Returns the choice of which `got` is most likely a misspelling, if any is close."""
    words = {choice.lower(): choice for choice in choices if isinstance(choice, str)}
    matches = difflib.get_close_matches(got[:_SHOWN_CHARACTERS].lower(), words, n=1, cutoff=0.7)
    return words[matches[0]] if matches else None
