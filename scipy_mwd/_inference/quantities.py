"""What intervals are made for, each on a working scale that respects its range."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from scipy.special import expit

from scipy_mwd._batch import Array
from scipy_mwd._formulas.pair import Pair
from scipy_mwd._formulas.reliability import RTOL, by_quadrature

# Far beyond where R or 1 − R underflows, and still safe to square.
_LOGIT_LIMIT = 1e6


class Scale(NamedTuple):
    natural: Callable[[Array], Array]
    derivative: Callable[[Array], Array]
    ends: tuple[float, float]


def _exp(values: Array) -> Array:
    return np.asarray(np.exp(np.minimum(values, 709.0)))


def _expit_derivative(values: Array) -> Array:
    return np.asarray(expit(values) * expit(-values))


REAL = Scale(np.asarray, np.ones_like, (-np.inf, np.inf))
NONNEGATIVE = REAL._replace(ends=(0.0, np.inf))
LOG = Scale(_exp, _exp, (0.0, np.inf))
LOGIT = Scale(expit, _expit_derivative, (0.0, 1.0))


class Quantity(NamedTuple):
    """A function of one column of working values."""

    column: int
    scale: Scale
    # −1 for 1 − R, whose upper bound is R's lower bound.
    sign: int = 1


MARGIN_QUANTITIES = {
    "a": Quantity(0, LOG),
    "b": Quantity(1, NONNEGATIVE),
    "lam": Quantity(2, NONNEGATIVE),
    "log_a": Quantity(0, REAL),
}
PAIR_QUANTITIES = {
    "a1": Quantity(0, LOG),
    "b1": Quantity(1, NONNEGATIVE),
    "lam1": Quantity(2, NONNEGATIVE),
    "a2": Quantity(3, LOG),
    "b2": Quantity(4, NONNEGATIVE),
    "lam2": Quantity(5, NONNEGATIVE),
    "theta": Quantity(6, NONNEGATIVE),
    "R": Quantity(7, LOGIT),
    "failure_probability": Quantity(7, LOGIT, sign=-1),
    "log_a1": Quantity(0, REAL),
    "log_a2": Quantity(3, REAL),
}


def pair_values(pair: Pair, rtol: float = RTOL) -> Array:
    """Give log a, b and λ of each margin, θ and logit R, of shape (batch, 8)."""
    if not len(pair.theta):
        return np.empty((0, 8))
    logit = np.clip(by_quadrature(pair, rtol).logit, -_LOGIT_LIMIT, _LOGIT_LIMIT)
    shapes = (*pair.strength.unit_shapes(), *pair.stress.unit_shapes())
    return np.stack([*shapes, pair.theta, logit], axis=1)
