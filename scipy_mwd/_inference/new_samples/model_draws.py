"""New complete samples from a model. Fits take only positive values, so these are."""

from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np

from scipy_mwd._batch import Array, quiet
from scipy_mwd._estimation.pair_data import Paired
from scipy_mwd._estimation.sample import Sample
from scipy_mwd._formulas.margin import Margin
from scipy_mwd._formulas.pair import Pair

# Anything smaller is zero, or so near it that it has lost its digits.
SMALLEST = float(np.finfo(float).tiny)
_MAX_REDRAWS = 2000


def _refused(points: Array, fitted: Any) -> Array:
    return np.asarray((points[fitted] < SMALLEST).any(axis=0))


def _positive_draws(
    draw: Callable[[int], Array], count: int, fitted: Any = ...
) -> Array:
    """Draw `count` columns, and again any with a `fitted` value that no fit accepts."""
    points = draw(count)
    pending = np.flatnonzero(_refused(points, fitted))
    for _ in range(_MAX_REDRAWS):
        if not pending.size:
            return points
        points[:, pending] = fresh = draw(len(pending))
        pending = pending[_refused(fresh, fitted)]
    raise ValueError(
        "The model puts nearly all of its probability at or below zero, but fits need "
        "positive data. Check its parameters."
    )


class FromPair(NamedTuple):
    pair: Pair
    n: int

    @property
    def _fitted(self) -> list[bool]:
        return [isinstance(margin, Margin) for margin in self.pair.margins]

    def draw(self, count: int, rng: np.random.Generator) -> list[Paired]:
        points = _positive_draws(
            lambda k: np.array(self.pair.draw(k, rng)), count * self.n, self._fitted
        )
        return [Paired(*points.reshape(2, count, self.n))]

    @quiet
    def typical(self) -> Paired:
        """Give one evenly spread sample, to stand in for data that do not exist yet."""
        x, y = points = np.vstack(
            self.pair.from_depths(*self.pair.copula.evenly(self.n))
        )
        kept = ~_refused(points, self._fitted)
        if np.count_nonzero(kept) < min(self.n, 4):
            raise ValueError(
                "The model has too few positive values. Check its parameters."
            )
        return Paired(x[kept][None], y[kept][None])


class FromMargin(NamedTuple):
    margin: Margin
    n: int

    def draw(self, count: int, rng: np.random.Generator) -> list[Sample]:
        def draw(size: int) -> Array:
            return self.margin.quantile(np.log(rng.standard_exponential((1, size))))

        return [Sample(_positive_draws(draw, count * self.n).reshape(count, self.n))]
