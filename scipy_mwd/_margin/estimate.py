"""The full result of fitting one margin."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy import special
from scipy.stats import FitError

from scipy_mwd._batch import Array, quiet
from scipy_mwd._estimation.margins import fit_margins
from scipy_mwd._formulas.margin import cdf, eta_of_probability
from scipy_mwd._inference import quantities
from scipy_mwd._inference.bootstrap import MarginStatistic
from scipy_mwd._inference.goodness import MarginNull, margin_statistics, tie_pattern
from scipy_mwd._inference.jobs import Workers
from scipy_mwd._inference.quantities import MARGIN_QUANTITIES, Quantity, Scale
from scipy_mwd._inference.resampling import FromMargin
from scipy_mwd._input import options
from scipy_mwd._input.shapes import MarginParams, representable
from scipy_mwd._margin.margin_fitting import MarginFit
from scipy_mwd._results import display
from scipy_mwd._results.criteria import InformationCriteria
from scipy_mwd._results.display import Block, Printable, Table
from scipy_mwd._results.intervals import (
    Intervals,
    from_errors,
    life_name,
    with_lives_moved,
)
from scipy_mwd._results.runs import Plan, Run
from scipy_mwd._results.significance import MarginGoodness, SignificanceResult


@dataclass(frozen=True, repr=False, eq=False)
class MarginEstimate(Printable, InformationCriteria):
    """One fitted margin, as `mwd.estimate` returns it.

    Attributes
    ----------
    dist : frozen mwd
    params : MarginParams
        ``(a, b, lam, loc, scale)``, as from `mwd.fit`.
    """

    dist: Any
    params: MarginParams
    _fit: MarginFit

    @property
    def method(self) -> str:
        return self._fit.method

    @property
    def name(self) -> str:
        """The data's name, which labels plots."""
        return self._fit.columns.labels.names[0]

    @property
    def n(self) -> int:
        """The number of units fitted, censored ones included."""
        return int(self._fit.units.values.size)

    @property
    def n_censored(self) -> int:
        units = self._fit.units
        return int(np.count_nonzero(~units.failed() | (units.starts() < units.values)))

    @property
    def n_dropped(self) -> int:
        """The number of missing values that ``nan_policy="omit"`` left out."""
        return self._fit.columns.n_dropped

    @property
    def n_params(self) -> int:
        return self._fit.fixed.free_count + (self._fit.profiled is not None)

    @property
    def log_a(self) -> float:
        """log a, which is finite even where `params` must carry a in loc or scale."""
        return float(self._fit.margin.unit_shapes()[0][0])

    @property
    def loglik(self) -> float:
        """The log-likelihood at the estimate, whichever method found it."""
        units = (self.n - self.n_censored) * np.log(self._fit.scale)
        return float(self._fit.sample.loglik(self._fit.margin)[0] - units)

    @property
    def hazard_shape(self) -> str:
        """One of "increasing", "decreasing", "constant" and "bathtub"."""
        _, b, lam, _, _ = self.params
        if lam > 0:
            return "bathtub" if 0 < b < 1 else "increasing"
        return "constant" if b == 1 else "increasing" if b > 1 else "decreasing"

    @property
    def hazard_minimum(self) -> float | None:
        """The time at which a bathtub hazard is lowest; None for other shapes."""
        _, b, lam, loc, scale = self.params
        return (
            loc + scale * (b**0.5 - b) / lam if self.hazard_shape == "bathtub" else None
        )

    @property
    def probability_below_zero(self) -> float:
        """The fit's P(X <= 0). A fit with b = 0 covers the whole line."""
        margin = self._fit.margin.moved(self._fit.loc, self._fit.scale)
        return float(cdf(margin.eta(np.zeros((1, 1))))[0, 0])

    def weibull_test(self) -> SignificanceResult:
        """Test lam = 0, the plain Weibull, by the ratio of maximised likelihoods.

        lam = 0 is on the boundary, so under it the statistic is 0 half of the time and
        chi-squared with one degree of freedom otherwise.
        """
        fixed = self._fit.fixed
        if fixed.lam is not None or fixed.b == 0 or self._fit.profiled:
            raise ValueError(
                "weibull_test needs lam free, b not held at 0, and loc held."
            )
        full, plain = (
            fit_margins(self._fit.sample, "mle", held)
            for held in (fixed, fixed._replace(lam=0.0))
        )
        if not (full.converged[0] and plain.converged[0]):
            raise FitError("The likelihood has no finite optimum, so there is no test.")
        if full.margin.lam[0] == 0:
            return SignificanceResult(0.0, 1.0)
        statistic = max(2 * float(plain.loss[0] - full.loss[0]), 0.0)
        return SignificanceResult(statistic, float(special.chdtrc(1, statistic) / 2))

    def _require_refittable(self, what: str) -> None:
        if self._fit.profiled:
            name = self._fit.profiled
            raise ValueError(
                f"{what} cannot allow for an estimated {name}. Refit with f{name}= to "
                "take it as known."
            )
        if self.method == "mm":
            raise ValueError(
                f"{what} is not offered for method='mm'. Refit with 'mle'."
            )

    def _statistic(self, quantiles: Any) -> tuple[MarginStatistic, list[str]]:
        wanted = np.atleast_1d(() if quantiles is None else quantiles).tolist()
        probabilities = [options.probability("quantiles", value) for value in wanted]
        etas = eta_of_probability(np.array(probabilities))
        names = [life_name(probability) for probability in probabilities]
        return MarginStatistic(self.method, self._fit.fixed, etas), names

    @quiet
    def asymptotic_ci(
        self,
        confidence_level: float = 0.95,
        *,
        alternative: str = "two-sided",
        quantiles: Sequence[float] | float | None = None,
    ) -> Intervals:
        """Give large-sample intervals for "a", "b", "lam", "log_a" and quantiles.

        Parameters
        ----------
        confidence_level : float
        alternative : {"two-sided", "greater", "less"}
            "greater" gives lower bounds.
        quantiles : sequence of float, optional
            Probabilities. The interval for 0.1 is ``ci[0.1]``, or ``ci["B10"]``.
        """
        level = options.level(confidence_level, alternative)
        statistic, names = self._statistic(quantiles)
        self._require_refittable("asymptotic_ci")
        covariance = self._fit.covariance()
        values = statistic.values(self._fit.margin)
        b, lam, lives = values[:, 1:2], values[:, 2:3], values[:, 3:]
        eta_errors, positive = covariance.eta_errors(lives), lives > 0
        life_errors = eta_errors / np.where(positive, b + lam * lives, lam)
        errors = np.hstack([covariance.shape_errors(), life_errors])
        values[:, 3:] = np.where(positive, np.log(lives), lives)
        wanted = _quantities(names, positive[0], quantities.LOG)
        intervals = from_errors(wanted, values, errors, level)
        return with_lives_moved(intervals, self._fit.loc, self._fit.scale)

    def bootstrap_ci(
        self,
        n_resamples: int = 2000,
        *,
        confidence_level: float = 0.95,
        alternative: str = "two-sided",
        quantiles: Sequence[float] | float | None = None,
        method: str = "percentile",
        resampling: str | None = None,
        groups: Any = None,
        block_size: int | None = None,
        rng: options.Seed = None,
        workers: Workers = 1,
        progress: bool | None = None,
    ) -> Intervals:
        """Give bootstrap intervals for the parameters and for `quantiles`.

        The arguments are those of `asymptotic_ci` and of `clayton_mwd.bootstrap_ci`.
        `resampling` is "parametric" for complete data. Censored data use "pairs": each
        unit is resampled with its censoring, which no model describes.
        """
        self._require_refittable("bootstrap_ci")
        level = options.level(confidence_level, alternative)
        run = Run.checked(n_resamples, rng, workers, progress)
        statistic, names = self._statistic(quantiles)
        margin, units = self._fit.margin, self._fit.units
        if resampling is None:
            resampling = "pairs" if units.censored else "parametric"
        plan = Plan.checked(
            FromMargin(margin, self.n),
            units,
            self._fit.columns.kept,
            resampling,
            groups,
            block_size,
        )
        if units.censored and plan.name == "parametric":
            raise ValueError(
                "Censored data cannot be drawn from the model, which does not describe "
                "the censoring. Use resampling='pairs'."
            )
        centre = statistic.values(margin)[0]
        wanted = _quantities(names, centre[3:] > 0, quantities.NONNEGATIVE)
        intervals = plan.intervals(statistic, wanted, centre, level, method, run)
        return with_lives_moved(intervals, self._fit.loc, self._fit.scale)

    def goodness_of_fit(
        self,
        n_resamples: int = 2000,
        *,
        rng: options.Seed = None,
        workers: Workers = 1,
        progress: bool | None = None,
    ) -> MarginGoodness:
        """Test the fit, with p-values from refitting samples of the fitted model."""
        self._require_refittable("goodness_of_fit")
        if self._fit.sample.censored:
            raise ValueError(
                "goodness_of_fit needs complete data. Judge a censored fit with plot()."
            )
        run = Run.checked(n_resamples, rng, workers, progress)
        margin, values = self._fit.margin, self._fit.sample.values
        refit = MarginNull(self.method, self._fit.fixed, tie_pattern(values))
        null = run.replicates(FromMargin(margin, self.n), refit)
        return MarginGoodness.of(
            margin_statistics(values, margin)[0], null, run.n_resamples
        )

    def plot(self, ax: Any = None) -> Any:
        """Draw probability paper, the density and the hazard; return the figure.

        `ax` may give three axes, or one for the first panel.
        `scipy_mwd.plots` has each panel alone.
        """
        from scipy_mwd import plots

        return plots.margin_figure(self, ax)

    def _blocks(self, digits: int) -> list[Block]:
        def number(value: float) -> str:
            return display.number(value, digits)

        title = f"Modified Weibull fit by {self.method} to {self.name}: {self.n} values"
        if self.n_censored:
            title += f", {self.n_censored} censored"
        if self.n_dropped:
            title += f" ({self.n_dropped} missing dropped)"
        cells = self.params._asdict()
        if not representable(self.log_a):
            cells = {"log a (scale 1)": self.log_a, **cells}
        elif self.params[3:] == (0, 1):
            del cells["loc"], cells["scale"]
        cells |= {"log-likelihood": self.loglik, "AIC": self.aic, "BIC": self.bic}
        remarks = f"The hazard is {self.hazard_shape}."
        if self.hazard_minimum is not None:
            remarks = (
                f"The hazard is a bathtub, lowest at {number(self.hazard_minimum)}."
            )
        if self.params.b == 0:
            remarks += (
                " With b = 0 the distribution covers the whole line: it puts probability "
                f"{number(self.probability_below_zero)} below zero."
            )
        table = Table(
            list(cells), [[number(value) for value in cells.values()]], labels=0
        )
        return [title, table, remarks]


def fit_of(estimate: MarginEstimate) -> MarginFit:
    return estimate._fit


def _quantities(names: list[str], positive: Array, scale: Scale) -> dict[str, Quantity]:
    lives = {
        name: Quantity(3 + k, scale if positive[k] else quantities.REAL)
        for k, name in enumerate(names)
    }
    return MARGIN_QUANTITIES | lives
