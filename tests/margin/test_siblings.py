"""`modified_lognormal` and `modified_frechet`, against mpmath and SciPy's own laws."""

import json
import pickle
import re

import mpmath as mp
import numpy as np
import pytest
from hypothesis import given, settings
from numpy.testing import assert_allclose
from scipy import optimize, stats
from scipy.stats import CensoredData, FitError
from support import FAMILIES, METHODS, reference, table

from scipy_mwd import (
    analyze_margin,
    datasets,
    modified_frechet,
    modified_lognormal,
    strategies,
)
from scipy_mwd._formulas.link import Link
from scipy_mwd._formulas.links import LINKS
from scipy_mwd.testing import check_model

SIBLINGS = pytest.mark.parametrize(
    "family", [modified_lognormal, modified_frechet], ids=lambda f: f.name
)
STANDARD = {modified_lognormal: stats.norm, modified_frechet: stats.gumbel_r}
# Ours with a shape held, and the same law in SciPy.
TEXTBOOK = {
    "lognormal": (modified_lognormal(8e-3, 3, 0), stats.lognorm(1 / 3, scale=5)),
    "normal": (modified_lognormal(np.exp(-10), 0, 2), stats.norm(5, 0.5)),
    "frechet": (modified_frechet(5.0**-6, 6, 0), stats.invweibull(6, scale=5)),
    "gumbel": (modified_frechet(np.exp(-10), 0, 2), stats.gumbel_r(5, 0.5)),
}
MACON = datasets.ocmulgee()[0]


@pytest.mark.parametrize("case", reference("tails")["margins"])
def test_reference_points(case):
    law = FAMILIES[case["family"]](case["a"], case["b"], case["lam"])
    for name in ("logcdf", "logsf", "logpdf"):
        assert_allclose(getattr(law, name)(case["x"]), case[name], 1e-10, 1e-270)


@pytest.mark.parametrize("name", TEXTBOOK)
def test_with_a_shape_held_it_is_scipys_law(name):
    ours, theirs = TEXTBOOK[name]
    levels = np.array([1e-200, 1e-12, 0.01, 0.5])
    x = np.r_[theirs.ppf(levels), theirs.isf(levels[1:])]
    assert_allclose(np.r_[ours.ppf(levels), ours.isf(levels[1:])], x, rtol=1e-10)
    for function in ("cdf", "sf", "logpdf"):
        assert_allclose(getattr(ours, function)(x), getattr(theirs, function)(x), 1e-9)
    assert_allclose(ours.hazard(x), theirs.pdf(x) / theirs.sf(x), rtol=1e-9)
    assert_allclose(ours.stats("mvsk"), theirs.stats("mvsk"), 1e-8, 1e-10)
    assert_allclose(
        [ours.entropy(), ours.moment(3), ours.expect(np.sqrt, lb=5)],
        [theirs.entropy(), theirs.moment(3), theirs.expect(np.sqrt, lb=5)],
        rtol=1e-7,
    )


@pytest.mark.parametrize("name", TEXTBOOK)
@pytest.mark.parametrize("censored", [False, True])
def test_with_a_shape_held_it_has_scipys_fit(name, censored):
    ours, theirs = TEXTBOOK[name]
    x = theirs.rvs(60, random_state=1)
    if censored:
        x = CensoredData(
            x[:30], left=x[30:35], right=x[35:50], interval=np.c_[x[50:], x[50:] + 1]
        )
    held = ({"flam": 0}, {"floc": 0}) if ours.args[1] else ({"fb": 0}, {})
    fit, params = ours.dist.estimate(x, **held[0]), theirs.dist.fit(x, **held[1])
    assert_allclose(
        fit.dist.ppf([0.1, 0.9]), theirs.dist.ppf([0.1, 0.9], *params), 1e-4
    )
    assert fit.family == name
    assert str(fit).lower().startswith(f"{name} fit by mle")


def test_the_usual_parameters_of_a_normal_fit():
    text = " ".join(modified_lognormal.estimate(MACON, fb=0).summary(9).split())
    printed = re.search(r"mean sd log-likelihood AIC BIC (\S+) (\S+)", text).groups()
    assert_allclose(list(map(float, printed)), [MACON.mean(), MACON.std()], rtol=1e-7)


def test_moments_are_infinite_where_they_are():
    assert modified_frechet(1, 1, 0).mean() == modified_frechet(1, 2, 0).var() == np.inf
    assert modified_frechet(1, 3, 0).moment(3) == np.inf
    assert_allclose(modified_frechet(1, 1.01, 0).mean(), stats.invweibull(1.01).mean())
    with mp.workdps(30):
        expected = mp.quad(
            lambda x: -mp.expm1(-mp.exp(-x / 100) / mp.sqrt(x)), [0, 1, 100, 1e4, 1e5]
        )
    assert_allclose(modified_frechet(1, 0.5, 0.01).mean(), float(expected), rtol=1e-9)


def test_the_ends_of_the_support():
    ends = [0.0, np.inf]
    for family in (modified_lognormal, modified_frechet):
        assert (
            family.pdf(ends, 1, 0.5, 2).tolist()
            == family.hazard(ends, 1, 2, 0).tolist()
            == [0, 0]
        )
        assert family.cdf(ends, 1, 0.5, 2).tolist() == [0, 1]
        assert family.ppf([0, 1], 1, 0.5, 2).tolist() == ends
    assert modified_lognormal.hazard(np.inf, 1, 2, 3) == np.inf
    assert_allclose(modified_frechet.hazard([1e5, np.inf], 1, 2, 3), 3, rtol=1e-5)


@pytest.mark.parametrize("link", LINKS, ids=lambda link: link.name)
def test_a_links_short_forms_are_what_follows_from_its_definition(link):
    eta, step = np.array([-5.0, -1.2, 0.1, 0.7, 2.5]), 1e-4
    for name in (
        "log_density_curve",
        "logit_curve",
        "cumhazard_curve",
        "log_cumhazard_curve",
        "survival_curve",
    ):
        low, middle, high = (getattr(link, name)(eta + k * step) for k in (-1, 0, 1))
        assert_allclose(middle[1:], (np.array(high) - low)[:2] / (2 * step), 2e-4, 1e-9)
    for rise in (1e-9, 1e-4, 0.01, 2.0):
        rises, change = np.full(5, rise), 1e-4 * rise
        found = link.between(eta, rises)
        assert_allclose(found, Link.between(link, eta, rises), 1e-6, 1e-5)
        low, high = (link.between(eta, rises + k * change) for k in (-1, 1))
        by_rise = (np.array(high) - low)[[0, 2]] / (2 * change)
        assert_allclose([found.by_rise, found.by_rise_twice], by_rise, 1e-4, 1e-8)


def loss_of(standard, method, x, running):
    """Write the criteria of docs/model.md plainly, for values without ties."""
    order = np.argsort(x)
    z, failed = x[order] / np.median(x), ~running[order]
    rest = np.cumprod(1 - failed / (np.arange(len(z), 0, -1) + 1))
    ranks, n = (len(z) + 1) * (1 - rest[failed]), len(z)

    def loss(level, b, lam):
        eta = level + b * np.log(z) + lam * (z - 1)
        cdf, survived = standard.cdf(eta[failed]), standard.logsf(eta[~failed]).sum()
        if method == "mle":
            return (
                -survived - (standard.logpdf(eta) + np.log(b / z + lam))[failed].sum()
            )
        if method == "mps":
            return -survived - np.log(np.diff(np.r_[0, cdf, 1])).sum()
        weights = 1 / (ranks * (n + 1 - ranks)) if method == "wlse" else 1
        return np.sum(weights * (cdf - (ranks - 0.3) / (n + 0.4)) ** 2)

    return loss


@SIBLINGS
@pytest.mark.parametrize("method", METHODS)
@pytest.mark.parametrize("share", [0, 0.3])
def test_no_search_beats_a_fit(family, method, share):
    rng = np.random.default_rng(3)
    x, running = (
        family.rvs(0.3, 1.2, 0.8, size=25, random_state=rng) * 1e4,
        rng.random(25) < share,
    )
    a, b, lam, *_ = family.fit(x, censored=running, method=method)
    loss, unit = loss_of(STANDARD[family], method, x, running), np.median(x)
    ours = loss(np.log(a) + b * np.log(unit) + lam * unit, b, lam * unit)
    found = optimize.minimize(
        lambda p: loss(p[0], *p[1:] ** 2), [0, 1, 1], method="Nelder-Mead", tol=1e-9
    )
    assert found.fun - 1e-6 * abs(ours) < ours <= found.fun + 1e-10 * abs(ours)


@pytest.mark.parametrize("name", reference("tail_fits")["margins"])
def test_reference_fits_and_limits(name):
    _, untreated, running = datasets.diabetic()
    x, flags = {
        "aarset": (datasets.aarset(), None),
        "ocmulgee: macon": (MACON, None),
        "diabetic: untreated": (untreated, running[1]),
    }[name]
    expected = reference("tail_fits")["margins"][name]
    for link, family in FAMILIES.items():
        fit, known = family.estimate(x, censored=flags), expected[link]
        assert_allclose(fit.loglik, known["loglik"], atol=1e-6)
        assert_allclose(fit.params[1:3], [known["b"], known["lam"]], 1e-4, 1e-8)
        ci = fit.likelihood_ci(n_resamples=0)
        assert_allclose(
            [ci.estimate[0.1], *ci[0.1]],
            [known["quantile"], *known["quantile_limits"]],
            1e-3,
        )
    best = max(expected, key=lambda link: expected[link]["loglik"])
    report = analyze_margin(
        x, censored=flags, margins="all", tails=False, n_resamples=0
    )
    assert report.best.family == best
    falls = [
        expected[link]["loglik"] - expected[best]["loglik"]
        for link in report.best.support
    ]
    assert_allclose(list(report.best.support.values()), np.exp(falls), rtol=1e-5)
    low, high = expected[best]["quantile_limits"]
    assert (
        report.answer[0.1].low <= low * 1.001
        and high * 0.999 <= report.answer[0.1].high
    )


@SIBLINGS
def test_counts_and_late_entry(family):
    home = table("channing")
    x, running, entry = home["exit"], home["died"] == 0, home["entry"]
    counts = 1 + np.arange(len(x)) % 3
    fit = family.estimate(x, censored=running, entry=entry, counts=counts, flam=0)

    def loss(p):
        law = family(1, p[0], 0, 0, p[1])
        return counts @ (
            law.logsf(entry) - np.where(running, law.logsf(x), law.logpdf(x))
        )

    found = optimize.minimize(loss, [8, 1000], method="Nelder-Mead", tol=1e-7)
    assert_allclose([fit.loglik, fit.params.b], [-found.fun, found.x[0]], rtol=1e-5)
    assert_allclose(fit.likelihood_ci(n_resamples=100).cutoff[0.1], 1.96, atol=0.5)


def test_late_entry_that_leaves_only_a_frechets_tail():
    entry = np.linspace(1, 2, 40)
    # The hazard falls faster than 1/x, which a Fréchet's does only in the limit.
    x = entry * np.exp(stats.weibull_min.rvs(0.5, size=40, random_state=1) / 5)
    with pytest.raises(FitError, match="no finite optimum"):
        modified_frechet.fit(x, entry=entry, flam=0)


@SIBLINGS
def test_the_three_intervals_agree_in_a_long_sample(family):
    fit = family.estimate(family.rvs(0.3, 1.2, 0.8, size=2500, random_state=1))
    asked = {"times": [0.7], "quantiles": [0.1]}
    first = fit.asymptotic_ci(**asked)
    assert_allclose(first.estimate["R(0.7)"], fit.dist.sf(0.7))
    for ci in (fit.likelihood_ci(**asked), fit.bootstrap_ci(300, rng=1, **asked)):
        assert_allclose(
            [*ci["R(0.7)"], *ci[0.1]], [*first["R(0.7)"], *first[0.1]], atol=0.005
        )


@SIBLINGS
def test_results_print_plot_and_pickle(family):
    fit = family.estimate(MACON, flam=0)
    assert fit.hazard_shape == "hump" and fit.goodness_of_fit(50, rng=1).n_failed == 0
    assert str(pickle.loads(pickle.dumps(fit))) == str(fit)
    assert repr(fit.dist).startswith(f"{family.name}(a=")
    # On its own paper, a fit with λ = 0 is a straight line.
    x, eta = fit.plot().axes[0].lines[0].get_data()
    assert_allclose(np.diff(eta) / np.diff(np.log(x)), fit.params.b)
    stored = analyze_margin(MACON, margins=family.name, n_resamples=0).to_dict()["best"]
    assert json.loads(json.dumps(stored))["a"] is None and "params" not in stored
    assert_allclose(family(**stored["parameters"]).median(), stored["median"])


def test_no_failures_give_a_bound():
    bound = 500 * np.exp(-stats.norm.isf(0.05**0.1) / 2 + stats.norm.ppf(0.1) / 2)
    with pytest.raises(FitError, match=f"B10 at least {bound:.4g}"):
        modified_lognormal.fit([500], counts=[10], censored=[True], fb=2, flam=0)


@settings(max_examples=settings().max_examples // 2)
@given(strategies.distributions(["modified-lognormal", "modified-frechet"]))
def test_identities(law):
    check_model(law, max_examples=8)


@SIBLINGS
@given(strategies.samples(allow_censoring=False))
def test_fits_follow_the_units(family, x):
    for method in METHODS:
        plain, scaled = (family.estimate(v, method=method).dist for v in (x, x * 1024))
        assert_allclose(scaled.cdf(x * 1024), plain.cdf(x), atol=1e-4)
