"""What a method of fitting one margin provides, and the coordinates in which it works."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from scipy_mwd._batch import Array
from scipy_mwd._estimation.samples import Sample
from scipy_mwd._estimation.solver import (
    Criterion,
    Expansion,
    Solution,
    bounded_step,
    expand,
)
from scipy_mwd._formulas.links import WEIBULL, Links
from scipy_mwd._formulas.margin import Margin
from scipy_mwd._pickles import picklable


@picklable
class Frame(NamedTuple):
    """Coordinates β with η = β·features(x). The first three have the shape (batch, 1).

    The features are 1, log(x/unit) and (x − shift)/width. `basis`, if given, holds
    other directions in β as its columns, and the features are then along those.
    """

    unit: Array
    shift: Array
    width: Array
    basis: Array | None = None
    link: Links = WEIBULL

    @classmethod
    def around(
        cls,
        values: Array,
        middle: Array | None = None,
        link: Links = WEIBULL,
        *,
        centred: bool = True,
    ) -> "Frame":
        """Centre on each sorted row's median. Uncentred, β₀ is log a itself."""
        top = values[:, -1:]
        middle = Sample(values).middle() if middle is None else middle
        if centred:
            return cls(middle, middle, top, None, link)
        return cls(np.ones_like(top), np.zeros_like(top), top, None, link)

    def _stack(self, level: float, power: Array | float, linear: Array) -> Array:
        # Keep each feature contiguous in memory, which makes the weighted sums faster.
        features = np.empty((3, *linear.shape)).swapaxes(0, 1)
        features[:, 0], features[:, 1] = level, power
        np.divide(linear, self.width, out=features[:, 2])
        return features if self.basis is None else self.basis.mT @ features

    def features(self, x: Array) -> Array:
        return self._stack(1.0, np.log(x / self.unit), x - self.shift)

    def slopes(self, x: Array) -> Array:
        """Give the features' derivatives in log x."""
        return self._stack(0.0, 1.0, x)

    def differences(self, low: Array, high: Array) -> Array:
        """Give features(high) − features(low), also for close neighbours."""
        return self._stack(0.0, np.log1p((high - low) / low), high - low)

    def margin(self, point: Array) -> Margin:
        unit, shift, width = self.unit[:, 0], self.shift[:, 0], self.width[:, 0]
        log_a = point[:, 0] - point[:, 2] * (shift / width)
        lam = point[:, 2] * (unit / width)
        return Margin(log_a, point[:, 1], lam, np.zeros(len(point)), unit, self.link)

    def shape_gradients(self) -> Array:
        """Give the derivatives (batch, 3, 3) of log a, b and λ, which are linear in β.

        Each row is for one coordinate of β. The shapes are those for scale = 1.
        """
        unit, shift, width = self.unit[:, 0], self.shift[:, 0], self.width[:, 0]
        gradients = np.tile(np.eye(3), (len(unit), 1, 1))
        gradients[:, 1, 0], gradients[:, 2, 0] = -np.log(unit), -shift / width
        gradients[:, 2, 2] = 1 / width
        return gradients

    def with_share_in_b(self, point: Array, share: float) -> Array:
        """Keep η and its slope at the centre, with this share of the slope coming from b."""
        reach = (self.unit / self.width)[:, 0]
        slope = point[:, 1] + point[:, 2] * reach
        return np.column_stack(
            [point[:, 0], share * slope, (1 - share) * slope / reach]
        )

    def point(self, margin: Margin) -> Array:
        """Undo `margin`, for any distribution without a threshold."""
        rate = margin.lam / margin.scale
        power = margin.b * np.log(self.unit[:, 0] / margin.scale)
        level = margin.log_a + power + rate * (self.shift[:, 0] - margin.loc)
        return np.stack([level, margin.b, rate * self.width[:, 0]], axis=1)


def combine(point: Array, features: Array) -> Array:
    """Give β·features for every observation."""
    return np.asarray((point[:, None] @ features)[:, 0])


def total(features: Array, weights: Array) -> Array:
    """Give Σ weight·features over the observations."""
    return np.asarray(np.vecdot(features, weights[:, None]))


def gram(features: Array, weights: Array, others: Array | None = None) -> Array:
    """Give Σ weight·features·othersᵀ over the observations."""
    others = features if others is None else others
    return np.asarray((features * weights[:, None]) @ others.mT)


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
