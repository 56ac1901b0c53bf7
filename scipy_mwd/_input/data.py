"""Users' data: from any container to arrays, under the one set of rules for errors."""

from collections.abc import Sequence
from dataclasses import dataclass
from decimal import Decimal
from numbers import Real
from typing import Any, NamedTuple

import numpy as np
from scipy.stats import CensoredData

from scipy_mwd._batch import Array
from scipy_mwd._estimation.sample import Sample
from scipy_mwd._input import options
from scipy_mwd._input.scipy_private import censored_parts
from scipy_mwd._input.wording import counted

NAN_POLICIES = ("raise", "omit")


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
    """

    code: str
    severity: str
    rows: tuple[int, ...]
    message: str


class Labels(NamedTuple):
    """How messages name the columns and the rows."""

    names: tuple[str, ...]
    rows: Sequence[Any] | None = None

    def place(self, position: int) -> str:
        return (
            f"position {position}"
            if self.rows is None
            else f"row {self.rows[position]}"
        )


class Columns(NamedTuple):
    """One or two columns, cleaned. Unless `errors` is empty, `values` is unusable."""

    values: list[Array]
    labels: Labels
    # Marks the original rows that `values` holds.
    kept: Array
    errors: list[Finding]
    # Set for censored data, as in `Sample`, but unsorted and without a batch axis.
    running: Array | None = None
    since: Array | None = None

    @property
    def n_dropped(self) -> int:
        return int(len(self.kept) - np.count_nonzero(self.kept))

    def or_raise(self) -> "Columns":
        if self.errors:
            raise ValueError(self.errors[0].message)
        return self

    def units(self) -> Sample:
        """Give the first column as a batch of one, in its original order."""
        running, since = (
            None if field is None else field[None]
            for field in (self.running, self.since)
        )
        return Sample(self.values[0][None], running, since)


def _error(code: str, message: str, rows: Array | Sequence[int] = ()) -> Finding:
    return Finding(code, "error", tuple(np.asarray(rows).tolist()), message)


def _as_array(data: Any) -> Array:
    """Give an array with NaN for masked entries, of objects if not all are numbers."""
    if isinstance(data, np.ma.MaskedArray):
        if data.dtype.names:
            return _as_array(data.tolist())
        kind = float if data.dtype.kind in "iuf" else object
        return np.where(np.ma.getmaskarray(data), np.nan, data.data.astype(kind))
    try:
        array = np.asarray(data)
    except (ValueError, TypeError):  # ragged, or not a container at all
        items = list(data) if np.iterable(data) else [data]
        return np.fromiter(items, dtype=object, count=len(items))
    if array.dtype.kind in "US" and array.ndim:
        # NumPy turns the numbers beside a string into strings too.
        return np.asarray(data, dtype=object)
    return array


def _cell(item: Any) -> float | None:
    if item is None or item is np.ma.masked or type(item).__name__ == "NAType":
        return np.nan
    if isinstance(item, bool | np.timedelta64) or not isinstance(item, Real | Decimal):
        return None
    try:
        return float(item)
    except OverflowError:
        return np.inf
    except ValueError:  # a signalling NaN
        return np.nan


def _numbers(array: Array, name: str, labels: Labels) -> tuple[Array, list[Finding]]:
    """Convert one column. Cells that are not numbers become 1 and an error."""
    if array.dtype.kind in "iuf":
        with np.errstate(over="ignore"):
            return array.astype(float), []
    cells = [_cell(item) for item in array]
    values = np.array([1.0 if cell is None else cell for cell in cells])
    rows = [k for k, cell in enumerate(cells) if cell is None]
    if not rows:
        return values, []
    message = (
        f"{name} has {counted(len(rows), 'non-numeric value')}, the first at "
        f"{labels.place(rows[0])}: {array[rows[0]]!r:.60}. Convert the column to real "
        "numbers."
    )
    return values, [_error("non-numeric", message, rows)]


def _value_errors(
    values: Array, kept: Array, name: str, labels: Labels, floor: float
) -> list[Finding]:
    errors = []
    if (rows := np.flatnonzero(kept & ~np.isfinite(values))).size:
        missing = np.isnan(values[rows[0]])
        message = (
            f"{name} has {counted(len(rows), 'non-finite value')}, the first at "
            f"{labels.place(rows[0])}: "
        ) + (
            "NaN (missing or masked). Fill it in, or pass nan_policy='omit'."
            if missing
            else f"{values[rows[0]]} (infinite). Correct or remove it."
        )
        errors.append(_error("non-finite", message, rows))
    if (rows := np.flatnonzero(kept & (values <= floor) & (values > -np.inf))).size:
        first = values[rows[0]]
        if floor:
            need, remedy = f"lie above loc = {floor:g}", "Lower floc."
        elif first == 0:
            need = "be positive"
            remedy = (
                "A zero often means 'below the detection limit': a single margin can "
                "take it as left-censored at that limit, with scipy.stats.CensoredData."
            )
        else:
            need = "be positive"
            remedy = "Correct the negative value, or measure from a true zero."
        message = (
            f"{name} must {need}, but has {first:g} at {labels.place(rows[0])} "
            f"({counted(len(rows), 'such value')} in all). {remedy}"
        )
        errors.append(_error("non-positive", message, rows))
    return errors


def _too_few(values: Array, name: str, least: int) -> list[Finding]:
    # The first rows nearly always settle it, which saves sorting a long column.
    if (
        len(set(values[:50].tolist())) >= least
        or (found := len(np.unique(values))) >= least
    ):
        return []
    message = (
        f"{name} has too few distinct values: {found}, where at least {least} are needed. "
        "Collect more data, or record more digits."
    )
    return [_error("too-few", message)]


def names_of(x: Any, y: Any = None) -> tuple[str, ...] | None:
    """Give the columns' own names, if pandas or polars has them."""
    names = list(getattr(x, "columns", ())) if y is None else []
    names = names or [
        getattr(column, "name", None) for column in (x, y) if column is not None
    ]
    return (
        tuple(names) if all(isinstance(name, str) and name for name in names) else None
    )


def _unusable(labels: Labels, code: str, message: str) -> Columns:
    return Columns([], labels, np.zeros(0, dtype=bool), [_error(code, message)])


def _check(
    arrays: list[Array],
    labels: Labels,
    nan_policy: str,
    least: Sequence[int],
    floor: float,
) -> Columns:
    omit = options.choice("nan_policy", nan_policy, NAN_POLICIES) == "omit"
    lengths = [len(array) for array in arrays]
    if labels.rows is not None and len(labels.rows) != max(lengths):
        raise ValueError(
            f"row_labels has {len(labels.rows)} entries for {max(lengths)} rows."
        )
    columns, errors = [], []
    for array, name in zip(arrays, labels.names, strict=True):
        values, found = _numbers(array, name, labels)
        columns.append(values)
        errors += found
    kept = np.ones(max(lengths), dtype=bool)
    if min(lengths) < max(lengths):
        message = (
            f"{labels.names[0]} and {labels.names[1]} must have the same length, but have "
            f"{lengths[0]} and {lengths[1]} values: {labels.place(min(lengths))} is the "
            "first without a partner. Pair them up row by row."
        )
        errors.append(
            _error("length-mismatch", message, range(min(lengths), max(lengths)))
        )
    for values in columns if omit else ():
        kept[: len(values)] &= ~np.isnan(values)
    for values, name in zip(columns, labels.names, strict=True):
        errors += _value_errors(values, kept[: len(values)], name, labels, floor)
    columns = [values[kept[: len(values)]] for values in columns]
    if not errors:
        for values, name, needed in zip(columns, labels.names, least, strict=True):
            errors += _too_few(values, name, needed)
    return Columns(columns, labels, kept, errors)


def _labels(
    names: Sequence[str] | None, default: tuple[str, ...], rows: Sequence[Any] | None
) -> Labels:
    if names is not None and (isinstance(names, str) or len(names) != len(default)):
        raise ValueError(
            f"names must be a list of {counted(len(default), 'name')}, not {names!r}."
        )
    return Labels(
        tuple(map(str, names or default)), None if rows is None else list(rows)
    )


def _censored(data: Any, labels: Labels, least: int, floor: float) -> Columns:
    exact, right, left, interval = censored_parts(data)
    values = np.concatenate([exact, right, left, interval[:, 1]]).astype(float)
    if len(values) == len(exact):
        return _check([values], labels, "raise", [least], floor)
    # Whether censored data suffice depends on more than their count; the fit decides.
    name = f"{labels.names[0]} (exact, right-, left-, then interval-censored)"
    columns = _check([values], labels._replace(names=(name,)), "raise", [1], floor)
    if floor == 0 and (rows := np.flatnonzero(interval[:, 0] < 0)).size:
        message = (
            f"The interval at position {rows[0]} starts at {interval[rows[0], 0]:g}. Times "
            "must be positive: start it at 0."
        )
        columns.errors.append(
            _error("non-positive", message, rows - len(interval) + len(values))
        )
    running = np.zeros(len(values), dtype=bool)
    running[len(exact) : len(exact) + len(right)] = True
    since = np.concatenate([exact, right, np.full(len(left), -np.inf), interval[:, 0]])
    return columns._replace(
        labels=labels,
        running=running if len(right) else None,
        since=np.maximum(since, floor) if len(left) + len(interval) else None,
    )


class RightCensored(NamedTuple):
    """Times with a flag each. Unlike `CensoredData`, it keeps the rows in their order."""

    times: Sequence[float]
    running: Sequence[bool]


def read_margin(
    data: Any,
    *,
    nan_policy: str = "raise",
    least: int = 3,
    floor: float = 0.0,
    names: Sequence[str] | None = None,
    row_labels: Sequence[Any] | None = None,
) -> Columns:
    """Read one sample. Like SciPy's `fit`, this flattens an array of any shape."""
    own = names_of(data)
    labels = _labels(names, own if own and len(own) == 1 else ("data",), row_labels)
    if isinstance(data, CensoredData):
        return _censored(data, labels, least, floor)
    if isinstance(data, RightCensored):
        columns = _check([_as_array(data.times)], labels, nan_policy, [1], floor)
        running = np.array(data.running, dtype=bool)[columns.kept]
        if running.any():
            return columns._replace(running=running)
        data = data.times
    return _check([_as_array(data).ravel()], labels, nan_policy, [least], floor)


def is_paired(x: Any, y: Any) -> bool:
    return y is not None or (
        not isinstance(x, CensoredData | RightCensored)
        and _as_array(x).shape[1:] not in ((), (1,))
    )


def read_pair(
    x: Any,
    y: Any = None,
    *,
    nan_policy: str = "raise",
    least: Sequence[int] = (3, 3),
    names: Sequence[str] | None = None,
    row_labels: Sequence[Any] | None = None,
) -> Columns:
    """Read two columns, or one table of shape (n, 2), by position."""
    own = names_of(x, y)
    labels = _labels(names, own if own and len(own) == 2 else ("x", "y"), row_labels)
    columns = [x] if y is None else [x, y]
    for k, column in enumerate(columns):
        if isinstance(column, CensoredData):
            if column.num_censored():
                message = (
                    "A censored pair cannot be fitted: the copula needs both values of "
                    "every pair. Fit each margin alone with mwd.estimate."
                )
                return _unusable(labels, "non-numeric", message)
            columns[k] = censored_parts(column)[0]
    arrays = [_as_array(column) for column in columns]
    if y is None:
        if arrays[0].shape[1:] != (2,):
            message = (
                f"Without y, x must have the shape (n, 2), not {arrays[0].shape}. Pass "
                "strength and stress as two columns."
            )
            return _unusable(labels, "length-mismatch", message)
        arrays = list(arrays[0].T)
    for array, name in zip(arrays, labels.names, strict=True):
        if array.shape[1:] not in ((), (1,)):
            message = f"{name} must be one-dimensional, not of shape {array.shape}."
            return _unusable(labels, "length-mismatch", message)
    return _check([array.ravel() for array in arrays], labels, nan_policy, least, 0.0)
