"""The likelihood interval of one sample: from its cutoffs to its limits."""

from collections.abc import Callable
from dataclasses import replace
from functools import partial
from typing import Any, NamedTuple, TypeAlias

import numpy as np
from scipy.special import ndtri

from scipy_mwd._batch import Array
from scipy_mwd._inference.jobs import Run
from scipy_mwd._inference.limits import Level
from scipy_mwd._inference.profiles.calibration import Calibration, Cutoff, calibrate
from scipy_mwd._inference.profiles.envelope import (
    Outermost,
    just_ruled_out,
    outermost,
    signed_roots,
)
from scipy_mwd._inference.profiles.estimands import Estimand, Shape
from scipy_mwd._inference.profiles.exact import (
    BatchLaw,
    ConditionalLaw,
    ExactLaw,
    exact_law,
)
from scipy_mwd._inference.profiles.profile_target import (
    FreeFits,
    ProfileLikelihood,
    stretch,
)
from scipy_mwd._inference.profiles.search import FINE

# A candidate's strength, stress and copula; or one margin's family.
Names: TypeAlias = tuple[str | None, ...]


# A change in a limit counts as a jump if it is worth this much in the signed root.
_JUMP = 0.5
# The farthest that a limit is taken to lie from its constrained fit, in the compressed
# estimand.
_LONGEST_GAP = 0.1


class RuledOut(NamedTuple):
    """A candidate that just misses the cutoff, and whose estimate is well beyond the limit.

    A candidate drops out all at once, so slightly different data would move the limit there.
    """

    candidate: Names
    support: float
    value: float


class ProfileLimit(NamedTuple):
    """One confidence limit, on the scale of the compressed estimand."""

    # Whether it lies below the estimate (−1) or above (+1).
    direction: int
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
    # The constrained fit, in the standard order of the columns. Exact limits have none.
    model: Any = None
    # Where the search ended, from which a similar one can start.
    search: Outermost | None = None
    # Whether the count has moved it outwards, from the candidate's limit.
    is_by_count: bool = False

    def reaching(self, side: int, floor: float | None, end: float) -> "ProfileLimit":
        """Move the lower (−1) or the upper (+1) limit out to `floor`, if it stops short.

        A floor at the `end` of the estimand's range leaves that side open.
        """
        is_open = self.at_end and self.direction == side
        if floor is None or is_open or side * self.value >= side * floor:
            return self
        return self._replace(
            value=floor,
            direction=side if floor == end else self.direction,
            at_end=floor == end,
            simulation_error=0.0,
            is_by_count=True,
        )


class ProfileInterval(NamedTuple):
    estimate: float
    # The lower limit (−1) and the upper (+1), if they were asked for.
    limits: dict[int, ProfileLimit]
    calibration: Calibration

    def values(self) -> Array:
        """Give both limits, with an infinite one for an open side."""
        found = {
            side: limit.direction * np.inf if limit.at_end else limit.value
            for side, limit in self.limits.items()
        }
        return np.array([found.get(side, side * np.inf) for side in (-1, 1)])


def _limits(
    free_fits: FreeFits,
    estimate: float,
    cutoffs: dict[int, Cutoff],
    swap: bool,
    near: Outermost | None,
) -> dict[int, ProfileLimit]:
    roots = np.maximum([cutoff.root for cutoff in cutoffs.values()], 0.0)
    directions, sign = np.array(list(cutoffs), dtype=float), -1 if swap else 1
    place, candidates, at_end, is_lost, *_ = search = outermost(
        free_fits, directions, roots, near
    )

    def names(candidate: int) -> Names:
        own = free_fits.target.models.names(candidate)
        return (own[1], own[0], own[2]) if swap else own

    def ruled_out(k: int) -> RuledOut | None:
        rows, supports, values = just_ruled_out(free_fits, roots[k])
        jumps = directions[k] * (values - place.value[k]) * place.slope[k]
        if at_end[k] or not (jumps > _JUMP).any():
            return None
        far = np.nanargmax(jumps)
        return RuledOut(names(rows[far]), supports[far], sign * values[far])

    def log_factor(k: int, value: float) -> float:
        profile, point = free_fits.fits(candidates[[k]]).profile, place.point[[k]]
        # The limit lies a little way along the tangent from its model.
        gap = place.value[k] - profile.estimand(point, FINE.estimand)[0]
        wanted = stretch(sign * value - np.clip(gap, -_LONGEST_GAP, _LONGEST_GAP))
        return sign * profile.of.log_factor(profile.fit, point, float(wanted))

    return {
        direction: ProfileLimit(
            sign * direction,
            sign * direction * max(direction * place.value[k], direction * estimate),
            bool(at_end[k]),
            roots[k],
            cutoff.error,
            cutoff.error / place.slope[k],
            names(candidates[k]),
            tuple(map(names, np.flatnonzero(is_lost[k]).tolist())),
            ruled_out(k),
            partial(log_factor, k),
            free_fits.fits(candidates[[k]]).profile.fit.model(place.point[[k]]),
            search,
        )
        for k, (direction, cutoff) in enumerate(cutoffs.items())
    }


def _exact_interval(
    free_fits: FreeFits, law: ExactLaw, estimate: float, sides: dict[int, float]
) -> ProfileInterval:
    """Each limit is the estimand of the free fit, with η moved by the exact amount."""
    profile, point, _ = free_fits.best()
    estimand: Any = profile.of
    fit: Any = profile.fit.model(point)

    def shifted_to(true: float, confidence: float) -> Array:
        return np.asarray(
            point + np.array([true - law.fitted_eta(true, confidence), 0, 0])
        )

    def log_factor(confidence: float, value: float) -> float:
        true = fit.link.eta_of_cumhazard(np.exp(-stretch(np.array([value])))).item()
        return float(
            estimand.log_factor(
                profile.fit, shifted_to(true, confidence), stretch(value)
            )
        )

    def limit(side: int, level: float) -> ProfileLimit:
        confidence = level if side < 0 else 1 - level
        if isinstance(estimand, Shape) and estimand.index:
            assert isinstance(law, ConditionalLaw)
            shifted = point * law.slope_ratio(1 - confidence)
        elif isinstance(estimand, Shape):
            # log a is η at x = 1 if λ is 0, and at x = 0 if b is.
            fitted = fit.unit_shapes()[0].item()
            shifted = point + np.array(
                [law.true_eta(fitted, 1 - confidence) - fitted, 0, 0]
            )
        elif estimand.is_probability:
            fitted = fit.eta(np.full((1, 1), estimand.age)).item()
            shifted = point + np.array(
                [law.true_eta(fitted, confidence) - fitted, 0, 0]
            )
        else:
            true = fit.link.eta_of_probability(np.array([estimand.probability])).item()
            shifted = shifted_to(true, confidence)
        value = float(profile.estimand(shifted, FINE.estimand)[0])
        direction = -1 if value < estimate else 1
        ends = free_fits.end(np.array([-1, 1]))
        root = abs(signed_roots(free_fits, np.clip(value, *ends)).signed[0])
        return ProfileLimit(
            direction,
            value,
            at_end=bool(direction * value >= direction * ends[int(direction > 0)]),
            cutoff=float(root if np.isfinite(root) else abs(ndtri(level))),
            cutoff_error=0.0,
            simulation_error=0.0,
            candidate=free_fits.target.models.names(0),
            lost=(),
            ruled_out=None,
            log_factor=partial(log_factor, confidence),
        )

    limits = {side: limit(side, level) for side, level in sides.items()}
    formula = "anova" if isinstance(law, BatchLaw) else None
    calibration = Calibration({}, is_exact=not formula, formula=formula)
    return ProfileInterval(estimate, limits, calibration)


def profile_interval(
    likelihood: ProfileLikelihood,
    level: Level,
    run: Run,
    cutoff: Cutoff | None = None,
    near: Outermost | None = None,
) -> ProfileInterval:
    """A `cutoff` takes the place of the calibration, unless the limits are exact.

    For `near`, see `outermost`.
    """
    found = _by_calibration(likelihood, level, run, cutoff, near)
    singly = likelihood.dataset._replace(related=(None, None))
    # A resampled tail's cutoff is already at least that of its formula.
    has_formula = any(singly.tails) and singly.resampling == "parametric"
    # The analysis of variance is a standard's own formula, and must give its figures.
    has_formula |= found.calibration.formula == "anova"
    if cutoff or has_formula or not any(likelihood.dataset.related):
        return found
    # By chance, a few groups may look more alike than single rows do.
    others = _by_calibration(
        replace(likelihood, dataset=singly), level, run, None, None
    )
    limits = {
        side: max(
            found, others, key=lambda each: side * each.values()[max(side, 0)]
        ).limits[side]
        for side in found.limits
    }
    return found._replace(limits=limits)


def _by_calibration(
    likelihood: ProfileLikelihood,
    level: Level,
    run: Run,
    cutoff: Cutoff | None,
    near: Outermost | None,
) -> ProfileInterval:
    free_fits, sign, sides = likelihood.free_fits, likelihood.sign, level.by_side()
    estimate = sign * likelihood.estimate
    if run.n_resamples and (law := exact_law(likelihood)):
        return _exact_interval(free_fits, law, estimate, sides)
    # Exchanging the columns turns logit R into its negative. And a bound at a level
    # below 1/2 lies beyond the estimate: it is the other side's, at the rest of the level.
    directions = {
        side: sign * (side if p >= 0.5 else -side) for side, p in sides.items()
    }
    levels = {directions[side]: max(p, 1 - p) for side, p in sides.items()}
    if cutoff is None:
        calibration = calibrate(likelihood, levels, run)
    else:
        calibration = Calibration(dict.fromkeys(levels, cutoff))
    found = _limits(free_fits, estimate, calibration.cutoffs, sign < 0, near)
    limits = {side: found[direction] for side, direction in directions.items()}
    return ProfileInterval(likelihood.estimate, limits, calibration)


def in_order(found: dict[Estimand, ProfileInterval]) -> dict[Estimand, ProfileInterval]:
    """Widen the limits of several ages or quantiles until they are in the right order.

    Each has its own cutoff and its own tail, so an earlier age could get a lower bound.
    """

    def widest(estimand: Estimand, side: int) -> ProfileLimit:
        rivals = [found[estimand]] + [
            interval
            for other, interval in found.items()
            if type(other) is type(estimand)
            and side * other.rank < side * estimand.rank
        ]
        outermost = max(rivals, key=lambda each: side * each.values()[max(side, 0)])
        return outermost.limits[side]._replace(
            ruled_out=found[estimand].limits[side].ruled_out
        )

    return {
        estimand: interval._replace(
            limits={side: widest(estimand, side) for side in interval.limits}
        )
        for estimand, interval in found.items()
    }
