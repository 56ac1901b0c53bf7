"""From a text file or a workbook to rows of cells."""

import csv
import io
import re
import warnings
import zipfile
from collections.abc import Sequence
from itertools import islice
from typing import Any, NamedTuple, TypeAlias

from scipy_mwd._extras import require
from scipy_mwd._tables import files, numbers

Cell: TypeAlias = str | float

_DELIMITERS = ("\t", ";", "|", ",")
_SNIFFED_ROWS = 300
_MAX_CELLS = 10 * files.MAX_ROWS
_FULL_WIDTH = {code: code - 0xFEE0 for code in range(0xFF0B, 0xFF1A)}
_SEP_LINE = re.compile(r'\s*"?sep=(.)"?[,;\t ]*(?:\r\n|\r|\n)', re.IGNORECASE)


class Grid(NamedTuple):
    """Every row, empty ones too, so that row k + 1 is the one that a spreadsheet shows."""

    rows: list[list[Cell]]
    # None for a workbook, "" for a single column.
    delimiter: str | None


def _clean(cell: str) -> str:
    cell = cell.strip().strip("\u200b")
    if not cell.isascii() and numbers.is_number(narrow := cell.translate(_FULL_WIDTH)):
        return narrow
    # Spreadsheets mark numbers that are kept as text like this: '12, ="12".
    if cell[:1] in ("'", "=") and numbers.is_number(
        bare := cell.lstrip("'=").strip("\"'")
    ):
        return bare
    return cell


def _reader(text: str, delimiter: str) -> Any:
    lines = io.StringIO(text, newline="")
    return csv.reader(lines, delimiter=delimiter or "\0", skipinitialspace=True)


def _sniff(text: str, columns_wanted: int, decimal: str | None) -> str:
    """Pick the delimiter that turns the most cells into numbers."""
    text, scores, samples = text[:200_000], {}, {}
    for delimiter in (*_DELIMITERS, " ", ""):
        rows = ([_clean(cell) for cell in row] for row in _reader(text, delimiter))
        sample = samples[delimiter] = list(islice(filter(any, rows), _SNIFFED_ROWS))
        cells = [cell for row in sample for cell in row if cell]
        if not delimiter or 2 * sum(len(row) > 1 for row in sample) > len(sample):
            scores[delimiter] = sum(map(numbers.is_number, cells)) / max(len(cells), 1)
    # Commas and spaces also stand inside numbers, so the others go first.
    for group in ("\t;|", ","):
        if best := max(
            (d for d in group if scores.get(d)), key=scores.__getitem__, default=""
        ):
            break
    else:
        return " " if scores.get(" ") and scores[""] < 0.5 else ""
    if best != ",":
        return best
    split = [row for row in samples[","] if len(row) > 1]
    if scores.get(" ") and scores[","] < 0.5 and scores[" "] > scores[","]:
        return " "
    if (
        not all(numbers.is_number(row[0]) for row in samples[""] if "," in row[0])
        or scores[""] < 0.5
    ):
        return ","
    # Every row reads both as two whole numbers and as one with a comma in it.
    if columns_wanted > 1 or decimal == ".":
        return ","
    if decimal == "," or not numbers.is_number(samples[""][0][0]):
        return ""
    raise ValueError(
        f"{','.join(split[0])!r} could be two columns or one number with a decimal comma. "
        "Pass --delimiter comma for the first, or --decimal comma for the second."
    )


def from_text(
    text: str, delimiter: str | None, columns_wanted: int, decimal: str | None
) -> Grid:
    if max(text.count("\n"), text.count("\r")) > files.MAX_ROWS + 1:
        raise files.too_large(f"over {files.MAX_ROWS:,} rows")
    if sum(map(text.count, _DELIMITERS)) > _MAX_CELLS:
        raise files.too_large(f"over {_MAX_CELLS:,} cells")
    if declared := _SEP_LINE.match(text):
        delimiter, text = delimiter or declared[1], "\n" + text[declared.end() :]
    try:
        if delimiter is None:
            delimiter = _sniff(text, columns_wanted, decimal)
        reader = _reader(text, delimiter)
        rows: list[list[Cell]] = []
        for row in reader:
            rows.append(list(map(_clean, row)))
            # An unclosed quote swallows the rows after it, into one cell.
            if reader.line_num > len(rows):
                _check_quotes(row, len(rows), delimiter)
    except csv.Error as error:
        raise ValueError(
            f"The input is not a readable table ({error}). Check its quotes."
        ) from None
    return Grid(rows, delimiter)


def _check_quotes(row: list[str], number: int, delimiter: str) -> None:
    swallowed = (line for cell in row for line in cell.splitlines()[1:])
    for line in swallowed:
        cells = line.split(delimiter) if delimiter else [line]
        if len(cells) >= len(row) and any(
            numbers.is_number(cell.strip()) for cell in cells
        ):
            raise ValueError(
                f"Row {number} opens a quote that runs on into the rows below. Close it."
            )


def _workbook_cell(value: Any) -> Cell:
    if isinstance(value, int | float) and not isinstance(value, bool):
        return float(value)
    return "" if value is None else _clean(str(value))


def _sheet(book: Any, wanted: str | None, notes: list[str]) -> Any:
    sheets = book.worksheets
    listed = ", ".join(repr(sheet.title) for sheet in sheets)
    if wanted is not None:
        for sheet in sheets:
            if sheet.title.strip().casefold() == wanted.strip().casefold():
                return sheet
        if wanted.isdecimal() and 1 <= int(wanted) <= len(sheets):
            return sheets[int(wanted) - 1]
        raise ValueError(f"There is no sheet {wanted!r}. --sheet can be {listed}.")
    filled = [
        sheet
        for sheet in sheets
        if sheet.sheet_state == "visible"
        and any(
            numbers.is_number(_workbook_cell(value))
            for row in sheet.iter_rows(
                max_row=_SNIFFED_ROWS, max_col=200, values_only=True
            )
            for value in row
        )
    ]
    if len(filled) > 1:
        raise ValueError(f"Several sheets hold numbers. Choose with --sheet: {listed}.")
    chosen = (filled or sheets)[0]
    if len(sheets) > 1:
        notes.append(f"Read the sheet {chosen.title!r}.")
    return chosen


class _Refusal(Exception):
    """Carries our own message past the catch-all for damaged workbooks."""


def _sheet_rows(
    content: bytes, wanted: str | None, notes: list[str], openpyxl: Any
) -> list[list[Cell]]:
    with zipfile.ZipFile(io.BytesIO(content)) as archive:
        # zipfile never gives more than an entry declares.
        if (
            size := sum(entry.file_size for entry in archive.infolist())
        ) > files.MAX_BYTES:
            raise _Refusal(
                files.too_large(f"the workbook unpacks to {size / 1e6:.0f} MB")
            )
    book = openpyxl.load_workbook(io.BytesIO(content), read_only=True, data_only=True)
    try:
        sheet = _sheet(book, wanted, notes)
    except ValueError as error:
        raise _Refusal(error) from None
    # The size that a sheet declares can be wrong in either direction.
    sheet.reset_dimensions()
    rows, cells = [], 0
    for row in sheet.iter_rows(values_only=True):
        rows.append(list(map(_workbook_cell, row)))
        cells += len(row)
        if len(rows) > files.MAX_ROWS or cells > _MAX_CELLS:
            raise _Refusal(files.too_large("the sheet reaches too far"))
    return rows


def from_workbook(content: bytes, sheet: str | None, notes: list[str]) -> Grid:
    openpyxl = require("openpyxl", "excel")
    try:
        with warnings.catch_warnings():
            # These are about styles and extensions, which do not touch the values.
            warnings.filterwarnings("ignore", category=UserWarning, module="openpyxl")
            return Grid(_sheet_rows(content, sheet, notes, openpyxl), None)
    except _Refusal as refusal:
        raise ValueError(str(refusal)) from None
    except Exception as error:  # A damaged archive can fail in any way.
        raise ValueError(
            f"The input is not a readable .xlsx workbook ({error}). "
            "Save it again, as .xlsx or CSV."
        ) from None


class Format(NamedTuple):
    """What the user said about the file. None means: work it out."""

    sheet: str | None = None
    encoding: str | None = None
    delimiter: str | None = None
    decimal: str | None = None
    header_row: int | None = None


def read_grid(
    source: str, form: Format, names: Sequence[str], notes: list[str]
) -> Grid:
    content = files.read_bytes(source)
    if content.startswith(b"PK\x03\x04"):
        return from_workbook(content, form.sheet, notes)
    if content.startswith(b"\xd0\xcf\x11\xe0"):
        raise ValueError(
            "This is an old or encrypted Excel workbook. Save it as plain .xlsx or CSV."
        )
    if form.sheet is not None:
        raise ValueError("--sheet applies to .xlsx workbooks, and this is a text file.")
    text = files.decode(content, form.encoding, names, notes)
    return from_text(text, form.delimiter, len(names), form.decimal)
