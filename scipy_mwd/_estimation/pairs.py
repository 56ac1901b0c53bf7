"""Fit the whole model to each paired sample of a batch."""

from typing import NamedTuple

import numpy as np

from scipy_mwd._batch import Array, quiet, repeat, take
from scipy_mwd._estimation import joint, published, theta
from scipy_mwd._estimation.margins import fit_margins
from scipy_mwd._estimation.methods import METHODS
from scipy_mwd._estimation.sample import Sample
from scipy_mwd._formulas.margin import Margin, depth
from scipy_mwd._formulas.pair import Pair
from scipy_mwd._formulas.ranks import Concordance, concordance

PAIR_METHODS = (*METHODS, "joint")


class Recipe(NamedTuple):
    """Everything that a refit must repeat."""

    method: str
    theta_method: str
    one_step: bool = True
    as_published: bool = False
    # Margins that are given, not fitted, as batches of one.
    strength: Margin | None = None
    stress: Margin | None = None

    @classmethod
    def default(cls, method: str, *, as_published: bool = False) -> "Recipe":
        theta_method = "mle" if method == "joint" else METHODS[method].theta_method
        if as_published:
            theta_method = published.THETA_METHODS.get(method, theta_method)
        return cls(method, theta_method, as_published=as_published)

    @property
    def margin_method(self) -> str:
        return "mle" if self.method == "joint" else self.method

    @property
    def given(self) -> tuple[bool, bool]:
        return self.strength is not None, self.stress is not None

    @property
    def has_asymptotic_interval(self) -> bool:
        """θ by spacings does not settle as the sample grows, so it has none."""
        return self.theta_method != "mps"

    @property
    def is_two_step_likelihood(self) -> bool:
        """Only this recipe has a published covariance."""
        return self.method == self.theta_method == "mle"

    def copula_squares(self, p: Array, q: Array, counts: Array) -> theta.CopulaSquares:
        build = (
            published.copula_squares if self.as_published else theta.CopulaSquares.of
        )
        return build(p, q, counts, weighted=self.theta_method == "wlse")


class Paired(NamedTuple):
    """A batch of paired samples, each column of shape (batch, n)."""

    x: Array
    y: Array


class PairFits(NamedTuple):
    pair: Pair
    converged: Array
    ranks: Concordance


def _margin(values: Array, method: str, given: Margin | None) -> tuple[Margin, Array]:
    if given is None:
        return fit_margins(Sample.of(values), method)[:2]
    return repeat(given, len(values)), np.ones(len(values), dtype=bool)


def _theta(p: Array, q: Array, ranks: Concordance, recipe: Recipe) -> theta.ThetaFits:
    start = theta.from_tau(ranks.tau)
    if recipe.theta_method == "mle":
        return theta.iterate(theta.CopulaLikelihood(p, q), start)
    if recipe.theta_method == "tau":
        estimate = start
    elif recipe.theta_method == "mps":
        estimate = theta.by_spacings(p, q, start)
    else:
        criterion = recipe.copula_squares(p, q, ranks.counts)
        if not (recipe.as_published and recipe.one_step):
            return theta.least_squares(criterion, start, one_step=recipe.one_step)
        estimate = published.one_step(criterion, start)
    return theta.ThetaFits(estimate, np.isfinite(estimate))


@quiet
def fit_pairs(x: Array, y: Array, recipe: Recipe) -> PairFits:
    strength, strength_found = _margin(x, recipe.margin_method, recipe.strength)
    stress, stress_found = _margin(y, recipe.margin_method, recipe.stress)
    ranks = concordance(x, y)
    converged = strength_found & stress_found & np.isfinite(ranks.tau)

    # Negative and perfect dependence put θ on its bounds, whatever the method.
    estimate = theta.from_tau(ranks.tau)
    on_bound = (ranks.tau < 0) | (ranks.tau >= 1)
    rows = np.flatnonzero(converged & ~on_bound)
    if rows.size:
        p, q = depth(strength.eta(x)), depth(stress.eta(y))
        estimate[rows], converged[rows] = _theta(
            p[rows], q[rows], take(ranks, rows), recipe
        )
    pair = Pair(strength, stress, estimate)
    if recipe.method == "joint":
        pair, refined = joint.refine(x, y, pair, recipe.given, on_bound)
        converged &= refined
    return PairFits(pair, converged, ranks)
