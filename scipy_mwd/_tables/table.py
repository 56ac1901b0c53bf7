"""From a file to named columns, in which every row that is not empty is used or named."""

from collections.abc import Collection, Sequence
from typing import NamedTuple

import numpy as np

from scipy_mwd._batch import Array
from scipy_mwd._input.wording import counted, listed
from scipy_mwd._tables import dates, files, numbers
from scipy_mwd._tables.grid import Format, Grid, key_of, text_of
from scipy_mwd._tables.layout import (
    SAMPLED_ROWS,
    Layout,
    cell_at,
    find_layout,
    with_dates_as_values,
)
from scipy_mwd._tables.numbers import Cell, clean, is_missing
from scipy_mwd._tables.sheet_xml import UNSAVED
from scipy_mwd._tables.text import from_text
from scipy_mwd._tables.workbook import from_workbook, is_workbook

_ONLY_A_HEADER = "The input has a header, but no rows of data."
SAVE_FORMULAS = (
    "hold formulas with no saved value. Open the workbook in a spreadsheet, and "
    "save it again."
)


class Numbers(NamedTuple):
    # NaN where a cell holds none.
    values: Array
    # BELOW for cells such as <0.5, and ABOVE for 46.2+ and >400.
    sides: Array

    @classmethod
    def exact(cls, values: Array) -> "Numbers":
        return cls(values, np.full(len(values), numbers.EXACT, dtype=np.int8))


def read_grid(
    content: bytes, form: Format, names: Sequence[str], notes: list[str]
) -> Grid:
    if is_workbook(content):
        return from_workbook(content, form.sheet, notes)
    if form.sheet is not None:
        raise ValueError("--sheet applies to workbooks, and this is a text file.")
    return from_text(files.decode(content, form.encoding, names, notes), form, names)


def _layout(grid: Grid, form: Format, names: Sequence[str]) -> Layout:
    start = 0
    if form.header_row:
        if form.header_row not in grid.numbers:
            raise ValueError(
                f"--header-row is {form.header_row}, but that row is empty."
            )
        start = int(np.searchsorted(grid.numbers, form.header_row))
    if not (rows := grid.rows(start, start + SAMPLED_ROWS)):
        raise ValueError("The input is empty, so it holds no column of numbers.")
    # A formula stands where a number will.
    rows = with_dates_as_values(
        [[0.0 if cell == UNSAVED else cell for cell in row] for row in rows]
    )
    layout = find_layout(
        rows, names, None if form.header_row is None else bool(form.header_row)
    )
    if layout is None and len(rows) == 1:
        raise ValueError(_ONLY_A_HEADER)
    if layout is None:
        raise ValueError(
            "The input holds no column of numbers. Check the file, or set --delimiter."
        )
    header, first, numeric = layout
    if start + first == len(grid.numbers):
        raise ValueError(_ONLY_A_HEADER)
    return Layout(None if header is None else start + header, start + first, numeric)


def _row_in_words(grid: Grid, index: int) -> str:
    text = " ".join(map(text_of, grid.row(index))).strip()
    return f"row {grid.numbers[index]} ({text[:30]!r})"


class Table(NamedTuple):
    names: list[str]
    grid: Grid
    # The first row of data, among the grid's.
    first: int
    numeric: list[int]
    decimal: str | None
    notes: list[str]
    # Any row between the header and the data.
    units: list[Cell]

    @classmethod
    def of(
        cls, grid: Grid, form: Format, names: Sequence[str], notes: list[str]
    ) -> "Table":
        header, first, numeric = _layout(grid, form, names)
        used = grid.numbers
        if header is None:
            notes.append(f"No header found: the data start at row {used[first]}.")
        elif first > 1:
            notes.append(
                f"The header is row {used[header]}, and the data start at row {used[first]}."
            )
        if skipped := [_row_in_words(grid, k) for k in range(first) if k != header]:
            notes.append(f"Not read as data: {listed(skipped)}.")
        if empty := used[-1] - used[first] + 1 - len(used[first:]):
            notes.append(f"Skipped {empty} empty row(s) among the data.")

        titles = [] if header is None else grid.row(header)
        width = max(len(titles), numeric[-1] + 1, grid.lengths[first])
        labels = [
            text_of(cell_at(titles, k)) or f"column {k + 1}" for k in range(width)
        ]
        units = [] if header in (None, first - 1) else grid.row(first - 1)
        table = cls(labels, grid, first, numeric, form.decimal, notes, units)
        if grid.delimiter is not None:
            table._check_widths(titles)
        return table

    @property
    def row_numbers(self) -> Array:
        return self.grid.numbers[self.first :]

    def _check_widths(self, titles: list[Cell]) -> None:
        """Refuse, or at least name, rows whose cells may have slipped into other columns."""
        lengths = self.grid.lengths[self.first :]
        width = len(titles) or int(np.sort(lengths)[len(lengths) // 2])
        # Between spaces, an empty cell leaves no trace.
        least = min(width, self.numeric[-1] + 1) if self.grid.delimiter == " " else 0
        for position in np.flatnonzero((lengths > width) | (lengths <= least)).tolist():
            row = self.grid.row(self.first + position)
            filled = max((k + 1 for k, cell in enumerate(row) if cell != ""), default=0)
            if not least <= filled <= width:
                raise ValueError(
                    f"Row {self.row_numbers[position]} has {filled} cells, but the "
                    f"table has {width} columns. Quote any number with a comma in it, "
                    "or set --delimiter or --header-row."
                )
        short = self.row_numbers[
            lengths < min(width, np.quantile(lengths, 0.25, method="lower"))
        ]
        if short.size:
            self.notes.append(
                f"{counted(len(short), 'row')} had fewer cells than the others, and so "
                "may have lost one: "
                f"{listed([f'row {number}' for number in short[:5]], len(short))}."
            )

    def matches(self, wanted: str) -> list[int]:
        exact = [k for k, name in enumerate(self.names) if name == wanted]
        return exact or [
            k for k, name in enumerate(self.names) if key_of(name) == key_of(wanted)
        ]

    def find(self, wanted: str) -> int:
        """Give the column with this name, or else with this number from 1."""
        if len(matches := self.matches(wanted)) > 1:
            places = " or ".join(str(k + 1) for k in matches)
            raise ValueError(
                f"Several columns are named {wanted!r}. Give its number: {places}."
            )
        if matches:
            return matches[0]
        if wanted.isdecimal() and 1 <= int(wanted) <= len(self.names):
            return int(wanted) - 1
        raise ValueError(
            f"There is no column {wanted!r}. The columns are: {', '.join(self.names)}."
        )

    def _raw(self, column: int, count: int | None = None) -> list[Cell]:
        return self.grid.columns[column][
            self.first : None if count is None else self.first + count
        ]

    def cell(self, position: int, column: int) -> Cell:
        return clean(self.grid.columns[column][self.first + position])

    def sample(self, column: int) -> list[Cell]:
        """Give those of a column's first cells that are not missing."""
        cells = map(clean, self._raw(column, SAMPLED_ROWS))
        return [cell for cell in cells if not is_missing(cell)]

    def is_dated(self, column: int) -> bool:
        cells = self.sample(column)
        return 2 * sum(map(dates.is_date, cells)) > len(cells)

    def is_percent(self, column: int) -> bool:
        cells = (numbers.split_mark(cell)[0] for cell in self.sample(column))
        return any(numbers.without_percent(cell) is not cell for cell in cells)

    def place(self, position: int, column: int) -> str:
        return f"row {self.row_numbers[position]}, column {self.names[column]!r}"

    def _decimal_mark(self, column: int, cells: list[Cell]) -> str:
        found, delimiter = numbers.evidence(cells), self.grid.delimiter
        if self.decimal:
            other = "," if self.decimal == "." else "."
            if other in found:
                raise ValueError(
                    f"{cells[found[other]]!r} at {self.place(found[other], column)} "
                    "contradicts --decimal."
                )
            return self.decimal
        marks = set(found) - {"?"}
        if len(marks) > 1:
            point, comma = (
                f"{cells[found[m]]!r} at {self.place(found[m], column)}" for m in ".,"
            )
            raise ValueError(
                f"Decimal points and commas are mixed: {point}, but {comma}. Use one kind."
            )
        if marks or not found:
            return marks.pop() if marks else "."
        for other_column in self.numeric:
            marks |= set(numbers.evidence(map(clean, self._raw(other_column)))) - {"?"}
        if len(marks) == 1:
            return marks.pop()
        example = str(cells[found["?"]])
        # Where points mark thousands, commas do not part the cells, and 987 has no point.
        all_pointed = all(
            "." in c for c in cells if isinstance(c, str) and numbers.is_number(c)
        )
        if "." in example and (delimiter == "," or (all_pointed and delimiter != ";")):
            if delimiter != ",":
                self.notes.append(
                    f"Read the point in {example} as a decimal point; --decimal "
                    "comma changes that."
                )
            return "."
        raise ValueError(
            f"{example!r} at {self.place(found['?'], column)} is ambiguous: nothing in "
            "the file shows whether its mark is a decimal mark or a thousands "
            "separator. Pass --decimal comma or --decimal point."
        )

    def _bare_numbers(self, column: int) -> Array | None:
        """Read a column of plain numbers in one go, where little is needed to know its mark."""
        found = set(numbers.evidence(self.sample(column)))
        mark = self.decimal or next(iter(found - {"?"}), "")
        if found and not mark and self.grid.delimiter == ",":
            has_commas = any(
                "," in "".join(map(str, self._raw(k))) for k in self.numeric
            )
            mark = "" if has_commas else "."
        return numbers.parse_bare(self._raw(column), mark)

    def numbers(self, column: int) -> Numbers:
        if (bare := self._bare_numbers(column)) is not None:
            return Numbers.exact(bare)
        marked = list(map(clean, self._raw(column)))
        if unsaved := [
            f"row {self.row_numbers[k]}"
            for k, cell in enumerate(marked)
            if cell == UNSAVED and (column, self.row_numbers[k]) not in self.grid.totals
        ]:
            raise ValueError(
                f"In column {self.names[column]!r}, the cells of "
                f"{listed(unsaved)} {SAVE_FORMULAS}"
            )
        split = list(map(numbers.split_mark, marked))
        cells = [cell for cell, _ in split]
        # Among plain numbers a percentage is a bad cell, since 5% may be stored as 0.05.
        if self.is_percent(column) and not any(map(numbers.is_number, cells)):
            cells = list(map(numbers.without_percent, cells))
            self.notes.append(f"Read {self.names[column]!r} without its % signs.")
        decimal = self._decimal_mark(column, cells)
        values = np.array([numbers.parse(cell, decimal) for cell in cells], dtype=float)
        # Among plain numbers, whose unit is unknown, a duration is a bad cell.
        if np.isnan(values).all() and any(map(numbers.hours, cells)):
            values = np.array(list(map(numbers.hours, cells)), dtype=float)
            self.notes.append(f"Read the durations in {self.names[column]!r} as hours.")
        return Numbers(values, np.array([side for _, side in split]))

    def labels(self, column: int, count: int | None = None) -> list[str | None]:
        """Give a column, or its first cells, as text that ignores case; None if missing."""
        raw = self._raw(column, count)
        keys = {
            cell: None if is_missing(c := clean(cell)) else key_of(c)
            for cell in set(raw)
        }
        if UNSAVED in keys and count is None:
            raise ValueError(f"Cells in column {self.names[column]!r} {SAVE_FORMULAS}")
        labels = [keys[cell] for cell in raw]
        for merged_column, top, bottom in self.grid.merged:
            start, stop = np.searchsorted(self.row_numbers[:count], [top, bottom + 1])
            if merged_column == column and start < stop:
                labels[start:stop] = [labels[start]] * (stop - start)
        return labels

    def spelled(self, column: int, label: str) -> str:
        """Give one of `labels` as the file writes it."""
        return next(
            text_of(c) for c in map(clean, self._raw(column)) if key_of(c) == label
        )

    def dates(self, columns: Collection[int]) -> dict[int, Numbers]:
        """Give each date as a number of days."""
        cells = {column: list(map(clean, self._raw(column))) for column in columns}
        days = dates.day_numbers(set().union(*cells.values()))
        return {
            column: Numbers.exact(np.array([days.get(cell, np.nan) for cell in found]))
            for column, found in cells.items()
        }
