"""Newton's method within bounds, for a whole batch of problems in each step.

A criterion gives each row's loss, gradient and Hessian. `bounded_step` descends that
quadratic within the bounds by an active-set method: solve; if the solution is outside,
go as far as the first bound, hold that coordinate, and solve again. A coordinate that was
held in error is freed by the next step. `minimize` shortens the step until the loss falls,
and ends a row when the predicted gain is negligible.

Whatever you change, no row's result may depend on its neighbours in the batch, a value
on a bound must be exactly the bound, and a row that fails must come back unconverged.
`benchmarks/fit_sweep.py` checks the optima against independent searches.
"""

from collections.abc import Iterator
from functools import reduce
from itertools import pairwise
from typing import Any, NamedTuple, Protocol

import numpy as np

from scipy_mwd._batch import CHUNK_VALUES, Array, quiet, take

# A row has converged when twice its predicted gain is below this. The last step is still
# taken, which squares the error.
TOLERANCE = 1e-11
# Newton's method converges quadratically. So a row also ends when its gain has shrunk by
# this share in one step, and the last step is predicted to leave this little.
_FAST_SHARE, _LEFT_IF_FAST, _MOST_IF_FAST = 1e-3, 1e-14, 1e-6
_MAX_STEPS = 400
_ROUNDING = 1e-13
_LEAST_PIVOT = 1e-200


class Expansion(NamedTuple):
    """Losses (batch,), gradients (batch, p) and Hessians (batch, p, p)."""

    loss: Array
    gradient: Array
    hessian: Array

    def plus(self, other: "Expansion") -> "Expansion":
        return Expansion(
            self.loss + other.loss,
            self.gradient + other.gradient,
            self.hessian + other.hessian,
        )


class Criterion(Protocol):
    """A named tuple of batched arrays that expands its loss about a point.

    The loss is a sum along the last axis of the arrays that have more than one, and
    the first array is the longest.
    """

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
    """Solve systems of shape (p, p + 1, batch) by Gauss–Jordan.

    Pivots are made positive, which turns an indefinite Hessian into a positive
    definite one and leaves any other alone. LAPACK would refuse the whole batch.
    """
    # A pivot this small is mostly rounding error, and must not decide the step.
    floors = 1e-10 * np.abs(system.diagonal().T) + _LEAST_PIVOT
    for k in range(len(system)):
        # Each pass uses up the first column.
        column, rest = system[:, :1], system[:, 1:]
        row = rest[k] / np.maximum(np.abs(column[k, 0]), floors[k])
        system = rest - column * row
        system[k] = row
    return system[:, 0]


def _advance_to_first_bound(
    newton: Array, below: Array, above: Array, held: Array, step: Array, target: Array
) -> Array:
    """Go from `step` towards `target`, hold what meets a bound first, and solve again."""
    size = len(step)
    wall, move = np.minimum(np.maximum(target, below), above), target - step
    outside = (wall != target) & ~held
    reach = np.where(outside, (wall - step) / move, 2.0)
    # If several coordinates are on their bounds, first hold one whose gradient points
    # outwards.
    priority = reach - ((reach == 0) & (newton[:, -1] * move > 0))
    hit = outside & (np.arange(size)[:, None] == priority.argmin(axis=0))
    step = np.where(hit, wall, step + reach.min(axis=0) * move)
    target = _bounded_minimum(newton, below, above, held | hit, step)
    # Pivots are made positive afresh in each solve, so a later solve may undo the descent
    # of the first. Keep the first then: a long step with no gain would look like
    # convergence.
    so_far, in_all = ((newton[:, -1] * end).sum(axis=0) for end in (step, target))
    return np.where(in_all < 0.1 * np.maximum(so_far, 0), step, target)


def _bounded_minimum(
    newton: Array, below: Array, above: Array, held: Array, step: Array
) -> Array:
    """Minimise the quadratic within the bounds, with `held` coordinates at `step`."""
    system = newton
    if np.count_nonzero(held):
        size = len(step)
        holding = np.zeros(newton.shape)
        holding.reshape(size * (size + 1), -1)[:: size + 2], holding[:, -1] = 1, step
        system = np.where(held[:, None], holding, newton)
    target = _eliminate(system)
    outside = (target < below) | (target > above)
    if not np.count_nonzero(outside):
        return target
    state, stray = (newton, below, above, held, step, target), outside.any(axis=0)
    if stray.all():
        return _advance_to_first_bound(*state)
    rows = np.flatnonzero(stray)
    target[:, rows] = _advance_to_first_bound(
        *(array.take(rows, axis=-1) for array in state)
    )
    return target


def bounded_step(gradient: Array, hessian: Array, below: Array, above: Array) -> Array:
    """Give Newton's step, kept between `below` ≤ 0 and `above` ≥ 0."""
    count, size = gradient.shape
    if size == 1:
        step = -gradient / np.maximum(np.abs(hessian[:, 0]), _LEAST_PIVOT)
        return np.asarray(np.minimum(np.maximum(step, below), above))
    # With the batch axis last, every operation runs along contiguous memory.
    newton = np.empty((size, size + 1, count))
    newton[:, :-1], newton[:, -1] = hessian.transpose(1, 2, 0), -gradient.T
    below, above = np.ascontiguousarray(below.T), np.ascontiguousarray(above.T)
    return _bounded_minimum(
        newton, below, above, below == above, np.zeros((size, count))
    ).T


def _piece(part: Any, units: slice) -> Any:
    if isinstance(part, tuple):
        return type(part)(*(_piece(field, units) for field in part))
    return part[..., units] if np.ndim(part) > 1 else part


def expand(criterion: Criterion, point: Array) -> Expansion:
    """Sum a long sample in pieces that fit the cache, so that time grows as n does."""
    longest: Any = criterion
    while isinstance(longest, tuple):
        longest = longest[0]
    if np.ndim(longest) < 2 or longest.shape[-1] <= CHUNK_VALUES:
        return criterion(point)
    cuts = [*range(0, longest.shape[-1], CHUNK_VALUES // 2), None]
    pieces: Iterator[Criterion] = (
        _piece(criterion, slice(*ends)) for ends in pairwise(cuts)
    )
    return reduce(Expansion.plus, (piece(point) for piece in pieces))


@quiet
def minimize(
    criterion: Criterion,
    start: Array,
    lower: Array,
    upper: Array,
    tolerance: float = TOLERANCE,
    max_steps: int = _MAX_STEPS,
    at_start: Expansion | None = None,
) -> Solution:
    """Minimise each row from its `start`. Equal bounds hold a coordinate fixed.

    A row that finishes leaves the batch, and no row's result depends on another.
    """
    count = len(start)
    result = Solution.unsolved(start)
    rows, point, trial, step = np.arange(count), start, start, np.zeros(start.shape)
    ceiling, gain, length = np.full(count, np.inf), np.zeros(count), np.ones(count)

    for _ in range(max_steps):
        loss, gradient, hessian = at_start or expand(criterion, trial)
        at_start = None
        newton = bounded_step(gradient, hessian, lower - trial, upper - trial)
        newton_gain = -np.vecdot(gradient, newton)
        accepted = (loss < ceiling - 1e-4 * length * gain) & np.isfinite(newton_gain)
        slack = loss + _ROUNDING * (np.abs(loss) + 1)
        fast = np.minimum(_FAST_SHARE * gain, np.cbrt(_LEFT_IF_FAST * gain * gain))
        enough = np.maximum(np.minimum(fast, _MOST_IF_FAST), tolerance)
        finished = converged = accepted & (newton_gain < enough)
        if np.count_nonzero(accepted) == len(rows):
            point, step, gain, ceiling = trial, newton, newton_gain, slack
            length.fill(1.0)
        else:
            point = np.where(accepted[:, None], trial, point)
            step = np.where(accepted[:, None], newton, step)
            gain = np.where(accepted, newton_gain, gain)
            ceiling = np.where(accepted, slack, ceiling)
            # Where the loss is flat a step can be too long by many orders, so backtrack
            # ever faster.
            length = np.where(accepted, 1.0, length * np.clip(length**0.25, 1e-3, 0.3))
            finished = converged | (ceiling == np.inf) | (length < 1e-250)
        trial = np.minimum(np.maximum(point + length[:, None] * step, lower), upper)

        if done := np.count_nonzero(finished):
            good = rows[converged]
            result.point[good], result.loss[good] = (
                trial[converged],
                (loss - gain / 2)[converged],
            )
            result.converged[good] = True
            if done == len(rows):
                break
            going = np.flatnonzero(~finished)
            criterion = take(criterion, going)
            state: Any
            state = rows, point, trial, step, lower, upper, ceiling, gain, length
            rows, point, trial, step, lower, upper, ceiling, gain, length = (
                array[going] for array in state
            )
    return result


def keep_better(best: Solution, rows: Array, found: Solution) -> None:
    """Put into `best` those of `found` that beat it. `rows` says whose each one is.

    Of losses that agree to the tolerance the earliest stays. On a flat optimum,
    rounding would otherwise choose, and the fit would depend on the units.
    """
    lowest = best.loss.copy()
    np.minimum.at(lowest, rows, found.loss)
    good_enough = lowest[rows] + 10 * TOLERANCE
    wins = np.flatnonzero((found.loss < good_enough) & (best.loss[rows] > good_enough))
    winners, first = np.unique(rows[wins], return_index=True)
    for field, values in zip(best, found, strict=True):
        field[winners] = values[wins[first]]
