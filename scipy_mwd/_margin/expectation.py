"""`mwd.expect`: an integral over η, with `quad`'s options acting on x."""

from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np
from scipy import integrate

from scipy_mwd._batch import Array, quiet
from scipy_mwd._formulas import moments
from scipy_mwd._formulas.margin import Margin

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

    def at(self, x: Any) -> Any:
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

    def eta_at(self, x: Any) -> Any:
        return _at(self.margin.eta, x)

    def x_at(self, eta: Any) -> Any:
        return _at(self.margin.quantile, eta)

    def logpdf(self, x: float) -> Any:
        return _at(self.margin.logpdf, x)


def _at(function: Callable[[Array], Array], points: Any) -> Any:
    array = np.asarray(points, dtype=float)
    return function(array.reshape(1, -1)).reshape(array.shape)[()]


def _weighted(
    law: Placed,
    func: Callable[[Any], Any],
    weight: _Weight,
    ends: Array,
    options: dict[str, Any],
) -> Any:
    def piece_rule(
        piece: tuple[float, float], log_mass: float, settings: dict[str, Any]
    ) -> Any:
        if not weight.needs_rule(*(span := law.x_at(piece))):
            return None
        return integrate.quad(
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
    return moments.expectation(
        law.margin.link.first,
        lambda eta: func(x := law.x_at(eta)) * weight.at(x),
        *ends,
        piece_rule=piece_rule,
        **options,
    )


@quiet
def expect(
    law: Placed,
    func: Callable[[Any], Any],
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
        value = moments.expectation(
            law.margin.link.first, lambda eta: func(law.x_at(eta)), *ends, **options
        )
    else:
        value = _weighted(law, func, _Weight(name, wvar, *sorted(span)), ends, options)
    return value if options["conditional"] or span[0] <= span[1] else -value
