"""From lists, masked arrays, and pandas, polars, pyarrow or pint columns to plain arrays."""

from collections.abc import Iterator
from datetime import timedelta
from decimal import Decimal
from numbers import Real
from typing import Any

import numpy as np

from scipy_mwd._batch import Array

_DAY = timedelta(days=1)
_FIRST_ITEMS = 10


def _from_arrow(data: Any) -> Array:
    """NumPy would get numbers for a table's durations, and a value for a null."""
    if hasattr(data, "column_names"):
        columns = list(map(_from_arrow, data.columns))
        if len({column.dtype for column in columns}) > 1 and any(
            c.dtype.kind not in "iuf" for c in columns
        ):
            columns = [np.fromiter(c.to_pylist(), dtype=object) for c in data.columns]
        return np.column_stack(columns)
    if not hasattr(data, "to_pylist"):
        return np.asarray(data.as_py())
    if (
        hasattr(data.type, "value_type")
        or (array := np.asarray(data)).dtype.kind not in "iufm"
    ):
        return _plain_array(data.to_pylist())
    return array


def _parts(data: object, depth: int = 2) -> Iterator[Any]:
    """Give a container and what it wraps: its first items, its dtypes, or an xarray's data."""
    yield data
    if isinstance(data, list | tuple):
        for item in data[:_FIRST_ITEMS] if depth else ():
            yield from _parts(item, depth - 1)
    elif type(data).__module__.startswith("xarray"):
        yield getattr(data, "data", None)
    else:
        dtypes = getattr(data, "dtypes", ())
        yield from dtypes if np.iterable(dtypes) else [dtypes]


def refuse_units(data: object) -> None:
    """NumPy would strip pint's units, and leave MPa to be compared with ksi."""
    for part in _parts(data):
        if hasattr(type(part), "units") or (
            isinstance(part, np.ndarray) and hasattr(part, "unit")
        ):
            unit = getattr(part, "units", None) or part.unit
            raise ValueError(
                f"The values carry a unit, {unit}, which would be lost. Convert all of them to "
                f"one unit and pass the plain numbers, as with quantity.to('{unit}').magnitude."
            )


def _plain_array(data: Any) -> Array:
    refuse_units(data)
    if isinstance(data, np.ma.MaskedArray):
        if data.dtype.names:
            return _plain_array(data.tolist())
        if data.dtype.kind == "m":
            return np.asarray(data.filled(np.timedelta64("NaT")))
        kind = float if data.dtype.kind in "iuf" else object
        return np.where(np.ma.getmaskarray(data), np.nan, data.data.astype(kind))
    if type(data).__module__.startswith("pyarrow"):
        return _from_arrow(data)
    if hasattr(data, "get_columns") and not all(k.is_numeric() for k in data.dtypes):
        # As one array, polars would make numbers of dates and of booleans.
        return np.array(data.rows(), dtype=object).reshape(data.shape)
    try:
        array = np.asarray(data)
    except (ValueError, TypeError):  # ragged, or not a container at all
        items = list(data) if np.iterable(data) else [data]
        return np.fromiter(items, dtype=object, count=len(items))
    if array.dtype.kind in "US" and array.ndim:
        # NumPy turns the numbers beside a string into strings too.
        return np.asarray(data, dtype=object)
    return array


def _in_days(item: object) -> float | None:
    if isinstance(item, timedelta):
        return item / _DAY
    is_missing = item is None or type(item).__name__ in ("NAType", "NaTType")
    return (
        np.nan if is_missing or (isinstance(item, float) and np.isnan(item)) else None
    )


def _days(array: Array) -> Array | None:
    """Give durations in days, and None for anything else, months and years included."""
    if array.dtype.kind == "O" and any(
        isinstance(k, timedelta) for k in array.flat[:100]
    ):
        cells = [_in_days(item) for item in array.flat]
        return None if None in cells else np.array(cells).reshape(array.shape)
    if array.dtype.kind != "m" or np.datetime_data(array.dtype)[0] in (
        "Y",
        "M",
        "generic",
    ):
        return None
    return np.asarray(array / np.timedelta64(1, "D"))


def as_array(data: object) -> Array:
    """Give an array with NaN for masked entries, of objects if not all are numbers.

    Durations become days.
    """
    array = _plain_array(data)
    return array if (days := _days(array)) is None else days


def are_durations(**columns: object) -> bool:
    """Tell whether the columns that were given hold durations: all must, or none."""
    found = {
        name: _days(_plain_array(data)) is not None
        for name, data in columns.items()
        if data is not None
    }
    if len(set(found.values())) > 1:
        timed, plain = (pick(found, key=found.__getitem__) for pick in (max, min))
        raise ValueError(
            f"{timed} holds durations, but {plain} holds plain numbers, whose unit is "
            "unknown. Give both as durations, or both as numbers."
        )
    return any(found.values())


def as_number(item: object) -> float | None:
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


def names_of(x: object, y: object = None) -> tuple[str, ...] | None:
    """Give the columns' own names, if their container has them."""
    names = (
        list(getattr(x, "column_names", None) or getattr(x, "columns", ()))
        if y is None
        else []
    )
    names = names or [
        getattr(column, "name", None) for column in (x, y) if column is not None
    ]
    return (
        tuple(names) if all(isinstance(name, str) and name for name in names) else None
    )
