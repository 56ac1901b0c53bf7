"""`clayton_mwd.fit`."""

import pickle
from itertools import product

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import optimize, stats
from support import CLOSE_PAIR, METHODS, D, run_python

from scipy_mwd import (
    DependenceWarning,
    analyze,
    clayton,
    clayton_mwd,
    datasets,
    mwd,
    stress_strength,
)
from scipy_mwd._formulas import ranks

X, Y = datasets.ocmulgee()
every_method = pytest.mark.parametrize("method", [*METHODS, "joint"])


@pytest.mark.parametrize("theta_method", ["mle", "lse", "wlse"])
def test_theta_minimises_its_criterion(theta_method):
    fit = clayton_mwd.fit(X, Y, theta_method=theta_method, one_step=False)
    points = np.column_stack([fit.strength.cdf(X), fit.stress.cdf(Y)])
    i = np.array([np.sum((x >= X) & (y >= Y)) for x, y in zip(X, Y, strict=True)])
    weights = 1 / (i * (41 - i)) if theta_method == "wlse" else 1

    def loss(theta):
        if theta_method == "mle":
            return -clayton(theta).logpdf(points).sum()
        return np.sum(weights * (clayton(theta).cdf(points) - (i - 0.3) / 40.4) ** 2)

    best = optimize.minimize_scalar(loss, bounds=(0, 100), options={"xatol": 1e-8})
    assert_allclose(fit.theta, best.x, rtol=1e-5)


def test_theta_by_tau_and_by_spacings():
    tau = stats.kendalltau(X, Y).statistic
    start = clayton_mwd.fit(X, Y, theta_method="tau").theta
    assert_allclose(start, 2 * tau / (1 - tau))
    fit = clayton_mwd.fit(X, Y, theta_method="mps")
    points = np.column_stack([fit.strength.cdf(X), fit.stress.cdf(Y)])
    grid = start * np.geomspace(0.5, 2, 129)
    products = [
        np.log(np.diff(np.r_[0, np.sort(clayton(t).cdf(points)), 1])).sum()
        for t in grid
    ]
    assert_allclose(fit.theta, grid[np.argmax(products)])


def test_a_step_out_of_range_is_replaced_by_iteration():
    replaced = 0
    for seed in range(60):
        data = clayton_mwd(CLOSE_PAIR.strength, CLOSE_PAIR.stress, 0.1).rvs(
            60, random_state=seed
        )
        if stats.kendalltau(*data.T).statistic > 0:
            step, iterated = (
                clayton_mwd.fit(data, method="wlse", one_step=k).theta
                for k in (True, False)
            )
            assert step > 0 or iterated == 0
            replaced += step == iterated
    assert 0 < replaced < 20


@pytest.mark.parametrize("method", ["mle", "joint"])
def test_given_margins(method):
    data, (strength, stress) = (
        CLOSE_PAIR.rvs(200, random_state=1),
        (CLOSE_PAIR.strength, CLOSE_PAIR.stress),
    )
    fit = clayton_mwd.fit(
        data, method=method, strength=strength, stress=(0.9, 1.4, 0.7)
    )
    best = optimize.minimize_scalar(
        lambda t: -clayton_mwd(strength, stress, t).logpdf(data).sum(), (1, 3)
    )
    assert fit.params == (*CLOSE_PAIR.params[:6], pytest.approx(best.x, rel=1e-6))
    assert_allclose([fit.aic, fit.bic], 2 * best.fun + np.array([2, np.log(200)]))
    for ci in (fit.asymptotic_ci(), fit.bootstrap_ci(50, rng=1)):
        assert_allclose(ci["b1"], 1.5)
        assert ci["theta"].low < fit.theta < ci["theta"].high
    assert clayton_mwd.fit(data, method=method, strength=strength).n_params == 4


@pytest.mark.parametrize("data", [(X, Y), datasets.fox()])
def test_joint_is_the_full_maximum(data):
    joint, two_step = clayton_mwd.fit(*data, method="joint"), clayton_mwd.fit(*data)

    def loss(point):
        p = np.abs(point) * two_step.params
        return -clayton_mwd(p[:3], p[3:6], p[6]).logpdf(np.transpose(data)).sum()

    assert two_step.loglik < joint.loglik
    assert (
        -joint.loglik <= optimize.minimize(loss, np.ones(7), method="SLSQP").fun + 1e-8
    )


# The maxima are those of SciPy's differential_evolution, on the density written anew.
@pytest.mark.parametrize(
    ("x", "y", "highest"),
    [
        ([1, 2, 8, 188, 324], [1, 4, 8, 22, 200], -59.38339028),
        ([1217, 336, 7962, 3025, 115], [1793, 348, 4901, 3471, 304], -94.93913000),
        (
            [25.00348, 25.01599, 25.00001, 25.06542, 25.00142],
            [25.00369, 25.01637, 25.00222, 25.09998, 25.00289],
            24.64777729,
        ),
    ],
)
def test_joint_finds_the_highest_peak_at_the_cap(x, y, highest):
    with pytest.warns(DependenceWarning, match="perfect"):
        fit, swapped = (
            clayton_mwd.fit(*own, method="joint") for own in ((x, y), (y, x))
        )
    assert_allclose([fit.loglik, swapped.loglik], highest, rtol=0, atol=1e-7)
    assert_allclose(swapped.failure_probability(), fit.reliability(), atol=1e-7)


@every_method
def test_negative_dependence(method):
    with pytest.warns(DependenceWarning, match="negative.*cannot express") as caught:
        fit = clayton_mwd.fit(D, D[::-1], method=method)
    assert caught[0].filename == __file__
    assert (fit.theta, fit.reliability()) == (0, pytest.approx(0.5))
    assert (
        0
        == fit.asymptotic_ci()["theta"].low
        < fit.asymptotic_ci()["theta"].high
        < np.inf
    )


@every_method
def test_perfect_dependence(method):
    with pytest.warns(DependenceWarning, match="perfect"):
        fit = clayton_mwd.fit(2 * D, D, method=method)
    assert fit.theta == 1000
    assert fit.reliability() > 0.999
    assert np.isfinite(fit.asymptotic_ci()["theta"]).all()


@pytest.mark.parametrize(("centre", "spread"), [(25, 0.01), (299_850, 80)])
@every_method
def test_small_spread(centre, spread, method):
    z = np.log(clayton_mwd((0.5, 1, 0), (1, 1, 0), 2).rvs(60, random_state=1))
    fit = clayton_mwd.fit(centre + spread * z, method=method)
    # So far from zero the model is a pair of extreme-value laws, wherever it is put.
    nearer = clayton_mwd.fit(1000 + z, method=method)
    assert_allclose(fit.reliability(), nearer.reliability(), atol=1e-3)
    assert_allclose(fit.asymptotic_ci()["R"], nearer.asymptotic_ci()["R"], atol=2e-3)
    assert_allclose(
        clayton_mwd(fit.strength, fit.stress, fit.theta).reliability(),
        fit.reliability(),
    )
    assert "log a" in str(fit)
    assert min(fit.params.a1, fit.params.a2) > 0


@pytest.mark.parametrize("x", [[1, 1, 2, 2, 16], [1, 1, 1, 14, 2]])
def test_least_squares_that_gives_up_on_a_value(x):
    # The largest value sits at F = 1, so b and lam can trade places freely.
    x, y = np.array(x), np.array([5, 3, 4, 6, 7])
    plain, *scaled = (clayton_mwd.fit(k * x, k * y, "lse") for k in (1, 10, 3e-7))
    for fit in scaled:
        assert_allclose(fit.reliability(), plain.reliability(), rtol=1e-7)
        assert_allclose(fit.asymptotic_ci()["R"], plain.asymptotic_ci()["R"], rtol=1e-4)


def test_a_pickle_gives_the_same_numbers_in_a_new_process(tmp_path):
    fit = clayton_mwd.fit(X, Y, method="wlse")
    things = [
        fit,
        fit.strength,
        mwd.estimate(X),
        analyze(X, Y, n_resamples=20, rng=1, copula="frank"),
        fit.goodness_of_fit(20, rng=1),
    ]
    (tmp_path / "fit").write_bytes(pickle.dumps(things))
    code = "import pickle; t = pickle.load(open('fit', 'rb')); "
    code += "print(t, t[0].bootstrap_ci(20, rng=1)['R'])"
    output = run_python("-c", code, cwd=tmp_path).stdout
    assert output == f"{things} {fit.bootstrap_ci(20, rng=1)['R']}\n"


def test_fit_returns_a_new_pair():
    fit = CLOSE_PAIR.fit(np.column_stack([X, Y]))
    assert fit.params == clayton_mwd.fit(X, Y).params != CLOSE_PAIR.params
    assert_allclose(fit.aic, 14 - 2 * fit.logpdf(fit.data).sum())


@pytest.mark.parametrize(
    ("options", "words"),
    [
        ({"method": "mm"}, "Unknown method"),
        ({"theta_method": "rho"}, "Unknown theta_method"),
        ({"method": "joint", "theta_method": "tau"}, "Leave out theta_method"),
        ({"strength": mwd(1, 1, 0, loc=10)}, "8.5 at position 1, outside the support"),
    ],
)
def test_bad_options(options, words):
    with pytest.raises(ValueError, match=words):
        clayton_mwd.fit(X, Y, **options)


@pytest.mark.parametrize("kind", ["close", "tied", "signed", "extreme"])
def test_long_rows_are_ranked_exactly(kind):
    rng = np.random.default_rng(1)
    x, noise = rng.standard_normal((2, 6000))
    y = x + noise
    x = {
        "close": np.r_[1e-300, 1 + 1e-13 * x[1:]],
        "tied": np.abs(x).round(1),
        "signed": x,
        "extreme": np.r_[0, np.inf, np.exp(100 * x[2:])],
    }[kind]
    found = ranks.concordance(x[None], y[None])
    assert_allclose(found.tau, stats.kendalltau(x, y).statistic, rtol=1e-12)
    below = (x <= x[:300, None]) & (y <= y[:300, None])
    assert (found.counts[0, :300] == below.sum(axis=1)).all()


def test_rows_stay_occasions_when_theta_is_zero():
    data = stress_strength((0.25, 2, 0), (1, 2, 0)).rvs(100, random_state=0)
    fit = clayton_mwd.fit(data)
    expected, stored = fit.reliability() ** 20, fit.to_dict()
    assert (fit.theta, round(expected, 3)) == (0, 0.006)
    # Version 0.5 did not store this key.
    older = {key: value for key, value in stored.items() if key != "paired"}
    for kind, each in product((clayton_mwd, stress_strength), (stored, older)):
        assert_allclose(kind.from_dict(each).reliability(applications=20), expected)
    ci = fit.bootstrap_ci(20, statistic=lambda p: p.reliability(applications=20), rng=1)
    assert_allclose(ci.estimate["statistic"], expected)
    replicates = ci.bootstrap_distribution
    assert_allclose(replicates["statistic"], replicates["R"] ** 20, rtol=1e-5)


def test_draws_that_no_fit_would_take():
    pair = clayton_mwd((0.07, 1.7, 5.7), (0.1, 0, 7), 1.1)
    with pytest.raises(ValueError, match=r"b = 0 draws such.*rvs\(positive=True\)"):
        clayton_mwd.fit(pair.rvs(95, random_state=1))
    assert clayton_mwd.fit(pair.rvs(95, random_state=1, positive=True)).n == 95
    for model in pair, pair.stress:
        plain, kept = (
            model.rvs(95, 1, positive=p).reshape(95, -1) for p in (False, True)
        )
        rows = (plain > 0).all(axis=1)
        assert 0 < rows.sum() < 95 and (plain[rows] == kept[rows]).all()
    for model in clayton_mwd((900, 0, 1), (1, 1, 0), 1), mwd(900, 0, 1):
        with pytest.raises(ValueError, match="zero"):
            model.rvs(5, positive=True)
