"""Read strength and stress: as pairs, as separate samples, or as one of the two."""

from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np
from scipy.stats import CensoredData

from scipy_mwd._batch import Array
from scipy_mwd._estimation.samples import (
    CensoredPairs,
    PairData,
    Paired,
    Sample,
    Separate,
)
from scipy_mwd._input.columns import (
    CENSORED,
    Columns,
    Labels,
    check_columns,
    read_labels,
    read_per_row,
    unusable,
)
from scipy_mwd._input.containers import are_durations, as_array, names_of
from scipy_mwd._input.findings import Finding
from scipy_mwd._input.reading import at_start, read_margin
from scipy_mwd._input.scipy_private import censored_parts
from scipy_mwd._types import RowValues
from scipy_mwd._wording import as_separate_samples

# A value censored at 0 carries no information. Replace it by this tiny share of the other
# values, which has the same effect and a finite log.
_NEXT_TO_ZERO = 1e-100


def sorted_message() -> str:
    return (
        "Both columns are sorted, so their rows may not be pairs. If they are separate "
        f"samples, pass {as_separate_samples()}."
    )


def are_sorted_alike(x: Array, y: Array) -> bool:
    steps = np.diff([x.ravel(), y.ravel()])
    return bool(x.size >= 5 and ((steps >= 0).all() or (steps <= 0).all()))


class Needs(NamedTuple):
    """For each column: whether its margin is known, its fewest distinct values, its floor."""

    known: Sequence[bool] = (False, False)
    least: Sequence[int] = (3, 3)
    floors: Sequence[float] = (0.0, 0.0)


class Records(NamedTuple):
    """The two columns as one part, if they are paired; else a part, or None, for each."""

    parts: tuple[Columns | None, ...]
    labels: Labels

    @property
    def present(self) -> list[Columns]:
        return [part for part in self.parts if part is not None]

    @property
    def errors(self) -> list[Finding]:
        return [found for part in self.present for found in part.errors]

    @property
    def kept(self) -> Any:
        """Mark the original rows that the data hold; for separate samples, in each."""
        marks = tuple(part and part.kept for part in self.parts)
        return marks if len(marks) == 2 else marks[0]

    def or_raise(self) -> "Records":
        for part in self.present:
            part.or_raise()
        return self

    def by_column(self) -> list[Columns | None]:
        if len(self.parts) == 2:
            return list(self.parts)
        (both,) = self.present
        return [
            both._replace(
                values=[both.values[k]],
                labels=both.labels._replace(names=(both.labels.names[k],)),
                running=None
                if both.running is None or not both.running[k].any()
                else both.running[k],
            )
            for k in range(2)
        ]

    def data(self) -> PairData:
        if len(self.parts) == 2:
            return Separate(*(part and part.units() for part in self.parts))
        (both,) = self.present
        x, y = (values[None] for values in both.values)
        if both.running is None:
            return Paired(x, y)
        return CensoredPairs(Sample(x, both.running[:1]), Sample(y, both.running[1:]))


def has_two_columns(x: object, y: object) -> bool:
    return y is not None or (
        not isinstance(x, CensoredData) and as_array(x).shape[1:] not in ((), (1,))
    )


def _two_arrays(x: object, y: object, labels: Labels) -> list[Array] | Columns:
    """Give two flat arrays, or else the error."""
    columns = [x] if y is None else [x, y]
    for k, column in enumerate(columns):
        if isinstance(column, CensoredData):
            if column.num_censored():
                message = (
                    "CensoredData loses the order of its rows, so it cannot hold a "
                    "censored pair. Give stress_strength.fit or analyze the values "
                    "with censored=(x_running, y_running); or, for separate samples, "
                    "paired=False."
                )
                return unusable(labels, "non-numeric", message)
            columns[k] = censored_parts(column)[0]
    arrays = [as_array(column) for column in columns]
    if y is None:
        if arrays[0].shape[1:] != (2,):
            message = (
                f"Without y, x must have the shape (n, 2), not {arrays[0].shape}. Pass "
                "strength and stress as two columns."
            )
            return unusable(labels, "length-mismatch", message)
        arrays = list(arrays[0].T)
    for array, name in zip(arrays, labels.names, strict=True):
        if array.shape[1:] not in ((), (1,)):
            message = f"{name} must be one-dimensional, not of shape {array.shape}."
            return unusable(labels, "length-mismatch", message)
    return [array.reshape(-1) for array in arrays]


def _read_paired(
    arrays: list[Array],
    flags: Sequence[object],
    needs: Needs,
    labels: Labels,
    nan_policy: str,
) -> Columns:
    if all(marks is None for marks in flags) or len(arrays[0]) != len(arrays[1]):
        return check_columns(arrays, labels, nan_policy, needs.least, needs.floors)
    running, errors = np.zeros((2, len(arrays[0]))), []
    for k, marks in enumerate(flags):
        if marks is not None:
            rule = CENSORED._replace(name=f"censored for {labels.names[k]}")
            running[k], found = read_per_row(
                marks, rule, arrays[k], labels, nan_policy.lower() == "omit"
            )
            errors += found
    idle = [
        at_start(array, floor) & (marks == 1)
        for array, floor, marks in zip(arrays, needs.floors, running, strict=True)
    ]
    columns = check_columns(
        [
            np.where(is_idle, 1.0, array) if is_idle.any() else array
            for is_idle, array in zip(idle, arrays, strict=True)
        ],
        labels,
        nan_policy,
        # Whether censored data suffice depends on more than their count; the fit decides.
        [
            1 if (marks == 1).any() else least
            for marks, least in zip(running, needs.least, strict=True)
        ],
        needs.floors,
        skip=np.isnan(running[0] + running[1]),
    )
    for values, is_idle in zip(columns.values, idle, strict=True):
        at_zero = is_idle[columns.kept]
        values[at_zero] = _NEXT_TO_ZERO * values[~at_zero].min(initial=1.0)
    kept_running = running[:, columns.kept] == 1
    return columns._replace(
        errors=errors or columns.errors,
        running=kept_running if kept_running.any() else None,
    )


def _for_each(name: str, given: Any, sample: int | None) -> Sequence[Any]:
    """Give each column's part of `censored` or `upper`. A lone `sample`'s may come bare."""
    if given is None:
        return None, None
    if _are_two(given):
        return list(given)
    if sample is not None:
        return (given, None) if sample == 0 else (None, given)
    if (table := as_array(given)).ndim == 2 and 2 in table.shape:
        return list(table.T if table.shape[1] == 2 else table)
    what, each = ("flags", "running") if name == "censored" else ("ends", name)
    raise ValueError(
        f"{name} must hold the {what} of both columns: (x_{each}, y_{each}). "
        "Either may be None."
    )


def _are_two(given: object) -> bool:
    return (
        isinstance(given, tuple | list)
        and len(given) == 2
        and all(part is None or np.ndim(part) for part in given)
    )


def read_records(
    x: object,
    y: object = None,
    *,
    paired: bool = True,
    censored: RowValues = None,
    upper: RowValues = None,
    needs: Needs = Needs(),  # noqa: B008 (immutable)
    nan_policy: str = "raise",
    names: Sequence[str] | None = None,
    row_labels: Any = None,
) -> Records:
    """Read two columns, one table of shape (n, 2), or one sample beside a known margin."""
    lone = None
    if sum(needs.known) == 1 and (
        (x is None and needs.known[0]) or not has_two_columns(x, y)
    ):
        lone, sample = needs.known.index(False), y if x is None else x
        x, y = (sample, None) if lone == 0 else (None, sample)
        found = names or names_of(sample)
        if found is not None and not isinstance(found, str) and len(found) == 1:
            names = [found[0], "stress"] if lone == 0 else ["strength", found[0]]
        names = names or ("strength", "stress")
    elif not paired and any(needs.known):
        raise ValueError(
            "Separate samples cannot have a known margin: it would leave its sample "
            "unused. Pass the other sample alone."
        )
    found = names_of(x, y)
    labels = read_labels(
        names, found if found and len(found) == 2 else ("x", "y"), row_labels
    )
    if are_durations(x=x, y=y) and lone is None and paired:
        labels = labels.in_days()
    flags, ends = _for_each("censored", censored, lone), _for_each("upper", upper, lone)
    if lone is None and paired and any(end is not None for end in ends):
        raise ValueError(
            "upper is for separate samples, or for one against a known margin. A pair "
            "can be right-censored, but can hold no interval."
        )
    if lone is None and (paired or y is None):
        arrays = _two_arrays(x, y, labels)
        if isinstance(arrays, Columns):
            return Records((arrays,), labels)
        if paired:
            return Records(
                (_read_paired(arrays, flags, needs, labels, nan_policy),), labels
            )
        x, y = arrays
    if lone is not None and not (flags[1 - lone] is None and ends[1 - lone] is None):
        raise ValueError(
            "censored or upper has flags for the known margin, which has no sample."
        )

    def part(k: int, sample: object) -> Columns:
        size = (
            len(sample) if isinstance(sample, CensoredData) else as_array(sample).size
        )
        rows: Any = (
            row_labels[k]
            if row_labels is not None and _are_two(row_labels)
            else labels.rows
        )
        return read_margin(
            sample,
            censored=flags[k],
            upper=ends[k],
            nan_policy=nan_policy,
            least=needs.least[k],
            names=labels.names[k : k + 1],
            row_labels=None if rows is None else rows[:size],
        )

    return Records(
        tuple(part(k, s) if lone in (None, k) else None for k, s in enumerate((x, y))),
        labels,
    )
