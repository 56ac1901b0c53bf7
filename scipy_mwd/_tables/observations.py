"""From a sample's cells to what is known of each unit: a value, a limit or an interval."""

from collections.abc import Mapping
from typing import NamedTuple

import numpy as np

from scipy_mwd._batch import Array
from scipy_mwd._tables.cells import (
    ABOVE,
    BELOW,
    BETWEEN,
    EXACT,
    has_short_year,
    is_missing,
)
from scipy_mwd._tables.grid import plain_label
from scipy_mwd._tables.request import Chosen, Source
from scipy_mwd._tables.roles import as_dates
from scipy_mwd._tables.status import read_status, says_running
from scipy_mwd._tables.table import Numbers, Table

_COUNTS = "counts", "failures", "tested", "at_risk"
_NUMERIC = *_COUNTS, "entry", "since"
_ENDLESS = {"inf", "+inf", "infinity", "∞"}
# Other programs write these for the open end of an interval, on either side.
_OPEN = {"*", "-1"}


class Observed(NamedTuple):
    """Each row's value and censoring, as `mwd.fit` takes them."""

    values: Array
    running: Array | None
    upper: Array | None
    counts: Array | None
    entry: Array | None
    groups: Array | None
    # The unusable cells of each column on which they depend.
    bad: dict[int, Array]
    # As from `read_status`.
    meanings: Mapping[str | None, int]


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
    plain = {
        k for k in (*times, *map(chosen.shared.get, _COUNTS)) if k is not None
    } - dated
    # The column that the others count from comes first.
    days = table.dates(sorted(dated, key=lambda k: k != chosen.shared.get("since")))
    for column in dated & set(chosen.measured):
        since = chosen.shared["since"]
        for row in np.flatnonzero(days[column].values < days[since].values)[:1]:
            if any(has_short_year(table.cell(row, k)) for k in (column, since)):
                raise ValueError(
                    f"{table.place(row, column)} comes before its start. The cause may be the "
                    "century: years of two digits are taken to lie in 1969 to 2068. Write "
                    "the years in full."
                )
    return days | {k: table.numbers(k) for k in sorted(plain)}


def are_blank(table: Table, column: int, values: Array) -> Array:
    """Mark the cells that are missing, as against those with text."""
    is_blank = np.isnan(values)
    rows = np.flatnonzero(is_blank).tolist()
    is_blank[rows] = [is_missing(table.cell(row, column)) for row in rows]
    return is_blank


def are_open(table: Table, column: int) -> Array:
    """Mark the cells that stand for an interval's open end."""
    return np.array([plain_label(label) in _OPEN for label in table.labels(column)])


def _sides(
    table: Table, source: Source, marks: Array, meanings: Mapping[str | None, int]
) -> Array:
    """Join the marks in a column's own cells with its status column."""
    if source.status is None:
        return marks
    labels = table.labels(source.status.column)
    by_label = {label: meanings.get(plain_label(label)) for label in set(labels)}
    sides = np.array([by_label[label] for label in labels], dtype=float)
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
        label is None or label in _ENDLESS or says_running(label)
        for label in table.labels(source.upper)
    ]
    has_no_end = (np.isnan(ends) & is_blank) | (marks == ABOVE)
    has_no_end |= are_open(table, source.upper)
    if source.status is None:
        sides = np.where(has_no_end & (sides == EXACT), ABOVE, sides)
    has_no_start = are_blank(table, source.column, numbers[source.column].values)
    has_no_start |= are_open(table, source.column)
    return (
        sides,
        has_no_start & ~has_no_end & np.isfinite(ends) & (sides != ABOVE),
        has_no_end,
    )


def observe(
    table: Table, source: Source, chosen: Chosen, numbers: Mapping[int, Numbers]
) -> Observed:
    shared = {
        flag: numbers[k].values for flag, k in chosen.shared.items() if flag in _NUMERIC
    }
    origin, (cells, marks) = shared.get("since", 0.0), numbers[source.column]
    meanings = read_status(table, source.status) if source.status else {}
    sides = _sides(table, source, marks, meanings)
    if chosen.pass_fail and source.status:
        if chosen.are_pairs:
            raise ValueError(
                "--pass-fail is for one margin or separate samples, not for pairs."
            )
        sides = np.where(sides == EXACT, BELOW, sides)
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
    if (column := source.groups) is not None:
        groups = np.array(table.labels(column), dtype=object)
        bad[column] = np.equal(groups, np.array(None))
    is_running = np.where(np.isnan(sides), np.nan, sides == ABOVE)
    running = is_running if source.status or is_running.any() else None
    entry = shared["entry"] - origin if "entry" in shared else None
    return Observed(
        low, running, upper, shared.get("counts"), entry, groups, bad, meanings
    )


class CountedUnits(NamedTuple):
    """Groups of units that failed between `low` and `high`, or were running at `low`."""

    # The place in the table of the row from which each group comes.
    places: Array
    low: Array
    high: Array
    is_running: Array
    counts: Array


def _refuse(is_wrong: Array, rows: Array, problem: str) -> None:
    if is_wrong.any():
        raise ValueError(f"Row {rows[is_wrong.argmax()]} {problem}")


def counted_units(
    ages: Array, failures: Array, units: Array, rows: Array, *, are_the_same: bool
) -> CountedUnits:
    """If the units `are_the_same` at each age, `units` are those at risk since the age before.
    Otherwise each row has units of its own. A row whose age is NaN is passed over."""
    places = np.flatnonzero(np.isfinite(ages))
    places = places[np.argsort(ages[places], kind="stable")]
    ages, failures, units, rows = (
        each[places] for each in (ages, failures, units, rows)
    )
    both = np.array([failures, units])
    is_whole = ((both >= 0) & (both % 1 == 0)).all(axis=0)
    _refuse(~is_whole, rows, "has a count that is not a whole number from 0 up.")
    _refuse(
        failures > units,
        rows,
        "has more failures than units. Are the two flags exchanged?",
    )
    _refuse((ages <= 0) & (failures > 0), rows, "has failures at an age of 0 or less.")
    running, since = units - failures, np.zeros(len(ages))
    if are_the_same:
        _refuse(
            np.diff(ages) == 0,
            rows[1:],
            "repeats an age, but the same units are read out once at each. For several "
            "tests in one table, pass --where or --each.",
        )
        # Those that leave the count without failing were still running when last seen.
        running = running - np.r_[units[1:], 0]
        _refuse(
            running[:-1] < 0,
            rows[1:],
            "has more units at risk than were left at the age before. --at-risk counts them "
            "before that row's failures, and --failures those since the row before. If each "
            "row has units of its own, pass --tested in place of --at-risk.",
        )
        since[1:] = np.maximum(ages[:-1], 0)
    is_running = np.arange(2 * len(ages)) >= len(ages)
    fields = np.tile(places, 2), np.r_[since, ages], np.tile(ages, 2), is_running
    counts = np.r_[failures, running]
    return CountedUnits(*(field[counts > 0] for field in (*fields, counts)))
