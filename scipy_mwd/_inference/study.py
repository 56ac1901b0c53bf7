"""One chunk of a Monte Carlo study: draw samples, fit them, and build intervals."""

from typing import Any, NamedTuple

import numpy as np
from scipy.special import expit
from scipy.stats import FitError

from scipy_mwd._batch import Array, by_kind, rows_per_chunk, take
from scipy_mwd._choices import BOOTSTRAP_METHODS
from scipy_mwd._estimation.candidates import fit_best
from scipy_mwd._estimation.estimators import Specification
from scipy_mwd._estimation.pair_data import Data, Paired, Separate
from scipy_mwd._estimation.samples import Sample
from scipy_mwd._formulas.margin import Margin
from scipy_mwd._inference.covariance import MarginCovariance
from scipy_mwd._inference.jobs import Run
from scipy_mwd._inference.limits import Level, wald
from scipy_mwd._inference.new_samples.bootstrap import Refit, ResamplingPlan
from scipy_mwd._inference.new_samples.dataset import Dataset
from scipy_mwd._inference.new_samples.schemes import from_model
from scipy_mwd._inference.pair_errors import PairCovariance
from scipy_mwd._inference.profiles.estimands import LogitR
from scipy_mwd._inference.profiles.interval import profile_interval
from scipy_mwd._inference.profiles.profile_target import (
    ProfileLikelihood,
    ProfileTarget,
    stretch,
)
from scipy_mwd._inference.quantities import (
    MARGIN_QUANTITIES,
    Quantity,
    pair_quantities,
    pair_values,
)

WALD_KINDS = ("asymptotic", "published")
INTERVAL_KINDS = (
    *WALD_KINDS,
    "likelihood",
    *BOOTSTRAP_METHODS,
    *(f"pairs-{method}" for method in BOOTSTRAP_METHODS),
)


class Outcome(NamedTuple):
    """One method's results, for the samples whose fit converged."""

    # Each sample's place in its chunk.
    places: Array
    # (samples, 8), as from `pair_values`; for one margin, its three shapes.
    values: Array
    # (samples, kinds, quantities, low and high); NaN where no interval could be had.
    limits: Array
    # (samples, kinds): bootstrap replicates that could not be fitted.
    failed_resamples: Array


class Study(NamedTuple):
    model: Any
    # The number of pairs or of values, or the sizes of two separate samples.
    sizes: tuple[int, ...]
    specs: tuple[Specification, ...]
    kinds: tuple[str, ...]
    names: tuple[str, ...]
    level: Level
    n_resamples: int

    @property
    def like(self) -> Data:
        """Data of the study's kind and size, whose values do not matter."""
        if isinstance(self.model, Margin):
            return Sample(np.ones((1, self.sizes[0])))
        if len(self.sizes) == 1:
            return Paired(*np.ones((2, 1, self.sizes[0])))
        both = zip(self.sizes, self.specs[0].models.given, strict=True)
        return Separate(
            *(None if given else Sample(np.ones((1, n))) for n, given in both)
        )

    def applies(self, kind: str, spec: Specification) -> bool:
        """Tell whether this interval exists for this method, and for these data."""
        if kind in WALD_KINDS and len(self.sizes) == 2:
            return False
        if kind == "published":
            return spec.estimator.is_two_step_likelihood
        return kind != "asymptotic" or spec.estimator.has_asymptotic_interval

    @property
    def quantities(self) -> dict[str, Quantity]:
        if isinstance(self.model, Margin):
            return MARGIN_QUANTITIES
        return pair_quantities(self.model, self.specs[0].models)

    def refit(self, spec: Specification) -> Refit:
        if isinstance(self.model, Margin):
            return Refit(spec, self.values_of)
        return Refit.of_pair(spec, self.model.copula)

    def values_of(self, models: Any) -> Array:
        if isinstance(models, Margin):
            return np.column_stack(models.unit_shapes())
        return pair_values(models, like=self.model.copula)

    @property
    def chunk_size(self) -> int:
        resamples = set(self.kinds) - set(WALD_KINDS)
        return 1 if resamples else max(rows_per_chunk(max(self.sizes)) // 2, 1)

    def __call__(self, count: int, rng: np.random.Generator) -> list[Outcome]:
        (data,) = from_model(self.model, self.like).draw(count, rng)
        seeds = rng.integers(2**63, size=count)
        outcomes = [self._outcome(data, spec, seeds) for spec in self.specs]
        if "likelihood" in self.kinds:
            self._likelihood(data, outcomes)
        return outcomes

    def _likelihood(self, data: Data, outcomes: list[Outcome]) -> None:
        """Fill in a chunk's one sample. Its interval is the same whatever the method."""
        target = ProfileTarget(self.specs[0].models, LogitR())
        try:
            found = profile_interval(
                ProfileLikelihood(target, Dataset(data)),
                self.level,
                Run(self.n_resamples, None),
            )
        except FitError:
            return
        k, logits = self.kinds.index("likelihood"), stretch(found.values())
        for outcome in outcomes:
            outcome.failed_resamples[:, k] = found.calibration.n_failed
            outcome.limits[:, k, self.names.index("R")] = expit(logits)
            outcome.limits[:, k, self.names.index("failure_probability")] = expit(
                -logits[::-1]
            )

    def _outcome(self, data: Any, spec: Specification, seeds: Array) -> Outcome:
        fits = fit_best(data, spec)
        data, pair = take(data, fits.converged), take(fits.model, fits.converged)
        values = self.values_of(pair)
        outcome = Outcome(
            np.flatnonzero(fits.converged),
            values,
            np.full((len(values), len(self.kinds), len(self.names), 2), np.nan),
            np.zeros((len(values), len(self.kinds)), dtype=int),
        )
        for k, kind in enumerate(self.kinds):
            if kind in WALD_KINDS and len(values) and self.applies(kind, spec):
                as_published = kind == "published" or spec.estimator.as_published
                chosen = fits.candidate[fits.converged]
                errors = self._errors(data, pair, spec, chosen, as_published)
                for q, name in enumerate(self.names):
                    quantity = self.quantities[name]
                    limits = wald(
                        quantity, values, errors, self.level, as_published=as_published
                    )
                    outcome.limits[:, k, q] = np.column_stack([limits.low, limits.high])
        for row, seed in enumerate(seeds[fits.converged]):
            one = slice(row, row + 1)
            self._bootstrap(
                take(data, one), take(pair, one), spec, seed, take(outcome, row)
            )
        return outcome

    def _errors(
        self,
        data: Any,
        pair: Any,
        spec: Specification,
        chosen: Array,
        as_published: bool,
    ) -> Array:
        """Take each sample's most likely margins as known."""
        if isinstance(pair, Margin):
            fitted = (
                Sample.of(*data),
                pair,
                spec.estimator.method,
                spec.models.margins[0][0],
            )
            return MarginCovariance.of(*fitted).shape_errors().standard

        def of_margins(candidate: int, rows: Array) -> Array:
            known = spec._replace(
                models=spec.models._replace(margins=spec.models.only(candidate).margins)
            )
            return PairCovariance.of(
                take(data, rows), take(pair, rows), known, as_published=as_published
            ).standard_errors(self.model.copula)

        margins = chosen % (spec.models.size // len(spec.models.copula_names))
        return by_kind(margins, of_margins, np.arange(len(chosen)))

    def _bootstrap(
        self,
        data: Data,
        pair: Any,
        spec: Specification,
        seed: int,
        outcome: Outcome,
    ) -> None:
        """Fill in one sample's bootstrap intervals. Kinds share their replicates."""
        statistic, units = self.refit(spec), Dataset(data).units()
        plans = {
            "": ResamplingPlan("parametric", from_model(pair, data), units),
            "pairs-": ResamplingPlan("pairs", units, units),
        }
        for prefix, plan in plans.items():
            methods = [m for m in BOOTSTRAP_METHODS if prefix + m in self.kinds]
            if not methods:
                continue
            run = Run(self.n_resamples, int(seed))
            found = plan.replicates(
                statistic, outcome.values, run, with_jackknife="bca" in methods
            )
            for method in methods:
                k = self.kinds.index(prefix + method)
                outcome.failed_resamples[k] = self.n_resamples - len(found.values)
                for q, name in enumerate(self.names if len(found.values) > 1 else ()):
                    limits = found.limits(self.quantities[name], self.level, method)
                    outcome.limits[k, q] = limits.low, limits.high
