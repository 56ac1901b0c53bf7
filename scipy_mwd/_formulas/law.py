"""A SciPy distribution as a given margin, seen through η = log(−log sf) as ours are."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np
from scipy import integrate

from scipy_mwd._batch import Array, quiet
from scipy_mwd._formulas.margin import LOG_RANGE, cdf, eta_of_depth

_MEDIAN_ETA = float(np.log(np.log(2)))
# What the newer kind of distribution, such as `stats.Normal`, calls these.
_NEWER_NAMES = {
    "sf": "ccdf",
    "logsf": "logccdf",
    "ppf": "icdf",
    "isf": "iccdf",
    "var": "variance",
}
# A tail that is found as 1 − cdf has under ten digits below this.
_DOUBTFUL = float(np.log(1e-6))


@dataclass(frozen=True)
class Law:
    """The distribution of `factor` times a value of `dist`: one for a whole batch."""

    dist: Any
    factor: float = 1.0

    def function(self, name: str) -> Callable[..., Any]:
        """Give a method of `dist`, by the name that a frozen distribution has for it."""
        is_frozen = hasattr(self.dist, "ppf")
        method: Callable[..., Any] = getattr(
            self.dist, name if is_frozen else _NEWER_NAMES.get(name, name)
        )
        return method

    @cached_property
    def _landmarks(self) -> tuple[float, float, float]:
        low, high = self.dist.support()
        return float(low), float(self.dist.median()), float(high)

    def scaled(self, factor: float) -> "Law":
        return replace(self, factor=factor * self.factor)

    def support(self) -> Array:
        return np.array([self.factor * end for end in self._landmarks[::2]])

    @quiet
    def logpdf(self, x: Array) -> Array:
        return np.asarray(self.dist.logpdf(x / self.factor) - np.log(self.factor))

    def _log_tail(self, x: Array, *, upper: bool) -> Array:
        """Give logsf or logcdf; from the density, where they have lost their digits."""
        values = np.array(self.function("logsf" if upper else "logcdf")(x), dtype=float)
        low, middle, high = self._landmarks
        far = np.flatnonzero(~(values > _DOUBTFUL) & (x > low) & (x < high))
        if not far.size:
            return values
        # A difference from 1 is a whole multiple of the spacing of floats there.
        steps = self.function("sf" if upper else "cdf")(x[far]) * 2.0**55
        is_whole = np.abs(steps - np.rint(steps)) <= 2e-14 * steps
        is_difference = is_whole & ((steps != 0) | ~(values[far] > -LOG_RANGE))
        far = far[is_difference | np.isnan(values[far])]
        values[far] = -np.inf
        far = far[self.dist.logpdf(x[far]) > -2 * LOG_RANGE]
        if far.size:
            # Counted in distances from the median, the tail has a like width in any units.
            reach = x[far] - middle
            found = integrate.tanhsinh(
                lambda k, start, reach: np.fmax(
                    self.dist.logpdf(start + k * reach), -1e300
                ),
                0.0,
                ((high if upper else low) - x[far]) / reach,
                args=(x[far], reach),
                log=True,
                minlevel=4,
            )
            values[far] = np.fmax(found.integral.real + np.log(np.abs(reach)), -np.inf)
        return values

    @quiet
    def eta(self, x: Array) -> Array:
        x, eta = x / self.factor, np.full(x.shape, np.nan)
        if (below := x <= self._landmarks[1]).any():
            eta[below] = eta_of_depth(-self._log_tail(x[below], upper=False))
        if (above := x > self._landmarks[1]).any():
            eta[above] = np.log(-self._log_tail(x[above], upper=True))
        return eta

    @quiet
    def quantile(self, eta: Array) -> Array:
        below, x = eta < _MEDIAN_ETA, np.empty(eta.shape)
        if below.any():
            x[below] = self.function("ppf")(cdf(eta[below]))
        if not below.all():
            x[~below] = self.function("isf")(np.exp(-np.exp(eta[~below])))
        return self.factor * x
