"""`clayton_mwd`: strength and stress together, made by hand or fitted to data."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property
from math import prod
from typing import Any, Literal, NamedTuple, overload

import numpy as np
from scipy.special import expit

from scipy_mwd._batch import Array, quiet
from scipy_mwd._estimation.pairs import Recipe
from scipy_mwd._estimation.theta import from_tau
from scipy_mwd._formulas import clayton as copula_formulas
from scipy_mwd._formulas.margin import cdf
from scipy_mwd._formulas.pair import Pair
from scipy_mwd._formulas.reliability import by_monte_carlo, by_quadrature
from scipy_mwd._inference.jobs import Workers
from scipy_mwd._input import options, wording
from scipy_mwd._input.columns import Columns
from scipy_mwd._input.reading import read_pair
from scipy_mwd._input.shapes import MarginParams, hand_out
from scipy_mwd._margin.distribution import mwd, mwd_frozen
from scipy_mwd._pair import pair_inference
from scipy_mwd._pair.copula import clayton, split_points
from scipy_mwd._pair.pair_fitting import (
    PairFit,
    fit_pair,
    margin_params,
    recipe_for,
    warn_of_bounds,
)
from scipy_mwd._pair.pair_inference import Design
from scipy_mwd._results import display, storage
from scipy_mwd._results.criteria import InformationCriteria
from scipy_mwd._results.display import Block, Printable, Table
from scipy_mwd._results.intervals import Intervals, finite_or_none, read_only
from scipy_mwd._results.runs import Run
from scipy_mwd._results.significance import PairGoodness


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


class NotFittedError(ValueError, AttributeError):
    """The pair was made by hand, so it has no data."""


@dataclass(frozen=True, init=False, repr=False, eq=False)
class clayton_mwd(Printable, InformationCriteria):
    """Strength X and stress Y: modified Weibull margins joined by a Clayton copula.

    Points have the shape ``(..., 2)``: strength, then stress.

    Parameters
    ----------
    strength, stress : (a, b, lam) or frozen mwd
    theta : float
        The dependence; 0 is independence.
    seed : int or numpy.random.Generator, optional
        The default source of random numbers for `rvs`.

    Examples
    --------
    >>> from scipy_mwd import clayton_mwd
    >>> pair = clayton_mwd(strength=(0.75, 1.5, 0.6), stress=(1.2, 0.5, 0.9), theta=1.0)
    >>> round(pair.reliability(), 7)
    0.8805338
    """

    _pair: Pair
    # Margins as the caller wrote them, so that they come back digit for digit.
    _given: tuple[MarginParams | None, ...]
    _fit: PairFit | None
    _random_state: Any

    def __init__(
        self, strength: Any, stress: Any, theta: float, seed: options.Seed = None
    ) -> None:
        given = margin_params("strength", strength), margin_params("stress", stress)
        dependence = np.array([options.nonnegative("theta", theta)])
        self.__dict__.update(
            _pair=Pair(given[0].margin(), given[1].margin(), dependence),
            _given=given,
            _fit=None,
            _random_state=None if seed is None else options.generator(seed),
        )

    @classmethod
    def _of(
        cls,
        pair: Pair,
        fit: PairFit | None = None,
        given: tuple[MarginParams | None, ...] = (None, None),
    ) -> "clayton_mwd":
        self = cls.__new__(cls)
        self.__dict__.update(_pair=pair, _given=given, _fit=fit, _random_state=None)
        return self

    @classmethod
    def fit(
        cls,
        x: Any,
        y: Any = None,
        method: str = "mle",
        *,
        theta_method: str | None = None,
        one_step: bool = True,
        as_published: bool = False,
        strength: Any = None,
        stress: Any = None,
        nan_policy: str = "raise",
        names: Sequence[str] | None = None,
    ) -> "clayton_mwd":
        """Fit each margin, then theta. The result remembers its data and recipe.

        Parameters
        ----------
        x, y : array_like
            Strength and stress, paired by position; or `x` alone, of shape (n, 2).
        method : {"mle", "lse", "wlse", "mps", "joint"}
            As in `mwd.fit`. "joint" maximises the likelihood in all seven parameters.
        theta_method : {"tau", "mle", "lse", "wlse", "mps"}, optional
            The default is `method`, except that "mps" takes "mle".
        one_step : bool
            For "lse" and "wlse": take one Newton step from the estimate by Kendall's
            tau, where that is safe, and do not iterate.
        as_published : bool
            Follow the R package SSReliabilityClaytonMWD, to reproduce its paper.
        strength, stress : (a, b, lam) or frozen mwd, optional
            Margins to take as known.
        nan_policy : {"raise", "omit"}
            "omit" drops incomplete pairs, and `n_dropped` counts them.
        names : two str, optional
            The columns' names, for messages and plots.

        Warns
        -----
        DependenceWarning
            If the sample's dependence is negative (theta is 0) or perfect (1000).

        Examples
        --------
        >>> from scipy_mwd import clayton_mwd, datasets
        >>> fit = clayton_mwd.fit(*datasets.ocmulgee())
        >>> round(fit.params.theta, 2), round(fit.reliability(), 4)
        (5.78, 0.6795)
        """
        recipe = recipe_for(
            method, theta_method, one_step=one_step, as_published=as_published
        )
        given = tuple(
            None if margin is None else margin_params(name, margin)
            for name, margin in (("strength", strength), ("stress", stress))
        )
        known = [None if params is None else params.margin() for params in given]
        least = [3 if margin is None else 2 for margin in known]
        columns = read_pair(
            x, y, nan_policy=nan_policy, least=least, names=names
        ).or_raise()
        fit = cls._fitted(
            columns, recipe._replace(strength=known[0], stress=known[1]), given
        )
        warn_of_bounds(fit.sample_tau, fit.theta)
        return fit

    @classmethod
    def _fitted(
        cls,
        columns: Columns,
        recipe: Recipe,
        given: tuple[MarginParams | None, ...] = (None, None),
    ) -> "clayton_mwd":
        return cls._of(*fit_pair(columns, recipe), given)

    @classmethod
    def from_dict(
        cls, stored: Mapping[str, Any], method: str | None = None
    ) -> "clayton_mwd":
        """Rebuild a model exactly, from `to_dict` or from one of a report's "fits".

        Given a whole report, it takes the fit by `method`, or else the first. The
        result holds the model, not the data.
        """
        fit = storage.select_fit(stored, method)
        theta = options.nonnegative("theta", storage.field(fit, "theta"))
        strength = storage.margin_from_dict(fit, "strength", "1")
        stress = storage.margin_from_dict(fit, "stress", "2")
        return cls._of(Pair(strength, stress, np.array([theta])))

    def to_dict(self) -> dict[str, Any]:
        """Give the model as strict JSON data."""
        strength, stress, _ = self._pair
        stored: dict[str, Any] = {
            **storage.shapes_to_dict(strength, "1"),
            **storage.shapes_to_dict(stress, "2"),
            "theta": self.theta,
            "R": self.reliability(),
            "failure_probability": self.failure_probability(),
            "strength": storage.margin_to_dict(strength),
            "stress": storage.margin_to_dict(stress),
        }
        if self._fit is not None:
            stored |= {"method": self.method, "theta_method": self.theta_method}
            stored |= {
                k: finite_or_none(getattr(self, k)) for k in ("loglik", "aic", "bic")
            }
        return stored

    # The model

    @property
    def theta(self) -> float:
        return float(self._pair.theta[0])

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
    def copula(self) -> clayton:
        return clayton(self.theta)

    def marginal(self, dimension: int) -> mwd_frozen:
        """Give the frozen `mwd` of strength (0) or stress (1)."""
        if dimension not in (0, 1, -1, -2):
            raise ValueError(
                f"dimension must be 0 (strength) or 1 (stress), not {dimension!r}."
            )
        return self.stress if dimension % 2 else self.strength

    @quiet
    def _evaluate(self, function: Callable[[Array, Array], Array], points: Any) -> Any:
        x, y = split_points(points)
        values = function(x.reshape(1, -1), y.reshape(1, -1)).reshape(x.shape)
        return np.where(np.isnan(x) | np.isnan(y), np.nan, values)[()]

    def logpdf(self, points: Any) -> Any:
        """Give the log of the joint density."""
        return self._evaluate(self._pair.logpdf, points)

    @quiet
    def pdf(self, points: Any) -> Any:
        """Give the joint density."""
        return np.exp(self.logpdf(points))

    def cdf(self, points: Any) -> Any:
        """Give P(X <= x, Y <= y)."""
        arguments = self._pair.copula_arguments
        return self._evaluate(
            lambda x, y: copula_formulas.cdf(*arguments(x, y)), points
        )

    def sf(self, points: Any) -> Any:
        """Give P(X > x, Y > y)."""
        arguments = self._pair.copula_arguments
        return self._evaluate(lambda x, y: copula_formulas.sf(*arguments(x, y)), points)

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

    # The fit

    @property
    def _record(self) -> PairFit:
        if self._fit is None:
            raise NotFittedError(
                "This pair was not fitted to data. Use clayton_mwd.fit(x, y)."
            )
        return self._fit

    @property
    def data(self) -> Array:
        """The pairs that were fitted, of shape (n, 2)."""
        return read_only(np.concatenate(self._record.data).T)

    @property
    def names(self) -> tuple[str, ...]:
        """The names of the two columns."""
        return ("x", "y") if self._fit is None else self._fit.labels.names

    @property
    def n(self) -> int:
        return int(self._record.data.x.size)

    @property
    def n_dropped(self) -> int:
        """The number of incomplete pairs that ``nan_policy="omit"`` left out."""
        return len(self._record.kept) - self.n

    @property
    def n_params(self) -> int:
        return 7 - 3 * sum(self._record.recipe.given)

    @property
    def method(self) -> str:
        return self._record.recipe.method

    @property
    def theta_method(self) -> str:
        return self._record.recipe.theta_method

    @property
    def sample_tau(self) -> float:
        """Kendall's tau-b of the data."""
        return float(self._record.ranks.tau[0])

    @property
    def theta_tau(self) -> float:
        """The theta that matches `sample_tau`, kept between 0 and 1000."""
        return float(from_tau(self._record.ranks.tau)[0])

    @property
    def loglik(self) -> float:
        """The joint log-likelihood at the estimate, whichever method found it."""
        return float(self._pair.logpdf(*self._record.data).sum())

    def asymptotic_ci(
        self,
        confidence_level: float = 0.95,
        *,
        alternative: str = "two-sided",
        n: int | None = None,
        estimator: str | None = None,
    ) -> Intervals:
        """Give large-sample intervals from the full sandwich covariance.

        The keys are the seven parameters, "R", "failure_probability", "log_a1" and
        "log_a2". The pairs must be independent of each other.

        Parameters
        ----------
        confidence_level : float
        alternative : {"two-sided", "greater", "less"}
            "greater" gives lower bounds, and so an upper bound on the failure
            probability.
        n, estimator : optional
            Give what a study of `n` pairs from this model would, if fitted by the
            method `estimator`. A pair that was not fitted needs `n`.
        """
        level = options.level(confidence_level, alternative)
        return Design.checked(self._pair, self._fit, n, estimator).asymptotic(level)

    def bootstrap_ci(
        self,
        n_resamples: int = 2000,
        *,
        confidence_level: float = 0.95,
        alternative: str = "two-sided",
        method: str = "percentile",
        resampling: str = "parametric",
        groups: Any = None,
        block_size: int | None = None,
        n: int | None = None,
        estimator: str | None = None,
        rng: options.Seed = None,
        workers: Workers = 1,
        progress: bool | None = None,
    ) -> Intervals:
        """Give intervals from refitting `n_resamples` new samples by the same recipe.

        Parameters
        ----------
        confidence_level, alternative, n, estimator
            As in `asymptotic_ci`.
        method : {"percentile", "basic", "bca"}
        resampling : {"parametric", "pairs"}
            Draw from the model, or from the data's own pairs.
        groups : array_like, optional
            A label per pair. Resamples whole groups, whatever `resampling` says.
        block_size : int, optional
            Resamples runs of this many consecutive pairs, whatever `resampling` says.
        rng : int or numpy.random.Generator, optional
        workers : int or map-like callable
            The numbers do not depend on it. -1 uses every core.
        progress : bool, optional
            By default, long runs show a bar on a terminal or in a notebook.

        Warns
        -----
        ResamplingWarning
            If a replicate could not be fitted. `n_failed` counts them.
        """
        level = options.level(confidence_level, alternative)
        design = Design.checked(self._pair, self._fit, n, estimator)
        plan = design.plan(resampling, groups, block_size)
        return design.bootstrap(
            plan, level, method, Run.checked(n_resamples, rng, workers, progress)
        )

    def goodness_of_fit(
        self,
        n_resamples: int = 2000,
        *,
        confidence_level: float = 0.95,
        rng: options.Seed = None,
        workers: Workers = 1,
        progress: bool | None = None,
    ) -> PairGoodness:
        """Test both margins and the copula, by refitting samples of the fitted model."""
        level = options.level(confidence_level, "two-sided")
        run = Run.checked(n_resamples, rng, workers, progress)
        return pair_inference.goodness_of_fit(self._pair, self._record, level, run)

    def plot(self, ax: Any = None) -> Any:
        """Draw the joint density, the interference, the copula and R; return the figure.

        `ax` may give four axes, or one for the first panel.
        `scipy_mwd.plots` has each panel alone.
        """
        from scipy_mwd import plots

        return plots.pair_figure(self, ax)

    def _blocks(self, digits: int) -> list[Block]:
        title = "Modified Weibull strength and stress, joined by a Clayton copula"
        if self._fit is not None:
            title += f", fitted to {self.n} pairs by {self.method}"
            if self.n_dropped:
                title += (
                    f" ({wording.counted(self.n_dropped, 'incomplete pair')} dropped)"
                )
        stored = self.to_dict()
        failure = stored["failure_probability"]
        answer = (
            f"R = {display.reliability(stored['R'], failure, digits)}, "
            f"1 - R = {display.number(failure, digits)}, "
            f"theta = {display.number(self.theta, digits)}"
        )
        first = "a" if stored["a1"] and stored["a2"] else "log_a"
        rows = [
            [
                role,
                *(
                    display.number(stored[key + k], digits)
                    for key in (first, "b", "lam")
                ),
            ]
            for role, k in (("strength", "1"), ("stress", "2"))
        ]
        table = Table(["", first.replace("_", " "), "b", "lam"], rows)
        return [title, answer, table, *self._support_remarks(digits)]

    def _support_remarks(self, digits: int) -> list[str]:
        remarks = []
        for role, margin in (
            ("strength", self._pair.strength),
            ("stress", self._pair.stress),
        ):
            if margin.b[0] > 0 and margin.loc[0] != 0:
                remarks.append(
                    f"The {role} starts at loc = {display.number(margin.loc[0], digits)}."
                )
            elif below := cdf(margin.eta(np.zeros((1, 1)))).item():
                remarks.append(
                    f"With b = 0, the {role} has probability {display.number(below, digits)} "
                    "below zero."
                )
        return remarks
