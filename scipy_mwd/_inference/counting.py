"""What the units say when they are only counted, with no model.

No smooth tail fits values that pile up, or a few that lie far from the rest. So the default
limits are never narrower than these. All kinds of data share one rule: take the
plain estimate p of 1 − R and its variance v, and use Clopper and Pearson's limit for p·n′
failures among n′ = p(1 − p)/v units (Korn and Graubard 1998, Survey Methodology 24, 193).

See "The count" in docs/model.md.
"""

import math
from abc import ABC, abstractmethod
from collections.abc import Mapping
from dataclasses import dataclass, replace
from functools import cached_property
from typing import NamedTuple

import numpy as np
from scipy import special

from scipy_mwd._batch import Array, quiet
from scipy_mwd._estimation.nonparametric import PlainCdf, nearest_to_failure
from scipy_mwd._estimation.samples import Data, Sample, complete_pairs, samples_of
from scipy_mwd._estimation.tails import SAME, share_below
from scipy_mwd._formulas.link import LARGEST, Extreme
from scipy_mwd._formulas.pair import ONE_LOAD, AnyMargin, Service, logit_at
from scipy_mwd._inference.sides import Side

# Beyond this many units for each event, the binomial law is Poisson's.
_POISSON = 1e12
# With this many events, a limit is as good as at its estimate.
_MOST_EVENTS = 1e9
_LEAST_CHANCE = 1e-290
# Peto's limit is checked where Greenwood's n′ is at least this many times Peto's.
_THIN = 3


def least_share(
    successes: Array | float, failures: Array | float, level: float
) -> Array:
    """Give Clopper and Pearson's lower bound on the chance of a success."""
    return np.asarray(special.expit(_logit_limit(failures, successes, -1, level)))


@quiet
def _logit_limit(
    failures: Array | float, passes: Array | float, side: int, level: float
) -> Array:
    """Give Clopper and Pearson's lower (−1) or upper (+1) limit on the logit of R."""
    # The limit supposes one more unit with the outcome that it guards against.
    against, others = (failures + 1.0, passes) if side < 0 else (passes + 1.0, failures)

    def quantile(own: Array | float, rest: Array | float, share: float) -> Array:
        by_poisson = special.gammaincinv(own, share) / rest
        exact = special.betaincinv(own, rest, share)
        return np.asarray(np.where(rest > _POISSON * own, by_poisson, exact))

    odds = np.log(
        quantile(against, others, level) / quantile(others, against, 1 - level)
    )
    return np.asarray(side * np.where(others > 0, odds, np.inf))


class Count(ABC):
    """Limits on a quantile, or on the logit of R. A `side` is −1 for the lower, or +1."""

    @abstractmethod
    def limit(self, side: int, level: float) -> float:
        """Give the widest limit that the censored units allow; infinite if there is none.

        A named family's limit gets a caution if it lies beyond the opposite one of these.
        """

    @abstractmethod
    def floor(self, side: int, level: float) -> float | None:
        """Give the limit to which a model's limit is widened, or None if there is none.

        Unlike `limit`, it takes run-outs and tables of levels for what they show.
        """

    def share(self) -> float | None:
        """Give the estimate of 1 − R for one load on one part, if there is one."""
        raise NotImplementedError

    @abstractmethod
    def in_words(self) -> str:
        """Say what was counted."""


def _tally_in_words(share: float, units: float) -> str:
    failures = share * units
    if abs(failures - round(failures)) + abs(units - round(units)) < 1e-6:
        return f"{failures:.0f} of {units:.0f} units failed"
    return f"as if {failures:.3g} of {units:.3g} units had failed"


class _FailedSteps(NamedTuple):
    """How many steps of a CDF count as failures. Each field includes the one before."""

    # Those that lie strictly short of the level.
    certain: int
    # And one that ties with it.
    with_ties: int
    # And one that is only known to lie below some higher value.
    with_open: int
    # And an interval that straddles the level.
    possible: int


@dataclass(frozen=True, eq=False)
class Failures(Count):
    """The units whose strength, life or ratio did not exceed a level; or the loads that
    reached it."""

    sample: Sample
    level: float
    # R is the chance that this many units all pass.
    power: float = 1.0
    is_of_loads: bool = False

    @cached_property
    def _cdf(self) -> PlainCdf:
        cdf = PlainCdf.of(self.sample)
        return cdf.mirrored() if self.is_of_loads else cdf

    @cached_property
    def _steps(self) -> _FailedSteps:
        cdf, level = self._cdf, self.level * (-1 if self.is_of_loads else 1)
        may_fail = cdf.starts < level - SAME * self.level
        fails = cdf.ends <= level + SAME * self.level
        is_open = may_fail & np.isinf(cdf.starts) & np.isfinite(cdf.ends)
        found = may_fail & fails, fails, fails | is_open, may_fail | fails
        return _FailedSteps(*(int(marks.sum()) for marks in found))

    @cached_property
    def _guarded(self) -> "Failures":
        """The count that the lower limit takes."""
        sample = nearest_to_failure(self.sample, self.is_of_loads)
        return self if sample is self.sample else replace(self, sample=sample)

    def _limits(self, steps: Array | int, side: int, level: float) -> Array:
        shares, units = self._cdf.shares[steps], self._cdf.units[steps]
        logits = _logit_limit(shares * units, (1 - shares) * units, side, level)
        return Extreme(LARGEST, self.power).logit(logits)

    def limit(self, side: int, level: float) -> float:
        step = self._steps.possible if side < 0 else self._steps.certain
        return float(self._limits(step, side, level))

    def floor(self, side: int, level: float) -> float | None:
        """A tie may have been either, and so widens both limits. With no failure seen, only
        a model can say how far off failure is."""
        if side < 0:
            return self._guarded._lower_floor(level)
        certain, with_ties, _, most = self._steps
        first = max(most - (with_ties - certain), 1)
        steps = np.arange(len(self._cdf.ends) - 1, first - 1, -1)
        return self._widest(steps, side, level) if most and steps.size else None

    def _lower_floor(self, level: float) -> float | None:
        for_lower, most = self._steps.with_open, self._steps.possible
        side, last = -1, len(self._cdf.ends) - 1
        steps = np.arange(1, min(for_lower, last) + 1)
        reached = self._widest(steps, side, level) if steps.size else None
        if not for_lower < most <= last:
            return reached
        # Between two levels of a table, go from the one's limit to the other's.
        start, end = np.abs([self._cdf.starts[for_lower], self._cdf.ends[for_lower]])
        way = np.log(self.level / start) / np.log(end / start)
        before = self._widest(np.r_[0] if reached is None else steps, side, level)
        after = min(self._widest(np.r_[most], side, level), before)
        return float(before + way * (after - before)) if after > -np.inf else after

    def _widest(self, steps: Array, side: int, level: float) -> float:
        """Give the widest of these steps' limits. An earlier step may rest on fewer units;
        if it did not count, a higher load could get a better bound."""
        steps = steps[np.diff(self._cdf.units[steps], append=np.inf) > 0]
        return float(side * np.max(side * self._limits(steps, side, level)))

    def share(self) -> float:
        return float(self._cdf.shares[self._steps.with_ties])

    def peto_limit(self, confidence: float) -> tuple[int, float] | None:
        """Where most units stopped between the last failure and the level, give the number
        that were seen at the level, and Peto's lower limit on the logit of R."""
        step, sample = self._steps.with_ties, self.sample
        if self.is_of_loads or sample.since is not None or not 0 < self.share() < 1:
            return None
        is_seen = sample.values >= self.level * (1 - SAME)
        if sample.entry is not None:
            is_seen &= sample.entry < self.level
        seen, share = int(np.sum(sample.weights() * is_seen)), self.share()
        if _THIN * seen / (1 - share) > self._cdf.units[step]:
            return None
        logit = _logit_limit(seen * share / (1 - share), seen, -1, confidence)
        return seen, float(Extreme(LARGEST, self.power).logit(logit))

    def in_words(self) -> str:
        cdf, (*_, step, most) = self._guarded._cdf, self._guarded._steps
        if step < most < len(cdf.ends):
            tally = _tally_in_words(cdf.shares[most], cdf.units[most])
            return f"at the next level, {tally}"
        tally = _tally_in_words(cdf.shares[step], cdf.units[step])
        return tally + ", or may have" * bool(cdf.shares[step] > self.share() + 1e-6)


@dataclass(frozen=True, eq=False)
class OrderStatistics(Count):
    """The values that lie beyond a quantile with a given confidence, in any population."""

    sample: Sample
    probability: float

    @cached_property
    def _cdf(self) -> PlainCdf:
        return PlainCdf.of(self.sample)

    def _step(self, side: int, level: float) -> tuple[PlainCdf, int]:
        """Count the steps from this side's end, and give the first beyond which the share
        might exceed the quantile's. It is 0 if that is so even before the first."""
        cdf = self._cdf if side < 0 else self._cdf.mirrored()
        beyond = self.probability if side < 0 else 1 - self.probability
        # No step beyond the quantile itself needs a limit.
        shares, units = (
            v[: np.sum(cdf.shares < beyond)] for v in (cdf.shares, cdf.units)
        )
        is_short = (
            special.betainc(shares * units + 1, (1 - shares) * units, beyond) > level
        )
        if not is_short.any():
            return cdf, 0
        first_missed = np.r_[np.flatnonzero(~is_short[1:]) + 1, len(shares)][0]
        return cdf, int(first_missed)

    def limit(self, side: int, level: float) -> float:
        cdf, step = self._step(side, level)
        # Nothing is known of the lives that ended before a late entry.
        if not step or (side < 0 and self.sample.entry is not None):
            return side * np.inf
        return float(-side * cdf.starts[step - 1])

    def floor(self, side: int, level: float) -> float:
        count = self
        if side < 0 and self.sample.exact().any():
            count = replace(self, sample=nearest_to_failure(self.sample, False))
        cdf, step = count._step(side, level)
        return float(-side * cdf.ends[max(step, 1) - 1])

    def in_words(self) -> str:
        return f"the order statistics of the {self.sample.size} values"


@dataclass(frozen=True, eq=False)
class Overlap(Count):
    """R for a sample against another, or against a known law. For one load on one part, the
    estimate is Mann and Whitney's, and its variance DeLong's."""

    strength: Sample | AnyMargin
    stress: Sample | AnyMargin
    service: Service
    # If not, a negative dependence was stated. The count then only widens the limits.
    is_independent: bool = True
    # Whether each interval's share is spread over it.
    is_spread: bool = False

    @cached_property
    def _cdfs(self) -> dict[int, PlainCdf]:
        """Each sample's steps, from the end that is nearest to failure. Loads are negated."""
        cdfs = {
            k: PlainCdf.of(side)
            for k, side in enumerate((self.strength, self.stress))
            if isinstance(side, Sample)
        }
        cdfs = {k: cdf.mirrored() if k else cdf for k, cdf in cdfs.items()}
        return {
            k: cdf.spread_out() if self.is_spread else cdf for k, cdf in cdfs.items()
        }

    @cached_property
    def _guarded(self) -> "Overlap":
        """The count that the lower limit takes."""
        strength, stress = (
            nearest_to_failure(side, bool(k)) if isinstance(side, Sample) else side
            for k, side in enumerate((self.strength, self.stress))
        )
        return Overlap(strength, stress, self.service, is_spread=True)

    def _fails(self, k: int, places: dict[int, Array], service: Service) -> Array:
        """Give the chances of a failure, and of a pass, at each step of one sample."""
        extreme = service.extremes[1 - k]
        if other := self._cdfs.get(1 - k):
            # A tie counts as half.
            ranks = [
                np.searchsorted(places[1 - k], -places[k], s) for s in ("left", "right")
            ]
            log_passes = extreme.number * np.log1p(-other.shares[ranks])
            return np.asarray(
                np.mean([-np.expm1(log_passes), np.exp(log_passes)], axis=1)
            )
        law = self.strength if k else self.stress
        assert not isinstance(law, Sample)
        sign = 1 if k else -1
        values = np.clip(-sign * places[k], 1e-300, 1e300)
        logits = sign * extreme.logit(logit_at(law, values[None])[0])
        return np.asarray(special.expit([logits, -logits]))

    @quiet
    def _tally(self, place: str, service: Service) -> tuple[float, float, float]:
        """Give p, 1 − p and n′, with the steps at their "starts" or at their "ends".

        Each sample adds to the variance of p that of its units' influence on p, over its
        size. Without censoring and for one load, that is DeLong's formula.
        """
        places = {k: getattr(cdf, place) for k, cdf in self._cdfs.items()}
        relative_variance, sizes, fewest = 0.0, [], np.inf
        for k, cdf in self._cdfs.items():
            number, chances = (
                service.extremes[k].number,
                self._fails(k, places, service),
            )
            weakest = -np.expm1(number * np.log1p(-cdf.shares))
            failure, success = chances @ np.diff(weakest)
            if (rare := min(failure, success)) < _LEAST_CHANCE:
                return float(failure > success), float(success > failure), 0.0
            # The infinitesimal jackknife: what a unit at each step adds to the estimate.
            drops = np.abs(np.diff(chances[int(success < failure)])) / rare
            slopes = number * (1 - cdf.shares[1:-1]) ** (number - 1) * drops
            influence, masses = (
                np.r_[np.cumsum(slopes[::-1])[::-1], 0],
                np.diff(cdf.shares),
            )
            # A censored sample counts for the units that it has where failures happen.
            weights = np.r_[weakest[1:-1] * drops, _LEAST_CHANCE]
            sizes.append(weights.sum() / (weights @ (1 / cdf.units[1:].clip(min=1))))
            # The extreme of several is seen once in each so many values.
            fewest = min(fewest, sizes[-1] / max(number, 1))
            spread = masses @ (influence - masses @ influence) ** 2
            relative_variance += spread / max(sizes[-1] - 1, 1)
        units = min(np.divide(1 - rare, relative_variance), _MOST_EVENTS) / rare
        most = np.prod(sizes) if sizes[1:] else np.inf
        return float(failure), float(success), float(np.clip(units, fewest, most))

    def _is_seen(self, chance: float) -> bool:
        """Tell whether a chance is that of at least one combination of the values."""
        sizes = [s.size for s in (self.strength, self.stress) if isinstance(s, Sample)]
        return chance * math.prod(sizes) > 0.49

    @quiet
    def limit(self, side: int, level: float) -> float:
        """Give the estimate, moved by a factor of 2 in the odds. Clopper and Pearson's limit
        would let a named family stray much farther from a few overlapping values."""
        if not self.is_independent:
            return side * np.inf
        failure, success, _ = self._tally(
            "starts" if side < 0 else "ends", self.service
        )
        # An outcome that has not been seen may be far likelier than its estimate.
        against = failure if side < 0 else success
        if against < 0.5 and not (self._is_seen(against) and self.service == ONE_LOAD):
            return side * np.inf
        return float(np.log(success / np.float64(failure)) + side * np.log(2))

    def floor(self, side: int, level: float) -> float | None:
        failure, success, units = (
            self._guarded._tally("ends", self.service)
            if side < 0
            else self._tally("starts", self.service)
        )
        if not units or not self._is_seen(success if side < 0 else failure):
            return None
        return float(_logit_limit(failure * units, success * units, side, level))

    def share(self) -> float | None:
        return self._tally("ends", ONE_LOAD)[0] if self.is_independent else None

    def in_words(self) -> str:
        failure, _, units = self._guarded._tally("ends", self.service)
        return f"by the overlap, {_tally_in_words(failure, units)}"


@quiet
def _ratios(data: Data) -> Sample:
    """Give x/y of each pair. If y is censored, the ratio is only known to lie below that."""
    if pairs := complete_pairs(data):
        return Sample(pairs.x / pairs.y)
    x, y = samples_of(data)
    is_known = (x.failed() | y.failed())[0]
    ratios, runs = (x.values / y.values)[:, is_known], ~x.failed()[:, is_known]
    is_below = ~y.failed()[:, is_known]
    return Sample(ratios, runs, ratios * ~is_below if is_below.any() else None)


def count_of_pairs(data: Data, service: Service) -> Count | None:
    x, y = samples_of(data)
    if (x.values > 0).all() and (y.values > 0).all():
        ratios = _ratios(data)
        return Failures(ratios, 1.0, service.applications) if ratios.size else None
    # Beside a known SciPy margin, values may be negative, and have no ratio.
    signs = Sample(np.exp(np.sign(x.values - y.values)))
    return Failures(signs, 1.0, service.applications) if data.is_complete else None


def count_of_samples(
    strength: Side, stress: Side, service: Service, tau: float
) -> Count | None:
    """`tau` is Kendall's, of any dependence that was stated. A positive one allows no count."""
    if strength.sample and stress.constant:
        return Failures(strength.sample, stress.constant, service.weakest_of)
    if stress.sample and strength.constant:
        loads = service.applications
        return Failures(stress.sample, strength.constant, loads, is_of_loads=True)
    if tau > 0:
        return None
    return Overlap(strength.sample_or_law, stress.sample_or_law, service, not tau)


class LevelCount(NamedTuple):
    """The units that passed one level, and the limits on R that follow."""

    level: float
    n: int
    passed: int
    # Those that failed, or may have.
    failures: int
    certain_failures: int
    low: float
    high: float


class UnitsToCount(NamedTuple):
    """For data that fit no model. A stress is negated, so that more is always better."""

    counts: Array
    # The worst and the best value that each may have.
    worst: Array
    best: Array
    # The levels that a unit may be asked to pass.
    levels: Array
    # The chance that the known law is beyond each level.
    beyond: Array

    @quiet
    def at_best_level(
        self, confidence: Mapping[int, float], own: float, other: float
    ) -> LevelCount | None:
        """R needs `own` units to pass, against `other` values of the known law."""
        counts, worst, best, levels, beyond = self
        # A unit whose test stopped short of the level is left out. One that failed, at a
        # value that may be short of it, counts as a failure.
        slack = SAME * np.abs(np.where(np.isfinite(worst), worst, 0))
        reached = np.where(worst == best, worst - slack, worst + slack)
        order, n = np.argsort(reached), int(counts.sum())
        short = np.searchsorted(reached[order], levels)
        passed = n - np.r_[0, np.cumsum(counts[order])][short]
        failures = np.r_[0, np.cumsum((counts * (best < np.inf))[order])][short]
        least = least_share(passed, failures, confidence.get(-1, 1.0)) ** own
        least += np.expm1(other * np.log1p(-beyond))
        if not passed[k := least.argmax()] + failures[k]:
            return None
        # The upper limit counts only the units that are certain to fail.
        certain = 0 if beyond.any() else int(counts @ (best - slack <= levels[0]))
        most = 1 - least_share(certain, n - certain, confidence.get(1, 1.0))
        tally = n, int(passed[k]), int(failures[k]), certain
        limits = max(float(least[k]), 0.0), float(most) ** own
        return LevelCount(abs(levels[k]), *tally, *limits)


@quiet
def units_to_count(data: Data, strength: Side, stress: Side) -> UnitsToCount | None:
    """For pairs, the level is a ratio of 1, and against a constant it is that constant.

    Against a distribution it is one at which tests were stopped, and the probability that
    the distribution is beyond it is subtracted. That holds for any dependence.
    """
    counts = samples_of(data)[0].weights()[0].astype(np.int64)
    if pairs := complete_pairs(data):
        ratios = pairs.x[0] / pairs.y[0]
        return UnitsToCount(counts, ratios, ratios, np.ones(1), np.zeros(1))
    sign, own, other = (
        (1, strength, stress) if strength.sample else (-1, stress, strength)
    )
    if own.sample is None or other.law is None or other.sample:
        return None
    worst = own.sample.starts()[0]
    best = np.where(own.sample.failed(), own.sample.values, np.inf)[0]
    if sign < 0:
        worst, best = -best, np.where(worst, -worst, np.inf)
    if other.constant:
        levels, beyond = np.array([sign * other.constant]), np.zeros(1)
    elif (levels := np.unique(worst[best == np.inf])).size:
        below = share_below(other.law, sign * levels)
        beyond = 1 - below if sign > 0 else below
    else:
        return None
    return UnitsToCount(counts, worst, best, levels, beyond)
