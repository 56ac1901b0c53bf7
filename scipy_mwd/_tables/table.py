"""From a file to named columns, in which every row that has numbers is used or named."""

from collections import Counter
from collections.abc import Collection, Sequence
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from scipy_mwd._batch import Array
from scipy_mwd._tables import files
from scipy_mwd._tables.cells import (
    EXACT,
    UNIT,
    UNSAVED,
    Cell,
    clean,
    day_numbers,
    decimal_marks,
    hours,
    is_date,
    is_missing,
    is_number,
    parse,
    parse_bare,
    split_mark,
    split_unit,
)
from scipy_mwd._tables.grid import Format, Grid, key_of, plain_label, text_of
from scipy_mwd._tables.layout import (
    SAMPLED_ROWS,
    Extent,
    cell_at,
    find_extent,
    has_names,
    is_words,
)
from scipy_mwd._tables.text import from_text
from scipy_mwd._tables.workbook import from_workbook, is_workbook
from scipy_mwd._wording import counted, listed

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
        return cls(values, np.full(len(values), EXACT, dtype=np.int8))


def read_grid(
    content: bytes, form: Format, names: Sequence[str], notes: list[str]
) -> Grid:
    if is_workbook(content):
        grid = from_workbook(content, form.sheet, notes)
    elif form.sheet is not None:
        raise ValueError("--sheet applies to workbooks, and this is a text file.")
    else:
        grid = from_text(
            files.decode(content, form.encoding, names, notes), form, names
        )
    return grid.transposed() if form.transpose else grid


def _row_in_words(grid: Grid, index: int) -> str:
    text = " ".join(map(text_of, grid.row(index))).strip()
    return f"row {grid.numbers[index]} ({text[:30]!r})"


def _column_titles(grid: Grid, found: Extent, width: int) -> list[list[str]]:
    """Give each column's words in the rows of its heading, from the top down."""
    if found.header is None:
        return [[] for _ in range(width)]
    rows = grid.rows(found.header, found.heading.stop)
    # A row of several titles over the header belongs to it; one title is the sheet's own.
    above = grid.row(found.header - 1) if found.header > found.heading.start else []
    if is_words(above) and sum(cell != "" for cell in above) > 1:
        rows.insert(0, above)
    texts = [[text_of(cell_at(row, k)) for k in range(width)] for row in rows]
    for upper, lower in pairwise(texts):
        # A title stands over the columns to its right, as far as those have names.
        for k in range(1, width):
            if (
                not upper[k]
                and lower[k]
                and lower[k - 1]
                and not UNIT.fullmatch(lower[k - 1])
            ):
                upper[k] = upper[k - 1]
    return [list(filter(None, column)) for column in zip(*texts, strict=True)]


def _column_names(
    titles: list[list[str]],
    header: list[Cell],
    numeric: list[int],
    asked: Sequence[str],
) -> list[str]:
    """A column goes by its cell in the header, unless it takes its titles to tell it apart."""
    cells = [text_of(cell_at(header, k)) for k in range(len(titles))]
    uses = Counter(word for words in titles for word in set(words))
    # Where each column has a title of its own, that may be the better half of its name.
    is_titled = (
        not has_names(header, asked)
        and len(numeric) > 1
        and all(
            titles[k][:1] not in ([], [cells[k]]) and uses[titles[k][0]] == 1
            for k in numeric
        )
    )
    return [
        (cell if uses[cell] == 1 and not is_titled else " ".join(words))
        or f"column {k + 1}"
        for k, (cell, words) in enumerate(zip(cells, titles, strict=True))
    ]


def _without_totals(grid: Grid) -> Grid:
    """Clear the row of totals of an Excel table that is shorter than its neighbour."""
    for table in grid.excel_tables:
        for k in np.flatnonzero(
            (grid.numbers > table.last) & (grid.numbers <= table.end)
        ):
            for column in grid.columns[table.columns.start : table.columns.stop]:
                column[k] = ""
    return grid


class Table(NamedTuple):
    names: list[str]
    # Each column's words in every row of the heading.
    titles: list[list[str]]
    # The rows of data alone.
    grid: Grid
    numeric: list[int]
    form: Format
    notes: list[str]
    # The number of the header's row, and the rows that are not of this table.
    header: int | None
    outside: Grid

    @classmethod
    def of(
        cls,
        whole: Grid,
        form: Format,
        names: Sequence[str],
        kept: Sequence[int],
        notes: list[str],
    ) -> "Table":
        found = find_extent(whole, form, names, kept)
        header, heading, grid = found.header, found.heading, whole.at(found.data)
        first, last = grid.numbers[[0, -1]]
        if header is None:
            notes.append(f"No header found: the data start at row {first}.")
        elif found.data[0] > 1:
            notes.append(
                f"The header is row {whole.numbers[header]}, and the data start at row {first}."
            )
        if skipped := [
            _row_in_words(whole, k) for k in range(heading.stop) if k != header
        ]:
            notes.append(f"Not read as data: {listed(skipped)}.")
        if not form.rows and (empty := last - first + 1 - len(grid.numbers)):
            notes.append(f"Skipped {empty} empty row(s) among the data.")

        own = [] if header is None else whole.row(header)
        width = max(len(own), found.numeric[-1] + 1, grid.lengths[0])
        titles = _column_titles(whole, found, width)
        labels = _column_names(titles, own, found.numeric, names)
        is_outside = np.ones(len(whole.numbers), dtype=bool)
        is_outside[found.data] = is_outside[
            header or 0 : heading.stop if own else 0
        ] = False
        number = None if header is None else int(whole.numbers[header])
        outside = whole.at(np.flatnonzero(is_outside))
        table = cls(
            labels,
            titles,
            _without_totals(grid),
            found.numeric,
            form,
            notes,
            number,
            outside,
        )
        if grid.delimiter is not None and not form.transpose:
            table._check_widths(own)
        return table

    @property
    def row_numbers(self) -> Array:
        return self.grid.numbers

    def _check_widths(self, titles: list[Cell]) -> None:
        """Refuse, or at least name, rows whose cells may have slipped into other columns."""
        lengths = self.grid.lengths
        width = len(titles) or int(np.sort(lengths)[len(lengths) // 2])
        if (
            self.grid.delimiter == " "
            and len(list(filter(None, titles))) > lengths.max()
        ):
            raise ValueError(
                f"The header has {len(titles)} words, but no row has more than "
                f"{lengths.max()} cells, so it is not known which name is whose. Put two "
                "spaces between the names, or quote them. Or pass --header-row 0 --rows "
                f"{self.row_numbers[0]}-{self.row_numbers[-1]}, and give columns by number."
            )
        # Between spaces, an empty cell leaves no trace.
        least = min(width, self.numeric[-1] + 1) if self.grid.delimiter == " " else 0
        for position in np.flatnonzero((lengths > width) | (lengths <= least)).tolist():
            row = self.grid.row(position)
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
        """Find a name as it is written; else in any case, and in any row of the heading."""
        exact = [k for k, name in enumerate(self.names) if name == wanted]
        return exact or [
            k
            for k, (name, words) in enumerate(zip(self.names, self.titles, strict=True))
            if key_of(wanted) in map(key_of, (name, " ".join(words), *words))
        ]

    def find(self, wanted: str) -> int:
        """Give the column with this name, or else with this number from 1."""
        if len(matches := self.matches(wanted)) > 1:
            names = [self.names[k] for k in matches]
            remedy = f"Give its number: {' or '.join(str(k + 1) for k in matches)}."
            if len(set(names)) == len(names):
                remedy = f"Give its whole name: {' or '.join(map(repr, names))}."
            raise ValueError(f"Several columns are named {wanted!r}. {remedy}")
        if matches:
            return matches[0]
        if wanted.isdecimal() and 1 <= int(wanted) <= len(self.names):
            return int(wanted) - 1
        raise ValueError(
            f"There is no column {wanted!r}. The columns are: "
            f"{listed(self.names, shown=30)}.{self.in_rows()}"
        )

    def in_rows(self) -> str:
        """Offer to turn a table that is wider than it is long."""
        is_wide = len(self.numeric) > max(len(self.row_numbers), 4)
        return " If each sample lies in a row, pass --transpose." if is_wide else ""

    def cell(self, position: int, column: int) -> Cell:
        return clean(self.grid.columns[column][position])

    def sample(self, column: int) -> list[Cell]:
        """Give those of a column's first cells that are not missing."""
        cells = map(clean, self.grid.columns[column][:SAMPLED_ROWS])
        return [cell for cell in cells if not is_missing(cell)]

    def is_dated(self, column: int) -> bool:
        cells = self.sample(column)
        return 2 * sum(map(is_date, cells)) > len(cells)

    def unit_in_cells(self, column: int) -> str | None:
        cells = (split_mark(cell)[0] for cell in self.sample(column))
        return next(filter(None, (split_unit(cell)[1] for cell in cells)), None)

    def duration_unit(self, column: int) -> str | None:
        """Give the one unit of all the table's durations, if this column holds such."""

        def has_durations(k: int) -> bool:
            cells = [split_mark(cell)[0] for cell in self.sample(k)]
            return any(map(hours, cells)) and not any(map(is_number, cells))

        if not has_durations(column):
            return None
        timed = (
            self.grid.columns[k] for k in range(len(self.names)) if has_durations(k)
        )
        return (
            "days"
            if any("day" in str(c) for cells in timed for c in cells)
            else "hours"
        )

    def place(self, position: int, column: int) -> str:
        return f"row {self.row_numbers[position]}, column {self.names[column]!r}"

    def _decimal_mark(self, column: int, cells: list[Cell]) -> str:
        found, delimiter = decimal_marks(cells), self.grid.delimiter
        if self.form.decimal:
            other = "," if self.form.decimal == "." else "."
            if other in found:
                raise ValueError(
                    f"{cells[found[other]]!r} at {self.place(found[other], column)} "
                    "contradicts --decimal."
                )
            return self.form.decimal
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
            marks |= set(decimal_marks(map(clean, self.grid.columns[other_column]))) - {
                "?"
            }
        if len(marks) == 1:
            return marks.pop()
        example = str(cells[found["?"]])
        # If points mark thousands, the delimiter is not a comma, and numbers below 1000
        # have no point.
        all_pointed = all(
            "." in c for c in cells if isinstance(c, str) and is_number(c)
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
        found = set(decimal_marks(self.sample(column)))
        mark = self.form.decimal or next(iter(found - {"?"}), "")
        if found and not mark and self.grid.delimiter == ",":
            has_commas = any(
                "," in "".join(map(str, self.grid.columns[k])) for k in self.numeric
            )
            mark = "" if has_commas else "."
        return parse_bare(self.grid.columns[column], mark)

    def numbers(self, column: int) -> Numbers:
        if (bare := self._bare_numbers(column)) is not None:
            return Numbers.exact(bare)
        marked = list(map(clean, self.grid.columns[column]))
        if unsaved := [
            f"row {self.row_numbers[k]}"
            for k, cell in enumerate(marked)
            if cell == UNSAVED and (column, self.row_numbers[k]) not in self.grid.totals
        ]:
            raise ValueError(
                f"In column {self.names[column]!r}, the cells of "
                f"{listed(unsaved)} {SAVE_FORMULAS}"
            )
        split = list(map(split_mark, marked))
        cells = [cell for cell, _ in split]
        # Among plain numbers, one with a unit is a bad cell: 5% may be stored as 0.05.
        if self.unit_in_cells(column) and not any(map(is_number, cells)):
            cells, units = map(list, zip(*map(split_unit, cells), strict=True))
            unit, *others = dict.fromkeys(filter(None, units))
            if others:
                raise ValueError(
                    f"{self.place(units.index(others[0]), column)} is in {others[0]}, but "
                    f"the rows above are in {unit}. Write all values in one unit."
                )
            what = "% signs" if unit == "%" else f"unit, {unit}"
            self.notes.append(f"Read {self.names[column]!r} without its {what}.")
        decimal = self._decimal_mark(column, cells)
        values = np.array([parse(cell, decimal) for cell in cells], dtype=float)
        # Among plain numbers, whose unit is unknown, a duration is a bad cell.
        if np.isnan(values).all() and any(map(hours, cells)):
            values = np.array(list(map(hours, cells)), dtype=float)
            unit = self.duration_unit(column) or "hours"
            values /= 24 if unit == "days" else 1
            self.notes.append(
                f"Read the durations in {self.names[column]!r} as {unit}."
            )
        return Numbers(values, np.array([side for _, side in split]))

    def labels(self, column: int, count: int | None = None) -> list[str | None]:
        """Give a column, or its first cells, as text that ignores case; None if missing."""
        raw = self.grid.columns[column][:count]
        keys = {
            cell: None if is_missing(c := clean(cell)) else key_of(c)
            for cell in set(raw)
        }
        if UNSAVED in keys and count is None:
            raise ValueError(f"Cells in column {self.names[column]!r} {SAVE_FORMULAS}")
        labels = [keys[cell] for cell in raw]
        for merged_column, top, bottom, cell in self.grid.merged:
            start, stop = np.searchsorted(self.row_numbers[:count], [top, bottom + 1])
            if merged_column == column and top > (self.header or 0):
                labels[start:stop] = [key_of(cell) or None] * (stop - start)
        return labels

    def spelled(self, column: int, label: str) -> str:
        """Give one of `labels` as the file writes it."""
        cells = map(clean, self.grid.columns[column])
        return next(
            (text_of(c) for c in cells if plain_label(key_of(c)) == plain_label(label)),
            label,
        )

    def dates(self, columns: Collection[int]) -> dict[int, Numbers]:
        """Give each date as a number of days."""
        cells = [list(map(clean, self.grid.columns[column])) for column in columns]
        days = day_numbers(cells, self.form.date_order) if cells else ()
        return dict(zip(columns, map(Numbers.exact, days), strict=True))
