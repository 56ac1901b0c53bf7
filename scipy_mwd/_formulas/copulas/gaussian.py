"""The Gaussian copula, in the normal scores x = Φ⁻¹(u) and y = Φ⁻¹(v).

See "The pair" in docs/model.md.
"""

import numpy as np
from scipy.special import log_ndtr, ndtr, ndtri_exp

from scipy_mwd._batch import Array
from scipy_mwd._formulas.copulas.elliptical import (
    Elliptical,
    log_least,
    over_points,
    residual_variance,
)
from scipy_mwd._formulas.copulas.family import Slopes, Terms
from scipy_mwd._formulas.curve import Curve
from scipy_mwd._formulas.logits import logit_of_neg_log, normal_score, softplus
from scipy_mwd._formulas.quadrature import integrate

_LOG_TWO_PI = float(np.log(2 * np.pi))


def _log_gain(x: Array, y: Array, theta: Array) -> Array:
    """Give the log of C(θ) − C(0), or of C(θ) − C(−1) if θ is negative.

    By Plackett's identity, that is the integral of the
    normal density over the correlation. With the correlation written as cos φ, the
    integrand is bounded.
    """
    y = np.where(theta < 0, -y, y)
    squared_gap, product = (x - y) ** 2 / 2, x * y

    def log_integrand(angle: Array, rows: Array) -> Array:
        sine = np.maximum(np.sin(angle), 1e-100)
        return np.asarray(
            -squared_gap[rows] / sine**2 - product[rows] / (1 + np.cos(angle))
        )

    # Counted back from π/2, so that a θ near 0 keeps its digits.
    span = np.where(theta < 0, np.arccos(-theta), np.arcsin(theta))
    start, direction = np.where(theta < 0, 0.0, np.pi / 2), np.where(theta < 0, 1, -1)
    edges = np.column_stack([np.zeros_like(span), span])
    log_value = integrate(
        lambda turn, rows: log_integrand(start[rows] + direction[rows] * turn, rows),
        edges,
        1e-10,
    ).log_value
    return np.asarray(log_value - _LOG_TWO_PI)


class Gaussian(Elliptical):
    r"""The copula of the bivariate normal distribution, with no dependence in either tail.

    Parameters
    ----------
    theta : float
        The correlation, above -1 and below 1. Kendall's tau is (2/pi) arcsin(theta).

    Examples
    --------
    >>> from scipy_mwd import copulas
    >>> copula = copulas.gaussian(0.5)
    >>> print(f"{copula.cdf([0.5, 0.5]):.4f} {copula.kendall_tau():.4f}")
    0.3333 0.3333
    """

    name = "gaussian"

    def coordinate(self, s: Array) -> Array:
        return normal_score(s)

    def coordinate_slopes(self, s: Array, x: Array) -> tuple[Array, Array]:
        size = np.abs(s)
        slope = np.exp((x**2 + _LOG_TWO_PI) / 2 - size) / (1 + np.exp(-size)) ** 2
        return slope, slope * (x * slope - np.tanh(s / 2))

    def logpdf(self, x: Array, y: Array, theta: Array) -> Array:
        size = np.abs(theta)
        gap = x - np.where(theta < 0, -1.0, 1.0) * y
        log_variance = np.where(
            size < 0.5, np.log1p(-(theta**2)), np.log(residual_variance(theta))
        )
        return np.asarray(
            x * y * (theta / (1 + size))
            - gap**2 * (theta**2 / (2 * residual_variance(theta)))
            - log_variance / 2
        )

    def logpdf_terms(self, x: Array, y: Array, theta: Array) -> Terms:
        variance = residual_variance(theta)
        # Each score's residual on the other, over its variance.
        rest_x, rest_y = (x - theta * y) / variance, (y - theta * x) / variance
        turn_x = (2 * theta * rest_x - y) / variance
        turn_y = (2 * theta * rest_y - x) / variance
        in_theta = Curve(
            self.logpdf(x, y, theta),
            theta / variance + rest_x * rest_y,
            (1 + theta**2) / variance**2 + turn_x * rest_y + turn_y * rest_x,
        )
        second = np.broadcast_to(-(theta**2) / variance, rest_x.shape)
        return Terms(
            in_theta,
            Slopes(theta * rest_y, second, -turn_x),
            Slopes(theta * rest_x, second, -turn_y),
            np.broadcast_to(theta / variance, rest_x.shape),
        )

    def logcdf(self, s: Array, t: Array, theta: Array) -> Array:
        start = np.where(theta < 0, log_least(s, t), -softplus(-s) - softplus(-t))
        # Beyond these scores the integral is negligible beside `start`, or underflows.
        x, y = (np.clip(normal_score(logit), -1e4, 1e4) for logit in (s, t))
        return np.asarray(np.logaddexp(start, over_points(_log_gain, x, y, theta)))

    def conditional(self, s: Array, t: Array, theta: Array) -> Array:
        score = (normal_score(t) - theta * normal_score(s)) / np.sqrt(
            residual_variance(theta)
        )
        return np.asarray(
            np.copysign(logit_of_neg_log(-log_ndtr(-np.abs(score))), score)
        )

    def conditional_neg_log(self, p: Array, level: Array, theta: Array) -> Array:
        score = theta * ndtri_exp(-p) + np.sqrt(residual_variance(theta)) * ndtri_exp(
            -level
        )
        return np.asarray(-log_ndtr(score))

    def draw(self, count: int, theta: Array, rng: np.random.Generator) -> Array:
        scores = rng.standard_normal((count, 2))
        scores[:, 1] = (
            theta * scores[:, 0] + np.sqrt(residual_variance(theta)) * scores[:, 1]
        )
        return np.asarray(ndtr(scores))


FAMILY = Gaussian()
