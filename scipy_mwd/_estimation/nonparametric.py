"""The distribution function of one sample, without the model."""

import numpy as np
from scipy import optimize

from scipy_mwd._batch import Array
from scipy_mwd._estimation.samples import Sample, johnson_rest, plotting_positions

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


def is_one_look(sample: Sample) -> bool:
    """Tell whether each unit of one sample was inspected once, and had failed or not."""
    return sample.since is not None and bool((sample.since[sample.failed()] <= 0).all())


def is_one_schedule(sample: Sample) -> bool:
    """Tell whether no time in one sample lies inside another row's interval."""
    times, failed = np.unique([sample.starts(), sample.values]), sample.failed()
    first, last = np.searchsorted(
        times, [sample.starts()[failed], sample.values[failed]]
    )
    return bool((last - first <= 1).all())


def empirical_cdf(sample: Sample) -> tuple[Array, Array]:
    """Give the known times, and F at each: Turnbull's estimate.

    Unless intervals overlap, that is Kaplan and Meier's.
    """
    if is_one_look(sample):
        times, rows = np.unique(sample.values[0], return_inverse=True)
        seen = np.bincount(rows, sample.weights()[0])
        failed = np.bincount(rows, (sample.weights() * sample.failed())[0])
        return times, optimize.isotonic_regression(failed / seen, weights=seen).x
    if sample.since is not None and not is_one_schedule(sample):
        ends = np.where(sample.failed(), sample.values, np.inf)
        return _turnbull(sample.since[0], ends[0], sample.weights()[0])
    is_last = np.r_[np.diff(sample.values[0]) > 0, True]
    levels = 1 - product_limit(sample, sample.failed()[0])
    return sample.values[0, is_last], levels[is_last]


def plotting_points(sample: Sample) -> tuple[Array, Array]:
    """Give the failure times and their positions on probability paper."""
    n, failed = sample.size, sample.failed()[0]
    if sample.since is not None:
        times, levels = empirical_cdf(sample)
        shown = np.isin(times, sample.values[0, failed]) & (n * levels > 0.5)
        return times[shown], plotting_positions(n * levels[shown], n)
    counts = sample.weights()[0, failed]
    rests = np.r_[1, johnson_rest(counts, at_risk(sample)[failed])]
    drawn = np.minimum(counts, max(_MOST_POINTS // max(len(counts), 1), 1)).astype(int)
    # A row's failures take even steps in rank.
    places = np.r_[0, np.cumsum(drawn)]
    ranks = (n + 1) * (1 - np.interp(np.arange(places[-1]) + 1, places, rests))
    return sample.values[0, failed].repeat(drawn), plotting_positions(ranks, n)
