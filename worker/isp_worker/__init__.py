"""The Integrated Scheduling Process of the Greek Balancing Market.

The names below are this package's public API. Its modules and subpackages are internal.
"""

from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from isp_worker.api import Replay, UnreadableFile, read_events, replay_events, validate_events

__all__ = ["Replay", "UnreadableFile", "read_events", "replay_events", "validate_events"]


def __getattr__(name: str) -> object:
    # Loaded on first use, so that the command line starts at once.
    if name not in __all__:
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    from isp_worker import api

    return getattr(api, name)


def __dir__() -> list[str]:
    return list(__all__)
