"""Where a table's header and data are among its first rows, and which columns hold values."""

import re
from collections.abc import Sequence
from itertools import zip_longest
from typing import NamedTuple

from scipy_mwd._tables.dates import is_date
from scipy_mwd._tables.grid import key_of
from scipy_mwd._tables.numbers import (
    UNIT,
    Cell,
    is_missing,
    is_value,
    starts_like_number,
)

SAMPLED_ROWS = 500
_BRACKETED = re.compile(r"\(.*\)|\[.*\]|-|")


class Layout(NamedTuple):
    # Places among the rows that are not empty.
    header: int | None
    first: int
    numeric: list[int]


def cell_at(row: Sequence[Cell], column: int) -> Cell:
    return row[column] if column < len(row) else ""


def numeric_columns(rows: Sequence[Sequence[Cell]]) -> list[int]:
    sample = [row for row in rows if any(map(is_value, row))]
    counts = [
        (sum(map(is_value, cells)), sum(not is_missing(cell) for cell in cells))
        for cells in zip_longest(*sample, fillvalue="")
    ]
    return [
        column
        for column, (numeric, filled) in enumerate(counts)
        if 2 * numeric > filled and 10 * numeric > len(sample)
    ]


def _is_unit(cell: Cell) -> bool:
    return isinstance(cell, str) and bool(
        UNIT.fullmatch(cell) or _BRACKETED.fullmatch(cell)
    )


def form_of(cell: Cell) -> str:
    """Give a cell's pattern, with 9 for a number and a for words: S12 is a9."""
    if is_missing(cell) or is_value(cell):
        return "" if is_missing(cell) else "9"
    return re.sub(r"\d+", "9", re.sub(r"[^\W\d]+(?:[ -][^\W\d]+)*", "a", str(cell)))


def is_data(cell: Cell) -> bool:
    return is_value(cell) or is_date(cell)


def is_words(row: Sequence[Cell]) -> bool:
    return not any(map(is_data, row)) and not all(map(is_missing, row))


def has_names(row: Sequence[Cell], names: Sequence[str]) -> bool:
    """Tell whether a row has all of the names that were asked for, if any were."""
    wanted = {key_of(name) for name in names if not name.isdecimal()}
    return bool(wanted) and wanted <= set(map(key_of, row))


def is_like_header(
    row: Sequence[Cell], data: Sequence[Sequence[Cell]], numeric: list[int]
) -> bool:
    """Tell a further row of names from an observation whose numbers are all damaged."""
    cells = [cell_at(row, k) for k in numeric]
    if not is_words(row) or any(map(is_missing, cells)):
        return False
    labels = [
        k for k, cell in enumerate(row) if k not in numeric and not is_missing(cell)
    ]
    if labels:
        return all(
            form_of(row[k]) not in {form_of(cell_at(r, k)) for r in data}
            for k in labels
        )
    return len(set(cells)) > 1 and not any(map(starts_like_number, cells))


def _find_header(
    rows: Sequence[Sequence[Cell]], numeric: list[int], names: Sequence[str]
) -> tuple[int | None, int]:
    """Give the header's index, if there is one, and the index of the first data row."""

    def count_words(row: Sequence[Cell]) -> int:
        cells = (cell_at(row, column) for column in numeric)
        return sum(not (is_missing(c) or is_value(c)) for c in cells)

    def has_a_name(row: Sequence[Cell]) -> bool:
        """A cell that starts like a number, as 12.5* does, is a damaged observation."""
        cells = (cell_at(row, column) for column in numeric)
        return any(not (is_missing(c) or starts_like_number(c)) for c in cells)

    def is_units(k: int) -> bool:
        """Units stand right under a row of names, and over every numeric column."""
        cells = [cell_at(rows[k], column) for column in numeric]
        is_bare = all(_is_unit(cell) or not cell for cell in rows[k]) or all(
            c and _is_unit(c) for c in cells
        )
        return (
            k > 0
            and is_bare
            and all(map(_is_unit, cells))
            and 2 * count_words(rows[k - 1]) > len(numeric)
        )

    counts = [sum(is_value(cell_at(row, column)) for column in numeric) for row in rows]
    full = counts.index(max(counts))
    wanted = {
        key_of(name)
        for name in names
        if not (name.isdecimal() and int(name) <= len(rows[full]))
    }
    named = [
        k for k in range(full + 1) if wanted and wanted <= set(map(key_of, rows[k]))
    ]
    worded = [
        k
        for k in range(full)
        if not counts[k]
        and has_a_name(rows[k])
        and 2 * count_words(rows[k]) > len(numeric)
        and not is_units(k)
    ]
    # Numbers with a title between them and the first full row are outside the table, and
    # neither are any words above those numbers.
    titles = (k + 1 for k in range(full) if is_words(rows[k]) and any(counts[:k]))
    after_titles = max(titles, default=0)
    if named or worded:
        # Titles come before the header, and fill fewer columns. Right below a row of
        # numbers as wide as itself, a row of words is a damaged observation.
        early = [
            k
            for k in worded
            if k == worded[0] or not counts[k - 1] or len(rows[k - 1]) < len(rows[k])
        ]
        header = max(named or early, key=lambda k: (count_words(rows[k]), k))
        first = header + 1
        while first < len(rows) and (
            is_units(first)
            or (first < full and is_like_header(rows[first], rows[full:], numeric))
        ):
            first += 1
        if named or first >= after_titles or not is_words(rows[first]):
            return header, first
    if after_titles:
        return None, after_titles
    is_title = [
        not counts[k]
        and any(not is_missing(c) for c in rows[k])
        and (has_a_name(rows[k]) or not count_words(rows[k]))
        for k in range(full)
    ]
    return None, [*is_title, False].index(False)


def with_dates_as_values(rows: list[list[Cell]]) -> list[list[Cell]]:
    """Let dates stand for the numbers in a table that has none."""
    if numeric_columns(rows[1:] or rows):
        return rows
    return [[0.0 if is_date(cell) else cell for cell in row] for row in rows]


def find_layout(
    rows: Sequence[Sequence[Cell]], names: Sequence[str], has_header: bool | None = None
) -> Layout | None:
    """Give None if no column holds numbers. With `has_header`, it is the first row."""
    if not (numeric := numeric_columns(rows[1:] or rows)):
        return None
    if has_header is None:
        return Layout(*_find_header(rows, numeric, names), numeric)
    return Layout(0, 1, numeric) if has_header else Layout(None, 0, numeric)
