"""The distribution function of one sample, without the model."""

from functools import lru_cache
from typing import NamedTuple

import numpy as np
from scipy import optimize

from scipy_mwd._batch import Array, quiet, take
from scipy_mwd._estimation.samples import Sample, johnson_rest, plotting_positions
from scipy_mwd._estimation.tails import SAME

_EM_STEPS = 2000
_MOST_POINTS = 5000
# A step of less than this share of one unit is what is left of the EM's start.
_LEAST_STEP = 1e-3
# This and its inverse stand for the open ends of an interval, as exact values.
_TINY = 1e-300
# `spread_out` splits an interval into this many steps.
_PIECES = 16


def _turnbull(starts: Array, ends: Array, weights: Array) -> tuple[Array, Array]:
    """Give F at every known time, for units that failed in (start, end], by EM."""
    times = np.unique(np.r_[0.0, starts, ends, np.inf])
    # Cell k reaches from times[k - 1] to times[k]; each unit lies in a run of cells.
    last = np.searchsorted(times, ends)
    before = np.minimum(np.searchsorted(times, starts), last - 1)
    runs = np.array([before, last], dtype=np.int64).tobytes()
    return times[1:-1], _self_consistent(
        runs, weights.astype(float).tobytes(), len(times)
    )


@lru_cache(maxsize=4)
def _self_consistent(runs: bytes, counts: bytes, size: int) -> Array:
    """Give F at the end of each cell, by EM. Scaling the values changes no cell, so the
    search for a factor finds the result in the cache."""
    before, last = np.frombuffer(runs, dtype=np.int64).reshape(2, -1)
    weights = np.frombuffer(counts)
    # Mass can lie only where one unit's interval ends, and one has begun since the last end.
    cells = np.arange(1, size)
    ends = np.isin(cells, last)
    since_last_end: Array = np.cumsum(ends) - ends
    has_start = (
        np.bincount(since_last_end, np.isin(cells - 1, before))[since_last_end] > 0
    )
    levels = np.r_[0, np.cumsum(ends & has_start)] / np.sum(ends & has_start)
    for _ in range(_EM_STEPS):
        claims = weights / (levels[last] - levels[before]) / weights.sum()
        changes = np.bincount(before, claims, size) - np.bincount(last, claims, size)
        previous = levels
        levels = np.r_[0, np.cumsum(np.diff(levels) * np.cumsum(changes)[:-1])]
        if np.abs(levels - previous).max() < 1e-7:
            break
    return np.asarray(levels[1:-1])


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


class PlainCdf(NamedTuple):
    """The steps of `empirical_cdf`, each with the number of units that it is worth."""

    # A step lies somewhere between these, which are equal for an exact value. An interval
    # that is open has an infinite end.
    starts: Array
    ends: Array
    # F before the first step and after each. A binomial share of so many `units` has the
    # same variance.
    shares: Array
    units: Array

    @classmethod
    @quiet
    def of(cls, sample: Sample) -> "PlainCdf":
        if sample.counts is not None:
            sample = take(sample, np.s_[:, sample.counts[0] > 0])
        if sample.is_complete:
            values, rows = np.unique(sample.values[0], return_inverse=True)
            totals = np.r_[0, np.cumsum(np.bincount(rows, sample.weights()[0]))]
            return cls(
                values, values, totals / totals[-1], np.full(len(totals), totals[-1])
            )
        sample = Sample.of(*sample)
        times, levels = empirical_cdf(sample)
        # Units that outlived the last time make one more step.
        times, levels = np.r_[times, np.inf], np.r_[levels, 1]
        is_step = np.diff(levels, prepend=0) > _LEAST_STEP / sample.size
        ends, shares = times[is_step], np.r_[0, levels[is_step][:-1], 1]
        known = np.unique(np.r_[-np.inf, sample.values[0], sample.starts()[0]])
        known = known[known != 0]
        is_exact = np.isin(ends, sample.values[sample.exact()])
        starts = np.where(is_exact, ends, known[np.searchsorted(known, ends) - 1])
        return cls(starts, ends, shares, _units_worth(sample, starts, ends, shares))

    def mirrored(self) -> "PlainCdf":
        """Give that of the negated values."""
        starts, ends, shares, units = (field[::-1] for field in self)
        return PlainCdf(-ends, -starts, 1 - shares, units)

    @quiet
    def spread_out(self) -> "PlainCdf":
        """Replace each interval's step by smaller ones, evenly spaced in logs within it.

        A step that is open at one end is put at that end.
        """
        is_closed = np.isfinite(self.starts) & np.isfinite(self.ends)
        counts = np.where(is_closed & (self.starts < self.ends), _PIECES, 1)
        steps = np.arange(len(counts)).repeat(counts)
        way = 1 - (np.cumsum(counts)[steps] - np.arange(len(steps)) - 1) / counts[steps]
        inside = self.starts[steps] * (self.ends / self.starts)[steps] ** (
            way - 0.5 / counts[steps]
        )
        at_open_end = np.where(np.isfinite(self.ends), self.starts, self.ends)
        places = np.where(is_closed[steps], inside, at_open_end[steps])
        shares = self.shares[steps + 1] - (1 - way) * np.diff(self.shares)[steps]
        return PlainCdf(
            places, places, np.r_[0, shares], self.units[np.r_[0, steps + 1]]
        )


def nearest_to_failure(sample: Sample, is_of_loads: bool) -> Sample:
    """Put each value that is only partly known at the end of its range that faces failure.

    Turnbull's estimate would put it where the other values are, and so might turn a failure
    into a pass. Run-outs stay, and so do a table of levels and one schedule of inspections.
    """
    if not sample.censored or is_one_look(sample):
        return sample
    starts, failed = sample.starts(), sample.failed()
    if not sample.exact().any() and is_one_schedule(sample):
        return sample
    is_between = (starts > 0) & (starts < sample.values)
    is_moved = is_between | (~failed if is_of_loads else starts <= 0)
    if is_of_loads:
        moved = np.where(failed, sample.values, 1 / _TINY)
    else:
        moved = np.maximum(starts * (1 + 4 * SAME), _TINY)
    values, starts = (np.where(is_moved, moved, v) for v in (sample.values, starts))
    return Sample.of(
        values,
        ~(failed | is_moved),
        None if (starts == values).all() else starts,
        *sample[3:],
    )


def _units_worth(sample: Sample, starts: Array, ends: Array, shares: Array) -> Array:
    """Give the number of units behind F, before the first step and after each."""
    weights, failed = sample.weights()[0], sample.failed()[0]

    values = sample.values[0]

    def at_most(own: Array, counts: Array, limits: Array) -> Array:
        order = np.argsort(own)
        totals = np.r_[0, np.cumsum(counts[order])]
        return np.asarray(totals[np.searchsorted(own[order], limits, "right")])

    if is_one_look(sample):
        # The units at the levels that were pooled.
        short = at_most(values, weights, np.nextafter(ends, 0))
        return np.asarray(np.diff(np.r_[0, short, sample.size]))
    if sample.since is not None and not is_one_schedule(sample):
        # The units that are known to lie on one side or the other.
        before = at_most(values, weights * failed, np.r_[0, ends])
        after = at_most(-sample.since[0], weights, -np.r_[starts.clip(1e-300), np.inf])
        return np.asarray(before + after)
    # Greenwood's variance. Where that is 0, take Peto's.
    rows = np.searchsorted(values, ends).clip(max=len(values) - 1)
    risk, survival = at_risk(sample)[rows], 1 - shares
    relative = np.cumsum((survival[:-1] / survival[1:] - 1) / risk)
    units = shares[1:] / survival[1:] / relative
    units[-1] = risk[-1] / survival[-2] * np.isfinite(ends[-1])
    return np.asarray(np.r_[risk[0], units])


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
