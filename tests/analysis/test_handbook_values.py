"""Basis values, return levels, the Weibull modulus, and samples given by their summary."""

import json
import pickle

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import special, stats
from support import ROOT, case, flat
from support import analyze_alone as analyze

from scipy_mwd import NormalSample, analyze_margin, stress_strength
from scipy_mwd._cli import main

X, Y = case("review")
FIVE = NormalSample(400, 20, 5)
SUMMARY = "normal(mean=400, sd=20, n=5)"


def printed(capsys, *words):
    status = main(["fit", *map(str, words)])
    out, err = capsys.readouterr()
    return status, " ".join(out.split()), err


@pytest.mark.parametrize(
    ("n", "sd"), [(2, 20), (3, 20), (5, 20), (18, 300), (1000, 900)]
)
def test_basis_values_are_those_of_the_noncentral_t(n, sd):
    report = analyze_margin(NormalSample(400, sd, n), basis=True, n_resamples=0)
    for name, share in {"B": 0.9, "A": 0.99}.items():
        k = stats.nct.ppf(0.95, n - 1, special.ndtri(share) * n**0.5) / n**0.5
        assert_allclose((400 - report.basis[name]) / sd, k, rtol=1e-6)
    assert report.to_dict()["basis"] == dict(report.basis)


def test_a_summary_on_the_command_line(capsys):
    _, out, _ = printed(capsys, "--known-strength", SUMMARY, "--basis")
    assert out.startswith(
        "The B-basis value is 331.87, and the A-basis value is 285.18."
    )
    assert "by counting" not in out
    assert "cannot be checked" in out
    for law in (SUMMARY, "normal(mean=400, cov=0.05, n=5)"):
        _, out, _ = printed(
            capsys, "--known-strength", law, "--known-stress", 330, "--one-sided"
        )
        assert out.startswith("R = P(strength > stress) is at least 0.907")
    with pytest.raises(SystemExit):
        printed(capsys, "--known-strength", "normal(mean=400, sd=20, n=1.5)")
    assert "n must be a whole number" in capsys.readouterr().err


def test_a_summary_gets_the_limits_of_its_values():
    asked = {"n_resamples": 0, "applications": 5, "require": 0.999, "names": ["a", "b"]}
    x, y = (NormalSample(v.mean(), v.std(ddof=1), len(v)) for v in (X, Y))
    for given, named in [
        ({"x": Y, "strength": x}, {"strength": "normal"}),
        ({"x": X, "stress": y}, {"stress": "normal"}),
        ({"x": x, "y": y}, {"margins": "normal"}),
    ]:
        found, expected = (
            analyze(**given, **asked),
            analyze(X, Y, paired=False, **named, **asked),
        )
        assert_allclose(
            found.answer["failure_probability"],
            expected.answer["failure_probability"],
            rtol=1e-4,
        )
        assert_allclose(found.verdict.factor, expected.verdict.factor, rtol=1e-3)
        assert "is a normal sample of" in flat(pickle.loads(pickle.dumps(found)))
        assert len(found.plot().axes) == 1


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: NormalSample(400, 0, 5), "sd must be positive"),
        (lambda: analyze_margin(NormalSample(1, 20, 5)), "no 5 positive values"),
        (lambda: analyze_margin(FIVE, margins="weibull"), "margins cannot be used"),
        (lambda: analyze_margin(FIVE, tails=True), "tails cannot be used"),
        (lambda: analyze_margin(FIVE).plot(), "no values to draw"),
        (lambda: analyze(Y, strength=FIVE, block_size=2), "block_size cannot be used"),
        (lambda: analyze(X, Y[:28], strength=FIVE), "takes no values"),
        (lambda: analyze(X, strength=FIVE, stress=3), "takes no values"),
        (lambda: stress_strength(FIVE, 330), "strength must be"),
        (
            lambda: analyze_margin(X, basis=True, confidence_level=0.9),
            "95% lower bounds",
        ),
        (lambda: analyze_margin(X, basis=True, answer=False), "for the answer"),
        (lambda: analyze_margin(X, return_periods=[50, 1]), "above 1"),
    ],
)
def test_what_is_refused(call, message):
    with pytest.raises(ValueError, match=message):
        call()


def test_the_names_work_by_the_tails_too():
    asked = {"alternative": "greater", "n_resamples": 2}
    named = analyze_margin(Y, basis=True, return_periods=100, **asked)
    plain = analyze_margin(Y, quantiles=[0.1, 0.01, 0.99], **asked).answer
    assert named.answer.n_exact[0.1] < (50,)
    assert dict(named.basis) == {"B": plain[0.1].low, "A": plain[0.01].low}
    upper = analyze_margin(Y, quantiles=0.99, alternative="less", n_resamples=2).answer
    expected = plain.estimate[0.99], plain[0.99].low, upper[0.99].high
    assert_allclose(named.return_levels[100], expected, rtol=1e-9)


def test_return_levels_of_a_gumbel(capsys):
    path = ROOT / "tests" / "cases" / "annual_max.csv"
    words = (
        path,
        "--column",
        "snow_cm",
        "--margins",
        "gumbel",
        "--return-periods",
        50,
        100,
    )
    stored = json.loads(printed(capsys, *words, "--json", "--resamples", 2)[1])
    law = stats.gumbel_r(*stats.gumbel_r.fit(case("annual_max")[-1]))
    assert list(stored["answer"]["intervals"]) == ["B98", "B99"]
    for level in stored["return_levels"]:
        assert_allclose(level["estimate"], law.isf(1 / level["period"]), rtol=1e-6)
        assert level["low"] < level["estimate"] < level["high"]


def test_the_modulus_of_the_bend_bars(capsys):
    path = ROOT / "tests" / "cases" / "bend_bars.xlsx"
    words = path, "--sheet", "Ergebnisse", "--column", "sf", "--weibull", "--level", 0.9
    assert "Its estimate is 11.02, or 10.51 unbiased" in printed(capsys, *words)[1]
    found = json.loads(printed(capsys, *words, "--json")[1])["weibull_modulus"]
    assert_allclose(list(found.values()), [11.02, 10.51, 8.26, 13.42], atol=0.006)


def test_the_modulus_of_five_values_against_simulation():
    """Each draw's shape solves the likelihood equation, here by bisection."""
    logs = np.log(np.random.default_rng(1).standard_exponential((40_000, 5)))
    low, high = np.full((2, len(logs)), [[0.01], [100.0]])
    for _ in range(25):
        shape = np.sqrt(low * high)
        tilted = (special.softmax(shape[:, None] * logs, axis=1) * logs).sum(axis=1)
        is_high = tilted - logs.mean(axis=1) > 1 / shape
        low, high = np.where(is_high, [low, shape], [shape, high])
    found = analyze_margin(
        X[:5], weibull=True, confidence_level=0.9, n_resamples=0
    ).weibull_modulus
    expected = shape.mean(), *np.quantile(shape, [0.95, 0.05])
    assert_allclose(found.estimate / np.array(found[1:]), expected, rtol=0.015)


def test_only_complete_and_independent_data_have_an_exact_modulus():
    for options in ({"censored": X > 600}, {"block_size": 2}):
        assert (
            analyze_margin(X, weibull=True, n_resamples=2, **options).weibull_modulus
            is None
        )
    assert analyze_margin(X, n_resamples=0).weibull_modulus is None
    assert (
        analyze_margin(
            X, weibull=True, n_resamples=0, alternative="greater"
        ).weibull_modulus.high
        == np.inf
    )
