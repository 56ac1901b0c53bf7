"""Confidence limits, from standard errors or from bootstrap replicates.

See "Intervals" in docs/model.md.
"""

from typing import NamedTuple

import numpy as np
from scipy.special import ndtr, ndtri

from scipy_mwd._batch import Array, quiet
from scipy_mwd._estimation import published
from scipy_mwd._inference.quantities import Quantity
from scipy_mwd._pickles import picklable

# In standard errors.
_TIED = 1e-5


@picklable
class Level(NamedTuple):
    confidence: float = 0.95
    alternative: str = "two-sided"

    def by_side(self) -> dict[int, float]:
        """Give the level of the lower limit (−1) and of the upper (+1), where asked for."""
        if self.alternative == "two-sided":
            return dict.fromkeys((-1, 1), (1 + self.confidence) / 2)
        return {-1 if self.alternative == "greater" else 1: self.confidence}

    @property
    def of_lower(self) -> float:
        """The level of the lower limit alone."""
        return self.by_side()[-1]

    def on_both_sides(self) -> "Level":
        """Add an upper limit at the level of the lower."""
        if self.alternative == "two-sided":
            return self
        return Level(2 * self.of_lower - 1, "two-sided")

    def turned(self, sign: int) -> "Level":
        """Give the level for a quantity that rises (+1) or falls (−1) with this one."""
        opposite = {"greater": "less", "less": "greater"}.get(self.alternative)
        return Level(self.confidence, opposite) if sign < 0 and opposite else self

    def probabilities(self, quantity: Quantity) -> Array:
        """Give the probability below each limit; 0 and 1 stand for an open end."""
        alpha = 1 - self.confidence
        if self.alternative == "two-sided":
            return np.array([alpha / 2, 1 - alpha / 2])
        lower_bound = (self.alternative == "greater") == (quantity.sign > 0)
        return np.array([alpha, 1.0] if lower_bound else [0.0, 1 - alpha])


class Limits(NamedTuple):
    """Confidence limits, on the quantity's own scale."""

    estimate: Array
    low: Array
    high: Array
    error: Array


def _finish(
    quantity: Quantity, probabilities: Array, centre: Array, limits: Array, error: Array
) -> Limits:
    ends = quantity.scale.ends
    low, high = np.clip(limits, *ends)
    return Limits(
        quantity.scale.natural(centre),
        np.where(probabilities[0] > 0, low, ends[0]),
        np.where(probabilities[1] < 1, high, ends[1]),
        error,
    )


@quiet
def wald(
    quantity: Quantity,
    values: Array,
    errors: Array,
    level: Level,
    *,
    as_published: bool = False,
) -> Limits:
    """Give limits for a batch, from working values and errors of shape (batch, k)."""
    scale, probabilities = quantity.scale, level.probabilities(quantity)
    centre, error = (
        quantity.sign * values[:, quantity.column],
        errors[:, quantity.column],
    )
    multipliers = ndtri(probabilities)[:, None]
    natural_error = scale.derivative(centre) * error
    if as_published:
        limits = published.wald_limits(
            scale.natural(centre), natural_error, multipliers
        )
    else:
        limits = scale.natural(centre + multipliers * error)
        # The log scale stops at the largest floats, which is no limit.
        limits = np.where(limits > 1e307, np.inf, limits)
    return _finish(quantity, probabilities, centre, limits, natural_error)


def _bca_probabilities(
    probabilities: Array, centre: Array, replicates: Array, jackknife: Array
) -> Array:
    # Replicates equal to the estimate count half: on a bound, or from a resample that
    # has each group once, and so differs from the data by the solver's error alone.
    is_tied = np.abs(replicates - centre) <= _TIED * replicates.std()
    below = np.mean(np.where(is_tied, 0.5, replicates < centre))
    least = 0.5 / len(replicates)
    bias = ndtri(np.clip(below, least, 1 - least))
    influence = jackknife.mean() - jackknife if len(jackknife) else jackknife
    size = np.sqrt(np.sum(influence**2))
    acceleration = np.sum((influence / size) ** 3) / 6 if size > 0 else 0.0
    shifted = bias + ndtri(np.clip(probabilities, 1e-300, 1 - 1e-16))
    return np.asarray(
        ndtr(bias + shifted / np.maximum(1 - acceleration * shifted, 1e-9))
    )


class Replicates(NamedTuple):
    """Working values: the estimate (k,), its replicates and its jackknife (…, k)."""

    centre: Array
    values: Array
    jackknife: Array | None = None
    failed_in_jackknife: int = 0

    def natural(self, quantity: Quantity) -> Array:
        return quantity.scale.natural(quantity.sign * self.values[:, quantity.column])

    @quiet
    def limits(self, quantity: Quantity, level: Level, method: str) -> Limits:
        centre = quantity.sign * self.centre[quantity.column]
        working = quantity.sign * self.values[:, quantity.column]
        natural, probabilities = self.natural(quantity), level.probabilities(quantity)
        if method == "basic":
            reflected = 2 * centre - np.quantile(working, 1 - probabilities)
            limits = quantity.scale.natural(reflected)
        elif method == "bca":
            assert self.jackknife is not None
            jackknife = quantity.sign * self.jackknife[:, quantity.column]
            adjusted = _bca_probabilities(probabilities, centre, working, jackknife)
            limits = np.quantile(natural, adjusted)
        else:
            limits = np.quantile(natural, probabilities)
        # Scaled, so that the squares of a tiny or huge quantity stay in range.
        size = np.abs(natural).max() or 1.0
        error = size * np.std(natural / size, ddof=1)
        return _finish(quantity, probabilities, centre, limits, error)
