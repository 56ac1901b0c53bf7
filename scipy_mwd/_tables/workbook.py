"""From one sheet of an .xlsx, .xls or .ods workbook to a grid."""

import io
import re
import zipfile
from collections.abc import Callable
from datetime import timedelta
from functools import partial
from typing import Any, TypeAlias

from scipy_mwd._extras import require
from scipy_mwd._tables import files
from scipy_mwd._tables.grid import Grid
from scipy_mwd._tables.layout import SAMPLED_ROWS, cell_at
from scipy_mwd._tables.numbers import Cell, is_value
from scipy_mwd._tables.sheet_xml import UNSAVED, Archive, Survey

_ZIP, _OLD_EXCEL = b"PK\x03\x04", b"\xd0\xcf\x11\xe0"

_ISO_DURATION = re.compile(
    r"P(?:(?P<days>\d+)D)?T(?P<hours>\d+)H(?P<minutes>\d+)M(?P<seconds>\d+(?:\.\d+)?)S"
)
Surveyor: TypeAlias = Callable[[str], Survey]


class _Choice(ValueError):
    """The workbook is sound, but the user must say which sheet."""


def is_workbook(content: bytes) -> bool:
    return content.startswith((_ZIP, _OLD_EXCEL))


def _cell(value: Any) -> Cell:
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
