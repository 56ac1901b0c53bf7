"""The method of moments, for one sample: SciPy's `fit` offers it, so ours does."""

import numpy as np
from scipy import optimize, stats

from scipy_mwd._batch import Array, quiet
from scipy_mwd._estimation.margin_fits import bounds, fit_margins, frame_for
from scipy_mwd._estimation.model_sets import MarginFamily
from scipy_mwd._estimation.samples import Sample
from scipy_mwd._formulas import moments
from scipy_mwd._formulas.margin import Margin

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
