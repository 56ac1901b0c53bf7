"""What the data say with no model: plain shares, and a bound where none can be fitted."""

from collections.abc import Iterator
from typing import Any

import numpy as np

from scipy_mwd._batch import Array, quiet
from scipy_mwd._estimation.nonparametric import empirical_cdf
from scipy_mwd._estimation.pair_data import Data, complete_pairs, samples_of
from scipy_mwd._estimation.samples import Sample
from scipy_mwd._estimation.tails import SAME, share_below
from scipy_mwd._formulas.law import constant_of
from scipy_mwd._inference.counting import Count, Failures, ends_of, least_share
from scipy_mwd._inference.limits import Level
from scipy_mwd._inference.record import Analysis
from scipy_mwd._results.intervals import (
    ByName,
    ConfidenceInterval,
    Intervals,
    is_complement,
)

# A count contradicts a model's limit that lies beyond its own opposite limit at this level.
_CONTRADICTS = 0.9


def share_of_failures(count: Count | None, data: Data) -> float | None:
    """Give the share of units that failed, or Mann and Whitney's share of all combinations.

    Give None if the data are censored, or if they show only one of the two outcomes.
    """
    if count is None or not data.is_complete:
        return None
    sizes = [sample.size for sample in samples_of(data)]
    share, trials = count.share(), np.prod(sizes[: 2 - data.is_paired], dtype=float)
    return share if share and min(share, 1 - share) * trials > 0.49 else None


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


def _margins_of_safety(analysis: Analysis) -> tuple[Array, Array, Array, Array] | None:
    """Give the worst and the best value that each unit may have, the levels that a unit may
    be asked to pass, and the chance that the known margin is beyond each.

    A stress is negated, so that more is always better. Pairs have their ratios.
    """
    data: Any = analysis.dataset.data
    x, y = data.columns()
    if pairs := complete_pairs(data):
        ratios = pairs.x[0] / pairs.y[0]
        return ratios, ratios, np.ones(1), np.zeros(1)
    known = analysis.models.stress if x else analysis.models.strength
    if data.is_paired or known is None:
        return None
    low, high = ends_of(x or y)
    sign, worst, best = (
        (1, low, high) if x else (-1, -high, np.where(low, -low, np.inf))
    )
    if constant := constant_of(known):
        return worst, best, np.array([sign * constant]), np.zeros(1)
    if not (levels := np.unique(worst[best == np.inf])).size:
        return None
    below = share_below(known, sign * levels)
    return worst, best, levels, 1 - below if x else below


@quiet
def bound_by_counting(analysis: Analysis, level: Level) -> Intervals | None:
    """Bound R by counting the units that passed one level, where that is possible.

    For pairs, the level is a ratio of 1, and against a constant it is that constant.
    Against a distribution it is one at which tests were stopped, and the probability that
    the distribution is beyond it is subtracted. That holds for any dependence.

    See "The count" in docs/model.md.
    """
    if any(analysis.dataset.related) or not (units := _margins_of_safety(analysis)):
        return None
    worst, best, levels, beyond = units
    x, is_paired = analysis.dataset.data.columns()[0], analysis.dataset.data.is_paired
    # Each of the parts, or of the loads, must be on the safe side of the level.
    own, other = (
        e.number for e in analysis.service.extremes[:: -1 if is_paired or not x else 1]
    )
    # A unit whose test stopped short of the level is left out. One that failed, at a value
    # that may be short of it, counts as a failure.
    slack = SAME * np.abs(np.where(np.isfinite(worst), worst, 0))
    reached = np.where(worst == best, worst - slack, worst + slack)
    counts = samples_of(analysis.dataset.data)[0].weights()[0].astype(np.int64)
    order, n = np.argsort(reached), int(counts.sum())
    short = np.searchsorted(reached[order], levels)
    passed = n - np.r_[0, np.cumsum(counts[order])][short]
    failures = np.r_[0, np.cumsum((counts * (best < np.inf))[order])][short]
    sides = level.by_side()
    least = least_share(passed, failures, sides.get(-1, 1.0)) ** own
    least += np.expm1(other * np.log1p(-beyond))
    if not (counted := passed[k := least.argmax()] + failures[k]):
        return None
    # The upper limit counts only the units that are certain to fail.
    certain = 0 if beyond.any() else int(counts @ (best - slack <= levels[0]))
    most = 1 - least_share(certain, n - certain, sides.get(1, 1.0))
    reliability = ConfidenceInterval(max(float(least[k]), 0.0), float(most) ** own)
    share = float(passed[k] / counted) ** own
    unsure = ", or may have" if failures[k] > certain else ""
    note = (
        "No model can be fitted to these data. So the bound comes from counting: "
        f"{passed[k]} of {n} units passed the level {abs(levels[k]):.10g}, and "
        f"{failures[k] or 'none'} failed{unsure}. The bound holds, whatever their "
        "distribution."
    )
    failure = ConfidenceInterval(1 - reliability.high, 1 - reliability.low)
    return Intervals(
        ByName({"R": reliability, "failure_probability": failure}),
        ByName({"R": share, "failure_probability": 1 - share}),
        ByName({}),
        *level,
        method="counting",
        notes=(note,),
        **analysis.service._asdict(),
    )


def count_cautions(analysis: Analysis, ci: Intervals) -> Iterator[str]:
    """Name the counts that contradict limits, and those that rest on early run-outs."""
    for name, question in analysis.questions.items():
        if is_complement(name) or question.counting is None:
            continue
        low, high = (
            question.natural(
                question.value_at(question.counting.limit(side, _CONTRADICTS))
            )
            for side in (-1, 1)
        )
        if ci[name].low > high * (1 + SAME) or ci[name].high < low * (1 - SAME):
            yield (
                f"the count contradicts the model's limit on {name} "
                f"({question.counting.in_words()})"
            )
        if question.is_default and isinstance(question.counting, Failures):
            level = analysis.level.by_side().get(-1, 0.5)
            thin = question.counting.peto_limit(level)
            if thin and question.natural(question.value_at(thin[1])) < ci[name].low:
                yield (
                    f"most units stopped short, and {thin[0]} were seen to reach the level "
                    f"of {name}, so its limit assumes that no more failed on the way"
                )
