"""Intervals for a margin's shapes, alone and in a pair."""

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import stats
from support import CLOSE_PAIR, flat

from scipy_mwd import (
    clayton_mwd,
    datasets,
    modified_lognormal,
    mwd,
    simulate,
    stress_strength,
)

# The paper's fit to the dams.
DAMS = clayton_mwd((0.9858, 2.6611, 2.1128), (0.02428, 0.4591, 6.3306), 0.5055)
X, Y = DAMS.rvs(95, random_state=1).T
ADVICE = "bound 0. Use the profile likelihood's: likelihood_ci(shapes=True)"


def test_the_dams_have_one_interval_for_b2(dams):
    assert_allclose(
        clayton_mwd.fit(*dams).asymptotic_ci()["b2"], [0, 1.45203], rtol=1e-4
    )


def test_the_shapes_of_a_pair_hold_their_level():
    study = simulate(DAMS, 95, methods="mle", n_replicates=300, rng=1)
    assert min(row.coverage for row in study if row.parameter[-1] in "12") > 0.92


def test_a_pairs_profile_limits_are_its_margins_own():
    ci = clayton_mwd.fit(X, Y).likelihood_ci(n_resamples=20, shapes=True)
    for suffix, values in ("1", X), ("2", Y):
        alone = mwd.estimate(values).likelihood_ci(n_resamples=20, shapes=True)
        assert list(alone) == ["a", "log_a", "b", "lam"]
        for name in alone:
            assert_allclose(ci[name + suffix], alone[name], rtol=1e-6)
    known = stress_strength.fit(X, stress=0.3).likelihood_ci(n_resamples=0, shapes=True)
    assert "b1" in known and "b2" not in known


@pytest.mark.parametrize("seed", range(3))
def test_calibration_and_groups_only_widen_the_plain_profile(seed):
    x = DAMS.stress.rvs(40, random_state=seed)
    plain = mwd.estimate(x).likelihood_ci(n_resamples=0, shapes=True)
    calibrated = mwd.estimate(x).likelihood_ci(n_resamples=30, shapes=True)
    copies = mwd.estimate(x.repeat(4))
    grouped = copies.likelihood_ci(
        n_resamples=60, shapes=True, groups=np.arange(160) // 4
    )
    for name in ("b", "lam"):
        assert calibrated[name].low <= plain[name].low * 1.001
        assert calibrated[name].high >= plain[name].high * 0.999
        assert np.ptp(grouped[name]) > 0.6 * np.ptp(plain[name])


@pytest.mark.parametrize("n", [3, 8, 50])
def test_a_normals_shapes_have_their_exact_limits(n):
    x = stats.norm(30, 2).rvs(n, random_state=n)
    ci = modified_lognormal.estimate(x, fb=0).likelihood_ci(shapes=True)
    assert ci.is_exact and ci["b"] == (0, 0)
    # λ is one over the sd, and log a is minus the mean over the sd.
    squares = np.sum((x - x.mean()) ** 2)
    assert_allclose(
        ci["lam"], np.sqrt(stats.chi2.ppf([0.025, 0.975], n - 1) / squares), rtol=1e-4
    )
    shares = stats.nct.cdf(
        x.mean() / stats.sem(x), n - 1, -np.array(ci["log_a"]) * n**0.5
    )
    assert_allclose(shares, [0.025, 0.975], atol=1e-3)


def test_limits_near_a_bound_say_that_they_are_unreliable():
    for fit in mwd.estimate(Y), clayton_mwd.fit(X, Y):
        assert ADVICE in flat(fit.asymptotic_ci())
        for method in "basic", "percentile":
            assert ADVICE in flat(fit.bootstrap_ci(50, method=method, rng=1))
    far = mwd.estimate(datasets.aarset().repeat(4)), mwd.estimate(Y, flam=0)
    for fit in *far, clayton_mwd.fit(CLOSE_PAIR.rvs(4000, random_state=1)):
        assert fit.asymptotic_ci().notes == ()


def test_an_a_beyond_the_floats_is_shown_as_its_log():
    x = 299_850 + 80 * stats.norm.ppf(np.linspace(0.02, 0.98, 30))
    for values in x, x / 1e7:
        ci = mwd.estimate(values, flam=0).likelihood_ci(shapes=True)
        assert "log a" in str(ci) and "a" not in ci.estimate
        assert ci["a"].low < ci["a"].high


@pytest.mark.parametrize("held", [{"flam": 0}, {"fb": 0.5}, {"fa": 0.06}])
def test_held_shapes_with_groups(held):
    estimate = mwd.estimate(datasets.aarset(), **held)
    ci = estimate.likelihood_ci(n_resamples=30, shapes=True, groups=np.arange(50) % 10)
    ((name, value),) = held.items()
    assert_allclose(ci[name[1:]], value)


def test_a_bootstrap_that_cuts_off_its_draws_has_a_caution():
    estimate = mwd.estimate(datasets.aarset(), fb=0)
    assert "0.099 below zero" in flat(estimate.bootstrap_ci(20, rng=1))
    ci = estimate.bootstrap_ci(200, resampling="pairs", rng=1)
    assert ci.cautions == () and ci["a"].low < estimate.params.a < ci["a"].high
    assert mwd.estimate(datasets.aarset()).bootstrap_ci(20, rng=1).cautions == ()
