"""The distribution function of one sample, without the model, for plots."""

import numpy as np

from scipy_mwd._batch import Array
from scipy_mwd._estimation.sample import Sample, plotting_positions

_EM_STEPS = 2000


def _turnbull(starts: Array, ends: Array) -> tuple[Array, Array]:
    """Give F at every known time, for units that failed in (start, end], by EM."""
    times = np.unique(np.r_[0.0, starts, ends, np.inf])
    # Cell k reaches from times[k - 1] to times[k]; each unit lies in a run of cells.
    last = np.searchsorted(times, ends)
    before = np.minimum(np.searchsorted(times, starts), last - 1)
    levels, size = np.linspace(0, 1, len(times)), len(times)
    for _ in range(_EM_STEPS):
        claims = 1 / (levels[last] - levels[before]) / len(ends)
        changes = np.bincount(before, claims, size) - np.bincount(last, claims, size)
        previous = levels
        levels = np.r_[0, np.cumsum(np.diff(levels) * np.cumsum(changes)[:-1])]
        if np.abs(levels - previous).max() < 1e-7:
            break
    return times[1:-1], levels[1:-1]


def empirical_cdf(sample: Sample) -> tuple[Array, Array]:
    """Give the known times, and F at each: Kaplan–Meier's, or Turnbull's."""
    return _turnbull(
        sample.starts()[0], np.where(sample.failed(), sample.values, np.inf)[0]
    )


def plotting_points(sample: Sample) -> tuple[Array, Array]:
    """Give the failure times and their positions on probability paper."""
    n, failed = sample.values.shape[1], sample.failed()[0]
    if sample.since is None:
        return sample.values[0, failed], plotting_positions(
            sample.ranks()[0, failed], n
        )
    times, levels = empirical_cdf(sample)
    shown = np.isin(times, sample.values[0, failed]) & (n * levels > 0.5)
    return times[shown], plotting_positions(n * levels[shown], n)
