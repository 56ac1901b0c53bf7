"""What every estimation method has: the parts that the solver and the intervals need, and
a starting point from the regression of G⁻¹(p) on the features.
"""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from scipy_mwd._batch import Array
from scipy_mwd._estimation.frame import Frame, gram, total
from scipy_mwd._estimation.samples import Sample
from scipy_mwd._estimation.solver import (
    Criterion,
    Expansion,
    Solution,
    bounded_step,
    expand,
)
from scipy_mwd._pickles import picklable


@picklable
class Linearization(NamedTuple):
    """The estimating equations at a fit, along the directions of a frame's basis."""

    # (batch, 3, n): what each observation adds to the gradient.
    scores: Array
    # (batch, 3, 3): the gradient's derivative.
    jacobian: Array


class Method(NamedTuple):
    criterion: Callable[[Sample, Frame], Criterion]
    # Finds the global minimum, given the sample, its frame and the bounds on β.
    solve: Callable[[Sample, Frame, Array, Array], Solution]
    # Takes the sample, a frame with a basis, and the fitted β in plain coordinates.
    linearize: Callable[[Sample, Frame, Array], Linearization]
    # Whether the Jacobian is also the scores' variance, as for a likelihood.
    efficient: bool
    takes_intervals: bool
    theta_method: str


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
