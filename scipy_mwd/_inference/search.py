"""The search along a profile likelihood, for a whole batch. It finds every limit.

A row is one model of one sample, with an estimand such as logit R. Its profile is the least
loss among the parameters that give each value of the estimand. Its root, √(2·(profile −
least loss)), is nearly linear in that value.

`walk` moves in one direction from the free fit, until the value or the root meets its goal.
Each round extrapolates the root to choose an aim for the value, and minimises the augmented
Lagrangian, which is

    loss − multiplier·(value − aim) + penalty·(value − aim)²/2.

Its minimum lies exactly on the profile, and the updated multiplier is the profile's slope
there. So a round need not hit its aim: the last small gap is closed along the tangent.

See "Intervals" in docs/model.md.
"""

from typing import NamedTuple

import numpy as np

from scipy_mwd._batch import Array, as_slice, put, quiet, take
from scipy_mwd._estimation.solver import Expansion, bounded_step, expand, minimize
from scipy_mwd._inference.target import Profile, ProfileStart, end_of

# The first penalty, as a multiple of the profile's curvature. A larger one slows the
# solver.
_FIRST_PENALTY = 4.0
# Give up at this penalty: the estimand no longer responds to the parameters.
_LARGEST_PENALTY = 1e12
# The longest step in the estimand, which `compress` makes about the size of a logit.
_LONGEST = 3.0
# The root has levelled off if its tangent rises by less than this between here and the
# goal.
_LEVEL = 1e-4
# A round that leaves more than this share of the bracket has not narrowed it.
_NARROWED = 0.9
_MAX_ROUNDS = 60
_SOLVER_STEPS = 50
# A margin is widened by at most e^20, and to within 2% of what it needs.
_LOG_WIDEST, _BISECTIONS = 20.0, 10
# Widening alone may never bring a probability near 1/2, so it stops at this logit, about
# 1%.
_NEAREST = 4.0
# At a bound the limit stays put while the root grows, so the root's slope is near infinite.
_STEEP = 1e6


class Goal(NamedTuple):
    """The direction of the search, +1 or −1, and the value and the root at which to stop."""

    direction: Array
    value: Array
    root: Array


class Precision(NamedTuple):
    # A gap this small in the root is closed along the tangent. The error is about its
    # square.
    gap: float
    solver: float
    estimand: float


FINE = Precision(gap=0.01, solver=1e-7, estimand=1e-7)
ROUGH = Precision(gap=0.2, solver=1e-2, estimand=1e-3)


class ProfilePoint(NamedTuple):
    """A point on each row's profile. `point` has the parameters of the last constrained fit."""

    value: Array
    root: Array
    # The root's rise for a unit of the estimand, along the walk.
    slope: Array
    point: Array
    found: Array


class _Expanded(NamedTuple):
    """The estimand and the loss at one point, each with its gradient and Hessian."""

    estimand: Expansion
    loss: Expansion

    @classmethod
    def at(cls, profile: Profile, point: Array, rtol: float) -> "_Expanded":
        return cls(
            profile.expand_estimand(point, rtol), expand(profile.fit.likelihood, point)
        )


class _AugmentedLagrangian(NamedTuple):
    """The loss of one round. Values are multiplied by the direction, so every row searches
    upwards.
    """

    # Keep `aim` first: `expand()` looks at field 0 to decide whether to work in chunks.
    aim: Array
    multiplier: Array
    penalty: Array
    direction: Array
    profile: Profile
    rtol: float

    def extra_loss(self, value: Array) -> Array:
        past = value - self.aim
        return np.asarray(past * (self.penalty * past / 2 - self.multiplier))

    def updated_multiplier(self, value: Array) -> Array:
        return np.asarray(self.multiplier - self.penalty * (value - self.aim))

    def __call__(self, point: Array) -> Expansion:
        return self.of(_Expanded.at(self.profile, point, self.rtol))

    def of(self, expanded: _Expanded) -> Expansion:
        value, gradient, hessian = expanded.estimand
        value = self.direction * value
        updated_multiplier = self.updated_multiplier(value)
        # Far from the aim the updated multiplier is unreliable, so clip it for the Hessian.
        settled = self.direction * np.clip(
            updated_multiplier, 0, 1.5 * self.multiplier + 0.5
        )
        extra = Expansion(
            self.extra_loss(value),
            -(self.direction * updated_multiplier)[:, None] * gradient,
            self.penalty[:, None, None] * gradient[:, None] * gradient[..., None]
            - settled[:, None, None] * hessian,
        )
        return expanded.loss.plus(extra)


def _from_within_range(fits: ProfileStart, goal: Goal) -> ProfilePoint:
    """Give starting points for free fits whose probability is too small for floats.

    A short tail can put the log of the probability at −1e100. Its derivatives have no
    precision there, and a search would take thousands of steps. So widen the margins until
    the estimand reaches its goal or, if the goal is the far end of its range, enters that
    range. The first round of the search then corrects the root.
    """
    profile, direction = fits.profile, goal.direction
    is_to_end = goal.value == end_of(profile.of, direction)
    value = np.where(is_to_end, end_of(profile.of, -direction), goal.value)
    value = direction * np.minimum(direction * value, -_NEAREST)
    # Bisect on the log of the factor, keeping `enough` on the side within the range.
    too_little, enough = np.zeros(len(direction)), np.full(len(direction), _LOG_WIDEST)
    for _ in range(_BISECTIONS):
        middle = (too_little + enough) / 2
        reached = profile.estimand(
            profile.widened(fits.point, np.exp(middle)), ROUGH.estimand
        )
        is_enough = direction * reached >= direction * value
        too_little, enough = np.where(is_enough, [too_little, middle], [middle, enough])
    point = profile.widened(fits.point, np.exp(enough))
    estimand, loss = _Expanded.at(profile, point, ROUGH.estimand)
    root, path = np.sqrt(2 * (loss.loss - fits.loss)), point - fits.point
    slope = (
        direction
        * np.vecdot(loss.gradient, path)
        / np.vecdot(estimand.gradient, path)
        / root
    )
    is_usable = (enough < _LOG_WIDEST) & (slope > 0) & np.isfinite(slope)
    return ProfilePoint(value, root, slope, point, is_usable)


@quiet
def first_tangent(
    fits: ProfileStart, goal: Goal, precision: Precision
) -> tuple[ProfilePoint, _Expanded | None]:
    """Give the start of a search, and the derivatives there if they are known.

    The root's first slope comes from the Hessian and the bounds.
    """
    direction = goal.direction
    lower, upper = fits.profile.bounds(direction)
    point, slope = np.clip(fits.point, lower, upper), np.ones(len(direction))
    expanded = _Expanded.at(fits.profile, point, precision.estimand)
    (value, ascent, _), (_, gradient, hessian) = expanded
    # Which bounds are active depends on the multiplier, and so on the slope. Iterate twice.
    for _ in range(2):
        multiplier = (1.5 * slope * direction)[:, None] * ascent
        step = bounded_step(
            gradient - multiplier, hessian, lower - point, upper - point
        )
        variance = np.vecdot(multiplier, step) / (1.5 * slope) ** 2
        slope = np.where(variance > 0, np.maximum(variance**-0.5, 0.05), slope)
    start = ProfilePoint(
        value, np.zeros(len(direction)), slope, point, np.isfinite(value)
    )
    is_beyond = direction * value < np.minimum(
        direction * end_of(fits.profile.of, -direction), direction * goal.value
    )
    if not (fits.profile.of.is_probability and is_beyond.any()):
        return start, expanded
    rows = np.flatnonzero(is_beyond)
    nearer = _from_within_range(take(fits, rows), take(goal, rows))
    put(start, rows[nearer.found], take(nearer, nearer.found))
    return start, None


def walk(fits: ProfileStart, goal: Goal, precision: Precision) -> ProfilePoint:
    """Search from the free fits."""
    start, expanded = first_tangent(fits, goal, precision)
    end = walk_on(fits, start, goal, precision, expanded)
    is_free = fits.profile.fit.lower < fits.profile.fit.upper
    if (rows := np.flatnonzero(~end.found & (is_free.sum(axis=1) == 1))).size:
        stopped = _at_the_bound(take(fits, rows), take(goal, rows), precision)
        put(end, rows[stopped.found], take(stopped, stopped.found))
    return end


@quiet
def _at_the_bound(fits: ProfileStart, goal: Goal, precision: Precision) -> ProfilePoint:
    """With one free parameter, the estimand can go no farther than that parameter's lower
    bound. If the root has not met its goal there, it jumps to infinity."""
    profile, direction = fits.profile, goal.direction
    point = profile.bounds(direction)[0]
    estimand, loss = _Expanded.at(profile, point, precision.estimand)
    is_free = profile.fit.lower < profile.fit.upper
    is_blocked = direction * np.sum(estimand.gradient * is_free, axis=1) < 0
    is_short = 2 * (loss.loss - fits.loss) <= goal.root**2
    is_short &= direction * estimand.loss <= direction * goal.value
    slope = np.full(len(point), _STEEP)
    return ProfilePoint(estimand.loss, goal.root, slope, point, is_blocked & is_short)


def _solve_round(
    lagrangian: _AugmentedLagrangian,
    start: Array,
    least_loss: Array,
    precision: Precision,
    expanded: _Expanded | None,
) -> ProfilePoint:
    """Solve one round, and give the point on the profile at which it ended."""
    lower, upper = lagrangian.profile.bounds(lagrangian.direction)
    point, loss, found = minimize(
        lagrangian,
        np.clip(start, lower, upper),
        lower,
        upper,
        precision.solver,
        _SOLVER_STEPS,
        expanded and lagrangian.of(expanded),
    )
    value = lagrangian.direction * lagrangian.profile.estimand(
        point, precision.estimand
    )
    root = np.sqrt(2 * np.maximum(loss - lagrangian.extra_loss(value) - least_loss, 0))
    return ProfilePoint(
        value, root, lagrangian.updated_multiplier(value) / root, point, found
    )


@quiet
def walk_on(
    fits: ProfileStart,
    start: ProfilePoint,
    goal: Goal,
    precision: Precision,
    expanded: _Expanded | None = None,
) -> ProfilePoint:
    """Search from `start` until the value or the root meets its goal.

    `expanded` has the derivatives at `start`, if they are known. A free fit that is already
    beyond the goal's value stays where it is.
    """
    direction, count = goal.direction, len(goal.direction)
    value, root, slope, point, _ = (np.copy(field) for field in start)
    value, last = direction * value, direction * goal.value
    # `slope` and `point` change in place, so `end` always has the last of each.
    end = ProfilePoint(
        value.copy(), root.copy(), slope, point, (value >= last) & (root == 0)
    )
    # The goal lies between these two values.
    short, past = value.copy(), np.full(count, np.inf)
    relative_penalty, reach = np.full(count, _FIRST_PENALTY), np.full(count, _LONGEST)
    going, solved = start.found & ~end.found, np.zeros(count, dtype=bool)
    tangent, has_given_up = slope.copy(), np.zeros(count, dtype=bool)

    for _ in range(_MAX_ROUNDS):
        aim = np.minimum(last, value + (goal.root - root) / slope)
        unit = np.maximum(slope, 1)
        is_near = np.abs(aim - value) * unit < precision.gap
        # If the root jumps over its goal, stop when the bracket has closed.
        closed = (past - short) * unit < precision.gap
        # As b nears 0 a quantile falls to 0 at no cost in likelihood, which the solver
        # cannot follow.
        is_level = (aim == last) & (np.abs(last - value) * slope < _LEVEL)
        arrived = going & solved & (is_near | closed | is_level)
        aim = np.where(closed, np.minimum(np.clip(aim, short, past), last), aim)
        end.value[arrived], end.found[arrived] = aim[arrived], True
        end.root[arrived] = np.maximum(root + slope * (aim - value), 0)[arrived]
        going &= ~arrived & ~has_given_up & (relative_penalty < _LARGEST_PENALTY)
        if not (rows := np.flatnonzero(going)).size:
            break

        aim = np.clip(aim, value - reach, value + reach)
        middle = np.where(past < np.inf, (short + past) / 2, short)
        aim = np.where((aim < short) | (aim > past), middle, aim)
        multiplier = slope * np.maximum(root + slope * (aim - value), 0)
        lagrangian = _AugmentedLagrangian(
            aim,
            multiplier,
            relative_penalty * unit**2,
            direction,
            fits.profile,
            precision.estimand,
        )
        some = as_slice(rows)
        known, expanded = take(expanded, some), None
        new = _solve_round(
            take(lagrangian, some), point[rows], fits.loss[rows], precision, known
        )
        # Reject a round whose root is above the goal though its value is short of an
        # earlier round's. It has found a worse local optimum.
        is_behind = (short[rows] - new.value) * unit[rows] > precision.gap
        is_behind &= solved[rows] | (root[rows] <= goal.root[rows])
        new = new._replace(
            found=new.found & ~(is_behind & (new.root > goal.root[rows]))
        )
        # After a failure, try a shorter step. Give up if that is negligible, or was already
        # tried.
        failed, rows, new = rows[~new.found], rows[new.found], take(new, new.found)
        shorter = np.abs(aim - value)[failed] / 3
        is_new = shorter != reach[failed]
        has_given_up[failed] = ~(
            is_new & (shorter * unit[failed] > precision.gap / 100)
        )
        reach[failed] = shorter
        over = (new.root > goal.root[rows]) | (new.value > last[rows])
        bracket = past[rows] - short[rows]
        past[rows] = np.where(over, np.minimum(past[rows], new.value), past[rows])
        short[rows] = np.where(over, short[rows], np.maximum(short[rows], new.value))
        # Where the profile is concave, a round misses its aim or oscillates about the goal.
        # A larger penalty prevents that.
        missed = np.abs(new.value - aim[rows]) > np.abs(aim - value)[rows] / 2
        missed |= past[rows] - short[rows] > _NARROWED * bracket
        relative_penalty[rows] *= np.where(missed & solved[rows], 4.0, 1.0)
        reach[rows] = np.minimum(2 * reach[rows], _LONGEST)
        value[rows], root[rows], point[rows], solved[rows] = (
            new.value,
            new.root,
            new.point,
            True,
        )
        # One round's slope may be small by chance, so let the slope fall at most tenfold in
        # a round.
        tangent[rows] = np.where(new.root > 0.1, new.slope, slope[rows])
        slope[rows] = np.maximum(tangent[rows], slope[rows] / 10)
        # A row that has given up uses its last tangent to decide whether the root has
        # levelled off.
        np.copyto(slope, tangent, where=has_given_up & (tangent > 0))
    return end._replace(value=direction * end.value)
