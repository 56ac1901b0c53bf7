"""New samples from a model: drawn whole and positive, then observed as the data were."""

from typing import Any, NamedTuple

import numpy as np

from scipy_mwd._batch import Array, quiet
from scipy_mwd._estimation.pair_data import CensoredPairs, Data, Paired, Separate
from scipy_mwd._estimation.samples import Sample
from scipy_mwd._formulas.margin import Margin
from scipy_mwd._formulas.pair import Model, Pair
from scipy_mwd._inference.new_samples.observing import (
    SMALLEST,
    censored_like,
    counted_like,
    inspected_like,
)
from scipy_mwd._inference.new_samples.schemes import Apart, Scheme

_MAX_REDRAWS = 2000


def _refused(points: Array, model: Model) -> Array:
    """Mark the points that no fit accepts. Only a SciPy margin may reach below zero."""
    is_ours = [isinstance(margin, Margin) for margin in model.margins]
    return np.asarray((points[is_ours] < SMALLEST).any(axis=0))


def _positive_draws(model: Model, count: int, rng: np.random.Generator) -> Array:
    """Give points of shape (margins, count), and draw again any that are refused."""
    points = np.array(model.draw(count, rng))
    pending = np.flatnonzero(_refused(points, model))
    for _ in range(_MAX_REDRAWS):
        if not pending.size:
            return points
        points[:, pending] = fresh = np.array(model.draw(len(pending), rng))
        pending = pending[_refused(fresh, model)]
    raise ValueError(
        "The model puts nearly all of its probability at or below zero, but fits need "
        "positive data. Check its parameters."
    )


class FromModel(NamedTuple):
    """Samples of `size` units. They are complete, unless they are to be `like` others."""

    model: Model
    size: int
    like: Sample | CensoredPairs | None = None

    @property
    def n(self) -> int:
        if isinstance(self.like, Sample) and self.like.counts is not None:
            return self.like.values.size + 2 * self.like.failures
        return self.size

    def draw(self, count: int, rng: np.random.Generator) -> list[Any]:
        model, size, like = self
        if isinstance(like, Sample) and like.counts is not None:
            assert isinstance(model, Margin)
            observed = counted_like if like.since is None else inspected_like
            return [observed(model, like, count, rng)]
        values = _positive_draws(model, count * size, rng).reshape(-1, count, size)
        if like is None:
            return [Paired(*values) if isinstance(model, Pair) else Sample(values[0])]
        # The two values of a pair often share their limit, so they share this draw.
        uniforms = rng.random((count, size))
        columns = [
            censored_like(times, column, uniforms)
            for times, column in zip(values, like.columns(), strict=True)
        ]
        return [CensoredPairs(*columns) if isinstance(model, Pair) else columns[0]]


def from_model(model: Any, data: Data) -> Scheme:
    """Draw as `data` were recorded. Intervals must be pooled, and `inspected_like`'s kind."""
    if isinstance(data, Separate):
        both = zip(model.margins, data, strict=True)
        return Apart(
            *(column and from_model(margin, column) for margin, column in both)
        )
    if isinstance(data, Paired) or (isinstance(data, Sample) and data.is_complete):
        return FromModel(model, data.columns()[0].size)
    return FromModel(model, data.columns()[0].size, data)


@quiet
def typical_sample(pair: Pair, n: int) -> Paired:
    """Give one evenly spread sample, to stand in for data that do not exist yet."""
    x, y = points = np.vstack(pair.from_depths(*pair.copula.evenly(n)))
    kept = ~_refused(points, pair)
    if np.count_nonzero(kept) < min(n, 4):
        raise ValueError("The model has too few positive values. Check its parameters.")
    return Paired(x[kept][None], y[kept][None])
