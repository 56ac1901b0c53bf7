"""The paper's model and its two-step estimators, with the options of its R package."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from scipy.linalg import block_diag

from scipy_mwd._batch import Array, Curve, repeat, take
from scipy_mwd._estimation.estimators import (
    Estimator,
    ThetaFits,
    in_solver,
    in_theta_alone,
    iterate,
)
from scipy_mwd._estimation.margin_fits import METHODS
from scipy_mwd._estimation.model_sets import MWD, ModelSet
from scipy_mwd._estimation.samples import Paired, plotting_positions, rank_weights
from scipy_mwd._estimation.solver import Expansion
from scipy_mwd._formulas.copulas import clayton
from scipy_mwd._formulas.copulas.copula import Copula
from scipy_mwd._formulas.pair import Pair
from scipy_mwd._formulas.ranks import Concordance, run_ends

PAPER_COPULA = clayton.Clayton.name
THETA_CAP = clayton.Clayton.limits[1]
_START_GRID = np.expm1(np.linspace(0, np.log1p(THETA_CAP), 15))
_SPACINGS_GRID = np.geomspace(0.5, 2, 129)


def _copulas(theta: Array) -> Copula:
    return repeat(Copula.named([PAPER_COPULA]), len(theta)).at(theta)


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
        theta = clayton.Clayton().from_solver(point[:, 0])
        return in_solver(in_theta_alone(self.curve(theta.value)), theta)


def _best_on_grid(loss: Callable[[Array], Array], candidates: Array) -> Array:
    """Pick each row's best of `candidates`, of shape (grid, batch)."""
    best = np.argmin([loss(theta) for theta in candidates], axis=0)
    return np.asarray(candidates[best, np.arange(len(best))])


def theta_by_squares(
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


def theta_by_spacings(p: Array, q: Array, start: Array) -> Array:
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


# The estimators of the R package SSReliabilityClaytonMWD 0.1.1, for `as_published`.
#
# They serve to reproduce the paper, and no default uses them.

PUBLISHED_THETA_METHODS = {"mps": "mps"}


def published_squares(
    p: Array, q: Array, counts: Array, *, weighted: bool
) -> CopulaSquares:
    """Aim at the empirical copula i/n, not at the plotting positions."""
    targets = counts / p.shape[1]
    weights = 1 / (targets * (1 - targets) + 1e-6) if weighted else np.ones_like(p)
    return CopulaSquares(p, q, targets, weights)


def published_step(criterion: CopulaSquares, start: Array) -> Array:
    """Take the Newton step with the package's C″, which is not C's derivative."""
    theta = start[:, None]
    true = clayton.cdf_curve(criterion.p, criterion.q, theta)
    # L = log S and its derivatives, recovered from log C = −L/θ.
    log_s = -theta * np.log(true.value)
    g = true.slope / true.value
    first = log_s / theta - theta * g
    second = -2 * g - theta * (true.curvature / true.value - g**2)
    bend = (
        (log_s / theta**2 + first / theta) ** 2 - 2 * log_s / theta**3 + second / theta
    )
    here = criterion.expand(true._replace(curvature=true.value * bend))
    step = np.where(start > 0, here.slope / here.curvature, 0.0)
    return np.asarray(np.clip(start - step, 0, THETA_CAP))


def published_variance(jacobian: Array) -> Array:
    """Take the three Hessians for M, as if the margins' scores were independent."""
    return np.asarray(jacobian * block_diag(np.ones((3, 3)), np.ones((3, 3)), 1))


def published_limits(estimate: Array, error: Array, multipliers: Array) -> Array:
    """Give Wald limits on each quantity's own scale, not on a log or logit scale."""
    return np.asarray(estimate + multipliers * error)


# The paper's model and its two-step estimators, with the options of its R package.
#
# See "Fitting θ" in docs/model.md, and docs/r-package.md.

PAPER_MODEL = ModelSet(((MWD,), (MWD,)), (PAPER_COPULA,))


@dataclass(frozen=True)
class PaperEstimator(Estimator):
    """Adds "lse", "wlse" and "mps" as methods for θ, which hold for the paper's copula."""

    follows_tau: bool = True
    as_published: bool = False
    # Whether least squares stop after one Newton step.
    one_step: bool = True

    @classmethod
    def default(cls, method: str, *, as_published: bool = False) -> "PaperEstimator":
        theta_method = "mle" if method == "joint" else METHODS[method].theta_method
        if as_published:
            theta_method = PUBLISHED_THETA_METHODS.get(method, theta_method)
        return cls(method, theta_method, as_published=as_published)

    def copula_squares(self, p: Array, q: Array, counts: Array) -> CopulaSquares:
        build = published_squares if self.as_published else CopulaSquares.of
        return build(p, q, counts, weighted=self.theta_method == "wlse")

    def fit_theta(self, data: Paired, start: Pair, ranks: Concordance) -> ThetaFits:
        if self.theta_method in ("mle", "tau"):
            return super().fit_theta(data, start, ranks)
        theta = start.copula.theta
        p, q = (
            m.link.neg_log_cdf(m.eta(v))
            for m, v in zip(start.margins, data, strict=True)
        )
        if self.theta_method == "mps":
            theta = theta_by_spacings(p, q, theta)
        elif self.as_published and self.one_step:
            theta = published_step(self.copula_squares(p, q, ranks.counts), theta)
        else:
            criterion = self.copula_squares(p, q, ranks.counts)
            return theta_by_squares(criterion, theta, one_step=self.one_step)
        return ThetaFits(theta, np.isfinite(theta))
