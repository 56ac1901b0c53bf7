"""Plans for larger studies, and simulated studies of separate samples."""

import pickle

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from scipy import special, stats
from support import PAIR, case, flat
from support import analyze_alone as analyze

from scipy_mwd import copulas, mwd, simulate, stress_strength
from scipy_mwd._analysis.answer import analysis_of
from scipy_mwd._analysis.plan import outside_limits

X, Y = case("review")
RELATED = case("related_pairs")
QUICK = {"confidence_level": 0.9, "n_resamples": 0}
NAMED = {"paired": False, "strength": "weibull", "stress": "gumbel", **QUICK}


@pytest.mark.parametrize("role", ["stress", "strength"])
def test_the_chance_is_the_power_of_the_noncentral_t(role):
    x = 400 + 20 * stats.zscore(np.arange(8.0))
    constant = {"stress": 350, "strength": 450}[role]
    report = analyze(x, margins="normal", require=0.95, **{role: constant})
    for row in report.plan([10, 25], n_replicates=2000):
        n = row.n
        needed = stats.nct.ppf(0.95, n - 1, special.ndtri(0.95) * n**0.5)
        assert_allclose(
            row.chance, stats.nct.sf(needed, n - 1, 2.5 * n**0.5), atol=0.04
        )


@pytest.mark.parametrize("seed", [0, 2, 12])
def test_a_planned_study_passes_just_where_its_own_bound_does(seed):
    """The last two bounds lie on a second local optimum of the profile."""
    rng = np.random.default_rng(seed)
    x = stats.beta(2, 1.5, 40, 30).rvs(12, rng)
    y = stats.pareto(1.3, scale=0.1).rvs(12, rng)
    report = analyze(x, y, paired=False, alternative="greater")
    bound = special.logit(report.answer["R"].low)
    study = [analysis_of(report).questions["R"]]
    found = [outside_limits(study, bound + d, 0.95, screen=True) for d in (-0.15, 0.15)]
    assert np.ravel(found).tolist() == [-1, 0]


def test_it_says_which_sample_to_enlarge():
    def plan(x, y):
        report = analyze(x, y, require=0.9, margins="lognormal", paired=False, **QUICK)
        return report.plan([(80, 20), (20, 80)])

    scores = stats.norm.ppf((np.arange(20) + 0.5) / 20)
    wide, narrow = np.exp(0.2 * scores), np.exp(0.02 * scores)
    assert "More strengths help more than more loads" in flat(plan(1.38 * wide, narrow))
    assert "More loads help more than more strengths" in flat(plan(1.38 * narrow, wide))


def test_the_default_studies_as_a_result():
    plan = analyze(X, Y, require=0.999, applications=20, **NAMED).plan(n_replicates=50)
    assert pd.DataFrame(plan).n.tolist()[:3] == [(56, 50), (28, 100), (56, 100)]
    assert "R >= 0.999 over 20 loads" in flat(plan)
    assert pickle.loads(pickle.dumps(plan)) == plan


def test_more_tests_do_not_help_a_design_that_falls_short():
    plan = analyze(X, Y, require=0.99999, **NAMED).plan(
        [(28, 50), (500, 500)], n_replicates=100
    )
    assert plan[1].chance < 0.05
    assert "more tests are unlikely to help" in flat(plan)


@pytest.mark.parametrize(
    ("samples", "options", "sizes"),
    [
        ((X, Y), {"paired": False, "require": 0.9999}, [(10, 10), (300, 300)]),
        (RELATED, {"methods": "mle", "require": 0.98}, [20, 1500]),
        (
            (1.1 * RELATED[0][:60], RELATED[1][:60]),
            {"methods": "mle", "require": 0.9},
            [5, 500],
        ),
        (RELATED[::-1], {"methods": "mle", "require": 0.0003}, [20, 1500]),
        (
            RELATED,
            {"methods": "mle", "weibull": True, "copula": "frank", "require": 0.9},
            [5, 300],
        ),
        ((X,), {"stress": 450, "censored": X > 640, "require": 0.95}, [12, 600]),
        ((Y,), {"strength": stats.norm(450, 20), "require": 0.999}, [8, 600]),
    ],
)
def test_a_larger_study_of_a_sound_design_is_likelier_to_pass(samples, options, sizes):
    small, large = analyze(*samples, **QUICK, **options).plan(sizes, n_replicates=40)
    assert small.chance < large.chance > 0.7


def test_what_cannot_be_planned():
    with pytest.raises(ValueError, match="needs a requirement"):
        analyze(X, Y, **NAMED).plan()
    with pytest.raises(ValueError, match="does not describe groups"):
        analyze(X, Y, require=0.9, block_size=2, **NAMED).plan()
    with pytest.raises(ValueError, match="needs a fitted model"):
        analyze(np.full(9, 5.0), censored=np.ones(9), stress=4, require=0.9).plan()
    report = analyze(X, Y, require=0.9, **NAMED)
    for sizes, message in [
        ((56, 50), "could be one study or two"),
        ([], "at least one entry"),
        ([(5, 6, 7)], "one size or two"),
        ([(2, 50)], "whole number from 3 up"),
    ]:
        with pytest.raises(ValueError, match=message):
            report.plan(sizes)


def test_two_sizes_need_separate_samples():
    with pytest.raises(ValueError, match="paired=False"):
        simulate(PAIR, n=[(20, 30)])


def test_each_separate_sample_has_its_own_size():
    """A Weibull's shape has the variance 6b²/(π²n) (Thoman, Bain and Antle 1969)."""
    pair = stress_strength(mwd(0.1, 3, 0), mwd(1, 2, 0))
    asked = {"paired": False, "weibull": True, "methods": "mle", "rng": 1}
    rows = {
        row.parameter: row
        for row in simulate(pair, [(600, 2400)], n_replicates=1500, **asked)
    }
    assert "theta" not in rows
    assert (rows["R"].n, rows["R"].interval) == ((600, 2400), None)
    assert_allclose(
        [rows["b1"].mse, rows["b2"].mse],
        np.array([9 / 600, 4 / 2400]) * 6 / np.pi**2,
        rtol=0.15,
    )


@pytest.mark.parametrize("stress", [mwd(1, 2, 0), stats.lognorm(0.3)])
def test_intervals_of_separate_samples(stress):
    pair = stress_strength(mwd(0.1, 3, 0), stress, copulas.gaussian(0.5))
    kinds = ["likelihood", "percentile", "pairs-bca"]
    asked = {"weibull": True, "methods": "mle", "n_resamples": 30, "rng": 1}
    study = simulate(
        pair, [(20, 30)], paired=False, intervals=kinds, n_replicates=8, **asked
    )
    rows = [row for row in study if row.parameter == "R"]
    assert [row.interval for row in rows] == kinds
    assert all(row.coverage > 0.6 and abs(row.bias) < 0.05 for row in rows)
    assert "(20, 30)" in str(study)


def test_a_design_exactly_at_the_requirement_passes_as_rarely_as_the_level_says():
    named = {"paired": False, "strength": "weibull", "stress": "gumbel"}
    true = analyze(X, Y, n_resamples=0, **named).best.reliability()
    report = analyze(X, Y, require=true, confidence_level=0.9, **named)
    (row,) = report.plan([(30, 30)], n_replicates=3000)
    assert row.chance == pytest.approx(0.1, abs=0.035)


def test_a_hopeless_plan_says_so_and_names_its_fit():
    report = analyze(X, Y, paired=False, require=0.999998, assumptions=False)
    plan = report.plan([(28, 100), (56, 50)], n_replicates=30)
    assert "No study of these sizes will show it" in flat(plan)
    report = analyze(
        X, Y, paired=False, applications=20, require=0.999992, assumptions=False
    )
    assert report.best.reliability(applications=20) > 0.999992
    assert "By the fit to the tails, R itself falls short" in flat(
        report.plan([(28, 50)], n_replicates=10)
    )
