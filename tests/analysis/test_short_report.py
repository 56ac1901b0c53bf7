"""What the report of an answer by the tails says, and what its picture shows."""

import json
import re

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import stats
from support import ROOT, case, flat

from scipy_mwd import analyze, analyze_margin, datasets, plots, validate
from scipy_mwd._cli import main
from scipy_mwd._results import rounding

X, Y = case("long_tails")
BOUND = {"alternative": "greater", "n_resamples": 0}
LONG = analyze(X, Y, paired=False, alternative="greater")
PAIRS = analyze(*case("related_pairs"), methods="mle", **BOUND)
MARGIN = analyze_margin(Y, quantiles=0.99, times=280, n_resamples=20, rng=1)


def row(report, title):
    line = next(
        line
        for line in report.summary(details=True).splitlines()
        if line.startswith(f"{title}  ")
    )
    return [float(cell) for cell in line[len(title) :].split()]


def test_a_far_bound_has_no_estimate_beside_it():
    first = flat(str(LONG).split("\n\n")[0])
    assert "estimate" not in first
    assert LONG.answer["failure_probability"].high <= float(
        re.search(r"at most (\S+)\.", first)[1]
    )
    assert LONG.answer["failure_probability"].high > 3.0e-4
    assert "the estimate is" in str(PAIRS).split("\n\n")[0]


def test_it_says_what_the_answer_rests_on():
    assert "the 30 lowest of 200 strengths and the 22 highest of 120 stresses" in flat(
        LONG
    )
    assert "the 27 lowest of 150 ratios x/y" in flat(PAIRS)
    assert "B99 rests on the 25 highest of 120 values" in flat(MARGIN)
    stored = json.loads(json.dumps(LONG.to_dict(), allow_nan=False))
    assert stored["answer"]["intervals"]["R"]["n_exact"] == [30, 22]


def test_the_table_of_estimates():
    assert_allclose(row(LONG, "1 - R"), [6.83e-6, 3.81e-9], rtol=0.02)
    expected = [0.00702, PAIRS.best.failure_probability(), 1 / 150]
    assert_allclose(row(PAIRS, "1 - R"), expected, rtol=0.005)
    overlapping = analyze(0.6 * X, Y, paired=False, **BOUND)
    mann_whitney = stats.mannwhitneyu(Y, 0.6 * X).statistic / (len(X) * len(Y))
    assert_allclose(row(overlapping, "1 - R")[2], mann_whitney, rtol=0.005)
    assert_allclose(row(MARGIN, "R(280)")[2], np.mean(Y > 280), rtol=0.05)
    assert_allclose(row(MARGIN, "B99")[2], np.sort(Y)[-2], rtol=0.02)


def test_a_whole_sample_model_outside_the_limits_is_called_out():
    words = "does not fit where failures happen"
    assert words in flat(
        analyze(X, Y, paired=False, confidence_level=0.8, n_resamples=0)
    )
    assert words not in flat(LONG)


@pytest.mark.parametrize(
    ("report", "words"),
    [(LONG, "Support for"), (MARGIN, "(asymptotic)"), (MARGIN, "percentile bootstrap")],
)
def test_the_long_parts_are_in_the_details(report, words):
    assert words not in str(report) and words in report.summary(details=True)


def test_only_the_tails_own_fit_cautions_it():
    rng = np.random.default_rng(1)
    x, y = rng.normal(500, 20, 300), rng.normal(300, 20, 300)
    # A second population far from failure spoils the whole fit, and one near it the tail's.
    harmless = analyze(np.where(x > 510, x + 150, x), y, paired=False, **BOUND)
    (finding,) = [f for f in harmless.findings if f.code == "poor-margin-fit"]
    assert (finding.affects_answer, harmless.cautions) == (False, ())
    assert finding.message in flat(harmless.summary(details=True))
    for columns, words in [
        ((np.where(x < 470, x - 100, x), y), "the lowest values of x"),
        ((x, np.where(y > 330, y + 60, y)), "the highest values of y"),
    ]:
        report = analyze(*columns, paired=False, **BOUND)
        assert "fits the tail poorly" in report.cautions[0] and words in flat(report)
        assert validate(*columns, paired=False).findings == report.findings


def test_rounding_is_not_taken_for_a_poor_tail():
    rng = np.random.default_rng(1)
    x, y = np.rint(rng.normal(50, 2, 500)), np.rint(rng.gumbel(20, 2, 500))
    assert "poor-tail-fit" not in validate(x, y, paired=False).codes


@pytest.mark.parametrize(("asked", "drawn"), [(None, 200), (20, 200), (350, 350)])
def test_more_resamples_reach_the_calibration(asked, drawn):
    report = analyze(X, stress=380, margins="mwd", n_resamples=asked)
    assert (report.answer.n_resamples, report.options["n_resamples"]) == (
        drawn,
        asked or 2000,
    )


@pytest.mark.parametrize(
    ("limits", "errors", "written"),
    [
        ((375.12, 431.27), (2.2, 0.04), ("375", "431.3")),
        ((0.17752, 10.969), (0.15, 2.1), ("0.1", "11")),
        ((299_812.34, np.inf), (2.0, 0.0), ("299810", "unlimited")),
        ((-1.26e12, 0.0963), (2e10, 0.02), ("-1.26e+12", "0.1")),
    ],
)
def test_limits_are_rounded_outwards_to_their_simulation_error(limits, errors, written):
    assert rounding.of_number(limits[0], limits, errors, 5)[1:] == written


def test_no_table_prints_more_digits_than_the_sentence():
    report = analyze_margin(X, quantiles=0.99, margins="mwd", n_resamples=2)
    low, high = re.search(r"B99 is between (\S+) and (\S+),", flat(report)).groups()
    assert re.search(rf"B99 +\d+ +{low} +{high}$", str(report.answer), re.MULTILINE)
    assert float(low) <= report.answer[0.99].low
    assert report.answer[0.99].high <= float(high)
    assert len(high) == 3


def test_the_flags(capsys):
    fit = ["fit", str(ROOT / "tests" / "cases" / "review.csv"), "--unpaired", "--json"]
    for flags, expected in [
        ([], [12, 15]),
        (["--no-tails"], None),
        (["--weibull"], None),
        (["--weibull", "--tails"], [12, 15]),
    ]:
        assert main([*fit, "--resamples", "0", *flags]) == 0
        assert (
            json.loads(capsys.readouterr().out)["answer"]["intervals"]["R"]["n_exact"]
            == expected
        )


def markers(ax):
    """Give the values that are drawn filled, and those that are drawn hollow."""
    drawn = [
        line for line in ax.lines if line.get_marker() == "o" and len(line.get_xdata())
    ]
    return (
        [line.get_xdata() for line in drawn if (line.get_mfc() == "none") == is_hollow]
        for is_hollow in (False, True)
    )


def test_the_picture_shows_what_the_bound_rests_on():
    figure = LONG.plot()
    assert [ax.get_title() for ax in figure.axes[:2]] == ["Interference", "Tails"]
    ax = figure.axes[1]
    exact, censored = markers(ax)
    assert_allclose(np.concatenate(exact), np.r_[np.sort(X)[:30], np.sort(Y)[-22:]])
    assert list(map(len, censored)) == [170, 98] and ax.get_yscale() == "log"
    figure.canvas.draw()
    assert not ax.get_legend().get_window_extent().overlaps(ax.get_window_extent())


def test_the_picture_of_pairs_is_of_their_ratios():
    ax = plots.tails_plot(PAIRS)
    (exact,), _ = markers(ax)
    assert_allclose(exact, np.sort(np.divide(*case("related_pairs")))[:27])
    ratio, chance = ax.lines[0].get_data()
    at_one = np.exp(np.interp(1, ratio, np.log(chance)))
    assert_allclose(at_one, PAIRS.answer.estimate["failure_probability"], rtol=0.01)
    envelope = plots.profile_plot(PAIRS).lines[0].get_data()
    fall = np.interp(
        PAIRS.answer["failure_probability"].high, *np.flip(envelope, axis=1)
    )
    assert_allclose(fall, -(stats.norm.ppf(0.95) ** 2) / 2, atol=0.03)


def test_the_picture_of_one_margin():
    exact, _ = markers(MARGIN.plot().axes[0])
    assert_allclose(exact[0], np.sort(Y)[-25:])
    with pytest.raises(ValueError, match="read whole"):
        plots.tails_plot(analyze_margin(datasets.aarset(), tails=False, n_resamples=0))


@pytest.mark.parametrize(
    "methods", [["mle", "lse", "wlse", "mps"], ("MPS", "mle", "lse", "wlse")]
)
def test_the_default_methods_may_be_written_out(methods):
    assert (
        analyze(X, Y, paired=False, methods=methods, n_resamples=0).answer is not None
    )
