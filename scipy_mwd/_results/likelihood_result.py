"""From the limits of profile likelihoods to `Intervals`, with notes on how they came."""

from collections.abc import Mapping
from typing import Any, NamedTuple

import numpy as np

from scipy_mwd._batch import quiet
from scipy_mwd._estimation.recipes import Recipe
from scipy_mwd._inference.jobs import Run
from scipy_mwd._inference.limits import Level
from scipy_mwd._inference.new_samples.evidence import Evidence
from scipy_mwd._inference.profiles.calibration import LARGE_SAMPLE, Calibration
from scipy_mwd._inference.profiles.interval import (
    ProfileInterval,
    ProfileLimit,
    profile_interval,
)
from scipy_mwd._inference.profiles.measures import Measure
from scipy_mwd._inference.profiles.subject import Subject, stretch
from scipy_mwd._inference.quantities import Scale
from scipy_mwd._input import wording
from scipy_mwd._results.intervals import ByName, ConfidenceInterval, Intervals, Name
from scipy_mwd._results.model_words import candidates_in_words
from scipy_mwd._warnings import CandidateWarning, ResamplingWarning, warn

_MANY_FAILED = 0.25
_FEW_GROUPS = 8


class Profiled(NamedTuple):
    """One quantity: a monotone function of a measure."""

    measure: Measure
    scale: Scale
    # −1 where it falls as the measure rises, as 1 − R does.
    sign: int = 1

    @property
    def ends(self) -> tuple[float, ...]:
        """Its values at the lower and the upper end of the measure."""
        return self.scale.ends[:: self.sign]

    @quiet
    def natural(self, value: float) -> float:
        return float(self.scale.natural(self.sign * stretch(value)))

    def _limit(
        self, side: int, limit: ProfileLimit | None
    ) -> tuple[float, float, float]:
        """Give the limit, its simulation error and its cutoff."""
        if limit is None:
            return self.ends[side > 0], 0.0, np.inf
        value, error = self.ends[limit.way > 0], 0.0
        if not limit.at_end:
            value = self.natural(limit.value)
            nearer = self.natural(limit.value - limit.way * limit.simulation_error)
            error = abs(nearer - value)
        # Rounding must not turn a limit into a certainty.
        if value == self.ends[side < 0]:
            value = float(np.nextafter(value, self.ends[side > 0]))
        return value, error, side * limit.way * limit.cutoff

    def set_by(self, interval: ProfileInterval, width: int) -> tuple[Any, Any]:
        """Name each limit's candidate, by the first `width` of its names."""
        low, high = (
            limit.candidate[:width] if limit and not limit.at_end else None
            for limit in map(interval.limits.get, (-self.sign, self.sign))
        )
        return low, high

    def sides(self, interval: ProfileInterval) -> list[ConfidenceInterval]:
        sides = -self.sign, self.sign
        both = (self._limit(side, interval.limits.get(side)) for side in sides)
        return [
            ConfidenceInterval(*map(float, pair)) for pair in zip(*both, strict=True)
        ]


def _unlimited(name: str, quantity: Profiled, way: int) -> str:
    end = quantity.ends[way > 0]
    where = "beyond the range of floats"
    if np.isfinite(end):
        where = f"as near to {end:g} as floats can tell"
    return (
        f"The data set no {'upper' if way > 0 else 'lower'} limit on {name}: models "
        f"that fit well enough take it {where}."
    )


def _notes(calibrations: list[Calibration], resampling: str | None) -> list[str]:
    notes = []
    if resampling is None:
        notes.append(
            "These limits are uncalibrated, and can be too hopeful in a small sample."
        )
    if any(each.is_quadratic for each in calibrations):
        notes.append(
            f"With over {LARGE_SAMPLE} rows, the calibration drew scores for the "
            "likelihood's quadratic approximation within its bounds, and not whole "
            "samples, so that its cost does not grow with n."
        )
    if (share := min(each.share for each in calibrations)) < 1:
        notes.append(
            f"Each resample had {share:.1%} of the rows, so that the calibration's "
            "cost does not grow with n."
        )
    if failed := sum(each.n_failed for each in calibrations):
        drawn = sum(each.n_drawn for each in calibrations)
        notes.append(
            f"{failed} of the {drawn} new samples could not be fitted, usually for "
            "want of failures or of distinct values. The calibration rests on the "
            "others."
        )
        if failed > _MANY_FAILED * drawn:
            warn(notes[-1], ResamplingWarning)
    if partial := sum(each.n_partial for each in calibrations):
        notes.append(
            f"In {partial} of the new samples a candidate could not be fitted, and the "
            "others stood in."
        )
    return notes


def likelihood_intervals(
    evidence: Evidence,
    recipe: Recipe,
    quantities: Mapping[str, Profiled],
    level: Level,
    run: Run,
) -> Intervals:
    """Search once for each measure, and give the limits of every quantity."""
    if any(evidence.related) and not run.n_resamples:
        raise ValueError(
            f"Only the calibration allows for {evidence.resampling}, and n_resamples=0 "
            "skips it. Leave out one or the other."
        )
    found = {
        measure: profile_interval(Subject(recipe, measure), evidence, level, run)
        for measure in dict.fromkeys(q.measure for q in quantities.values())
    }
    sides: dict[Name, list[ConfidenceInterval]] = {}
    estimates: dict[Name, float] = {}
    notes = []
    for name, quantity in quantities.items():
        interval = found[quantity.measure]
        sides[name] = quantity.sides(interval)
        estimates[name] = quantity.natural(interval.estimate)
        if stretch(interval.estimate) <= quantity.measure.ends[0]:
            estimates[name] = quantity.ends[0]
        notes += [
            _unlimited(name, quantity, limit.way)
            for limit in interval.limits.values()
            if limit.at_end and quantity.sign > 0
        ]
    resampling = evidence.resampling if run.n_resamples else None
    calibrations = [interval.calibration for interval in found.values()]
    notes += _notes(calibrations, resampling)
    if any(evidence.related) and (number := evidence.units().number) < _FEW_GROUPS:
        notes.append(
            f"There are only {number} {resampling}, and that is why the limits are wide: "
            f"more {resampling} would narrow them, and more rows in each would not."
        )
    width = 1 if len(evidence.data.columns()) == 1 else 3
    every = (limit for interval in found.values() for limit in interval.limits.values())
    lost = tuple(
        dict.fromkeys(names[:width] for limit in every for names in limit.lost)
    )
    if lost:
        notes.append(
            f"{wording.counted(len(lost), 'candidate')} could not be fitted at a limit, "
            f"which may therefore be too narrow: {candidates_in_words(lost)}."
        )
        warn(notes[-1], CandidateWarning)
    if recipe.method != "joint" and (recipe.method != "mle" or evidence.data.is_paired):
        notes.append(
            f"The estimate is that of the likelihood, not of the fit by {recipe.method}."
        )
    limits, errors, cutoffs = (
        ByName({name: parts[k] for name, parts in sides.items()}) for k in range(3)
    )
    return Intervals(
        limits,
        ByName(estimates),
        ByName({}),
        *level,
        method="likelihood",
        resampling=resampling,
        n_resamples=run.n_resamples,
        n_failed=sum(each.n_failed for each in calibrations),
        simulation_error=errors,
        cutoff=cutoffs,
        notes=tuple(notes),
        set_by=ByName(
            {name: q.set_by(found[q.measure], width) for name, q in quantities.items()}
        ),
        failed_candidates=lost,
    )
