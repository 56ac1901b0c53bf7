"""Choose the cutoff for a profile's signed root.

In a small sample, or near a bound, the signed root is not standard normal. A tail's cutoff
has a formula. Any other is mean ± z·sd of the roots of new samples: `by_simulation`
from the model, or `by_resampling` the data where no model describes how they were collected.

See "Intervals" in docs/model.md.
"""

import math
from functools import partial
from itertools import product
from typing import NamedTuple

import numpy as np
from scipy import optimize, special
from scipy.special import expit, ndtri, stdtrit
from scipy.stats import FitError

from scipy_mwd._batch import Array, concatenate, quiet, rows_per_chunk
from scipy_mwd._estimation.joint import BLOCKS
from scipy_mwd._estimation.samples import Data, Sample, samples_of
from scipy_mwd._estimation.solver import bounded_step, expand
from scipy_mwd._formulas.link import Link
from scipy_mwd._formulas.pair import logit_at
from scipy_mwd._formulas.reliability import by_quadrature
from scipy_mwd._inference.dataset import Dataset
from scipy_mwd._inference.envelope import Roots, outermost, signed_roots
from scipy_mwd._inference.jobs import Run, Task, split
from scipy_mwd._inference.resampling import Scheme
from scipy_mwd._inference.search import FINE, ROUGH
from scipy_mwd._inference.target import (
    AtAge,
    AtProbability,
    FreeFits,
    ProfileLikelihood,
    ProfileStart,
    ProfileTarget,
    Shape,
)
from scipy_mwd._wording import setting

# The distribution of the signed root when the loss is quadratic and the parameters have
# bounds.
#
# That is its distribution in a large sample. In a small one, it shows at little cost how much
# a bound would shift the root.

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


# The cutoff for two normal samples, or two lognormal ones, with no simulation.
#
# R is Φ of the index (μx − μy)/√(σx² + σy²). Its generalised pivot (Weerahandi and Johnson
# 1992, Technometrics 34, 83) gives a limit on that index, and the cutoff is the profile's
# root there. Far in the tails, a simulated cutoff is erratic and too low.

_NODES = 161


class TwoNormals(NamedTuple):
    # The difference of the means; and each sample's size, and its variance with divisor n.
    difference: float
    sizes: Array
    variances: Array

    @classmethod
    def of(cls, likelihood: ProfileLikelihood) -> "TwoNormals | None":
        """Give None unless they are whole, complete and independent samples."""
        dataset, models = likelihood.ordered, likelihood.target.models
        samples = samples_of(dataset.data)
        names = {family.name for families in models.margins for family in families}
        if names not in ({"normal"}, {"lognormal"}) or len(samples) < 2:
            return None
        if dataset.data.is_paired or not models.copulas.is_independent():
            return None
        if any(dataset.tails) or any(dataset.related) or not dataset.data.is_complete:
            return None
        means, variances = [], []
        for sample in samples:
            x = np.log(sample.values) if "lognormal" in names else sample.values
            means.append(np.average(x, weights=sample.weights()))
            variances.append(np.average((x - means[-1]) ** 2, weights=sample.weights()))
        total, sizes = sum(variances), np.array([sample.size for sample in samples])
        return cls(
            (means[0] - means[1]) / total**0.5, sizes, np.divide(variances, total)
        )

    def index_limit(self, confidence: float) -> float:
        """Give the index that the pivot lies below with this probability."""
        scores = np.linspace(-7, 7, _NODES)
        weights = special.softmax(-(scores**2) / 2)
        # Each true variance is the sum of squares over a chi-squared variable.
        squares = special.chdtri(self.sizes[:, None] - 1, special.ndtr(scores))
        x, y = (self.sizes * self.variances)[:, None] / squares
        spread = np.sqrt(x[:, None] + y)
        error = np.sqrt(x[:, None] / self.sizes[0] + y / self.sizes[1])

        def excess(index: float) -> float:
            below = special.ndtr((index * spread - self.difference) / error)
            return float(weights @ below @ weights - confidence)

        reach = 10 * (abs(self.difference) + 3)
        return float(optimize.brentq(excess, -reach, reach))

    def root(self, index: float) -> float:
        """Give the signed root of the profile likelihood: positive above the estimate."""

        def twice_the_loss(logs: Array) -> float:
            variances = self.variances * np.exp(logs)
            # The means share the move that this index needs.
            move = index * np.sqrt(variances.sum()) - self.difference
            of_means = move**2 / (variances @ (1 / self.sizes))
            return float(of_means + self.sizes @ (logs + np.expm1(-logs)))

        # Either variance may take most of the change, so start from both.
        starts = np.log1p(abs(self.difference / (abs(index) + 0.1)) ** 2 * np.eye(2))
        least = min(optimize.minimize(twice_the_loss, start).fun for start in starts)
        return float(np.sign(index - self.difference) * np.sqrt(max(least, 0)))

    def cutoff(self, direction: int, level: float) -> float:
        limit = self.index_limit(level if direction > 0 else 1 - level)
        return direction * self.root(limit)


# Each entry is the root of a constrained fit to simulate from, and the highest cutoff for
# which that fit is used.
_BANDS = ((2.0, 2.75), (3.5, 4.25), (5.0, np.inf))
# The coefficient a of a tail's cutoff: with any families, and with textbook ones named.
_TAIL_BIAS, _TEXTBOOK_TAIL_BIAS = 2.5, 1.25
# With a third shape, k counts as at most 2sn plus this. Far beyond the data, part of the
# bias comes from the bound λ ≥ 0, and does not fall as the sample grows.
_MOST_SPARE = 20
# A question about a whole sample lies in its tail up to this s, as the 10% point does.
_IN_TAIL = 0.1 + 1e-9
# Beyond so many rows, failures and independent units, the root has its large-sample
# distribution.
LARGE_SAMPLE = 2000
_ENOUGH_FAILURES = 200
_ENOUGH_UNITS = 50


class Cutoff(NamedTuple):
    root: float
    # Its Monte Carlo error.
    error: float = 0.0


class Calibration(NamedTuple):
    # By direction: −1 for the lower limit, and +1 for the upper.
    cutoffs: dict[int, Cutoff]
    n_drawn: int = 0
    n_failed: int = 0
    # New samples in which some candidates failed, and the others gave the root.
    n_partial: int = 0
    is_quadratic: bool = False
    # The share of the data that a resample had.
    share: float = 1.0
    # Whether the limits are exact, so that nothing was drawn.
    is_exact: bool = False
    # As in `Intervals`.
    formula: str | None = None


def _roots_of_samples(
    target: ProfileTarget,
    scheme: Scheme,
    value: float,
    count: int,
    rng: np.random.Generator,
) -> Roots:
    batches = scheme.draw(count, rng)
    return concatenate(
        [signed_roots(target.free_fits(b, ROUGH.solver), value) for b in batches]
    )


class _Draws:
    """Runs the new samples, and counts them."""

    def __init__(self, run: Run, width: int) -> None:
        self.run, self.size = run, rows_per_chunk(width)
        self.drawn = self.failed = self.partial = 0

    def roots(self, tasks: list[Task]) -> list[Array]:
        count, seed, runner = self.run
        # Every task gets the same random numbers, so one side does not depend on the other.
        jobs = [split(task, count, self.size, seed) for task in tasks]
        results = iter(runner.run([chunk for job in jobs for chunk in job]))
        drawn = [concatenate([next(results) for _ in job]) for job in jobs]
        kept = [roots.signed[np.isfinite(roots.signed)] for roots in drawn]
        self.partial += sum(int(roots.is_partial.sum()) for roots in drawn)
        self.drawn += count * len(tasks)
        self.failed += count * len(tasks) - sum(map(len, kept))
        if (fewest := min(map(len, kept), default=count)) < max(count / 4, 2):
            raise FitError(
                f"Only {fewest} of {count} new samples could be fitted, too few to "
                f"calibrate the limits. {setting('n_resamples', 0)} gives them uncalibrated."
            )
        return kept


def _cutoff(roots: Array, direction: int, multiplier: float) -> Cutoff:
    spread = roots.std(ddof=1)
    error = spread * np.sqrt((1 + multiplier**2 / 2) / len(roots))
    return Cutoff(float(-direction * roots.mean() + multiplier * spread), float(error))


def uncalibrated(levels: dict[int, float]) -> Calibration:
    return Calibration(
        {direction: Cutoff(float(ndtri(p))) for direction, p in levels.items()}
    )


def _share_beyond(likelihood: ProfileLikelihood) -> float:
    """Give s: that of the tails, or for whole samples the chance of the rarer outcome."""
    estimand = likelihood.target.estimand
    if any(tails := likelihood.dataset.tails):
        return min(max(tail.beyond for tail in tails if tail), 0.5)
    if isinstance(estimand, Shape):
        return 0.5
    if isinstance(estimand, AtProbability):
        return float(min(estimand.probability, 1 - estimand.probability))
    model = likelihood.best_model()
    if isinstance(estimand, AtAge):
        return float(expit(-abs(logit_at(model, np.full((1, 1), estimand.age)).item())))
    return float(expit(-abs(by_quadrature(model).logit[0])))


def _telling_units(sample: Sample) -> int:
    """Count the units that are bounded above, or those bounded below if they are fewer."""
    return min(sample.failures, int(sample.weights()[sample.starts() > 0].sum()))


def tail_cutoff(
    likelihood: ProfileLikelihood, level: float, censored: Data | None = None
) -> float:
    """Give a tail's cutoff, z + a·(1 − 2s)/√k.

    The bias of a signed root is of order 1/√k, where k is the number of exact values
    (Barndorff-Nielsen 1986). It vanishes at the median, where s is 1/2.
    `censored` is `likelihood.censored`, if the caller has that already.
    """
    models, beyond = likelihood.target.models, _share_beyond(likelihood)
    both = zip(models.margins, models.given, strict=True)
    is_textbook = all(len(own) == 1 and own[0].held for own, given in both if not given)
    counts = []
    for sample, tail in zip(
        (censored or likelihood.censored).columns(),
        likelihood.dataset.tails,
        strict=False,
    ):
        if sample:
            counts.append(sample.n_exact if tail else _telling_units(sample))
        if sample and not is_textbook:
            counts.append(math.ceil(round(2 * beyond * sample.size, 9)) + _MOST_SPARE)
    bias = (_TEXTBOOK_TAIL_BIAS if is_textbook else _TAIL_BIAS) * (1 - 2 * beyond)
    return float(ndtri(level) + bias / np.sqrt(max(min(counts), 1)))


def by_formula(likelihood: ProfileLikelihood, levels: dict[int, float]) -> Calibration:
    cutoffs = {
        direction: Cutoff(tail_cutoff(likelihood, level))
        for direction, level in levels.items()
    }
    return Calibration(cutoffs, formula="tail")


def _is_open(free_fits: FreeFits, direction: int, cutoff: Cutoff) -> bool:
    return bool(
        outermost(
            free_fits, np.array([direction * 1.0]), np.array([cutoff.root])
        ).at_end[0]
    )


def by_simulation(
    likelihood: ProfileLikelihood, levels: dict[int, float], run: Run
) -> Calibration:
    """Simulate from a constrained fit near each limit.

    The constrained fits are at the fixed roots of `_BANDS`, and not at the limit itself.
    The same draws then serve all nearby levels, so a higher level cannot give a narrower
    interval.
    """
    free_fits, dataset = likelihood.free_fits, likelihood.ordered
    target, cutoffs = free_fits.target, uncalibrated(levels).cutoffs
    is_long = max(sample.size for sample in samples_of(dataset.data)) > LARGE_SAMPLE
    is_quadratic = is_long and dataset.fewest_failures() >= _ENOUGH_FAILURES
    width = 1 if is_quadratic else dataset.from_model(free_fits.candidates.model).n
    draws, pending, floor = _Draws(run, width), list(levels), 0.0
    for fixed_root, top in _BANDS:
        directions = np.array(pending, dtype=float)
        place, candidates, at_end, *_ = outermost(
            free_fits, directions, np.full(len(directions), fixed_root)
        )
        tasks: dict[int, Task] = {}
        corrections = {}
        for k, direction in enumerate(pending):
            # Skip a side whose estimate, or whose uncalibrated limit, is already beyond the
            # range of floats.
            if at_end[k] and (
                place.root[k] == 0 or _is_open(free_fits, direction, cutoffs[direction])
            ):
                continue
            fits = free_fits.fits(candidates[[k]])._replace(point=place.point[[k]])
            tasks[direction] = quadratic = Quadratic.of(fits, direction, place.slope[k])
            corrections[direction] = quadratic.boundary_correction(direction)
            if not is_quadratic:
                scheme = dataset.from_model(fits.profile.fit.model(fits.point))
                value = fits.profile.estimand(fits.point, FINE.estimand)[0]
                tasks[direction] = partial(_roots_of_samples, target, scheme, value)
        for direction, roots in zip(
            tasks, draws.roots(list(tasks.values())), strict=True
        ):
            root, error = _cutoff(roots, direction, ndtri(levels[direction]))
            cutoffs[direction] = Cutoff(
                max(root + corrections[direction], floor), error
            )
        pending, floor = (
            [direction for direction in tasks if cutoffs[direction].root > top],
            top,
        )
        if not pending:
            break
    return Calibration(cutoffs, draws.drawn, draws.failed, draws.partial, is_quadratic)


def _enough_of(dataset: Dataset) -> float:
    """Give the share of the units to resample: enough for the root's large-sample
    distribution.
    """
    units = dataset.units()
    share = max(
        LARGE_SAMPLE / units.n,
        _ENOUGH_UNITS / units.number,
        _ENOUGH_FAILURES / max(dataset.fewest_failures(), 1),
    )
    return min(share, 1)


def by_resampling(
    likelihood: ProfileLikelihood, levels: dict[int, float], run: Run
) -> Calibration:
    """Resample the data's units, groups or runs, and take their roots at the estimate."""
    free_fits, dataset = likelihood.free_fits, likelihood.ordered
    estimate = likelihood.sign * likelihood.estimate
    units, share = dataset.units(), _enough_of(dataset)
    schemes, singles = (
        [dataset.resampled(share)],
        dataset._replace(related=(None, None)),
    )
    if any(dataset.related):
        schemes.append(singles.resampled(_enough_of(singles)))
    # If the estimate is beyond the range of floats, take the roots at the end of that
    # range, and subtract the data's own root there.
    value = float(np.clip(estimate, *free_fits.end(np.array([-1, 1]))))
    own = (
        0.0
        if value == estimate
        else signed_roots(free_fits, value).signed[0] * share**0.5
    )
    draws = _Draws(run, schemes[0].n)
    resampled, *singly = draws.roots(
        [
            partial(_roots_of_samples, free_fits.target, scheme, value)
            for scheme in schemes
        ]
    )
    # With few units, use Student's t and the unbiased variance, as one would for a mean.
    multipliers = {
        direction: np.sqrt(units.number / (units.number - 1))
        * stdtrit(units.number - 1, level)
        for direction, level in levels.items()
    }
    # Resampling single units should give roots with an sd of 1. A sample that happens to
    # lack extreme values gives less, for its groups too, and that is just when R looks
    # best. So scale the cutoff up by the same ratio.
    shortfall = min([1.0, *(roots.std(ddof=1) for roots in singly)])
    cutoffs = {
        direction: _cutoff(resampled - own, direction, z / shortfall)
        for direction, z in multipliers.items()
    }
    # Resamples can understate the cutoff. They have no value beyond the data's extremes,
    # so they miss the bias of a root far out in a tail. And those that cannot be fitted, as
    # when every failure lies above every survivor, are the ones with the largest roots.
    is_in_tail = any(dataset.tails) or _share_beyond(likelihood) <= _IN_TAIL
    if is_in_tail or draws.failed:
        least = by_formula(likelihood, levels) if is_in_tail else uncalibrated(levels)
        # Groups widen that cutoff too, by the extra spread that they show.
        widening = max([1.0, *(resampled.std() / roots.std() for roots in singly)])
        for direction, (root, _) in least.cutoffs.items():
            t_over_z = multipliers[direction] / ndtri(max(levels[direction], 0.51))
            root *= widening * t_over_z
            # The ratio of two spreads has a relative error of 1/√n.
            error = root * len(singly) / np.sqrt(len(resampled))
            cutoffs[direction] = max(cutoffs[direction], Cutoff(root, error))
    return Calibration(
        cutoffs,
        draws.drawn,
        draws.failed,
        draws.partial,
        share=dataset.units(share).n / units.n,
    )


def calibrate(
    likelihood: ProfileLikelihood, levels: dict[int, float], run: Run
) -> Calibration:
    """`levels` are by the direction of the search, in the standard order of the data."""
    estimand = likelihood.target.estimand
    is_held = isinstance(estimand, Shape) and not estimand.unit
    if is_held or not run.n_resamples:
        return uncalibrated(levels)
    is_parametric = likelihood.dataset.resampling == "parametric"
    if is_parametric and any(likelihood.dataset.tails):
        return by_formula(likelihood, levels)
    if normals := TwoNormals.of(likelihood):
        cutoffs = {side: Cutoff(normals.cutoff(side, p)) for side, p in levels.items()}
        return Calibration(cutoffs, formula="pivot")
    if run.seed is None:
        run = run._replace(seed=likelihood.ordered.seed())
    found = (by_simulation if is_parametric else by_resampling)(likelihood, levels, run)
    if isinstance(estimand, Shape):
        # Near a shape's bound the roots are cut off on one side. Their sd is then small,
        # though the other side's tail is as long as ever.
        for direction, least in uncalibrated(levels).cutoffs.items():
            root, error = found.cutoffs[direction]
            found.cutoffs[direction] = Cutoff(max(root, least.root), error)
    return found
