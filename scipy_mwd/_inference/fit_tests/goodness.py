"""Goodness-of-fit statistics, for the data and for samples drawn from the fit.

See "Goodness of fit" in docs/model.md.
"""

from collections.abc import Sequence
from contextlib import suppress
from typing import Any, NamedTuple

import numpy as np
from scipy.stats import FitError

from scipy_mwd._batch import Array, quiet, take
from scipy_mwd._estimation.candidates import BestCandidates, fit_best
from scipy_mwd._estimation.estimators import Specification
from scipy_mwd._estimation.nonparametric import (
    empirical_cdf,
    is_one_look,
    is_one_schedule,
)
from scipy_mwd._estimation.pair_data import Paired, complete_pairs, samples_of
from scipy_mwd._estimation.samples import Sample
from scipy_mwd._estimation.scipy_fits import Start, fit_by_scipy, reaches_an_end
from scipy_mwd._estimation.tails import LOWER, UPPER, Tail
from scipy_mwd._formulas.law import Law
from scipy_mwd._formulas.logits import EPS
from scipy_mwd._formulas.pair import AnyMargin
from scipy_mwd._formulas.ranks import (
    Concordance,
    concordance,
    gather,
    rank_logits,
    scatter,
)
from scipy_mwd._inference.new_samples.observing import censored_like

MARGIN_TESTS = ("ad", "cvm", "ks")
# Infinite terms are capped at this, since a new sample with an infinite statistic is dropped.
_LARGEST = 1e260


@quiet
def _margin_statistics(values: Array, margin: AnyMargin) -> Array:
    """Give Anderson–Darling, Cramér–von Mises and Kolmogorov–Smirnov, for sorted rows."""
    n = values.shape[1]
    eta, middles = margin.eta(values), (np.arange(n) + 0.5) / n
    neg_logs, cumhazards = np.minimum(
        [margin.link.neg_log_cdf(eta), margin.link.cumhazard(eta)], _LARGEST
    )
    apart = np.exp(-neg_logs) - middles
    anderson = 2 * (neg_logs @ middles + cumhazards @ middles[::-1]) - n
    cramer = np.vecdot(apart, apart) + 1 / (12 * n)
    return np.column_stack([anderson, cramer, np.abs(apart).max(axis=1) + 0.5 / n])


@quiet
def _against_steps(sample: Sample, margin: AnyMargin, side: int = LOWER) -> list[float]:
    """Give the three statistics' counterparts for one incomplete sample.

    Model and `empirical_cdf` are compared at the known times alone, so that a long gap
    between inspections does not count as misfit. An upper tail is counted from the top.
    """
    assert sample.counts is not None
    sample = take(sample, (slice(None), sample.counts[0] > 0)).pooled()
    if side == UPPER:
        sample = Sample(-sample.values, ~sample.exact(), counts=sample.counts)
    times, levels = empirical_cdf(Sample.of(*sample))
    of_eta = margin.link.neg_log_cdf if side == UPPER else margin.link.cumhazard
    cumhazard = of_eta(margin.eta(-side * times[None]))[0]
    if sample.entry is not None and (first := sample.entry.min(keepdims=True)) > 0:
        cumhazard -= margin.link.cumhazard(margin.eta(first))[0]
    model = -np.expm1(-cumhazard)
    # At an exact failure the estimate jumps, and is read halfway.
    is_jump = np.isin(times, sample.values[sample.exact()])
    levels = levels - is_jump * np.diff(levels, prepend=0) / 2
    edges = np.r_[0, model, model[-1]]
    squares = sample.size * (levels - model) ** 2 * (edges[2:] - edges[:-2]) / 2
    middle = np.clip((levels + model) / 2, EPS, 1 - EPS)
    return [
        squares @ (1 / (middle * (1 - middle))),
        squares.sum(),
        np.abs(levels - model).max(),
    ]


def statistics(
    data: Paired | Sample,
    model: Any,
    ranks: Concordance | None = None,
    side: int = LOWER,
) -> Array:
    """Give each margin's three statistics; for pairs, then the copula's Cramér–von Mises."""
    if not data.is_complete:
        (sample,) = samples_of(data)
        rows = np.arange(len(sample.values))[:, None]
        return np.array(
            [_against_steps(take(sample, k), take(model, k), side) for k in rows]
        )
    both = zip(data.columns(), model.margins, strict=True)
    found = [
        _margin_statistics(np.sort(column.values), margin) for column, margin in both
    ]
    if pairs := complete_pairs(data):
        copula = np.exp(model.copula.logcdf(*map(rank_logits, pairs)))
        apart = (ranks or concordance(*pairs)).counts / pairs.x.shape[1] - copula
        found.append(np.vecdot(apart, apart))
    return np.column_stack(found)


def _with_ties(values: Array, pattern: Array) -> Array:
    """Give simulated samples the data's ties, so that rounding is not mistaken for misfit."""
    if len(pattern) == values.shape[1]:
        return values
    order = np.argsort(values)
    sums = np.add.reduceat(gather(values, order), np.cumsum(pattern) - pattern, axis=1)
    return scatter((sums / pattern).repeat(pattern, axis=1), order)


class Null(NamedTuple):
    """The statistics of new samples, each against its own fit."""

    spec: Specification
    # For each column, the size of each group of equal values, in rising order.
    ties: tuple[Array, ...]
    tail: Tail | None = None

    @classmethod
    def like(
        cls, data: Paired | Sample, spec: Specification, tail: Tail | None = None
    ) -> "Null":
        counts = (
            np.unique(column.values, return_counts=True) for column in data.columns()
        )
        return cls(spec, tuple(sizes for _, sizes in counts), tail)

    def __call__(self, data: Paired | Sample) -> Array:
        if data.is_complete:
            values = (column.values for column in data.columns())
            data = type(data)(*map(_with_ties, values, self.ties))
        fits, found = self.against_fit(data)
        return np.asarray(found[fits.converged])

    def against_fit(self, data: Any) -> tuple[BestCandidates, Array]:
        """Fit each sample, or its tail, and give the statistics."""
        data, side = (
            (self.tail.censor(data), self.tail.side) if self.tail else (data, LOWER)
        )
        fits = fit_best(data, self.spec)
        return fits, statistics(data, fits.model, fits.ranks, side)


def obstacle(sample: Sample) -> str | None:
    """Say why no new samples can be recorded as this one was, if none can."""
    if is_one_look(sample) or is_one_schedule(sample):
        return None
    return "its intervals overlap, and so do not show when each unit was inspected"


def p_values(observed: Array, null: Array) -> Array:
    # Small samples often repeat the observed statistic. Count those as ties, despite
    # rounding.
    as_large = null >= observed - 1e-12 * np.abs(observed)
    return np.asarray((1 + as_large.sum(axis=0)) / (1 + len(null)))


def scipy_statistics(
    family: Any,
    law: Law,
    starts: Sequence[Start],
    sample: Sample,
    count: int,
    rng: np.random.Generator,
) -> Array:
    """Give the statistics of new samples from one of SciPy's fits, each against its own fit.

    They are tied or right-censored as `sample` is. Those that cannot be fitted are left out.
    """
    found = [np.empty((0, len(MARGIN_TESTS)))]
    values = law.dist.rvs((count, sample.size), random_state=rng)
    if sample.is_complete:
        drawn = Sample(
            _with_ties(values, np.unique(sample.values, return_counts=True)[1])
        )
    else:
        drawn = censored_like(values, sample, rng.random(values.shape))
    for k in range(count):
        with suppress(FitError):
            new = take(drawn, [k])
            found.append(
                statistics_of_scipy(new, fit_by_scipy(family, new, starts).law)
            )
    return np.vstack(found)


def statistics_of_scipy(sample: Sample, law: Law) -> Array:
    """Anderson–Darling's statistic is infinite for a value at an end of the support."""
    found = statistics_of_one(sample, law)
    if sample.is_complete and reaches_an_end(law, sample):
        found[0] = np.inf
    return found


def statistics_of_one(sample: Sample, margin: AnyMargin) -> Array:
    """Give the three statistics of one sample, however its units are counted."""
    if not sample.is_complete:
        return np.array(_against_steps(sample.pooled(), margin))
    found = _margin_statistics(np.sort(sample.expanded().values), margin)[0]
    return np.where(found < _LARGEST / sample.size, found, np.inf)
