"""Frank's copula, from u and 1 − u themselves, with g(x) = 1 − e^(−|θ|x).

A negative θ is the positive one with u turned into 1 − u. The density's denominator
is a sum of two positive terms, from which the larger exponential is taken out.

See "The pair" in docs/model.md.
"""

import numpy as np
from scipy import special

from scipy_mwd._batch import Array, Curve
from scipy_mwd._formulas.copulas.family import (
    LEAST_THETA,
    Family,
    Slopes,
    Terms,
    shifted,
)
from scipy_mwd._formulas.logits import eta_of_logit, logit_of_neg_log, softplus

# For θ nearer to 0, terms in 1/θ² cancel in the derivatives, so evaluate those at this θ.
_LEAST_EXPANDED = 1e-4
# x/(e^x − 1) + x/2 − 1 = Σ of these times x², x⁴, …, which serves for |x| < 1.
_ORDERS = np.arange(2, 22, 2)
_SERIES = special.bernoulli(20)[_ORDERS] / special.factorial(_ORDERS)


def _probability(s: Array) -> Array:
    return np.asarray(1 / (1 + np.exp(-s)))


def _series(size: Array, coefficients: Array) -> Array:
    return np.asarray(np.polynomial.polynomial.polyval(size**2, coefficients))


def _size_and_sign(theta: Array) -> tuple[Array, Array]:
    return np.maximum(np.abs(theta), LEAST_THETA), np.where(theta < 0, -1.0, 1.0)


def _log_g(s: Array, size: Array) -> Array:
    """Give log g(u), also where u underflows."""
    kept = np.maximum(s, -400.0)
    return np.asarray(np.log(-np.expm1(-size * _probability(kept))) + (s - kept))


def _denominator(u: Array, v: Array, size: Array) -> tuple[Array, Array]:
    """Give the two terms of (g(1) − g(u)g(v))·e^(θ·min(u, v)); h is the first's share."""
    low = np.minimum(u, v)
    first = np.exp(size * (low - u)) * -np.expm1(-size * v)
    return first, np.exp(size * (low - v)) * -np.expm1(size * (v - 1))


def _logpdf(u: Array, v: Array, size: Array, denominator: Array) -> Array:
    level = np.log(-size * np.expm1(-size))
    return np.asarray(level - size * np.abs(u - v) - 2 * np.log(denominator))


class Frank(Family):
    r"""Frank's copula, with dependence of either sign and none in the tails.

    :math:`C = -\log(1 + g(u) g(v) / g(1)) / \theta`, where :math:`g(t) = e^{-\theta t} - 1`.

    Parameters
    ----------
    theta : float
        Any number; 0 is independence.

    Examples
    --------
    >>> from scipy_mwd import copulas
    >>> copula = copulas.frank(-4.0)
    >>> print(f"{copula.cdf([0.3, 0.6]):.4f} {copula.kendall_tau():.3f}")
    0.0901 -0.388
    """

    name = "frank"
    domain = (-np.inf, np.inf)
    range_in_words = "a finite number"
    limits = (-2000.0, 2000.0)
    symmetric = True

    def kendall_tau(self, theta: Array) -> Array:
        size = np.maximum(np.abs(theta), 1)
        below = -np.expm1(-size)
        debye = (np.pi**2 / 6 - special.spence(below)) / size + np.log(below)
        near = (
            4 * theta * _series(np.minimum(np.abs(theta), 1), _SERIES / (_ORDERS + 1))
        )
        far = np.sign(theta) * (1 - 4 * (1 - debye) / size)
        return np.asarray(np.where(size > 1, far, near))

    def theta_of_tau(self, tau: Array) -> Array:
        # The odds of τ grow almost in proportion to θ, which suits the secant method.
        size = np.clip(np.abs(tau), LEAST_THETA, 0.9999)
        wanted = size / (1 - size)
        before, odds_before, theta = 0 * wanted, 0 * wanted, 6 * wanted
        for _ in range(6):
            odds = (found := self.kendall_tau(theta)) / (1 - found)
            settled = np.abs(theta - before) < 1e-10 * theta
            slope = np.where(settled, np.inf, (odds - odds_before) / (theta - before))
            before, odds_before, theta = theta, odds, theta + (wanted - odds) / slope
        return np.asarray(np.sign(tau) * theta)

    def to_solver(self, theta: Array) -> Array:
        return np.asarray(np.arcsinh(theta / 4))

    def from_solver(self, position: Array) -> Curve:
        theta = 4 * np.sinh(position)
        return Curve(theta, 4 * np.cosh(position), theta)

    def coordinate(self, s: Array) -> Array:
        return _probability(s)

    def coordinate_slopes(self, s: Array, x: Array) -> tuple[Array, Array]:
        slope = x * (1 - x)
        return slope, slope * (1 - 2 * x)

    def logpdf(self, x: Array, y: Array, theta: Array) -> Array:
        size, u = _size_and_sign(theta)[0], np.where(theta < 0, 1 - x, x)
        value = _logpdf(u, y, size, np.add(*_denominator(u, y, size)))
        if not np.count_nonzero(size < 1):
            return value
        # Near independence, only terms of the size of θ are added.
        overlap = np.expm1(-size * u) * np.expm1(-size * y) / np.expm1(-size)
        level = size / 2 - size**2 * _series(size, _SERIES / _ORDERS)
        near = level - size * (u + y) - 2 * np.log1p(overlap)
        return np.where(size < 1, near * (theta != 0), value)

    def logpdf_terms(self, x: Array, y: Array, theta: Array) -> Terms:
        size, sign = _size_and_sign(theta)
        size, u, v = np.maximum(size, _LEAST_EXPANDED), (1 - sign) / 2 + sign * x, y
        first, second = _denominator(u, v, size)
        denominator, low = first + second, np.minimum(u, v)
        # Over the denominator: e^−θ(u + v), e^−θ, and the two conditional chances.
        both = np.exp(-size * np.maximum(u, v)) / denominator
        corner = np.exp(size * (low - 1)) / denominator
        given_u = first / denominator
        given_v = np.exp(size * (low - v)) / denominator - both
        drift = corner - u * given_u - v * given_v
        bend = u**2 * given_u + v**2 * given_v - 2 * u * v * both - corner - drift**2

        def slopes(
            value: Array, other: Array, chance: Array, direction: Array | float
        ) -> Slopes:
            lean = 2 * chance - 1
            with_theta = lean + 2 * size * (other * both - chance * (value + drift))
            second = -2 * size**2 * chance * (1 - chance)
            return Slopes(
                lean * (size * direction), second, with_theta * (sign * direction)
            )

        value, odds = _logpdf(u, v, size, denominator), 1 / np.expm1(size)
        in_theta = Curve(
            value,
            sign * (1 / size + odds - u - v - 2 * drift),
            -1 / size**2 - odds * (1 + odds) - 2 * bend,
        )
        terms = Terms(
            in_theta,
            slopes(u, v, given_u, sign),
            slopes(v, u, given_v, 1.0),
            2 * size * sign * np.exp(value),
        )
        return shifted(terms, theta - sign * size)

    def logcdf(self, s: Array, t: Array, theta: Array) -> Array:
        size, u, v = _size_and_sign(theta)[0], _probability(s), _probability(t)
        log_whole = np.log(-np.expm1(-size))
        log_overlap = _log_g(s, size) + _log_g(t, size) - log_whole
        negative = eta_of_logit(size * (u - _probability(-t)) + log_overlap)
        small = eta_of_logit(logit_of_neg_log(-log_overlap))
        log_rest = np.log(np.add(*_denominator(u, v, size))) - log_whole
        positive = np.where(
            log_overlap < -1, small, np.log(size * np.minimum(u, v) - log_rest)
        )
        return np.asarray(np.where(theta < 0, negative, positive) - np.log(size))

    def conditional(self, s: Array, t: Array, theta: Array) -> Array:
        size, sign = _size_and_sign(theta)
        lead = size * (_probability(t) - _probability(sign * s))
        return np.asarray(lead + _log_g(t, size) - _log_g(-t, size))

    def conditional_neg_log(self, p: Array, level: Array, theta: Array) -> Array:
        size, sign = _size_and_sign(theta)
        s, wanted = sign * logit_of_neg_log(p), logit_of_neg_log(level)

        def size_times_v(s: Array, wanted: Array) -> Array:
            rest = softplus(size * _probability(-s) - wanted) - size
            return softplus(np.log(-np.expm1(-size)) - rest)

        # By symmetry the same formula gives 1 − v.
        odds = size_times_v(-s, -wanted) / size_times_v(s, wanted)
        return np.asarray(np.log1p(odds))
