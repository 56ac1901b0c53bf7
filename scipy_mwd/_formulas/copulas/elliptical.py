"""The Gaussian copula, and Student's with four degrees of freedom. Their θ is a correlation.

The first is written in the normal scores x = Φ⁻¹(u) and y = Φ⁻¹(v). See "The pair" in
docs/model.md.
"""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from scipy import special
from scipy.special import expit, log_ndtr, ndtr, ndtri_exp

from scipy_mwd._batch import CHUNK_VALUES, Array, Curve, pieces
from scipy_mwd._formulas.copulas.family import Family, Slopes, Terms
from scipy_mwd._formulas.logits import logit_of_neg_log, normal_score, softplus
from scipy_mwd._formulas.quadrature import integrate


def residual_variance(theta: Array) -> Array:
    return np.asarray((1 - theta) * (1 + theta))


def over_points(function: Callable[..., Array], *arrays: Array) -> Array:
    """Call a function that integrates for each of its flat arguments, a few at a time."""
    broadcast = np.broadcast_arrays(*arrays)
    flat, values = [array.ravel() for array in broadcast], np.empty(broadcast[0].size)
    for piece in pieces(values.size, CHUNK_VALUES // 16):
        values[piece] = function(*(array[piece] for array in flat))
    return values.reshape(broadcast[0].shape)


def log_least(s: Array, t: Array) -> Array:
    """Give log C at θ = −1: log(u + v − 1) = log uv + log(1 − e^(−s − t)), if positive."""
    return np.asarray(
        np.log(-np.expm1(-np.maximum(s + t, 0))) - softplus(-s) - softplus(-t)
    )


class Elliptical(Family):
    domain = (-1.0, 1.0)
    range_in_words = "above -1 and below 1"
    limits = (-0.999995, 0.999995)
    symmetric = True

    def allows(self, theta: float) -> bool:
        return abs(theta) < 1

    def kendall_tau(self, theta: Array) -> Array:
        return np.asarray(np.arcsin(theta) * (2 / np.pi))

    def theta_of_tau(self, tau: Array) -> Array:
        return np.asarray(np.sin(tau * (np.pi / 2)))

    def to_solver(self, theta: Array) -> Array:
        return np.asarray(np.arctanh(theta))

    def from_solver(self, position: Array) -> Curve:
        theta = np.tanh(position)
        return Curve(
            theta, residual_variance(theta), -2 * theta * residual_variance(theta)
        )


_LOG_TWO_PI = float(np.log(2 * np.pi))


def _gaussian_log_gain(x: Array, y: Array, theta: Array) -> Array:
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
        return np.asarray(
            np.logaddexp(start, over_points(_gaussian_log_gain, x, y, theta))
        )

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


# Student's t copula with four degrees of freedom, in z = arcsinh(T₄⁻¹(u)/2).
#
# The logit of u is 4z − 2·artanh(tanh(z)/2), so z stays finite where the t score overflows.
# Scores enter as sinh z, divided by e^m, where m is the larger |z| of the point.

_LOG_CONSTANT = float(np.log(32 / (9 * np.pi)))
# T₅'s tail at √5/k is (8/3π)·k⁵ times this series in k², which serves where k is small.
_ORDERS = np.arange(11)
_TAIL_SERIES = (-1.0) ** _ORDERS * (_ORDERS + 1) * (_ORDERS + 2) / (10 + 4 * _ORDERS)
_SMALL = 0.15


class _Scaled(NamedTuple):
    sinh: Array
    cosh: Array
    # These two are not scaled.
    tanh: Array
    log_cosh: Array

    @classmethod
    def of(cls, z: Array, largest: Array) -> "_Scaled":
        size, tanh = np.abs(z), np.tanh(z)
        log_rest = -np.log1p(np.abs(tanh))
        cosh = np.exp(size - largest + log_rest)
        return cls(tanh * cosh, cosh, tanh, size + log_rest)


def _scaled(x: Array, y: Array) -> tuple[_Scaled, _Scaled, Array]:
    largest = np.maximum(np.abs(x), np.abs(y))
    return _Scaled.of(x, largest), _Scaled.of(y, largest), largest


def _form(x: Array, y: Array, one: Array, theta: Array, variance: Array) -> Array:
    """Give (1 − θ²)(1 + Q/4), where Q is the quadratic form of the two scores."""
    return np.asarray((x - theta * y) ** 2 + variance * (one + y * y))


def _student_logpdf(
    x: _Scaled, y: _Scaled, largest: Array, form: Array, variance: Array
) -> Array:
    margins = 5 * (x.log_cosh + y.log_cosh) - 6 * largest
    return np.asarray(
        margins - 3 * np.log(form) + (_LOG_CONSTANT + 2.5 * np.log(variance))
    )


def _student_log_gain(x: Array, y: Array, theta: Array) -> Array:
    """Give the log of C(θ) − C(−1): the integral of (1 + Q/4)⁻²/2π over arccos −θ."""
    first, second, largest = _scaled(x, y)
    one = np.exp(-2 * largest)

    def log_integrand(angle: Array, rows: Array) -> Array:
        variance = np.maximum(np.sin(angle), 1e-100) ** 2
        scores = first.sinh[rows], second.sinh[rows]
        return np.asarray(
            2 * np.log(variance / _form(*scores, one[rows], -np.cos(angle), variance))
        )

    edges = np.column_stack([np.zeros_like(theta), np.arccos(-theta)])
    log_value = integrate(log_integrand, edges, 1e-10).log_value
    return np.asarray(log_value - 4 * largest - np.log(2 * np.pi))


def _log_t5_tail(log_ratio: Array) -> Array:
    """Give log of T₅'s upper tail at √5·e^`log_ratio`."""
    k = np.exp(-np.maximum(log_ratio, -50.0))
    squared = k * k
    cosine = 1 / (1 + squared)
    log_tail = np.log((np.arctan(k) - k * cosine * (5 - 2 * cosine) / 3) / np.pi)
    if np.count_nonzero(is_far := k < _SMALL):
        series = np.polynomial.polynomial.polyval(squared[is_far], _TAIL_SERIES)
        log_tail[is_far] = np.log(series * (8 / (3 * np.pi))) - 5 * log_ratio[is_far]
    return np.asarray(log_tail)


class Student4(Elliptical):
    r"""Student's t copula with four degrees of freedom, which ties together all extremes.

    An extreme value of one makes an extreme of the other likely, at either end. So
    theta = 0 is not independence.

    Parameters
    ----------
    theta : float
        The correlation, above -1 and below 1. Kendall's tau is (2/pi) arcsin(theta).

    Examples
    --------
    >>> from scipy_mwd import copulas
    >>> copula = copulas.student4(0.5)
    >>> print(f"{copula.cdf([0.3, 0.6]):.4f} {copula.tail_dependence()[0]:.4f}")
    0.2428 0.2532
    """

    name = "student4"
    title = "Student t"
    is_ordered = False

    def tail_dependence(self, theta: float) -> tuple[float, float]:
        share = float(2 * special.stdtr(5, -np.sqrt(5 * (1 - theta) / (1 + theta))))
        return share, share

    def coordinate(self, s: Array) -> Array:
        half_tanh = np.sin(np.arctan(np.tanh(s / 4)) * (2 / 3))
        return np.asarray(s / 4 + np.arctanh(half_tanh) / 2)

    def coordinate_slopes(self, s: Array, x: Array) -> tuple[Array, Array]:
        tanh = np.tanh(x)
        slope = (4 - tanh * tanh) / 12
        return slope, slope * tanh * (tanh * tanh - 1) / 6

    def logpdf(self, x: Array, y: Array, theta: Array) -> Array:
        (first, second, largest), variance = _scaled(x, y), residual_variance(theta)
        form = _form(first.sinh, second.sinh, np.exp(-2 * largest), theta, variance)
        return _student_logpdf(first, second, largest, form, variance)

    def logpdf_terms(self, x: Array, y: Array, theta: Array) -> Terms:
        (first, second, largest), variance = _scaled(x, y), residual_variance(theta)
        one = np.exp(-2 * largest)
        form = _form(first.sinh, second.sinh, one, theta, variance)
        twice = 2 / form
        # The derivatives of log `form`: in θ, in x and in y.
        turn = -twice * (theta * one + first.sinh * second.sinh)

        def slopes(score: _Scaled, other: _Scaled) -> tuple[Slopes, Array]:
            rest = twice * (score.sinh - theta * other.sinh)
            rise = score.cosh * rest
            bend = twice * score.cosh**2 + score.sinh * rest - rise * rise
            with_theta = 3 * (twice * score.cosh * other.sinh + rise * turn)
            margin = 5 * (1 - score.tanh**2)
            return Slopes(
                5 * score.tanh - 3 * rise, margin - 3 * bend, with_theta
            ), rise

        (in_x, rise_x), (in_y, rise_y) = slopes(first, second), slopes(second, first)
        in_theta = Curve(
            _student_logpdf(first, second, largest, form, variance),
            -5 * theta / variance - 3 * turn,
            3 * (twice * one + turn * turn) - 5 * (1 + theta**2) / variance**2,
        )
        in_both = 3 * (theta * twice * first.cosh * second.cosh + rise_x * rise_y)
        return Terms(in_theta, in_x, in_y, in_both)

    def logcdf(self, s: Array, t: Array, theta: Array) -> Array:
        gain = over_points(
            _student_log_gain, self.coordinate(s), self.coordinate(t), theta
        )
        return np.asarray(np.logaddexp(log_least(s, t), gain))

    def conditional(self, s: Array, t: Array, theta: Array) -> Array:
        given, other, largest = _scaled(self.coordinate(s), self.coordinate(t))
        rest = other.sinh - theta * given.sinh
        log_spread = given.log_cosh - largest + np.log(residual_variance(theta)) / 2
        log_tail = _log_t5_tail(np.log(np.abs(rest)) - log_spread)
        return np.asarray(np.copysign(logit_of_neg_log(-log_tail), rest))

    def conditional_neg_log(self, p: Array, level: Array, theta: Array) -> Array:
        x, wanted = self.coordinate(logit_of_neg_log(p)), logit_of_neg_log(level)
        share = special.betaincinv(2.5, 0.5, 2 * expit(-np.abs(wanted)))
        ratio = np.copysign(np.sqrt((1 / share - 1) * residual_variance(theta)), wanted)
        y = np.arcsinh(theta * np.sinh(x) + ratio * np.cosh(x))
        return softplus(2 * np.arctanh(np.tanh(y) / 2) - 4 * y)
