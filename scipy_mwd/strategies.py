"""Hypothesis strategies for property tests. They need the ``hypothesis`` extra.

Every value is valid as built. They reach the hard corners (bounds, extreme units, tiny
spreads, ties) and shrink towards ones and small whole numbers.

>>> from hypothesis import given, settings
>>> from scipy_mwd import strategies
>>> @settings(max_examples=10, database=None, deadline=None)
... @given(strategies.pairs())
... def test_r_is_a_probability(pair):
...     assert 0 <= pair.reliability() <= 1
>>> test_r_is_a_probability()
"""

from collections.abc import Mapping, Sequence
from math import ceil, exp, floor, log
from operator import itemgetter
from typing import TYPE_CHECKING, Any

import numpy as np
from scipy.stats import CensoredData, kendalltau

from scipy_mwd._batch import Array
from scipy_mwd._estimation.model_sets import MarginFamily
from scipy_mwd._estimation.paper import PAPER_COPULA, PAPER_MODEL
from scipy_mwd._extras import require
from scipy_mwd._formulas.copulas import FAMILIES
from scipy_mwd._formulas.copulas.copula import NAMES, Copula
from scipy_mwd._input import options
from scipy_mwd._input.options import read_margins
from scipy_mwd._margin.distribution import DISTRIBUTIONS, mwd, mwd_frozen
from scipy_mwd._pair.copula_objects import FrozenCopula, by_name
from scipy_mwd._pair.fitting_a_pair import with_copulas
from scipy_mwd._pair.general import clayton_mwd, stress_strength

if TYPE_CHECKING:
    from hypothesis import strategies as st
else:
    st = require("hypothesis.strategies", "hypothesis")

__all__ = ["copulas", "distributions", "paired_samples", "pairs", "samples", "shapes"]

_LEVELS = 9999


def _magnitudes(
    name: str,
    low: float | None,
    high: float | None,
    usual: tuple[float, float],
    zero: bool,
) -> st.SearchStrategy[float]:
    """Spread values evenly over the orders of magnitude; add 0 if it is allowed."""
    least = 0.0 if low is None else options.nonnegative(f"min_{name}", low)
    if high is not None and options.nonnegative(f"max_{name}", high) < least:
        raise ValueError(f"min_{name} = {low} is above max_{name} = {high}.")
    if high == 0:
        if not zero:
            raise ValueError(
                f"max_{name} is 0, but the other arguments need {name} above 0."
            )
        return st.just(0.0)
    top = max(usual[1], 10 * least) if high is None else high
    bottom = least or min(usual[0], top / 10)
    # Exponents shrink to 0, and so the values to 1.
    exponents = st.integers(floor(100 * log(bottom)), ceil(100 * log(top)))
    positive = exponents.map(lambda e: float(min(max(exp(e / 100), bottom), top)))
    # Drawn even where 0 is barred: the shrinker would prefer a branch with fewer draws.
    zeros = st.integers(0, 5).map(lambda k: k == 5 and zero and not least)
    return st.builds(lambda value, is_zero: 0.0 if is_zero else value, positive, zeros)


def _units(extreme: bool) -> st.SearchStrategy[float]:
    return (
        st.just(1.0) | st.integers(-9, 9).map(lambda e: 10.0**e)
        if extreme
        else st.just(1.0)
    )


def _in_units(
    values: tuple[float, float, float], unit: float
) -> tuple[float, float, float]:
    a, b, lam = values
    fits = abs(log(a) - b * log(unit)) < 650
    return (a * unit**-b, b, lam / unit) if fits else values


def _unit_is_free(bounds: Mapping[str, float | None]) -> bool:
    """Tell whether a change of units, which moves a and lam, keeps within the bounds."""
    return not any(
        bounds.get(f"{end}_{name}") for end in ("min", "max") for name in ("a", "lam")
    )


def shapes(
    *,
    min_a: float | None = None,
    max_a: float | None = None,
    min_b: float | None = None,
    max_b: float | None = None,
    min_lam: float | None = None,
    max_lam: float | None = None,
    allow_boundaries: bool = True,
    allow_extreme_units: bool = True,
) -> st.SearchStrategy[tuple[float, float, float]]:
    """Draw valid ``(a, b, lam)``.

    Parameters
    ----------
    min_a, max_a, min_b, max_b, min_lam, max_lam : float, optional
        Inclusive bounds. Without them a is in [1e-3, 100], b in [0.05, 30] and lam in
        [1e-3, 30], before any change of units.
    allow_boundaries : bool
        Whether b = 0 and lam = 0 are drawn.
    allow_extreme_units : bool
        Whether units from 1e-9 to 1e9 are drawn. Bounds on a or lam turn this off.

    Returns
    -------
    hypothesis.strategies.SearchStrategy

    Examples
    --------
    >>> from hypothesis import given, settings
    >>> from scipy_mwd import strategies
    >>> @settings(max_examples=5, database=None, deadline=None)
    ... @given(strategies.shapes(min_b=1))
    ... def test(shapes):
    ...     assert shapes[1] >= 1
    >>> test()
    """
    any_a = _magnitudes("a", min_a, max_a, (1e-3, 100), zero=False)
    any_b = _magnitudes(
        "b", min_b, max_b, (0.05, 30), allow_boundaries and max_lam != 0
    )
    lams = {
        zero: _magnitudes(
            "lam",
            min_lam,
            max_lam,
            (1e-3, 30),
            zero or (max_lam == 0 and allow_boundaries),
        )
        for zero in (False, allow_boundaries)
    }
    bounds = {"min_a": min_a, "max_a": max_a, "min_lam": min_lam, "max_lam": max_lam}

    @st.composite
    def build(draw: st.DrawFn) -> tuple[float, float, float]:
        a, b = draw(any_a), draw(any_b)
        lam = draw(lams[allow_boundaries and b > 0])
        return _in_units(
            (a, b, lam), draw(_units(allow_extreme_units and _unit_is_free(bounds)))
        )

    return build()


def _frozen(family: MarginFamily, values: tuple[float, float, float]) -> mwd_frozen:
    a, b, lam = values
    # A family that holds one shape at 0 takes the whole slope in the other.
    if family.held:
        b, lam = (0.0, lam or b) if family.b == 0 else (b or lam, 0.0)
    return DISTRIBUTIONS[family.code].freeze(a, b, lam)


def distributions(
    margins: str | Sequence[str] = "mwd", **bounds: Any
) -> st.SearchStrategy[mwd_frozen]:
    """Draw frozen distributions: `mwd`, or its siblings.

    Parameters
    ----------
    margins : str or sequence of str
        The families, as in `stress_strength.fit`.
    **bounds
        The keywords of `shapes`.

    Returns
    -------
    hypothesis.strategies.SearchStrategy

    Examples
    --------
    >>> from hypothesis import given, settings
    >>> from scipy_mwd import strategies
    >>> @settings(max_examples=5, database=None, deadline=None)
    ... @given(strategies.distributions())
    ... def test(life):
    ...     assert life.ppf(0.1) <= life.ppf(0.9)
    >>> test()
    """
    return st.builds(_frozen, st.sampled_from(read_margins(margins)), shapes(**bounds))


def copulas(
    copula: str | Sequence[str] = "auto",
    *,
    min_theta: float | None = None,
    max_theta: float | None = None,
    allow_boundaries: bool = True,
) -> st.SearchStrategy[FrozenCopula]:
    """Draw copulas, from near independence to near perfect dependence of either sign.

    Parameters
    ----------
    copula : str or sequence of str
        The families, as in `stress_strength.fit`.
    min_theta, max_theta : float, optional
        Inclusive bounds. Without them, Kendall's tau is 0.0005 to 0.998 in size.
    allow_boundaries : bool
        Whether independence itself is drawn.

    Returns
    -------
    hypothesis.strategies.SearchStrategy

    Examples
    --------
    >>> from hypothesis import given, settings
    >>> from scipy_mwd import strategies
    >>> @settings(max_examples=5, database=None, deadline=None)
    ... @given(strategies.copulas("gumbel"))
    ... def test(copula):
    ...     assert copula.kendall_tau() >= 0
    >>> test()
    """

    def of_family(name: str) -> st.SearchStrategy[FrozenCopula]:
        family = FAMILIES[NAMES[name][0]]
        start, (floor_, cap) = family.independent, family.limits
        low, high = (
            None if end is None else by_name(name, end).theta
            for end in (min_theta, max_theta)
        )
        if low is not None and high is not None and low > high:
            raise ValueError(
                f"min_theta = {min_theta} is above max_theta = {max_theta}."
            )
        if floor_ == start < cap:
            ends = (None if end is None else end - start for end in (low, high))
            gaps = _magnitudes(
                "theta", next(ends), next(ends), (1e-3, cap - start), allow_boundaries
            )
            return gaps.map(lambda gap: by_name(name, start + gap))
        # The odds of τ, doubled, span the same range as the gaps above.
        odds = _magnitudes("theta", None, None, (1e-3, 1e3), allow_boundaries)

        def build(odds: float, sign: int) -> FrozenCopula:
            theta = (
                Copula.named([name])
                .with_tau(np.array([sign * odds / (odds + 2)]))
                .theta
            )
            return by_name(
                name, np.clip(theta[0], floor_ if low is None else low, high)
            )

        return st.builds(build, odds, st.sampled_from([1, -1]))

    return st.one_of(
        [of_family(name) for name in with_copulas(PAPER_MODEL, copula).copula_names]
    )


def pairs(
    *,
    margins: str | Sequence[str] | None = None,
    copula: str | Sequence[str] | None = None,
    min_theta: float | None = None,
    max_theta: float | None = None,
    allow_boundaries: bool = True,
    allow_extreme_units: bool = True,
    **bounds: Any,
) -> st.SearchStrategy[stress_strength]:
    """Draw models whose margins share their units.

    Parameters
    ----------
    margins, copula : str or sequence of str, optional
        Families, as in `stress_strength.fit`. Without either, the models are `clayton_mwd`.
    min_theta, max_theta : float, optional
        Inclusive bounds on the dependence.
    allow_boundaries : bool
        Whether the bounds of the shapes and of theta are drawn.
    allow_extreme_units : bool
        Whether units from 1e-9 to 1e9 are drawn.
    **bounds : float
        Those of `shapes`, for both margins.

    Returns
    -------
    hypothesis.strategies.SearchStrategy

    Examples
    --------
    >>> from hypothesis import given, settings
    >>> from scipy_mwd import strategies
    >>> @settings(max_examples=5, database=None, deadline=None)
    ... @given(strategies.pairs(copula="auto"))
    ... def test(pair):
    ...     assert 0 <= pair.reliability() <= 1
    >>> test()
    """
    families = st.sampled_from(read_margins(margins or "mwd"))
    values = shapes(
        allow_boundaries=allow_boundaries, allow_extreme_units=False, **bounds
    )

    def build(
        strength: Any,
        stress: Any,
        joined: FrozenCopula,
        unit: float,
        *kinds: MarginFamily,
    ) -> stress_strength:
        x, y = map(_frozen, kinds, (_in_units(strength, unit), _in_units(stress, unit)))
        if copula is None and margins is None:
            return clayton_mwd(x, y, joined.theta)
        return stress_strength(x, y, joined)

    dependence = copulas(
        PAPER_COPULA if copula is None else copula,
        min_theta=min_theta,
        max_theta=max_theta,
        allow_boundaries=allow_boundaries,
    )
    units = _units(allow_extreme_units and _unit_is_free(bounds))
    return st.builds(build, values, values, dependence, units, families, families)


def _rows(
    min_size: int, max_size: int | None, columns: int
) -> st.SearchStrategy[Array]:
    """Draw a table of whole numbers, with no repeats within a column."""
    least = options.count("min_size", min_size, 3)
    most = (
        max(40, least)
        if max_size is None
        else options.count("max_size", max_size, least)
    )
    row = st.tuples(*[st.integers(1, max(_LEVELS, 10 * most))] * columns)
    keys = tuple(itemgetter(k) for k in range(columns))
    tables = st.lists(row, min_size=least, max_size=most, unique_by=keys)
    return tables.map(lambda rows: np.array(rows, dtype=float).T)


def _rounded(levels: Array, allow_ties: bool) -> st.SearchStrategy[Array]:
    """Round to a coarser step, unless that leaves fewer than three distinct values."""
    steps = (
        st.just(1) | st.integers(2, int(levels.max()) // 2 + 1)
        if allow_ties
        else st.just(1)
    )
    coarse = steps.map(lambda step: np.ceil(levels / step))
    return coarse.map(lambda values: values if len(set(values)) >= 3 else levels)


def _values(
    low: float | None, high: float | None, extreme: bool
) -> st.SearchStrategy[Any]:
    """Draw a strictly rising map from whole numbers to data."""
    if low is not None or high is not None:
        top = (
            1e4 * max(low or 0, 1)
            if high is None
            else options.positive("max_value", high)
        )
        bottom = options.positive("min_value", low) if low else top / 1e4
        if bottom >= top:
            raise ValueError(f"min_value = {low} must be below max_value = {high}.")
        return st.just(
            lambda k: np.minimum(
                bottom + (top - bottom) * k / max(_LEVELS, k.max()), top
            )
        )

    def through_quantiles(values: tuple[float, float, float]) -> Any:
        return lambda k: mwd.ppf(k / (max(_LEVELS, k.max()) + 1), *values)

    maps = [
        st.just(lambda k: k),
        shapes(min_b=0.2, allow_extreme_units=False).map(through_quantiles),
    ]
    if extreme:
        maps.append(
            st.just(lambda k: 25 + k * 1e-5)
        )  # a spread so small that a underflows
    return st.builds(
        lambda f, unit: lambda k: f(k) * unit, st.one_of(maps), _units(extreme)
    )


def samples(
    *,
    min_size: int = 5,
    max_size: int | None = None,
    min_value: float | None = None,
    max_value: float | None = None,
    allow_ties: bool = True,
    allow_censoring: bool = False,
    allow_extreme_units: bool = True,
) -> st.SearchStrategy[Any]:
    """Draw samples that `mwd.fit` accepts: positive, with three or more distinct values.

    Parameters
    ----------
    min_size, max_size : int
        By default 5 and 40.
    min_value, max_value : float, optional
        Inclusive bounds on the values.
    allow_ties : bool
        Whether values may repeat.
    allow_censoring : bool
        Whether some samples are right-censored `scipy.stats.CensoredData`.
    allow_extreme_units : bool
        Whether units from 1e-9 to 1e9 and tiny spreads are drawn.

    Returns
    -------
    hypothesis.strategies.SearchStrategy

    Examples
    --------
    >>> from hypothesis import given, settings
    >>> from scipy_mwd import strategies
    >>> @settings(max_examples=5, database=None, deadline=None)
    ... @given(strategies.samples(max_size=9))
    ... def test(sample):
    ...     assert len(sample) <= 9
    >>> test()
    """
    tables = _rows(min_size, max_size, 1)
    maps = _values(min_value, max_value, allow_extreme_units)

    @st.composite
    def build(draw: st.DrawFn) -> Any:
        values = draw(maps)(draw(_rounded(draw(tables)[0], allow_ties)))
        if not (allow_censoring and draw(st.booleans())):
            return values
        # Three distinct failures keep every method's optimum finite.
        failures = np.sort(np.unique(values, return_index=True)[1])[:3]
        running = np.zeros(len(values), dtype=bool)
        for position in draw(st.lists(st.integers(0, 999), max_size=2 * len(values))):
            running[-1 - position % len(values)] = True
        running[failures] = False
        return CensoredData.right_censored(values, running)

    return build()


def paired_samples(
    *,
    min_size: int = 5,
    max_size: int | None = None,
    min_value: float | None = None,
    max_value: float | None = None,
    allow_ties: bool = True,
    allow_boundaries: bool = True,
    allow_extreme_units: bool = True,
) -> st.SearchStrategy[tuple[Array, Array]]:
    """Draw ``(x, y)`` that `clayton_mwd.fit` accepts, in the same units.

    Parameters
    ----------
    min_size, max_size : int
        By default 5 and 40.
    min_value, max_value : float, optional
        Inclusive bounds on the values.
    allow_ties : bool
        Whether values may repeat.
    allow_boundaries : bool
        Whether dependence may be negative or perfect, for which the fit warns. Without
        it, Kendall's tau is strictly between 0 and 1.
    allow_extreme_units : bool
        Whether units from 1e-9 to 1e9 and tiny spreads are drawn.

    Returns
    -------
    hypothesis.strategies.SearchStrategy

    Examples
    --------
    >>> from hypothesis import given, settings
    >>> from scipy_mwd import strategies
    >>> @settings(max_examples=5, database=None, deadline=None)
    ... @given(strategies.paired_samples())
    ... def test(columns):
    ...     assert len(columns[0]) == len(columns[1])
    >>> test()
    """
    tables = _rows(min_size, max_size, 2)
    maps = _values(min_value, max_value, allow_extreme_units)

    @st.composite
    def build(draw: st.DrawFn) -> tuple[Array, Array]:
        x, y = (draw(_rounded(column, allow_ties)) for column in draw(tables))
        # The columns come unrelated. Ordering y like x in the first rows binds them.
        bound = len(x) * draw(st.integers(0, 10)) // 10
        y[np.argsort(x[:bound])] = np.sort(y[:bound])
        if not allow_boundaries and not 0 < kendalltau(x, y).statistic < 1 - 1e-9:
            # With distinct values, one swap leaves dependence positive but not perfect.
            x = np.argsort(np.argsort(x)) + 1.0
            y = np.where(x < 3, 3 - x, x)
        values = draw(maps)(np.array([x, y]))
        return values[0], values[1]

    return build()


def __dir__() -> list[str]:
    return sorted(__all__)
