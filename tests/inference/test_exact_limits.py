"""The limits of the handbooks, for one textbook family and a complete sample."""

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import integrate, optimize, special, stats
from support import case, flat

from scipy_mwd import analyze, analyze_margin, modified_frechet, modified_lognormal, mwd

STRENGTHS = case("review")[0]


def normal_sample(n, mean=400, sd=20):
    return mean + sd * stats.zscore(np.random.default_rng(n).normal(size=n), ddof=1)


def k_factor(n, p, level):
    return stats.nct.ppf(level, n - 1, -special.ndtri(p) * n**0.5) / n**0.5


@pytest.mark.parametrize("n", [2, 3, 4, 5, 10, 30, 300, 5000])
def test_normal_and_lognormal_limits_are_those_of_the_noncentral_t(n):
    x, shares = normal_sample(n), [0.01, 0.1, 0.5, 0.99]
    normal = modified_lognormal.estimate(x, fb=0).likelihood_ci(0.9, quantiles=shares)
    lognormal = modified_lognormal.estimate(np.exp(x / 100), flam=0)
    logs = lognormal.likelihood_ci(0.9, quantiles=shares)
    for p in shares:
        expected = [400 - 20 * k_factor(n, p, level) for level in (0.95, 0.05)]
        assert_allclose(normal[p], expected, rtol=1e-6)
        assert_allclose(100 * np.log(logs[p]), expected, rtol=1e-6)


def test_five_specimens():
    x = normal_sample(5)
    asked = {"margins": "normal", "alternative": "greater"}
    report = analyze_margin(x, times=330, **asked)
    assert "B10 is at least 331.87, with 95% confidence" in flat(report)
    assert "The limits are exact" in flat(report)
    assert (report.answer.description, report.answer.n_resamples) == (
        "likelihood, exact",
        0,
    )
    share = optimize.brentq(lambda p: k_factor(5, p, 0.95) - 3.5, 0.01, 0.5)
    assert_allclose(report.answer["F(330)"].high, share, rtol=1e-6)
    assert_allclose(
        analyze(x, stress=330, **asked).answer["R"].low, 1 - share, rtol=1e-6
    )
    assert_allclose(
        analyze(x, strength=470, **asked).answer["R"].low, 1 - share, rtol=1e-6
    )


def test_weibull_limits_agree_with_a_double_integral():
    """The conditional method is a posterior, with the prior 1/scale on log x."""
    logs = np.log(STRENGTHS[:6])
    low = mwd.estimate(STRENGTHS[:6], flam=0).likelihood_ci(0.95, "greater")[0.1].low
    scales = logs.std() * np.exp(np.linspace(-3, 5, 801))[:, None]

    def mass(first, last):
        """Integrate over the true η at the limit."""
        etas = np.linspace(first, last, 2001)
        z = etas[..., None] + (logs - np.log(low)) / scales[..., None]
        density = np.exp((z - np.exp(np.minimum(z, 50))).sum(axis=-1)) / scales**5
        return integrate.simpson(density, x=etas).sum()

    middle = np.log(-np.log(0.9))
    below, above = mass(-40, middle), mass(middle, 4)
    assert_allclose(below / (below + above), 0.95, rtol=1e-5)


def test_the_other_extreme_value_families_are_the_weibull_in_other_terms():
    def limits(family, x, p, **held):
        return np.array(family.estimate(x, **held).likelihood_ci(quantiles=p)[p])

    weibull = limits(mwd, STRENGTHS, 0.1, flam=0)
    assert_allclose(
        1 / limits(modified_frechet, 1 / STRENGTHS, 0.9, flam=0)[::-1], weibull
    )
    gumbel = limits(modified_frechet, 10 - np.log(STRENGTHS), 0.9, fb=0)
    assert_allclose(np.exp(10 - gumbel[::-1]), weibull)


def test_counts_are_repeated_rows_and_no_seed_matters():
    counts = np.arange(len(STRENGTHS)) % 3 + 1
    short = mwd.estimate(STRENGTHS, flam=0, counts=counts).likelihood_ci(rng=1)
    long = mwd.estimate(STRENGTHS.repeat(counts), flam=0).likelihood_ci(rng=2)
    assert_allclose(short[0.1], long[0.1])
    assert short.simulation_error[0.1] == (0, 0)


def test_only_a_whole_sample_of_independent_units_has_them():
    fit, quick = mwd.estimate(STRENGTHS, flam=0), {"n_resamples": 10}
    censored = mwd.estimate(STRENGTHS, flam=0, censored=STRENGTHS > 600)
    assert fit.likelihood_ci(**quick).is_exact
    for ci in (
        fit.likelihood_ci(n_resamples=0),
        fit.likelihood_ci(tails=True, **quick),
        fit.likelihood_ci(groups=np.arange(28) // 2, **quick),
        censored.likelihood_ci(**quick),
        mwd.estimate(STRENGTHS).likelihood_ci(**quick),
        mwd.estimate(STRENGTHS, flam=0, fb=12).likelihood_ci(**quick),
    ):
        assert not ci.is_exact


@pytest.mark.parametrize(
    "family", ["normal", "lognormal", "weibull", "gumbel", "frechet"]
)
def test_far_ages_have_limits_in_order(family):
    ages = [1e-3, 100, 590, 2000, 1e9]
    ci = analyze_margin(STRENGTHS[:4], margins=family, times=ages, n_resamples=2).answer
    limits = np.array([ci[f"R({age:.10g})"] for age in ages])
    assert (np.diff(limits, axis=0) <= 0).all()
    assert (limits[:, 0] <= limits[:, 1]).all()
    assert 0 < limits[2, 0] < limits[2, 1] < 1


def test_any_number_of_digits_can_be_printed():
    assert "B10" in mwd.estimate(STRENGTHS, flam=0).likelihood_ci().summary(digits=40)
