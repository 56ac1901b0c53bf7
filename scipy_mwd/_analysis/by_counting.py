"""What the data say with no model: plain estimates, and whether they contradict the limits."""

from collections.abc import Iterator

import numpy as np

from scipy_mwd._batch import Array
from scipy_mwd._estimation.nonparametric import empirical_cdf
from scipy_mwd._estimation.pair_data import Data, samples_of
from scipy_mwd._estimation.samples import Sample
from scipy_mwd._estimation.tails import SAME
from scipy_mwd._inference.counting import Count, Failures
from scipy_mwd._inference.record import Analysis
from scipy_mwd._input.findings import Finding, doubt
from scipy_mwd._results.intervals import Intervals, is_complement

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


def count_cautions(analysis: Analysis, ci: Intervals) -> Iterator[Finding]:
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
            yield doubt(
                "count-contradicts",
                f"the count contradicts the model's limit on {name} "
                f"({question.counting.in_words()})",
            )
        if question.has_floor and isinstance(question.counting, Failures):
            level = analysis.level.by_side().get(-1, 0.5)
            thin = question.counting.peto_limit(level)
            if thin and question.natural(question.value_at(thin[1])) < ci[name].low:
                yield doubt(
                    "early-run-outs",
                    f"most units stopped short, and {thin[0]} were seen to reach the level "
                    f"of {name}, so its limit assumes that no more failed on the way",
                )
