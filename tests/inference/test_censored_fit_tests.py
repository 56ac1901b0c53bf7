"""Tests of fit for censored data, and the new samples behind them."""

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import stats

from scipy_mwd import analyze_margin, mwd, validate
from scipy_mwd._estimation.nonparametric import _turnbull, empirical_cdf
from scipy_mwd._inference.resampling import from_model
from scipy_mwd._margin.estimate import fit_of

LAW = stats.weibull_min(2.5, scale=100)
EDGES = np.array([0, 30, 50, 70, 90, 120, np.inf])


def recorded(kind, lives):
    n = len(lives)
    if kind == "right":
        limits = np.resize([90.0, 130, 400], n)
        return np.minimum(lives, limits), {"censored": lives > limits}
    if kind == "entry":
        entry = np.resize([5.0, 20, 40], n)
        return lives[lives > entry], {"entry": entry[lives > entry]}
    if kind == "schedule":
        cell = np.searchsorted(EDGES, lives)
        return EDGES[cell - 1], {"upper": EDGES[cell]}
    if kind == "one look":
        times = np.resize(EDGES[1:-1], n)
        is_failed = lives < times
        return np.where(is_failed, 0, times), {
            "upper": np.where(is_failed, times, np.inf)
        }
    return np.where(lives < 50, 0, lives), {"upper": np.maximum(lives, 50)}


KINDS = ["right", "entry", "schedule", "one look", "limit"]


@pytest.mark.parametrize("kind", KINDS)
def test_a_mixture_is_found_and_a_sound_sample_is_not(kind):
    sound = LAW.rvs(300, 1)
    mixed = np.where(np.arange(300) % 7 < 3, 42, 125) * (sound / 100) ** 0.3
    for lives, is_poor in ((sound, False), (mixed, True)):
        values, keywords = recorded(kind, lives)
        found = validate(values, **keywords)
        assert ("poor-margin-fit" in found.codes) == is_poor
        assert "and for its fit" in found.not_checked[0]


@pytest.mark.parametrize("kind", ["schedule", "one look", "limit"])
def test_new_samples_are_recorded_as_the_data_were(kind):
    values, keywords = recorded(kind, LAW.rvs(200, 2))
    estimate = mwd.estimate(values, **keywords)
    fit, rng = fit_of(estimate), np.random.default_rng(0)
    (drawn,) = from_model(fit.margin, fit.units.pooled()).draw(400, rng)
    assert (drawn.counts.sum(axis=1) == 200).all()
    is_interval = drawn.failed() & (drawn.since < drawn.values)
    assert np.isin([drawn.since[is_interval], drawn.values[is_interval]], EDGES).all()
    looked_at = np.resize(EDGES[1:-1], 200) if kind == "one look" else np.full(200, 50)
    expected = estimate.dist.cdf(looked_at)[looked_at <= 50].sum()
    found = (drawn.counts * (is_interval & (drawn.values <= 50))).sum(axis=1)
    assert_allclose(found.mean(), expected, atol=4 * found.std() / 20)


@pytest.mark.parametrize("kind", ["schedule", "one look", "limit"])
def test_the_short_ways_to_turnbulls_estimate(kind):
    values, keywords = recorded(kind, LAW.rvs(200, 3))
    times, levels = empirical_cdf(fit_of(mwd.estimate(values, **keywords)).sample)
    expected = _turnbull(values, keywords["upper"], np.ones(200))
    assert_allclose([times, levels], expected, atol=2e-4)


def test_the_statistics_follow_scipys_kaplan_meier():
    values, keywords = recorded("right", LAW.rvs(60, 4))
    estimate = mwd.estimate(values, **keywords)
    steps = stats.ecdf(
        stats.CensoredData.right_censored(values, keywords["censored"])
    ).cdf
    halfway = (steps.probabilities + np.r_[0, steps.probabilities[:-1]]) / 2
    model = estimate.dist.cdf(steps.quantiles)
    tests = estimate.goodness_of_fit(20, rng=0)
    assert_allclose(tests.ks.statistic, np.abs(halfway - model).max())
    area = np.trapezoid(np.r_[0, halfway - model] ** 2, np.r_[0, model])
    assert_allclose(tests.cvm.statistic, 60 * area)


def test_the_report_says_what_could_not_be_tested():
    low = np.arange(1.0, 13)
    report = analyze_margin(low, upper=low + 2.5, n_resamples=0)
    text = " ".join(str(report).split())
    assert "The checks that could run found nothing" in text
    assert (
        "was not tested, since its intervals overlap"
        in report.to_dict()["not_checked"][0]
    )
    with pytest.raises(ValueError, match="intervals overlap"):
        report.best.goodness_of_fit()
