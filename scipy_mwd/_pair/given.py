"""Margins that the caller gives: the shapes of one of ours, or a SciPy distribution."""

from numbers import Real
from typing import Any, NamedTuple, TypeAlias

import numpy as np
from scipy import stats

from scipy_mwd._batch import quiet
from scipy_mwd._formulas.law import Law
from scipy_mwd._formulas.links.batch_links import WEIBULL, Links
from scipy_mwd._formulas.pair import AnyMargin
from scipy_mwd._input import options, shapes
from scipy_mwd._input.scipy_private import is_newer_continuous, parse_shapes
from scipy_mwd._input.shapes import MarginParams
from scipy_mwd._margin.distribution import link_of
from scipy_mwd._pickles import picklable


@picklable
class Sibling(NamedTuple):
    """A margin with another link than the modified Weibull's."""

    params: MarginParams
    link: Links


Given: TypeAlias = MarginParams | Sibling | Law

_ALLOWED = (
    "(a, b, lam), a number, a frozen mwd, or a continuous SciPy distribution with "
    "its parameters set, such as stats.norm(330, 30) or stats.Normal(mu=330, sigma=30)"
)


@quiet
def _law(role: str, dist: Any) -> Law:
    low, high = dist.support()
    if np.ndim(low):
        raise ValueError(
            f"{role} must be one distribution, but its parameters are arrays."
        )
    if not (low < high and np.isfinite(dist.median())):
        raise ValueError(
            f"The parameters of {role} are not valid for its distribution."
        )
    return Law(dist)


def _what_is(margin: Any) -> str:
    if isinstance(margin, stats.rv_continuous | type):
        name = getattr(margin, "__name__", None) or getattr(margin, "name", "")
        return f"{name} without its parameters"
    return "a discrete distribution" if hasattr(margin, "pmf") else repr(margin)


def _recipe(role: str, margin: Any) -> str:
    """Say how to use a family that was passed without its parameters."""
    if not isinstance(margin, stats.rv_continuous):
        return ""
    if link_of(margin):
        return f" To fit that family, give its name: {role}={margin.name!r}."
    return (
        " Only our own families are fitted here. Fit it with SciPy, and pass the result as "
        f"known: {role}=family(*family.fit(values)). Limits then ignore its error, so take "
        'them from scipy.stats.bootstrap, as "Margins from any SciPy family" in '
        "the manual shows."
    )


def read_given(role: str, margin: Any) -> Given:
    if isinstance(margin, Real) and not isinstance(margin, bool):
        return Law.around(options.positive(f"A constant {role}", margin))
    family = getattr(margin, "dist", None)
    if (link := link_of(family)) is not None:
        params = shapes.checked(
            role, *parse_shapes(family, *margin.args, **margin.kwds)
        )
        return params if link == WEIBULL else Sibling(params, link)
    if isinstance(family, stats.rv_continuous) or is_newer_continuous(type(margin)):
        return _law(role, margin)
    # Such as `rv_histogram`: complete as it is, whereas `stats.norm` awaits loc and scale.
    is_shapeless = isinstance(margin, stats.rv_continuous) and not margin.numargs
    if is_shapeless and getattr(stats, margin.name, None) is not margin:
        return _law(role, margin)
    values = list(margin) if np.iterable(margin) else []
    if len(values) not in (3, 5):
        raise ValueError(
            f"{role} must be {_ALLOWED}, not {_what_is(margin)}.{_recipe(role, margin)}"
        )
    return shapes.checked(role, *values)


def inner(given: Given) -> AnyMargin:
    if isinstance(given, Sibling):
        return given.params.margin(given.link)
    return given if isinstance(given, Law) else given.margin()
