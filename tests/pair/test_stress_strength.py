"""`stress_strength` as a distribution, with any copula and any margins."""

import json
import pickle

import numpy as np
import pytest
from copula_oracles import SIX, make
from numpy.testing import assert_allclose, assert_array_equal
from scipy import special, stats
from support import PAIR, STRENGTH, STRESS, reference

from scipy_mwd import clayton_mwd, copulas, mwd, stress_strength
from scipy_mwd.testing import check_model


@pytest.mark.parametrize("case", reference("copulas")["failures"])
def test_reference_failure_probabilities(case):
    name, *arguments = case["stress"]
    stress = (mwd if name == "mwd" else getattr(stats, name))(*arguments)
    copula, expected = make(case["copula"], case["theta"]), case["failure_probability"]
    model = stress_strength(case["strength"], stress, copula)
    assert_allclose(model.failure_probability(), expected, rtol=1e-8)
    swapped = stress_strength(stress, case["strength"], copula)
    assert_allclose(swapped.reliability(), expected, rtol=1e-8)


@pytest.mark.parametrize(
    "normal", [stats.norm, lambda m, s: stats.Normal(mu=m, sigma=s)]
)
@pytest.mark.parametrize("rho", [-0.999, 0, 0.5, 0.9999])
@pytest.mark.parametrize("index", [-30, -0.3, 5, 30])
def test_two_normals_have_a_closed_form(normal, rho, index):
    gap = index * np.sqrt(9 + 16 - 24 * rho)
    model = stress_strength(
        normal(1000 + gap, 3), normal(1000, 4), copulas.gaussian(rho)
    )
    found = model.reliability(), model.failure_probability()
    assert_allclose(found, special.ndtr([index, -index]), rtol=1e-8)
    assert_allclose(model.mean, [1000 + gap, 1000])
    assert_allclose(model.cov, [[9, 12 * rho], [12 * rho, 16]], rtol=1e-9)


class ExponentialByItsCdf(stats.rv_continuous):
    """Leaves SciPy to find sf as 1 - cdf, which is 0 beyond 37."""

    def _pdf(self, x):
        return np.exp(-x)

    def _cdf(self, x):
        return 1 - np.exp(-x)


@pytest.mark.parametrize(
    ("strength", "stress", "expected"),
    [
        # A tiny a makes F(y) = a·y^b, so 1 − R is a times a moment of the stress.
        ((1e-40, 2, 0), stats.uniform(1, 2), 1e-40 * 13 / 3),
        ((1e-40, 1, 0), stats.beta(0.5, 0.5), 0.5e-40),
        ((1e-40, 2, 0), stats.halfnorm(scale=1e-9), 1e-58),
        ((1e-90, 3, 0), stats.pareto(5), 2.5e-90),
        ((1e-40, 2, 0), stats.norm(7, 1e-4), 1e-40 * (49 + 1e-8)),
        ((1e-40, 2, 0), stats.exp(stats.Normal()), 1e-40 * np.exp(2)),
        ((1e-200, 60, 0), ExponentialByItsCdf(a=0)(), 1e-200 * special.gamma(61)),
        (stats.uniform(2, 1), stats.uniform(0, 1), 0),
        (stats.cauchy(1e6), stats.cauchy(), np.arctan(2e-6) / np.pi),
    ],
)
def test_awkward_loads(strength, stress, expected):
    assert_allclose(
        stress_strength(strength, stress).failure_probability(), expected, rtol=1e-8
    )


@pytest.mark.parametrize("name", SIX)
@pytest.mark.parametrize(
    "margins",
    [
        (STRENGTH, STRESS),
        (stats.norm(1, 0.5), STRESS),
        (STRENGTH, stats.gumbel_r(0.2, 0.2)),
    ],
)
def test_identities_and_moments(name, margins):
    model = stress_strength(*margins, make(name, -0.6 if name == "gaussian" else 2.5))
    check_model(model, max_examples=8)
    points = model.rvs(100_000, random_state=1)
    assert_allclose(model.mean, points.mean(axis=0), atol=0.005)
    assert_allclose(model.cov, np.cov(points.T), atol=0.003)
    assert_allclose(
        model.reliability(), np.mean(points[:, 0] > points[:, 1]), atol=0.005
    )


def test_logcdf_keeps_both_tails():
    model = stress_strength((1, 1, 0), (1, 1, 0))
    assert_allclose(
        model.logcdf([[1e-200, 1e-300], [50, 50]]),
        [-500 * np.log(10), -2 * np.exp(-50)],
    )


def test_random_state_is_all_that_can_be_set():
    model = stress_strength(STRENGTH, STRESS, copulas.clayton(1))
    assert isinstance(model.random_state, np.random.RandomState)
    model.random_state = 5
    assert_array_equal(model.rvs(4), PAIR.rvs(4, random_state=5))
    with pytest.raises(AttributeError):
        model.strength = mwd(1, 1, 0)
    assert isinstance(PAIR, stress_strength)


def test_safety_factor():
    model = stress_strength((4000**-1.5, 1.5, 0), (2000**-3.0, 3, 0))
    assert_allclose(model.reliability(), 0.740544, atol=5e-7)
    assert_allclose(model.safety_factor(reliability=0.9), 2.04804, atol=5e-6)
    # Weibulls of one shape b have the odds k^b.
    alike = stress_strength((1, 3, 0), stats.weibull_min(3))
    assert_allclose(alike.safety_factor(failure_probability=1e-30), 1e10, rtol=1e-9)
    assert_allclose(alike.safety_factor(1 / 9), 0.5, rtol=1e-9)
    with pytest.raises(ValueError, match=r"0\.159 below zero"):
        stress_strength(stats.norm(1, 1), STRESS).safety_factor(0.99)


@pytest.mark.parametrize(
    "stress",
    [STRESS, stats.lognorm(0.5, scale=0.2), stats.Normal(), stats.Uniform(a=0, b=1)],
)
def test_storage(stress):
    model = stress_strength(STRENGTH, stress, copulas.gumbel(2).survival())
    stored = json.loads(json.dumps(model.to_dict(), allow_nan=False))
    for again in (stress_strength.from_dict(stored), pickle.loads(pickle.dumps(model))):
        assert (again.to_dict(), str(again)) == (stored, str(model))
    with pytest.raises(ValueError, match=r"stress_strength\.from_dict"):
        clayton_mwd.from_dict(stored)


def test_the_general_pair_opens_format_1():
    stored = reference("report_format_1")
    model = stress_strength.from_dict(stored)
    assert model.copula == copulas.clayton(stored["fits"]["mle"]["theta"])
    assert_allclose(model.reliability(), stored["fits"]["mle"]["R"], rtol=1e-10)


@pytest.mark.parametrize(
    "stress",
    [
        2 * stats.Normal(),
        ExponentialByItsCdf(a=0, name="expon")(),
        stats.Mixture([stats.Normal(), stats.Normal(mu=1, sigma=1)]),
    ],
)
def test_a_margin_that_json_cannot_hold(stress):
    model = stress_strength(STRENGTH, stress)
    assert "a given SciPy distribution" in str(model)
    with pytest.raises(ValueError, match="stress cannot be stored as JSON"):
        model.to_dict()


@pytest.mark.parametrize(
    ("call", "words"),
    [
        (
            lambda: stress_strength(STRENGTH, stats.poisson(3)),
            "continuous.*not a discrete",
        ),
        (
            lambda: stress_strength(stats.norm, STRESS),
            "not norm without its parameters",
        ),
        (lambda: stress_strength(stats.Normal, STRESS), "not Normal without"),
        (lambda: stress_strength(STRENGTH, stats.norm(0, -1)), "not valid"),
        (lambda: stress_strength(STRENGTH, stats.norm([0, 1])), "arrays"),
        (lambda: stress_strength(STRENGTH, STRESS, "gumbel"), "theta set"),
        (
            lambda: stress_strength(STRENGTH, stats.cauchy()).mean,
            "stress has no finite mean",
        ),
        (lambda: stress_strength(stats.t(2), STRESS).cov, "no finite variance"),
        (lambda: PAIR.safety_factor(1), "between 0 and 1"),
        (
            lambda: stress_strength.from_dict(PAIR.to_dict() | {"copula": "t"}),
            "Unknown copula",
        ),
        (
            lambda: stress_strength.from_dict(
                PAIR.to_dict() | {"stress": {"distribution": "describe"}}
            ),
            "not a continuous",
        ),
    ],
)
def test_bad_arguments(call, words):
    with pytest.raises(ValueError, match=words):
        call()


@pytest.mark.parametrize(
    ("strength", "expected"), [(380, 0), (380.000001, 1), (379.999999, 0)]
)
def test_two_constants(strength, expected):
    pair = stress_strength(strength, 380)
    assert (
        pair.reliability()
        == pair.reliability("mc")
        == pair.reliability(applications=9)
        == expected
    )
    assert pair.failure_probability() == 1 - expected
    assert pair.safety_factor(0.9) == pytest.approx(1)
