"""Maximum likelihood and maximum product of spacings, both convex in β.

Every unit adds the cumulative hazard that it lived through. A failure at a known
time then adds −log h, and one within an interval −log(1 − e^−ΔH). Spacings are
the same likelihood, with each failure placed in the interval since the one before.
A unit that entered late takes its hazard up to then off again, which is not convex.

See "Fitting" in docs/model.md.
"""

from collections.abc import Callable
from functools import partial
from typing import NamedTuple

import numpy as np

from scipy_mwd._batch import Array
from scipy_mwd._estimation.frame import Frame, combine, gram, total
from scipy_mwd._estimation.late_entry import solve_late_entry
from scipy_mwd._estimation.methods.method import Linearization, Method
from scipy_mwd._estimation.methods.start import regress
from scipy_mwd._estimation.sample import Sample, plotting_positions
from scipy_mwd._estimation.solver import Expansion, Solution, expand, minimize
from scipy_mwd._formulas.margin import depth_curve

_SHARE_IN_B = 0.1


class _Points(NamedTuple):
    """−Σ log h over exact failures, up to a constant."""

    # −Σ features, summed in advance to a last axis of length 1.
    drift: Array
    slopes: Array
    weights: Array

    def __call__(self, point: Array) -> Expansion:
        slope = combine(point, self.slopes)
        inverse, drift = self.weights / slope, np.add.reduce(self.drift, axis=2)
        return Expansion(
            np.vecdot(point, drift) - np.vecdot(self.weights, np.log(slope)),
            drift - total(self.slopes, inverse),
            gram(self.slopes, inverse / slope),
        )


class _Intervals(NamedTuple):
    """−Σ log(1 − e^−ΔH), with log ΔH = η + log(1 − e^−Δη) at each interval's end."""

    features: Array
    differences: Array
    # Added to Δη: infinite for an interval with no start, else zero.
    openness: Array
    weights: Array

    def __call__(self, point: Array) -> Expansion:
        rise = combine(point, self.differences) + self.openness
        odds = 1 / np.expm1(rise)
        log_increase = combine(point, self.features) - np.log1p(odds)
        value, first, second = depth_curve(log_increase)
        first *= self.weights
        direction = self.features + self.differences * odds[:, None]
        return Expansion(
            np.vecdot(self.weights, value),
            total(direction, first),
            gram(direction, second * self.weights)
            - gram(self.differences, first * odds * (1 + odds)),
        )


class Likelihood(NamedTuple):
    # Features of the time that each unit reached, or zeros if none is known.
    reached: Array
    points: _Points | None
    intervals: _Intervals | None
    # How many times each of `reached` counts, if not once.
    exposure: Array | None = None

    def __call__(self, point: Array) -> Expansion:
        cumhazard = np.exp(combine(point, self.reached))
        if self.exposure is not None:
            cumhazard = np.where(self.exposure != 0, cumhazard * self.exposure, 0.0)
        hessian = gram(self.reached, cumhazard)
        # The first feature is 1, so the Hessian holds ΣH and its gradient too.
        expansion = Expansion(hessian[:, 0, 0], hessian[:, 0], hessian)
        for term in (self.points, self.intervals):
            if term is not None:
                expansion = expansion.plus(term(point))
        return expansion


def _reached(frame: Frame, starts: Array) -> Array:
    known = starts > 0
    return frame.features(np.where(known, starts, frame.width)) * known[:, None]


def _intervals(frame: Frame, starts: Array, ends: Array, counted: Array) -> _Intervals:
    closed = (counted > 0) & (starts > 0)
    differences = frame.differences(np.where(closed, starts, ends), ends)
    openness = np.where(closed, 0.0, np.inf)
    return _Intervals(frame.features(ends), differences, openness, counted)


def likelihood(sample: Sample, frame: Frame) -> Likelihood:
    features = frame.features(sample.values)
    exact, reached, intervals = sample.failed(), features, None
    if sample.since is not None:
        within = sample.since < sample.values
        intervals = _intervals(
            frame, sample.since, sample.values, within * sample.weights()
        )
        exact, reached = exact & ~within, _reached(frame, sample.since)
    weights = exact * sample.weights()
    points = _Points(
        -total(features, weights)[..., None], frame.slopes(sample.values), weights
    )
    if sample.entry is None:
        return Likelihood(reached, points, intervals, sample.counts)
    reached = np.concatenate([reached, _reached(frame, sample.entry)], axis=2)
    return Likelihood(
        reached, points, intervals, np.hstack([sample.weights(), -sample.weights()])
    )


def spacings(sample: Sample, frame: Frame) -> Likelihood:
    """Give tied failures one interval each, which is SciPy's rule for ties."""
    values, failed = sample.values, sample.failed()
    latest = np.maximum.accumulate(values * failed, axis=1)
    earlier = np.zeros_like(values)
    earlier[:, 1:] = latest[:, :-1] * (latest[:, :-1] < values[:, 1:])
    starts = np.where(failed, np.maximum.accumulate(earlier, axis=1), values)
    reached = _reached(frame, np.concatenate([starts, latest[:, -1:]], axis=1))
    intervals = _intervals(frame, starts, values, failed * sample.weights())
    if sample.counts is None:
        return Likelihood(reached, None, intervals)
    return Likelihood(
        reached,
        None,
        intervals,
        np.pad(sample.counts, [(0, 0), (0, 1)], constant_values=1),
    )


def _start(sample: Sample, frame: Frame, lower: Array, upper: Array) -> Array:
    """Regress as if every unit had failed: a convex loss needs only a finite start."""
    counts = (
        np.ones((1, sample.values.shape[1])) if sample.counts is None else sample.counts
    )
    totals, features = np.cumsum(counts, axis=1), frame.features(sample.values)
    n = totals[:, -1]
    positions = plotting_positions(totals - (counts - 1) / 2, n[:, None])
    cumhazard = -np.log1p(-positions)
    # Weighting by the inverse of each η's variance lands near the optimum.
    weights = cumhazard**2 * (1 / positions - 1) * counts
    point = regress(features, np.log(cumhazard), weights, lower, upper)
    if lower[0, 0] == upper[0, 0]:
        return point
    # From b = 0, with a value near 0, each of Newton's steps would only double b.
    if np.count_nonzero(at_zero := point[:, 1:2] == 0):
        moved = frame.with_share_in_b(point, _SHARE_IN_B)
        point = np.where(
            at_zero & np.all(lower < upper, axis=1, keepdims=True), moved, point
        )
    # An outlier can leave all of ΣH to itself, from where Newton's method is slow.
    highest, limit = np.vecdot(point, features[..., -1]), np.log(n) + 1
    if np.count_nonzero(highest > limit):
        point = np.clip(
            point * (limit / np.maximum(highest, limit))[:, None], lower, upper
        )
    # Given the slopes, the best a makes ΣH equal the number of failures.
    eta = combine(point, features)
    failures = n if sample.running is None else n - np.vecdot(sample.running, counts)
    shares = np.vecdot(np.exp(eta - eta[:, -1:]), counts)
    point[:, 0] += np.log(failures / shares) - eta[:, -1]
    return point


def _solve(
    build: Callable[[Sample, Frame], Likelihood],
    sample: Sample,
    frame: Frame,
    lower: Array,
    upper: Array,
) -> Solution:
    start = _start(sample, frame, lower, upper)
    if sample.entry is not None:
        return solve_late_entry(
            build(sample, frame), sample, frame, start, (lower, upper)
        )
    return minimize(build(sample, frame), start, lower, upper)


def _linearize(sample: Sample, frame: Frame, point: Array) -> Linearization:
    """Linearise the likelihood, to which spacings are equivalent in large samples.

    The scores hold for complete samples; censored ones need only the Jacobian.
    """
    plain = frame._replace(basis=None)
    hessian = expand(likelihood(sample, plain), point).hessian
    excess = np.exp(combine(point, plain.features(sample.values))) - 1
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
