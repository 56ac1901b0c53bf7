"""`check_data`: is the answer invariant where it must be, and stable where it should be?"""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import cache, cached_property
from typing import Any, NamedTuple

import numpy as np
from scipy.stats import FitError, rankdata

from scipy_mwd._analysis.margin_analysis import estimate_most_likely
from scipy_mwd._batch import Array
from scipy_mwd._input import options
from scipy_mwd._input.family_names import read_margins
from scipy_mwd._input.pair_reading import is_paired, read_records
from scipy_mwd._input.reading import read_margin
from scipy_mwd._pair.clayton_case import clayton_mwd
from scipy_mwd._pair.general import stress_strength
from scipy_mwd._results.intervals import Intervals
from scipy_mwd._warnings import DependenceWarning, ignoring
from scipy_mwd.testing._counterexamples import search, st

_EXACT = 1e-6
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


def _listed(rows: Sequence[int]) -> str:
    *others, last = map(str, sorted(rows))
    if len(others) > 5:
        return f"{len(rows)} rows ({', '.join(others[:5])}, ...)"
    return f"rows {', '.join(others)} and {last}" if others else f"row {last}"


@dataclass(frozen=True)
class _Subject:
    """The data as an array (columns, n), and the answer that is made from them."""

    data: Array
    # Each row's position in the caller's data.
    rows: Array
    estimator: Callable[..., Any]

    @property
    def n(self) -> int:
        return len(self.rows)

    @cached_property
    def points(self) -> Array:
        return np.asarray(np.quantile(self.data[0], np.linspace(0, 1, _CDF_POINTS)))

    def answer(self, data: Array, unit: float = 1.0) -> Array:
        """Give R, between any limits; or the fitted CDF across the data."""
        result = self.estimator(*data.copy())
        if len(data) == 1:
            return np.asarray(getattr(result, "dist", result).cdf(self.points * unit))
        if isinstance(result, Intervals):
            return np.array([result["R"].low, result.estimate["R"], result["R"].high])
        return np.array(
            [result.reliability() if hasattr(result, "reliability") else result]
        )

    @cached_property
    def baseline(self) -> Array:
        return self.answer(self.data)

    def shift(self, data: Array) -> float:
        """Give the largest change in the answer, with its sign."""
        try:
            change = self.answer(data) - self.baseline
        except (ValueError, FitError):
            return np.inf
        return float(np.nan_to_num(change[np.abs(change).argmax()], nan=np.inf))

    def complaint(
        self, change: str, data: Array, limit: float, unit: float = 1.0
    ) -> str | None:
        try:
            after = self.answer(data, unit)
        except (ValueError, FitError) as error:
            return f"{change} makes the fit fail: {error}"
        k = np.abs(after - self.baseline).argmax()
        if (gap := abs(after[k] - self.baseline[k])) <= limit:
            return None
        what = f"the fitted CDF at {self.points[k]:.4g}"
        if len(data) == 2:
            what = (
                "R"
                if len(after) == 1
                else ("R's lower limit", "R", "R's upper limit")[k]
            )
        places = (
            int(np.clip(1 - np.floor(np.log10(gap)), 2, 12)) if np.isfinite(gap) else 2
        )
        places -= places == 3
        remark = (
            "It should not move at all."
            if limit == _EXACT
            else f"The tolerance is {limit:g}."
        )
        return (
            f"{change} moves {what} from {self.baseline[k]:.{places}f} to "
            f"{after[k]:.{places}f}. {remark}"
        )


def _check_invariants(subject: _Subject, max_examples: int) -> None:
    def in_units(unit: float) -> str | None:
        change = f"a change of units, multiplying every value by {unit:g},"
        return subject.complaint(change, subject.data * unit, _EXACT, unit)

    def reordered(swaps: list[tuple[int, int]]) -> str | None:
        order = np.arange(subject.n)
        for i, j in swaps:
            order[[i, j]] = order[[j, i]]
        moved = subject.rows[order != np.arange(subject.n)].tolist()
        if not moved:
            return None
        return subject.complaint(
            f"a change in the order of {_listed(moved)}", subject.data[:, order], _EXACT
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
            subject.answer(subject.data[::-1]),
            1 - subject.baseline[::-1],
        )
        k = np.abs(swapped - expected).argmax()
        if not abs(swapped[k] - expected[k]) <= _EXACT:
            raise AssertionError(
                f"swapping the columns gives {swapped[k]:.7g}, where 1 - R is "
                f"{expected[k]:.7g}."
            )


def _influences(subject: _Subject) -> dict[int, float]:
    """Give what leaving out each row does, largest first; in long data, the odd rows."""
    ranks = rankdata(subject.data, axis=1) / subject.n
    oddness = np.maximum(2 * np.abs(ranks - 0.5).max(axis=0), 2 * np.ptp(ranks, axis=0))
    candidates = np.argsort(-oddness, kind="stable")[:_MOST_CANDIDATES].tolist()
    shifts = {k: subject.shift(np.delete(subject.data, k, axis=1)) for k in candidates}
    return dict(sorted(shifts.items(), key=lambda item: -abs(item[1])))


def _check_leaving_out(
    subject: _Subject,
    influences: dict[int, float],
    most: int,
    tolerance: float,
    max_examples: int,
) -> None:
    @cache
    def without(rows: frozenset[int]) -> str | None:
        change = f"leaving out {_listed(subject.rows[list(rows)].tolist())}"
        return subject.complaint(
            change, np.delete(subject.data, list(rows), axis=1), tolerance
        )

    # Rows are offered by influence, so the search starts at, and shrinks to, the worst.
    ranked = list(influences)
    by_shift = sorted(ranked, key=influences.__getitem__)
    orders = [ranked, by_shift, by_shift[::-1]]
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
    names: Sequence[str],
    tolerance: float,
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
            data, move.directions, steps, names, strict=True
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
        listed = _listed(subject.rows[rows].tolist())
        change = f"moving {listed} within the recorded rounding ({', '.join(ways)})"
        return subject.complaint(change, data, tolerance) if ways else None

    directions = st.tuples(*[st.sampled_from([1, -1, None, 0])] * len(steps))
    sizes = st.integers(1, subject.n) | st.just(subject.n)
    search(st.builds(_Move, sizes, directions, st.integers(0, 99)), moved, max_examples)


def check_data(
    x: Any,
    y: Any = None,
    *,
    method: str | None = None,
    margins: str | Sequence[str] | None = None,
    copula: Any = None,
    answer: bool = False,
    tolerance: float = 0.05,
    max_rows: int | None = None,
    resolution: float | Sequence[float] | None = None,
    max_examples: int = 60,
    estimator: Callable[..., Any] | None = None,
    nan_policy: str = "raise",
) -> None:
    """Search for a small change to the data that changes the answer.

    The answer is R for a pair, and the fitted CDF for one sample. A change of units or
    of row order must leave it alone, and swapping the columns must give 1 - R. Leaving
    out a few rows, or moving values within their rounding, may move it by `tolerance`.

    Parameters
    ----------
    x, y : array_like
        One sample; or strength and stress, as two columns or one of shape (n, 2).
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
    tolerance = options.positive("tolerance", tolerance)
    max_examples = options.count("max_examples", max_examples, 1)
    paired = is_paired(x, y)
    columns = (
        read_records(x, y, nan_policy=nan_policy).present[0]
        if paired
        else read_margin(x, nan_policy=nan_policy)
    )
    if columns.or_raise().units().censored:
        raise ValueError(
            "check_data needs complete data. Check a censored fit with check_model."
        )

    if (answer or copula is not None) and not paired:
        raise ValueError("copula and answer apply to a pair, not to one sample.")
    chosen: dict[str, Any] = {} if method is None else {"method": method}

    def fit(*data: Array) -> Any:
        if not paired:
            return estimate_most_likely(data[0], read_margins(margins or "mwd"), chosen)
        if copula is None and margins is None and not answer:
            return clayton_mwd.fit(data[0], data[1], **chosen)
        model = stress_strength.fit(
            data[0],
            data[1],
            margins=margins or ("all" if answer else "mwd"),
            copula=copula or ("all" if answer else "auto"),
            **chosen,
        )
        return model.likelihood_ci(0.9, n_resamples=0, tails=None) if answer else model

    subject = _Subject(
        np.array(columns.values), np.flatnonzero(columns.kept), estimator or fit
    )
    usual = int(np.clip(subject.n * tolerance / 2, 1, 3))
    most = min(
        usual if max_rows is None else options.count("max_rows", max_rows, 0),
        subject.n - 1,
    )
    if resolution is None:
        steps = np.array([recorded_step(column) for column in subject.data])
    else:
        given = [
            options.nonnegative("resolution", step) for step in np.ravel(resolution)
        ]
        if len(given) not in (1, len(subject.data)):
            raise ValueError(
                f"resolution must be one number, or one per column, not {resolution!r}."
            )
        steps = np.broadcast_to(given, len(subject.data))

    # The changed copies are ours, so their dependence is no news to the caller.
    with ignoring(DependenceWarning):
        if not np.isfinite(subject.baseline).all():
            raise AssertionError(
                "the estimator gives no finite answer on the data as they are."
            )
        _check_invariants(subject, max_examples)
        influences = _influences(subject)
        _check_leaving_out(subject, influences, most, tolerance, max_examples)
        if steps.any():
            _check_rounding(
                subject,
                list(influences),
                steps,
                columns.labels.names,
                tolerance,
                max_examples,
            )
