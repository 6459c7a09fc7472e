"""Defines the base class of the project's errors."""


class IspError(Exception):
    """Base class of every error that a user can meet and mend. Its text names the cause, and never holds a password.

    A wrong argument to a Python function raises `ValueError` or `TypeError`, and a lost connection raises the error of
    redis-py, as callers of those expect.
    """
