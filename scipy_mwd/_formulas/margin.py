"""A margin, F = G(η), with η = log a + b·log x + λ·x and a link G.

See "One margin" in docs/model.md.
"""

from collections.abc import Callable
from functools import partial
from typing import NamedTuple

import numpy as np

from scipy_mwd._batch import Array, quiet
from scipy_mwd._formulas.link import Link
from scipy_mwd._formulas.links import WEIBULL, Links
from scipy_mwd._formulas.logits import LOG_RANGE
from scipy_mwd._pickles import picklable


@picklable
class Margin(NamedTuple):
    """A batch of distributions: SciPy's five parameters, with log a for a, and a link.

    Fits put `scale` in the middle of the data, so that no units cost them digits.
    """

    log_a: Array
    b: Array
    lam: Array
    loc: Array
    scale: Array
    link: Links = WEIBULL

    @classmethod
    def single(
        cls,
        log_a: float,
        b: float,
        lam: float,
        loc: float = 0.0,
        scale: float = 1.0,
        link: Links = WEIBULL,
    ) -> "Margin":
        numbers = np.array([[log_a], [b], [lam], [loc], [scale]], dtype=float)
        return cls._make([*numbers, link])

    @property
    def margins(self) -> tuple["Margin"]:
        """As a model, it is the case with one margin."""
        return (self,)

    def standardize(self, x: Array) -> Array:
        """Map `x` of shape (batch, n) to where loc = 0 and scale = 1."""
        return np.asarray((x - self.loc[:, None]) / self.scale[:, None])

    def shapes(self) -> tuple[Array, Array, Array]:
        """Give log a, b and λ as columns."""
        return self.log_a[:, None], self.b[:, None], self.lam[:, None]

    def unit_shapes(self) -> tuple[Array, Array, Array]:
        """Give log a, b and λ of the same distribution written with scale = 1.

        With b = 0 the shift is part of a too; with b > 0 it stays a threshold.
        """
        lam = self.lam / self.scale
        absorbed = np.where(self.b > 0, self.b * np.log(self.scale), lam * self.loc)
        return self.log_a - absorbed, self.b, lam

    def moved(self, loc: Array | float, scale: float) -> "Margin":
        """Give the distribution of loc + scale·X."""
        return self._replace(loc=loc + scale * self.loc, scale=scale * self.scale)

    def scaled(self, factor: float) -> "Margin":
        return self.moved(0.0, factor)

    def with_link(self, link: Links) -> "Margin":
        return self._replace(link=link)

    def log_slope(self, x: Array, eta: Array) -> Array:
        """Give log dη/dx."""
        _, b, lam = self.shapes()
        slope = b / _present(b, self.standardize(x), 1.0) + lam
        return np.asarray(np.log(slope / self.scale[:, None]))

    def eta(self, x: Array) -> Array:
        return predictor(self.standardize(x), *self.shapes())

    def logpdf(self, x: Array) -> Array:
        standard = self.link.each(
            lambda link: partial(logpdf, link), self.standardize(x), *self.shapes()
        )
        return np.asarray(standard - np.log(self.scale)[:, None])

    def quantile(self, eta: Array) -> Array:
        standard = quantile(eta, *self.shapes())
        return np.asarray(self.loc[:, None] + self.scale[:, None] * standard)

    def draw(self, count: int, rng: np.random.Generator) -> Array:
        """Draw values of shape (1, count) from a batch of one."""
        return self.quantile(
            self.link.eta_of_cumhazard(rng.standard_exponential((1, count)))
        )


def _present(shape: Array, factor: Array, neutral: float) -> Array:
    """Make a term 0 where its shape is 0, even if its other factor is infinite or undefined."""
    is_present = np.asarray(shape > 0)
    return factor if is_present.all() else np.where(is_present, factor, neutral)


@quiet
def predictor(x: Array, log_a: Array, b: Array, lam: Array) -> Array:
    power = b * np.log(_present(b, np.maximum(x, 0), 1.0))
    return np.asarray(log_a + power + lam * _present(lam, x, 0.0))


def _per_unit_of_x(
    of_eta: Callable[[Array], Array], x: Array, log_a: Array, b: Array, lam: Array
) -> Array:
    """Add log dη/dx to the log of a rate in η, and take the limits at both ends."""
    eta, growth = predictor(x, log_a, b, lam), lam * _present(lam, x, 0.0)
    log_slope = np.where(b > 0, np.log(b + growth) - np.log(x), np.log(lam))
    value = np.asarray(of_eta(eta) + log_slope)
    if not np.isnan(value).any():
        return value
    # At x = 0, a rate proportional to e^η gives a power of x. Any other rate falls faster
    # than a power.
    far = eta.clip(-LOG_RANGE, LOG_RANGE)
    power = log_a + np.log(b) + (b - 1) * np.log(np.where(b == 1, 1.0, x))
    limit = np.where(of_eta(far) == far, power, -np.inf)
    steady = of_eta(far) + np.log(lam)
    limit = np.where(growth == np.inf, np.where(of_eta(far) > 1, np.inf, steady), limit)
    limit = np.where((x < 0) | (of_eta(far) < -2 * LOG_RANGE), -np.inf, limit)
    return np.where(np.isnan(value) & ~np.isnan(eta), limit, value)


@quiet
def log_hazard(link: Link, x: Array, log_a: Array, b: Array, lam: Array) -> Array:
    return _per_unit_of_x(link.log_hazard, x, log_a, b, lam)


@quiet
def logpdf(link: Link, x: Array, log_a: Array, b: Array, lam: Array) -> Array:
    value = _per_unit_of_x(link.log_density, x, log_a, b, lam)
    return np.where(x == np.inf, -np.inf, value)


def bend(ratio: Array) -> Array:
    """Give how far log x falls below its tangent, at `ratio` times the point of contact."""
    return np.asarray(ratio - 1 - np.log(ratio))


def _wright_omega(z: Array) -> Array:
    """Solve ω + log ω = z, for z from −40 up.

    On large arrays this is several times faster than `scipy.special.wrightomega`,
    which would take most of the time of `ppf` and of every simulated sample.
    """
    omega = np.maximum(z, np.log1p(np.exp(np.clip(z, -40.0, 40.0))))
    omega *= 1 - np.log1p(omega) / (2 + omega)
    for _ in range(2):  # Halley's method, from a start within 2%
        slope = 1 + omega
        residual = z - omega - np.log(omega)
        omega *= 1 + residual / (slope - 0.5 * residual / slope)
    return np.asarray(omega)


def _invert(
    eta: Array, log_a: Array, b: Array, lam: Array
) -> tuple[Array, Array, Array]:
    """Give the quantile, the Weibull's log quantile, and where only the latter holds."""
    excess = eta - log_a
    weibull = excess / b
    # NaN for b = 0, which then fails both comparisons.
    offset = np.where(b > 0, np.log(lam) - np.log(b), np.nan)
    # Here λx is negligible beside b. For λ = 0 that is true everywhere.
    is_weibull = weibull <= -39 - offset
    z = weibull + offset
    x = _wright_omega(z) * (b / lam) if np.count_nonzero(lam) else z
    if not (is_curved := z <= 1e300).all():
        x = np.where(is_curved, x, excess / lam)
    return x, weibull, is_weibull


@quiet
def quantile(eta: Array, log_a: Array, b: Array, lam: Array) -> Array:
    """Give the x at which η has this value."""
    x, weibull, is_weibull = _invert(eta, log_a, b, lam)
    return (
        np.where(is_weibull, np.exp(weibull), x) if is_weibull.any() else np.asarray(x)
    )


@quiet
def log_quantile(eta: Array, log_a: Array, b: Array, lam: Array) -> Array:
    """Give log of `quantile`, also beyond the range of floats; −inf for x ≤ 0."""
    x, weibull, is_weibull = _invert(eta, log_a, b, lam)
    return np.where(is_weibull, weibull, np.log(np.maximum(x, 0)))
