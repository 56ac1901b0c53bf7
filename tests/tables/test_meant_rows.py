"""Only the rows that are meant are read. Each kind of file is tried twice, in other words."""

import io
import json
import re
import shlex
import zipfile
from contextlib import redirect_stdout
from datetime import date, timedelta

import numpy as np
import openpyxl
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose
from openpyxl.worksheet.table import Table
from scipy import stats
from sound_tables import as_csv, read_table, read_text, sound_table
from support import ROOT, case, following, suggestions

from scipy_mwd import analyze, analyze_margin, clayton_mwd, mwd, stress_strength
from scipy_mwd._cli import arguments
from scipy_mwd._cli.output import FLAGS
from scipy_mwd.testing import check_data

CASES = ROOT / "tests" / "cases"
X = [61.2, 58.9, 66.4, 55.1, 63.8, 59.7, 70.3, 57.2, 64.9, 62.6]
Y = [44.1, 47.5, 41.9, 50.2, 45.8, 39.6, 48.4, 43.3, 46.7, 52.5]
STARTS = [date(2011 + k % 4, 1 + k, 13 + k) for k in range(10)]
LIVES = [2400 + 190 * k for k in range(10)]
LEVELS = [40, 45, 50, 45, 50, 55, 50, 45, 40, 45, 50, 45, 50, 55, 60, 55]
WENT_OFF = [*(np.diff(LEVELS) < 0), True]


def lines(*rows, mark=","):
    return "".join(mark.join(map(str, row)) + "\n" for row in rows)


def workbook(*rows, table=None):
    book, content = openpyxl.Workbook(), io.BytesIO()
    for row in rows:
        book.active.append(list(row))
    if table:
        book.active.add_table(Table(displayName="data", ref=table, totalsRowCount=1))
    book.save(content)
    return content.getvalue()


def numbered(*columns):
    return [(f"P-{k}", *row) for k, row in enumerate(zip(*columns, strict=True), 1)]


def weibull_b10(values, running=False):
    data = stats.CensoredData.right_censored(
        values, np.broadcast_to(running, len(values))
    )
    return stats.weibull_min(
        *stats.weibull_min.fit(data, 5, floc=0, scale=max(values))
    ).ppf(0.1)


def probit_b10():
    levels, failed = np.array(LEVELS), np.array(WENT_OFF)
    data = stats.CensoredData(left=levels[failed], right=levels[~failed])
    return stats.norm(*stats.norm.fit(data, loc=50, scale=5)).ppf(0.1)


LAST_THREE = np.arange(10) > 6
SECOND = {
    "mixed_status.csv": as_csv({"km": X, "kaputt": ["1"] * 7 + ["0", "survived", "0"]}),
    "cens": as_csv({"km": X, "Censor": 1 * ~LAST_THREE}),
    "status_typo.csv": as_csv(
        {"km": X, "Befund": ["Rissbildung"] * 6 + ["Risbildung"] + ["heil"] * 3}
    ),
    "staircase.csv": as_csv(
        {"drop height": LEVELS, "outcome": np.where(WENT_OFF, "go", "no go")}
    ),
    "two_tables.xlsx": lines(
        ["Widerstand", "", "", "Last", ""],
        ["Nr", "kN", "", "Nr", "kN"],
        *([k, x, "", k, y] for k, (x, y) in enumerate(zip(X, Y, strict=True), 1)),
        mark=";",
    ),
    "footer_rows.csv": workbook(
        ["Nr", "Rm"], *enumerate(X, 1), [], ["Soll", 55], ["Grenze", 50]
    ),
    "two_row_header.csv": workbook(
        ["Stress", "Strength"], ["in service", "on the rig"], *zip(Y, X, strict=True)
    ),
    "table_total.xlsx": workbook(
        ["R", "S"], *zip(X, Y, strict=True), [63.5, 44], table="A1:B12"
    ),
    "year_first.csv": as_csv(
        {
            "in": [f"{day:%y-%m-%d}" for day in STARTS],
            "out": [
                f"{(day + timedelta(k)).replace(day=28):%y-%m-%d}"
                for day, k in zip(STARTS, LIVES, strict=True)
            ],
        }
    ),
    "timedeltas.csv": lines(
        ["no", "ran for"], *numbered([f'"{timedelta(hours=x)}"' for x in [*X, 20]])
    ),
    "coupons.csv": as_csv(
        {
            "lay-up": ["UD"] * 20 + ["QI"] * 10,
            "temp": [23, 80] * 10 + [23] * 10,
            "Ftu": [*np.ravel([X, Y], "F"), *Y],
        }
    ),
    "strength_batches.csv": as_csv(
        {"R": X, "S": [*Y[:8], "", ""], "storm": [*"aabbccdd", "", ""]}
    ),
    "review.csv": as_csv({"year": range(1, 11), "wind": [*Y[:7], "", "", ""], "R": X}),
    "peaks.rdb": lines(
        ["# gauge 7"],
        ["day", "flow", "code"],
        ["date", "real", "int2"],
        *zip(STARTS, X, [7] * 10, strict=True),
        mark="\t",
    ),
    "station.am": lines(
        ["<site>"],
        [4711, 12],
        ["<skip>"],
        [2013, 2013],
        ["<data>"],
        *zip(STARTS, X, Y, strict=True),
        ["<end>"],
        mark=";",
    ),
    "pull_export.csv": as_csv(
        {"rig": ["A"] * 10, "state": ["dry"] * 10, "F": X, "by": ["jk"] * 10}
    ),
    "preamble.csv": lines(
        ["Machine", "Z050"],
        ["Speed", 5],
        ["Preload", 0.2],
        ["Grip", 80],
        ["Piece", "Force"],
        *numbered(X),
        mark=";",
    ),
    "units_in_cells.csv": lines(
        ["strength", "stress"],
        *(
            (f"{x}kN".replace(".", ","), f"{y} kN".replace(".", ","))
            for x, y in zip(X, Y, strict=True)
        ),
        mark=";",
    ),
    "in_rows.csv": workbook(["piece", *range(1, 11)], ["R", *X], ["S", *Y]),
    "block_above.xlsx": lines(
        ["Loads"],
        ["year", "kN"],
        *enumerate(Y, 1990),
        [],
        ["Strengths"],
        ["piece", "Fmax"],
        *numbered(X),
    ),
}
DAYS = [
    ((s + timedelta(k)).replace(day=28) - s).days
    for s, k in zip(STARTS, LIVES, strict=True)
]
# For each kind and for its second: the flags, the rows of each sample, and B10 or the
# samples' sums.
RIGHT = {
    "mixed_status.csv": [
        ("--column hours --failed broke --weibull", ["2-13"], 115.2),
        ("--column km --failed kaputt --weibull", ["2-11"], weibull_b10(X, LAST_THREE)),
    ],
    "cens": [
        ("--column km --failed cens=1 --weibull", ["2-11"], weibull_b10(X, LAST_THREE)),
        (
            "--column km --failed Censor=1 --weibull",
            ["2-11"],
            weibull_b10(X, LAST_THREE),
        ),
    ],
    "status_typo.csv": [
        (
            "--column hours --failed result=Fracture --failed result=Fracture.",
            ["2-15"],
            None,
        ),
        (
            "--failed Befund=Rissbildung --failed Befund=Risbildung --weibull",
            ["2-11"],
            weibull_b10(X, LAST_THREE),
        ),
    ],
    "staircase.csv": [
        (
            "--column 1 --failed Result=Failure --margins normal --pass-fail",
            ["2-26"],
            287.49,
        ),
        ("--failed outcome=go --margins normal --pass-fail", ["2-17"], probit_b10()),
    ],
    "two_tables.xlsx": [
        (
            "--strength 'Strength MPa' --stress 'Load MPa' --unpaired",
            ["3-42", "3-10"],
            None,
        ),
        ("--strength 'Widerstand kN' --stress 'last kn'", ["3-12"] * 2, [X, Y]),
    ],
    "footer_rows.csv": [
        ("--rows 2-15", ["2-15"], None),
        ("--column Rm --rows 2-11", ["2-11"], [X]),
    ],
    "two_row_header.csv": [
        ("--strength Strength --stress Load", ["3-16"] * 2, None),
        ("", ["3-12"] * 2, [X, Y]),
    ],
    "table_total.xlsx": [("", ["2-21"] * 2, None), ("", ["2-11"] * 2, [X, Y])],
    "year_first.csv": [
        (
            "--column removed --since installed --weibull --date-order ymd",
            ["2-21"],
            1241.4,
        ),
        ("--column out --since in --date-order ymd", ["2-11"], [DAYS]),
    ],
    "timedeltas.csv": [
        ("", ["2-21"], [[20 * 4.454]]),
        ("", ["2-12"], [np.r_[X, 20] / 24]),
    ],
    "coupons.csv": [
        ("--where test=WT --where condition=RTD --column strength", ["20-37"], None),
        (
            "--where lay-up!=QI --where temp=23.0 --column Ftu",
            [",".join(map(str, range(2, 21, 2)))],
            [X],
        ),
    ],
    "strength_batches.csv": [
        ("--unpaired --strength-groups batch", ["2-29", "2-51"], None),
        (
            "--strength R --stress S --unpaired --stress-groups storm",
            ["2-11", "2-9"],
            [X, Y[:8]],
        ),
    ],
    "review.csv": [
        ("--column strength", ["2-29"], None),
        ("--column wind", ["2-8"], [Y[:7]]),
    ],
    "peaks.rdb": [
        ("--column peak_va", ["22-51"], None),
        ("--column flow", ["4-13"], [X]),
    ],
    "station.am": [
        (
            "--rows 11-19,21-38 --column 2 --margins gumbel --quantiles 0.99",
            ["11-19,21-38"],
            47.15,
        ),
        ("--column 2 --drop-missing", ["6-15"], [X]),
    ],
    "pull_export.csv": [
        ("--column 4 --drop-missing", ["3-14"], None),
        ("", ["2-11"], [X]),
    ],
    "preamble.csv": [
        ("--column strength", ["7-20"], None),
        ("--column force", ["6-15"], [X]),
    ],
    "units_in_cells.csv": [("", ["2-15"] * 2, None), ("", ["2-11"] * 2, [X, Y])],
    "in_rows.csv": [
        ("--strength strength --stress stress --transpose", ["2-15"] * 2, None),
        ("--strength R --stress S --transpose", ["2-11"] * 2, [X, Y]),
    ],
    "block_above.xlsx": [
        ("--column strength --header-row 4", ["5-24"], None),
        ("--column Fmax", ["16-25"], [X]),
    ],
}
# Flags with which a new user starts, and what the error or the caution must then say.
FIRST_TRIES = {
    "status_typo.csv": [
        ("--column hours --failed result=Fracture", "result=Fracture\\."),
        ("--failed Befund=Rissbildung --weibull", "Befund=Risbildung"),
    ],
    "staircase.csv": [
        ("--column 1 --failed Result=Failure --margins normal", "--pass-fail"),
        ("--failed outcome=go --margins normal", "--pass-fail"),
    ],
    "two_tables.xlsx": [
        ("--strength Strength --stress Load --unpaired", "'Strength MPa'"),
        ("--strength Widerstand --stress Last", "'Widerstand kN'"),
    ],
    "footer_rows.csv": [("", "--rows 2-15"), ("--column Rm", "--rows 2-11")],
    "year_first.csv": [
        (
            "--column removed --since installed --weibull",
            "January 2001 or 01 January 2014.*order ymd",
        ),
        ("--column out --since in", "--date-order ymd"),
    ],
    "strength_batches.csv": [
        ("--unpaired --groups batch", "--strength-groups batch"),
        ("--strength R --stress S --unpaired --groups storm", "--stress-groups storm"),
    ],
    "station.am": [("--column 2", "row 39"), ("--column 2", "row 16")],
    "in_rows.csv": [
        ("--strength strength --stress stress", "--transpose"),
        ("--strength R --stress S", "--transpose"),
    ],
}


def content(kind, second):
    if kind == "cens" and not second:
        return SECOND[kind].replace("Censor", "Cens")
    return SECOND[kind] if second else (CASES / kind).read_bytes()


@pytest.fixture
def fit(run):
    """Give the JSON report, or else the error."""

    def call(text, flags):
        try:
            status, out, err = run(
                text, *shlex.split(flags), "--resamples", 0, "--json"
            )
        except SystemExit:
            return "a mistake in the flags"
        return err.rpartition("error: ")[2] if status else json.loads(out)

    return call


def rows_read(report):
    return [sample["rows"] for sample in report["read"]["samples"]]


@pytest.mark.parametrize("second", [0, 1])
@pytest.mark.parametrize("kind", RIGHT)
def test_each_file_gives_its_result_with_no_caution_about_the_reading(
    fit, kind, second
):
    (flags, rows, expected), text = RIGHT[kind][second], content(kind, second)
    found = read_text(text, *shlex.split(flags))
    assert found.findings == ()
    report = fit(text, flags)
    assert rows_read(report) == rows
    if isinstance(expected, list):
        sums = [np.nansum(sample.values) for sample in found.measurements]
        assert_allclose(sums, list(map(np.sum, expected)), rtol=1e-4)
    elif expected:
        (quantile,) = report["answer"]["intervals"].values()
        assert quantile["estimate"] == pytest.approx(expected, rel=5e-4)


@pytest.mark.parametrize("second", [0, 1])
@pytest.mark.parametrize("kind", FIRST_TRIES)
def test_all_advice_leads_to_the_right_rows_or_to_an_error(fit, kind, second):
    (first, words), text = FIRST_TRIES[kind][second], content(kind, second)
    _, rows, expected = RIGHT[kind][second]
    if (kind, second) == ("station.am", 0):
        # Only the agency's own format tells that row 20 was rejected.
        rows, expected = ["11-38"], None
    pending, tried = {first}, set()
    while pending:
        outcome = fit(text, flags := pending.pop())
        if not isinstance(outcome, str):
            report = outcome
            outcome = " ".join(f["message"] for f in report["findings"] if f["remedy"])
            assert outcome or rows_read(report) == rows, flags
            # Whoever says that the days come first gets that reading.
            if not outcome and isinstance(expected, float) and "dmy" not in flags:
                found = report["answer"]["intervals"]["B10"]["estimate"]
                assert found == pytest.approx(expected, rel=5e-4), flags
        assert tried or re.search(words, outcome), outcome
        tried.add(frozenset(shlex.split(flags)))
        steps = (following(flags, advice) for advice in suggestions(outcome))
        pending |= {step for step in steps if frozenset(shlex.split(step)) not in tried}


def test_every_flag_that_a_message_can_offer_exists():
    sources = [path.read_text("utf-8") for path in (ROOT / "scipy_mwd").rglob("*.py")]
    words = set(
        re.findall(
            r"(?<![\w-])--[a-z][a-z-]*[a-z](?![\w{-])",
            " ".join([*sources, *FLAGS.values()]),
        )
    )
    with pytest.raises(SystemExit), redirect_stdout(io.StringIO()) as shown:
        arguments.parse(["fit", "--help"])
    assert words - set(re.findall(r"--[a-z-]+", shown.getvalue())) == {"--version"}
    spelled = set(re.findall(r"setting\(['\"](\w+)", " ".join(sources)))
    assert spelled <= {name if isinstance(name, str) else name[0] for name in FLAGS}


TWO_SAMPLES = np.array([X, [*Y[:8], np.nan, np.nan]])


@pytest.mark.parametrize(
    ("call", "advice", "followed"),
    [
        *(
            (
                lambda function=function: function(X, Y[:8]),
                "paired=False to analyze or stress_strength.fit",
                lambda: stress_strength.fit(X, Y[:8], paired=False).n == 18,
            )
            for function in (check_data, clayton_mwd.fit, analyze)
        ),
        (
            lambda: check_data(*TWO_SAMPLES),
            "paired=False to analyze or stress_strength.fit, with nan_policy='omit'",
            lambda: (
                analyze(
                    *TWO_SAMPLES, paired=False, nan_policy="omit", n_resamples=0
                ).best.n
                == 18
            ),
        ),
        (
            lambda: check_data([0, *X]),
            "upper= or scipy.stats.CensoredData in analyze_margin",
            lambda: (
                analyze_margin([0, *X], upper=[50, *X], n_resamples=0).best.n_censored
                == 1
            ),
        ),
        (
            lambda: analyze_margin([5, 6, 9], censored=[1, 1, 0]),
            "mwd.estimate(x, fb=1, flam=0)",
            lambda: (
                mwd.estimate([5, 6, 9], censored=[1, 1, 0], fb=1, flam=0).params.a
                == pytest.approx(1 / 20)
            ),
        ),
        (
            lambda: mwd.estimate(X, censored=LAST_THREE).bootstrap_ci(
                resampling="parametric"
            ),
            "resampling='pairs'",
            lambda: mwd.estimate(X, censored=LAST_THREE, flam=0).bootstrap_ci(
                9, resampling="pairs", rng=1
            ),
        ),
    ],
)
def test_the_librarys_advice_names_a_function_that_takes_it(call, advice, followed):
    with pytest.raises((ValueError, stats.FitError), match=re.escape(advice)):
        call()
    assert followed()


def test_a_column_named_like_an_argument_keeps_its_name(run):
    out = run(as_csv({"n_resamples=0": X}), "--resamples", 0)[1]
    assert "Read 'n_resamples=0'" in out


def test_the_sense_of_a_status_is_stated_beside_the_answer(run, fit):
    flags = "--column km --censored cens"
    second = " ".join(
        run(content("cens", 0), *flags.split(), "--resamples", 0)[1]
        .split("\n\n")[1]
        .split()
    )
    assert second == (
        "Read 'km' from rows 2-11 (10). In 'Cens', '0' (3) meant failed; '1' (7) meant still "
        "running (for the reverse, pass --failed Cens=1)."
    )
    read = fit(content("cens", 0), flags)["read"]
    assert (read["text"], read["samples"][0]["status"]["running"]) == (second, {"1": 7})


def test_what_lies_outside_the_table_is_named(fit):
    for kind, flags, outside in [
        ("preamble.csv", "--column strength", "2-4"),
        ("table_total.xlsx", "", "22"),
    ]:
        assert fit(content(kind, 0), flags)["read"]["outside"] == outside
    assert fit(content("two_row_header.csv", 0), "")["data"]["names"] == [
        "Strength Lab data",
        "Load Field data",
    ]


@pytest.mark.parametrize("between", [[], [[]], [[], ["Loads"]]])
@pytest.mark.parametrize("header", [["piece", "MPa"], ["year", "load"]])
@pytest.mark.parametrize("length", [10, 700])
def test_a_second_header_ends_the_table(between, header, length):
    values = np.resize(X, length) + np.arange(length) / 1000
    text = lines(
        ["piece", "MPa"],
        *numbered(values.round(3)),
        *between,
        header,
        *enumerate(Y, 1990),
    )
    for flags in ([], ["--drop-missing"]):
        found = read_text(text, "--column", "MPa", *flags)
        assert_allclose(found.measurements[0].values, values)
        assert [finding.code for finding in found.findings] == ["rows-outside"]


@pytest.mark.parametrize("row", [["P-11", "slipped"], ["P-11", ""]])
def test_a_damaged_row_after_a_gap_is_still_an_observation(row):
    text = lines(["piece", "MPa"], *numbered(X), [], row, ["P-12", 60.1])
    with pytest.raises(ValueError, match="row 13"):
        read_text(text, "--column", "MPa")


@given(st.integers(0, 999), st.data())
def test_empty_rows_within_a_table_change_nothing(seed, data):
    columns = sound_table(seed)
    rows = as_csv(columns).splitlines(keepends=True)
    for place in data.draw(st.lists(st.integers(1, len(rows) - 3), max_size=4)):
        rows.insert(place, "\n")
    plain = read_table(columns)
    name = plain.measurements[-1].name
    (found,) = read_text("".join(rows), "--column", name).measurements
    assert_allclose(found.values, plain.measurements[-1].values)


def test_the_basis_values_of_one_condition(fit):
    flags = f"{RIGHT['coupons.csv'][0][0]} --margins normal --basis"
    assert fit(content("coupons.csv", 0), flags)["basis"] == pytest.approx(
        {"B": 128.84, "A": 120.76}, abs=0.005
    )


def test_the_groups_of_one_sample_are_its_alone(run):
    flags = "--unpaired", "--strength-groups", "batch", "--weibull", "--json"
    stored = json.loads(run(content("strength_batches.csv", 0), *flags)[1])
    x, y = case("review")
    expected = analyze(
        x, y, paired=False, weibull=True, groups=(np.arange(28) // 4, None)
    )
    assert_allclose(stored["answer"]["intervals"]["R"]["low"], expected.answer["R"].low)


@pytest.mark.parametrize(
    ("text", "flags", "words"),
    [
        (
            lines(["a"], ["5 MPa"], ["6 MPa"], ["7 ksi"]),
            "",
            "row 4, column 'a' is in ksi",
        ),
        (lines(["a"], [5], [6], ["7 ksi"], [8]), "", "non-numeric: '7 ksi'"),
        (
            SECOND["coupons.csv"],
            "--where lay-up=XX",
            "has no 'XX'. It holds 'ud', 'qi'",
        ),
        (SECOND["coupons.csv"], "--where lay-up=QI --where temp=80", "No row meets"),
        (SECOND["coupons.csv"], "--where lay-up", "a mistake in the flags"),
        (SECOND["coupons.csv"], "--rows 9-3", "a mistake in the flags"),
        (SECOND["coupons.csv"], "--rows 90-", "hold no column of numbers"),
        (
            SECOND["coupons.csv"],
            "--column Ftu --pass-fail",
            "needs the column that says",
        ),
        (
            SECOND["coupons.csv"],
            "--column Ftu --stress-groups temp",
            "one of two separate",
        ),
        (
            lines(["a", "b"], *[["25/03/65", f"2{k}/03/99"] for k in range(5)]),
            "--since a --column b",
            "The cause may be the century",
        ),
    ],
    ids=range(10),
)
def test_true_causes(fit, text, flags, words):
    assert words in fit(text, flags)


@pytest.mark.parametrize(
    "time",
    [
        "12:00:00.000000000",
        "12:00:00.0000000Z",
        "12:00:00 UTC",
        "13:00:00.000000001+01:00",
    ],
)
def test_long_seconds_and_zones(time):
    table = {"start": ["2023-01-30"] * 3, "life": [f"2023-03-02 {time}"] * 3}
    assert_allclose(read_table(table, "--since", "start").measurements[0].values, 31.5)


def test_a_workbooks_main_part_may_lie_anywhere():
    old, moved = zipfile.ZipFile(io.BytesIO(SECOND["table_total.xlsx"])), io.BytesIO()
    with zipfile.ZipFile(moved, "w") as new:
        for name in old.namelist():
            part = (
                old.read(name)
                .replace(b"xl/", b"book/")
                .replace(b"workbook.xml", b"main.xml")
            )
            new.writestr(
                name.replace("xl/", "book/").replace("workbook.xml", "main.xml"), part
            )
    assert_allclose(
        [sample.values for sample in read_text(moved.getvalue()).measurements], [X, Y]
    )


@pytest.mark.parametrize(
    ("marks", "is_doubted"),
    [
        (np.where(np.array(X) > 64, "x", ""), True),
        (np.where(np.array(X) > 64, "B", "A"), True),
        (["yes", "no", "no", "yes", "no"] * 2, False),
        (["runout"] * 10, False),
        (["failed", "runout"] * 5, True),
    ],
)
def test_an_unused_label_is_doubted_only_if_it_may_be_a_status(marks, is_doubted):
    found = read_table({"life": X, "coated": marks})
    assert [finding.code for finding in found.findings] == [
        "unused-status"
    ] * is_doubted


def test_a_label_on_equal_values_may_be_a_status():
    found = read_table({"life": [*X, 60, 60, 60], "kind": ["a"] * 10 + ["b"] * 3})
    assert [finding.code for finding in found.findings] == ["unused-status"]


@pytest.mark.parametrize("form", ["%Y-%m-%d", "%B %d %Y"])
def test_an_empty_row_among_dates_changes_nothing(form):
    rows = [
        [f"{day:{form}}" for day in (start, start + timedelta(k))]
        for start, k in zip(STARTS, LIVES, strict=True)
    ]
    found = read_text(
        lines(["a", "b"], rows[0], [], *rows[1:]), "--since", "a", "--column", "b"
    )
    assert (found.measurements[0].values.tolist(), found.findings) == (LIVES, ())


def test_a_total_of_some_rows_is_doubted_by_its_label():
    text = lines(["piece", "MPa"], *numbered(X), ["Total", 63.55])
    assert [finding.code for finding in read_text(text).findings] == [
        "possible-summary"
    ]
    assert read_text(text, "--keep-rows", "12").findings == ()
