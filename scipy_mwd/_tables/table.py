"""From rows of cells to named columns: find the header, and read numbers and flags."""

import re
import unicodedata
from collections.abc import Sequence
from itertools import zip_longest
from typing import NamedTuple

from scipy_mwd._tables import numbers
from scipy_mwd._tables.grid import Cell, Format, Grid

_SAMPLED_ROWS = 500
_MISSING = {
    "",
    "na",
    "n/a",
    "n.a.",
    "nan",
    "null",
    "none",
    "-",
    "--",
    "–",
    "—",
    "?",
    ".",
    "#n/a",
}
_UNIT = re.compile(r"\(.*\)|\[.*\]|")
_SUMMARY = re.compile(
    r"(grand |sub)?(totals?|sum|mean|average|avg|median|min|max|count|sd|std|stdev)\W*",
    re.I,
)
_CENSORED = {"1", "true", "t", "yes", "y", "censored", "c", "suspended", "s", "running"}
_FAILED = {"0", "false", "f", "no", "n", "failed", "failure"}


def _text(cell: Cell) -> str:
    """Give a cell as one line of printable text."""
    text = cell if isinstance(cell, str) else f"{cell:.15g}"
    return " ".join("".join(c if c.isprintable() else " " for c in text).split())


def _key(cell: Cell) -> str:
    return unicodedata.normalize("NFKC", _text(cell)).casefold()


def is_missing(cell: Cell) -> bool:
    return isinstance(cell, str) and cell.casefold() in _MISSING


def _cell(row: Sequence[Cell], column: int) -> Cell:
    return row[column] if column < len(row) else ""


def _filled_width(row: Sequence[Cell]) -> int:
    return max((k + 1 for k, cell in enumerate(row) if cell != ""), default=0)


def _numeric_columns(rows: Sequence[Sequence[Cell]]) -> list[int]:
    sample = [row for row in rows[:_SAMPLED_ROWS] if any(map(numbers.is_number, row))]
    counts = [
        (
            sum(map(numbers.is_number, cells)),
            sum(not is_missing(cell) for cell in cells),
        )
        for cells in zip_longest(*sample, fillvalue="")
    ]
    return [
        column
        for column, (numeric, filled) in enumerate(counts)
        if 2 * numeric > filled and 10 * numeric > len(sample)
    ]


def _find_header(
    rows: list[list[Cell]], numeric: list[int], names: Sequence[str]
) -> tuple[int | None, int]:
    """Give the header's index, if there is one, and the index of the first data row."""

    def count_numbers(row: list[Cell]) -> int:
        return sum(numbers.is_number(_cell(row, column)) for column in numeric)

    def count_words(row: list[Cell]) -> int:
        cells = (_cell(row, column) for column in numeric)
        return sum(
            isinstance(c, str)
            and not (is_missing(c) or numbers.is_number(c) or _UNIT.fullmatch(c))
            for c in cells
        )

    counts = [count_numbers(row) for row in rows[:_SAMPLED_ROWS]]
    full = counts.index(max(counts))
    wanted = {
        _key(name)
        for name in names
        if not (name.isdecimal() and int(name) <= len(rows[full]))
    }
    named = [k for k in range(full + 1) if wanted and wanted <= set(map(_key, rows[k]))]
    worded = [
        k
        for k in range(full)
        if not counts[k] and 2 * count_words(rows[k]) > len(numeric)
    ]
    if named or worded:
        # Titles come before the header, and fill fewer columns.
        header = max(named or worded, key=lambda k: (count_words(rows[k]), k))
        first = header + 1
        has_units = first < len(rows) and all(
            isinstance(c, str) and _UNIT.fullmatch(c) for c in rows[first]
        )
        return header, first + has_units
    is_title = [
        not counts[k] and any(not is_missing(c) for c in rows[k]) for k in range(full)
    ]
    return None, [*is_title, False].index(False)


class Table(NamedTuple):
    names: list[str]
    rows: list[list[Cell]]
    # Each row's number in the file, from 1.
    row_numbers: list[int]
    numeric: list[int]
    delimiter: str | None
    decimal: str | None
    notes: list[str]

    @classmethod
    def of(
        cls, grid: Grid, form: Format, names: Sequence[str], notes: list[str]
    ) -> "Table":
        used = [k + 1 for k, row in enumerate(grid.rows) if row.count("") < len(row)]
        if form.header_row:
            if form.header_row not in used:
                raise ValueError(
                    f"--header-row is {form.header_row}, but that row is empty."
                )
            used = used[used.index(form.header_row) :]
        rows = [grid.rows[number - 1] for number in used]
        numeric = _numeric_columns(rows[1:] or rows)
        if not numeric:
            raise ValueError(
                "The input holds no column of numbers. Check the file, or set --delimiter."
            )
        if form.header_row is None:
            header, first = _find_header(rows, numeric, names)
        else:
            header, first = (0, 1) if form.header_row else (None, 0)
        if first == len(rows):
            raise ValueError("The input has a header, but no rows of data.")
        if header is None:
            notes.append(f"No header found: the data start at row {used[first]}.")
        elif first > 1:
            notes.append(
                f"The header is row {used[header]}, and the data start at row {used[first]}."
            )
        if empty := used[-1] - used[first] + 1 - len(used[first:]):
            notes.append(f"Skipped {empty} empty row(s) among the data.")

        titles = [] if header is None else rows[header]
        width = max(len(titles), numeric[-1] + 1, len(rows[first]))
        labels = [_text(_cell(titles, k)) or f"column {k + 1}" for k in range(width)]
        table = cls(
            labels,
            rows[first:],
            used[first:],
            numeric,
            grid.delimiter,
            form.decimal,
            notes,
        )
        if grid.delimiter is not None:
            table._check_widths(titles)
        return table

    def _check_widths(self, titles: list[Cell]) -> None:
        """Refuse rows whose cells may have slipped into other columns."""
        lengths = sorted(len(row) for row in self.rows[:_SAMPLED_ROWS])
        width = len(titles) or lengths[len(lengths) // 2]
        for number, row in zip(self.row_numbers, self.rows, strict=True):
            # Between spaces, an empty cell leaves no trace.
            slipped = self.delimiter == " " and _filled_width(row) < min(
                width, self.numeric[-1] + 1
            )
            if slipped or (len(row) > width and _filled_width(row) > width):
                raise ValueError(
                    f"Row {number} has {_filled_width(row)} cells, but the table has {width} "
                    "columns. Quote any number with a comma in it, or set --delimiter or "
                    "--header-row."
                )

    def find(self, wanted: str) -> int:
        """Give the column with this name, or else with this number from 1."""
        exact = [k for k, name in enumerate(self.names) if name == wanted]
        matches = exact or [
            k for k, name in enumerate(self.names) if _key(name) == _key(wanted)
        ]
        if len(matches) > 1:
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

    def cells(self, column: int) -> list[Cell]:
        return [_cell(row, column) for row in self.rows]

    def place(self, position: int, column: int) -> str:
        return f"row {self.row_numbers[position]}, column {self.names[column]!r}"

    def _decimal_mark(self, column: int, cells: list[Cell]) -> str:
        found = numbers.evidence(cells)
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
            marks |= set(numbers.evidence(self.cells(other_column))) - {"?"}
        if len(marks) == 1:
            return marks.pop()
        example = str(cells[found["?"]])
        # Where points mark thousands, commas do not part the cells, and 987 has no point.
        all_pointed = all(
            "." in cell
            for cell in cells
            if isinstance(cell, str) and numbers.is_number(cell)
        )
        if "." in example and (
            self.delimiter == "," or (all_pointed and self.delimiter != ";")
        ):
            if self.delimiter != ",":
                self.notes.append(
                    f"Read the point in {example} as a decimal point; "
                    "--decimal comma changes that."
                )
            return "."
        raise ValueError(
            f"{example!r} at {self.place(found['?'], column)} is ambiguous: "
            "nothing in the file "
            "shows whether its mark is a decimal mark or a thousands separator. Pass "
            "--decimal comma or --decimal point."
        )

    def numbers(self, column: int) -> list[float | None]:
        cells = self.cells(column)
        decimal = self._decimal_mark(column, cells)
        return [numbers.parse(cell, decimal) for cell in cells]

    def flags(self, column: int) -> list[bool | None]:
        """Read a column in which true means censored."""
        keys = [re.sub(r"[.,]0+$", "", _key(cell)) for cell in self.cells(column)]
        return [
            True if key in _CENSORED else False if key in _FAILED else None
            for key in keys
        ]

    def labels(self, column: int) -> list[str | None]:
        return [None if is_missing(cell) else _key(cell) for cell in self.cells(column)]

    def summary_rows(self) -> list[int]:
        """Find rows such as "Total" at the foot, whose numbers are not observations."""
        found = []
        for position in reversed(range(max(len(self.rows) - 8, 0), len(self.rows))):
            label = next(cell for cell in self.rows[position] if cell != "")
            if isinstance(label, str) and _SUMMARY.fullmatch(label):
                found.append(position)
        # A label that the data use too, such as "max", is no summary.
        earlier = {
            _key(cell)
            for row in self.rows[: min(found, default=0)][:50]
            for cell in row
        }
        return [
            k
            for k in found
            if not any(
                _key(c) in earlier
                for c in self.rows[k]
                if isinstance(c, str) and _SUMMARY.fullmatch(c)
            )
        ]
