"""The distribution function of one sample, without the model."""

import numpy as np

from scipy_mwd._batch import Array
from scipy_mwd._estimation.sample import Sample, plotting_positions

_EM_STEPS = 2000
_MOST_POINTS = 5000


def _turnbull(starts: Array, ends: Array, weights: Array) -> tuple[Array, Array]:
    """Give F at every known time, for units that failed in (start, end], by EM."""
    times = np.unique(np.r_[0.0, starts, ends, np.inf])
    # Cell k reaches from times[k - 1] to times[k]; each unit lies in a run of cells.
    last = np.searchsorted(times, ends)
    before = np.minimum(np.searchsorted(times, starts), last - 1)
    levels, size = np.linspace(0, 1, len(times)), len(times)
    for _ in range(_EM_STEPS):
        claims = weights / (levels[last] - levels[before]) / weights.sum()
        changes = np.bincount(before, claims, size) - np.bincount(last, claims, size)
        previous = levels
        levels = np.r_[0, np.cumsum(np.diff(levels) * np.cumsum(changes)[:-1])]
        if np.abs(levels - previous).max() < 1e-7:
            break
    return times[1:-1], levels[1:-1]


def at_risk(sample: Sample) -> Array:
    """Count the units under observation just before each row of one sorted sample."""
    weights = sample.weights()[0]
    remaining = np.cumsum(weights[::-1])[::-1]
    if sample.entry is None:
        return remaining
    order = np.argsort(sample.entry[0])
    later = np.r_[np.cumsum(weights[order][::-1])[::-1], 0]
    return np.asarray(
        remaining - later[np.searchsorted(sample.entry[0, order], sample.values[0])]
    )


def product_limit(sample: Sample, events: Array) -> Array:
    """Give Kaplan and Meier's chance of none of `events` up to and with each row."""
    return np.cumprod(1 - events * sample.weights()[0] / at_risk(sample))


def empirical_cdf(sample: Sample) -> tuple[Array, Array]:
    """Give the known times, and F at each: Kaplan–Meier's, or Turnbull's."""
    if sample.since is not None:
        ends = np.where(sample.failed(), sample.values, np.inf)
        return _turnbull(sample.since[0], ends[0], sample.weights()[0])
    is_last = np.r_[np.diff(sample.values[0]) > 0, True]
    return sample.values[0, is_last], 1 - product_limit(sample, sample.failed()[0])[
        is_last
    ]


def plotting_points(sample: Sample) -> tuple[Array, Array]:
    """Give the failure times and their positions on probability paper."""
    n, failed = sample.size, sample.failed()[0]
    if sample.since is not None:
        times, levels = empirical_cdf(sample)
        shown = np.isin(times, sample.values[0, failed]) & (n * levels > 0.5)
        return times[shown], plotting_positions(n * levels[shown], n)
    # By Johnson's rule, a row's k-th failure leaves (risk + 1 − k)/(risk + 1) of the rest.
    risk, counts = at_risk(sample)[failed] + 1, sample.weights()[0, failed]
    before = np.cumprod(np.r_[1, 1 - counts / risk])[:-1]
    drawn = np.minimum(counts, max(_MOST_POINTS // max(len(counts), 1), 1)).astype(int)
    rows = np.arange(len(counts)).repeat(drawn)
    k = (np.arange(len(rows)) + 1 - (np.cumsum(drawn) - drawn)[rows]) * (
        counts / drawn
    )[rows]
    ranks = (n + 1) * (1 - before[rows] * (1 - k / risk[rows]))
    return sample.values[0, failed][rows], plotting_positions(ranks, n)
