"""From the arguments of SciPy's `fit` to one fitted margin."""

from collections.abc import Callable, Sequence
from decimal import ROUND_CEILING
from typing import Any, Literal, NamedTuple, TypedDict

import numpy as np
from scipy import optimize
from scipy.stats import FitError

from scipy_mwd._batch import Array, quiet
from scipy_mwd._choices import MarginMethod, NanPolicy
from scipy_mwd._estimation.estimators import Estimator, Specification
from scipy_mwd._estimation.margin_fits import (
    METHODS,
    best_loc,
    best_scale,
    fit_by_moments,
    fit_margins,
    has_finite_optimum,
    moment_loss,
)
from scipy_mwd._estimation.method import Frame
from scipy_mwd._estimation.model_sets import (
    EVERY_LINK,
    Families,
    MarginFamily,
    ModelSet,
)
from scipy_mwd._estimation.samples import Sample
from scipy_mwd._formulas.links import Links
from scipy_mwd._formulas.margin import Margin
from scipy_mwd._inference.covariance import MarginCovariance
from scipy_mwd._input import options
from scipy_mwd._input.columns import Columns
from scipy_mwd._input.reading import read_margin
from scipy_mwd._input.shapes import MarginParams, hand_out
from scipy_mwd._pickles import picklable
from scipy_mwd._results import rounding
from scipy_mwd._types import RowValues
from scipy_mwd._wording import advice, setting

MARGIN_METHODS = (*METHODS, "mm")
_SHAPES = ("a", "b", "lam")
_READING = ("censored", "counts", "entry", "upper", "nan_policy", "names", "row_labels")


class FitOptions(TypedDict, total=False):
    """The keywords of `mwd.fit`."""

    method: Literal[MarginMethod, "mm", "MLE", "MM"]
    fa: float | None
    fb: float | None
    flam: float | None
    f0: float | None
    f1: float | None
    f2: float | None
    fix_a: float | None
    fix_b: float | None
    fix_lam: float | None
    floc: float | None
    fscale: float | None
    loc: float | None
    scale: float | None
    censored: RowValues
    upper: RowValues
    counts: RowValues
    entry: RowValues
    optimizer: Callable[..., object] | str | None
    nan_policy: NanPolicy
    names: Sequence[str] | None
    row_labels: Sequence[object] | None


def no_optimum_message() -> str:
    return (
        "There is no finite optimum: the failures are too few to fix the shapes, as when no "
        "unit is known to have outlived a failure. Hold some, for example with "
        + advice(in_python="mwd.estimate(x, fb=1, flam=0).", as_command="--weibull.")
    )


@picklable
class MarginFitRecord(NamedTuple):
    """A fit to (data − loc)/scale, where loc and scale were held or profiled."""

    method: str
    family: MarginFamily
    columns: Columns
    loc: float
    scale: float
    # The standardised units in their original order, and the margin fitted to them.
    units: Sample
    margin: Margin
    # "loc" or "scale", if one was estimated.
    profiled: str | None
    # Whether loc and scale may be used to bring an extreme a into the range of floats.
    free_loc: bool
    free_scale: bool
    # The families of which this one was the most likely, if there were several.
    rivals: Families = ()

    @property
    def sample(self) -> Sample:
        return Sample.of(*self.units)

    @property
    def spec(self) -> Specification:
        return Specification(
            ModelSet((self.rivals or (self.family,),)), Estimator(self.method)
        )

    def covariance(self) -> MarginCovariance:
        return MarginCovariance.of(self.sample, self.margin, self.method, self.family)

    def params(self) -> MarginParams:
        if self.family.a is not None:
            params = MarginParams(*(float(s[0]) for s in self.margin.unit_shapes()))
        else:
            params = hand_out(
                self.margin, free_loc=self.free_loc, free_scale=self.free_scale
            )
        loc, scale = self.loc + self.scale * params.loc, self.scale * params.scale
        return params._replace(loc=loc, scale=scale, **self.family.held)


def _held(kwds: dict[str, object], *spellings: str) -> object:
    given = {
        name: value for name in spellings if (value := kwds.pop(name, None)) is not None
    }
    if len(given) > 1:
        raise ValueError(
            f"{' and '.join(given)} fix the same parameter. Pass only one."
        )
    return next(iter(given.values()), None)


def _read_family(code: int, kwds: dict[str, object]) -> MarginFamily:
    if not kwds:
        return EVERY_LINK[code]
    values = []
    for index, name in enumerate(_SHAPES):
        value = _held(kwds, f"f{index}", f"f{name}", f"fix_{name}")
        check = options.positive if name == "a" else options.nonnegative
        values.append(None if value is None else check(f"f{name}", value))
    family = MarginFamily._make([*values, code])
    if family.b == 0 and family.lam == 0:
        raise ValueError(
            "fb and flam are both 0. At least one of b and lam must be positive."
        )
    return family


def _refuse_censoring(columns: Columns, method: str, profiled: str | None) -> None:
    if columns.entry is not None and (profiled or method != "mle"):
        raise ValueError(
            f"{setting('entry')} needs {setting('method', 'mle')}, with loc and scale held."
        )
    if columns.running is None and columns.since is None:
        return
    if profiled:
        raise ValueError(
            f"{profiled} cannot be estimated from censored data. Hold it with f{profiled}."
        )
    if method == "mm":
        raise ValueError("method='mm' cannot fit censored data. Use method='mle'.")
    if columns.since is not None and not METHODS[method].takes_intervals:
        raise ValueError(
            f"{setting('method', method)} takes right-censored data, but not left- or "
            f"interval-censored data. Use {setting('method', 'mle')}."
        )


def _solve(sample: Sample, method: str, family: MarginFamily) -> Margin:
    if method == "mm":
        return fit_by_moments(sample, family)
    fits = fit_margins(sample, method, family)
    if fits.converged[0]:
        return fits.margin
    if not has_finite_optimum(sample, method, family)[0]:
        raise FitError(no_optimum_message())
    raise FitError(
        "There is no finite optimum with b or lam positive, or the fixed values lie too "
        "far from the data to reach it. Check the data and any fixed values."
    )


@quiet
def _polish(
    optimizer: object,
    sample: Sample,
    method: str,
    family: MarginFamily,
    optimum: Margin,
) -> Margin:
    """Let the caller's optimiser search on from our optimum, and keep what is better."""
    if isinstance(optimizer, str):
        name = optimizer if optimizer.startswith("fmin") else f"fmin_{optimizer}"
        optimizer = getattr(optimize, name, optimizer)
    if not callable(optimizer):
        raise ValueError(
            f"optimizer must be callable, like optimize.fmin, not {optimizer!r}."
        )
    a, b, lam, loc, scale = hand_out(optimum)
    start, free = np.array([a, b, lam]), [value is None for value in family[:3]]
    frame = Frame.around(sample.values, link=optimum.link)
    criterion = None if method == "mm" else METHODS[method].criterion(sample, frame)

    def margin_at(values: Array) -> Margin:
        shapes = start.copy()
        shapes[free] = values
        return MarginParams(shapes[0], shapes[1], shapes[2], loc, scale).margin(
            optimum.link
        )

    def loss(values: Array, *_: object) -> float:
        margin = margin_at(values)
        if min(margin.b[0], margin.lam[0]) < 0:
            return np.inf
        if criterion is None:
            value = moment_loss(margin, sample, family)
        else:
            value = criterion(frame.point(margin)).loss[0]
        return float(value) if np.isfinite(value) else np.inf

    found = optimizer(loss, start[free], args=(sample.values[0],), disp=0)
    found = np.atleast_1d(getattr(found, "x", found))
    best = loss(start[free])
    return margin_at(found) if loss(found) < best - 1e-10 * (1 + abs(best)) else optimum


def _scale_is_identified(family: MarginFamily) -> bool:
    """Tell whether the free shapes cannot make up for a change of scale by s.

    That turns a into a/s^b, and λ into λ/s.
    """
    return bool(family.lam) or (family.a is not None and family.b != 0)


def _standardised(units: Sample, loc: float, scale: float) -> Sample:
    if not loc and scale == 1:
        return units
    since = None if units.since is None else (units.since - loc) / scale
    entry = (
        None
        if units.entry is None
        else np.where(units.entry > 0, (units.entry - loc) / scale, 0).clip(0)
    )
    return units._replace(values=(units.values - loc) / scale, since=since, entry=entry)


@quiet
def _without_failures(
    units: Sample, family: MarginFamily, loc: float, scale: float
) -> str:
    """Say what can be known when no unit has failed: with b and λ held, a bound."""
    if family.a is not None or family.b is None or family.lam is None:
        _, least = rounding.probability(1 - 0.05 ** (1 / units.size), 3, ROUND_CEILING)
        return (
            "There is no finite optimum, since no unit has failed. With no model, the "
            f"chance of outlasting {loc + scale * units.values.min():.10g} is at least "
            f"{least}, with 95% confidence. Hold b and lam, for example with "
            "mwd.estimate(x, fb=2, flam=0) in Python, and this error gives a lower bound on "
            "the life."
        )
    top = units.values.max()
    link, b, lam = family.link, family.b, family.lam

    def with_level(eta: float) -> Margin:
        return Margin.single(
            eta - lam * top, b, lam * top, 0.0, top, Links(family.code)
        )

    # At the bound on a, the chance of no failure is 5%.
    level = optimize.brentq(
        lambda eta: (
            np.arcsinh(units.loglik(with_level(eta))[0]) - np.arcsinh(np.log(0.05))
        ),
        *link.eta(np.array([-100.0, 100.0])),
    )
    etas = link.eta_of_cumhazard(np.array([[1.0, -np.log(0.9)]]))
    life, b10 = loc + scale * with_level(level).quantile(etas)[0]
    return (
        "There is no finite optimum, since no unit has failed, but there is a bound. "
        f"With 95% confidence, B63.2 is at least {life:.4g}, and B10 "
        f"at least {b10:.4g}."
    )


def fit_margin(
    code: int,
    data: object,
    guesses: tuple[Any, ...],
    kwds: dict[str, Any],
    *,
    flatten: bool = False,
) -> MarginFitRecord:
    if len(guesses) > len(_SHAPES):
        raise TypeError(
            "Too many input arguments: give at most a guess for a, b and lam."
        )
    if any(np.size(guess) > 1 for guess in guesses):
        raise ValueError(
            "The arguments after the data are guesses for a, b and lam, but one is an "
            "array. If it marks the events, pass censored=, which is true for a unit that "
            "is still running: fit(times, censored=np.logical_not(events))."
        )
    method = options.choice("method", kwds.pop("method", "mle"), MARGIN_METHODS)
    family, floc, fscale = (
        _read_family(code, kwds),
        _held(kwds, "floc"),
        _held(kwds, "fscale"),
    )
    loc = 0.0 if floc is None else options.number("floc", floc)
    scale = 1.0 if fscale is None else options.positive("fscale", fscale)
    optimizer, wants_loc = (
        kwds.pop("optimizer", None),
        kwds.pop("loc", None) is not None,
    )
    # As with positional guesses, only the presence of these values matters.
    wants_scale = kwds.pop("scale", None) is not None and fscale is None
    reading = {k: kwds.pop(k) for k in _READING if k in kwds}
    if kwds:
        raise TypeError(f"Unknown arguments: {', '.join(kwds)}.")

    profiled = "loc" if wants_loc and floc is None else None
    if not (profiled or family.free_count):
        if fscale is not None:
            raise ValueError("All parameters fixed. There is nothing to optimize.")
        profiled = "scale"
    if wants_scale and not profiled and _scale_is_identified(family):
        profiled = "scale"
    least = family.free_count + (profiled is not None)
    columns = read_margin(
        data,
        least=max(least, 2) if profiled == "loc" else least,
        floor=-np.inf if profiled == "loc" else loc,
        flatten=flatten,
        **reading,
    ).or_raise()
    _refuse_censoring(columns, method, profiled)
    if profiled and method == "mm":
        raise ValueError(f"method='mm' cannot estimate {profiled}. Use method='mps'.")
    units = columns.units()
    if method == "mm" or not METHODS[method].efficient:
        units = units.expanded()
    if profiled == "loc":
        loc = scale * best_loc(_standardised(units, 0.0, scale), method, family)
    elif profiled == "scale":
        scale = best_scale(_standardised(units, loc, 1.0), method, family)
    units = _standardised(units, loc, scale)
    if not units.failed().any():
        raise FitError(_without_failures(units, family, loc, scale))
    sample = Sample.of(*units)
    margin = _solve(sample, method, family)
    if optimizer is not None and family.free_count:
        margin = _polish(optimizer, sample, method, family, margin)
    free = floc is None, fscale is None and not family.lam
    return MarginFitRecord(
        method, family, columns, loc, scale, units, margin, profiled, *free
    )
