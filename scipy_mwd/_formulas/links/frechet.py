"""G = exp(−e^−η), the Weibull link's mirror image."""

from typing import ClassVar

import numpy as np

from scipy_mwd._batch import Array
from scipy_mwd._formulas.curve import Curve
from scipy_mwd._formulas.links.link import Link, Textbook
from scipy_mwd._formulas.logits import (
    eta_of_logit,
    eta_of_neg_log,
    logit_of_eta,
    logit_slopes,
    neg_log_cdf,
)


class Frechet(Link):
    r"""A modified Fréchet continuous random variable.

    Besides every method of `scipy.stats.rv_continuous`, it has `hazard`, `loghazard`,
    `cumhazard` and `estimate`.

    See Also
    --------
    mwd, scipy.stats.invweibull

    Notes
    -----
    The distribution function is

    .. math:: F(x) = \exp(-1 / (a x^b e^{\lambda x})),

    with the shapes and the support of `mwd`. ``lam = 0`` is
    ``invweibull(b, scale=a**(-1/b))``, and ``b = 0`` is
    ``gumbel_r(loc=-log(a)/lam, scale=1/lam)``. With ``lam = 0``, the k-th moment is
    infinite unless b > k.

    References
    ----------
    .. [1] Tablada and Cordeiro (2017), https://doi.org/10.1080/03610926.2016.1239115.

    Examples
    --------
    >>> from scipy_mwd import modified_frechet
    >>> print(f"{modified_frechet(0.75, 1.5, 0.6).cdf(1.0):.4f}")
    0.4811
    """

    name = "modified-frechet"
    title = "modified Frechet"
    textbook: ClassVar = {
        "lam": Textbook("frechet", "Frechet", lambda at, b: {"shape": b, "scale": at}),
        "b": Textbook(
            "gumbel", "Gumbel", lambda at, lam: {"loc": at, "scale": 1 / lam}
        ),
    }

    def logit(self, eta: Array) -> Array:
        return -logit_of_eta(-eta)

    def eta(self, logit: Array) -> Array:
        return np.where(logit < np.inf, -eta_of_logit(-logit), np.inf)

    def log_density_curve(self, eta: Array) -> Curve:
        fall = -np.exp(-eta)
        return Curve(fall - eta, -1 - fall, fall)

    def logit_curve(self, eta: Array) -> Curve:
        first, second = logit_slopes(-eta)
        return Curve(self.logit(eta), first, -second)

    def cumhazard(self, eta: Array) -> Array:
        return neg_log_cdf(-eta)

    def eta_of_cumhazard(self, cumhazard: Array) -> Array:
        return -eta_of_neg_log(cumhazard)

    def neg_log_cdf(self, eta: Array) -> Array:
        return np.asarray(np.exp(-eta))


LINK = Frechet()
