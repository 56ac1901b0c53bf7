"""What may be known of each row besides its value: censoring, a count, an entry, an end."""

from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np

from scipy_mwd._batch import Array
from scipy_mwd._input.columns import Labels
from scipy_mwd._input.containers import as_array, as_number
from scipy_mwd._input.findings import Finding, error


class Rule(NamedTuple):
    name: str
    holds: Callable[[Array], Array]
    in_words: str
    takes_booleans: bool = False


CENSORED = Rule(
    "censored",
    lambda values: (values == 0) | (values == 1),
    "true or 1 for a unit that is still running, and false or 0 for one that failed",
    takes_booleans=True,
)
COUNTS = Rule(
    "counts",
    lambda values: (values >= 0) & (values == np.floor(values)) & (values < 2.0**50),
    "whole numbers from 0 up",
)
ENTRY = Rule(
    "entry", lambda values: (values >= 0) & (values < np.inf), "ages from 0 up"
)

UPPER = Rule(
    "upper",
    lambda values: values > -np.inf,
    "the end of each interval, or inf for a unit that is still running",
)


class PerRow(NamedTuple):
    """The arguments that describe each row, as the caller gave them, or None."""

    censored: Any = None
    counts: Any = None
    entry: Any = None
    upper: Any = None


RULES = CENSORED, COUNTS, ENTRY, UPPER


def _as_floats(array: Array, rule: Rule) -> Array:
    """Give NaN for a missing cell, and −inf, which no rule allows, for text."""
    if array.dtype.kind in "iuf" or (array.dtype.kind == "b" and rule.takes_booleans):
        return array.astype(float)
    cells = [
        float(cell)
        if rule.takes_booleans and isinstance(cell, bool | np.bool_)
        else as_number(cell)
        for cell in array
    ]
    return np.array([-np.inf if cell is None else cell for cell in cells])


def read_per_row(
    given: Any, rule: Rule, values: Array, labels: Labels, omit: bool
) -> tuple[Array, list[Finding]]:
    """Read one entry for each of `values`. With `omit`, a missing one stays as NaN."""
    array, n = as_array(given), len(values)
    if array.shape not in ((n,), (n, 1)):
        length = min(len(array) if array.ndim else 0, n)
        message = (
            f"{rule.name} must have one entry for each of the {n} values, but has the "
            f"shape {array.shape}: the first unmatched entry is at position {length}."
        )
        return np.full(n, np.nan), [error("length-mismatch", message)]
    array = array.ravel()
    read = _as_floats(array, rule)
    with np.errstate(invalid="ignore"):
        rows = np.flatnonzero(~rule.holds(read) & ~(np.isnan(read) & omit))
    if not rows.size:
        return read, []
    cell = array[rows[0]]
    message = (
        f"{rule.name} must be {rule.in_words}, but has "
        f"{cell.item() if isinstance(cell, np.generic) else cell!r:.40} at "
        f"{labels.place(rows[0])}."
    )
    return read, [
        error("non-finite" if np.isnan(read[rows[0]]) else "non-numeric", message, rows)
    ]
