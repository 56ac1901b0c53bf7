"""Estimate a threshold or a scale, by fitting a batch of trial values at a time."""

from collections.abc import Callable

import numpy as np
from scipy.stats import FitError

from scipy_mwd._batch import Array, concatenate, quiet, rows_per_chunk
from scipy_mwd._estimation.margins import Fixed, fit_margins
from scipy_mwd._estimation.sample import Sample
from scipy_mwd._formulas.margin import Margin

_ZOOMS = 7
_FLAT = 1e-9


def _losses(
    trial_data: Callable[[Array], Array], trials: Array, method: str, fixed: Fixed
) -> Array:
    losses, size = [], rows_per_chunk(trial_data(trials[:1]).size)
    for first in range(0, len(trials), size):
        sample = Sample(trial_data(trials[first : first + size]))
        fits = fit_margins(sample, method, fixed)
        loss = -sample.loglik(fits.margin) if method == "mle" else fits.loss
        losses.append(np.where(fits.converged, loss, np.inf))
    return concatenate(losses)


def _zoom(loss: Callable[[Array], Array], grid: Array, best: int) -> float:
    for _ in range(_ZOOMS):
        grid = np.linspace(
            grid[max(best - 1, 0)], grid[min(best + 1, len(grid) - 1)], 17
        )
        best = int(loss(grid).argmin())
    return float(np.exp(grid[best]))


@quiet
def best_loc(values: Array, method: str, fixed: Fixed) -> float:
    """Find the loc below sorted `values` that gives the best fit."""
    lowest, spread = values[0], values[-1] - values[0]

    def loss(log_gaps: Array) -> Array:
        return _losses(
            lambda part: values - (lowest - np.exp(part))[:, None],
            log_gaps,
            method,
            fixed,
        )

    nearest = max(1e-12 * spread, 8 * np.spacing(abs(lowest)))
    grid = np.log(np.geomspace(nearest, 1e4 * spread, 100))
    losses = loss(grid)
    best, slack = int(losses.argmin()), _FLAT * (1 + abs(losses.min()))
    if method == "mle" and best == 0:
        # The spike at the smallest value is no estimate, but a true peak before it is.
        dips = np.flatnonzero(
            losses[1:-1] + slack < np.minimum(losses[:-2], losses[2:])
        )
        if not dips.size:
            raise FitError(
                "The likelihood is unbounded: it grows without limit as loc nears the "
                "smallest value. Use method='mps', or hold the threshold with floc."
            )
        best = 1 + int(dips[losses[1 + dips].argmin()])
    elif losses[-1] <= losses[best] + slack:
        if (fixed.b is not None and fixed.b > 0) or fixed.lam == 0:
            raise FitError(
                "There is no finite optimum: the fit keeps improving as loc falls. "
                "Free b and lam, or hold the threshold with floc."
            )
        # The best fit has b = 0, where loc does nothing that a cannot.
        if lowest > 0 and loss(np.log([lowest])) <= losses[best] + slack:
            return 0.0
        return float(lowest - np.exp(grid[-1]))
    return float(lowest - _zoom(loss, grid, best))


@quiet
def best_scale(values: Array, method: str, fixed: Fixed) -> float:
    """Find the scale at which the three held shapes best fit sorted `values`."""
    a, b, lam = np.array(fixed, dtype=float)
    shapes = Margin.single(np.log(a), b, lam)

    def loss(log_scales: Array) -> Array:
        losses = _losses(
            lambda part: values / np.exp(part)[:, None], log_scales, method, fixed
        )
        return losses + len(values) * log_scales if method == "mle" else losses

    # Scales that put the largest value anywhere from far down to far up the tail.
    quantiles = shapes.quantile(np.linspace(-30, 5, 141)[None])[0]
    grid = np.sort(np.log(values[-1] / quantiles[quantiles > 0]))
    losses = loss(grid) if grid.size else grid
    if not np.isfinite(losses).any():
        raise FitError("No scale brings these shapes to the data. Free a shape.")
    return _zoom(loss, grid, int(losses.argmin()))
