"""What a review shows and what it leaves out: the text, the page in a browser, and the CSV."""

import csv
import io
import json
import re
import shutil
import subprocess
from html import unescape

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import stats
from support import Page, case, case_text

from scipy_mwd import analyze, analyze_margin, datasets
from scipy_mwd._cli.output import each_warning_once
from scipy_mwd._warnings import CandidateWarning, warn
from scipy_mwd.plots._intervals_panel import PartLimits, limits_figure

FIBRES = datasets.carbon_fibres()[0]
EACH = "--each", "part", "--strength", "x", "--known-stress", 200, "--require", 0.999
KNOWN = "--strength-family", "weibull(cov=0.07)"
CHROMIUM = shutil.which("chromium") or shutil.which("chromium-browser")
# Lists the numbers that lie on two lines.
FIND_WRAPPED = r"""<script>
const walker = document.createTreeWalker(document.body, NodeFilter.SHOW_TEXT), found = [];
while (walker.nextNode()) {
  const node = walker.currentNode, range = document.createRange();
  if (node.parentNode.tagName == "SCRIPT") continue;
  for (const match of node.data.matchAll(/\b(1 - )?\d+\.\d+(e-\d+)?/g)) {
    range.setStart(node, match.index);
    range.setEnd(node, match.index + match[0].length);
    found.push([match[0], new Set([...range.getClientRects()].map(r => r.top)).size]);
  }
}
document.title = JSON.stringify(found);
</script>"""


def words(text):
    return " ".join(str(text).split())


def sheet(labels, size=3):
    values = np.random.default_rng(1).weibull(18, (len(labels), size)) * 400
    text = io.StringIO()
    csv.writer(text).writerows(
        [["part", "x", "lab"]]
        + [
            [a, f"{x:.1f}", "north"]
            for a, own in zip(labels, values, strict=True)
            for x in own
        ]
    )
    return text.getvalue()


def test_an_estimate_far_beyond_the_data_is_only_in_the_details():
    report = analyze(
        FIBRES, stress=0.01, weibull=True, require=0.999, assumptions=False
    )
    estimate = f"{report.answer.estimate['failure_probability']:.2e}"
    assert report.answer.estimate["failure_probability"] < 1e-12
    assert estimate in report.summary(details=True)
    assert estimate[-4:] not in report.summary() + str(
        report.plan([70], n_replicates=20)
    )


def test_one_warning_covers_all_that_lie_beyond_the_data():
    report = analyze_margin(
        FIBRES, weibull=True, quantiles=[0.1, 1e-4, 1e-5], n_resamples=0
    )
    text = words(report)
    assert text.count("[extrapolation]") == 1
    assert "B0.01, B0.001 lie far beyond" in text
    assert re.findall(r"^(B[\d.]+)  ", str(report), re.MULTILINE) == ["B10"]


def test_a_warning_that_the_report_has_is_not_said_again(capsys):
    with each_warning_once() as shown:
        for text in ("in the report", "only here", "only here"):
            warn(text, CandidateWarning)
        shown.append("This is in the\nreport.")
    assert capsys.readouterr().err == "scipy-mwd: warning: only here\n"


def test_a_row_that_is_no_better_buys_nothing():
    x, y = case("review")
    report = analyze(
        x, y, paired=False, applications=20, require=0.999, confidence_level=0.9
    )
    bounds = [row.bound for row in report.assumptions]
    assert bounds[1] < bounds[2] > bounds[3]
    text = words(report)
    assert "Row 4 buys nothing" in text
    assert "Row 3 buys" not in text
    assert "For row 3" in text
    assert "For row 4" not in text


def test_a_textbook_family_goes_by_its_own_parameters():
    x = 1e7 * FIBRES
    report = analyze_margin(x, weibull=True, n_resamples=0, confidence_level=0.8)
    shape, _, scale = stats.weibull_min.fit(FIBRES, floc=0)
    for text in (words(report), Page(report.to_html()).text):
        assert re.search(rf"shape ?scale.*{shape:.3f}"[:-1], text)
        assert f"{1e7 * scale:.4e}" in text
        assert not re.search(r"\de-\d\d|characteristic life", text)
    pair = analyze(x, stress=1e7, weibull=True).summary(details=True)
    assert not re.search(r"\de-\d\d", pair)
    assert "80% band" in report.plot().axes[0].get_legend_handles_labels()[1]


def test_under_a_verdict_the_papers_methods_and_the_profile_are_details():
    report = analyze(
        *datasets.fox(), require=0.9, methods="mle", n_resamples=0, assumptions=False
    )
    for details in (False, True):
        page = report.to_html(details=details)
        assert (
            "which assume a Clayton" in words(report.summary(details=details))
        ) == details
        assert ("which assume a Clayton" in page) == details
        assert page.count("<img") == 1 + details


def test_each_outcome_has_its_own_colour():
    parts = [PartLimits(o, [2, 1, 3], o) for o in ("met", "not shown", "not met")]
    lines = limits_figure(parts, "index", 2.0).axes[0].lines
    assert len({line.get_color() for line in lines[:6:2]}) == 3


def test_the_page_of_parts_says_what_was_read_and_leads_with_the_bound(run, tmp_path):
    _, out, _ = run(sheet("AB"), *EACH, *KNOWN, "--report", tmp_path / "parts.html")
    page = Page((tmp_path / "parts.html").read_text("utf-8")).text
    for text in (words(out), page):
        assert "Read 'x' from rows 2-7 (6); 'part' as --each. Not used: 'lab'." in text
        assert re.search("part ?index at least ?1 - R at most ?verdict", text)
    alone = run(sheet("AB"), *EACH[2:], *KNOWN, "--where", "part=B")[1]
    index, failure = re.search(r"^B +(\S+) +(\S+)", out, re.MULTILINE).groups()
    assert f"(reliability index {index}), so 1 - R is at most {failure}." in words(
        alone
    )


def test_the_statuses_of_all_parts_are_added_up(run):
    rows = "".join(
        f"{p},{300 + k},{'ok' if k % 3 else 'broke'}\n" for p in "AB" for k in range(6)
    )
    out = run(f"part,x,end\n{rows}", *EACH, *KNOWN, "--failed", "end=broke")[1]
    assert "'broke' (4) meant failed; 'ok' (8) meant still running" in words(out)


def test_rows_for_a_spreadsheet_hold_no_formula(run, tmp_path):
    labels = ["=1+1", "+a", "-b", "@c", "d;=e", "Träger"]
    path = tmp_path / "parts.csv"
    out = run(sheet(labels), *EACH, *KNOWN, "--report", path, "--json")[1]
    assert path.read_bytes().startswith(b"\xef\xbb\xbflabel,")
    rows = list(csv.DictReader(io.StringIO(path.read_text("utf-8-sig"))))
    assert [row["label"] for row in rows] == [
        "'=1+1",
        "'+a",
        "'-b",
        "'@c",
        "d;'=e",
        "Träger",
    ]
    for row, stored in zip(rows, json.loads(out)["each"], strict=True):
        assert_allclose(float(row["low"]), stored["verdict"]["bound"], rtol=1e-15)
        assert row["outcome"] == stored["verdict"]["outcome"]
        assert "Weibull with a coefficient of variation of 7%" in row["provided_that"]


def test_one_analysis_is_one_row(run, tmp_path):
    path, flags = (
        tmp_path / "row.csv",
        ("--strength", "yield", "--known-stress", 200, *KNOWN),
    )
    assert run(case_text("three_specimens"), *flags, "--report", path)[0] == 0
    assert len(path.read_text("utf-8-sig").splitlines()) == 2
    status, _, err = run(
        case_text("three_specimens"), *flags, "--report", path, "--title", "A"
    )
    assert (status, "FILE.html" in err) == (1, True)


@pytest.mark.skipif(CHROMIUM is None, reason="needs Chromium")
def test_no_number_wraps_in_a_browser(run, tmp_path):
    path = tmp_path / "page.html"
    flags = "--each", "part", "--column", "x", "--margins", "weibull(cov=0.07)"
    content = sheet(["bracket, left, revision C", "B"])
    run(content, *flags, "--quantiles", 0.1, 0.05, 0.01, "--report", path)
    far = analyze(FIBRES, stress=0.01, weibull=True).to_html()
    # Each width breaks the lines at other places. The page's own policy forbids scripts.
    assert "part, if the population is Weibull" in Page(path.read_text("utf-8")).text
    bodies = "".join(
        f'<div style="width: {width}px">{re.split("</?body>", page)[1]}</div>'
        for page in (path.read_text("utf-8"), far)
        for width in range(420, 700, 20)
    )
    style = re.search("<style>.*</style>", far, re.DOTALL)[0]
    path.write_text(
        f"<!DOCTYPE html><meta charset=utf-8>{style}{bodies}{FIND_WRAPPED}", "utf-8"
    )
    quiet = "--disable-background-networking", "--host-resolver-rules=MAP * ~NOTFOUND"
    words = "--headless", "--no-sandbox", f"--user-data-dir={tmp_path}", "--dump-dom"
    shown = subprocess.run(
        [CHROMIUM, *words, *quiet, path.as_uri()],
        capture_output=True,
        text=True,
        check=True,
        timeout=120,
    ).stdout
    found = json.loads(unescape(re.search("<title>(.*?)</title>", shown)[1]))
    assert len(found) > 300
    assert [number for number, lines in found if lines > 1] == []
