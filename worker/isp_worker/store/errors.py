"""Defines the errors that a user can mend. Their text says how, and never holds a password."""

from isp_contracts.errors import IspError


class ServiceError(IspError):
    """A fault of the server, a file or a setting. A command shows it as one line and exits with status 2."""


class FormatTooNew(ServiceError):
    """The server holds state that a later release wrote."""
