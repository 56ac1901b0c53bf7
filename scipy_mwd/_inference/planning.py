"""The chance that a study of another size would show a requirement.

See "From a bound to a decision" in docs/model.md.
"""

from collections import defaultdict
from collections.abc import Sequence
from functools import partial
from typing import Any

import numpy as np
from scipy import stats
from scipy.special import ndtri

from scipy_mwd._batch import Array, concatenate, in_chunks, rows_per_chunk, take
from scipy_mwd._estimation.pair_data import (
    CensoredPairs,
    Data,
    PairData,
    Paired,
    Separate,
    complete_pairs,
    samples_of,
    shape_of,
)
from scipy_mwd._estimation.samples import Sample
from scipy_mwd._formulas.pair import Pair
from scipy_mwd._inference.jobs import Run, split
from scipy_mwd._inference.limits import Level
from scipy_mwd._inference.new_samples.dataset import Dataset
from scipy_mwd._inference.profiles.calibration import tail_cutoff
from scipy_mwd._inference.profiles.envelope import ruled_out_on
from scipy_mwd._inference.profiles.interval import profile_interval
from scipy_mwd._inference.profiles.questions import Question
from scipy_mwd._inference.profiles.search import ROUGH
from scipy_mwd._inference.record import Analysis

# The draws for the cutoff of a whole sample.
_CUTOFF_DRAWS = 1000


def _stretched(sample: Sample, order: Array, n: int) -> Sample:
    """Interpolate n values between the sorted rows. Each is censored like the nearest."""
    places = np.linspace(0, len(order) - 1, n)
    nearest = take(sample, np.s_[:, order[np.rint(places).astype(int)]])
    values = np.interp(places, np.arange(len(order)), sample.values[0, order])[None]
    if nearest.since is None:
        return nearest._replace(values=values)
    return nearest._replace(values=values, since=values * (nearest.since > 0))


def resized(data: Data, sizes: Sequence[int]) -> PairData:
    """Give data like these, and censored alike, but of other sizes."""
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


def outside_limits(
    questions: Sequence[Question],
    quantity: float,
    level: float,
    cutoff: float | None = None,
    screen: bool = False,
) -> Array:
    """Ask one question of many data sets, and compare a quantile or a logit of R with each
    one's one-sided profile limits, without searching for those.

    Give −1 if it is below the lower limit, +1 if above the upper, and else 0; or NaN if
    the data cannot be fitted. With no `cutoff`, each takes its own tail's. For `screen`, see
    `ruled_out_on`.
    """

    def part(alike: Array, some: Array) -> Array:
        own = [questions[k].likelihood for k in alike[some]]
        first = questions[alike[0]]
        data = Dataset.censored_together([each.dataset for each in own])
        free_fits = first.target.free_fits(data, ROUGH.solver)
        cutoffs = np.array(
            [
                cutoff or tail_cutoff(each, level, take(data, np.s_[k : k + 1]))
                for k, each in enumerate(own)
            ]
        )
        value = first.value_at(quantity)
        return np.asarray(-first.sign * ruled_out_on(free_fits, value, cutoffs, screen))

    batches, found = defaultdict(list), np.empty(len(questions))
    for k, question in enumerate(questions):
        sides = (tail and tail.side for tail in question.dataset.tails)
        # Data sets share a batch only if they kept the same rows and kinds of censoring.
        shapes = (
            (sample.values.size, *(field is None for field in sample))
            for sample in samples_of(question.dataset.data)
        )
        batches[question.target.estimand, question.sign, *sides, *shapes].append(k)
    for rows in batches.values():
        width = shape_of(questions[rows[0]].likelihood.censored)[1]
        found[rows] = in_chunks(partial(part, np.array(rows)), len(rows), width)
    return found


def count_agrees(question: Question, quantity: float, side: int, level: float) -> bool:
    """Tell whether the count, too, leaves this quantity beyond the limit on this side."""
    side *= question.sign
    floor = question.floor(side, level)
    return floor is None or side * floor <= side * question.value_at(quantity)


def _new_studies(
    planned: Analysis, model: Any, count: int, rng: np.random.Generator
) -> PairData:
    """Draw from a pair, or from the one margin that the question reads."""
    question, data = planned.questions["R"], planned.dataset.data
    is_lone = len(question.dataset.data.columns()) == 1
    if is_lone and isinstance(model, Pair) and question.column is not None:
        model = model.margins[question.column]
    like = (
        planned.dataset
        if data.is_paired and isinstance(model, Pair)
        else question.dataset
    )
    drawn: Any = concatenate(like.from_model(model).draw(count, rng))
    if isinstance(model, Pair):
        return drawn  # type: ignore[no-any-return]
    if data.is_paired:
        return Paired(*(drawn.values, np.ones_like(drawn.values))[:: question.sign])
    return Separate(*(drawn if k == question.column else None for k in range(2)))


def _is_shown(
    planned: Analysis,
    model: Any,
    cutoff: float | None,
    count: int,
    rng: np.random.Generator,
) -> Array:
    studies = _new_studies(planned, model, count, rng)
    questions = [
        planned.with_data(take(studies, [k])).questions["R"] for k in range(count)
    ]
    required, level = planned.required_logit, planned.level.by_side()[-1]
    is_shown = outside_limits(questions, required, level, cutoff, screen=True) < 0
    for k in np.flatnonzero(is_shown) if planned.run.n_resamples else ():
        is_shown[k] = count_agrees(questions[k], required, -1, level)
    return is_shown


def chance_of_showing(
    analysis: Analysis, model: Any, sizes: Sequence[int], run: Run
) -> tuple[float, float]:
    """Give the share of new studies that meet the requirement, and its Monte Carlo error.

    A study that cannot be fitted shows nothing.
    """
    planned = analysis.with_data(resized(analysis.dataset.data, sizes))
    question, level = planned.questions["R"], analysis.level.by_side()[-1]
    cutoff, error = None, 0.0
    if not (analysis.run.n_resamples and question.n_exact):
        # Whole samples of one size have nearly the same cutoff, so find that of one.
        draws = run._replace(n_resamples=analysis.run.n_resamples and _CUTOFF_DRAWS)
        asked = Level(level, "greater").turned(question.sign)
        limit = profile_interval(question.likelihood, asked, draws).limits[
            -question.sign
        ]
        cutoff, error = max(limit.cutoff, 1e-9), limit.cutoff_error
    task = partial(_is_shown, planned, model, cutoff)
    chunks = split(task, run.n_resamples, rows_per_chunk(max(sizes) // 4 + 1), run.seed)
    chance = float(np.mean(np.concatenate(run.runner.run(chunks))))
    # The roots are nearly normal with an sd of 1, which turns the cutoff's error into one
    # of the chance.
    by_cutoff = error * stats.norm.pdf(ndtri(chance))
    return chance, float(
        np.sqrt(chance * (1 - chance) / run.n_resamples + by_cutoff**2)
    )
