"""Where the table is: its header, its rows of data, and the columns that hold values."""

import re
from collections import Counter
from collections.abc import Iterator, Sequence
from itertools import islice, zip_longest
from typing import NamedTuple

import numpy as np

from scipy_mwd._batch import Array
from scipy_mwd._tables.cells import (
    UNIT,
    UNSAVED,
    Cell,
    is_date,
    is_missing,
    is_value,
    parse_bare,
    starts_like_number,
)
from scipy_mwd._tables.grid import Format, Grid, key_of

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


# Where the table is: the block of rows under the header that has the names asked for.
#
# Empty rows within it change nothing. It ends at an Excel table's own range, at a second
# header, or at a gap after which the rows break its pattern.

# The odds that a row is an observation, from one cell beside the measurements.
_ODD_TEXT, _ODD_BLANK, _USUAL = 1e-4, 1e-2, 10.0
# Below these odds, from all of its cells, a row breaks the table's pattern.
_BREAKS_PATTERN = 0.05
_FEWEST_ROWS, _MOST_BLOCKS = 3, 100
_ONLY_A_HEADER = "The input has a header, but no rows of data."


class Extent(NamedTuple):
    """Where a table lies, counted among the rows that are not empty."""

    header: int | None
    # The rows of the heading, and then of the data.
    heading: range
    data: range | Array
    numeric: list[int]


def odd_cells(cells: list[Cell]) -> Array:
    """Give the odds that each cell's row is an observation, by the rest of its column."""
    cells = [cell.casefold() if isinstance(cell, str) else cell for cell in cells]
    uses = Counter(cells)
    forms = {cell: form_of(cell) for cell in uses}
    shares, n = Counter(forms[cell] for cell in cells), len(cells)
    has_pattern = 2 * max(shares.values()) > n
    has_classes = 3 * sum(count == 1 for count in uses.values()) < n

    def odds(cell: Cell, form: str) -> float:
        is_rare = has_pattern and 3 * shares[form] < n
        if is_rare or (has_classes and uses[cell] == 1 and "a" in form):
            return _ODD_TEXT if form else _ODD_BLANK
        # A summary row lacks the date, serial number or class that other rows have, but may
        # have any number.
        is_telling = form not in ("", "9") and ("9" in form or has_classes)
        return _USUAL if is_telling else 1.0

    found = {cell: odds(cell, form) for cell, form in forms.items()}
    return np.array([found[cell] for cell in cells])


def _layout(
    grid: Grid, start: int, stop: int, names: Sequence[str], has_header: bool | None
) -> Layout | None:
    rows = grid.rows(start, min(stop, start + SAMPLED_ROWS))
    # A formula with no saved value counts as a number.
    rows = [[0.0 if cell == UNSAVED else cell for cell in row] for row in rows]
    return find_layout(with_dates_as_values(rows), names, has_header) if rows else None


def _rows_of_words(grid: Grid, first: int, column: int) -> Iterator[int]:
    """Give every one of the first rows, and of the later ones those with no number here."""
    middle = min(first + SAMPLED_ROWS, len(grid.numbers))
    yield from range(first, middle)
    cells = grid.columns[column][middle:]
    if (
        parse_bare(cells, "," if any("," in str(c) for c in cells[:50]) else ".")
        is None
    ):
        yield from (k for k, c in enumerate(cells, middle) if not starts_like_number(c))


def _second_header(grid: Grid, found: Extent, names: Sequence[str]) -> int:
    """Give the place of the next table's first row, or else of the end."""
    first, numeric = found.data[0], found.numeric
    own = [] if found.header is None else grid.row(found.header)
    for k in _rows_of_words(grid, first + 1, numeric[0]):
        if not is_words(row := grid.row(k)):
            continue
        top = k
        while top > first + 1 and is_words(grid.row(top - 1)):
            top -= 1
        cells, above = (
            [cell_at(row, c) for c in numeric],
            grid.rows(max(first, top - 20), top),
        )
        # A damaged observation still has a label like those of the others.
        is_labelled = any(
            cell == other or ("9" in form_of(cell) and form_of(cell) == form_of(other))
            for c, cell in enumerate(row)
            for other in (cell_at(each, c) for each in above)
            if c not in numeric and not is_missing(cell)
        )
        is_apart = grid.numbers[k] - grid.numbers[top - 1] > k - top + 1
        is_header = not any(is_missing(c) or starts_like_number(c) for c in cells) and (
            is_like_header(row, above, numeric) or (is_apart and not is_labelled)
        )
        has_numbers = not all(map(is_words, grid.rows(k, k + 4)))
        if has_numbers and (is_header or row == own or has_names(row, names)):
            return top
    return len(grid.numbers)


def _footer(
    grid: Grid, first: int, stop: int, numeric: list[int], kept: Sequence[int]
) -> int:
    """Give the place of the first gap after which every row breaks the pattern, or `stop`."""
    start = max(first, stop - SAMPLED_ROWS)
    gaps = (1 + np.flatnonzero(np.diff(grid.numbers[start:stop]) > 1)).tolist()
    rows = grid.rows(start, stop) if gaps else []
    odds = np.array([_ODD_BLANK if is_words(row) else 1.0 for row in rows])
    for k in range(len(grid.columns)) if rows else ():
        cells = [cell_at(row, k) for row in rows]
        if k not in numeric:
            odds *= odd_cells(cells)
        elif k == numeric[0] and numeric[1:]:
            # Words in place of the rows' own numbers.
            odds *= [1.0 if is_data(c) or is_missing(c) else _ODD_TEXT for c in cells]
    odds[np.isin(grid.numbers[start : start + len(rows)], kept)] = 1.0
    return next(
        (start + gap for gap in gaps if odds[gap:].max() < _BREAKS_PATTERN), stop
    )


def _blocks(
    grid: Grid, start: int, names: Sequence[str], has_header: bool | None
) -> Iterator[Extent]:
    """Give each table from `start` on, as far as the next one's header."""

    def extent(stop: int) -> Extent | None:
        if (layout := _layout(grid, start, stop, names, has_header)) is None:
            return None
        header, first = layout.header, start + layout.first
        place = None if header is None else start + header
        return Extent(place, range(start, first), range(first, stop), layout.numeric)

    while (rough := extent(len(grid.numbers))) and len(rough.data):
        stop = _second_header(grid, rough, names)
        # The later tables must not decide which of this one's columns are numeric.
        if (found := rough if stop == len(grid.numbers) else extent(stop)) and len(
            found.data
        ):
            yield found
        start, has_header = stop, None


def _choose_block(grid: Grid, form: Format, names: Sequence[str]) -> Extent:
    if form.header_row and form.header_row not in grid.numbers:
        raise ValueError(f"--header-row is {form.header_row}, but that row is empty.")
    start = int(np.searchsorted(grid.numbers, form.header_row or 0))
    has_header = None if form.header_row is None else bool(form.header_row)
    blocks = list(
        islice(
            _blocks(grid, start, names, has_header), 1 if has_header else _MOST_BLOCKS
        )
    )
    if not len(grid.numbers):
        raise ValueError("The input is empty, so it holds no column of numbers.")
    if not blocks and (
        len(grid.numbers) == start + 1
        or _layout(grid, start, len(grid.numbers), names, has_header)
    ):
        raise ValueError(_ONLY_A_HEADER)
    if not blocks:
        raise ValueError(
            "The input holds no column of numbers. Check the file, or set --delimiter."
        )
    if form.rows:
        above = [b for b in blocks if grid.numbers[b.heading.start] <= form.rows[0][0]]
        return (above or blocks)[-1]
    named = [
        b
        for b in blocks
        if b.header is not None and has_names(grid.row(b.header), names)
    ]
    enough = (b for b in named if len(b.data) >= _FEWEST_ROWS)
    return next(enough, None) or max(named or blocks, key=lambda b: len(b.data))


def find_extent(
    grid: Grid, form: Format, names: Sequence[str], kept: Sequence[int]
) -> Extent:
    """`kept` has the numbers of rows that the user has said are observations."""
    found, numbers = _choose_block(grid, form, names), grid.numbers
    first, stop = found.data[0], found.data[-1] + 1
    if form.rows:
        is_chosen = np.any(
            [(numbers >= a) & (numbers <= b) for a, b in form.rows], axis=0
        )
        # The rows may be given with their header.
        is_chosen[
            [k for k in found.heading if k == found.header or is_words(grid.row(k))]
        ] = False
        rows = np.flatnonzero(is_chosen)
        if not (
            layout := _layout(grid.at(rows[:SAMPLED_ROWS]), 0, SAMPLED_ROWS, (), False)
        ):
            raise ValueError(
                "The rows of --rows hold no column of numbers. Check their numbers."
            )
        return found._replace(data=rows, numeric=layout.numeric)
    if ends := [
        t.last
        for t in grid.excel_tables
        if t.header in numbers[found.heading] and set(t.columns) & set(found.numeric)
    ]:
        stop = max(int(np.searchsorted(numbers, max(ends), side="right")), first + 1)
    else:
        stop = _footer(grid, first, stop, found.numeric, kept)
    return found._replace(data=range(first, stop))
