"""Estimate θ by likelihood for a batch of samples, with the margins held."""

from typing import NamedTuple

import numpy as np

from scipy_mwd._batch import Array
from scipy_mwd._estimation.solver import Criterion, Expansion, minimize
from scipy_mwd._formulas.copulas.copula import Copula
from scipy_mwd._formulas.curve import Curve


class ThetaFits(NamedTuple):
    theta: Array
    converged: Array


def solver_limits(copula: Copula) -> tuple[Array, Array]:
    low, high = (copula.at(limit).to_solver() for limit in copula.limits())
    return low, high


def in_solver(loss: Expansion, theta: Curve) -> Expansion:
    """Turn the last coordinate from θ into the solver's, in place."""
    _, gradient, hessian = loss
    hessian[:, -1] *= theta.slope[:, None]
    hessian[:, :, -1] *= theta.slope[:, None]
    hessian[:, -1, -1] += gradient[:, -1] * theta.curvature
    gradient[:, -1] *= theta.slope
    return loss


def in_theta_alone(loss: Curve) -> Expansion:
    return Expansion(loss.value, loss.slope[:, None], loss.curvature[:, None, None])


class CopulaLikelihood(NamedTuple):
    # In each row's own coordinates, as `Copula.coordinates` gives them.
    x: Array
    y: Array
    copula: Copula

    def __call__(self, point: Array) -> Expansion:
        theta = self.copula.from_solver(point[:, 0])
        terms = self.copula.at(theta.value).logpdf_curve(self.x, self.y)
        loss = Curve(*(-np.add.reduce(term, axis=1) for term in terms))
        return in_solver(in_theta_alone(loss), theta)


def iterate(criterion: Criterion, start: Copula) -> ThetaFits:
    lower, upper = (limit[:, None] for limit in solver_limits(start))
    solution = minimize(criterion, start.to_solver()[:, None], lower, upper)
    theta = start.from_solver(solution.point[:, 0]).value
    return ThetaFits(theta, np.asarray(solution.converged))


def by_likelihood(s: Array, t: Array, start: Copula) -> ThetaFits:
    """Climb from `start`, given the logits of both values."""
    return iterate(
        CopulaLikelihood(start.coordinates(s), start.coordinates(t), start), start
    )
