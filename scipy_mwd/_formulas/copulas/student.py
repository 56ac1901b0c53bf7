"""Student's t copula with four degrees of freedom, in z = arcsinh(T₄⁻¹(u)/2).

The logit of u is 4z − 2·artanh(tanh(z)/2), so z stays finite where the t score overflows.
Scores enter as sinh z, divided by e^m, where m is the larger |z| of the point.

See "The pair" in docs/model.md.
"""

from typing import NamedTuple

import numpy as np
from scipy import special
from scipy.special import expit

from scipy_mwd._batch import Array
from scipy_mwd._formulas.copulas.elliptical import (
    Elliptical,
    log_least,
    over_points,
    residual_variance,
)
from scipy_mwd._formulas.copulas.family import Slopes, Terms
from scipy_mwd._formulas.curve import Curve
from scipy_mwd._formulas.logits import logit_of_neg_log, softplus
from scipy_mwd._formulas.quadrature import integrate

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


def _logpdf(
    x: _Scaled, y: _Scaled, largest: Array, form: Array, variance: Array
) -> Array:
    margins = 5 * (x.log_cosh + y.log_cosh) - 6 * largest
    return np.asarray(
        margins - 3 * np.log(form) + (_LOG_CONSTANT + 2.5 * np.log(variance))
    )


def _log_gain(x: Array, y: Array, theta: Array) -> Array:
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
        return _logpdf(first, second, largest, form, variance)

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
            _logpdf(first, second, largest, form, variance),
            -5 * theta / variance - 3 * turn,
            3 * (twice * one + turn * turn) - 5 * (1 + theta**2) / variance**2,
        )
        in_both = 3 * (theta * twice * first.cosh * second.cosh + rise_x * rise_y)
        return Terms(in_theta, in_x, in_y, in_both)

    def logcdf(self, s: Array, t: Array, theta: Array) -> Array:
        gain = over_points(_log_gain, self.coordinate(s), self.coordinate(t), theta)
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


FAMILY = Student4()
