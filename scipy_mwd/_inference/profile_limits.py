"""The likelihood limits of one sample: from their cutoffs, or else exactly."""

from collections.abc import Callable
from dataclasses import replace
from functools import partial
from typing import Any, NamedTuple, TypeAlias

import numpy as np
from scipy import optimize, special
from scipy.integrate import cumulative_trapezoid
from scipy.interpolate import CubicSpline
from scipy.special import ndtri

from scipy_mwd._batch import Array, in_chunks, quiet
from scipy_mwd._estimation.margin_fits import fit_margins
from scipy_mwd._estimation.model_sets import PLAIN_WEIBULL
from scipy_mwd._estimation.samples import Sample, samples_of
from scipy_mwd._formulas.margin import Margin
from scipy_mwd._inference.cutoff import Calibration, Cutoff, calibrate
from scipy_mwd._inference.envelope import (
    Outermost,
    just_ruled_out,
    outermost,
    signed_roots,
)
from scipy_mwd._inference.jobs import Run
from scipy_mwd._inference.limits import Level
from scipy_mwd._inference.search import FINE
from scipy_mwd._inference.target import (
    AtAge,
    AtProbability,
    Estimand,
    FreeFits,
    ProfileLikelihood,
    Shape,
    stretch,
)

# The exact limits of the handbooks, for a complete sample from one textbook family.
#
# These are location-scale families, in x or in log x. So the true η is z·η̂ + u, and given
# the fitted η̂ of the sample, (z, u) has a known law: its density is z^(n−2)·Π g(z·η̂ᵢ + u).
# That is Lawless's conditional method. For the normal it gives the noncentral t, and a normal
# sample in batches has a close approximation.

# The law of z is computed at the first number of points, and interpolated to the second.
_NODES, _FINE_NODES = 401, 4001
# Limits on η are sought up to the sinh of this.
_FARTHEST = 40.0
# The law of a Weibull's modulus is averaged over samples with this many values in all.
_SIMULATED_VALUES = 3000
# By the link's name: +1 for the Weibull, −1 for its mirror image, and 0 for the normal.
_SKEWS = {"mwd": 1, "modified-frechet": -1, "modified-lognormal": 0}


def _log_z_grid(n: int, nodes: int) -> Array:
    """The sd of log z is at most 1/√n, but its lower tail falls only as z^(n−1)."""
    return np.linspace(-8 / n**0.5 - 25 / (n - 1), 8 / n**0.5, nodes)


def _weibull_law(etas: Array, counts: Array, log_z: Array) -> tuple[Array, Array]:
    """Give log of the density of log z, up to a constant; and log Σ exp(z·η̂ᵢ)."""
    n, z = counts.sum(), np.exp(log_z)
    log_sums = in_chunks(
        lambda rows: special.logsumexp(np.outer(z[rows], etas), axis=1, b=counts),
        len(z),
        len(etas),
    )
    return (n - 1) * log_z + z * (etas @ counts) - n * log_sums, log_sums


class ConditionalLaw(NamedTuple):
    """The law of (z, u) for one sample, on a grid of z."""

    skew: int
    n: int
    z: Array
    weights: Array
    # With the Weibull link, exp(u + log_sums) has a gamma law.
    log_sums: Array

    @classmethod
    @quiet
    def of(cls, sample: Sample, fit: Margin) -> "ConditionalLaw":
        skew, n = _SKEWS[fit.link.first.name], sample.size
        if not skew:
            return cls.normal(n)
        log_z, nodes = _log_z_grid(n, _FINE_NODES), _log_z_grid(n, _NODES)
        law = _weibull_law(skew * fit.eta(sample.values)[0], sample.weights()[0], nodes)
        log_density, log_sums = CubicSpline(nodes, law, axis=1)(log_z)
        return cls(skew, n, np.exp(log_z), special.softmax(log_density), log_sums)

    @classmethod
    def normal(cls, n: int) -> "ConditionalLaw":
        log_z = _log_z_grid(n, _FINE_NODES)
        log_density = (n - 1) * log_z - n * np.exp(2 * log_z) / 2
        return cls(0, n, np.exp(log_z), special.softmax(log_density), 0 * log_z)

    @quiet
    def confidence(self, fitted: float, true: float) -> float:
        """Give the confidence that η is at most `true`, where the fit has it at `fitted`."""
        u = true - self.z * fitted
        if not self.skew:
            return float(self.weights @ special.ndtr(self.n**0.5 * u))
        gamma = special.gammainc if self.skew > 0 else special.gammaincc
        return float(
            self.weights @ gamma(self.n, np.exp(self.log_sums + self.skew * u))
        )

    def true_eta(self, fitted: float, confidence: float) -> float:
        return _solve(lambda true: self.confidence(fitted, true) - confidence)

    def fitted_eta(self, true: float, confidence: float) -> float:
        return _solve(lambda fitted: confidence - self.confidence(fitted, true))

    def slope_ratio(self, share: float) -> float:
        """Give this quantile of z, which is the true b or λ over the fitted one."""
        below = np.cumsum(self.weights) - self.weights / 2
        return float(np.interp(share, below, self.z))


class BatchLaw(NamedTuple):
    """A normal sample in batches, by the analysis of variance of CMH-17-1G, section 8.3.

    The tolerance factor lies between those for all N values and for g values, one for each
    batch. It is nearer the second, the more the batches differ.
    """

    of_values: ConditionalLaw
    of_batches: ConditionalLaw
    # The weight of the second factor, and the population's sd in units of the fitted η.
    weight: float
    sd: float

    @classmethod
    @quiet
    def of(cls, sample: Sample, labels: Array, fit: Margin) -> "BatchLaw":
        etas, counts, n = fit.eta(sample.values)[0], sample.weights()[0], sample.size
        sizes = np.bincount(labels, counts)
        means, batches = np.bincount(labels, counts * etas) / sizes, len(sizes)
        between = sizes @ (means - counts @ etas / n) ** 2 / (batches - 1)
        within = counts @ (etas - means[labels]) ** 2 / max(n - batches, 1)
        # The handbook's effective batch size n′, and 1/u.
        size = (n - sizes @ sizes / n) / (batches - 1)
        ratio = min(within / between, 1.0)
        weight = 1.0
        if n > batches:
            weight = ((1 + (size - 1) * ratio) ** -0.5 - size**-0.5) / (1 - size**-0.5)
        sd = np.sqrt(between / size + (1 - 1 / size) * within)
        return cls(ConditionalLaw.normal(n), ConditionalLaw.normal(batches), weight, sd)

    def fitted_eta(self, true: float, confidence: float) -> float:
        # A `ConditionalLaw` counts in units of the sd with the divisor n, not n − 1.
        values, batches = (
            law.fitted_eta(true, confidence) * np.sqrt(1 - 1 / law.n)
            for law in (self.of_values, self.of_batches)
        )
        return float(self.sd * (values + self.weight * (batches - values)))

    def true_eta(self, fitted: float, confidence: float) -> float:
        return _solve(lambda true: self.fitted_eta(true, confidence) - fitted)


ExactLaw: TypeAlias = ConditionalLaw | BatchLaw


def exact_law(likelihood: ProfileLikelihood) -> ExactLaw | None:
    """Give None unless the data are one whole, complete sample from a textbook family."""
    dataset = likelihood.dataset
    (family, *rivals), *others = likelihood.target.models.margins
    is_textbook = family.held in ({"b": 0}, {"lam": 0}) and family.link.name in _SKEWS
    if rivals or others or not is_textbook or any(dataset.tails):
        return None
    if not dataset.data.is_complete:
        return None
    (sample,), related = (
        samples_of(likelihood.ordered.data),
        likelihood.ordered.related[0],
    )
    if related is None:
        return ConditionalLaw.of(sample, likelihood.best_model())
    if related.labels is None or _SKEWS[family.link.name]:
        return None
    if isinstance(likelihood.target.estimand, Shape):
        return None
    return BatchLaw.of(sample, related.labels, likelihood.best_model())


def _solve(rising: Callable[[float], float]) -> float:
    def excess(place: float) -> float:
        return rising(np.sinh(place))

    for end in (-_FARTHEST, _FARTHEST):
        if end * excess(end) <= 0:
            return float(np.sinh(end))
    return float(np.sinh(optimize.brentq(excess, -_FARTHEST, _FARTHEST, xtol=1e-12)))


@quiet
def modulus_ratios(sample: Sample, fit: Margin, shares: Array) -> tuple[float, Array]:
    """For a Weibull's modulus, give the factor that removes the estimate's bias, and these
    quantiles of the true modulus over the estimate.

    The standards tabulate the ratio's law over all samples. That is the mean of the
    conditional laws, which differ so little that a few fixed samples give it. The estimate
    has a mean only from three values up.
    """
    n, etas, counts = sample.size, fit.eta(sample.values), sample.weights()[0]
    if n < _SIMULATED_VALUES:
        shape = _SIMULATED_VALUES // n, n
        drawn = Sample.of(np.random.default_rng(0).standard_exponential(shape))
        etas = fit_margins(drawn, "mle", PLAIN_WEIBULL).margin.eta(drawn.values)
        counts = np.ones(n)
    log_z = _log_z_grid(n, _NODES)
    density = np.mean(
        [special.softmax(_weibull_law(row, counts, log_z)[0]) for row in etas], axis=0
    )
    below = cumulative_trapezoid(density, initial=0)
    unbiasing = 1 / (density @ np.exp(-log_z))
    return float(unbiasing), np.exp(np.interp(shares, below / below[-1], log_z))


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
    estimand = profile.of
    fit: Any = profile.fit.model(point)

    def shifted_to(true: float, confidence: float) -> Array:
        return np.asarray(
            point + np.array([true - law.fitted_eta(true, confidence), 0, 0])
        )

    def log_factor(confidence: float, value: float) -> float:
        true = fit.link.eta_of_cumhazard(np.exp(-stretch(np.array([value])))).item()
        shifted = shifted_to(true, confidence)
        return estimand.log_factor(profile.fit, shifted, float(stretch(value)))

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
        elif isinstance(estimand, AtAge):
            fitted = fit.eta(np.full((1, 1), estimand.age)).item()
            shifted = point + np.array(
                [law.true_eta(fitted, confidence) - fitted, 0, 0]
            )
        else:
            assert isinstance(estimand, AtProbability)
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
