"""Samples of one margin, and the standardised coordinates in which they are fitted."""

from typing import NamedTuple

import numpy as np

from scipy_mwd._batch import Array, quiet
from scipy_mwd._formulas.margin import Margin, log_between


class Sample(NamedTuple):
    """A batch of samples of shape (batch, n), each sorted by `values`."""

    # The failure time, the time a unit was last seen running, or an interval's end.
    values: Array
    # Which units were still running (right-censored), if any were.
    running: Array | None = None
    # Where each interval starts (0 if left-censored, else its value), if there are any.
    since: Array | None = None

    @classmethod
    def of(
        cls, values: Array, running: Array | None = None, since: Array | None = None
    ) -> "Sample":
        """Sort each row, with failures before the units running at the same time."""
        if running is None and since is None:
            return cls(np.sort(values))
        order = np.lexsort((values,) if running is None else (running, values))
        running, since = (
            None if field is None else np.take_along_axis(field, order, axis=1)
            for field in (running, since)
        )
        return cls(np.take_along_axis(values, order, axis=1), running, since)

    @property
    def censored(self) -> bool:
        return self.running is not None or self.since is not None

    def failed(self) -> Array:
        if self.running is None:
            return np.ones(self.values.shape, dtype=bool)
        return ~self.running

    def starts(self) -> Array:
        """Give the time that each unit is known to have reached."""
        return self.values if self.since is None else self.since

    def failure_places(self) -> Array:
        """Count the distinct failure times up to each value."""
        is_new = self.failed()
        is_new[:, 1:] &= self.values[:, 1:] > self.values[:, :-1]
        return np.cumsum(is_new, axis=1)

    def ranks(self) -> Array:
        """Give 1 … n in one row, or Johnson's adjusted ranks if units are running."""
        n = self.values.shape[1]
        if self.running is None:
            return np.arange(1.0, n + 1)[None]
        at_risk = np.arange(n, 0, -1)
        factors = np.where(self.running, 1.0, at_risk / (at_risk + 1))
        # Units running before the first failure have no rank; any valid one will do.
        return np.asarray(np.maximum((n + 1) * (1 - np.cumprod(factors, axis=1)), 0.5))

    @quiet
    def loglik(self, margin: Margin) -> Array:
        terms = margin.logpdf(self.values)
        if self.censored:
            eta = margin.eta(self.values)
            starts = self.starts()
            eta_start = np.where(starts > 0, margin.eta(starts), -np.inf)
            terms = np.where(starts < self.values, log_between(eta_start, eta), terms)
            terms = np.where(self.failed(), terms, -np.exp(eta))
        return np.asarray(terms.sum(axis=1))


def plotting_positions(ranks: Array, n: int) -> Array:
    """Give Benard's approximation to the median of F at each rank."""
    return np.asarray((ranks - 0.3) / (n + 0.4))


def rank_weights(ranks: Array, n: int) -> Array:
    """Give 1/Var F at each rank, times a constant that keeps the weights near 1."""
    return np.asarray((n + 1) ** 2 / (4.0 * ranks * (n + 1.0 - ranks)))


class Frame(NamedTuple):
    """Coordinates β with η = β·features(x). Each field has the shape (batch, 1).

    The features are 1, log(x/unit) and (x − shift)/width. `basis`, if given, holds
    other directions in β as its columns, and the features are then along those.
    """

    unit: Array
    shift: Array
    width: Array
    basis: Array | None = None

    @classmethod
    def around(cls, values: Array, *, centred: bool = True) -> "Frame":
        """Centre on each sorted row's median. Uncentred, β₀ is log a itself."""
        middle, top = values[:, values.shape[1] // 2, None], values[:, -1:]
        if centred:
            return cls(middle, middle, top)
        return cls(np.ones_like(top), np.zeros_like(top), top)

    def _stack(self, level: float, power: Array | float, linear: Array) -> Array:
        features = np.empty((len(linear), 3, linear.shape[1]))
        features[:, 0], features[:, 1] = level, power
        np.divide(linear, self.width, out=features[:, 2])
        return features if self.basis is None else self.basis.mT @ features

    def features(self, x: Array) -> Array:
        return self._stack(1.0, np.log(x / self.unit), x - self.shift)

    def slopes(self, x: Array) -> Array:
        """Give the features' derivatives in log x."""
        return self._stack(0.0, 1.0, x)

    def differences(self, low: Array, high: Array) -> Array:
        """Give features(high) − features(low), also for close neighbours."""
        return self._stack(0.0, np.log1p((high - low) / low), high - low)

    def margin(self, point: Array) -> Margin:
        unit, shift, width = self.unit[:, 0], self.shift[:, 0], self.width[:, 0]
        log_a = point[:, 0] - point[:, 2] * (shift / width)
        lam = point[:, 2] * (unit / width)
        return Margin(log_a, point[:, 1], lam, np.zeros(len(point)), unit)

    def with_share_in_b(self, point: Array, share: float) -> Array:
        """Keep η and its slope at the centre, with this share of the slope coming from b."""
        reach = (self.unit / self.width)[:, 0]
        slope = point[:, 1] + point[:, 2] * reach
        return np.column_stack(
            [point[:, 0], share * slope, (1 - share) * slope / reach]
        )

    def point(self, margin: Margin) -> Array:
        """Undo `margin`, for any distribution without a threshold."""
        rate = margin.lam / margin.scale
        power = margin.b * np.log(self.unit[:, 0] / margin.scale)
        level = margin.log_a + power + rate * (self.shift[:, 0] - margin.loc)
        return np.stack([level, margin.b, rate * self.width[:, 0]], axis=1)


def combine(point: Array, features: Array) -> Array:
    """Give β·features for every observation."""
    return np.asarray((point[:, None] @ features)[:, 0])


def total(features: Array, weights: Array) -> Array:
    """Give Σ weight·features over the observations."""
    return np.asarray((features @ weights[..., None])[..., 0])


def gram(features: Array, weights: Array, others: Array | None = None) -> Array:
    """Give Σ weight·features·othersᵀ over the observations."""
    others = features if others is None else others
    return np.asarray((features * weights[:, None]) @ others.mT)
