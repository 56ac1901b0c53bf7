"""The library's warning classes."""

import re
import sys
import warnings
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from typing import Any


class MWDWarning(UserWarning):
    """Base class of every warning from scipy_mwd."""


class DependenceWarning(MWDWarning):
    """The sample's dependence is negative or perfect, so theta is on a bound."""


class CandidateWarning(MWDWarning):
    """Some of the candidate models could not be fitted. The result names them."""


class ResamplingWarning(MWDWarning):
    """Some replicates could not be fitted. The result counts them."""


class InfluenceWarning(MWDWarning):
    """One row moves the reliability index far."""


class MissingDataWarning(MWDWarning):
    """Missing values were left out, and the result has no place to say so."""


class ShapeWarning(MWDWarning):
    """A table was flattened into one sample, though its columns may differ in kind."""


@contextmanager
def ignoring(
    *categories: type[Warning], module: str = "", message: str = ""
) -> Iterator[None]:
    """Ignore these warnings for a while.

    `warnings.catch_warnings` restores a copy of all filters, so threads that use it leave
    each other's filters behind. This removes only its own.
    """
    filters: Any = warnings.filters
    own = [
        ("ignore", re.compile(message), kind, re.compile(module), 0)
        for kind in categories
    ]
    filters[:0] = own
    try:
        yield
    finally:
        for entry in own:
            with suppress(ValueError):
                filters.remove(entry)


def warn(message: str, category: type[MWDWarning]) -> None:
    """Warn at the caller's own line, however deep in the library this is."""
    level, frame = 2, sys._getframe(1)
    while frame.f_back and frame.f_globals.get("__name__", "").startswith("scipy_mwd."):
        level, frame = level + 1, frame.f_back
    warnings.warn(message, category, stacklevel=level)
