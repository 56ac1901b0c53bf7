"""Whether a likelihood bound holds, for many samples at once.

A bound holds if the sample's root at the true value is within its cutoff. Each sample
draws from its own anchor as `likelihood_ci` does, but stops once the outcome is clear.
"""

import numpy as np
from scipy import special

from scipy_mwd._batch import concatenate, count_of, in_chunks, take
from scipy_mwd._estimation.pair_data import shape_of
from scipy_mwd._inference.new_samples.model_draws import from_model
from scipy_mwd._inference.profiles.envelope import signed_roots
from scipy_mwd._inference.profiles.quadratic import Quadratic
from scipy_mwd._inference.profiles.search import FINE, ROUGH, Goal, walk

Z = special.ndtri(0.95)
STAGES = (25, 25, 50, 100)
# Cutoffs lie well above this, so a smaller root is taken to hold without calibration.
SAFE_ROOT = 0.6


def roots_at(subject, data, values):
    def part(rows):
        surface = subject.surface(take(data, rows), ROUGH.solver)
        return signed_roots(surface, values[rows]).signed

    return in_chunks(part, *shape_of(data))


def anchors(subject, data, ways):
    """Give each sample's best model with a root of 2, its measure and its allowance."""
    surface, count = subject.surface(data, FINE.solver), len(ways)
    surface.candidates.settle(2.0)
    room = (4 - 2 * (surface.loss - surface.loss.min(axis=0))).ravel()
    rows = np.flatnonzero(room > 0)
    fits, way = surface.fits(rows), ways[rows % count]
    goal = Goal(way, surface.end(way), np.sqrt(room[rows]))
    end = walk(fits, goal, ROUGH)
    outward = np.full(room.shape, -np.inf)
    outward[rows] = np.where(end.found, way * end.value, -1e9)
    best = np.searchsorted(
        rows, outward.reshape(-1, count).argmax(axis=0) * count + np.arange(count)
    )
    at = take(fits._replace(point=end.point), best)
    allowances = [
        Quadratic.of(take(at, [k]), way, end.slope[best[k]]).allowance(way)
        for k, way in enumerate(ways)
    ]
    values = at.profile.measure(at.point, FINE.measure)
    return at.profile.fit.model(at.point), values, allowances


@np.errstate(all="ignore")
def roots_and_cutoffs(subject, data, truth, rng):
    """Give each sample's root at the true measure, and its cutoff; also with no allowance."""
    count = count_of(data)
    roots = roots_at(subject, data, np.full(count, truth))
    cutoffs, doubtful = (
        np.full(count, np.inf),
        np.flatnonzero(np.abs(roots) > SAFE_ROOT),
    )
    sides = np.sign(roots[doubtful])
    models, values, allowances = anchors(subject, take(data, doubtful), -sides)
    schemes = [
        from_model(take(models, [k]), take(data, [row]))
        for k, row in enumerate(doubtful)
    ]
    drawn, pending = (
        np.full((len(doubtful), sum(STAGES)), np.nan),
        np.arange(len(doubtful)),
    )
    for done, size in zip(np.cumsum(STAGES), STAGES, strict=True):
        new = concatenate([schemes[k].draw(size, rng)[0] for k in pending])
        found = roots_at(subject, new, values[pending].repeat(size)).reshape(-1, size)
        drawn[pending, done - size : done] = found * sides[pending, None]
        spread = np.nanstd(drawn, axis=1, ddof=1)
        cutoffs[doubtful] = np.nanmean(drawn, axis=1) + Z * spread + allowances
        error = spread * np.sqrt((1 + Z**2 / 2) / done)
        unclear = np.abs(np.abs(roots) - cutoffs)[doubtful] < 2.5 * error
        if not (pending := pending[unclear[pending]]).size:
            break
    plain = cutoffs.copy()
    plain[doubtful] -= allowances
    return roots, cutoffs, plain


def percent(held):
    return f"{100 * np.mean(held):.1f}"


HEADER = [
    "lower",
    "upper",
    "no allowance: lower",
    "upper",
    "uncalibrated: lower",
    "upper",
    "failed",
]


def coverage(subject, data, truth, rng):
    """Give the cells of `HEADER`. A sample whose search failed counts against both bounds."""
    roots, *cutoffs = roots_and_cutoffs(subject, data, truth, rng)
    held = [side * roots <= cutoff for cutoff in (*cutoffs, Z) for side in (1, -1)]
    return [*map(percent, held), int(np.isnan(roots).sum())]
