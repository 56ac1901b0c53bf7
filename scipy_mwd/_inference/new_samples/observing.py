"""New samples observed as the data were: censored, inspected, or from a late entry.

No model describes the censoring, so it is taken from the data (the conditional bootstrap
of Davison and Hinkley, 1997). A unit that was still running keeps its time limit. One
that failed draws a later limit from the Kaplan–Meier estimate of the limits.
"""

import numpy as np

from scipy_mwd._batch import Array, quiet
from scipy_mwd._estimation.nonparametric import is_one_look, product_limit
from scipy_mwd._estimation.samples import SMALLEST, Sample
from scipy_mwd._formulas.margin import Margin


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
