"""The full likelihood in seven coordinates: both margins' β, then θ's."""

from typing import NamedTuple

import numpy as np

from scipy_mwd._batch import Array
from scipy_mwd._estimation.margins import bounds
from scipy_mwd._estimation.methods.likelihood import Likelihood, likelihood
from scipy_mwd._estimation.recipe import Recipe
from scipy_mwd._estimation.sample import Frame, Sample, combine, gram, total
from scipy_mwd._estimation.solver import Expansion
from scipy_mwd._estimation.theta import solver_limits
from scipy_mwd._formulas.copulas.copula import Copula
from scipy_mwd._formulas.copulas.family import Terms
from scipy_mwd._formulas.logits import logit_of_eta, logit_slopes
from scipy_mwd._formulas.margin import Margin
from scipy_mwd._formulas.pair import AnyMargin, Pair

BLOCKS = (slice(0, 3), slice(3, 6))
_KNOWN_POINT = np.array([1.0, 0.0, 0.0])


def copula_terms(etas: list[Array], copula: Copula) -> Terms:
    """Give log c at each pair, with its derivatives in both η and in θ."""
    terms = copula.logpdf_terms(*map(logit_of_eta, etas))
    return terms.through(*map(logit_slopes, etas))


def copula_loss(terms: Terms, features: list[Array]) -> Expansion:
    """Sum −log c over the pairs, in both β and in θ itself."""
    count = len(terms.in_both)
    gradient, hessian = np.empty((count, 7)), np.empty((count, 7, 7))
    value, gradient[:, 6], hessian[:, 6, 6] = (
        part.sum(axis=1) for part in terms.in_theta
    )
    for block, own, slopes in zip(BLOCKS, features, terms[1:3], strict=True):
        gradient[:, block] = total(own, slopes.first)
        hessian[:, block, block] = gram(own, slopes.second)
        hessian[:, block, 6] = hessian[:, 6, block] = total(own, slopes.with_theta)
    hessian[:, :3, 3:6] = gram(features[0], terms.in_both, features[1])
    hessian[:, 3:6, :3] = hessian[:, :3, 3:6].mT
    return Expansion(-value, -gradient, -hessian)


class Known(NamedTuple):
    """A given margin: its η is the first feature, and β is held at (1, 0, 0)."""

    reached: Array

    @classmethod
    def of(cls, margin: AnyMargin, values: Array) -> "Known":
        return cls(margin.eta(values)[:, None] * _KNOWN_POINT[:, None])


class JointLikelihood(NamedTuple):
    strength: Likelihood | Known
    stress: Likelihood | Known
    copula: Copula

    def __call__(self, point: Array) -> Expansion:
        margins = self.strength, self.stress
        features = [margin.reached for margin in margins]
        etas = [combine(point[:, BLOCKS[k]], features[k]) for k in range(2)]
        theta = self.copula.from_solver(point[:, 6])
        terms = copula_terms(etas, self.copula.at(theta.value))
        loss, gradient, hessian = copula_loss(terms, features)
        # From θ to the solver's coordinate.
        hessian[:, 6] *= theta.slope[:, None]
        hessian[:, :, 6] *= theta.slope[:, None]
        hessian[:, 6, 6] += gradient[:, 6] * theta.curvature
        gradient[:, 6] *= theta.slope
        for block, margin in zip(BLOCKS, margins, strict=True):
            if isinstance(margin, Likelihood):
                own = margin(point[:, block])
                loss += own.loss
                gradient[:, block] += own.gradient
                hessian[:, block, block] += own.hessian
        return Expansion(loss, gradient, hessian)


class PairProblem(NamedTuple):
    """The likelihood of each row, with what turns a point into a model."""

    likelihood: JointLikelihood
    # A fitted margin's frame, or a given margin itself.
    strength: Frame | AnyMargin
    stress: Frame | AnyMargin
    lower: Array
    upper: Array

    @classmethod
    def of(
        cls, columns: tuple[Sample, Sample], start: Pair, recipe: Recipe, held: Array
    ) -> "PairProblem":
        """Set up the rows of `start`, whose θ stays where `held` says."""
        lower, upper = np.empty((2, start.size, 7))
        parts: list[Likelihood | Known] = []
        sides: list[Frame | AnyMargin] = []
        for k, (units, margin) in enumerate(zip(columns, start.margins, strict=True)):
            if recipe.given[k]:
                parts.append(Known.of(margin, units.values))
                sides.append(margin)
                lower[:, BLOCKS[k]] = upper[:, BLOCKS[k]] = _KNOWN_POINT
                continue
            frame = Frame.around(np.sort(units.values))
            parts.append(likelihood(units, frame))
            sides.append(frame)
            lower[:, BLOCKS[k]], upper[:, BLOCKS[k]] = bounds(frame, recipe.fixed)
        lower[:, 6], upper[:, 6] = np.where(
            held, start.copula.to_solver(), solver_limits(start.copula)
        )
        criterion = JointLikelihood(parts[0], parts[1], start.copula)
        return cls(criterion, sides[0], sides[1], lower, upper)

    def point(self, pair: Pair) -> Array:
        point = self.lower.copy()
        for block, side, margin in zip(BLOCKS, self[1:3], pair.margins, strict=True):
            if isinstance(side, Frame) and isinstance(margin, Margin):
                point[:, block] = side.point(margin)
        point[:, 6] = pair.copula.to_solver()
        return np.asarray(np.clip(point, self.lower, self.upper))

    def pair(self, point: Array) -> Pair:
        strength, stress = (
            side.margin(point[:, block]) if isinstance(side, Frame) else side
            for block, side in zip(BLOCKS, self[1:3], strict=True)
        )
        copula = self.likelihood.copula
        held = self.lower[:, 6] == self.upper[:, 6]
        theta = np.where(held, copula.theta, copula.from_solver(point[:, 6]).value)
        return Pair(strength, stress, copula.at(theta))
