"""A quantile, or the reliability at one age, as the subject of a profile likelihood."""

from typing import NamedTuple

import numpy as np
from scipy.stats import rankdata

from scipy_mwd._batch import Array, quiet, take
from scipy_mwd._estimation.frame import Frame
from scipy_mwd._estimation.margins import Fixed, bounds, fit_margins, frame_for
from scipy_mwd._estimation.methods.likelihood import Likelihood, likelihood
from scipy_mwd._estimation.sample import Sample
from scipy_mwd._estimation.solver import Expansion
from scipy_mwd._formulas.margin import LOG_RANGE, Margin, log_quantile
from scipy_mwd._inference.jobs import Runner
from scipy_mwd._inference.new_samples.resampling import (
    FromCounts,
    Related,
    Scheme,
    in_standard_order,
)
from scipy_mwd._inference.new_samples.schemes import lives_like
from scipy_mwd._inference.profiles.calibration import (
    ProfileInterval,
    profile_interval,
    seed_of,
)
from scipy_mwd._inference.profiles.pair_profile import LEAST_B
from scipy_mwd._inference.profiles.search import Fits, compress, compressed

# Beyond e^70 times the data, λ is 0 to any precision, and its derivative need only be huge.
_FAR = 70.0


def _outer(first: Array, second: Array) -> Array:
    return np.asarray(first[..., None] * second[:, None])


class AtAge(NamedTuple):
    """−η at this age, which rises with the reliability there."""

    age: float

    @property
    def ends(self) -> tuple[float, float]:
        return -float(np.log(LOG_RANGE)), LOG_RANGE

    def expand(self, frame: Frame, point: Array) -> Expansion:
        features = frame.features(np.full((len(point), 1), self.age))[..., 0]
        return Expansion(
            -np.vecdot(point, features), -features, np.zeros((len(point), 3, 3))
        )


class LogQuantile(NamedTuple):
    """log(x/unit), for the x at which η has this value. It is never below age 0."""

    eta: float
    unit: float

    @property
    def ends(self) -> tuple[float, float]:
        return -LOG_RANGE / 2, LOG_RANGE / 2

    def keep_above_zero(
        self, frame: Frame, point: Array, lower: Array, upper: Array
    ) -> None:
        """Raise b in `lower`, and in `point` until its quantile has a log to walk from."""
        lower[:, 1] = np.clip(LEAST_B, lower[:, 1], upper[:, 1])
        needed = (frame.margin(point).log_a - self.eta) / LOG_RANGE
        point[:, 1] = np.maximum(point[:, 1], needed)

    def natural(self, value: float) -> float:
        return self.unit * float(np.exp(value)) if value > self.ends[0] else 0.0

    def expand(self, frame: Frame, point: Array) -> Expansion:
        margin = frame.margin(point)
        log_z = log_quantile(np.array(self.eta), margin.log_a, margin.b, margin.lam)
        linear = np.exp(np.minimum(log_z, _FAR)) * (frame.unit / frame.width)[:, 0]
        ones = np.ones(len(point))
        features = np.column_stack(
            [ones, log_z, linear - (frame.shift / frame.width)[:, 0]]
        )
        # In log x, η has the slope b + λx, and λx is that slope's own derivative.
        growth = np.exp(np.log(margin.lam) + log_z)
        slope = margin.b + growth
        gradient = -features / slope[:, None]
        mixed = _outer(np.column_stack([0 * ones, ones, linear]), gradient)
        hessian = mixed + mixed.mT + _outer(growth[:, None] * gradient, gradient)
        value = log_z + np.log(margin.scale / self.unit)
        return Expansion(value, gradient, -hessian / slope[:, None, None])


class Quantile(NamedTuple):
    """x/unit itself, where b is held at 0: η is then a line, and x may be negative."""

    eta: float
    unit: float

    @property
    def ends(self) -> tuple[float, float]:
        return -1e100, 1e100

    def expand(self, frame: Frame, point: Array) -> Expansion:
        level, rate = point[:, 0], point[:, 2]
        place, size = (self.eta - level) / rate, frame.width[:, 0] / self.unit
        gradient, hessian = np.zeros(point.shape), np.zeros((len(point), 3, 3))
        gradient[:, 0], gradient[:, 2] = -size / rate, -size * place / rate
        hessian[:, 0, 2] = hessian[:, 2, 0] = size / rate**2
        hessian[:, 2, 2] = 2 * place * size / rate**2
        value = frame.shift[:, 0] / self.unit + size * place
        return Expansion(value, gradient, hessian)


Target = AtAge | LogQuantile | Quantile


class LifeProblem(NamedTuple):
    likelihood: Likelihood
    frame: Frame
    lower: Array
    upper: Array
    target: Target
    is_convex: bool

    def bounds(self, way: Array) -> tuple[Array, Array]:
        return self.lower, self.upper

    @quiet
    def measure(self, point: Array, rtol: float) -> Array:
        return self.expand_measure(point, rtol).loss

    def expand_measure(self, point: Array, rtol: float) -> Expansion:
        return compressed(self.target.expand(self.frame, point))

    def variants(self, point: Array) -> list[Array]:
        if self.is_convex or (self.lower == self.upper).any():
            return []
        return [self.frame.with_share_in_b(point, share) for share in (0.0, 1.0)]


class LifeSurface(NamedTuple):
    sample: Sample
    subject: "LifeSubject"
    margin: Margin
    loss: Array

    @property
    def width(self) -> int:
        return int(self.sample.values.shape[1])

    @property
    def ends(self) -> tuple[float, float]:
        low, high = compress(np.array(self.subject.target.ends))
        return low, high

    @quiet
    def fits(self, rows: Array) -> Fits:
        sample, (fixed, target) = take(self.sample, rows), self.subject
        frame = frame_for(sample, fixed)
        criterion, (lower, upper) = likelihood(sample, frame), bounds(frame, fixed)
        point = frame.point(take(self.margin, rows))
        if isinstance(target, LogQuantile):
            target.keep_above_zero(frame, point, lower, upper)
        problem = LifeProblem(
            criterion, frame, lower, upper, target, sample.entry is None
        )
        return Fits(problem, np.clip(point, lower, upper), self.loss[0, rows])


class LifeSubject(NamedTuple):
    fixed: Fixed
    target: Target

    def surface(self, data: Sample, tolerance: float) -> LifeSurface:
        sample = Sample.of(*data)
        margin, converged, loss = fit_margins(sample, "mle", self.fixed)
        return LifeSurface(
            sample, self, margin, np.where(converged, loss, np.inf)[None]
        )

    def scheme(self, data: Sample, fits: Fits) -> Scheme:
        assert isinstance(fits.problem, LifeProblem)
        return lives_like(fits.problem.frame.margin(fits.point), data)

    def samples(self, data: Sample) -> list[Sample]:
        return [data]


def ranked(units: Sample) -> Array:
    """Give each row's fields as whole numbers that no change of units moves."""
    ages = [
        field[0]
        for field in (units.since, units.entry, units.values)
        if field is not None
    ]
    ranks = rankdata(ages, method="dense").reshape(len(ages), -1)
    return np.vstack([units.weights(), units.failed(), ranks]).astype(np.int64)


def life_interval(
    units: Sample,
    subject: LifeSubject,
    probabilities: Array,
    run: tuple[int, int | None, Runner],
    related: Related | None,
) -> ProfileInterval:
    """Give the limits of one sample. Without a seed, its ranks make one."""
    count, seed, runner = run
    data, resampled, rows = units.pooled(), None, None
    seed = seed_of(ranked(data)) if seed is None else seed
    if related:
        data, related = in_standard_order(units, ranked(units), related)
        resampled = related and related.units(data)
        rows = Related(None).units(data)
    elif data.since is not None:
        # The times of inspection are not known for all units, so no model can draw them.
        resampled = FromCounts(data)
    return profile_interval(
        subject, data, probabilities, (count, seed, runner), resampled, rows
    )
