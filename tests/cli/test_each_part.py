"""`fit --each`: many parts in one table."""

import json

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from support import ROOT, Page

from scipy_mwd import analyze, analyze_margin

PATH = ROOT / "tests" / "cases" / "parts.csv"
PARTS, SHEET = PATH.read_text(), pd.read_csv(PATH)
ROLES = "--strength", "strength", "--stress", "load"


def lines(*parts):
    return SHEET[SHEET.part.isin(parts)].to_csv(index=False)


def test_pooled_parts_are_told_to_use_each(run):
    # By the column's name, or by the load that is constant within each label.
    for content in (PARTS, PARTS.replace("part", "no")):
        out = run(content, *ROLES, "--methods", "mle", "--resamples", 0)[1]
        assert f"(consider --each {content[: content.index(',')]})" in " ".join(
            out.split()
        )
        assert "--groups part" not in out


def test_each_part_is_its_own_analysis_in_the_files_order(run):
    content = SHEET.iloc[::-1].to_csv(index=False)
    status, out, _ = run(
        content, *ROLES, "--require", 0.999, "--each", "part", "--json"
    )
    failed, *others = json.loads(out)["each"]
    assert (status, failed["label"]) == (3, "P6")
    assert "too few distinct values" in failed["error"]
    assert [each["label"] for each in others] == ["P5", "P4", "P3", "P2", "P1"]
    for each in others:
        own = SHEET[SHEET.part == each["label"]]
        verdict = analyze(own.strength, stress=own.load.iloc[0], require=0.999).verdict
        assert each["verdict"]["outcome"] == verdict.outcome
        assert_allclose(each["verdict"]["factor"], verdict.factor, rtol=1e-6)


@pytest.mark.parametrize(
    ("parts", "flags", "status"),
    [
        (["P1", "P2"], ["--require", 0.99], 0),
        (["P1", "P5"], ["--require-index", 2.3], 3),
        (["P1", "P6"], ["--require", 0.99], 3),
        (["P1", "P6"], [], 1),
        (["P1", "P5"], [], 0),
    ],
)
def test_there_is_one_table_and_one_exit_status(run, parts, flags, status):
    found, out, _ = run(lines(*parts), *ROLES, "--each", "part", *flags)
    rows = [line.split() for line in out.splitlines() if line.startswith("P")]
    assert (found, [row[0] for row in rows]) == (status, parts)
    assert rows[0][-3:] == ["30", "=", "250"]
    assert out.startswith("ALL MET") == (status == 0 and bool(flags))


def test_the_printed_limits_are_rounded_outwards(run):
    out = run(lines("P5"), *ROLES, "--each", "part", "--level", 0.9)[1]
    (row,) = (line.split() for line in out.splitlines() if line.startswith("P5"))
    own = SHEET[SHEET.part == "P5"].strength
    low, high = analyze(own, stress=355, confidence_level=0.9).answer[
        "failure_probability"
    ]
    assert 1 <= float(row[2]) / high < 1.011 and 0.989 < float(row[3]) / low <= 1.000001


def test_a_bad_cell_stops_its_own_part_alone(run):
    content = lines("P1", "P2").replace("P1,396", "P1,broke", 1)
    status, out, _ = run(content, *ROLES, "--each", "part", "--json")
    first, second = json.loads(out)["each"]
    assert status == 1 and "broke" in first["error"] and second["answer"]


def test_workers_give_the_same_table(run):
    flags = *ROLES, "--each", "part", "--require", 0.99
    content = lines("P2", "P4", "P6")
    assert run(content, *flags, "--workers", 2) == run(content, *flags)


def test_one_margin_for_each_part(run):
    out = run(lines("P2", "P4"), "--column", "strength", "--each", "part")[1]
    row = analyze_margin(SHEET[SHEET.part == "P4"].strength, n_resamples=2).to_row()
    printed = list(map(float, out.splitlines()[4].split()[1:]))
    assert_allclose(
        printed, [row[k] for k in ("n", "B10", "B10_low", "B10_high")], 1e-4
    )


def test_loads_that_go_on_below_the_labels_are_those_of_every_part(run):
    sheet = (
        SHEET[SHEET.part.isin(["P2", "P4"])].reset_index(drop=True).reindex(range(40))
    )
    sheet["load"] = np.random.default_rng(1).gumbel(250, 10, 40).round(1)
    flags = *ROLES, "--unpaired", "--each", "part", "--resamples", 0, "--json"
    each = json.loads(run(sheet.to_csv(index=False), *flags)[1])["each"]
    assert [part["data"]["sizes"] for part in each] == [[18, 40], [12, 40]]


def test_labels_stay_text_on_the_page_and_in_the_plot(run, tmp_path):
    label, path = "<b>$x_$</b>", tmp_path / "parts.html"
    flags = "--each", "part", "--require", 0.99, "--title", "<i>Lot 7</i>"
    files = "--report", path, "--plot", tmp_path / "parts.svg"
    assert run(lines("P2", "P4").replace("P4", label), *ROLES, *flags, *files)[0] == 0
    page = Page(path.read_text("utf-8"))
    assert not page.tags & {"b", "i"} and len(page.links) == 1
    assert label in page.text and "<i>Lot 7</i>" in page.text
    assert "require=0.99" in page.record["Settings"]
    # Matplotlib notes each plain text in a comment, and cannot parse this one as mathematics.
    assert "$x_$" in (tmp_path / "parts.svg").read_text("utf-8")


@pytest.mark.parametrize(
    ("flags", "message"),
    [
        (["--each", "lot"], "no column 'lot'"),
        (["--each", "part", "--require", 0.9, "--plan"], "--plan is for one part"),
        (["--each", "part", "--require", 3.8], "goes in --require-index"),
        (["--title", "Bracket"], "needs --report"),
        (["--require", "nan"], "not a probability"),
    ],
)
def test_what_is_refused(run, flags, message):
    status, out, err = run(lines("P2"), *ROLES, *flags)
    assert (status, out) == (1, "") and message in err


def test_a_part_needs_no_bootstrap(run):
    """With two failures in four units, many resamples cannot be fitted."""
    rows = "".join(
        f"{p},{t}\n" for p in "ab" for t in ("9.59", "9.66+", "10.6+", "10.7")
    )
    flags = "--column t --each part --margins gumbel --seed"
    for seed in (1, 2):
        assert run(f"part,t\n{rows}", *flags.split(), seed)[0] == 0
