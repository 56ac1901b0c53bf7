"""Whether a likelihood bound holds, for many samples at once.

A bound holds if the sample's root at the true value is within its cutoff. Each sample
draws from its own constrained fit as `likelihood_ci` does, but stops once the outcome is clear.
"""

from typing import NamedTuple

import numpy as np
from scipy import special

from scipy_mwd._batch import count_of, in_chunks, take
from scipy_mwd._estimation.estimators import Specification
from scipy_mwd._estimation.margin_families import EVERY_LINK, MWD
from scipy_mwd._estimation.model_sets import ModelSet
from scipy_mwd._estimation.pair_data import shape_of
from scipy_mwd._formulas.pair import ONE_LOAD
from scipy_mwd._inference.new_samples.dataset import Dataset
from scipy_mwd._inference.profiles.envelope import outermost_of_each, signed_roots
from scipy_mwd._inference.profiles.estimands import LogQuantile
from scipy_mwd._inference.profiles.profile_target import ProfileTarget
from scipy_mwd._inference.profiles.quadratic import Quadratic
from scipy_mwd._inference.profiles.questions import about_quantile, about_reliability
from scipy_mwd._inference.profiles.search import FINE, ROUGH
from scipy_mwd._pair.model_options import (
    read_models,
    suited,
)

Z = special.ndtri(0.95)
STAGES = (25, 25, 50, 100)
# Cutoffs lie well above this, so a smaller root is taken to hold without calibration.
SAFE_ROOT = 0.6
WIDTH_SAMPLES = 60


class Samples(NamedTuple):
    """Many samples, each read as the library would read it."""

    target: ProfileTarget
    datasets: list

    @classmethod
    def of(cls, data, ask):
        """`ask` gives the library's question for one dataset."""
        questions = [ask(Dataset(take(data, [k]))) for k in range(count_of(data))]
        assert len({question.sign for question in questions}) == 1
        return cls(questions[0].target, [question.dataset for question in questions])

    @classmethod
    def whole(cls, target, data):
        return cls(target, [Dataset(take(data, [k])) for k in range(count_of(data))])

    def at(self, rows):
        return self._replace(datasets=[self.datasets[row] for row in rows])

    def fitted(self):
        return self.datasets[0].joined(
            [dataset.censored() for dataset in self.datasets]
        )


def roots_at(target, data, values):
    def part(rows):
        free_fits = target.free_fits(take(data, rows), ROUGH.solver)
        return signed_roots(free_fits, values[rows]).signed

    return in_chunks(part, *shape_of(data))


def outermost(samples, directions, roots):
    """Give each sample's outermost model with its root, and where the walk to it ended."""
    free_fits = samples.target.free_fits(samples.fitted(), FINE.solver)
    return outermost_of_each(free_fits, directions, roots)


def calibrated(samples, directions, rng, is_unclear):
    """Give each sample's cutoff, and the allowance in it. Draw on while it `is_unclear`."""
    fits, end = outermost(samples, directions, 2.0)
    corrections = np.array(
        [
            Quadratic.of(take(fits, [k]), direction, end.slope[k]).boundary_correction(
                direction
            )
            for k, direction in enumerate(directions)
        ]
    )
    values = fits.profile.estimand(fits.point, FINE.estimand)
    models = fits.profile.fit.model(fits.point)
    schemes = [
        dataset.from_model(take(models, [k]))
        for k, dataset in enumerate(samples.datasets)
    ]
    drawn, pending = (
        np.full((len(directions), sum(STAGES)), np.nan),
        np.arange(len(directions)),
    )
    for done, size in zip(np.cumsum(STAGES), STAGES, strict=True):
        new = samples.datasets[0].joined(
            [schemes[k].draw(size, rng)[0] for k in pending]
        )
        found = roots_at(samples.target, new, values[pending].repeat(size))
        drawn[pending, done - size : done] = -directions[pending, None] * found.reshape(
            -1, size
        )
        spread = np.nanstd(drawn, axis=1, ddof=1)
        cutoffs = np.nanmean(drawn, axis=1) + Z * spread + corrections
        error = spread * np.sqrt((1 + Z**2 / 2) / done)
        if not (pending := pending[is_unclear(cutoffs, error)[pending]]).size:
            break
    return cutoffs, corrections


@np.errstate(all="ignore")
def roots_and_cutoffs(samples, truth, rng):
    """Give each sample's root at the true measure, and its cutoff; also with no allowance."""
    count = len(samples.datasets)
    roots = roots_at(samples.target, samples.fitted(), np.full(count, truth))
    doubtful = np.flatnonzero(np.abs(roots) > SAFE_ROOT)
    cutoffs, corrections = np.full(count, np.inf), np.zeros(count)
    cutoffs[doubtful], corrections[doubtful] = calibrated(
        samples.at(doubtful),
        -np.sign(roots[doubtful]),
        rng,
        lambda cutoffs, error: np.abs(np.abs(roots[doubtful]) - cutoffs) < 2.5 * error,
    )
    return roots, cutoffs, cutoffs - corrections


@np.errstate(all="ignore")
def median_limits(samples, direction, rng):
    """Give the median limit on the measure's scale, calibrated roughly and uncalibrated."""
    directions = np.full(len(samples.datasets), float(direction))
    cutoffs, _ = calibrated(
        samples, directions, rng, lambda cutoffs, error: error > 0.25
    )
    both = np.fmax(cutoffs, 0.1), Z
    return np.median(
        [outermost(samples, directions, roots)[1].value for roots in both], axis=1
    )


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


def coverage(samples, truth, rng):
    """Give the cells of `HEADER`. A sample whose search failed counts against both bounds."""
    roots, *cutoffs = roots_and_cutoffs(samples, truth, rng)
    held = [side * roots <= cutoff for cutoff in (*cutoffs, Z) for side in (1, -1)]
    return [*map(percent, held), int(np.isnan(roots).sum())]


def answer_cell(
    data, failure, rng, tails=None, families=(None, None), service=ONE_LOAD
):
    """For the answer of `analyze`, give how often its lower and its upper bound on R hold,
    in percent; the median bound on 1 − R over the truth, calibrated and not; and how many
    searches failed."""
    models = suited(
        Specification(read_models("all", EVERY_LINK, families)), data
    ).models
    samples = Samples.of(
        data, lambda one: about_reliability(models, one, tails, service)[1]
    )
    question = about_reliability(models, Dataset(take(data, [0])), tails, service)[1]
    truth = question.value_at(failure)
    lower, upper, *_, failed = coverage(samples, truth, rng)
    some = samples.at(range(min(count_of(data), WIDTH_SAMPLES)))
    widths = question.natural(median_limits(some, -1, rng)) / failure
    return [float(lower), float(upper), *widths.round(2).tolist(), failed]


def quantile_coverage(data, probability, truth, rng, tails=None):
    """For the answer of `analyze_margin`, give the cells of `HEADER`."""
    models = ModelSet.of_margin(*([MWD] if tails is False else EVERY_LINK))
    samples = Samples.of(
        data, lambda one: about_quantile(probability, models, one, tails)
    )
    in_units_of_truth = ProfileTarget(models, LogQuantile(probability, truth))
    return coverage(samples._replace(target=in_units_of_truth), 0.0, rng)
