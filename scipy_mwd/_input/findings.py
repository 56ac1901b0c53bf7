"""What a check on the data has to say."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from scipy_mwd._batch import Array
from scipy_mwd._pickles import picklable


@picklable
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
        False if it concerns only fits that the answer does not rest on.
    remedy : str
        The message's advice in a few words, if a caution repeats it.
    caution : str
        What is said beside the answer, if the finding is a reason to doubt that.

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
    remedy: str = ""
    caution: str = ""


class Unchecked(NamedTuple):
    """Says which checks could not run on some data, and which did."""

    message: str


def error(code: str, message: str, rows: Array | Sequence[int] = ()) -> Finding:
    return Finding(code, "error", tuple(np.asarray(rows).tolist()), message)


def warning(
    code: str, message: str, rows: Array | Sequence[int] = (), caution: str = ""
) -> Finding:
    return Finding(
        code, "warning", tuple(np.unique(rows).tolist()), message, caution=caution
    )


def doubt(code: str, caution: str, message: str = "", remedy: str = "") -> Finding:
    """Make a reason to doubt the answer. Every CAUTION is a finding with a `caution`."""
    return Finding(code, "warning", (), message, remedy=remedy, caution=caution)


def cautions_in_words(findings: Iterable[Finding]) -> tuple[str, ...]:
    """Write each caution once, with the remedies that its findings offer."""
    remedies: dict[str, list[str]] = {}
    for found in findings:
        if found.caution and found.affects_answer:
            remedies.setdefault(found.caution, []).extend(filter(None, [found.remedy]))
    return tuple(
        f"{caution} (consider {' or '.join(offered)})" if offered else caution
        for caution, offered in remedies.items()
    )
