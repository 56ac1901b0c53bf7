"""New samples from the units, groups or runs of the data themselves.

Every `Scheme` gives a list of batches, because samples of unequal size cannot share an array.
"""

from collections.abc import Iterator
from typing import Any, NamedTuple, Protocol, TypeAlias

import numpy as np

from scipy_mwd._batch import Array, Batch, pieces, repeat, rows_per_chunk, take
from scipy_mwd._estimation.pair_data import CensoredPairs, Paired
from scipy_mwd._estimation.sample import Sample

Data: TypeAlias = Paired | CensoredPairs | Sample

JACKKNIFE_GROUPS = 200


class Scheme(Protocol):
    @property
    def n(self) -> int: ...

    def draw(self, count: int, rng: np.random.Generator) -> list[Any]: ...


class Units(Scheme, Protocol):
    """Resamples the data themselves."""

    @property
    def data(self) -> Any: ...

    @property
    def number(self) -> int:
        """How many independent units, groups or runs there are."""

    def shortened(self, share: float) -> "Units":
        """Draw only this share of that number."""

    def left_out(self) -> Iterator[Any]:
        """Yield the jackknife's batches."""


def length_of(data: Any) -> int:
    return length_of(data[0]) if isinstance(data, tuple) else int(data.shape[1])


def _select(data: Batch, positions: Array) -> Batch:
    return take(data, (0, positions))


class FromBlocks(NamedTuple):
    """Runs of consecutive units that wrap around the end; runs of 1 are plain units."""

    data: Data
    size: int = 1
    # The share of the data's length that a new sample has.
    share: float = 1.0

    @property
    def n(self) -> int:
        return round(self.share * length_of(self.data))

    @property
    def labels(self) -> Array:
        return np.arange(length_of(self.data)) // self.size

    @property
    def number(self) -> int:
        return -(-length_of(self.data) // self.size)

    def shortened(self, share: float) -> "FromBlocks":
        return self._replace(share=share)

    def left_out(self) -> Iterator[Data]:
        return leave_out(self.data, self.labels, rows_per_chunk(self.n))

    def draw(self, count: int, rng: np.random.Generator) -> list[Data]:
        length = length_of(self.data)
        starts = rng.integers(length, size=(count, -(-self.n // self.size), 1))
        positions = (starts + np.arange(self.size)).reshape(count, -1)[:, : self.n]
        return [_select(self.data, positions % length)]


class FromGroups(NamedTuple):
    data: Data
    # Each unit's group, numbered from 0 with no gaps.
    labels: Array
    # The share of the groups' number that a new sample has.
    share: float = 1.0

    @property
    def n(self) -> int:
        return round(self.share * len(self.labels))

    @property
    def number(self) -> int:
        return int(self.labels.max()) + 1

    def shortened(self, share: float) -> "FromGroups":
        return self._replace(share=share)

    def left_out(self) -> Iterator[Data]:
        return leave_out(self.data, self.labels, rows_per_chunk(self.n))

    def draw(self, count: int, rng: np.random.Generator) -> list[Data]:
        sizes, members = (
            np.bincount(self.labels),
            np.argsort(self.labels, kind="stable"),
        )
        chosen = rng.integers(len(sizes), size=(count, round(self.share * len(sizes))))
        totals, batches = sizes[chosen].sum(axis=1), []
        for n in np.unique(totals):
            groups = chosen[totals == n].ravel()
            offsets = np.cumsum(sizes)[groups] - np.cumsum(sizes[groups])
            positions = offsets.repeat(sizes[groups])
            positions += np.arange(len(positions))
            batches.append(_select(self.data, members[positions].reshape(-1, n)))
        return batches


class FromCounts(NamedTuple):
    """The units of one sample with counts, at a cost that follows its rows."""

    data: Sample

    @property
    def n(self) -> int:
        return int(self.data.values.size)

    @property
    def number(self) -> int:
        return self.data.size

    def shortened(self, share: float) -> "FromCounts":
        return self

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


class Related(NamedTuple):
    """Rows that belong together: groups with labels from 0, or runs of one size."""

    labels: Array | None
    block_size: int = 1

    @property
    def name(self) -> str:
        return "blocks" if self.labels is None else "groups"

    def units(self, data: Data) -> Units:
        if self.labels is None:
            return FromBlocks(data, self.block_size)
        return FromGroups(data, self.labels)


def in_standard_order(
    data: Batch, keys: Array, related: Related | None
) -> tuple[Batch, Related | None]:
    """Sort the rows by `keys` (columns, n), and the groups by theirs. Runs keep their order."""
    if related and related.labels is None:
        return data, related
    order = np.lexsort(keys)
    if related and related.labels is not None:
        kinds = np.unique(keys[:, order].T, axis=0, return_inverse=True)[1]
        labels = related.labels[order]
        members = np.split(
            kinds[np.argsort(labels, kind="stable")], np.bincount(labels).cumsum()[:-1]
        )
        ranking = sorted(range(len(members)), key=lambda k: members[k].tolist())
        related = Related(np.argsort(ranking)[labels])
    return _select(data, order[None]), related


def leave_out(data: Data, labels: Array, rows_at_once: int) -> Iterator[Data]:
    """Yield the jackknife's batches: the data without each group in turn."""
    count = labels.max() + 1
    if count > JACKKNIFE_GROUPS:
        # Pooling at random keeps the acceleration's expected value.
        labels = np.random.default_rng(0).permutation(count)[labels] % JACKKNIFE_GROUPS
    sizes = np.bincount(labels)
    for size in np.unique(sizes):
        groups = np.flatnonzero(sizes == size)
        for piece in pieces(len(groups), rows_at_once):
            kept = labels != groups[piece, None]
            yield _select(data, np.nonzero(kept)[1].reshape(len(kept), -1))
