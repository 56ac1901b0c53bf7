"""A SciPy distribution as a known margin, expressed as the Weibull link's η = log H."""

import pickle
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np
from scipy import integrate, stats
from scipy.optimize import elementwise

from scipy_mwd._batch import Array, quiet
from scipy_mwd._formulas.links import WEIBULL, Links
from scipy_mwd._formulas.logits import LOG_RANGE, cdf, eta_of_neg_log
from scipy_mwd._pickles import picklable
from scipy_mwd._warnings import ignoring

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
# The log of a tail that is too small for floats.
_LOG_UNDERFLOW = float(np.log(1e-300))
# The relative step with which the log-density is differenced.
_STEP = 1e-7

_NARROW = 1e-7
# A quantile from SciPy is accepted if the law's own tail probability there is this near in
# η.
_AGREES, _ROUNDING = 1e-9, 1e-12


@contextmanager
def _unwarned() -> Iterator[None]:
    """Silence SciPy's warnings about extreme values, since the results are checked here."""
    with ignoring(RuntimeWarning, integrate.IntegrationWarning, module=r"scipy\.stats"):
        yield


def _restore_normals(dist: Any) -> None:
    """Mend each `stats.Normal` within `dist`, which SciPy unpickles as the standard one."""
    parts = getattr(dist, "__dict__", {})
    if type(dist) is type(stats.Normal()) and parts["_original_parameters"]:
        dist.__class__ = stats.Normal
        # The object caches its methods, which were looked up in the wrong class.
        dist.reset_cache()
    for part in filter(None, [parts.get("_dist"), *parts.get("_components", ())]):
        _restore_normals(part)


@picklable
@dataclass(frozen=True)
class Law:
    """The distribution of `factor` times a value of `dist`: one for a whole batch."""

    dist: Any
    factor: float = 1.0
    # Another link makes it the law of an extreme, for the integral for R alone.
    link: Links = WEIBULL

    def __getstate__(self) -> dict[str, object]:
        """Refuse a distribution that would come back as another."""
        state = {"dist": self.dist, "factor": self.factor}
        try:
            copy = pickle.loads(pickle.dumps(self.dist))
        except (pickle.PicklingError, AttributeError, TypeError):
            # Leave the error to the caller's pickler, which may succeed, as Dask's does.
            return state
        _restore_normals(copy)
        if not np.allclose(Law(copy)._landmarks, self._landmarks, rtol=1e-12, atol=0):
            raise pickle.PicklingError(
                f"A margin of the class {type(self.dist).__name__} cannot be pickled: it "
                "would come back as another distribution. Store its parameters instead."
            )
        return state

    def __setstate__(self, state: dict[str, object]) -> None:
        _restore_normals(state["dist"])
        vars(self).update(dist=state["dist"], factor=state["factor"])

    def function(self, name: str) -> Callable[..., Any]:
        """Give a method of `dist`, by the name that a frozen distribution has for it."""
        is_frozen = hasattr(self.dist, "ppf")
        method: Callable[..., object] = getattr(
            self.dist, name if is_frozen else _NEWER_NAMES.get(name, name)
        )
        return method

    @cached_property
    def _landmarks(self) -> tuple[float, ...]:
        """The support's lower end, the three quartiles, and its upper end."""
        low, high = self.dist.support()
        quartiles = self.function("ppf")(np.array([0.25, 0.5, 0.75]))
        return tuple(map(float, (low, *quartiles, high)))

    @classmethod
    def around(cls, constant: float) -> "Law":
        """Give a very narrow uniform law, which stands for a constant.

        Its width only serves to recognise it, in stored models too. R is exact.
        """
        return cls(stats.uniform(constant * (1 - _NARROW / 2), constant * _NARROW))

    @property
    def constant(self) -> float | None:
        """Undo `around`. Any other law is no constant, however narrow it is."""
        low, middle, high = self._landmarks[::2]
        is_uniform = type(getattr(self.dist, "dist", None)) is type(stats.uniform)
        has_width = abs(high - low - _NARROW * middle) < 1e-7 * _NARROW * middle
        return self.factor * middle if is_uniform and has_width else None

    @quiet
    @_unwarned()
    def outline(self) -> Array:
        """Give the mean, the sd, and the quantiles at 0.001 and 0.999."""
        ends = self.function("ppf")(np.array([0.001, 0.999]))
        mean, variance = (self.function(name)() for name in ("mean", "var"))
        return np.asarray(self.factor * np.r_[mean, np.sqrt(variance), ends])

    def scaled(self, factor: float) -> "Law":
        return self._changed(factor=factor * self.factor)

    def with_link(self, link: Links) -> "Law":
        return self._changed(link=link)

    def _changed(self, **fields: Any) -> "Law":
        """Copy the law, and keep its quartiles and support, which SciPy is slow to find."""
        changed = replace(self, **fields)
        vars(changed)["_landmarks"] = self._landmarks
        return changed

    def support(self) -> Array:
        return np.array([self.factor * end for end in self._landmarks[::4]])

    @quiet
    def logpdf(self, x: Array) -> Array:
        return np.asarray(self.dist.logpdf(x / self.factor) - np.log(self.factor))

    def log_slope(self, x: Array, eta: Array) -> Array:
        """Give log dη/dx: the density of x over that of η."""
        return np.asarray(self.logpdf(x) - WEIBULL.log_density(eta))

    @_unwarned()
    def _log_tail(self, x: Array, *, upper: bool) -> Array:
        """Give logsf or logcdf; from the density, where they have lost their digits."""
        values = np.array(self.function("logsf" if upper else "logcdf")(x), dtype=float)
        low, high = self._landmarks[::4]
        far = np.flatnonzero(~(values > _DOUBTFUL) & (x > low) & (x < high))
        if not far.size:
            return values
        # Detect a tail that was computed as 1 − cdf: it is a multiple of the spacing of
        # floats near 1.
        tails = self.function("sf" if upper else "cdf")(x[far])
        steps = tails * 2.0**55
        is_whole = np.abs(steps - np.rint(steps)) <= 2e-14 * steps
        is_difference = is_whole & ((steps != 0) | ~(values[far] > -LOG_RANGE))
        # Some laws take the log of such a difference, though their plain tail is sound.
        values[far] = np.where(tails > 1e-300, np.log(tails), values[far])
        far = far[is_difference | np.isnan(values[far])]
        if far.size:
            values[far] = self._from_density(
                x[far], high if upper else low, values[far]
            )
        return values

    def _from_density(self, x: Array, end: float, claimed: Array) -> Array:
        """Give the log of the tail from `x` to the `end` of the support."""
        # Measure x in distances from the median, so that the integral does not depend on
        # the units.
        reach, log_density = x - self._landmarks[2], self.dist.logpdf(x)
        fall = (self.dist.logpdf(x - _STEP * reach) - log_density) / _STEP
        # Where the tail underflows, approximate it by the density over the slope of the
        # log-density.
        values = np.fmax(log_density + np.log(np.abs(reach) / fall), -np.inf)
        is_held = (log_density > -2 * LOG_RANGE) & ~(
            np.isfinite(values) & (values < _LOG_UNDERFLOW)
        )
        # Very near an end of the support, x has too little precision for an integral to
        # help.
        is_beside_end = np.abs(end - x) < _ROUNDING * np.abs(x)
        values[is_beside_end] = np.fmax(claimed[is_beside_end], -np.inf)
        if (rows := np.flatnonzero(is_held & ~is_beside_end)).size:
            found = integrate.tanhsinh(
                lambda k, start, reach: np.fmax(
                    self.dist.logpdf(start + k * reach), -1e300
                ),
                0.0,
                (end - x[rows]) / reach[rows],
                args=(x[rows], reach[rows]),
                log=True,
                minlevel=4,
            )
            values[rows] = np.fmax(
                found.integral.real + np.log(np.abs(reach[rows])), -np.inf
            )
        return np.asarray(values)

    @quiet
    def eta(self, x: Array) -> Array:
        x, eta = x / self.factor, np.full(x.shape, np.nan)
        if (below := x <= self._landmarks[2]).any():
            eta[below] = eta_of_neg_log(-self._log_tail(x[below], upper=False))
        if (above := x > self._landmarks[2]).any():
            eta[above] = np.log(-self._log_tail(x[above], upper=True))
        return eta

    def _claimed(self, eta: Array) -> Array:
        """Give SciPy's quantiles, or NaN if it fails."""
        below, x = eta < _MEDIAN_ETA, np.full(eta.shape, np.nan)
        with suppress(ArithmeticError, RuntimeError, ValueError), _unwarned():
            if below.any():
                x[below] = self.function("ppf")(cdf(eta[below]))
            if not below.all():
                x[~below] = self.function("isf")(np.exp(-np.exp(eta[~below])))
        return np.asarray(self.factor * x)

    def _inverted(self, eta: Array) -> Array:
        """Solve for each quantile, in the log of its distance from the median or an end."""
        low, first, middle, third, high = self.factor * np.array(self._landmarks)

        def x_at(outward: Array, direction: Array) -> Array:
            end = np.where(direction < 0, low, high)
            unbounded = middle + direction * (third - first) * np.expm1(outward)
            bounded = end + (middle - end) * np.exp(-outward)
            return np.asarray(np.where(np.isinf(end), unbounded, bounded))

        def excess(outward: Array, direction: Array, wanted: Array) -> Array:
            beyond = np.arcsinh(self.eta(x_at(outward, direction))) - np.arcsinh(wanted)
            # Where a law gives no tail at all, that tail is beyond the floats.
            return np.asarray(np.fmin(direction * beyond, 10.0))

        # Widen the bracket step by step, since some laws fail at absurdly large values.
        direction, near, far = (
            np.where(eta < _MEDIAN_ETA, -1.0, 1.0),
            0 * eta,
            1 + 0 * eta,
        )
        short = np.arange(len(eta))
        while (
            short := short[excess(far[short], direction[short], eta[short]) < 0]
        ).size:
            near[short], far[short] = far[short], 2 * far[short]
            short = short[far[short] < 4 * LOG_RANGE]
        enough = {"xatol": _ROUNDING, "fatol": _ROUNDING}
        found = elementwise.find_root(
            excess, (near, far), args=(direction, eta), tolerances=enough
        )
        return x_at(np.where(found.status == -1, near, found.x), direction)

    @quiet
    def quantile(self, eta: Array) -> Array:
        """Far out, many of SciPy's quantiles are finite and wrong, so each is checked."""
        x = self._claimed(eta)
        is_off = ~(np.abs(self.eta(x) - eta) < _AGREES) & np.isfinite(eta)
        if is_off.any():
            # In a steep law, or near an end, even the last digits of x change η by more
            # than the tolerance.
            steps = np.array([[1 - _ROUNDING], [1 + _ROUNDING]])
            less, more = np.sort(self.eta(x[is_off] * steps), axis=0)
            is_off[is_off] = ~((less <= eta[is_off]) & (eta[is_off] <= more))
        if is_off.any():
            x[is_off] = self._inverted(eta[is_off])
        return x


def constant_of(margin: object) -> float | None:
    """Give the constant that a margin stands in for, if it does."""
    return margin.constant if isinstance(margin, Law) else None
