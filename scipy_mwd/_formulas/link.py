"""What a link provides: the G in F = G(η), whose density g must be log-concave.

A new link gives its names, `logit`, `eta` and `log_density_curve`. All else follows from
those, and is overridden only for speed or for digits. A link's docstring is the help of
its distribution. See "Other margins" in docs/model.md.
"""

from abc import ABC, abstractmethod
from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property
from typing import ClassVar, NamedTuple

import numpy as np
from scipy.optimize import minimize_scalar
from scipy.special import expit

from scipy_mwd._batch import Array, Curve, quiet
from scipy_mwd._formulas.logits import (
    EDGE,
    LOG_RANGE,
    eta_of_logit,
    logit_of_eta,
    logit_of_neg_log,
    logit_slopes,
    neg_log_cdf,
    softplus,
)

# Logits at which an integral over a margin starts its panels. The probability outside is
# e^−800.
_LEVELS = np.array([-800.0, -28.0, -11.0, -4.0, 2.5, 20.0, 800.0])
# Over a shorter rise in log g, a difference of tails cancels, and Simpson's rule is exact.
_SHORT = 2e-3


class Textbook(NamedTuple):
    """The law that is left when one shape is 0."""

    # As `margins=` takes it. None for a law that data are not expected to follow.
    name: str | None
    title: str
    # Its usual parameters, from where η = 0 and the slope: b, or else λ.
    parameters: Callable[[float, float], dict[str, float]]


class Between(NamedTuple):
    """−log P(η − rise < · ≤ η), with its derivatives in η and in the rise."""

    value: Array
    by_eta: Array
    by_rise: Array
    by_eta_twice: Array
    by_both: Array
    by_rise_twice: Array


class Link(ABC):
    name: str
    title: str
    # By the shape that is 0: "lam" or "b".
    textbook: ClassVar[dict[str, Textbook]]

    @abstractmethod
    def logit(self, eta: Array) -> Array:
        """Give log(G/(1 − G)), to full precision in both tails, and within ±`EDGE`."""

    @abstractmethod
    def eta(self, logit: Array) -> Array:
        """Invert `logit`."""

    @abstractmethod
    def log_density_curve(self, eta: Array) -> Curve: ...

    def log_density(self, eta: Array) -> Array:
        return self.log_density_curve(eta).value

    def logit_curve(self, eta: Array) -> Curve:
        logit, density = self.logit(eta), self.log_density_curve(eta)
        slope = np.exp(density.value + softplus(logit) + softplus(-logit))
        return Curve(logit, slope, slope * (density.slope + slope * np.tanh(logit / 2)))

    def cumhazard(self, eta: Array) -> Array:
        """Give H = −log(1 − G)."""
        logit = self.logit(eta)
        return np.where(logit < EDGE, softplus(logit), np.inf)

    def neg_log_cdf(self, eta: Array) -> Array:
        """Give −log G."""
        logit = self.logit(eta)
        return np.where(logit > -EDGE, softplus(-logit), np.inf)

    def cdf(self, eta: Array) -> Array:
        return np.asarray(np.exp(-self.neg_log_cdf(eta)))

    def eta_of_cumhazard(self, cumhazard: Array) -> Array:
        return self.eta(-logit_of_neg_log(cumhazard))

    def eta_of_neg_log(self, neg_log_cdf: Array) -> Array:
        return self.eta(logit_of_neg_log(neg_log_cdf))

    def eta_of_probability(self, probability: Array) -> Array:
        return self.eta_of_cumhazard(-np.log1p(-probability))

    def cumhazard_curve(self, eta: Array) -> Curve:
        logit, slope, curvature = self.logit_curve(eta)
        below, above = expit(logit), expit(-logit)
        return Curve(
            softplus(logit), slope * below, below * (curvature + above * slope**2)
        )

    def log_cumhazard_curve(self, eta: Array) -> Curve:
        """Give log H, the scale on which all links' probabilities are compared."""
        logit, slope, curvature = self.logit_curve(eta)
        first, second = logit_slopes(value := eta_of_logit(logit))
        return Curve(
            value, slope / first, (curvature - second * (slope / first) ** 2) / first
        )

    def log_hazard(self, eta: Array) -> Array:
        """Give log H′."""
        upper = np.log(self.logit_curve(eta).slope) - self.neg_log_cdf(eta)
        return np.where(eta > 0, upper, self.log_density(eta) + self.cumhazard(eta))

    def survival_curve(self, eta: Array) -> Curve:
        """Give 1 − G."""
        log_density, slope, _ = self.log_density_curve(eta.clip(-LOG_RANGE, LOG_RANGE))
        density = np.exp(log_density)
        return Curve(expit(-self.logit(eta)), -density, -density * slope)

    def log_between(self, low: Array, high: Array) -> Array:
        """Give log(G(high) − G(low)), also where that underflows."""
        s, t = self.logit(low), self.logit(high)
        return np.asarray(np.log(-np.expm1(s - t)) - softplus(s) - softplus(-t))

    def between(self, eta: Array, rise: Array) -> Between:
        """The rise is infinite for an interval that has no start."""
        is_open = rise == np.inf
        low, middle, high = (
            self.log_density_curve(eta - share * np.where(is_open, 0, rise))
            for share in (1.0, 0.5, 0.0)
        )
        log_mass = self.log_between(eta - rise, eta)
        is_short = rise * (1 + np.abs(middle.slope)) < _SHORT
        shares = [np.exp(end.value - middle.value) for end in (low, high)]
        whole = shares[0] + 4 + shares[1]
        log_mass = np.where(is_short, middle.value + np.log(rise * whole / 6), log_mass)
        at_low = np.where(is_open, 0.0, np.exp(low.value - log_mass))
        at_high = np.exp(high.value - log_mass)

        def mean(term: Callable[[Curve], Array], exact: Array) -> Array:
            simpson = shares[0] * term(low) + 4 * term(middle) + shares[1] * term(high)
            return np.where(is_short, simpson / whole, exact)

        # The means of g′/g and of g″/g over the interval.
        first = mean(lambda log_g: log_g.slope, at_high - at_low)
        second = mean(
            lambda log_g: log_g.curvature + log_g.slope**2,
            at_high * high.slope - at_low * low.slope,
        )
        both, by_rise = at_low * (first - low.slope), at_low * (low.slope + at_low)
        return Between(-log_mass, -first, -at_low, first**2 - second, both, by_rise)

    @cached_property
    @quiet
    def levels(self) -> Array:
        return self.eta(_LEVELS)

    @cached_property
    @quiet
    def has_long_upper_tail(self) -> bool:
        """Whether 1 − G falls only as e^−η, so that with λ = 0 the tail is a power of x."""
        return bool(self.cumhazard(np.array(100.0)) < 101)

    def hazard_turns(
        self, b: float, lam: float, x: Array, eta: Array
    ) -> tuple[float, Array]:
        """Give the sign of the hazard's first trend, and where it turns, among these points."""
        rising = np.sign(np.diff(self.log_hazard(eta) + np.log(b / x + lam)).round(12))
        (steps,) = np.nonzero(rising)
        is_turn = np.diff(rising[steps]) != 0

        def turn(before: int, after: int) -> float:
            """Where b is small the points are far apart, so search between them."""
            start = x[before]

            def falling(z: float) -> float:
                rise = lam * (z - start) + (b * np.log(z / start) if b else 0.0)
                value = self.log_hazard(eta[[before]] + rise)[0] + np.log(b / z + lam)
                return float(-rising[before] * value)

            ends = start, x[after + 1]
            tolerance = {"xatol": 1e-6 * (ends[1] - ends[0])}
            return float(minimize_scalar(falling, bounds=ends, options=tolerance).x)

        turns = list(map(turn, steps[:-1][is_turn], steps[1:][is_turn]))
        return (rising[steps[0]] if steps.size else 0.0), np.array(turns)


# The link of the least, or the largest, of several independent values.
#
# The least of K values has K times the cumulative hazard, and the largest of N values has N
# times −log F. See "Repeated loads and size" in docs/model.md.

LEAST, LARGEST = 1, -1


class Extreme(NamedTuple):
    """The `LEAST` or the `LARGEST` of a number of values, which need not be whole."""

    which: int
    number: float

    def logit(self, single: Array) -> Array:
        """Give the logit of its distribution function, from that of one value."""
        if self.number == 1:
            return single
        log_cumhazard = eta_of_logit(self.which * single.clip(-EDGE, EDGE))
        return self.which * logit_of_eta(log_cumhazard + np.log(self.number))

    def inverse(self) -> "Extreme":
        return Extreme(self.which, 1 / self.number)


@dataclass(frozen=True)
class ExtremeLink(Link):
    single: Link
    extreme: Extreme

    def logit(self, eta: Array) -> Array:
        return self.extreme.logit(self.single.logit(eta))

    def eta(self, logit: Array) -> Array:
        return self.single.eta(self.extreme.inverse().logit(logit))

    def _turned_logit(self, eta: Array) -> Curve:
        """Give one value's logit. Its sign is turned for the largest, whose formulas are
        then those of the least."""
        return Curve(
            *(self.extreme.which * part for part in self.single.logit_curve(eta))
        )

    def logit_curve(self, eta: Array) -> Curve:
        which, number = self.extreme
        logit, slope, curvature = self._turned_logit(eta)
        # The chain rule, from the logit to log H, and from log H + log K back to a logit.
        log_cumhazard = eta_of_logit(logit)
        first, second = logit_slopes(log_cumhazard)
        slope = slope / first
        curvature = (curvature - second * slope**2) / first
        first, second = logit_slopes(log_cumhazard + np.log(number))
        return Curve(
            which * logit_of_eta(log_cumhazard + np.log(number)),
            which * first * slope,
            which * (second * slope**2 + first * curvature),
        )

    def cumhazard(self, eta: Array) -> Array:
        which, number = self.extreme
        if which == LEAST:
            return number * self.single.cumhazard(eta)
        # −log F is taken in logs, since it underflows far up.
        return neg_log_cdf(eta_of_logit(-self.single.logit(eta)) + np.log(number))

    def log_density(self, eta: Array) -> Array:
        which, number = self.extreme
        neg_log = self.single.cumhazard if which == LEAST else self.single.neg_log_cdf
        others = (number - 1) * np.minimum(neg_log(eta), EDGE)
        return np.asarray(self.single.log_density(eta) + np.log(number) - others)

    def log_density_curve(self, eta: Array) -> Curve:
        own, others = self.single.log_density_curve(eta), self.extreme.number - 1
        logit, slope, curvature = self._turned_logit(eta)
        chance = expit(logit)
        return Curve(
            own.value + np.log(self.extreme.number) - others * softplus(logit),
            own.slope - others * chance * slope,
            own.curvature - others * chance * (curvature + expit(-logit) * slope**2),
        )
