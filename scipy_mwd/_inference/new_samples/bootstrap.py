"""Refit many resampled data sets. A statistic gives one row per fit that converged."""

from functools import partial
from typing import Any, NamedTuple, Protocol

import numpy as np

from scipy_mwd._batch import Array, concatenate, count_of, rows_per_chunk, take
from scipy_mwd._estimation.margins import Fixed, fit_margins
from scipy_mwd._estimation.pair_data import PairData
from scipy_mwd._estimation.pairs import fit_pairs
from scipy_mwd._estimation.recipe import Recipe
from scipy_mwd._estimation.sample import Sample
from scipy_mwd._formulas.copulas.copula import Copula
from scipy_mwd._formulas.margin import Margin
from scipy_mwd._inference.jobs import Runner, split
from scipy_mwd._inference.new_samples.resampling import Scheme, Units
from scipy_mwd._inference.quantities import pair_values

# For a replicate's R. The estimate of the error is cautious: the true one is near 1e-8.
_REPLICATE_RTOL = 1e-4


class Statistic(Protocol):
    def __call__(self, data: Any, /) -> Array: ...


class PairStatistic(NamedTuple):
    recipe: Recipe
    # The family in whose terms θ is given.
    like: Copula

    def __call__(self, data: PairData) -> Array:
        fits = fit_pairs(data, self.recipe)
        return pair_values(take(fits.pair, fits.converged), _REPLICATE_RTOL, self.like)


class MarginStatistic(NamedTuple):
    method: str
    fixed: Fixed
    # The η of each quantile that is wanted.
    etas: Array
    # The ages at which the reliability is wanted. Its working value is −η.
    times: Array

    def values(self, margin: Margin) -> Array:
        return np.column_stack(
            [
                *margin.unit_shapes(),
                margin.quantile(self.etas[None]),
                -margin.eta(self.times[None]),
            ]
        )

    def __call__(self, data: Sample) -> Array:
        fits = fit_margins(Sample.of(*data), self.method, self.fixed)
        return self.values(take(fits.margin, fits.converged))


def _refit(
    scheme: Scheme, statistic: Statistic, count: int, rng: np.random.Generator
) -> Array:
    return concatenate([statistic(batch) for batch in scheme.draw(count, rng)])


def replicate(
    scheme: Scheme, statistic: Statistic, count: int, seed: int, runner: Runner
) -> Array:
    """Give the statistic of `count` new samples, less those whose fit failed."""
    task = partial(_refit, scheme, statistic)
    values: Array = concatenate(
        runner.run(split(task, count, rows_per_chunk(scheme.n), seed))
    )
    return values[np.isfinite(values).all(axis=1)]


def jackknife(units: Units, statistic: Statistic) -> tuple[Array, bool]:
    """Give the statistic without each unit in turn, and whether every fit converged."""
    values, asked = [], 0
    for batch in units.left_out():
        values.append(statistic(batch))
        asked += count_of(batch)
    return concatenate(values), sum(map(len, values)) == asked
