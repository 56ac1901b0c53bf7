"""Starting points, from the regression of G⁻¹(p) on the features."""

from typing import NamedTuple

import numpy as np

from scipy_mwd._batch import Array
from scipy_mwd._estimation.frame import gram, total
from scipy_mwd._estimation.solver import Expansion, bounded_step, expand


class _Regression(NamedTuple):
    """Half the weighted sum of squares. One step needs only its derivatives."""

    features: Array
    targets: Array
    weights: Array

    def __call__(self, point: Array) -> Expansion:
        normal = gram(self.features, self.weights)
        pull = total(self.features, self.weights * self.targets)
        return Expansion(np.zeros(len(point)), total(normal, point) - pull, normal)


def regress(
    features: Array, targets: Array, weights: Array, lower: Array, upper: Array
) -> Array:
    """Give the β within the bounds that best fits `targets` for η."""
    origin = np.minimum(np.maximum(0.0, lower), upper)
    _, gradient, normal = expand(_Regression(features, targets, weights), origin)
    point = origin + bounded_step(gradient, normal, lower - origin, upper - origin)
    flat = point[:, 1] + point[:, 2] <= 0
    if np.count_nonzero(flat):
        point[flat, 1:] = np.minimum(upper[flat, 1:], 0.01)
    return np.asarray(point)
