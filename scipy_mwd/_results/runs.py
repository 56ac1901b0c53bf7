"""The bootstrap's options and bookkeeping, shared by margins and pairs."""

from collections.abc import Mapping
from dataclasses import replace
from typing import NamedTuple

from scipy.stats import FitError

from scipy_mwd._batch import Array
from scipy_mwd._inference.jobs import Runner, Workers
from scipy_mwd._inference.limits import BOOTSTRAP_METHODS, Level, Replicates
from scipy_mwd._inference.new_samples.bootstrap import Statistic, jackknife, replicate
from scipy_mwd._inference.new_samples.resampling import (
    Related,
    Scheme,
    Units,
)
from scipy_mwd._inference.quantities import Quantity
from scipy_mwd._input import options
from scipy_mwd._results.intervals import Intervals, from_replicates
from scipy_mwd._warnings import ResamplingWarning, warn

RESAMPLINGS = ("parametric", "pairs")


class Run(NamedTuple):
    """How many samples to draw, from which seed, and where."""

    n_resamples: int
    seed: int
    runner: Runner

    @classmethod
    def checked(
        cls,
        n_resamples: int,
        rng: options.Seed,
        workers: Workers,
        progress: bool | None,
    ) -> "Run":
        count = options.count("n_resamples", n_resamples, 2)
        return cls(count, options.seed(rng), options.runner(workers, progress))

    def replicates(self, scheme: Scheme, statistic: Statistic) -> Array:
        values = replicate(scheme, statistic, *self)
        if len(values) < 2:
            raise FitError(
                f"Only {len(values)} of {self.n_resamples} resamples could be fitted. "
                "The sample is too small or too tied to resample."
            )
        if failed := self.n_resamples - len(values):
            warn(
                f"{failed} of {self.n_resamples} resamples could not be fitted, usually "
                "for want of distinct values. The result rests on the others; n_failed "
                "has the count.",
                ResamplingWarning,
            )
        return values


class Plan(NamedTuple):
    """What to resample. BCa's jackknife leaves out the groups of `units`."""

    name: str
    scheme: Scheme
    units: Units

    @classmethod
    def checked(
        cls, model: Scheme, units: Units, resampling: str, related: Related | None
    ) -> "Plan":
        """`units` already follow `related`, which overrides `resampling`."""
        resampling = options.choice("resampling", resampling, RESAMPLINGS)
        if related:
            return cls(related.name, units, units)
        return cls(resampling, model if resampling == "parametric" else units, units)

    def intervals(
        self,
        statistic: Statistic,
        quantities: Mapping[str, Quantity],
        centre: Array,
        level: Level,
        method: str,
        run: Run,
    ) -> Intervals:
        method = options.choice("method", method, BOOTSTRAP_METHODS)
        values = run.replicates(self.scheme, statistic)
        left_out = None
        if method == "bca":
            left_out, is_whole = jackknife(self.units, statistic)
            if not is_whole:
                warn(
                    "Some of the jackknife's samples could not be fitted, so BCa's "
                    "acceleration rests on the others. Prefer method='percentile'.",
                    ResamplingWarning,
                )
        return replace(
            from_replicates(
                quantities, Replicates(centre, values, left_out), level, method
            ),
            resampling=self.name,
            n_resamples=run.n_resamples,
            n_failed=run.n_resamples - len(values),
        )
