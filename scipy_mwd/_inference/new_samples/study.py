"""One chunk of a Monte Carlo study: draw samples, fit them, and build intervals."""

from typing import NamedTuple

import numpy as np
from scipy.special import expit
from scipy.stats import FitError

from scipy_mwd._batch import Array, rows_per_chunk, take
from scipy_mwd._estimation.pair_data import Paired
from scipy_mwd._estimation.pairs import fit_pairs
from scipy_mwd._estimation.recipe import Recipe
from scipy_mwd._formulas.pair import Pair
from scipy_mwd._inference.jobs import Runner
from scipy_mwd._inference.limits import BOOTSTRAP_METHODS, Level, Replicates, wald
from scipy_mwd._inference.new_samples.bootstrap import (
    PairStatistic,
    jackknife,
    replicate,
)
from scipy_mwd._inference.new_samples.model_draws import FromPair
from scipy_mwd._inference.new_samples.resampling import FromBlocks, Scheme
from scipy_mwd._inference.pair_errors import standard_errors
from scipy_mwd._inference.profiles.pair_profile import reliability_interval
from scipy_mwd._inference.profiles.search import stretch
from scipy_mwd._inference.quantities import Quantity, pair_quantities, pair_values

WALD_KINDS = ("asymptotic", "published")
INTERVAL_KINDS = (
    *WALD_KINDS,
    "likelihood",
    *BOOTSTRAP_METHODS,
    *(f"pairs-{method}" for method in BOOTSTRAP_METHODS),
)


class Outcome(NamedTuple):
    """One method's results, for the samples whose fit converged."""

    # (samples, 8), as from `pair_values`.
    values: Array
    # (samples, kinds, quantities, low and high); NaN where no interval could be had.
    limits: Array
    # (samples, kinds): bootstrap replicates that could not be fitted.
    failed_resamples: Array


class Study(NamedTuple):
    scheme: FromPair
    recipes: tuple[Recipe, ...]
    kinds: tuple[str, ...]
    names: tuple[str, ...]
    level: Level
    n_resamples: int

    @property
    def quantities(self) -> dict[str, Quantity]:
        return pair_quantities(self.scheme.pair)

    @property
    def chunk_size(self) -> int:
        resamples = set(self.kinds) - set(WALD_KINDS)
        return 1 if resamples else max(rows_per_chunk(self.scheme.n) // 2, 1)

    def __call__(self, count: int, rng: np.random.Generator) -> list[Outcome]:
        (data,) = self.scheme.draw(count, rng)
        seeds = rng.integers(2**63, size=count)
        outcomes = [self._outcome(data, recipe, seeds) for recipe in self.recipes]
        if "likelihood" in self.kinds:
            self._likelihood(data, outcomes)
        return outcomes

    def _likelihood(self, data: Paired, outcomes: list[Outcome]) -> None:
        """Fill in a chunk's one sample. Its interval is the same whatever the method."""
        probabilities = self.level.probabilities(self.quantities["R"])
        try:
            found = reliability_interval(
                data, self.recipes[0], probabilities, (self.n_resamples, None, Runner())
            )
        except FitError:
            return
        k, logits = self.kinds.index("likelihood"), stretch(found.values())
        for outcome in outcomes:
            outcome.failed_resamples[:, k] = found.n_failed
            outcome.limits[:, k, self.names.index("R")] = expit(logits)
            outcome.limits[:, k, self.names.index("failure_probability")] = expit(
                -logits[::-1]
            )

    def _outcome(self, data: Paired, recipe: Recipe, seeds: Array) -> Outcome:
        fits = fit_pairs(data, recipe)
        data, pair = take(data, fits.converged), take(fits.pair, fits.converged)
        values = pair_values(pair, like=self.scheme.pair.copula)
        outcome = Outcome(
            values,
            np.full((len(values), len(self.kinds), len(self.names), 2), np.nan),
            np.zeros((len(values), len(self.kinds)), dtype=int),
        )
        for k, kind in enumerate(self.kinds):
            if kind in WALD_KINDS and len(values) and applies(kind, recipe):
                as_published = kind == "published"
                errors = standard_errors(
                    data,
                    pair,
                    recipe._replace(as_published=as_published),
                    self.scheme.pair.copula,
                )
                for q, name in enumerate(self.names):
                    quantity = self.quantities[name]
                    limits = wald(
                        quantity, values, errors, self.level, as_published=as_published
                    )
                    outcome.limits[:, k, q] = np.column_stack([limits.low, limits.high])
        for row, seed in enumerate(seeds[fits.converged]):
            one = slice(row, row + 1)
            self._bootstrap(
                take(data, one), take(pair, one), recipe, seed, take(outcome, row)
            )
        return outcome

    def _bootstrap(
        self, data: Paired, pair: Pair, recipe: Recipe, seed: int, outcome: Outcome
    ) -> None:
        """Fill in one sample's bootstrap intervals. Kinds share their replicates."""
        statistic = PairStatistic(recipe, self.scheme.pair.copula)
        units = FromBlocks(data)
        schemes: dict[str, Scheme] = {"": FromPair(pair, units.n), "pairs": units}
        drawn: dict[str, Array] = {}
        needs_jackknife = any(kind.endswith("bca") for kind in self.kinds)
        left_out = jackknife(units, statistic)[0] if needs_jackknife else None
        for k, kind in enumerate(self.kinds):
            if kind in (*WALD_KINDS, "likelihood"):
                continue
            source, _, method = kind.rpartition("-")
            if source not in drawn:
                drawn[source] = replicate(
                    schemes[source], statistic, self.n_resamples, int(seed), Runner()
                )
            outcome.failed_resamples[k] = self.n_resamples - len(drawn[source])
            if len(drawn[source]) < 2:
                continue
            replicates = Replicates(outcome.values, drawn[source], left_out)
            for q, name in enumerate(self.names):
                limits = replicates.limits(self.quantities[name], self.level, method)
                outcome.limits[k, q] = limits.low, limits.high


def applies(kind: str, recipe: Recipe) -> bool:
    """Tell whether this interval exists for this method."""
    if kind == "published":
        return recipe.is_two_step_likelihood
    return kind != "asymptotic" or recipe.has_asymptotic_interval
