"""Maximum likelihood and maximum product of spacings, both convex in β.

A failure at a known time adds −log g(η) − log dη/dx, one within an interval the log of
its chance, and a unit that is still running its cumulative hazard H. Spacings are the
same likelihood, with each failure placed in the interval since the one before. A unit
that entered late takes its H up to then off again, which is not convex.

See "Fitting" in docs/model.md.
"""

from collections.abc import Callable, Sequence
from functools import lru_cache, partial, reduce
from typing import NamedTuple

import numpy as np

from scipy_mwd._batch import CHUNK_VALUES, Array, take
from scipy_mwd._estimation.method import (
    Frame,
    Linearization,
    Method,
    combine,
    gram,
    regress,
    total,
)
from scipy_mwd._estimation.samples import Sample, plotting_positions
from scipy_mwd._estimation.solver import (
    Criterion,
    Expansion,
    Solution,
    expand,
    keep_better,
    minimize,
)
from scipy_mwd._formulas.link import Between, Link
from scipy_mwd._formulas.links import Links

# Each further start has this multiple of the first one's slope, with this share in b.
_STARTS = [(size, share) for size in (0.1, 1.0, 4.0) for share in (0.0, 1.0)]
# If η rises by less than this over all ages, the fit is diverging towards a hazard of c/x.
_LEAST_RISE = 1e-3
# Far into a long upper tail the hazard does not depend on a, so the loss has no minimum.
_LEAST_BEND = 1e-6


def level_shift(link: Link, failed: Array, lived: Array) -> Array:
    """Give the shift in η at which the expected number of failures is about the observed
    one.

    For the Weibull link it is exact, and gives the best a for the other shapes.
    """
    return np.asarray(link.eta_of_cumhazard(failed) - link.eta_of_cumhazard(lived))


def _with_best_level(sample: Sample, frame: Frame, point: Array) -> Array:
    assert sample.entry is not None
    at_exit = combine(point, frame.features(sample.values))
    at_entry = combine(
        point, frame.features(np.where(sample.entry > 0, sample.entry, sample.values))
    )
    top, link = at_exit.max(axis=1, keepdims=True), frame.link.first
    lived = link.cumhazard(at_exit - top)
    lived -= (sample.entry > 0) * link.cumhazard(at_entry - top)
    means = (np.average(v, 1, sample.weights()) for v in (sample.failed(), lived))
    point = point.copy()
    point[:, 0] += level_shift(link, *means) - top[:, 0]
    return point


def solve_late_entry(
    criterion: Criterion,
    sample: Sample,
    frame: Frame,
    start: Array,
    limits: tuple[Array, Array],
) -> Solution:
    """Solve from starts with less and more slope, in b and in λ, and keep the best."""
    assert sample.entry is not None
    lower, upper = limits
    starts = [start] + [
        frame.with_share_in_b(start * [1, size, size], share) for size, share in _STARTS
    ]
    points = [
        _with_best_level(sample, frame, np.clip(point, lower, upper))
        for point in starts
    ]
    rows = np.tile(np.arange(len(start)), len(starts))
    first = np.clip(np.concatenate(points), lower[rows], upper[rows])
    best = Solution.unsolved(start)
    keep_better(
        best, rows, minimize(take(criterion, rows), first, lower[rows], upper[rows])
    )

    earliest = np.where(sample.weights() > 0, sample.entry, np.inf).min(
        axis=1, keepdims=True
    )
    rise = combine(best.point, frame.differences(earliest, sample.values[:, -1:]))[:, 0]
    is_free = (lower < upper)[:, 0] & (lower < upper)[:, 1:].any(axis=1)
    is_level = expand(criterion, best.point).hessian[:, 0, 0] < _LEAST_BEND
    is_adrift = (is_free & (rise < _LEAST_RISE)) | ((lower < upper)[:, 0] & is_level)
    return best._replace(converged=best.converged & ~is_adrift)


_SHARE_IN_B = 0.1
_BOTH_ENDS = np.array([0, -1])


def _used(arrays: Sequence[Array], weights: Array) -> list[Array]:
    """Leave out the rows that count in no sample: a tail has just one censored row."""
    rows = np.flatnonzero(weights.any(axis=0))
    return [array[..., rows] for array in arrays]


class _Exact(NamedTuple):
    slopes: Array
    # How many failures each value stands for, if not one.
    weights: Array | None

    def __call__(self, point: Array, features: Array, link: Links) -> Expansion:
        eta, slope, weights = (
            combine(point, features),
            combine(point, self.slopes),
            self.weights,
        )
        if weights is not None:
            eta = np.where(weights > 0, eta, 0.0)
        value, first, second = link.log_density_curve(eta)
        value += np.log(slope)
        inverse = (1.0 if weights is None else weights) / slope
        if weights is not None:
            value, first, second = value * weights, first * weights, second * weights
        return Expansion(
            -np.add.reduce(value, axis=1),
            -(total(features, first) + total(self.slopes, inverse)),
            gram(self.slopes, inverse / slope) - gram(features, second),
        )


class _Intervals(NamedTuple):
    """Failures within intervals. `differences` has the features at the end less those at
    the start.
    """

    features: Array
    differences: Array
    # Added to the rise in η: infinite for an interval with no start, else zero.
    openness: Array
    weights: Array | None

    def __call__(self, point: Array, link: Links) -> Expansion:
        features = self.features
        eta, rise = combine(point, features), combine(point, self.differences)
        if self.weights is not None:
            eta = np.where(self.weights > 0, eta, 0.0)
        terms = link.each(lambda one: one.between, eta, rise + self.openness)
        if self.weights is not None:
            terms = Between(*(term * self.weights for term in terms))
        across = gram(features, terms.by_both, self.differences)
        return Expansion(
            np.add.reduce(terms.value, axis=1),
            total(features, terms.by_eta) + total(self.differences, terms.by_rise),
            gram(features, terms.by_eta_twice)
            + gram(self.differences, terms.by_rise_twice)
            + (across + across.mT),
        )


class _Survivals(NamedTuple):
    """Times that units survived. A time of late entry has a negative weight."""

    features: Array
    weights: Array

    @classmethod
    def of(cls, frame: Frame, times: list[Array], weights: list[Array]) -> "_Survivals":
        counted = np.hstack(weights)
        outlived, counted = _used([np.hstack(times), counted], counted)
        features = frame.features(np.where(counted != 0, outlived, frame.unit))
        return cls(features * (counted != 0)[:, None], counted)

    def __call__(self, point: Array, link: Links) -> Expansion:
        value, slope, curvature = link.cumhazard_curve(combine(point, self.features))
        return Expansion(
            np.vecdot(value, self.weights),
            total(self.features, slope * self.weights),
            gram(self.features, curvature * self.weights),
        )


class Likelihood(NamedTuple):
    # Of the sample's values.
    features: Array
    link: Links
    exact: _Exact | None = None
    intervals: _Intervals | None = None
    survivals: _Survivals | None = None

    def __call__(self, point: Array) -> Expansion:
        terms = [self.exact(point, self.features, self.link)] if self.exact else []
        terms += [
            term(point, self.link) for term in (self.intervals, self.survivals) if term
        ]
        return reduce(Expansion.plus, terms)


def _intervals(
    frame: Frame, features: Array, starts: Array, ends: Array, weights: Array | None
) -> _Intervals:
    closed = (starts > 0) & (starts < ends)
    differences = frame.differences(np.where(closed, starts, ends), ends)
    return _Intervals(features, differences, np.where(closed, 0.0, np.inf), weights)


def likelihood(sample: Sample, frame: Frame) -> Likelihood:
    features, slopes = frame.features(sample.values), frame.slopes(sample.values)
    if sample.is_complete:
        return Likelihood(features, frame.link, _Exact(slopes, sample.counts))
    counts, within = sample.weights(), sample.starts() < sample.values
    exact, intervals = _Exact(slopes, counts * (sample.failed() & ~within)), None
    if sample.since is not None:
        columns = features, sample.since, sample.values, counts * within
        intervals = _intervals(frame, *_used(columns, counts * within))
    times, weights = [sample.values], [counts * ~sample.failed()]
    if sample.entry is not None:
        times, weights = (
            [*times, sample.entry],
            [*weights, -counts * (sample.entry > 0)],
        )
    survivals = _Survivals.of(frame, times, weights)
    return Likelihood(
        features,
        frame.link,
        exact,
        intervals,
        survivals if survivals.weights.size else None,
    )


def spacings(sample: Sample, frame: Frame) -> Likelihood:
    """Give tied failures one interval each, which is SciPy's rule for ties."""
    values, failed = sample.values, sample.failed()
    latest = np.maximum.accumulate(values * failed, axis=1)
    earlier = np.zeros_like(values)
    earlier[:, 1:] = latest[:, :-1] * (latest[:, :-1] < values[:, 1:])
    starts, counts = np.maximum.accumulate(earlier, axis=1), sample.counts
    # The last spacing reaches from the last failure to infinity.
    features, once = frame.features(values), np.ones((len(values), 1))
    survivals = _Survivals(features[..., -1:], once)
    if sample.censored or counts is not None:
        weights = [once, sample.weights() * ~failed]
        survivals = _Survivals.of(frame, [latest[:, -1:], values], weights)
        counts = sample.weights() * failed
    intervals = _intervals(frame, features, starts, values, counts)
    return Likelihood(features, frame.link, None, intervals, survivals)


@lru_cache(maxsize=8)
def _plain_targets(link: Link, n: int) -> tuple[Array, Array, Array]:
    return _targets(link, np.ones((1, n)))


def _targets(link: Link, counts: Array) -> tuple[Array, Array, Array]:
    """Give each value's η on probability paper, its weight, and the range of plausible η."""
    totals = np.cumsum(counts, axis=1)
    positions = plotting_positions(totals - (counts - 1) / 2, totals[:, -1:])
    targets = link.eta_of_probability(positions)
    # Weighting by the inverse of each η's variance lands near the optimum.
    weights = (
        np.exp(2 * link.log_density(targets)) / (positions - positions**2) * counts
    )
    return targets, weights, link.eta(np.e * totals[:, -1:] * [-1, 1])


def _start(
    sample: Sample, frame: Frame, features: Array, lower: Array, upper: Array
) -> Array:
    """Regress as if every unit had failed: a convex loss needs only a finite start."""
    link, counts, width = frame.link.first, sample.weights(), sample.values.shape[1]
    is_plain = sample.counts is None and width <= CHUNK_VALUES
    targets, weights, farthest = (
        _plain_targets(link, width) if is_plain else _targets(link, counts)
    )
    point = regress(features, targets, weights, lower, upper)
    if lower[0, 0] == upper[0, 0]:
        return point
    # From b = 0, with a value near 0, each of Newton's steps would only double b.
    if (lower[0] < upper[0]).all() and np.count_nonzero(at_zero := point[:, 1:2] == 0):
        point = np.where(at_zero, frame.with_share_in_b(point, _SHARE_IN_B), point)
    # If an outlier dominates the loss at this start, Newton's method converges slowly.
    eta = combine(point, features)
    if np.count_nonzero((excess := (eta[:, _BOTH_ENDS] / farthest).max(axis=1)) > 1):
        point = np.clip(point / np.maximum(excess, 1)[:, None], lower, upper)
        eta = combine(point, features)
    n = counts.sum(axis=1)
    failures = n if sample.running is None else n - np.vecdot(sample.running, counts)
    point[:, 0] += level_shift(
        link, failures / n, np.vecdot(link.cumhazard(eta), counts) / n
    )
    return point


def _solve(
    build: Callable[[Sample, Frame], Likelihood],
    sample: Sample,
    frame: Frame,
    lower: Array,
    upper: Array,
) -> Solution:
    criterion = build(sample, frame)
    start = _start(sample, frame, criterion.features, lower, upper)
    if sample.entry is not None:
        return solve_late_entry(criterion, sample, frame, start, (lower, upper))
    return minimize(criterion, start, lower, upper)


def _linearize(sample: Sample, frame: Frame, point: Array) -> Linearization:
    """Linearise the likelihood, to which spacings are equivalent in large samples.

    The scores hold for complete samples; censored ones need only the Jacobian.
    """
    plain = frame._replace(basis=None)
    hessian = expand(likelihood(sample, plain), point).hessian
    eta = combine(point, plain.features(sample.values))
    excess = -frame.link.log_density_curve(eta).slope
    slope = combine(point, plain.slopes(sample.values))
    scores = frame.features(sample.values) * excess[:, None]
    scores -= frame.slopes(sample.values) / slope[:, None]
    assert frame.basis is not None
    return Linearization(scores, frame.basis.mT @ hessian @ frame.basis)


MLE = Method(
    likelihood,
    partial(_solve, likelihood),
    _linearize,
    efficient=True,
    takes_intervals=True,
    theta_method="mle",
)
MPS = MLE._replace(
    criterion=spacings, solve=partial(_solve, spacings), takes_intervals=False
)
