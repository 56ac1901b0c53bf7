"""R as the subject of a profile likelihood, on the scale of its compressed logit."""

from itertools import product
from typing import NamedTuple

import numpy as np
from scipy.stats import rankdata

from scipy_mwd._batch import Array, quiet, take
from scipy_mwd._estimation.joint import BLOCKS, JointLikelihood, PairProblem
from scipy_mwd._estimation.pairs import Candidates, Paired, fit_candidates
from scipy_mwd._estimation.recipe import Recipe
from scipy_mwd._estimation.sample import Frame
from scipy_mwd._estimation.solver import Expansion
from scipy_mwd._formulas.margin import LOG_RANGE
from scipy_mwd._formulas.reliability import by_quadrature
from scipy_mwd._formulas.sensitivity import sensitivity
from scipy_mwd._inference.calibration import (
    ProfileInterval,
    Units,
    profile_interval,
    seed_of,
)
from scipy_mwd._inference.jobs import Runner
from scipy_mwd._inference.resampling import FromPair, Related, Scheme, in_standard_order
from scipy_mwd._inference.search import Fits, compress, compressed

# With b = 0 a margin reaches below zero, and R jumps. This b stands in for just above 0.
LEAST_B = 1e-8


class RProblem(NamedTuple):
    fit: PairProblem

    @property
    def likelihood(self) -> JointLikelihood:
        return self.fit.likelihood

    def _frames(self) -> list[tuple[slice, Frame]]:
        sides = zip(BLOCKS, (self.fit.strength, self.fit.stress), strict=True)
        return [(block, side) for block, side in sides if isinstance(side, Frame)]

    def bounds(self, way: Array) -> tuple[Array, Array]:
        """Keep the margin that is being raised above zero: the jump's favourable side."""
        lower, upper = self.fit.lower.copy(), self.fit.upper
        for block, _ in self._frames():
            lower[(way > 0) == (block == BLOCKS[0]), block.start + 1] = LEAST_B
        return lower, upper

    @quiet
    def measure(self, point: Array, rtol: float) -> Array:
        return compress(by_quadrature(self.fit.pair(point), rtol).logit)

    def expand_measure(self, point: Array, rtol: float) -> Expansion:
        logit, gradient, hessian = sensitivity(self.fit.pair(point), rtol)
        free = self.fit.lower < self.fit.upper
        size = np.ones(point.shape)
        for block, frame in self._frames():
            size[:, block.start + 2] = (frame.unit / frame.width)[:, 0]
        gradient = np.where(free, gradient * size, 0.0)
        hessian = np.where(
            free[:, None] & free[..., None],
            hessian * size[:, None] * size[..., None],
            0.0,
        )
        return compressed(Expansion(logit, gradient, hessian))

    def variants(self, point: Array) -> list[Array]:
        """Put each margin's slope all in b or all in λ.

        The data barely tell these apart, but their tails differ: failures can be made in
        the lower tails or in the upper, and each way is a branch of the profile.
        """
        frames = [
            (b, f)
            for b, f in self._frames()
            if (self.fit.upper[:, b.start + 2] > 0).all()
        ]
        variants = []
        for shares in product((0.0, 1.0), repeat=len(frames)) if frames else ():
            variant = point.copy()
            for (block, frame), share in zip(frames, shares, strict=True):
                variant[:, block] = frame.with_share_in_b(point[:, block], share)
            variants.append(variant)
        return variants


class RSurface(NamedTuple):
    data: Paired
    recipe: Recipe
    candidates: Candidates

    @property
    def loss(self) -> Array:
        loss = np.where(self.candidates.converged, self.candidates.loss, np.inf)
        return loss.reshape(len(self.recipe.families), -1)

    @property
    def width(self) -> int:
        return int(self.data.x.shape[1])

    @property
    def ends(self) -> tuple[float, float]:
        end = float(compress(np.array(LOG_RANGE)))
        return -end, end

    @quiet
    def fits(self, rows: Array) -> Fits:
        pair, _, loss = take(self.candidates, rows)
        columns = take(self.data, rows % self.loss.shape[1]).columns()
        problem = PairProblem.of(
            columns, pair, self.recipe, np.full(len(rows), not self.recipe.fits_theta)
        )
        return Fits(RProblem(problem), problem.point(pair), loss)


class RSubject(NamedTuple):
    recipe: Recipe

    def surface(self, data: Paired, tolerance: float) -> RSurface:
        recipe = self.recipe.by_likelihood()
        return RSurface(data, recipe, fit_candidates(data, recipe, tolerance)[0])

    def scheme(self, data: Paired, fits: Fits) -> Scheme:
        assert isinstance(fits.problem, RProblem)
        return FromPair(fits.problem.fit.pair(fits.point), data.x.shape[1])

    def failures(self, data: Paired) -> float:
        return data.x.size


def reliability_interval(
    data: Paired,
    recipe: Recipe,
    probabilities: Array,
    run: tuple[int, int | None, Runner],
    related: Related | None = None,
) -> ProfileInterval:
    """Give the limits of one sample. Without a seed, the data's pooled ranks make one.

    The rows and the two columns are first put in a standard order, so that neither that
    order nor the units can affect the result.
    """
    ranks = rankdata(np.vstack(data), method="min").reshape(2, -1)
    in_order = [keys[:, np.lexsort(keys)] for keys in (ranks, ranks[::-1])]
    # Any rule will do that picks the same column either way round.
    swap = (recipe.given[0], in_order[0].tobytes()) > (
        recipe.given[1],
        in_order[1].tobytes(),
    )
    if swap:
        data, ranks, probabilities = (
            Paired(data.y, data.x),
            ranks[::-1],
            1 - probabilities[::-1],
        )
        recipe = recipe._replace(strength=recipe.stress, stress=recipe.strength)
    ordered, related = in_standard_order(data, ranks, related)
    count, seed, runner = run
    found = profile_interval(
        RSubject(recipe),
        ordered,
        probabilities,
        (count, seed_of(in_order[swap]) if seed is None else seed, runner),
        Units.of(related.scheme(ordered)) if related else None,
    )
    return found.mirrored() if swap else found
