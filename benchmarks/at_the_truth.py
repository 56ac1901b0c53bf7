"""Whether a likelihood bound holds, for many samples at once.

A bound holds if the sample's root at the true value is within its cutoff, or if the count
allows that value. For a simulated cutoff, each sample draws from its own constrained fit as
`likelihood_ci` does, but stops once the outcome is clear. Tails can be simulated too, as a
check on their formula.
"""

from typing import NamedTuple

import numpy as np
from scipy import special

from scipy_mwd._analysis.plan import outside_limits
from scipy_mwd._batch import concatenate, count_of, in_chunks, quiet, take
from scipy_mwd._estimation.estimators import Specification
from scipy_mwd._estimation.model_sets import EVERY_LINK, MWD, ModelSet
from scipy_mwd._estimation.samples import from_parts, shape_of
from scipy_mwd._estimation.tails import stacked
from scipy_mwd._inference.cutoff import Quadratic, tail_cutoff
from scipy_mwd._inference.dataset import Dataset
from scipy_mwd._inference.envelope import signed_roots
from scipy_mwd._inference.jobs import Run
from scipy_mwd._inference.limits import Level
from scipy_mwd._inference.questions import about_quantile
from scipy_mwd._inference.record import Analysis
from scipy_mwd._inference.resampling import InTail, side_by_side, whole_from_model
from scipy_mwd._inference.search import FINE, ROUGH, Goal, walk
from scipy_mwd._inference.target import LogQuantile, ProfileLikelihood, ProfileTarget
from scipy_mwd._pair.fitting_a_pair import read_models, suited

Z = special.ndtri(0.95)
STAGES = (25, 25, 50, 100)
# Cutoffs lie well above this, so a smaller root is taken to hold without calibration.
SAFE_ROOT = 0.6
WIDTH_SAMPLES = 60


@quiet
def outermost_of_each(free_fits, directions, roots):
    """Give, roughly, each sample's outermost constrained fit at its root, and its point."""
    count = len(directions)
    free_fits.candidates.settle(np.max(roots) ** 2 / 2)
    room = (roots**2 - 2 * (free_fits.loss - free_fits.loss.min(axis=0))).ravel()
    rows = np.flatnonzero(room > 0)
    fits, direction = free_fits.fits(rows), directions[rows % count]
    end = walk(
        fits, Goal(direction, free_fits.end(direction), np.sqrt(room[rows])), ROUGH
    )
    outward = np.full(room.shape, -np.inf)
    outward[rows] = np.where(end.found, direction * end.value, -1e9)
    farthest = outward.reshape(-1, count).argmax(axis=0) * count + np.arange(count)
    best = np.searchsorted(rows, farthest)
    return take(fits._replace(point=end.point), best), take(end, best)


def kind(question):
    return question.sign, *(tail and tail.side for tail in question.dataset.tails)


class Samples(NamedTuple):
    """Many samples, each read as the library would read it."""

    target: ProfileTarget
    datasets: list

    @classmethod
    def of(cls, questions):
        """Keep those that are read like the first."""
        first = questions[0]
        return cls(
            first.target, [q.dataset for q in questions if kind(q) == kind(first)]
        )

    @classmethod
    def whole(cls, target, data):
        return cls(target, [Dataset(take(data, [k])) for k in range(count_of(data))])

    def at(self, rows):
        return self._replace(datasets=[self.datasets[row] for row in rows])

    def fitted(self):
        return Dataset.censored_together(self.datasets)


def roots_at(target, data, values):
    def part(rows):
        free_fits = target.free_fits(take(data, rows), ROUGH.solver)
        return signed_roots(free_fits, values[rows]).signed

    return in_chunks(part, *shape_of(data))


def outermost(samples, directions, roots):
    """Give each sample's outermost model with its root, and where the walk to it ended."""
    free_fits = samples.target.free_fits(samples.fitted(), FINE.solver)
    return outermost_of_each(free_fits, directions, roots)


def read_alike(dataset, model):
    """Draw from the model, and keep as many values exact as the data's tails have."""
    margins = [model] if dataset.data.is_paired else model.margins
    schemes = []
    for own, part, tail in zip(
        margins, dataset.data.parts(), dataset.tails, strict=False
    ):
        whole = part and whole_from_model(own, part, tail)
        schemes.append(InTail(whole, tail) if tail else whole)
    return side_by_side(schemes)


def joined(batches, tails):
    """Join batches that are censored already, and whose tails may differ in length."""
    parts = zip(*(batch.parts() for batch in batches), strict=True)
    both = zip(map(list, parts), tails, strict=False)
    return from_parts([(stacked if tail else concatenate)(own) for own, tail in both])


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
        read_alike(dataset, take(models, [k]))
        for k, dataset in enumerate(samples.datasets)
    ]
    drawn, pending = (
        np.full((len(directions), sum(STAGES)), np.nan),
        np.arange(len(directions)),
    )
    for done, size in zip(np.cumsum(STAGES), STAGES, strict=True):
        batches = [schemes[k].draw(size, rng)[0] for k in pending]
        new = joined(batches, samples.datasets[0].tails)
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


def analyses_of(data, families=(None, None), **settings):
    """Give the record that `analyze` would make of each sample, for 95% bounds."""
    models = ModelSet.of_margin(*EVERY_LINK)
    if len(data.columns()) == 2:
        models = suited(
            Specification(read_models("all", EVERY_LINK, families)), data
        ).models
    first = Analysis(models, Dataset(data), Level(0.9), Run(200, None), **settings)
    return [first.with_data(take(data, [k])) for k in range(count_of(data))]


def sides_missed(questions, quantity, rng):
    """Give −1 where the lower limit misses, +1 where the upper does, and NaN where the
    search fails: by the model alone, and then with the count."""
    if questions[0].n_exact:
        model = outside_limits(questions, quantity, 0.95)
    else:
        truth = questions[0].value_at(quantity)
        roots, cutoffs, _ = roots_and_cutoffs(Samples.of(questions), truth, rng)
        model = -questions[0].sign * np.sign(roots) * (np.abs(roots) > cutoffs)
    both = model.copy()
    for k in np.flatnonzero(np.abs(model) == 1):
        both[k] *= questions[k].count_agrees(quantity, int(model[k]), 0.95)
    return model, both


def held(missed, safe):
    """Give the percentages that held, as in `HELD`. A failed search counts as a miss."""
    model, both = missed
    shares = safe * model <= 0, safe * both <= 0, safe * both >= 0
    return [*(float(percent(each)) for each in shares), int(np.isnan(model).sum())]


@np.errstate(all="ignore")
def median_failures(questions, rng):
    """Give the median upper bound on 1 − R, by the model alone and with the count."""
    first = questions[0]
    alike = [q for q in questions if kind(q) == kind(first)][:WIDTH_SAMPLES]
    samples, directions = Samples.of(alike), np.full(len(alike), -1.0 * first.sign)
    if first.n_exact:
        cutoffs = np.array([tail_cutoff(q.likelihood, 0.95) for q in alike])
    else:
        cutoffs, _ = calibrated(samples, directions, rng, lambda _, error: error > 0.25)
    values = outermost(samples, directions, np.fmax(cutoffs, 0.1))[1].value
    floors = np.array([q.floor(-q.sign, 0.95) for q in alike], dtype=float)
    model = 1 - first.natural(values)
    return np.median([model, np.fmax(model, 1 - first.natural(floors))], axis=1)


HELD = ["model alone", "with the count", "other side", "failed"]
WIDTHS = ["bound over truth: model", "with the count"]


def answer_cell(data, failure, rng, families=(None, None), **settings):
    """For the answer of `analyze`, give the cells of `HELD` and of `WIDTHS`."""
    questions = [
        each.questions["R"] for each in analyses_of(data, families, **settings)
    ]
    missed = sides_missed(questions, -special.logit(failure), rng)
    widths = median_failures(questions, rng) / failure
    return [*held(missed, -1), *widths.round(2).tolist()]


def quantile_cell(data, probability, truth, rng, tails=None):
    """For the answer of `analyze_margin`, give the cells of `HELD`."""
    models = ModelSet.of_margin(*([MWD] if tails is False else EVERY_LINK))
    # With one unit for all, the samples can be fitted as one batch.
    target, questions = ProfileTarget(models, LogQuantile(probability, truth)), []
    for k in range(count_of(data)):
        own = about_quantile(probability, models, Dataset(take(data, [k])), tails)
        questions.append(
            own._replace(likelihood=ProfileLikelihood(target, own.dataset))
        )
    return held(sides_missed(questions, truth, rng), -1 if probability <= 0.5 else 1)
