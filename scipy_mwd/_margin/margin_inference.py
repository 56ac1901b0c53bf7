"""The quantiles and ages that are asked of one margin."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace
from functools import partial
from itertools import compress

import numpy as np
from scipy.special import expit

from scipy_mwd._batch import Array, quiet
from scipy_mwd._formulas.margin import Margin
from scipy_mwd._inference.covariance import Errors
from scipy_mwd._inference.dataset import Dataset
from scipy_mwd._inference.limits import (
    FAILURE,
    LOG,
    MARGIN_QUANTITIES,
    NONNEGATIVE,
    REAL,
    SURVIVAL,
    Quantity,
    Scale,
    has_shapes,
    life_name,
    life_values,
    names_at,
)
from scipy_mwd._inference.record import Analysis
from scipy_mwd._inference.resampling import Refit
from scipy_mwd._input import options
from scipy_mwd._input.findings import Finding, warning
from scipy_mwd._input.reading import margin_dataset
from scipy_mwd._margin.fitting_a_margin import MarginFitRecord
from scipy_mwd._results.inference import Inference
from scipy_mwd._results.intervals import Intervals
from scipy_mwd._results.model_words import one_family_note
from scipy_mwd._types import RowValues
from scipy_mwd._wording import listed

# An age is far beyond the data at this factor, or with this few units expected past it.
_FAR_FACTOR, _FEW_EXPECTED = 1.5, 0.1


@dataclass(frozen=True)
class MarginInference(Inference):
    fit: MarginFitRecord
    probabilities: list[float]
    times: list[float]
    # Whether likelihood limits are wanted for the shapes.
    shapes: bool = False

    @classmethod
    def checked(
        cls, fit: MarginFitRecord, quantiles: object, times: object
    ) -> "MarginInference":
        ages = [options.number("times", time) for time in options.as_list(times)]
        if early := [age for age in ages if age <= fit.loc]:
            raise ValueError(f"times must lie above {fit.loc:g}, but has {early[0]:g}.")
        return cls(
            fit.margin,
            fit.spec,
            fit,
            [options.probability("quantiles", p) for p in options.as_list(quantiles)],
            ages,
        )

    def or_b10(self) -> "MarginInference":
        """If no quantile, time or shape was asked for, ask for the B10 life."""
        is_asked = self.probabilities or self.times or self.shapes
        return self if is_asked else replace(self, probabilities=[0.1])

    @property
    def _etas(self) -> Array:
        return self.fit.family.link.eta_of_probability(np.array(self.probabilities))

    @property
    def _ages(self) -> Array:
        return np.asarray((np.array(self.times) - self.fit.loc) / self.fit.scale)

    @property
    def _values(self) -> Callable[[Margin], Array]:
        probabilities = np.array(self.probabilities)
        return partial(life_values, probabilities=probabilities, ages=self._ages)

    def _moved(self, scale: Scale) -> Scale:
        """Go from the fit's axis to the data's."""
        return scale.moved(self.fit.loc, self.fit.scale)

    def _quantities(self, positive: Array, scale: Scale) -> dict[str, Quantity]:
        wanted = dict(MARGIN_QUANTITIES)
        for k, probability in enumerate(self.probabilities):
            life = self._moved(scale if positive[k] else REAL)
            wanted[life_name(probability)] = Quantity(3 + k, life)
        for k, time in enumerate(self.times, 3 + len(self.probabilities)):
            survival, failure = names_at(time)
            wanted[survival] = Quantity(k, SURVIVAL)
            wanted[failure] = Quantity(k, FAILURE, sign=-1)
        return wanted

    @quiet
    def extrapolations(self) -> Iterator[Finding]:
        fit, units = self.fit, self.fit.units
        ages = np.r_[fit.margin.quantile(self._etas[None])[0], self._ages]
        etas = fit.margin.eta(ages[None])[0]
        names = [
            *map(life_name, self.probabilities),
            *(names_at(time)[0] for time in self.times),
        ]
        first, last = (
            0.0 if units.entry is None else units.entry.min(),
            units.values.max(),
        )
        expected = units.size * expit(-abs(fit.family.link.logit(etas)))
        is_far = (ages > _FAR_FACTOR * last) | (ages > 0) & (ages < first / _FAR_FACTOR)
        if far := list(compress(names, is_far | (expected < _FEW_EXPECTED))):
            low, high = fit.loc + fit.scale * np.array([units.values.min(), last])
            yield warning(
                "extrapolation",
                f"{listed(far, shown=len(far))} {'lie' if far[1:] else 'lies'} far beyond the "
                f"data, which run from {low:.4g} to {high:.4g}. These data cannot check "
                "the model's tails there: quote a bound, not the estimate."
                + (f" {one_family_note()}" if not fit.rivals else ""),
            )

    def notes(self, ci: Intervals) -> list[str]:
        return [
            f"Warning [{found.code}]: {found.message}"
            for found in self.extrapolations()
        ]

    def dataset(self, groups: RowValues, block_size: int | None) -> Dataset:
        return margin_dataset(self.fit.units, self.fit.columns, groups, block_size)

    @quiet
    def with_errors(self) -> tuple[dict[str, Quantity], Array, Array]:
        covariance, columns = self.fit.covariance(), np.s_[:, 3 : 3 + len(self._etas)]
        values = self._values(self.fit.margin)
        b, lam, lives = values[:, 1:2], values[:, 2:3], values[columns]
        positive = lives > 0
        life_errors = covariance.eta_errors(lives) / np.where(
            positive, b + lam * lives, lam
        )
        ages, margin = self._ages[None], self.fit.margin
        to_log_cumhazard = margin.link.log_cumhazard_curve(margin.eta(ages)).slope
        errors = [
            covariance.shape_errors().standard,
            life_errors,
            covariance.eta_errors(ages) * to_log_cumhazard,
        ]
        values[columns] = np.where(positive, np.log(lives), lives)
        wanted = self._quantities(positive[0], LOG)
        return wanted, values, np.hstack(errors)

    def parameter_errors(self) -> tuple[Array, Errors]:
        return self._values(self.fit.margin)[
            0, :1
        ], self.fit.covariance().shape_errors()

    def replicated(self) -> tuple[dict[str, Quantity], Array, Refit]:
        centre = self._values(self.fit.margin)[0]
        wanted = self._quantities(centre[3:] > 0, NONNEGATIVE)
        if not has_shapes(self.fit.margin, self.fit.rivals):
            wanted = {k: q for k, q in wanted.items() if k not in MARGIN_QUANTITIES}
        return wanted, centre, Refit(self.spec, self._values)

    def asking(self, analysis: Analysis) -> Analysis:
        return replace(
            analysis,
            quantiles=tuple(self.probabilities),
            times=tuple(self.times),
            loc=self.fit.loc,
            scale=self.fit.scale,
            shapes_of=(self.fit.family,) if self.shapes else (),
        )
