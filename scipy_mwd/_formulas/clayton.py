"""Clayton's copula, from the depths p = −log u and q = −log v.

With M and m the larger and the smaller depth, −log C = M + E. The excess E runs
from m (independence) to 0 (perfect dependence) and keeps its digits for any θ.
"""

from typing import NamedTuple

import numpy as np

from scipy_mwd._batch import Array, quiet

# This θ equals independence to rounding, and can be divided by.
_LEAST_THETA = 1e-100
# Below this θ·M, differences lose the derivatives in θ, and a series takes over.
_SERIES_BELOW = 1e-3
# Beyond e^±100 the conditional tail is constant, or linear in its small factor.
LINEAR_BEYOND = 100.0


class Curve(NamedTuple):
    """A function of θ with its first two derivatives."""

    value: Array
    slope: Array
    curvature: Array


class DepthDerivatives(NamedTuple):
    """Derivatives of log c in one depth: alone, twice, with the other, and with θ."""

    first: Array
    second: Array
    with_other: Array
    with_theta: Array


def kendall_tau(theta: Array) -> Array:
    return np.asarray(theta / (theta + 2))


@quiet
def theta_of_tau(tau: Array) -> Array:
    return np.asarray(2 * tau / (1 - tau))


def _excess(deep: Array, shallow: Array, theta: Array) -> Array:
    theta = np.maximum(theta, _LEAST_THETA)
    ratio = np.exp(theta * (shallow - deep)) * -np.expm1(-theta * shallow)
    return np.asarray(np.log1p(ratio) / theta)


def _excess_curve(deep: Array, shallow: Array, theta: Array) -> Curve:
    value = _excess(deep, shallow, theta)
    # The first two derivatives of θE, in a form whose error shrinks with m.
    share = np.exp(theta * (shallow - deep - value))
    lead = deep * -np.expm1(-theta * shallow) - shallow
    first = -share * lead
    second = share * (deep * lead - shallow * (deep - shallow)) - first * first
    slope = (first - value) / theta
    curvature = (second - 2 * slope) / theta
    if np.count_nonzero(theta < _SERIES_BELOW):
        product, total = deep * shallow, deep + shallow
        cubic = theta * (2 * total**2 + 5 * product)
        quartic = theta**2 * total * (total**2 + 11 * product)
        near = (theta * deep < _SERIES_BELOW) & (theta < _SERIES_BELOW)
        series = product * (theta * (total - cubic / 4 + quartic / 6) - 1)
        slope = np.where(near, series, slope)
        series = product * (total - cubic / 2 + quartic / 2)
        curvature = np.where(near, series, curvature)
    return Curve(value, slope, curvature)


def _logpdf(deep: Array, shallow: Array, theta: Array, excess: Array) -> Array:
    return np.asarray(
        np.log1p(theta) + shallow - theta * (deep - shallow) - (2 * theta + 1) * excess
    )


@quiet
def cdf(p: Array, q: Array, theta: Array) -> Array:
    deep, shallow = np.maximum(p, q), np.minimum(p, q)
    return np.where(deep == np.inf, 0.0, np.exp(-deep - _excess(deep, shallow, theta)))


@quiet
def sf(p: Array, q: Array, theta: Array) -> Array:
    """Give P(U > u, V > v) as (1 − u)(1 − v) + (C − uv), two positive terms."""
    theta = np.maximum(theta, _LEAST_THETA)
    deep, shallow = np.maximum(p, q), np.minimum(p, q)
    overlap = np.expm1(-theta * p) * np.expm1(-theta * q)
    log_lift = np.where(
        overlap < 0.5,
        -np.log1p(-overlap) / theta,
        shallow - _excess(deep, shallow, theta),
    )
    lift = np.where(deep == np.inf, 0.0, cdf(p, q, theta) * -np.expm1(-log_lift))
    return np.asarray(np.expm1(-p) * np.expm1(-q) + lift)


@quiet
def logpdf(p: Array, q: Array, theta: Array) -> Array:
    deep, shallow = np.maximum(p, q), np.minimum(p, q)
    value = _logpdf(deep, shallow, theta, _excess(deep, shallow, theta))
    value = np.where(deep == np.inf, -np.inf, value)
    return np.where((theta == 0) & ~np.isnan(deep), 0.0, value)


@quiet
def cdf_curve(p: Array, q: Array, theta: Array) -> Curve:
    deep = np.maximum(p, q)
    excess = _excess_curve(deep, np.minimum(p, q), theta)
    value = np.exp(-deep - excess.value)
    curvature = value * (excess.slope**2 - excess.curvature)
    return Curve(value, -value * excess.slope, curvature)


@quiet
def logpdf_curve(p: Array, q: Array, theta: Array) -> Curve:
    deep, shallow = np.maximum(p, q), np.minimum(p, q)
    excess = _excess_curve(deep, shallow, theta)
    power = 2 * theta + 1
    return Curve(
        _logpdf(deep, shallow, theta, excess.value),
        1 / (1 + theta) - (deep - shallow) - 2 * excess.value - power * excess.slope,
        -1 / (1 + theta) ** 2 - 4 * excess.slope - power * excess.curvature,
    )


@quiet
def depth_share(p: Array, q: Array, theta: Array) -> Array:
    """Give −∂ log C/∂p, which is u^−θ/S."""
    deep = np.maximum(p, q)
    excess = _excess(deep, np.minimum(p, q), theta)
    return np.asarray(np.exp(theta * (p - deep - excess)))


@quiet
def logpdf_by_depth(p: Array, q: Array, theta: Array) -> DepthDerivatives:
    """Differentiate log c in `p`. The copula is symmetric: swap the depths for `q`."""
    deep = np.maximum(p, q)
    excess = _excess_curve(deep, np.minimum(p, q), theta)
    share, power = depth_share(p, q, theta), 2 * theta + 1
    share_slope = share * (p - deep - excess.value - theta * excess.slope)
    return DepthDerivatives(
        first=1 + theta - power * share,
        second=-power * theta * share * (1 - share),
        with_other=power * theta * share * depth_share(q, p, theta),
        with_theta=1 - 2 * share - power * share_slope,
    )


@quiet
def log_conditional_sf(p: Array, q: Array, theta: Array) -> Array:
    """Give log P(V > v | U = u), also where the probability itself underflows."""
    theta = np.maximum(theta, _LEAST_THETA)
    tilt = theta * (q - p)
    kept = np.minimum(np.maximum(tilt, -LINEAR_BEYOND), LINEAR_BEYOND)
    odds = np.exp(kept) * -np.expm1(-theta * q)
    tail = -np.expm1(-(1 + 1 / theta) * np.log1p(odds))
    return np.asarray(np.log(tail) + np.minimum(tilt - kept, 0))


@quiet
def conditional_depth(p: Array, level: Array, theta: Array) -> Array:
    """Give the q at which −log P(V ≤ v | U = u) equals `level`."""
    theta = np.maximum(theta, _LEAST_THETA)
    exponent = theta * p + np.log(np.expm1(level * (theta / (1 + theta))))
    softplus = np.log1p(np.exp(np.minimum(exponent, LINEAR_BEYOND)))
    return np.asarray(np.maximum(exponent, softplus) / theta)


def draw_depths(
    theta: Array, shape: tuple[int, ...], rng: np.random.Generator
) -> tuple[Array, Array]:
    p, level = rng.standard_exponential((2, *shape))
    return p, conditional_depth(p, level, theta)


@quiet
def kendall_distribution(level: Array, theta: float) -> Array:
    """Give P(C(U, V) ≤ level)."""
    theta = max(theta, _LEAST_THETA)
    return np.where(
        level > 0, level * (1 - np.expm1(theta * np.log(level)) / theta), 0.0
    )
