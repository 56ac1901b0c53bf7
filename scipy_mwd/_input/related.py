"""Read which rows belong together: `groups` and `block_size`."""

from typing import Any

import numpy as np

from scipy_mwd._batch import Array
from scipy_mwd._inference.new_samples.resampling import (
    Related,
)
from scipy_mwd._input import options


def _group_numbers(groups: Any, kept: Array) -> Array:
    labels = np.asarray(groups, dtype=object)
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


def read_related(kept: Array, groups: Any, block_size: int | None) -> Related | None:
    if groups is not None and block_size is not None:
        raise ValueError("Pass groups or block_size, not both.")
    if groups is not None:
        return Related(_group_numbers(groups, kept))
    if block_size is None:
        return None
    size, n = options.count("block_size", block_size, 1), np.count_nonzero(kept)
    if 2 * size > n:
        raise ValueError(
            f"block_size must be at most half of the {n} rows, not {size}."
        )
    return Related(None, size)


def require_calibration(related: str | None, n_resamples: int) -> None:
    if related and not n_resamples:
        raise ValueError(
            f"Only the calibration allows for {related}, and n_resamples=0 skips it. "
            "Leave out one or the other."
        )
