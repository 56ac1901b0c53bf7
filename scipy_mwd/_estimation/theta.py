"""Estimate θ by likelihood for a batch of samples, with the margins held."""

from typing import NamedTuple

import numpy as np

from scipy_mwd._batch import Array
from scipy_mwd._estimation.solver import Criterion, Expansion, minimize
from scipy_mwd._formulas.copulas.copula import Copula
from scipy_mwd._formulas.copulas.family import Curve


class ThetaFits(NamedTuple):
    theta: Array
    converged: Array


def solver_limits(copula: Copula) -> tuple[Array, Array]:
    low, high = (copula.at(limit).to_solver() for limit in copula.limits())
    return low, high


def in_solver(loss: Curve, theta: Curve) -> Expansion:
    """Turn a loss's derivatives in θ into those in the solver's coordinate."""
    slope = loss.slope * theta.slope
    curvature = loss.curvature * theta.slope**2 + loss.slope * theta.curvature
    return Expansion(loss.value, slope[:, None], curvature[:, None, None])


class CopulaLikelihood(NamedTuple):
    # In each row's own coordinates, as `Copula.coordinates` gives them.
    x: Array
    y: Array
    copula: Copula

    def __call__(self, point: Array) -> Expansion:
        theta = self.copula.from_solver(point[:, 0])
        terms = self.copula.at(theta.value).logpdf_curve(self.x, self.y)
        return in_solver(Curve(*(-term.sum(axis=1) for term in terms)), theta)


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
