"""A known strength or stress, from the text of its flag."""

import argparse
import ast
import re
from typing import Any

import numpy as np
from scipy import special, stats

from scipy_mwd._inference.scatter import weibull_shape
from scipy_mwd._input.known_scatter import KnownScatter
from scipy_mwd._input.normal_sample import NormalSample
from scipy_mwd._input.options import number, positive
from scipy_mwd._margin.distribution import DISTRIBUTIONS

_FORMS = (
    "give a positive number; or normal, lognormal, gumbel or weibull by its mean, and its "
    "sd or cov, as in 'gumbel(mean=250, sd=50)' or 'gumbel(mean=250, cov=0.2)'; or a "
    "normal sample by its summary, as in 'normal(mean=400, sd=20, n=5)'; or name a "
    "continuous distribution of scipy.stats, or mwd, with its parameters: 'norm(330, 30)' "
    "or 'lognorm(0.5, scale=90)'"
)


def _lognormal(mean: float, sd: float) -> object:
    variance = np.log1p((sd / mean) ** 2)
    return stats.lognorm(np.sqrt(variance), scale=mean * np.exp(-variance / 2))


def _gumbel(mean: float, sd: float) -> object:
    scale = sd * np.sqrt(6) / np.pi
    return stats.gumbel_r(mean - np.euler_gamma * scale, scale)


def _weibull(mean: float, sd: float) -> object:
    shape = weibull_shape(sd / mean)
    return stats.weibull_min(shape, scale=mean / special.gamma(1 + 1 / shape))


_BY_MOMENTS = {
    "normal": stats.norm,
    "lognormal": _lognormal,
    "gumbel": _gumbel,
    "weibull": _weibull,
}
_MOMENTS = ({"mean", "sd"}, {"mean", "cov"})
_WHOLE_LINE = ("normal", "gumbel")


def _by_moments(name: str, moments: dict[str, float]) -> object:
    """`cov` is the coefficient of variation: the sd over the size of the mean."""
    try:
        mean = (number if name in _WHOLE_LINE else positive)(
            f"the mean of a {name} law", moments["mean"]
        )
        if "sd" in moments:
            sd = positive("sd", moments["sd"])
        else:
            sd = positive(
                "cov times the mean", positive("cov", moments["cov"]) * abs(mean)
            )
    except ValueError as error:
        raise argparse.ArgumentTypeError(str(error)) from None
    return _BY_MOMENTS[name](mean, sd)


def _summary(numbers: dict[str, Any]) -> NormalSample:
    try:
        sd = numbers["sd"] if "sd" in numbers else numbers["cov"] * numbers["mean"]
        return NormalSample(numbers["mean"], sd, numbers["n"])
    except ValueError as error:
        raise argparse.ArgumentTypeError(str(error)) from None


def known_law(text: str) -> object:
    """Read a number, or a call such as lognorm(0.5, scale=90) with plain numbers in it."""
    try:
        call = ast.parse(text.strip(), mode="eval").body
        if not (isinstance(call, ast.Call) and isinstance(call.func, ast.Name)):
            return positive("a constant", float(text))
        name, numbers = call.func.id, [float(ast.unparse(given)) for given in call.args]
        keywords = {str(k.arg): float(ast.unparse(k.value)) for k in call.keywords}
        if len(keywords) < len(call.keywords):
            raise ValueError
        if name in _BY_MOMENTS and not numbers and keywords.keys() in _MOMENTS:
            return _by_moments(name, keywords)
        if name == "normal" and not numbers and keywords.keys() - {"n"} in _MOMENTS:
            return _summary(keywords)
        ours = {family.name: family for family in DISTRIBUTIONS}
        family = ours.get(name) or getattr(stats, name, None)
        if not isinstance(family, stats.rv_continuous):
            raise ValueError
        return family(*numbers, **keywords)
    except (SyntaxError, ValueError, TypeError, OverflowError):
        raise argparse.ArgumentTypeError(_FORMS) from None


def known_scatter(text: str) -> KnownScatter:
    """Read a family with its scatter, such as weibull(cov=0.07)."""
    found = re.fullmatch(r"(\w+)\((cov|shape)=([-+.\deE]+)\)", "".join(text.split()))
    if not found:
        raise ValueError(
            "Write a known scatter as 'weibull(cov=0.07)' or 'weibull(shape=2.5)', or with "
            f"lognormal or normal and its cov; not as {text!r}."
        )
    given: dict[str, Any] = {"family": found[1], found[2]: float(found[3])}
    return KnownScatter(**given)
