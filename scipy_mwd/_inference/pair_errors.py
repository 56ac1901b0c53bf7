"""Standard errors of a fitted pair, from the sandwich of its seven equations.

See "Intervals" in docs/model.md.
"""

from typing import NamedTuple

import numpy as np
from scipy.special import expit

from scipy_mwd._batch import CHUNK_VALUES, Array, concatenate, pieces, quiet, take
from scipy_mwd._estimation import published
from scipy_mwd._estimation.estimators import Specification
from scipy_mwd._estimation.frame import total
from scipy_mwd._estimation.joint import BLOCKS, copula_loss, copula_terms
from scipy_mwd._estimation.methods import METHODS
from scipy_mwd._estimation.pair_data import Paired
from scipy_mwd._estimation.paper_estimator import PaperEstimator
from scipy_mwd._estimation.samples import Sample
from scipy_mwd._formulas.copulas.copula import Copula
from scipy_mwd._formulas.links.batch_links import Links
from scipy_mwd._formulas.margin import Margin
from scipy_mwd._formulas.pair import AnyMargin, Pair
from scipy_mwd._formulas.ranks import concordance, dominated_weight, gather, scatter
from scipy_mwd._inference.covariance import (
    Errors,
    Local,
    delta_method,
    joint_errors,
    localize,
    sandwich,
)
from scipy_mwd._inference.quantities import pair_values

# R's gradient comes from three steps to one side, each this share of a standard error.
# They leave out the estimate itself, where R jumps if both b are 0.
_STEP = 1e-3
_STENCIL = np.array([-2.5, 4.0, -1.5])
# An eigenvalue below this share of the largest is rounding error.
_NEGLIGIBLE = 1e-13


def _tau_equation(data: Paired, copula: Copula) -> tuple[Array, Array]:
    """Linearise τ(θ) − τ̂, through each pair's share of concordant partners."""
    n = data.x.shape[1]
    partners = concordance(*data).counts + concordance(-data.x, -data.y).counts
    low, high = (
        copula.at(copula.from_solver(copula.to_solver() + step).value)
        for step in (-1e-5, 1e-5)
    )
    row = np.zeros((len(partners), 7))
    row[:, 6] = n * (high.kendall_tau() - low.kendall_tau()) / (high.theta - low.theta)
    return -4 * (partners - partners.mean(axis=1, keepdims=True)) / (n - 1), row


def _squares_equation(
    data: Paired,
    etas: list[Array],
    features: list[Array],
    pair: Pair,
    spec: Specification,
) -> tuple[Array, Array]:
    """Linearise Σ w (C − p) C′, through each pair's effect on the ranks above it."""
    counts, theta = concordance(*data).counts, pair.copula.theta
    p, q = map(Links.neg_log_cdf, pair.links, etas)
    assert isinstance(spec.estimator, PaperEstimator)
    squares = spec.estimator.copula_squares(p, q, counts)
    by_theta, by_neg_log = squares.by_neg_log(theta)
    pull = squares.weights * by_theta
    row = np.empty((len(theta), 7))
    row[:, 6] = np.vecdot(pull, by_theta)
    for side, block in enumerate(BLOCKS):
        logit, slope, _ = pair.links[side].logit_curve(etas[side])
        by_eta = -by_neg_log[side] * slope * expit(-logit)
        row[:, block] = total(features[side], pull * by_eta)
    above = dominated_weight(-data.x, -data.y, pull) / data.x.shape[1]
    return above.mean(axis=1, keepdims=True) - above, row


def _equations(
    data: Paired, pair: Pair, spec: Specification
) -> tuple[Array, Array, list[Local | None]]:
    """Give the scores (batch, 7, n), their Jacobian, and each fitted margin's frame."""
    count, n = data.x.shape
    scores, jacobian = np.zeros((count, 7, n)), np.zeros((count, 7, 7))
    etas = [pair.strength.eta(data.x), pair.stress.eta(data.y)]
    features = [np.zeros((count, 3, n))] * 2
    margins: list[Local | None] = [None, None]
    for side, margin in enumerate(pair.margins):
        if spec.models.given[side] or not isinstance(margin, Margin):
            continue
        order, block = np.lexsort((data[1 - side], data[side])), BLOCKS[side]
        sample = Sample(gather(data[side], order))
        local = margins[side] = localize(
            sample, margin, spec.estimator.margin_method, spec.models.margins[side][0]
        )
        features[side] = local.frame.features(data[side])
        jacobian[:, block, block] = local.equations.jacobian
        for k in range(3):
            scores[:, block.start + k] = scatter(local.equations.scores[:, k], order)

    if spec.estimator.theta_method == "mle":
        _add_likelihood(scores, jacobian, etas, features, pair, spec)
    elif spec.models.fits_theta and spec.estimator.theta_method == "tau":
        scores[:, 6], jacobian[:, 6] = _tau_equation(data, pair.copula)
    elif spec.models.fits_theta:
        scores[:, 6], jacobian[:, 6] = _squares_equation(
            data, etas, features, pair, spec
        )
    return scores, jacobian, margins


def _add_likelihood(
    scores: Array,
    jacobian: Array,
    etas: list[Array],
    features: list[Array],
    pair: Pair,
    spec: Specification,
) -> None:
    """Add the copula's likelihood: to all equations of a joint fit, else to θ's alone."""
    (hessian, outer), copula = np.zeros((2, *jacobian.shape)), pair.copula
    # In pieces, since the derivatives take twenty times the memory of the data.
    for units in pieces(scores.shape[2], CHUNK_VALUES):
        piece = np.s_[..., units]
        terms = copula_terms([eta[piece] for eta in etas], pair.links, copula)
        in_x, in_y = (whole[piece] for whole in features)
        hessian += copula_loss(terms, [in_x, in_y]).hessian
        parts = [in_x * terms.in_x.first[:, None], in_y * terms.in_y.first[:, None]]
        added = -np.concatenate([*parts, terms.in_theta.slope[:, None]], axis=1)
        if not spec.models.fits_theta:
            added[:, 6] = hessian[:, 6] = hessian[:, :, 6] = 0
        outer += added @ added.mT
        changed = slice(0 if spec.estimator.method == "joint" else 6, 7)
        scores[piece][:, changed] += added[:, changed]
    # Away from a stationary point the curvature can be 0, so use the squared scores
    # instead.
    on_bound = (copula.theta == copula.limits()).any(axis=0) & spec.models.fits_theta
    if spec.estimator.method == "joint":
        sound = _is_positive(jacobian + hessian) & ~on_bound
        jacobian += np.where(sound[:, None, None], hessian, outer)
    else:
        jacobian[:, 6] = hessian[:, 6]
        unsound = on_bound | (hessian[:, 6, 6] <= 0)
        jacobian[unsound, 6, 6] = outer[unsound, 6, 6]


def _is_positive(matrices: Array) -> Array:
    size = np.sqrt(np.abs(np.diagonal(matrices, axis1=1, axis2=2))) + 1e-150
    scaled = np.nan_to_num(matrices / size[:, None] / size[..., None])
    return np.asarray(np.linalg.eigvalsh(scaled)[:, 0] > -1e-6)


def _moved(margin: AnyMargin, local: Local | None, step: Array) -> AnyMargin:
    if local is None:
        return margin
    return local.frame.margin(local.point + (local.basis @ step[..., None])[..., 0])


def _with_block(covariance: Array, block: slice, wanted: Array) -> Array:
    """Replace a diagonal block, and rescale its rows and columns to match.

    The block's estimates are stretched as little as gives them the `wanted` covariance.
    That keeps their canonical correlations with the others, so the whole matrix stays
    positive semidefinite.
    """

    def power(matrices: Array, exponent: float) -> Array:
        values, vectors = np.linalg.eigh(np.nan_to_num(matrices))
        is_kept = values > _NEGLIGIBLE * values[:, -1:]
        powers = np.where(is_kept, np.abs(values) ** exponent, 0.0)
        return np.asarray(vectors * powers[:, None] @ vectors.mT)

    size = np.sqrt(np.abs(np.diagonal(wanted, axis1=1, axis2=2)))[..., None]
    size = np.where(size > 0, size, 1.0)
    correlation = wanted / size / size.mT
    whiten = power(correlation, -0.5) / size.mT
    stretch = power(whiten @ covariance[:, block, block] @ whiten.mT, -0.5)
    rows = size * power(correlation, 0.5) @ stretch @ whiten @ covariance[:, block]
    covariance = covariance.copy()
    covariance[:, block], covariance[:, :, block] = rows, rows.mT
    covariance[:, block, block] = wanted
    return covariance


class PairCovariance(NamedTuple):
    """The covariance of a fitted pair, along each margin's directions and θ."""

    pair: Pair
    margins: list[Local | None]
    # θ and R take their errors from the sandwich.
    sandwich: Array
    # For a likelihood, the shapes' own blocks are the inverse of their information.
    matrix: Array

    @classmethod
    @quiet
    def of(
        cls, data: Paired, pair: Pair, spec: Specification, *, as_published: bool
    ) -> "PairCovariance":
        """Each margin must have a single family, which is taken as known."""
        scores, jacobian, margins = _equations(data, pair, spec)
        unidentified = np.zeros((len(scores), 7), dtype=bool)
        for block, local in zip(BLOCKS, margins, strict=True):
            if local is not None:
                unidentified[:, block] = local.unidentified
        if as_published and spec.estimator.is_two_step_likelihood:
            variance = published.score_variance(jacobian)
        else:
            variance = scores @ scores.mT
        matrix = whole = sandwich(jacobian, variance, unidentified)
        if METHODS[spec.estimator.margin_method].efficient and not as_published:
            # Where b is small, most samples lack the few low values that would show the
            # scores' variance, and the sandwich is far too small.
            is_joint = spec.estimator.method == "joint"
            both = slice(0, 7 if is_joint else 6)
            information = jacobian[:, both, both]
            inverse = sandwich(information, information, unidentified[:, both])
            for block in [slice(0, 6)] if is_joint else BLOCKS:
                matrix = _with_block(matrix, block, inverse[:, block, block])
        return cls(pair, margins, whole, matrix)

    def parameter_errors(self) -> Errors:
        """Give the errors of log a, b and λ of each margin, and of θ."""
        gradients = np.zeros(self.matrix.shape)
        gradients[:, 6, 6] = 1
        for block, local in zip(BLOCKS, self.margins, strict=True):
            if local is not None:
                gradients[:, block, block] = local.shape_gradients()
        return joint_errors(gradients, self.matrix)

    @quiet
    def standard_errors(self, like: Copula | None = None) -> Array:
        """Give the standard errors of `pair_values`; NaN where the sandwich has none."""
        pair, margins, covariance, _ = self
        spread = np.sqrt(np.diagonal(covariance, axis1=1, axis2=2))
        steps = _STEP * np.where(spread > 0, np.minimum(spread, 1), 1)
        # Near the end of θ's range, its steps must shrink to stay inside.
        copula = pair.copula
        steps[:, 6] *= np.minimum(copula.from_solver(copula.to_solver()).slope, 1)
        nearby = [
            Pair(
                _moved(pair.strength, margins[0], step[:, BLOCKS[0]]),
                _moved(pair.stress, margins[1], step[:, BLOCKS[1]]),
                copula.at(copula.theta + step[:, 6]),
            )
            for direction in np.eye(7)
            for step in (steps * direction * multiple for multiple in (1, 2, 3))
        ]
        stacked = concatenate(nearby)
        values = concatenate(
            [
                pair_values(take(stacked, rows), like=like)[:, 6:]
                for rows in pieces(stacked.size, 500)
            ]
        ).reshape(7, 3, pair.size, -1)
        gradients = np.einsum("s,dsbk->bdk", _STENCIL, values - values[:, :1])
        return np.hstack(
            [
                self.parameter_errors().standard[:, :6],
                delta_method(gradients / steps[..., None], covariance),
            ]
        )
