"""Find the joint likelihood's maximum, with more starts where it has rival peaks.

Where the copula is tighter than n ranks can resolve, the margins gain much by bending
to put some of the pairs on one curve, and each choice of pairs is a peak of its own.
"""

import numpy as np

from scipy_mwd._batch import Array, take
from scipy_mwd._estimation.joint import JointLikelihood, PairProblem
from scipy_mwd._estimation.solver import Solution, keep_better, minimize

# Values of |τ| at which θ is held in turn, so that the margins settle on the way up.
_RUNGS = (0.5, 0.9, 0.99)
_RUNG_TOLERANCE = 1e-4
# The coordinates with the two margins exchanged.
_MIRROR = [3, 4, 5, 0, 1, 2, 6]


def _climb(
    criterion: JointLikelihood,
    point: Array,
    lower: Array,
    upper: Array,
    rungs: list[Array],
    tolerance: float,
) -> Solution:
    for position in rungs:
        start, low, high = (
            np.column_stack([array[:, :6], position]) for array in (point, lower, upper)
        )
        point = minimize(criterion, start, low, high, _RUNG_TOLERANCE).point
    return minimize(criterion, np.clip(point, lower, upper), lower, upper, tolerance)


def _rivals(
    problem: PairProblem, start: Array, tau: Array, tolerance: float
) -> list[Solution]:
    """Climb by the rungs below `tau`, and climb both ways with the margins exchanged.

    Where the loss is not convex, the solver's path depends on the order of the
    coordinates. With both orders tried, it cannot matter which column is the strength.
    """
    criterion, box = problem.likelihood, (start, problem.lower, problem.upper)
    rungs = [
        criterion.copula.with_tau(np.clip(tau, -rung, rung)).to_solver()
        for rung in _RUNGS
    ]
    point, lower, upper = (array[:, _MIRROR] for array in box)
    rivals = [_climb(criterion, *box, rungs, tolerance)]
    for route in ([], rungs):
        found = _climb(criterion.swapped(), point, lower, upper, route, tolerance)
        rivals.append(found._replace(point=found.point[:, _MIRROR]))
    return rivals


def maximise(problem: PairProblem, start: Array, n: int, tolerance: float) -> Solution:
    """Solve each row of `n` pairs from `start`, and again if it ends very tight."""
    best = minimize(problem.likelihood, start, problem.lower, problem.upper, tolerance)
    tau = problem.pair(best.point).copula.kendall_tau()
    rows = np.flatnonzero(np.abs(tau) > min(1 - 1 / n, _RUNGS[-1]))
    if rows.size and problem.likelihood.paired:
        for found in _rivals(take(problem, rows), start[rows], tau[rows], tolerance):
            keep_better(best, rows, found)
    return best
