"""How models are fitted. The paper's own ways of estimating θ are in `paper.py`."""

from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np

from scipy_mwd._batch import Array, Curve
from scipy_mwd._estimation.model_sets import MarginFamily, ModelSet
from scipy_mwd._estimation.samples import Paired
from scipy_mwd._estimation.solver import Criterion, Expansion, minimize
from scipy_mwd._formulas.copulas.copula import Copula
from scipy_mwd._formulas.pair import Pair
from scipy_mwd._formulas.ranks import Concordance
from scipy_mwd._pickles import picklable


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


@picklable
@dataclass(frozen=True)
class Estimator:
    """Maximises the joint likelihood; or fits each margin by `method`, and then θ."""

    method: str
    # "mle", or "tau" for the θ that matches Kendall's τ.
    theta_method: str = "mle"
    # If set, a sample with τ < 0 or τ = 1 gets θ at the end of its range, with no search.
    follows_tau: bool = field(default=False, init=False)
    # Whether to follow the R package, even where it departs from its own manual.
    as_published: bool = field(default=False, init=False)

    @property
    def margin_method(self) -> str:
        return "mle" if self.method == "joint" else self.method

    @property
    def has_asymptotic_interval(self) -> bool:
        """θ by spacings does not converge as the sample grows, so it has none."""
        return self.theta_method != "mps"

    @property
    def is_two_step_likelihood(self) -> bool:
        """Only this estimator has a published covariance."""
        return self.method == self.theta_method == "mle"

    def fit_theta(self, data: Paired, start: Pair, ranks: Concordance) -> ThetaFits:
        """Estimate θ with the margins held. `start` has the θ that matches τ."""
        if self.theta_method == "mle":
            return by_likelihood(*start.logits(*data), start.copula)
        return ThetaFits(start.copula.theta, np.isfinite(start.copula.theta))


JOINT, MLE = Estimator("joint"), Estimator("mle")


@picklable
class Specification(NamedTuple):
    """All that a refit must repeat: what is fitted, and how."""

    models: ModelSet
    estimator: Estimator = JOINT

    @classmethod
    def of_margin(cls, *families: MarginFamily) -> "Specification":
        return cls(ModelSet.of_margin(*families), MLE)

    def only(self, candidate: int) -> "Specification":
        return self._replace(models=self.models.only(candidate))
