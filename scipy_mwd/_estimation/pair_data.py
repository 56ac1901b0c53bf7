"""The ways in which strength and stress are recorded, each a batch of samples.

Every kind of data, one margin's `Sample` too, has `columns()`, whose rows are in the
caller's order, and `parts()`, which are drawn or resampled independently of each other.
It `is_paired` if each row holds both values, and `is_complete` if none is censored.
"""

from collections.abc import Sequence
from typing import Any, NamedTuple, TypeAlias

import numpy as np

from scipy_mwd._batch import Array, quiet, take
from scipy_mwd._estimation.samples import Sample
from scipy_mwd._pickles import picklable

_SAME_RATIO = 1e-14


@picklable
class Paired(NamedTuple):
    """Complete pairs, each column of shape (batch, n)."""

    x: Array
    y: Array

    @property
    def kind(self) -> str:
        return "pairs"

    @property
    def is_paired(self) -> bool:
        return True

    @property
    def is_complete(self) -> bool:
        return True

    def columns(self) -> tuple[Sample, Sample]:
        return Sample(self.x), Sample(self.y)

    def parts(self) -> tuple["Paired"]:
        return (self,)

    @quiet
    def ratios(self) -> Sample:
        """Give x/y of one sample. Ratios that differ only by rounding, as 0.3/0.1 and 3/1
        do, are made equal, so that the units cannot decide which of them tie."""
        distinct, places = np.unique(self.x[0] / self.y[0], return_inverse=True)
        is_new = np.diff(distinct, prepend=0) > _SAME_RATIO * distinct
        firsts = np.maximum.accumulate(np.arange(len(distinct)) * is_new)
        return Sample(distinct[firsts][places][None])


@picklable
class CensoredPairs(NamedTuple):
    """Pairs in which either value, or both, may be right-censored."""

    x: Sample
    y: Sample

    @property
    def kind(self) -> str:
        return "censored pairs"

    @property
    def is_paired(self) -> bool:
        return True

    @property
    def is_complete(self) -> bool:
        return False

    def columns(self) -> tuple[Sample, Sample]:
        return self.x, self.y

    def parts(self) -> tuple["CensoredPairs"]:
        return (self,)


@picklable
class Separate(NamedTuple):
    """Samples that say nothing of each other. A known margin has none."""

    x: Sample | None
    y: Sample | None

    @property
    def kind(self) -> str:
        return "separate samples" if all(self) else "one sample"

    @property
    def is_paired(self) -> bool:
        return False

    @property
    def is_complete(self) -> bool:
        return all(sample.is_complete for sample in self if sample)

    def columns(self) -> tuple[Sample | None, Sample | None]:
        return self.x, self.y

    def parts(self) -> tuple[Sample | None, Sample | None]:
        return self.x, self.y


PairData: TypeAlias = Paired | CensoredPairs | Separate
Data: TypeAlias = PairData | Sample


def from_parts(parts: Sequence[Any]) -> Any:
    """Undo `parts()`."""
    return Separate(*parts) if len(parts) == 2 else parts[0]


def with_first_column(data: Data, sample: Sample | None) -> Data:
    if isinstance(data, Separate):
        return data._replace(x=sample)
    assert sample is not None and not isinstance(data, Sample)
    return (
        Paired(sample.values, data.y)
        if isinstance(data, Paired)
        else data._replace(x=sample)
    )


def complete_pairs(data: Data) -> Paired | None:
    """Give the data if they are complete pairs, which the paper's methods need."""
    return data if isinstance(data, Paired) else None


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


def _stretched(sample: Sample, order: Array, n: int) -> Sample:
    """Interpolate n values between the sorted rows. Each is censored like the nearest."""
    places = np.linspace(0, len(order) - 1, n)
    nearest = take(sample, np.s_[:, order[np.rint(places).astype(int)]])
    values = np.interp(places, np.arange(len(order)), sample.values[0, order])[None]
    if nearest.since is None:
        return nearest._replace(values=values)
    return nearest._replace(values=values, since=values * (nearest.since > 0))


def resized(data: Data, sizes: Sequence[int]) -> PairData:
    """Give data like these, and censored alike, but of other sizes."""
    samples = samples_of(data)
    if data.is_paired:
        order = np.argsort(samples[0].values[0] / samples[1].values[0])
        x, y = (_stretched(sample, order, sizes[0]) for sample in samples)
        return (
            Paired(x.values, y.values) if complete_pairs(data) else CensoredPairs(x, y)
        )
    wanted = iter(sizes)
    return Separate(
        *(
            s and _stretched(s, np.argsort(s.values[0]), next(wanted))
            for s in data.columns()
        )
    )
