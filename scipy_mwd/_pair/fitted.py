"""What a pair knows of its data, and the intervals and tests that follow."""

from __future__ import annotations

from collections.abc import Callable, Mapping
from dataclasses import replace
from functools import cached_property, partial
from typing import Any, Self

import numpy as np

from scipy_mwd._batch import Array, take
from scipy_mwd._choices import (
    ROLES,
    Alternative,
    BootstrapMethod,
    PairMethod,
    Resampling,
)
from scipy_mwd._docstrings import filled
from scipy_mwd._estimation import joint
from scipy_mwd._estimation.candidates import groups_of, support
from scipy_mwd._estimation.samples import Sample, samples_of
from scipy_mwd._formulas.pair import Pair
from scipy_mwd._inference.jobs import Workers
from scipy_mwd._input import options
from scipy_mwd._pair import pair_inference
from scipy_mwd._pair.fitting_a_pair import (
    Given,
    PairFitRecord,
    known_families,
    models_like,
)
from scipy_mwd._pair.joint_distribution import JointDistribution, arrays_of
from scipy_mwd._pair.pair_inference import PairInference
from scipy_mwd._results.frozen import FrozenMapping, read_only
from scipy_mwd._results.goodness import InformationCriteria, PairGoodness
from scipy_mwd._results.intervals import Intervals
from scipy_mwd._types import RowValues


class NotFittedError(ValueError, AttributeError):
    """The pair was made by hand, so it has no data."""


class FittedPair(JointDistribution, InformationCriteria):
    _fit: PairFitRecord | None
    # For a fit that no longer has its data: whether they were pairs.
    _was_paired: bool | None = None

    @classmethod
    def _of(
        cls,
        pair: Pair,
        fit: PairFitRecord | None = None,
        given: tuple[Given | None, ...] = (None, None),
        *,
        was_paired: bool | None = None,
    ) -> Self:
        self = cls.__new__(cls)
        vars(self).update(_pair=pair, _given=given, _fit=fit, _was_paired=was_paired)
        return self

    @property
    def _record(self) -> PairFitRecord:
        if self._fit is None:
            raise NotFittedError(
                f"This pair was not fitted to data. Use {type(self).__name__}.fit(x, y)."
            )
        return self._fit

    @property
    def _is_of_occasions(self) -> bool:
        if self._fit is not None:
            return self.paired
        return (
            super()._is_of_occasions if self._was_paired is None else self._was_paired
        )

    @cached_property
    def candidates(self) -> Mapping[str, Self]:
        """The best fit with each candidate copula, by name."""
        fits = {}
        for index, name in enumerate(self._record.spec.models.copula_names):
            record = self._record.with_copula(index)
            if record.losses is None or np.isfinite(record.losses).any():
                pair = take(record.candidates, [record.chosen]) or self._pair
                fits[name] = self._of(pair, record, self._given)
        return FrozenMapping(fits)

    @property
    def families(self) -> tuple[str | None, str | None, str]:
        """The names of the strength's, the stress's and the copula's family.

        A margin that was taken as known, or is a SciPy distribution, has None.
        """
        if self._fit is None:
            strength, stress, _ = models_like(self._pair).names(0)
        else:
            strength, stress, _ = self._fit.spec.models.names(self._fit.chosen)
        return strength, stress, self.copula.name

    @cached_property
    def support(self) -> Mapping[str, Mapping[str, float]]:
        """For "strength", "stress" and "copula": each family's highest likelihood, over
        that of the most likely."""
        spec, losses = self._record.spec, self._record.losses
        if losses is None:
            losses = -np.array([fit.loglik for fit in self.candidates.values()])
        groups = groups_of(spec.models)
        for role, given in zip(ROLES, spec.models.given, strict=True):
            if given:
                del groups[role]
        return FrozenMapping(
            {
                role: FrozenMapping(support(np.fmin(losses, np.inf), rows))
                for role, rows in groups.items()
            }
        )

    @property
    def failed_candidates(self) -> tuple[tuple[str | None, ...], ...]:
        """The candidates that could not be fitted, named as in `families`."""
        spec, losses = self._record.spec, self._record.losses
        return (
            ()
            if losses is None
            else tuple(
                map(spec.models.names, np.flatnonzero(np.isnan(losses)).tolist())
            )
        )

    @property
    def data(self) -> Any:
        """The pairs that were fitted, of shape (n, 2).

        For separate samples, a tuple of the two, with None for a known margin.
        """
        return self._by_column(lambda sample: sample.values)

    @property
    def censored(self) -> Any:
        """Marks the values in `data` that are right-censored."""
        return self._by_column(lambda sample: ~sample.failed())

    def _by_column(self, field: Callable[[Sample], Array]) -> Any:
        data = self._record.data
        if not data.is_paired:
            return tuple(
                sample and read_only(field(sample)[0]) for sample in data.columns()
            )
        return read_only(
            np.concatenate([field(sample) for sample in samples_of(data)]).T
        )

    @property
    def paired(self) -> bool:
        """Whether the data are pairs, and so can show the dependence."""
        return self._record.data.is_paired

    @property
    def names(self) -> tuple[str, ...]:
        """The names of the two columns."""
        return ("x", "y") if self._fit is None else self._fit.labels.names

    @property
    def n(self) -> int:
        """The number of pairs; for separate samples, of all their values."""
        sizes = [sample.size for sample in samples_of(self._record.data)]
        return sizes[0] if self.paired else sum(sizes)

    @property
    def n_dropped(self) -> int:
        """The number of incomplete pairs, or values, that ``nan_policy="omit"`` left out."""
        masks = [self._record.kept] if self.paired else self._record.kept
        left_out = sum(np.count_nonzero(~kept) for kept in masks if kept is not None)
        return int(left_out) - self._record.n_idle

    @property
    def n_params(self) -> int:
        """The number of parameters that were estimated."""
        spec = known_families(self._record.spec, self._pair, self._record.chosen)
        shapes = (
            spec.models.free_count(k)
            for k, given in enumerate(spec.models.given)
            if not given
        )
        return sum(shapes) + spec.models.fits_theta

    @property
    def method(self) -> str:
        return self._record.spec.estimator.method

    @property
    def theta_method(self) -> str:
        return self._record.spec.estimator.theta_method

    @property
    def sample_tau(self) -> float:
        """Kendall's tau-b of the data."""
        self._record.complete_pairs("sample_tau")
        return float(self._record.ranks.tau[0])

    @property
    def theta_tau(self) -> float:
        """The theta that matches `sample_tau`, kept within the limits of the family's fits."""
        return float(self._pair.copula.with_tau(np.array([self.sample_tau])).theta[0])

    @property
    def loglik(self) -> float:
        """The joint log-likelihood at the estimate, whichever method found it."""
        return float(joint.loglik(self._record.data, self._pair)[0])

    @filled
    def likelihood_ci(
        self,
        confidence_level: float = 0.95,
        alternative: Alternative = "two-sided",
        n_resamples: int = 200,
        *,
        shapes: bool = False,
        tails: bool | None = False,
        applications: float = 1,
        weakest_of: float = 1,
        groups: RowValues = None,
        block_size: int | None = None,
        rng: options.Seed = None,
        workers: Workers = 1,
        progress: bool | None = None,
    ) -> Intervals:
        """Give limits for R that allow for doubt about the model, and for a small sample.

        They come from the profile likelihood of R over all of the fit's candidate
        families, calibrated by simulation from the best model at each limit. Whatever
        the fit's method, they start from its data.

        Parameters
        ----------
        %(confidence_level)s
        alternative : {"two-sided", "greater", "less"}
            "greater" gives a lower bound on R, and so an upper bound on 1 - R.
        n_resamples : int
            New samples for each limit; a tail needs none. 0 gives the uncalibrated limits.
        shapes : bool
            Add limits for each fitted margin's shapes, "a1" to "lam2", with its family
            taken as known. They are those of that margin fitted alone.
        tails : bool or None
            Fit only the values nearest to failure, and censor the others. For pairs, all
            three families are then fitted to the ratios x/y, and no copula enters.
            None does so unless a family was named, as `analyze` does.
        %(applications)s
        %(weakest_of)s
        %(groups)s
        %(block_size)s
        %(data/rng)s
        %(workers)s
        %(progress)s

        Returns
        -------
        Intervals
            For "R" and "failure_probability". Where the data set no limit, it is 0 or 1,
            and `notes` says so.

        Raises
        ------
        scipy.stats.FitError
            If the search for a limit fails.

        See Also
        --------
        bootstrap_ci, asymptotic_ci, analyze

        Notes
        -----
        A limit lies where the signed root of the profile likelihood, over all candidates,
        reaches a cutoff. In a small sample that root is biased [1]_. So the cutoff is mean
        + z sd of the roots of new samples; for tails, a formula gives it.

        References
        ----------
        .. [1] O. E. Barndorff-Nielsen, "Inference on full or partial parameters based on
               the standardized signed log likelihood ratio", Biometrika 73, 307-322, 1986.

        Examples
        --------
        >>> from scipy_mwd import datasets, stress_strength
        >>> ci = stress_strength.fit(*datasets.ocmulgee()).likelihood_ci(alternative="greater")
        >>> print(f"R is at least {ci['R'].low:.1f}")
        R is at least 0.6
        """
        level = options.level(confidence_level, alternative)
        run = options.calibration_run(n_resamples, rng, workers, progress)
        service = options.service(applications, weakest_of)
        inference = PairInference.checked(self._pair, self._record).in_service(service)
        inference = replace(inference, shapes=bool(shapes))
        dataset = inference.dataset(groups, block_size)
        return inference.likelihood(inference.analysis(dataset, tails, level, run))

    def cov_params(self, *, log_a: bool = False) -> Array:
        """Give the large-sample covariance matrix of the seven `params`.

        Its diagonal has the squares of the standard errors of `asymptotic_ci`. A
        parameter that was held has zeros.

        Parameters
        ----------
        log_a : bool
            Put log a in the place of a. That is nearer to normal, and its variance is
            within the range of floats in any units.

        Returns
        -------
        ndarray of shape (7, 7)

        See Also
        --------
        asymptotic_ci

        Examples
        --------
        >>> from scipy_mwd import clayton_mwd, datasets
        >>> covariance = clayton_mwd.fit(*datasets.ocmulgee()).cov_params()
        >>> print(f"theta has a standard error of {covariance[6, 6] ** 0.5:.1f}")
        theta has a standard error of 1.2
        """
        return PairInference.checked(self._pair, self._record).cov_params(log_a=log_a)

    @filled
    def asymptotic_ci(
        self,
        confidence_level: float = 0.95,
        *,
        alternative: Alternative = "two-sided",
        n: int | None = None,
        estimator: PairMethod | None = None,
    ) -> Intervals:
        """Give large-sample intervals for the parameters and R.

        The keys are the seven parameters, "R", "failure_probability", "log_a1" and
        "log_a2". The pairs must be independent of each other, and the most likely families
        are taken as known. For a bound on R to act on, prefer `likelihood_ci`,
        above all with fewer than a few hundred pairs, or R near 1.

        Parameters
        ----------
        %(confidence_level)s
        %(alternative)s
        n : int, optional
            Give what a study of this many pairs from this model would. A pair that was not
            fitted needs it.
        estimator : {"mle", "lse", "wlse", "mps", "joint"}, optional
            The method by which that study is fitted.

        Returns
        -------
        Intervals

        See Also
        --------
        likelihood_ci, bootstrap_ci

        Notes
        -----
        Theta and R take the sandwich of the seven estimating equations [1]_, and the limits
        of R are built on the logit scale. A margin's shapes have the intervals that they
        have when it is fitted alone; for a joint fit, those of the joint information.

        References
        ----------
        .. [1] H. Joe, "Asymptotic efficiency of the two-stage estimation method for
               copula-based models", Journal of Multivariate Analysis 94, 401-419, 2005.

        Examples
        --------
        >>> from scipy_mwd import clayton_mwd, datasets
        >>> fit = clayton_mwd.fit(*datasets.ocmulgee())
        >>> ci = fit.asymptotic_ci()
        >>> print(f"{ci['R'].low:.3f} to {ci['R'].high:.3f}")
        0.578 to 0.766
        """
        level = options.level(confidence_level, alternative)
        return PairInference.checked(self._pair, self._fit, n, estimator).asymptotic(
            level
        )

    @filled
    def bootstrap_ci(
        self,
        n_resamples: int = 2000,
        *,
        confidence_level: float = 0.95,
        alternative: Alternative = "two-sided",
        method: BootstrapMethod = "percentile",
        statistic: Callable[[Any], float] | None = None,
        resampling: Resampling | None = None,
        groups: RowValues = None,
        block_size: int | None = None,
        n: int | None = None,
        estimator: PairMethod | None = None,
        rng: options.Seed = None,
        workers: Workers = 1,
        progress: bool | None = None,
    ) -> Intervals:
        """Give intervals from refitting `n_resamples` new samples in the same way.

        A fit with several candidate families chooses again in each sample. Where it
        chooses another, "theta" is the value with the same Kendall's tau in this one.

        For a bound on R to act on, prefer `likelihood_ci`: in small samples with R near
        1, percentile bounds are too hopeful.

        Parameters
        ----------
        n_resamples : int
            The number of replicates.
        %(confidence_level)s
        %(alternative)s
        method : {"percentile", "basic", "bca"}
            How the limits are taken from the replicates.
        statistic : callable, optional
            Any function that takes a pair and gives one finite number. Its limits have
            the key "statistic".
        resampling : {"parametric", "pairs"}
            Draw from the model, censored as the data were, or from the data's own rows.
            The first is the default, except for left- or interval-censored samples.
        %(groups)s
        %(block_size)s
        n : int, optional
            Give what a study of this many pairs from this model would. A pair that was not
            fitted needs it.
        estimator : {"mle", "lse", "wlse", "mps", "joint"}, optional
            The method by which that study is fitted.
        %(rng)s
        %(workers)s
        %(progress)s

        Returns
        -------
        Intervals
            With the keys of `asymptotic_ci`, less the shapes of a margin that may have
            more than one link.

        Warns
        -----
        ResamplingWarning
            If a replicate could not be fitted. `n_failed` counts them.

        See Also
        --------
        likelihood_ci, scipy.stats.bootstrap

        Notes
        -----
        Each replicate is refitted as the data were, the choice of family included. One that
        fails is counted, and is not drawn again. BCa [1]_ takes its acceleration from a
        jackknife.

        References
        ----------
        .. [1] B. Efron, "Better bootstrap confidence intervals", Journal of the American
               Statistical Association 82, 171-185, 1987.

        Examples
        --------
        >>> from scipy_mwd import clayton_mwd, datasets
        >>> fit = clayton_mwd.fit(*datasets.ocmulgee())
        >>> ci = fit.bootstrap_ci(500, method="bca", rng=1)
        >>> print(f"{ci['R'].low:.1f} to {ci['R'].high:.1f}")
        0.5 to 0.8

        The joint return period of two floods, in years; and the reliability of a system
        that needs two of four such parts, each under a load of its own:

        >>> from scipy import stats
        >>> ci = fit.bootstrap_ci(200, statistic=lambda pair: 1 / pair.sf([60, 60]), rng=1)
        >>> ci["statistic"].low < 1 / fit.sf([60, 60]) < ci["statistic"].high
        np.True_
        >>> def two_of_four(pair):
        ...     return stats.binom.sf(1, 4, pair.reliability())
        >>> ci = fit.bootstrap_ci(200, statistic=two_of_four, rng=1)
        >>> print(f"{ci.estimate['statistic']:.1f}")
        0.9
        """
        level = options.level(confidence_level, alternative)
        inference = PairInference.checked(self._pair, self._fit, n, estimator)
        dataset = inference.dataset(groups, block_size)
        run = options.run(n_resamples, rng, workers, progress)
        if statistic is not None:
            statistic = partial(
                _of_arrays,
                type(self),
                self._is_of_occasions,
                options.function("statistic", statistic),
            )
        return inference.bootstrap(dataset, resampling, level, method, run, statistic)

    @filled
    def goodness_of_fit(
        self,
        n_resamples: int = 2000,
        *,
        confidence_level: float = 0.95,
        rng: options.Seed = None,
        workers: Workers = 1,
        progress: bool | None = None,
    ) -> PairGoodness:
        """Test both margins and the copula, by refitting samples of the fitted model.

        Parameters
        ----------
        n_resamples : int
            The number of new samples.
        confidence_level : float
            For the interval of the plain share of pairs.
        %(rng)s
        %(workers)s
        %(progress)s

        Returns
        -------
        PairGoodness
            `strength` and `stress` hold the tests `ad`, `cvm` and `ks`, and `copula` is one
            test. Each has a `statistic` and a `pvalue`. `observed` is the share of pairs.

        See Also
        --------
        compare, scipy.stats.goodness_of_fit

        Notes
        -----
        The p-values come from refitting samples of the fitted model [1]_, which are given
        the data's own ties. The copula's statistic is the Cramér-von Mises distance from
        the empirical copula [2]_.

        References
        ----------
        .. [1] W. Stute, W. González Manteiga and M. Presedo Quindimil, "Bootstrap based
               goodness-of-fit-tests", Metrika 40, 243-256, 1993.
        .. [2] C. Genest, B. Rémillard and D. Beaudoin, "Goodness-of-fit tests for copulas:
               a review and a power study", Insurance: Mathematics and Economics 44,
               199-213, 2009.

        Examples
        --------
        >>> from scipy_mwd import clayton_mwd, datasets
        >>> fit = clayton_mwd.fit(*datasets.ocmulgee())
        >>> fit.goodness_of_fit(200, rng=1).strength.ad.pvalue > 0.05
        True
        """
        level = options.level(confidence_level, "two-sided")
        run = options.run(n_resamples, rng, workers, progress)
        return pair_inference.goodness_of_fit(self._pair, self._record, level, run)


def _of_arrays(
    kind: type[FittedPair], paired: bool, statistic: Callable[[Any], float], pair: Pair
) -> float:
    return statistic(kind._of(pair, was_paired=paired))


def record_of(model: FittedPair) -> PairFitRecord | None:
    """Give what the fit remembers, or None for a pair that was made by hand."""
    return model._fit


def inference_of(pair: FittedPair) -> PairInference:
    return PairInference.checked(arrays_of(pair), record_of(pair))
