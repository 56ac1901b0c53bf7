"""The likelihood interval of one sample: from its cutoffs to its limits."""

from typing import NamedTuple, TypeAlias

import numpy as np
from scipy.stats import FitError

from scipy_mwd._batch import Array
from scipy_mwd._estimation.solver import TOLERANCE
from scipy_mwd._inference.jobs import Run
from scipy_mwd._inference.limits import Level
from scipy_mwd._inference.new_samples.evidence import Evidence
from scipy_mwd._inference.profiles.calibration import (
    Calibration,
    Cutoff,
    by_resampling,
    by_simulation,
    uncalibrated,
)
from scipy_mwd._inference.profiles.envelope import just_ruled_out, outermost
from scipy_mwd._inference.profiles.measures import Measure
from scipy_mwd._inference.profiles.search import FINE
from scipy_mwd._inference.profiles.subject import Subject, Surface

# A candidate's strength, stress and copula.
Names: TypeAlias = tuple[str | None, str | None, str]


# A limit that would move by this many units of the root has jumped.
_JUMP = 0.5


class RuledOut(NamedTuple):
    """A candidate that just misses the cutoff, and whose estimate is well beyond the limit.

    A candidate drops out all at once, so slightly different data would move the limit there.
    """

    candidate: Names
    support: float
    value: float


class ProfileLimit(NamedTuple):
    """On the scale of the compressed measure."""

    # Whether it lies below the estimate (−1) or above (+1).
    way: int
    value: float
    at_end: bool
    cutoff: float
    simulation_error: float
    # The candidate on whose profile it lies, and any that might have reached farther.
    candidate: Names
    lost: tuple[Names, ...]
    ruled_out: RuledOut | None


class ProfileInterval(NamedTuple):
    estimate: float
    # The lower limit (−1) and the upper (+1), if they were asked for.
    limits: dict[int, ProfileLimit]
    calibration: Calibration

    def values(self) -> Array:
        """Give both limits, with an infinite one for an open side."""
        found = {
            side: limit.way * np.inf if limit.at_end else limit.value
            for side, limit in self.limits.items()
        }
        return np.array([found.get(side, side * np.inf) for side in (-1, 1)])


def _limits(
    surface: Surface, estimate: float, cutoffs: dict[int, Cutoff], swap: bool
) -> dict[int, ProfileLimit]:
    roots = np.maximum([cutoff.root for cutoff in cutoffs.values()], 0.0)
    ways, sign = np.array(list(cutoffs), dtype=float), -1 if swap else 1
    place, candidates, at_end, is_lost = outermost(surface, ways, roots)

    def names(candidate: int) -> Names:
        x, y, copula = surface.subject.recipe.names(candidate)
        return (y, x, copula) if swap else (x, y, copula)

    def ruled_out(k: int) -> RuledOut | None:
        rows, supports, values = just_ruled_out(surface, roots[k])
        jumps = ways[k] * (values - place.value[k]) * place.slope[k]
        if at_end[k] or not (jumps > _JUMP).any():
            return None
        far = np.nanargmax(jumps)
        return RuledOut(names(rows[far]), supports[far], sign * values[far])

    return {
        way: ProfileLimit(
            sign * way,
            sign * way * max(way * place.value[k], way * estimate),
            bool(at_end[k]),
            roots[k],
            cutoff.error / place.slope[k],
            names(candidates[k]),
            tuple(map(names, np.flatnonzero(is_lost[k]).tolist())),
            ruled_out(k),
        )
        for k, (way, cutoff) in enumerate(cutoffs.items())
    }


def profile_interval(
    subject: Subject, evidence: Evidence, level: Level, run: Run
) -> ProfileInterval:
    evidence, swap = evidence.in_standard_order(subject.recipe.given)
    if swap:
        subject = Subject(subject.recipe.swapped(), subject.measure.swapped())
    if run.seed is None:
        run = run._replace(seed=evidence.seed())
    surface = subject.surface(evidence.censored(), TOLERANCE)
    if not np.isfinite(surface.loss).any():
        raise FitError("The likelihood has no finite optimum, so there is no interval.")
    best = surface.best()
    estimate = float(best.profile.measure(best.point, FINE.measure / 1000)[0])

    # Exchanging the columns turns logit R into its negative. And a bound at a level
    # below 1/2 lies beyond the estimate: it is the other side's, at the rest of the level.
    sign, sides = -1 if swap else 1, level.by_side()
    ways = {side: sign * (side if p >= 0.5 else -side) for side, p in sides.items()}
    levels = {ways[side]: max(p, 1 - p) for side, p in sides.items()}
    if not run.n_resamples:
        calibration = uncalibrated(levels)
    elif evidence.resampling == "parametric":
        calibration = by_simulation(surface, evidence, levels, run)
    else:
        calibration = by_resampling(surface, evidence, estimate, levels, run)
    found = _limits(surface, estimate, calibration.cutoffs, swap)
    limits = {side: found[way] for side, way in ways.items()}
    return ProfileInterval(sign * estimate, limits, calibration)


def in_order(found: dict[Measure, ProfileInterval]) -> dict[Measure, ProfileInterval]:
    """Widen the limits of several ages or quantiles until they are in the right order.

    Each has its own cutoff and its own tail, so an earlier age could get a lower bound.
    """

    def widest(measure: Measure, side: int) -> ProfileLimit:
        rivals = [found[measure]] + [
            interval
            for other, interval in found.items()
            if type(other) is type(measure) and side * other.rank < side * measure.rank
        ]
        outermost = max(rivals, key=lambda each: side * each.values()[max(side, 0)])
        return outermost.limits[side]._replace(
            ruled_out=found[measure].limits[side].ruled_out
        )

    return {
        measure: interval._replace(
            limits={side: widest(measure, side) for side in interval.limits}
        )
        for measure, interval in found.items()
    }
