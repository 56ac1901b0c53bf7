"""New samples from the units, groups or runs of the data themselves."""

from collections.abc import Iterator
from typing import Any, NamedTuple

import numpy as np

from scipy_mwd._batch import Array, Batch, pieces, repeat, rows_per_chunk, take
from scipy_mwd._estimation.pair_data import shape_of
from scipy_mwd._estimation.samples import Sample
from scipy_mwd._pickles import picklable

JACKKNIFE_GROUPS = 200


def at_rows(data: Batch, positions: Array) -> Batch:
    """Make a sample of a batch of one for each row of `positions`."""
    return take(data, (0, positions))


@picklable
class Related(NamedTuple):
    """Rows that belong together: groups, or runs of one size that wrap around the end."""

    # Each row's group, numbered from 0 with no gaps.
    labels: Array | None = None
    block_size: int = 1

    @property
    def name(self) -> str:
        return "blocks" if self.labels is None else "groups"

    @property
    def run_length(self) -> int:
        """How many consecutive rows stay together in a resample, on average."""
        if self.labels is None:
            return self.block_size
        return round(len(self.labels) / (1 + np.count_nonzero(np.diff(self.labels))))


class FromRows(NamedTuple):
    """Whole groups or runs of rows; by default, single rows."""

    data: Any
    related: Related = Related()
    # The share of them that a new sample has.
    share: float = 1.0

    @property
    def _length(self) -> int:
        return shape_of(self.data)[1]

    @property
    def n(self) -> int:
        return round(self.share * self._length)

    @property
    def _labels(self) -> Array:
        labels, size = self.related
        return np.arange(self._length) // size if labels is None else labels

    @property
    def number(self) -> int:
        return int(self._labels.max()) + 1

    def draw(self, count: int, rng: np.random.Generator) -> list[Any]:
        labels, size = self.related
        if labels is None:
            starts = rng.integers(self._length, size=(count, -(-self.n // size), 1))
            positions = (starts + np.arange(size)).reshape(count, -1)[:, : self.n]
            return [at_rows(self.data, positions % self._length)]
        sizes, members = np.bincount(labels), np.argsort(labels, kind="stable")
        chosen = rng.integers(len(sizes), size=(count, round(self.share * len(sizes))))
        totals, batches = sizes[chosen].sum(axis=1), []
        for n in np.unique(totals):
            groups = chosen[totals == n].ravel()
            offsets = np.cumsum(sizes)[groups] - np.cumsum(sizes[groups])
            positions = offsets.repeat(sizes[groups])
            positions += np.arange(len(positions))
            batches.append(at_rows(self.data, members[positions].reshape(-1, n)))
        return batches

    def left_out(self) -> Iterator[Any]:
        labels = self._labels
        if self.number > JACKKNIFE_GROUPS:
            # Pooling at random keeps the acceleration's expected value.
            pools = np.random.default_rng(0).permutation(self.number)
            labels = pools[labels] % JACKKNIFE_GROUPS
        sizes = np.bincount(labels)
        for size in np.unique(sizes):
            groups = np.flatnonzero(sizes == size)
            for piece in pieces(len(groups), rows_per_chunk(self.n)):
                kept = labels != groups[piece, None]
                yield at_rows(self.data, np.nonzero(kept)[1].reshape(len(kept), -1))


class FromCounts(NamedTuple):
    """The units of one sample with counts, at a cost that follows its rows."""

    data: Sample

    @property
    def n(self) -> int:
        return int(self.data.values.size)

    @property
    def number(self) -> int:
        return self.data.size

    def _with(self, counts: Array) -> Sample:
        return repeat(self.data, len(counts))._replace(counts=counts.astype(float))

    def draw(self, count: int, rng: np.random.Generator) -> list[Sample]:
        shares = self.data.weights()[0] / self.number
        return [self._with(rng.multinomial(self.number, shares, count))]

    def left_out(self) -> Iterator[Sample]:
        counts = self.data.weights()[0].astype(np.int64)
        shares = np.full(JACKKNIFE_GROUPS, 1 / JACKKNIFE_GROUPS)
        pools = np.random.default_rng(0).multinomial(counts, shares).T
        for some in np.array_split(
            pools, -(-JACKKNIFE_GROUPS // rows_per_chunk(self.n))
        ):
            yield self._with(counts - some)
