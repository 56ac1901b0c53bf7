"""The library's warning classes."""

import sys
import warnings


class MWDWarning(UserWarning):
    """Base class of every warning from scipy_mwd."""


class DependenceWarning(MWDWarning):
    """The sample's dependence is negative or perfect, so theta is on a bound."""


class CandidateWarning(MWDWarning):
    """Some of the candidate models could not be fitted. The result names them."""


class ResamplingWarning(MWDWarning):
    """Some replicates could not be fitted. The result counts them."""


class MissingDataWarning(MWDWarning):
    """Missing values were left out, and the result has no place to say so."""


class ShapeWarning(MWDWarning):
    """A table was flattened into one sample, though its columns may differ in kind."""


def warn(message: str, category: type[MWDWarning]) -> None:
    """Warn at the caller's own line, however deep in the library this is."""
    level, frame = 2, sys._getframe(1)
    while frame.f_back and frame.f_globals.get("__name__", "").startswith("scipy_mwd."):
        level, frame = level + 1, frame.f_back
    warnings.warn(message, category, stacklevel=level)
