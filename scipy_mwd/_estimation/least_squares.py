"""Plain and weighted least squares between F and the plotting positions.

See "Fitting" in docs/model.md.
"""

from functools import partial
from itertools import combinations, product
from typing import NamedTuple

import numpy as np

from scipy_mwd._batch import (
    CHUNK_VALUES,
    Array,
    Curve,
    as_slice,
    pieces,
    rows_per_chunk,
    take,
)
from scipy_mwd._estimation.method import (
    Frame,
    Linearization,
    Method,
    combine,
    gram,
    regress,
    total,
)
from scipy_mwd._estimation.samples import Sample, plotting_positions, rank_weights
from scipy_mwd._estimation.solver import Expansion, Solution, keep_better, minimize
from scipy_mwd._formulas.link import Link
from scipy_mwd._formulas.margin import bend

# A start is (from, to, share): a regression on that range of the distinct failures, in
# which b supplies that share of the slope. A share of 1 holds λ at zero, and NaN leaves
# both free.
_WHOLE = [(0, 1, np.nan)]
_LOW_END = [(0, 1, 0.5)]
_FAR_LOW_END = [(0, 1, 0.03), (0.1, 1, np.nan)]
_HIGH_END = [(0, top, np.nan) for top in (0.6, 0.7, 0.8, 0.88, 0.93, 0.97, 0.99, 0.999)]
_FIRST_GROUPS = (_WHOLE, _LOW_END, _FAR_LOW_END, _HIGH_END)
_FIRST_STARTS = np.concatenate(_FIRST_GROUPS)
_TRIMS = np.array(list(product([0, 0.01, 0.12, 0.25], [0.85, 0.99, 1], [np.nan])))
_STRETCHES = np.array(
    [
        (low, high, share)
        for low, high in combinations([0, 0.01, 0.2, 0.4, 0.6, 0.8, 0.99, 1], 2)
        for share in (0, 1)
    ]
)
# In simulation, local minima arose only beyond these limits, which are lines in log n. One
# is on the root mean square residual. The others are on how far log x and x part at the
# extreme values.
_LATER_STARTS = ((0.033, _TRIMS), (0.05, _STRETCHES))
_BEND_SLOPES, _BEND_OFFSETS = np.array([[1.7, 8.0, 1.0], [-4.6, -25.0, -1.0]])


class Squares(NamedTuple):
    features: Array
    # One minus the plotting positions.
    survivals: Array
    weights: Array
    link: Link

    def survival(self, point: Array) -> Curve:
        return self.link.survival_curve(combine(point, self.features))

    def __call__(self, point: Array) -> Expansion:
        survival, slope, curvature = self.survival(point)
        residual = survival - self.survivals
        pull = self.weights * residual
        return Expansion(
            np.vecdot(pull, residual),
            2 * total(self.features, pull * slope),
            2 * gram(self.features, self.weights * slope * slope + pull * curvature),
        )

    def pooled(self, groups: Array) -> Array:
        """Give `survivals` with each tied group at its mean."""
        count, n = groups.shape
        labels = groups + (n + 1) * np.arange(count)[:, None]
        mass, moment = (
            np.bincount(labels.ravel(), terms.ravel())[labels]
            for terms in (self.weights, self.weights * self.survivals)
        )
        return np.where(mass > 0, moment / mass, 0.5)

    def start(self, window: Array | float, lower: Array, upper: Array) -> Array:
        """Regress in η, with the weights that mimic the loss near a perfect fit."""
        cumhazard = -np.log(self.survivals)
        eta = self.link.eta_of_cumhazard(cumhazard)
        density = np.exp(self.link.log_hazard(eta)) * self.survivals
        return regress(
            self.features, eta, self.weights * window * density**2, lower, upper
        )


def squares(weighted: bool, sample: Sample, frame: Frame) -> Squares:
    n, ranks = sample.values.shape[1], sample.ranks()
    weights = sample.failed() * (rank_weights(ranks, n) if weighted else 1.0)
    survivals = 1 - plotting_positions(ranks, n) + np.zeros_like(weights)
    return Squares(frame.features(sample.values), survivals, weights, frame.link.first)


class _Problems(NamedTuple):
    criterion: Squares
    # If there are ties, what the regressions aim at.
    pooled: Array | None
    lower: Array
    upper: Array
    # Each value's place among the distinct failures, from 1.
    places: Array
    # dη/d log x at the median, by the first regression.
    slope: Array

    def solve_from(self, starts: Array) -> Solution:
        """Solve each row from its own one of `starts`."""
        low, high, share = starts.T[..., None]
        last = self.places[:, -1:] - 1
        first = np.minimum(np.ceil(low * last), last - 1)
        end = np.maximum(np.floor(high * last), first + 1)
        inside = (self.places > first) & (self.places <= end + 1)
        held = (np.arange(3) == np.where(share < 1, 1, 2)) & np.isfinite(share)
        held &= (self.lower[:, 1:] < self.upper[:, 1:]).all(axis=1, keepdims=True)
        value = np.where(share < 1, share * self.slope[:, None], 0.0)
        squares = self.criterion
        if self.pooled is not None:
            squares = squares._replace(survivals=self.pooled)
        start = squares.start(
            inside, np.where(held, value, self.lower), np.where(held, value, self.upper)
        )
        return minimize(self.criterion, start, self.lower, self.upper)

    def improve(self, best: Solution, starts: Array, wanted: Array) -> None:
        """Try the starts that `wanted` (batch, starts) marks, and update `best`."""
        which, rows = np.nonzero(wanted.T)
        # A chunk holds both margins; but a long sample, taken alone, need not be copied.
        size = (
            2 * rows_per_chunk(n) if (n := self.places.shape[1]) < CHUNK_VALUES else 1
        )
        for part in pieces(len(rows), size):
            found = take(self, as_slice(rows[part])).solve_from(starts[which[part]])
            keep_better(best, rows[part], found)


def _solve(
    weighted: bool, sample: Sample, frame: Frame, lower: Array, upper: Array
) -> Solution:
    """Solve from one start, and from more wherever a local minimum is possible.

    A second minimum fits one part of the sample and ignores the rest. That can lower the
    loss if an extreme value lies where log x and x differ much, or if the whole fit is
    poor.
    """
    criterion = squares(weighted, sample, frame)
    count, n = sample.values.shape
    point = criterion.start(1.0, lower, upper)
    middle = sample.values[:, n // 2, None]
    slope = point[:, 1:2] + point[:, 2:] * middle / frame.width
    ends = sample.values[:, [0, 0, -1]] / middle
    bent = slope * bend(ends) > _BEND_SLOPES * np.log(n) + _BEND_OFFSETS
    bent &= upper[:, 2:] > 0
    wanted = np.hstack([np.ones((count, 1), dtype=bool), bent]).repeat(
        [len(group) for group in _FIRST_GROUPS], axis=1
    )

    places = np.cumsum(sample.new_failures(), axis=1)
    pooled = criterion.pooled(places) if places[:, -1].min() < n else None
    problems = _Problems(criterion, pooled, lower, upper, places, slope[:, 0])
    best = Solution.unsolved(point)
    problems.improve(best, _FIRST_STARTS, wanted)
    misfit = np.sqrt(best.loss / criterion.weights.sum(axis=1))
    misfit *= n / np.count_nonzero(criterion.weights, axis=1)
    for limit, starts in _LATER_STARTS:
        if np.count_nonzero(poor := misfit > limit):
            problems.improve(best, starts, poor[:, None].repeat(len(starts), axis=1))
    return best


def _linearize(
    weighted: bool, sample: Sample, frame: Frame, point: Array
) -> Linearization:
    """Give each unit's influence on the loss, which acts through the plotting positions."""
    criterion = squares(weighted, sample, frame._replace(basis=None))
    slope = -criterion.survival(point).slope
    features, pull = frame.features(sample.values), 2 * criterion.weights * slope
    leverage = features * (pull * criterion.survivals)[:, None]
    from_here = np.cumsum(leverage[..., ::-1], axis=-1)[..., ::-1]
    at_risk = np.arange(sample.values.shape[1], 0, -1) + 1.0
    jumps = from_here * (sample.failed() / at_risk)[:, None]
    scores = np.cumsum(jumps / at_risk, axis=-1) - jumps
    return Linearization(scores, gram(features, pull * slope))


def _method(name: str, *, weighted: bool) -> Method:
    return Method(
        partial(squares, weighted),
        partial(_solve, weighted),
        partial(_linearize, weighted),
        efficient=False,
        takes_intervals=False,
        theta_method=name,
    )


LSE = _method("lse", weighted=False)
WLSE = _method("wlse", weighted=True)
