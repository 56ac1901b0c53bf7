"""Gumbel's copula, in x = log p and y = log q, where p = −log u and q = −log v.

C = e^−A, with log A = max(x, y) + E. The excess E = log(1 + e^(−θ|x − y|))/θ goes to 0 with
perfect dependence. x and y stay finite where 1 − u underflows.

See "The pair" in docs/model.md.
"""

import numpy as np

from scipy_mwd._batch import Array, Curve
from scipy_mwd._formulas.copulas.family import Family, Slopes, Terms, logsf_from_lift
from scipy_mwd._formulas.logits import eta_of_logit, logit_of_eta, neg_log_cdf, softplus

# A floor on log(q/p). Such a ratio is negligible beside 1, and can still be divided by.
_FAR = 460.0


def _excess(gap: Array, theta: Array) -> Array:
    return np.asarray(np.log1p(np.exp(-theta * gap)) / theta)


def _log_norm(x: Array, y: Array, theta: Array) -> Array:
    return np.asarray(np.maximum(x, y) + _excess(np.abs(x - y), theta))


def _log_lift(x: Array, y: Array, theta: Array) -> Array:
    """Give log(p + q − A) from terms of one sign, so that it holds near θ = 1."""
    gap = np.abs(x - y)
    ratio = np.exp(-np.minimum(gap, _FAR))
    log_sum = np.log1p(ratio)
    fall = np.log1p(ratio * np.expm1((1 - theta) * gap) / (1 + ratio))
    # log((p + q)/A), which is proportional to the ratio once that is small.
    log_loss = np.log(((theta - 1) * log_sum - fall) / theta) - np.maximum(
        gap - _FAR, 0
    )
    return np.asarray(np.maximum(x, y) + log_sum - neg_log_cdf(log_loss))


def _lift(x: Array, y: Array, theta: Array) -> Array:
    """Give p + q − A; away from θ = 1, by the short formula that cancels there."""
    gap = np.abs(x - y)
    lift = np.exp(np.maximum(x, y)) * (np.exp(-gap) - np.expm1(_excess(gap, theta)))
    if np.count_nonzero(is_near := theta < 1.1):
        return np.where(is_near, np.exp(_log_lift(x, y, theta)), lift)
    return np.asarray(lift)


class Gumbel(Family):
    r"""Gumbel's copula, which ties large values together more tightly than small ones.

    :math:`-\log C = ((-\log u)^\theta + (-\log v)^\theta)^{1/\theta}`.

    Parameters
    ----------
    theta : float
        1, for independence, or more. Kendall's tau is 1 - 1/theta.

    Examples
    --------
    >>> from scipy_mwd import copulas
    >>> copula = copulas.gumbel(2.0)
    >>> print(f"{copula.cdf([0.3, 0.6]):.4f}", copula.kendall_tau())
    0.2704 0.5
    """

    name = "gumbel"
    domain = (1.0, np.inf)
    range_in_words = "1 or more"
    limits = (1.0, 500.0)
    independent = 1.0

    def kendall_tau(self, theta: Array) -> Array:
        return np.asarray((theta - 1) / theta)

    def theta_of_tau(self, tau: Array) -> Array:
        return np.asarray(1 / (1 - tau))

    def tail_dependence(self, theta: float) -> tuple[float, float]:
        return 0.0, float(2 * abs(np.expm1((1 - theta) / theta * np.log(2))))

    def coordinate(self, s: Array) -> Array:
        return eta_of_logit(-s)

    def coordinate_slopes(self, s: Array, x: Array) -> tuple[Array, Array]:
        p = np.exp(np.maximum(x, -_FAR))
        u_above = -np.expm1(-p)
        slope = -u_above / p
        return slope, -slope * (1 - u_above + slope)

    def logpdf(self, x: Array, y: Array, theta: Array) -> Array:
        log_norm = _log_norm(x, y, theta)
        return np.asarray(
            _lift(x, y, theta)
            + (theta - 1) * (x - log_norm + (y - log_norm))
            + softplus(np.log(theta - 1) - log_norm)
        )

    def logpdf_terms(self, x: Array, y: Array, theta: Array) -> Terms:
        """Differentiate p + q + (θ − 1)(x + y) + G(L, θ), where L = log A."""
        p, q, gap, above = np.exp(x), np.exp(y), x - y, theta - 1
        log_norm = _log_norm(x, y, theta)
        under_x, under_y = x - log_norm, y - log_norm
        share_x, share_y = np.exp(theta * under_x), np.exp(theta * under_y)
        spread = share_x * share_y
        norm_slope = (share_x * under_x + share_y * under_y) / theta
        norm_curvature = (spread * gap**2 - 2 * norm_slope) / theta

        norm = np.exp(np.maximum(log_norm, -_FAR / 2))
        inverse = 1 / (norm + above)
        weight = norm * inverse
        # G = −A + (1 − 2θ)L + log(A + θ − 1): in L, twice in L, and in L and θ.
        first = weight - norm - (1 + 2 * above)
        second = weight * (1 - weight) - norm
        mixed = -2 - weight * inverse
        pull, bend = mixed + second * norm_slope, first * spread

        def slopes(minus_log: Array, share: Array, lead: Array) -> Slopes:
            return Slopes(
                minus_log + above + first * share,
                minus_log + second * share**2 + theta * bend,
                1 + pull * share + lead * bend,
            )

        under = under_x + under_y
        in_theta = Curve(
            p + q - norm + above * under + softplus(np.log(above) - log_norm),
            under + inverse + first * norm_slope,
            (mixed + pull) * norm_slope + first * norm_curvature - inverse**2,
        )
        return Terms(
            in_theta,
            slopes(p, share_x, gap),
            slopes(q, share_y, -gap),
            second * spread - theta * bend,
        )

    def logcdf(self, s: Array, t: Array, theta: Array) -> Array:
        x, y = self.coordinate(s), self.coordinate(t)
        return np.asarray(-np.exp(_log_norm(x, y, theta)))

    def logsf(self, s: Array, t: Array, theta: Array) -> Array:
        log_lift = _log_lift(self.coordinate(s), self.coordinate(t), theta)
        return logsf_from_lift(s, t, self.logcdf(s, t, theta), log_lift)

    def conditional(self, s: Array, t: Array, theta: Array) -> Array:
        """With r = log(A/p), −log of the conditional probability is p(e^r − 1) + (θ − 1)r."""
        x, y = self.coordinate(s), self.coordinate(t)
        log_rise = eta_of_logit(theta * (y - x)) - np.log(theta)
        rise = np.exp(np.maximum(log_rise, -_FAR))
        # (A − p)/r, from A, since p may underflow.
        per_rise = np.exp(_log_norm(x, y, theta)) * (-np.expm1(-rise) / rise)
        log_neg_log = log_rise + np.log(per_rise + (theta - 1))
        return np.where(theta == 1, t, -logit_of_eta(log_neg_log))

    def conditional_neg_log(self, p: Array, level: Array, theta: Array) -> Array:
        # The equation is convex in r, so Newton's method descends from either bound.
        rise = np.minimum(level / (p + (theta - 1)), np.log1p(level / p))
        for _ in range(30):
            gained = p * np.expm1(rise)
            step = (gained + (theta - 1) * rise - level) / (gained + p + (theta - 1))
            rise = rise - step
            if not np.count_nonzero(step > 1e-9 * rise):
                break
        log_fall = np.log(-np.expm1(-theta * rise))
        return np.asarray(p * np.exp(rise + log_fall / theta))
