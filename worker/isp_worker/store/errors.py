"""Faults that the user can mend. Their text says how, and never holds a password."""


class ServiceError(Exception):
    """A command shows it as one line and exits with status 2."""


class FormatTooNew(ServiceError):
    """The server holds state that a later release wrote."""
