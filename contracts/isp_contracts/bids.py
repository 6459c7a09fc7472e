"""Defines a bid document: offers as European bidding systems state them, in widths and spans of time."""

from typing import Annotated, Literal

from msgspec import Meta

from isp_contracts import limits
from isp_contracts.common import Data, Integer, Name, Price, UnsignedMw
from isp_contracts.day_events import Declaration
from isp_contracts.envelope import Timestamp
from isp_contracts.fields import means

BidProduct = Literal["energy", "fcr", "afrr", "mfrr"]
Direction = Literal["up", "down"]


class BidPoint(Data, frozen=True, kw_only=True):
    starts_at: Timestamp
    ends_at: Timestamp
    quantity_mw: UnsignedMw
    price: Price
    minimum_quantity_mw: UnsignedMw = 0.0


class Bid(Data, frozen=True, kw_only=True):
    id: Name
    resource: Annotated[Name, means("An entity's name or `eic`.")]
    product: BidProduct
    direction: Direction
    points: Annotated[tuple[BidPoint, ...], Meta(min_length=1, max_length=limits.MAX_SERIES_VALUES)]

    @property
    def offer_field(self) -> str:
        """The field of an offer's block that this bid gives a step to, such as `up` or `afrr_up`."""
        return self.direction if self.product == "energy" else f"{self.product}_{self.direction}"


class BidsSubmitted(Declaration, frozen=True, kw_only=True):
    """A bid document, accepted whole or not at all."""

    document: Name
    revision: Integer = 1
    bids: Annotated[tuple[Bid, ...], Meta(max_length=limits.MAX_BIDS)]
