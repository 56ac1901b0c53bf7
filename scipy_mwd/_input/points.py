"""Read points of shape (..., 2), at which a pair or a copula is evaluated or fitted."""

from collections.abc import Callable
from typing import Any

import numpy as np

from scipy_mwd._batch import CHUNK_VALUES, Array, pieces, quiet
from scipy_mwd._input.containers import refuse_units
from scipy_mwd._input.pair_reading import Needs, read_records


def split_points(points: Any) -> tuple[Array, Array]:
    refuse_units(points)
    array = np.asarray(points, dtype=float)
    if array.shape[-1:] != (2,):
        raise ValueError(
            f"Points must have the shape (..., 2), not {array.shape}. Stack two columns "
            "with np.column_stack."
        )
    return array[..., 0], array[..., 1]


@quiet
def at_points(function: Callable[[Array, Array], Array], points: Any) -> Any:
    """Apply a function of a batch of one to points of shape (..., 2)."""
    first, second = split_points(points)
    x, y, values = first.reshape(1, -1), second.reshape(1, -1), np.empty(first.size)
    for piece in pieces(first.size, CHUNK_VALUES // 2):
        # Copied side by side, the values are read several times faster.
        both = np.array([x[:, piece], y[:, piece]])
        values[piece] = function(*both)[0]
        if np.isnan(both.max()):
            values[piece][np.isnan(both).any(axis=(0, 1))] = np.nan
    return values.reshape(first.shape)[()]


def read_uniforms(points: Any) -> tuple[Array, Array]:
    """Read a copula's sample, as a batch of one."""
    needs = Needs(least=(2, 2), floors=(-np.inf, -np.inf))
    (columns,) = read_records(points, needs=needs, names=("u", "v")).or_raise().present
    for values, name in zip(columns.values, columns.labels.names, strict=True):
        if (rows := np.flatnonzero((values <= 0) | (values >= 1))).size:
            raise ValueError(
                f"{name} must lie strictly between 0 and 1, but has "
                f"{values[rows[0]]:g} at position {rows[0]}. Pass each column's ranks "
                "over n + 1."
            )
    return columns.values[0][None], columns.values[1][None]
