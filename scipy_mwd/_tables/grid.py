"""A sheet's or a text file's cells, kept by column so that a long file stays small."""

import re
import unicodedata
from collections.abc import Iterable, Mapping, Sequence
from itertools import compress, islice, zip_longest
from typing import NamedTuple

import numpy as np

from scipy_mwd._batch import Array
from scipy_mwd._tables import files
from scipy_mwd._tables.cells import Cell, clean

# Rows are read in blocks this small so that the garbage collector, which would scan every
# column, is not triggered.
_ROWS_AT_ONCE = 300


class Format(NamedTuple):
    """What the user said about the file. None means: work it out."""

    sheet: str | None = None
    encoding: str | None = None
    delimiter: str | None = None
    decimal: str | None = None
    header_row: int | None = None
    # The first and last number of each run of rows that are data.
    rows: Sequence[tuple[int, int]] | None = None
    transpose: bool = False
    date_order: str | None = None


def text_of(cell: Cell) -> str:
    """Give a cell as one line of printable text."""
    text = cell if isinstance(cell, str) else f"{cell:.15g}"
    return " ".join("".join(c if c.isprintable() else " " for c in text).split())


def key_of(cell: Cell) -> str:
    return unicodedata.normalize("NFKC", text_of(cell)).casefold()


def plain_label(label: str | None) -> str | None:
    """Take the label 1.0 for 1, and a typeset minus sign for a hyphen."""
    return label and re.sub(r"(?<=\d)[.,]0+$", "", label).replace("−", "-")


def rows_in_words(numbers: Array) -> str:
    """Write row numbers as --rows takes them: 11-19,21."""
    runs = np.split(numbers, np.flatnonzero(np.diff(numbers) > 1) + 1)
    return ",".join(
        f"{run[0]}-{run[-1]}" if run[1:].size else str(run[0]) for run in runs
    )


def _are_filled(rows: Sequence[Sequence[Cell]]) -> list[bool]:
    try:
        texts = list(map("".join, rows))  # type: ignore[arg-type]
    except TypeError:  # a sheet's numbers
        texts = ["".join(map(str, row)) for row in rows]
    return [bool(text.strip().strip("\u200b")) for text in texts]


class ExcelTable(NamedTuple):
    columns: range
    # The numbers of its header's row, of its last row of data, and of its very last row.
    header: int
    last: int
    end: int


class Grid(NamedTuple):
    """Every row that is not empty. The cells are as they were read, and not yet cleaned."""

    columns: list[list[Cell]]
    # Each row's number as a spreadsheet shows it, and how many cells it had.
    numbers: Array
    lengths: Array
    # None for a workbook, "" for a single column.
    delimiter: str | None
    sheet: str | None = None
    # Cells that are merged down a column: (column, first row's number, last's, the cell).
    merged: Sequence[tuple[int, int, int, Cell]] = ()
    # Cells whose formula ranges over other rows of their column, as (column, row's number),
    # each with the number of the last row in that range.
    totals: Mapping[tuple[int, int], int] = {}
    excel_tables: Sequence[ExcelTable] = ()
    # The numbers of rows with a quoted cell whose lines look like further rows.
    row_like: Sequence[int] = ()

    @classmethod
    def of(cls, rows: Iterable[Sequence[Cell]], delimiter: str | None) -> "Grid":
        columns: list[list[Cell]] = []
        numbers, lengths = [np.zeros(0, dtype=int)], [np.zeros(0, dtype=int)]
        source, seen, kept = iter(rows), 0, 0
        while some := list(islice(source, _ROWS_AT_ONCE)):
            filled = _are_filled(some)
            numbers.append(seen + 1 + np.flatnonzero(filled))
            seen, some = seen + len(some), list(compress(some, filled))
            lengths.append(np.array(list(map(len, some)), dtype=int))
            width = max(len(columns), lengths[-1].max(initial=0))
            files.check_extent(kept + len(some) - 1, width)
            columns += [[""] * kept for _ in range(width - len(columns))]
            for column, cells in zip_longest(columns, zip_longest(*some, fillvalue="")):
                column.extend(cells or [""] * len(some))
            kept += len(some)
        return cls(columns, np.concatenate(numbers), np.concatenate(lengths), delimiter)

    def at(self, rows: range | Array) -> "Grid":
        """Keep these rows, given by their places."""
        if isinstance(rows, range):
            columns = [column[rows.start : rows.stop] for column in self.columns]
        else:
            columns = [[column[k] for k in rows.tolist()] for column in self.columns]
        places = np.arange(rows.start, rows.stop) if isinstance(rows, range) else rows
        return self._replace(
            columns=columns, numbers=self.numbers[places], lengths=self.lengths[places]
        )

    def transposed(self) -> "Grid":
        # Unequal rows become columns that end early, so no row has lost a cell.
        return Grid.of(self.columns, self.delimiter)._replace(sheet=self.sheet)

    def row(self, index: int) -> list[Cell]:
        return [clean(column[index]) for column in self.columns[: self.lengths[index]]]

    def rows(self, start: int, stop: int) -> list[list[Cell]]:
        return [self.row(index) for index in range(start, min(stop, len(self.numbers)))]
