"""What does not stop a computation, but should be seen."""

import inspect
import warnings


class FallbackWarning(UserWarning):
    """An old compiler's circuit is about to run, and its result can be wrong."""


class PlainHttpWarning(UserWarning):
    """Requests leave this machine without TLS."""


class ProgramWarning(UserWarning):
    """The compiler has found something to mend."""


class InputWarning(UserWarning):
    """An input may not be read as you meant: a column is left out, say."""


class BatchWarning(UserWarning):
    """`compute_each` has a long wait ahead, or has put an error among its results."""


def warn(message: str, category: type[Warning]) -> None:
    """Points at the caller's own line, however deep in the package this is."""
    frame, level = inspect.currentframe(), 1
    while frame is not None and frame.f_globals.get("__package__") == __package__:
        frame, level = frame.f_back, level + 1
    warnings.warn(message, category, stacklevel=level)
