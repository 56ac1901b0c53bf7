"""Moments and expectations, integrated over η, whose law is the same for all shapes.

See "One margin" in docs/model.md.
"""

from collections.abc import Callable, Iterable
from functools import cache
from itertools import pairwise
from math import comb
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike
from scipy import integrate as scipy_integrate

from scipy_mwd._batch import Array, quiet
from scipy_mwd._formulas.link import Link
from scipy_mwd._formulas.margin import Margin, log_quantile
from scipy_mwd._formulas.quadrature import integrate
from scipy_mwd._types import Floats

# Panels start at these logits. A high moment, or a small b, has its mass farther out.
_LEVELS = np.array([-745.0, -120.0, -36.0, -12.0, -4.0, 0.5, 7.0, 36.0, 735.0])
_FAR_LEVELS = np.r_[_LEVELS, 735.0 * 8.0 ** np.arange(1, 13)]
_RTOL = 1e-11


def _log_power_mean(
    link: Link,
    order: int,
    log_centre: Array,
    span: tuple[Array, Array],
    shapes: list[Array],
) -> Array:
    """Give log of the integral of |x − centre|^order over a span of η, for b > 0."""
    log_a, b, lam = shapes

    def log_integrand(eta: Array, rows: Array) -> Array:
        log_x = log_quantile(eta, log_a[rows], b[rows], lam[rows])
        apart = np.abs(log_x - log_centre[rows])
        log_distance = np.maximum(log_x, log_centre[rows]) + np.log(-np.expm1(-apart))
        return np.asarray(order * log_distance + link.log_density(eta))

    edges = np.clip(link.eta(_FAR_LEVELS), span[0][:, None], span[1][:, None])
    diverges = (
        link.has_long_upper_tail & (lam == 0) & (b <= order) & (span[1] == np.inf)
    )
    return np.where(diverges, np.inf, integrate(log_integrand, edges, _RTOL).log_value)


def _log_raw_moment(link: Link, order: int, shapes: list[Array]) -> Array:
    everywhere = np.full(len(shapes[0]), np.inf)
    return _log_power_mean(link, order, -everywhere, (-everywhere, everywhere), shapes)


def _by_support(
    shapes: tuple[Array, Array, Array],
    count: int,
    half_line: Callable[[list[Array]], Any],
    whole_line: Callable[[Array, Array], Any],
) -> Array:
    """Evaluate `count` quantities by one rule for b > 0 and another for b = 0."""
    log_a, b, lam = np.broadcast_arrays(*shapes)
    result = np.full((count, *b.shape), np.nan)
    bounded, unbounded = (b > 0) & (lam >= 0) & np.isfinite(log_a), (b == 0) & (lam > 0)
    if bounded.any():
        result[:, bounded] = half_line([log_a[bounded], b[bounded], lam[bounded]])
    if unbounded.any():
        result[:, unbounded] = whole_line(log_a[unbounded], lam[unbounded])
    return result


@cache
def _eta_moment(link: Link, order: int) -> float:
    """Give η's mean for an order of 1, and otherwise its central moment."""
    centre = 0.0 if order == 1 else _eta_moment(link, 1)
    return float(expectation(link, lambda eta: (eta - centre) ** order, epsrel=1e-12))


@quiet
def raw_moment(link: Link, order: int, log_a: Array, b: Array, lam: Array) -> Array:
    def whole_line(log_a: Array, lam: Array) -> Array:
        mean = _eta_moment(link, 1) - log_a
        terms = (
            comb(order, k) * _eta_moment(link, k) * mean ** (order - k)
            for k in range(2, order + 1)
        )
        return np.asarray((mean**order + sum(terms)) / lam**order)

    def half_line(shapes: list[Array]) -> Array:
        return np.asarray(np.exp(_log_raw_moment(link, order, shapes)))

    return np.asarray(_by_support((log_a, b, lam), 1, half_line, whole_line)[0])


@quiet
def summary(link: Link, log_a: Array, b: Array, lam: Array, count: int = 4) -> Array:
    """Give the first `count` of mean, variance, skewness and excess kurtosis."""

    def whole_line(log_a: Array, lam: Array) -> list[Array]:
        mean, second, third, fourth = (_eta_moment(link, k) for k in (1, 2, 3, 4))
        shape = np.ones_like(lam) * [[third / second**1.5], [fourth / second**2 - 3]]
        return [(mean - log_a) / lam, second / lam**2, *shape][:count]

    def half_line(shapes: list[Array]) -> list[Array]:
        log_mean = _log_raw_moment(link, 1, shapes)
        linear = np.where(shapes[2] > 0, shapes[2] * np.exp(log_mean), 0.0)
        middle = shapes[0] + shapes[1] * log_mean + linear
        everywhere = np.full(len(middle), np.inf)
        # Each side of the mean on its own: raw moments would cancel for large b.
        sides = {
            order: [
                _log_power_mean(link, order, log_mean, span, shapes)
                for span in ((-everywhere, middle), (middle, everywhere))
            ]
            for order in range(2, count + 1)
        }
        values = [np.exp(log_mean)]
        if count > 1:
            log_variance = np.logaddexp(*sides.pop(2))
            values.append(np.exp(log_variance))
        for order, logs in sides.items():
            below, above = np.exp(logs - order / 2 * log_variance)
            values.append(above - below if order == 3 else above + below - 3)
        # Beside an infinite mean or variance, the higher ones are taken as infinite too.
        return list(
            np.where(np.maximum.accumulate(np.isposinf(values)), np.inf, values)
        )

    return _by_support((log_a, b, lam), count, half_line, whole_line)


@quiet
def landmarks(margin: Margin) -> list[float]:
    """Give the characteristic life (where H = 1), the median and the mean of one margin."""
    link = margin.link.first
    mean = (
        margin.loc
        + margin.scale * summary(link, margin.log_a, margin.b, margin.lam, 1)[0]
    )
    lives = margin.quantile(link.eta_of_cumhazard(np.array([[1, np.log(2)]])))
    return [*lives[0].tolist(), float(mean[0])]


@quiet
def expectation(
    link: Link,
    function: Callable[[float], complex],
    low: float = -np.inf,
    high: float = np.inf,
    *,
    conditional: bool = False,
    points: Iterable[float] | None = None,
    clear_of: float = np.nan,
    piece_rule: Callable[..., complex | None] | None = None,
    **quad_options: object,
) -> Any:
    """Integrate `function(η)` against the density of η, from `low` to `high`.

    `piece_rule(ends, log_mass, options)` may integrate a piece; None leaves it to us.
    No piece ends beside `clear_of`, which may be a pole.
    """
    low, high = np.array([low, high], dtype=float)
    log_mass = link.log_between(low, high) if conditional else 0

    def integrand(eta: float) -> Any:
        density = np.exp(link.log_density(np.asarray(eta)) - log_mass)
        return function(eta) * density if density > 0 else 0.0

    # If the span lies in a tail, nearly all of its probability is near the inner end.
    steps = np.array([3.0, 40.0, 750.0])
    above, below = link.cumhazard(low) + steps, link.neg_log_cdf(high) + steps[:2]
    near_ends = np.r_[link.eta_of_cumhazard(above), link.eta_of_neg_log(below)]
    marks = np.r_[link.eta(_LEVELS), near_ends, [] if points is None else points]
    marks = marks[np.isfinite(marks) & ~(np.abs(marks - clear_of) < 0.01)]
    edges = np.unique(np.clip(marks, low, high))
    if len(edges) < 2:
        return np.nan if conditional else 0.0
    # A tolerance relative to the whole suits any units, and pieces that cancel.
    probes = np.linspace(edges[:-1], edges[1:], 7)[1:-1]
    sizes = np.abs(np.vectorize(integrand, otypes=[complex])(probes)) * np.diff(edges)
    options = {
        "epsabs": max(1e-13 * sizes.max(), 1e-320),
        "epsrel": 1e-10,
        "limit": 200,
    }
    options |= quad_options

    def piece(ends: tuple[float, float]) -> Any:
        value = piece_rule(ends, log_mass, options) if piece_rule else None
        return (
            scipy_integrate.quad(integrand, *ends, **options)[0]
            if value is None
            else value
        )

    return sum(map(piece, pairwise(edges)))


@quiet
def entropy(link: Link, log_a: float, b: float, lam: float) -> float:
    """Give −E log f, where log f = log(b/x + λ) + log g(η)."""
    if np.isnan(log_a + b + lam):
        return np.nan
    shapes = [np.asarray(shape) for shape in (log_a, b, lam)]

    def log_density(eta: float) -> Any:
        log_x = log_quantile(np.asarray(eta), *shapes)
        log_slope = np.logaddexp(np.log(b) - log_x if b else -np.inf, np.log(lam))
        return log_slope + link.log_density(np.asarray(eta))

    return float(-expectation(link, log_density, *link.eta(np.array([-60.0, 90.0]))))


_WEIGHTS = ("cos", "sin", "cauchy", "alg", "alg-loga", "alg-logb", "alg-log")
# Pieces between these logits are smooth in x too, as `quad`'s weighted rules need.
_SHORT_PIECES = np.r_[np.arange(-40, 0, 0.5), np.geomspace(0.5, 700, 16)]


class _Weight(NamedTuple):
    """One of `quad`'s weight functions, on the span from `low` to `high`."""

    name: str
    wvar: Any
    low: float
    high: float

    def check(self) -> None:
        if self.name not in _WEIGHTS or self.wvar is None:
            raise ValueError(
                f"weight must be one of {', '.join(_WEIGHTS)}, and needs wvar."
            )
        if self.name.startswith("alg") and not np.isfinite(self.high - self.low):
            raise ValueError(f"weight={self.name!r} needs a finite lb and ub.")

    def at(self, x: Array) -> Any:
        if self.name in ("cos", "sin"):
            return getattr(np, self.name)(self.wvar * x)
        if self.name == "cauchy":
            return 1 / (x - self.wvar) if x != self.wvar else 0.0
        gaps = np.array([x - self.low, self.high - x])
        logged = [self.name in ("alg-log", kind) for kind in ("alg-loga", "alg-logb")]
        return (
            np.prod(gaps**self.wvar) * np.prod(np.log(gaps[logged]))
            if gaps.min() > 0
            else 0.0
        )

    def needs_rule(self, start: float, stop: float) -> bool:
        """Tell whether a piece holds the pole, or more than a part of one wave."""
        if self.name == "cauchy":
            return bool(start < self.wvar < stop)
        return (
            self.name in ("cos", "sin") and 1 < abs(self.wvar) * (stop - start) < np.inf
        )


class Placed(NamedTuple):
    """One distribution, evaluated on arrays of any shape."""

    margin: Margin

    def eta_at(self, x: ArrayLike) -> Floats:
        return _at(self.margin.eta, x)

    def x_at(self, eta: ArrayLike) -> Any:
        return _at(self.margin.quantile, eta)

    def logpdf(self, x: float) -> Floats:
        return _at(self.margin.logpdf, x)


def _at(function: Callable[[Array], Array], points: object) -> Floats:
    array = np.asarray(points, dtype=float)
    return function(array.reshape(1, -1)).reshape(array.shape)[()]


def _weighted(
    law: Placed,
    func: Callable[[float], complex],
    weight: _Weight,
    ends: Array,
    options: dict[str, Any],
) -> Any:
    def piece_rule(
        piece: tuple[float, float], log_mass: float, settings: dict[str, object]
    ) -> Any:
        if not weight.needs_rule(*(span := law.x_at(piece))):
            return None
        return scipy_integrate.quad(
            lambda x: func(x) * np.exp(law.logpdf(x) - log_mass),
            *span,
            weight=weight.name,
            wvar=weight.wvar,
            **settings,
        )[0]

    weight.check()
    options["points"] = np.r_[
        law.margin.link.first.eta(_SHORT_PIECES), options.get("points", [])
    ]
    if weight.name == "cauchy":
        options["clear_of"] = law.eta_at(weight.wvar)
    return expectation(
        law.margin.link.first,
        lambda eta: func(x := law.x_at(eta)) * weight.at(x),
        *ends,
        piece_rule=piece_rule,
        **options,
    )


@quiet
def expected_value(
    law: Placed,
    func: Callable[[float], complex],
    lb: float | None,
    ub: float | None,
    **options: Any,
) -> Any:
    """Give the integral of `func` times the density, from `lb` to `ub`."""
    span = [law.x_at(-np.inf) if lb is None else lb, np.inf if ub is None else ub]
    ends = np.sort(law.eta_at(span))
    name, wvar = options.pop("weight", None), options.pop("wvar", None)
    if (points := options.pop("points", None)) is not None:
        options["points"] = law.eta_at(points)
    if name is None:
        value = expectation(
            law.margin.link.first, lambda eta: func(law.x_at(eta)), *ends, **options
        )
    else:
        value = _weighted(law, func, _Weight(name, wvar, *sorted(span)), ends, options)
    return value if options["conditional"] or span[0] <= span[1] else -value
