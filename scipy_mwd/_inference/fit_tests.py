"""Tests of fit: their statistics, and the quick tests behind `validate`.

Each of the quick tests is set to alarm on about 1% of sound samples.
"""

from collections.abc import Sequence
from contextlib import suppress
from typing import Any, NamedTuple

import numpy as np
from scipy import stats
from scipy.stats import FitError

from scipy_mwd._batch import Array, concatenate, quiet, repeat, take
from scipy_mwd._estimation.candidates import BestCandidates, fit_best
from scipy_mwd._estimation.estimators import Specification
from scipy_mwd._estimation.margin_fits import fit_margins
from scipy_mwd._estimation.model_sets import Families, MarginFamily
from scipy_mwd._estimation.nonparametric import (
    empirical_cdf,
    is_one_look,
    is_one_schedule,
)
from scipy_mwd._estimation.samples import Paired, Sample, complete_pairs, samples_of
from scipy_mwd._estimation.scipy_fits import Start, fit_by_scipy, reaches_an_end
from scipy_mwd._estimation.tails import LOWER, UPPER, Tail
from scipy_mwd._formulas.copulas.copula import Copula
from scipy_mwd._formulas.law import Law
from scipy_mwd._formulas.logits import EPS, softplus
from scipy_mwd._formulas.pair import AnyMargin
from scipy_mwd._formulas.ranks import (
    Concordance,
    concordance,
    gather,
    rank_logits,
    scatter,
)
from scipy_mwd._inference.jobs import Run
from scipy_mwd._inference.resampling import (
    Scheme,
    Statistic,
    censored_like,
    replicate,
    whole_from_model,
)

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
    family: object,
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


_MOST_OUTLIERS = 3
# Log-likelihood units, for the first value of a group and for each further one.
_SURPRISE, _MORE_SURPRISE = 7.5, 3.0
# Longer samples are thinned for the tests of fit, which then take bounded time.
_FIT_TEST_ROWS, _TAIL_TEST_UNITS = 1000, 20_000
_STAGES, _TOP_UPS = (39, 160), 10
_MARGIN_LEVEL, _COPULA_LEVEL = 0.005, 0.01
_FEWEST = 10
# Three shapes can pass through three points.
_FEWEST_FAILURES, _FEWEST_TIMES = 5, 4
_DISCORDANT = 1e-3


def _end_group(ordered: Array, family: MarginFamily) -> slice | None:
    """Find the few values at one end that do not fit with the others.

    The score is the log-likelihood that the other values lose when these are fitted too,
    plus how unlikely these values remain in that fit. It thereby allows for uncertain
    shapes.
    """
    n = len(ordered)
    whole = fit_margins(Sample(ordered[None]), "mle", family)
    if not whole.converged[0]:
        return None
    for size in range(1, min(_MOST_OUTLIERS, n // _FEWEST) + 1):
        rest = Sample(np.array([ordered[size:], ordered[:-size]]))
        fits = fit_margins(rest, "mle", family)
        cost = rest.loglik(fits.margin) - rest.loglik(repeat(whole.margin, 2))
        low, high = whole.margin.eta(ordered[None, [size - 1, -size]])[0]
        rarity = np.array(
            [family.link.neg_log_cdf(low), family.link.cumhazard(high)]
        ) - np.log(n / size)
        surprise = np.where(fits.converged, cost + size * np.maximum(rarity, 0), 0)
        if surprise.max() > _SURPRISE + _MORE_SURPRISE * (size - 1):
            return slice(size) if surprise.argmax() == 0 else slice(n - size, n)
    return None


@quiet
def outliers(values: Array, family: MarginFamily) -> Array:
    """Judge by the family's link, with all three shapes free."""
    free = MarginFamily(code=family.code)
    order = remaining = np.argsort(values)
    for _ in range(_MOST_OUTLIERS):
        if (group := _end_group(values[remaining], free)) is None:
            break
        remaining = np.delete(remaining, group)
    return np.setdiff1d(order, remaining, assume_unique=True)


def discordant_pairs(x: Array, y: Array, tau: Array, copula: Copula) -> Array:
    """Find the few pairs with one value far too low for the other, by ranks alone.

    A flexible margin can fit a value that is much too small, so only its partner reveals
    it.
    """
    s, t = rank_logits(np.array([x, y]))[:, None]
    # Halving the odds of τ leaves room for the noise in ranks, and for other copulas.
    weaker = copula.with_tau(tau / (2 - np.abs(tau)))
    log_chance = -softplus(weaker.conditional(np.minimum(s, t), np.maximum(s, t)))[0]
    rows = np.flatnonzero(log_chance < np.log(_DISCORDANT / len(x)))
    # More than a few are a pattern, which the test of the copula reports.
    return rows if len(rows) <= _MOST_OUTLIERS else rows[:0]


def serial_correlation(values: Array, lag: int = 1) -> float | None:
    """Give the correlation of the ranks at this lag, if it is clearly above zero."""
    n = len(values)
    ranks = stats.rankdata(values) - (n + 1) / 2
    correlation = float(ranks[lag:] @ ranks[:-lag] / (ranks @ ranks))
    clear = n >= _FEWEST and correlation > max(2.6 / np.sqrt(n) - 1 / n, 0.1)
    return correlation if clear else None


def is_negative(tau: float, n: int) -> bool:
    """Tell whether Kendall's τ is clearly below zero."""
    return bool(tau < -2.33 * np.sqrt((4 * n + 10) / (9 * n * (n - 1))))


def _rejections(
    scheme: Scheme, statistic: Statistic, observed: Array, levels: dict[int, float]
) -> list[bool]:
    """Test the columns that `levels` names, and stop once none can be rejected."""
    columns, limits = list(levels), np.array(list(levels.values()))
    drawn: list[Array] = []
    total = sum(_STAGES)
    # Keep drawing until enough samples are fitted for a p-value to reach the level.
    for seed in range(len(_STAGES) + _TOP_UPS):
        count = (
            _STAGES[seed] if seed < len(_STAGES) else 2 * (total - sum(map(len, drawn)))
        )
        drawn.append(replicate(scheme, statistic, Run(count, seed)))
        null = concatenate(drawn)[:total]
        found = p_values(observed, null)[columns]
        if (
            len(null) == total
            or (found * (1 + len(null)) > limits * (1 + total) + 1e-9).all()
        ):
            break
    return [bool(rejected) for rejected in found <= limits]


def _thinned(values: Array) -> Array:
    if len(values) > _FIT_TEST_ROWS:
        values = values[
            np.random.default_rng(0).choice(len(values), _FIT_TEST_ROWS, False)
        ]
    return values[None]


def _misfits(
    data: Paired | Sample,
    spec: Specification,
    levels: dict[int, float],
    tail: Tail | None = None,
) -> list[bool] | None:
    null = Null.like(data, spec, tail)
    fit, (observed,) = null.against_fit(data)
    if not fit.converged[0]:
        return None
    return _rejections(whole_from_model(fit.model, data, tail), null, observed, levels)


def _share_of(pooled: Sample, share: float) -> Sample:
    counts = np.random.default_rng(0).binomial(pooled.weights().astype(np.int64), share)
    return take(pooled._replace(counts=counts * 1.0), (slice(None), counts[0] > 0))


def _fewer_units(sample: Sample) -> Sample:
    """Pool an incomplete sample, and thin it at random if it is long."""
    pooled = sample.pooled()
    share = _FIT_TEST_ROWS / max(
        pooled.failures, pooled.values.size / 5, _FIT_TEST_ROWS
    )
    return _share_of(pooled, share)


def screening_obstacle(sample: Sample) -> str | None:
    """Say why `margin_misfit` cannot test a sample, if it cannot."""
    if sample.is_complete:
        return None
    fewer = _fewer_units(sample)
    if (
        fewer.failures < _FEWEST_FAILURES
        or len(np.unique(fewer.values)) < _FEWEST_TIMES
    ):
        return "it has too few failures or distinct times"
    return obstacle(fewer)


def margin_misfit(sample: Sample, family: MarginFamily) -> bool:
    spec = Specification.of_margin(family)
    sample = (
        Sample(_thinned(sample.values[0]))
        if sample.is_complete
        else _fewer_units(sample)
    )
    return _misfits(sample, spec, {0: 2 * _MARGIN_LEVEL}) != [False]


def tail_misfit(sample: Sample, tail: Tail, families: Families) -> bool:
    """Test the most likely family's fit to the values that a tail keeps exact."""
    pooled = sample.pooled()
    share = min(
        _FIT_TEST_ROWS / tail.censor(pooled).n_exact, _TAIL_TEST_UNITS / pooled.size, 1
    )
    fewer = _share_of(pooled, share).expanded()
    if tail.censor(fewer).n_exact < _FEWEST_FAILURES:
        return False
    spec = Specification.of_margin(*families)
    best = spec.only(fit_best(tail.censor(fewer), spec).candidate[0])
    return _misfits(fewer, best, {0: 2 * _MARGIN_LEVEL}, tail) == [True]


def pair_misfit(
    x: Array, y: Array, spec: Specification, *, margins: bool = True
) -> list[bool]:
    """Tell whether the strength, the stress and the copula each fit poorly; or the last."""
    levels = dict.fromkeys([0, 3] * margins, _MARGIN_LEVEL) | {6: _COPULA_LEVEL}
    found = _misfits(Paired(_thinned(x), _thinned(y)), spec, levels)
    families = (candidates[0] for candidates in spec.models.margins)
    return found or [
        *map(margin_misfit, (Sample(x[None]), Sample(y[None])), families),
        False,
    ]
