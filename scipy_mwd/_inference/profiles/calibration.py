"""Choose the cutoff for a profile's signed root, from the signed roots of new samples.

In a small sample, or near a bound, the signed root is not standard normal. So the cutoff is
mean ± z·sd of the roots of new samples: `by_simulation` from the model, or `by_resampling`
the data where no model describes how they were collected.

See "Intervals" in docs/model.md.
"""

from functools import partial
from typing import NamedTuple

import numpy as np
from scipy.special import ndtri, stdtrit
from scipy.stats import FitError

from scipy_mwd._batch import Array, concatenate, quiet, rows_per_chunk, take
from scipy_mwd._estimation.pair_data import samples_of, shape_of
from scipy_mwd._inference.jobs import Run, Task, split
from scipy_mwd._inference.new_samples.dataset import Dataset
from scipy_mwd._inference.new_samples.schemes import Scheme
from scipy_mwd._inference.profiles.envelope import (
    Roots,
    outermost,
    outermost_of_each,
    signed_roots,
)
from scipy_mwd._inference.profiles.profile_target import FreeFits, ProfileTarget
from scipy_mwd._inference.profiles.quadratic import Quadratic
from scipy_mwd._inference.profiles.search import FINE, ROUGH
from scipy_mwd._spelling import setting

# Each entry is the root of a constrained fit to simulate from, and the highest cutoff for
# which that fit is used.
_BANDS = ((2.0, 2.75), (3.5, 4.25), (5.0, np.inf))
# A tail's cutoffs are about 0.7 higher, so its first fit is used up to a higher cutoff.
_TAIL_BANDS = ((2.0, 3.5), (4.25, np.inf))
# Beyond so many rows, failures and independent units, the root has its large-sample
# distribution.
LARGE_SAMPLE = 2000
_ENOUGH_FAILURES = 200
_ENOUGH_UNITS = 50
# The number of draws for each of many samples whose cutoffs are then averaged.
FEW_DRAWS = 32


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


def roots_of_new_samples(
    target: ProfileTarget, scheme: Scheme, value: float, run: Run
) -> Array:
    """Give each new sample's signed root at `value`; NaN where it could not be fitted."""
    task = partial(_roots_of_samples, target, scheme, value)
    chunks = split(task, run.n_resamples, rows_per_chunk(scheme.n), run.seed)
    return np.concatenate([roots.signed for roots in run.runner.run(chunks)])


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


def _is_open(free_fits: FreeFits, direction: int, cutoff: Cutoff) -> bool:
    return bool(
        outermost(
            free_fits, np.array([direction * 1.0]), np.array([cutoff.root])
        ).at_end[0]
    )


def by_simulation(
    free_fits: FreeFits, dataset: Dataset, levels: dict[int, float], run: Run
) -> Calibration:
    """Simulate from a constrained fit near each limit.

    The constrained fits are at the fixed roots of `_BANDS`, and not at the limit itself.
    The same draws then serve all nearby levels, so a higher level cannot give a narrower
    interval.
    """
    target, cutoffs = free_fits.target, uncalibrated(levels).cutoffs
    is_long = max(sample.size for sample in samples_of(dataset.data)) > LARGE_SAMPLE
    is_quadratic = is_long and dataset.fewest_failures() >= _ENOUGH_FAILURES
    width = 1 if is_quadratic else dataset.from_model(free_fits.candidates.model).n
    draws, pending, floor = _Draws(run, width), list(levels), 0.0
    for fixed_root, top in _TAIL_BANDS if any(dataset.tails) else _BANDS:
        directions = np.array(pending, dtype=float)
        place, candidates, at_end, _ = outermost(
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


@quiet
def cutoffs_of_new_samples(
    target: ProfileTarget,
    dataset: Dataset,
    scheme: Scheme,
    direction: int,
    level: float,
    count: int,
    rng: np.random.Generator,
) -> Array:
    """Draw samples that are read like `dataset`, and calibrate each with a few of its own.

    Each cutoff is rough, but their mean is that of `by_simulation`.
    """
    samples = dataset.joined(scheme.draw(count, rng))
    samples = take(
        samples, np.isfinite(target.free_fits(samples, FINE.solver).loss).any(axis=0)
    )
    if not (count := shape_of(samples)[0]):
        return np.empty(0)
    free_fits = target.free_fits(samples, FINE.solver)
    fits, place = outermost_of_each(free_fits, np.full(count, direction), _BANDS[0][0])
    models = fits.profile.fit.model(fits.point)
    drawn = [
        batch
        for k in range(count)
        for batch in dataset.from_model(take(models, [k])).draw(FEW_DRAWS, rng)
    ]
    values = fits.profile.estimand(fits.point, FINE.estimand).repeat(FEW_DRAWS)
    roots = signed_roots(
        target.free_fits(dataset.joined(drawn), ROUGH.solver), values
    ).signed
    return np.array(
        [
            _cutoff(own[np.isfinite(own)], direction, ndtri(level)).root
            + Quadratic.of(
                take(fits, [k]), direction, place.slope[k]
            ).boundary_correction(direction)
            for k, own in enumerate(roots.reshape(count, FEW_DRAWS))
            if place.found[k] and np.isfinite(own).sum() > FEW_DRAWS / 4
        ]
    )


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
    free_fits: FreeFits,
    dataset: Dataset,
    estimate: float,
    levels: dict[int, float],
    run: Run,
) -> Calibration:
    """Resample the data's units, groups or runs, and take their roots at the estimate."""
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
    found = Calibration(
        {
            direction: _cutoff(resampled - own, direction, z / shortfall)
            for direction, z in multipliers.items()
        },
        draws.drawn,
        draws.failed,
        draws.partial,
        share=dataset.units(share).n / units.n,
    )
    if not (singly and any(dataset.tails) and singles.resampling == "parametric"):
        return found
    # A resample has no value beyond the data's extremes, so it misses the bias of a tail's
    # root. So also take the simulated cutoff, widened by the extra spread that the groups
    # show.
    widening = max(resampled.std() / singly[0].std(), 1.0)
    factors = {
        direction: widening * multipliers[direction] / ndtri(max(level, 0.51))
        for direction, level in levels.items()
    }
    return _at_least(found, by_simulation(free_fits, singles, levels, run), factors)


def _at_least(
    found: Calibration, simulated: Calibration, factors: dict[int, float]
) -> Calibration:
    """Raise each cutoff to the simulated one times its factor, and count both sets of draws."""
    cutoffs = {
        direction: max(
            found.cutoffs[direction],
            Cutoff(factors[direction] * root, factors[direction] * error),
        )
        for direction, (root, error) in simulated.cutoffs.items()
    }
    return found._replace(
        cutoffs=cutoffs,
        n_drawn=found.n_drawn + simulated.n_drawn,
        n_failed=found.n_failed + simulated.n_failed,
        n_partial=found.n_partial + simulated.n_partial,
    )
