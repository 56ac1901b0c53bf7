"""Cleaned columns, with what is known of each row, under the one set of rules for errors."""

from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np

from scipy_mwd._batch import Array
from scipy_mwd._choices import NAN_POLICIES
from scipy_mwd._estimation.samples import Sample
from scipy_mwd._input import options
from scipy_mwd._input.containers import as_array, as_number
from scipy_mwd._input.findings import Finding, error
from scipy_mwd._pickles import picklable
from scipy_mwd._types import RowValues
from scipy_mwd._wording import advice, as_separate_samples, counted, printable, setting


@picklable
class Labels(NamedTuple):
    """How messages name the columns and the rows."""

    names: tuple[str, ...]
    rows: Sequence[object] | None = None

    def in_days(self) -> "Labels":
        return self._replace(
            names=tuple(f"{name.removesuffix(' (days)')} (days)" for name in self.names)
        )

    def place(self, position: int) -> str:
        return (
            f"position {position}"
            if self.rows is None
            else f"row {printable(str(self.rows[position]))}"
        )


@picklable
class Columns(NamedTuple):
    """One or two columns, cleaned. Unless `errors` is empty, `values` is unusable."""

    values: list[Array]
    labels: Labels
    # Marks the original rows that `values` holds.
    kept: Array
    errors: list[Finding]
    # As in `Sample`, but unsorted and without a batch axis. Pairs have two rows of flags.
    running: Array | None = None
    since: Array | None = None
    counts: Array | None = None
    entry: Array | None = None
    # Rows that are left out because they add nothing: no units, or censored at the start.
    n_idle: int = 0
    # How many consecutive rows the resampling keeps together.
    run_length: int = 1

    @property
    def n_dropped(self) -> int:
        return int(len(self.kept) - np.count_nonzero(self.kept)) - self.n_idle

    def or_raise(self) -> "Columns":
        if self.errors:
            raise ValueError(self.errors[0].message)
        return self

    def units(self) -> Sample:
        """Give a lone column as a batch of one, in its original order."""
        fields = self.running, self.since, self.counts, self.entry
        return Sample(
            self.values[0][None],
            *(None if field is None else field[None] for field in fields),
        )


def read_labels(
    names: Sequence[str] | None, default: tuple[str, ...], rows: Sequence[object] | None
) -> Labels:
    if names is not None and (isinstance(names, str) or len(names) != len(default)):
        raise ValueError(
            f"names must be a list of {counted(len(default), 'name')}, not {names!r}."
        )
    numbers = (
        rows if rows is None or isinstance(rows, range | np.ndarray) else list(rows)
    )
    return Labels(
        tuple(printable(str(name)) for name in (default if names is None else names)),
        numbers,
    )


def unusable(labels: Labels, code: str, message: str) -> Columns:
    return Columns([], labels, np.zeros(0, dtype=bool), [error(code, message)])


def _numbers(array: Array, name: str, labels: Labels) -> tuple[Array, list[Finding]]:
    """Convert one column. Cells that are not numbers become 1 and an error."""
    if array.dtype.kind in "iuf":
        with np.errstate(over="ignore"):
            return array.astype(float, copy=False), []
    cells = [as_number(item) for item in array]
    values = np.array([1.0 if cell is None else cell for cell in cells])
    rows = [k for k, cell in enumerate(cells) if cell is None]
    if not rows:
        return values, []
    message = (
        f"{name} has {counted(len(rows), 'non-numeric value')}, the first at "
        f"{labels.place(rows[0])}: {array[rows[0]]!r:.60}. Convert the column to real "
        "numbers."
    )
    return values, [error("non-numeric", message, rows)]


def _value_errors(
    values: Array, kept: Array, name: str, labels: Labels, floor: float
) -> list[Finding]:
    errors: list[Finding] = []
    if np.count_nonzero((values > floor) & (values < np.inf)) == len(values):
        return errors
    if (rows := np.flatnonzero(kept & ~np.isfinite(values))).size:
        missing = np.isnan(values[rows[0]])
        remedy = f"Fill it in, or pass {setting('nan_policy', 'omit')}."
        if (
            len(labels.names) == 2
            and rows[0] + len(rows) == len(values)
            and len(rows) > 1
        ):
            both = as_separate_samples() + advice(
                in_python=", with nan_policy='omit'", as_command=""
            )
            remedy = f"The column ends early. For separate samples, pass {both}."
        message = (
            f"{name} has {counted(len(rows), 'non-finite value')}, the first at "
            f"{labels.place(rows[0])}: "
        ) + (
            f"NaN (missing or masked). {remedy}"
            if missing
            else f"{values[rows[0]]} (infinite). Correct or remove it."
        )
        errors.append(error("non-finite", message, rows))
    if (rows := np.flatnonzero(kept & (values <= floor) & (values > -np.inf))).size:
        first = values[rows[0]]
        if floor:
            need, remedy = f"lie above loc = {floor:g}", "Lower floc."
        elif first == 0:
            need = "be positive"
            how = advice(
                in_python="with upper= or scipy.stats.CensoredData in analyze_margin",
                as_command="written as <0.5",
            )
            remedy = (
                "A zero often means 'below the detection limit': a single margin can "
                f"take it as left-censored at that limit, {how}."
            )
        elif not (values[kept] > 0).any():
            need = "be positive"
            remedy = (
                "All of its values are negative. If the sign only shows a direction, as for "
                "compression, use their magnitudes."
            )
        else:
            need = "be positive"
            remedy = (
                "Correct the negative value, or measure from a true zero."
                + advice(
                    in_python=" If these data were simulated: a margin with b = 0 draws such "
                    "values. A pair's or a frozen margin's rvs(positive=True) does not.",
                    as_command="",
                )
            )
        message = (
            f"{name} must {need}, but has {first:g} at {labels.place(rows[0])} "
            f"({counted(len(rows), 'such value')} in all). {remedy}"
        )
        errors.append(error("non-positive", message, rows))
    return errors


def _too_few(values: Array, name: str, least: int) -> list[Finding]:
    # The first rows nearly always settle it, which saves sorting a long column.
    if (
        len(set(values[:12].tolist())) >= least
        or (found := len(np.unique(values))) >= least
    ):
        return []
    message = (
        f"{name} has too few distinct values: {found}, where at least {least} are "
        "needed. Collect more data, or record more digits."
    )
    return [error("too-few", message)]


def check_columns(
    arrays: list[Array],
    labels: Labels,
    nan_policy: str,
    least: Sequence[int],
    floors: Sequence[float],
    skip: Array | None = None,
) -> Columns:
    omit = options.choice("nan_policy", nan_policy, NAN_POLICIES) == "omit"
    lengths = [len(array) for array in arrays]
    if labels.rows is not None and len(labels.rows) != max(lengths):
        raise ValueError(
            f"row_labels has {len(labels.rows)} entries for {max(lengths)} rows."
        )
    columns, errors = [], []
    for array, name in zip(arrays, labels.names, strict=True):
        values, found = _numbers(array, name, labels)
        columns.append(values)
        errors += found
    kept = np.ones(max(lengths), dtype=bool) if skip is None else ~skip
    if min(lengths) < max(lengths):
        message = (
            f"{labels.names[0]} and {labels.names[1]} must have the same length, but "
            f"have {lengths[0]} and {lengths[1]} values: {labels.place(min(lengths))} "
            "is the first without a partner. If they are separate samples, pass "
            f"{as_separate_samples()}."
        )
        errors.append(
            error("length-mismatch", message, range(min(lengths), max(lengths)))
        )
    for values in columns if omit else ():
        kept[: len(values)] &= ~np.isnan(values)
    for values, name, floor in zip(columns, labels.names, floors, strict=True):
        errors += _value_errors(values, kept[: len(values)], name, labels, floor)
    columns = [values[kept[: len(values)]] for values in columns]
    if not errors:
        for values, name, needed in zip(columns, labels.names, least, strict=True):
            errors += _too_few(values, name, needed)
    return Columns(columns, labels, kept, errors)


class Rule(NamedTuple):
    name: str
    holds: Callable[[Array], Array]
    in_words: str
    takes_booleans: bool = False


CENSORED = Rule(
    "censored",
    lambda values: (values == 0) | (values == 1),
    "true or 1 for a unit that is still running, and false or 0 for one that failed",
    takes_booleans=True,
)
COUNTS = Rule(
    "counts",
    lambda values: (values >= 0) & (values == np.floor(values)) & (values < 2.0**50),
    "whole numbers from 0 up",
)
ENTRY = Rule(
    "entry", lambda values: (values >= 0) & (values < np.inf), "ages from 0 up"
)

UPPER = Rule(
    "upper",
    lambda values: values > -np.inf,
    "the end of each interval, or inf for a unit that is still running",
)


class PerRow(NamedTuple):
    """The arguments that describe each row, as the caller gave them, or None."""

    censored: RowValues = None
    counts: RowValues = None
    entry: RowValues = None
    upper: RowValues = None


RULES = CENSORED, COUNTS, ENTRY, UPPER


def _as_floats(array: Array, rule: Rule) -> Array:
    """Give NaN for a missing cell, and −inf, which no rule allows, for text."""
    if array.dtype.kind in "iuf" or (array.dtype.kind == "b" and rule.takes_booleans):
        return array.astype(float)
    cells = [
        float(cell)
        if rule.takes_booleans and isinstance(cell, bool | np.bool_)
        else as_number(cell)
        for cell in array
    ]
    return np.array([-np.inf if cell is None else cell for cell in cells])


def read_per_row(
    given: object, rule: Rule, values: Array, labels: Labels, omit: bool
) -> tuple[Array, list[Finding]]:
    """Read one entry for each of `values`. With `omit`, a missing one stays as NaN."""
    array, n = as_array(given), len(values)
    if array.shape not in ((n,), (n, 1)):
        length = min(len(array) if array.ndim else 0, n)
        message = (
            f"{rule.name} must have one entry for each of the {n} values, but has the "
            f"shape {array.shape}: the first unmatched entry is at position {length}."
        )
        return np.full(n, np.nan), [error("length-mismatch", message)]
    array = array.ravel()
    read = _as_floats(array, rule)
    with np.errstate(invalid="ignore"):
        rows = np.flatnonzero(~rule.holds(read) & ~(np.isnan(read) & omit))
    if not rows.size:
        return read, []
    cell = array[rows[0]]
    message = (
        f"{rule.name} must be {rule.in_words}, but has "
        f"{cell.item() if isinstance(cell, np.generic) else cell!r:.40} at "
        f"{labels.place(rows[0])}."
    )
    return read, [
        error("non-finite" if np.isnan(read[rows[0]]) else "non-numeric", message, rows)
    ]
