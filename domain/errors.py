"""Errors that a user can act on. The command line prints them without a traceback."""


class CoilwatchError(Exception):
    """Work could not be done, for the reason in the message (exit status 1)."""


class InputError(CoilwatchError, ValueError):
    """A file, argument or setting is unusable (exit status 2)."""
