"""From a file to named columns, in which every row that is not empty is used or named."""

import re
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from scipy_mwd._batch import Array
from scipy_mwd._input.wording import counted, listed
from scipy_mwd._tables import files, numbers
from scipy_mwd._tables.grid import Format, Grid, key_of, text_of
from scipy_mwd._tables.layout import SAMPLED_ROWS, Layout, cell_at, find_layout
from scipy_mwd._tables.numbers import Cell, clean, is_missing
from scipy_mwd._tables.sheet_xml import UNSAVED
from scipy_mwd._tables.text import from_text
from scipy_mwd._tables.workbook import from_workbook, is_workbook

_SUMMARY = re.compile(
    r"(grand |sub)?(totals?|sum|mean|average|avg|median|min|max|count|sd|std|stdev)\W*",
    re.I,
)
SAVE_FORMULAS = (
    "hold formulas with no saved value. Open the workbook in a spreadsheet, and "
    "save it again."
)


class Numbers(NamedTuple):
    # NaN where a cell holds none.
    values: Array
    # Marks cells such as 46.2+ and >400.
    censored: Array


def read_grid(
    source: str, form: Format, names: Sequence[str], notes: list[str]
) -> Grid:
    content = files.read_bytes(source)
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
    rows = grid.rows(start, start + SAMPLED_ROWS)
    # A formula stands where a number will.
    rows = [[0.0 if cell == UNSAVED else cell for cell in row] for row in rows]
    layout = find_layout(
        rows, names, None if form.header_row is None else bool(form.header_row)
    )
    if layout is None:
        raise ValueError(
            "The input holds no column of numbers. Check the file, or set --delimiter."
        )
    header, first, numeric = layout
    if start + first == len(grid.numbers):
        raise ValueError("The input has a header, but no rows of data.")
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
        table = cls(labels, grid, first, numeric, form.decimal, notes)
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
            return Numbers(bare, np.zeros(len(bare), dtype=bool))
        marked = list(map(clean, self._raw(column)))
        if unsaved := [
            f"row {self.row_numbers[k]}"
            for k, cell in enumerate(marked)
            if cell == UNSAVED
        ]:
            raise ValueError(
                f"In column {self.names[column]!r}, the cells of "
                f"{listed(unsaved)} {SAVE_FORMULAS}"
            )
        cells = list(map(numbers.without_mark, marked))
        decimal = self._decimal_mark(column, cells)
        values = np.array([numbers.parse(cell, decimal) for cell in cells], dtype=float)
        # Among plain numbers, whose unit is unknown, a duration is a bad cell.
        if np.isnan(values).all() and any(map(numbers.hours, cells)):
            values = np.array(list(map(numbers.hours, cells)), dtype=float)
            self.notes.append(f"Read the durations in {self.names[column]!r} as hours.")
        return Numbers(
            values, np.array([a is not b for a, b in zip(marked, cells, strict=True)])
        )

    def labels(self, column: int) -> list[str | None]:
        """Give a column as text that ignores case, with None where it is missing."""
        raw = self._raw(column)
        keys = {
            cell: None if is_missing(c := clean(cell)) else key_of(c)
            for cell in set(raw)
        }
        if UNSAVED in keys:
            raise ValueError(f"Cells in column {self.names[column]!r} {SAVE_FORMULAS}")
        labels = [keys[cell] for cell in raw]
        for merged_column, top, bottom in self.grid.merged:
            start, stop = np.searchsorted(self.row_numbers, [top, bottom + 1])
            if merged_column == column and start < stop:
                labels[start:stop] = [labels[start]] * (stop - start)
        return labels

    def summary_rows(self) -> list[int]:
        """Find rows such as "Total" at the foot, whose numbers are not observations."""
        count, found = len(self.row_numbers), {}
        for position in range(max(count - 8, 0), count):
            label = next(
                (cell for cell in self.grid.row(self.first + position) if cell != ""),
                "",
            )
            if isinstance(label, str) and _SUMMARY.fullmatch(label):
                found[position] = key_of(label)
        # A label that the data use too, such as "max", is no summary.
        earlier = self.grid.rows(
            self.first, self.first + min(*found, 50) if found else 0
        )
        used = {key_of(cell) for row in earlier for cell in row}
        return [position for position, label in found.items() if label not in used]
