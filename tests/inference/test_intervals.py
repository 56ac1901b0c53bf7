"""Intervals and tests for a pair."""

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy import special, stats
from support import CLOSE_PAIR, METHODS, PAIR

from scipy_mwd import clayton_mwd, datasets, mwd
from scipy_mwd._estimation.samples import Paired
from scipy_mwd._inference.limits import _bca_probabilities
from scipy_mwd._inference.resampling import FromModel, FromRows, Related

DATA = CLOSE_PAIR.rvs(80, random_state=4)
FIT = clayton_mwd.fit(DATA)
NAMES = [*FIT.params._fields, "R"]


@pytest.mark.parametrize("estimator", [*METHODS, "joint"])
def test_planned_study(estimator):
    asymptotic = CLOSE_PAIR.asymptotic_ci(n=400, estimator=estimator)
    bootstrap = CLOSE_PAIR.bootstrap_ci(400, n=400, estimator=estimator, rng=1)
    for name in ("R", "theta", "b1"):
        assert_allclose(
            asymptotic.standard_error[name], bootstrap.standard_error[name], rtol=0.12
        )


def test_theta_by_tau_has_its_own_error():
    fit = clayton_mwd.fit(CLOSE_PAIR.rvs(400, random_state=1), theta_method="tau")
    resampled = fit.bootstrap_ci(500, resampling="pairs", rng=1)
    assert_allclose(
        fit.asymptotic_ci().standard_error["theta"],
        resampled.standard_error["theta"],
        rtol=0.1,
    )


@pytest.mark.parametrize("method", ["percentile", "basic", "bca"])
@pytest.mark.parametrize("alternative", ["two-sided", "greater"])
def test_bootstrap_limits_are_scipys(method, alternative):
    ci = FIT.bootstrap_ci(
        300, method=method, alternative=alternative, resampling="pairs", rng=1
    )
    # Reflection and acceleration are worked out on the logit scale.
    to_scale, back = (
        (np.array, np.array)
        if method == "percentile"
        else (special.logit, special.expit)
    )

    class Earlier:
        bootstrap_distribution = to_scale(ci.bootstrap_distribution["R"])

    expected = stats.bootstrap(
        tuple(DATA.T),
        lambda x, y: to_scale(clayton_mwd.fit(x, y).reliability()),
        paired=True,
        n_resamples=0,
        method=method,
        alternative=alternative,
        bootstrap_result=Earlier,
    ).confidence_interval
    limits = np.minimum(back(expected), 1)
    if method == "bca":  # It interpolates between replicates on R's own scale.
        ordered = np.sort(ci.bootstrap_distribution["R"])
        limits = np.interp(expected, to_scale(ordered), ordered, right=1)
    assert_allclose(ci["R"], limits, rtol=1e-6)
    assert_allclose(ci["failure_probability"], 1 - np.array(ci["R"])[::-1], atol=1e-12)


def test_one_rng_gives_one_result():
    first, again, other = (FIT.bootstrap_ci(50, rng=rng) for rng in (1, 1, 2))
    assert first == again != other
    assert FIT.bootstrap_ci(50, rng=np.random.default_rng(3)) == FIT.bootstrap_ci(
        50, rng=np.random.default_rng(3)
    )
    with pytest.raises(ValueError, match="read-only"):
        first.bootstrap_distribution["R"][0] = 0


def test_lower_bound():
    lower, both = FIT.asymptotic_ci(alternative="greater"), FIT.asymptotic_ci(0.9)
    assert_allclose(lower["R"], [both["R"].low, 1])
    assert_allclose(lower["failure_probability"], [0, both["failure_probability"].high])


@pytest.mark.parametrize("method", ["asymptotic", "percentile", "basic", "bca"])
def test_r_next_to_one(method):
    pair = clayton_mwd((1e-12, 3, 0), (1, 3, 0), 0)
    ci = (
        pair.asymptotic_ci(n=300)
        if method == "asymptotic"
        else pair.bootstrap_ci(200, n=300, method=method, rng=1)
    )
    low, high = ci["failure_probability"]
    assert 0 < low < 1e-12 < high < 1e-4
    assert "1 - 1.00e-12" in str(ci)


def test_a_failure_probability_that_underflows():
    z = np.log(PAIR.rvs(30, random_state=1))
    fit = clayton_mwd.fit(25 + z[:, 0] / 1000, 20 + z[:, 1] / 1000)
    for ci in (fit.asymptotic_ci(), fit.bootstrap_ci(50, rng=1)):
        assert ci["R"] == (1, 1)


@pytest.mark.parametrize("method", ["percentile", "basic", "bca"])
def test_limits_keep_their_range_on_a_bound(method):
    fit = clayton_mwd.fit(*datasets.ocmulgee(), method="lse")
    assert fit.params.lam1 == 0
    assert 0 == fit.asymptotic_ci()["lam1"].low < fit.asymptotic_ci()["lam1"].high
    ci = fit.bootstrap_ci(200, method=method, rng=1)
    assert all(0 <= ci[name].low <= ci[name].high < np.inf for name in NAMES)


def test_both_b_at_zero():
    pair = clayton_mwd((0.001, 0, 7), (0.002, 0, 7), 1)
    bootstrap = pair.bootstrap_ci(300, n=300, rng=1).standard_error["R"]
    assert_allclose(pair.asymptotic_ci(n=300).standard_error["R"], bootstrap, rtol=0.2)


def test_only_pairs_with_a_value_below_zero_are_redrawn():
    pair = clayton_mwd((0.5, 0, 1), (1, 1, 0), 0)
    ((x, y),) = FromModel(pair._pair, 5000).draw(1, np.random.default_rng(1))
    assert (
        stats.kstest(
            x[0], lambda t: 1 - pair.strength.sf(t) / pair.strength.sf(0)
        ).pvalue
        > 0.01
    )
    assert stats.kstest(y[0], "expon").pvalue > 0.01
    with pytest.raises(ValueError, match="positive"):
        clayton_mwd((50, 0, 1), (1, 1, 0), 0).bootstrap_ci(5, n=10)


def test_groups_and_blocks_stay_whole():
    rows, labels = np.arange(9.0)[None], np.array([0, 1, 0, 2, 2, 1, 2, 3, 2])
    data, rng = Paired(rows, -rows), np.random.default_rng(1)
    batches = FromRows(data, Related(labels)).draw(50, rng)
    assert sum(len(batch.x) for batch in batches) == 50
    for x, y in ((x, y) for batch in batches for x, y in zip(*batch, strict=True)):
        counts = np.bincount(x.astype(int), minlength=9)
        assert_array_equal(x, -y)
        assert_array_equal(counts, counts[[0, 1, 3, 7]][labels])
        assert counts[[0, 1, 3, 7]].sum() == 4
    ((x, _),) = FromRows(data, Related(None, 4)).draw(50, rng)
    assert_array_equal(np.diff(x)[:, [0, 1, 2, 4, 5, 6]] % 9, 1)
    left = [
        set(range(9)) - set(x)
        for batch in FromRows(data, Related(labels)).left_out()
        for x in batch.x
    ]
    assert sorted(map(sorted, left)) == [[0, 2], [1, 5], [3, 4, 6, 8], [7]]


def test_copies_within_groups_add_no_information():
    repeated = clayton_mwd.fit(DATA.repeat(4, axis=0))
    grouped = repeated.bootstrap_ci(
        200, groups=[f"g{k // 4}" for k in range(320)], method="bca", rng=1
    )
    plain = FIT.bootstrap_ci(200, resampling="pairs", rng=1)
    assert_allclose(grouped.standard_error["R"], plain.standard_error["R"], rtol=0.15)


def test_whole_years_of_the_dams(dams):
    ci = clayton_mwd.fit(*dams).bootstrap_ci(groups=(np.arange(95) + 1) // 4, rng=1)
    assert_allclose(ci["R"], [0.36, 0.65], atol=0.015)


@pytest.mark.parametrize(
    ("options", "words"),
    [
        ({"confidence_level": 95}, "confidence_level must lie between 0 and 1"),
        ({"alternative": "up"}, "Unknown alternative"),
        ({"method": "student"}, "Unknown method"),
        ({"resampling": "wild"}, "Unknown resampling"),
        ({"n_resamples": 10.5}, "n_resamples must be a whole number"),
        ({"groups": [1, 2]}, "one label for each of the 80 rows"),
        ({"groups": [1] * 80}, "at least two"),
        ({"groups": [1, np.nan] * 40}, "no label at position 1"),
        ({"groups": [1, 2] * 40, "block_size": 2}, "not both"),
        ({"block_size": 41}, "at most half"),
        ({"resampling": "pairs", "n": 30}, "needs the data"),
        ({"workers": 0}, "workers must be"),
        ({"rng": "a"}, "rng must be"),
    ],
)
def test_bad_options(options, words):
    with pytest.raises(ValueError, match=words):
        FIT.bootstrap_ci(**options)


def test_goodness_statistics_are_scipys():
    result, x = FIT.goodness_of_fit(199, rng=1), DATA[:, 0]
    known = dict(zip(("a", "b", "lam", "loc", "scale"), mwd.fit(x), strict=True))
    for test in ("ad", "cvm", "ks"):
        expected = stats.goodness_of_fit(
            mwd, x, known_params=known, statistic=test, n_mc_samples=1, rng=1
        )
        assert_allclose(result.strength[test].statistic, expected.statistic)
        assert_allclose(
            mwd.estimate(x).goodness_of_fit(9, rng=1)[test].statistic,
            expected.statistic,
        )
    ranks = stats.rankdata(DATA, axis=0) / 81
    empirical = (ranks[None] <= ranks[:, None]).all(axis=2).mean(axis=1)
    assert_allclose(
        result.copula.statistic, np.sum((empirical - FIT.copula.cdf(ranks)) ** 2)
    )
    exact = stats.binomtest(int(np.sum(x > DATA[:, 1])), 80).proportion_ci()
    assert_allclose(result.observed.interval, exact)
    assert result.copula.pvalue > 0.05


def test_goodness_p_values_refit_as_scipy_does():
    x = DATA[:40, 1]
    expected = stats.goodness_of_fit(mwd, x, n_mc_samples=499, rng=1).pvalue
    assert_allclose(
        mwd.estimate(x).goodness_of_fit(rng=1).ad.pvalue, expected, atol=0.07
    )


def test_goodness_rejects_wrong_models():
    assert mwd.estimate(datasets.aarset()).goodness_of_fit(199, rng=1).ad.pvalue < 0.01
    u, v = (1 - CLOSE_PAIR.copula.rvs(100, random_state=1)).T
    result = clayton_mwd.fit(PAIR.strength.ppf(u), PAIR.stress.ppf(v)).goodness_of_fit(
        199, rng=1
    )
    assert result.copula.pvalue < 0.01


def test_rounding_does_not_rank_a_resample_that_equals_the_data():
    replicates, levels = (
        np.r_[np.linspace(0.1, 0.5, 5), np.linspace(0.8, 1.2, 5)],
        np.array([0.05, 0.95]),
    )
    for rounding in (-1e-15, 0, 1e-15):
        with_tie = np.r_[replicates, 0.7 + rounding]
        assert_allclose(_bca_probabilities(levels, 0.7, with_tie, np.zeros(0)), levels)


def test_bca_does_not_take_a_small_spread_for_ties():
    replicates = 1e12 + np.arange(-80.0, 20.0) + 0.5
    levels = _bca_probabilities(np.array([0.5]), 1e12, replicates, np.empty(0))
    assert_allclose(levels, special.ndtr(2 * special.ndtri(0.8)))
