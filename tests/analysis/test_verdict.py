"""The verdict on a requirement, and the factor with confidence."""

import json
import pickle
import re
from unittest.mock import patch

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import special, stats
from support import analyze_alone as analyze
from support import case, flat, reference

from scipy_mwd import copulas, datasets

EXPECTED = reference("decisions")
X, Y = case("review")
RELATED = case("related_pairs")
QUICK = {"confidence_level": 0.9, "n_resamples": 0}
APART = {"paired": False, **QUICK}
NAMED = {"strength": "weibull", "stress": "gumbel"}
PAIRS = {"methods": "mle", "copula": "frank", "tails": True}


@pytest.mark.parametrize("row", EXPECTED["review"])
def test_the_reference_review(row):
    options = {
        "applications": 20 if "20 applications" in row else 1,
        "weakest_of": 6 if "weakest of 6" in row else 1,
        **(NAMED if "weibull" in row else {}),
    }
    expected, report = (
        EXPECTED["review"][row],
        analyze(X, Y, require=0.999, **APART, **options),
    )
    ci = report.answer
    assert_allclose(
        [ci.estimate["failure_probability"], ci["failure_probability"].high],
        [expected["failure_probability"], expected["failure_high"]],
        rtol=1e-3,
    )
    assert list(ci.n_exact["R"] if ci.n_exact else (28, 50)) == expected["n_exact"]
    assert report.verdict.outcome == (
        "met" if expected["failure_high"] < 1e-3 else "not shown"
    )
    if factor := expected.get("factor for 0.999"):
        assert_allclose(report.verdict.factor, factor, rtol=1e-3)


def test_the_reference_factor_for_pairs():
    verdict = analyze(*RELATED, require=0.99, n_resamples=0, methods="mle").verdict
    assert_allclose(
        verdict.factor,
        EXPECTED["related_pairs"]["default"]["factor for 0.99"],
        rtol=1e-3,
    )


def scaled(factor, x, y, options):
    if x is None:
        return None, y, options | {"strength": stats.lognorm(0.1, scale=450 * factor)}
    return factor * x, y, options


@pytest.mark.parametrize("required", [0.9, 0.9999])
@pytest.mark.parametrize(
    ("x", "y", "options"),
    [
        (X, Y, {"paired": False, "applications": 20, "weakest_of": 3}),
        (0.5 * X, Y, {"paired": False, "applications": 1e9}),
        (Y, X, {"paired": False, "applications": 5, "margins": "lognormal"}),
        (X, Y, {"paired": False, "copula": copulas.gaussian(-0.3), **NAMED}),
        (X, Y, {"paired": False, "censored": (X > 600, None), **NAMED}),
        (X, None, {"stress": 450, "weakest_of": 4}),
        (X, None, {"stress": stats.gumbel_r(250, 30), "applications": 50}),
        (None, Y, {"applications": 50}),
        (
            *RELATED,
            {
                "methods": "mle",
                "copula": "frank",
                "margins": "weibull",
                "applications": 3,
            },
        ),
    ],
)
def test_the_factor_makes_the_bound_what_was_required(x, y, options, required):
    def report(factor, **more):
        *samples, asked = scaled(factor, x, y, options)
        return analyze(*samples, alternative="greater", **QUICK, **asked, **more)

    first = report(1.0, require=required)
    factor = first.verdict.factor
    assert (
        (factor <= 1)
        == (first.verdict.outcome == "met")
        == (first.answer["R"].low >= required)
    )
    assert_allclose(
        report(factor).answer["failure_probability"].high, 1 - required, rtol=0.01
    )
    assert first.verdict.allowable_load == 1 / factor


def test_pairs_whose_stress_mostly_wins_have_the_same_factor():
    x, y = RELATED
    usual, weak = (
        analyze(k * x, y, require=0.99, **QUICK, **PAIRS).verdict for k in (1, 0.01)
    )
    assert (usual.outcome, weak.outcome) == ("not shown", "not met")
    # Which column goes on top follows the data, but at the factor it is the same.
    assert_allclose(weak.factor, 100 * usual.factor, rtol=1e-3)


def test_a_constant_strength_is_scaled_like_a_sample():
    options = {"require": 0.999, "applications": 20, **QUICK}
    factor = analyze(Y, strength=400, **options).verdict.factor
    assert_allclose(
        analyze(Y, strength=400 * factor, **options).answer["R"].low, 0.999, rtol=1e-5
    )


@pytest.mark.parametrize("x", [X, X[:7], 0.7 * X])
def test_the_order_of_the_columns_cannot_mix_up_loads_and_parts(x):
    """The search may exchange the columns, and does so for some of these."""
    report = analyze(x, Y, applications=1000, weakest_of=2, **APART, **NAMED)
    expected = report.best.failure_probability(applications=1000, weakest_of=2)
    assert_allclose(report.answer.estimate["failure_probability"], expected, rtol=1e-6)


def test_the_three_outcomes_follow_the_two_bounds():
    options = {"paired": False, "applications": 20, "tails": True, **NAMED}
    low, high = analyze(0.85 * X, Y, confidence_level=0.8, **options).answer["R"]
    for required, outcome in [
        (low - 1e-6, "met"),
        (low + 1e-6, "not shown"),
        (high - 1e-6, "not shown"),
        (high + 1e-6, "not met"),
    ]:
        report = analyze(0.85 * X, Y, confidence_level=0.9, require=required, **options)
        assert report.verdict.outcome == outcome
        assert (report.verdict.factor <= 1) == (outcome == "met")
        assert str(report).startswith(outcome.upper())
        assert_allclose(report.answer["R"], (low, 1), rtol=1e-9)


def test_a_close_verdict_draws_on_until_it_is_clear_or_says_so():
    def verdict(required):
        report = analyze(X, stress=450, margins="mwd", require=required)
        ci = report.answer
        errors = abs(ci["R"].low - required) / ci.simulation_error["R"].low
        return ci, errors, "within three simulation errors" in flat(report.verdict)

    far, errors, is_unclear = verdict(0.9)
    assert (far.n_resamples, is_unclear) == (200, False) and errors > 3
    near, errors, is_unclear = verdict(
        far["R"].low - 2.5 * far.simulation_error["R"].low
    )
    assert near.n_resamples > 200 and (errors < 2.9) <= is_unclear <= (errors < 3.3)
    best = analyze(
        X, stress=450, margins="mwd", alternative="greater", n_resamples=2000
    )
    capped, _, is_unclear = verdict(best.answer["R"].low - 1e-9)
    assert (capped.n_resamples, is_unclear) == (2000, True)


def printed_factors(verdict):
    found = re.search(r"([\d.]+) times .*? ([\d.]+) times", flat(verdict))
    return tuple(map(float, found.groups()))


@pytest.mark.filterwarnings("ignore::scipy_mwd.DependenceWarning")
@pytest.mark.parametrize(
    ("samples", "options"),
    [
        (case("factor_pairs"), {"require": 0.99, "methods": "mle", "n_resamples": 2}),
        (RELATED, {"require": 0.9, "methods": "mle", "n_resamples": 2}),
        ((X, Y), {"require": 0.999, "paired": False, "applications": 20}),
        ((X, Y), {"require": 0.9999, "paired": False, **NAMED}),
        ((0.6 * X, Y), {"require": 0.99, "paired": False, **NAMED}),
    ],
)
def test_the_printed_factor_is_met_once_it_is_applied(samples, options):
    def verdict(x, y):
        return analyze(x, y, confidence_level=0.9, **options).verdict

    x, y = samples
    first = verdict(x, y)
    strength, loads = printed_factors(first)
    assert first.factor <= strength < 1.011 * first.factor <= 1.011 / loads
    assert verdict(strength * x, y).outcome == verdict(x, loads * y).outcome == "met"


def test_an_uncalibrated_verdict_has_a_caution():
    report = analyze(X, stress=400, require=0.9, n_resamples=0)
    assert "CAUTION: the bound is uncalibrated" in flat(report.verdict)
    assert analyze(X, stress=400, require=0.9).cautions == ()


def test_two_known_laws_need_no_data():
    laws = {"strength": stats.norm(500, 40), "stress": stats.norm(300, 30)}
    report = analyze(**laws, require=0.9999)
    assert_allclose(report.verdict.reliability_index, 4)
    factor = report.verdict.factor
    assert_allclose(
        (500 * factor - 300) / np.hypot(40 * factor, 30), special.ndtri(0.9999)
    )
    assert flat(report).startswith("MET: the stated laws give R >= 0.9999.")
    assert str(pickle.loads(pickle.dumps(report))) == str(report)


def test_what_a_verdict_says():
    report = analyze(
        X, Y, paired=False, applications=20, require=0.999, confidence_level=0.9
    )
    verdict, text = report.verdict, flat(report)
    assert text.startswith(
        "NOT SHOWN: the data do not show R >= 0.999 over 20 loads, at 90% confidence. "
        "R = P(x > the largest of 20 loads) is at least 0.9"
    )
    assert "reliability index 2." in text
    assert "the strength must be 1." in text
    assert "estimate over 20 loads" in report.summary(details=True)
    assert "1 - R for one load on one part is far below" in text
    assert_allclose(special.ndtr(verdict.reliability_index), report.answer["R"].low)
    assert verdict.factor_error == 0
    stored = json.loads(json.dumps(report.to_dict(), allow_nan=False))
    assert (stored["verdict"]["outcome"], stored["verdict"]["factor"]) == (
        "not shown",
        verdict.factor,
    )
    assert (stored["options"]["require"], stored["answer"]["applications"]) == (
        0.999,
        20,
    )
    assert str(pickle.loads(pickle.dumps(report))) == str(report)
    assert analyze(X, Y, **APART).verdict is None


def test_cautions_stand_beside_the_verdict():
    report = analyze(np.sort(X), np.sort(Y[:28]), require=0.9, **QUICK, **PAIRS)
    for printed in (report, report.verdict):
        assert str(printed).split("\n\n")[1].startswith("CAUTION: ")
    assert report.verdict.cautions == report.cautions != ()


def test_the_exact_factor_is_the_load_over_the_basis_value():
    x = 400 + 20 * stats.zscore(np.arange(5.0), ddof=1)
    verdict = analyze(x, stress=330, margins="normal", require=0.9).verdict
    k = stats.nct.ppf(0.95, 4, special.ndtri(0.9) * 5**0.5) / 5**0.5
    assert_allclose(verdict.factor, 330 / (400 - 20 * k), rtol=1e-6)
    assert (verdict.outcome, verdict.factor_error) == ("met", 0)


@pytest.mark.parametrize(
    ("samples", "options", "words"),
    [
        (
            (X - X.min() + 1, Y / 5),
            {"paired": False, "margins": "normal"},
            "More specimens would help",
        ),
        (
            (X - X.min() + 1,),
            {"stress": 50, "margins": "normal"},
            "almost no strength",
        ),
        (
            (Y,),
            {"strength": stats.norm(900, 300)},
            "has probability 0.0013 at or below zero",
        ),
    ],
)
def test_no_factor_helps_a_strength_that_may_be_zero(samples, options, words):
    report = analyze(*samples, require=0.9999, **QUICK, **options)
    assert (report.verdict.factor, report.verdict.allowable_load) == (np.inf, 0)
    assert "No factor will do" in flat(report.verdict)
    assert words in flat(report.verdict)
    assert report.to_dict()["verdict"]["factor"] is None


def test_a_verdict_by_counting():
    def report(**options):
        return analyze(np.full(20, 500.0), censored=np.ones(20), stress=400, **options)

    met = report(require=0.7, weakest_of=2, applications=1e6)
    assert_allclose(met.answer["R"].low, 0.05 ** (2 / 20))
    assert_allclose(met.verdict.factor, 400 / 500)
    short = report(require=0.99).verdict
    assert (met.verdict.outcome, short.outcome, short.factor) == (
        "met",
        "not shown",
        np.inf,
    )
    assert "at least 299 with no failure" in flat(short)


def test_counting_against_a_law_takes_off_the_chance_of_any_higher_load():
    load = stats.norm(400, 30)
    ci = analyze(
        np.full(20, 500.0), censored=np.ones(20), stress=load, applications=50
    ).answer
    assert_allclose(ci["R"].low, 0.025 ** (1 / 20) - (1 - load.cdf(500) ** 50))


def test_many_occasions_are_no_reason_to_doubt_the_share_of_pairs():
    report = analyze(*datasets.ocmulgee(), applications=10, **QUICK, **PAIRS)
    assert report.cautions == ()
    assert "R = P(x > y under each of 10 loads)" in flat(report)
    assert "R = P(x > y) for one load" in flat(report)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"require": 1}, "require must lie between 0 and 1"),
        ({"require": 99.9}, "require must lie between 0 and 1"),
        ({"require": 0.9, "alternative": "less"}, "needs a lower bound"),
        ({"require": 0.9, "confidence_level": 0.1}, "above 50%"),
        ({"require": 0.9, "answer": False}, "for the answer"),
        ({"applications": 2, "as_published": True}, "for the answer"),
        ({"weakest_of": 2}, "no meaning for pairs"),
        (
            {"applications": 2, "paired": False, "copula": copulas.frank(2)},
            "independent of the loads",
        ),
    ],
)
def test_what_is_refused(options, message):
    with pytest.raises(ValueError, match=message):
        analyze(*RELATED, **options)


def test_a_far_factor_is_not_given_for_a_bound_that_has_levelled_off():
    """A stray strength allows a fit with b = 0, which no factor helps. The search for the
    factor follows another local optimum, that of the load's long tail."""
    places = (np.arange(30) + 0.5) / 30
    x, y = (
        np.r_[45, stats.logistic(100, 4.5).ppf(places[1:])],
        stats.pareto(1.2).ppf(places) / 2,
    )
    asked = {"paired": False, "alternative": "greater", "assumptions": False}
    least = analyze(1e6 * x, y, **asked).answer["failure_probability"].high
    assert analyze(x, y, require=1 - 0.98 * least, **asked).verdict.factor == np.inf


def test_a_simulated_factor_lies_three_errors_to_the_safe_side():
    x, y = case("review")
    asked = {"paired": False, "strength": "weibull", "stress": "gumbel"}
    verdict = analyze(x, y, require=0.9999, **asked).verdict
    ci = analyze(verdict.factor * x, y, alternative="greater", **asked).answer
    failure = "failure_probability"
    errors = (1e-4 - ci[failure].high) / ci.simulation_error[failure].high
    assert 1 < errors < 7
    # The search itself must find it, with no second round.
    with patch("scipy_mwd._analysis.verdict._MAX_SEARCHES", 1):
        assert analyze(x, y, require=0.9999, **asked).verdict.factor == verdict.factor
