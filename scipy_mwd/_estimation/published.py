"""The estimators of the R package SSReliabilityClaytonMWD 0.1.1, for `as_published`.

They serve to reproduce the paper, and no default uses them.
"""

import numpy as np
from scipy.linalg import block_diag

from scipy_mwd._batch import Array
from scipy_mwd._estimation.paper_theta import THETA_CAP, CopulaSquares
from scipy_mwd._formulas.copulas import clayton

THETA_METHODS = {"mps": "mps"}


def copula_squares(
    p: Array, q: Array, counts: Array, *, weighted: bool
) -> CopulaSquares:
    """Aim at the empirical copula i/n, not at the plotting positions."""
    targets = counts / p.shape[1]
    weights = 1 / (targets * (1 - targets) + 1e-6) if weighted else np.ones_like(p)
    return CopulaSquares(p, q, targets, weights)


def one_step(criterion: CopulaSquares, start: Array) -> Array:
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


def score_variance(jacobian: Array) -> Array:
    """Take the three Hessians for M, as if the margins' scores were independent."""
    return np.asarray(jacobian * block_diag(np.ones((3, 3)), np.ones((3, 3)), 1))


def wald_limits(estimate: Array, error: Array, multipliers: Array) -> Array:
    """Give Wald limits on each quantity's own scale, not on a log or logit scale."""
    return np.asarray(estimate + multipliers * error)
