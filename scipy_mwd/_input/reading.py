"""Read one sample or a pair, in whichever form the caller holds it."""

from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np
from scipy.stats import CensoredData

from scipy_mwd._batch import Array
from scipy_mwd._input.columns import Columns, Labels, check_columns
from scipy_mwd._input.containers import as_array, names_of
from scipy_mwd._input.findings import error
from scipy_mwd._input.scipy_private import censored_parts
from scipy_mwd._input.wording import counted


def _unusable(labels: Labels, code: str, message: str) -> Columns:
    return Columns([], labels, np.zeros(0, dtype=bool), [error(code, message)])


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
        return check_columns([values], labels, "raise", [least], [floor])
    # Whether censored data suffice depends on more than their count; the fit decides.
    name = f"{labels.names[0]} (exact, right-, left-, then interval-censored)"
    columns = check_columns(
        [values], labels._replace(names=(name,)), "raise", [1], [floor]
    )
    if floor == 0 and (rows := np.flatnonzero(interval[:, 0] < 0)).size:
        message = (
            f"The interval at position {rows[0]} starts at {interval[rows[0], 0]:g}. Times "
            "must be positive: start it at 0."
        )
        columns.errors.append(
            error("non-positive", message, rows - len(interval) + len(values))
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
        columns = check_columns(
            [as_array(data.times)], labels, nan_policy, [1], [floor]
        )
        running = np.array(data.running, dtype=bool)[columns.kept]
        if running.any():
            return columns._replace(running=running)
        data = data.times
    return check_columns([as_array(data).ravel()], labels, nan_policy, [least], [floor])


def is_paired(x: Any, y: Any) -> bool:
    return y is not None or (
        not isinstance(x, CensoredData | RightCensored)
        and as_array(x).shape[1:] not in ((), (1,))
    )


def read_pair(
    x: Any,
    y: Any = None,
    *,
    nan_policy: str = "raise",
    least: Sequence[int] = (3, 3),
    floors: Sequence[float] = (0.0, 0.0),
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
    arrays = [as_array(column) for column in columns]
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
    return check_columns(
        [array.ravel() for array in arrays], labels, nan_policy, least, floors
    )


def split_points(points: Any) -> tuple[Array, Array]:
    array = np.asarray(points, dtype=float)
    if array.shape[-1:] != (2,):
        raise ValueError(
            f"Points must have the shape (..., 2), not {array.shape}. Stack two columns "
            "with np.column_stack."
        )
    return array[..., 0], array[..., 1]


def read_uniforms(points: Any) -> tuple[Array, Array]:
    """Read a copula's sample, as a batch of one."""
    anywhere = (-np.inf, -np.inf)
    columns = read_pair(
        points, least=(2, 2), floors=anywhere, names=("u", "v")
    ).or_raise()
    for values, name in zip(columns.values, columns.labels.names, strict=True):
        if (rows := np.flatnonzero((values <= 0) | (values >= 1))).size:
            raise ValueError(
                f"{name} must lie strictly between 0 and 1, but has {values[rows[0]]:g} at "
                f"position {rows[0]}. Pass each column's ranks over n + 1."
            )
    return columns.values[0][None], columns.values[1][None]
