"""The errors that pcphot raises on purpose."""


class InputError(ValueError):
    """The request cannot be run as given. The message names the cause; commands exit with 2."""


class ConvergenceError(RuntimeError):
    """An iteration broke down and left no result."""
