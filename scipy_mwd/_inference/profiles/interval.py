"""The likelihood interval of one sample: from its cutoffs to its limits."""

from collections.abc import Callable
from functools import partial
from typing import Any, NamedTuple, TypeAlias

import numpy as np
from scipy.special import ndtri
from scipy.stats import FitError

from scipy_mwd._batch import Array
from scipy_mwd._estimation.pair_data import samples_of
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
from scipy_mwd._inference.profiles.envelope import (
    just_ruled_out,
    outermost,
    signed_roots,
)
from scipy_mwd._inference.profiles.exact import ConditionalLaw, has_exact_limits
from scipy_mwd._inference.profiles.measures import Measure
from scipy_mwd._inference.profiles.search import FINE
from scipy_mwd._inference.profiles.subject import Subject, Surface, stretch

# A candidate's strength, stress and copula; or one margin's family.
Names: TypeAlias = tuple[str | None, ...]


# A limit that would move by this many units of the root has jumped.
_JUMP = 0.5
# On the scale of the compressed measure.
_LONGEST_GAP = 0.1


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
    # The Monte Carlo errors of the cutoff, and of the limit.
    cutoff_error: float
    simulation_error: float
    # The candidate on whose profile it lies, and any that might have reached farther.
    candidate: Names
    lost: tuple[Names, ...]
    ruled_out: RuledOut | None
    # Gives the log of the factor on the first column that would move the limit to a value,
    # if the same model went on setting it.
    log_factor: Callable[[float], float]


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
        own = surface.subject.models.names(candidate)
        return (own[1], own[0], own[2]) if swap else own

    def ruled_out(k: int) -> RuledOut | None:
        rows, supports, values = just_ruled_out(surface, roots[k])
        jumps = ways[k] * (values - place.value[k]) * place.slope[k]
        if at_end[k] or not (jumps > _JUMP).any():
            return None
        far = np.nanargmax(jumps)
        return RuledOut(names(rows[far]), supports[far], sign * values[far])

    def log_factor(k: int, value: float) -> float:
        profile, point = surface.fits(candidates[[k]]).profile, place.point[[k]]
        # The limit lies a little way along the tangent from its model.
        gap = place.value[k] - profile.measure(point, FINE.measure)[0]
        wanted = stretch(sign * value - np.clip(gap, -_LONGEST_GAP, _LONGEST_GAP))
        return sign * profile.of.log_factor(profile.fit, point, float(wanted))

    return {
        way: ProfileLimit(
            sign * way,
            sign * way * max(way * place.value[k], way * estimate),
            bool(at_end[k]),
            roots[k],
            cutoff.error,
            cutoff.error / place.slope[k],
            names(candidates[k]),
            tuple(map(names, np.flatnonzero(is_lost[k]).tolist())),
            ruled_out(k),
            partial(log_factor, k),
        )
        for k, (way, cutoff) in enumerate(cutoffs.items())
    }


def _exact_interval(
    surface: Surface, estimate: float, sides: dict[int, float]
) -> ProfileInterval:
    """Each limit is the measure of the free fit, with η shifted by the exact amount."""
    profile, point, _ = surface.best()
    measure: Any = profile.of
    fit: Any = profile.fit.model(point)
    law = ConditionalLaw.of(samples_of(surface.data)[0], fit)

    def shifted_to(true: float, confidence: float) -> Array:
        return np.asarray(
            point + np.array([true - law.fitted_eta(true, confidence), 0, 0])
        )

    def log_factor(confidence: float, value: float) -> float:
        true = fit.link.eta_of_cumhazard(np.exp(-stretch(np.array([value])))).item()
        return float(
            measure.log_factor(
                profile.fit, shifted_to(true, confidence), stretch(value)
            )
        )

    def limit(side: int, level: float) -> ProfileLimit:
        confidence = level if side < 0 else 1 - level
        if measure.is_probability:
            fitted = fit.eta(np.full((1, 1), measure.age)).item()
            shifted = point + np.array(
                [law.true_eta(fitted, confidence) - fitted, 0, 0]
            )
        else:
            true = fit.link.eta_of_probability(np.array([measure.probability])).item()
            shifted = shifted_to(true, confidence)
        value = float(profile.measure(shifted, FINE.measure)[0])
        way = -1 if value < estimate else 1
        ends = surface.end(np.array([-1, 1]))
        root = abs(signed_roots(surface, np.clip(value, *ends)).signed[0])
        return ProfileLimit(
            way,
            value,
            at_end=bool(way * value >= way * ends[int(way > 0)]),
            cutoff=float(root if np.isfinite(root) else abs(ndtri(level))),
            cutoff_error=0.0,
            simulation_error=0.0,
            candidate=surface.subject.models.names(0),
            lost=(),
            ruled_out=None,
            log_factor=partial(log_factor, confidence),
        )

    limits = {side: limit(side, level) for side, level in sides.items()}
    return ProfileInterval(estimate, limits, Calibration({}, is_exact=True))


def _estimate(surface: Surface) -> float:
    if not np.isfinite(surface.loss).any():
        raise FitError("The likelihood has no finite optimum, so there is no interval.")
    best = surface.best()
    return float(best.profile.measure(best.point, FINE.measure / 1000)[0])


def profile_estimate(subject: Subject, evidence: Evidence) -> float:
    """Give the compressed measure of the most likely candidate."""
    return _estimate(subject.surface(evidence.censored(), TOLERANCE))


def is_exact(subject: Subject, evidence: Evidence) -> bool:
    first, *others = evidence.data.columns()
    if others or first is None or any(evidence.tails) or any(evidence.related):
        return False
    return has_exact_limits(subject.models.margins[0], first)


def profile_interval(
    subject: Subject,
    evidence: Evidence,
    level: Level,
    run: Run,
    cutoff: Cutoff | None = None,
) -> ProfileInterval:
    """A `cutoff` takes the place of the calibration, unless the limits are exact."""
    evidence, swap = evidence.in_standard_order(subject.models.given)
    if swap:
        subject = Subject(subject.models.swapped(), subject.measure.swapped())
    if run.seed is None:
        run = run._replace(seed=evidence.seed())
    surface = subject.surface(evidence.censored(), TOLERANCE)
    estimate = _estimate(surface)

    # Exchanging the columns turns logit R into its negative. And a bound at a level
    # below 1/2 lies beyond the estimate: it is the other side's, at the rest of the level.
    sign, sides = -1 if swap else 1, level.by_side()
    ways = {side: sign * (side if p >= 0.5 else -side) for side, p in sides.items()}
    levels = {ways[side]: max(p, 1 - p) for side, p in sides.items()}
    if run.n_resamples and is_exact(subject, evidence):
        return _exact_interval(surface, estimate, sides)
    if cutoff is not None:
        calibration = Calibration(dict.fromkeys(levels, cutoff))
    elif not run.n_resamples:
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
