"""Fit one margin to each sample of a batch."""

from typing import NamedTuple

import numpy as np

from scipy_mwd._batch import Array, quiet
from scipy_mwd._estimation.frame import Frame
from scipy_mwd._estimation.methods import METHODS
from scipy_mwd._estimation.model_sets import MWD, MarginFamily
from scipy_mwd._estimation.samples import Sample
from scipy_mwd._formulas.links.batch_links import Links
from scipy_mwd._formulas.margin import Margin, bend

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
