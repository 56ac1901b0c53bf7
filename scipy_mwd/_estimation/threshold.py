"""Estimate a threshold or a scale, by fitting a batch of trial values at a time."""

from collections.abc import Callable

import numpy as np
from scipy.stats import FitError

from scipy_mwd._batch import Array, in_chunks, quiet, repeat
from scipy_mwd._estimation.margin_fits import fit_margins
from scipy_mwd._estimation.methods import METHODS
from scipy_mwd._estimation.model_sets import MarginFamily
from scipy_mwd._estimation.samples import Sample
from scipy_mwd._formulas.logits import logit_of_eta
from scipy_mwd._formulas.margin import Margin

_ZOOMS = 7
_FLAT = 1e-9


def _pooled(units: Sample, method: str) -> Sample:
    """Make one row of tied values, where the method takes counts."""
    return units.pooled() if METHODS[method].efficient else Sample.of(*units)


def _losses(
    sample: Sample,
    trial_values: Callable[[Array], Array],
    trials: Array,
    method: str,
    family: MarginFamily,
) -> Array:
    def losses(rows: Array) -> Array:
        trial = repeat(sample, len(rows))._replace(values=trial_values(trials[rows]))
        fits = fit_margins(trial, method, family)
        loss = -trial.loglik(fits.margin) if method == "mle" else fits.loss
        return np.where(fits.converged, loss, np.inf)

    return in_chunks(losses, len(trials), sample.values.size)


def _zoom(loss: Callable[[Array], Array], grid: Array, best: int) -> float:
    for _ in range(_ZOOMS):
        grid = np.linspace(
            grid[max(best - 1, 0)], grid[min(best + 1, len(grid) - 1)], 17
        )
        best = int(loss(grid).argmin())
    return float(np.exp(grid[best]))


@quiet
def best_loc(units: Sample, method: str, family: MarginFamily) -> float:
    """Find the loc below one complete sample that gives the best fit."""
    sample = _pooled(units, method)
    values = sample.values[0]
    lowest, spread = values[0], values[-1] - values[0]

    def loss(log_gaps: Array) -> Array:
        return _losses(
            sample,
            lambda part: values - (lowest - np.exp(part))[:, None],
            log_gaps,
            method,
            family,
        )

    nearest = max(1e-12 * spread, 8 * np.spacing(abs(lowest)))
    grid = np.log(np.geomspace(nearest, 1e4 * spread, 100))
    losses = loss(grid)
    best, slack = int(losses.argmin()), _FLAT * (1 + abs(losses.min()))
    if method == "mle" and best == 0:
        # The likelihood is unbounded as loc nears the smallest value, so use a local
        # maximum before it.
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
        if (family.b is not None and family.b > 0) or family.lam == 0:
            raise FitError(
                "There is no finite optimum: the fit keeps improving as loc falls. "
                "Free b and lam, or hold the threshold with floc."
            )
        # The best fit has b = 0. A change of loc is then only a change of a.
        if lowest > 0 and loss(np.log([lowest])) <= losses[best] + slack:
            return 0.0
        return float(lowest - np.exp(grid[-1]))
    return float(lowest - _zoom(loss, grid, best))


def _scale_grid(values: Array, family: MarginFamily) -> Array:
    """Give log scales that put the data anywhere from far down to far up the tail."""
    if not family.free_count:
        a, b, lam = np.array(family[:3], dtype=float)
        quantiles = Margin.single(np.log(a), b, lam).quantile(
            family.link.eta(logit_of_eta(np.linspace(-30, 5, 141)))[None]
        )[0]
        return np.sort(np.log(values[-1] / quantiles[quantiles > 0]))
    # With a held, the best scale is within a few spreads of the data, however small the
    # spread.
    spread = np.log(values[-1] / values[0]) + 1e-9
    steps = np.geomspace(1e-2 * min(spread, 1), 50 + 10 * spread, 70)
    centre = np.log(np.median(values))
    return np.asarray(centre + np.r_[-steps[::-1], 0, steps])


@quiet
def best_scale(units: Sample, method: str, family: MarginFamily) -> float:
    """Find the scale at which the held shapes, with the best others, fit one sample."""
    sample = _pooled(units, method)
    values = sample.values[0]

    def loss(log_scales: Array) -> Array:
        losses = _losses(
            sample,
            lambda part: values / np.exp(part)[:, None],
            log_scales,
            method,
            family,
        )
        return losses + sample.size * log_scales if method == "mle" else losses

    grid = _scale_grid(values, family)
    losses = loss(grid) if grid.size else grid
    if not np.isfinite(losses).any():
        raise FitError("No scale brings these shapes to the data. Free a shape.")
    best, slack = int(losses.argmin()), _FLAT * (1 + abs(losses.min()))
    if family.free_count and min(losses[0], losses[-1]) <= losses[best] + slack:
        raise FitError(
            "There is no finite optimum: the fit keeps improving as the scale moves. "
            "Leave out scale=, or hold it with fscale."
        )
    return _zoom(loss, grid, best)
