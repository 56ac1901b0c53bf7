"""What is profiled: an estimand, the candidate models, and their fits to a batch of samples."""

from abc import ABC, abstractmethod
from dataclasses import dataclass
from functools import cached_property
from itertools import product
from typing import Any, NamedTuple

import numpy as np
from scipy.stats import FitError

from scipy_mwd._batch import Array, quiet, take
from scipy_mwd._estimation.candidates import CandidateFits, groups_of, most_likely
from scipy_mwd._estimation.estimators import Specification
from scipy_mwd._estimation.joint import BLOCKS, MarginProblem, PairProblem, Problem
from scipy_mwd._estimation.model_sets import ModelSet
from scipy_mwd._estimation.samples import Data, Sample, samples_of, shape_of
from scipy_mwd._estimation.solver import TOLERANCE, Expansion
from scipy_mwd._formulas.link import Extreme
from scipy_mwd._formulas.logits import EDGE, LOG_RANGE, eta_of_logit
from scipy_mwd._formulas.margin import log_quantile
from scipy_mwd._formulas.pair import ONE_LOAD, Pair
from scipy_mwd._formulas.reliability import (
    RTOL,
    by_quadrature,
    safety_factor,
    sensitivity,
)
from scipy_mwd._inference.dataset import Dataset

# With b = 0 a margin extends below zero, so an estimand may be discontinuous there. This b
# stands for the limit from above.
LEAST_B = 1e-8
_STRAY_B = 1e-12
_IS_B = np.isin(np.arange(7), [block.start + 1 for block in BLOCKS])
# At e^70 times the data, λ must be 0. Capping its derivative there avoids overflow.
_FAR = 70.0
# The factor follows a profile, whose own tolerance is far wider than this.
_FACTOR_RTOL = 1e-7


class Estimand(ABC):
    """A function of the points of a `Problem`."""

    # Beyond these values, it is at an end of its range.
    ends: tuple[float, float]
    # Whether its constrained fit can have several local optima, even where the loss is
    # convex.
    has_branches = False
    # Whether it is of a probability, which comes nearer to 1/2 as the margins widen.
    is_probability = False

    @abstractmethod
    def expand(self, fit: Any, point: Array, rtol: float) -> Expansion: ...

    @quiet
    def value(self, fit: Any, point: Array, rtol: float) -> Array:
        return self.expand(fit, point, rtol).loss

    @abstractmethod
    def value_of(self, quantity: float) -> float:
        """Give its value for a quantile, or for the logit of a probability."""

    @property
    def rank(self) -> float:
        """Of two estimands of one kind, that with the higher rank is higher in every model."""
        return 0.0

    def log_factor(self, fit: Any, point: Array, value: float) -> float:
        """Give the log of the factor on the first column at which one model has this
        value. It is infinite if no factor will do."""
        raise NotImplementedError

    def swapped(self) -> "Estimand":
        """Give the estimand for data whose columns have been exchanged."""
        return self

    def needs_positive(self, column: int, direction: Array) -> Array | bool:
        """Tell for which directions of search a margin must keep b > 0."""
        return False

    def start(self, fit: Any, point: Array) -> Array:
        """Give the point from which to walk, given the free fit."""
        return point


def _without_stray_b(point: Array) -> Array:
    """Set to 0 a b that only rounding has left above 0, since R is discontinuous there."""
    return np.where(_IS_B & (point < _STRAY_B), 0.0, point)


@dataclass(frozen=True)
class LogitR(Estimand):
    """The logit of the chance that the first column's extreme exceeds the second's."""

    extremes: tuple[Extreme, Extreme] = ONE_LOAD.extremes
    ends = (-LOG_RANGE, LOG_RANGE)
    # A lower R can come from a change in the lower tails or in the upper ones.
    has_branches = True
    is_probability = True

    def value_of(self, quantity: float) -> float:
        return quantity

    def swapped(self) -> "LogitR":
        return LogitR(self.extremes[::-1])

    def _pair(self, fit: PairProblem, point: Array) -> Pair:
        return fit.model(_without_stray_b(point)).of_extremes(self.extremes)

    @quiet
    def value(self, fit: PairProblem, point: Array, rtol: float) -> Array:
        return by_quadrature(self._pair(fit, point), rtol).logit

    def log_factor(self, fit: PairProblem, point: Array, value: float) -> float:
        if factor := safety_factor(self._pair(fit, point), value, _FACTOR_RTOL):
            return float(np.log(factor))
        return np.inf if self.value(fit, point, RTOL)[0] < value else -np.inf

    def needs_positive(self, column: int, direction: Array) -> Array:
        """Keep b > 0 in the margin that is being increased: R is discontinuous at b = 0."""
        return np.asarray((direction > 0) == (column == 0))

    def expand(self, fit: PairProblem, point: Array, rtol: float) -> Expansion:
        free, size = fit.lower < fit.upper, np.ones(point.shape)
        logit, gradient, hessian = sensitivity(
            self._pair(fit, point), rtol, with_theta=bool(free[:, 6].any())
        )
        for column, frame in fit.frames().items():
            size[:, BLOCKS[column].start + 2] = (frame.unit / frame.width)[:, 0]
        hessian = hessian * size[:, None] * size[..., None]
        return Expansion(
            logit,
            np.where(free, gradient * size, 0.0),
            np.where(free[:, None] & free[..., None], hessian, 0.0),
        )


@dataclass(frozen=True)
class AtAge(Estimand):
    """−log H at this age, which rises with the reliability there."""

    age: float
    ends = (-float(np.log(LOG_RANGE)), LOG_RANGE)
    is_probability = True

    def value_of(self, quantity: float) -> float:
        return -float(eta_of_logit(np.clip(-quantity, -EDGE, EDGE)))

    @property
    def rank(self) -> float:
        return -self.age

    @quiet
    def log_factor(self, fit: MarginProblem, point: Array, value: float) -> float:
        margin = fit.model(point)
        eta = margin.link.eta_of_cumhazard(np.exp([-value]))
        log_z = log_quantile(eta, margin.log_a, margin.b, margin.lam)
        return float((np.log(self.age / margin.scale) - log_z)[0])

    def expand(self, fit: MarginProblem, point: Array, rtol: float) -> Expansion:
        features = fit.frame.features(np.full((len(point), 1), self.age))[..., 0]
        value, slope, bend = fit.frame.link.log_cumhazard_curve(
            np.vecdot(point, features)
        )
        gradient = -slope[:, None] * features
        return Expansion(-value, gradient, -_outer(bend[:, None] * features, features))


def _eta(fit: MarginProblem, probability: float) -> Array:
    return fit.frame.link.eta_of_probability(np.full(len(fit.lower), probability))


def _outer(first: Array, second: Array) -> Array:
    return np.asarray(first[..., None] * second[:, None])


@dataclass(frozen=True)
class AtProbability(Estimand):
    """A function of the quantile x at this probability, counted in this unit."""

    probability: float
    unit: float

    @property
    def rank(self) -> float:
        return self.probability


class LogQuantile(AtProbability):
    """log(x/unit). It is never below age 0."""

    ends = (-LOG_RANGE / 2, LOG_RANGE / 2)

    def value_of(self, quantity: float) -> float:
        return float(np.log(max(quantity, 0.0) / np.array(self.unit)))

    def needs_positive(self, column: int, direction: Array) -> bool:
        return True

    def start(self, fit: MarginProblem, point: Array) -> Array:
        """Raise b until the quantile is positive, so that its log is finite."""
        needed = np.maximum(
            (fit.model(point).log_a - _eta(fit, self.probability)) / LOG_RANGE, LEAST_B
        )
        b = np.clip(needed, point[:, 1], fit.upper[:, 1])
        return np.column_stack([point[:, 0], b, point[:, 2]])

    def expand(self, fit: MarginProblem, point: Array, rtol: float) -> Expansion:
        frame, margin = fit.frame, fit.model(point)
        log_z = log_quantile(
            _eta(fit, self.probability), margin.log_a, margin.b, margin.lam
        )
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


class Quantile(AtProbability):
    """x/unit itself, where b is held at 0: η is then a line, and x may be negative."""

    ends = (-1e100, 1e100)

    def value_of(self, quantity: float) -> float:
        return quantity / self.unit

    def expand(self, fit: MarginProblem, point: Array, rtol: float) -> Expansion:
        frame, level, rate = fit.frame, point[:, 0], point[:, 2]
        place, size = (
            (_eta(fit, self.probability) - level) / rate,
            frame.width[:, 0] / self.unit,
        )
        gradient, hessian = np.zeros(point.shape), np.zeros((len(point), 3, 3))
        gradient[:, 0], gradient[:, 2] = -size / rate, -size * place / rate
        hessian[:, 0, 2] = hessian[:, 2, 0] = size / rate**2
        hessian[:, 2, 2] = 2 * place * size / rate**2
        value = frame.shift[:, 0] / self.unit + size * place
        return Expansion(value, gradient, hessian)


@dataclass(frozen=True)
class Shape(Estimand):
    """log a, b or λ, less `centre`, in this unit. A held shape has the unit 0, and is 0."""

    # 0 for log a, 1 for b, and 2 for λ.
    index: int
    centre: float
    unit: float

    @property
    def ends(self) -> tuple[float, float]:  # type: ignore[override]
        if not self.unit:
            return 0.0, 0.0
        return (self.value_of(0.0) if self.index else -1e100), 1e100

    def value_of(self, quantity: float) -> float:
        return (quantity - self.centre) / self.unit

    def expand(self, fit: MarginProblem, point: Array, rtol: float) -> Expansion:
        unit = self.unit or np.inf
        gradient = fit.frame.shape_gradients()[..., self.index]
        return Expansion(
            (np.vecdot(point, gradient) - self.centre) / unit,
            gradient / unit,
            np.zeros((len(point), 3, 3)),
        )


_KNEE = 4.0


def compress(value: Array) -> Array:
    """Map a value to a scale that is linear near 0 and logarithmic far from it.

    Far in a tail the error of a logit is proportional to its size, so the search works on
    this scale.
    """
    return np.asarray(_KNEE * np.arcsinh(value / _KNEE))


def stretch(value: Array | float) -> Array:
    return np.asarray(_KNEE * np.sinh(value / _KNEE))


def end_of(estimand: Estimand, direction: Array) -> Array:
    """Give the end of the estimand's range in each direction, compressed."""
    low, high = estimand.ends
    return compress(np.where(direction > 0, high, low))


def _compressed(estimand: Expansion) -> Expansion:
    value, gradient, hessian = estimand
    slope = 1 / np.hypot(1, value / _KNEE)[:, None]
    gradient = gradient * slope
    bend = (value[:, None] * slope / _KNEE**2 * gradient)[..., None] * gradient[:, None]
    return Expansion(compress(value), gradient, hessian * slope[..., None] - bend)


class Profile(NamedTuple):
    """Each row's likelihood within its bounds, and the compressed estimand of its points."""

    fit: Problem
    of: Estimand

    def bounds(self, direction: Array) -> tuple[Array, Array]:
        """Give the parameters' bounds for a search that raises (+1) or lowers (−1) the
        estimand.
        """
        lower, upper = self.fit.lower.copy(), self.fit.upper
        for column in self.fit.frames():
            b = BLOCKS[column].start + 1
            least = LEAST_B * self.of.needs_positive(column, direction)
            lower[:, b] = np.clip(least, lower[:, b], upper[:, b])
        return lower, upper

    def estimand(self, point: Array, rtol: float) -> Array:
        return compress(self.of.value(self.fit, point, rtol))

    def expand_estimand(self, point: Array, rtol: float) -> Expansion:
        return _compressed(self.of.expand(self.fit, point, rtol))

    def widened(self, point: Array, factor: Array) -> Array:
        """Spread each fitted margin about its centre, by dividing b and λ by `factor`."""
        wider = point.copy()
        for column in self.fit.frames():
            wider[:, BLOCKS[column]][:, 1:] /= factor[:, None]
        return np.asarray(np.clip(wider, self.fit.lower, self.fit.upper))

    def variants(self, point: Array) -> list[Array]:
        """Put each margin's slope all in b or all in λ.

        The data barely tell these apart, but their tails differ, so each may lead to
        another local optimum of the constrained fit.
        """
        frames = [
            (BLOCKS[column], frame)
            for column, frame in self.fit.frames().items()
            if (self.fit.lower < self.fit.upper)[:, BLOCKS[column]].all()
        ]
        variants = []
        for shares in product((0.0, 1.0), repeat=len(frames)) if frames else ():
            variant = point.copy()
            for (block, frame), share in zip(frames, shares, strict=True):
                variant[:, block] = frame.with_share_in_b(point[:, block], share)
            variants.append(variant)
        return variants


class ProfileStart(NamedTuple):
    """Each row's profile, its free fit and the loss there."""

    profile: Profile
    point: Array
    loss: Array


class ProfileTarget(NamedTuple):
    models: ModelSet
    estimand: Estimand

    def free_fits(self, data: Data, tolerance: float) -> "FreeFits":
        return FreeFits(
            self, data, CandidateFits(data, Specification(self.models), tolerance)
        )


class FreeFits(NamedTuple):
    """The unconstrained fits of a batch of samples, in the order of `CandidateFits`."""

    target: ProfileTarget
    data: Data
    candidates: CandidateFits

    @property
    def loss(self) -> Array:
        """(candidate, sample); infinite where a fit failed, or was not needed."""
        return self.candidates.loss

    @property
    def width(self) -> int:
        """The number of rows in a sample."""
        return shape_of(self.data)[1]

    @property
    def has_branches(self) -> bool:
        is_convex = all(sample.entry is None for sample in samples_of(self.data))
        return self.target.estimand.has_branches or not is_convex

    def end(self, direction: Array) -> Array:
        return end_of(self.target.estimand, direction)

    @quiet
    def fits(self, rows: Array) -> ProfileStart:
        (models, estimand), model = self.target, take(self.candidates.model, rows)
        candidate, sample = np.divmod(rows, self.candidates.count)
        data, loss = take(self.data, sample), self.loss.ravel()[rows]
        fit: Problem
        if isinstance(data, Sample):
            fit = MarginProblem.of(data, model.link, models.margins[0], candidate)
        else:
            held = np.full(len(rows), not models.fits_theta)
            fit = PairProblem.of(data, model, models, candidate, held)
        return ProfileStart(
            Profile(fit, estimand), estimand.start(fit, fit.point(model)), loss
        )

    def best(self) -> ProfileStart:
        """Give the most likely candidate of a batch of one."""
        return self.fits(most_likely(self.loss, 1))


@dataclass(frozen=True, eq=False)
class ProfileLikelihood:
    """The profile likelihood of one data set. Candidates are fitted when first needed."""

    target: ProfileTarget
    dataset: Dataset

    @cached_property
    def censored(self) -> Any:
        """The data as they are fitted, in the caller's order."""
        return self.dataset.censored()

    @cached_property
    def _in_standard_order(self) -> tuple[Dataset, bool]:
        return self.dataset.in_standard_order(self.target.models.given)

    @property
    def ordered(self) -> Dataset:
        return self._in_standard_order[0]

    @property
    def sign(self) -> int:
        """−1 if the standard order exchanges the columns, which negates logit R."""
        return -1 if self._in_standard_order[1] else 1

    @cached_property
    def free_fits(self) -> FreeFits:
        """The fits to the data in the standard order."""
        models, estimand = target = self.target
        if self.sign < 0:
            target = ProfileTarget(models.swapped(), estimand.swapped())
        return target.free_fits(self.ordered.censored(), TOLERANCE)

    @cached_property
    def estimate(self) -> float:
        """The compressed estimand of the most likely candidate."""
        if not np.isfinite(self.free_fits.loss).any():
            raise FitError(
                "The likelihood has no finite optimum, so there is no interval."
            )
        profile, point, _ = self.free_fits.best()
        return self.sign * float(profile.estimand(point, RTOL)[0])

    def groups(self) -> dict[str, dict[str, Array]]:
        """For the caller's strength, stress and copula: the free fits with each family."""
        groups = groups_of(self.free_fits.target.models)
        if self.sign < 0:
            groups["strength"], groups["stress"] = groups["stress"], groups["strength"]
        return groups

    def best_model(self) -> Any:
        """Give the most likely margin, or pair, in the caller's order."""
        profile, point, _ = self.free_fits.best()
        model: Any = profile.fit.model(point)
        return (
            Pair(model.stress, model.strength, model.copula) if self.sign < 0 else model
        )
