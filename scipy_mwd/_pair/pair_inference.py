"""Intervals and tests for a pair, from its data or for a study that is being planned."""

from typing import Any, NamedTuple

import numpy as np
from scipy.special import expit

from scipy_mwd._estimation.pairs import Paired
from scipy_mwd._estimation.recipe import PAIR_METHODS, Recipe
from scipy_mwd._formulas.law import Law
from scipy_mwd._formulas.margin import Margin
from scipy_mwd._formulas.pair import Pair
from scipy_mwd._inference.bootstrap import PairStatistic
from scipy_mwd._inference.goodness import PairNull, pair_statistics, tie_pattern
from scipy_mwd._inference.limits import Level
from scipy_mwd._inference.pair_errors import standard_errors
from scipy_mwd._inference.quantities import pair_quantities, pair_values
from scipy_mwd._inference.resampling import FromPair
from scipy_mwd._input import options
from scipy_mwd._pair.pair_fitting import PairFit, recipe_for, with_families
from scipy_mwd._results.intervals import Intervals, from_errors
from scipy_mwd._results.runs import Plan, Run
from scipy_mwd._results.significance import (
    MarginGoodness,
    ObservedShare,
    PairGoodness,
    results,
)

# Evenly spread points that stand in for the model when no data exist.
_EXPECTATION_POINTS = 10_946


def require_refittable(pair: Pair, recipe: Recipe) -> None:
    for margin, given in zip((pair.strength, pair.stress), recipe.given, strict=True):
        if (
            isinstance(margin, Margin)
            and not given
            and margin.b[0] > 0
            and margin.loc[0] != 0
        ):
            raise ValueError(
                f"A margin has the threshold loc = {margin.loc[0]:g}, which a pair's fit "
                "cannot estimate. Use margins with loc = 0."
            )


def recipe_like(pair: Pair, recipe: Recipe, *, asked: bool = False) -> Recipe:
    """Turn the paper's recipe to a model's own family. Its SciPy margins are known."""
    if (families := tuple(pair.copula.names())) != recipe.families:
        recipe = with_families(recipe, families, None, asked=asked)
    strength, stress = (m if isinstance(m, Law) else None for m in pair.margins)
    return recipe._replace(strength=strength, stress=stress)


def by_method(recipe: Recipe, method: str) -> Recipe:
    other = recipe_for(method, as_published=recipe.as_published)
    other = with_families(other, recipe.families, recipe.held_theta, asked=False)
    return recipe._replace(
        method=method, theta_method=other.theta_method, one_step=True
    )


class Design(NamedTuple):
    """A model, a sample size and a recipe; `fit` is set if they come from real data."""

    pair: Pair
    n: int
    recipe: Recipe
    fit: PairFit | None

    @classmethod
    def checked(
        cls, pair: Pair, fit: PairFit | None, n: int | None, estimator: str | None
    ) -> "Design":
        if fit is None and n is None:
            raise ValueError(
                "This pair was not fitted to data, so it has no sample size. Pass n=, the "
                "number of pairs in the study that you plan."
            )
        recipe = recipe_like(pair, recipe_for("mle")) if fit is None else fit.recipe
        if estimator is not None:
            method = options.choice("estimator", estimator, PAIR_METHODS)
            if method != recipe.method:
                recipe = by_method(recipe, method)
        require_refittable(pair, recipe)
        if fit is not None and n is None:
            same = recipe.method == fit.recipe.method
            return cls(pair, fit.data.x.size, recipe, fit if same else None)
        return cls(pair, options.count("n", n, 4), recipe, None)

    def _data(self, stand_in_size: int) -> Paired:
        return (
            self.fit.data if self.fit else FromPair(self.pair, stand_in_size).typical()
        )

    def asymptotic(self, level: Level) -> Intervals:
        if not self.recipe.has_asymptotic_interval:
            raise ValueError(
                "theta_method='mps' does not settle as the sample grows, so it has no "
                "asymptotic interval. Use bootstrap_ci."
            )
        data = self._data(_EXPECTATION_POINTS)
        errors = standard_errors(
            data,
            self.pair,
            self.recipe._replace(families=tuple(self.pair.copula.names())),
        ) * np.sqrt(data.x.size / self.n)
        return from_errors(
            pair_quantities(self.pair),
            pair_values(self.pair),
            errors,
            level,
            as_published=self.recipe.as_published,
        )

    def plan(self, resampling: str, groups: Any, block_size: int | None) -> Plan:
        data = self._data(self.n)
        kept = self.fit.kept if self.fit else np.ones(data.x.size, dtype=bool)
        plan = Plan.checked(
            FromPair(self.pair, self.n), data, kept, resampling, groups, block_size
        )
        if self.fit is None and plan.name != "parametric":
            raise ValueError(
                f"Resampling {plan.name} needs the data and their own fit. Call it on the "
                "result of a fit, without n and estimator."
            )
        return plan

    def bootstrap(self, plan: Plan, level: Level, method: str, run: Run) -> Intervals:
        centre = pair_values(self.pair)[0]
        return plan.intervals(
            PairStatistic(self.recipe, self.pair.copula),
            pair_quantities(self.pair),
            centre,
            level,
            method,
            run,
        )


def goodness_of_fit(pair: Pair, fit: PairFit, level: Level, run: Run) -> PairGoodness:
    x, y = fit.data
    refit = PairNull(fit.recipe, (tie_pattern(x), tie_pattern(y)))
    null = run.replicates(FromPair(pair, x.size), refit)
    observed = pair_statistics(fit.data, pair, fit.ranks.counts)[0]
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
