"""Work out which delimiter separates the cells of a text file.

Each delimiter is tried under the CSV rules. One that gives a header and rows of equal width
is accepted outright. Only files that are damaged or have no header need a guess, and if two
delimiters remain possible, the user is asked.
"""

import csv
import io
from collections import Counter
from collections.abc import Iterator, Sequence
from contextlib import suppress
from itertools import islice, zip_longest
from typing import Any, NamedTuple

from scipy_mwd._tables.grid import key_of
from scipy_mwd._tables.layout import (
    SAMPLED_ROWS,
    Layout,
    cell_at,
    find_layout,
    has_names,
    with_dates_as_values,
)
from scipy_mwd._tables.numbers import Cell, clean, is_missing, is_value

DELIMITERS = ("\t", ";", "|", ",")
_NAMES = {"\t": "tab", ";": "semicolon", "|": "'|'", ",": "comma", " ": "space"}
_SAMPLED_CHARACTERS = 400_000


def reader(lines: Any, delimiter: str, *, strict: bool = False) -> Any:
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
