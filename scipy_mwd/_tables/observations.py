"""From a sample's cells to what is known of each unit: a value, a limit or an interval."""

from collections.abc import Mapping
from typing import NamedTuple

import numpy as np

from scipy_mwd._batch import Array
from scipy_mwd._tables.numbers import ABOVE, BELOW, BETWEEN, EXACT, is_missing
from scipy_mwd._tables.request import Chosen, Source
from scipy_mwd._tables.roles import as_dates
from scipy_mwd._tables.status import read_status
from scipy_mwd._tables.table import Numbers, Table

_ENDLESS = {"inf", "+inf", "infinity", "∞"}


class Observed(NamedTuple):
    """For every row of the table, as `mwd.fit` takes them."""

    values: Array
    running: Array | None
    upper: Array | None
    # The unusable cells of each column on which they depend.
    bad: dict[int, Array]


def read_numbers(table: Table, chosen: Chosen) -> dict[int, Numbers]:
    """Read every column of numbers or dates that is used."""
    uppers = [source.upper for source in chosen.sources]
    others = map(chosen.shared.get, ("entry", "since"))
    times = {k for k in (*chosen.measured, *uppers, *others) if k is not None}
    dated = {k for k in times if table.is_dated(k)}
    if dated and not {chosen.shared.get("since"), *chosen.measured} <= dated:
        raise ValueError(
            f"Column {table.names[min(dated)]!r} holds dates, and a life is the time "
            f"between two of them. Pass {as_dates(table) or 'both, with --column and --since'}."
        )
    if dated:
        table.notes.append("Counted the time between the dates in days.")
    plain = {k for k in (*times, chosen.shared.get("counts")) if k is not None} - dated
    return table.dates(dated) | {k: table.numbers(k) for k in sorted(plain)}


def are_blank(table: Table, column: int, values: Array) -> Array:
    """Mark the cells that are missing, as against those with text."""
    is_blank = np.isnan(values)
    rows = np.flatnonzero(is_blank).tolist()
    is_blank[rows] = [is_missing(table.cell(row, column)) for row in rows]
    return is_blank


def _sides(table: Table, source: Source, marks: Array) -> Array:
    """Join the marks in a column's own cells with its status column."""
    if source.status is None:
        return marks
    sides = read_status(table, source.status)
    is_opposed = (
        (marks != EXACT) & np.isfinite(sides) & ((marks == ABOVE) != (sides == ABOVE))
    )
    if (rows := np.flatnonzero(is_opposed)).size:
        said = ["still running", "failed"][:: int(marks[rows[0]])]
        raise ValueError(
            f"{table.place(rows[0], source.column)} is marked as {said[0]}, but its "
            f"status says {said[1]}. Correct one of them."
        )
    if source.upper is None and (rows := np.flatnonzero(sides == BETWEEN)).size:
        raise ValueError(
            f"{table.place(rows[0], source.status.column)} says interval. Name the column "
            f"with the intervals' other ends: {source.prefix}upper."
        )
    return np.where(marks != EXACT, marks, sides)


def observe(
    table: Table, source: Source, chosen: Chosen, numbers: Mapping[int, Numbers]
) -> Observed:
    since = chosen.shared.get("since")
    origin = 0.0 if since is None else numbers[since].values
    cells, marks = numbers[source.column]
    sides, low, upper = _sides(table, source, marks), cells - origin, None
    if chosen.are_pairs:
        # A pair can hold no value below a limit, so such a cell is bad.
        cells = np.where(marks == BELOW, np.nan, cells)
        low, sides = (
            cells - origin,
            np.where(sides == BELOW, np.where(marks, EXACT, np.nan), sides),
        )
    bad = {source.column: np.isnan(cells)}
    if source.status is not None:
        bad[source.status.column] = np.isnan(sides)
    if source.upper is not None:
        ends, end_marks = numbers[source.upper]
        is_open = np.isnan(ends) & [
            label is None or label in _ENDLESS for label in table.labels(source.upper)
        ]
        is_open |= end_marks == ABOVE
        has_no_start = (
            are_blank(table, source.column, cells)
            & np.isfinite(ends)
            & (sides != ABOVE)
            & ~is_open
        )
        if source.status is None:
            sides = np.where(is_open & (sides == EXACT), ABOVE, sides)
        low = np.where(has_no_start, 0.0, low)
        upper = np.where(is_open, low, ends - origin)
        bad[source.column] &= ~has_no_start
        bad[source.upper] = np.where(is_open, sides == BETWEEN, np.isnan(ends))
    if (sides == BELOW).any():
        low, upper = (
            np.where(sides == BELOW, 0 * low, low),
            low if upper is None else upper,
        )
    is_running = np.where(np.isnan(sides), np.nan, sides == ABOVE)
    has_flags = source.status is not None or is_running.any()
    return Observed(low, is_running if has_flags else None, upper, bad)


def in_words(name: str, seen: Observed, weights: Array) -> str:
    """Say how many units were read in which way. Rows that are left out weigh nothing."""
    running = 0 if seen.running is None else weights @ (seen.running == 1)
    text = (
        f"Read {name!r} as {weights.sum() - running:.0f} failed and {running:.0f} "
        "still running."
    )
    if seen.upper is None:
        return text
    is_vague = seen.upper > seen.values
    below, between = (
        weights @ (is_vague & k) for k in (seen.values == 0, seen.values > 0)
    )
    return (
        f"{text} Of those failed, {below:.0f} lie below a limit and {between:.0f} "
        "within an interval."
    )
