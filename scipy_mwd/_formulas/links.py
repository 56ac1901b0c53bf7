"""The three links of the margins, and a batch in which each row may have another."""

from collections.abc import Callable
from functools import lru_cache
from typing import ClassVar, NamedTuple, TypeVar

import numpy as np
from scipy.special import erfcx, log_ndtr

from scipy_mwd._batch import Array, Curve, by_kind
from scipy_mwd._formulas.link import Between, Extreme, ExtremeLink, Link, Textbook
from scipy_mwd._formulas.logits import (
    EDGE,
    LOG_RANGE,
    cdf,
    eta_of_logit,
    eta_of_neg_log,
    logit_of_eta,
    logit_slopes,
    neg_log_cdf,
    neg_log_cdf_curve,
    normal_score,
)
from scipy_mwd._pickles import picklable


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


# Pickles hold positions in this list, so add a link at its end.
LINKS: list[Link] = [Weibull(), Lognormal(), Frechet()]


Result = TypeVar("Result")


@lru_cache(maxsize=16)
def _extreme_links(extreme: Extreme) -> list[Link]:
    return [ExtremeLink(link, extreme) for link in LINKS]


@picklable
class Links(NamedTuple):
    """The link of each row of a batch, with the functions of `Link`."""

    # Places in the table: one for each row, or one for all.
    codes: Array | int = 0
    # The table, if it is not LINKS. Only the integral for R uses another.
    table: list[Link] | None = None

    @property
    def _links(self) -> list[Link]:
        return self.table or LINKS

    def of_extreme(self, extreme: Extreme) -> "Links":
        return Links(self.codes, _extreme_links(extreme))

    @property
    def first(self) -> Link:
        """The link of a batch of one, or of one whose rows are all alike."""
        return self._links[
            self.codes if isinstance(self.codes, int) else int(self.codes[0])
        ]

    def each(
        self, function: Callable[[Link], Callable[..., Result]], *arrays: Array
    ) -> Result:
        if isinstance(self.codes, int):
            return function(self._links[self.codes])(*arrays)
        # One row of values serves all links.
        count = len(self.codes)
        rows = (
            a if len(a) == count else np.broadcast_to(a, (count, *a.shape[1:]))
            for a in arrays
        )
        return by_kind(
            self.codes, lambda code, *some: function(self._links[code])(*some), *rows
        )

    def levels(self) -> Array:
        """Give each link's levels, as a column for each code."""
        levels = np.array([link.levels for link in self._links]).T
        return levels[:, self.codes].reshape(len(levels), -1)

    def where(self, condition: Array, others: "Links") -> "Links":
        """Take `others` in the rows that are marked."""
        if self.table is not others.table:
            codes = np.where(condition, others.codes + len(self._links), self.codes)
            return Links(codes, self._links + others._links)
        if isinstance(self.codes, int) and self.codes is others.codes:
            return self
        return Links(np.where(condition, others.codes, self.codes), self.table)

    def logit(self, eta: Array) -> Array:
        return self.each(lambda link: link.logit, eta)

    def eta(self, logit: Array) -> Array:
        return self.each(lambda link: link.eta, logit)

    def log_density(self, eta: Array) -> Array:
        return self.each(lambda link: link.log_density, eta)

    def cumhazard(self, eta: Array) -> Array:
        return self.each(lambda link: link.cumhazard, eta)

    def neg_log_cdf(self, eta: Array) -> Array:
        return self.each(lambda link: link.neg_log_cdf, eta)

    def eta_of_cumhazard(self, cumhazard: Array) -> Array:
        return self.each(lambda link: link.eta_of_cumhazard, cumhazard)

    def eta_of_neg_log(self, neg_logs: Array) -> Array:
        return self.each(lambda link: link.eta_of_neg_log, neg_logs)

    def eta_of_probability(self, probability: Array) -> Array:
        return self.each(lambda link: link.eta_of_probability, probability)

    def log_between(self, low: Array, high: Array) -> Array:
        return self.each(lambda link: link.log_between, low, high)

    def log_density_curve(self, eta: Array) -> Curve:
        return self.each(lambda link: link.log_density_curve, eta)

    def logit_curve(self, eta: Array) -> Curve:
        return self.each(lambda link: link.logit_curve, eta)

    def cumhazard_curve(self, eta: Array) -> Curve:
        return self.each(lambda link: link.cumhazard_curve, eta)

    def log_cumhazard_curve(self, eta: Array) -> Curve:
        return self.each(lambda link: link.log_cumhazard_curve, eta)


WEIBULL = Links()
