"""Standard errors of a fitted pair, from the sandwich of its seven equations."""

import numpy as np

from scipy_mwd._batch import Array, concatenate, quiet, take
from scipy_mwd._estimation import published
from scipy_mwd._estimation.joint import BLOCKS, copula_terms
from scipy_mwd._estimation.margins import ALL_FREE
from scipy_mwd._estimation.pairs import Paired, Recipe
from scipy_mwd._estimation.sample import Sample, total
from scipy_mwd._estimation.theta import THETA_CAP
from scipy_mwd._formulas import clayton
from scipy_mwd._formulas.margin import Margin, depth, depth_derivatives
from scipy_mwd._formulas.pair import Pair
from scipy_mwd._formulas.ranks import concordance, dominated_weight, gather, scatter
from scipy_mwd._inference.covariance import Local, delta_method, localize, sandwich
from scipy_mwd._inference.quantities import pair_values

# R's gradient comes from three steps to one side, each this share of a standard error.
# They leave out the estimate itself, where R jumps if both b are 0.
_STEP = 1e-3
_STENCIL = np.array([-2.5, 4.0, -1.5])


def _tau_equation(data: Paired, theta: Array) -> tuple[Array, Array]:
    """Linearise τ(θ) − τ̂, through each pair's share of concordant partners."""
    n = data.x.shape[1]
    partners = concordance(*data).counts + concordance(-data.x, -data.y).counts
    row = np.zeros((len(theta), 7))
    row[:, 6] = 2 * n / (theta + 2) ** 2
    return -4 * (partners - partners.mean(axis=1, keepdims=True)) / (n - 1), row


def _squares_equation(
    data: Paired, etas: list[Array], features: list[Array], theta: Array, recipe: Recipe
) -> tuple[Array, Array]:
    """Linearise Σ w (C − p) C′, through each pair's effect on the ranks above it."""
    depths, theta = [depth(eta) for eta in etas], theta[:, None]
    copula = clayton.cdf_curve(depths[0], depths[1], theta)
    squares = recipe.copula_squares(depths[0], depths[1], concordance(*data).counts)
    pull = squares.weights * copula.slope
    row = np.empty((len(theta), 7))
    row[:, 6] = np.vecdot(pull, copula.slope)
    for own, block in enumerate(BLOCKS):
        share = clayton.depth_share(depths[own], depths[1 - own], theta)
        by_eta = -copula.value * share * depth_derivatives(etas[own])[0]
        row[:, block] = total(features[own], pull * by_eta)
    above = dominated_weight(-data.x, -data.y, pull) / data.x.shape[1]
    return above.mean(axis=1, keepdims=True) - above, row


def _equations(
    data: Paired, pair: Pair, recipe: Recipe
) -> tuple[Array, Array, list[Local | None]]:
    """Give the scores (batch, 7, n), their Jacobian, and each fitted margin's frame."""
    count, n = data.x.shape
    scores, jacobian = np.zeros((count, 7, n)), np.zeros((count, 7, 7))
    etas = [pair.strength.eta(data.x), pair.stress.eta(data.y)]
    features = [np.zeros((count, 3, n))] * 2
    margins: list[Local | None] = [None, None]
    for own, margin in enumerate((pair.strength, pair.stress)):
        if recipe.given[own]:
            continue
        order, block = np.lexsort((data[1 - own], data[own])), BLOCKS[own]
        sample = Sample(gather(data[own], order))
        local = margins[own] = localize(sample, margin, recipe.margin_method, ALL_FREE)
        features[own] = local.frame.features(data[own])
        jacobian[:, block, block] = local.equations.jacobian
        for k in range(3):
            scores[:, block.start + k] = scatter(local.equations.scores[:, k], order)

    if recipe.theta_method == "tau":
        scores[:, 6], jacobian[:, 6] = _tau_equation(data, pair.theta)
    elif recipe.theta_method != "mle":
        scores[:, 6], jacobian[:, 6] = _squares_equation(
            data, etas, features, pair.theta, recipe
        )
    else:
        _, copula_scores, hessian = copula_terms(etas, features, pair.theta)
        # Off a stationary point curvature can vanish; the scores' squares cannot.
        outer = copula_scores @ copula_scores.mT
        on_bound = (pair.theta == 0) | (pair.theta == THETA_CAP)
        if recipe.method == "joint":
            sound = _is_positive(jacobian + hessian) & ~on_bound
            scores += copula_scores
            jacobian += np.where(sound[:, None, None], hessian, outer)
        else:
            scores[:, 6], jacobian[:, 6] = copula_scores[:, 6], hessian[:, 6]
            unsound = on_bound | (hessian[:, 6, 6] <= 0)
            jacobian[unsound, 6, 6] = outer[unsound, 6, 6]
    return scores, jacobian, margins


def _is_positive(matrices: Array) -> Array:
    size = np.sqrt(np.abs(np.diagonal(matrices, axis1=1, axis2=2))) + 1e-150
    scaled = np.nan_to_num(matrices / size[:, None] / size[..., None])
    return np.asarray(np.linalg.eigvalsh(scaled)[:, 0] > -1e-6)


def _moved(margin: Margin, local: Local | None, step: Array) -> Margin:
    if local is None:
        return margin
    return local.frame.margin(local.point + (local.basis @ step[..., None])[..., 0])


@quiet
def standard_errors(data: Paired, pair: Pair, recipe: Recipe) -> Array:
    """Give the standard errors of `pair_values`; NaN where the sandwich has none."""
    scores, jacobian, margins = _equations(data, pair, recipe)
    unidentified = np.zeros((len(scores), 7), dtype=bool)
    for block, local in zip(BLOCKS, margins, strict=True):
        if local is not None:
            unidentified[:, block] = local.unidentified
    if recipe.as_published and recipe.is_two_step_likelihood:
        variance = published.score_variance(jacobian)
    else:
        variance = scores @ scores.mT
    covariance = sandwich(jacobian, variance, unidentified)

    spread = np.sqrt(np.diagonal(covariance, axis1=1, axis2=2))
    steps = _STEP * np.where(spread > 0, np.minimum(spread, 1), 1)
    nearby = [
        Pair(
            _moved(pair.strength, margins[0], step[:, BLOCKS[0]]),
            _moved(pair.stress, margins[1], step[:, BLOCKS[1]]),
            pair.theta + step[:, 6],
        )
        for direction in np.eye(7)
        for step in (steps * direction * multiple for multiple in (1, 2, 3))
    ]
    stacked, size = concatenate(nearby), 500
    values = concatenate(
        [
            pair_values(take(stacked, slice(first, first + size)))
            for first in range(0, len(stacked.theta), size)
        ]
    ).reshape(7, 3, len(scores), -1)
    gradients = np.einsum("s,dsbk->bdk", _STENCIL, values - values[:, :1])
    return delta_method(gradients / steps[..., None], covariance)
