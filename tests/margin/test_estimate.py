"""The result of `mwd.estimate`."""

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import stats
from scipy.stats import CensoredData
from support import METHODS, STRENGTH, D

from scipy_mwd import ResamplingWarning, datasets, mwd, simulate

AARSET = mwd.estimate(datasets.aarset())


def test_a_threshold_counts_only_where_it_is_identified():
    x = datasets.aarset()
    moved, plain = mwd.estimate(x, fb=0, loc=1), mwd.estimate(x, fb=0)
    assert (moved.n_params, plain.n_params) == (2, 2)
    assert_allclose(moved.aic, plain.aic)
    assert mwd.estimate(x, fb=0, fa=0.01, loc=1).n_params == 2
    assert mwd.estimate(x, method="mps", loc=1).n_params == 4


@pytest.mark.parametrize(
    ("b", "lam", "shape"),
    [
        (0.5, 0, "decreasing"),
        (1, 0, "constant"),
        (2, 0, "increasing"),
        (1, 0.1, "increasing"),
        (0, 0.1, "increasing"),
        (0.5, 0.1, "bathtub"),
    ],
)
def test_hazard_shape(b, lam, shape):
    estimate = mwd.estimate(D, fb=b, flam=lam)
    assert estimate.hazard_shape == shape
    assert shape in str(estimate)
    assert (estimate.hazard_minimum is None) == (shape != "bathtub")


def test_probability_below_zero():
    estimate = mwd.estimate(D, fb=0)
    assert_allclose(estimate.probability_below_zero, -np.expm1(-estimate.params.a))
    assert "below zero" in str(estimate)
    assert AARSET.probability_below_zero == 0
    assert estimate.asymptotic_ci(quantiles=[0.01])[0.01].low < 0


def test_weibull_test_allows_for_the_boundary():
    statistic = 2 * (241.00181859569884 - 227.15523553200705)
    assert_allclose(AARSET.weibull_test(), [statistic, stats.chi2.sf(statistic, 1) / 2])
    assert mwd.estimate(stats.lognorm.ppf(D / 14, 1)).weibull_test() == (0, 1)
    with pytest.raises(ValueError, match="lam free"):
        mwd.estimate(D, flam=0).weibull_test()


@pytest.mark.parametrize(
    ("sample", "held", "errors"),
    [
        ("wrightstown", {}, {"a": 0.00284}),
        ("terkos", {}, {"a": 1.71027, "b": 1.13300, "lam": 1.87887}),
        ("aarset", {"fa": 0.0624}, {"a": 0, "b": 0.0851, "lam": 0.00474}),
    ],
)
def test_standard_errors_of_real_samples(column, sample, held, errors):
    found = mwd.estimate(column(sample), **held).asymptotic_ci().standard_error
    assert_allclose([found[name] for name in errors], list(errors.values()), rtol=2e-3)


def test_the_interval_for_a_holds_its_level():
    study = simulate(mwd(1.2, 0.5, 0.9), 1000, methods="mle", n_replicates=400, rng=1)
    assert 0.92 < next(row.coverage for row in study if row.parameter == "a") < 0.98


def test_a_variance_beyond_the_floats_is_refused():
    estimate = mwd.estimate(299_850 + 80 * stats.norm.ppf(np.linspace(0.02, 0.98, 30)))
    with pytest.raises(ValueError, match="log_a=True"):
        estimate.cov_params()
    assert np.isfinite(estimate.cov_params(log_a=True)).all()


def test_b10_interval_agrees_with_lifelines():
    x = datasets.aarset()
    peer = (
        pytest.importorskip("lifelines").WeibullFitter().fit(np.minimum(x, 70), x <= 70)
    )
    scale, shape, level = peer.lambda_, peer.rho_, np.log(-np.log(0.9))
    gradient = np.array([1 / scale, -level / shape**2])
    reach = 1.959964 * np.sqrt(gradient @ peer.variance_matrix_.to_numpy() @ gradient)
    estimate = mwd.estimate(
        CensoredData.right_censored(np.minimum(x, 70), x > 70), flam=0
    )
    ci = estimate.asymptotic_ci(quantiles=[0.1])
    assert_allclose(ci[0.1], peer.percentile(0.9) * np.exp([-reach, reach]), rtol=1e-3)
    assert ci["B10"] == ci[0.1]
    assert ci["lam"] == (0, 0)


@pytest.mark.parametrize("method", METHODS)
@pytest.mark.parametrize("cut", [np.inf, 1.1])
def test_asymptotic_and_bootstrap_errors_agree(method, cut):
    x = mwd.rvs(*STRENGTH, size=400, random_state=2)
    data = CensoredData.right_censored(np.minimum(x, cut), x > cut)
    estimate = mwd.estimate(data, method=method, flam=0)
    asymptotic = estimate.asymptotic_ci(quantiles=[0.1, 0.5]).standard_error
    bootstrap = estimate.bootstrap_ci(500, quantiles=[0.1, 0.5], rng=1).standard_error
    assert_allclose(list(asymptotic.values()), list(bootstrap.values()), rtol=0.15)


@pytest.mark.parametrize("unit", [1e9, 1e-9])
@pytest.mark.parametrize("method", METHODS)
@pytest.mark.parametrize(
    ("kind", "options"),
    [("asymptotic_ci", {}), ("bootstrap_ci", {"n_resamples": 50, "rng": 1})],
)
def test_intervals_follow_the_units(unit, method, kind, options):
    plain, scaled = (
        getattr(mwd.estimate(D * k, method=method), kind)(quantiles=[0.5], **options)
        for k in (1, unit)
    )
    for name, factor in (("b", 1), ("lam", 1 / unit), (0.5, unit)):
        assert_allclose(scaled[name], factor * np.array(plain[name]), rtol=1e-6)


def test_quantiles_follow_floc_and_fscale():
    moved = mwd.estimate(3 * D + 7, floc=7, fscale=3).asymptotic_ci(quantiles=0.1)
    plain = mwd.estimate(D).asymptotic_ci(quantiles=0.1)
    assert_allclose(moved[0.1], 7 + 3 * np.array(plain[0.1]))


def test_one_sided_bounds():
    lower = AARSET.asymptotic_ci(alternative="greater", quantiles=[0.1])
    upper = AARSET.asymptotic_ci(alternative="less", quantiles=[0.1])
    assert_allclose(
        [lower[0.1].low, upper[0.1].high],
        AARSET.asymptotic_ci(0.9, quantiles=[0.1])[0.1],
    )
    assert (lower[0.1].high, upper[0.1].low) == (np.inf, 0)


def test_small_spread_has_usable_intervals():
    x = 299_850 + 80 * stats.norm.ppf(np.linspace(0.02, 0.98, 30))
    estimate = mwd.estimate(x)
    assert estimate.log_a < -1000
    for ci in (
        estimate.asymptotic_ci(quantiles=[0.5]),
        estimate.bootstrap_ci(200, quantiles=[0.5], rng=1),
    ):
        assert 30 < ci[0.5].high - ci[0.5].low < 90
        assert "log a" in str(ci)
        assert "a" not in ci.estimate
        assert ci["a"].high > 0


def test_failed_replicates_are_counted():
    estimate = mwd.estimate(CensoredData([1, 2], right=[6] * 30))
    with pytest.warns(ResamplingWarning, match="could not be fitted"):
        ci = estimate.bootstrap_ci(200, rng=1)
    # A resample holds neither failure with probability (30/32)**32 = 0.127.
    assert 12 < ci.n_failed < 42
    assert len(ci.bootstrap_distribution["b"]) == 200 - ci.n_failed


def test_what_cannot_be_done_is_refused():
    censored = mwd.estimate(CensoredData(D, right=[9]))
    for call, words in [
        (lambda: censored.bootstrap_ci(resampling="parametric"), "resampling='pairs'"),
        (mwd.estimate(D, upper=D + 2).goodness_of_fit, "intervals overlap"),
        (mwd.estimate(D, loc=0, method="mps").asymptotic_ci, "floc"),
        (mwd.estimate(D, method="mm").bootstrap_ci, "'mm'"),
        (lambda: AARSET.asymptotic_ci(quantiles=[10]), "quantiles must lie between"),
    ]:
        with pytest.raises(ValueError, match=words):
            call()
