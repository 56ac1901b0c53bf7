"""Choose the root at which a profile's limit lies, from the roots of new samples.

In a small sample, or near a bound, the signed root is not standard normal. So samples
are drawn from the best model at the limit, and the cutoff is their mean ± z·sd.

They are drawn at fixed anchors, each of which serves a band of roots around it, and not
at the limit itself. The cutoffs are then one function of the data for every level, so a
higher level cannot give a narrower interval.
"""

import hashlib
from functools import partial
from typing import Any, NamedTuple, Protocol

import numpy as np
from scipy.special import ndtri, stdtrit
from scipy.stats import FitError

from scipy_mwd._batch import Array, concatenate, rows_per_chunk
from scipy_mwd._estimation.pairs import most_likely
from scipy_mwd._estimation.sample import Sample
from scipy_mwd._estimation.solver import TOLERANCE
from scipy_mwd._inference.jobs import Runner, Task, split
from scipy_mwd._inference.new_samples.resampling import Scheme, Units
from scipy_mwd._inference.profiles.envelope import Limits, Surface, limits, signed_roots
from scipy_mwd._inference.profiles.quadratic import Quadratic
from scipy_mwd._inference.profiles.search import FINE, ROUGH, Fits

# Each anchor's root, and the highest cutoff that it serves.
_BANDS = ((2.0, 2.75), (3.5, 4.25), (5.0, np.inf))
# With more rows than this, and enough failures, the likelihood is taken as quadratic.
LARGE_SAMPLE = 2000
_ENOUGH_FAILURES = 200
_ENOUGH_UNITS = 50


class Subject(Protocol):
    """A quantity of a model, for any batch of samples."""

    def surface(self, data: Any, tolerance: float) -> Surface: ...

    def scheme(self, data: Any, fits: Fits) -> Scheme:
        """Give samples like `data` from the model at the point of `fits`."""

    def samples(self, data: Any) -> list[Sample]:
        """Give the columns of `data`."""


class Cutoff(NamedTuple):
    root: float
    # Its Monte Carlo error.
    error: float = 0.0


class ProfileLimit(NamedTuple):
    """On the scale of the measure."""

    value: float
    at_end: bool
    cutoff: float
    simulation_error: float


class ProfileInterval(NamedTuple):
    estimate: float
    # By way: −1 for the lower limit, and +1 for the upper.
    limits: dict[int, ProfileLimit]
    n_drawn: int
    n_failed: int
    is_quadratic: bool
    # The share of the data that a resample had.
    share: float

    def values(self) -> Array:
        """Give both limits, with an infinite one for an open side."""
        closed = {way: own.value for way, own in self.limits.items() if not own.at_end}
        return np.array([closed.get(way, way * np.inf) for way in (-1, 1)])

    def mirrored(self) -> "ProfileInterval":
        """Give the interval of the measure's negative."""
        limits = {
            -way: own._replace(value=-own.value) for way, own in self.limits.items()
        }
        return self._replace(estimate=-self.estimate, limits=limits)


def seed_of(ranks: Array) -> int:
    digest = hashlib.sha256(ranks.astype("<i8").tobytes()).digest()
    return int.from_bytes(digest[:6], "big")


def _roots_of_samples(
    subject: Subject, scheme: Scheme, value: float, count: int, rng: np.random.Generator
) -> Array:
    batches = scheme.draw(count, rng)
    return concatenate(
        [signed_roots(subject.surface(b, ROUGH.solver), value) for b in batches]
    )


def _found(surface: Surface, ways: list[int], roots: list[float]) -> Limits:
    found = limits(surface, np.array(ways, dtype=float), np.array(roots))
    if not found.place.found.all():
        side = "lower" if ways[found.place.found.argmin()] < 0 else "upper"
        raise FitError(
            f"The search for the {side} limit did not converge, so there is no "
            "likelihood interval. The sample may be too small for this model: try "
            "plain Weibull margins or, for a pair, fewer copulas."
        )
    return found


class _Draws:
    """Runs the new samples, and counts them."""

    def __init__(self, count: int, seed: int, runner: Runner, width: int) -> None:
        self.count, self.seed, self.runner = count, seed, runner
        self.size, self.drawn, self.failed = rows_per_chunk(width), 0, 0

    def roots(self, tasks: list[Task]) -> list[Array]:
        # Every task gets the same random numbers, so one side does not depend on the other.
        jobs = [split(task, self.count, self.size, self.seed) for task in tasks]
        results = iter(self.runner.run([chunk for job in jobs for chunk in job]))
        drawn = [concatenate([next(results) for _ in job]) for job in jobs]
        kept = [roots[np.isfinite(roots)] for roots in drawn]
        self.drawn += self.count * len(tasks)
        self.failed += self.count * len(tasks) - sum(map(len, kept))
        if (fewest := min(map(len, kept))) < max(self.count / 4, 2):
            raise FitError(
                f"Only {fewest} of {self.count} new samples could be fitted, too few to "
                "calibrate the limits. n_resamples=0 gives them uncalibrated."
            )
        return kept


def _cutoff(roots: Array, way: int, multiplier: float) -> Cutoff:
    spread = roots.std(ddof=1)
    error = spread * np.sqrt((1 + multiplier**2 / 2) / len(roots))
    return Cutoff(float(-way * roots.mean() + multiplier * spread), float(error))


def _simulated_cutoffs(
    subject: Subject,
    data: Any,
    surface: Surface,
    multipliers: dict[int, float],
    draws: _Draws,
    is_quadratic: bool,
) -> dict[int, Cutoff]:
    cutoffs, floor = {way: Cutoff(z) for way, z in multipliers.items()}, 0.0
    pending = list(multipliers)
    for anchor, top in _BANDS:
        place, candidates, at_end = _found(surface, pending, [anchor] * len(pending))
        tasks: dict[int, Task] = {}
        allowances = {}
        for k, way in enumerate(pending):
            # An estimate that is itself beyond the floats leaves nothing to calibrate.
            if at_end[k] and place.root[k] == 0:
                continue
            fits = surface.fits(candidates[[k]])._replace(point=place.point[[k]])
            tasks[way] = quadratic = Quadratic.of(fits, way, place.slope[k])
            allowances[way] = quadratic.allowance(way)
            if not is_quadratic:
                value = fits.problem.measure(fits.point, FINE.measure)[0]
                tasks[way] = partial(
                    _roots_of_samples, subject, subject.scheme(data, fits), value
                )
        for way, roots in zip(
            tasks, draws.roots(list(tasks.values())) if tasks else [], strict=True
        ):
            root, error = _cutoff(roots, way, multipliers[way])
            cutoffs[way] = Cutoff(max(root + allowances[way], floor), error)
        pending, floor = [way for way in tasks if cutoffs[way].root > top], top
        if not pending:
            break
    return cutoffs


def _enough_of(units: Units) -> Units:
    """The root's spread does not depend on how many units are drawn."""
    share = max(LARGE_SAMPLE / units.n, _ENOUGH_UNITS / units.number)
    return units.shortened(min(share, 1))


def profile_interval(
    subject: Subject,
    data: Any,
    probabilities: Array,
    run: tuple[int, int, Runner],
    units: Units | None = None,
    rows: Units | None = None,
) -> ProfileInterval:
    """Give the limits with these probabilities below them; 0 and 1 leave a side open.

    `run` is the number of new samples for each limit, their seed, and where they run.
    Given `units`, it resamples those; if they are groups, `rows` resamples single rows.
    """
    surface = subject.surface(data, TOLERANCE)
    if not np.isfinite(surface.loss).all():
        raise FitError("The likelihood has no finite optimum, so there is no interval.")
    best = surface.fits(most_likely(surface.loss, 1))
    estimate = float(best.problem.measure(best.point, FINE.measure / 1000)[0])
    levels = {-1: 1 - probabilities[0], 1: probabilities[1]}
    levels = {way: level for way, level in levels.items() if level < 1}
    multipliers = {way: float(ndtri(level)) for way, level in levels.items()}
    is_quadratic, share = False, 1.0
    if units is not None:
        fewer = _enough_of(units)
        share, width = fewer.n / units.n, fewer.n
    else:
        samples = subject.samples(data)
        is_quadratic = max(sample.size for sample in samples) > LARGE_SAMPLE and all(
            sample.failures >= _ENOUGH_FAILURES for sample in samples
        )
        width = 1 if is_quadratic else subject.scheme(data, best).n
    draws = _Draws(*run, width)

    if not draws.count:
        cutoffs = {way: Cutoff(z) for way, z in multipliers.items()}
    elif units is None:
        cutoffs = _simulated_cutoffs(
            subject, data, surface, multipliers, draws, is_quadratic
        )
    else:
        schemes = [fewer] if rows is None else [fewer, _enough_of(rows)]
        resampled, *singly = draws.roots(
            [partial(_roots_of_samples, subject, own, estimate) for own in schemes]
        )
        # As for a mean, few units understate the spread and leave it uncertain.
        spread = np.sqrt(units.number / (units.number - 1))
        # Single rows should give a spread of 1. A sample that happens to lack extreme
        # values gives less, and by the same share for its groups, just when R looks best.
        spread /= min([1.0, *(own.std(ddof=1) for own in singly)])
        cutoffs = {
            way: _cutoff(resampled, way, spread * stdtrit(units.number - 1, level))
            for way, level in levels.items()
        }

    ways, roots = list(cutoffs), [max(cutoff.root, 0.0) for cutoff in cutoffs.values()]
    place, _, at_end = _found(surface, ways, roots)
    found = {
        way: ProfileLimit(
            way * max(way * place.value[k], way * estimate),
            bool(at_end[k]),
            roots[k],
            cutoffs[way].error / place.slope[k],
        )
        for k, way in enumerate(ways)
    }
    if not draws.count:
        is_quadratic, share = False, 1.0
    return ProfileInterval(
        estimate, found, draws.drawn, draws.failed, is_quadratic, share
    )
