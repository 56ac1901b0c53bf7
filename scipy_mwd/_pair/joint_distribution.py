"""A pair as a distribution: its parts, densities, samples and R."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from math import prod
from typing import Any, Literal, NamedTuple, overload

import numpy as np
from scipy.special import expit

from scipy_mwd._batch import Array, quiet
from scipy_mwd._formulas.pair import Pair
from scipy_mwd._formulas.reliability import by_monte_carlo, by_quadrature
from scipy_mwd._input import options
from scipy_mwd._input.shapes import MarginParams, hand_out
from scipy_mwd._margin.distribution import mwd, mwd_frozen
from scipy_mwd._pair.copula_objects import FrozenCopula, at_points, frozen


class PairParams(NamedTuple):
    a1: float
    b1: float
    lam1: float
    a2: float
    b2: float
    lam2: float
    theta: float


class Probability(NamedTuple):
    """A value and its absolute error: a bound for "quad", a standard error for "mc"."""

    value: float
    error: float


@dataclass(frozen=True, init=False, repr=False, eq=False)
class JointDistribution:
    _pair: Pair
    # Margins as the caller wrote them, so that they come back digit for digit.
    _given: tuple[MarginParams | None, ...]
    _random_state: Any

    @property
    def theta(self) -> float:
        return float(self._pair.copula.theta[0])

    def _margin_params(self, index: int) -> MarginParams:
        return self._given[index] or hand_out(
            (self._pair.strength, self._pair.stress)[index]
        )

    @property
    def params(self) -> PairParams:
        """The seven parameters, in the data's units.

        Where no float holds an `a`, that margin's shapes are those of its frozen
        distribution, whose loc or scale carries the rest; `to_dict` gives log a.
        """
        values: list[float] = []
        for given, margin in zip(
            self._given, (self._pair.strength, self._pair.stress), strict=True
        ):
            values += (given if given and given[3:] == (0, 1) else hand_out(margin))[:3]
        return PairParams(*values, self.theta)  # type: ignore[call-arg]

    @cached_property
    def strength(self) -> mwd_frozen:
        return mwd.freeze(*self._margin_params(0))

    @cached_property
    def stress(self) -> mwd_frozen:
        return mwd.freeze(*self._margin_params(1))

    @property
    def copula(self) -> FrozenCopula:
        return frozen(self._pair.copula)

    def marginal(self, dimension: int) -> mwd_frozen:
        """Give the frozen `mwd` of strength (0) or stress (1)."""
        if dimension not in (0, 1, -1, -2):
            raise ValueError(
                f"dimension must be 0 (strength) or 1 (stress), not {dimension!r}."
            )
        return self.stress if dimension % 2 else self.strength

    def logpdf(self, points: Any) -> Any:
        """Give the log of the joint density."""
        return at_points(self._pair.logpdf, points)

    @quiet
    def pdf(self, points: Any) -> Any:
        """Give the joint density."""
        return np.exp(self.logpdf(points))

    @quiet
    def cdf(self, points: Any) -> Any:
        """Give P(X <= x, Y <= y)."""
        return np.exp(at_points(self._pair.logcdf, points))

    @quiet
    def sf(self, points: Any) -> Any:
        """Give P(X > x, Y > y)."""
        return np.exp(at_points(self._pair.logsf, points))

    @quiet
    def rvs(
        self, size: int | Sequence[int] | None = None, random_state: options.Seed = None
    ) -> Array:
        """Draw points, of shape ``(*size, 2)``."""
        shape = options.sample_shape(size)
        rng = options.generator(
            self._random_state if random_state is None else random_state
        )
        return np.stack(self._pair.draw(prod(shape), rng), axis=-1).reshape(*shape, 2)

    def _probability(
        self, sign: int, method: str, n_samples: int, rng: options.Seed
    ) -> Probability:
        if options.choice("method", method, ("quad", "mc")) == "quad":
            logit, error = by_quadrature(self._pair)
        else:
            generator = np.random.default_rng(
                options.seed(self._random_state if rng is None else rng)
            )
            count = options.count("n_samples", n_samples, 2)
            logit, error = by_monte_carlo(self._pair, count, generator)
        value = float(expit(sign * logit[0]))
        return Probability(value, float(error[0] + np.spacing(value)))

    @overload
    def reliability(
        self,
        method: str = ...,
        *,
        n_samples: int = ...,
        rng: options.Seed = ...,
        full_output: Literal[False] = ...,
    ) -> float: ...
    @overload
    def reliability(
        self,
        method: str = ...,
        *,
        n_samples: int = ...,
        rng: options.Seed = ...,
        full_output: Literal[True],
    ) -> Probability: ...
    def reliability(
        self,
        method: str = "quad",
        *,
        n_samples: int = 100_000,
        rng: options.Seed = None,
        full_output: bool = False,
    ) -> float | Probability:
        """Give R = P(X > Y).

        Parameters
        ----------
        method : {"quad", "mc"}
            Adaptive quadrature, or a Monte Carlo average as a check on it.
        n_samples, rng
            The number and source of draws for "mc".
        full_output : bool
            Return ``(value, error)``.
        """
        result = self._probability(1, method, n_samples, rng)
        return result if full_output else result.value

    def failure_probability(
        self,
        method: str = "quad",
        *,
        n_samples: int = 100_000,
        rng: options.Seed = None,
        full_output: bool = False,
    ) -> Any:
        """Give 1 - R to relative accuracy. The arguments are those of `reliability`."""
        result = self._probability(-1, method, n_samples, rng)
        return result if full_output else result.value


def arrays_of(model: JointDistribution) -> Pair:
    """Give the model as the array layers take it: a batch of one."""
    return model._pair
