"""New pairs of separate samples, in which each is drawn by a scheme of its own."""

from collections import defaultdict
from collections.abc import Iterator, Sequence
from itertools import product
from typing import NamedTuple

import numpy as np

from scipy_mwd._batch import concatenate, repeat, take
from scipy_mwd._estimation.pair_data import (
    CensoredPairs,
    PairData,
    Paired,
    Separate,
)
from scipy_mwd._estimation.sample import Sample
from scipy_mwd._formulas.margin import Margin
from scipy_mwd._formulas.pair import Pair
from scipy_mwd._inference.censored_draws import (
    FromCensoredMargin,
    FromCensoredPair,
    FromLives,
)
from scipy_mwd._inference.resampling import FromMargin, FromPair, Related, Scheme, Units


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


def lives_like(margin: Margin, units: Sample) -> Scheme:
    """Draw from a margin as one sample was recorded, which has no intervals."""
    if units.censored or units.entry is not None:
        return FromLives(margin, units.pooled())
    return FromMargin(margin, units.size)


def pairs_like(pair: Pair, data: PairData) -> Scheme:
    """Draw from a model as `data` were recorded."""
    if isinstance(data, Paired):
        return FromPair(pair, data.x.size)
    if isinstance(data, CensoredPairs):
        return FromCensoredPair(pair, data)
    schemes: list[Scheme | None] = [None, None]
    for k, (margin, units) in enumerate(zip(pair.margins, data, strict=True)):
        if units is not None and isinstance(margin, Margin):
            schemes[k] = (
                FromCensoredMargin(margin, units)
                if units.censored
                else FromMargin(margin, units.size)
            )
    return FromMargins(*schemes)


def own_units(data: PairData, related: Sequence[Related | None]) -> Units:
    """Resample the data's own rows, or each column's groups or runs of them."""
    if not isinstance(data, Separate):
        return (related[0] or Related(None)).units(data)
    x, y = (
        column and (rows or Related(None)).units(column)
        for column, rows in zip(data, related, strict=True)
    )
    return SeparateUnits(x, y)
