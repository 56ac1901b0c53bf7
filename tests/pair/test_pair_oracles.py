"""Every number of a copula and of a pair, in generated regimes, against the plain formulas."""

import json

import numpy as np
import plain
import regimes
from hypothesis import assume, given
from hypothesis import strategies as st
from numpy.testing import assert_allclose, assert_array_equal
from regimes import (
    frozen,
    frozen_copula,
    frozen_pair,
    oracle_for,
    pair_fits,
    pairs,
    plain_pair,
)
from scipy import linalg, special, stats
from support import FAMILIES

from scipy_mwd import DependenceWarning, ResamplingWarning, stress_strength
from scipy_mwd._warnings import ignoring

Z = special.ndtri(0.975)
# The plain formulas have no digits below this.
CHANCES = {"rtol": 1e-5, "atol": 1e-12}
EVERY_RECORDING = ("complete", "censored", "separate")


def assert_uniform(*columns):
    for u in columns:
        assert plain.edf_statistics(u)[2] < 3 / len(u) ** 0.5


@oracle_for(
    "Copula",
    "pdf logpdf cdf logcdf sf conditional_cdf kendall_tau tail_dependence rvs survival",
)
@given(regimes.plain_copulas(), regimes.seeds)
def test_copulas(copula, rng):
    made, (u, v) = frozen_copula(copula), special.expit(rng.uniform(-6, 6, (2, 6)))
    points = np.column_stack([u, v])
    assert_allclose(made.logpdf(points), copula.logpdf(u, v), rtol=1e-7, atol=1e-7)
    assert_allclose(made.pdf(points), np.exp(copula.logpdf(u, v)), rtol=1e-6)
    assert_allclose(made.conditional_cdf(points), copula.conditional(u, v), **CHANCES)
    for cdf in (
        made.cdf(points),
        np.exp(made.logcdf(points)),
        made.survival().sf(1 - points),
    ):
        assert_allclose(cdf, copula.cdf(u, v), **CHANCES)
    assert_allclose(made.sf(points), copula.sf(u, v), rtol=1e-5, atol=1e-9)
    assert_allclose(made.kendall_tau(), copula.tau, rtol=1e-7)
    # A tail's dependence is the limit of twice the conditional, on the diagonal.
    ends = (
        2 * copula.conditional(1e-12, 1e-12),
        2 - 2 * copula.conditional(1 - 1e-12, 1 - 1e-12),
    )
    if copula.name != "gaussian" and abs(copula.tau) > 0.2:
        # Gumbel's lower tail nears its limit of 0 slowly.
        slack = 0.1 if "gumbel" in copula.name else 1e-3
        assert_allclose(made.tail_dependence(), ends, atol=slack)
    u, v = made.rvs(500, random_state=rng).T
    assert_uniform(u, v, copula.conditional(u, v))


@oracle_for("Copula", "fit theta")
@given(regimes.plain_copulas(), regimes.seeds)
def test_copula_fits(copula, rng):
    u, v = copula.draw(40, rng)
    family = type(frozen_copula(copula))
    with ignoring(DependenceWarning):
        by_tau, best = (
            family.fit(np.column_stack([u, v]), m).theta for m in ("tau", "mle")
        )
    assert_allclose(
        by_tau,
        regimes.theta_with_tau(copula.name, plain.tau_b(u, v)),
        atol=1e-4,
        rtol=1e-6,
    )
    low, high = regimes.THETAS[copula.name]
    rivals = [
        best,
        *np.linspace(low, high, 10),
        *(t for t in best * np.r_[0.99, 1.01] if low < t < high),
    ]
    logliks = [copula._replace(theta=theta).logpdf(u, v).sum() for theta in rivals]
    assert logliks[0] > np.nanmax(logliks) - 1e-7


@oracle_for(
    "stress_strength", "pdf logpdf cdf logcdf sf rvs marginal strength stress copula"
)
@given(pairs(), regimes.seeds)
def test_joint_functions(pair, rng):
    model, (u, v) = frozen_pair(pair), special.expit(rng.uniform(-5, 5, (2, 5)))
    x, y = pair.strength.ppf(u), pair.stress.ppf(v)
    assume(all(not m.b or m.cdf(np.array(1e-290)) < 1e-7 for m in pair[:2]))
    points = np.column_stack([x, y])
    assert_allclose(model.logpdf(points), pair.logpdf(x, y), rtol=1e-7, atol=1e-7)
    assert_allclose(model.pdf(points), np.exp(pair.logpdf(x, y)), rtol=1e-6)
    for cdf in model.cdf(points), np.exp(model.logcdf(points)):
        assert_allclose(cdf, pair.copula.cdf(u, v), **CHANCES)
    assert_allclose(model.sf(points), pair.copula.sf(u, v), rtol=1e-5, atol=1e-9)
    assert_allclose([model.marginal(0).cdf(x), model.marginal(1).cdf(y)], [u, v])
    u, v = pair.uniforms(*model.rvs(500, random_state=rng).T)
    assert_uniform(u, v, pair.copula.conditional(u, v))
    assert model.rvs(50, random_state=rng, positive=True).min() > 0


@oracle_for("stress_strength", "mean cov")
@given(pairs())
def test_means_and_covariance(pair):
    assume(all(margin.moment_is_in_reach(3) for margin in pair[:2]))
    logits, weights = plain.panels(np.r_[-30:30.1:0.75], 4)
    u, weights = special.expit(logits), weights / (2 + 2 * np.cosh(logits))
    values = np.array([margin.quantile(logits) for margin in pair[:2]])
    mean = values @ weights
    x, y = values - mean[:, None]
    # A wide lognormal's variance needs nodes farther out.
    nodes = (margin.weighted_values() for margin in pair[:2])
    spreads = np.sqrt([w @ (v - w @ v) ** 2 for v, w in nodes])
    both = (
        (weights * x)
        @ np.exp(pair.copula.logpdf(u[:, None], u + 0 * u[:, None]))
        @ (weights * y)
    )
    model = frozen_pair(pair)
    assert_allclose(model.mean / spreads, mean / spreads, atol=1e-3)
    correlation = both / spreads.prod()
    assert_allclose(
        model.cov / spreads / spreads[:, None],
        [[1, correlation], [correlation, 1]],
        atol=5e-3,
    )


@oracle_for("stress_strength", "reliability failure_probability safety_factor")
@given(pairs(), st.sampled_from([(1, 1), (20, 1), (2.5, 6), (1000, 1)]), st.booleans())
def test_reliability(pair, service, is_independent):
    asked = dict(zip(("applications", "weakest_of"), service, strict=True))
    if is_independent or service[1] > 1:
        pair = pair._replace(copula=plain.Copula("independence", 0))

    def chances(pair):
        if pair.copula.name == "independence":
            return pair.chances(**asked)
        log_r = service[0] * np.log1p(-min(pair.chances()[1], 1 - 1e-16))
        return np.array([np.exp(log_r), -np.expm1(log_r)])

    model = frozen_pair(pair)
    found = model.reliability(**asked), model.failure_probability(**asked)
    assert_allclose(
        found, chances(pair), rtol=1e-5 * service[0] ** 0.5, atol=1e-11 * service[0]
    )
    if all(margin.b > 0.3 for margin in pair[:2]):
        factor, (log_a, b, lam) = (
            model.safety_factor(0.99, **asked),
            pair.strength.shapes,
        )
        stronger = pair.strength.at([log_a - b * np.log(factor), b, lam / factor])
        assert_allclose(chances(pair._replace(strength=stronger))[1], 0.01, rtol=1e-4)


@given(
    regimes.margins(),
    regimes.plain_copulas(),
    st.floats(-12, 12),
    st.sampled_from([1, 1000]),
)
def test_a_constant_on_either_side(margin, copula, logit, number):
    constant = float(margin.quantile(logit))
    assume(constant > 1e-200)
    asked = {"applications": number, "weakest_of": 3}
    found = (
        stress_strength(frozen(margin), constant).reliability(**asked),
        stress_strength(constant, frozen(margin)).reliability(**asked),
        stress_strength(
            frozen(margin), constant, frozen_copula(copula)
        ).failure_probability(),
    )
    below = special.expit(logit)
    assert_allclose(
        found,
        [special.expit(-logit) ** 3, below**number, below],
        rtol=1e-7,
        atol=1e-250,
    )


def loglik_of(case, pair):
    fit, _, x, y, running, _ = case
    if fit.paired:
        return pair.loglik(x, y, *running)
    return pair.strength.logpdf(x).sum() + pair.stress.logpdf(y).sum()


@oracle_for(
    "stress_strength",
    "loglik aic bic n n_dropped n_params params theta data sample_tau theta_tau to_dict "
    "from_dict",
)
@given(pair_fits(EVERY_RECORDING))
def test_what_a_fit_says_of_itself(case):
    fit, pair, x, y, running, free = case
    n, count = len(x) + len(y) * (not fit.paired), sum(free) + fit.paired
    assert (fit.n, fit.n_params, fit.n_dropped) == (n, count, 0)
    for found, given_values in zip(
        fit.data.T if fit.paired else fit.data, (x, y), strict=True
    ):
        assert_array_equal(found, given_values)
    assert fit.params == (*fit.strength.args[:3], *fit.stress.args[:3], fit.theta)
    # The plain copulas need probabilities that floats can tell from 0 and 1.
    if all(u.min() > 1e-9 and u.max() < 1 - 1e-9 for u in pair.uniforms(x, y)):
        loglik = loglik_of(case, pair)
        assert_allclose(
            [fit.loglik, fit.aic, fit.bic],
            [loglik, 2 * count - 2 * loglik, np.log(n) * count - 2 * loglik],
            rtol=1e-6,
            atol=1e-4,
        )
    if fit.paired and not running.any():
        assert_allclose(fit.sample_tau, plain.tau_b(x, y), atol=1e-12)
        expected = regimes.theta_with_tau(pair.copula.name, fit.sample_tau)
        assert_allclose(fit.theta_tau, expected, rtol=1e-6, atol=1e-4)
    stored = json.loads(json.dumps(fit.to_dict()))
    single = pair.chances()
    assert_allclose(
        [stored["R"], stored["failure_probability"]], single, rtol=1e-4, atol=1e-11
    )
    expected = single[0] ** 20 if fit.paired else pair.chances(applications=20)[0]
    again = stress_strength.from_dict(stress_strength.from_dict(stored).to_dict())
    for model in fit, again:
        assert_allclose(
            model.reliability(applications=20), expected, rtol=1e-3, atol=1e-11
        )


def directions_of(case):
    """Give each margin's natural directions, and last θ's."""
    _, pair, x, y, _, free = case
    own = (
        plain.natural_directions(plain.Units.complete(values), margin, free[rows])
        for margin, values, rows in zip(
            pair, (x, y), (np.s_[:3], np.s_[3:]), strict=False
        )
    )
    theta = pair.copula.theta
    step = (
        1 - theta**2 if pair.copula.name in ("gaussian", "student4") else 1 + abs(theta)
    )
    return linalg.block_diag(*own, step / len(x) ** 0.5)


def is_regular(case):
    """Tell whether θ is inside its range, and the plain copula has digits at every pair."""
    _, pair, x, y, *_ = case
    low = regimes.THETAS[pair.copula.name][0]
    is_inside = (low < 0 or pair.copula.theta > low + 0.01) and abs(
        pair.copula.tau
    ) < 0.9
    return is_inside and all(
        u.min() > 1e-7 and u.max() < 1 - 1e-7 for u in pair.uniforms(x, y)
    )


@oracle_for("stress_strength", "fit")
@given(pair_fits(EVERY_RECORDING))
def test_no_step_from_a_fit_does_better(case):
    fit, pair, x, y, *_ = case
    if fit.method != "joint" or not fit.paired:
        for values, found, margin in zip((x, y), fit.families, pair[:2], strict=False):
            held = {} if found == margin.link else {"flam": 0}
            method = fit.method.replace("joint", "mle")
            alone = FAMILIES[margin.link].estimate(values, method=method, **held)
            assert_allclose(alone.dist.cdf(values), margin.cdf(values), atol=1e-6)
    if not (fit.paired and fit.theta_method == "mle" and is_regular(case)):
        return
    moves = 0.02 * directions_of(case).T[0 if fit.method == "joint" else -1 :]
    for point in pair.parameters + np.r_[moves, -moves]:
        if point[[1, 2, 4, 5]].min() >= 0:
            assert not loglik_of(case, pair.at(point)) > loglik_of(case, pair) + 1e-6


@oracle_for("stress_strength", "asymptotic_ci cov_params")
@given(pair_fits())
def test_standard_errors_of_a_pair(case):
    fit, pair, x, y, _, free = case
    ci, covariance = fit.asymptotic_ci(), fit.cov_params(log_a=True)
    names = ["log_a1", "b1", "lam1", "log_a2", "b2", "lam2", "theta"]
    errors = np.array([ci.standard_error[name] for name in names])
    assert_array_equal(errors > 0, [*free, True])
    assert_allclose(np.diag(covariance), errors**2, rtol=1e-6)
    size = np.where(errors > 0, errors, 1)
    assert np.linalg.eigvalsh(covariance / size / size[:, None])[0] > -1e-6
    slopes = [m.b + m.lam * np.median(v) for m, v in zip(pair, (x, y), strict=False)]
    for k, values in enumerate((x, y) if fit.method != "joint" else ()):
        held, rows = {} if free[3 * k + 2] else {"flam": 0}, np.s_[3 * k : 3 * k + 3]
        alone = FAMILIES[pair[k].link].estimate(values, method=fit.method, **held)
        assert_allclose(covariance[rows, rows], alone.cov_params(log_a=True), rtol=1e-4)
    if not is_regular(case):
        return
    directions = directions_of(case)
    along, bread = plain.pair_sandwich(
        fit.method, fit.theta_method, x, y, pair, directions
    )
    is_peak = (
        np.linalg.eigvalsh(bread if fit.method == "joint" else bread[-1:, -1:])[0] > 0
    )
    # Where the data cannot tell b from λ, the bounds limit the errors.
    if (
        not is_peak
        or (np.linalg.norm(directions[[1, 4]], axis=1) > 4 * np.array(slopes)).any()
    ):
        return
    if fit.method == "joint":
        information = directions @ np.linalg.inv(bread) @ directions.T
        assert_allclose(errors[:6], np.sqrt(np.diag(information))[:6], rtol=5e-3)
    assert_allclose(errors[6], directions[6, -1] * np.sqrt(along[-1, -1]), rtol=5e-3)
    # R has no derivative where λ begins to cut a Fréchet's long tail.
    if any(
        m.link == "modified-frechet" and not m.lam and free[3 * k + 2]
        for k, m in enumerate(pair[:2])
    ):
        return
    # Differences must stay within the bounds, so take them just inside.
    step, point = 1e-4, pair.parameters
    for first, middle in ((0, np.median(x)), (3, np.median(y))):
        shapes = np.s_[first + 1 : first + 3]
        inwards = 2 * step * np.abs(directions[shapes]).max(axis=1) - point[shapes]
        point[shapes] += inwards.clip(0)
        point[first] -= inwards.clip(0) @ [np.log(middle), middle]
    chances = pair.at(point).chances()
    # If both margins have mass at 0, R jumps as either b leaves 0.
    below_zero = [
        m.cdf(np.array(1e-20 * v.min())) for m, v in zip(pair, (x, y), strict=False)
    ]
    if chances.min() < 1e-7 or min(below_zero) > 1e-7 * chances.min():
        return
    gradient = plain.jacobian(
        lambda p: -np.diff(np.log(pair.at(p).chances()))[0],
        point,
        directions,
        step,
    )
    error = np.sqrt(gradient @ along @ gradient)
    rare = ("R", "failure_probability")[chances.argmin()]
    assert_allclose(
        ci.standard_error[rare] / ci.estimate["R"] / ci.estimate["failure_probability"],
        error,
        rtol=0.02,
    )
    limits = special.logit(ci.estimate[rare]) + Z * error * np.array([-1, 1])
    if limits.max() < 20:
        assert_allclose(special.logit(ci[rare]), limits, atol=0.04 * error)


@oracle_for("stress_strength", "bootstrap_ci")
@given(pair_fits(EVERY_RECORDING))
def test_bootstrap_of_a_pair(case):
    refits = []

    def over_five_loads(model):
        refits.append(plain_pair(model))
        return model.reliability(applications=5)

    try:
        with ignoring(ResamplingWarning):
            ci = case.fit.bootstrap_ci(4, statistic=over_five_loads, rng=1)
    except stats.FitError:
        assume(False)
    found, refits = ci.bootstrap_distribution, refits[1:]
    names = ["log_a1", "b1", "lam1", "log_a2", "b2", "lam2", "theta"]
    assert_allclose(
        np.transpose([found[name] for name in names]),
        [p.parameters for p in refits],
        rtol=1e-6,
        atol=1e-9,
    )
    chances = np.array([pair.chances() for pair in refits]).T
    # The plain formulas overflow for a few extreme refits.
    assume(np.isfinite(chances).all())
    assert_allclose(
        [found["R"], found["failure_probability"]], chances, rtol=1e-3, atol=1e-11
    )
    five = (
        chances[0] ** 5
        if case.fit.paired
        else [p.chances(applications=5)[0] for p in refits]
    )
    assert_allclose(found["statistic"], five, rtol=1e-3, atol=1e-11)
    assert_allclose(ci["R"], np.quantile(found["R"], [0.025, 0.975]))


@oracle_for("stress_strength", "goodness_of_fit candidates support")
@oracle_for(
    "PairGoodness",
    "strength stress copula reliability failure_probability observed n_failed n_resamples",
)
@given(pair_fits())
def test_statistics_of_a_pairs_fit(case):
    fit, pair, x, y, *_ = case
    assume(is_regular(case))
    with ignoring(ResamplingWarning):
        found = fit.goodness_of_fit(4, rng=1)
    for tests, u in zip(
        (found.strength, found.stress), pair.uniforms(x, y), strict=True
    ):
        assert_allclose(
            [t.statistic for t in tests.values()], plain.edf_statistics(u), rtol=1e-6
        )
    ranks = stats.rankdata([x, y], axis=1) / (len(x) + 1)
    empirical = ((x[:, None] <= x) & (y[:, None] <= y)).mean(axis=0)
    assert_allclose(
        found.copula.statistic,
        np.sum((empirical - pair.copula.cdf(*ranks)) ** 2),
        rtol=1e-4,
    )
    assert_allclose(
        [found.reliability, found.failure_probability],
        pair.chances(),
        rtol=1e-4,
        atol=1e-11,
    )
    exact = stats.binomtest(int(np.sum(x > y)), len(x))
    assert_allclose(
        [found.observed.share, *found.observed.interval],
        [exact.statistic, *exact.proportion_ci()],
        atol=1e-9,
    )
    assert found.n_resamples == 4 >= found.n_failed
    with ignoring(DependenceWarning):
        rivals = stress_strength.fit(
            x,
            y,
            "mle",
            strength=fit.families[0],
            stress=fit.families[1],
            copula=["frank", "gaussian"],
        )
    logliks = np.array(
        [loglik_of(case, plain_pair(each)) for each in rivals.candidates.values()]
    )
    if np.isfinite(logliks).all():
        assert_allclose(
            [rivals.support["copula"][name] for name in rivals.candidates],
            np.exp(logliks - logliks.max()),
            rtol=1e-3,
            atol=1e-12,
        )
