"""From the limits of profile likelihoods to `Intervals`, with notes on how they came."""

from collections.abc import Callable, Mapping
from typing import Any, NamedTuple

import numpy as np

from scipy_mwd._inference.limits import Level
from scipy_mwd._inference.profiles.calibration import (
    LARGE_SAMPLE,
    ProfileInterval,
    ProfileLimit,
)
from scipy_mwd._inference.profiles.search import stretch
from scipy_mwd._results.intervals import ByName, ConfidenceInterval, Intervals, Name
from scipy_mwd._warnings import ResamplingWarning, warn

_MANY_FAILED = 0.25


class Profiled(NamedTuple):
    """One quantity: a monotone function of a profile's measure."""

    interval: ProfileInterval
    # Takes the measure as it was before `compress`.
    function: Callable[[Any], Any]
    # Its values at the lower and the upper end of the measure.
    ends: tuple[float, float]

    def natural(self, value: float) -> float:
        return float(self.function(stretch(value)))

    def _limit(self, way: int) -> tuple[float, float, float]:
        """Give the limit, its simulation error and its cutoff."""
        limit: ProfileLimit | None = self.interval.limits.get(way)
        if limit is None or limit.at_end:
            return self.ends[way > 0], 0.0, np.inf if limit is None else limit.cutoff
        value = self.natural(limit.value)
        error = abs(self.natural(limit.value - way * limit.simulation_error) - value)
        other_end = self.ends[way < 0]
        # Rounding must not turn a limit into a certainty.
        if value == other_end:
            value = float(np.nextafter(value, self.ends[way > 0]))
        return value, error, limit.cutoff

    def sides(self) -> list[ConfidenceInterval]:
        ways = (-1, 1) if self.ends[0] < self.ends[1] else (1, -1)
        return [
            ConfidenceInterval(*map(float, pair))
            for pair in zip(*map(self._limit, ways), strict=True)
        ]

    def unlimited(self) -> list[tuple[str, float]]:
        """List the sides that were asked for, and on which the data set no limit."""
        rises = self.ends[0] < self.ends[1]
        return [
            ("upper" if (way > 0) == rises else "lower", self.ends[way > 0])
            for way, limit in sorted(self.interval.limits.items())
            if limit.at_end
        ]


def _notes(
    quantities: Mapping[str, Profiled],
    searches: list[ProfileInterval],
    resampling: str | None,
) -> list[str]:
    notes = [
        f"The data set no {side} limit on {name}: models that fit well enough take it "
        f"as near to {end:g} as floats can tell."
        if np.isfinite(end)
        else f"The data set no {side} limit on {name}: models that fit well enough take it "
        "beyond the range of floats."
        for name, quantity in quantities.items()
        if quantity.ends[0] < quantity.ends[1]
        for side, end in quantity.unlimited()
    ]
    if resampling is None:
        notes.append(
            "These limits are uncalibrated, and can be too hopeful in a small sample."
        )
    if any(search.is_quadratic for search in searches):
        notes.append(
            f"With over {LARGE_SAMPLE} rows, the calibration drew scores for the "
            "likelihood's quadratic approximation within its bounds, and not whole "
            "samples, so that its cost does not grow with n."
        )
    if (share := min(search.share for search in searches)) < 1:
        notes.append(
            f"Each resample had {share:.1%} of the rows, so that the calibration's "
            "cost does not grow with n."
        )
    if failed := sum(search.n_failed for search in searches):
        drawn = sum(search.n_drawn for search in searches)
        notes.append(
            f"{failed} of the {drawn} new samples could not be fitted, usually for "
            "want of failures or of distinct values. The calibration rests on the "
            "others."
        )
        if failed > _MANY_FAILED * drawn:
            warn(notes[-1], ResamplingWarning)
    return notes


def from_profiles(
    quantities: Mapping[str, Profiled],
    level: Level,
    resampling: str,
    n_resamples: int,
    other_method: str | None,
) -> Intervals:
    """`other_method` is that of the fit, if it did not maximise the likelihood."""
    notes = [
        f"The estimate is that of the likelihood, not of the fit by {other_method}."
    ] * bool(other_method)
    searches = list({id(q.interval): q.interval for q in quantities.values()}.values())
    sides: dict[Name, list[ConfidenceInterval]] = {
        name: q.sides() for name, q in quantities.items()
    }
    limits, errors, cutoffs = (
        ByName({name: side[k] for name, side in sides.items()}) for k in range(3)
    )
    kind = resampling if n_resamples else None
    return Intervals(
        limits,
        ByName(
            {name: q.natural(q.interval.estimate) for name, q in quantities.items()}
        ),
        ByName({}),
        *level,
        method="likelihood",
        resampling=kind,
        n_resamples=n_resamples,
        n_failed=sum(search.n_failed for search in searches),
        simulation_error=errors,
        cutoff=cutoffs,
        notes=(*_notes(quantities, searches, kind), *notes),
    )
