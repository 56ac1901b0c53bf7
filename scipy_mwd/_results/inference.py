"""The three kinds of interval and the tests of fit, for one margin or a pair alike."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass, replace
from functools import partial
from typing import Any, TypeVar

import numpy as np
from scipy.stats import FitError, levene

from scipy_mwd._batch import Array, quiet, take
from scipy_mwd._choices import BOOTSTRAP_METHODS, RESAMPLINGS
from scipy_mwd._estimation.estimators import Specification
from scipy_mwd._estimation.samples import (
    SMALLEST,
    Paired,
    Sample,
    has_intervals,
    samples_of,
)
from scipy_mwd._formulas.pair import Model, chance_below_zero
from scipy_mwd._inference.covariance import Errors
from scipy_mwd._inference.cutoff import LARGE_SAMPLE, Calibration
from scipy_mwd._inference.dataset import Dataset
from scipy_mwd._inference.fit_tests import Null, statistics
from scipy_mwd._inference.jobs import Run
from scipy_mwd._inference.limits import REAL, Level, Quantity
from scipy_mwd._inference.profile_limits import Names, ProfileInterval, ProfileLimit
from scipy_mwd._inference.questions import Question
from scipy_mwd._inference.record import Analysis
from scipy_mwd._inference.resampling import Refit, ResamplingPlan, from_model, replicate
from scipy_mwd._inference.target import Estimand, Shape, stretch
from scipy_mwd._input import options
from scipy_mwd._input.findings import Finding, doubt
from scipy_mwd._results.intervals import (
    ByName,
    ConfidenceInterval,
    Intervals,
    Name,
    from_errors,
    from_replicates,
    is_complement,
    title_of,
    with_doubts,
    within_floats,
)
from scipy_mwd._results.model_words import candidate_in_words, candidates_in_words
from scipy_mwd._types import RowValues
from scipy_mwd._warnings import CandidateWarning, ResamplingWarning, ignoring, warn
from scipy_mwd._wording import counted, listed, setting

Found = TypeVar("Found")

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


def _set_by(
    question: Question, interval: ProfileInterval
) -> tuple[Names | None, Names | None]:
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
    setters: dict[Name, tuple[object, object]] = {}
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


_BOUNDED_SHAPES = {"b", "lam", "b1", "lam1", "b2", "lam2"}
# A shape within this many standard errors of 0 is near its bound.
_NEAR_BOUND = 3.0
# The bias from leaving out a share p of n draws shows once p·√n passes this.
_MUCH_BELOW_ZERO = 0.2


def _report_failures(values: Array, run: Run) -> None:
    if len(values) < 2:
        raise FitError(
            f"Only {len(values)} of {run.n_resamples} resamples could be fitted. "
            "The sample is too small or too tied to resample."
        )
    if failed := run.n_resamples - len(values):
        warn(
            f"{failed} of {run.n_resamples} resamples could not be fitted, usually "
            "because they had too few distinct values. The result rests on the others; "
            "n_failed has the count.",
            ResamplingWarning,
        )


def _near_bounds(ci: Intervals) -> Iterator[str]:
    """Warn of the intervals for shapes that ignore the bounds b ≥ 0 and λ ≥ 0."""
    if ci.method == "published":
        return
    near = [
        str(name)
        for name, error in ci.standard_error.items()
        if name in _BOUNDED_SHAPES and ci.estimate[name] < _NEAR_BOUND * error
    ]
    if near:
        yield (
            f"The limits of the shapes are unreliable, since {' and '.join(near)} "
            f"{'are' if near[1:] else 'is'} within three standard errors of the bound 0. "
            "Use the profile likelihood's: likelihood_ci(shapes=True), in Python."
        )


def _cut_off_draws(model: Model, spec: Specification, n: int) -> Iterator[Finding]:
    """Warn where drawing only positive values changes the model that they are drawn from."""
    both = zip(model.margins, spec.models.given, strict=True)
    below = max((chance_below_zero(m) for m, given in both if not given), default=0.0)
    if below * n**0.5 > _MUCH_BELOW_ZERO:
        yield doubt(
            "draws-below-zero",
            f"the fit has probability {below:.2g} below zero, where no data can lie, so "
            "samples drawn from it give biased limits",
            remedy=setting("resampling", "pairs"),
        )


def _number(value: Any) -> float:
    is_single = np.ndim(value) and np.size(value) == 1
    return options.number(
        "The value of statistic", np.ravel(value)[0] if is_single else value
    )


def _first_value(statistic: Callable[[Model], object], model: Model) -> float:
    """SciPy's bootstrap passes its statistic the data, so say that ours differs."""
    hint = (
        "statistic is given each fitted model, not its data. Write, say, "
        "statistic=lambda model: model.mean() for one margin."
    )
    try:
        value = statistic(model)
    except TypeError as error:
        raise ValueError(f"{hint} It raised: {error}") from error
    try:
        return _number(value)
    except ValueError as error:
        raise ValueError(f"{error} {hint}") from None


def _with_statistic(
    values: Callable[[Any], Array], statistic: Callable[[Any], Any], models: object
) -> Array:
    table = values(models)
    own = [_number(statistic(take(models, [row]))) for row in range(len(table))]
    return np.column_stack([table, own])


@dataclass(frozen=True)
class Inference(ABC):
    """A model, how it is fitted, and the quantities that are asked of it.

    A subclass says what those quantities are, and where the data come from.
    """

    model: Model
    spec: Specification

    @property
    def is_paired(self) -> bool:
        return False

    @abstractmethod
    def dataset(self, groups: RowValues, block_size: int | None) -> Dataset: ...

    @abstractmethod
    def with_errors(self) -> tuple[Mapping[str, Quantity], Array, Array]:
        """Give the quantities, their working values, and the standard errors of those."""

    @abstractmethod
    def parameter_errors(self) -> tuple[Array, Errors]:
        """Give each margin's log a, and the errors of the parameters with log a for a."""

    @abstractmethod
    def replicated(self) -> tuple[Mapping[str, Quantity], Array, Refit]:
        """Give the quantities, their working values, and how to find those in new samples."""

    @abstractmethod
    def asking(self, analysis: Analysis) -> Analysis:
        """Add to the record what is asked of the model."""

    @abstractmethod
    def notes(self, ci: Intervals) -> list[str]:
        """Say where the limits reach beyond what the data can check."""

    def with_notes(self, ci: Intervals) -> Intervals:
        return replace(ci, notes=(*ci.notes, *_near_bounds(ci), *self.notes(ci)))

    def asymptotic(self, level: Level) -> Intervals:
        return self.with_notes(
            from_errors(
                *self.with_errors(),
                level,
                as_published=self.spec.estimator.as_published,
            )
        )

    @quiet
    def cov_params(self, *, log_a: bool) -> Array:
        logs, ((errors,), (correlation,)) = self.parameter_errors()
        if not np.isfinite(correlation).all() or not np.isfinite(errors).all():
            raise FitError(
                "The data hold too little information for a covariance. Hold a shape fixed."
            )
        is_free = errors > 0
        if not log_a:
            errors[: 3 * len(logs) : 3] *= np.exp(logs)
        errors = np.where(is_free, errors, 0.0)
        if not ((errors**2 >= SMALLEST) & (errors**2 < np.inf))[is_free].all():
            remedy = "Use" if log_a else "Pass log_a=True, or use"
            raise ValueError(
                "In these units, a variance is outside the range of floats. "
                f"{remedy} units in which the data are near 1."
            )
        return np.asarray(correlation * np.outer(errors, errors))

    def analysis(
        self, dataset: Dataset, tails: bool | None, level: Level, run: Run
    ) -> Analysis:
        tails = options.switch("tails", tails)
        return self.asking(Analysis(self.spec.models, dataset, level, run, tails))

    def likelihood(self, analysis: Analysis) -> Intervals:
        found, run = analysis.search_limits(analysis.level)
        ci = likelihood_intervals(analysis, found, analysis.level, run)
        method = self.spec.estimator.method
        notes = []
        if method != "joint" and (method != "mle" or self.is_paired):
            which = "estimate of R" if method == "mle" else "estimate"
            notes.append(
                f"The {which} is that of the likelihood, not of the fit by {method}."
            )
        elif self.is_paired and any(analysis.shapes_of):
            notes.append(
                "The shapes are those of each margin fitted alone, not of the joint fit."
            )
        return self.with_notes(replace(ci, notes=(*ci.notes, *notes)))

    def plan(self, dataset: Dataset, resampling: str | None) -> ResamplingPlan:
        """Choose what a bootstrap draws. Groups and blocks override `resampling`."""
        data, units = dataset.data, dataset.units()
        is_lone = len(data.columns()) == 1
        needs_units = has_intervals(data) or (is_lone and not data.is_complete)
        if resampling is None:
            has_counts = any(sample.counts is not None for sample in samples_of(data))
            resampling = "pairs" if needs_units or has_counts else "parametric"
        resampling = options.choice("resampling", resampling, RESAMPLINGS)
        if any(dataset.related):
            return ResamplingPlan(dataset.resampling, units, units)
        if resampling == "pairs":
            return ResamplingPlan(resampling, units, units)
        if needs_units:
            kind = "Censored data, or data with late entry,"
            if has_intervals(data):
                kind = "Left- or interval-censored data"
            raise ValueError(
                f"{kind} cannot be drawn from the model, which does not describe the "
                f"censoring. Use {setting('resampling', 'pairs')}."
            )
        return ResamplingPlan(resampling, from_model(self.model, data), units)

    def bootstrap(
        self,
        dataset: Dataset,
        resampling: str | None,
        level: Level,
        method: str,
        run: Run,
        statistic: Callable[[Model], object] | None = None,
    ) -> Intervals:
        """`statistic` is the caller's own function of one model, a batch of one."""
        plan = self.plan(dataset, resampling)
        method = options.choice("method", method, BOOTSTRAP_METHODS)
        quantities, centre, refit = self.replicated()
        if statistic is not None:
            quantities = {**quantities, "statistic": Quantity(len(centre), REAL)}
            refit = refit._replace(
                values=partial(_with_statistic, refit.values, statistic)
            )
            centre = np.r_[centre, _first_value(statistic, self.model)]
        found = plan.replicates(refit, centre, run, with_jackknife=method == "bca")
        _report_failures(found.values, run)
        if found.failed_in_jackknife:
            warn(
                "Some of the jackknife's samples could not be fitted, so BCa's "
                "acceleration rests on the others. Prefer the percentile bootstrap.",
                ResamplingWarning,
            )
        ci = replace(
            from_replicates(quantities, found, level, method),
            resampling=plan.name,
            n_resamples=run.n_resamples,
            n_failed=run.n_resamples - len(found.values),
        )
        if plan.name == "parametric":
            ci = with_doubts(ci, _cut_off_draws(self.model, self.spec, plan.scheme.n))
        return self.with_notes(ci)


def against_null(
    data: Paired | Sample, model: Model, spec: Specification, run: Run
) -> tuple[Array, Array]:
    """Give the statistics of fit, and those of samples from the fitted model."""
    null = replicate(from_model(model, data), Null.like(data, spec), run)
    _report_failures(null, run)
    return statistics(data, model)[0], null
