"""The ways in which data are recorded, each a batch of samples: of one margin, or of a pair.

Every kind has `columns()`, whose rows are in the caller's order, and `parts()`, which are
drawn or resampled independently of each other. It `is_paired` if each row holds both values,
and `is_complete` if none is censored.
"""

from collections.abc import Sequence
from typing import Any, NamedTuple, TypeAlias

import numpy as np

from scipy_mwd._batch import Array, quiet, take
from scipy_mwd._formulas.pair import AnyMargin
from scipy_mwd._pickles import picklable

# Smaller values count as zero, since floats that small have lost their precision.
SMALLEST = float(np.finfo(float).tiny)


@picklable
class Sample(NamedTuple):
    """A batch of samples of shape (batch, n), each sorted by `values`."""

    # The failure time, the time a unit was last seen running, or an interval's end.
    values: Array
    # Which units were still running (right-censored), if any were.
    running: Array | None = None
    # Where each interval starts (0 if left-censored, else its value), if there are any.
    since: Array | None = None
    # How many units each row stands for, if not one. A row of none is ignored.
    counts: Array | None = None
    # The age at which each unit came under observation, if any came late.
    entry: Array | None = None

    @classmethod
    def of(cls, values: Array, *others: Array | None) -> "Sample":
        """Sort each row, with failures before the units running at the same time."""
        unsorted = cls(values, *others)
        if all(field is None for field in others):
            return cls(np.sort(values))
        order = np.lexsort((~unsorted.failed(), values))
        return take(unsorted, (np.arange(len(values))[:, None], order))

    def columns(self) -> tuple["Sample"]:
        """One margin's data are the case with one column."""
        return (self,)

    def parts(self) -> tuple["Sample"]:
        return (self,)

    @property
    def is_paired(self) -> bool:
        return False

    @property
    def censored(self) -> bool:
        return self.running is not None or self.since is not None

    @property
    def is_complete(self) -> bool:
        return not self.censored and self.entry is None

    def weights(self) -> Array:
        return np.ones(self.values.shape) if self.counts is None else self.counts

    def failed(self) -> Array:
        failed = (
            np.ones(self.values.shape, dtype=bool)
            if self.running is None
            else ~self.running
        )
        return failed if self.counts is None else failed & (self.counts > 0)

    def exact(self) -> Array:
        """Mark the failures whose value is known exactly."""
        return np.asarray(self.failed() & (self.starts() == self.values))

    def middle(self) -> Array:
        """Give the median unit's value, of shape (batch, 1)."""
        if self.counts is None:
            return self.values[:, self.values.shape[1] // 2, None]
        totals = np.cumsum(self.counts, axis=1)
        rows = np.argmax(totals > totals[:, -1:] // 2, axis=1, keepdims=True)
        return np.take_along_axis(self.values, rows, axis=1)

    # These six are for a batch of one.

    @property
    def size(self) -> int:
        return self.values.size if self.counts is None else int(self.counts.sum())

    @property
    def failures(self) -> int:
        return int(self.weights()[self.failed()].sum())

    @property
    def n_censored(self) -> int:
        return self.size - self.n_exact

    @property
    def n_exact(self) -> int:
        return int(self.weights()[self.exact()].sum())

    def expanded(self) -> "Sample":
        """Give each unit a row of its own."""
        if self.counts is None:
            return self
        rows = np.arange(self.values.size).repeat(self.counts[0].astype(np.int64))
        return take(self._replace(counts=None), (slice(None), rows))

    def pooled(self) -> "Sample":
        """Sort, and make one row of all units that are alike."""
        keys = np.vstack(
            [
                f
                for f in (self.entry, self.since, self.running, self.values)
                if f is not None
            ]
        )
        order = np.lexsort(keys)
        firsts = np.flatnonzero(np.r_[True, (np.diff(keys[:, order]) != 0).any(axis=0)])
        counts = np.add.reduceat(self.weights()[:, order], firsts, axis=1)
        return take(self, (slice(None), order[firsts]))._replace(counts=counts)

    def scaled(self, factor: float) -> "Sample":
        times = {name: getattr(self, name) for name in ("values", "since", "entry")}
        return self._replace(
            **{k: factor * v for k, v in times.items() if v is not None}
        )

    def starts(self) -> Array:
        """Give the time that each unit is known to have reached."""
        return self.values if self.since is None else self.since

    def new_failures(self) -> Array:
        """Mark the first failure at each distinct time."""
        is_new = self.failed()
        is_new[:, 1:] &= self.values[:, 1:] > self.values[:, :-1]
        return is_new

    def ranks(self) -> Array:
        """Give 1 … n in one row, or Johnson's adjusted ranks if units are running."""
        n = self.values.shape[1]
        if self.running is None:
            return np.arange(1.0, n + 1)[None]
        rest = johnson_rest(~self.running, np.arange(n, 0, -1))
        # Units running before the first failure have no rank; any valid one will do.
        return np.asarray(np.maximum((n + 1) * (1 - rest), 0.5))

    @quiet
    def loglik(self, margin: AnyMargin) -> Array:
        terms = margin.logpdf(self.values)
        if self.censored:
            eta = margin.eta(self.values)
            starts = self.starts()
            eta_start = np.where(starts > 0, margin.eta(starts), -np.inf)
            terms = np.where(
                starts < self.values, margin.link.log_between(eta_start, eta), terms
            )
            terms = np.where(self.failed(), terms, -margin.link.cumhazard(eta))
        if self.entry is not None:
            spared = margin.link.cumhazard(margin.eta(self.entry))
            terms += np.where(self.entry > 0, spared, 0.0)
        return np.asarray(
            (terms if self.counts is None else terms * self.counts).sum(axis=1)
        )


def johnson_rest(failures: Array, at_risk: Array) -> Array:
    """Give the share of n + 1 that lies above the adjusted rank after each row."""
    return np.cumprod(1 - failures / (at_risk + 1), axis=-1)


def plotting_positions(ranks: Array, n: Array | int) -> Array:
    """Give Benard's approximation to the median of F at each rank."""
    return np.asarray((ranks - 0.3) / (n + 0.4))


def rank_weights(ranks: Array, n: int) -> Array:
    """Give 1/Var F at each rank, times a constant that keeps the weights near 1."""
    return np.asarray((n + 1) ** 2 / (4.0 * ranks * (n + 1.0 - ranks)))


# The ways in which strength and stress are recorded, each a batch of samples.
#
# Every kind of data, one margin's `Sample` too, has `columns()`, whose rows are in the
# caller's order, and `parts()`, which are drawn or resampled independently of each other. It
# `is_paired` if each row holds both values, and `is_complete` if none is censored.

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
    """Where one margin's law is known, there are no data."""
    if isinstance(data, Sample):
        return sample or Separate(None, None)
    if isinstance(data, Separate):
        return data._replace(x=sample)
    assert sample is not None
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
