"""The distribution of the signed root when the loss is quadratic and the parameters have
bounds.

That is its distribution in a large sample. In a small one, it shows at little cost how much
a bound would shift the root.

See "Intervals" in docs/model.md.
"""

from itertools import product
from typing import NamedTuple

import numpy as np

from scipy_mwd._batch import Array, quiet
from scipy_mwd._estimation.joint import BLOCKS
from scipy_mwd._estimation.solver import bounded_step, expand
from scipy_mwd._formulas.links.link import Link
from scipy_mwd._inference.profiles.envelope import Roots
from scipy_mwd._inference.profiles.profile_target import ProfileStart
from scipy_mwd._inference.profiles.search import FINE

# A shape within this many standard errors of 0 is treated as possibly 0.
_NEAR = 2.0
_DRAWS = 400
# The boundary correction is always that of a 95% bound, so that limits widen with the
# level.
_USUAL = 1.645
# A penalty that is large enough to fix the estimand, and small enough to keep the Hessian
# well conditioned.
_STIFF = 1e3


def _nearest_textbook(link: Link, first: int, free: Array, below: Array) -> list[int]:
    """Find which of one margin's free shapes is nearest to 0, among those whose 0 gives a
    textbook family.

    Give its index among the free coordinates, in a list that is empty if there is none.
    """
    places = [
        int(np.count_nonzero(free[: first + k]))
        for k, shape in ((1, "b"), (2, "lam"))
        if free[first + k] and link.textbook[shape].name
    ]
    return sorted(places, key=lambda place: -below[place])[:1]


class Quadratic(NamedTuple):
    """A loss about one model, in its free coordinates, scaled to unit curvature."""

    hessian: Array
    # The symmetric root of the Hessian, which turns normal draws into scores.
    spread: Array
    # The estimand's gradient, over its standard error.
    gradient: Array
    # How far each coordinate can fall and rise.
    below: Array
    above: Array
    # The coordinates of shapes that are positive in the fit, but may be 0 in truth.
    doubtful: list[int]

    @classmethod
    @quiet
    def of(cls, fits: ProfileStart, direction: float, slope: float) -> "Quadratic":
        lower, upper = fits.profile.bounds(np.array([direction]))
        free, point = (lower < upper)[0], fits.point
        hessian = expand(fits.profile.fit.likelihood, point).hessian[0][
            np.ix_(free, free)
        ]
        size = np.sqrt(np.abs(np.diag(hessian))) + 1e-150
        values, vectors = np.linalg.eigh(np.nan_to_num(hessian / size / size[:, None]))
        values = np.maximum(np.abs(values), 1e-9)
        hessian = (vectors * values) @ vectors.T
        gradient = fits.profile.expand_estimand(point, FINE.estimand).gradient[0, free]
        below, above = ((bound - point)[0, free] * size for bound in (lower, upper))
        errors = np.sqrt(vectors**2 @ (1 / values))
        nearest = [
            place
            for column, frame in fits.profile.fit.frames().items()
            for place in _nearest_textbook(
                frame.link.first, BLOCKS[column].start, free, below
            )
        ]
        return cls(
            hessian,
            (vectors * values**0.5) @ vectors.T,
            slope * gradient / size,
            np.minimum(below, 0),
            np.maximum(above, 0),
            [k for k in nearest if 0 < -below[k] < _NEAR * errors[k]],
        )

    @quiet
    def _roots(self, normals: Array, below: Array) -> Array:
        count, scores = len(normals), normals @ self.spread
        held = self.hessian + _STIFF * np.outer(self.gradient, self.gradient)
        curvature = np.repeat([self.hessian, held], count, axis=0)
        scores, below = np.tile(scores, (2, 1)), np.tile(below + 0 * normals, (2, 1))
        step = bounded_step(scores, curvature, below, self.above + 0 * scores)
        loss = np.vecdot(step, scores + (curvature @ step[..., None])[..., 0] / 2)
        rise = np.maximum(loss[count:] - loss[:count], 0)
        return np.asarray(np.sign(step[:count] @ self.gradient) * np.sqrt(2 * rise))

    def __call__(self, count: int, rng: np.random.Generator) -> Roots:
        normals = rng.standard_normal((count, len(self.below)))
        return Roots(self._roots(normals, self.below), np.zeros(count, dtype=bool))

    def boundary_correction(self, direction: int) -> float:
        """Recompute the cutoff with each doubtful shape at 0, and give the largest
        increase.

        If a shape is truly 0, its estimate can only be too high. Samples from the fitted
        model would then show less bias than the real data have.
        """
        if not self.doubtful:
            return 0.0
        # Antithetic draws, the same in each case, leave little noise in the difference.
        half = np.random.default_rng(0).standard_normal((_DRAWS // 2, len(self.below)))
        normals = np.concatenate([half, -half])
        # Each case puts some of the doubtful shapes at 0. The first case puts none there.
        is_on_bound = np.array(list(product([False, True], repeat=len(self.doubtful))))
        cases = len(is_on_bound)
        below = np.tile(self.below, (cases, 1))
        below[:, self.doubtful] *= ~is_on_bound
        roots = self._roots(np.tile(normals, (cases, 1)), below.repeat(_DRAWS, axis=0))
        roots = roots.reshape(cases, _DRAWS)
        cutoffs = -direction * roots.mean(axis=1) + _USUAL * roots.std(axis=1)
        return float(np.nan_to_num(cutoffs.max() - cutoffs[0]))
