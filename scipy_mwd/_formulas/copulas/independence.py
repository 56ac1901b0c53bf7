"""No dependence: C = uv, with θ always 0."""

import numpy as np

from scipy_mwd._batch import Array
from scipy_mwd._formulas.copulas.family import Family, Slopes, Terms
from scipy_mwd._formulas.curve import Curve
from scipy_mwd._formulas.logits import softplus


class Independence(Family):
    r"""The copula of independent values, :math:`C = uv`.

    Parameters
    ----------
    theta : float, optional
        Always 0.

    Examples
    --------
    >>> from scipy_mwd import copulas
    >>> print(f"{copulas.independence().cdf([0.3, 0.6]):.2f}")
    0.18
    """

    name = title = "independence"
    domain = (0.0, 0.0)
    range_in_words = "0, or left out"
    limits = (0.0, 0.0)
    symmetric = True

    def kendall_tau(self, theta: Array) -> Array:
        return np.zeros_like(theta)

    def theta_of_tau(self, tau: Array) -> Array:
        return np.zeros_like(tau)

    def logpdf(self, x: Array, y: Array, theta: Array) -> Array:
        return np.asarray(0 * (x + y + theta))

    def logpdf_terms(self, x: Array, y: Array, theta: Array) -> Terms:
        zero = self.logpdf(x, y, theta)
        flat = Slopes(zero, zero, zero)
        return Terms(Curve(zero, zero, zero), flat, flat, zero)

    def logcdf(self, s: Array, t: Array, theta: Array) -> Array:
        return np.asarray(0 * theta - softplus(-s) - softplus(-t))

    def conditional(self, s: Array, t: Array, theta: Array) -> Array:
        return np.asarray(t + 0 * (s + theta))

    def conditional_neg_log(self, p: Array, level: Array, theta: Array) -> Array:
        return np.asarray(level + 0 * (p + theta))


FAMILY = Independence()
