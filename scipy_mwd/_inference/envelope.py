"""The profile over all of a sample's candidate models: at each value, the least of their
losses.

Roots here are measured from the best candidate's free (unconstrained) fit. A value between
the best estimate and another candidate's estimate costs at most that candidate's shortfall
in log-likelihood. So the envelope is monotone on each side, and a limit is the outermost
value at which the root equals the cutoff.

See "Intervals" in docs/model.md.
"""

from collections.abc import Callable
from itertools import pairwise
from typing import NamedTuple

import numpy as np
from scipy.stats import FitError

from scipy_mwd._batch import Array, concatenate, in_chunks, put, quiet, take
from scipy_mwd._estimation.candidates import most_likely
from scipy_mwd._inference.search import (
    FINE,
    ROUGH,
    Goal,
    Precision,
    ProfilePoint,
    first_tangent,
    walk,
    walk_on,
)
from scipy_mwd._inference.target import FreeFits

# In a longer sample a limit is so near the free fit that other local optima need no search.
_ONE_BRANCH = 5000
# A search that has moved by less than this stays with the local optimum that it had.
_SAME_BRANCH = 0.25
# A new sample's root is searched up to this size, and extrapolated along its tangent
# beyond.
_FARTHEST_ROOT = 30.0
# A new sample's other candidates are searched in these groups, from the best fit down.
_WAVES = (0, 5, np.inf)
# A candidate is "just ruled out" if its own fit misses the cutoff by less than this.
_JUST_SHORT = 1.0
# A screened search takes this many rows at a time, and stops once they change at most one
# sample's result.
_ROWS_AT_A_TIME = 100
# A root seldom rises above its first tangent. So if that stays below this share of the
# cutoff, a screened search takes the root to be within the cutoff too.
_WELL_WITHIN = 0.8
_TRACED = np.array([-1, -0.8, -0.6, -0.4, -0.2, 0.2, 0.4, 0.6, 0.8, 1])


class Outermost(NamedTuple):
    place: ProfilePoint
    # Whose profile each limit is on.
    candidate: Array
    at_end: Array
    # (limit, candidate): those that might reach farther, but whose search failed.
    is_lost: Array
    # The candidates that were searched, and where each search ended.
    reached: tuple[Array, ProfilePoint]
    directions: Array


class Trace(NamedTuple):
    """Points of one candidate's profile. Its roots count from its own fit."""

    values: Array
    roots: Array
    shortfall: float


def _walk_rows(
    free_fits: FreeFits, rows: Array, goal: Goal, precision: Precision
) -> ProfilePoint:
    def part(some: Array) -> ProfilePoint:
        return walk(free_fits.fits(rows[some]), take(goal, some), precision)

    return in_chunks(part, len(rows), free_fits.width)


def _with_other_branches(
    free_fits: FreeFits,
    rows: Array,
    goal: Goal,
    first: ProfilePoint,
    precision: Precision,
) -> ProfilePoint:
    """Look for other local optima, from each variant of where the search `first` ended.

    Give `first`, followed by all the rows again for each variant.
    """
    if free_fits.width > _ONE_BRANCH or not free_fits.has_branches:
        return first
    fits = free_fits.fits(rows)
    if not (variants := fits.profile.variants(first.point)):
        return first
    same = np.tile(np.arange(len(rows)), len(variants))
    start = take(first, same)._replace(point=np.concatenate(variants))
    lost = ~start.found
    start = start._replace(
        root=np.where(lost, 0.0, start.root), found=np.isfinite(start.value)
    )
    again = in_chunks(
        lambda some: walk_on(
            take(fits, same[some]), take(start, some), take(goal, same[some]), precision
        ),
        len(same),
        free_fits.width,
    )
    return concatenate([first, again])


def _farthest(every: ProfilePoint, goal: Goal) -> ProfilePoint:
    """Keep the farthest of each row's branches."""
    count = len(goal.direction)
    reached = (
        np.where(every.found, every.value, np.nan).reshape(-1, count) * goal.direction
    )
    # A start must gain more than the search's own error, or rounding would choose.
    reached[1:] -= 1e-3 / np.maximum(every.slope[:count], 1)
    return take(
        every,
        np.nan_to_num(reached, nan=-np.inf).argmax(axis=0) * count + np.arange(count),
    )


def _resumed(
    free_fits: FreeFits,
    rows: Array,
    goal: Goal,
    start: ProfilePoint,
    precision: Precision,
) -> ProfilePoint | None:
    """Search from where an earlier search ended. Give None if that fails for any row."""
    fits = free_fits.fits(rows)
    value = fits.profile.estimand(start.point, precision.estimand)
    ends = free_fits.end(np.array([-1, 1]))
    if not (start.found & (ends[0] < value) & (value < ends[1])).all():
        return None
    # A search must start short of its goal, so step back along the tangent.
    back = 10 * precision.gap / np.maximum(start.slope, 1)
    start = start._replace(
        value=value - goal.direction * back, root=start.root - start.slope * back
    )
    place = walk_on(fits, start, goal, precision)
    return place if place.found.all() else None


@quiet
def _reach(
    free_fits: FreeFits,
    rows: Array,
    direction: Array,
    roots: Array,
    precision: Precision,
    start: ProfilePoint | None = None,
) -> ProfilePoint:
    """Walk candidates of one sample as far as these roots, counted from their own fits."""
    goal = Goal(direction, free_fits.end(direction), roots)
    place = start and _resumed(free_fits, rows, goal, start, precision)
    if place is None:
        place = _walk_rows(free_fits, rows, goal, precision)
    elif start and np.abs(place.value - start.value).max() < _SAME_BRANCH:
        return place
    return _farthest(
        _with_other_branches(free_fits, rows, goal, place, precision), goal
    )


@quiet
def traces(free_fits: FreeFits, largest_root: float) -> dict[int, Trace]:
    """Give points of each candidate's profile of one sample, down to this root."""
    free_fits.candidates.settle(largest_root**2 / 2)
    shortfall = free_fits.loss[:, 0] - free_fits.loss.min()
    (shown,) = np.nonzero(2 * shortfall < largest_root**2)
    roots = np.sqrt(largest_root**2 - 2 * shortfall[shown, None]) * _TRACED
    rows = shown.repeat(len(_TRACED))
    place = _reach(
        free_fits, rows, np.sign(roots).ravel(), np.abs(roots).ravel(), ROUGH
    )
    fits, found = free_fits.fits(shown), {}
    for k, estimate in zip(
        shown, fits.profile.estimand(fits.point, FINE.estimand), strict=True
    ):
        shown_here = (rows == k) & place.found
        signed = np.copysign(place.root, roots.ravel())[shown_here]
        found[int(k)] = Trace(
            np.r_[estimate, place.value[shown_here]], np.r_[0, signed], shortfall[k]
        )
    return found


def outermost(
    free_fits: FreeFits, directions: Array, roots: Array, near: Outermost | None = None
) -> Outermost:
    """Give the outermost value with each root, of one sample.

    The search may start `near` the result for the same data with one column rescaled.
    """
    free_fits.candidates.settle(roots.max() ** 2 / 2)
    room = roots[:, None] ** 2 - 2 * (free_fits.loss[:, 0] - free_fits.loss.min())
    requests, rows = np.nonzero(room >= 0)
    start = None
    # The direction is the other one if rescaling has exchanged the columns.
    if near and all(
        map(np.array_equal, (near.reached[0], near.directions), (rows, directions))
    ):
        start = near.reached[1]
    place = _reach(
        free_fits,
        rows,
        directions[requests],
        np.sqrt(room[requests, rows]),
        FINE,
        start,
    )
    ends = free_fits.end(directions)
    outward = np.where(place.found, directions[requests] * place.value, -np.inf)
    serves = requests == np.arange(len(directions))[:, None]
    # Of candidates that tie, as at independence or at an end, the first is taken.
    table = np.where(serves, np.minimum(outward, (directions * ends)[:, None]), -np.inf)
    best = np.argmax(
        serves & (table >= table.max(axis=1, keepdims=True) - 1e-9), axis=1
    )
    at_end = outward[best] >= directions * ends
    if not place.found[best].all():
        raise FitError(
            "The search for a limit did not converge, so there is no "
            "likelihood interval. The sample may be too small for this model: try "
            "plain Weibull margins or, for a pair, fewer copulas."
        )
    is_lost = np.tile(~free_fits.candidates.converged, (len(directions), 1))
    is_lost[requests, rows] = ~place.found
    return Outermost(
        take(place, best),
        rows[best],
        at_end,
        is_lost & ~at_end[:, None],
        (rows, place),
        directions,
    )


@quiet
def just_ruled_out(free_fits: FreeFits, root: float) -> tuple[Array, Array, Array]:
    """Find the candidates of one sample whose fits just miss this cutoff.

    Give their rows, their likelihood ratios to the best, and their own estimates.
    """
    shortfall = free_fits.loss[:, 0] - free_fits.loss.min()
    roots = np.sqrt(2 * shortfall)
    (rows,) = np.nonzero((roots > root) & (roots < root + _JUST_SHORT))
    if not rows.size:
        return rows, np.empty(0), np.empty(0)
    fits = free_fits.fits(rows)
    return (
        rows,
        np.exp(-shortfall[rows]),
        fits.profile.estimand(fits.point, FINE.estimand),
    )


class Roots(NamedTuple):
    # Positive where a sample's estimate is above the value; NaN where there is none.
    signed: Array
    # Where a candidate that might have had a lower root could not be fitted.
    is_partial: Array


@quiet
def signed_roots(free_fits: FreeFits, value: Array | float) -> Roots:
    """Give each sample's root at `value`."""
    candidates, count = free_fits.candidates, free_fits.candidates.count
    value, direction = np.broadcast_to(value, count), np.ones(count)
    least, lowest = free_fits.loss.min(axis=0), np.full(count, np.inf)
    is_partial = np.zeros(count, dtype=bool)

    def walk_to_value(rows: Array, farthest: Array) -> None:
        sample = rows % count
        goal = Goal(direction[sample], value[sample], farthest)
        end = _walk_rows(free_fits, rows, goal, ROUGH)
        root = end.root + end.slope * np.maximum(
            goal.direction * (goal.value - end.value), 0
        )
        loss = free_fits.loss.ravel()[rows] + root**2 / 2
        np.minimum.at(lowest, sample[end.found], loss[end.found])
        is_partial[sample[~end.found]] = True

    if (samples := np.flatnonzero(np.isfinite(least))).size:
        best = most_likely(free_fits.loss, count)[samples]
        fits = free_fits.fits(best)
        is_above = fits.profile.estimand(fits.point, ROUGH.estimand) > value[samples]
        direction[samples] = np.where(is_above, -1, 1)
        walk_to_value(best, np.full(len(best), _FARTHEST_ROOT))
        # Another candidate can lower the root only if its free fit beats the lowest
        # constrained loss so far. Trying the likelier ones first often rules out the rest
        # with no search.
        is_found = np.isfinite(lowest)
        candidates.settle(np.where(is_found, lowest - least, 0.0))
        waiting = np.where(is_found, free_fits.loss, np.inf)
        waiting.ravel()[best] = np.inf
        ranks = waiting.argsort(axis=0, kind="stable").argsort(axis=0)
        for first, last in pairwise(_WAVES):
            room = np.where(
                (ranks >= first) & (ranks < last), lowest - waiting, 0
            ).ravel()
            if (rivals := np.flatnonzero(room > ROUGH.solver)).size:
                walk_to_value(rivals, np.sqrt(2 * room[rivals]))
    is_partial |= ~candidates.converged.reshape(-1, count).all(axis=0)
    rise = np.where(np.isfinite(lowest), lowest - free_fits.loss.min(axis=0), np.nan)
    return Roots(-direction * np.sqrt(2 * rise), is_partial & np.isfinite(rise))


@quiet
def ruled_out_on(
    free_fits: FreeFits, value: float, cutoffs: Array, screen: bool = False
) -> Array:
    """Give the sign of each sample's root at `value` if that passes its cutoff, and else 0;
    NaN if the sample cannot be fitted.

    It is enough to find one candidate that reaches the value within the cutoff. So each
    sample's most promising one is tried first, then the others, and then their other local
    optima. With `screen`, the last two stop when they no longer change many samples.
    """
    count, least = len(cutoffs), free_fits.loss.min(axis=0)
    found = np.full(count, np.nan)
    if not (samples := np.flatnonzero(np.isfinite(least))).size:
        return found
    best = free_fits.fits(most_likely(free_fits.loss, count)[samples])
    found[samples] = np.sign(best.profile.estimand(best.point, ROUGH.estimand) - value)
    free_fits.candidates.settle(cutoffs**2 / 2)
    room = np.sqrt(cutoffs**2 - 2 * (free_fits.loss - least)).ravel()
    rows = np.flatnonzero(room > 0)
    sample, room = rows % count, room[rows]
    goal = Goal(-found[sample], np.full(len(rows), value), room + ROUGH.gap)

    def share_of_room(place: ProfilePoint, some: Array) -> Array:
        """Give each row's root at `value`, as a share of the largest that it may have."""
        gap = np.maximum(goal.direction[some] * (value - place.value), 0)
        return np.asarray((place.root + place.slope * gap) / room[some])

    def by_tangent(some: Array) -> ProfilePoint:
        return first_tangent(free_fits.fits(rows[some]), take(goal, some), ROUGH)[0]

    def record(some: Array, end: ProfilePoint) -> Array:
        """Clear the samples that a search has brought within their cutoffs."""
        share = np.where(end.found, share_of_room(end, some), 1)
        is_searched[sample[some][end.found]] = True
        found[sample[some][share < 1]] = 0
        return share

    def from_free_fits(some: Array) -> None:
        end = _walk_rows(free_fits, rows[some], take(goal, some), ROUGH)
        put(ends, some, end)
        shares[some], is_walked[some] = record(some, end), True

    def on_other_branches(some: Array) -> None:
        end = _with_other_branches(
            free_fits, rows[some], take(goal, some), take(ends, some), ROUGH
        )
        record(np.resize(some, len(end.found)), end)

    def nearest_first(search: Callable[[Array], None], is_waiting: Array) -> None:
        waiting = np.flatnonzero(is_waiting)[np.argsort(shares[is_waiting])]
        size = _ROWS_AT_A_TIME if screen else len(waiting)
        while (waiting := waiting[found[sample[waiting]] != 0]).size:
            before = np.sum(found == 0)
            search(waiting[:size])
            waiting = waiting[size:]
            if np.sum(found == 0) - before <= 1:
                break

    # Where each row's search has got to, and its share there. At first, only its tangent.
    ends = in_chunks(by_tangent, len(rows), free_fits.width)
    shares = np.nan_to_num(share_of_room(ends, np.arange(len(rows))))
    is_searched = np.zeros(count, dtype=bool)
    is_walked = np.zeros(len(rows), dtype=bool)
    if screen:
        clear = sample[ends.found & (shares < _WELL_WITHIN)]
        found[clear], is_searched[clear] = 0, True
    order = np.lexsort((shares, sample))
    first = order[np.diff(sample[order], prepend=-1) > 0]
    if (first := first[found[sample[first]] != 0]).size:
        from_free_fits(first)
    nearest_first(from_free_fits, ~is_walked)
    nearest_first(on_other_branches, is_walked)
    return np.where(is_searched, found, np.nan)
