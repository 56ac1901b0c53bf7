"""New samples, from a model or from the data themselves, and their refits."""

from collections import defaultdict
from collections.abc import Callable, Iterator, Sequence
from functools import partial
from itertools import product
from typing import Any, NamedTuple, Protocol

import numpy as np

from scipy_mwd._batch import (
    Array,
    Batch,
    concatenate,
    count_of,
    pieces,
    quiet,
    repeat,
    rows_per_chunk,
    take,
)
from scipy_mwd._estimation.candidates import fit_best
from scipy_mwd._estimation.estimators import Specification
from scipy_mwd._estimation.nonparametric import is_one_look, product_limit
from scipy_mwd._estimation.samples import (
    SMALLEST,
    CensoredPairs,
    Data,
    Paired,
    Sample,
    Separate,
    samples_of,
    shape_of,
)
from scipy_mwd._estimation.tails import UPPER, Tail, stacked
from scipy_mwd._formulas.copulas.copula import Copula
from scipy_mwd._formulas.margin import Margin
from scipy_mwd._formulas.pair import Model, Pair
from scipy_mwd._inference.jobs import Run, split
from scipy_mwd._inference.limits import Replicates, pair_values
from scipy_mwd._pickles import picklable

# New samples observed as the data were: censored, inspected, or from a late entry.
#
# No model describes the censoring, so it is taken from the data (the conditional bootstrap of
# Davison and Hinkley, 1997). A unit that was still running keeps its time limit. One that
# failed draws a later limit from the Kaplan–Meier estimate of the limits.


def _later_limits(sample: Sample, times: Array, uniforms: Array) -> Array:
    """Give time limits at or after `times`, from one sorted sample's; infinite for none."""
    uncensored = np.r_[1.0, product_limit(sample, ~sample.failed()[0])]
    so_far = uncensored[np.searchsorted(sample.values[0], times)]
    rows = np.searchsorted(-uncensored[1:], -so_far * uniforms)
    return np.asarray(np.r_[sample.values[0], np.inf][rows])


def censored_like(times: Array, like: Sample, uniforms: Array) -> Sample:
    """Stop each of `times` at the time limit of its row in `like`."""
    later = _later_limits(Sample.of(*like), like.values[0], uniforms)
    limits = np.where(like.failed(), later, like.values)
    return Sample(np.minimum(times, limits), times > limits)


@quiet
def counted_like(
    margin: Margin, like: Sample, count: int, rng: np.random.Generator
) -> Sample:
    """Draw like one pooled sample. A million units that are running stay one row."""
    link = margin.link.first

    def cumhazard(x: Array) -> Array:
        # Fits take only positive values, so a draw is one that is known to be positive.
        return np.asarray(link.cumhazard(margin.eta(np.maximum(x, SMALLEST)[None]))[0])

    failed = like.failed()[0]
    values, counts = like.values[0], like.weights()[0].astype(np.int64)
    entry = np.zeros_like(values) if like.entry is None else like.entry[0]
    at_entry = cumhazard(entry)

    # Each unit that failed is drawn afresh, against a limit of its own.
    single = np.flatnonzero(failed).repeat(counts[failed])
    limits = _later_limits(like, values[single], rng.random((count, len(single))))
    lived = at_entry[single] + rng.standard_exponential(limits.shape)
    times = margin.quantile(link.eta_of_cumhazard(lived))

    # Of each row that was running, some now fail. Rows of no units pad the batch.
    rows = np.flatnonzero(~failed)
    chance = -np.expm1(at_entry[rows] - cumhazard(values[rows]))
    lost = rng.binomial(counts[rows], chance, (count, len(rows)))
    is_real = np.arange(lost.sum(axis=1).max()) < lost.sum(axis=1, keepdims=True)
    source = np.zeros(is_real.shape, dtype=int)
    source[is_real] = np.tile(np.arange(len(rows)), count).repeat(lost.ravel())
    lived = at_entry[rows][source] - np.log1p(
        -chance[source] * rng.random(source.shape)
    )
    early = np.minimum(
        margin.quantile(link.eta_of_cumhazard(lived)), values[rows][source]
    )

    def joined(first: Array, second: Array, third: Array) -> Array:
        parts = zip((first, second, third), (limits, lost, source), strict=True)
        return np.hstack([np.broadcast_to(part, like.shape) for part, like in parts])

    entries = joined(entry[single], entry[rows], entry[rows][source])
    exits = joined(np.minimum(times, limits), values[rows], early)
    return Sample(
        np.maximum(exits, np.maximum(entries, SMALLEST)),
        running=joined(times > limits, np.ones(1, dtype=bool), ~is_real),
        counts=joined(np.ones(1), counts[rows] - lost, is_real),
        entry=None if like.entry is None else entries,
    )


def _in_intervals(times: Array, like: Sample) -> tuple[Array, Array]:
    """Give the ends between which the one schedule of `like` would record these failures."""
    starts, ends = like.starts()[0], like.values[0]
    edges = np.unique(np.r_[0, starts.clip(0), ends, np.inf])
    cell = np.searchsorted(edges, times).clip(1)
    # Where some failures were seen as they happened, so were all outside the intervals.
    has_exact = (like.failed()[0] & (starts == ends)).any()
    is_coarse = np.isin(edges[cell], ends[starts < ends]) | ~has_exact
    return np.where(is_coarse, edges[cell - 1], times), np.where(
        is_coarse, edges[cell], times
    )


@quiet
def inspected_like(
    margin: Margin, like: Sample, count: int, rng: np.random.Generator
) -> Sample:
    """Draw like one pooled sample whose units had one look each, or one schedule."""
    if is_one_look(like):
        times, units = like.values, like.weights().astype(np.int64)
        chance = margin.link.first.cdf(margin.eta(times))
        failed = rng.binomial(units, chance, (count, units.size))
        values = np.tile(times, (count, 2))
        running = np.tile(np.arange(2 * units.size) >= units.size, (count, 1))
        return Sample(
            values, running, values * running, np.hstack([failed, units - failed]) * 1.0
        )
    drawn = counted_like(margin, like, count, rng)
    low, high = np.where(
        drawn.failed(), _in_intervals(drawn.values, like), drawn.values
    )
    # A unit that outlives the last inspection is still running there.
    running = ~drawn.failed() | (high == np.inf)
    return Sample(np.where(running, low, high), running, low, drawn.counts)


# Sampling schemes: their interface, those built from others, and those of a model.
#
# A model's samples are drawn whole and positive, and then observed as the data were.


class Scheme(Protocol):
    @property
    def n(self) -> int:
        """About how many rows a new sample has."""

    def draw(self, count: int, rng: np.random.Generator) -> list[Any]:
        """Give a list of batches, since samples of unequal size cannot share an array."""


class Units(Scheme, Protocol):
    """Resamples the data themselves."""

    @property
    def data(self) -> Data: ...

    @property
    def number(self) -> int:
        """How many independent units, groups or runs there are."""

    def left_out(self) -> Iterator[Data]:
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


def side_by_side(schemes: Sequence[object]) -> Any:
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

    def draw(self, count: int, rng: np.random.Generator) -> list[Data]:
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
    model: Model, data: Data, tails: Sequence[Tail | None] = (None, None)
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

    data: Data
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

    def draw(self, count: int, rng: np.random.Generator) -> list[Data]:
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

    def left_out(self) -> Iterator[Data]:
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


# For a replicate's R. The estimate of the error is cautious: the true one is near 1e-8.
_REPLICATE_RTOL = 1e-4


class Statistic(Protocol):
    def __call__(self, data: Any, /) -> Array: ...


class Refit(NamedTuple):
    """The working values of each sample's most likely model."""

    spec: Specification
    values: Callable[[Any], Array]

    @classmethod
    def of_pair(cls, spec: Specification, like: Copula) -> "Refit":
        """Give θ in the terms of the family of `like`."""
        return cls(spec, partial(pair_values, rtol=_REPLICATE_RTOL, like=like))

    def __call__(self, data: Data) -> Array:
        fits = fit_best(data, self.spec)
        return self.values(take(fits.model, fits.converged))


def _refit(
    scheme: Scheme, statistic: Statistic, count: int, rng: np.random.Generator
) -> Array:
    return concatenate([statistic(batch) for batch in scheme.draw(count, rng)])


def replicate(scheme: Scheme, statistic: Statistic, run: Run) -> Array:
    """Give the statistic of the run's new samples, less those whose fit failed."""
    task = partial(_refit, scheme, statistic)
    chunks = split(task, run.n_resamples, rows_per_chunk(scheme.n), run.seed)
    values: Array = concatenate(run.runner.run(chunks))
    return values[np.isfinite(values).all(axis=1)]


class ResamplingPlan(NamedTuple):
    """What a bootstrap draws. BCa's jackknife leaves out each of `units` in turn."""

    name: str
    scheme: Scheme
    units: Units

    def replicates(
        self, statistic: Statistic, centre: Array, run: Run, *, with_jackknife: bool
    ) -> Replicates:
        values = replicate(self.scheme, statistic, run)
        if not with_jackknife:
            return Replicates(centre, values)
        left_out, asked = [], 0
        for batch in self.units.left_out():
            left_out.append(statistic(batch))
            asked += count_of(batch)
        jackknife = concatenate(left_out)
        return Replicates(centre, values, jackknife, asked - len(jackknife))
