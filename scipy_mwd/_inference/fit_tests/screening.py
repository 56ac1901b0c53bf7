"""Quick tests behind `validate`, each set to alarm on about 1% of sound samples."""

import numpy as np
from scipy import stats

from scipy_mwd._batch import Array, concatenate, quiet, repeat, take
from scipy_mwd._estimation.candidates import fit_best
from scipy_mwd._estimation.estimators import Specification
from scipy_mwd._estimation.margin_fits import fit_margins
from scipy_mwd._estimation.model_sets import Families, MarginFamily
from scipy_mwd._estimation.pair_data import Paired
from scipy_mwd._estimation.samples import Sample
from scipy_mwd._estimation.tails import Tail
from scipy_mwd._formulas.copulas.copula import Copula
from scipy_mwd._formulas.logits import softplus
from scipy_mwd._formulas.ranks import rank_logits
from scipy_mwd._inference.fit_tests import goodness
from scipy_mwd._inference.jobs import Run
from scipy_mwd._inference.new_samples.bootstrap import Statistic, replicate
from scipy_mwd._inference.new_samples.schemes import Scheme, whole_from_model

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
        p_values = goodness.p_values(observed, null)[columns]
        if (
            len(null) == total
            or (p_values * (1 + len(null)) > limits * (1 + total) + 1e-9).all()
        ):
            break
    return [bool(rejected) for rejected in p_values <= limits]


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
    null = goodness.Null.like(data, spec, tail)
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


def obstacle(sample: Sample) -> str | None:
    """Say why `margin_misfit` cannot test a sample, if it cannot."""
    if sample.is_complete:
        return None
    fewer = _fewer_units(sample)
    if (
        fewer.failures < _FEWEST_FAILURES
        or len(np.unique(fewer.values)) < _FEWEST_TIMES
    ):
        return "it has too few failures or distinct times"
    return goodness.obstacle(fewer)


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
