"""The ways in which strength and stress are recorded, each a batch of samples.

`columns()` gives both with their rows in the caller's order, and so unsorted.
"""

from typing import NamedTuple, TypeAlias

from scipy_mwd._batch import Array
from scipy_mwd._estimation.samples import Sample


class Paired(NamedTuple):
    """Complete pairs, each column of shape (batch, n)."""

    x: Array
    y: Array

    def columns(self) -> tuple[Sample, Sample]:
        return Sample(self.x), Sample(self.y)


class CensoredPairs(NamedTuple):
    """Pairs in which either value, or both, may be right-censored."""

    x: Sample
    y: Sample

    def columns(self) -> tuple[Sample, Sample]:
        return self.x, self.y


class Separate(NamedTuple):
    """Samples that say nothing of each other. A known margin has none."""

    x: Sample | None
    y: Sample | None

    def columns(self) -> tuple[Sample | None, Sample | None]:
        return self.x, self.y


PairData: TypeAlias = Paired | CensoredPairs | Separate
Data: TypeAlias = PairData | Sample


def samples_of(data: Data) -> list[Sample]:
    return [column for column in data.columns() if column is not None]


def has_intervals(data: Data) -> bool:
    """Tell whether a value is left- or interval-censored.

    No model can draw such data, since the times of inspection are not known for all units.
    """
    return any(sample.since is not None for sample in samples_of(data))


def shape_of(data: Data) -> tuple[int, int]:
    """Give the size of the batch, and the rows of the longer column."""
    count, n = max(sample.values.shape for sample in samples_of(data))
    return count, n
