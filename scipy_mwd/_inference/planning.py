"""The chance that a study of another size would show a requirement.

See "From a bound to a decision" in docs/model.md.
"""

from collections.abc import Sequence
from functools import partial
from typing import Any, NamedTuple

import numpy as np
from scipy.special import ndtri

from scipy_mwd._batch import Array, rows_per_chunk, take
from scipy_mwd._estimation.pair_data import (
    CensoredPairs,
    Data,
    PairData,
    Paired,
    Separate,
    complete_pairs,
    samples_of,
)
from scipy_mwd._estimation.samples import Sample
from scipy_mwd._estimation.solver import TOLERANCE
from scipy_mwd._formulas.pair import Pair
from scipy_mwd._inference.jobs import Run, split
from scipy_mwd._inference.new_samples.model_draws import FromModel
from scipy_mwd._inference.new_samples.schemes import InTail, Scheme
from scipy_mwd._inference.profiles.calibration import (
    FEW_DRAWS,
    LARGE_SAMPLE,
    Cutoff,
    cutoffs_of_new_samples,
    roots_of_new_samples,
)
from scipy_mwd._inference.profiles.interval import is_exact
from scipy_mwd._inference.profiles.questions import Question
from scipy_mwd._inference.requirement import Requirement, lower_limit

# New studies whose cutoffs are averaged.
_STUDIES = 30


class _Ratios(NamedTuple):
    """The ratios of new pairs: x/y, or with a `sign` of −1, y/x."""

    pairs: FromModel
    sign: int

    @property
    def n(self) -> int:
        return self.pairs.n

    def draw(self, count: int, rng: np.random.Generator) -> list[Sample]:
        return [Sample((x / y) ** self.sign) for x, y in self.pairs.draw(count, rng)]


def _stretched(sample: Sample, order: Array, n: int) -> Sample:
    """Interpolate n values between the sorted rows. Each is censored like the nearest."""
    places = np.linspace(0, len(order) - 1, n)
    nearest = take(sample, np.s_[:, order[np.rint(places).astype(int)]])
    values = np.interp(places, np.arange(len(order)), sample.values[0, order])[None]
    if nearest.since is None:
        return nearest._replace(values=values)
    return nearest._replace(values=values, since=values * (nearest.since > 0))


def resized(data: Data, sizes: Sequence[int]) -> PairData:
    """Give data like these but of other sizes, from which to choose the tails."""
    samples = samples_of(data)
    if data.is_paired:
        order = np.argsort(samples[0].values[0] / samples[1].values[0])
        x, y = (_stretched(sample, order, sizes[0]) for sample in samples)
        return (
            Paired(x.values, y.values) if complete_pairs(data) else CensoredPairs(x, y)
        )
    wanted = iter(sizes)
    return Separate(
        *(
            s and _stretched(s, np.argsort(s.values[0]), next(wanted))
            for s in data.columns()
        )
    )


def fit_of_tails(question: Question) -> Any:
    """Give the most likely model of what a question reads."""
    profile, point, _ = question.target.free_fits(
        question.dataset.censored(), TOLERANCE
    ).best()
    return profile.fit.model(point)


def _new_samples(question: Question, model: Any) -> Scheme:
    """Draw what the question reads, from the fit of its tails or from a whole pair."""
    dataset = question.dataset
    if not isinstance(model, Pair) or len(dataset.data.columns()) == 2:
        return dataset.from_model(model)
    if question.column is not None:
        return dataset.from_model(model.margins[question.column])
    tail: Any = dataset.tails[0]
    return InTail(
        _Ratios(FromModel(model, samples_of(dataset.data)[0].size), question.sign),
        tail,
    )


def _usual_cutoff(question: Question, scheme: Scheme, level: float, run: Run) -> Cutoff:
    """Give the mean cutoff of new studies."""
    target, dataset = question.target, question.dataset
    if is_exact(target, dataset) or scheme.n > LARGE_SAMPLE:
        # These are the same for all samples of one size, or nearly so.
        limit = lower_limit(
            question, level, run._replace(n_resamples=_STUDIES * FEW_DRAWS)
        )
        return Cutoff(limit.cutoff, limit.cutoff_error)
    task = partial(
        cutoffs_of_new_samples, target, dataset, scheme, -question.sign, level
    )
    size = max(rows_per_chunk(scheme.n) // FEW_DRAWS, 1)
    cutoffs = np.concatenate(run.runner.run(split(task, _STUDIES, size, run.seed, 1)))
    if len(cutoffs) < 2:
        # Hardly any study of this size can give a bound.
        return Cutoff(np.inf)
    return Cutoff(cutoffs.mean(), cutoffs.std(ddof=1) / np.sqrt(len(cutoffs)))


def chance_of_showing(
    requirement: Requirement,
    model: Any,
    sizes: Sequence[int],
    level: float,
    run: Run,
    *,
    calibrated: bool,
) -> tuple[float, float]:
    """Give the share of new studies whose signed root at the required R passes the cutoff,
    and its Monte Carlo error. A study that cannot be fitted shows nothing."""
    planned = requirement.with_data(resized(requirement.dataset.data, sizes))
    question, required = planned.question()
    scheme = _new_samples(question, model)
    cutoff, error = (
        _usual_cutoff(question, scheme, level, run)
        if calibrated
        else (ndtri(level), 0.0)
    )
    roots = question.sign * roots_of_new_samples(question.target, scheme, required, run)
    more, chance, less = (
        float(np.mean(roots >= cutoff + k * error)) for k in (-1, 0, 1)
    )
    return chance, float(
        np.sqrt(chance * (1 - chance) / len(roots) + ((more - less) / 2) ** 2)
    )
