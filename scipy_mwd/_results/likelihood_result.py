"""Turn the limits of profile likelihoods into `Intervals`, with notes on how they were
found.
"""

import math
from collections.abc import Callable, Iterator, Mapping
from typing import Any, TypeVar

import numpy as np
from scipy.stats import FitError, levene

from scipy_mwd._batch import quiet
from scipy_mwd._estimation.pair_data import samples_of
from scipy_mwd._inference.jobs import Run
from scipy_mwd._inference.limits import Level
from scipy_mwd._inference.profiles.calibration import LARGE_SAMPLE, Calibration
from scipy_mwd._inference.profiles.estimands import Estimand, Shape
from scipy_mwd._inference.profiles.interval import (
    ProfileInterval,
    ProfileLimit,
    in_order,
    profile_interval,
)
from scipy_mwd._inference.profiles.profile_target import end_of, stretch
from scipy_mwd._inference.profiles.questions import Question
from scipy_mwd._inference.record import Analysis
from scipy_mwd._input.findings import Finding, doubt
from scipy_mwd._results.intervals import (
    ByName,
    ConfidenceInterval,
    Intervals,
    Name,
    is_complement,
    title_of,
    with_doubts,
    within_floats,
)
from scipy_mwd._results.model_words import candidate_in_words, candidates_in_words
from scipy_mwd._warnings import CandidateWarning, ResamplingWarning, ignoring, warn
from scipy_mwd._wording import counted, listed, setting

Found = TypeVar("Found")

# A verdict is clear if its limits are this many simulation errors from the requirement.
CLEAR_ERRORS = 3
MOST_RESAMPLES = 2000
# With these shares of new samples that fail, there is a caution, and then a warning too.
_SOME_FAILED, _MANY_FAILED = 0.1, 0.25
# With fewer groups or runs than these, there is a note, and then a caution too.
_FEW_GROUPS, _TOO_FEW_GROUPS = 8, 6
_FEW_BATCHES, _UNEQUAL_LEVEL = 5, 0.05


def _limit(
    question: Question, side: int, limit: ProfileLimit | None
) -> tuple[float, float, float]:
    """Give the limit, its simulation error and its cutoff."""
    ends = question.ends
    if limit is None:
        return ends[side > 0], 0.0, np.inf
    value, error = ends[limit.direction > 0], 0.0
    if not limit.at_end:
        value = float(question.natural(limit.value))
        nearer = question.natural(
            limit.value - limit.direction * limit.simulation_error
        )
        error = abs(nearer - value)
    # Rounding must not turn a limit into a certainty.
    if value == ends[side < 0]:
        value = float(np.nextafter(value, ends[side > 0]))
    return value, error, side * limit.direction * limit.cutoff


def _set_by(question: Question, interval: ProfileInterval) -> tuple[Any, Any]:
    low, high = (
        question.named(limit.candidate)
        if limit and not (limit.at_end or limit.is_by_count)
        else None
        for limit in map(interval.limits.get, (-question.sign, question.sign))
    )
    return low, high


def _sides(question: Question, interval: ProfileInterval) -> list[ConfidenceInterval]:
    """Give both limits, both simulation errors and both cutoffs."""
    sides = -question.sign, question.sign
    both = (_limit(question, side, interval.limits.get(side)) for side in sides)
    return [ConfidenceInterval(*map(float, pair)) for pair in zip(*both, strict=True)]


def _unlimited(name: str, quantity: Question, direction: int) -> str:
    end = quantity.ends[direction > 0]
    where = "beyond the range of floats"
    if np.isfinite(end):
        where = f"as near to {end:g} as floats can tell"
    side = "upper" if direction * quantity.sign > 0 else "lower"
    return (
        f"The data set no {side} limit on {name}: models that fit well enough take it "
        f"{where}."
    )


def _ruled_out(name: str, question: Question, limit: ProfileLimit) -> Iterator[Finding]:
    """Name a candidate that was only just ruled out, and would have given a far worse
    limit.

    Worse means a likelier failure, or a more extreme quantile. A far more hopeful candidate
    is not reported.
    """
    if limit.ruled_out is None:
        return
    candidate, support, value = limit.ruled_out
    estimand, estimate = question.target.estimand, question.natural(value)
    if estimand.is_probability:
        is_worse = question.natural(limit.value) < min(estimate, 0.5)
    else:
        is_worse = limit.direction * (estimand.rank - 0.5) >= 0
    if is_worse and not (
        limit.is_by_count and limit.direction * (value - limit.value) <= 0
    ):
        yield doubt(
            "just-ruled-out",
            f"the data only just rule out {candidate_in_words(question.named(candidate))} "
            f"(support {support:.2g}), which estimates {title_of(name)} as "
            f"{estimate:.{2 if estimand.is_probability else 4}g}, beyond the limit",
        )


def _by_count(
    name: str, question: Question, interval: ProfileInterval
) -> Iterator[str]:
    sides = [side for side, limit in interval.limits.items() if limit.is_by_count]
    if sides and question.counting and not is_complement(name):
        count = f"set by the count ({question.counting.in_words()})"
        if len(sides) == 2:
            yield f"Both limits of {name} are {count}, since the model's were narrower."
        else:
            end = "upper" if sides[0] * question.sign > 0 else "lower"
            yield f"The {end} limit of {name} is {count}, since the model's was narrower."


def _doubts_of_batches(question: Question) -> Iterator[Finding]:
    """Make the checks that the handbook asks before an analysis of variance."""
    (sample,), related = samples_of(question.dataset.data), question.dataset.related[0]
    assert related is not None and related.labels is not None
    etas = question.likelihood.best_model().eta(sample.values)[0]
    batches = [etas[related.labels == k] for k in range(related.labels.max() + 1)]
    if len(batches) < _FEW_BATCHES:
        yield doubt(
            "few-batches",
            f"with only {len(batches)} batches, the analysis of variance holds less often "
            f"than its level says: it needs {_FEW_BATCHES}",
        )
    # Two values are always equally far from their median.
    if len(tested := [each for each in batches if len(each) > 2]) > 1:
        with ignoring(RuntimeWarning):
            if quiet(levene)(*tested).pvalue < _UNEQUAL_LEVEL:
                yield doubt(
                    "unequal-batches",
                    "the batches' variances differ (Levene's test at the 5% level)",
                )


def _doubts(question: Question, calibration: Calibration) -> Iterator[Finding]:
    """Give the reasons to doubt a calibration."""
    dataset = question.dataset
    if calibration.formula == "anova":
        yield from _doubts_of_batches(question)
    if calibration.n_failed > _SOME_FAILED * calibration.n_drawn:
        yield doubt(
            "failed-resamples",
            "over a tenth of the calibration's samples could not be fitted, so the limits "
            "may not hold their level",
        )
    is_resampled = calibration.n_drawn and any(dataset.related)
    if is_resampled and (number := dataset.units().number) < _TOO_FEW_GROUPS:
        yield doubt(
            "few-groups",
            f"resampling only {number} {dataset.resampling} gives erratic limits",
        )


def _notes(calibrations: list[Calibration], run: Run) -> list[str]:
    notes = []
    if not run.n_resamples:
        notes.append(
            "These limits are uncalibrated, and can be too hopeful in a small sample."
        )
    if any(each.is_quadratic for each in calibrations):
        notes.append(
            f"With over {LARGE_SAMPLE} rows, the calibration drew scores for the "
            "likelihood's quadratic approximation within its bounds, and not whole "
            "samples, so that its cost does not grow with n."
        )
    if (share := min(each.share for each in calibrations)) < 1:
        notes.append(
            f"Each resample had {share:.1%} of the rows, so that the calibration's "
            "cost does not grow with n."
        )
    if failed := sum(each.n_failed for each in calibrations):
        drawn = sum(each.n_drawn for each in calibrations)
        notes.append(
            f"{failed} of the {drawn} new samples could not be fitted, usually because "
            "they had too few failures or distinct values. The calibration rests on the "
            "others."
        )
        if failed > _MANY_FAILED * drawn:
            warn(notes[-1], ResamplingWarning)
    if partial := sum(each.n_partial for each in calibrations):
        notes.append(
            f"In {partial} of the new samples a candidate could not be fitted, so "
            "only the other candidates were used."
        )
    return notes


def _on_the_data(questions: Mapping[str, Question]) -> list[str]:
    """Give the notes that follow from how the data were recorded."""
    dataset, notes = next(iter(questions.values())).dataset, []
    if any(dataset.related) and (number := dataset.units().number) < _FEW_GROUPS:
        kind = dataset.resampling
        notes.append(
            f"There are only {number} {kind}, and that is why the limits are wide: "
            f"more {kind} would narrow them, and more rows in each would not."
        )
    if left_out := max(question.n_uninformative for question in questions.values()):
        notes.append(
            f"The limits leave out {counted(left_out, 'censored unit')} far from all the "
            "other values, since such units say nothing."
        )
    blocked = {name: q.obstacle for name, q in questions.items() if q.obstacle}
    if names := [name for name in blocked if not is_complement(name)]:
        notes.append(
            f"For {listed(names)}, a whole sample was used in place of its tail, "
            f"since {blocked[names[0]]}. On real measurements, such limits can be too hopeful."
        )
    return notes


def _search_once(
    analysis: Analysis, level: Level, run: Run
) -> dict[Estimand, ProfileInterval]:
    """Search once for each estimand, and widen its limits to the count's."""
    if any(analysis.dataset.related) and not run.n_resamples:
        raise ValueError(
            f"Only the calibration allows for {analysis.dataset.resampling}, and "
            f"{setting('n_resamples', 0)} skips it. Leave out one or the other."
        )
    found = {}
    for question in analysis.questions.values():
        if question.target.estimand in found:
            continue
        turned = level.turned(question.sign)
        interval = profile_interval(question.likelihood, turned, run)
        for side, confidence in turned.by_side().items():
            floor = question.floor(side, confidence)
            end = float(end_of(question.target.estimand, np.array(side)))
            interval.limits[side] = interval.limits[side].reaching(side, floor, end)
        found[question.target.estimand] = interval
    return in_order(found)


def clearance(analysis: Analysis, interval: ProfileInterval) -> float:
    """Give the least distance from a limit to the required R, in simulation errors."""
    return min(
        abs(limit.value - analysis.required_value) / limit.simulation_error
        if limit.simulation_error and not limit.at_end
        else np.inf
        for limit in interval.limits.values()
    )


def search_limits(
    analysis: Analysis, level: Level
) -> tuple[dict[Estimand, ProfileInterval], Run]:
    """Also give the run that was used. For a verdict, it draws on until that is clear."""
    run = analysis.run
    while True:
        found = _search_once(analysis, level, run)
        if analysis.required is None or run.n_resamples >= MOST_RESAMPLES:
            return found, run
        if (errors := clearance(analysis, *found.values())) >= CLEAR_ERRORS:
            return found, run
        # The error falls as 1/√n. Draw twice what seems to be enough.
        needed = 2 * run.n_resamples * (CLEAR_ERRORS / max(errors, 0.1)) ** 2
        run = run._replace(
            n_resamples=min(100 * math.ceil(needed / 100), MOST_RESAMPLES)
        )


def likelihood_intervals(
    analysis: Analysis,
    found: Mapping[Estimand, ProfileInterval],
    level: Level,
    run: Run,
) -> Intervals:
    """Give the limits of every quantity, from those of its estimand."""
    questions = analysis.questions
    sides: dict[Name, list[ConfidenceInterval]] = {}
    estimates: dict[Name, float] = {}
    setters: dict[Name, tuple[Any, Any]] = {}
    notes: list[str] = []
    cautions: list[Finding] = []
    lost: dict[tuple[str | None, ...], None] = {}
    for name, question in questions.items():
        estimand = question.target.estimand
        interval = found[estimand]
        sides[name], setters[name] = (
            _sides(question, interval),
            _set_by(question, interval),
        )
        estimates[name] = float(question.natural(interval.estimate))
        if stretch(interval.estimate) <= estimand.ends[0]:
            estimates[name] = question.ends[0]
        cautions += _doubts(question, interval.calibration)
        notes += _by_count(name, question, interval)
        for limit in interval.limits.values():
            lost |= dict.fromkeys(map(question.named, limit.lost))
            # A shape of 0 is an ordinary limit.
            if limit.at_end and not (
                is_complement(name) or isinstance(estimand, Shape)
            ):
                notes.append(_unlimited(name, question, limit.direction))
            cautions += _ruled_out(name, question, limit)
    calibrations = [interval.calibration for interval in found.values()]
    is_exact = all(each.is_exact for each in calibrations)
    is_closed = all(each.is_exact or each.formula for each in calibrations)
    n_resamples = 0 if is_closed else run.n_resamples
    # Where only some quantities can be simulated, name the resampling of the others.
    resamplings = (question.dataset.resampling for question in questions.values())
    resampling = min(resamplings) if n_resamples else None
    notes += _notes(calibrations, run) + _on_the_data(questions)
    if lost:
        notes.append(
            f"{counted(len(lost), 'candidate')} could not be fitted at a limit, "
            f"which may therefore be too narrow: {candidates_in_words(list(lost))}."
        )
        warn(notes[-1], CandidateWarning)
    limits, errors, cutoffs = (
        ByName({name: parts[k] for name, parts in sides.items()}) for k in range(3)
    )
    n_exact = ByName({name: question.n_exact for name, question in questions.items()})
    ci = Intervals(
        *within_floats(limits, estimates),
        ByName({}),
        *level,
        method="likelihood",
        resampling=resampling,
        n_resamples=n_resamples,
        is_exact=is_exact,
        formula=next((each.formula for each in calibrations if each.formula), None),
        n_failed=sum(each.n_failed for each in calibrations),
        simulation_error=errors,
        cutoff=cutoffs,
        notes=tuple(notes),
        set_by=ByName(setters),
        failed_candidates=tuple(lost),
        n_exact=n_exact if any(n_exact.values()) else None,
        **analysis.service._asdict(),
        _is_rounded=bool(run.n_resamples),
    )
    return with_doubts(ci, cautions)


def found_or_why_not(search: Callable[[], Found]) -> Found | str:
    """Run a search for limits, or say why it failed."""
    try:
        # The report prints the result's notes, which say the same.
        with ignoring(ResamplingWarning, CandidateWarning):
            return search()
    except FitError as error:
        return str(error)
