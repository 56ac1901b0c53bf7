"""Fit one of SciPy's own families, as a rival to ours.

SciPy's search starts from values near 1, and returns wherever it stops. So the data are
standardised, the search is run from several starts, and its result must be confirmed.
"""

from collections.abc import Sequence
from itertools import product
from typing import NamedTuple, TypeAlias

import numpy as np
from scipy import stats

from scipy_mwd._batch import Array, quiet
from scipy_mwd._estimation.samples import Sample
from scipy_mwd._formulas.law import Law
from scipy_mwd._warnings import ignoring

# Each shape is tried at these values, in at most so many combinations.
_TRIAL_SHAPES, _MOST_TRIALS = (-2, -0.5, -0.15, 0.15, 0.5, 1.2, 2, 5, 20), 81
_BEST_TRIALS = 2
# Two searches have found the same optimum if their log-likelihoods are this near.
_AGREES = 1e-3
_MOST_RESTARTS = 8
# These two distances are shares of the sample's spread. A value lies on an end of the
# support if it is within the first. The second is how far to look on each side of a value.
_AT_END, _BESIDE = 1e-5, 1e-3
# The density has a spike at a value if its log is higher there than on both sides by this.
_SPIKE = 0.03
# Standardised values keep this many bits, so that other units give just the same search.
_BITS = 36

# The shapes, loc and scale; or None for SciPy's own start.
Start: TypeAlias = Sequence[float] | None


def held_parameters(family: stats.rv_continuous) -> dict[str, float]:
    """Hold `loc` at 0 where the support starts there, as it does for our families."""
    return {"floc": 0.0} if family.a == 0 else {}


class Standardised(NamedTuple):
    """A sample as (x − shift)/unit, which is the same in any units."""

    sample: Sample
    shift: float
    unit: float

    @classmethod
    def of(cls, family: stats.rv_continuous, sample: Sample) -> "Standardised":
        units = sample.expanded()
        known = np.r_[units.values[0], units.starts()[units.starts() > 0]]
        shift, unit = 0.0, float(np.median(known))
        if not held_parameters(family):
            distances = np.abs(known - unit)
            unit = float(
                np.median(distances[distances > 0] if distances.any() else unit)
            )
            # The values stay positive, since an interval that starts at 0 has no start.
            shift = float(known.min() - unit)

        def standard(x: Array) -> Array:
            fraction, power = np.frexp((x - shift) / unit)
            rounded = np.ldexp(np.rint(np.ldexp(fraction, _BITS)), power - _BITS)
            return np.where(x > 0, rounded, 0.0)

        since = None if units.since is None else standard(units.since)
        units = units._replace(values=standard(units.values), since=since)
        return cls(units, shift, unit)

    def in_own_units(self, fit: "ScipyFit") -> "ScipyFit":
        """Give a fit to this sample as one to the original values."""
        *shapes, loc, scale = fit.parameters
        family = fit.law.dist.dist
        if reaches_an_end(fit.law, self.sample):
            # Widen the support a little, or rounding might leave that value outside.
            centre = loc if held_parameters(family) else fit.law.dist.median()
            loc, scale = centre + (loc - centre) * (1 + 1e-9), scale * (1 + 1e-9)
        return ScipyFit(
            Law(family(*shapes, self.shift + self.unit * loc, self.unit * scale)),
            fit.loglik - self.sample.n_exact * float(np.log(self.unit)),
        )


class ScipyFit(NamedTuple):
    law: Law
    loglik: float

    @property
    def parameters(self) -> tuple[float, ...]:
        """The shapes, loc and scale."""
        return tuple(self.law.dist.args)


def _as_scipy_takes(sample: Sample) -> object:
    if sample.is_complete:
        return sample.values[0]
    is_open = (sample.starts() == 0) & (sample.values > 0)
    low = np.where(is_open, -np.inf, sample.starts())
    high = np.where(sample.failed(), sample.values, np.inf)
    return stats.CensoredData.interval_censored(low[0], high[0])


@quiet
def likely_starts(family: stats.rv_continuous, sample: Sample) -> list[Start]:
    """Try a grid of shapes, each with the loc and scale that match two of the sample's
    quantiles, and give the most likely. SciPy's own start comes last."""
    grid = np.array(list(product(_TRIAL_SHAPES, repeat=min(family.numargs, 2))))
    if family.numargs > 2:
        size = _MOST_TRIALS, family.numargs
        grid = np.random.default_rng(0).choice(_TRIAL_SHAPES, size)
    values, shapes = sample.values[0], grid.T[..., None]
    # With the sample's ends matched, every value lies within the support.
    shares = np.array([0.5, len(values) - 0.5]) / len(values)
    try:
        with ignoring(Warning):
            low, high = np.atleast_2d(family.ppf(shares, *shapes)).T
            scale = np.ptp(values) / (high - low)
            loc = values.min() - scale * low
            if held_parameters(family):
                loc, scale = 0 * loc, values.max() / high
            logpdf = family.logpdf(values, *shapes, loc[:, None], scale[:, None])
    except (ValueError, RuntimeError, ArithmeticError):
        return [None]
    logliks = np.nan_to_num(logpdf.sum(axis=1), nan=-np.inf, neginf=-np.inf)
    starts = np.column_stack([grid, loc, scale])
    best = np.argsort(-logliks.round(6), kind="stable")[:_BEST_TRIALS]
    return [*(starts[k].tolist() for k in best if np.isfinite(logliks[k])), None]


def _search(family: stats.rv_continuous, sample: Sample, start: Start) -> ScipyFit:
    """Run SciPy's fit from `start`, or else from its own."""
    shapes: Sequence[float] = ()
    keywords = held_parameters(family)
    if start is not None:
        *shapes, loc, scale = start
        keywords = (keywords or {"loc": loc}) | {"scale": scale}
    try:
        # Its searches warn of every trial value that is out of range.
        with ignoring(Warning):
            law = Law(family(*family.fit(_as_scipy_takes(sample), *shapes, **keywords)))
            loglik = float(sample.loglik(law)[0])
    except (ValueError, RuntimeError, ArithmeticError, NotImplementedError) as error:
        raise stats.FitError(f"SciPy's fit failed: {error}") from None
    if not np.isfinite(loglik):
        raise stats.FitError("SciPy's fit has no finite likelihood for these data.")
    if _is_at_a_pole(law, sample):
        raise stats.FitError(
            "The likelihood has no maximum: it grows without limit as the density makes "
            "a spike at one of the values."
        )
    return ScipyFit(law, loglik)


def _spread(values: Array) -> Array:
    """Give the scale on which the density changes. It is smaller for a value near 0."""
    return np.asarray(
        np.minimum(np.abs(values), min(values.std() if values.size else 1, 1) or 1)
    )


def reaches_an_end(law: Law, sample: Sample) -> bool:
    """Tell whether a fit has moved an end of its support onto a value."""
    ends = law.support()[law.support() != 0]
    values = sample.values[sample.exact()]
    return bool((np.abs(values - ends[:, None]) < _AT_END * _spread(values)).any())


def _is_at_a_pole(law: Law, sample: Sample) -> bool:
    """Tell whether the density at some value is well above that just beside it."""
    values = sample.values[sample.exact()]
    beside = law.logpdf(values + _BESIDE * _spread(values) * [[-1], [1]])
    return bool((law.logpdf(values) - np.fmax(*beside) > _SPIKE).any())


@quiet
def fit_by_scipy(
    family: stats.rv_continuous, sample: Sample, starts: Sequence[Start]
) -> ScipyFit:
    """Fit a standardised sample by maximum likelihood, or raise `FitError`."""
    if sample.entry is not None:
        raise stats.FitError("SciPy's fits cannot allow for late entry.")
    fits, errors = [], []
    for start in starts:
        try:
            fits.append(_search(family, sample, start))
        except stats.FitError as error:
            errors.append(error)
    if not fits:
        raise errors[0]
    best, *others = sorted(fits, key=lambda fit: -fit.loglik)
    if others and best.loglik - others[0].loglik < _AGREES:
        return best
    # Only one search got this far, so see whether it would go farther.
    for _ in range(_MOST_RESTARTS):
        again = _search(family, sample, best.parameters)
        if again.loglik - best.loglik < _AGREES:
            return max(best, again, key=lambda fit: fit.loglik)
        best = again
    raise stats.FitError(
        "SciPy's search did not settle: the likelihood still rose each time that it was "
        "started again."
    )
