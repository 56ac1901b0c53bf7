"""The modified Weibull distribution, through η = log H = log a + b·log x + λ·x.

See "One margin" in docs/model.md.
"""

from typing import NamedTuple

import numpy as np

from scipy_mwd._batch import Array, quiet

# exp() of anything within this range is a normal float, with room to spare.
LOG_RANGE = 700.0
EPS = float(np.finfo(float).eps)


class Margin(NamedTuple):
    """A batch of distributions: SciPy's five parameters, with log a in place of a.

    Fits put `scale` in the middle of the data, so that no units cost them digits.
    """

    log_a: Array
    b: Array
    lam: Array
    loc: Array
    scale: Array

    @classmethod
    def single(
        cls, log_a: float, b: float, lam: float, loc: float = 0.0, scale: float = 1.0
    ) -> "Margin":
        return cls(*np.array([[log_a], [b], [lam], [loc], [scale]], dtype=float))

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

    def eta(self, x: Array) -> Array:
        return log_cumhazard(self.standardize(x), *self.shapes())

    def logpdf(self, x: Array) -> Array:
        standard = logpdf(self.standardize(x), *self.shapes())
        return np.asarray(standard - np.log(self.scale)[:, None])

    def quantile(self, eta: Array) -> Array:
        standard = quantile(eta, *self.shapes())
        return np.asarray(self.loc[:, None] + self.scale[:, None] * standard)

    def draw(self, count: int, rng: np.random.Generator) -> Array:
        """Draw values of shape (1, count) from a batch of one."""
        return self.quantile(np.log(rng.standard_exponential((1, count))))


def _present(shape: Array, factor: Array, neutral: float) -> Array:
    """An absent term must vanish, even where its other factor is infinite or undefined."""
    is_present = np.asarray(shape > 0)
    return factor if is_present.all() else np.where(is_present, factor, neutral)


@quiet
def log_cumhazard(x: Array, log_a: Array, b: Array, lam: Array) -> Array:
    power = b * np.log(_present(b, np.maximum(x, 0), 1.0))
    return np.asarray(log_a + power + lam * _present(lam, x, 0.0))


@quiet
def log_hazard(x: Array, log_a: Array, b: Array, lam: Array) -> Array:
    """Give log h = log a + (b − 1)·log x + λx + log(b + λx), with its limits."""
    growth = lam * _present(lam, x, 0.0)
    power = (b - 1) * np.log(np.where(b == 1, 1.0, x))
    factor = np.where(b > 0, power + np.log(b + growth), np.log(lam))
    value = np.where(growth == np.inf, np.inf, log_a + growth + factor)
    return np.where((x < 0) & (b > 0), -np.inf, value)


@quiet
def logpdf(x: Array, log_a: Array, b: Array, lam: Array) -> Array:
    cumhazard = np.exp(log_cumhazard(x, log_a, b, lam))
    value = log_hazard(x, log_a, b, lam) - cumhazard
    return np.where(cumhazard == np.inf, -np.inf, value)


@quiet
def cdf(eta: Array) -> Array:
    return np.asarray(-np.expm1(-np.exp(eta)))


def log_eta_density(eta: Array | float) -> Array:
    """Give log of `cdf`'s derivative: η has this one density, whatever the shapes."""
    return np.asarray(eta - np.exp(eta))


@quiet
def complement(depth: Array) -> Array:
    """Turn −log P into −log(1 − P), to full precision at both ends."""
    return np.asarray(np.log1p(1 / np.expm1(depth)))


def _beyond_floor(depths: Array, eta: Array) -> Array:
    """Add what was cut off η at −LOG_RANGE. Down there, F equals H to rounding."""
    if np.count_nonzero(eta < -LOG_RANGE):
        return np.asarray(depths + np.maximum(-LOG_RANGE - eta, 0))
    return np.asarray(depths)


@quiet
def depth(eta: Array) -> Array:
    """Give −log F, the form in which the copula takes its arguments."""
    return _beyond_floor(complement(np.exp(np.maximum(eta, -LOG_RANGE))), eta)


@quiet
def log_between(low: Array | float, high: Array | float) -> Array:
    """Give log of the probability between two values of η, also where it underflows."""
    return np.asarray(-np.exp(low) - depth(high + np.log(-np.expm1(low - high))))


def bend(ratio: Array) -> Array:
    """Give how far log x falls below its tangent, at `ratio` times the point of contact."""
    return np.asarray(ratio - 1 - np.log(ratio))


@quiet
def depth_curve(eta: Array) -> tuple[Array, Array, Array]:
    """Give `depth` and its first two derivatives, from one pair of exponentials."""
    # From the ceiling on, the odds are exactly 0.
    cumhazard = np.exp(eta.clip(-LOG_RANGE, 6.7))
    odds = 1 / np.expm1(cumhazard)
    ratio = cumhazard * odds
    return _beyond_floor(np.log1p(odds), eta), -ratio, ratio * (cumhazard + ratio - 1)


@quiet
def eta_of_probability(probability: Array) -> Array:
    return np.asarray(np.log(-np.log1p(-probability)))


@quiet
def eta_of_depth(depths: Array) -> Array:
    return np.where(depths > LOG_RANGE, -depths, np.log(complement(depths)))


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
    # Down here λx is lost beside b; for λ = 0 that is everywhere.
    is_weibull = weibull <= -39 - offset
    z = weibull + offset
    x = _wright_omega(z) * (b / lam) if np.count_nonzero(lam) else z
    if not (is_curved := z <= 1e300).all():
        x = np.where(is_curved, x, excess / lam)
    return x, weibull, is_weibull


@quiet
def quantile(eta: Array, log_a: Array, b: Array, lam: Array) -> Array:
    """Give the x at which log H = `eta`."""
    x, weibull, is_weibull = _invert(eta, log_a, b, lam)
    return (
        np.where(is_weibull, np.exp(weibull), x) if is_weibull.any() else np.asarray(x)
    )


@quiet
def log_quantile(eta: Array, log_a: Array, b: Array, lam: Array) -> Array:
    """Give log of `quantile`, also beyond the range of floats; −inf for x ≤ 0."""
    x, weibull, is_weibull = _invert(eta, log_a, b, lam)
    return np.where(is_weibull, weibull, np.log(np.maximum(x, 0)))
