"""A strength whose scatter was known before, so that specimens need show only its scale.

The scale is put at its confidence limit, and the strength is then a known law, or the
earlier values times a factor. See "What was known before" in docs/model.md.
"""

from dataclasses import dataclass
from functools import cache

import numpy as np
from scipy import optimize, special

from scipy_mwd._batch import Array, quiet, take
from scipy_mwd._estimation.margin_fits import fit_margins
from scipy_mwd._estimation.model_sets import BY_NAME, EVERY_LINK, MWD, MarginFamily
from scipy_mwd._estimation.samples import Sample
from scipy_mwd._formulas.links import Links
from scipy_mwd._formulas.margin import Margin
from scipy_mwd._inference.dataset import say_nothing
from scipy_mwd._inference.sides import Side
from scipy_mwd._pickles import picklable

_SCATTER_LEVEL, _DRAWS, _MOST_TESTED = 0.01, 4000, 300
# The log of a scale is sought within this distance of that of the largest specimen.
_LOG_REACH = 300.0
# With the log of the scale this far above the largest specimen's, none could fail.
_LOG_OF_SAFE = 30.0


@picklable
@dataclass(frozen=True, repr=False)
class Scatter:
    """A family with its coefficient of variation or its shape; or earlier values.

    Callers make a `KnownScatter`, which adds the checks on its arguments.
    """

    family: str | None = None
    cov: float | None = None
    shape: float | None = None
    earlier: tuple[float, ...] | None = None


@cache
def weibull_shape(cov: float) -> float:
    def excess(power: float) -> float:
        log_ratio = special.gammaln(1 + 2 * power) - 2 * special.gammaln(1 + power)
        return float(log_ratio - np.log1p(cov**2))

    return float(1 / optimize.brentq(excess, 1e-7, 50, xtol=1e-18))


def _unit_law(scatter: Scatter) -> Margin:
    """Give the law whose scale is 1: a Weibull's own, a lognormal's median, a normal's mean.

    Its η is b·log x, where b is the Weibull's shape or the lognormal's 1/σ; or for the
    normal it is λ·(x − 1), where λ is 1/cov.
    """
    link, cov = Links(BY_NAME[scatter.family or ""].code), scatter.cov or 0.0
    if scatter.family == "normal":
        return Margin.single(-1 / cov, 0.0, 1 / cov, link=link)
    if scatter.family == "lognormal":
        return Margin.single(0.0, np.log1p(cov**2) ** -0.5, 0.0, link=link)
    return Margin.single(0.0, scatter.shape or weibull_shape(cov), 0.0, link=link)


def strength_at(scatter: Scatter, name: str, scale: float) -> Side:
    """Give the strength with this scale. That of earlier values is the factor on them."""
    if scatter.earlier:
        return Side(
            name,
            Sample(scale * np.sort([scatter.earlier])),
            None,
            EVERY_LINK,
        )
    return Side(name, None, _unit_law(scatter).scaled(scale), (MWD,))


def draw(scatter: Scatter, size: tuple[int, int], rng: np.random.Generator) -> Array:
    """Draw specimens with a scale of 1. A normal's are folded at zero."""
    if scatter.earlier:
        return np.asarray(rng.choice(np.sort(scatter.earlier), size))
    return np.abs(_unit_law(scatter).draw(size[0] * size[1], rng)).reshape(size)


@quiet
def scale_of_complete(
    scatter: Scatter, specimens: Sample, side: int, level: float
) -> Array:
    """Give each sample's lower (−1) or upper (+1) limit on the scale, or its estimate (0)."""
    values, counts = specimens.values, specimens.weights()
    n, z = counts[0].sum(), side * special.ndtri(level)
    mean_log = np.average(np.log(values), 1, counts)
    if scatter.earlier:
        logs = np.log(scatter.earlier)
        t = side * special.stdtrit(len(logs) - 1, level)
        error = logs.std(ddof=1) * np.sqrt(1 / n + 1 / len(logs))
        return np.asarray(np.exp(mean_log - logs.mean() + t * error))
    law = _unit_law(scatter)
    if scatter.family == "normal":
        cov = 1 / law.lam
        divisor = np.maximum(1 - z * cov / np.sqrt(n), 0)
        return np.asarray(np.average(values, 1, counts) / divisor)
    if scatter.family == "lognormal":
        sigma = 1 / law.b
        return np.asarray(np.exp(mean_log + z * sigma / np.sqrt(n)))
    total = special.logsumexp(law.b * np.log(values), 1, counts)
    gamma = special.gammaincinv(n, special.ndtr(-z)) if side else n
    return np.asarray(np.exp((total - np.log(gamma)) / law.b))


@quiet
def _scale_with_run_outs(
    scatter: Scatter, specimens: Sample, side: int, level: float
) -> float:
    """Give the scale at which the log-likelihood has fallen as far as it has at a Weibull's
    limit with as many failures. That is Weibayes (Abernethy 2006, The New Weibull Handbook,
    chapter 6), which counts one more failure for the lower limit.
    """
    law, r, top = _unit_law(scatter), specimens.failures, specimens.values.max()
    if side >= 0 and not r:
        return np.inf
    events = r + 1 if side < 0 else r
    gamma = special.gammaincinv(events, level if side < 0 else 1 - level)
    fall = gamma - r - special.xlogy(r, gamma / max(r, 1))

    def loss(log_scale: float) -> float:
        """Give minus the log-likelihood. The scale is in units of the largest specimen."""
        return float(
            min(-specimens.loglik(law.scaled(top * np.exp(log_scale)))[0], 1e300)
        )

    # With no failure, the likelihood is the chance that all survive, and its peak is 1.
    estimate, at_limit = _LOG_OF_SAFE, fall
    if r:
        spread = float(1 / (law.b + law.lam)[0])
        estimate = optimize.minimize_scalar(loss, (0, spread), tol=1e-10).x
        at_limit += loss(estimate)
    if not side:
        return float(top * np.exp(estimate))
    # The data set no limit if even the end of the range fits them. Nor do they if no scale
    # makes the survivors likely, as with a wide normal's values below zero.
    end = side * _LOG_REACH
    if loss(end) < at_limit or loss(estimate) > at_limit:
        return np.inf if side > 0 else top * np.exp(end)
    limit = optimize.brentq(lambda s: loss(s) - at_limit, estimate, end, maxiter=500)
    return float(top * np.exp(limit))


def _without_early_run_outs(scatter: Scatter, specimens: Sample) -> Sample:
    """Leave out the run-outs, if they all stopped so early that they say nothing."""
    failed = specimens.failed()[0]
    if failed.all() or not failed.any():
        return specimens
    failures = take(specimens, np.s_[:, failed])._replace(running=None)
    scale = float(scale_of_complete(scatter, failures, 0, 0.5)[0])
    run_outs = take(specimens, np.s_[:, ~failed])
    law = _unit_law(scatter).scaled(scale)
    return failures if say_nothing(run_outs, law) else specimens


@quiet
def scale_limit(
    scatter: Scatter, specimens: Sample, side: int, level: float = 0.5
) -> float:
    """Give the lower (−1) or the upper (+1) limit on the scale, or its estimate (0)."""
    specimens = _without_early_run_outs(scatter, specimens)
    if specimens.failed().all():
        return float(scale_of_complete(scatter, specimens, side, level)[0])
    # A bound at a level below 1/2 is the other side's.
    side, level = (side, level) if level >= 0.5 else (-side, 1 - level)
    return _scale_with_run_outs(scatter, specimens, side, level)


def held_family(scatter: Scatter) -> MarginFamily:
    """Give the family in which only the scale is free."""
    law = _unit_law(scatter)
    if scatter.family == "normal":
        return BY_NAME["normal"]._replace(a=float(np.exp(law.log_a[0])))
    return BY_NAME[scatter.family or ""]._replace(b=float(law.b[0]))


@quiet
def scatters_more(scatter: Scatter, specimens: Sample) -> bool:
    """Test at the 1% level whether the specimens scatter more than was known."""
    specimens = Sample.of(*_without_early_run_outs(scatter, specimens))
    if not specimens.failed().all():
        fit = fit_margins(specimens, "mle", BY_NAME[scatter.family or ""])
        law = _unit_law(scatter).scaled(scale_limit(scatter, specimens, 0))
        if not (specimens.failures and fit.converged[0]):
            return False
        # The likelihood ratio test of the shape, on the side of the wider laws.
        ends = np.array([[0.5, 1.0]]) * specimens.values.max()
        is_wider = np.ptp(fit.margin.eta(ends)) < np.ptp(law.eta(ends))
        gain = specimens.loglik(fit.margin) - specimens.loglik(law)
        return bool(is_wider and 2 * gain[0] > special.ndtri(_SCATTER_LEVEL) ** 2)
    # A long sample is thinned to evenly spaced order statistics.
    n = min(specimens.size, _MOST_TESTED)
    units = np.interp((np.arange(n) + 0.5) / n, [0, 1], [0, specimens.size])
    values = specimens.values[
        0, np.searchsorted(specimens.weights()[0].cumsum(), units)
    ]
    spreads = np.log(draw(scatter, (_DRAWS, n), np.random.default_rng(0))).std(axis=1)
    return bool(
        n > 1 and np.log(values).std() > np.quantile(spreads, 1 - _SCATTER_LEVEL)
    )
