"""The Integrated Scheduling Process of the Greek Balancing Market.

The names below are this package's public API. Its modules and subpackages are internal.
"""

import importlib
from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from isp_contracts.errors import IspError
    from isp_worker.api.analysis import audit_runs, explain_run, to_dataframes, write_report
    from isp_worker.api.events import export_tables, read_events
    from isp_worker.api.replays import Replay, read_results, replay_events, validate_events
    from isp_worker.api.studies import run_study
    from isp_worker.importers.drafts import BadOption, ImportFailed
    from isp_worker.importers.events import ImportResult
    from isp_worker.importers.table.importer import import_tables
    from isp_worker.reading.text import UnreadableFile

__all__ = [
    "BadOption",
    "ImportFailed",
    "ImportResult",
    "IspError",
    "Replay",
    "UnreadableFile",
    "audit_runs",
    "explain_run",
    "export_tables",
    "import_tables",
    "read_events",
    "read_results",
    "replay_events",
    "run_study",
    "to_dataframes",
    "validate_events",
    "write_report",
]

_NAMES_BY_MODULE = {
    "isp_contracts.errors": ("IspError",),
    "isp_worker.api.analysis": ("audit_runs", "explain_run", "to_dataframes", "write_report"),
    "isp_worker.api.events": ("export_tables", "read_events"),
    "isp_worker.api.replays": ("Replay", "read_results", "replay_events", "validate_events"),
    "isp_worker.api.studies": ("run_study",),
    "isp_worker.importers.drafts": ("BadOption", "ImportFailed"),
    "isp_worker.importers.events": ("ImportResult",),
    "isp_worker.importers.table.importer": ("import_tables",),
    "isp_worker.reading.text": ("UnreadableFile",),
}


def __getattr__(name: str) -> object:
    # Loaded on first use, so that the command line starts at once.
    for module, names in _NAMES_BY_MODULE.items():
        if name in names:
            return getattr(importlib.import_module(module), name)
    raise AttributeError(f"module {__name__!r} has no attribute {name!r}")


def __dir__() -> list[str]:
    return list(__all__)
