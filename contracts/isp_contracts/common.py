"""Terms that several messages share."""

from typing import Literal, get_args

import msgspec

Product = Literal["fcr_up", "fcr_down", "afrr_up", "afrr_down", "mfrr_up", "mfrr_down"]
Requirement = Literal[
    "fcr_up", "fcr_down", "afrr_up", "afrr_down", "mfrr_up", "mfrr_down", "afrr_ramp_up", "afrr_ramp_down"
]
Category = Literal["res", "hydro", "load", "thermal"]
ForecastKind = Literal["load", "losses", "res", "net_import"]

PRODUCTS: tuple[Product, ...] = get_args(Product)
REQUIREMENTS: tuple[Requirement, ...] = get_args(Requirement)
SYSTEM = "system"


class Data(msgspec.Struct, frozen=True, kw_only=True, forbid_unknown_fields=True):
    """Base of all input data: an unknown field is refused, because a typo must not pass."""


class Step(Data, frozen=True, kw_only=True):
    """One step of an energy or capacity offer."""

    to_mw: float
    price: float
