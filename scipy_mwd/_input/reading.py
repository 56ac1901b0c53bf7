"""Read one sample, in whichever form the caller holds it."""

from collections.abc import Sequence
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
from scipy_mwd._input.containers import as_array, as_number, names_of
from scipy_mwd._input.findings import Finding, error
from scipy_mwd._input.per_row import CENSORED, COUNTS, ENTRY, read_per_row
from scipy_mwd._input.scipy_private import censored_parts

TWO_COLUMNS = (
    "If one column is a quantity, pass it as counts=. If they are strength and "
    "stress, use stress_strength.fit or analyze. If all are lifetimes, flatten them "
    "with np.ravel."
)


def at_start(array: Array, floor: float) -> Array:
    """Mark the values at which no unit can yet have failed."""
    if array.dtype.kind not in "iuf":
        array = np.array([as_number(cell) for cell in array], dtype=float)
    return np.asarray((array <= floor) & (array >= min(floor, 0)) & (floor > -np.inf))


def is_table(data: Any) -> bool:
    """Tell whether `data` has columns that are unlikely to be one sample."""
    if isinstance(data, CensoredData):
        return False
    shape = as_array(data).shape
    return (
        len(shape) == 2 and shape[1] > 1 and (shape[1] == 2 or hasattr(data, "columns"))
    )


def _censored(data: Any, labels: Labels, least: int, floor: float) -> Columns:
    exact, right, left, interval = censored_parts(data)
    values = np.concatenate([exact, right, left, interval[:, 1]]).astype(float)
    running = np.zeros(len(values), dtype=bool)
    running[len(exact) : len(exact) + len(right)] = True
    idle = running & at_start(values, floor)
    if len(values) - idle.sum() == len(exact):
        columns = check_columns([values], labels, "raise", [least], [floor], skip=idle)
        return columns._replace(n_idle=int(idle.sum()))
    # Whether censored data suffice depends on more than their count; the fit decides.
    name = f"{labels.names[0]} (exact, right-, left-, then interval-censored)"
    columns = check_columns(
        [values], labels._replace(names=(name,)), "raise", [1], [floor], skip=idle
    )
    if floor == 0 and (rows := np.flatnonzero(interval[:, 0] < 0)).size:
        message = (
            f"The interval at position {rows[0]} starts at {interval[rows[0], 0]:g}. "
            "Times must be positive: start it at 0."
        )
        columns.errors.append(
            error("non-positive", message, rows - len(interval) + len(values))
        )
    since = np.concatenate([exact, right, np.full(len(left), -np.inf), interval[:, 0]])
    return columns._replace(
        labels=labels,
        running=running[~idle] if running[~idle].any() else None,
        since=np.maximum(since, floor)[~idle] if len(left) + len(interval) else None,
        n_idle=int(idle.sum()),
    )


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
    given: Sequence[Any],
    labels: Labels,
    nan_policy: str,
    least: int,
    floor: float,
) -> Columns:
    """Read values with their flags, counts and entries, any of which may be None."""
    table, errors = np.zeros((3, len(array))), []
    running, counts, entry = table
    counts[:] = 1
    for read, cells, rule in zip(table, given, (CENSORED, COUNTS, ENTRY), strict=True):
        if cells is not None:
            read[:], found = read_per_row(
                cells, rule, array, labels, nan_policy.lower() == "omit"
            )
            errors += found
    idle = (counts == 0) | ((running == 1) & at_start(array, floor))
    skip = idle | np.isnan(table).any(axis=0)
    # Whether censored data suffice depends on more than their count; the fit decides.
    least = 1 if (running[~skip] == 1).any() else least
    columns = check_columns([array], labels, nan_policy, [least], [floor], skip=skip)
    running, counts, entry = table[:, columns.kept]
    return columns._replace(
        errors=errors
        or columns.errors
        or ([] if given[2] is None else _late_entries(columns, entry)),
        running=running == 1 if running.any() else None,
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
    nan_policy: str = "raise",
    least: int = 3,
    floor: float = 0.0,
    names: Sequence[str] | None = None,
    row_labels: Sequence[Any] | None = None,
    flatten: bool = False,
) -> Columns:
    """Read one sample. An array is flattened, but a table only if `flatten` says so."""
    found = names_of(data)
    labels = read_labels(
        names, found if found and len(found) == 1 else ("data",), row_labels
    )
    per_row = censored, counts, entry
    has_rows = any(given is not None for given in per_row)
    if isinstance(data, CensoredData):
        if has_rows:
            raise ValueError(
                "CensoredData loses the order of its rows, so it cannot go with "
                "censored=, counts= or entry=. Pass plain values, with censored= for "
                "those still running."
            )
        return _censored(data, labels, least, floor)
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
