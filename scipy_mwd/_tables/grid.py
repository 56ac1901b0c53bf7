"""A sheet's or a text file's cells, kept by column so that a long file stays small."""

import unicodedata
from collections.abc import Iterable, Sequence
from itertools import compress, islice, zip_longest
from typing import NamedTuple

import numpy as np

from scipy_mwd._batch import Array
from scipy_mwd._tables import files
from scipy_mwd._tables.numbers import Cell, clean

# Many more would wake the garbage collector, which then reads every column.
_ROWS_AT_ONCE = 300


class Format(NamedTuple):
    """What the user said about the file. None means: work it out."""

    sheet: str | None = None
    encoding: str | None = None
    delimiter: str | None = None
    decimal: str | None = None
    header_row: int | None = None


def text_of(cell: Cell) -> str:
    """Give a cell as one line of printable text."""
    text = cell if isinstance(cell, str) else f"{cell:.15g}"
    return " ".join("".join(c if c.isprintable() else " " for c in text).split())


def key_of(cell: Cell) -> str:
    return unicodedata.normalize("NFKC", text_of(cell)).casefold()


def _are_filled(rows: Sequence[Sequence[Cell]]) -> list[bool]:
    try:
        texts = list(map("".join, rows))  # type: ignore[arg-type]
    except TypeError:  # a sheet's numbers
        texts = ["".join(map(str, row)) for row in rows]
    return [bool(text.strip().strip("\u200b")) for text in texts]


class Grid(NamedTuple):
    """Every row that is not empty. The cells are as they were read, and not yet cleaned."""

    columns: list[list[Cell]]
    # Each row's number as a spreadsheet shows it, and how many cells it had.
    numbers: Array
    lengths: Array
    # None for a workbook, "" for a single column.
    delimiter: str | None
    # Cells that are merged down a column, as (column, first row's number, last's).
    merged: Sequence[tuple[int, int, int]] = ()
    # Cells whose formula ranges over other rows of their column, as (column, row's number).
    totals: Sequence[tuple[int, int]] = ()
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

    def row(self, index: int) -> list[Cell]:
        return [clean(column[index]) for column in self.columns[: self.lengths[index]]]

    def rows(self, start: int, stop: int) -> list[list[Cell]]:
        return [self.row(index) for index in range(start, min(stop, len(self.numbers)))]
