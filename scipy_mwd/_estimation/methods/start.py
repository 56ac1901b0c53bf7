"""Starting points, from the regression of log(−log(1 − p)) on the features."""

from functools import reduce

import numpy as np

from scipy_mwd._batch import CHUNK_VALUES, Array, pieces
from scipy_mwd._estimation.frame import gram, total
from scipy_mwd._estimation.solver import bounded_step


def regress(
    features: Array, targets: Array, weights: Array, lower: Array, upper: Array
) -> Array:
    """Give the β within the bounds that best fits `targets` for η."""
    origin = np.minimum(np.maximum(0.0, lower), upper)
    # In pieces, so that a long sample's weighted features stay in the cache.
    normal = reduce(
        np.add,
        (
            gram(features[..., units], weights[:, units])
            for units in pieces(weights.shape[1], CHUNK_VALUES)
        ),
    )
    gradient = total(normal, origin) - total(features, weights * targets)
    point = origin + bounded_step(gradient, normal, lower - origin, upper - origin)
    flat = point[:, 1] + point[:, 2] <= 0
    if np.count_nonzero(flat):
        point[flat, 1:] = np.minimum(upper[flat, 1:], 0.01)
    return np.asarray(point)
