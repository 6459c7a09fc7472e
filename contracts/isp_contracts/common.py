"""Defines the types that several messages share."""

from typing import Annotated, Literal, get_args

import msgspec
from msgspec import Meta

from isp_contracts import limits
from isp_contracts.fields import described, measured_in

Product = Literal["fcr_up", "fcr_down", "afrr_up", "afrr_down", "mfrr_up", "mfrr_down"]
Requirement = Literal[
    "fcr_up", "fcr_down", "afrr_up", "afrr_down", "mfrr_up", "mfrr_down", "afrr_ramp_up", "afrr_ramp_down"
]
Category = Literal["res", "hydro", "load", "thermal", "storage"]
ForecastKind = Literal["load", "losses", "res", "net_import"]

PRODUCTS: tuple[Product, ...] = get_args(Product)
REQUIREMENTS: tuple[Requirement, ...] = get_args(Requirement)
SYSTEM = "system"
AD_HOC = "ad_hoc"

_INT64 = 2**63 - 1

Name = Annotated[str, Meta(min_length=1, max_length=limits.MAX_NAME_LENGTH)]
Reason = Annotated[str, Meta(max_length=limits.MAX_REASON_LENGTH)]
Integer = Annotated[int, Meta(ge=-_INT64, le=_INT64)]
Period = Annotated[int, Meta(ge=1, le=limits.MAX_SERIES_VALUES)]
Activations = Annotated[int, Meta(ge=0, le=limits.MAX_ACTIVATIONS)]
Mw = Annotated[float, Meta(ge=-limits.MAX_MW, le=limits.MAX_MW), measured_in("MW")]
UnsignedMw = Annotated[float, Meta(ge=0, le=limits.MAX_MW), measured_in("MW")]
RampRate = Annotated[float, Meta(ge=0, le=limits.MAX_MW), measured_in("MW/min")]
Mwh = Annotated[float, Meta(ge=0, le=limits.MAX_MWH), measured_in("MWh")]
Price = Annotated[float, Meta(ge=-limits.MAX_PRICE, le=limits.MAX_PRICE)]
CostEur = Annotated[float, Meta(ge=0, le=limits.MAX_COST_EUR), measured_in("EUR")]
Minutes = Annotated[float, Meta(ge=0, le=limits.MAX_MINUTES), measured_in("minutes")]
MoveMinutes = Annotated[float, Meta(ge=0, le=limits.MAX_MOVE_MINUTES), measured_in("minutes")]
Share = Annotated[float, Meta(ge=0, le=1), measured_in("fraction")]
TimeLimit = Annotated[float, Meta(gt=0, le=limits.MAX_TIME_LIMIT_S), measured_in("s")]

# One number for all periods, or a list with one number per period.
Series = Mw | Annotated[list[Mw], Meta(max_length=limits.MAX_SERIES_VALUES)]
UnsignedSeries = UnsignedMw | Annotated[list[UnsignedMw], Meta(max_length=limits.MAX_SERIES_VALUES)]
MwhSeries = Mwh | Annotated[list[Mwh], Meta(max_length=limits.MAX_SERIES_VALUES)]

Revision = Annotated[
    Integer | None, described("revision", "Rejected if its subject had a higher one.", headings="Αναθεώρηση")
]


class Data(msgspec.Struct, frozen=True, kw_only=True, forbid_unknown_fields=True):
    """Base of all input data: an unknown field is refused, because a typo must not pass."""


class Step(Data, frozen=True, kw_only=True, omit_defaults=True, gc=False):
    """One step of an offer."""

    to_mw: Annotated[Mw, described("level", headings="Έως MW")]
    price: Annotated[Price, described("price", unit="EUR/MWh or EUR/MW/h", headings="Τιμή προσφοράς")]
    minimum_quantity_mw: Annotated[
        UnsignedMw,
        described(
            "minimum quantity", "Of this step, nothing or at least so much is taken.", headings="Ελάχιστη ποσότητα"
        ),
    ] = 0.0
    # In a table, a column `id` only numbers the rows.
    id: Annotated[
        Name | None, described("id", "Awards name it.", column="step_id", headings="bid_id, Κωδικός βήματος")
    ] = None
