"""Newton's method within bounds, for a whole batch of problems in each step."""

from typing import NamedTuple, Protocol

import numpy as np

from scipy_mwd._batch import Array, quiet, take

# Twice the gain that is left. The last step is still taken, which squares the error.
_TOLERANCE = 1e-11
_MAX_STEPS = 400
_ROUNDING = 1e-13


class Expansion(NamedTuple):
    """Losses (batch,), gradients (batch, p) and Hessians (batch, p, p)."""

    loss: Array
    gradient: Array
    hessian: Array

    def plus(self, other: "Expansion") -> "Expansion":
        return Expansion(*map(np.add, self, other))


class Criterion(Protocol):
    """A named tuple of batched arrays that expands its loss about a point."""

    def __call__(self, point: Array, /) -> Expansion: ...


class Solution(NamedTuple):
    point: Array
    loss: Array
    converged: Array

    @classmethod
    def unsolved(cls, start: Array) -> "Solution":
        count = len(start)
        return cls(start.copy(), np.full(count, np.inf), np.zeros(count, dtype=bool))


def _eliminate(system: Array) -> Array:
    """Solve systems of shape (p, p + 1, batch) in place, by Gauss–Jordan.

    Pivots are made positive, which turns an indefinite Hessian into a positive
    definite one and leaves any other alone. LAPACK would refuse the whole batch.
    """
    floors = 1e-14 * np.abs(system.diagonal().T) + 1e-200
    for k, floor in enumerate(floors):
        row = system[k] / np.maximum(np.abs(system[k, k]), floor)
        system -= system[:, k, None] * row
        system[k] = row
    return system[:, -1]


def bounded_step(gradient: Array, hessian: Array, below: Array, above: Array) -> Array:
    """Give Newton's step, kept between `below` ≤ 0 and `above` ≥ 0.

    It walks towards the minimum of the quadratic, holds the first coordinate that
    meets a bound there, and aims again.
    """
    count, size = gradient.shape
    gradient, below, above = gradient.T, below.T, above.T
    newton = np.empty((size, size + 1, count))
    newton[:, :-1], newton[:, -1] = hessian.transpose(1, 2, 0), -gradient
    holding = np.zeros_like(newton)
    holding.reshape(-1, count)[:: size + 2] = 1
    step, held = holding[:, -1], below == above
    first_leg = None
    while True:
        target = _eliminate(np.where(held[:, None], holding, newton))
        wall = np.minimum(np.maximum(target, below), above)
        outside = (target < below) | (target > above)
        if not np.count_nonzero(outside):
            break
        move = target - step
        reach = np.where(outside, (wall - step) / move, 1.0)
        # Of several coordinates on their bounds, hold first one that is pressed there.
        priority = reach - ((reach == 0) & (gradient * move < 0)) - outside
        hit = outside & (np.arange(size)[:, None] == priority.argmin(axis=0))
        step[...] = np.where(hit, wall, step + np.fmin(reach.min(axis=0), 1) * move)
        outside &= ~held
        held = held | hit
        if first_leg is None:
            first_leg = step.copy()
        if not np.count_nonzero(outside):
            break
    if first_leg is not None:
        # Mended pivots differ from leg to leg, so only the first is sure to descend.
        target = np.where((gradient * target).sum(axis=0) > 0, first_leg, target)
    return target.T


@quiet
def minimize(
    criterion: Criterion, start: Array, lower: Array, upper: Array
) -> Solution:
    """Minimise each row from its `start`. Equal bounds hold a coordinate fixed.

    A row that finishes leaves the batch, and no row's result depends on another.
    """
    count = len(start)
    result = Solution.unsolved(start)
    rows, zeros = np.arange(count), np.zeros_like(start)
    point, trial, step, lower, upper = start, start, zeros, lower + zeros, upper + zeros
    ceiling, gain, length = np.full(count, np.inf), np.zeros(count), np.ones(count)

    for _ in range(_MAX_STEPS):
        loss, gradient, hessian = criterion(trial)
        newton = bounded_step(gradient, hessian, lower - trial, upper - trial)
        newton_gain = -np.vecdot(gradient, newton)
        accepted = (loss < ceiling - 1e-4 * length * gain) & np.isfinite(newton_gain)
        slack = loss + _ROUNDING * (np.abs(loss) + 1)
        if np.count_nonzero(accepted) == len(rows):
            point, step, gain, ceiling = trial, newton, newton_gain, slack
            length = np.ones(len(rows))
            finished = converged = gain < _TOLERANCE
        else:
            point = np.where(accepted[:, None], trial, point)
            step = np.where(accepted[:, None], newton, step)
            gain = np.where(accepted, newton_gain, gain)
            ceiling = np.where(accepted, slack, ceiling)
            # A flat stretch can overshoot by many orders, so the cuts speed up.
            length = np.where(accepted, 1.0, length * np.clip(length**0.25, 1e-3, 0.3))
            converged = accepted & (gain < _TOLERANCE)
            finished = converged | (ceiling == np.inf) | (length < 1e-250)
        trial = np.minimum(np.maximum(point + length[:, None] * step, lower), upper)

        if done := np.count_nonzero(finished):
            good = rows[converged]
            result.point[good], result.loss[good] = trial[converged], loss[converged]
            result.converged[good] = True
            if done == len(rows):
                break
            going = np.flatnonzero(~finished)
            criterion = take(criterion, going)
            state = rows, point, trial, step, lower, upper, ceiling, gain, length
            rows, point, trial, step, lower, upper, ceiling, gain, length = (
                array[going] for array in state
            )
    return result


def keep_better(best: Solution, rows: Array, found: Solution) -> None:
    """Put into `best` those of `found` that beat it. `rows` says whose each one is."""
    order = np.lexsort((found.loss, rows))
    leaders = order[np.unique(rows[order], return_index=True)[1]]
    leaders = leaders[found.loss[leaders] < best.loss[rows[leaders]]]
    for field, values in zip(best, found, strict=True):
        field[rows[leaders]] = values[leaders]
