"""The copula and the pair as distributions."""

import mpmath as mp
import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy import integrate, stats
from support import PAIR, STRENGTH, STRESS

from scipy_mwd import clayton, clayton_mwd, mwd
from scipy_mwd._formulas.copulas import clayton as formulas

POINTS = [
    (0.3, 0.6),
    (1e-200, 1e-190),
    (0.5, 0.5001),
    (1 - 1e-12, 1 - 1e-9),
    (1e-9, 0.999),
]


def exact_cdf(u, v, theta):
    return (u**-theta + v**-theta - 1) ** (-1 / theta)


def exact_logpdf(u, v, theta):
    total = u**-theta + v**-theta - 1
    return (
        mp.log1p(theta) - (1 + theta) * mp.log(u * v) - (2 + 1 / theta) * mp.log(total)
    )


@pytest.mark.parametrize("theta", [1e-17, 1e-4, 2e-3, 1.25, 30, 1e4])
@pytest.mark.parametrize("point", POINTS)
def test_copula_matches_mpmath(theta, point):
    copula, depths = clayton(theta), -np.log(point)
    with mp.workdps(120):
        u, v, t = map(mp.mpf, (*point, theta))
        both = exact_cdf(u, v, t)
        assert_allclose(
            [copula.cdf(point), copula.sf(point)],
            [float(both), float(1 - u - v + both)],
            rtol=1e-11,
        )
        assert_allclose(
            copula.logpdf(point), float(exact_logpdf(u, v, t)), rtol=1e-10, atol=1e-12
        )
        for ours, exact in (
            (formulas.cdf_curve, exact_cdf),
            (formulas.logpdf_curve, exact_logpdf),
        ):
            expected = [float(d) for d in mp.diffs(lambda s, f=exact: f(u, v, s), t, 2)]
            assert_allclose(
                ours(*depths, np.array(theta)), expected, rtol=1e-7, atol=1e-9
            )


def test_copula_edges():
    assert_allclose(clayton(0).cdf([[0.3, 0.6], [1, 0.2]]), [0.18, 0.2])
    assert clayton(0).pdf([0.3, 0.6]) == 1
    assert_allclose(
        clayton(2).cdf([[0, 0], [0, 0.5], [2, 0.4], [-1, 1], [1, 1]]), [0, 0, 0.4, 0, 1]
    )
    assert_allclose(clayton(2).sf([[0, 0], [0, 0.3], [1, 0.4]]), [1, 0.7, 0])
    assert_array_equal(clayton(2).pdf([[1.1, 0.5], [-0.1, 0.5], [0, 0.5]]), 0)
    assert np.isnan(
        [clayton(2).cdf([np.nan, 0.5]), clayton(2).pdf([np.nan, 0.5])]
    ).all()


@pytest.mark.parametrize("theta", [0, 1e-17, 2, 1e4])
def test_copula_samples(theta):
    u, v = clayton(theta).rvs(20_000, random_state=1).T
    assert stats.kstest(v, "uniform").pvalue > 0.01
    assert_allclose(
        stats.kendalltau(u, v).statistic, clayton(theta).kendall_tau(), atol=0.015
    )
    assert_allclose(
        np.mean((u < 0.2) & (v < 0.3)), clayton(theta).cdf([0.2, 0.3]), atol=0.01
    )


def test_joint_functions_agree_with_each_other():
    (x, y), step = (0.8, 0.3), 1e-4
    corners = PAIR.cdf([[x + i * step, y + j * step] for i in (1, -1) for j in (1, -1)])
    assert_allclose(
        corners @ [1, -1, -1, 1] / (4 * step**2), PAIR.pdf([x, y]), rtol=1e-5
    )
    u, v = PAIR.marginal(0).cdf(x), PAIR.marginal(1).cdf(y)
    assert_allclose(PAIR.cdf([x, y]), 1 / (1 / u + 1 / v - 1))
    assert_allclose(PAIR.sf([x, y]), 1 - u - v + PAIR.cdf([x, y]))
    assert_allclose(PAIR.cdf([[np.inf, y], [-1, y], [np.inf, np.inf]]), [v, 0, 1])
    assert_array_equal(PAIR.pdf([[-1, 0], [np.inf, 0], [1, 1e300]]), 0)
    assert PAIR.logpdf(np.ones((3, 4, 2))).shape == (3, 4)


def test_sampling():
    assert [PAIR.rvs(size).shape for size in (None, 1, 0, (3, 4))] == [
        (2,),
        (1, 2),
        (0, 2),
        (3, 4, 2),
    ]
    assert_array_equal(
        PAIR.rvs(5, random_state=1), clayton_mwd(STRENGTH, STRESS, 1, seed=1).rvs(5)
    )
    x, y = PAIR.rvs(50_000, random_state=np.random.RandomState(1)).T
    assert stats.kstest(y, PAIR.stress.cdf).pvalue > 0.01
    assert_allclose(np.mean(x > y), 0.8805338, atol=0.005)


ODD_MARGINS = [
    ((0.3, 0, 2), (0.5, 0.2, 1)),
    ((0.5, 0.05, 1), (0.3, 0, 2)),
    ((0.3, 0, 2), (0.5, 0, 1, -0.4, 2)),
    ((1, 2, 0.3, 0.5, 1), (1, 0.7, 0, 0, 2)),
    ((1, 0.7, 0, -1, 2), (1, 2, 0.3, 0.5, 1)),
    ((1, 0.05, 0), (2, 0.06, 0)),
    ((1, 300, 0, 0, 1e9), (1, 0, 3e-7, 1e9, 1)),
]


@pytest.mark.parametrize(("strength", "stress"), ODD_MARGINS)
@pytest.mark.parametrize("theta", [0.3, 6])
def test_reliability_matches_the_plain_integral(strength, stress, theta):
    x, y = mwd(*strength), mwd(*stress)

    def integrand(t):
        return (1 + t**theta * (y.cdf(x.ppf(t)) ** -theta - 1)) ** (-1 - 1 / theta)

    edges = np.unique([0, 1e-3, x.cdf(y.support()[0]), *np.linspace(0.1, 1, 10)])
    with np.errstate(all="ignore"):
        pieces = integrate.tanhsinh(
            lambda t: np.nan_to_num(integrand(t)), edges[:-1], edges[1:], atol=1e-12
        )
    pair = clayton_mwd(x, y, theta)
    assert_allclose(pair.reliability(), pieces.integral.sum(), rtol=1e-8)
    value, error = pair.reliability("mc", n_samples=70_000, rng=1, full_output=True)
    assert abs(value - pair.reliability()) < 4 * error < 0.008


@pytest.mark.parametrize("ratio", [1e-3, 1e-100, 1e-290])
@pytest.mark.parametrize(("b", "lam"), [(0.01, 0), (0, 1), (0.5, 3), (80, 0)])
def test_proportional_hazards_far_into_the_tail(ratio, b, lam):
    pair = clayton_mwd((ratio, b, lam), (1, b, lam), 0)
    assert_allclose(pair.failure_probability(), ratio / (1 + ratio), rtol=1e-9)


def test_a_narrow_second_peak_is_found():
    # Most of this failure probability lies far down, and 0.2% in a spike far up.
    strength, stress, theta = (
        (0.468, 69.16, 0, 0, 7.2043),
        (0.4551, 71.51, 0, 0, 7.0225),
        4394,
    )
    with mp.workdps(40):

        def integrand(eta):
            x = 7.2043 * (mp.exp(eta) / 0.468) ** (1 / mp.mpf(69.16))
            u, v = (
                -mp.expm1(-h) for h in (mp.exp(eta), 0.4551 * (x / 7.0225) ** 71.51)
            )
            odds = (u / v) ** theta * -mp.expm1(theta * mp.log(v))
            return mp.exp(48 + eta - mp.exp(eta)) * -mp.expm1(
                -(1 + mp.mpf(1) / theta) * mp.log1p(odds)
            )

        crossing = mp.findroot(
            lambda e: (
                mp.log(0.4551)
                + 71.51 * (mp.log(7.2043 / 7.0225) + (e - mp.log(0.468)) / 69.16)
                - e
            ),
            -50,
        )
        edges = [crossing + d for d in (-35, -10, -3, -0.3, -0.05, 0, 0.05, 0.3, 2)]
        total = mp.quad(integrand, edges) + mp.quad(
            integrand, mp.linspace(1.2, 2.4, 13)
        )
    assert_allclose(
        clayton_mwd(strength, stress, theta).failure_probability(),
        float(total * mp.exp(-48)),
        rtol=1e-8,
    )


def test_margins_come_back_as_given():
    assert PAIR.params == (*STRENGTH, *STRESS, 1.0)
    assert PAIR.copula == clayton(1)
    scaled = clayton_mwd(mwd(3, 2, 1, scale=2), mwd(a=1, b=1, lam=0), 0)
    assert_allclose(scaled.params[:3], [0.75, 2, 0.5])
    with pytest.raises(AttributeError):
        PAIR.theta = 2


@pytest.mark.parametrize(
    ("call", "words"),
    [
        (lambda: clayton_mwd((0, 1, 1), STRESS, 1), "a of strength must be positive"),
        (lambda: clayton_mwd(STRENGTH, (1, 0, 0), 1), "b and lam of stress are both 0"),
        (lambda: clayton_mwd(STRENGTH, (1, 1), 1), r"stress must be \(a, b, lam\)"),
        (lambda: clayton_mwd(stats.norm(), STRESS, 1), "frozen mwd"),
        (lambda: clayton_mwd(STRENGTH, STRESS, -1), "theta must be zero or positive"),
        (lambda: clayton(np.inf), "theta must be finite"),
        (lambda: PAIR.pdf([1, 2, 3]), r"shape \(\.\.\., 2\)"),
        (lambda: PAIR.marginal(2), "dimension"),
        (lambda: PAIR.reliability("simpson"), "Unknown method 'simpson'"),
        (lambda: PAIR.loglik, "not fitted"),
        (PAIR.asymptotic_ci, "Pass n="),
    ],
)
def test_bad_arguments(call, words):
    with pytest.raises(ValueError, match=words):
        call()
