"""The full result of fitting one margin."""

from __future__ import annotations

from collections.abc import Callable, Mapping
from dataclasses import dataclass, replace
from functools import cached_property, partial

import numpy as np
from numpy.typing import ArrayLike
from scipy import special
from scipy.stats import FitError

from scipy_mwd._batch import Array
from scipy_mwd._choices import Alternative, BootstrapMethod, Resampling
from scipy_mwd._docstrings import filled
from scipy_mwd._estimation.candidates import CandidateFits, groups_of, support
from scipy_mwd._estimation.estimators import Specification
from scipy_mwd._estimation.margin_fits import fit_margins
from scipy_mwd._estimation.model_sets import Families
from scipy_mwd._formulas.links import LINKS
from scipy_mwd._formulas.margin import Margin
from scipy_mwd._formulas.moments import landmarks
from scipy_mwd._formulas.pair import chance_below_zero
from scipy_mwd._inference.fit_tests import obstacle
from scipy_mwd._inference.jobs import Workers
from scipy_mwd._input import options
from scipy_mwd._input.shapes import MarginParams, hand_out, representable
from scipy_mwd._margin.fitting_a_margin import MarginFitRecord
from scipy_mwd._margin.margin_inference import MarginInference
from scipy_mwd._results import rounding
from scipy_mwd._results.display import Block, Plottable, TextTable
from scipy_mwd._results.frozen import FrozenMapping
from scipy_mwd._results.goodness import (
    InformationCriteria,
    MarginGoodness,
    SignificanceResult,
)
from scipy_mwd._results.inference import against_null
from scipy_mwd._results.intervals import Intervals
from scipy_mwd._results.model_words import textbook_law, textbook_of, usual_parameters
from scipy_mwd._types import FrozenMargin, RowValues
from scipy_mwd._wording import capitalized, counted

# The logit of 1 − 1e-6.
_HAZARD_REACH = 13.8
# By the hazard's first trend, and how often it turns.
_HAZARD_SHAPES = {
    (0.0, 0): "constant",
    (1.0, 0): "increasing",
    (-1.0, 0): "decreasing",
    (-1.0, 1): "bathtub",
    (1.0, 1): "hump",
    (1.0, 2): "hump, then bathtub",
}


@dataclass(frozen=True, repr=False, eq=False)
class MarginEstimate(Plottable, InformationCriteria):
    """One fitted margin, as `mwd.estimate` returns it.

    Attributes
    ----------
    dist : frozen mwd, or one of its siblings
    params : MarginParams
        ``(a, b, lam, loc, scale)``, as from `mwd.fit`.

    Examples
    --------
    >>> from scipy_mwd import datasets, mwd
    >>> estimate = mwd.estimate(datasets.aarset())
    >>> estimate.hazard_shape, round(estimate.median, 1)
    ('bathtub', 45.2)
    """

    dist: FrozenMargin
    params: MarginParams
    _fit: MarginFitRecord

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
        return self._fit.units.size

    @property
    def n_censored(self) -> int:
        return self._fit.units.n_censored

    @property
    def n_dropped(self) -> int:
        """The number of missing values that ``nan_policy="omit"`` left out."""
        return self._fit.columns.n_dropped

    @property
    def n_params(self) -> int:
        """The number of parameters that were estimated."""
        family, profiled = self._fit.family, self._fit.profiled
        # With b = 0, a change of loc is only a change of a.
        is_redundant = profiled == "loc" and family.b == 0 and family.a is None
        return family.free_count + (profiled is not None and not is_redundant)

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
    def characteristic_life(self) -> float:
        """The age by which 63.2% have failed: Weibull's eta, if lam is 0."""
        return self._landmarks[0]

    @property
    def median(self) -> float:
        """The age by which half have failed."""
        return self._landmarks[1]

    @property
    def mean(self) -> float:
        """The mean life."""
        return self._landmarks[2]

    @cached_property
    def _landmarks(self) -> list[float]:
        return landmarks(self._fit.margin.moved(self._fit.loc, self._fit.scale))

    @cached_property
    def _hazard(self) -> tuple[str, Array]:
        """The hazard's shape, and the times at which it turns."""
        margin, link = self._fit.margin, self._fit.family.link
        eta = link.eta(np.linspace(-_HAZARD_REACH, _HAZARD_REACH, 4001))
        z = margin.standardize(margin.quantile(eta[None]))[0]
        with np.errstate(all="ignore"):
            trend, turns = link.hazard_turns(margin.b[0], margin.lam[0], z, eta)
        placed = margin.moved(self._fit.loc, self._fit.scale)
        shape = _HAZARD_SHAPES.get((trend, len(turns)), "rising and falling in turn")
        return shape, placed.loc + placed.scale * turns

    @property
    def hazard_shape(self) -> str:
        """One of "increasing", "decreasing", "constant" and "bathtub".

        The siblings of `mwd` also have "hump", and "hump, then bathtub". Theirs is judged
        between the quantiles 1e-6 and 1 - 1e-6.
        """
        return self._hazard[0]

    @property
    def hazard_minimum(self) -> float | None:
        """The time at which a bathtub hazard is lowest; None for other shapes."""
        shape, turns = self._hazard
        return float(turns[-1]) if shape.endswith("bathtub") else None

    @property
    def family(self) -> str:
        """The name of the family that was fitted, as ``margins=`` takes it."""
        return self._fit.family.name

    @cached_property
    def support(self) -> Mapping[str, float]:
        """Each candidate family's likelihood, over that of the most likely."""
        models = self._fit.spec.models
        losses = CandidateFits(self._fit.units, Specification(models)).loss[:, 0]
        return FrozenMapping(support(losses, groups_of(models)["strength"]))

    @property
    def probability_below_zero(self) -> float:
        """The fit's P(X <= 0). A fit with b = 0 covers the whole line."""
        margin = self._fit.margin.moved(self._fit.loc, self._fit.scale)
        return chance_below_zero(margin)

    def weibull_test(self) -> SignificanceResult:
        """Test lam = 0, for `mwd` the plain Weibull, by the ratio of maximised likelihoods.

        lam = 0 is on the boundary, so under it the statistic is 0 half of the time and
        chi-squared with one degree of freedom otherwise.

        Returns
        -------
        SignificanceResult
            With `statistic` and `pvalue`.

        See Also
        --------
        compare

        Notes
        -----
        The value 0 is on the boundary of lam's range, so the chi-squared p-value is halved
        [1]_.

        References
        ----------
        .. [1] S. G. Self and K.-Y. Liang, "Asymptotic properties of maximum likelihood
               estimators and likelihood ratio tests under nonstandard conditions", Journal
               of the American Statistical Association 82, 605-610, 1987.

        Examples
        --------
        >>> from scipy_mwd import datasets, mwd
        >>> estimate = mwd.estimate(datasets.aarset())
        >>> print(f"{estimate.weibull_test().pvalue:.0e}")
        7e-08
        """
        family = self._fit.family
        if family.lam is not None or family.b == 0 or self._fit.profiled:
            raise ValueError(
                "weibull_test needs lam free, b not held at 0, and loc held."
            )
        full, plain = (
            fit_margins(self._fit.sample, "mle", held)
            for held in (family, family._replace(lam=0.0))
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

    @filled
    def likelihood_ci(
        self,
        confidence_level: float = 0.95,
        alternative: Alternative = "two-sided",
        n_resamples: int = 200,
        *,
        quantiles: ArrayLike | None = None,
        times: ArrayLike | None = None,
        shapes: bool = False,
        tails: bool | None = False,
        groups: RowValues = None,
        block_size: int | None = None,
        rng: options.Seed = None,
        workers: Workers = 1,
        progress: bool | None = None,
    ) -> Intervals:
        """Give calibrated profile-likelihood limits, which hold with few failures too.

        Parameters
        ----------
        %(confidence_level)s
        %(alternative)s
        n_resamples : int
            New samples for each limit; a tail needs none. 0 gives the uncalibrated limits.
        quantiles : sequence of float, optional
            Probabilities. Without these, `times` or `shapes`, it gives the B10 life.
        %(times)s
        shapes : bool
            Give limits for "a", "b", "lam" and "log_a", from the whole sample. Prefer them
            to the asymptotic ones where b or lam is near 0.
        tails : bool
            Fit only the values nearest to each quantile or age, and censor the others.
        %(groups)s
        %(block_size)s
        %(data/rng)s
        %(workers)s
        %(progress)s

        Returns
        -------
        Intervals
            A side on which the data set no limit is 0, 1 or infinite; `notes` says so.

        See Also
        --------
        analyze_margin : The same by the tails, with every family as a candidate.

        Notes
        -----
        These are profile likelihood limits [1]_, whose cutoff is calibrated on new samples.
        For a textbook family and a complete sample they are exact [2]_.

        References
        ----------
        .. [1] W. Q. Meeker and L. A. Escobar, "Statistical Methods for Reliability Data",
               Wiley, 1998.
        .. [2] J. F. Lawless, "Statistical Models and Methods for Lifetime Data", 2nd
               edition, Wiley, 2003.

        Examples
        --------
        >>> from scipy_mwd import datasets, mwd
        >>> ci = mwd.estimate(datasets.aarset()).likelihood_ci(n_resamples=0, times=[50])
        >>> print(f"{ci['R(50)'].low:.3f} to {ci['R(50)'].high:.3f}")
        0.333 to 0.567
        >>> ci = mwd.estimate(datasets.aarset()).likelihood_ci(shapes=True)
        >>> print(f"{ci['b'].low:.1f} to {ci['b'].high:.1f}")
        0.2 to 0.6
        """
        self._require_refittable("likelihood_ci")
        level = options.level(confidence_level, alternative)
        run = options.calibration_run(n_resamples, rng, workers, progress)
        inference = MarginInference.checked(self._fit, quantiles, times)
        inference = replace(inference, shapes=bool(shapes)).or_b10()
        dataset = inference.dataset(groups, block_size)
        return inference.likelihood(inference.analysis(dataset, tails, level, run))

    def cov_params(self, *, log_a: bool = False) -> Array:
        """Give the large-sample covariance matrix of (a, b, lam).

        Its diagonal has the squares of the standard errors of `asymptotic_ci`. A
        parameter that was held has zeros.

        Parameters
        ----------
        log_a : bool
            Put log a in the place of a. That is nearer to normal, and its variance is
            within the range of floats in any units.

        Returns
        -------
        ndarray of shape (3, 3)

        See Also
        --------
        asymptotic_ci

        Examples
        --------
        >>> from scipy_mwd import datasets, mwd
        >>> covariance = mwd.estimate(datasets.aarset()).cov_params()
        >>> print(f"{covariance[1, 1] ** 0.5:.3f}")
        0.113
        """
        self._require_refittable("cov_params")
        return MarginInference.checked(self._fit, None, None).cov_params(log_a=log_a)

    @filled
    def asymptotic_ci(
        self,
        confidence_level: float = 0.95,
        *,
        alternative: Alternative = "two-sided",
        quantiles: ArrayLike | None = None,
        times: ArrayLike | None = None,
    ) -> Intervals:
        """Give large-sample intervals for "a", "b", "lam", "log_a", quantiles and times.

        With few failures they can be far off: prefer `likelihood_ci`.

        Parameters
        ----------
        %(confidence_level)s
        %(alternative)s
        %(quantiles)s
        %(times)s

        Returns
        -------
        Intervals

        See Also
        --------
        likelihood_ci, bootstrap_ci

        Notes
        -----
        The covariance is the inverse of the observed information [1]_, or a sandwich for
        least squares. The limits of a and of quantiles are built on the log scale.

        References
        ----------
        .. [1] W. Q. Meeker and L. A. Escobar, "Statistical Methods for Reliability Data",
               Wiley, 1998.

        Examples
        --------
        >>> from scipy_mwd import datasets, mwd
        >>> estimate = mwd.estimate(datasets.aarset())
        >>> ci = estimate.asymptotic_ci(quantiles=[0.1])
        >>> print(f"{ci['B10'].low:.2f} to {ci['B10'].high:.2f}")
        0.74 to 16.40
        """
        level = options.level(confidence_level, alternative)
        self._require_refittable("asymptotic_ci")
        return MarginInference.checked(self._fit, quantiles, times).asymptotic(level)

    @filled
    def bootstrap_ci(
        self,
        n_resamples: int = 2000,
        *,
        confidence_level: float = 0.95,
        alternative: Alternative = "two-sided",
        quantiles: ArrayLike | None = None,
        times: ArrayLike | None = None,
        method: BootstrapMethod = "percentile",
        statistic: Callable[[FrozenMargin], float] | None = None,
        resampling: Resampling | None = None,
        groups: RowValues = None,
        block_size: int | None = None,
        rng: options.Seed = None,
        workers: Workers = 1,
        progress: bool | None = None,
    ) -> Intervals:
        """Give bootstrap intervals for the parameters, `quantiles` and `times`.

        For a bound to act on, prefer `likelihood_ci`.

        Parameters
        ----------
        n_resamples : int
            The number of replicates.
        %(confidence_level)s
        %(alternative)s
        %(quantiles)s
        %(times)s
        method : {"percentile", "basic", "bca"}
            How the limits are taken from the replicates.
        statistic : callable, optional
            Any function that takes the frozen distribution and gives one finite number.
            Its limits have the key "statistic".
        resampling : {"parametric", "pairs"}, optional
            The first is the default for complete data. Censored data use "pairs": each unit
            is resampled with its censoring, which no model describes. So do `counts` of over
            5000 units, whose cost then follows the rows.
        %(groups)s
        %(block_size)s
        %(rng)s
        %(workers)s
        %(progress)s

        Returns
        -------
        Intervals

        See Also
        --------
        likelihood_ci, scipy.stats.bootstrap

        Notes
        -----
        Each replicate is refitted by the same method. One that fails is counted, and is not
        drawn again. BCa [1]_ takes its acceleration from a jackknife.

        References
        ----------
        .. [1] B. Efron, "Better bootstrap confidence intervals", Journal of the American
               Statistical Association 82, 171-185, 1987.

        Examples
        --------
        >>> from scipy_mwd import datasets, mwd
        >>> estimate = mwd.estimate(datasets.aarset())
        >>> ci = estimate.bootstrap_ci(500, times=[50], rng=1)
        >>> print(f"{ci['R(50)'].low:.1f} to {ci['R(50)'].high:.1f}")
        0.3 to 0.6
        """
        self._require_refittable("bootstrap_ci")
        level = options.level(confidence_level, alternative)
        run = options.run(n_resamples, rng, workers, progress)
        inference = MarginInference.checked(self._fit, quantiles, times)
        dataset = inference.dataset(groups, block_size)
        if statistic is not None:
            statistic = partial(
                _of_margin, self._fit, options.function("statistic", statistic)
            )
        return inference.bootstrap(dataset, resampling, level, method, run, statistic)

    @filled
    def goodness_of_fit(
        self,
        n_resamples: int = 2000,
        *,
        rng: options.Seed = None,
        workers: Workers = 1,
        progress: bool | None = None,
    ) -> MarginGoodness:
        """Test the fit, with p-values from refitting samples of the fitted model.

        Censored data are compared with their Kaplan-Meier or Turnbull estimate, and the new
        samples are censored as they were.

        Parameters
        ----------
        n_resamples : int
            The number of new samples.
        %(rng)s
        %(workers)s
        %(progress)s

        Returns
        -------
        MarginGoodness
            The tests `ad`, `cvm` and `ks`, each with a `statistic` and a `pvalue`.

        See Also
        --------
        compare, scipy.stats.goodness_of_fit

        Notes
        -----
        The p-values come from refitting samples of the fitted model [1]_, which are rounded
        and censored as the data were.

        References
        ----------
        .. [1] W. Stute, W. González Manteiga and M. Presedo Quindimil, "Bootstrap based
               goodness-of-fit-tests", Metrika 40, 243-256, 1993.

        Examples
        --------
        >>> from scipy_mwd import datasets, mwd
        >>> estimate = mwd.estimate(datasets.aarset())
        >>> estimate.goodness_of_fit(200, rng=1).ad.pvalue < 0.05
        True
        """
        self._require_refittable("goodness_of_fit")
        run, fit = options.run(n_resamples, rng, workers, progress), self._fit
        data = fit.sample.expanded() if fit.units.is_complete else fit.units.pooled()
        if reason := obstacle(data):
            raise ValueError(
                f"goodness_of_fit cannot test this sample, since {reason}. Judge the fit "
                "with plot()."
            )
        observed, null = against_null(data, fit.margin, fit.spec, run)
        return MarginGoodness.of(observed, null, run.n_resamples)

    def _blocks(self, digits: int) -> list[Block]:
        def number(value: float) -> str:
            return rounding.number(value, digits)

        title = capitalized(self._fit.family.title)
        title += f" fit by {self.method} to {self.name}: {self.n} values"
        if self.n_censored:
            title += f", {self.n_censored} censored"
        if self._fit.units.entry is not None:
            title += ", with late entry"
        if idle := self._fit.columns.n_idle:
            title += f" (and {counted(idle, 'row')} with no unit at risk)"
        if self.n_dropped:
            title += f" ({self.n_dropped} missing dropped)"
        cells = self.params._asdict()
        placed = self._fit.margin.moved(self._fit.loc, self._fit.scale)
        textbook = textbook_of(placed) if self._fit.family.is_textbook else None
        if textbook:
            cells = usual_parameters(textbook, placed)
        elif not representable(self.log_a):
            cells = {"log a (scale 1)": self.log_a, **cells}
        elif self.params[3:] == (0, 1):
            del cells["loc"], cells["scale"]
        cells |= {"log-likelihood": self.loglik, "AIC": self.aic, "BIC": self.bic}
        shape = self.hazard_shape
        article = "a " if shape.startswith(("hump", "bathtub")) else ""
        remarks = f"The hazard is {article}{shape}"
        if self.hazard_minimum is not None:
            remarks += f", lowest at {number(self.hazard_minimum)}"
        remarks += "."
        if not textbook and (law := textbook_law(placed, digits)):
            remarks += f" The fit is {law}."
        if self.params.b == 0:
            remarks += (
                f" {'The' if textbook else 'With b = 0 the'} distribution covers the "
                "whole line: it puts "
                f"probability {number(self.probability_below_zero)} below zero."
            )
        table = TextTable(
            list(cells), [[number(value) for value in cells.values()]], labels=0
        )
        lives = (
            f"The median is {number(self.median)}, the mean {number(self.mean)} and "
            f"B63.2 {number(self.characteristic_life)}."
        )
        return [title, table, f"{lives} {remarks}"]


def _of_margin(
    fit: MarginFitRecord, statistic: Callable[[FrozenMargin], float], margin: Margin
) -> float:
    # That module imports this one, since its distributions give these estimates.
    from scipy_mwd._margin.distribution import DISTRIBUTIONS

    family = DISTRIBUTIONS[LINKS.index(margin.link.first)]
    return statistic(family.freeze(*hand_out(margin.moved(fit.loc, fit.scale))))


def fit_of(estimate: MarginEstimate) -> MarginFitRecord:
    return estimate._fit


def among_rivals(estimate: MarginEstimate, families: Families) -> MarginEstimate:
    """Give an estimate whose likelihood limits and bootstraps allow for these families."""
    return replace(estimate, _fit=estimate._fit._replace(rivals=families))
