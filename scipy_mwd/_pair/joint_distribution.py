"""A pair as a distribution: its parts, densities, samples and R."""

from collections.abc import Sequence
from dataclasses import FrozenInstanceError
from functools import cached_property
from math import prod
from typing import Any, Literal, NamedTuple, cast, overload

import numpy as np
from scipy.special import expit, logit

from scipy_mwd._batch import Array, quiet
from scipy_mwd._choices import ROLES
from scipy_mwd._docstrings import filled
from scipy_mwd._formulas.law import Law
from scipy_mwd._formulas.link import LARGEST, Extreme
from scipy_mwd._formulas.links import LINKS
from scipy_mwd._formulas.pair import Pair, Service, chance_below_zero, covariance
from scipy_mwd._formulas.reliability import by_monte_carlo, by_quadrature, safety_factor
from scipy_mwd._inference.resampling import positive_draws
from scipy_mwd._input import options
from scipy_mwd._input.shapes import MarginParams, hand_out
from scipy_mwd._margin.distribution import DISTRIBUTIONS
from scipy_mwd._pair.copula_objects import Bivariate, FrozenCopula, frozen
from scipy_mwd._pair.fitting_a_pair import Given, Sibling, check_service
from scipy_mwd._pickles import picklable
from scipy_mwd._results.frozen import read_only
from scipy_mwd._types import FrozenMargin


@picklable
class PairParams(NamedTuple):
    """Each margin's shapes are those of its own family. A SciPy margin has None."""

    a1: float | None
    b1: float | None
    lam1: float | None
    a2: float | None
    b2: float | None
    lam2: float | None
    theta: float


@picklable
class Probability(NamedTuple):
    """A value and its absolute error: a bound for "quad", a standard error for "mc"."""

    value: float
    error: float


class JointDistribution(Bivariate):
    _pair: Pair
    # Margins as the caller wrote them, so that they come back digit for digit.
    _given: tuple[Given | None, ...]
    _random_state: Any = None

    def __setattr__(self, name: str, value: object) -> None:
        if name != "random_state":
            raise FrozenInstanceError(f"cannot assign to field {name!r}")
        super().__setattr__(name, value)

    def __delattr__(self, name: str) -> None:
        raise FrozenInstanceError(f"cannot delete field {name!r}")

    @property
    def random_state(self) -> Any:
        """The default source of random numbers. Set it to a seed or a generator."""
        if self._random_state in (None, np.random):
            # NumPy's global state has no public name, but these functions are its methods.
            return np.random.standard_normal.__self__  # type: ignore[attr-defined]
        return self._random_state

    @random_state.setter
    def random_state(self, seed: options.Seed) -> None:
        vars(self)["_random_state"] = None if seed is None else options.generator(seed)

    @property
    def theta(self) -> float:
        """The copula's parameter."""
        return float(self._pair.copula.theta[0])

    @property
    def params(self) -> PairParams:
        """The seven parameters, in the data's units.

        Where no float holds an `a`, that margin's shapes are those of its frozen
        distribution, whose loc or scale carries the rest; `to_dict` gives log a.
        """
        values: list[float | None] = []
        for index, margin in enumerate(self._pair.margins):
            if isinstance(margin, Law):
                values += [None] * 3
            elif (given := self._as_written(index)) and given[3:] == (0, 1):
                values += given[:3]
            else:
                values += hand_out(margin)[:3]
        return PairParams._make([*values, self.theta])

    def _as_written(self, index: int) -> MarginParams | None:
        given = self._given[index]
        given = given.params if isinstance(given, Sibling) else given
        return given if isinstance(given, MarginParams) else None

    def _distribution(self, index: int) -> FrozenMargin:
        if isinstance(margin := self._pair.margins[index], Law):
            return cast(FrozenMargin, margin.dist)
        family = DISTRIBUTIONS[LINKS.index(margin.link.first)]
        return family.freeze(*(self._as_written(index) or hand_out(margin)))

    @cached_property
    def strength(self) -> FrozenMargin:
        """The distribution of X: `mwd` or a sibling, frozen; or the one that was given."""
        return self._distribution(0)

    @cached_property
    def stress(self) -> FrozenMargin:
        """The distribution of Y: `mwd` or a sibling, frozen; or the one that was given."""
        return self._distribution(1)

    @property
    def copula(self) -> FrozenCopula:
        """The dependence, as one of `scipy_mwd.copulas`."""
        return frozen(self._pair.copula)

    def marginal(self, dimension: int) -> FrozenMargin:
        """Give the distribution of strength (0) or stress (1).

        Parameters
        ----------
        dimension : {0, 1}

        Returns
        -------
        frozen distribution

        Examples
        --------
        >>> from scipy_mwd import stress_strength
        >>> print(stress_strength((0.25, 1, 0), (1, 1.5, 0)).marginal(0).mean().round(6))
        4.0
        """
        if dimension not in (0, 1, -1, -2):
            raise ValueError(
                f"dimension must be 0 (strength) or 1 (stress), not {dimension!r}."
            )
        return self.stress if dimension % 2 else self.strength

    @quiet
    def _moments(self, name: str) -> Array:
        values = np.array([Law(self.marginal(k)).function(name)() for k in range(2)])
        if not np.isfinite(values).all():
            role, what = (
                ROLES[np.isfinite(values).argmin()],
                name.replace("var", "variance"),
            )
            raise ValueError(f"The {role} has no finite {what}.")
        return values

    @cached_property
    def mean(self) -> Array:
        """The means of strength and stress."""
        return read_only(self._moments("mean"))

    @cached_property
    def cov(self) -> Array:
        """The covariance matrix of strength and stress."""
        matrix = np.diag(self._moments("var"))
        if self.copula.kendall_tau():
            matrix[0, 1] = matrix[1, 0] = covariance(self._pair, self.mean)
        return read_only(matrix)

    def _log_of(self, function: str, x: Array, y: Array) -> Array:
        return np.asarray(getattr(self._pair, function)(x, y))

    @quiet
    def rvs(
        self,
        size: int | Sequence[int] | None = None,
        random_state: options.Seed = None,
        *,
        positive: bool = False,
    ) -> Array:
        """Draw pairs of strength and stress, of shape ``(*size, 2)``.

        Parameters
        ----------
        size : int or tuple of int, optional
            How many to draw. By default, one.
        random_state : int or numpy.random.Generator, optional
            The source of random numbers. By default, the object's own.
        positive : bool
            Draw again any pair with a value at or below 0, which no fit would take. A
            margin with b = 0 has such values, since it covers the whole line. The draws are
            then from the model cut off at 0, whose fitted shapes differ if much is cut off.

        Returns
        -------
        ndarray

        Examples
        --------
        >>> from scipy_mwd import clayton_mwd
        >>> pair = clayton_mwd((0.5, 0, 1), (1, 1.5, 0), theta=2)
        >>> bool(pair.rvs(50, random_state=1, positive=True).min() > 0)
        True
        """
        shape = options.sample_shape(size)
        rng = options.generator(
            self._random_state if random_state is None else random_state
        )
        points = positive_draws(self._pair, prod(shape), rng, [bool(positive)] * 2)
        return np.stack(list(points), axis=-1).reshape(*shape, 2)

    @property
    def _is_of_occasions(self) -> bool:
        """Whether each load meets a strength of its own, as it does in pairs."""
        return not self._pair.copula.is_independent()

    def _in_service(self, service: Service) -> tuple[Pair, Extreme]:
        """Give the pair to integrate, and what raises its R to the number of occasions."""
        independent = self._pair.copula.is_independent()
        check_service(service, paired=self._is_of_occasions, independent=independent)
        if self._is_of_occasions:
            return self._pair, Extreme(LARGEST, service.applications)
        return self._pair.of_extremes(service.extremes), Extreme(LARGEST, 1.0)

    def _probability(
        self,
        sign: int,
        method: str,
        n_samples: int,
        rng: options.Seed,
        service: Service,
    ) -> Probability:
        pair, occasions = self._in_service(service)
        if options.choice("method", method, ("quad", "mc")) == "quad":
            logits, error = by_quadrature(pair)
        else:
            generator = np.random.default_rng(
                options.seed(self._random_state if rng is None else rng)
            )
            count = options.count("n_samples", n_samples, 2)
            logits, error = by_monte_carlo(pair, count, generator)
        value = float(expit(sign * occasions.logit(logits)[0]))
        # The derivative of R^N.
        error = error * occasions.number * expit(logits) ** (occasions.number - 1)
        return Probability(value, float(error[0] + np.spacing(value)))

    @overload
    def reliability(
        self,
        method: Literal["quad", "mc"] = ...,
        *,
        applications: float = ...,
        weakest_of: float = ...,
        n_samples: int = ...,
        rng: options.Seed = ...,
        full_output: Literal[False] = ...,
    ) -> float: ...
    @overload
    def reliability(
        self,
        method: Literal["quad", "mc"] = ...,
        *,
        applications: float = ...,
        weakest_of: float = ...,
        n_samples: int = ...,
        rng: options.Seed = ...,
        full_output: Literal[True],
    ) -> Probability: ...
    @filled
    def reliability(
        self,
        method: Literal["quad", "mc"] = "quad",
        *,
        applications: float = 1,
        weakest_of: float = 1,
        n_samples: int = 100_000,
        rng: options.Seed = None,
        full_output: bool = False,
    ) -> float | Probability:
        """Give R = P(X > Y).

        Parameters
        ----------
        method : {"quad", "mc"}
            Adaptive quadrature, or a Monte Carlo average as a check on it.
        %(applications)s
        %(weakest_of)s
        n_samples : int
            The number of draws for "mc".
        %(rng)s
        full_output : bool
            Return ``(value, error)``.

        Returns
        -------
        float or (float, float)
            The error is a bound for "quad", and a standard error for "mc".

        See Also
        --------
        failure_probability, safety_factor

        Notes
        -----
        R is the integral, over the strength, of the copula's chance that the stress lies
        below it [1]_. The smaller of R and 1 - R is integrated in logs, to about 1e-10 of
        its own size.

        References
        ----------
        .. [1] F. Kızılaslan, "Reliability estimation in dependent stress-strength model
               with Clayton copula and modified Weibull margins", arXiv:2604.12130, 2026.

        Examples
        --------
        >>> from scipy_mwd import copulas, stress_strength
        >>> pair = stress_strength((0.25, 2, 0), (1, 1.5, 0), copulas.gumbel(2.0))
        >>> round(pair.reliability(), 4)
        0.9268
        >>> chain = stress_strength((1e-6, 6, 0), (1, 1.5, 0))
        >>> round(chain.reliability(applications=20, weakest_of=6), 4)
        0.998
        """
        service = options.service(applications, weakest_of)
        result = self._probability(1, method, n_samples, rng, service)
        return result if full_output else result.value

    @overload
    def failure_probability(
        self,
        method: Literal["quad", "mc"] = ...,
        *,
        applications: float = ...,
        weakest_of: float = ...,
        n_samples: int = ...,
        rng: options.Seed = ...,
        full_output: Literal[False] = ...,
    ) -> float: ...
    @overload
    def failure_probability(
        self,
        method: Literal["quad", "mc"] = ...,
        *,
        applications: float = ...,
        weakest_of: float = ...,
        n_samples: int = ...,
        rng: options.Seed = ...,
        full_output: Literal[True],
    ) -> Probability: ...
    @filled
    def failure_probability(
        self,
        method: Literal["quad", "mc"] = "quad",
        *,
        applications: float = 1,
        weakest_of: float = 1,
        n_samples: int = 100_000,
        rng: options.Seed = None,
        full_output: bool = False,
    ) -> float | Probability:
        """Give 1 - R, which keeps its digits however near to 1 R is.

        Parameters
        ----------
        method : {"quad", "mc"}
            Adaptive quadrature, or a Monte Carlo average as a check on it.
        %(applications)s
        %(weakest_of)s
        n_samples : int
            The number of draws for "mc".
        %(rng)s
        full_output : bool
            Return ``(value, error)``.

        Returns
        -------
        float or (float, float)
            The error is a bound for "quad", and a standard error for "mc".

        Examples
        --------
        >>> from scipy_mwd import stress_strength
        >>> pair = stress_strength((1e-20, 3, 0), (1, 3, 0))
        >>> print(f"{pair.failure_probability():.6e}")
        1.000000e-20
        """
        service = options.service(applications, weakest_of)
        result = self._probability(-1, method, n_samples, rng, service)
        return result if full_output else result.value

    def safety_factor(
        self,
        reliability: float | None = None,
        *,
        failure_probability: float | None = None,
        applications: float = 1,
        weakest_of: float = 1,
    ) -> float:
        """Give the k for which P(kX > Y) is `reliability`: how much stronger X must be.

        For a fit this is only an estimate, and can be below 1 for a part that has not been
        shown to be strong enough. For the factor with confidence, use
        ``analyze(x, y, require=reliability).verdict.factor``.

        Parameters
        ----------
        reliability : float
            The R to reach.
        failure_probability : float, optional
            In place of `reliability`, where that would round to 1.
        applications, weakest_of : float
            As in `reliability`.

        Returns
        -------
        float

        Examples
        --------
        >>> from scipy import stats
        >>> from scipy_mwd import stress_strength
        >>> part, load = stats.weibull_min(1.5, scale=4000), stats.weibull_min(3, scale=2000)
        >>> round(stress_strength(part, load).safety_factor(reliability=0.9), 5)
        2.04804
        """
        if (reliability is None) == (failure_probability is None):
            raise ValueError("Pass either reliability or failure_probability.")
        if reliability is None:
            wanted = -logit(
                options.probability("failure_probability", failure_probability)
            )
        else:
            wanted = logit(options.probability("reliability", reliability))
        pair, occasions = self._in_service(options.service(applications, weakest_of))
        wanted = occasions.inverse().logit(np.array(wanted))
        if (factor := safety_factor(pair, float(wanted))) is None:
            below = list(map(chance_below_zero, pair.margins))
            raise ValueError(
                "No factor gives this reliability. A factor cannot change a sign, and "
                f"the strength has probability {below[0]:.3g} below zero, the stress "
                f"{below[1]:.3g}."
            )
        return factor


def arrays_of(model: JointDistribution) -> Pair:
    """Give the model as the array layers take it: a batch of one."""
    return model._pair
