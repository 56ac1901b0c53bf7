"""The link of the least, or the largest, of several independent values.

The least of K values has K times the cumulative hazard, and the largest of N values has
N times −log F. See "Repeated loads and size" in docs/model.md.
"""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from scipy.special import expit

from scipy_mwd._batch import Array
from scipy_mwd._formulas.curve import Curve
from scipy_mwd._formulas.links.link import Link
from scipy_mwd._formulas.logits import (
    EDGE,
    eta_of_logit,
    logit_of_eta,
    logit_slopes,
    softplus,
)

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

    def log_density(self, eta: Array) -> Array:
        which, number = self.extreme
        others = (number - 1) * softplus(which * self.single.logit(eta))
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
