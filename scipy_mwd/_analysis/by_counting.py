"""What the data say with no model: plain shares, and a bound when too few units failed."""

from typing import Any

import numpy as np

from scipy_mwd._batch import Array, quiet
from scipy_mwd._estimation.model_sets import ModelSet
from scipy_mwd._estimation.nonparametric import empirical_cdf
from scipy_mwd._estimation.pair_data import PairData, complete_pairs, samples_of
from scipy_mwd._estimation.samples import Sample
from scipy_mwd._estimation.tails import share_below
from scipy_mwd._formulas.law import constant_of
from scipy_mwd._formulas.pair import ONE_LOAD, Service
from scipy_mwd._inference.limits import Level
from scipy_mwd._inference.new_samples.dataset import Dataset
from scipy_mwd._results.intervals import ByName, ConfidenceInterval, Intervals
from scipy_mwd._results.significance import least_share


@quiet
def share_of_failures(data: PairData, models: ModelSet) -> float | None:
    """Give the share of pairs that failed, or Mann and Whitney's share of all combinations.

    Give None if the data are censored, or if they show only one of the two outcomes.
    """
    if not data.is_complete:
        return None
    sizes = [sample.size for sample in samples_of(data)]
    x, y = data.columns()
    if pairs := complete_pairs(data):
        share, trials = np.mean(pairs.x <= pairs.y), sizes[0]
    else:
        sample, other = (y, x or models.strength) if y else (x, models.stress)
        assert sample is not None and other is not None
        # Ties count as half.
        either_side = np.r_[np.nextafter(sample.values[0], 0), sample.values[0]]
        below = share_below(other, either_side).mean()
        share, trials = below if y else 1 - below, np.prod(sizes, dtype=float)
    return float(share) if min(share, 1 - share) * trials > 0.49 else None


def _steps(sample: Sample) -> tuple[Array, Array]:
    """Give Kaplan and Meier's estimate; for intervals or late entry, no steps at all."""
    if sample.since is not None or sample.entry is not None:
        return np.empty(0), np.empty(0)
    return empirical_cdf(Sample.of(*sample))


def share_failed_by(sample: Sample, age: float) -> float | None:
    """Give None unless units were seen on both sides of the age."""
    times, levels = _steps(sample)
    before = np.searchsorted(times, age, side="right")
    is_seen = 0 < before < len(times) and levels[before - 1] > 0
    return float(levels[before - 1]) if is_seen else None


def sample_quantile(sample: Sample, probability: float) -> float | None:
    """Give None unless the sample has a whole unit beyond the quantile."""
    times, levels = _steps(sample)
    reached = times[levels >= probability * (1 - 1e-9)]
    is_seen = (
        reached.size and sample.size * min(probability, 1 - probability) > 1 - 1e-9
    )
    return float(reached[0]) if is_seen else None


@quiet
def bound_by_counting(
    dataset: Dataset, models: ModelSet, level: Level, service: Service = ONE_LOAD
) -> Intervals | None:
    """Bound R for a sample against a known margin, by counting the units that passed one
    level.

    Against a constant, the level is that constant. Against a distribution, all units must
    have passed the level, and the probability that the distribution exceeds it is
    subtracted. That holds for any dependence.

    See "Reading by the tails" in docs/model.md.
    """
    data: Any = dataset.data
    x, y = data.columns()
    sample, known = (x, models.stress) if x else (y, models.strength)
    if data.is_paired or any(dataset.related) or sample is None or known is None:
        return None
    # Each unit lies between these. A stress is negated, so that more is always better.
    low, high = sample.starts()[0], np.where(sample.failed(), sample.values, np.inf)[0]
    sign, (worst, best) = (1, (low, high)) if x else (-1, (-high, -low))
    if constant := constant_of(known):
        limits, beyond = np.array([sign * constant]), np.zeros(1)
    elif (best == (np.inf if x else 0)).all():
        limits = np.unique(worst)
        below = share_below(known, sign * limits)
        beyond = 1 - below if x else below
    else:
        return None
    has_failed = best <= limits[0] + 1e-12 * abs(limits[0])
    failures, sides = int(has_failed.sum()), level.by_side()
    cleared = np.sort(worst[~has_failed])
    passed = len(cleared) - np.searchsorted(cleared, limits - 1e-12 * np.abs(limits))
    # Each of the parts, or of the loads, must be on the safe side of the level.
    own, other = (extreme.number for extreme in service.extremes[::sign])
    least = least_share(passed, failures, sides.get(-1, 1.0)) ** own
    least += np.expm1(other * np.log1p(-beyond))
    if not (passed[k := least.argmax()] + failures):
        return None
    # A unit whose test stopped before the level has an unknown outcome. It is left out of
    # the lower limit, and counts as a success in the upper.
    reliability = ConfidenceInterval(
        max(float(least[k]), 0.0),
        float(1 - least_share(failures, len(cleared), sides.get(1, 1.0))) ** own,
    )
    share = float(passed[k] / (passed[k] + failures)) ** own
    note = (
        f"Too few units failed for any model to be fitted. So the bound comes from counting: "
        f"{passed[k]} of {sample.size} units passed the level {sign * limits[k]:.10g}, and "
        f"{failures or 'none'} failed. The bound is exact, whatever their distribution."
    )
    failure = ConfidenceInterval(1 - reliability.high, 1 - reliability.low)
    return Intervals(
        ByName({"R": reliability, "failure_probability": failure}),
        ByName({"R": share, "failure_probability": 1 - share}),
        ByName({}),
        *level,
        method="counting",
        notes=(note,),
        applications=service.applications,
        weakest_of=service.weakest_of,
    )
