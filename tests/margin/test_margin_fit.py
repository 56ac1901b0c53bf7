"""`mwd.fit`: its arguments, awkward data, and censoring."""

from itertools import combinations

import numpy as np
import pytest
from numpy.testing import assert_allclose
from oracles import loss_at, multistart_loss
from scipy import optimize, stats
from scipy.stats import CensoredData, FitError
from support import METHODS, STRENGTH, D
from sweep import excess_losses

from scipy_mwd import datasets, mwd

X = mwd.rvs(*STRENGTH, size=60, random_state=1)
every_method = pytest.mark.parametrize("method", METHODS)


@pytest.mark.parametrize("seed", range(8))
def test_a_slice_of_the_sweep(seed):
    assert max(excess_losses(seed)) <= 1e-8


@pytest.mark.parametrize("method", ["lse", "wlse"])
@pytest.mark.parametrize(
    "x",
    [
        [1, 1, 1, 2, 6],
        [1] * 7 + [2, 9, 16],
        [0.1623, 0.788, 0.8663, 0.8916, 1.0168, 1.0334, 1.1542],
        [
            0.147,
            0.602,
            0.603,
            0.753,
            0.762,
            0.883,
            1.26,
            1.39,
            1.42,
            1.48,
            1.54,
            1.73,
            7.2e10,
        ],
        [6e-14, 5.8e-7, 3.2e-4, 1.7e-3, 0.0595, 0.109, 62.4],
    ],
)
def test_least_squares_escapes_rival_minima(x, method):
    ours = loss_at(method, x, mwd.fit(x, method=method))
    assert ours <= multistart_loss(method, np.array(x), starts=25) * (1 + 1e-8)


@every_method
def test_long_samples_are_summed_in_pieces(method, monkeypatch):
    whole = mwd.fit(X, method=method)
    monkeypatch.setattr("scipy_mwd._estimation.solver.CHUNK_VALUES", 20)
    assert_allclose(mwd.fit(X, method=method), whole, rtol=1e-9)


@every_method
@pytest.mark.parametrize("unit", [1e9, 1e-9])
def test_units(method, unit):
    (a, b, lam, *_), scaled = (
        mwd.fit(D, method=method),
        mwd.fit(D * unit, method=method),
    )
    assert_allclose(scaled, [a / unit**b, b, lam / unit, 0, 1], rtol=1e-9)


@every_method
@pytest.mark.parametrize(("centre", "spread"), [(25, 0.01), (299_850, 80), (1e9, 3)])
@pytest.mark.parametrize("sign", [1, -1])
def test_small_spread(method, centre, spread, sign):
    x = centre + sign * spread * np.log(
        stats.expon.ppf(np.linspace(0.02, 0.98, 30)) + 0.1
    )
    params = mwd.fit(x, method=method)
    assert 0 < params[0] < np.inf
    assert abs(mwd.median(*params) - np.median(x)) < 0.5 * spread
    assert 0.6 < mwd.std(*params) / x.std() < 1.6


def test_a_trace_of_b_does_not_block_the_fit():
    x = 25 + 1e-5 * np.array([87, 87, 89, 89, 89, 94, 132])
    ours = loss_at("lse", x, mwd.fit(x, method="lse"))
    assert ours <= multistart_loss("lse", x) * (1 + 1e-8)


def test_a_that_nothing_can_carry():
    with pytest.raises(FitError, match="outside the range of floats"):
        mwd.fit(25 + D / 1000, flam=0, fscale=1)


def test_ties_follow_scipys_rule():
    x = np.array([1, 1, 1, 2, 2, 3, 5, 5, 8.0])
    ours = mwd.fit(x, method="mps")
    bounds = {"a": (0.01, 2), "b": (0, 3), "lam": (0, 1)}

    def search(*arguments, **options):
        return optimize.differential_evolution(*arguments, **options, tol=1e-10, rng=1)

    assert_allclose(
        ours,
        stats.fit(mwd, x, bounds, method="mse", optimizer=search).params,
        atol=1e-4,
    )


def test_exponential():
    assert mwd.fit(D, fb=1, flam=0) == (pytest.approx(0.1875, rel=1e-12), 1, 0, 0, 1)


@pytest.mark.parametrize(
    "held", [*combinations(range(3), 1), *combinations(range(3), 2)]
)
@every_method
def test_any_subset_of_fixed_shapes(held, method):
    params = np.array(mwd.fit(X, method=method, **{f"f{k}": STRENGTH[k] for k in held}))
    assert [params[k] for k in held] == [STRENGTH[k] for k in held]
    free = [k for k in range(3) if k not in held]

    def loss(values):
        trial = params.copy()
        trial[free] = np.abs(values)
        return loss_at(method, X, trial)

    best = optimize.minimize(loss, np.take(STRENGTH, free), method="Nelder-Mead")
    assert loss(params[free]) <= best.fun + 1e-9


@every_method
def test_all_shapes_fixed_leaves_the_scale(method):
    params = mwd.fit(1e6 * X, fa=0.75, fb=1.5, flam=0.6, method=method)
    assert params[:4] == (*STRENGTH, 0)
    nearby = [
        loss_at(method, 1e6 * X, (*params[:4], params[4] * k))
        for k in (1, 0.999, 1.001)
    ]
    assert np.argmin(nearby) == 0


def test_spellings_and_guesses():
    assert mwd.fit(X, f1=2) == mwd.fit(X, fb=2) == mwd.fit(X, fix_b=2)
    assert mwd.fit(X, 1e9, -3, scale=7, method="MLE") == mwd.fit(X)
    assert_allclose(mwd.fit(3 * X - 5, floc=-5, fscale=3), [*mwd.fit(X)[:3], -5, 3])
    assert all(type(value) is float for value in mwd.fit(X, floc=0, fb=1))


@pytest.mark.parametrize(
    ("arguments", "error", "words"),
    [
        ({"fb": 1, "f1": 1}, ValueError, "same parameter"),
        ({"fb": 0, "flam": 0}, ValueError, "both 0"),
        ({"fa": 0}, ValueError, "fa must be positive"),
        ({"flam": np.nan}, ValueError, "flam must be finite"),
        (
            {"fa": 1, "fb": 1, "flam": 1, "floc": 0, "fscale": 1},
            ValueError,
            "All parameters fixed",
        ),
        ({"method": "ols"}, ValueError, "Unknown method 'ols'"),
        ({"floc": 1}, ValueError, "above loc = 1"),
        ({"optimizer": "best"}, ValueError, "optimizer"),
        ({"fc": 1}, TypeError, "Unknown arguments: fc"),
    ],
)
def test_bad_arguments(arguments, error, words):
    with pytest.raises(error, match=words):
        mwd.fit(X, **arguments)


def test_optimizer_is_used():
    calls = []

    def search(func, x0, args=(), disp=0):
        calls.append(func(x0, *args) < func(2 * x0, *args))
        return 2 * x0

    assert mwd.fit(X, optimizer=search) == mwd.fit(X)
    assert calls == [True]


@pytest.mark.parametrize("unit", [1, 1e-9])
def test_method_of_moments(unit):
    x = unit * mwd.ppf(np.linspace(0.005, 0.995, 100), *STRENGTH)
    found = mwd.stats(*mwd.fit(x, method="mm"), moments="mvs")
    assert_allclose(found, [x.mean(), x.var(), stats.skew(x)], rtol=1e-6)


def test_moments_that_no_model_has_go_to_a_bound():
    x = stats.lognorm.ppf(np.linspace(0.005, 0.995, 100), 0.3)
    params = mwd.fit(x, method="mm")
    assert params[2] == 0
    assert_allclose(mwd.stats(*params), [x.mean(), x.var()], rtol=1e-6)


def test_threshold_agrees_with_weibull_min():
    x = stats.weibull_min.rvs(2.5, loc=-4, scale=3, size=200, random_state=1)
    ours, theirs = (
        mwd.fit(x, flam=0, loc=0),
        stats.weibull_min.fit(x, 2.5, loc=-4, scale=3),
    )
    assert_allclose([ours[1], ours[3]], theirs[:2], rtol=1e-3)
    assert mwd.nnlf(ours, x) <= stats.weibull_min.nnlf(theirs, x) + 1e-9
    assert mwd.nnlf(mwd.fit(x, loc=0), x) <= mwd.nnlf(ours, x) + 1e-9


def test_unbounded_threshold_points_to_mps():
    x = 10 + stats.weibull_min.rvs(0.5, size=50, random_state=1)
    with pytest.raises(FitError, match=r"unbounded.*mps"):
        mwd.fit(x, loc=9)
    assert 9.95 < mwd.fit(x, loc=9, method="mps")[3] < x.min()


def test_threshold_of_left_skewed_data():
    x = 20 - stats.expon.ppf(np.linspace(0.02, 0.98, 40))
    assert mwd.fit(x, loc=1, method="mps") == mwd.fit(x, method="mps")
    with pytest.raises(FitError, match="as loc falls"):
        mwd.fit(x, loc=1, flam=0, method="mps")


def censored(kind):
    rng = np.random.default_rng(5)
    t, cut = (
        stats.weibull_min.rvs(1.7, scale=40, size=60, random_state=rng),
        rng.uniform(15, 70, 60),
    )
    low = np.floor(t / 10) * 10
    ends = {
        "right": (np.minimum(t, cut), np.where(t > cut, np.inf, t)),
        "left": (np.where(t < 20, 0, t), np.maximum(t, 20)),
        "interval": (low, low + 10),
    }
    return np.array(
        ends.get(kind)
        or [np.choose(np.arange(60) % 3, e) for e in zip(*ends.values(), strict=True)]
    )


@pytest.mark.parametrize("kind", ["right", "left", "interval", "mixed"])
def test_censored_weibull_agrees_with_scipy_and_lifelines(kind):
    low, high = censored(kind)
    data = CensoredData.interval_censored(np.where(low > 0, low, -np.inf), high)
    estimate = mwd.estimate(data, flam=0)
    a, b, *_ = estimate.params
    scipys = stats.weibull_min.fit(data, floc=0)
    with np.errstate(all="ignore"):
        peer = (
            pytest.importorskip("lifelines")
            .WeibullFitter()
            .fit_interval_censoring(np.maximum(low, 1e-12), high)
        )
    assert_allclose([b, a ** (-1 / b)], scipys[::2], rtol=1e-4)
    assert_allclose([b, a ** (-1 / b)], [peer.rho_, peer.lambda_], rtol=1e-3)
    scipys_loglik = -stats.weibull_min._penalized_nnlf(scipys, data)
    assert estimate.loglik >= max(scipys_loglik, peer.log_likelihood_) - 1e-9
    assert_allclose(estimate.loglik, scipys_loglik, rtol=1e-8)
    assert_allclose(
        estimate.asymptotic_ci().standard_error["b"],
        peer.summary["se(coef)"]["rho_"],
        rtol=1e-3,
    )
    assert mwd.estimate(data).loglik >= estimate.loglik - 1e-9


@every_method
def test_right_censoring_by_every_method(method):
    x = datasets.aarset()
    cut = np.resize([18.0, 100, 60, 0.05, 100, 85.5], 50)
    failures, running = x[x <= cut], cut[x > cut]
    params = mwd.fit(CensoredData(failures, right=running), method=method)
    assert (
        loss_at(method, failures, params, running)
        <= multistart_loss(method, failures, running) + 1e-8
    )


@every_method
def test_few_failures_among_many_running(method):
    estimate = mwd.estimate(
        CensoredData([1, 2, 3, 4, 5], right=[6] * 100), method=method
    )
    assert 0.04 < estimate.dist.cdf(6) < 0.065
    assert np.isfinite(list(estimate.asymptotic_ci(quantiles=[0.1]).values())).all()


def test_only_intervals():
    data = CensoredData(interval=[(1, 10), (10, 100), (100, 1000)])
    assert_allclose(mwd.estimate(data, flam=0).loglik, -3.715218, atol=1e-6)

    def loss(point):
        return -np.log(np.diff(mwd.cdf([1, 10, 100, 1000], *np.exp(point)))).sum()

    best = optimize.minimize(loss, [-2, -1, -6], method="Nelder-Mead", tol=1e-10)
    assert_allclose(mwd.estimate(data).loglik, -best.fun, atol=1e-8)


@pytest.mark.parametrize(
    "data",
    [
        CensoredData([10], right=[1, 2, 3]),
        CensoredData([10], right=[10, 2]),
        CensoredData(right=[1, 2, 3]),
        CensoredData(left=[1, 2, 3]),
        CensoredData(interval=[(1, 5), (2, 6), (3, 7)]),
        CensoredData(left=[1, 2], right=[3, 4]),
    ],
)
@pytest.mark.parametrize("fixed", [{}, {"flam": 0}])
def test_no_finite_optimum(data, fixed):
    with pytest.raises(FitError, match="no finite optimum"):
        mwd.fit(data, **fixed)


def test_one_failure_is_enough_for_a_rate():
    assert_allclose(
        mwd.fit(CensoredData([10], right=[1, 2, 3]), fb=1, flam=0)[0], 1 / 16
    )


@pytest.mark.parametrize(
    "arguments", [{"method": "lse"}, {"method": "mps"}, {"method": "mm"}, {"loc": 0}]
)
def test_other_censored_combinations_are_refused(arguments):
    with pytest.raises(ValueError, match="censored"):
        mwd.fit(CensoredData(D, left=[0.5]), **arguments)
