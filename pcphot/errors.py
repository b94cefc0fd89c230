"""The errors that pcphot raises on purpose, and the level at which it logs its notes."""

NOTE = 25
"""Between logging's INFO and WARNING: a command prints such a message, and Python does not."""


class InputError(ValueError):
    """The request cannot be run as given. The message names the cause; commands exit with 2."""


class ConvergenceError(RuntimeError):
    """An iteration broke down and left no result."""
