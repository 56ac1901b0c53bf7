"""What a check on the data has to say."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from scipy_mwd._batch import Array


@dataclass(frozen=True)
class Finding:
    """One thing to know about a data set.

    Attributes
    ----------
    code : str
        A stable name, such as ``"ties"``.
    severity : {"error", "warning"}
        No fit accepts data with an error.
    rows : tuple of int
        The positions concerned, from 0. Empty if it concerns the whole sample.
    message : str
        What was found, and what to do.
    affects_answer : bool
        False if it concerns only the paper's methods.

    Examples
    --------
    >>> from scipy_mwd import validate
    >>> validate([3.1, 0.0, 4.7, 2.2]).findings[0].rows
    (1,)
    """

    code: str
    severity: str
    rows: tuple[int, ...]
    message: str
    affects_answer: bool = True


def error(code: str, message: str, rows: Array | Sequence[int] = ()) -> Finding:
    return Finding(code, "error", tuple(np.asarray(rows).tolist()), message)


def warning(code: str, message: str, rows: Array | Sequence[int] = ()) -> Finding:
    return Finding(code, "warning", tuple(np.unique(rows).tolist()), message)
