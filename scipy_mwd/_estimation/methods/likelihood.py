"""Maximum likelihood and maximum product of spacings, both convex in β.

Every unit adds the cumulative hazard that it lived through. A failure at a known
time then adds −log h, and one within an interval −log(1 − e^−ΔH). Spacings are
the same likelihood, with each failure placed in the interval since the one before.
"""

from collections.abc import Callable
from functools import partial
from typing import NamedTuple

import numpy as np

from scipy_mwd._batch import Array
from scipy_mwd._estimation.methods.method import Linearization, Method
from scipy_mwd._estimation.methods.start import regress
from scipy_mwd._estimation.sample import (
    Frame,
    Sample,
    combine,
    gram,
    plotting_positions,
    total,
)
from scipy_mwd._estimation.solver import Expansion, Solution, minimize
from scipy_mwd._formulas.margin import depth, depth_derivatives


class _Points(NamedTuple):
    """−Σ log h over exact failures, up to a constant."""

    # Σ features, summed in advance to a last axis of length 1.
    feature_total: Array
    slopes: Array
    weights: Array

    def __call__(self, point: Array) -> Expansion:
        slope = combine(point, self.slopes)
        inverse, drift = self.weights / slope, -self.feature_total.sum(axis=2)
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
        first, second = depth_derivatives(log_increase)
        first *= self.weights
        direction = self.features + self.differences * odds[:, None]
        return Expansion(
            np.vecdot(self.weights, depth(log_increase)),
            total(direction, first),
            gram(direction, second * self.weights)
            - gram(self.differences, first * odds * (1 + odds)),
        )


class Likelihood(NamedTuple):
    # Features of the time that each unit reached, or zeros if none is known.
    reached: Array
    points: _Points | None
    intervals: _Intervals | None

    def __call__(self, point: Array) -> Expansion:
        hessian = gram(self.reached, np.exp(combine(point, self.reached)))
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
    closed = counted & (starts > 0)
    differences = frame.differences(np.where(closed, starts, ends), ends)
    openness = np.where(closed, 0.0, np.inf)
    return _Intervals(frame.features(ends), differences, openness, counted * 1.0)


def likelihood(sample: Sample, frame: Frame) -> Likelihood:
    features = frame.features(sample.values)
    exact, reached, intervals = sample.failed(), features, None
    if sample.since is not None:
        within = sample.since < sample.values
        intervals = _intervals(frame, sample.since, sample.values, within)
        exact, reached = exact & ~within, _reached(frame, sample.since)
    weights = exact * 1.0
    points = _Points(
        total(features, weights)[..., None], frame.slopes(sample.values), weights
    )
    return Likelihood(reached, points, intervals)


def spacings(sample: Sample, frame: Frame) -> Likelihood:
    """Give tied failures one interval each, which is SciPy's rule for ties."""
    values, failed = sample.values, sample.failed()
    latest = np.maximum.accumulate(values * failed, axis=1)
    earlier = np.zeros_like(values)
    earlier[:, 1:] = latest[:, :-1] * (latest[:, :-1] < values[:, 1:])
    starts = np.where(failed, np.maximum.accumulate(earlier, axis=1), values)
    reached = _reached(frame, np.concatenate([starts, latest[:, -1:]], axis=1))
    return Likelihood(reached, None, _intervals(frame, starts, values, failed))


def _start(sample: Sample, frame: Frame, lower: Array, upper: Array) -> Array:
    """Regress as if every unit had failed: a convex loss needs only a finite start."""
    n = sample.values.shape[1]
    features = frame.features(sample.values)
    positions = plotting_positions(np.arange(1.0, n + 1)[None], n)
    cumhazard = -np.log1p(-positions)
    # Weighting by the inverse of each η's variance lands near the optimum.
    weights = cumhazard**2 * (1 / positions - 1)
    point = regress(features, np.log(cumhazard), weights, lower, upper)
    if lower[0, 0] == upper[0, 0]:
        return point
    # An outlier can leave all of ΣH to itself, from where Newton's method is slow.
    highest, limit = np.vecdot(point, features[..., -1]), np.log(n) + 1
    if np.count_nonzero(highest > limit):
        point = np.clip(
            point * (limit / np.maximum(highest, limit))[:, None], lower, upper
        )
    # Given the slopes, the best a makes ΣH equal the number of failures.
    eta = combine(point, features)
    failures = n if sample.running is None else n - sample.running.sum(axis=1)
    shares = np.exp(eta - eta[:, -1:]).sum(axis=1)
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
    return minimize(build(sample, frame), start, lower, upper)


def _linearize(sample: Sample, frame: Frame, point: Array) -> Linearization:
    """Linearise the likelihood, to which spacings are equivalent in large samples.

    The scores hold for complete samples; censored ones need only the Jacobian.
    """
    plain = frame._replace(basis=None)
    features, slopes = frame.features(sample.values), frame.slopes(sample.values)
    cumhazard = np.exp(combine(point, plain.features(sample.values)))
    slope = combine(point, plain.slopes(sample.values))
    scores = features * (cumhazard - 1)[:, None] - slopes / slope[:, None]
    hessian = likelihood(sample, plain)(point).hessian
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
