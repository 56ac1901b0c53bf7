"""Files that a careless reader gets wrong in silence. Each stands for a kind."""

import json
import re
from datetime import date

import numpy as np
import pytest
from scipy import stats
from support import ROOT
from workbooks import ods, xls, xlsx

from scipy_mwd import mwd, stress_strength

CASES = ROOT / "tests" / "cases"
PAIR = ["--methods", "mle", "--resamples", "0", "--no-answer", "--json"]
QUICK = ["--resamples", "0", "--json"]
NAMED = ["--strength", "strength", "--stress", "stress"]
CLEAN = np.genfromtxt(CASES / "clean.csv", delimiter=",", names=True)
X, Y = CLEAN["strength"].tolist(), CLEAN["stress"].tolist()
LIFE = ["--column", "hours"]


@pytest.fixture
def case(run):
    return lambda name, *flags: run((CASES / name).read_bytes(), *flags)


def loaded(outcome):
    status, out, err = outcome
    assert status == 0, err
    return json.loads(out)


def r_of(outcome):
    return loaded(outcome)["fits"]["mle"]["R"]


def b10_of(outcome):
    return mwd(**loaded(outcome)["fits"]["mle"]["params"]).ppf(0.1)


@pytest.mark.parametrize(
    "name", ["clean.csv", "spaced_labels.csv", "two_line_note.csv"]
)
def test_read_as_clean(case, name):
    assert r_of(case(name, *PAIR)) == pytest.approx(0.92407, abs=5e-6)


@pytest.mark.parametrize(
    ("name", "flags", "message"),
    [
        ("open_quote.csv", [], "Row 10 opens a quote"),
        ("ditto_marks.tsv", [], r"Row \d+ opens a quote"),
        ("unsaved_formulas.xlsx", [], "formulas with no saved value"),
        ("durations.xlsx", [], "running index.*--column"),
        ("unequal_columns.csv", [], "--unpaired"),
        ("failed_yes.csv", [*LIFE, "--censored", "failed"], "--censored failed=no"),
        ("status_1_2.csv", [*LIFE, "--censored", "status"], "--censored status=1"),
    ],
)
def test_refused_with_safe_advice(case, name, flags, message):
    status, out, err = case(name, *flags, *QUICK)
    assert (status, out) == (1, "")
    assert re.search(message, err)
    assert "--drop-missing" not in err


def test_durations_are_hours(case):
    outcome = case("durations.xlsx", *LIFE, *QUICK)
    assert "as hours" in outcome[2]
    assert b10_of(outcome) == pytest.approx(mwd.estimate(X).dist.ppf(0.1), rel=1e-6)


def test_merged_cells_are_groups(case, run):
    flags = [
        "--groups",
        "batch",
        "--methods",
        "mle",
        "--no-answer",
        "--resamples",
        "20",
        "--seed",
        "1",
        "--json",
    ]
    plain = "".join(
        f"b{k // 3},{x},{y}\n" for k, (x, y) in enumerate(zip(X, Y, strict=True))
    )
    merged, expected = (
        case("merged_groups.xlsx", *flags),
        run("batch,strength,stress\n" + plain, *flags),
    )
    assert loaded(merged)["fits"] == loaded(expected)["fits"]


def test_chart_tab_is_named(case):
    assert re.search(
        r"Read the sheet '\w+'. A chart tab was not counted",
        case("chart_tab.xlsx", "--sheet", 2, *PAIR)[2],
    )


def test_unequal_columns_unpaired(case):
    outcome = case("unequal_columns.csv", "--unpaired", *QUICK)
    assert loaded(outcome)["model"]["R"] == pytest.approx(0.87167, abs=5e-6)
    assert re.search(
        r"12\b.*\b7\b",
        case("unequal_columns.csv", "--unpaired", "--resamples", 0)[1],
        re.S,
    )


@pytest.mark.parametrize(
    ("name", "flags", "advice"),
    [
        ("counts.csv", [*LIFE, "--censored", "state"], "--counts quantity"),
        ("state_unused.csv", [], "--censored state"),
    ],
)
def test_unused_columns_are_named(case, name, flags, advice):
    status, out, err = case(name, *flags, "--resamples", 0)
    assert status == 0
    assert advice in err
    assert "found nothing" not in out


@pytest.mark.parametrize(
    ("name", "flags", "b10"),
    [
        ("counts.csv", ["--censored", "state", "--counts", "quantity"], 645.1),
        ("failed_yes.csv", ["--censored", "failed=no"], 13.625),
        ("status_1_2.csv", ["--censored", "status=1"], 13.625),
    ],
)
def test_the_advice_gives_the_right_life(case, name, flags, b10):
    outcome = case(name, *LIFE, *flags, *QUICK)
    assert b10_of(outcome) == pytest.approx(b10, rel=1e-4)
    assert re.search(r"as \d+ failed and \d+ still running", outcome[2])


@pytest.mark.parametrize("mark", ["{}+", ">{}", "> {}"])
def test_marked_cells_are_censored(run, mark):
    running = np.array(X) > np.median(X) * 1.1
    cells = [mark.format(x) if on else x for x, on in zip(X, running, strict=True)]
    content = "strength,stress\n" + "".join(
        f"{x},{y}\n" for x, y in zip(cells, Y, strict=True)
    )
    margin = mwd.estimate(stats.CensoredData.right_censored(X, running))
    assert b10_of(run(content, "--column", "strength", *QUICK)) == pytest.approx(
        margin.dist.ppf(0.1)
    )
    pair = stress_strength.fit(X, Y, censored=(running, None))
    assert loaded(run(content, *QUICK, "--margins", "mwd"))["model"][
        "R"
    ] == pytest.approx(pair.reliability())


def test_a_known_stress(case):
    outcome = case(
        "clean.csv", "--strength", "strength", "--known-stress", "norm(20, 5)", *QUICK
    )
    fit = mwd.estimate(X)
    assert loaded(outcome)["model"]["R"] == pytest.approx(
        stats.norm(20, 5).expect(fit.dist.sf), rel=1e-6
    )


ROWS = [
    ["specimen", "tested", "strength", "stress"],
    *(
        [f"Sample {k}", date(2020, 1, k + 1), x, y]
        for k, (x, y) in enumerate(zip(X, Y, strict=True))
    ),
]


STRICT = [
    (
        "schemas.openxmlformats.org/spreadsheetml/2006",
        "purl.oclc.org/ooxml/spreadsheetml",
    ),
    (
        "schemas.openxmlformats.org/officeDocument/2006",
        "purl.oclc.org/ooxml/officeDocument",
    ),
]
BOOKS = {
    "xls": lambda: xls(ROWS),
    "ods": lambda: ods(ROWS),
    "strict": lambda: xlsx(ROWS, *STRICT),
    "escapes": lambda: xlsx(ROWS, (">strength<", ">strength_x000D_<")),
}


@pytest.mark.parametrize("kind", BOOKS)
def test_every_kind_of_workbook(run, kind):
    assert r_of(run(BOOKS[kind](), *NAMED, *PAIR)) == pytest.approx(0.92407, abs=5e-6)


def test_a_row_of_errors_is_not_empty(run):
    status, _, err = run(xlsx([*ROWS, [None, None, "#DIV/0!", "#VALUE!"]]), *PAIR)
    assert status == 1
    assert "row 14" in err


@pytest.mark.parametrize(
    ("gaps", "is_safe"), [([3, 7], True), ([10, 11], False), ([0, 4, 8], False)]
)
def test_dropping_is_offered_only_for_scattered_gaps(run, gaps, is_safe):
    lines = [
        f"lot {k % 4},{'' if k in gaps else x},{y}"
        for k, (x, y) in enumerate(zip(X, Y, strict=True))
    ]
    status, _, err = run("\n".join(["lot,strength,stress", *lines]), *PAIR)
    assert (status, "--drop-missing" in err) == (1, is_safe)


def test_one_short_column_among_others(run):
    content = (ROOT / "datasets" / "carbon_fibres.csv").read_text()
    assert loaded(run(content, "--column", "gauge_10mm", *QUICK))["data"]["n"] == 63
    assert loaded(run(content, "--column", 1, "--unpaired", *QUICK))["data"]["n"] == 63
    # Beside nothing but their numbers, the last rows may be units that are still running.
    numbered = "unit,hours\n" + "".join(
        f"{k},{x}\n" for k, x in enumerate([*X, "", ""])
    )
    status, _, err = run(numbered, *LIFE, *QUICK)
    assert (status, "--unpaired" in err, "--drop-missing" in err) == (1, True, False)


def test_a_status_without_a_value_is_not_the_end(run):
    content = (
        "hours,state\n5,failed\n9,failed\n14,failed\n20,failed\n,running\n,running\n"
    )
    status, _, err = run(content, *LIFE, "--censored", "state", "--unpaired", *QUICK)
    assert (status, "row 6" in err, "--drop-missing" in err) == (1, True, False)
