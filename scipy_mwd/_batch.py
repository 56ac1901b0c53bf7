"""Batches: nested named tuples whose arrays share a leading axis.

A field that is neither an array nor a tuple belongs to every row.
"""

from collections.abc import Callable, Iterable, Sequence
from functools import lru_cache
from typing import Any, NamedTuple, TypeAlias, TypeVar, cast

import numpy as np
from numpy.typing import NDArray

Array: TypeAlias = NDArray[Any]
Batch = TypeVar("Batch")

# Infinities are ordinary values in log space; results are checked, not warned about.
quiet = np.errstate(all="ignore")

# Values in one chunk of work: enough to hide call overhead, few enough for the cache.
CHUNK_VALUES = 32_000


def rows_per_chunk(width: int) -> int:
    return min(max(CHUNK_VALUES // width, 1), 500)


def take(batch: Batch, rows: Any) -> Batch:
    """Index every array in `batch` by `rows`."""
    found: Any = batch
    if isinstance(batch, np.ndarray):
        found = batch[rows]
    elif isinstance(batch, tuple):
        # Most fields are arrays, and a call for each would take a tenth of a search's time.
        fields = [
            f[rows] if type(f) is np.ndarray else f if f is None else take(f, rows)
            for f in batch
        ]
        found = tuple.__new__(type(batch), fields)
    return found  # type: ignore[no-any-return]


def put(batch: Any, rows: Any, values: Any) -> None:
    """Undo `take`, in place."""
    if isinstance(batch, np.ndarray):
        batch[rows] = values
    elif isinstance(batch, tuple):
        for field, new in zip(batch, values, strict=True):
            put(field, rows, new)


def count_of(batch: Any) -> int:
    """Give the number of rows."""
    if isinstance(batch, tuple):
        return count_of(next(field for field in batch if field is not None))
    return len(batch)


def as_slice(rows: Array) -> Any:
    """Give consecutive rows as a slice, which `take` need not copy."""
    is_run = len(rows) and not np.count_nonzero(rows[1:] - rows[:-1] != 1)
    return slice(rows[0], rows[-1] + 1) if is_run else rows


def repeat(batch: Batch, count: int) -> Batch:
    """Make `count` copies of a batch of one."""
    return take(batch, np.zeros(count, dtype=np.intp))


def concatenate(batches: list[Batch]) -> Batch:
    """Join batches of one type, row after row."""
    first = batches[0]
    if isinstance(first, tuple):
        fields = zip(*cast(Any, batches), strict=True)
        return cast(Batch, type(first)(*(concatenate(list(f)) for f in fields)))
    if isinstance(first, np.ndarray):
        return cast(Batch, np.concatenate(cast(Any, batches)))
    return first


@lru_cache(maxsize=16)
def _groups(codes: bytes) -> dict[int, Array | slice]:
    """Give each code's rows. One step of a search asks many times about the same codes."""
    values = np.frombuffer(codes, dtype=np.uint8)
    present = np.flatnonzero(np.bincount(values)).tolist()
    return {code: as_slice(np.flatnonzero(values == code)) for code in present}


def by_kind(codes: Array, formula: Callable[..., Batch], *arrays: Array) -> Batch:
    """Call `formula(code, *arrays)` on the rows of each code, and merge the results."""
    groups = _groups(codes.astype(np.uint8).tobytes())
    if len(groups) < 2:
        return formula(next(iter(groups), 0), *arrays)
    found = [
        formula(code, *[array[rows] for array in arrays])
        for code, rows in groups.items()
    ]
    return _merged(found, groups.values(), len(codes))


def _merged(
    parts: Sequence[Batch], groups: Iterable[Array | slice], count: int
) -> Batch:
    first: Any = parts[0]
    if isinstance(first, tuple):
        fields = zip(*cast(Any, parts), strict=True)
        return cast(Batch, type(first)(*[_merged(f, groups, count) for f in fields]))
    whole = np.empty((count, *first.shape[1:]), dtype=first.dtype)
    for rows, part in zip(groups, parts, strict=True):
        whole[rows] = part
    return cast(Batch, whole)


def pieces(length: int, size: int) -> list[slice]:
    """Cut `length` places into runs of at most `size`."""
    return [slice(first, first + size) for first in range(0, length, size)]


def in_chunks(function: Callable[[Array], Batch], count: int, width: int) -> Batch:
    """Call `function` on `count` row numbers, as many at a time as suit rows this wide."""
    parts = -(-count // rows_per_chunk(width))
    if parts <= 1:
        return function(np.arange(count))
    return concatenate(
        [function(rows) for rows in np.array_split(np.arange(count), parts)]
    )


class Curve(NamedTuple):
    """A function of one variable, with its first two derivatives."""

    value: Array
    slope: Array
    curvature: Array
