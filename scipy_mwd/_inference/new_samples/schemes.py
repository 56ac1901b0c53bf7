"""The interface of a sampling scheme, and schemes that are built from others."""

from collections import defaultdict
from collections.abc import Iterator, Sequence
from itertools import product
from typing import Any, NamedTuple, Protocol

import numpy as np

from scipy_mwd._batch import concatenate, pieces, repeat, rows_per_chunk, take
from scipy_mwd._estimation.pair_data import Separate
from scipy_mwd._estimation.samples import Sample
from scipy_mwd._estimation.tails import Tail, stacked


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
