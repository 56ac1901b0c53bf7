"""`check_data`: is the answer invariant where it must be, and stable where it should be?"""

from __future__ import annotations

from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass
from functools import cache, cached_property
from typing import Any, Literal, NamedTuple

import numpy as np
from numpy.typing import ArrayLike
from scipy.linalg import block_diag
from scipy.special import ndtr, ndtri
from scipy.stats import FitError, rankdata

from scipy_mwd._analysis.margin_analysis import estimate_most_likely
from scipy_mwd._batch import Array
from scipy_mwd._choices import NanPolicy, PairMethod
from scipy_mwd._input import options
from scipy_mwd._input.options import read_margins
from scipy_mwd._input.pair_reading import has_two_columns, read_records
from scipy_mwd._input.reading import read_margin
from scipy_mwd._pair.copula_objects import FrozenCopula
from scipy_mwd._pair.general import clayton_mwd, stress_strength
from scipy_mwd._results.intervals import Intervals
from scipy_mwd._types import Values
from scipy_mwd._warnings import DependenceWarning, InfluenceWarning, ignoring, warn
from scipy_mwd.testing._counterexamples import search, st

# Beyond this no requirement lies, and sound samples give indices that differ widely.
_LARGEST_INDEX = 6.0
# Unasked, a row is warned of if it moves the index by more than this.
_LARGE_MOVE = 1.75
_MOST_CANDIDATES = 200
_CDF_POINTS = 101


def recorded_step(values: Array) -> float:
    """Give the coarsest step of which all values are multiples, or 0 if there is none."""
    for digits in range(10):
        unit = 10.0 ** (np.floor(np.log10(values.max())) - digits)
        multiples = np.rint(values / unit)
        if (np.abs(values / unit - multiples) <= 1e-13 * multiples).all():
            return float(np.gcd.reduce(multiples.astype(np.int64)) * unit)
    # Converted units and single precision leave an even grid of other steps.
    step = np.diff(np.unique(values)).min()
    multiples = values / step
    return float(step) if np.abs(multiples - np.rint(multiples)).max() < 0.01 else 0.0


class _Answer(NamedTuple):
    # R, between any limits; or the fitted CDF across the data.
    values: Array
    # The reliability index of each R. One sample has none.
    indices: Array


def _answer_of_pair(result: Any) -> _Answer:
    if isinstance(result, Intervals):
        success, failure = (
            np.array([result[name].low, result.estimate[name], result[name].high])
            for name in ("R", "failure_probability")
        )
        failure = failure[::-1]
    elif hasattr(result, "failure_probability"):
        success, failure = np.array(
            [[result.reliability()], [result.failure_probability()]]
        )
    else:
        success = np.array(
            [result.reliability() if hasattr(result, "reliability") else result]
        )
        failure = 1 - success
    indices = np.where(failure < 0.5, -ndtri(failure), ndtri(success))
    return _Answer(success, indices.clip(-_LARGEST_INDEX, _LARGEST_INDEX))


class _Tolerance(NamedTuple):
    """How far R, or the CDF, and the reliability index may move."""

    value: float
    index_move: float = np.inf


_EXACT = _Tolerance(1e-6)


@dataclass(frozen=True)
class _Subject:
    """The data as an array (columns, n), and the answer that is made from them.

    Separate samples lie one after the other, each with NaN in the other's rows.
    """

    data: Array
    # Each row's position in the caller's data.
    rows: Array
    names: Sequence[str]
    estimator: Callable[..., Any]

    @property
    def n(self) -> int:
        return len(self.rows)

    def listed(self, places: Iterable[int]) -> str:
        """Name these rows as the caller knows them."""
        places = list(places)
        if not np.isnan(self.data).any():
            return _rows_in_words(self.rows[places])
        owned = ([k for k in places if np.isfinite(column[k])] for column in self.data)
        return " and ".join(
            f"{_rows_in_words(self.rows[own])} of {name}"
            for own, name in zip(owned, self.names, strict=True)
            if own
        )

    @cached_property
    def points(self) -> Array:
        return np.asarray(np.quantile(self.data[0], np.linspace(0, 1, _CDF_POINTS)))

    def answer(self, data: Array, unit: float = 1.0) -> _Answer:
        result = self.estimator(*(column[~np.isnan(column)] for column in data))
        if len(data) == 2:
            return _answer_of_pair(result)
        cdf = getattr(result, "dist", result).cdf(self.points * unit)
        return _Answer(np.asarray(cdf), np.zeros(1))

    @cached_property
    def baseline(self) -> _Answer:
        return self.answer(self.data)

    def shifts(self, data: Array) -> Array:
        """Give the largest change in the answer, and that in the index, with their signs."""
        try:
            changes = map(np.subtract, self.answer(data), self.baseline)
        except (ValueError, FitError):
            return np.array([np.inf, 0.0])
        return np.nan_to_num(
            [each[np.abs(each).argmax()] for each in changes], nan=np.inf
        )

    def complaint(
        self, change: str, data: Array, tolerance: _Tolerance, unit: float = 1.0
    ) -> str | None:
        try:
            after, before = self.answer(data, unit), self.baseline
        except (ValueError, FitError) as error:
            return f"{change} makes the fit fail: {error}"
        k = np.abs(after.values - before.values).argmax()
        if (gap := abs(after.values[k] - before.values[k])) <= tolerance.value:
            (move, words), allowed = self.index_move(after), tolerance.index_move
            return (
                None
                if move <= allowed
                else f"{change} {words} The tolerance is {allowed:g}."
            )
        what = (
            f"the fitted CDF at {self.points[k]:.4g}"
            if len(data) == 1
            else _which(after, k)
        )
        places = (
            int(np.clip(1 - np.floor(np.log10(gap)), 2, 12)) if np.isfinite(gap) else 2
        )
        places -= places == 3
        remark = (
            "It should not move at all."
            if tolerance is _EXACT
            else f"The tolerance is {tolerance.value:g}."
        )
        return (
            f"{change} moves {what} from {before.values[k]:.{places}f} to "
            f"{after.values[k]:.{places}f}. {remark}"
        )

    def index_move(self, after: _Answer) -> tuple[float, str]:
        """Give the largest change in a reliability index, and the same in words."""
        k = np.abs(after.indices - self.baseline.indices).argmax()
        first, second = self.baseline.indices[k], after.indices[k]

        def written(index: float) -> str:
            return f"{index:.2f}{' or beyond' * bool(abs(index) == _LARGEST_INDEX)}"

        return abs(second - first), (
            f"moves the reliability index of {_which(after, k)} from {written(first)} to "
            f"{written(second)}, and so 1 - R from {ndtr(-first):.1g} to {ndtr(-second):.1g}."
        )


def _which(answer: _Answer, k: int | np.intp) -> str:
    return (
        "R"
        if len(answer.values) == 1
        else ("R's lower limit", "R", "R's upper limit")[int(k)]
    )


def _rows_in_words(rows: Array) -> str:
    *others, last = map(str, sorted(rows))
    if len(others) > 5:
        return f"{len(rows)} rows ({', '.join(others[:5])}, ...)"
    return f"rows {', '.join(others)} and {last}" if others else f"row {last}"


def _check_invariants(subject: _Subject, max_examples: int) -> None:
    def in_units(unit: float) -> str | None:
        change = f"a change of units, multiplying every value by {unit:g},"
        return subject.complaint(change, subject.data * unit, _EXACT, unit)

    def reordered(swaps: list[tuple[int, int]]) -> str | None:
        order = np.arange(subject.n)
        for i, j in swaps:
            order[[i, j]] = order[[j, i]]
        moved = np.flatnonzero(order != np.arange(subject.n)).tolist()
        if not moved:
            return None
        return subject.complaint(
            f"a change in the order of {subject.listed(moved)}",
            subject.data[:, order],
            _EXACT,
        )

    units = st.builds(
        lambda e, m: m * 10.0**e, st.integers(-9, 9), st.sampled_from([1, 2.54])
    )
    search(units, in_units, max_examples)
    row = st.integers(0, subject.n - 1)
    search(st.lists(st.tuples(row, row), min_size=1), reordered, max_examples)
    # A few swaps may be too gentle to show, so move every row as well.
    search(st.just([(k, k + 1) for k in range(subject.n - 1)]), reordered, 1)
    if len(subject.data) == 2:
        swapped, expected = (
            subject.answer(subject.data[::-1]).values,
            1 - subject.baseline.values[::-1],
        )
        k = np.abs(swapped - expected).argmax()
        if not abs(swapped[k] - expected[k]) <= _EXACT.value:
            raise AssertionError(
                f"swapping the columns gives {swapped[k]:.7g}, where 1 - R is "
                f"{expected[k]:.7g}."
            )


def _influences(subject: _Subject) -> dict[int, Array]:
    """Give the `shifts` of leaving out each row, largest first; in long data, the odd rows."""
    ranks = rankdata(subject.data, axis=1, nan_policy="omit")
    ranks /= np.isfinite(ranks).sum(axis=1, keepdims=True)
    highest, lowest = np.nanmax(ranks, axis=0), np.nanmin(ranks, axis=0)
    oddness = np.max([highest - 0.5, 0.5 - lowest, highest - lowest], axis=0)
    candidates = np.argsort(-oddness, kind="stable")[:_MOST_CANDIDATES].tolist()
    shifts = {k: subject.shifts(np.delete(subject.data, k, axis=1)) for k in candidates}
    return dict(sorted(shifts.items(), key=lambda item: -abs(item[1][0])))


def _warn_of_the_index(subject: _Subject, influences: dict[int, Array]) -> None:
    row = max(influences, key=lambda k: abs(influences[k][1]))
    if abs(influences[row][1]) > _LARGE_MOVE:
        _, words = subject.index_move(
            subject.answer(np.delete(subject.data, row, axis=1))
        )
        warn(
            f"Leaving out {subject.listed([row])} {words} Check that row for a slip. To make "
            "such a move fail the check, pass index_tolerance.",
            InfluenceWarning,
        )


def _check_leaving_out(
    subject: _Subject,
    influences: dict[int, Array],
    most: int,
    tolerance: _Tolerance,
    max_examples: int,
) -> None:
    @cache
    def without(rows: frozenset[int]) -> str | None:
        change = f"leaving out {subject.listed(rows)}"
        return subject.complaint(
            change, np.delete(subject.data, list(rows), axis=1), tolerance
        )

    # Rows are offered by influence, so the search starts at, and shrinks to, the worst.
    ranked = list(influences)
    orders = [ranked]
    for kind in range(2 if tolerance.index_move < np.inf else 1):
        by_shift = sorted(ranked, key=lambda row: influences[row][kind])
        orders += [by_shift, by_shift[::-1]]
    # Equal outliers mask each other, and show only when they go together.
    orders += [
        np.argsort(sign * column).tolist()
        for column in subject.data
        for sign in (1, -1)
    ]
    for size in range(1, most + 1):
        leading = st.sampled_from([frozenset(order[:size]) for order in orders])
        search(leading, without, len(orders))
        if size > 1:
            search(
                st.frozensets(st.sampled_from(ranked), min_size=size, max_size=size),
                without,
                max_examples,
            )


class _Move(NamedTuple):
    size: int
    # For each column: up, down, not at all, or None for each value its own way.
    directions: tuple[int | None, ...]
    seed: int


def _check_rounding(
    subject: _Subject,
    ranked: list[int],
    steps: Array,
    tolerance: _Tolerance,
    max_examples: int,
) -> None:
    order = np.r_[ranked, np.setdiff1d(np.arange(subject.n), ranked)].astype(int)

    def moved(move: _Move) -> str | None:
        rng, rows, data, ways = (
            np.random.default_rng(move.seed),
            order[: move.size],
            subject.data.copy(),
            [],
        )
        for column, direction, step, name in zip(
            data, move.directions, steps, subject.names, strict=True
        ):
            shares = rng.uniform(-1, 1, len(rows)) if direction is None else direction
            column[rows] = np.maximum(
                column[rows] + shares * step / 2, column[rows] / 2
            )
            if direction != 0 and step:
                way = {1: "up by", -1: "down by", None: "either way by up to"}[
                    direction
                ]
                ways.append(f"{name} {way} {step / 2:g}")
        listed = subject.listed(rows)
        change = f"moving {listed} within the recorded rounding ({', '.join(ways)})"
        return subject.complaint(change, data, tolerance) if ways else None

    directions = st.tuples(*[st.sampled_from([1, -1, None, 0])] * len(steps))
    sizes = st.integers(1, subject.n) | st.just(subject.n)
    search(st.builds(_Move, sizes, directions, st.integers(0, 99)), moved, max_examples)


def _subject_of(
    x: object,
    y: object,
    paired: bool,
    nan_policy: str,
    estimator: Callable[..., object],
) -> _Subject:
    if has_two_columns(x, y):
        parts = read_records(x, y, paired=paired, nan_policy=nan_policy).present
    else:
        parts = [read_margin(x, nan_policy=nan_policy)]
    if any(part.or_raise().units().censored for part in parts):
        raise ValueError(
            "check_data needs complete data. Check a censored fit with check_model."
        )
    data = block_diag(*(part.values for part in parts))
    is_own = block_diag(*(np.ones_like(part.values) for part in parts))
    rows = np.concatenate([np.flatnonzero(part.kept) for part in parts])
    names = [name for part in parts for name in part.labels.names]
    return _Subject(np.where(is_own, data, np.nan), rows, names, estimator)


def _rounding_steps(subject: _Subject, resolution: ArrayLike | None) -> Array:
    if resolution is None:
        return np.array([recorded_step(c[np.isfinite(c)]) for c in subject.data])
    given = [options.nonnegative("resolution", step) for step in np.ravel(resolution)]
    if len(given) not in (1, len(subject.data)):
        raise ValueError(
            f"resolution must be one number, or one per column, not {resolution!r}."
        )
    return np.broadcast_to(given, len(subject.data))


def check_data(
    x: Values,
    y: Values | None = None,
    *,
    paired: bool = True,
    method: Literal[PairMethod, "mm"] | None = None,
    margins: str | Sequence[str] | None = None,
    copula: str | Sequence[str] | FrozenCopula | None = None,
    answer: bool = False,
    tolerance: float = 0.05,
    index_tolerance: float | None = None,
    max_rows: int | None = None,
    resolution: float | Sequence[float] | None = None,
    max_examples: int = 60,
    estimator: Callable[..., object] | None = None,
    nan_policy: NanPolicy = "raise",
) -> None:
    """Search for a small change to the data that changes the answer.

    The answer is R for a pair, and the fitted CDF for one sample. A change of units or
    of row order must leave it alone, and swapping the columns must give 1 - R. Leaving
    out a few rows, or moving values within their rounding, may move it by `tolerance`.

    Parameters
    ----------
    x, y : array_like
        One sample; or strength and stress, as two columns or one of shape (n, 2).
    paired : bool
        False takes strength and stress as separate samples, of any sizes.
    method : str, optional
        As in the fits.
    margins, copula : optional
        Checks the R of `stress_strength.fit` with these families, not `clayton_mwd`'s;
        for one sample, the fit of its most likely family.
    answer : bool
        Checks the answer of `analyze`: that R, with every family by default, and its
        one-sided 95% limits, by the tails unless a family is named. They are left
        uncalibrated, and still take a while.
    tolerance : float
        How far a few rows, or rounding, may move the answer.
    index_tolerance : float, optional
        How far the same changes may move the reliability index, which shows what R cannot
        when it is near 1. Unless it is given, one row that moves the index by more than 1.75
        is only warned of. An index beyond 6 counts as 6.
    max_rows : int, optional
        The most rows to leave out at once. Each of n rows can move any estimate of a
        probability by about 1/n, so the default is ``n * tolerance / 2``, from 1 to 3.
    resolution : float or one per column, optional
        The step to which values were rounded; 0 for none. By default it is read from
        the data.
    max_examples : int
        Cases to try for each kind of change.
    estimator : callable, optional
        Checks your own procedure: ``estimator(x, y)`` gives R, a fitted pair or its
        intervals, and ``estimator(x)`` something with a ``cdf``.
    nan_policy : {"raise", "omit"}

    Raises
    ------
    AssertionError
        With the smallest change found. Rows are positions, from 0.

    Warns
    -----
    InfluenceWarning
        If one row moves the reliability index far, and there is no `index_tolerance`.

    See Also
    --------
    scipy_mwd.validate, check_model

    Notes
    -----
    Rows are ranked by what leaving out each alone does. Hypothesis [1]_ then searches among
    sets of rows and ways of rounding, and shrinks any failure to a simplest one.

    References
    ----------
    .. [1] D. R. MacIver and Z. Hatfield-Dodds, "Hypothesis: A new approach to property-based
           testing", Journal of Open Source Software 4(43), 1891, 2019.

    Examples
    --------
    >>> from scipy_mwd import datasets
    >>> from scipy_mwd.testing import check_data
    >>> x, y = datasets.ocmulgee()
    >>> check_data(x, y)
    >>> y[17] *= 100
    >>> check_data(x, y)
    Traceback (most recent call last):
    AssertionError: leaving out row 17 moves R from ...
    """
    limits = _Tolerance(options.positive("tolerance", tolerance))
    if index_tolerance is not None:
        limits = limits._replace(
            index_move=options.positive("index_tolerance", index_tolerance)
        )
    max_examples = options.count("max_examples", max_examples, 1)
    is_lone = not has_two_columns(x, y)
    if is_lone and (answer or copula is not None or index_tolerance or not paired):
        raise ValueError(
            "copula and answer apply to a pair, not to one sample; and so do paired and "
            "index_tolerance."
        )
    chosen: dict[str, Any] = {} if method is None else {"method": method}

    def fit(*data: Array) -> object:
        if is_lone:
            return estimate_most_likely(data[0], read_margins(margins or "mwd"), chosen)
        if paired and copula is None and margins is None and not answer:
            return clayton_mwd.fit(data[0], data[1], **chosen)
        model = stress_strength.fit(
            data[0],
            data[1],
            paired=paired,
            margins=margins or ("all" if answer else "mwd"),
            copula=copula or ("all" if answer else "auto"),
            **chosen,
        )
        return model.likelihood_ci(0.9, n_resamples=0, tails=None) if answer else model

    subject = _subject_of(x, y, paired, nan_policy, estimator or fit)
    shortest = np.isfinite(subject.data).sum(axis=1).min()
    usual = int(np.clip(shortest * limits.value / 2, 1, 3))
    most = min(
        usual if max_rows is None else options.count("max_rows", max_rows, 0),
        shortest - 1,
    )
    steps = _rounding_steps(subject, resolution)

    # The changed copies are ours, so their dependence is no news to the caller.
    with ignoring(DependenceWarning):
        if not np.isfinite(subject.baseline.values).all():
            raise AssertionError(
                "the estimator gives no finite answer on the data as they are."
            )
        _check_invariants(subject, max_examples)
        influences = _influences(subject)
        _check_leaving_out(subject, influences, most, limits, max_examples)
        if steps.any():
            _check_rounding(subject, list(influences), steps, limits, max_examples)
        if index_tolerance is None and most:
            _warn_of_the_index(subject, influences)
