"""G = Φ, the standard normal distribution function."""

from typing import ClassVar

import numpy as np
from scipy.special import erfcx, log_ndtr

from scipy_mwd._batch import Array
from scipy_mwd._formulas.curve import Curve
from scipy_mwd._formulas.links.link import Link, Textbook
from scipy_mwd._formulas.logits import EDGE, LOG_RANGE, normal_score

_LOG_ROOT_TWO_PI = float(np.log(2 * np.pi) / 2)
# Beyond this η, the logit is capped at `EDGE`.
_FARTHEST = 2e30


def _tail(eta: Array) -> tuple[Array, Array, Array]:
    """Give the logit, Mills's ratio and the smaller tail. erfcx holds both far out."""
    size = np.minimum(np.abs(eta), _FARTHEST)
    scaled = erfcx(size * 0.5**0.5) / 2
    log_tail = np.log(scaled) - size * size / 2
    tail = np.exp(np.maximum(log_tail, -LOG_RANGE))
    logit = np.minimum(np.log1p(-tail) - log_tail, EDGE)
    return np.copysign(logit, eta), scaled * (2 * np.pi) ** 0.5, tail


class Lognormal(Link):
    r"""A modified lognormal continuous random variable.

    Besides every method of `scipy.stats.rv_continuous`, it has `hazard`, `loghazard`,
    `cumhazard` and `estimate`.

    See Also
    --------
    mwd, scipy.stats.lognorm

    Notes
    -----
    The distribution function is

    .. math:: F(x) = \Phi(\log a + b \log x + \lambda x),

    with the shapes and the support of `mwd`. ``lam = 0`` is
    ``lognorm(1/b, scale=a**(-1/b))``, and ``b = 0`` is
    ``norm(loc=-log(a)/lam, scale=1/lam)``.

    Examples
    --------
    >>> from scipy_mwd import modified_lognormal
    >>> print(f"{modified_lognormal(0.75, 1.5, 0.6).cdf(1.0):.4f}")
    0.6226
    """

    name = "modified-lognormal"
    title = "modified lognormal"
    textbook: ClassVar = {
        "lam": Textbook(
            "lognormal", "lognormal", lambda at, b: {"median": at, "sigma": 1 / b}
        ),
        "b": Textbook("normal", "normal", lambda at, lam: {"mean": at, "sd": 1 / lam}),
    }

    def logit(self, eta: Array) -> Array:
        return _tail(eta)[0]

    def eta(self, logit: Array) -> Array:
        return normal_score(logit)

    def cumhazard(self, eta: Array) -> Array:
        return np.asarray(-log_ndtr(-eta))

    def neg_log_cdf(self, eta: Array) -> Array:
        return np.asarray(-log_ndtr(eta))

    def log_density(self, eta: Array) -> Array:
        return np.asarray(-eta * eta / 2 - _LOG_ROOT_TWO_PI)

    def log_density_curve(self, eta: Array) -> Curve:
        return Curve(self.log_density(eta), -eta, np.full(np.shape(eta), -1.0))

    def logit_curve(self, eta: Array) -> Curve:
        logit, mills, tail = _tail(eta)
        slope = 1 / (mills * (1 - tail))
        bend = slope * (1 - 2 * tail) - np.minimum(np.abs(eta), _FARTHEST)
        return Curve(logit, slope, np.copysign(np.clip(slope * bend, 0, 2), eta))


LINK = Lognormal()
