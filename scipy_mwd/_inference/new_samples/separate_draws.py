"""New pairs of separate samples, in which each is drawn by a scheme of its own."""

from collections import defaultdict
from collections.abc import Iterator
from itertools import product
from typing import NamedTuple

import numpy as np

from scipy_mwd._batch import concatenate, repeat, take
from scipy_mwd._estimation.pair_data import (
    Separate,
)
from scipy_mwd._inference.new_samples.resampling import Scheme, Units


def _draw_apart(
    schemes: tuple[Scheme | None, ...], count: int, rng: np.random.Generator
) -> list[Separate]:
    x, y = ([] if scheme is None else scheme.draw(count, rng) for scheme in schemes)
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


class FromMargins(NamedTuple):
    x: Scheme | None
    y: Scheme | None

    @property
    def n(self) -> int:
        return max(scheme.n for scheme in self if scheme is not None)

    def draw(self, count: int, rng: np.random.Generator) -> list[Separate]:
        return _draw_apart(self, count, rng)


class SeparateUnits(NamedTuple):
    """Resamples each sample's own units, groups or runs."""

    x: Units | None
    y: Units | None

    @property
    def n(self) -> int:
        return FromMargins(*self).n

    @property
    def number(self) -> int:
        return min(units.number for units in self if units is not None)

    def shortened(self, share: float) -> "SeparateUnits":
        return SeparateUnits(*(units and units.shortened(share) for units in self))

    def draw(self, count: int, rng: np.random.Generator) -> list[Separate]:
        return _draw_apart(self, count, rng)

    def left_out(self) -> Iterator[Separate]:
        whole = self.data
        for k, units in enumerate(self):
            for batch in units.left_out() if units else ():
                sides = [repeat(data, len(batch.values)) for data in whole]
                sides[k] = batch
                yield Separate(*sides)

    @property
    def data(self) -> Separate:
        return Separate(*(units.data if units else None for units in self))
