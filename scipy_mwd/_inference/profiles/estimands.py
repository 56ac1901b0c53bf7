"""What a profile is of: logit R, a quantile, the reliability at one age, or a shape.

See "Intervals" in docs/model.md.
"""

from abc import ABC, abstractmethod
from dataclasses import dataclass
from typing import Any

import numpy as np

from scipy_mwd._batch import Array, quiet
from scipy_mwd._estimation.joint import BLOCKS, MarginProblem, PairProblem
from scipy_mwd._estimation.solver import Expansion
from scipy_mwd._formulas.links.extreme import Extreme
from scipy_mwd._formulas.logits import EDGE, LOG_RANGE, eta_of_logit
from scipy_mwd._formulas.margin import log_quantile
from scipy_mwd._formulas.pair import ONE_LOAD, Pair
from scipy_mwd._formulas.reliability import RTOL, by_quadrature, safety_factor
from scipy_mwd._formulas.sensitivity import sensitivity

# With b = 0 a margin extends below zero, so an estimand may be discontinuous there. This b
# stands for the limit from above.
LEAST_B = 1e-8
_STRAY_B = 1e-12
_IS_B = np.isin(np.arange(7), [block.start + 1 for block in BLOCKS])
# At e^70 times the data, λ must be 0. Capping its derivative there avoids overflow.
_FAR = 70.0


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
        if factor := safety_factor(self._pair(fit, point), value):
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
