"""Intervals and tests for a pair, from its data or for a study that is being planned."""

from dataclasses import dataclass, replace

import numpy as np
from scipy.special import expit

from scipy_mwd._batch import Array
from scipy_mwd._choices import PAIR_METHODS
from scipy_mwd._estimation.estimators import Specification
from scipy_mwd._estimation.model_sets import ModelSet
from scipy_mwd._estimation.samples import Data, samples_of, shape_of
from scipy_mwd._formulas.margin import Margin
from scipy_mwd._formulas.pair import ONE_LOAD, Pair, Service
from scipy_mwd._inference.covariance import Errors, PairCovariance
from scipy_mwd._inference.dataset import Dataset
from scipy_mwd._inference.jobs import Run
from scipy_mwd._inference.limits import Level, Quantity, pair_quantities, pair_values
from scipy_mwd._inference.record import Analysis
from scipy_mwd._inference.resampling import (
    FromModel,
    Refit,
    ResamplingPlan,
    typical_sample,
)
from scipy_mwd._input import options
from scipy_mwd._input.reading import pair_dataset
from scipy_mwd._pair.fitting_a_pair import (
    PairFitRecord,
    by_method,
    check_service,
    known_families,
    paper_estimator,
    specification_like,
)
from scipy_mwd._results.goodness import (
    MarginGoodness,
    ObservedShare,
    PairGoodness,
    results,
)
from scipy_mwd._results.inference import Inference, against_null
from scipy_mwd._results.intervals import Intervals
from scipy_mwd._results.model_words import one_family_note
from scipy_mwd._types import RowValues

# Evenly spread points that stand in for the model when no data exist.
_EXPECTATION_POINTS = 10_946
# Below this many expected events in the whole sample, the data cannot check 1 − R.
_EXPECTED_EVENTS = 0.1
_NEEDS_DATA = (
    "Resampling pairs, groups or blocks needs the data and their own fit. Call it on "
    "the result of a fit, without n and estimator."
)


def require_refittable(pair: Pair, models: ModelSet) -> None:
    for margin, given in zip((pair.strength, pair.stress), models.given, strict=True):
        if (
            isinstance(margin, Margin)
            and not given
            and margin.b[0] > 0
            and margin.loc[0] != 0
        ):
            raise ValueError(
                f"A margin has the threshold loc = {margin.loc[0]:g}, which a pair's "
                "fit cannot estimate. Use margins with loc = 0."
            )


def extrapolates(rare: float, data: Data) -> bool:
    """Tell whether a chance is too small for these data to check."""
    return rare * min(sample.size for sample in samples_of(data)) < _EXPECTED_EVENTS


def rarer_outcome(reliability: float, failure: float, service: Service) -> float:
    """Give about the lesser of R and 1 − R for one load and one part, as the data are."""
    count = service.applications * service.weakest_of
    if count == 1 or not reliability:
        return min(reliability, failure)
    log_single = (np.log1p(-failure) if failure < 0.5 else np.log(reliability)) / count
    return float(min(np.exp(log_single), -np.expm1(log_single)))


@dataclass(frozen=True)
class PairInference(Inference):
    """R and the parameters, from `n` pairs; `fit` is set if those are real data."""

    model: Pair
    n: int
    fit: PairFitRecord | None
    # Which of the candidates the model is.
    chosen: int
    # For the likelihood limits.
    service: Service = ONE_LOAD
    shapes: bool = False

    @classmethod
    def checked(
        cls,
        pair: Pair,
        fit: PairFitRecord | None,
        n: int | None = None,
        estimator: str | None = None,
    ) -> "PairInference":
        if fit is None and n is None:
            raise ValueError(
                "This pair was not fitted to data, so it has no sample size. Pass n=, "
                "the number of pairs in the study that you plan."
            )
        if fit is not None and (n, estimator) != (None, None):
            fit.complete_pairs("Planning with n or estimator")
        spec = (
            specification_like(pair, paper_estimator("mle"))
            if fit is None
            else fit.spec
        )
        if estimator is not None:
            method = options.choice("estimator", estimator, PAIR_METHODS)
            if method != spec.estimator.method:
                spec = by_method(spec, method)
        require_refittable(pair, spec.models)
        if fit is not None and n is None:
            same = spec.estimator.method == fit.spec.estimator.method
            return cls(
                pair, spec, shape_of(fit.data)[1], fit if same else None, fit.chosen
            )
        return cls(pair, spec, options.count("n", n, 4), None, fit.chosen if fit else 0)

    def in_service(self, service: Service) -> "PairInference":
        independent = self.model.copula.is_independent()
        check_service(service, paired=self.is_paired, independent=independent)
        return replace(self, service=service)

    @property
    def is_paired(self) -> bool:
        return self.fit is None or self.fit.data.is_paired

    def dataset(self, groups: RowValues, block_size: int | None) -> Dataset:
        if self.fit is not None:
            return pair_dataset(self.fit.data, self.fit.kept, groups, block_size)
        if groups is not None or block_size is not None:
            raise ValueError(_NEEDS_DATA)
        return Dataset(typical_sample(self.model, self.n))

    def plan(self, dataset: Dataset, resampling: str | None) -> ResamplingPlan:
        plan = super().plan(dataset, resampling)
        if self.fit is not None:
            return plan
        if plan.name != "parametric":
            raise ValueError(_NEEDS_DATA)
        return plan._replace(scheme=FromModel(self.model, self.n))

    @property
    def _most_likely(self) -> Specification:
        return known_families(self.spec, self.model, self.chosen)

    def _covariance(self, wanted: str) -> tuple[PairCovariance, int]:
        """Also give the number of pairs that it is for."""
        if not self.spec.estimator.has_asymptotic_interval:
            raise ValueError(
                "theta_method='mps' does not converge as the sample grows, so it has no "
                "asymptotic interval. Use bootstrap_ci."
            )
        if self.fit is None:
            data = typical_sample(self.model, _EXPECTATION_POINTS)
        else:
            data = self.fit.complete_pairs(wanted, "Use likelihood_ci or bootstrap_ci.")
        spec = self._most_likely
        covariance = PairCovariance.of(
            data, self.model, spec, as_published=spec.estimator.as_published
        )
        return covariance, data.x.size

    def with_errors(self) -> tuple[dict[str, Quantity], Array, Array]:
        covariance, size = self._covariance("asymptotic_ci")
        return (
            pair_quantities(self.model, self._most_likely.models),
            pair_values(self.model),
            covariance.standard_errors() * np.sqrt(size / self.n),
        )

    def parameter_errors(self) -> tuple[Array, Errors]:
        covariance, _ = self._covariance("cov_params")
        return pair_values(self.model)[0, [0, 3]], covariance.parameter_errors()

    def replicated(self) -> tuple[dict[str, Quantity], Array, Refit]:
        refit = Refit.of_pair(self.spec, self.model.copula)
        return (
            pair_quantities(self.model, self.spec.models),
            pair_values(self.model)[0],
            refit,
        )

    def asking(self, analysis: Analysis) -> Analysis:
        models = self._most_likely.models
        both = zip(models.margins, models.given, strict=True)
        families = tuple(None if given else family for (family,), given in both)
        return replace(
            analysis, service=self.service, shapes_of=families if self.shapes else ()
        )

    def notes(self, ci: Intervals) -> list[str]:
        return [one_family_note()] if self.rests_on_one_family(ci) else []

    def rests_on_one_family(self, ci: Intervals) -> bool:
        """Tell whether limits reach beyond the data by the tails of a single family."""
        # An asymptotic interval takes the most likely families as known.
        allows_for_others = (
            self.spec.models.has_rival_margins and ci.method != "asymptotic"
        )
        # The tail of the ratios has families of its own.
        allows_for_others |= bool(self.is_paired and ci.n_exact)
        if self.fit is None or allows_for_others or all(self.spec.models.given):
            return False
        rare = rarer_outcome(
            ci.estimate["R"], ci.estimate["failure_probability"], self.service
        )
        return extrapolates(rare, self.fit.data)


def goodness_of_fit(
    pair: Pair, fit: PairFitRecord, level: Level, run: Run
) -> PairGoodness:
    remedy = "Test each complete margin with mwd.estimate(x).goodness_of_fit(), or use plot()."
    data = x, y = fit.complete_pairs("goodness_of_fit", remedy)
    observed, null = against_null(data, pair, fit.spec, run)
    logit = pair_values(pair)[0, -1]
    return PairGoodness(
        strength=MarginGoodness.of(observed[:3], null[:, :3], run.n_resamples),
        stress=MarginGoodness.of(observed[3:6], null[:, 3:6], run.n_resamples),
        copula=results(observed, null)[-1],
        reliability=float(expit(logit)),
        failure_probability=float(expit(-logit)),
        observed=ObservedShare.of(x, y, level),
        n_resamples=run.n_resamples,
        n_failed=run.n_resamples - len(null),
    )
