"""Read one sample, in whichever form the caller holds it, and any groups of rows."""

from collections.abc import Hashable, Iterator, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import DTypeLike
from scipy.stats import CensoredData

from scipy_mwd._batch import Array
from scipy_mwd._estimation.samples import PairData, Sample
from scipy_mwd._inference.dataset import Dataset
from scipy_mwd._inference.resampling import Related
from scipy_mwd._input import options
from scipy_mwd._input.columns import (
    RULES,
    UPPER,
    Columns,
    Labels,
    PerRow,
    check_columns,
    read_labels,
    read_per_row,
    unusable,
)
from scipy_mwd._input.containers import are_durations, as_array, as_number, names_of
from scipy_mwd._input.findings import Finding, error
from scipy_mwd._input.scipy_private import censored_parts
from scipy_mwd._types import RowValues
from scipy_mwd._wording import argument, setting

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

    def __array__(
        self, dtype: DTypeLike | None = None, copy: bool | None = None
    ) -> Array:
        return np.asarray(self.values, dtype)


def _floats(array: Array) -> Array:
    """Give NaN for whatever is no number."""
    cells = array if array.dtype.kind in "iuf" else list(map(as_number, array))
    return np.asarray(cells, dtype=float)


def at_start(array: Array, floor: float) -> Array:
    """Mark the values at which no unit can yet have failed."""
    array = _floats(array)
    return np.asarray((array <= floor) & (array >= min(floor, 0)) & (floor > -np.inf))


def is_table(data: object) -> bool:
    """Tell whether `data` has columns that are unlikely to be one sample."""
    if isinstance(data, CensoredData):
        return False
    shape = as_array(data).shape
    return (
        len(shape) == 2 and shape[1] > 1 and (shape[1] == 2 or hasattr(data, "columns"))
    )


def _as_intervals(data: object) -> tuple[Array, Array]:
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
    censored: RowValues = None,
    counts: RowValues = None,
    entry: RowValues = None,
    upper: RowValues = None,
    nan_policy: str = "raise",
    least: int = 3,
    floor: float = 0.0,
    names: Sequence[str] | None = None,
    row_labels: Any = None,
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


# Up to so many counted units are resampled exactly as if their rows were written out.
FEW_UNITS = 5000


def _group_numbers(groups: Any, kept: Array) -> Array:
    labels = np.asarray(groups, dtype=object)
    if np.ma.is_masked(groups):
        labels = np.where(groups.mask, np.array(None), labels)
    if labels.shape != kept.shape:
        raise ValueError(
            f"groups must hold one label for each of the {len(kept)} rows, but has the "
            f"shape {labels.shape}."
        )
    numbers: dict[Hashable, int] = {}
    for position in np.flatnonzero(kept):
        label = labels[position]
        if label is None or type(label).__name__ == "NAType" or label != label:
            raise ValueError(f"groups has no label at position {position}. Fill it in.")
        numbers.setdefault(label, len(numbers))
    if len(numbers) < 2:
        raise ValueError("groups must hold at least two different labels, but has one.")
    return np.array([numbers[label] for label in labels[kept]])


def _related(kept: Array, groups: object, block_size: int | None) -> Related | None:
    if groups is not None and block_size is not None:
        raise ValueError(
            f"Pass {argument('groups')} or {argument('block_size')}, not both."
        )
    if groups is not None:
        return Related(_group_numbers(groups, kept))
    if block_size is None:
        return None
    size, n = options.count("block_size", block_size, 1), np.count_nonzero(kept)
    if 2 * size > n:
        raise ValueError(
            f"{argument('block_size')} must be at most half of the {n} rows, not {size}."
        )
    return Related(None, size)


def pair_dataset(
    data: PairData, kept: Any, groups: Any, block_size: int | None
) -> Dataset:
    """`kept` marks the original rows that `data` holds; for separate samples, in each."""
    if data.is_paired:
        return Dataset(data, (_related(kept, groups, block_size), None))
    if groups is None or any(column is None for column in data):
        groups = groups, groups
    elif not (isinstance(groups, tuple | list) and len(groups) == 2):
        raise ValueError(
            "For separate samples, groups must be (x_groups, y_groups). Either may be None."
        )
    related = (
        None if rows is None else _related(rows, labels, block_size)
        for rows, labels in zip(kept, groups, strict=True)
    )
    return Dataset(data, tuple(related))


def margin_dataset(
    units: Sample, column: Columns, groups: object, block_size: int | None
) -> Dataset:
    """Groups label the column's rows, and blocks count its units."""
    kept = column.kept
    if block_size is not None:
        kept = np.ones(units.size, dtype=bool)
    related = _related(kept, groups, block_size)
    if block_size is not None or units.size <= FEW_UNITS:
        units = units.expanded()
    is_written_out = column.counts is not None and units.counts is None
    if related and related.labels is not None and is_written_out:
        related = Related(
            related.labels.repeat(np.asarray(column.counts, dtype=np.int64))
        )
    return Dataset(units, (related, None))
