"""The quantiles and ages that are asked of one margin, and their three kinds of interval."""

from collections.abc import Iterator
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np

from scipy_mwd._batch import Array, quiet
from scipy_mwd._formulas.margin import cdf, eta_of_probability
from scipy_mwd._inference import quantities
from scipy_mwd._inference.jobs import Runner
from scipy_mwd._inference.limits import Level
from scipy_mwd._inference.new_samples.bootstrap import MarginStatistic
from scipy_mwd._inference.new_samples.model_draws import FromMargin
from scipy_mwd._inference.new_samples.resampling import FromBlocks, FromCounts, Related
from scipy_mwd._inference.profiles.calibration import ProfileInterval
from scipy_mwd._inference.profiles.life_profile import (
    AtAge,
    LifeSubject,
    LogQuantile,
    Quantile,
    Target,
    life_interval,
)
from scipy_mwd._inference.quantities import MARGIN_QUANTITIES, Quantity, Scale
from scipy_mwd._input import options
from scipy_mwd._input.findings import Finding, warning
from scipy_mwd._input.related import read_related, require_calibration
from scipy_mwd._margin.margin_fitting import MarginFit
from scipy_mwd._results.intervals import (
    Intervals,
    from_errors,
    life_name,
    with_lives_moved,
)
from scipy_mwd._results.likelihood_result import Profiled, from_profiles
from scipy_mwd._results.runs import Plan, Run

# Up to this many units are resampled one by one, exactly as if their rows were repeated.
_FEW_UNITS = 5000
# An age is far beyond the data at this factor, or with this few units expected past it.
_FAR_FACTOR, _FEW_EXPECTED = 1.5, 0.1


def _listed(values: Any) -> list[Any]:
    return list(np.atleast_1d(() if values is None else values).tolist())


def _names_at(time: float) -> tuple[str, str]:
    """Name the reliability at an age, and its complement."""
    return f"R({time:.10g})", f"F({time:.10g})"


class Lives(NamedTuple):
    """What is asked of a fit."""

    fit: MarginFit
    probabilities: list[float]
    times: list[float]

    @classmethod
    def checked(cls, fit: MarginFit, quantiles: Any, times: Any) -> "Lives":
        ages = [options.number("times", time) for time in _listed(times)]
        if early := [age for age in ages if age <= fit.loc]:
            raise ValueError(f"times must lie above {fit.loc:g}, but has {early[0]:g}.")
        return cls(
            fit, [options.probability("quantiles", p) for p in _listed(quantiles)], ages
        )

    @property
    def _statistic(self) -> MarginStatistic:
        etas = eta_of_probability(np.array(self.probabilities))
        ages = (np.array(self.times) - self.fit.loc) / self.fit.scale
        return MarginStatistic(self.fit.method, self.fit.fixed, etas, ages)

    def _quantities(self, positive: Array, scale: Scale) -> dict[str, Quantity]:
        wanted = dict(MARGIN_QUANTITIES)
        for k, probability in enumerate(self.probabilities):
            wanted[life_name(probability)] = Quantity(
                3 + k, scale if positive[k] else quantities.REAL
            )
        for k, time in enumerate(self.times, 3 + len(self.probabilities)):
            survival, failure = _names_at(time)
            wanted[survival] = Quantity(k, quantities.SURVIVAL)
            wanted[failure] = Quantity(k, quantities.FAILURE, sign=-1)
        return wanted

    @quiet
    def extrapolations(self) -> Iterator[Finding]:
        fit, units, statistic = self.fit, self.fit.units, self._statistic
        ages = np.r_[fit.margin.quantile(statistic.etas[None])[0], statistic.times]
        etas = fit.margin.eta(ages[None])[0]
        names = [
            *map(life_name, self.probabilities),
            *(_names_at(time)[0] for time in self.times),
        ]
        first, last = (
            0.0 if units.entry is None else units.entry.min(),
            units.values.max(),
        )
        for name, age, eta in zip(names, ages, etas, strict=True):
            expected = units.size * min(cdf(eta), np.exp(-np.exp(eta)))
            if (
                age > _FAR_FACTOR * last
                or 0 < age < first / _FAR_FACTOR
                or expected < _FEW_EXPECTED
            ):
                low, high = fit.loc + fit.scale * np.array([units.values.min(), last])
                yield warning(
                    "extrapolation",
                    f"{name} is for the age {fit.loc + fit.scale * age:.4g}, far "
                    f"beyond the data, which run from {low:.4g} to {high:.4g}. It "
                    "rests on the model's tails, which these data cannot check: quote "
                    "a bound, not the estimate.",
                )

    def _finished(self, intervals: Intervals) -> Intervals:
        notes = [
            f"Warning [{found.code}]: {found.message}"
            for found in self.extrapolations()
        ]
        intervals = with_lives_moved(intervals, self.fit.loc, self.fit.scale)
        return replace(intervals, notes=(*intervals.notes, *notes))

    @quiet
    def asymptotic(self, level: Level) -> Intervals:
        covariance, statistic = self.fit.covariance(), self._statistic
        values, columns = (
            statistic.values(self.fit.margin),
            np.s_[:, 3 : 3 + len(statistic.etas)],
        )
        b, lam, lives = values[:, 1:2], values[:, 2:3], values[columns]
        positive = lives > 0
        life_errors = covariance.eta_errors(lives) / np.where(
            positive, b + lam * lives, lam
        )
        errors = [
            covariance.shape_errors(),
            life_errors,
            covariance.eta_errors(statistic.times[None]),
        ]
        values[columns] = np.where(positive, np.log(lives), lives)
        wanted = self._quantities(positive[0], quantities.LOG)
        return self._finished(from_errors(wanted, values, np.hstack(errors), level))

    def _related(self, groups: Any, block_size: int | None) -> Related | None:
        """Read groups, which label rows, or blocks, which count units."""
        kept = (
            self.fit.columns.kept
            if block_size is None
            else np.ones(self.fit.units.size, dtype=bool)
        )
        related = read_related(kept, groups, block_size)
        counts = self.fit.columns.counts
        if (
            related
            and related.labels is not None
            and counts is not None
            and self.fit.units.counts is None
        ):
            return Related(related.labels.repeat(counts.astype(np.int64)))
        return related

    def _plan(
        self, resampling: str | None, groups: Any, block_size: int | None
    ) -> Plan:
        units, related = self.fit.units, self._related(groups, block_size)
        is_many = units.counts is not None and units.size > _FEW_UNITS
        is_incomplete = units.censored or units.entry is not None
        if resampling is None:
            resampling = "pairs" if is_incomplete or is_many else "parametric"
        if related:
            resampled = related.units(
                units if related.labels is not None else units.expanded()
            )
        else:
            resampled = FromCounts(units) if is_many else FromBlocks(units.expanded())
        plan = Plan.checked(
            FromMargin(self.fit.margin, units.size), resampled, resampling, related
        )
        if is_incomplete and plan.name == "parametric":
            raise ValueError(
                "Censored data, or data with late entry, cannot be drawn from the "
                "model, which does not describe the censoring. Use resampling='pairs'."
            )
        return plan

    def bootstrap(
        self,
        level: Level,
        method: str,
        run: Run,
        scheme: tuple[str | None, Any, int | None],
    ) -> Intervals:
        centre = self._statistic.values(self.fit.margin)[0]
        wanted = self._quantities(centre[3:] > 0, quantities.NONNEGATIVE)
        plan = self._plan(*scheme)
        return self._finished(
            plan.intervals(self._statistic, wanted, centre, level, method, run)
        )

    @quiet
    def likelihood(
        self,
        level: Level,
        run: tuple[int, int | None, Runner],
        groups: Any,
        block_size: int | None,
    ) -> Intervals:
        fit, statistic = self.fit, self._statistic
        related = self._related(groups, block_size)
        require_calibration(related and related.name, run[0])
        units = fit.units if block_size is None else fit.units.expanded()
        probabilities = level.probabilities(MARGIN_QUANTITIES["b"])
        unit = fit.sample.middle().item()

        def search(target: Target) -> ProfileInterval:
            subject = LifeSubject(fit.fixed, target)
            return life_interval(units, subject, probabilities, run, related)

        def life(eta: float) -> Profiled:
            if fit.fixed.b == 0:
                interval = search(Quantile(eta, unit))
                return Profiled(interval, lambda v: unit * v, (-np.inf, np.inf))
            target = LogQuantile(eta, unit)
            return Profiled(search(target), target.natural, (0.0, np.inf))

        names = map(life_name, self.probabilities)
        found = dict(zip(names, map(life, statistic.etas), strict=True))
        for time, age in zip(self.times, statistic.times, strict=True):
            interval, (survival, failure) = search(AtAge(age)), _names_at(time)
            found[survival] = Profiled(
                interval, quantities.SURVIVAL.natural, (0.0, 1.0)
            )
            found[failure] = Profiled(interval, lambda v: cdf(-v), (1.0, 0.0))
        resampling = "parametric" if units.since is None else "pairs"
        other_method = None if fit.method == "mle" else fit.method
        return self._finished(
            from_profiles(
                found,
                level,
                related.name if related else resampling,
                run[0],
                other_method,
            )
        )
