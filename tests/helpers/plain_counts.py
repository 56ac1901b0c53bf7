"""Lower bounds on R from counting alone, by the textbook formulas."""

import numpy as np
from scipy import stats


def korn_graubard(failure, units, level):
    return stats.beta.ppf(1 - level, (1 - failure) * units, failure * units + 1)


def by_kaplan_meier(values, running, load, level, entry=-np.inf):
    """Take the widest limit at any failure up to the load. None if there is no failure."""
    bounds, passed, relative_variance = [], 1.0, 0
    for time in np.unique(values[~running & (values <= load)]):
        at_risk = np.sum((values >= time) & (entry < time))
        failed = np.sum((values == time) & ~running)
        if at_risk == failed:
            return 0.0
        relative_variance += failed / (at_risk * (at_risk - failed))
        passed *= 1 - failed / at_risk
        units = (1 - passed) / (passed * relative_variance)
        bounds.append(korn_graubard(1 - passed, units, level))
    return min(bounds, default=None)


def by_mann_whitney(x, y, level):
    """With DeLong's variance. None if the samples do not overlap."""
    fails = (x[:, None] < y) + (x[:, None] == y) / 2
    if not 0 < (failure := fails.mean()) < 1:
        return None
    variance = sum(fails.mean(1 - k).var(ddof=1) / fails.shape[k] for k in (0, 1))
    units = failure * (1 - failure) / max(variance, 1e-300)
    return korn_graubard(failure, np.clip(units, min(fails.shape), fails.size), level)


def against_a_law(x, load, level):
    """None unless at least half a failure is expected among the values."""
    chances = load.sf(x)
    if not 0.5 < chances.sum() < len(x):
        return None
    failure, variance = chances.mean(), chances.var(ddof=1) / len(x)
    units = max(failure * (1 - failure) / max(variance, 1e-9 * failure**2), len(x))
    return korn_graubard(failure, units, level)
