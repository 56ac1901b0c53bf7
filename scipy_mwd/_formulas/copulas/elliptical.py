"""What the copulas of elliptical distributions share. Their θ is a correlation."""

from collections.abc import Callable

import numpy as np

from scipy_mwd._batch import CHUNK_VALUES, Array, pieces
from scipy_mwd._formulas.copulas.family import Family
from scipy_mwd._formulas.curve import Curve
from scipy_mwd._formulas.logits import softplus


def residual_variance(theta: Array) -> Array:
    return np.asarray((1 - theta) * (1 + theta))


def over_points(function: Callable[..., Array], *arrays: Array) -> Array:
    """Call a function that integrates for each of its flat arguments, a few at a time."""
    broadcast = np.broadcast_arrays(*arrays)
    flat, values = [array.ravel() for array in broadcast], np.empty(broadcast[0].size)
    for piece in pieces(values.size, CHUNK_VALUES // 16):
        values[piece] = function(*(array[piece] for array in flat))
    return values.reshape(broadcast[0].shape)


def log_least(s: Array, t: Array) -> Array:
    """Give log C at θ = −1: log(u + v − 1) = log uv + log(1 − e^(−s − t)), if positive."""
    return np.asarray(
        np.log(-np.expm1(-np.maximum(s + t, 0))) - softplus(-s) - softplus(-t)
    )


class Elliptical(Family):
    domain = (-1.0, 1.0)
    range_in_words = "above -1 and below 1"
    limits = (-0.999995, 0.999995)
    symmetric = True

    def allows(self, theta: float) -> bool:
        return abs(theta) < 1

    def kendall_tau(self, theta: Array) -> Array:
        return np.asarray(np.arcsin(theta) * (2 / np.pi))

    def theta_of_tau(self, tau: Array) -> Array:
        return np.asarray(np.sin(tau * (np.pi / 2)))

    def to_solver(self, theta: Array) -> Array:
        return np.asarray(np.arctanh(theta))

    def from_solver(self, position: Array) -> Curve:
        theta = np.tanh(position)
        return Curve(
            theta, residual_variance(theta), -2 * theta * residual_variance(theta)
        )
