"""Plain and weighted least squares between F and the plotting positions."""

from functools import partial
from typing import NamedTuple

import numpy as np

from scipy_mwd._batch import Array, concatenate, rows_per_chunk, take
from scipy_mwd._estimation.methods.method import Linearization, Method
from scipy_mwd._estimation.methods.start import regress
from scipy_mwd._estimation.sample import (
    Frame,
    Sample,
    combine,
    gram,
    plotting_positions,
    rank_weights,
    total,
)
from scipy_mwd._estimation.solver import Expansion, Solution, best_of_starts, minimize

# A rival minimum fits part of the sample closely and gives up on the rest. These
# stretches of the failures, as shares of their number, each lead to one if it exists.
_WINDOWS = np.array(
    [(0, 0.4), (0, 0.6), (0, 0.8), (0.2, 0.6), (0.2, 0.8), (0.4, 0.8)]
    + [(0.2, 1), (0.4, 1), (0.6, 1), (0, 0.95), (0.05, 1)]
)
_CLOSE_FIT = 0.035
_FEW_FAILURES = 20


class Squares(NamedTuple):
    features: Array
    # One minus the plotting positions.
    survivals: Array
    weights: Array

    def _parts(self, point: Array) -> tuple[Array, Array, Array]:
        """Give H, dF/dη and F − p."""
        # F is 1 to rounding from here on.
        cumhazard = np.exp(np.minimum(combine(point, self.features), 4.0))
        survival = np.exp(-cumhazard)
        return cumhazard, cumhazard * survival, self.survivals - survival

    def __call__(self, point: Array) -> Expansion:
        cumhazard, slope, residual = self._parts(point)
        pull = 2 * self.weights * slope
        return Expansion(
            np.vecdot(self.weights * residual, residual),
            total(self.features, pull * residual),
            gram(self.features, pull * (slope + residual * (1 - cumhazard))),
        )

    def start(self, window: Array | float, lower: Array, upper: Array) -> Array:
        """Regress in η, with the weights that mimic the loss near a perfect fit."""
        cumhazard = -np.log(self.survivals)
        weights = self.weights * window * (cumhazard * self.survivals) ** 2
        return regress(self.features, np.log(cumhazard), weights, lower, upper)


def squares(weighted: bool, sample: Sample, frame: Frame) -> Squares:
    n, ranks = sample.values.shape[1], sample.ranks()
    weights = sample.failed() * (rank_weights(ranks, n) if weighted else 1.0)
    survivals = 1 - plotting_positions(ranks, n) + np.zeros_like(weights)
    return Squares(frame.features(sample.values), survivals, weights)


def _from_windows(criterion: Squares, lower: Array, upper: Array) -> Solution:
    count = len(lower)
    rows = np.tile(np.arange(count), len(_WINDOWS))
    criterion, lower, upper = take(criterion, rows), lower[rows], upper[rows]
    order = np.cumsum(criterion.weights > 0, axis=1)
    low, high = _WINDOWS.repeat(count, axis=0).T[..., None] * order[:, -1:]
    # The rest keeps a trace of weight, in case the window holds one tied value.
    window = np.where((order > np.ceil(low - 1e-9)) & (order <= high + 1e-9), 1, 1e-9)
    start = criterion.start(window, lower, upper)
    return best_of_starts(minimize(criterion, start, lower, upper), count)


def _solve(
    weighted: bool, sample: Sample, frame: Frame, lower: Array, upper: Array
) -> Solution:
    criterion = squares(weighted, sample, frame)
    solution = minimize(criterion, criterion.start(1.0, lower, upper), lower, upper)

    misfit = np.sqrt(solution.loss / criterion.weights.sum(axis=1))
    failures = np.count_nonzero(criterion.weights, axis=1)
    share = failures / sample.values.shape[1]
    doubtful = np.flatnonzero((misfit > _CLOSE_FIT * share) | (failures < _FEW_FAILURES))
    size = rows_per_chunk(sample.values.shape[1] * 3)
    for first in range(0, len(doubtful), size):
        rows = doubtful[first : first + size]
        rival = _from_windows(take(criterion, rows), lower[rows], upper[rows])
        best = best_of_starts(concatenate([take(solution, rows), rival]), len(rows))
        for field, values in zip(solution, best, strict=True):
            field[rows] = values
    return solution


def _linearize(
    weighted: bool, sample: Sample, frame: Frame, point: Array
) -> Linearization:
    """Follow each unit's effect on the plotting positions, which are what is random."""
    criterion = squares(weighted, sample, frame._replace(basis=None))
    _, slope, _ = criterion._parts(point)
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
