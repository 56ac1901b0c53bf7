"""Maximum likelihood when units came under observation late, which is not convex."""

import numpy as np

from scipy_mwd._batch import Array, take
from scipy_mwd._estimation.frame import Frame, combine
from scipy_mwd._estimation.samples import Sample
from scipy_mwd._estimation.solver import (
    Criterion,
    Solution,
    expand,
    keep_better,
    minimize,
)
from scipy_mwd._formulas.links.link import Link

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
