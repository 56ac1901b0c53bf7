"""A design review on the command line: the verdict, the exit status and the page."""

import hashlib
import json

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import stats
from support import ROOT, Page, case

from scipy_mwd import (
    NormalSample,
    __version__,
    analyze,
    analyze_margin,
    copulas,
    datasets,
    mwd,
    plots,
)
from scipy_mwd._cli import main

REVIEW = (ROOT / "tests" / "cases" / "review.csv").read_text()
X, Y = case("review")
NAMED = "--strength-family", "weibull", "--stress-family", "gumbel"
QUICK = "--unpaired", "--level", 0.9, "--resamples", 0, *NAMED
KNOWN = ["fit", "--known-strength", "norm(400,20)", "--known-stress", "330"]


@pytest.mark.parametrize(
    ("flags", "status", "start"),
    [
        (
            ("--require", 0.999),
            0,
            "MET, with a CAUTION, if the strength is Weibull and the load Gumbel. ",
        ),
        (("--require", 0.999, "--applications", 20), 3, "NOT SHOWN, even if "),
        (
            ("--require", 0.999, "--applications", 20, "--weakest-of", 60),
            3,
            "NOT MET, if ",
        ),
        (
            ("--applications", 20),
            0,
            "R = P(strength > the largest of 20 loads) is between",
        ),
    ],
)
def test_the_exit_status_follows_the_verdict(run, flags, status, start):
    found, out, _ = run(REVIEW, *QUICK, *flags)
    assert (found, out[: len(start)]) == (status, start)
    assert run(REVIEW, *QUICK, *flags, "--json", "--no-assumptions")[0] == status


def test_the_plan_is_printed_and_stored(run):
    words = "--strength", "strength", "--known-stress", 450, "--margins", "normal"
    content = "strength\n" + "\n".join(map(str, X))
    assert (
        "The chance that a new study"
        in run(content, *words, "--require", 0.999, "--plan")[1]
    )
    stored = json.loads(run(content, *words, "--require", 0.999, "--plan", "--json")[1])
    assert [row["n"] for row in stored["plan"]["rows"]] == [56, 112, 224]


def test_two_known_laws_get_a_verdict(capsys, tmp_path):
    assert main([*KNOWN, "--require", "0.999"]) == 0
    assert capsys.readouterr().out.startswith("MET: the stated laws give R >= 0.999.")
    page = tmp_path / "known.html"
    assert (
        main(
            [*KNOWN, *f"--require 0.999 --weakest-of 6 --json --report {page}".split()]
        )
        == 3
    )
    stored = json.loads(capsys.readouterr().out)
    assert_allclose(stored["R"], stats.norm.cdf(3.5) ** 6)
    needed = 330 / stats.norm(400, 20).isf(0.999 ** (1 / 6))
    assert_allclose(stored["verdict"]["factor"], needed, rtol=1e-6)
    assert "NOT MET: " in Page(page.read_text("utf-8")).text


@pytest.mark.parametrize(
    ("flags", "message"),
    [
        ((*QUICK, "--plan"), "--plan needs --require"),
        ((*QUICK, "--require", 99.9), "--require must lie between 0 and 1"),
        ((*QUICK, "--applications", 0), "--applications must be a number from 1"),
        ((*QUICK, "--basis"), "--basis applies to one margin"),
        ((*QUICK, "--report", "page.pdf"), "ends in .html"),
        ((*QUICK, "--report", "no/such/page.html"), "a folder that exists"),
        (("--column", "load", "--require", 0.9), "--known-stress VALUE"),
        (("--column", "load", "--applications", 0), "--known-stress VALUE"),
    ],
)
def test_flags_that_are_refused(run, flags, message):
    status, out, err = run(REVIEW, *flags)
    assert (status, out) == (1, "")
    assert message in err


def test_the_page_stands_alone_and_users_text_stays_text(run, tmp_path):
    name, path = "<script>alert(1)</script> $x_$ & co", tmp_path / "review.html"
    content = REVIEW.replace("strength", name, 1)
    flags = (
        "--strength",
        name,
        "--stress",
        "load",
        "--require",
        0.999,
        "--applications",
        20,
    )
    assert run(content, *QUICK, *flags, "--report", path)[0] == 3
    page = Page(path.read_text("utf-8"))
    assert "script" not in page.tags
    assert [link[:22] for link in page.links] == ["data:image/png;base64,"]
    for words in (
        "The data then do not show R >= 0.999 over 20 loads",
        f"R = P({name} > the largest of 20 loads)",
        "taken as independent",
        "--require 0.999 --applications 20",
        f"scipy_mwd {__version__}",
        hashlib.sha256(content.encode()).hexdigest(),
    ):
        assert words in page.text


def test_the_page_never_replaces_the_input(tmp_path, capsys):
    (path := tmp_path / "data.html").write_text(REVIEW)
    assert main(["fit", str(path), "--unpaired", "--report", str(path)]) == 1
    assert "never replaced" in capsys.readouterr().err
    assert path.read_text() == REVIEW


def test_cautions_stand_above_the_picture():
    x, y = np.sort(X), np.sort(Y[:28])
    for required in (None, 0.9):
        report = analyze(
            x, y, require=required, n_resamples=0, copula="frank", tails=True
        )
        html = report.to_html()
        assert html.index("CAUTION: ") < html.index("<img")
        assert "The paper" not in html


@pytest.mark.parametrize(
    ("make", "pictures"),
    [
        (lambda: analyze_margin(X, weibull=True, basis=True, n_resamples=0), 1),
        (lambda: analyze_margin(NormalSample(400, 20, 5), basis=True), 0),
        (lambda: analyze(NormalSample(400, 20, 5), stress=330, require=0.9), 0),
        (
            lambda: analyze(
                np.full(9, 5.0), censored=np.ones(9), stress=4, require=0.7
            ),
            0,
        ),
        (lambda: analyze(*datasets.fox(), as_published=True, n_resamples=0), 1),
    ],
)
def test_every_kind_of_report_has_a_page(make, pictures, tmp_path):
    report, path = make(), tmp_path / "page.html"
    page = Page(report.to_html(path))
    assert Page(path.read_text("utf-8")).text == page.text
    assert len(page.links) == pictures
    assert " ".join(str(report).split("\n\n")[0].split()) in page.text


def test_the_picture_has_the_requirement():
    report = analyze(
        X, Y, paired=False, weibull=True, applications=20, require=0.999, n_resamples=0
    )
    ax = plots.profile_plot(report)
    (line,) = (line for line in ax.lines if line.get_label() == "required: R = 0.999")
    assert_allclose(line.get_xdata(), 0.001)
    assert ax.get_xlabel() == "1 − R over 20 loads"


@pytest.fixture
def no_picture(monkeypatch):
    monkeypatch.setattr("scipy_mwd.plots._page._figure", lambda report: None)


@pytest.mark.usefixtures("no_picture")
@pytest.mark.parametrize(
    ("data", "options"),
    [
        (
            {"x": X, "y": Y},
            {"paired": False, "applications": 20, "confidence_level": 0.9},
        ),
        ({"x": X}, {"stress": stats.gumbel_r(250.123456789, 30), "weibull": True}),
        ({"y": Y}, {"strength": mwd(1e-50, 18, 0), "weakest_of": 2, "block_size": 2}),
        ({"x": X, "y": Y[:28] + X / 2}, {"ratio": "weibull", "n_resamples": 2}),
        (
            {"x": X, "y": Y},
            {"paired": False, "copula": copulas.gumbel(1.5).survival(), "weibull": True}
            | {"n_resamples": 0},
        ),
        ({"x": np.full(9, 5.0), "censored": np.ones(9)}, {"stress": 4}),
        ({}, {"strength": NormalSample(400, 20, 5), "stress": 330}),
        (
            {},
            {"strength": stats.norm(400, 20), "stress": stats.Normal(mu=300, sigma=9)},
        ),
    ],
)
def test_the_pages_settings_repeat_its_verdict(data, options):
    report = analyze(**data, **options, require_index=2, assumptions=False)
    record = Page(report.to_html()).record
    names = {
        "stats": stats,
        "mwd": mwd,
        "copulas": copulas,
        "NormalSample": NormalSample,
    }
    again = analyze(
        **data, **eval(f"dict({record['Settings']})", names), assumptions=False
    )
    assert str(again.verdict) == str(report.verdict)
    assert_allclose(again.verdict.bound, report.verdict.bound, rtol=1e-9)
    assert ("SHA-256 of the data" in record) == bool(data)


@pytest.mark.usefixtures("no_picture")
def test_the_checksum_covers_values_sizes_censoring_and_groups():
    def checksum(x, y, **options):
        quick = {"paired": False, "weibull": True, "n_resamples": 0} | options
        return Page(analyze(x, y, **quick).to_html()).record["SHA-256 of the data"]

    both = np.r_[X, Y]
    found = [
        checksum(X, Y),
        checksum(X + np.equal(X, X.max()), Y),
        checksum(both[:29], both[29:]),
        checksum(X, Y, censored=(X > 640, None)),
        checksum(X, Y, censored=(X > 630, None)),
        checksum(X, Y, groups=(np.arange(28) // 2, None), n_resamples=2),
        hashlib.sha256().hexdigest(),
    ]
    assert len(set(found)) == len(found) and checksum(X, Y) == found[0]


def test_the_page_has_the_table_the_samples_and_what_is_left_out():
    report = analyze(X, stress=400, require=0.999, names=["fy"])
    html = report.to_html(title="Bracket 17")
    assert "<h1>Bracket 17</h1>" in html and "ageing" in html
    assert html.index("a Weibull tail for the strength") < html.index("<img")
    cells = (
        "fy",
        28,
        f"{X.mean():.1f}",
        f"{stats.variation(X, ddof=1):.1%}",
        X.min(),
        X.max(),
    )
    assert "".join(f"<td>{c:{'g' * isinstance(c, float)}}</td>" for c in cells) in html


def test_legends_are_in_words():
    report = analyze(X, Y, paired=False, n_resamples=0)
    labels = [
        text.get_text()
        for plot in (plots.tails_plot, plots.profile_plot)
        for text in plot(report).get_legend().get_texts()
    ]
    assert {"strength: modified Weibull (best)", "all families"} <= set(labels)
    assert "values not fitted exactly" in labels and "mwd" not in " ".join(labels)


def test_a_negligible_chance_below_zero_is_not_remarked_on():
    report = analyze(X, Y, paired=False, margins="normal", n_resamples=0)
    assert "below zero" not in str(report) and "below zero" in report.summary(
        details=True
    )
