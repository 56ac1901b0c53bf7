"""Moments and expectations, integrated over η, whose law is the same for all shapes.

See "One margin" in docs/model.md.
"""

from collections.abc import Callable
from itertools import pairwise
from math import comb, factorial
from typing import Any

import numpy as np
from scipy import integrate as scipy_integrate
from scipy import special

from scipy_mwd._batch import Array, quiet
from scipy_mwd._formulas.margin import (
    Margin,
    log_between,
    log_eta_density,
    log_quantile,
)
from scipy_mwd._formulas.quadrature import integrate

_LEVELS = np.array([-745.0, -120.0, -36.0, -12.0, -4.0, 0.0, 2.0, 3.6, 6.6])
_RTOL = 1e-11


def _log_power_mean(
    order: int, log_centre: Array, span: tuple[Array, Array], shapes: list[Array]
) -> Array:
    """Give log of the integral of |x − centre|^order over a span of η, for b > 0."""
    log_a, b, lam = shapes

    def log_integrand(eta: Array, rows: Array) -> Array:
        log_x = log_quantile(eta, log_a[rows], b[rows], lam[rows])
        apart = np.abs(log_x - log_centre[rows])
        log_distance = np.maximum(log_x, log_centre[rows]) + np.log(-np.expm1(-apart))
        return np.asarray(order * log_distance + log_eta_density(eta))

    # A Weibull's integrand peaks at H = 1 + order/b, far out when b is small.
    peak = np.log1p(order / b)[:, None] + np.array([0.0, 4.0])
    levels = np.broadcast_to(_LEVELS, (len(b), len(_LEVELS)))
    edges = np.sort(np.hstack([levels, peak]))
    edges = np.clip(edges, span[0][:, None], span[1][:, None])
    return integrate(log_integrand, edges, _RTOL).log_value


def _log_raw_moment(order: int, shapes: list[Array]) -> Array:
    everywhere = np.full(len(shapes[0]), np.inf)
    return _log_power_mean(order, -everywhere, (-everywhere, everywhere), shapes)


def _by_support(
    shapes: tuple[Array, Array, Array],
    count: int,
    half_line: Callable[[list[Array]], Any],
    whole_line: Callable[[Array, Array], Any],
) -> Array:
    """Evaluate `count` quantities by one rule for b > 0 and another for b = 0."""
    log_a, b, lam = np.broadcast_arrays(*shapes)
    result = np.full((count, *b.shape), np.nan)
    bounded, unbounded = (b > 0) & (lam >= 0) & np.isfinite(log_a), (b == 0) & (lam > 0)
    if bounded.any():
        result[:, bounded] = half_line([log_a[bounded], b[bounded], lam[bounded]])
    if unbounded.any():
        result[:, unbounded] = whole_line(log_a[unbounded], lam[unbounded])
    return result


def _extreme_value_cumulant(order: int, log_a: Array, lam: Array) -> Array:
    if order == 1:
        return np.asarray(-(log_a + np.euler_gamma) / lam)
    return np.asarray(factorial(order - 1) * special.zeta(order) / (-lam) ** order)


@quiet
def raw_moment(order: int, log_a: Array, b: Array, lam: Array) -> Array:
    def whole_line(log_a: Array, lam: Array) -> Array:
        moments = [np.ones_like(lam)]
        for k in range(order):
            terms = [
                comb(k, j) * _extreme_value_cumulant(j + 1, log_a, lam) * moments[k - j]
                for j in range(k + 1)
            ]
            moments.append(np.sum(terms, axis=0))
        return moments[-1]

    def half_line(shapes: list[Array]) -> Array:
        return np.asarray(np.exp(_log_raw_moment(order, shapes)))

    return np.asarray(_by_support((log_a, b, lam), 1, half_line, whole_line)[0])


@quiet
def summary(log_a: Array, b: Array, lam: Array, count: int = 4) -> Array:
    """Give the first `count` of mean, variance, skewness and excess kurtosis."""

    def whole_line(log_a: Array, lam: Array) -> list[Array]:
        mean, variance = (_extreme_value_cumulant(k, log_a, lam) for k in (1, 2))
        unit = [_extreme_value_cumulant(k, log_a, np.ones_like(lam)) for k in (2, 3, 4)]
        return [mean, variance, unit[1] / unit[0] ** 1.5, unit[2] / unit[0] ** 2][
            :count
        ]

    def half_line(shapes: list[Array]) -> list[Array]:
        log_mean = _log_raw_moment(1, shapes)
        linear = np.where(shapes[2] > 0, shapes[2] * np.exp(log_mean), 0.0)
        middle = shapes[0] + shapes[1] * log_mean + linear
        everywhere = np.full(len(middle), np.inf)
        # Each side of the mean on its own: raw moments would cancel for large b.
        sides = {
            order: [
                _log_power_mean(order, log_mean, span, shapes)
                for span in ((-everywhere, middle), (middle, everywhere))
            ]
            for order in range(2, count + 1)
        }
        values = [np.exp(log_mean)]
        if count > 1:
            log_variance = np.logaddexp(*sides.pop(2))
            values.append(np.exp(log_variance))
        for order, logs in sides.items():
            below, above = np.exp(logs - order / 2 * log_variance)
            values.append(above - below if order == 3 else above + below - 3)
        return values

    return _by_support((log_a, b, lam), count, half_line, whole_line)


@quiet
def landmarks(margin: Margin) -> list[float]:
    """Give the characteristic life (where H = 1), the median and the mean of one margin."""
    mean = margin.loc + margin.scale * summary(margin.log_a, margin.b, margin.lam, 1)[0]
    return [*margin.quantile(np.log([[1, np.log(2)]]))[0].tolist(), float(mean[0])]


def expectation(
    function: Callable[[float], Any],
    low: float,
    high: float,
    *,
    conditional: bool = False,
    points: Any = None,
    clear_of: float = np.nan,
    piece_rule: Callable[..., Any] | None = None,
    **quad_options: Any,
) -> Any:
    """Integrate `function(η)` against the density of η, from `low` to `high`.

    `piece_rule(ends, log_mass, options)` may integrate a piece; None leaves it to us.
    No piece ends beside `clear_of`, which may be a pole.
    """
    log_mass = log_between(low, high) if conditional else 0

    def integrand(eta: float) -> Any:
        density = np.exp(log_eta_density(eta) - log_mass)
        return function(eta) * density if density > 0 else 0.0

    # If the span lies in a tail, its mass hugs the inner end.
    near_ends = [*np.logaddexp(low, np.log([3, 40, 750])), high - 40]
    marks = np.r_[_LEVELS, near_ends, [] if points is None else points]
    marks = marks[np.isfinite(marks) & ~(np.abs(marks - clear_of) < 0.01)]
    edges = np.unique(np.clip(marks, low, high))
    if len(edges) < 2:
        return np.nan if conditional else 0.0
    # A tolerance relative to the whole suits any units, and pieces that cancel.
    probes = np.linspace(edges[:-1], edges[1:], 7)[1:-1]
    sizes = np.abs(np.vectorize(integrand, otypes=[complex])(probes)) * np.diff(edges)
    options = {
        "epsabs": max(1e-13 * sizes.max(), 1e-320),
        "epsrel": 1e-10,
        "limit": 200,
    }
    options |= quad_options

    def piece(ends: tuple[float, float]) -> Any:
        value = piece_rule(ends, log_mass, options) if piece_rule else None
        return (
            scipy_integrate.quad(integrand, *ends, **options)[0]
            if value is None
            else value
        )

    return sum(map(piece, pairwise(edges)))


@quiet
def entropy(log_a: float, b: float, lam: float) -> float:
    """Give −E log f, where log f = log(b/x + λ) + η − e^η."""
    if np.isnan(log_a + b + lam):
        return np.nan
    if b == 0:
        return float(1 + np.euler_gamma - np.log(lam))
    shapes = [np.asarray(shape) for shape in (log_a, b, lam)]

    def log_slope(eta: float) -> Any:
        log_x = log_quantile(np.asarray(eta), *shapes)
        return np.logaddexp(np.log(b) - log_x, np.log(lam))

    return float(1 + np.euler_gamma - expectation(log_slope, -60.0, 4.5))
