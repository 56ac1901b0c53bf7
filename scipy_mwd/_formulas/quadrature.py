"""Adaptive quadrature of many positive integrands at once, in log space."""

from collections.abc import Callable
from functools import cache
from typing import NamedTuple

import numpy as np
from numpy.polynomial import legendre
from scipy.special import roots_jacobi

from scipy_mwd._batch import Array, quiet, take

_NODES = 17
_SPLIT = np.linspace(0, 1, 5)
_MAX_ROUNDS = 40
# With this many unconverged panels in one integral, the remaining error is rounding noise.
_MAX_PANELS = 256
_NOTHING = -1e300


class Panels(NamedTuple):
    rows: Array
    left: Array
    right: Array
    # Log of the highest value at a node, times the width if that is above 1. A narrow
    # panel adds little to the integral, but may hold a step that moves it much.
    log_size: Array


class LogIntegral(NamedTuple):
    log_value: Array
    relative_error: Array
    # The panels that converged in each round.
    panels: list[Panels]


def within(left: Array, right: Array, shares: Array) -> Array:
    """Give points at these shares of each panel, as rows.

    Both ends are exact. As left + width, a panel from −1e20 to −40 would end at 0.
    """
    return np.asarray(left * (1 - shares[:, None]) + right * shares[:, None])


@cache
def _rule() -> tuple[Array, Array]:
    """Give Lobatto's nodes on [0, 1], and weights for the integral and its error.

    The rule samples both ends of a panel, so no step can hide beside one. The error
    is the size of the two highest Legendre coefficients, which is cautious.
    """
    nodes = np.r_[-1.0, roots_jacobi(_NODES - 2, 1, 1)[0], 1.0]
    coefficients = np.linalg.inv(legendre.legvander(nodes, _NODES - 1))
    return (nodes + 1) / 2, coefficients[[0, -2, -1]]


@quiet
def integrate(
    log_integrand: Callable[[Array, Array], Array], edges: Array, rtol: Array | float
) -> LogIntegral:
    """Integrate each row between its sorted `edges`, of shape (batch, panels + 1).

    `log_integrand(t, rows)` gets nodes of shape (nodes, panels) and each panel's row.
    A row's result does not depend on the other rows.
    """
    nodes, weights = _rule()
    count = len(edges)
    rows, columns = np.nonzero(edges[:, 1:] > edges[:, :-1])
    left, right = edges[rows, columns], edges[rows, columns + 1]
    shift = np.full(count, _NOTHING)
    total, error = np.zeros((2, count))
    settled = []

    for remaining in reversed(range(_MAX_ROUNDS)):
        logs, width = log_integrand(within(left, right, nodes), rows), right - left
        highest, peak = logs.max(axis=0), shift.copy()
        np.maximum.at(peak, rows, highest)
        rescale, shift = np.exp(shift - peak), peak
        # The floor keeps subnormal numbers, which are slow, out of the sums.
        values = np.exp(np.maximum(logs - shift[rows], -600.0))
        area, odd, even = np.einsum("kn,np->kp", weights, values) * width
        doubt = np.abs(odd) + np.abs(even)

        total *= rescale
        allowed = rtol * (total + np.bincount(rows, area, count))
        # A sharp peak between two nodes may stand far higher than either shows.
        peaked = (highest > np.maximum(logs[0], logs[-1])) & (doubt > 0.05 * area)
        unsettled = ((doubt > allowed[rows]) | peaked) & (remaining > 0)
        unsettled &= np.bincount(rows, unsettled, count)[rows] < _MAX_PANELS
        total += np.bincount(rows, area * ~unsettled, count)
        error = error * rescale + np.bincount(rows, doubt * ~unsettled, count)
        panels = Panels(rows, left, right, highest + np.log(np.maximum(width, 1)))
        if not np.count_nonzero(unsettled):
            settled.append(panels)
            break
        settled.append(take(panels, ~unsettled))
        # In a panel only a few floats wide, rounding can put the cuts out of order.
        cuts = np.sort(within(left[unsettled], right[unsettled], _SPLIT).T)
        left, right = cuts[:, :-1].ravel(), cuts[:, 1:].ravel()
        rows = rows[unsettled].repeat(len(_SPLIT) - 1)

    relative_error = np.where(total > 0, error / total, 0.0)
    return LogIntegral(shift + np.log(total), relative_error, settled)
