"""`compare`, against SciPy's own fits and tests."""

import json
import pickle

import numpy as np
import plain
import pytest
from numpy.testing import assert_allclose
from scipy import stats
from support import METHODS, ROOT, case

from scipy_mwd import compare, copulas, datasets, mwd, stress_strength
from scipy_mwd._estimation.samples import Sample
from scipy_mwd._estimation.scipy_fits import Standardised, fit_by_scipy, likely_starts
from scipy_mwd._inference.fit_tests import scipy_statistics

X = datasets.aarset()
FOX = datasets.fox()


def by_name(table):
    return {row.family: row for row in table}


def anderson_darling(x, law):
    x, k = np.sort(x), np.arange(1, len(x) + 1)
    return -len(x) - np.mean((2 * k - 1) * (law.logcdf(x) + law.logsf(x[::-1])))


@pytest.mark.parametrize(
    ("family", "scipys", "held"),
    [
        ("weibull", stats.weibull_min, {"floc": 0}),
        ("lognormal", stats.lognorm, {"floc": 0}),
        ("gumbel", stats.gumbel_r, {}),
        (stats.gamma, stats.gamma, {"floc": 0}),
        (stats.fisk, stats.fisk, {"floc": 0}),
        (stats.logistic, stats.logistic, {}),
    ],
)
def test_a_row_agrees_with_scipy(family, scipys, held):
    x = case("review")[0]
    (row,) = compare(x, [family], n_resamples=0)
    values = scipys.fit(x, **held)
    law, free = scipys(*values), len(values) - len(held)
    loglik = law.logpdf(x).sum()
    assert len(row.parameters) == free
    assert_allclose(
        [row.loglik, row.aic, row.bic],
        [loglik, 2 * free - 2 * loglik, free * np.log(len(x)) - 2 * loglik],
        atol=1e-4,
    )
    assert_allclose(
        [row.ks, row.ad],
        [stats.kstest(x, law.cdf).statistic, anderson_darling(x, law)],
        rtol=1e-3,
    )
    assert row.pvalue is None


def test_the_p_values_allow_for_the_fit_as_scipys_do():
    x = FOX[0]
    expected = stats.goodness_of_fit(
        stats.lognorm, x, known_params={"loc": 0}, n_mc_samples=1999, rng=1
    ).pvalue
    for family in ("lognormal", stats.lognorm):
        (row,) = compare(x, family, n_resamples=999, rng=1)
        assert abs(row.pvalue - expected) < 4 * np.sqrt(expected / 666)


@pytest.mark.parametrize("method", METHODS)
def test_our_families_take_each_method(method):
    (row,) = compare(X, "mwd", method=method, n_resamples=0)
    assert_allclose(list(row.parameters.values()), mwd.fit(X, method=method)[:3])


def test_censored_rows_agree_with_scipy():
    running, ends = X > 80, np.minimum(X, 80)
    data = stats.CensoredData.right_censored(ends, running)
    rows = by_name(compare(data, ["weibull", stats.gamma], n_resamples=19, rng=1))
    for name, family in (("weibull", stats.weibull_min), ("gamma", stats.gamma)):
        law = family(*family.fit(data, floc=0))
        loglik = np.where(running, law.logsf(ends), law.logpdf(ends)).sum()
        assert_allclose(rows[name].loglik, loglik, atol=1e-4)
        assert 0 < rows[name].pvalue <= 1


def test_a_family_that_cannot_be_fitted_keeps_its_row():
    table = compare(X, [stats.gamma, "weibull"], entry=X / 2 * (X > 50), n_resamples=0)
    assert [row.family for row in table] == ["weibull", "gamma"]
    assert table[1].aic is None
    assert "late entry" in table[1].reason
    assert "gamma: SciPy's fits cannot allow for late entry." in str(table)
    assert table.to_frame().aic.isna().tolist() == [False, True]


def test_the_table_is_sorted_repeatable_and_picklable():
    table = compare(X, n_resamples=9)
    frame = table.to_frame()
    assert " ".join(frame) == "family parameters loglik aic bic ks ad pvalue reason"
    assert frame.aic.round(5).is_monotonic_increasing
    again = compare(X, n_resamples=9, rng=table.seed)
    assert pickle.loads(pickle.dumps(table)).rows == again.rows


def test_pairs_get_a_row_for_each_copula():
    laws = stats.weibull_min(5), stats.weibull_min(3)
    x, y = stress_strength(*laws, copulas.clayton(4)).rvs(150, random_state=1).T
    table = compare(x, ["gumbel", "clayton", "frank"], y=y, n_resamples=39, rng=1)
    best, worst = table[0], table[-1]
    assert (best.family, worst.family) == ("clayton", "gumbel")
    assert best.pvalue > 0.05 > worst.pvalue
    assert_allclose(best.loglik, stress_strength.fit(x, y, copula="clayton").loglik)


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"families": []}, "families is empty"),
        ({"families": [stats.gamma(2)]}, "without their parameters"),
        ({"families": ["weibul"]}, "weibul"),
        ({"y": X, "counts": X}, "one sample, not to pairs"),
        ({"method": "joint"}, "method"),
    ],
)
def test_bad_arguments(arguments, message):
    with pytest.raises(ValueError, match=message):
        compare(X, **arguments)


def test_details_print_the_table(run):
    content = (ROOT / "datasets" / "ocmulgee.csv").read_text()
    flags = "--strength", "macon", "--stress", "hawkinsville", "--resamples", 0
    text = run(content, *flags, "--details")[1]
    assert "Families for macon, by mle" in text
    assert "Copulas for macon and hawkinsville, by joint" in text
    stored = json.loads(run(content, *flags, "--details", "--json")[1])
    aic = {row["family"]: row["aic"] for row in stored["comparisons"][0]}
    assert_allclose(aic["mwd"], mwd.estimate(datasets.ocmulgee()[0]).aic)
    assert "Families for" not in run(content, *flags)[1]


@pytest.mark.parametrize(("n", "has_p_values"), [(50, True), (2001, False)])
def test_details_test_only_short_samples(run, n, has_p_values):
    content = "\n".join(map(str, ["life", *stats.weibull_min(2).rvs(n, 1)]))
    stored = json.loads(run(content, "--resamples", 2, "--details", "--json")[1])
    assert {bool(row["pvalue"]) for row in stored["comparisons"][0]} == {has_p_values}


def test_details_compare_the_sample_beside_a_summary(run):
    content = "\n".join(map(str, ["load", *stats.gumbel_r(200, 20).rvs(30, 1)]))
    summary = "normal(mean=400, sd=20, n=8)"
    flags = "--stress", "load", "--known-strength", summary, "--resamples", 0
    text = run(content, *flags, "--details")[1]
    assert (text.count("Families for"), text.count("Families for load")) == (1, 1)


@pytest.mark.parametrize("unit", [1e-9, 1, 1000])
def test_scipys_fits_do_not_depend_on_the_units(unit):
    x = unit * datasets.ocmulgee()[0]
    (row,) = compare(x, stats.genextreme, n_resamples=4, rng=1)
    assert_allclose(row.loglik + 40 * np.log(unit / 1000), -452.95, atol=0.005)
    assert_allclose(row.parameters["scale"] / unit, 17.31, atol=0.01)
    assert row.reason is None


def test_refits_are_as_good_as_the_fit():
    # A failed search would give a far larger statistic.
    x = 1000 * datasets.ocmulgee()[0]
    sample = Standardised.of(stats.genextreme, Sample(x[None])).sample
    starts = likely_starts(stats.genextreme, sample)
    law = fit_by_scipy(stats.genextreme, sample, starts).law
    rng = np.random.default_rng(1)
    null = scipy_statistics(stats.genextreme, law, starts[:1], sample, 10, rng)
    assert len(null) == 10 and null[:, 0].max() < 1


@pytest.mark.parametrize("family", [stats.genextreme, stats.pearson3, stats.beta])
def test_a_likelihood_with_no_maximum_gives_no_number(family):
    (row,) = compare(X, family, n_resamples=0)
    assert row[1:8] == (None,) * 7
    assert "no maximum" in row.reason


def test_a_search_that_does_not_settle_gives_no_number():
    class creeping(type(stats.norm)):
        def fit(self, data, loc=90.0, scale=1.0):
            return loc - 0.1, 0.1

    (row,) = compare(X[:20] + 1, creeping(), n_resamples=0)
    assert row.loglik is None and "did not settle" in row.reason


def test_families_without_names_have_a_row_each():
    class ramp(stats.rv_continuous):
        def _pdf(self, x):
            return x * np.exp(-x)

        def _cdf(self, x):
            return 1 - (1 + x) * np.exp(-x)

        def _stats(self):
            return 2, 2, None, None

    table = compare(X, [ramp(a=0), ramp(a=0), "mwd"], n_resamples=0)
    assert [row.family for row in table] == ["mwd", "ramp", "ramp (2)"]


@pytest.mark.parametrize("unit", [1, 0.3, 7e5])
def test_a_value_at_the_end_of_the_support(unit):
    table = compare(unit * X, stats.uniform, n_resamples=9)
    (row,) = table
    assert (row.ad, row.pvalue) == (np.inf, None)
    assert max(map(len, str(table).splitlines())) < 100
    assert_allclose(stats.uniform(**row.parameters).logpdf(unit * X).sum(), row.loglik)


@pytest.mark.parametrize("spread", [0.05, 1e-4])
def test_a_narrow_density_is_no_spike(spread):
    x = stats.norm(25, spread).rvs(60, random_state=0)
    families = ["lognormal", stats.lognorm, "weibull", stats.weibull_min, stats.gamma]
    rows = by_name(compare(x, families, n_resamples=0))
    for ours, scipys in ("lognormal", "lognorm"), ("weibull", "weibull_min"):
        assert_allclose(rows[scipys].loglik, rows[ours].loglik, atol=0.01)
    assert rows["gamma"].reason is None


def test_a_copulas_statistics_are_those_of_its_conditional_ranks():
    x, y = datasets.fox()
    (row,) = compare(x, "gaussian", y=y, margins="lognormal", n_resamples=0)
    fit = stress_strength.fit(x, y, copula="gaussian", margins="lognormal")
    first, second = stats.norm.ppf([fit.strength.cdf(x), fit.stress.cdf(y)])
    given = stats.norm.cdf((second - fit.theta * first) / np.sqrt(1 - fit.theta**2))
    ad, _, ks = plain.edf_statistics(given)
    assert_allclose([row.ks, row.ad], [ks, ad], rtol=1e-6)
