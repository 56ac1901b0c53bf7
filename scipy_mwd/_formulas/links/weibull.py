"""G = 1 − exp(−e^η). Here η is log H itself, so every function has a short form."""

from typing import ClassVar

import numpy as np

from scipy_mwd._batch import Array
from scipy_mwd._formulas.curve import Curve
from scipy_mwd._formulas.links.link import Between, Link, Textbook
from scipy_mwd._formulas.logits import (
    cdf,
    eta_of_logit,
    eta_of_neg_log,
    logit_of_eta,
    logit_slopes,
    neg_log_cdf,
    neg_log_cdf_curve,
)


class Weibull(Link):
    r"""A modified Weibull continuous random variable.

    Besides every method of `scipy.stats.rv_continuous`, it has `hazard`, `loghazard`,
    `cumhazard` and `estimate`.

    See Also
    --------
    modified_lognormal, modified_frechet, scipy.stats.weibull_min

    Notes
    -----
    The cumulative hazard and the distribution function are

    .. math:: H(x) = a x^b e^{\lambda x}, \qquad F(x) = 1 - e^{-H(x)},

    for shapes ``a > 0``, ``b >= 0`` and ``lam >= 0``, with `b` and `lam` not both zero.
    The support is ``x > 0``, or the whole line for ``b = 0``. ``lam = 0`` is
    ``weibull_min(b, scale=a**(-1/b))``, and ``b = 0`` is
    ``gumbel_l(loc=-log(a)/lam, scale=1/lam)``.

    References
    ----------
    .. [1] Lai, Xie and Murthy (2003), https://doi.org/10.1109/TR.2002.805788.

    Examples
    --------
    >>> from scipy_mwd import mwd
    >>> life = mwd(0.75, 1.5, 0.6)
    >>> print(f"{life.ppf(0.1):.4f} {life.hazard(1.0):.4f}")
    0.2450 2.8698
    """

    name = "mwd"
    title = "modified Weibull"
    textbook: ClassVar = {
        "lam": Textbook("weibull", "Weibull", lambda at, b: {"shape": b, "scale": at}),
        "b": Textbook(
            None,
            "smallest extreme value",
            lambda at, lam: {"loc": at, "scale": 1 / lam},
        ),
    }
    levels = np.array([-800.0, -28.0, -11.0, -4.0, 1.0, 3.5, 10.0])

    def logit(self, eta: Array) -> Array:
        return logit_of_eta(eta)

    def eta(self, logit: Array) -> Array:
        return np.where(logit > -np.inf, eta_of_logit(logit), -np.inf)

    def log_density(self, eta: Array) -> Array:
        return np.asarray(eta - np.exp(eta))

    def log_density_curve(self, eta: Array) -> Curve:
        fall = -np.exp(eta)
        return Curve(eta + fall, 1 + fall, fall)

    def logit_curve(self, eta: Array) -> Curve:
        return Curve(logit_of_eta(eta), *logit_slopes(eta))

    def cumhazard(self, eta: Array) -> Array:
        return np.asarray(np.exp(eta))

    def neg_log_cdf(self, eta: Array) -> Array:
        return neg_log_cdf(eta)

    def cdf(self, eta: Array) -> Array:
        return cdf(eta)

    def eta_of_cumhazard(self, cumhazard: Array) -> Array:
        return np.asarray(np.log(cumhazard))

    def eta_of_neg_log(self, neg_log_cdf: Array) -> Array:
        return eta_of_neg_log(neg_log_cdf)

    def cumhazard_curve(self, eta: Array) -> Curve:
        return Curve(*[np.exp(eta)] * 3)

    def log_cumhazard_curve(self, eta: Array) -> Curve:
        return Curve(eta, np.ones_like(eta), np.zeros_like(eta))

    def log_hazard(self, eta: Array) -> Array:
        return eta

    def survival_curve(self, eta: Array) -> Curve:
        # From here on e^−H is exactly 0.
        fall = -np.exp(np.minimum(eta, 6.7))
        survival = np.exp(fall)
        slope = fall * survival
        return Curve(survival, slope, slope * (1 + fall))

    def log_between(self, low: Array, high: Array) -> Array:
        return np.asarray(
            -np.exp(low) - neg_log_cdf(high + np.log(-np.expm1(low - high)))
        )

    def between(self, eta: Array, rise: Array) -> Between:
        """Add H at the start and −log(1 − e^−ΔH), where log ΔH = η + log(1 − e^−rise)."""
        odds, lived = 1 / np.expm1(rise), np.exp(eta - rise)
        value, first, second = neg_log_cdf_curve(eta - np.log1p(odds))
        pull, bend = first * odds, second * odds
        return Between(
            value + lived,
            first + lived,
            pull - lived,
            second + lived,
            bend - lived,
            (bend - pull) * odds - pull + lived,
        )

    def hazard_turns(
        self, b: float, lam: float, x: Array, eta: Array
    ) -> tuple[float, Array]:
        if lam > 0 and 0 < b < 1:
            return -1.0, np.array([(b**0.5 - b) / lam])
        return (1.0 if lam > 0 else float(np.sign(b - 1))), np.empty(0)


LINK = Weibull()
