"""Reads time zones from the package `tzdata`. `ZoneInfo(name)` prefers the system's data, which differ by machine."""

import functools
from importlib import resources
from typing import Any
from zoneinfo import ZoneInfo, ZoneInfoNotFoundError


class _PackagedZone(ZoneInfo):
    def __reduce__(self) -> tuple[Any, ...]:
        # A zone that was read from a file could not otherwise be copied or pickled.
        return time_zone, (self.key,)


@functools.cache
def time_zone_names() -> frozenset[str]:
    return frozenset(resources.files("tzdata").joinpath("zones").read_text().split())


@functools.cache
def time_zone(name: str) -> ZoneInfo:
    if name not in time_zone_names():
        raise ZoneInfoNotFoundError(name)
    with resources.files("tzdata").joinpath(f"zoneinfo/{name}").open("rb") as file:
        return _PackagedZone.from_file(file, key=name)
