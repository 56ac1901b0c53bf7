"""Sampling schemes: their interface, those built from others, and those of a model.

A model's samples are drawn whole and positive, and then observed as the data were.
"""

from collections import defaultdict
from collections.abc import Iterator, Sequence
from itertools import product
from typing import Any, NamedTuple, Protocol

import numpy as np

from scipy_mwd._batch import (
    Array,
    concatenate,
    pieces,
    quiet,
    repeat,
    rows_per_chunk,
    take,
)
from scipy_mwd._estimation.pair_data import (
    CensoredPairs,
    Data,
    Paired,
    Separate,
    samples_of,
)
from scipy_mwd._estimation.samples import SMALLEST, Sample
from scipy_mwd._estimation.tails import UPPER, Tail, stacked
from scipy_mwd._formulas.margin import Margin
from scipy_mwd._formulas.pair import Model, Pair
from scipy_mwd._inference.new_samples.observing import (
    censored_like,
    counted_like,
    inspected_like,
)


class Scheme(Protocol):
    @property
    def n(self) -> int:
        """About how many rows a new sample has."""

    def draw(self, count: int, rng: np.random.Generator) -> list[Any]:
        """Give a list of batches, since samples of unequal size cannot share an array."""


class Units(Scheme, Protocol):
    """Resamples the data themselves."""

    @property
    def data(self) -> Any: ...

    @property
    def number(self) -> int:
        """How many independent units, groups or runs there are."""

    def left_out(self) -> Iterator[Any]:
        """Yield the jackknife's batches."""


class Apart(NamedTuple):
    """Separate samples, each by its scheme. If those are `Units`, so is this."""

    x: Any
    y: Any

    @property
    def n(self) -> int:
        return int(max(scheme.n for scheme in self if scheme))

    @property
    def data(self) -> Separate:
        return Separate(*(units and units.data for units in self))

    @property
    def number(self) -> int:
        return int(min(units.number for units in self if units))

    def draw(self, count: int, rng: np.random.Generator) -> list[Separate]:
        x: list[Any] = self.x.draw(count, rng) if self.x else []
        y: list[Any] = self.y.draw(count, rng) if self.y else []
        if not (x and y) or len(x) == len(y) == 1:
            return [Separate(*both) for both in product(x or [None], y or [None])]
        # Groups of unequal size give samples of several lengths, which come sorted by length.
        firsts, seconds = (
            [take(batch, [k]) for batch in side for k in range(len(batch.values))]
            for side in (x, y)
        )
        by_shape = defaultdict(list)
        for first, k in zip(firsts, rng.permutation(count), strict=True):
            by_shape[first.values.size, seconds[k].values.size].append(
                Separate(first, seconds[k])
            )
        return [concatenate(rows) for rows in by_shape.values()]

    def left_out(self) -> Iterator[Separate]:
        for k, units in enumerate(self):
            for batch in units.left_out() if units else ():
                sides = [repeat(data, len(batch.values)) for data in self.data]
                sides[k] = batch
                yield Separate(*sides)


class InTail(NamedTuple):
    """Whole samples by another scheme, each then censored beyond its tail."""

    whole: Any
    tail: Tail

    @property
    def n(self) -> int:
        return int(self.tail.share * self.whole.n) + 1

    def draw(self, count: int, rng: np.random.Generator) -> list[Sample]:
        # Whole samples may be far longer than their tails, so draw a few at a time.
        sizes = (
            len(range(count)[p]) for p in pieces(count, rows_per_chunk(self.whole.n))
        )
        batches = (batch for size in sizes for batch in self.whole.draw(size, rng))
        tails = stacked([self.tail.censor(batch) for batch in batches])
        # Resampled groups come sorted by length. Shuffle them, to be independent of the
        # other sample.
        return [take(tails, rng.permutation(count))]


def side_by_side(schemes: Sequence[Any]) -> Any:
    """Join the schemes of the data's parts."""
    return Apart(*schemes) if len(schemes) == 2 else schemes[0]


_MAX_REDRAWS = 2000


def _are_ours(model: Model) -> list[bool]:
    """Mark the margins whose data must be positive. A SciPy margin's need not be."""
    return [isinstance(margin, Margin) for margin in model.margins]


def _refused(points: Array, columns: list[bool]) -> Array:
    return np.asarray((points[columns] < SMALLEST).any(axis=0))


def positive_draws(
    model: Model, count: int, rng: np.random.Generator, columns: list[bool]
) -> Array:
    """Give points of shape (margins, count), drawn again until these columns are positive."""
    points = np.array(model.draw(count, rng))
    pending = np.flatnonzero(_refused(points, columns))
    for _ in range(_MAX_REDRAWS):
        if not pending.size:
            return points
        points[:, pending] = fresh = np.array(model.draw(len(pending), rng))
        pending = pending[_refused(fresh, columns)]
    raise ValueError(
        "The model puts nearly all of its probability at or below zero, but fits need "
        "positive data. Check its parameters."
    )


class FromModel(NamedTuple):
    """Samples of `size` units. They are complete, unless they are to be `like` others."""

    model: Model
    size: int
    like: Data | None = None

    @property
    def n(self) -> int:
        return self.size

    def draw(self, count: int, rng: np.random.Generator) -> list[Any]:
        model, size, like = self
        values = positive_draws(model, count * size, rng, _are_ours(model))
        values = values.reshape(-1, count, size)
        if like is None:
            return [Paired(*values) if isinstance(model, Pair) else Sample(values[0])]
        # The two values of a pair often share their limit, so they share this draw.
        uniforms = rng.random((count, size))
        columns = [
            censored_like(times, column, uniforms)
            for times, column in zip(values, samples_of(like), strict=True)
        ]
        return [CensoredPairs(*columns) if isinstance(model, Pair) else columns[0]]


class CountedFromModel(NamedTuple):
    """Samples like one that is incomplete and has counts, at a cost that follows its rows."""

    model: Margin
    like: Sample

    @property
    def n(self) -> int:
        return self.like.values.size + 2 * self.like.failures

    def draw(self, count: int, rng: np.random.Generator) -> list[Sample]:
        observed = counted_like if self.like.since is None else inspected_like
        return [observed(self.model, self.like, count, rng)]


class ForTail(NamedTuple):
    """Whole samples of which a tail is to be taken, left-censored `like` one that is.

    A value at or below zero is raised to the least of the others. Drawing it again would
    change the chance of every other value, and remove the model's own failures.
    """

    model: Margin
    like: Sample

    @property
    def n(self) -> int:
        return self.like.size

    def draw(self, count: int, rng: np.random.Generator) -> list[Sample]:
        values = self.model.draw(count * self.n, rng).reshape(count, self.n)
        is_positive = values >= SMALLEST
        least = values.min(axis=1, keepdims=True, where=is_positive, initial=1e300)
        values = np.maximum(values, least)
        if not self.like.censored:
            return [Sample(values)]
        # With the signs turned round, left-censoring is right-censoring.
        units = self.like.expanded()
        mirrored = Sample(-units.values, ~units.exact())
        drawn = censored_like(-values, mirrored, rng.random(values.shape))
        return [Sample(-drawn.values, since=-drawn.values * drawn.failed())]


def whole_from_model(model: Any, part: Any, tail: Tail | None = None) -> Scheme:
    """Draw like one part of the data, as it is before any `tail` is taken."""
    first = samples_of(part)[0]
    if tail and (tail.side == UPPER or part.is_complete):
        return ForTail(model, first)
    if part.is_complete:
        return FromModel(model, first.size)
    if first.counts is not None:
        return CountedFromModel(model, first)
    return FromModel(model, first.size, part)


def from_model(
    model: Any, data: Data, tails: Sequence[Tail | None] = (None, None)
) -> Scheme:
    """Draw whole samples as `data` were recorded, to be read by these `tails`.

    Other intervals than a tail's must be pooled, and `inspected_like`'s kind.
    """
    models = [model] if data.is_paired else model.margins
    parts = zip(models, data.parts(), tails, strict=False)
    scheme: Scheme = side_by_side(
        [part and whole_from_model(own, part, tail) for own, part, tail in parts]
    )
    return scheme


@quiet
def typical_sample(pair: Pair, n: int) -> Paired:
    """Give one evenly spread sample, to stand in for data that do not exist yet."""
    x, y = points = np.vstack(pair.from_neg_logs(*pair.copula.evenly(n)))
    kept = ~_refused(points, _are_ours(pair))
    if np.count_nonzero(kept) < min(n, 4):
        raise ValueError("The model has too few positive values. Check its parameters.")
    return Paired(x[kept][None], y[kept][None])
