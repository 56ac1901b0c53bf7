"""`stress_strength.fit`, and the intervals and tests of its fits."""

import numpy as np
import pytest
from copula_oracles import SIX, make
from numpy.testing import assert_allclose
from scipy import optimize, stats
from support import COMPLETE, METHODS, STRENGTH, D, reference

from scipy_mwd import (
    DependenceWarning,
    clayton_mwd,
    copulas,
    datasets,
    mwd,
    simulate,
    stress_strength,
)

X, Y = datasets.ocmulgee()


def model(name, stress=(0.9, 1.4, 0.7)):
    return stress_strength(
        STRENGTH, stress, make(name, -0.6 if name == "gaussian" else 2.5)
    )


@pytest.mark.parametrize("data", COMPLETE)
def test_reference_fits(data):
    fit, expected = (
        stress_strength.fit(*COMPLETE[data]),
        reference("model_fits")[data]["fits"],
    )
    assert list(fit.candidates) == list(expected) == SIX
    assert fit.copula.name == max(expected, key=lambda name: expected[name]["loglik"])
    for name, own in fit.candidates.items():
        assert -1e-5 < own.loglik - expected[name]["loglik"] < 1e-3
        assert_allclose(own.theta, expected[name]["theta"], rtol=1e-3, atol=1e-4)
        assert_allclose(
            own.failure_probability(), expected[name]["failure_probability"], rtol=2e-3
        )
        assert f"{own.loglik:.2f}" in str(fit)


@pytest.mark.parametrize("method", [*METHODS, "joint"])
def test_clayton_mwd_is_the_clayton_case(method):
    general = stress_strength.fit(X, Y, method, copula="clayton")
    assert general.to_dict() == clayton_mwd.fit(X, Y, method).to_dict()
    auto = stress_strength.fit(X, Y, method)
    assert auto.loglik == max(own.loglik for own in auto.candidates.values())
    alone = stress_strength.fit(X, Y, method, copula="frank")
    assert_allclose(auto.candidates["frank"].params, alone.params)


def test_weibull_margins_and_a_held_copula():
    fit = stress_strength.fit(X, Y, copula=copulas.frank(9), weibull=True)
    assert (fit.theta, fit.params.lam1, fit.params.lam2, fit.n_params) == (9, 0, 0, 4)

    def loss(p):
        margins = (stats.weibull_min(b, scale=scale) for b, scale in p.reshape(2, 2))
        return -stress_strength(*margins, fit.copula).logpdf(fit.data).sum()

    assert_allclose(-fit.loglik, optimize.minimize(loss, [2, 40, 2, 36]).fun, rtol=1e-9)
    for ci in (fit.asymptotic_ci(), fit.bootstrap_ci(30, rng=1)):
        assert (ci["theta"], ci["lam1"]) == ((9, 9), (0, 0))
    apart = stress_strength.fit(X, Y, copula="independence")
    assert_allclose(apart.params[:3], mwd.fit(X)[:3], rtol=1e-6)
    assert apart.n_params == 6


@pytest.mark.parametrize("stress", [stats.norm(0.4, 0.3), mwd(0.5, 2, 0.1, loc=0.01)])
def test_a_known_load_in_a_joint_fit(stress):
    data = model("gumbel", stress).rvs(60, random_state=1)
    fit = stress_strength.fit(data, stress=stress, copula="gumbel")

    def loss(p):
        other = stress_strength(np.abs(p[:3]), stress, copulas.gumbel(1 + abs(p[3])))
        return -other.logpdf(data).sum()

    best = optimize.minimize(loss, [*STRENGTH, 1], method="Nelder-Mead", tol=1e-7)
    assert_allclose(-fit.loglik, best.fun, atol=1e-6)
    errors = [
        ci.standard_error["R"]
        for ci in (fit.asymptotic_ci(), fit.bootstrap_ci(200, rng=1))
    ]
    assert_allclose(*errors, rtol=0.25)
    assert fit.goodness_of_fit(50, rng=1).copula.pvalue > 0.02
    assert fit.plot().axes[0].has_data()


@pytest.mark.parametrize("name", SIX[1:])
@pytest.mark.parametrize(
    ("method", "theta_method"), [("joint", None), ("lse", "tau"), ("mle", None)]
)
def test_the_two_intervals_agree(name, method, theta_method):
    data = model(name).rvs(400, random_state=1)
    fit = stress_strength.fit(
        data, method=method, copula=name, theta_method=theta_method
    )
    asymptotic, bootstrap = fit.asymptotic_ci(), fit.bootstrap_ci(200, rng=1)
    for key in ("R", "theta"):
        assert_allclose(
            asymptotic.standard_error[key], bootstrap.standard_error[key], rtol=0.2
        )
    assert asymptotic["theta"].low < fit.theta < asymptotic["theta"].high


def test_a_bootstrap_chooses_the_family_again():
    fit = stress_strength.fit(*datasets.fox())
    fits = fit, *(fit.candidates[name] for name in SIX)
    chosen, *each = (
        f.bootstrap_ci(60, resampling="pairs", rng=1).bootstrap_distribution["R"]
        for f in fits
    )
    matches = np.isclose(each, chosen, rtol=1e-9, atol=0)
    assert matches.any(axis=0).all()
    assert matches.any(axis=1).sum() >= 4


def test_goodness_tells_the_families_apart():
    data = model("survival-clayton").rvs(150, random_state=1)
    right, wrong = (
        stress_strength.fit(data, copula=c).goodness_of_fit(99, rng=1)
        for c in ("auto", "clayton")
    )
    assert wrong.copula.pvalue == 0.01 < right.copula.pvalue


def test_dependence_warnings():
    assert stress_strength.fit(*COMPLETE["rubber: tensile, abrasion"]).theta < 0
    with pytest.warns(DependenceWarning, match="Gumbel or Clayton copula cannot"):
        stress_strength.fit(D, D[::-1], copula=["gumbel", "clayton"])
    with pytest.warns(DependenceWarning, match="perfect"):
        stress_strength.fit(2 * D, D)


@pytest.mark.parametrize("copula", [None, "auto"])
def test_simulate(copula):
    truth = model("gaussian", stats.lognorm(0.5, scale=0.4))
    study = simulate(
        truth, 100, methods="joint", copula=copula, n_replicates=100, rng=1
    )
    rows = {row.parameter: row for row in study}
    assert list(rows) == ["a1", "b1", "lam1", "theta", "R", "failure_probability"]
    assert rows["theta"].true == -0.6 and abs(rows["theta"].bias) < 0.03
    assert rows["R"].coverage > 0.87


@pytest.mark.parametrize(
    ("options", "words"),
    [
        ({"copula": "joe"}, "Unknown copula 'joe'.*'auto'.*'survival-gumbel'"),
        ({"copula": []}, "copula is empty"),
        ({"method": "lse", "theta_method": "lse"}, "Clayton copula alone"),
        ({"method": "mle", "copula": "gumbel", "as_published": True}, "as_published"),
        (
            {"method": "mle", "copula": copulas.frank(1), "theta_method": "tau"},
            "holds theta",
        ),
        ({"stress": stats.uniform(0, 50)}, "outside the support"),
    ],
)
def test_bad_options(options, words):
    with pytest.raises(ValueError, match=words):
        stress_strength.fit(X, Y, **options)
