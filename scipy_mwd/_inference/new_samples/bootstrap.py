"""Refit many new samples. A statistic gives one row per fit that converged."""

from collections.abc import Callable
from functools import partial
from typing import Any, NamedTuple, Protocol

import numpy as np

from scipy_mwd._batch import Array, concatenate, count_of, rows_per_chunk, take
from scipy_mwd._estimation.candidates import fit_best
from scipy_mwd._estimation.estimators import Specification
from scipy_mwd._estimation.pair_data import Data
from scipy_mwd._formulas.copulas.copula import Copula
from scipy_mwd._inference.jobs import Run, split
from scipy_mwd._inference.limits import Replicates
from scipy_mwd._inference.new_samples.schemes import Scheme, Units
from scipy_mwd._inference.quantities import pair_values

# For a replicate's R. The estimate of the error is cautious: the true one is near 1e-8.
_REPLICATE_RTOL = 1e-4


class Statistic(Protocol):
    def __call__(self, data: Any, /) -> Array: ...


class Refit(NamedTuple):
    """The working values of each sample's most likely model."""

    spec: Specification
    values: Callable[[Any], Array]

    @classmethod
    def of_pair(cls, spec: Specification, like: Copula) -> "Refit":
        """Give θ in the terms of the family of `like`."""
        return cls(spec, partial(pair_values, rtol=_REPLICATE_RTOL, like=like))

    def __call__(self, data: Data) -> Array:
        fits = fit_best(data, self.spec)
        return self.values(take(fits.model, fits.converged))


def _refit(
    scheme: Scheme, statistic: Statistic, count: int, rng: np.random.Generator
) -> Array:
    return concatenate([statistic(batch) for batch in scheme.draw(count, rng)])


def replicate(scheme: Scheme, statistic: Statistic, run: Run) -> Array:
    """Give the statistic of the run's new samples, less those whose fit failed."""
    task = partial(_refit, scheme, statistic)
    chunks = split(task, run.n_resamples, rows_per_chunk(scheme.n), run.seed)
    values: Array = concatenate(run.runner.run(chunks))
    return values[np.isfinite(values).all(axis=1)]


class ResamplingPlan(NamedTuple):
    """What a bootstrap draws. BCa's jackknife leaves out each of `units` in turn."""

    name: str
    scheme: Scheme
    units: Units

    def replicates(
        self, statistic: Statistic, centre: Array, run: Run, *, with_jackknife: bool
    ) -> Replicates:
        values = replicate(self.scheme, statistic, run)
        if not with_jackknife:
            return Replicates(centre, values)
        left_out, asked = [], 0
        for batch in self.units.left_out():
            left_out.append(statistic(batch))
            asked += count_of(batch)
        jackknife = concatenate(left_out)
        return Replicates(centre, values, jackknife, asked - len(jackknife))
