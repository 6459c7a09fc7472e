"""Recognises units, and converts a number between two units of the same quantity."""

import functools
import re
from fractions import Fraction
from typing import NamedTuple

from isp_worker.importers.spelling.text import name_key


class Unit(NamedTuple):
    """A unit as it was written, with its quantity and its size in that quantity's base unit."""

    text: str
    # Such as `money/energy`.
    quantity: str
    size: Fraction


_SIMPLE_UNITS = {
    name_key(name.strip()): (quantity, Fraction(size))
    for quantity, size, names in (
        ("power", "1", "MW, μεγαβάτ"),
        ("power", "1/1000", "kW"),
        ("power", "1000", "GW"),
        ("energy", "1", "MWh"),
        ("energy", "1/1000", "kWh"),
        ("energy", "1000", "GWh"),
        ("time", "1", "h, hr, hrs, hour, hours, ώρα, ώρες"),
        ("time", "1/60", "min, mins, minute, minutes, λεπτό, λεπτά"),
        ("time", "1/3600", "s, sec, seconds, δευτερόλεπτα"),
        ("money", "1", "€, EUR, euro, euros, ευρώ"),
        ("money", "1000", "k€, kEUR"),
        ("money", "1/100", "ct, cent, cents, c€"),
        ("other money", "1", "$, USD, £, GBP, CHF"),
        ("share", "1/100", "%"),
        ("share", "1", "p.u., pu, fraction"),
    )
    for name in names.split(",")
}
_PER = re.compile(rf"\s*/\s*|[ _](?:per|{name_key('ανά')})[ _]")


@functools.lru_cache(maxsize=1024)
def as_unit(text: str) -> Unit | None:
    """Reads a unit such as `kW`, `€/MWh` or `EUR/MW per hour`. Returns None for any other text."""
    key = re.sub(r"(?<=w)[-·*]h$", "h", name_key(text).strip("()[] "))
    key = re.sub(r"^([kmg]w)h ?/ ?h$", r"\1", key)
    # A plain heading may have lost its slash.
    key = re.sub(r"^(eur|mw)[ _]?(?=(mwh?|kwh|h|min)$)(?!(?<=mw)h)", r"\1/", key)
    parts = [_SIMPLE_UNITS.get(part) or _SIMPLE_UNITS.get(part.rstrip(".")) for part in _PER.split(key)]
    known = [part for part in parts if part]
    if len(known) < len(parts):
        return None
    size = functools.reduce(Fraction.__truediv__, (size for _, size in known))
    return Unit(text.strip("()[] "), "/".join(quantity for quantity, _ in known), size)


def factor(given: Unit, own: tuple[str, ...]) -> Fraction:
    """Returns what converts a number in `given` to a column whose unit may be written in any of the ways in `own`."""
    for unit in map(as_unit, own):
        if unit and unit.quantity == given.quantity:
            return given.size / unit.size
    if not own:
        raise ValueError(f"expected no unit, got {given.text}")
    is_energy = (given.quantity, own[0]) == ("energy", "MW")
    hint = ". Give the mean power: 110 MWh in half an hour is 220 MW" * is_energy
    raise ValueError(f"expected {own[0]}, got {given.text}{hint}")
