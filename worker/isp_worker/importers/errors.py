"""Defines the errors with which an import ends. A file that cannot be read raises `UnreadableFile` instead."""

from isp_contracts.errors import IspError

FAULTS_SHOWN = 20


class BadOption(IspError, ValueError):
    """An option or a setting of an import has a value that cannot be used."""


class ImportFailed(IspError):
    """The files' content is at fault, so nothing was imported. Each fault names its file, row and column."""

    def __init__(self, faults: list[str], warnings: list[str]) -> None:
        super().__init__(faults, warnings)
        self.faults = faults
        self.warnings = warnings

    @property
    def headline(self) -> str:
        count = len(self.faults)
        return "Nothing was imported." + f" The first {FAULTS_SHOWN} of {count:,} errors:" * (count > FAULTS_SHOWN)

    def __str__(self) -> str:
        return "\n".join([self.headline, *self.faults[:FAULTS_SHOWN]])
