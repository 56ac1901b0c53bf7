"""Read which rows belong together: `groups` and `block_size`."""

from typing import Any

import numpy as np

from scipy_mwd._batch import Array
from scipy_mwd._estimation.pair_data import PairData
from scipy_mwd._estimation.samples import Sample
from scipy_mwd._inference.new_samples.dataset import Dataset
from scipy_mwd._inference.new_samples.resampling import Related
from scipy_mwd._input import options
from scipy_mwd._input.columns import Columns
from scipy_mwd._wording import argument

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
    numbers: dict[Any, int] = {}
    for position in np.flatnonzero(kept):
        label = labels[position]
        if label is None or type(label).__name__ == "NAType" or label != label:
            raise ValueError(f"groups has no label at position {position}. Fill it in.")
        numbers.setdefault(label, len(numbers))
    if len(numbers) < 2:
        raise ValueError("groups must hold at least two different labels, but has one.")
    return np.array([numbers[label] for label in labels[kept]])


def _related(kept: Array, groups: Any, block_size: int | None) -> Related | None:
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
    units: Sample, column: Columns, groups: Any, block_size: int | None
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
