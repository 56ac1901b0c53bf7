"""One margin with flags, counts and late entry, and its likelihood limits."""

import numpy as np
import pytest
from bound_sweep import check_lives, check_strength, sample
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose
from scipy import optimize, stats
from scipy.stats import CensoredData, FitError
from support import METHODS, D, reference, table

from scipy_mwd import datasets, mwd, strategies, validate
from scipy_mwd._estimation.nonparametric import empirical_cdf, plotting_points
from scipy_mwd._estimation.samples import Sample
from scipy_mwd._formulas.margin import Margin
from scipy_mwd._inference.resampling import from_model

HOME = table("channing")
CHANNING = HOME["exit"], {"entry": HOME["entry"], "censored": HOME["died"] == 0}
COUNTED = (
    [5, 11, 20, 31, 40],
    {"counts": [1, 1, 1, 1, 500], "censored": [0, 0, 0, 0, 1]},
)
FEW = [1, 5, 20, 90, 400, 1000], {"counts": [1] * 5 + [500], "censored": [0] * 5 + [1]}
SAMPLES = {
    "aarset": (datasets.aarset(), {}),
    "channing": CHANNING,
    "cases/counts": COUNTED,
}


def estimate(sample, **options):
    return mwd.estimate(sample[0], **sample[1], **options)


@pytest.mark.parametrize("name", reference("life_fits"))
def test_reference_fits_and_limits(name):
    expected, (data, _, held) = reference("life_fits")[name], name.partition(", ")
    fit, time = estimate(SAMPLES[data], flam=0 if held else None), expected["time"]
    assert_allclose(fit.loglik, expected["loglik"], atol=1e-7)
    assert_allclose(
        fit.params[1:3], [expected["b"], expected["lam"]], rtol=1e-5, atol=1e-9
    )
    ci = fit.likelihood_ci(n_resamples=0, quantiles=[0.1], times=[time])
    assert_allclose(
        [ci.estimate[0.1], *ci["B10"]],
        [expected["quantile"], *expected["quantile_limits"]],
        rtol=1e-3,
    )
    key = f"R({time})"
    assert_allclose(
        [ci.estimate[key], *ci[key]],
        [expected["sf"], *expected["sf_limits"]],
        rtol=1e-4,
    )
    assert_allclose(ci[f"F({time})"], 1 - np.array(ci[key])[::-1])


@pytest.mark.parametrize("late", [False, True])
def test_lifelines_agrees(late):
    x, counts = HOME["exit"], 1 + np.arange(len(HOME)) % 4
    entry = HOME["entry"] if late else None
    theirs = (
        pytest.importorskip("lifelines")
        .WeibullFitter()
        .fit(x, HOME["died"], weights=counts, entry=entry)
    )
    ours = mwd.estimate(
        x, censored=HOME["died"] == 0, counts=counts, entry=entry, flam=0
    )
    assert_allclose(
        [ours.characteristic_life, ours.params.b, ours.median],
        [theirs.lambda_, theirs.rho_, theirs.median_survival_time_],
        rtol=1e-4,
    )
    assert_allclose(ours.loglik, theirs.log_likelihood_, rtol=1e-8)
    assert_allclose(
        ours.asymptotic_ci().standard_error["b"],
        theirs.summary["se(coef)"]["rho_"],
        rtol=1e-3,
    )
    assert_allclose(
        ours.mean, stats.weibull_min.mean(theirs.rho_, scale=theirs.lambda_), rtol=1e-4
    )


def test_late_entry_on_probability_paper():
    x, died, entry = (HOME[name] for name in ("exit", "died", "entry"))
    times, levels = empirical_cdf(
        Sample.of(x[None], died[None] == 0, None, None, entry[None])
    )
    theirs = (
        pytest.importorskip("lifelines")
        .KaplanMeierFitter()
        .fit(x, died, entry=entry)
        .survival_function_at_times(times)
    )
    assert_allclose(1 - levels, theirs)
    assert estimate(CHANNING).plot().axes[1].has_data()


def test_late_entry_with_no_finite_optimum():
    # Past its entry, this hazard falls faster than 1/x, which no modified Weibull does.
    x = 1 + np.array([0.01, 0.02, 0.05, 0.1, 0.3, 2, 500, 1e5])
    with pytest.raises(FitError, match="no finite optimum"):
        mwd.fit(x, entry=np.ones(8))


@settings(max_examples=settings().max_examples // 2)
@given(strategies.samples(max_size=12), st.sampled_from(METHODS), st.integers(0, 99))
def test_counts_equal_repetition(x, method, seed):
    rng = np.random.default_rng(seed)
    counts, running = (
        rng.integers(0, 5, len(x)),
        (rng.random(len(x)) < 0.3) & (seed % 2 == 0),
    )
    firsts = np.unique(x, return_index=True)[1][:3]
    counts[firsts], running[firsts] = counts[firsts] + 6, False
    counted = mwd.estimate(x, counts=counts, censored=running, method=method)
    repeated = mwd.estimate(
        x.repeat(counts), censored=running.repeat(counts), method=method
    )
    assert_allclose(counted.dist.cdf(x), repeated.dist.cdf(x), atol=1e-6)
    assert (counted.n, counted.n_censored, counted.n_dropped) == (
        repeated.n,
        repeated.n_censored,
        0,
    )
    assert_allclose(counted.bic, repeated.bic, rtol=1e-6)
    key = f"R({np.median(x):.10g})"
    assert_allclose(
        *(fit.asymptotic_ci(times=np.median(x))[key] for fit in (counted, repeated)),
        atol=1e-4,
    )


@given(strategies.samples(), st.sampled_from(METHODS))
def test_no_late_entry_and_no_censoring_change_nothing(x, method):
    plain = {
        "entry": np.zeros(len(x)),
        "censored": [False] * len(x),
        "counts": [1] * len(x),
    }
    assert mwd.fit(x, method=method, **plain) == mwd.fit(x, method=method)


@pytest.mark.parametrize("running", [None, np.array([0, 1, 0, 0, 0, 1])])
def test_every_interval_and_plot_is_that_of_the_repeated_rows(running):
    counts, groups = np.array([3, 9, 4, 6, 2, 8]), np.array(list("abcabc"))
    counted = mwd.estimate(D, counts=counts, censored=running)
    repeated = mwd.estimate(
        D.repeat(counts), censored=None if running is None else running.repeat(counts)
    )
    asked = {"quantiles": [0.3], "times": [4], "n_resamples": 30}
    for method, options in [
        ("likelihood_ci", {}),
        ("bootstrap_ci", {"rng": 1, "method": "bca"}),
        ("likelihood_ci", {"block_size": 2}),
    ]:
        first, second = (
            getattr(fit, method)(**asked, **options) for fit in (counted, repeated)
        )
        assert_allclose(
            [first[0.3], first["R(4)"]], [second[0.3], second["R(4)"]], rtol=1e-5
        )
    points = (
        fit.plot().axes[0].collections[0].get_offsets() for fit in (counted, repeated)
    )
    assert_allclose(*points)
    assert counted.likelihood_ci(groups=groups, n_resamples=30).resampling == "groups"
    assert (
        validate(D, counts=counts, censored=running).codes
        <= validate(D.repeat(counts)).codes
    )


def test_a_trillion_units_are_one_row():
    fit = mwd.estimate(
        [*D, 20], counts=[2] * 6 + [10**12], censored=[0] * 6 + [1], flam=0
    )
    b = optimize.brentq(lambda b: 6 / b + np.log(D / 20).sum(), 0.1, 5)
    assert_allclose(fit.params.b, b, rtol=1e-6)
    # So many are running that the failures by 20 are a Poisson count of 12.
    exact = stats.chi2.ppf([0.025, 0.975], [25, 25]) / 2e12
    for ci in (
        fit.likelihood_ci(times=20),
        fit.bootstrap_ci(400, times=20, method="bca", rng=1),
        fit.asymptotic_ci(times=20),
    ):
        assert_allclose(ci["F(20)"], exact, rtol=0.12)
    assert (
        len(plotting_points(Sample.of(D[None], None, None, np.full((1, 6), 1e9)))[0])
        <= 5000
    )
    assert (
        mwd.fit(
            [*D, 20], counts=[2] * 6 + [10**12], censored=[0] * 6 + [1], method="mps"
        )[1]
        > 0
    )


def test_new_samples_keep_the_datas_censoring_and_entry():
    x, died, entry = (HOME[name][None] for name in ("exit", "died", "entry"))
    fit = estimate(CHANNING, flam=0)
    margin = Margin.single(fit.log_a, fit.params.b, 0)
    (drawn,) = from_model(
        margin, Sample(x, died == 0, None, None, entry).pooled()
    ).draw(100, np.random.default_rng(1))
    assert (drawn.counts.sum(axis=1) == 457).all() and (
        drawn.values > drawn.entry
    ).all()
    assert_allclose(
        (drawn.counts * drawn.failed()).sum(axis=1).mean(), died.sum(), rtol=0.1
    )
    assert_allclose(fit.likelihood_ci(n_resamples=300).cutoff[0.1], 1.96, atol=0.3)


def test_the_three_intervals_agree_on_a_time_in_a_long_sample():
    fit = mwd.estimate(5 + mwd.rvs(0.75, 1.5, 0.6, size=2500, random_state=1), floc=5)
    asked = {"times": [5.7], "quantiles": [0.1], "alternative": "greater"}
    first, *others = (
        fit.asymptotic_ci(**asked),
        fit.likelihood_ci(**asked),
        fit.bootstrap_ci(400, rng=1, **asked),
    )
    assert_allclose(first.estimate["R(5.7)"], fit.dist.sf(5.7))
    for ci in others:
        assert_allclose(
            [*ci["R(5.7)"], *ci[0.1]], [*first["R(5.7)"], *first[0.1]], atol=0.003
        )


def test_few_failures():
    fit = estimate(FEW)
    assert fit.asymptotic_ci(quantiles=0.1)[0.1] == (0, np.inf)
    ci = fit.likelihood_ci()
    assert 1000 < ci[0.1].low < ci.estimate[0.1] < ci[0.1].high < np.inf
    assert "[extrapolation]" in ci.notes[-1]
    assert mwd.estimate(datasets.aarset()).likelihood_ci(n_resamples=0).notes[1:] == ()


def test_an_unlimited_side():
    # One failure hardly fixes b, and a b near 0 puts B90 beyond any age.
    fit = mwd.estimate([4, 10], counts=[1, 30], censored=[0, 1], flam=0)
    ci = fit.likelihood_ci(0.999, n_resamples=0, quantiles=0.9)
    assert 10 < ci[0.9].low < ci[0.9].high == np.inf
    assert "unlimited" in str(ci) and "no upper limit on B90" in ci.notes[0]


def test_a_quantile_below_zero():
    fit = mwd.estimate(datasets.aarset(), fb=0)
    ci = fit.likelihood_ci(n_resamples=0, quantiles=0.1)

    def profile(x):
        def loss(scale):
            loc = x - scale * np.log(-np.log(0.9))
            return -stats.gumbel_l.logpdf(datasets.aarset(), loc, scale).sum()

        return -optimize.minimize_scalar(loss, bounds=(5, 100)).fun

    assert ci[0.1].low < 0
    assert_allclose([fit.loglik - profile(x) for x in ci[0.1]], 1.96**2 / 2, rtol=1e-3)


@pytest.mark.parametrize("seed", [8, 113, 197, 252, 260, 271, 430, 664, 856])
def test_limits_of_small_samples_that_allow_failures_at_age_zero(seed):
    check_strength(seed)


def test_a_quantile_stops_at_age_zero_unless_b_is_held():
    x = sample(252)[:, 0]
    fit = mwd.estimate(x)
    assert fit.dist.ppf(0.001) < 0
    low, high = check_lives(x, x < 0, 0.001)
    assert low == 0 < high
    ci = fit.likelihood_ci(quantiles=0.001, n_resamples=50)
    assert ci.estimate[0.001] == ci[0.001].low == ci.n_failed == 0
    assert "no lower limit on B0.1" in ci.notes[0]


def test_no_failures_give_a_bound():
    with pytest.raises(FitError, match=r"B63.2 is at least 913\.5"):
        mwd.fit([500], counts=[10], censored=[True], fb=2, flam=0)
    with pytest.raises(FitError, match=r"at least 913\.5"):
        mwd.estimate(CensoredData(right=[500] * 10), fb=2, flam=0)
    with pytest.raises(FitError, match="Hold b and lam"):
        mwd.fit([500, 600], censored=[1, 1])


def test_a_unit_censored_at_zero_adds_nothing():
    for data, options in [
        (CensoredData(D, right=[0]), {}),
        ([0, *D], {"censored": [1] + [0] * 6}),
    ]:
        fit = mwd.estimate(data, **options)
        assert (fit.params, fit.n_dropped) == (mwd.estimate(D).params, 0)
        assert "1 row with no unit at risk" in str(fit)


@pytest.mark.parametrize(
    ("options", "words"),
    [
        (
            {"counts": [1, 1, -2, 1, 1, 1]},
            "whole numbers from 0 up, but has -2 at position 2",
        ),
        ({"counts": [1, 1.5, 1, 1, 1, 1]}, "1.5 at position 1"),
        ({"counts": [1, 1, 1, np.nan, 1, 1]}, "nan at position 3"),
        ({"entry": [0, 0, 3, 0, 0, 0]}, "before the exit, but is 3 at position 2"),
        ({"entry": [0, -1, 0, 0, 0, 0]}, "-1 at position 1"),
        ({"censored": [0, 1]}, "one entry for each of the 6 values.*position 2"),
        ({"censored": [0, 0, 0, 0, 2, 0]}, "2 at position 4"),
        ({"censored": ["no"] * 6}, "'no' at position 0"),
        ({"entry": D / 2, "method": "mps"}, "entry= needs method='mle'"),
    ],
)
def test_bad_rows(options, words):
    with pytest.raises(ValueError, match=words):
        mwd.estimate(D, **options)
    with pytest.raises(ValueError, match="loses the order"):
        mwd.fit(CensoredData(D), **options)


def test_aarsets_devices_in_print():
    hours = datasets.aarset()
    assert " ".join(str(mwd.estimate(hours)).split()) == (
        "Modified Weibull fit by mle to data: 50 values a b lam log-likelihood AIC BIC "
        "0.062401 0.35480 0.023317 -227.16 460.31 466.05 The median is 45.249, "
        "the mean 45.711 and B63.2 57.359. The hazard is a bathtub, lowest at "
        "10.329."
    )
    assert round(mwd.estimate(hours, flam=0).aic, 2) == 486.0
