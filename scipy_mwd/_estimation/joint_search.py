"""Maximise the joint likelihood, from several starts where it may have local maxima.

When the dependence is stronger than n ranks can resolve, the margins can raise the
likelihood by bending to put some of the pairs on one curve. Each choice of pairs gives a
local maximum.

See "Fitting θ" in docs/model.md.
"""

from itertools import pairwise

import numpy as np

from scipy_mwd._batch import Array, take
from scipy_mwd._estimation.joint import JointLikelihood, PairProblem
from scipy_mwd._estimation.solver import Solution, keep_better, minimize

# θ is held at each of these |τ| in turn, and the margins are refitted at each stage.
_RUNGS = (0.5, 0.9, 0.99)
_RUNG_TOLERANCE = 1e-4
# A fit that ends above this |τ| may be a local maximum, however long the sample.
_TIGHT = 0.99
# The coordinates with the two margins exchanged.
_MIRROR = [3, 4, 5, 0, 1, 2, 6]


def _climb(
    criterion: JointLikelihood, point: Array, lower: Array, upper: Array, tau: Array
) -> Array:
    """Refit the margins at each stage below `tau`, and then at `tau` or the last stage."""
    point = point.copy()
    for below, rung in pairwise((0, *_RUNGS)):
        if (rows := np.flatnonzero(np.abs(tau) > below)).size:
            climbing = take(criterion, rows)
            held = climbing.copula.with_tau(np.clip(tau[rows], -rung, rung)).to_solver()
            box = (
                np.column_stack([end[rows, :6], held]) for end in (point, lower, upper)
            )
            start, low, high = box
            point[rows] = minimize(climbing, start, low, high, _RUNG_TOLERANCE).point
    return np.asarray(np.clip(point, lower, upper))


def _rivals(
    problem: PairProblem, start: Array, tau: Array, tolerance: float
) -> list[Solution]:
    """Search again by stages, and both by stages and directly with the margins exchanged.

    Where the loss is not convex, the solver's path depends on the order of the coordinates.
    Trying both orders makes the result independent of which column is the strength.
    """
    criterion, lower, upper = problem.likelihood, problem.lower, problem.upper
    climbed = _climb(criterion, start, lower, upper, tau)
    rivals = [minimize(criterion, climbed, lower, upper, tolerance)]
    criterion = criterion.swapped()
    start, lower, upper = (array[:, _MIRROR] for array in (start, lower, upper))
    for point in (start, _climb(criterion, start, lower, upper, tau)):
        found = minimize(criterion, point, lower, upper, tolerance)
        rivals.append(found._replace(point=found.point[:, _MIRROR]))
    return rivals


def maximise(problem: PairProblem, start: Array, n: int, tolerance: float) -> Solution:
    """Solve each row of `n` pairs from `start`, and again if it ends with |τ| near 1."""
    best = minimize(problem.likelihood, start, problem.lower, problem.upper, tolerance)
    if not problem.likelihood.paired:
        return best
    tau = problem.model(best.point).copula.kendall_tau()
    if (rows := np.flatnonzero(np.abs(tau) > min(1 - 1 / n, _TIGHT))).size:
        for found in _rivals(take(problem, rows), start[rows], tau[rows], tolerance):
            keep_better(best, rows, found)
    return best
