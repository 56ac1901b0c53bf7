"""`clayton_mwd`: strength and stress together, made by hand or fitted to data."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from scipy_mwd._estimation.recipe import Recipe
from scipy_mwd._formulas.copulas.copula import Copula
from scipy_mwd._formulas.margin import cdf
from scipy_mwd._formulas.pair import Pair
from scipy_mwd._input import options, wording
from scipy_mwd._input.columns import Columns
from scipy_mwd._input.reading import read_pair
from scipy_mwd._input.shapes import MarginParams
from scipy_mwd._pair.copula_objects import warn_of_limits
from scipy_mwd._pair.fitted import FittedPair
from scipy_mwd._pair.pair_fitting import (
    PairFit,
    fit_pair,
    margin_params,
    recipe_for,
)
from scipy_mwd._results import display, storage
from scipy_mwd._results.display import Block, Printable, Table
from scipy_mwd._results.intervals import finite_or_none


@dataclass(frozen=True, init=False, repr=False, eq=False)
class clayton_mwd(Printable, FittedPair):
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

    def __init__(
        self, strength: Any, stress: Any, theta: float, seed: options.Seed = None
    ) -> None:
        given = margin_params("strength", strength), margin_params("stress", stress)
        dependence = Copula.named(["clayton"], options.nonnegative("theta", theta))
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
        warn_of_limits(fit.sample_tau, fit._pair.copula)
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
        return cls._of(Pair(strength, stress, Copula.named(["clayton"], theta)))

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


def fit_columns(columns: Columns, recipe: Recipe) -> clayton_mwd:
    return clayton_mwd._fitted(columns, recipe)
