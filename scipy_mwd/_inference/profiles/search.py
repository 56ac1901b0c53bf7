"""Walk along a profile likelihood, for a whole batch: the one search behind all limits.

A row is one model of one sample, and a `estimand` of it, such as logit R. Its profile is
the least loss among the points with each value of the estimand, and its root is
√(2·(profile − least loss)), which is close to a straight line in that value.

`walk` goes one way from the free fit, until the value or the root meets its goal. Each
round follows the root's tangent to choose an aim, and has the solver minimise the loss,
less a pull towards the aim, plus a spring that is centred there. Whatever minimises that
lies exactly on the profile, and the spring's tension gives the slope there. So no round
needs to hit its aim: the last small gap is closed along the tangent.
"""

from typing import NamedTuple

import numpy as np

from scipy_mwd._batch import Array, as_slice, put, quiet, take
from scipy_mwd._estimation.solver import (
    Expansion,
    bounded_step,
    expand,
    minimize,
)
from scipy_mwd._inference.profiles.profile_target import Profile, ProfileStart, end_of

# The spring, over the profile's own curvature. A stiffer one slows the solver.
_STIFFNESS = 4.0
# A point that even this spring cannot hold has lost the slope of its estimand.
_STIFFEST = 1e12
# The longest step in the estimand, which `compress` makes about the size of a logit.
_LONGEST = 3.0
# A root that would rise by less than this on all the way to the goal has levelled off.
_LEVEL = 1e-4
# A round that leaves more than this share of the bracket has not narrowed it.
_NARROWED = 0.9
_MAX_ROUNDS = 60
_SOLVER_STEPS = 50
# A margin is widened by at most e^20, and to within 2% of what it needs.
_LOG_WIDEST, _BISECTIONS = 20.0, 10
# Widening alone may never bring a probability near 1/2, so it stops at about 1%.
_NEAREST = 4.0


class Goal(NamedTuple):
    """Which way to walk, +1 or −1, and the value and the root at which to stop."""

    direction: Array
    value: Array
    root: Array


class Precision(NamedTuple):
    # The gap in the root that is closed along the tangent, with an error of its square.
    gap: float
    solver: float
    estimand: float


FINE = Precision(gap=0.01, solver=1e-7, estimand=1e-7)
ROUGH = Precision(gap=0.2, solver=1e-2, estimand=1e-3)


class ProfilePoint(NamedTuple):
    """A place on each row's profile. `point` is the last fit, within the gap of there."""

    value: Array
    root: Array
    # The root's rise for a unit of the estimand, along the walk.
    slope: Array
    point: Array
    found: Array


class _Expanded(NamedTuple):
    """The estimand and the loss about one point. A round's pull does not enter."""

    estimand: Expansion
    loss: Expansion

    @classmethod
    def at(cls, profile: Profile, point: Array, rtol: float) -> "_Expanded":
        return cls(
            profile.expand_estimand(point, rtol), expand(profile.fit.likelihood, point)
        )


class _Pulled(NamedTuple):
    """The loss of one round. Here, values are turned so that every row walks upwards."""

    # With this first, the solver takes the criterion whole: it is no plain sum.
    aim: Array
    pull: Array
    spring: Array
    direction: Array
    profile: Profile
    rtol: float

    def extra_loss(self, value: Array) -> Array:
        past = value - self.aim
        return np.asarray(past * (self.spring * past / 2 - self.pull))

    def tension(self, value: Array) -> Array:
        return np.asarray(self.pull - self.spring * (value - self.aim))

    def __call__(self, point: Array) -> Expansion:
        return self.of(_Expanded.at(self.profile, point, self.rtol))

    def of(self, expanded: _Expanded) -> Expansion:
        value, gradient, hessian = expanded.estimand
        value = self.direction * value
        tension = self.tension(value)
        # Far from the aim, the tension is no guide to what it will be there.
        settled = self.direction * np.clip(tension, 0, 1.5 * self.pull + 0.5)
        extra = Expansion(
            self.extra_loss(value),
            -(self.direction * tension)[:, None] * gradient,
            self.spring[:, None, None] * gradient[:, None] * gradient[..., None]
            - settled[:, None, None] * hessian,
        )
        return expanded.loss.plus(extra)


def _from_within_range(fits: ProfileStart, goal: Goal) -> ProfilePoint:
    """Give starts for free fits whose probability is too small for floats.

    A short tail can put its log at −1e100, where the derivatives have no digits left, and
    from where a walk would crawl. So widen the margins until the estimand is at its goal
    or, if that is the far end of its range, at the near end. The first round of the walk
    corrects the root.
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
def walk(fits: ProfileStart, goal: Goal, precision: Precision) -> ProfilePoint:
    """Walk from the free fits, at first by the slope that the Hessian and bounds suggest."""
    direction = goal.direction
    lower, upper = fits.profile.bounds(direction)
    point, slope = np.clip(fits.point, lower, upper), np.ones(len(direction))
    expanded = _Expanded.at(fits.profile, point, precision.estimand)
    (value, ascent, _), (_, gradient, hessian) = expanded
    # Which bounds are met depends on the pull, and so on the slope itself.
    for _ in range(2):
        pull = (1.5 * slope * direction)[:, None] * ascent
        step = bounded_step(gradient - pull, hessian, lower - point, upper - point)
        variance = np.vecdot(pull, step) / (1.5 * slope) ** 2
        slope = np.where(variance > 0, np.maximum(variance**-0.5, 0.05), slope)
    start = ProfilePoint(
        value, np.zeros(len(direction)), slope, point, np.isfinite(value)
    )
    is_beyond = direction * value < np.minimum(
        direction * end_of(fits.profile.of, -direction), direction * goal.value
    )
    if not (fits.profile.of.is_probability and is_beyond.any()):
        return walk_on(fits, start, goal, precision, expanded)
    rows = np.flatnonzero(is_beyond)
    nearer = _from_within_range(take(fits, rows), take(goal, rows))
    put(start, rows[nearer.found], take(nearer, nearer.found))
    return walk_on(fits, start, goal, precision)


def _settle(
    pulled: _Pulled,
    start: Array,
    least_loss: Array,
    precision: Precision,
    expanded: _Expanded | None,
) -> ProfilePoint:
    """Solve one round, and read off the place on the profile where it ended."""
    lower, upper = pulled.profile.bounds(pulled.direction)
    point, loss, found = minimize(
        pulled,
        np.clip(start, lower, upper),
        lower,
        upper,
        precision.solver,
        _SOLVER_STEPS,
        expanded and pulled.of(expanded),
    )
    value = pulled.direction * pulled.profile.estimand(point, precision.estimand)
    root = np.sqrt(2 * np.maximum(loss - pulled.extra_loss(value) - least_loss, 0))
    return ProfilePoint(value, root, pulled.tension(value) / root, point, found)


@quiet
def walk_on(
    fits: ProfileStart,
    start: ProfilePoint,
    goal: Goal,
    precision: Precision,
    expanded: _Expanded | None = None,
) -> ProfilePoint:
    """Walk from `start`, which may have been `expanded`, to the first goal that is met.

    A free fit that is already beyond the goal's value stays where it is.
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
    stiffness, reach = np.full(count, _STIFFNESS), np.full(count, _LONGEST)
    going, solved = start.found & ~end.found, np.zeros(count, dtype=bool)
    tangent, is_spent = slope.copy(), np.zeros(count, dtype=bool)

    for _ in range(_MAX_ROUNDS):
        aim = np.minimum(last, value + (goal.root - root) / slope)
        unit = np.maximum(slope, 1)
        is_near = np.abs(aim - value) * unit < precision.gap
        # Where the root leaps over its goal, the bracket closes instead.
        closed = (past - short) * unit < precision.gap
        # As b nears 0 a quantile falls to 0 at no cost, and too steeply for the solver.
        is_level = (aim == last) & (np.abs(last - value) * slope < _LEVEL)
        arrived = going & solved & (is_near | closed | is_level)
        aim = np.where(closed, np.minimum(np.clip(aim, short, past), last), aim)
        end.value[arrived], end.found[arrived] = aim[arrived], True
        end.root[arrived] = np.maximum(root + slope * (aim - value), 0)[arrived]
        going &= ~arrived & ~is_spent & (stiffness < _STIFFEST)
        if not (rows := np.flatnonzero(going)).size:
            break

        aim = np.clip(aim, value - reach, value + reach)
        middle = np.where(past < np.inf, (short + past) / 2, short)
        aim = np.where((aim < short) | (aim > past), middle, aim)
        pull = slope * np.maximum(root + slope * (aim - value), 0)
        pulled = _Pulled(
            aim, pull, stiffness * unit**2, direction, fits.profile, precision.estimand
        )
        some = as_slice(rows)
        known, expanded = take(expanded, some), None
        new = _settle(
            take(pulled, some), point[rows], fits.loss[rows], precision, known
        )
        # A round that costs more than the goal, and ends short of where a cheaper one did,
        # has strayed onto a worse branch.
        is_behind = (short[rows] - new.value) * unit[rows] > precision.gap
        is_behind &= solved[rows] | (root[rows] <= goal.root[rows])
        new = new._replace(
            found=new.found & ~(is_behind & (new.root > goal.root[rows]))
        )
        # After a failure, try a shorter step. Give up if that is none, or the same again.
        failed, rows, new = rows[~new.found], rows[new.found], take(new, new.found)
        shorter = np.abs(aim - value)[failed] / 3
        is_new = shorter != reach[failed]
        is_spent[failed] = ~(is_new & (shorter * unit[failed] > precision.gap / 100))
        reach[failed] = shorter
        over = (new.root > goal.root[rows]) | (new.value > last[rows])
        bracket = past[rows] - short[rows]
        past[rows] = np.where(over, np.minimum(past[rows], new.value), past[rows])
        short[rows] = np.where(over, short[rows], np.maximum(short[rows], new.value))
        # A profile that bends away throws the point off its aim, or to and fro over the
        # goal, unless it is held harder.
        missed = np.abs(new.value - aim[rows]) > np.abs(aim - value)[rows] / 2
        missed |= past[rows] - short[rows] > _NARROWED * bracket
        stiffness[rows] *= np.where(missed & solved[rows], 4.0, 1.0)
        reach[rows] = np.minimum(2 * reach[rows], _LONGEST)
        value[rows], root[rows], point[rows], solved[rows] = (
            new.value,
            new.root,
            new.point,
            True,
        )
        # One round may be flat by chance, so the slope falls only tenfold in each.
        tangent[rows] = np.where(new.root > 0.1, new.slope, slope[rows])
        slope[rows] = np.maximum(tangent[rows], slope[rows] / 10)
        # With no round to come, the last tangent decides whether the root has levelled off.
        np.copyto(slope, tangent, where=is_spent & (tangent > 0))
    return end._replace(value=direction * end.value)
