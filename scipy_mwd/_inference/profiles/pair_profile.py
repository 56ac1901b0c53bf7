"""R as the subject of a profile likelihood, on the scale of its compressed logit."""

from collections.abc import Sequence
from itertools import product
from typing import NamedTuple

import numpy as np
from scipy.stats import rankdata

from scipy_mwd._batch import Array, quiet, take
from scipy_mwd._estimation.frame import Frame
from scipy_mwd._estimation.joint import BLOCKS, JointLikelihood, PairProblem
from scipy_mwd._estimation.pair_data import (
    PairData,
    Separate,
    has_intervals,
    samples_of,
    shape_of,
    swapped,
)
from scipy_mwd._estimation.pairs import Candidates, fit_candidates
from scipy_mwd._estimation.recipe import Recipe
from scipy_mwd._estimation.sample import Sample
from scipy_mwd._estimation.solver import Expansion
from scipy_mwd._formulas.margin import LOG_RANGE
from scipy_mwd._formulas.reliability import by_quadrature
from scipy_mwd._formulas.sensitivity import sensitivity
from scipy_mwd._inference.jobs import Runner
from scipy_mwd._inference.new_samples.resampling import (
    Related,
    Scheme,
    Units,
    in_standard_order,
)
from scipy_mwd._inference.new_samples.schemes import own_units, pairs_like
from scipy_mwd._inference.profiles.calibration import (
    ProfileInterval,
    profile_interval,
    seed_of,
)
from scipy_mwd._inference.profiles.search import Fits, compress, compressed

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
    data: PairData
    recipe: Recipe
    candidates: Candidates

    @property
    def loss(self) -> Array:
        loss = np.where(self.candidates.converged, self.candidates.loss, np.inf)
        return loss.reshape(len(self.recipe.families), -1)

    @property
    def width(self) -> int:
        return shape_of(self.data)[1]

    @property
    def ends(self) -> tuple[float, float]:
        end = float(compress(np.array(LOG_RANGE)))
        return -end, end

    @quiet
    def fits(self, rows: Array) -> Fits:
        pair, _, loss = take(self.candidates, rows)
        data = take(self.data, rows % self.loss.shape[1])
        problem = PairProblem.of(
            data, pair, self.recipe, np.full(len(rows), not self.recipe.fits_theta)
        )
        return Fits(RProblem(problem), problem.point(pair), loss)


class RSubject(NamedTuple):
    recipe: Recipe

    def surface(self, data: PairData, tolerance: float) -> RSurface:
        recipe = self.recipe.by_likelihood()
        return RSurface(data, recipe, fit_candidates(data, recipe, tolerance)[0])

    def scheme(self, data: PairData, fits: Fits) -> Scheme:
        assert isinstance(fits.problem, RProblem)
        return pairs_like(fits.problem.fit.pair(fits.point), data)

    def samples(self, data: PairData) -> list[Sample]:
        return samples_of(data)


def _ranks(data: PairData) -> list[Array]:
    """Give each column's flags and pooled ranks, which no change of units moves."""
    columns = [Sample(np.empty((1, 0))) if c is None else c for c in data.columns()]
    ranks = rankdata(np.hstack([c.values[0] for c in columns]), method="min")
    halves = np.split(ranks, [columns[0].values.size])
    return [
        np.vstack([rankdata(c.starts()[0], method="dense"), c.failed()[0], own])[
            0 if c.censored else 2 :
        ]
        for c, own in zip(columns, halves, strict=True)
    ]


def _fingerprint(data: PairData, ranks: list[Array]) -> Array:
    tables = ranks if isinstance(data, Separate) else [np.vstack(ranks)]
    return np.concatenate(
        [keys[:, np.lexsort(keys)].ravel() for keys in tables]
    ).astype("<i8")


def _standardised(
    data: PairData, ranks: list[Array], related: Sequence[Related | None]
) -> tuple[PairData, Units | None]:
    """Put the rows in a standard order, and give any resampling that they need."""
    related = list(related)
    if isinstance(data, Separate):
        columns = list(data)
        for k, column in enumerate(data):
            if column is not None:
                columns[k], related[k] = in_standard_order(column, ranks[k], related[k])
        data = Separate(*columns)
    else:
        data, related[0] = in_standard_order(data, np.vstack(ranks), related[0])
    resample = any(related) or has_intervals(data)
    return data, own_units(data, related) if resample else None


def reliability_interval(
    data: PairData,
    recipe: Recipe,
    probabilities: Array,
    run: tuple[int, int | None, Runner],
    related: Sequence[Related | None] = (None, None),
) -> ProfileInterval:
    """Give the limits of one sample. Without a seed, the data's pooled ranks make one.

    The rows and the two columns are first put in a standard order, so that neither that
    order nor the units can affect the result. `related` has an entry for each column.
    """
    ranks = _ranks(data)
    prints = [_fingerprint(data, ranks), _fingerprint(data, ranks[::-1])]
    # Any rule will do that picks the same column either way round.
    swap = (recipe.given[0], prints[0].tobytes()) > (
        recipe.given[1],
        prints[1].tobytes(),
    )
    if swap:
        data, ranks, related = swapped(data), ranks[::-1], related[::-1]
        recipe = recipe._replace(strength=recipe.stress, stress=recipe.strength)
        probabilities = 1 - probabilities[::-1]
    data, units = _standardised(data, ranks, related)
    count, seed, runner = run
    seed = seed_of(prints[swap]) if seed is None else seed
    rows = own_units(data, [None, None]) if any(related) else None
    found = profile_interval(
        RSubject(recipe), data, probabilities, (count, seed, runner), units, rows
    )
    return found.mirrored() if swap else found
