"""What the workbook library does not tell: a sheet's extent, and its cells with no value.

It reads a formula that was never calculated, and an error such as #DIV/0!, as an empty
cell, and it makes room for a whole sheet at once. So the XML is looked at first.
"""

import posixpath
import re
import zipfile
from collections.abc import Iterator
from typing import NamedTuple
from xml.parsers import expat

from scipy_mwd._tables import files

UNSAVED = "=(a formula with no saved value)"


class Survey(NamedTuple):
    # Text for cells that would seem empty, by (row, column) from 0.
    hidden: dict[tuple[int, int], str]
    # As in `Grid`, for a format whose merged cells the library does not give.
    merged: list[tuple[int, int, int]]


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


def _survey_xlsx_sheet(content: bytes) -> Survey:
    hidden, row, column, height, width = {}, -1, -1, 0, 0
    kind, inside, has_formula, value = "", "", False, None
    for event, name, attributes in _events(content):
        if event == "start":
            inside = name
            if name == "row":
                row, column = int(attributes.get("r", row + 2)) - 1, -1
            elif name == "c":
                row, column = (
                    _place(attributes["r"]) if "r" in attributes else (row, column + 1)
                )
                kind, has_formula, value = attributes.get("t", "n"), False, None
            has_formula |= name == "f"
            # A formula whose result is text may have saved an empty one.
            value = "" if name == "is" or (name == "v" and kind == "str") else value
        elif event == "text" and inside == "v":
            value = (value or "") + name
        elif event == "end":
            inside = ""
            if name == "c" and (has_formula or value is not None):
                height, width = max(height, row + 1), max(width, column + 1)
                if value is None or kind == "e":
                    hidden[row, column] = value or UNSAVED
    files.check_extent(height - 1, width)
    return Survey(hidden, [])


def _xlsx_parts(archive: zipfile.ZipFile) -> dict[str, str]:
    """Give the part that holds each sheet, by the sheet's name."""
    links = _events(archive.read("xl/_rels/workbook.xml.rels"))
    targets = {
        attributes["Id"]: attributes["Target"]
        for _, _, attributes in links
        if "Target" in attributes
    }
    return {
        attributes["name"]: posixpath.normpath(
            posixpath.join("xl", targets[attributes["id"]])
        ).lstrip("/")
        for event, name, attributes in _events(archive.read("xl/workbook.xml"))
        if (event, name) == ("start", "sheet")
    }


def _survey_ods(content: bytes) -> dict[str, Survey]:
    surveys, survey = {}, Survey({}, [])
    row = column = repeats = height = width = 0
    for event, name, attributes in _events(content):
        if (event, name) == ("end", "table-row"):
            row += repeats
        elif event != "start":
            continue
        elif name == "table":
            survey = surveys[attributes.get("name", "")] = Survey({}, [])
            row = height = width = 0
        elif name == "table-row":
            column, repeats = 0, int(attributes.get("number-rows-repeated", 1))
        elif name in ("table-cell", "covered-table-cell"):
            across = int(attributes.get("number-columns-repeated", 1))
            if "value-type" in attributes or "formula" in attributes:
                height, width = max(height, row + repeats), max(width, column + across)
                files.check_extent(height - 1, width)
            if attributes.get("value-type") == "error":
                survey.hidden[row, column] = "#ERROR"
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
        self._parts = {} if self._is_ods else _xlsx_parts(archive)

    def survey(self, sheet: str) -> Survey:
        if self._is_ods:
            return self._ods[sheet]
        # The library undoes escapes such as _x000D_ in names too.
        parts = {
            re.sub(r"_x([0-9A-Fa-f]{4})_", lambda m: chr(int(m[1], 16)), k): v
            for k, v in self._parts.items()
        }
        return _survey_xlsx_sheet(self._archive.read((parts | self._parts)[sheet]))
