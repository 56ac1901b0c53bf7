"""Rows that are no observations, and cells that hold no value."""

import io
import re
import zipfile

import numpy as np
import pytest
import xlwt
from numpy.testing import assert_allclose
from sound_tables import read_table, sound_table
from support import ROOT
from workbooks import ods, saved, xlsx

from scipy_mwd._cli import arguments, calls

CASES = ROOT / "tests" / "cases"
NAMED = ["--strength", "strength", "--stress", "stress"]
PAIRS = np.random.default_rng(3).normal([31, 22], [4, 3], (12, 2)).round(2)
HEADER = ["Probe", "strength", "stress"]
ROWS = [[f"P-{k}", *pair] for k, pair in enumerate(PAIRS.tolist())]


def labelled(label, values, digits=9):
    return [label, *np.round(values, digits).tolist()]


def rewritten(content, change, rename=str):
    changed = io.BytesIO()
    with (
        zipfile.ZipFile(io.BytesIO(content)) as old,
        zipfile.ZipFile(changed, "w") as new,
    ):
        for name in old.namelist():
            new.writestr(rename(name), change(old.read(name).decode()))
    return changed.getvalue()


def ods_with(rows, extra):
    end = "</table:table>"
    return rewritten(ods(rows), lambda part: part.replace(end, extra + end))


def ods_row(cell, repeats=1):
    return (
        f'<table:table-row table:number-rows-repeated="{repeats}"><table:table-cell/>'
        f'<table:table-cell table:number-columns-repeated="2" {cell}/></table:table-row>'
    )


def xls_with_errors():
    book = xlwt.Workbook()
    sheet = book.add_sheet("s")
    for r, row in enumerate([HEADER, *ROWS]):
        for c, cell in enumerate(row):
            sheet.write(r + (r > 4), c, cell)
    sheet.row(5).set_cell_error(1, "#DIV/0!")
    return saved(book)


@pytest.fixture
def read(tmp_path):
    def call(content, *flags):
        path = tmp_path / "book"
        path.write_bytes(
            (CASES / content).read_bytes() if isinstance(content, str) else content
        )
        chosen = calls.read_file(arguments.parse(["fit", str(path), *flags]))
        return np.transpose([sample.values for sample in chosen.measurements])

    return call


FORMULAS = [None, "=TRIMMEAN(B2:B13,0.2)", "=PERCENTILE(C$2:C$13,0.9)"]
BLOCKS = [
    *ROWS[:5],
    labelled("Zwischensumme", PAIRS[:5].sum(axis=0)),
    *ROWS[5:],
    labelled("Zwischensumme", PAIRS[5:].sum(axis=0)),
    labelled("Gesamt", PAIRS.sum(axis=0)),
]
FOOT = [
    labelled("Moyenne", PAIRS.mean(axis=0), 1),
    labelled("Écart type", PAIRS.std(axis=0, ddof=1), 2),
    labelled("Fractile", [24.4, 26.9]),
]
# The book, the rows that are summaries, and how many pairs are left.
SUMMARIES = {
    "autosum": ("autosum.xlsx", [17], 15),
    "subtotals": ("subtotals.xlsx", [9, 18], 15),
    "mean on top": ("mean_on_top.xlsx", [2], 15),
    "by formula": (xlsx([HEADER, *ROWS, FORMULAS]), [14], 12),
    "by formula, in an ods": (
        ods_with(
            [HEADER, *ROWS],
            ods_row(
                'table:formula="of:=MEDIAN([.B2:.C13])" '
                'office:value-type="float" office:value="25"'
            ),
        ),
        [14],
        12,
    ),
    "subtotals and a total": (xlsx([HEADER, *BLOCKS]), [7, 15, 16], 12),
    "rounded, on top": (xlsx([HEADER, FOOT[0], *ROWS]), [2], 12),
    "with an unknown one": (xlsx([HEADER, *ROWS, *FOOT]), [14, 15, 16], 12),
    "unlabelled": (xlsx([row[1:] for row in [HEADER, *ROWS, *FOOT[:2]]]), [14, 15], 12),
    "a range": (
        xlsx(
            [
                HEADER,
                *ROWS,
                labelled("lo", PAIRS.min(axis=0)),
                labelled("hi", PAIRS.max(axis=0)),
            ]
        ),
        [14, 15],
        12,
    ),
}


def test_summaries_below_a_gap_are_outside_the_table(read, capsys):
    assert_allclose(read("summary_rows.xlsx", *NAMED).sum(axis=0), [7270.1, 6532.5])
    assert "outside the table, in rows 18-21" in capsys.readouterr().err
    assert read("summary_rows.xlsx", *NAMED, "--drop-missing").shape == (15, 2)
    assert "warning" not in capsys.readouterr().err


@pytest.mark.parametrize("kind", SUMMARIES)
def test_summaries_are_named_and_can_be_skipped(read, kind):
    book, rows, n = SUMMARIES[kind]
    with pytest.raises(ValueError, match="--drop-missing") as error:
        read(book, *NAMED)
    assert re.findall(r"row (\d+) looks like a summary", str(error.value)) == list(
        map(str, rows)
    )
    pairs = read(book, *NAMED, "--drop-missing")
    assert pairs.shape == (n, 2)
    assert_allclose(
        pairs.sum(axis=0), PAIRS.sum(axis=0) if n == 12 else [7270.1, 6532.5]
    )


def test_a_value_near_the_mean_is_an_observation(read):
    near = labelled("P-12", (PAIRS + np.array([0.02, -0.01])).mean(axis=0), 2)
    assert len(read(xlsx([HEADER, *ROWS, near]), *NAMED)) == 13
    exact = labelled("P-12", PAIRS.mean(axis=0), 2)
    assert len(read(xlsx([HEADER, *ROWS, exact]), "--column", "strength")) == 13


def test_a_row_can_be_kept(read):
    assert len(read("autosum.xlsx", *NAMED, "--keep-rows", "17")) == 16


def test_each_separate_sample_has_its_own_total():
    x, y = PAIRS[:, 0], PAIRS[:7, 1]
    columns = {
        "strength": [*x, x.sum().round(2)],
        "stress": [*y, y.sum().round(2), *[""] * 5],
    }
    found = read_table(columns, "--unpaired", "--drop-missing").measurements
    assert [sample.values.tolist() for sample in found] == [x.tolist(), y.tolist()]


def test_subtotals_in_a_long_table():
    blocks = np.random.default_rng(0).normal(50, 5, (9, 300)).round(3)
    column = np.c_[blocks, blocks.sum(axis=1).round(3)].ravel()
    assert_allclose(
        read_table({"life": column}, "--drop-missing").measurements[0].values,
        blocks.ravel(),
    )


def test_a_match_that_may_be_an_accident_is_a_caution():
    found = read_table(
        {
            "life": [
                *PAIRS[:, 0].round(3) + 0.0001,
                (PAIRS[:, 0].mean() + 0.0001).round(4),
            ]
        }
    )
    assert [finding.code for finding in found.findings] == ["possible-summary"]


@pytest.mark.parametrize("seed", range(24))
def test_a_slice_of_the_sound_tables(seed):
    columns = sound_table(seed)
    (*_, last) = read_table(columns).measurements
    assert_allclose(last.values, np.array(columns[last.name], dtype=float))


ZEROS = [["life", "censored"], *([f"=2*{k}", 0] for k in range(1, 6))]
REFUSED = {
    "error_last": ("error_last.xls", NAMED, "row 16"),
    "an error among the rows": (xls_with_errors(), NAMED, "row 6.*#DIV/0!"),
    "unsaved_formulas": (
        "unsaved_formulas.ods",
        [],
        r"row \d+.*formulas with no saved value",
    ),
    "repeated unsaved formulas": (
        ods_with([HEADER, *ROWS], ods_row('table:formula="of:=1+1"', 2)),
        NAMED,
        "row 14, row 15 hold formulas with no saved value",
    ),
    "repeated errors": (
        ods_with([HEADER, *ROWS], ods_row('office:value-type="error"', 2)),
        NAMED,
        "row 14.*#ERROR.*row 15.*#ERROR",
    ),
    "placeholder_zeros": (
        "placeholder_zeros.xlsx",
        ["--column", "life", "--censored", "censored"],
        "save it again",
    ),
    "zeros for lives": (
        rewritten(xlsx(ZEROS), lambda part: re.sub("<v ?/>|<v></v>", "<v>0</v>", part)),
        ["--column", "life"],
        "save it again",
    ),
    "stray_cell": ("stray_cell.xlsx", [], "sheet 'Sheet'.*CQ1048576"),
    "a stray cell in an ods": (
        ods_with(
            [HEADER, *ROWS],
            '<table:table-row table:number-rows-repeated="90000"/><table:table-row>'
            '<table:table-cell table:number-columns-repeated="701"/>'
            '<table:table-cell office:value-type="float" office:value="1"/></table:table-row>',
        ),
        [],
        "sheet 'tests'.*ZZ90014",
    ),
}


@pytest.mark.parametrize("kind", REFUSED)
def test_cells_without_a_value_are_named(read, kind):
    book, flags, words = REFUSED[kind]
    with pytest.raises(ValueError, match=words):
        read(book, *flags)


def test_long_durations(read):
    hours = read("long_durations.ods")
    assert (len(hours), hours[0]) == (18, 55)
    extra = ods_row('office:value-type="time" office:time-value="PT120H30M00S"', 2)
    times = "".join(
        ods_row(f'office:value-type="time" office:time-value="PT0{k}H15M00S"')
        for k in (1, 2)
    )
    found = read(ods_with([HEADER], times + extra), "--column", "stress")
    assert_allclose(found.ravel(), [1.25, 2.25, 120.5, 120.5])


def test_the_names_of_parts_ignore_case(read):
    assert len(read("part_names.xlsx", *NAMED)) == 20
    book = rewritten(
        xlsx([HEADER, *ROWS]), str, lambda name: name.replace("sheet1", "SHEET1")
    )
    assert_allclose(read(book, *NAMED), PAIRS)


def test_percentages_as_text(read):
    assert_allclose(read("percent_text.xlsx", *NAMED).sum(axis=0), [727.01, 653.25])
    found = read_table(
        {"strength": [f"{x} %" for x in PAIRS[:, 0]], "stress": PAIRS[:, 1] / 100}
    )
    assert_allclose(found.measurements[0].values, PAIRS[:, 0])
    assert [finding.code for finding in found.findings] == ["units-differ"]
