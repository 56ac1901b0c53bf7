"""`mwd` against mpmath and SciPy's own distributions."""

import mpmath as mp
import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy import special, stats

from scipy_mwd import mwd
from scipy_mwd._formulas.margin import _wright_omega

FUNCTIONS = ["pdf", "logpdf", "cdf", "logcdf", "sf", "logsf"]
HAZARDS = ["hazard", "loghazard", "cumhazard"]


@pytest.mark.parametrize(
    ("ours", "theirs"),
    [
        (mwd(2, 3, 0), stats.weibull_min(3, scale=2 ** (-1 / 3))),
        (
            mwd(2, 0.3, 0, loc=-1, scale=3),
            stats.weibull_min(0.3, -1, 3 * 2 ** (-1 / 0.3)),
        ),
        (mwd(0.01, 0, 7), stats.gumbel_l(-np.log(0.01) / 7, 1 / 7)),
    ],
)
def test_boundaries_are_scipys_distributions(ours, theirs):
    x, q = [-3, -0.5, 0.01, 0.4, 1.1], [1e-3, 0.3, 0.9, 1 - 1e-9]
    for name in FUNCTIONS:
        assert_allclose(getattr(ours, name)(x), getattr(theirs, name)(x), rtol=1e-11)
    assert_allclose(
        [ours.ppf(q), ours.isf(q)], [theirs.ppf(q), theirs.isf(q)], rtol=1e-6
    )
    assert ours.support() == theirs.support()
    assert_allclose(ours.stats("mvsk"), theirs.stats("mvsk"), rtol=1e-9)
    assert_allclose(
        [ours.entropy(), ours.moment(3)],
        [theirs.entropy(), theirs.moment(3)],
        rtol=1e-9,
    )
    assert_allclose(ours.interval(0.9), theirs.interval(0.9), rtol=1e-9)


def test_wright_omega_is_scipys():
    z = np.r_[np.linspace(-40, 50, 2001), np.geomspace(50, 1e300, 200)]
    assert_allclose(_wright_omega(z), special.wrightomega(z), rtol=1e-14)


def test_shapes_broadcast_across_boundaries():
    b, lam = np.array([0, 0.5, 2, 1e-310]), np.array([1.0, 2, 0, 1])
    for name in [*FUNCTIONS, *HAZARDS, "ppf", "isf"]:
        function = getattr(mwd, name)
        expected = [
            [function(x, 0.2, *s) for s in zip(b, lam, strict=True)] for x in (0.3, 0.6)
        ]
        assert_allclose(function([[0.3], [0.6]], 0.2, b, lam), expected, rtol=1e-14)
    assert_allclose(
        mwd.mean(0.2, b[:3], lam[:3]), [mwd.mean(0.2, b[k], lam[k]) for k in range(3)]
    )
    assert mwd.rvs(0.2, b, lam, size=(3, 4), random_state=1).shape == (3, 4)


def test_long_arrays_give_the_same_quantiles():
    q = np.random.default_rng(0).random((2, 40_000))
    assert_array_equal(mwd.ppf(q, 1, 2, 3)[1, -9:], mwd.ppf(q[1, -9:], 1, 2, 3))
    assert_allclose(
        mwd.cdf(
            mwd.rvs(1, 2, 3, size=q.shape, random_state=np.random.default_rng(0)),
            1,
            2,
            3,
        ),
        q,
    )


@pytest.mark.parametrize(
    "shapes",
    [(0, 1, 1), (1, -1, 1), (1, 1, -1), (1, 0, 0), (np.inf, 1, 1), (1, np.nan, 1)],
)
def test_invalid_shapes_give_nan(shapes):
    values = [
        getattr(mwd, name)(0.5, *shapes) for name in [*FUNCTIONS, *HAZARDS, "ppf"]
    ]
    assert np.isnan(
        [*values, mwd.mean(*shapes), mwd.entropy(*shapes), mwd.expect(args=shapes)]
    ).all()


def test_ends_of_the_support():
    assert_allclose(mwd.pdf(0, 2, [0.5, 1, 2, 0], 3), [np.inf, 2, 0, 6 * np.exp(-2)])
    assert_array_equal(
        mwd.pdf([[np.inf], [-np.inf], [1e300]], 2, [0.5, 2, 0], [0, 1, 1]), 0
    )
    assert_allclose(
        mwd.hazard(np.inf, 2, [0.5, 1, 2, 0.5, 0], [0, 0, 0, 1, 1]),
        [0, 2, np.inf, np.inf, np.inf],
    )
    assert_array_equal([mwd.hazard(-1, 2, 0.5, 1), mwd.cumhazard(-1, 2, 0.5, 1)], 0)


def test_tails_beyond_underflow():
    assert_allclose(mwd.logcdf(1e-200, 1, 5, 1), -1000 * np.log(10))
    assert_allclose(
        mwd(1, 2, 1, scale=2).hazard(100), (2 / 50 + 1) * 2500 * np.exp(50) / 2
    )


def test_mean_in_huge_units():
    assert_allclose(mwd.mean(1e-12, 2, 0), 886226.9254527580, rtol=1e-12)


@pytest.mark.parametrize(
    ("a", "b"), [(1, 0.02), (1e9, 0.1), (1e-200, 30), (3, 1e3), (1, 1e6)]
)
def test_weibull_moments_for_extreme_b(a, b):
    with mp.workdps(80):
        m = [
            mp.gamma(1 + mp.mpf(k) / b) * mp.mpf(a) ** (-mp.mpf(k) / b)
            for k in range(5)
        ]
        c2, c3, c4 = (
            sum(mp.binomial(k, j) * m[j] * (-m[1]) ** (k - j) for j in range(k + 1))
            for k in (2, 3, 4)
        )
        expected = [float(v) for v in (m[1], c2, c3 / c2**1.5, c4 / c2**2 - 3)]
    assert_allclose(mwd.stats(a, b, 0, moments="mvsk"), expected, rtol=1e-8)


@pytest.mark.parametrize(
    "shapes", [(0.75, 1.5, 0.6), (0.02, 0.01, 6), (1e-9, 1.5, 1e-7), (1e40, 5, 1e9)]
)
def test_moments_and_entropy_match_mpmath(shapes):
    a, b, lam = map(mp.mpf, shapes)

    def mean_of(function):
        def integrand(eta):
            x = b / lam * mp.lambertw(lam / b * mp.exp((eta - mp.log(a)) / b)).real
            return function(x, eta) * mp.exp(eta - mp.exp(eta))

        return float(
            mp.quad(integrand, [-50, -20, -8, -4.2, -3.9, -3.5, -2, 0, 2, 4.5])
        )

    dist = mwd(*shapes)
    unit = dist.median()
    mean, fifth = (mean_of(lambda x, _, k=k: (x / unit) ** k) * unit**k for k in (1, 5))
    variance = mean_of(lambda x, _: ((x - mean) / unit) ** 2) * unit**2
    entropy = -mean_of(lambda x, eta: mp.log(b / x + lam) + eta - mp.exp(eta))
    assert_allclose(
        [dist.mean(), dist.expect(), dist.var(), dist.moment(5), dist.entropy()],
        [mean, mean, variance, fifth, entropy],
        rtol=1e-8,
    )


def test_expect_with_limits():
    exponential = mwd(1e-9, 1, 0, loc=5)
    assert_allclose(
        exponential.expect(lambda x: 1, lb=5 + 1e9, ub=5 + 2e9), np.exp(-1) - np.exp(-2)
    )
    # Memorylessness holds where the condition's own probability underflows.
    assert_allclose(exponential.expect(lb=2e12, conditional=True), 2e12 + 1e9)
    assert_allclose(mwd(1, 1, 0).expect(ub=1e-30, conditional=True), 5e-31)
    assert_allclose(mwd(1, 1, 0).expect(lambda x: x > 2, points=[2]), np.exp(-2))
    assert mwd(1, 1, 0).expect(ub=-1) == 0
