"""Readings that could turn a verdict round: roles, units, filters and periods."""

import io
import json
import shlex
import zipfile

import numpy as np
import openpyxl
import pandas as pd
import pytest
import xlsxwriter
from numpy.testing import assert_allclose
from openpyxl.worksheet.table import Table
from scipy import stats
from sound_tables import read_text
from support import ROOT, flat, following

CASES = ROOT / "tests" / "cases"
VERDICT = "--unpaired --require 0.99 --level 0.9"


def text(name):
    return (CASES / name).read_text()


def read(content, flags):
    return read_text(content, *shlex.split(flags))


def codes(content, flags):
    return [finding.code for finding in read(content, flags).findings]


def values(selection):
    return [sample.values.tolist() for sample in selection.measurements]


def headed(header):
    return f"{header}\n" + text("load_resistance.csv").split("\n", 1)[1]


@pytest.mark.parametrize(
    "header",
    [
        "Load,Resistance",
        "demand,capacity",
        "applied (kN),allowed (kN)",
        "S,R",
        "S [kN],R [kN]",
        "stress,yield stress",
        "service load,breaking load",
        "required strength,strength",
        "wind,strength",
    ],
)
def test_the_usual_words_settle_the_roles(header):
    selection = read(headed(header), VERDICT)
    assert [sample.name for sample in selection.measurements] == header.split(",")[::-1]
    assert selection.findings == ()


@pytest.mark.parametrize("header", ["a,b", "load 1,load 2", "S,T"])
def test_roles_by_position_alone_are_a_caution_under_a_verdict(run, header, tmp_path):
    content, page = headed(header), tmp_path / "page.html"
    (finding,) = read(content, VERDICT).findings
    assert codes(content, "--unpaired") == []
    for advice, order in zip(finding.remedy.split(" or "), (1, -1), strict=True):
        again = read(content, f"{VERDICT} {advice}")
        assert [s.name for s in again.measurements] == header.split(",")[::order]
        assert again.findings == ()
    if header == "a,b":
        out = run(content, *VERDICT.split(), "--no-assumptions", "--report", page)[1]
        assert out.split("\n\n")[1].startswith("CAUTION: 'a' was taken as the strength")
        assert "only because it comes first" in page.read_text("utf-8")


def test_a_lone_column_whose_name_is_of_the_other_role():
    content, flags = "load\n301\n288\n315\n296\n", "--known-stress 200 --require 0.9"
    (finding,) = read(content, flags).findings
    assert (finding.code, codes(content, f"{flags} {finding.remedy}")) == (
        "roles-guessed",
        [],
    )
    assert codes(content, flags.replace("stress", "strength")) == []


def test_labels_that_end_with_one_sample_do_not_filter_the_other():
    sheet = pd.read_csv(CASES / "where_unpaired.csv")
    dry = sheet.strength[sheet.condition == "dry"].tolist()
    flags = "--strength strength --stress load --unpaired --where"
    for condition in ("condition=dry", "condition!=wet"):
        selection = read(text("where_unpaired.csv"), f"{flags} {condition}")
        assert (values(selection), selection.findings) == (
            [dry, sheet.load.tolist()],
            (),
        )
    # Here the labels are the loads', and the strengths are the longer sample.
    content = "fy,wind,site\n410,30,N\n395,44,S\n402,38,N\n388,35,N\n420,,\n399,,\n"
    found = read(content, "--strength fy --stress wind --unpaired --where site=N")
    assert values(found) == [[410, 395, 402, 388, 420, 399], [30, 38, 35]]


@pytest.mark.parametrize(
    ("content", "condition", "near", "rows"),
    [
        (text("misspelt_filter.csv"), "use!=invlaid", "invalid", 24),
        (
            "strength,air\n5,dry\n6,wet\n7,dry.\n8,dry\n9,wet\n",
            "air=dry",
            "dry.",
            3,
        ),
        (
            "strength,lab\n5,Leeds\n6,Leeds\n7,Leedss\n8,York\n",
            "lab=Leeds",
            "leedss",
            3,
        ),
        ("strength,lab\n5,A\n6,\n7,\n8,B\n9,B\n", "lab=A", "no label", 3),
    ],
)
def test_a_filter_that_nearly_matches(content, condition, near, rows):
    flags = f"--column strength --where {condition}"
    (finding,) = read(content, flags).findings
    assert near in finding.caution
    for followed in (following(flags, finding.remedy), f"{flags} {finding.remedy}"):
        again = read(content, followed)
        assert (len(values(again)[0]), again.findings) == (rows, ())


@pytest.mark.parametrize(
    ("labels", "value"),
    [
        ("valid invalid", "valid"),
        ("lot-11 lot-12", "lot-11"),
        ("grade_A grade_B", "grade_A"),
        ("RTD ETD", "RTD"),
        ("coated uncoated", "uncoated"),
        ("1.5 15", "15"),
    ],
)
def test_labels_that_are_meant_to_differ(labels, value):
    rows = (f"{5 + k},{label}\n" for k, label in enumerate(labels.split() * 3))
    assert codes("x,kind\n" + "".join(rows), f"--column x --where kind={value}") == []


def test_a_filter_that_leaves_nothing_out():
    assert codes(text("misspelt_filter.csv"), "--column 1 --where use!=void") == [
        "filter-missed"
    ]


def test_durations_have_one_unit_for_the_table(run):
    flags = "--strength mission --stress life --unpaired --require 0.9"
    assert run(text("two_durations.csv"), *flags.split(), "--no-assumptions")[
        1
    ].startswith("NOT MET")
    content = "repair,window\n5:00:00,1 days 06:00:00\n12:00:00,0 days 18:00:00\n"
    content += "6:00:00,2 days 00:00:00\n"
    found = read(content, "--strength window --stress repair")
    assert_allclose(values(found), np.array([[30, 18, 48], [5, 12, 6]]) / 24)
    assert found.findings == ()


def test_durations_beside_plain_numbers_need_their_unit():
    rows = "5:00:00,3\n12:00:00,4.5\n6:00:00,2\n"
    assert codes(f"life,mission\n{rows}", "--strength 1 --stress 2") == ["units-differ"]
    assert codes(f"life,mission (h)\n{rows}", "--strength 1 --stress 2") == []
    assert codes(f"life,x\n{rows}", "--strength 1 --known-stress 2 --require 0.9") == [
        "units-differ"
    ]


@pytest.mark.parametrize(
    ("header", "differ"),
    [
        ("fy (MPa),wind (km/h)", True),
        ("capacity [t/m²],snow [cm]", True),
        ("capacity (tonnes),load kN", True),
        ("fy (MPa),stress [N/mm2]", False),
        ("capacity (veh/h),peak (veh/h)", False),
    ],
)
def test_any_two_units_in_brackets(header, differ):
    assert codes(headed(header), "--strength 1 --stress 2") == ["units-differ"] * differ


@pytest.mark.parametrize("name", ["table_alt_text.xlsx", "one_cell_table.xlsx"])
def test_sound_workbooks_with_unusual_tables(name):
    expected = pd.read_excel(CASES / name, engine="calamine").iloc[:, 0].tolist()
    assert values(read((CASES / name).read_bytes(), "--column 1")) == [expected]
    assert len(expected) == 12


SAMPLE = [384.9, 400.8, 270.2, 217.6, 376.8, 420.0, 391.3]
TOTALS = [
    {"header": "id", "total_string": "Sum"},
    {"header": "s", "total_function": "sum"},
]


@pytest.mark.parametrize(
    "options",
    [
        {},
        {"autofilter": False},
        {"header_row": False},
        {"banded_rows": False, "banded_columns": True},
        {"first_column": True, "last_column": True},
        {"style": None},
        {"style": "Table Style Light 11", "name": "Strengths"},
        {"title": "Strengths", "description": "From the lab"},
        {"total_row": True, "columns": TOTALS},
        {
            "total_row": True,
            "columns": [TOTALS[0], TOTALS[1] | {"total_value": sum(SAMPLE)}],
        },
        {"total_row": True, "header_row": False, "columns": TOTALS},
        {"columns": [{"header": "id"}, {"header": "s"}, {"formula": "=2*[@s]"}]},
    ],
)
def test_each_option_of_xlsxwriters_tables(options):
    file = io.BytesIO()
    with xlsxwriter.Workbook(file) as book:
        sheet, has_header = book.add_worksheet(), options.get("header_row", True)
        columns = options.get("columns", [{"header": "id"}, {"header": "s"}])
        columns = [
            each | {"format": book.add_format({"bold": True})} for each in columns
        ]
        sheet.write_row(0, 0, ["id", "s"])
        last = len(SAMPLE) + options.get("total_row", 0)
        data = [[f"S{k}", value] for k, value in enumerate(SAMPLE)]
        table = options | {"columns": columns, "data": data}
        sheet.add_table(1 - has_header, 0, last, len(columns) - 1, table)
    selection = read(file.getvalue(), "--column s")
    assert (values(selection), selection.findings) == ([SAMPLE], ())


@pytest.mark.parametrize("damage", [None, b"<table", b'<table ref="?"/>'])
def test_openpyxls_table_and_one_that_cannot_be_parsed(damage):
    book, file, copy = openpyxl.Workbook(), io.BytesIO(), io.BytesIO()
    for cell in ["s", *SAMPLE]:
        book.active.append([cell])
    book.active.add_table(Table(displayName="T", ref="A1:A8"))
    book.save(file)
    with zipfile.ZipFile(file) as source, zipfile.ZipFile(copy, "w") as target:
        for name in source.namelist():
            target.writestr(
                name, damage if damage and "tables/" in name else source.read(name)
            )
    assert values(read(copy.getvalue(), "")) == [SAMPLE]


@pytest.mark.parametrize(
    "column", [["--column", "24 h"], ["--header-row", 1, "--column", 10]]
)
def test_runs_of_spaces_part_the_names(run, column):
    flags = "--margins", "gumbel", "--return-periods", 100, "--resamples", 0, "--json"
    content = text("rain_spaced_names.txt")
    (level,) = json.loads(run(content, *column, *flags)[1])["return_levels"]
    rain = np.loadtxt(content.splitlines()[1:])[:, -1]
    assert_allclose(
        level["estimate"], stats.gumbel_r.isf(0.01, *stats.gumbel_r.fit(rain))
    )


def test_a_header_wider_than_its_rows_is_never_laid_over_them():
    rows = "1 250.5 410.2\n2 262.0 398.8\n3 244.1 405.0\n"
    spaced = read(
        f"Test no   Peak load   Yield strength\n{rows}", "--column 'Yield strength'"
    )
    assert values(spaced) == [[410.2, 398.8, 405]]
    content = f"Test no Peak load Yield strength\n{rows}"
    with pytest.raises(ValueError, match="which name is whose") as refusal:
        read(content, "--column Peak")
    advice = str(refusal.value).partition("Or pass ")[2].partition(",")[0]
    assert values(read(content, f"{advice} --column 2")) == [[250.5, 262, 244.1]]


def by_year(per_year, form):
    flows = np.random.default_rng(1).gumbel(50, 9, 12 * per_year).round(1)
    rows = (
        form.format(1990 + k // per_year, 1 + k % per_year, v)
        for k, v in enumerate(flows)
    )
    return "\n".join(rows)


@pytest.mark.parametrize(
    ("content", "period"),
    [
        (text("monthly_peaks.csv"), 1200),
        ("year,quarter,peak_flow\n" + by_year(4, "{},Q{},{}"), 400),
        ("when,peak_flow\n" + by_year(6, "15/{1:02}/{0},{2}"), 600),
        ("date,peak_flow\n" + by_year(1, "{}-03-0{},{}"), None),
    ],
)
def test_return_periods_count_rows(content, period):
    flags = "--column peak_flow --return-periods 100"
    found = [
        f.remedy for f in read(content, flags).findings if f.code == "period-in-rows"
    ]
    assert found == [f"--return-periods {period}"] * bool(period)
    assert "period-in-rows" not in codes(content, following(flags, "".join(found)))


def test_the_return_level_of_minima_is_on_the_wrong_side(run):
    content, flags = text("low_flows.csv"), "--column 2 --weibull --resamples 0"
    (finding,) = read(content, f"{flags} --return-periods 10").findings
    out = run(content, *f"{flags} {finding.remedy} --json".split())[1]
    assert_allclose(
        json.loads(out)["answer"]["intervals"]["B10"]["estimate"], 1.918, 3e-4
    )
    for name, is_low in {
        "Lowest level": True,
        "flow": False,
        "rain in 15 min": False,
    }.items():
        renamed = content.replace("annual_min_7day_flow", name)
        assert (
            codes(renamed, "--column 2 --return-periods 50")
            == ["period-of-minima"] * is_low
        )


def test_a_one_sided_return_level_has_its_upper_bound_too(run):
    flags = "--margins", "gumbel", "--return-periods", 50, "--resamples", 2, "--json"
    content = "flow\n" + by_year(2, "{2}")
    (one,), (two,) = (
        json.loads(run(content, *flags, *level)[1])["return_levels"]
        for level in (["--one-sided"], ["--level", 0.9])
    )
    assert one == pytest.approx(two)
    assert "95% lower and upper bounds" in flat(
        run(content, *flags[:-1], "--one-sided")[1]
    )


@pytest.mark.parametrize(
    ("content", "flags"),
    [
        (
            text("transpose_wrapped.csv"),
            "--transpose --strength Strength --stress Load",
        ),
        ("life,\n12,31\n40,22\n18,57\n25,9\n", "--column life"),
    ],
)
def test_a_sample_that_was_wrapped(content, flags):
    assert codes(content, flags) == ["unnamed-values"]


@pytest.mark.parametrize("separator", [",", ";"])
def test_a_mean_at_the_end_of_a_row_is_named(separator):
    flags = "--transpose --column Strength"
    content = text("transpose_mean.csv").replace(",", separator)
    word = "Mean" if separator == "," else "Average"
    with pytest.raises(
        ValueError, match=f"column 14 looks like a summary \\('{word}'\\)"
    ):
        read(content.replace("Mean", word), flags)
    with pytest.raises(ValueError, match="running index, with 'Mean' at its end"):
        read(content, "--transpose")
    (found,) = values(read(content, f"{flags} --drop-missing"))
    assert (len(found), found[-1]) == (12, 531.5)


def test_labels_from_0_are_not_the_starts_of_intervals():
    flags = "--strength strength --known-stress 330"
    assert codes(text("batch_number.csv"), f"{flags} --groups batch") == []
    rows = (
        f"{k % 4},{v}\n"
        for k, v in enumerate(np.random.default_rng(2).normal(480, 9, 20).round(1))
    )
    assert codes("shift,strength\n" + "".join(rows), flags) == []
