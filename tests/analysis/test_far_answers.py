"""Samples that lie far from their load, where families part and searches used to stall."""

import json
import pickle
import re

import mpmath as mp
import numpy as np
import pytest
from answer_sweep_cases import check_answer
from numpy.testing import assert_allclose
from scipy import stats
from scipy.stats import FitError
from support import ROOT, case, flat

from scipy_mwd import (
    analyze,
    analyze_margin,
    modified_frechet,
    modified_lognormal,
    mwd,
    stress_strength,
)
from scipy_mwd._cli import main
from scipy_mwd._formulas.law import Law
from scipy_mwd._formulas.reliability import by_quadrature, sensitivity

BOUND = {"alternative": "greater"}


def test_a_high_load_gets_a_limit_above_the_truth():
    ci = analyze_margin(
        case("annual_max")[1], quantiles=0.99, alternative="less", n_resamples=20
    ).answer
    assert 142.8 < ci[0.99].high < 250


def test_a_family_that_was_only_just_ruled_out():
    (x,) = case("just_ruled_out")
    asked = {"margins": "all", "times": 390, "n_resamples": 20, **BOUND}
    assert analyze_margin(x, **asked).answer["F(390)"].high > 1e-6
    whole = analyze_margin(x, tails=False, **asked | {"n_resamples": 0})
    assert whole.answer["F(390)"].high < 1e-15
    (caution,) = whole.cautions
    estimate = re.search(
        r"rule out modified Weibull \(support 0.12\), .* F\(390\) as (\S+),", caution
    )[1]
    weibull = analyze_margin(x, n_resamples=0, answer=False).fits["mle"].dist
    assert_allclose(float(estimate), weibull.cdf(390), rtol=0.05)
    assert caution in flat(whole.answer) and whole.to_dict()["cautions"] == [caution]


@pytest.mark.parametrize("tails", [True, False])
def test_limits_are_in_order(tails):
    ages, shares = np.arange(400, 480, 10), [0.001, 0.01, 0.011, 0.012, 0.1]
    ci = analyze_margin(
        case("two_ages")[0],
        margins="all",
        times=ages[::-1],
        quantiles=shares,
        tails=tails,
        confidence_level=0.9,
        n_resamples=2,
    ).answer
    assert (np.diff([ci[f"F({age})"] for age in ages], axis=0) >= 0).all()
    assert (np.diff([ci[share] for share in shares], axis=0) >= 0).all()


@pytest.mark.parametrize("tails", [None, False])
def test_a_constant_load_is_an_age(tails):
    (x,) = case("constant_load")
    at_age = analyze_margin(
        x, margins="all", quantiles=(), times=380, tails=tails, n_resamples=2
    ).answer
    against = analyze(x, stress=380, tails=tails).answer
    assert_allclose(against["failure_probability"], at_age["F(380)"], rtol=1e-6)
    assert against.set_by["R"][0] == ("mwd", None, "independence")
    as_load = analyze(x, strength=380, tails=tails).answer
    assert as_load["R"] == against["failure_probability"]
    assert as_load.set_by["R"][1] == (None, "mwd", "independence")


def test_a_limit_that_is_itself_beyond_the_floats():
    ci = stress_strength.fit(
        *case("narrow"), paired=False, margins="normal"
    ).likelihood_ci(n_resamples=20)
    assert 0 < ci["failure_probability"].high < 1e-290 and ci["R"].low < 1


def test_the_integral_holds_beyond_the_floats():
    """Two normal laws, 150 standard deviations apart; and a long tail against a short one."""

    def logit(strength, stress):
        return by_quadrature(stress_strength(strength, stress)._pair).logit[0]

    strength, stress = (modified_lognormal(1, 0, 1, loc=mean) for mean in (450, 300))
    assert_allclose(logit(strength, stress), -stats.norm.logsf(150 / 2**0.5), rtol=1e-9)
    # Far out, a Gumbel's tail is e^−z, whose mean over a normal law is known.
    far = modified_lognormal(1, 0, 1, loc=2300)
    assert_allclose(
        logit(far, modified_frechet(1, 0, 1, loc=300)), 2000 - 0.5, rtol=1e-9
    )


@pytest.mark.parametrize("b", [1e-14, 3e-18, 1e-25])
def test_a_tiny_b_is_a_mass_at_zero(b):
    stress = modified_lognormal(3.6, 0.11, 30)

    def failure(u):
        x = mp.exp(u)
        density = mp.npdf(mp.log(3.6) + 0.11 * u + 30 * x) * (0.11 + 30 * x)
        return -mp.expm1(-1e-3 * mp.exp(5 * x)) * density

    expected = mp.quad(failure, [-120, -60, -30, -12, -6, -4, -3, -2, -1, 0])
    assert_allclose(
        stress_strength((1e-3, b, 5), stress).failure_probability(),
        float(expected),
        rtol=1e-8,
    )


def test_the_hessian_is_finite_where_a_density_underflows():
    """Some node of some of these has a slope just short of overflowing."""
    for b in np.linspace(17.7, 17.9, 9):
        strength = mwd(np.exp(-15.465), 0, 13.754)
        stress = modified_frechet(np.exp(1.709), b, 0, scale=0.6384)
        pair = stress_strength(strength, stress)._pair
        assert np.isfinite(sensitivity(pair, 1e-3).hessian).all()


def test_a_known_laws_tail_beyond_the_floats():
    z = np.array([[30.0, 40.0, 400.0]])
    assert_allclose(np.exp(Law(stats.norm()).eta(z)), -stats.norm.logsf(z), rtol=2e-6)
    assert_allclose(np.exp(Law(stats.gumbel_r()).eta(50 * z)), 50 * z, rtol=1e-8)


@pytest.mark.parametrize("seed", [4, 117, 416, 419, 437, 735, 900])
def test_a_slice_of_the_sweep(seed):
    assert check_answer(seed).answer.n_failed == 0


def test_all_run_outs_give_a_bound_by_counting(capsys):
    path = str(ROOT / "tests" / "cases" / "all_runouts.csv")
    flags = [
        "fit",
        path,
        "--strength",
        "strength",
        "--known-stress",
        "400",
        "--one-sided",
    ]
    assert main(flags) == 0
    assert "is at least 0.860, with 95% confidence." in flat(capsys.readouterr().out)
    assert main([*flags, "--json"]) == 0
    stored = json.loads(capsys.readouterr().out)
    assert_allclose(stored["answer"]["intervals"]["R"]["low"], 0.05 ** (1 / 20))
    assert (stored["best"], stored["data"]["n_censored"]) == (None, [20, None])
    assert main(["fit", path, "--column", "strength"]) == 1
    assert "outlasting 600 is at least 0.860" in capsys.readouterr().err


def test_counting_takes_only_units_that_reached_the_load():
    x, running = np.repeat([300.0, 600], [5, 20]), np.ones(25, dtype=bool)
    report = analyze(x, censored=running, stress=600, **BOUND)
    assert_allclose(report.answer["R"], (0.05 ** (1 / 20), 1))
    assert str(pickle.loads(pickle.dumps(report))) == str(report)
    with pytest.raises(ValueError, match="no fit"):
        report.plot()
    law = stats.norm(500, 40)
    against_law = analyze(x, censored=running, stress=law, **BOUND).answer
    assert_allclose(against_law["R"].low, 0.05 ** (1 / 20) - law.sf(600))
    below_limit = analyze(
        stats.CensoredData(left=[5.0] * 30), strength=8, **BOUND
    ).answer
    assert_allclose(below_limit["R"].low, 0.05 ** (1 / 30))
    for refused in ({"stress": 700}, {"stress": 400, "groups": np.arange(25) // 5}):
        with pytest.raises(FitError, match="too few failures"):
            analyze(x, censored=running, **refused)


def test_counting_units_that_were_tried_at_one_level():
    tried = stats.CensoredData(left=[400.0] * 2, right=[400.0] * 18)
    expected = stats.binomtest(18, 20).proportion_ci()
    assert_allclose(analyze(tried, stress=400).answer["R"], expected)
