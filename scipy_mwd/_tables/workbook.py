"""From one sheet of an .xlsx, .xls or .ods workbook to a grid."""

import io
import posixpath
import re
import zipfile
from collections import defaultdict
from collections.abc import Callable, Iterator
from contextlib import suppress
from dataclasses import dataclass, field
from datetime import timedelta
from functools import partial
from itertools import product
from typing import Any, TypeAlias
from xml.parsers import expat

from scipy_mwd._extras import require
from scipy_mwd._tables import files
from scipy_mwd._tables.cells import UNSAVED, Cell, is_value
from scipy_mwd._tables.grid import ExcelTable, Grid
from scipy_mwd._tables.layout import SAMPLED_ROWS, cell_at

# What the workbook library does not tell: a sheet's extent, its tables, and its cells with no
# value.
#
# It reads a formula that was never calculated, and an error such as #DIV/0!, as an empty
# cell, and it makes room for a whole sheet at once. So the XML is looked at first.

_RANGE = re.compile(r"(?<![!\w.$])\$?([A-Z]+)\$?(\d+):\$?([A-Z]+)\$?(\d+)")


@dataclass
class Survey:
    """What a sheet's XML says beyond its values. Cells are (row, column), from 0."""

    name: str
    # Text for cells that would seem empty.
    hidden: dict[tuple[int, int], str] = field(default_factory=dict)
    # As in `Grid`, for a format whose merged cells the library does not give.
    merged: list[tuple[int, int, int]] = field(default_factory=list)
    totals: dict[tuple[int, int], int] = field(default_factory=dict)
    tables: list[ExcelTable] = field(default_factory=list)
    filled: int = 0
    lowest: tuple[int, int] = (0, 0)
    rightmost: tuple[int, int] = (0, 0)

    def count(self, cell: tuple[int, int]) -> None:
        self.filled, self.lowest = self.filled + 1, max(self.lowest, cell)
        if cell[1] > self.rightmost[1]:
            self.rightmost = cell

    def check_extent(self) -> None:
        height, width = self.lowest[0] + 1, self.rightmost[1] + 1
        if height * width - 5 * self.filled > files.MAX_EMPTY_CELLS:
            far = " and ".join(
                dict.fromkeys(map(_reference, (self.lowest, self.rightmost)))
            )
            raise files.TooLarge(
                f"The sheet {self.name!r} is too large: it reaches as far as {far}, with "
                f"over {files.MAX_EMPTY_CELLS:,} cells empty or repeated. Clear any "
                "stray cell there."
            )
        files.check_extent(height - 1, width)


def _events(content: bytes) -> Iterator[tuple[str, str, dict[str, str]]]:
    """Give ("start", name, attributes), ("end", name, {}) and ("text", text, {})."""
    parser = expat.ParserCreate()
    pending: list[tuple[str, str, dict[str, str]]] = []

    def start(name: str, attributes: dict[str, str]) -> None:
        local = {key.rpartition(":")[2]: value for key, value in attributes.items()}
        pending.append(("start", name.rpartition(":")[2], local))

    def refuse(*_: object) -> None:
        raise ValueError(
            "The workbook declares XML entities, which no spreadsheet does."
        )

    parser.StartElementHandler, parser.EntityDeclHandler = start, refuse
    parser.EndElementHandler = lambda name: pending.append(
        ("end", name.rpartition(":")[2], {})
    )
    parser.CharacterDataHandler = lambda text: pending.append(("text", text, {}))
    for first in range(0, len(content), 2**16):
        parser.Parse(content[first : first + 2**16], first + 2**16 >= len(content))
        yield from pending
        pending.clear()


def _place(reference: str) -> tuple[int, int]:
    letters, column = reference.rstrip("0123456789"), 0
    for letter in letters.upper():
        column = 26 * column + ord(letter) - ord("A") + 1
    return int(reference[len(letters) :]) - 1, column - 1


def _reference(cell: tuple[int, int]) -> str:
    letters, column = "", cell[1] + 1
    while column:
        column, letter = divmod(column - 1, 26)
        letters = chr(ord("A") + letter) + letters
    return f"{letters}{cell[0] + 1}"


def _summed_to(formula: str, row: int, column: int) -> int:
    """Give the number of the last of several other rows of its own column over which a
    formula ranges; 0 if it does not."""
    ranges = (
        (_place(m[1] + m[2]), _place(m[3] + m[4])) for m in _RANGE.finditer(formula)
    )
    return max(
        (
            bottom + 1
            for (top, left), (bottom, right) in ranges
            if top < bottom and left <= column <= right and not top <= row <= bottom
        ),
        default=0,
    )


def _excel_table(attributes: dict[str, str]) -> ExcelTable:
    corners = attributes["ref"].replace("$", "").split(":")
    (top, left), (bottom, right) = _place(corners[0]), _place(corners[-1])
    last = bottom + 1 - int(attributes.get("totalsRowCount", 0))
    # A table with no row of names of its own lies under the sheet's.
    header = top + int(attributes.get("headerRowCount", 1))
    return ExcelTable(range(left, right + 1), header, last, bottom + 1)


def _survey_xlsx_sheet(name: str, content: bytes, *, is_stale: bool) -> Survey:
    """`is_stale` says that the workbook asks to be calculated when it is opened."""
    survey, row, column = Survey(name), -1, -1
    kind, inside, formula, shared, value = "", "", None, None, None
    shared_totals: dict[str | None, int] = {}
    results: dict[int, dict[int, str | None]] = defaultdict(dict)
    for event, name, attributes in _events(content):
        if event == "start":
            inside = name
            if name == "row":
                row, column = int(attributes.get("r", row + 2)) - 1, -1
            elif name == "c":
                row, column = (
                    _place(attributes["r"]) if "r" in attributes else (row, column + 1)
                )
                kind, formula, value = attributes.get("t", "n"), None, None
            elif name == "f":
                formula, shared = "", attributes.get("si")
            # A formula whose result is text may have saved an empty one.
            value = "" if name == "is" or (name == "v" and kind == "str") else value
        elif event == "text" and inside == "v":
            value = (value or "") + name
        elif event == "text" and inside == "f":
            formula = (formula or "") + name
        elif event == "end":
            inside = ""
            if name != "c" or (formula is None and value is None):
                continue
            survey.count((row, column))
            if value is None or kind == "e":
                survey.hidden[row, column] = value or UNSAVED
            if formula is not None:
                results[column][row] = value
                last = _summed_to(formula, row, column)
                if last := shared_totals.setdefault(shared, last) if shared else last:
                    survey.totals[column, row + 1] = last
    # Some writers save a 0 for every formula, and leave the rest to the spreadsheet.
    for column, values in results.items():
        if is_stale and set(values.values()) == {"0"}:
            survey.hidden |= {(row, column): UNSAVED for row in values}
    survey.check_extent()
    return survey


def _survey_ods(content: bytes) -> dict[str, Survey]:
    surveys, survey = {}, Survey("")
    row = column = repeats = 0
    untyped: list[tuple[int, int]] = []
    for event, name, attributes in _events(content):
        if (event, name) == ("end", "table-row"):
            row += repeats
        elif event != "start":
            continue
        elif name == "table":
            survey, row = Survey(attributes.get("name", "")), 0
            surveys[survey.name] = survey
        elif name == "p":
            # A formula that gave an empty text has no type either, but has a paragraph.
            survey.hidden |= dict.fromkeys(untyped, "")
        elif name == "table-row":
            column, repeats = 0, int(attributes.get("number-rows-repeated", 1))
        elif name in ("table-cell", "covered-table-cell"):
            across = int(attributes.get("number-columns-repeated", 1))
            kind, formula = attributes.get("value-type"), attributes.get("formula", "")
            if kind or formula:
                survey.count((row + repeats - 1, column + across - 1))
                survey.check_extent()
            cells = product(range(row, row + repeats), range(column, column + across))
            untyped = list(cells) if formula and not kind else []
            survey.hidden |= dict.fromkeys(untyped, UNSAVED)
            if kind == "error":
                survey.hidden |= dict.fromkeys(cells, "#ERROR")
            if last := _summed_to(re.sub(r"(?<=[\[:])\.", "", formula), row, column):
                survey.totals[column, row + 1] = last
            if (down := int(attributes.get("number-rows-spanned", 1))) > 1:
                survey.merged.append((column, row + 1, row + down))
            column += across
    return surveys


class Archive:
    """A zipped workbook, whose sheets are surveyed before they are read."""

    def __init__(self, archive: zipfile.ZipFile) -> None:
        # zipfile never gives more than an entry declares.
        if (
            size := sum(entry.file_size for entry in archive.infolist())
        ) > files.MAX_BYTES:
            raise files.too_large(f"the workbook unpacks to {size / 1e6:.0f} MB")
        self._archive = archive
        # The library reads all of an .ods as it opens it.
        self._is_ods = "content.xml" in archive.namelist()
        self._ods = _survey_ods(archive.read("content.xml")) if self._is_ods else {}

    def _part(self, name: str) -> bytes:
        """The names of an .xlsx's parts ignore case."""
        names = {known.lower(): known for known in self._archive.namelist()}
        return self._archive.read(names.get(name.lower(), name))

    def _elements(self, part: str, kind: str) -> list[dict[str, str]]:
        events = _events(self._part(part))
        return [attributes for *event, attributes in events if event == ["start", kind]]

    def _links(self, part: str, kind: str) -> dict[str, str]:
        """Give the parts of this kind that a part refers to, by their ids."""
        folder, name = posixpath.split(part)
        try:
            links = self._elements(
                posixpath.join(folder, "_rels", f"{name}.rels"), "Relationship"
            )
        except KeyError:
            return {}
        return {
            link["Id"]: posixpath.normpath(
                posixpath.join(folder, link["Target"])
            ).lstrip("/")
            for link in links
            if link["Type"].endswith(kind)
        }

    def survey(self, sheet: str) -> Survey:
        if self._is_ods:
            return self._ods[sheet]
        main = next(
            iter(self._links("", "/officeDocument").values()), "xl/workbook.xml"
        )
        targets = self._links(main, "")
        parts = {
            tab["name"]: targets[tab["id"]] for tab in self._elements(main, "sheet")
        }
        # The library undoes escapes such as _x000D_ in names too.
        plain = {
            re.sub(r"_x([0-9A-Fa-f]{4})_", lambda m: chr(int(m[1], 16)), k): v
            for k, v in parts.items()
        }
        path, settings = (plain | parts)[sheet], self._elements(main, "calcPr")
        is_stale = any(each.get("fullCalcOnLoad") in ("1", "true") for each in settings)
        survey = _survey_xlsx_sheet(sheet, self._part(path), is_stale=is_stale)
        for table in self._links(path, "/table").values():
            # The cells are whole without their table, so pass over one that makes no sense.
            with suppress(LookupError, ValueError, expat.ExpatError):
                survey.tables.append(_excel_table(self._elements(table, "table")[0]))
        return survey


_ZIP, _OLD_EXCEL = b"PK\x03\x04", b"\xd0\xcf\x11\xe0"

_ISO_DURATION = re.compile(
    r"P(?:(?P<days>\d+)D)?T(?P<hours>\d+)H(?P<minutes>\d+)M(?P<seconds>\d+(?:\.\d+)?)S"
)
Surveyor: TypeAlias = Callable[[str], Survey]


class _Choice(ValueError):
    """The workbook is sound, but the user must say which sheet."""


def is_workbook(content: bytes) -> bool:
    return content.startswith((_ZIP, _OLD_EXCEL))


def _cell(value: object) -> Cell:
    if isinstance(value, int | float) and not isinstance(value, bool):
        return float(value)
    # The library leaves an .ods duration of a day or more as it is stored.
    if isinstance(value, str) and (found := _ISO_DURATION.fullmatch(value)):
        value = timedelta(**{k: float(v or 0) for k, v in found.groupdict().items()})
    if isinstance(value, timedelta) and value >= timedelta(0):
        minutes, seconds = divmod(value.total_seconds(), 60)
        return f"{minutes // 60:.0f}:{minutes % 60:02.0f}:{seconds:09.6f}"
    return str(value)


def _survey_xls(content: bytes, name: str) -> Survey:
    """Find the cells with an error. This format keeps no trace of an uncalculated formula."""
    xlrd = require("xlrd", "excel")
    book = xlrd.open_workbook(
        file_contents=content, logfile=io.StringIO(), on_demand=True, ragged_rows=True
    )
    sheet, survey = book.sheet_by_name(name), Survey(name)
    for row in range(sheet.nrows):
        for column, cell in enumerate(sheet.row(row)):
            if cell.ctype != xlrd.XL_CELL_EMPTY:
                survey.count((row, column))
            if cell.ctype == xlrd.XL_CELL_ERROR:
                survey.hidden[row, column] = xlrd.error_text_from_code[cell.value]
    survey.check_extent()
    return survey


def _grid(book: Any, look_over: Surveyor, name: str) -> Grid:
    survey, sheet = look_over(name), book.get_sheet_by_name(name)
    rows = [list(map(_cell, row)) for row in sheet.to_python(skip_empty_area=False)]
    for (row, column), text in survey.hidden.items():
        rows += [[] for _ in range(row + 1 - len(rows))]
        rows[row] += [""] * (column + 1 - len(rows[row]))
        rows[row][column] = text
    ranges = sheet.merged_cell_ranges or ()
    merged = [(first[1], first[0] + 1, last[0] + 1) for first, last in ranges]
    merged_cells = [
        (column, top, bottom, cell_at(rows[top - 1], column))
        for column, top, bottom in survey.merged + merged
        if top <= len(rows)
    ]
    return Grid.of(rows, None)._replace(
        sheet=name,
        merged=merged_cells,
        totals=survey.totals,
        excel_tables=survey.tables,
    )


def _holds_numbers(grid: Grid) -> bool:
    return any(
        is_value(cell) or cell == UNSAVED
        for row in grid.rows(0, SAMPLED_ROWS)
        for cell in row
    )


def _chosen_grid(
    book: Any, look_over: Surveyor, wanted: str | None, notes: list[str]
) -> Grid:
    library = require("python_calamine", "excel")
    tabs = book.sheets_metadata
    sheets = [tab for tab in tabs if tab.typ == library.SheetTypeEnum.WorkSheet]
    names = [sheet.name for sheet in sheets]
    listed, remark = ", ".join(map(repr, names)), ""
    if wanted is None:
        visible = [
            tab.name
            for tab in sheets
            if tab.visible == library.SheetVisibleEnum.Visible
        ]
        grids = {name: _grid(book, look_over, name) for name in visible or names[:1]}
        filled = [name for name, grid in grids.items() if _holds_numbers(grid)]
        filled = filled or [name for name, grid in grids.items() if grid.columns][:1]
        if len(filled) > 1:
            raise _Choice(
                f"Several sheets hold numbers. Choose with --sheet: {listed}."
            )
        name = (filled or list(grids))[0]
    else:
        matches = [
            name
            for name in names
            if name.strip().casefold() == wanted.strip().casefold()
        ]
        if not matches and wanted.isdecimal() and 1 <= int(wanted) <= len(names):
            matches = [names[int(wanted) - 1]]
            if charts := [tab.name for tab in tabs].index(matches[0]) + 1 - int(wanted):
                tabs_were = (
                    "A chart tab was" if charts == 1 else f"{charts} chart tabs were"
                )
                remark = f" {tabs_were} not counted: only sheets of cells have numbers."
        if not matches:
            raise _Choice(f"There is no sheet {wanted!r}. --sheet can be {listed}.")
        name, grids = matches[0], {matches[0]: _grid(book, look_over, matches[0])}
    if len(tabs) > 1:
        notes.append(f"Read the sheet {name!r}.{remark}")
    return grids[name]


def from_workbook(content: bytes, sheet: str | None, notes: list[str]) -> Grid:
    library = require("python_calamine", "excel")
    try:
        look_over: Surveyor = partial(_survey_xls, content)
        if content.startswith(_ZIP):
            look_over = Archive(zipfile.ZipFile(io.BytesIO(content))).survey
        book = library.CalamineWorkbook.from_filelike(io.BytesIO(content))
        return _chosen_grid(book, look_over, sheet, notes)
    except (
        _Choice,
        files.TooLarge,
        ImportError,
        KeyboardInterrupt,
        SystemExit,
        MemoryError,
    ):
        raise
    # A damaged file can fail in any way, and a panic in the library is no Exception.
    except BaseException as error:
        raise ValueError(
            f"The input is not a readable .xlsx, .xls or .ods workbook ({error}). If "
            "it has a password, remove that; otherwise save it again, as .xlsx or CSV."
        ) from None
