"""The full likelihood in all seven parameters: both β, then log(1 + θ)."""

from typing import NamedTuple

import numpy as np

from scipy_mwd._batch import Array
from scipy_mwd._estimation.margins import ALL_FREE, bounds
from scipy_mwd._estimation.methods.likelihood import Likelihood, likelihood
from scipy_mwd._estimation.sample import Frame, Sample, combine, gram, total
from scipy_mwd._estimation.solver import Expansion, minimize
from scipy_mwd._estimation.theta import LOG_CAP, from_log
from scipy_mwd._formulas import clayton
from scipy_mwd._formulas.margin import depth, depth_derivatives
from scipy_mwd._formulas.pair import Pair

BLOCKS = (slice(0, 3), slice(3, 6))


class CopulaTerms(NamedTuple):
    """−log c, differentiated in both margins' coordinates and in θ itself."""

    loss: Array
    # (batch, 7, n)
    scores: Array
    hessian: Array


def copula_terms(etas: list[Array], features: list[Array], theta: Array) -> CopulaTerms:
    depths = [depth(eta) for eta in etas]
    count, n = depths[0].shape
    theta = theta[:, None]
    curve = clayton.logpdf_curve(depths[0], depths[1], theta)
    scores, hessian = np.empty((count, 7, n)), np.empty((count, 7, 7))
    scores[:, 6], hessian[:, 6, 6] = curve.slope, curve.curvature.sum(axis=1)
    chains = [depth_derivatives(eta) for eta in etas]
    for own, block in enumerate(BLOCKS):
        other = 1 - own
        by_depth = clayton.logpdf_by_depth(depths[own], depths[other], theta)
        first, second = chains[own]
        scores[:, block] = features[own] * (by_depth.first * first)[:, None]
        hessian[:, block, block] = gram(
            features[own], by_depth.second * first**2 + by_depth.first * second
        )
        hessian[:, block, BLOCKS[other]] = gram(
            features[own],
            by_depth.with_other * first * chains[other][0],
            features[other],
        )
        with_theta = total(features[own], by_depth.with_theta * first)
        hessian[:, block, 6] = hessian[:, 6, block] = with_theta
    return CopulaTerms(-curve.value.sum(axis=1), -scores, -hessian)


class JointLikelihood(NamedTuple):
    strength: Likelihood
    stress: Likelihood

    def __call__(self, point: Array) -> Expansion:
        features = [self.strength.reached, self.stress.reached]
        etas = [combine(point[:, BLOCKS[k]], features[k]) for k in range(2)]
        theta = np.expm1(point[:, 6])
        loss, scores, hessian = copula_terms(etas, features, theta)
        gradient = scores.sum(axis=2)
        # From θ to log(1 + θ).
        gradient[:, 6] *= 1 + theta
        hessian[:, 6] *= (1 + theta)[:, None]
        hessian[:, :, 6] *= (1 + theta)[:, None]
        hessian[:, 6, 6] += gradient[:, 6]
        for block, margin in zip(BLOCKS, self, strict=True):
            own = margin(point[:, block])
            loss += own.loss
            gradient[:, block] += own.gradient
            hessian[:, block, block] += own.hessian
        return Expansion(loss, gradient, hessian)


def refine(
    x: Array, y: Array, start: Pair, given: tuple[bool, bool], hold_theta: Array
) -> tuple[Pair, Array]:
    """Climb from a two-step fit. Give the new pair, and where it converged."""
    frames = [Frame.around(np.sort(column)) for column in (x, y)]
    criterion = JointLikelihood(
        likelihood(Sample(x), frames[0]), likelihood(Sample(y), frames[1])
    )
    point = np.column_stack(
        [frames[0].point(start[0]), frames[1].point(start[1]), np.log1p(start.theta)]
    )
    lower, upper = point.copy(), point.copy()
    for block, frame, is_given in zip(BLOCKS, frames, given, strict=True):
        if not is_given:
            lower[:, block], upper[:, block] = bounds(frame, ALL_FREE)
    lower[~hold_theta, 6], upper[~hold_theta, 6] = 0.0, LOG_CAP
    point, _, converged = minimize(criterion, point, lower, upper)
    strength, stress = (
        (start.strength, start.stress)[k]
        if given[k]
        else frames[k].margin(point[:, BLOCKS[k]])
        for k in range(2)
    )
    return Pair(strength, stress, from_log(point[:, 6])), converged
