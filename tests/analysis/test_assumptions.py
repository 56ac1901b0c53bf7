"""What each assumption would show, and the checks on a named family."""

import json
import pickle
from dataclasses import replace

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import special, stats
from support import case, flat

from scipy_mwd import NormalSample, analyze
from scipy_mwd._analysis.assumptions import Assumption, with_advice

X, Y = case("review")
RELATED, WRONG, PLATE = map(case, ["related_pairs", "wrong_family", "plate"])
APART, PAIRS = {"x": X, "y": Y, "paired": False}, {"methods": "mle", "n_resamples": 2}
CODES = {"strength": "lognormal", "stress": "gumbel"}
TRIED = np.resize([480.0, 520, 560, 600, 640], 28)


@pytest.mark.parametrize(
    ("given", "chosen", "count"),
    [
        (APART | {"applications": 20}, 0, 4),
        (APART | {"strength": "weibull", "stress": "gumbel", "tails": True}, 2, 4),
        (APART | {"weibull": True, "n_resamples": 0}, 4, 5),
        ({"x": X, "stress": 400, "margins": "lognormal"}, 2, 3),
        ({"x": X, "stress": stats.gumbel_r(280, 20), "weakest_of": 3}, 0, 3),
        ({"y": Y, "strength": 480, "tails": False, "require": 0.9}, 3, 4),
        ({"x": X, "stress": 350, "groups": np.arange(28) // 2, "require": 0.7}, 0, 3),
        ({"x": RELATED[0], "y": RELATED[1], **PAIRS}, 1, 3),
        ({"x": RELATED[0], "y": RELATED[1], "ratio": "weibull", **PAIRS}, 2, 3),
        (
            {
                "x": RELATED[0],
                "y": RELATED[1],
                "margins": "lognormal",
                "copula": "frank",
            }
            | {"methods": "mle", "n_resamples": 0},
            3,
            4,
        ),
        # Neither a summary nor units that were tried at one level have a tail to fit.
        ({"strength": NormalSample(600, 30, 8), "y": Y, "n_resamples": 0}, 0, 2),
        (
            {"x": TRIED * (X > TRIED), "upper": np.where(X > TRIED, np.inf, TRIED)}
            | {"stress": 400, "n_resamples": 0},
            0,
            2,
        ),
    ],
)
def test_each_row_is_the_analysis_that_its_arguments_give(given, chosen, count):
    given = {"require": 0.999, "confidence_level": 0.9} | given
    report = analyze(**given)
    rows = report.assumptions
    assert [row.is_chosen for row in rows] == [k == chosen for k in range(count)]
    for row in (row for row in rows if row.arguments is not None):
        alone = analyze(**given | row.arguments, assumptions=False)
        assert alone.assumptions == ()
        for verdict in [alone.verdict] + [report.verdict] * row.is_chosen:
            assert (verdict.bound, verdict.reliability_index) == row[1:3]
            assert (verdict.outcome, verdict.factor) == row[3:5]


def test_the_count_alone_needs_only_independent_pairs():
    x, y = RELATED
    row = analyze(x, y, require=0.95, applications=2, **PAIRS).assumptions[0]
    n, failed = len(x), np.sum(x <= y)
    assert row.arguments is None
    assert_allclose(row.bound, stats.beta.ppf(0.05, n - failed, failed + 1) ** 2)
    # None may fail for R ≥ 0.975 from 150 pairs, so the lowest ratio must pass.
    assert_allclose(row.factor, 1 / np.min(x / y))


def test_the_rows_are_stored():
    report = analyze(X, stress=400, require=0.999)
    stored = json.loads(json.dumps(report.to_dict(), allow_nan=False))["assumptions"]
    assert stored == [row._asdict() for row in report.assumptions]
    assert pickle.loads(pickle.dumps(report)).assumptions == report.assumptions
    assert analyze(X, stress=400).assumptions == ()


def test_a_named_family_is_a_condition_and_is_checked():
    report = analyze(*WRONG, paired=False, applications=50, require=0.9999, **CODES)
    assert flat(report).startswith(
        "MET, with a CAUTION, if the strength is lognormal and the load Gumbel."
    )
    (caution,) = report.verdict.cautions
    assert "a modified Weibull is 4,800 times as likely" in caution
    assert [row.objection for row in report.assumptions] == [None, None, None, caution]


@pytest.mark.parametrize("load", [10, stats.gumbel_r(7, 1)])
def test_a_family_is_checked_against_a_known_load_too(load):
    report = analyze(WRONG[0], stress=load, margins="lognormal", n_resamples=0)
    assert any("4,800 times as likely" in caution for caution in report.cautions)


def test_a_family_that_the_data_reject_is_never_suggested():
    report = analyze(*WRONG, paired=False, applications=50, require=0.9999)
    assert report.assumptions[-1].outcome == "met"
    assert "lognormal'" not in flat(report) and "lognormal" not in flat(report.verdict)
    assert "For row 2: strength='weibull', tails=True" in flat(report)


def test_a_named_met_where_the_default_is_not_met():
    # A lognormal's lower tail is short, whatever the data show.
    x = stats.weibull_min(12, scale=500).ppf((np.arange(2000) + 0.5) / 2000)
    asked = {"stress": 330, "require": 0.999, "assumptions": False}
    caution = "with no family assumed, the verdict is NOT MET"
    named = analyze(x, margins="lognormal", **asked)
    assert (named.verdict.outcome, analyze(x, **asked).verdict.outcome) == (
        "met",
        "not met",
    )
    assert caution in named.cautions
    assert (
        caution
        not in analyze(x, margins="lognormal", **asked | {"require": 0.9}).cautions
    )


@pytest.mark.parametrize(
    ("spreads", "place"),
    [((0.1, 0.01), "strength's tail"), ((0.01, 0.1), "load's tail")],
)
def test_it_says_where_the_doubt_lies(spreads, place):
    scores = stats.norm.ppf((np.arange(30) + 0.5) / 30)
    x, y = (np.exp(spread * scores) for spread in spreads)
    verdict = analyze(
        1.4 * x, y, paired=False, require=0.999, assumptions=False
    ).verdict
    assert f"The doubt is mostly in the {place}." in verdict.notes


def test_where_no_factor_will_do_it_says_what_would():
    report = analyze(*PLATE, paired=False, applications=50, require_index=3.8)
    assert report.verdict.factor == np.inf and np.isfinite(report.assumptions[1].factor)
    screen = " ".join(" ".join(str(report).splitlines()[:24]).split())
    for words in (
        "do not show a reliability index of 3.8 (R >= 0.9999277) over 50 loads",
        "No factor will do",
        "If you can assume what row 2 does",
        "For row 2: strength='weibull', tails=True",
    ):
        assert words in screen


def test_a_required_index_is_the_same_as_its_r():
    by_index = analyze(X, stress=400, require_index=2.5).verdict
    by_r = analyze(X, stress=400, require=special.ndtr(2.5)).verdict
    assert by_index.required == by_r.required
    assert by_index.factor == pytest.approx(by_r.factor)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"require": 3.8}, "a reliability index goes in require_index"),
        ({"require": 99.9}, "99.9% is 0.999"),
        ({"require": float("nan")}, "not a probability"),
        ({"require": 0.9, "require_index": 3}, "not both"),
        ({"require_index": 38}, "between -8 and 8"),
        ({"require_index": "high"}, "a single number"),
    ],
)
def test_requirements_that_are_refused(options, message):
    with pytest.raises(ValueError, match=message):
        analyze(X, stress=400, **options)


@pytest.mark.parametrize("asked", [{"require": 0.001}, {"require_index": 0.999}])
def test_a_requirement_that_was_probably_meant_otherwise(asked):
    (caution,) = analyze(X, stress=400, **asked).verdict.cautions
    assert "was R >= 0.999 meant?" in caution


def test_a_row_has_both_bounds_at_the_verdicts_level():
    row = analyze(X, stress=520, require=0.8, names=["fy"]).to_row()
    both = analyze(X, stress=520, confidence_level=0.9).answer
    assert_allclose([row["low"], row["high"]], both["R"])
    assert (row["strength"], row["n_strength"], row["n_stress"]) == ("fy", 28, None)
    assert (row["outcome"], row["cautions"]) == ("met", "")


def test_advice_passes_over_a_row_that_the_data_object_to():
    verdict = analyze(X, stress=400, require=0.999).verdict
    rows = [
        Assumption("a", 0.9, 1.3, "not shown", 1.5, "it fits poorly", {}),
        Assumption("b", 0.9, 1.3, "not shown", 2.0, None, {}),
    ]
    hopeless = replace(verdict, factor=np.inf, notes=())
    assert "row 2" in with_advice(hopeless, rows).notes[0]
    assert with_advice(hopeless, rows[:1]).notes == ()


def test_the_count_objects_in_the_table():
    (broke,) = case("one_of_100_broke")
    rows = analyze(broke, stress=330, require=0.999, confidence_level=0.9).assumptions
    met = [row for row in rows if row.outcome == "met"]
    assert met and all("the count contradicts" in row.objection for row in met)
