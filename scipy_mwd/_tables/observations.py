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

_NUMERIC = "counts", "entry", "since"
_ENDLESS = {"inf", "+inf", "infinity", "∞"}


class Observed(NamedTuple):
    """For every row of the table, as `mwd.fit` takes them."""

    values: Array
    running: Array | None
    upper: Array | None
    counts: Array | None
    entry: Array | None
    groups: Array | None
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


def _with_ends(
    table: Table, source: Source, numbers: Mapping[int, Numbers], sides: Array
) -> tuple[Array, Array, Array]:
    """Give the sides, and mark the intervals that have no start and those with no end."""
    assert source.upper is not None
    ends, marks = numbers[source.upper]
    is_blank = [
        label is None or label in _ENDLESS for label in table.labels(source.upper)
    ]
    has_no_end = (np.isnan(ends) & is_blank) | (marks == ABOVE)
    if source.status is None:
        sides = np.where(has_no_end & (sides == EXACT), ABOVE, sides)
    has_no_start = are_blank(table, source.column, numbers[source.column].values)
    return sides, has_no_start & np.isfinite(ends) & (sides != ABOVE), has_no_end


def observe(
    table: Table, source: Source, chosen: Chosen, numbers: Mapping[int, Numbers]
) -> Observed:
    shared = {
        flag: numbers[k].values for flag, k in chosen.shared.items() if flag in _NUMERIC
    }
    origin, (cells, marks) = shared.get("since", 0.0), numbers[source.column]
    sides = _sides(table, source, marks)
    if chosen.are_pairs:
        # A pair can hold no value below a limit, so the cell that says so is bad.
        cells = np.where(marks == BELOW, np.nan, cells)
        sides = np.where(sides == BELOW, np.where(marks, EXACT, np.nan), sides)
    low, upper, groups = cells - origin, None, None
    bad = {source.column: np.isnan(cells)}
    bad |= {chosen.shared[flag]: np.isnan(values) for flag, values in shared.items()}
    if source.status is not None:
        bad[source.status.column] = np.isnan(sides)
    if source.upper is not None:
        sides, has_no_start, has_no_end = _with_ends(table, source, numbers, sides)
        ends, low = numbers[source.upper].values, np.where(has_no_start, 0.0, low)
        upper = np.where(has_no_end, low, ends - origin)
        bad[source.column] &= ~has_no_start
        bad[source.upper] = np.where(has_no_end, sides == BETWEEN, np.isnan(ends))
    if (sides == BELOW).any():
        upper = low if upper is None else upper
        low = np.where(sides == BELOW, 0 * low, low)
    if (column := chosen.shared.get("groups")) is not None:
        groups = np.array(table.labels(column), dtype=object)
        bad[column] = np.equal(groups, np.array(None))
    is_running = np.where(np.isnan(sides), np.nan, sides == ABOVE)
    running = is_running if source.status or is_running.any() else None
    entry = shared["entry"] - origin if "entry" in shared else None
    return Observed(low, running, upper, shared.get("counts"), entry, groups, bad)


def in_words(name: str, seen: Observed, is_used: Array) -> str:
    """Say how many units were read in which way."""
    weights = np.where(is_used, 1 if seen.counts is None else seen.counts, 0)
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
