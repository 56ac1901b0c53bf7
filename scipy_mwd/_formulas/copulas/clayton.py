"""Clayton's copula, in p = −log u and q = −log v.

With M = max(p, q) and m = min(p, q), −log C = M + E. The excess E runs from m
(independence) to 0 (perfect dependence), and is accurate for any θ.

See "The pair" in docs/model.md.
"""

import numpy as np

from scipy_mwd._batch import Array, Curve, quiet
from scipy_mwd._formulas.copulas.family import (
    LEAST_THETA,
    Family,
    Slopes,
    Terms,
    logsf_from_lift,
)
from scipy_mwd._formulas.logits import (
    eta_of_logit,
    logit_of_neg_log,
    neg_log_cdf,
    softplus,
)

# Below this θ·M, the derivatives in θ suffer from cancellation, so a series is used.
_SERIES_BELOW = 1e-3


def _excess(larger: Array, smaller: Array, theta: Array) -> Array:
    theta = np.maximum(theta, LEAST_THETA)
    ratio = np.exp(theta * (smaller - larger)) * -np.expm1(-theta * smaller)
    return np.asarray(np.log1p(ratio) / theta)


def _excess_curve(larger: Array, smaller: Array, theta: Array) -> Curve:
    value = _excess(larger, smaller, theta)
    # The first two derivatives of θE, in a form whose error shrinks with m.
    share = np.exp(theta * (smaller - larger - value))
    lead = larger * -np.expm1(-theta * smaller) - smaller
    first = -share * lead
    second = share * (larger * lead - smaller * (larger - smaller)) - first * first
    slope = (first - value) / theta
    curvature = (second - 2 * slope) / theta
    if np.count_nonzero(theta < _SERIES_BELOW):
        product, total = larger * smaller, larger + smaller
        cubic = theta * (2 * total**2 + 5 * product)
        quartic = theta**2 * total * (total**2 + 11 * product)
        near = (theta * larger < _SERIES_BELOW) & (theta < _SERIES_BELOW)
        series = product * (theta * (total - cubic / 4 + quartic / 6) - 1)
        slope = np.where(near, series, slope)
        series = product * (total - cubic / 2 + quartic / 2)
        curvature = np.where(near, series, curvature)
    return Curve(value, slope, curvature)


def _logpdf(
    larger: Array, smaller: Array, theta: Array, excess: Array, lift: Array
) -> Array:
    return np.asarray(np.log1p(theta) + lift - theta * (larger - smaller + 2 * excess))


@quiet
def cdf(p: Array, q: Array, theta: Array) -> Array:
    larger, smaller = np.maximum(p, q), np.minimum(p, q)
    return np.where(
        larger == np.inf, 0.0, np.exp(-larger - _excess(larger, smaller, theta))
    )


@quiet
def cdf_curve(p: Array, q: Array, theta: Array) -> Curve:
    larger = np.maximum(p, q)
    excess = _excess_curve(larger, np.minimum(p, q), theta)
    value = np.exp(-larger - excess.value)
    curvature = value * (excess.slope**2 - excess.curvature)
    return Curve(value, -value * excess.slope, curvature)


@quiet
def neg_log_share(p: Array, q: Array, theta: Array) -> Array:
    """Give −∂ log C/∂p, which is u^−θ/S."""
    larger = np.maximum(p, q)
    excess = _excess(larger, np.minimum(p, q), theta)
    return np.asarray(np.exp(theta * (p - larger - excess)))


def _logpdf_curve(larger: Array, smaller: Array, theta: Array, excess: Curve) -> Curve:
    power = 2 * theta + 1
    return Curve(
        _logpdf(larger, smaller, theta, excess.value, smaller - excess.value),
        1 / (1 + theta) - (larger - smaller) - 2 * excess.value - power * excess.slope,
        -1 / (1 + theta) ** 2 - 4 * excess.slope - power * excess.curvature,
    )


@quiet
def logpdf_curve(p: Array, q: Array, theta: Array) -> Curve:
    larger, smaller = np.maximum(p, q), np.minimum(p, q)
    return _logpdf_curve(larger, smaller, theta, _excess_curve(larger, smaller, theta))


class Clayton(Family):
    r"""Clayton's copula, which ties small values together more tightly than large ones.

    :math:`C = (u^{-\theta} + v^{-\theta} - 1)^{-1/\theta}`.

    Parameters
    ----------
    theta : float
        Zero, for independence, or more. Kendall's tau is theta/(theta + 2).

    Examples
    --------
    >>> from scipy_mwd import clayton
    >>> print(f"{clayton(2.0).cdf([0.3, 0.6]):.4f}", clayton(2.0).kendall_tau())
    0.2785 0.5
    """

    name = "clayton"
    domain = (0.0, np.inf)
    range_in_words = "zero or positive"
    limits = (0.0, 1000.0)

    def kendall_tau(self, theta: Array) -> Array:
        return np.asarray(theta / (theta + 2))

    def theta_of_tau(self, tau: Array) -> Array:
        return np.asarray(2 * tau / (1 - tau))

    def tail_dependence(self, theta: float) -> tuple[float, float]:
        return (2 ** (-1 / theta) if theta else 0.0), 0.0

    def coordinate(self, s: Array) -> Array:
        return softplus(-s)

    def coordinate_slopes(self, s: Array, x: Array) -> tuple[Array, Array]:
        slope = np.expm1(-x)
        return slope, -slope * (1 + slope)

    def logpdf(self, x: Array, y: Array, theta: Array) -> Array:
        size = np.maximum(theta, LEAST_THETA)
        larger, smaller = np.maximum(x, y), np.minimum(x, y)
        excess = _excess(larger, smaller, size)
        # log(C/uv) is m − E, and that difference cancels near independence.
        lift = smaller - excess
        if np.count_nonzero(is_near := size < 0.1):
            overlap = np.expm1(-size * x) * np.expm1(-size * y)
            lift = np.where(is_near & (overlap < 0.5), -np.log1p(-overlap) / size, lift)
        return np.asarray(_logpdf(larger, smaller, size, excess, lift) * (theta > 0))

    def logpdf_curve(self, x: Array, y: Array, theta: Array) -> Curve:
        return logpdf_curve(x, y, theta)

    def logpdf_terms(self, x: Array, y: Array, theta: Array) -> Terms:
        larger, smaller = np.maximum(x, y), np.minimum(x, y)
        excess, power = _excess_curve(larger, smaller, theta), 2 * theta + 1
        leads = [value - larger - excess.value for value in (x, y)]
        shares = [np.exp(theta * lead) for lead in leads]
        in_x, in_y = (
            Slopes(
                1 + theta - power * share,
                -power * theta * share * (1 - share),
                1 - share * (2 + power * (lead - theta * excess.slope)),
            )
            for lead, share in zip(leads, shares, strict=True)
        )
        in_theta = _logpdf_curve(larger, smaller, theta, excess)
        return Terms(in_theta, in_x, in_y, power * theta * shares[0] * shares[1])

    def logcdf(self, s: Array, t: Array, theta: Array) -> Array:
        larger, smaller = softplus(-np.minimum(s, t)), softplus(-np.maximum(s, t))
        # Where θm underflows, the excess is m·e^(−θM), which is negligible unless M is as
        # small.
        excess = np.where(larger < 1e-150, smaller, _excess(larger, smaller, theta))
        return np.asarray(-larger - excess)

    def logsf(self, s: Array, t: Array, theta: Array) -> Array:
        log_theta = np.log(np.maximum(theta, LEAST_THETA))
        logcdf = self.logcdf(s, t, theta)
        # −log of (1 − u^θ)(1 − v^θ), also where that underflows.
        apart = neg_log_cdf(log_theta + eta_of_logit(-s)) + neg_log_cdf(
            log_theta + eta_of_logit(-t)
        )
        larger, smaller = softplus(-np.minimum(s, t)), softplus(-np.maximum(s, t))
        log_lift = np.where(
            apart > 1,
            eta_of_logit(logit_of_neg_log(apart)) - log_theta,
            np.log(smaller - _excess(larger, smaller, theta)),
        )
        return logsf_from_lift(s, t, logcdf, log_lift)

    def conditional(self, s: Array, t: Array, theta: Array) -> Array:
        """The chance is (1 + odds)^(−1 − 1/θ), where odds = u^θ(v^−θ − 1)."""
        theta = np.maximum(theta, LEAST_THETA)
        # Beyond these cuts 1 − chance is linear in 1 − v and in the odds.
        kept_t = np.minimum(t, 400.0)
        q = softplus(-kept_t)
        log_odds = theta * (q - softplus(-s)) + np.log(-np.expm1(-theta * q))
        kept_odds = np.maximum(log_odds, -680.0)
        logit = logit_of_neg_log((1 + 1 / theta) * softplus(kept_odds))
        return np.asarray(logit + (t - kept_t) + (kept_odds - log_odds))

    def conditional_neg_log(self, p: Array, level: Array, theta: Array) -> Array:
        theta = np.maximum(theta, LEAST_THETA)
        exponent = theta * p + np.log(np.expm1(level * (theta / (1 + theta))))
        return np.asarray(softplus(exponent) / theta)
