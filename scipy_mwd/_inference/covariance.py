"""Large-sample covariance of one margin's fit, and the sandwich that pairs share.

See "Intervals" in docs/model.md.
"""

from typing import Any, NamedTuple

import numpy as np

from scipy_mwd._batch import Array, quiet
from scipy_mwd._estimation.frame import Frame
from scipy_mwd._estimation.margin_fits import frame_for
from scipy_mwd._estimation.methods import METHODS
from scipy_mwd._estimation.methods.method import Linearization
from scipy_mwd._estimation.model_sets import MarginFamily
from scipy_mwd._estimation.samples import Sample
from scipy_mwd._formulas.margin import Margin
from scipy_mwd._pickles import picklable

# The direction that trades b for λ has a range of 1, so an error of 10 means it is not
# identified.
_UNIDENTIFIED = 10.0


@picklable
class Local(NamedTuple):
    """A fitted margin, with the directions in which it can move."""

    frame: Frame
    point: Array
    equations: Linearization
    # (batch, 3): directions about which the data say nothing.
    unidentified: Array

    @property
    def basis(self) -> Array:
        assert self.frame.basis is not None
        return self.frame.basis

    def shape_gradients(self) -> Array:
        """Give the derivatives of log a, b and λ, with a row for each direction."""
        return np.asarray(self.basis.mT @ self.frame.shape_gradients())


def _basis(sample: Sample, frame: Frame, point: Array, family: MarginFamily) -> Array:
    """Give as columns: a shift of η, a stretch, and an exchange of b for λ.

    b and λ are nearly collinear; these directions are not, and a short step along
    each stays within the bounds. Held shapes leave a column of zeros.
    """
    basis = np.zeros((len(point), 3, 3))
    basis[:, 0, 0] = family.a is None
    if family.b is not None or family.lam is not None:
        basis[:, 1, 1], basis[:, 2, 2] = family.b is None, family.lam is None
        return basis
    reach = (sample.middle() / frame.width)[:, 0]
    power, linear = point[:, 1], point[:, 2] * reach
    exchange = np.where(power < linear, 1, -1) * (power + linear)
    basis[:, 1:, 1] = point[:, 1:]
    basis[:, 1, 2], basis[:, 2, 2] = exchange, -exchange / reach
    return basis


def _covariance(equations: Linearization, method: str, unidentified: Array) -> Array:
    scores, jacobian = equations
    # For a likelihood, the scores' variance is the information.
    variance = jacobian if METHODS[method].efficient else scores @ scores.mT
    return sandwich(jacobian, variance, unidentified)


def localize(
    sample: Sample, margin: Margin, method: str, family: MarginFamily
) -> Local:
    frame = frame_for(sample, family)
    point = frame.point(margin)
    frame = frame._replace(basis=_basis(sample, frame, point, family))
    equations = METHODS[method].linearize(sample, frame, point)
    unidentified = np.zeros((len(point), 3), dtype=bool)
    if family.b is None and family.lam is None:
        # Where log x is nearly linear in x over the data, b and λ are confounded.
        of_exchange = _covariance(equations, method, unidentified)[:, 2, 2]
        unidentified[:, 2] = ~(of_exchange < _UNIDENTIFIED**2)
    return Local(frame, point, equations, unidentified)


def sandwich(jacobian: Array, score_variance: Array, unidentified: Array) -> Array:
    """Give D⁻¹ M D⁻ᵀ, or NaN for a row where D is singular or a variance is negative.

    A direction that D ignores is held, and gets no variance. An unidentified one is
    set apart with variance 1, its whole range, since the bounds keep it there.
    """
    identity = np.eye(jacobian.shape[1])
    held: Any = ~(
        jacobian.any(axis=1) | jacobian.any(axis=2) | score_variance.any(axis=1)
    )
    apart = held | unidentified
    crossed = apart[:, None] | apart[..., None]
    jacobian = np.where(crossed, identity, jacobian)
    score_variance = np.where(crossed, identity * ~held[:, None], score_variance)
    size = np.sqrt(np.abs(np.diagonal(jacobian, axis1=1, axis2=2)))
    sizes = size[:, None] * size[..., None]
    jacobian = jacobian / sizes
    regular = (np.abs(np.linalg.det(jacobian)) > 0)[:, None, None]
    inverse = np.linalg.inv(np.where(regular, jacobian, identity))
    covariance = inverse @ (score_variance / sizes) @ inverse.mT / sizes
    least = np.diagonal(covariance, axis1=1, axis2=2).min(axis=1)[:, None, None]
    return np.where(regular & (least >= 0), covariance, np.nan)


class Errors(NamedTuple):
    """A covariance matrix in two parts, since a variance may be too small for floats."""

    # (batch, k) and (batch, k, k). A quantity with no error has no correlation.
    standard: Array
    correlation: Array


def _to_unit_size(gradients: Array) -> tuple[Array, Array]:
    size = np.abs(gradients).max(axis=1, keepdims=True)
    return gradients / np.where(size > 0, size, 1.0), size[:, 0]


def delta_method(gradients: Array, covariance: Array) -> Array:
    """Give standard errors (batch, k), from gradients (batch, directions, k)."""
    unit, size = _to_unit_size(gradients)
    variance = np.sum(unit * (covariance @ unit), axis=1)
    return np.asarray(size * np.sqrt(np.maximum(variance, 0)))


@quiet
def joint_errors(gradients: Array, covariance: Array) -> Errors:
    """As `delta_method`, with the quantities' correlations too."""
    unit, size = _to_unit_size(gradients)
    spread = delta_method(unit, covariance)
    unit = unit / np.where(spread > 0, spread, np.inf)[:, None]
    correlation = unit.mT @ covariance @ unit
    return Errors(size * spread, (correlation + correlation.mT) / 2)


@picklable
class MarginCovariance(NamedTuple):
    local: Local
    matrix: Array

    @classmethod
    @quiet
    def of(
        cls, sample: Sample, margin: Margin, method: str, family: MarginFamily
    ) -> "MarginCovariance":
        local = localize(sample, margin, method, family)
        return cls(local, _covariance(local.equations, method, local.unidentified))

    def shape_errors(self) -> Errors:
        """Give the errors of log a, b and λ."""
        return joint_errors(self.local.shape_gradients(), self.matrix)

    @quiet
    def eta_errors(self, x: Array) -> Array:
        """Give the standard error of η at `x`; at x ≤ 0, given that b = 0."""
        frame = self.local.frame._replace(basis=None)
        features = frame.features(x)
        features[:, 1] = np.where(x > 0, features[:, 1], 0.0)
        return delta_method(self.local.basis.mT @ features, self.matrix)
