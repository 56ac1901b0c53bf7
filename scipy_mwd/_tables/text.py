"""From the text of a file to a grid: its delimiter, and no row lost inside a pair of quotes."""

import csv
import io
import re
from collections import Counter
from collections.abc import Iterable, Iterator, Sequence
from contextlib import suppress
from itertools import chain, islice, zip_longest
from typing import Any, NamedTuple

from scipy_mwd._tables import files
from scipy_mwd._tables.cells import Cell, clean, is_missing, is_value
from scipy_mwd._tables.grid import Format, Grid, key_of
from scipy_mwd._tables.layout import (
    SAMPLED_ROWS,
    Layout,
    cell_at,
    find_layout,
    has_names,
    numeric_columns,
    with_dates_as_values,
)

# Work out which delimiter separates the cells of a text file.
#
# Each delimiter is tried under the CSV rules. One that gives a header and rows of equal width
# is accepted outright. Only files that are damaged or have no header need a guess, and if two
# delimiters remain possible, the user is asked.

DELIMITERS = ("\t", ";", "|", ",")
_NAMES = {"\t": "tab", ";": "semicolon", "|": "'|'", ",": "comma", " ": "space"}
_SAMPLED_CHARACTERS = 400_000


def reader(lines: Iterable[str], delimiter: str, *, strict: bool = False) -> Any:
    return csv.reader(
        lines, delimiter=delimiter or "\0", skipinitialspace=True, strict=strict
    )


class Reading(NamedTuple):
    """The first rows of a file, under one delimiter; "" leaves each line whole."""

    delimiter: str
    rows: list[list[Cell]]
    layout: Layout

    @property
    def body(self) -> list[list[Cell]]:
        return self.rows[self.layout.first :]

    @property
    def header(self) -> list[Cell]:
        return [] if self.layout.header is None else self.rows[self.layout.header]

    @property
    def width(self) -> int:
        return Counter(map(len, self.body)).most_common(1)[0][0]

    def values(self) -> list[Cell]:
        return [cell_at(row, k) for row in self.body for k in self.layout.numeric]

    def is_well_formed(self) -> bool:
        return {len(row) for row in self.body} == {len(self.header)}

    def purity(self) -> float:
        """Give the share of the rows in which every numeric column is sound."""
        width = max(self.width, len(self.header))
        sound = (
            not any(cell != "" for cell in row[width:])
            and any(is_value(cell_at(row, k)) for k in self.layout.numeric)
            and all(
                is_value(c) or is_missing(c)
                for c in (cell_at(row, k) for k in self.layout.numeric)
            )
            for row in self.body
        )
        return sum(sound) / len(self.body)

    def tears(self, other: "Reading") -> bool:
        """Tell whether this delimiter cuts through what the other reads as numbers."""
        return bool(self.delimiter) and any(
            self.delimiter in cell.rstrip(self.delimiter) and is_value(cell)
            for cell in other.values()
            if isinstance(cell, str)
        )


def _readings(
    text: str, names: Sequence[str], *, is_transposed: bool
) -> Iterator[Reading]:
    sample = text[:_SAMPLED_CHARACTERS]
    for delimiter in (*DELIMITERS, " ", ""):
        if delimiter not in sample:
            continue
        rows: list[list[Cell]] = []
        # A parsing error under one delimiter only shortens that trial reading.
        with suppress(csv.Error):
            every = (
                [clean(cell) for cell in row]
                for row in reader(io.StringIO(sample, newline=""), delimiter)
            )
            rows.extend(islice((row for row in every if any(row)), SAMPLED_ROWS))
        if len(text) > len(sample) and len(rows) < SAMPLED_ROWS:
            rows = rows[:-1]
        if delimiter == " ":
            rows = [row[:-1] if row[-1] == "" else row for row in rows]
        if is_transposed:
            rows = list(map(list, zip_longest(*rows, fillvalue="")))[:SAMPLED_ROWS]
        rows = with_dates_as_values(rows)
        layout = find_layout(rows, names) if rows else None
        if layout is None or layout.first == len(rows):
            continue
        reading = Reading(delimiter, rows, layout)
        if not delimiter or max(reading.width, len(reading.header)) > 1:
            yield reading


def _one_column_or_two(
    split: Reading, whole: Reading, names: Sequence[str], decimal: str | None
) -> str:
    """Decide a file whose every line is both two whole numbers and one with a comma."""
    if len(names) > 1 or decimal == ".":
        return ","
    title = str(cell_at(whole.header, 0))
    if decimal == "," or (title and "," not in title):
        return ""
    # "Strength, MPa" is one name, where the rows have no space after their commas.
    if title and ", " not in title:
        return ","
    if names and key_of(names[0]) == key_of(title):
        return ""
    raise ValueError(
        f"{','.join(map(str, split.body[0]))!r} could be two columns or one number "
        "with a decimal comma. Pass --delimiter comma for the first, or --decimal "
        "comma for the second."
    )


def _best(readings: list[Reading], measure: Any) -> list[Reading]:
    scores = list(map(measure, readings))
    return [
        reading
        for reading, score in zip(readings, scores, strict=True)
        if score == max(scores)
    ]


def find_delimiter(
    text: str, names: Sequence[str], decimal: str | None, *, is_transposed: bool = False
) -> str:
    # Samples in rows are tried as they stand, and failing that as they will be read.
    readings = list(_readings(text, names, is_transposed=False))
    if is_transposed and not readings:
        readings = list(_readings(text, names, is_transposed=True))
    if not readings:
        return ""
    by_mark = {reading.delimiter: reading for reading in readings}
    if "," in by_mark and "" in by_mark and by_mark[""].purity() > 0.5:
        lines = by_mark[""].values()
        if all(is_value(line) for line in lines if "," in str(line)):
            return _one_column_or_two(by_mark[","], by_mark[""], names, decimal)

    readings = _best(readings, lambda reading: has_names(reading.header, names))
    marked = [
        reading
        for reading in readings
        if reading.delimiter in DELIMITERS and reading.is_well_formed()
    ]
    # Spaces stand inside names, labels and numbers, so they count only after the others.
    readings = marked or readings
    readings = [
        reading
        for reading in readings
        if not any(reading.tears(other) and other.purity() > 0.5 for other in readings)
    ] or readings
    if not marked:
        readings = _best(readings, lambda reading: reading.purity() > 0.5)
        readings = _best(readings, lambda reading: reading.delimiter in DELIMITERS)
        readings = _best(
            readings, lambda reading: (reading.is_well_formed(), reading.purity())
        )
    if len(readings) > 1:
        listed = " or ".join(
            _NAMES.get(reading.delimiter, "none") for reading in readings
        )
        raise ValueError(
            "The file reads as a table with more than one delimiter. Pass "
            f"--delimiter with {listed}."
        )
    return readings[0].delimiter


_SEP_LINE = re.compile(r'\s*"?sep=(.)"?[,;\t ]*(?:\r\n|\r|\n)', re.IGNORECASE)
_LINE_END = re.compile(r"\r\n|\r|\n")
_BLOCK = 1_000_000
_RULE_MARKS = "-=_─"
_RULE = re.compile(rf"(?<![^\r\n])[{_RULE_MARKS}+|:;,\" \t]+(?![^\r\n])")
_HEADING_LINES = 50


def _blocks(text: str) -> Iterator[io.StringIO]:
    """Cut the text between lines, since StringIO quadruples what it holds."""
    start = 0
    while start < len(text):
        end = text.find("\n", start + _BLOCK) + 1 or len(text)
        yield io.StringIO(text[start:end], newline="")
        start = end


def _lines(text: str) -> Iterator[str]:
    return chain.from_iterable(_blocks(text))


def _opens_a_quote(number: int) -> ValueError:
    return ValueError(
        f"Row {number} opens a quote that runs on into the rows below. Close it; or, if it "
        'is a ditto or inch mark, remove it or write it as """".'
    )


def _quoted_records(
    text: str, delimiter: str, tall: dict[int, list[str]]
) -> Iterator[list[str]]:
    """Give each row, and put those that span several lines in `tall`, by their number."""
    lines: list[str] = []

    def remembered() -> Iterator[str]:
        for line in _lines(text):
            lines.append(line)
            yield line

    number = 0
    try:
        for number, row in enumerate(reader(remembered(), delimiter), 1):
            if len(lines) > 1:
                tall[number] = row
                # Only a quote that closes at the end of its cell was meant to span lines.
                if _is_malformed(lines, delimiter):
                    raise _opens_a_quote(number)
            lines.clear()
            yield row
    except csv.Error:
        if len(lines) > 1:
            raise _opens_a_quote(number + 1) from None
        raise


def _is_malformed(lines: list[str], delimiter: str) -> bool:
    # A space after a closing quote is harmless, though the rules forbid it.
    trimmed = [
        re.sub(rf'" +(?=[{re.escape(delimiter)}\r\n]|$)', '"', line) for line in lines
    ]
    try:
        list(reader(trimmed, delimiter, strict=True))
    except csv.Error:
        return True
    return False


def _swallows_a_row(row: list[str], delimiter: str, numeric: Sequence[int]) -> bool:
    """Tell whether a quoted cell has a line that would be an observation if the quotes were
    stray.
    """

    least = max(max(numeric, default=0) + 1, min(len(row), 2))

    def is_observation(line: list[str]) -> bool:
        cells = [clean(cell_at(line, column)) for column in numeric]
        is_sound = all(is_value(c) or is_missing(c) for c in cells)
        return is_sound and any(map(is_value, cells)) and len(line) >= least

    lines: list[list[str]] = [[]]
    for cell in row:
        first, *others = _LINE_END.split(
            f'"{cell}"' if _LINE_END.search(cell) else cell
        )
        pieces = [
            piece.split(delimiter) if delimiter and others else [piece]
            for piece in (first, *others)
        ]
        lines[-1] += pieces[0]
        lines += pieces[1:]
    # A label that is broken in two leaves its first line too short or too bare for a row.
    is_whole = len(lines[0]) > max(numeric, default=0) and any(
        is_value(clean(lines[0][column])) for column in numeric
    )
    return sum(map(is_observation, lines[1:])) > (0 if is_whole else 1)


def _with_spaced_names(text: str) -> str:
    """Where spaces part the cells, quote names such as 24 h that runs of spaces set apart."""
    *lines, rest = text.split("\n", _HEADING_LINES)
    widths = Counter(len(line.split()) for line in lines if line.strip())
    width = max(widths, key=widths.__getitem__, default=0)
    for k, line in enumerate(lines):
        names = re.split(" {2,}", line.strip())
        if 1 < width == len(names) < len(line.split()) and not re.search(
            '["\t;|,]', line
        ):
            lines[k] = " ".join(f'"{name}"' for name in names)
    return "\n".join([*lines, rest])


def _without_rules(text: str) -> str:
    """Empty the lines that only draw a rule. A lone --- may be a missing value, and stays."""
    if not any(mark * 3 in text for mark in _RULE_MARKS):
        return text

    def emptied(line: re.Match[str]) -> str:
        is_rule = sum(map(line[0].count, _RULE_MARKS)) > 4
        return "" if is_rule and any(m * 3 in line[0] for m in _RULE_MARKS) else line[0]

    return _RULE.sub(emptied, text)


def from_text(text: str, form: Format, names: Sequence[str]) -> Grid:
    files.check_extent(max(text.count("\n"), text.count("\r")) - 1, 1)
    files.check_extent(1, sum(map(text.count, DELIMITERS)))
    delimiter, text = form.delimiter, _without_rules(text)
    if declared := _SEP_LINE.match(text):
        delimiter, text = delimiter or declared[1], "\n" + text[declared.end() :]
    spaced = _with_spaced_names(text) if delimiter in (None, " ") else text
    if delimiter is None:
        delimiter = find_delimiter(
            spaced, names, form.decimal, is_transposed=form.transpose
        )
    text = spaced if delimiter == " " else text
    del spaced
    tall: dict[int, list[str]] = {}
    try:
        if '"' in text:
            grid = Grid.of(_quoted_records(text, delimiter, tall), delimiter)
        else:
            grid = Grid.of(reader(_lines(text), delimiter), delimiter)
    except csv.Error as error:
        raise ValueError(
            f"A cell has over {csv.field_size_limit():,} characters, which is the "
            "limit. Shorten it."
            if "field limit" in str(error)
            else f"The input is not a readable table ({error}). Check its quotes."
        ) from None
    numeric = numeric_columns(grid.rows(0, SAMPLED_ROWS)) if tall else []
    row_like = [
        k for k, row in tall.items() if _swallows_a_row(row, delimiter, numeric)
    ]
    for number in row_like:
        # Quotes that each fill a cell of their own are ditto marks.
        ends = {cell[0] + cell[-1] for cell in tall[number] if _LINE_END.search(cell)}
        if any(set(both) <= {delimiter, "\r", "\n"} for both in ends):
            raise _opens_a_quote(number)
    return grid._replace(row_like=row_like)
