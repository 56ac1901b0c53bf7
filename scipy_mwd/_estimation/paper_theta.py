"""The paper's least squares and spacings for Clayton's θ, from −log u and −log v.

See "Fitting θ" in docs/model.md.
"""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from scipy_mwd._batch import Array, repeat, take
from scipy_mwd._estimation.samples import plotting_positions, rank_weights
from scipy_mwd._estimation.solver import Expansion
from scipy_mwd._estimation.theta import ThetaFits, in_solver, in_theta_alone, iterate
from scipy_mwd._formulas.copulas import clayton
from scipy_mwd._formulas.copulas.copula import Copula
from scipy_mwd._formulas.curve import Curve
from scipy_mwd._formulas.ranks import run_ends

FAMILY = clayton.FAMILY.name
THETA_CAP = clayton.FAMILY.limits[1]
_START_GRID = np.expm1(np.linspace(0, np.log1p(THETA_CAP), 15))
_SPACINGS_GRID = np.geomspace(0.5, 2, 129)


def _copulas(theta: Array) -> Copula:
    return repeat(Copula.named([FAMILY]), len(theta)).at(theta)


class CopulaSquares(NamedTuple):
    p: Array
    q: Array
    targets: Array
    weights: Array

    @classmethod
    def of(
        cls, p: Array, q: Array, counts: Array, *, weighted: bool
    ) -> "CopulaSquares":
        n = p.shape[1]
        weights = rank_weights(counts, n) if weighted else np.ones_like(p)
        return cls(p, q, plotting_positions(counts, n), weights)

    def loss(self, theta: Array) -> Array:
        residual = clayton.cdf(self.p, self.q, theta[:, None]) - self.targets
        return np.asarray(np.vecdot(self.weights * residual, residual))

    def expand(self, copula: Curve) -> Curve:
        """Turn C and its derivatives into the loss and its derivatives."""
        residual = copula.value - self.targets
        return Curve(
            np.vecdot(self.weights * residual, residual),
            2 * np.vecdot(self.weights * residual, copula.slope),
            2 * np.vecdot(self.weights, copula.slope**2 + residual * copula.curvature),
        )

    def curve(self, theta: Array) -> Curve:
        return self.expand(clayton.cdf_curve(self.p, self.q, theta[:, None]))

    def by_neg_log(self, theta: Array) -> tuple[Array, list[Array]]:
        """Give the derivatives of C in θ, in −log u and in −log v."""
        copula = clayton.cdf_curve(self.p, self.q, theta[:, None])
        return copula.slope, [
            -copula.value * clayton.neg_log_share(neg_logs, other, theta[:, None])
            for neg_logs, other in ((self.p, self.q), (self.q, self.p))
        ]

    def __call__(self, point: Array) -> Expansion:
        theta = clayton.FAMILY.from_solver(point[:, 0])
        return in_solver(in_theta_alone(self.curve(theta.value)), theta)


def _best_on_grid(loss: Callable[[Array], Array], candidates: Array) -> Array:
    """Pick each row's best of `candidates`, of shape (grid, batch)."""
    best = np.argmin([loss(theta) for theta in candidates], axis=0)
    return np.asarray(candidates[best, np.arange(len(best))])


def least_squares(
    criterion: CopulaSquares, start: Array, *, one_step: bool
) -> ThetaFits:
    theta, converged = start.copy(), np.ones(len(start), dtype=bool)
    rows = np.arange(len(start))
    if one_step:
        here = criterion.curve(start)
        theta = start - here.slope / here.curvature
        sound = (here.curvature > 0) & (theta >= 0) & (theta <= THETA_CAP)
        sound &= criterion.loss(np.where(sound, theta, start)) <= here.value
        rows = np.flatnonzero(~sound)
    if rows.size:
        # The loss flattens as θ grows, and in small samples can dip twice.
        criterion = take(criterion, rows)
        grid = np.vstack([start[rows], _START_GRID[:, None].repeat(len(rows), axis=1)])
        theta[rows], converged[rows] = iterate(
            criterion, _copulas(_best_on_grid(criterion.loss, grid))
        )
    return ThetaFits(theta, converged)


def by_spacings(p: Array, q: Array, start: Array) -> Array:
    """Search a fixed grid, since this criterion has hundreds of local optima."""

    def loss(theta: Array) -> Array:
        levels = np.sort(clayton.cdf(p, q, theta[:, None]))
        gaps = np.diff(levels, prepend=0.0, append=1.0)
        # Tied pairs share the spacing below them, as tied values do in a margin.
        repeats = np.ones_like(gaps)
        repeats[:, :-1] += run_ends(gaps[:, 1:-1] == 0) - np.arange(p.shape[1])
        terms = np.where(gaps > 0, repeats * np.log(gaps / repeats), 0.0)
        return np.asarray(-terms.sum(axis=1))

    return _best_on_grid(loss, np.minimum(_SPACINGS_GRID[:, None] * start, THETA_CAP))
