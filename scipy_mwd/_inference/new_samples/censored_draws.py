"""New samples from a model, censored as the data were.

No model describes the censoring, so it is taken from the data (the conditional bootstrap
of Davison and Hinkley, 1997). A unit that was still running keeps its time limit. One
that failed draws a later limit from the Kaplan–Meier estimate of the limits.
"""

from typing import NamedTuple

import numpy as np

from scipy_mwd._batch import Array, quiet
from scipy_mwd._estimation.nonparametric import product_limit
from scipy_mwd._estimation.pair_data import CensoredPairs
from scipy_mwd._estimation.sample import Sample
from scipy_mwd._formulas.margin import Margin
from scipy_mwd._formulas.pair import Pair
from scipy_mwd._inference.new_samples.model_draws import SMALLEST, FromMargin, FromPair


def _later_limits(sample: Sample, times: Array, uniforms: Array) -> Array:
    """Give time limits at or after `times`, from one sorted sample's; infinite for none."""
    uncensored = np.r_[1.0, product_limit(sample, ~sample.failed()[0])]
    so_far = uncensored[np.searchsorted(sample.values[0], times)]
    rows = np.searchsorted(-uncensored[1:], -so_far * uniforms)
    return np.asarray(np.r_[sample.values[0], np.inf][rows])


class FromLives(NamedTuple):
    """Draws like one pooled sample. A million units that are running stay one row."""

    margin: Margin
    like: Sample

    @property
    def n(self) -> int:
        return int(self.like.values.size + 2 * self.like.failures)

    def _cumhazard(self, x: Array) -> Array:
        # Fits take only positive values, so a draw is one that is known to be positive.
        return np.asarray(np.exp(self.margin.eta(np.maximum(x, SMALLEST)[None]))[0])

    @quiet
    def draw(self, count: int, rng: np.random.Generator) -> list[Sample]:
        like, failed = self.like, self.like.failed()[0]
        values, counts = like.values[0], like.weights()[0].astype(np.int64)
        entry = np.zeros_like(values) if like.entry is None else like.entry[0]
        at_entry = self._cumhazard(entry)

        # Each unit that failed is drawn afresh, against a limit of its own.
        single = np.flatnonzero(failed).repeat(counts[failed])
        limits = _later_limits(like, values[single], rng.random((count, len(single))))
        lived = at_entry[single] + rng.standard_exponential(limits.shape)
        times = self.margin.quantile(np.log(lived))

        # Of each row that was running, some now fail. Rows of no units pad the batch.
        rows = np.flatnonzero(~failed)
        chance = -np.expm1(at_entry[rows] - self._cumhazard(values[rows]))
        lost = rng.binomial(counts[rows], chance, (count, len(rows)))
        is_real = np.arange(lost.sum(axis=1).max()) < lost.sum(axis=1, keepdims=True)
        source = np.zeros(is_real.shape, dtype=int)
        source[is_real] = np.tile(np.arange(len(rows)), count).repeat(lost.ravel())
        lived = at_entry[rows][source] - np.log1p(
            -chance[source] * rng.random(source.shape)
        )
        early = np.minimum(self.margin.quantile(np.log(lived)), values[rows][source])

        def joined(first: Array, second: Array, third: Array) -> Array:
            parts = zip((first, second, third), (limits, lost, source), strict=True)
            return np.hstack(
                [np.broadcast_to(part, like.shape) for part, like in parts]
            )

        entries = joined(entry[single], entry[rows], entry[rows][source])
        exits = joined(np.minimum(times, limits), values[rows], early)
        return [
            Sample(
                np.maximum(exits, np.maximum(entries, SMALLEST)),
                running=joined(times > limits, np.ones(1, dtype=bool), ~is_real),
                counts=joined(np.ones(1), counts[rows] - lost, is_real),
                entry=None if like.entry is None else entries,
            )
        ]


def _censored_like(times: Array, units: Sample, uniforms: Array) -> Sample:
    later = _later_limits(Sample.of(*units), units.values[0], uniforms)
    limits = np.where(units.failed(), later, units.values)
    return Sample(np.minimum(times, limits), times > limits)


class FromCensoredMargin(NamedTuple):
    """Draws with a row for each unit, which every method can fit."""

    margin: Margin
    like: Sample

    @property
    def n(self) -> int:
        return self.like.size

    def draw(self, count: int, rng: np.random.Generator) -> list[Sample]:
        (drawn,) = FromMargin(self.margin, self.n).draw(count, rng)
        return [_censored_like(drawn.values, self.like, rng.random((count, self.n)))]


class FromCensoredPair(NamedTuple):
    pair: Pair
    like: CensoredPairs

    @property
    def n(self) -> int:
        return int(self.like.x.values.size)

    def draw(self, count: int, rng: np.random.Generator) -> list[CensoredPairs]:
        (drawn,) = FromPair(self.pair, self.n).draw(count, rng)
        # The two values of a pair often share their limit, so they share this draw.
        uniforms = rng.random((count, self.n))
        return [CensoredPairs(*map(_censored_like, drawn, self.like, [uniforms] * 2))]
