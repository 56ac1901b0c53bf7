"""Read one sample, in whichever form the caller holds it."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy.stats import CensoredData

from scipy_mwd._batch import Array
from scipy_mwd._input.columns import (
    Columns,
    Labels,
    check_columns,
    read_labels,
    unusable,
)
from scipy_mwd._input.containers import are_durations, as_array, as_number, names_of
from scipy_mwd._input.findings import Finding, error
from scipy_mwd._input.per_row import RULES, UPPER, PerRow, read_per_row
from scipy_mwd._input.scipy_private import censored_parts
from scipy_mwd._wording import setting

TWO_COLUMNS = (
    "If one column is a quantity, pass it as counts=. If they are strength and "
    "stress, use stress_strength.fit or analyze. If all are lifetimes, flatten them "
    "with np.ravel."
)


@dataclass(frozen=True, eq=False)
class CountedValues:
    """Values with the number of units that each stands for, where `counts=` is not offered."""

    values: Array
    counts: Array

    def __array__(self, dtype: Any = None, copy: bool | None = None) -> Array:
        return np.asarray(self.values, dtype)


def _floats(array: Array) -> Array:
    """Give NaN for whatever is no number."""
    cells = array if array.dtype.kind in "iuf" else list(map(as_number, array))
    return np.asarray(cells, dtype=float)


def at_start(array: Array, floor: float) -> Array:
    """Mark the values at which no unit can yet have failed."""
    array = _floats(array)
    return np.asarray((array <= floor) & (array >= min(floor, 0)) & (floor > -np.inf))


def is_table(data: Any) -> bool:
    """Tell whether `data` has columns that are unlikely to be one sample."""
    if isinstance(data, CensoredData):
        return False
    shape = as_array(data).shape
    return (
        len(shape) == 2 and shape[1] > 1 and (shape[1] == 2 or hasattr(data, "columns"))
    )


def _as_intervals(data: Any) -> tuple[Array, Array]:
    """Give both ends for each value of a `CensoredData`."""
    exact, right, left, interval = censored_parts(data)
    low = np.concatenate([exact, right, np.full(len(left), -np.inf), interval[:, 0]])
    high = np.concatenate([exact, np.full(len(right), np.inf), left, interval[:, 1]])
    return low.astype(float), high.astype(float)


def _interval_errors(
    low: Array, high: Array, running: Array, labels: Labels, floor: float
) -> Iterator[Finding]:
    remedy = "Correct it. A unit that is still running has no end"
    if not ((low < high) & (high < np.inf)).any() and (high > 0).all():
        remedy = "Correct it, or exchange the columns"
    faults = [
        (high < low, f"ends before it starts. {remedy}"),
        (
            (low < 0) & (low > -np.inf) & (high > low) & (high < np.inf) & (floor == 0),
            "starts below 0. Times must be positive: start it at 0",
        ),
        (
            (running == 1) & (high > low) & (high < np.inf),
            "has an end, but is marked as still running. Correct one of them",
        ),
    ]
    for is_faulty, fault in faults:
        if (rows := np.flatnonzero(is_faulty)).size:
            k = rows[0]
            message = (
                f"The interval at {labels.place(k)}, from {low[k]:g} to {high[k]:g}, "
                f"{fault}."
            )
            yield error("non-positive", message, rows)


def _late_entries(columns: Columns, entry: Array) -> list[Finding]:
    if columns.errors or not (late := np.flatnonzero(entry >= columns.values[0])).size:
        return []
    rows = np.flatnonzero(columns.kept)[late]
    message = (
        f"entry must come before the exit, but is {entry[late[0]]:g} at "
        f"{columns.labels.place(rows[0])}, where {columns.labels.names[0]} is "
        f"{columns.values[0][late[0]]:g}. Correct or remove that row."
    )
    return [error("non-positive", message, rows)]


def _with_rows(
    array: Array,
    given: PerRow,
    labels: Labels,
    nan_policy: str,
    least: int,
    floor: float,
) -> Columns:
    table, errors = np.zeros((len(RULES), len(array))), []
    running, counts, entry, upper = table
    counts[:] = 1
    for read, cells, rule in zip(table, given, RULES, strict=True):
        if cells is not None:
            if rule is UPPER and (ends := as_array(cells)).shape == running.shape:
                # Durations have no infinity, so a unit that is flagged needs no end.
                cells = np.where((running == 1) & np.isnan(_floats(ends)), np.inf, ends)
            read[:], found = read_per_row(
                cells, rule, array, labels, nan_policy.lower() == "omit"
            )
            errors += found
    since, is_interval = np.zeros(len(array)), np.zeros(len(array), dtype=bool)
    if given.upper is not None and not errors:
        since = _floats(array)
        errors += _interval_errors(since, upper, running, labels, floor)
        running[upper == np.inf] = 1
        is_interval = (running == 0) & (upper > since)
        array = np.where(is_interval, upper, array)
    idle = (counts == 0) | ((running == 1) & at_start(array, floor))
    skip = idle | np.isnan(table).any(axis=0)
    # Whether censored data suffice depends on more than their count; the fit decides.
    least = 1 if ((running == 1) | is_interval)[~skip].any() else least
    columns = check_columns([array], labels, nan_policy, [least], [floor], skip=skip)
    running, counts, entry, _ = table[:, columns.kept]
    if (has_intervals := is_interval[columns.kept].any()) and entry.any():
        raise ValueError(
            f"{setting('entry')} cannot go with left- or interval-censored data."
        )
    return columns._replace(
        errors=errors
        or columns.errors
        or ([] if given.entry is None else _late_entries(columns, entry)),
        running=running == 1 if running.any() else None,
        since=np.maximum(since, floor)[columns.kept] if has_intervals else None,
        counts=counts if (counts != 1).any() else None,
        entry=entry if entry.any() else None,
        n_idle=int(idle.sum()),
    )


def read_margin(
    data: Any,
    *,
    censored: Any = None,
    counts: Any = None,
    entry: Any = None,
    upper: Any = None,
    nan_policy: str = "raise",
    least: int = 3,
    floor: float = 0.0,
    names: Sequence[str] | None = None,
    row_labels: Sequence[Any] | None = None,
    flatten: bool = False,
) -> Columns:
    """Read one sample. An array is flattened, but a table only if `flatten` says so."""
    if isinstance(data, CountedValues):
        data, counts = data.values, data.counts
    found = names_of(data)
    labels = read_labels(
        names, found if found and len(found) == 1 else ("data",), row_labels
    )
    per_row = PerRow(censored, counts, entry, upper)
    has_rows = any(given is not None for given in per_row)
    if isinstance(data, CensoredData):
        if has_rows:
            raise ValueError(
                "CensoredData loses the order of its rows, so it cannot go with "
                "censored=, counts=, entry= or upper=. Pass plain values, with censored= "
                "for those still running, or upper= for the ends of intervals."
            )
        low, high = _as_intervals(data)
        order = (
            " (exact, right-, left-, then interval-censored)"
            if data.num_censored()
            else ""
        )
        in_order = labels._replace(names=(labels.names[0] + order,))
        columns = _with_rows(low, PerRow(upper=high), in_order, "raise", least, floor)
        return columns._replace(labels=labels)
    if are_durations(data=data, entry=entry, upper=upper):
        labels = labels.in_days()
    array = as_array(data)
    if array.ndim == 2 and not flatten and is_table(data):
        message = (
            f"One sample is needed, but {labels.names[0]} has {array.shape[1]} "
            f"columns. {TWO_COLUMNS}"
        )
        return unusable(labels, "length-mismatch", message)
    if has_rows:
        return _with_rows(array.ravel(), per_row, labels, nan_policy, least, floor)
    return check_columns([array.ravel()], labels, nan_policy, [least], [floor])
