"""The second step of a pair's fit: θ, with the margins held."""

import numpy as np

from scipy_mwd._batch import Array
from scipy_mwd._estimation import paper_theta, published, theta
from scipy_mwd._estimation.pair_data import Paired
from scipy_mwd._estimation.recipes import Recipe
from scipy_mwd._formulas.pair import Pair
from scipy_mwd._formulas.ranks import Concordance


def copula_squares(
    recipe: Recipe, p: Array, q: Array, counts: Array
) -> paper_theta.CopulaSquares:
    build = (
        published.copula_squares
        if recipe.as_published
        else paper_theta.CopulaSquares.of
    )
    return build(p, q, counts, weighted=recipe.theta_method == "wlse")


def fit_theta(
    data: Paired, start: Pair, ranks: Concordance, recipe: Recipe
) -> theta.ThetaFits:
    if recipe.theta_method == "mle":
        return theta.by_likelihood(*start.logits(*data), start.copula)
    estimate = start.copula.theta
    if recipe.theta_method == "tau":
        return theta.ThetaFits(estimate, np.isfinite(estimate))
    p, q = (m.link.depth(m.eta(v)) for m, v in zip(start.margins, data, strict=True))
    if recipe.theta_method == "mps":
        estimate = paper_theta.by_spacings(p, q, estimate)
    else:
        criterion = copula_squares(recipe, p, q, ranks.counts)
        if not (recipe.as_published and recipe.one_step):
            return paper_theta.least_squares(
                criterion, estimate, one_step=recipe.one_step
            )
        estimate = published.one_step(criterion, estimate)
    return theta.ThetaFits(estimate, np.isfinite(estimate))
