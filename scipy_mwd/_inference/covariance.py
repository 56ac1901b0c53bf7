"""The large-sample covariance of a fit, from the sandwich of its equations."""

from typing import Any, NamedTuple

import numpy as np
from scipy.special import expit

from scipy_mwd._batch import CHUNK_VALUES, Array, concatenate, pieces, quiet, take
from scipy_mwd._estimation.estimators import Specification
from scipy_mwd._estimation.joint import BLOCKS, copula_loss, copula_terms
from scipy_mwd._estimation.margin_fits import METHODS, frame_for
from scipy_mwd._estimation.method import Frame, Linearization, total
from scipy_mwd._estimation.model_sets import MarginFamily
from scipy_mwd._estimation.paper import PaperEstimator, published_variance
from scipy_mwd._estimation.samples import Paired, Sample
from scipy_mwd._formulas.copulas.copula import Copula
from scipy_mwd._formulas.links import Links
from scipy_mwd._formulas.margin import Margin
from scipy_mwd._formulas.pair import AnyMargin, Pair
from scipy_mwd._formulas.ranks import concordance, dominated_weight, gather, scatter
from scipy_mwd._inference.limits import pair_values
from scipy_mwd._pickles import picklable

# The direction that trades b for λ has a range of 1, so an error of 10 means it is not
# identified.
_UNIDENTIFIED = 10.0


@picklable
class Local(NamedTuple):
    """A fitted margin, with the directions in which it can move."""

    frame: Frame
    point: Array
    equations: Linearization
    # (batch, 3): directions about which the data say nothing.
    unidentified: Array

    @property
    def basis(self) -> Array:
        assert self.frame.basis is not None
        return self.frame.basis

    def shape_gradients(self) -> Array:
        """Give the derivatives of log a, b and λ, with a row for each direction."""
        return np.asarray(self.basis.mT @ self.frame.shape_gradients())


def _basis(sample: Sample, frame: Frame, point: Array, family: MarginFamily) -> Array:
    """Give as columns: a shift of η, a stretch, and an exchange of b for λ.

    b and λ are nearly collinear; these directions are not, and a short step along
    each stays within the bounds. Held shapes leave a column of zeros.
    """
    basis = np.zeros((len(point), 3, 3))
    basis[:, 0, 0] = family.a is None
    if family.b is not None or family.lam is not None:
        basis[:, 1, 1], basis[:, 2, 2] = family.b is None, family.lam is None
        return basis
    reach = (sample.middle() / frame.width)[:, 0]
    power, linear = point[:, 1], point[:, 2] * reach
    exchange = np.where(power < linear, 1, -1) * (power + linear)
    basis[:, 1:, 1] = point[:, 1:]
    basis[:, 1, 2], basis[:, 2, 2] = exchange, -exchange / reach
    return basis


def _covariance(equations: Linearization, method: str, unidentified: Array) -> Array:
    scores, jacobian = equations
    # For a likelihood, the scores' variance is the information.
    variance = jacobian if METHODS[method].efficient else scores @ scores.mT
    return sandwich(jacobian, variance, unidentified)


def localize(
    sample: Sample, margin: Margin, method: str, family: MarginFamily
) -> Local:
    frame = frame_for(sample, family)
    point = frame.point(margin)
    frame = frame._replace(basis=_basis(sample, frame, point, family))
    equations = METHODS[method].linearize(sample, frame, point)
    unidentified = np.zeros((len(point), 3), dtype=bool)
    if family.b is None and family.lam is None:
        # Where log x is nearly linear in x over the data, b and λ are confounded.
        of_exchange = _covariance(equations, method, unidentified)[:, 2, 2]
        unidentified[:, 2] = ~(of_exchange < _UNIDENTIFIED**2)
    return Local(frame, point, equations, unidentified)


def sandwich(jacobian: Array, score_variance: Array, unidentified: Array) -> Array:
    """Give D⁻¹ M D⁻ᵀ, or NaN for a row where D is singular or a variance is negative.

    A direction that D ignores is held, and gets no variance. An unidentified one is
    set apart with variance 1, its whole range, since the bounds keep it there.
    """
    identity = np.eye(jacobian.shape[1])
    held: Any = ~(
        jacobian.any(axis=1) | jacobian.any(axis=2) | score_variance.any(axis=1)
    )
    apart = held | unidentified
    crossed = apart[:, None] | apart[..., None]
    jacobian = np.where(crossed, identity, jacobian)
    score_variance = np.where(crossed, identity * ~held[:, None], score_variance)
    size = np.sqrt(np.abs(np.diagonal(jacobian, axis1=1, axis2=2)))
    sizes = size[:, None] * size[..., None]
    jacobian = jacobian / sizes
    regular = (np.abs(np.linalg.det(jacobian)) > 0)[:, None, None]
    inverse = np.linalg.inv(np.where(regular, jacobian, identity))
    covariance = inverse @ (score_variance / sizes) @ inverse.mT / sizes
    least = np.diagonal(covariance, axis1=1, axis2=2).min(axis=1)[:, None, None]
    return np.where(regular & (least >= 0), covariance, np.nan)


class Errors(NamedTuple):
    """A covariance matrix in two parts, since a variance may be too small for floats."""

    # (batch, k) and (batch, k, k). A quantity with no error has no correlation.
    standard: Array
    correlation: Array


def _to_unit_size(gradients: Array) -> tuple[Array, Array]:
    size = np.abs(gradients).max(axis=1, keepdims=True)
    return gradients / np.where(size > 0, size, 1.0), size[:, 0]


def delta_method(gradients: Array, covariance: Array) -> Array:
    """Give standard errors (batch, k), from gradients (batch, directions, k)."""
    unit, size = _to_unit_size(gradients)
    variance = np.sum(unit * (covariance @ unit), axis=1)
    return np.asarray(size * np.sqrt(np.maximum(variance, 0)))


@quiet
def joint_errors(gradients: Array, covariance: Array) -> Errors:
    """As `delta_method`, with the quantities' correlations too."""
    unit, size = _to_unit_size(gradients)
    spread = delta_method(unit, covariance)
    unit = unit / np.where(spread > 0, spread, np.inf)[:, None]
    correlation = unit.mT @ covariance @ unit
    return Errors(size * spread, (correlation + correlation.mT) / 2)


@picklable
class MarginCovariance(NamedTuple):
    local: Local
    matrix: Array

    @classmethod
    @quiet
    def of(
        cls, sample: Sample, margin: Margin, method: str, family: MarginFamily
    ) -> "MarginCovariance":
        local = localize(sample, margin, method, family)
        return cls(local, _covariance(local.equations, method, local.unidentified))

    def shape_errors(self) -> Errors:
        """Give the errors of log a, b and λ."""
        return joint_errors(self.local.shape_gradients(), self.matrix)

    @quiet
    def eta_errors(self, x: Array) -> Array:
        """Give the standard error of η at `x`; at x ≤ 0, given that b = 0."""
        frame = self.local.frame._replace(basis=None)
        features = frame.features(x)
        features[:, 1] = np.where(x > 0, features[:, 1], 0.0)
        return delta_method(self.local.basis.mT @ features, self.matrix)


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
            variance = published_variance(jacobian)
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
