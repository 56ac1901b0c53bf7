"""What the units say when they are only counted, with no model.

No smooth tail fits values that pile up, or a few that lie far from the rest. So the default
limits are never narrower than these. See "The count" in docs/model.md.
"""

from abc import ABC, abstractmethod
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy import special, stats

from scipy_mwd._batch import Array, quiet
from scipy_mwd._estimation.model_sets import ModelSet
from scipy_mwd._estimation.pair_data import PairData
from scipy_mwd._estimation.samples import Sample
from scipy_mwd._estimation.tails import SAME
from scipy_mwd._formulas.law import constant_of
from scipy_mwd._formulas.links.extreme import LARGEST, Extreme
from scipy_mwd._formulas.pair import ONE_LOAD, AnyMargin, Service, logit_at


def least_share(
    successes: Array | float, failures: Array | float, level: float
) -> Array:
    """Give Clopper and Pearson's lower bound on the chance of a success."""
    found = special.betaincinv(np.maximum(successes, 1), failures + 1, 1 - level)
    return np.where(successes, found, 0.0)


def ends_of(values: Sample | float) -> tuple[Array, Array]:
    """Give the least and the greatest value that each row of one sample may have."""
    if not isinstance(values, Sample):
        return np.array([values]), np.array([values])
    return values.starts()[0], np.where(values.failed(), values.values, np.inf)[0]


class Count(ABC):
    """Limits on a quantile, or on the logit of R. A `side` is −1 for the lower, or +1."""

    @abstractmethod
    def limit(self, side: int, level: float) -> float:
        """Give the widest limit that the censored units allow; infinite if there is none."""

    @abstractmethod
    def floor(self, side: int, level: float) -> float | None:
        """Give the value that a model's limit must reach, or None if there is none.

        Each censored unit takes the value that makes it narrowest.
        """

    def share(self) -> float:
        """Give the estimate of 1 − R for one load on one part."""
        raise NotImplementedError

    @abstractmethod
    def in_words(self) -> str:
        """Say what was counted."""


@dataclass(frozen=True, eq=False)
class Failures(Count):
    """The units whose strength did not exceed their stress, or whose life did not exceed
    an age."""

    strength: Sample | float
    stress: Sample | float
    # R is the chance that this many units all pass.
    power: float = 1.0

    @cached_property
    @quiet
    def _outcomes(self) -> tuple[int, int, int, int]:
        """Count the units that are known to have failed, tied and passed; and all units."""
        (x_low, x_high), (y_low, y_high) = map(ends_of, (self.strength, self.stress))
        sample = next(s for s in (self.strength, self.stress) if isinstance(s, Sample))
        is_at_most = x_high <= y_low + SAME * np.abs(y_low)
        is_at_least = y_high <= x_low + SAME * np.abs(x_low)
        failed, tied, passed = (
            int(sample.weights()[0, rows].sum())
            for rows in (
                is_at_most & ~is_at_least,
                is_at_most & is_at_least,
                is_at_least & ~is_at_most,
            )
        )
        # Units that entered late had survived until then, so they overstate the passes.
        return failed, tied, passed if sample.entry is None else 0, sample.size

    @quiet
    def _limit(self, side: int, level: float, against: int) -> float:
        """Give Clopper and Pearson's limit, if this many units have the outcome that it
        guards against."""
        others = self._outcomes[-1] - against
        logit = -side * special.logit(least_share(others, against, level))
        return float(Extreme(LARGEST, self.power).logit(logit))

    def limit(self, side: int, level: float) -> float:
        failed, _, passed, n = self._outcomes
        return self._limit(side, level, n - (passed if side < 0 else failed))

    def floor(self, side: int, level: float) -> float | None:
        """A tie may have been either, and so widens both limits. With no failure seen, only
        a model can say how far off failure is."""
        failed, tied, passed, n = self._outcomes
        against = tied + (failed if side < 0 else passed)
        return self._limit(side, level, against) if 0 < against < n else None

    def share(self) -> float:
        failed, tied, _, n = self._outcomes
        return (failed + tied) / n

    def in_words(self) -> str:
        failed, tied, _, n = self._outcomes
        return f"{failed + tied} of {n} units failed"


@dataclass(frozen=True, eq=False)
class OrderStatistics(Count):
    """The values that lie beyond a quantile with a given confidence, in any population."""

    sample: Sample
    probability: float

    def _rank(self, side: int, level: float) -> int:
        """Count from this side's end. Give 0 if not even the extreme value will do."""
        beyond = self.probability if side < 0 else 1 - self.probability
        return int(stats.binom.ppf(1 - level, self.sample.size, beyond))

    def _value(self, side: int, rank: int, end: int) -> float:
        """Rank the units by the lower (−1) or the upper (+1) end of their intervals."""
        if end < 0 and self.sample.entry is not None:
            # Units that entered late had survived until then, so they overstate the lives.
            return -np.inf
        inward = -side * ends_of(self.sample)[end > 0]
        order = np.argsort(inward)
        row = np.searchsorted(np.cumsum(self.sample.weights()[0, order]), rank)
        return float(-side * inward[order[row]])

    def limit(self, side: int, level: float) -> float:
        rank = self._rank(side, level)
        return self._value(side, rank, side) if rank else side * np.inf

    def floor(self, side: int, level: float) -> float:
        return self._value(side, max(self._rank(side, level), 1), -side)

    def in_words(self) -> str:
        return f"the order statistics of the {self.sample.size} values"


@dataclass(frozen=True, eq=False)
class PlainEstimate(Count):
    """R for separate samples, each taken as its population. For one load on one part, it
    is Mann and Whitney's estimate."""

    strength: Sample | AnyMargin
    stress: Sample | AnyMargin
    service: Service

    @quiet
    def _chance(self, side: int, service: Service) -> float:
        """Give the chance of a failure for the lower side, and else of a success."""
        # The event is that one column lies below the other.
        columns = [self.strength, self.stress][::-side]
        extremes = service.extremes[::-side]
        k = int(not isinstance(columns[0], Sample))
        values, logits = _steps(columns[k], k)
        chances = np.diff(special.expit(extremes[k].logit(logits)))
        if isinstance(other := columns[1 - k], Sample):
            others, logits = _steps(other, 1 - k)
            # A tie counts as half.
            places = [np.searchsorted(others, values, end) for end in ("left", "right")]
            logits = logits[places]
        else:
            logits = logit_at(other, np.clip(values, 1e-300, 1e300)[None])
        beyond = special.expit((2 * k - 1) * extremes[1 - k].logit(logits))
        return float(np.clip(chances @ beyond.mean(axis=0), 0, 1))

    def limit(self, side: int, level: float) -> float:
        """The estimate has no limits of its own, so allow a factor of 2 in the odds. One
        chance overlap of the two samples often puts it just beyond a sound bound."""
        found = self.floor(-side, level)
        return side * np.inf if found is None else found + side * float(np.log(2))

    @quiet
    def floor(self, side: int, level: float) -> float | None:
        """It bounds the rarer outcome from above; and from below, if that was seen."""
        single = self._chance(side, ONE_LOAD)
        sizes = [c.size for c in (self.strength, self.stress) if isinstance(c, Sample)]
        is_seen = (1 - single) * np.prod(sizes, dtype=float) > 0.49
        if single > 0.5 and not (is_seen and self.service == ONE_LOAD):
            return None
        chance = (
            single if self.service == ONE_LOAD else self._chance(side, self.service)
        )
        return float(side * special.logit(chance))

    def share(self) -> float:
        return self._chance(-1, ONE_LOAD)

    def in_words(self) -> str:
        return "the plain estimate, which takes each sample as its population"


def _steps(sample: Sample | AnyMargin, is_upper: int) -> tuple[Array, Array]:
    """Give a sample's sorted values, and the logit of its distribution function before the
    first and after each. A censored value is put as far from the other column as it may be.
    """
    assert isinstance(sample, Sample)
    values = ends_of(sample)[1 - is_upper]
    order = np.argsort(values)
    shares = np.r_[0, np.cumsum(sample.weights()[0, order])] / sample.size
    return values[order], special.logit(shares)


def count_for(models: ModelSet, data: PairData, service: Service) -> Count | None:
    """Give the count for R; None for separate samples with a stated dependence."""
    x, y = data.columns()
    if data.is_paired:
        assert x and y
        return Failures(x, y, service.applications)
    if x and (load := constant_of(models.stress)):
        return Failures(x, load, service.weakest_of)
    if y and (strength := constant_of(models.strength)):
        return Failures(strength, y, service.applications)
    sides = x or models.strength, y or models.stress
    assert sides[0] is not None and sides[1] is not None
    is_independent = models.held_theta is None or models.copulas.is_independent()
    return PlainEstimate(sides[0], sides[1], service) if is_independent else None
