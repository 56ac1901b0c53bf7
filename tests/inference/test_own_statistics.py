"""Limits for the caller's own function of a model, and intervals as pandas tables."""

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import stats
from support import PAIR

from scipy_mwd import analyze_margin, clayton_mwd, datasets, mwd, stress_strength

X, Y = datasets.ocmulgee()


@pytest.mark.parametrize("method", ["percentile", "bca"])
def test_a_statistic_sees_each_refitted_pair(method):
    fit = clayton_mwd.fit(X, Y)
    ci = fit.bootstrap_ci(30, method=method, statistic=lambda pair: pair.theta, rng=1)
    assert (
        ci["statistic"]
        == ci["theta"]
        == fit.bootstrap_ci(30, method=method, rng=1)["theta"]
    )


def test_it_sees_the_family_that_each_sample_chose_and_any_known_margin():
    fit = stress_strength.fit(X, stress=stats.norm(20, 5), margins="all")
    ci = fit.bootstrap_ci(30, statistic=lambda pair: pair.reliability(), rng=1)
    assert_allclose(*map(ci.bootstrap_distribution.get, ["statistic", "R"]), rtol=1e-5)


def test_a_planned_study_sees_the_refits_and_not_the_pair_that_was_given():
    ci = PAIR.bootstrap_ci(20, n=50, statistic=lambda pair: pair.params.b1, rng=1)
    assert_allclose(ci["statistic"], ci["b1"])


@pytest.mark.parametrize(
    "make",
    [
        lambda: mwd.estimate(X, floc=2, fscale=3),
        lambda: analyze_margin(X, margins="all", n_resamples=0).best,
    ],
)
def test_one_margins_statistic_sees_its_distribution(make):
    ci = make().bootstrap_ci(
        30, quantiles=0.1, statistic=lambda dist: dist.ppf([0.1]), rng=1
    )
    assert_allclose(
        *map(ci.bootstrap_distribution.get, ["statistic", "B10"]), rtol=1e-8
    )


@pytest.mark.parametrize(
    ("statistic", "words"),
    [
        ("mean", "statistic must be a function"),
        (lambda dist: dist.ppf([0.1, 0.9]), "statistic must be a single number"),
        (lambda dist: np.inf if dist.mean() > 38 else 1.0, "statistic must be finite"),
    ],
)
def test_a_statistic_that_gives_no_number_is_refused(statistic, words):
    with pytest.raises(ValueError, match=words):
        mwd.estimate(X).bootstrap_ci(30, statistic=statistic, rng=1)


def test_frames_hold_the_numbers_in_full():
    report = analyze_margin(X, times=20, alternative="greater", n_resamples=20, rng=1)
    frame = report.answer.to_frame()
    assert list(frame.index) == ["B10", "R(20)", "F(20)"]
    assert frame.loc["B10"].tolist() == [
        report.answer.estimate[0.1],
        *report.answer[0.1],
    ]
    errors = report.to_frame().xs("b", level="quantity")["standard_error"]
    assert errors.to_dict() == {
        ("mle", ci.description): ci.standard_error["b"]
        for ci in (report.asymptotic, report.bootstrap["mle"])
    }


@pytest.mark.parametrize("statistic", [np.mean, np.median, np.max])
def test_a_statistic_of_data_is_told_that_it_gets_a_model(statistic):
    x, y = datasets.fox()
    for fit in (mwd.estimate(x), clayton_mwd.fit(x, y)):
        with pytest.raises(
            ValueError, match="is given each fitted model, not its data"
        ):
            fit.bootstrap_ci(5, statistic=statistic)
    ci = mwd.estimate(x).bootstrap_ci(5, statistic=lambda model: model.mean(), rng=1)
    assert ci.estimate["statistic"] == pytest.approx(x.mean(), rel=0.02)
