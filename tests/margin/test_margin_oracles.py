"""Every number of one margin, in generated regimes, against the plain formulas."""

from contextlib import suppress

import numpy as np
import plain
import regimes
from hypothesis import assume, given
from hypothesis import strategies as st
from numpy.testing import assert_allclose, assert_array_equal
from regimes import SHAPES, frozen, margin_fits, oracle_for, plain_margin
from scipy import special, stats
from support import FAMILIES

from scipy_mwd import ResamplingWarning, compare
from scipy_mwd._warnings import ignoring

Z = special.ndtri(0.975)
placements = st.sampled_from([(0, 1), (-2, 3)])


@oracle_for(
    "mwd",
    "pdf logpdf cdf logcdf sf logsf ppf isf hazard loghazard cumhazard median interval "
    "support nnlf",
)
@given(regimes.margins(), placements, regimes.seeds)
def test_functions(margin, placement, rng):
    logits = np.r_[0, rng.uniform(-5, 5, 5), rng.uniform(-25, 25, 5)]
    z = margin.quantile(logits)
    loc, scale = placement[0] * abs(z[0]), placement[1]
    # A shift rounds away the values that are far below it.
    logits, z = (v[np.abs(z) > 1e-4 * abs(loc) + 1e-200] for v in (logits, z))
    dist, x = frozen(margin, loc, scale), loc + scale * z
    logpdf, logsf = margin.logpdf(z) - np.log(scale), margin.logsf(z)
    logs = {
        "pdf": logpdf,
        "cdf": margin.logcdf(z),
        "sf": logsf,
        "hazard": logpdf - logsf,
    }
    for name, expected in logs.items():
        assert_allclose(getattr(dist, name)(x), np.exp(expected), rtol=1e-7)
        assert_allclose(getattr(dist, f"log{name}")(x), expected, rtol=1e-7, atol=1e-9)
    assert_allclose(dist.cumhazard(x), -logsf, rtol=1e-7)
    assert_allclose(dist.dist.nnlf(dist.args, x), -logpdf.sum(), rtol=1e-7, atol=1e-7)
    rare = special.expit(-np.abs(logits))
    assert_allclose(np.where(logits < 0, dist.ppf(rare), dist.isf(rare)), x, rtol=1e-7)
    assert_allclose(
        [dist.median(), *dist.interval(0.9)],
        loc + scale * margin.ppf([0.5, 0.05, 0.95]),
        rtol=1e-7,
    )
    assert dist.support() == (loc if margin.b else -np.inf, np.inf)


@oracle_for("mwd", "mean var std stats moment entropy expect fit_loc_scale")
@given(regimes.margins())
def test_moments(margin):
    dist, (x, weights) = frozen(margin), margin.weighted_values()
    mean = weights @ x
    spread = np.sqrt(weights @ (x - mean) ** 2)
    standard = (x - mean) / spread
    expected = [mean, spread**2, weights @ standard**3, weights @ standard**4 - 3]
    for order, found in enumerate(dist.stats("mvsk"), 1):
        if margin.moment_is_in_reach(order):
            assert_allclose(
                found, expected[order - 1], rtol=1e-5, atol=1e-6 * (order > 2)
            )
        assert np.isfinite(found) == margin.has_moment(order)
    if margin.moment_is_in_reach(2):
        assert_allclose(
            [dist.mean(), dist.var(), dist.std(), dist.moment(2)],
            [mean, spread**2, spread, weights @ x**2],
            rtol=1e-5,
        )
        loc, scale = dist.dist.fit_loc_scale([1, 3], *dist.args[:3])
        matched = dist.dist(*dist.args[:3], loc, scale)
        assert_allclose([matched.mean(), matched.std()], [2, 1], rtol=1e-6)
    middle = margin.ppf(0.7)
    assert_allclose(
        dist.expect(lambda x: np.arctan(x / middle)),
        weights @ np.arctan(x / middle),
        atol=1e-6,
    )
    if x.min() > 1e-300 or not margin.b:
        assert_allclose(
            dist.entropy(), -weights @ margin.logpdf(x), rtol=1e-6, atol=1e-6
        )


@oracle_for("mwd", "rvs")
@given(regimes.margins(), st.booleans(), st.integers(0, 2**31))
def test_draws(margin, positive, seed):
    x = frozen(margin).rvs(1000, random_state=seed, positive=positive)
    below = margin.cdf(np.array(1e-300)) if positive else 0
    assume(not margin.b or margin.cdf(np.array(1e-300)) < 1e-6)
    assert plain.edf_statistics((margin.cdf(x) - below) / (1 - below))[2] < 0.095
    assert not positive or x.min() > 0


def within_bounds(margin, units):
    """Give the constraints b ≥ 0 and λ ≥ 0, as shares of the slope."""
    slope = margin.b + margin.lam * units.middle
    return [lambda p: p[1] / slope, lambda p: p[2] * units.middle / slope]


@oracle_for("mwd", "fit estimate freeze")
@oracle_for("MarginEstimate", "params dist log_a")
@given(margin_fits())
def test_no_search_from_a_fit_does_better(case):
    estimate, margin, units, free, *_ = case
    loss = plain.criterion(estimate.method, units)
    directions = plain.natural_directions(units, margin, free)
    best = plain.least(
        lambda p: loss(margin.at(p)),
        margin.shapes,
        directions,
        within_bounds(margin, units),
    )
    assert best > loss(margin) - 1e-5
    assert estimate.params == estimate.dist.args
    assert_allclose(estimate.log_a, margin.log_a, rtol=1e-9, atol=1e-9)


@oracle_for(
    "MarginEstimate",
    "loglik aic bic n n_censored n_dropped n_params median mean characteristic_life "
    "probability_below_zero hazard_minimum",
)
@given(margin_fits())
def test_what_an_estimate_says_of_itself(case):
    estimate, margin, units, free, loc, scale, _ = case
    n, exact = units.counts.sum(), units.counts[units.low == units.high].sum()
    assert (estimate.n, estimate.n_censored, estimate.n_dropped) == (n, n - exact, 0)
    assert estimate.n_params == sum(free)
    loglik = units.loglik(margin) - exact * np.log(scale)
    assert_allclose(
        [estimate.loglik, estimate.aic, estimate.bic],
        [loglik, 2 * sum(free) - 2 * loglik, np.log(n) * sum(free) - 2 * loglik],
        rtol=1e-7,
        atol=1e-7,
    )
    assert_allclose(
        [estimate.median, estimate.characteristic_life],
        loc + scale * margin.ppf([0.5, 1 - 1 / np.e]),
        rtol=1e-7,
    )
    x, weights = margin.weighted_values()
    assert np.isfinite(estimate.mean) == margin.has_moment(1)
    if margin.moment_is_in_reach(1):
        assert_allclose(estimate.mean, loc + scale * (weights @ x), rtol=1e-4)
    assert_allclose(
        estimate.probability_below_zero, margin.cdf(np.array(-loc / scale)), rtol=1e-6
    )
    if (lowest := estimate.hazard_minimum) is not None:
        around = (lowest - loc) / scale * np.array([1, 0.999, 1.001])
        assert np.argmin(margin.logpdf(around) - margin.logsf(around)) == 0


def error_of_share(margin, units, covariance):
    """Give the standard error of b's share of the slope. The share's whole range is 1."""
    growth = margin.lam * units.middle
    gradient = (
        np.array([0, growth, -margin.b * units.middle]) / (margin.b + growth) ** 2
    )
    return np.sqrt(abs(gradient @ covariance @ gradient))


@oracle_for("MarginEstimate", "asymptotic_ci cov_params")
@oracle_for("Intervals", "estimate standard_error")
@given(margin_fits(), st.sampled_from([0.1, 0.01, 0.9]))
def test_standard_errors(case, probability):
    estimate, margin, units, free, loc, scale, _ = case
    directions = plain.natural_directions(units, margin, free)
    along = plain.margin_covariance(estimate.method, units, margin, directions)
    covariance = directions @ along @ directions.T
    age = loc + scale * units.middle
    if np.linalg.eigvalsh(along)[0] <= 0:
        # With late entry, a fit on a bound need not be at a peak of the likelihood.
        assert units.entry.any()
        with suppress(stats.FitError):
            assert_array_equal(np.diag(estimate.cov_params(log_a=True)) > 0, free)
        return
    ci = estimate.asymptotic_ci(quantiles=probability, times=age)
    errors, (life, survival, _) = ci.standard_error, list(ci)[4:]
    if all(free[1:]) and error_of_share(margin, units, covariance) > 5:
        # The data cannot tell b from λ, so the limits must allow either to have it all.
        assert ci["b"].low == ci["lam"].low == 0
        assert ci["b"].high > margin.b + margin.lam * units.middle
        return
    size = np.sqrt(np.diag(covariance))
    assert_allclose([errors[k] for k in ("log_a", "b", "lam")], size, rtol=2e-3)
    unit = np.where(free, size, 1)
    assert_allclose(
        estimate.cov_params(log_a=True) / unit / unit[:, None],
        covariance / unit / unit[:, None],
        atol=4e-3,
    )
    if abs(margin.log_a) < 300:
        by_a = size * [np.exp(margin.log_a), 1, 1]
        assert_allclose([errors[k] for k in SHAPES], by_a, rtol=2e-3)
        assert_allclose(np.diag(estimate.cov_params()), by_a**2, rtol=4e-3)
    for name, value, error in zip(
        ("log_a", "b", "lam"), margin.shapes, size, strict=True
    ):
        limits = np.maximum(
            value + Z * error * np.array([-1, 1]), -np.inf if name == "log_a" else 0
        )
        assert_allclose(ci[name], limits, atol=5e-3 * error + 1e-12 * abs(value))

    def eta_error(x):
        gradient = np.array([1, np.log(x), x]) @ directions
        return np.sqrt(gradient @ along @ gradient)

    if (x := margin.ppf(probability)) > 1e-200:
        error = eta_error(x) / (margin.b + margin.lam * x)
        assert_allclose(ci.estimate[life], loc + scale * x, rtol=1e-7)
        assert_allclose(errors[life], scale * x * error, rtol=2e-3)
        if error < 5:
            limits = x * np.exp(Z * error * np.array([-1, 1]))
            assert_allclose(
                (np.array(ci[life]) - loc) / scale,
                limits,
                rtol=5e-3 * error + 1e-7,
                atol=1e-12 * abs(loc),
            )
    density = np.exp(plain.LINKS[margin.link][2](margin.eta(units.middle)))
    assert_allclose(
        ci.estimate[survival], np.exp(margin.logsf(units.middle)), rtol=1e-7
    )
    assert_allclose(errors[survival], density * eta_error(units.middle), rtol=2e-3)


def fall_in_loglik(case, gradient, value):
    """Give how far the log-likelihood falls, among the fits with gradient @ shapes = value."""
    _, margin, units, free, *_ = case
    directions = plain.natural_directions(units, margin, free)
    along = gradient @ directions
    start = margin.shapes + directions @ along * (value - gradient @ margin.shapes) / (
        along @ along
    )
    others = directions @ np.linalg.svd(along[None])[2][1:].T
    constraints = [
        c
        for c, is_free in zip(within_bounds(margin, units), free[1:], strict=True)
        if is_free
    ]

    def loss(p):
        return -units.loglik(margin.at(p))

    starts = [start]
    # Also start from each bound, since the first start may lie outside them.
    for k in (1, 2):
        if np.abs(others[k]).max(initial=0) > 1e-9 * np.abs(directions[k]).max():
            starts.append(
                start - others @ others[k] * start[k] / (others[k] @ others[k])
            )
    starts = [p for p in starts if all(c(p) > -1e-7 for c in constraints)]
    assume(starts)
    return min(plain.least(loss, p, others, constraints) for p in starts) - loss(
        margin.shapes
    )


@oracle_for("MarginEstimate", "likelihood_ci")
@oracle_for("Intervals", "cutoff")
@given(
    margin_fits(["mle"]),
    st.sampled_from(["b", "lam", "log_a", "B10", "time"]),
    st.booleans(),
)
def test_profile_limits(case, name, is_upper):
    estimate, margin, units, free, loc, scale, _ = case
    asked = {"B10": {}, "time": {"times": loc + scale * units.middle}}.get(
        name, {"shapes": True}
    )
    ci = estimate.likelihood_ci(n_resamples=0, **asked)
    key = next(iter(ci)) if name == "time" else name
    limit = ci[key][is_upper]
    assert ci[key].low <= ci.estimate[key] <= ci[key].high
    if name == "B10":
        x = (limit - loc) / scale
        assume(1e-30 < x / units.middle < 1e30)
        gradient, value = (
            [1, np.log(x), x],
            plain.eta_at(margin.link, special.logit(0.1)),
        )
    elif name == "time":
        assume(1e-12 < limit < 1 - 1e-12)
        gradient = [1, np.log(units.middle), units.middle]
        value = plain.eta_at(margin.link, -special.logit(limit))
    else:
        index = ["log_a", "b", "lam"].index(name)
        gradient, value = np.eye(3)[index], limit
        if not free[index]:
            assert_allclose(ci[name], margin.shapes[index], rtol=1e-9, atol=1e-12)
            return
    root = np.sqrt(2 * max(fall_in_loglik(case, np.array(gradient), value), 0))
    assert_allclose(ci.cutoff[key][is_upper], Z)
    # With a held, a lone free shape may stop the limit at its bound of 0.
    at_zero = np.dot(gradient, np.where(free, 0, margin.shapes))
    is_stopped = free.count(True) == 1 and not free[0] and abs(at_zero - value) < 0.01
    if is_stopped or (name in ("b", "lam") and limit == 0):
        assert root < Z + 0.02
    else:
        assert_allclose(root, Z, atol=0.02)


@oracle_for("MarginEstimate", "weibull_test support")
@given(margin_fits(["mle"], may_hold=False))
def test_likelihood_ratios(case):
    estimate, margin, units, *_, keywords = case
    try:
        rival = FAMILIES[margin.link].estimate(units.low, flam=0, **keywords)
    except stats.FitError:
        assume(False)
    statistic = 2 * (units.loglik(margin) - units.loglik(plain_margin(rival.dist)))
    expected = [statistic, stats.chi2.sf(statistic, 1) / 2 if margin.lam else 1]
    assert_allclose(estimate.weibull_test(), expected, rtol=1e-5, atol=1e-5)
    assert estimate.support == {margin.link: 1}


@oracle_for("MarginEstimate", "bootstrap_ci")
@oracle_for("Intervals", "bootstrap_distribution n_failed n_resamples")
@given(margin_fits(), st.sampled_from(["percentile", "basic"]))
def test_bootstrap(case, method):
    estimate, _, units, _, loc, scale, _ = case
    refits = []

    def remember(dist):
        refits.append(plain_margin(dist, loc, scale))
        return 0

    asked = {
        "times": loc + scale * units.middle,
        "statistic": remember,
        "method": method,
    }
    try:
        with ignoring(ResamplingWarning):
            ci = estimate.bootstrap_ci(12, quantiles=0.7, rng=1, **asked)
    except stats.FitError:
        assume(False)
    assert ci.n_resamples == 12 == len(refits) - 1 + ci.n_failed
    expected = {
        "log_a": [m.log_a for m in refits],
        "b": [m.b for m in refits],
        "lam": [m.lam for m in refits],
        "B70": [loc + scale * m.ppf(0.7) for m in refits],
    }
    for name, (centre, *values) in expected.items():
        near = {"rtol": 1e-6, "atol": 1e-7 * np.abs(values).max() + 1e-14}
        assert_allclose(ci.bootstrap_distribution[name], values, **near)
        assert_allclose(ci.standard_error[name], np.std(values, ddof=1), **near)
        limits = np.quantile(values, [0.025, 0.975])
        limits = 2 * centre - limits[::-1] if method == "basic" else limits
        floor = {"log_a": -np.inf, "B70": loc if centre > loc else -np.inf}.get(name, 0)
        assert_allclose(ci[name], np.maximum(limits, floor), **near)
    survivals = [np.exp(m.logsf(units.middle)) for m in refits[1:]]
    assert_allclose(ci.bootstrap_distribution[list(ci)[5]], survivals, rtol=1e-6)


@oracle_for("MarginEstimate", "goodness_of_fit")
@oracle_for("MarginGoodness", "ad cvm ks n_failed n_resamples")
@oracle_for("Comparison", "rows")
@given(margin_fits(recordings=["complete", "rounded"], may_hold=False))
def test_statistics_of_fit(case):
    estimate, margin, units, *_, keywords = case
    u = margin.cdf(units.in_order()[0])
    assume(0 < u.min() <= u.max() < 1 - 1e-9)
    ad, cvm, ks = plain.edf_statistics(u)
    with ignoring(ResamplingWarning):
        found = estimate.goodness_of_fit(9, rng=1)
    tests = found.ad, found.cvm, found.ks
    assert_allclose([test.statistic for test in tests], [ad, cvm, ks], rtol=1e-6)
    ranks = np.array([test.pvalue for test in tests]) * (
        found.n_resamples - found.n_failed + 1
    )
    assert_allclose(ranks, np.rint(ranks).clip(1, 10))
    (row,) = compare(
        units.low, margin.link, method=estimate.method, n_resamples=0, **keywords
    )
    assert_allclose(
        row[2:7], [estimate.loglik, estimate.aic, estimate.bic, ks, ad], rtol=1e-6
    )


# Each of SciPy's families, with a textbook family of ours that it contains.
CONTAINED = {
    stats.genextreme: "gumbel",
    stats.gumbel_r: "gumbel",
    stats.norm: "normal",
    stats.pearson3: "normal",
    stats.weibull_min: "weibull",
    stats.lognorm: "lognormal",
}


@given(
    st.sampled_from(list(CONTAINED)),
    regimes.margins(),
    st.sampled_from(["complete", "rounded", "censored", "below a limit"]),
    regimes.seeds,
)
def test_scipys_families(family, margin, kind, rng):
    units = regimes.recorded(kind, margin, 40, rng)
    table = compare(
        units.low, [family, CONTAINED[family]], upper=units.high, n_resamples=0
    )
    row, ours = sorted(table, key=lambda row: row.family != family.name)
    if row.loglik is None:
        assert family.numargs and family.a and row.reason and row.parameters is None
        return
    dist, is_exact = family(**row.parameters), units.low == units.high
    low = np.where(units.low > 0, units.low, -np.inf)[~is_exact]
    loglik = dist.logpdf(units.low[is_exact]).sum()
    loglik += np.log(dist.sf(low) - dist.sf(units.high[~is_exact])).sum()
    assert_allclose(row.loglik, loglik, rtol=1e-6, atol=1e-4)
    assert_allclose(row.aic, 2 * len(row.parameters) - 2 * row.loglik)
    assert row.loglik > ours.loglik - 2e-3
