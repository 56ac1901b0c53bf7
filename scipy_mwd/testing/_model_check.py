"""`check_model`: does a distribution or a pair obey the laws of probability?"""

from typing import Any

import numpy as np
from scipy.special import expit

from scipy_mwd._batch import quiet
from scipy_mwd._choices import ROLES
from scipy_mwd._formulas.copulas import FAMILIES
from scipy_mwd._formulas.copulas.copula import NAMES
from scipy_mwd._formulas.diagonal import LevelAxis, axis_of
from scipy_mwd._formulas.law import Law, constant_of
from scipy_mwd._formulas.pair import Pair
from scipy_mwd._formulas.reliability import by_quadrature, log_of_each_side, small_side
from scipy_mwd._input import options
from scipy_mwd._margin.distribution import mwd_frozen
from scipy_mwd._margin.estimate import MarginEstimate
from scipy_mwd._pair.general import stress_strength
from scipy_mwd._pair.joint_distribution import arrays_of
from scipy_mwd.testing._counterexamples import search, st

_RTOL = 1e-7
# A quantile is only as exact as the floats around it, and as the η behind it.
_NUDGE = 1e-11


def _probabilities() -> st.SearchStrategy[float]:
    return st.floats(-30, 30).map(lambda logit: float(expit(logit)))


def _check_margin(dist: Any, name: str, max_examples: int) -> None:
    @quiet
    def complaint(p: float) -> str | None:
        x = float(dist.ppf(p))
        if np.isnan(x):
            return f"{name}: ppf({p:.6g}) is NaN. Are its parameters valid?"
        room = (
            _NUDGE * max(abs(x), abs(dist.ppf(0.5)))
            if dist.support()[0]
            else _NUDGE * x
        )
        if not np.isfinite(x) or abs(x - dist.support()[0]) < 1e-290:
            return None  # This quantile is beyond the range of floats.
        below, here, above = dist.cdf([x - room, x, x + room])
        if not (below <= p * (1 + _RTOL) and p * (1 - _RTOL) <= above):
            return f"{name}: cdf(ppf({p:.6g})) is {here:.9g}."
        if not abs(here + dist.sf(x) - 1) < 1e-12:
            return f"{name}: cdf + sf is {here + dist.sf(x):.15g} at {x:.6g}."
        if x - room <= dist.support()[0]:
            return None
        density = dist.logpdf(x)
        if not np.isclose(
            dist.loghazard(x) - dist.cumhazard(x), density, rtol=_RTOL, atol=_RTOL
        ):
            return f"{name}: hazard times sf is not the pdf at {x:.6g}."
        # Across a short step, the mean density lies between the densities at its ends.
        end = float(
            dist.isf(dist.sf(x) * (1 - 1e-4)) if p > 0.5 else dist.ppf(p * (1 + 1e-4))
        )
        mass = dist.sf(x) - dist.sf(end) if p > 0.5 else dist.cdf(end) - here
        if end - x > 1e3 * room:
            mean, ends = np.log(mass / (end - x)), (density, dist.logpdf(end))
            if not min(ends) - 1e-3 <= mean <= max(ends) + 1e-3:
                return f"{name}: the pdf is not the slope of the cdf at {x:.6g}."
        return None

    search(_probabilities(), complaint, max_examples)


def _check_joint(pair: stress_strength, max_examples: int) -> None:
    def complaint(levels: tuple[float, float]) -> str | None:
        margins = [Law(pair.strength), Law(pair.stress)]
        point = [
            float(m.function("ppf")(p)) for m, p in zip(margins, levels, strict=True)
        ]
        u, v, both = (
            float(pair.strength.cdf(point[0])),
            float(pair.stress.cdf(point[1])),
            float(pair.cdf(point)),
        )
        low, high = u * v, min(u, v)
        if pair.copula.kendall_tau() < 0:
            low, high = max(u + v - 1 - 1e-15, 0), u * v
        if not FAMILIES[NAMES[pair.copula.name][0]].is_ordered:
            low, high = max(u + v - 1 - 1e-15, 0), min(u, v)
        where = f"at ({point[0]:.6g}, {point[1]:.6g})"
        if not low * (1 - _RTOL) <= both <= high * (1 + _RTOL):
            return (
                f"the joint cdf {where} is {both:.9g}, outside [{low:.9g}, {high:.9g}]."
            )
        if not abs(float(pair.sf(point)) - (1 - u - v + both)) < _RTOL:
            return f"the joint sf {where} is not 1 - u - v + cdf."
        return None

    search(st.tuples(_probabilities(), _probabilities()), complaint, max_examples)


def _check_integrals(pair: stress_strength) -> None:
    """R and 1 − R come from one integral, so set other integrals against it."""
    arrays = arrays_of(pair)
    if any(map(constant_of, arrays.margins)):
        return
    axis, found = (
        axis_of(arrays),
        np.array([pair.reliability(), pair.failure_probability()]),
    )
    logs, errors = log_of_each_side(arrays, axis)
    if not abs(np.exp(logs).sum() - 1) < _RTOL + 10 * np.exp(logs) @ errors:
        value, failure = np.exp(logs)
        raise AssertionError(
            f"R = {value:.15g} and 1 - R = {failure:.15g} do not add up to 1."
        )
    # The other route integrates over the other margin, and sees this one as a SciPy law.
    rarer = int(found.argmin())
    is_over_stress = bool(small_side(arrays, _RTOL).axis.base_is_stress[0])
    base, other = (
        arrays.margins[not is_over_stress],
        Law(pair.marginal(int(is_over_stress))),
    )
    route = LevelAxis(
        base, other, np.array([not is_over_stress]), np.ones(1, dtype=bool)
    )
    logs, errors = log_of_each_side(arrays, route)
    if not np.isclose(
        np.exp(logs[rarer]),
        found[rarer],
        rtol=10 * (_RTOL + errors[rarer]),
        atol=1e-250,
    ):
        raise AssertionError(
            f"{('R', '1 - R')[rarer]} is {found[rarer]:.9g}, but the integral over the other "
            f"margin gives {np.exp(logs[rarer]):.9g}."
        )


def _check_reliability(pair: stress_strength, max_examples: int) -> None:
    _check_integrals(pair)
    value, failure = pair.reliability(), pair.failure_probability()
    count = 20_000
    estimate = pair.reliability("mc", n_samples=count, rng=0)
    if not abs(estimate - value) <= 5 * np.sqrt(value * failure / count) + 10 / count:
        raise AssertionError(
            f"R is {value:.6g} by quadrature, but {estimate:.6g} by Monte Carlo."
        )

    def in_units(exponent: int) -> str | None:
        unit = 10.0**exponent
        strength, stress = (margin.scaled(unit) for margin in arrays_of(pair).margins)
        other = expit(
            -by_quadrature(Pair(strength, stress, arrays_of(pair).copula)).logit[0]
        )
        if np.isclose(other, failure, rtol=10 * _RTOL, atol=1e-290):
            return None
        return f"a change of units by {unit:g} moves 1 - R from {failure:.9g} to {other:.9g}."

    search(st.integers(-9, 9), in_units, max_examples)


def check_model(dist_or_pair: object, *, max_examples: int = 60) -> None:
    """Search for a point at which a model breaks an identity.

    For a margin, cdf and ppf must invert each other, and pdf, sf and hazard must agree
    with them. For a pair, so must its margins, if they are ours, and the joint cdf and sf;
    and R must agree with Monte Carlo, with separate integrals for 1 - R and over the other
    margin, and with itself in other units.

    Parameters
    ----------
    dist_or_pair : frozen mwd, result of `mwd.estimate`, or stress_strength
        The model to check.
    max_examples : int
        Cases to try for each group of identities.

    Examples
    --------
    >>> from scipy_mwd import stress_strength, datasets
    >>> from scipy_mwd.testing import check_model
    >>> check_model(stress_strength.fit(*datasets.fox()))
    """
    max_examples = options.count("max_examples", max_examples, 1)
    if isinstance(dist_or_pair, stress_strength):
        for role in ROLES:
            if isinstance(margin := getattr(dist_or_pair, role), mwd_frozen):
                _check_margin(margin, role, max_examples)
        _check_joint(dist_or_pair, max_examples)
        _check_reliability(dist_or_pair, max_examples)
        return
    dist = (
        dist_or_pair.dist if isinstance(dist_or_pair, MarginEstimate) else dist_or_pair
    )
    if not isinstance(dist, mwd_frozen):
        raise ValueError(
            f"check_model takes a frozen mwd, an estimate or a pair, not {dist!r}."
        )
    _check_margin(dist, "the distribution", max_examples)
