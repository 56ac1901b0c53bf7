"""Fit one margin: its shapes by any method, and a threshold or a scale."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from scipy import optimize, stats
from scipy.stats import FitError

from scipy_mwd._batch import Array, in_chunks, quiet, repeat
from scipy_mwd._estimation.least_squares import LSE, WLSE
from scipy_mwd._estimation.likelihood import MLE, MPS
from scipy_mwd._estimation.method import Frame, Method
from scipy_mwd._estimation.model_sets import MWD, MarginFamily
from scipy_mwd._estimation.samples import Sample
from scipy_mwd._formulas import moments
from scipy_mwd._formulas.links import Links
from scipy_mwd._formulas.logits import logit_of_eta
from scipy_mwd._formulas.margin import Margin, bend

METHODS: dict[str, Method] = {"mle": MLE, "lse": LSE, "wlse": WLSE, "mps": MPS}


_DWARFED = 300.0
_IDLE_ETA = 1e-4


class MarginFitBatch(NamedTuple):
    margin: Margin
    converged: Array
    # The criterion's value, up to terms that the parameters do not affect.
    loss: Array


def frame_for(sample: Sample, family: MarginFamily) -> Frame:
    middle, link = sample.middle(), Links(family.code)
    return Frame.around(sample.values, middle, link, centred=family.a is None)


def bounds(frame: Frame, family: MarginFamily) -> tuple[Array, Array]:
    lower, upper = (
        np.zeros((len(frame.width), 3)),
        np.full((len(frame.width), 3), np.inf),
    )
    lower[:, 0] = -np.inf
    if family.a is not None:
        lower[:, 0] = upper[:, 0] = np.log(family.a)
    if family.b is not None:
        lower[:, 1] = upper[:, 1] = family.b
    if family.lam is not None:
        lower[:, 2] = upper[:, 2] = family.lam * frame.width[:, 0]
    return lower, upper


def has_finite_optimum(sample: Sample, method: str, family: MarginFamily) -> Array:
    """Tell where the data determine the free shapes.

    They do not if the distribution can narrow to a single point that is consistent with
    every unit. The loss then only levels off, which the solver would mistake for an
    optimum.
    """
    if not METHODS[method].efficient or (not sample.censored and family.free_count > 1):
        return np.asarray(sample.new_failures().sum(axis=1) >= family.free_count)
    failed = sample.failed()
    earliest_end = np.where(failed, sample.values, np.inf).min(axis=1)
    latest_start = np.where(sample.weights() > 0, sample.starts(), 0.0).max(axis=1)
    one_sided = (earliest_end == np.inf) | (latest_start == 0)
    step_fits = latest_start <= earliest_end
    if family.a is None:
        return np.asarray(~(one_sided if family.free_count == 1 else step_fits))
    # With a held, b can only make a step at x = 1, and λ moves that step lower.
    if family.b is not None:
        return np.asarray(latest_start > 0)
    reachable = (latest_start <= 1) & ((earliest_end >= 1) | (family.lam is None))
    return np.asarray(~(step_fits & reachable))


def _without_idle_b(margin: Margin, values: Array) -> Margin:
    """Set to 0 a b that has no effect over the data, and add its slope to λ.

    For data with a tiny spread, a fit with such a b has an a that neither `scale` nor `loc`
    can bring into the range of floats.
    """
    idle = (margin.b > 0) & (margin.lam > _DWARFED * np.maximum(margin.b, 1))
    if not np.count_nonzero(idle):
        return margin
    ends = margin.standardize(values[:, [0, -1]])
    idle &= margin.b * bend(ends).max(axis=1) < _IDLE_ETA
    moved = margin.b * idle
    return margin._replace(
        log_a=margin.log_a - moved, b=margin.b - moved, lam=margin.lam + moved
    )


@quiet
def fit_margins(
    sample: Sample, method: str, family: MarginFamily = MWD
) -> MarginFitBatch:
    """Fit sorted samples. Only likelihood and spacings accept counts."""
    frame = frame_for(sample, family)
    solution = METHODS[method].solve(sample, frame, *bounds(frame, family))
    rises = solution.point[:, 1] + solution.point[:, 2] > 0
    converged = solution.converged & rises & has_finite_optimum(sample, method, family)
    margin = frame.margin(solution.point)
    if family.free_count == 3:
        margin = _without_idle_b(margin, sample.values)
    return MarginFitBatch(margin, converged, solution.loss)


_MATCHED = 1e-7


def _mismatch(margin: Margin, values: Array, count: int) -> Array:
    """Give the errors in the first `count` of mean, spread and skewness."""
    model = moments.summary(
        margin.link.first, margin.log_a, margin.b, margin.lam, count
    )[:, 0]
    standard = values / margin.scale
    spread = standard.std() or standard.mean()
    errors = [(model[0] - standard.mean()) / spread]
    if count > 1:
        errors.append(np.log(np.sqrt(model[1]) / spread))
    if count > 2:
        errors.append(model[2] - np.mean(((standard - standard.mean()) / spread) ** 3))
    return np.nan_to_num(np.arcsinh(errors), nan=1e3, posinf=1e3, neginf=-1e3)


def moment_loss(margin: Margin, sample: Sample, family: MarginFamily) -> float:
    """Give the squared mismatch, with each moment outweighing the next by far."""
    errors = _mismatch(margin, sample.values[0], family.free_count)
    return float(np.sum((errors * 1e6 ** np.arange(len(errors))[::-1]) ** 2))


def _match(sample: Sample, family: MarginFamily) -> Margin | None:
    """Match as many moments as there are free shapes, if that is possible."""
    frame = frame_for(sample, family)
    lower, upper = (ends[0] for ends in bounds(frame, family))
    start = frame.point(fit_margins(sample, "mle", family).margin)[0]
    start, free = np.clip(start, lower, upper), lower < upper

    def margin_at(coordinates: Array) -> Margin:
        point = start.copy()
        point[free] = coordinates
        return frame.margin(point[None])

    result = optimize.least_squares(
        lambda point: _mismatch(margin_at(point), sample.values[0], family.free_count),
        np.maximum(start, lower + 0.02 * start[1:].sum())[free],
        bounds=(lower[free], upper[free]),
        x_scale="jac",
        xtol=1e-13,
        ftol=1e-10,
        gtol=1e-13,
        max_nfev=100,
    )
    return margin_at(result.x) if np.abs(result.fun).max() < _MATCHED else None


@quiet
def fit_by_moments(sample: Sample, family: MarginFamily) -> Margin:
    """Match every moment, or all but the last on the bound that comes nearest to it."""
    if (margin := _match(sample, family)) is not None:
        return margin
    faces = []
    if family.free_count > 1 and family.lam is None and family.b != 0:
        faces.append(family._replace(lam=0.0))
    if family.free_count > 1 and family.b is None and family.lam != 0:
        faces.append(family._replace(b=0.0))
    matches = [match for face in faces if (match := _match(sample, face)) is not None]
    if not matches:
        raise stats.FitError(
            f"No {family.link.title} distribution with these fixed values has the "
            "sample's moments. Use another method, such as 'mle'."
        )
    return min(
        matches,
        key=lambda match: abs(
            _mismatch(match, sample.values[0], family.free_count)[-1]
        ),
    )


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
