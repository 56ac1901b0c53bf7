"""The three kinds of interval and the tests of fit, for one margin or a pair alike."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass, replace
from functools import partial
from typing import Any

import numpy as np
from scipy.stats import FitError

from scipy_mwd._batch import Array, quiet, take
from scipy_mwd._choices import BOOTSTRAP_METHODS, RESAMPLINGS
from scipy_mwd._estimation.estimators import Specification
from scipy_mwd._estimation.pair_data import Paired, has_intervals, samples_of
from scipy_mwd._estimation.samples import SMALLEST, Sample
from scipy_mwd._formulas.pair import Model, chance_below_zero
from scipy_mwd._inference.covariance import Errors
from scipy_mwd._inference.fit_tests.goodness import Null, statistics
from scipy_mwd._inference.jobs import Run
from scipy_mwd._inference.limits import Level
from scipy_mwd._inference.new_samples.bootstrap import Refit, ResamplingPlan, replicate
from scipy_mwd._inference.new_samples.dataset import Dataset
from scipy_mwd._inference.new_samples.schemes import from_model
from scipy_mwd._inference.quantities import REAL, Quantity
from scipy_mwd._inference.record import Analysis
from scipy_mwd._input import options
from scipy_mwd._input.findings import Finding, doubt
from scipy_mwd._results.intervals import (
    Intervals,
    from_errors,
    from_replicates,
    with_doubts,
)
from scipy_mwd._results.likelihood_result import likelihood_intervals, search_limits
from scipy_mwd._warnings import ResamplingWarning, warn
from scipy_mwd._wording import setting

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


def _first_value(statistic: Callable[[Any], Any], model: Model) -> float:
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
    values: Callable[[Any], Array], statistic: Callable[[Any], Any], models: Any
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
    def dataset(self, groups: Any, block_size: int | None) -> Dataset: ...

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
        found, run = search_limits(analysis, analysis.level)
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
        statistic: Callable[[Any], Any] | None = None,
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
