"""Whatever stands around two columns, the reader gives those back, or an error."""

import csv
import io
import re
import tempfile
from pathlib import Path
from typing import NamedTuple

import openpyxl
from hypothesis import given
from hypothesis import strategies as st

from scipy_mwd._cli import arguments, calls

NAMES = ["strength", "stress"]
PHRASES = [
    "Sample 1",
    "lot 7; re-run",
    "a|b|c",
    "1, 2 and 3",
    '3" bar',
    '"',
    "two\nlines",
    "",
    "ok",
    "\n1",
    "1\t\t\n",
]
NOTES = st.one_of(
    st.sampled_from(PHRASES),
    st.text(' ,;|\t\n"ab12.', max_size=12),
    st.text(st.characters(exclude_categories=["Cs", "Cc", "Cn"]), max_size=8),
)
EXTRAS = st.sampled_from(
    [NOTES, st.dates(), st.integers(0, 999), st.sampled_from(PHRASES)]
)
VALUES = st.integers(1, 99_999).map(lambda hundredths: hundredths / 100)


class Sheet(NamedTuple):
    rows: list
    columns: list


@st.composite
def sheets(draw):
    count = draw(st.integers(3, 12))
    kinds = dict.fromkeys(NAMES, VALUES) | {
        name: draw(EXTRAS)
        for name in draw(
            st.sets(st.sampled_from(["note", "test day", "lot; no", "by, whom"])).map(
                sorted
            )
        )
    }
    columns = {
        name: draw(st.lists(kind, min_size=count, max_size=count))
        for name, kind in kinds.items()
    }
    order = draw(st.permutations(list(columns)))
    rows = zip(*(columns[name] for name in order), strict=True)
    return Sheet([order, *map(list, rows)], [columns[name] for name in NAMES])


DIALECTS = st.fixed_dictionaries(
    {
        "delimiter": st.sampled_from(",;\t|"),
        "quoting": st.sampled_from(
            [csv.QUOTE_MINIMAL, csv.QUOTE_ALL, csv.QUOTE_NONNUMERIC]
        ),
        "lineterminator": st.sampled_from(["\r\n", "\n"]),
    }
)


def as_text(rows, dialect, decimal="."):
    out = io.StringIO()
    csv.writer(out, **dialect).writerows(
        [
            str(c).replace(".", ",") if isinstance(c, float) and decimal == "," else c
            for c in row
        ]
        for row in rows
    )
    return out.getvalue()


def read(content):
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder, "table")
        path.write_bytes(content)
        flags = arguments.parser().parse_args(
            ["check", str(path), "--strength", "strength", "--stress", "stress"]
        )
        return [own.values.tolist() for own in calls.read_file(flags).measurements]


@given(
    sheets(),
    DIALECTS,
    st.sampled_from(".,"),
    st.sampled_from(["utf-8", "utf-8-sig", "utf-16"]),
)
def test_text_gives_the_two_columns(sheet, dialect, decimal, encoding):
    assert read(as_text(sheet.rows, dialect, decimal).encode(encoding)) == sheet.columns


@given(sheets())
def test_workbook_gives_the_two_columns(sheet):
    book, content = openpyxl.Workbook(), io.BytesIO()
    for row in sheet.rows:
        book.active.append(
            [re.sub("^=", "", c) if isinstance(c, str) else c for c in row]
        )
    book.save(content)
    assert read(content.getvalue()) == sheet.columns


@given(sheets(), DIALECTS, st.sampled_from(["cut", "quote", "short"]), st.data())
def test_damage_loses_no_row_in_silence(sheet, dialect, damage, data):
    lines = [as_text([row], dialect) for row in sheet.rows]
    k = data.draw(st.integers(1, len(lines) - 1))
    place, count = data.draw(st.integers(1, len(lines[k]) - 1)), len(lines) - 1
    if damage == "cut":
        lines, count = [*lines[:k], lines[k][:place]], k
        # What is left of the last row may be no more than empty cells.
        count -= not "".join(
            next(csv.reader([lines[k]], delimiter=dialect["delimiter"]))
        ).strip(" \t\n\u200b")
    elif damage == "quote":
        lines[k] = lines[k][: place - 1] + '"' + lines[k][place - 1 :]
    else:
        lines[k] = as_text([sheet.rows[k][: place % len(sheet.rows[k]) or 1]], dialect)
        count -= not "".join(
            map(str, sheet.rows[k][: place % len(sheet.rows[k]) or 1])
        ).strip()
    try:
        columns = read("".join(lines).encode())
    except ValueError:
        return
    assert len(columns[0]) >= count
    assert [own[: k - 1] for own in columns] == [own[: k - 1] for own in sheet.columns]
