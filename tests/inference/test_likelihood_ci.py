"""`likelihood_ci` for a pair."""

import pickle
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest
from bound_sweep import check_intervals
from numpy.testing import assert_allclose
from scipy import optimize, special, stats
from support import CLOSE_PAIR, COMPLETE, reference

from scipy_mwd import clayton_mwd, copulas, datasets, simulate, stress_strength
from scipy_mwd._formulas.reliability import sensitivity
from scipy_mwd._inference import search
from scipy_mwd._pair.joint_distribution import arrays_of

X, Y = datasets.ocmulgee()
FIT = stress_strength.fit(X, Y)
FALL = special.ndtri(0.95) ** 2 / 2


@pytest.mark.parametrize("data", COMPLETE)
def test_reference_limits(data):
    fit, expected = stress_strength.fit(*COMPLETE[data]), reference("model_fits")[data]
    limits = expected["failure_low"], expected["failure_high"]
    both = fit.likelihood_ci(0.9, n_resamples=0)
    assert_allclose(both["failure_probability"], limits, rtol=1e-3)
    assert_allclose(both["R"], 1 - np.array(limits[::-1]), rtol=1e-3)
    lower, upper = (fit.likelihood_ci(0.95, side, 0) for side in ("greater", "less"))
    assert_allclose(
        [*lower["failure_probability"], *upper["failure_probability"]],
        [0, limits[1], limits[0], 1],
        rtol=1e-3,
    )
    assert "uncalibrated" in str(both)


@pytest.mark.parametrize("seed", range(6))
def test_a_slice_of_the_sweep(seed):
    assert check_intervals(seed, 10) == 0


@pytest.mark.parametrize("log_ratio", [-2, -35])
def test_a_known_load_and_a_weibull_against_a_plain_profile(log_ratio):
    # The load is nearly a point, so 1 − R is the strength's F there.
    x = stats.weibull_min.rvs(8, size=25, random_state=1)
    at = np.exp(log_ratio / 8)
    load = stats.norm(at, 1e-7 * at)
    fit = stress_strength.fit(
        x, load.rvs(25, 2), stress=load, copula="independence", weibull=True
    )

    def profile(failure):
        def loss(b):
            return -stats.weibull_min.logpdf(
                x, b, scale=at / (-np.log1p(-failure)) ** (1 / b)
            ).sum()

        return -optimize.minimize_scalar(
            loss, bounds=(2, 20), options={"xatol": 1e-9}
        ).fun

    limits = fit.likelihood_ci(0.9, n_resamples=0)["failure_probability"]
    top = profile(fit.failure_probability())
    assert_allclose([top - profile(limit) for limit in limits], FALL, rtol=1e-3)
    calibrated = fit.likelihood_ci(0.9, n_resamples=50)["failure_probability"]
    assert_allclose(np.log(calibrated), np.log(limits), rtol=0.2)


def test_the_data_alone_decide_it():
    first = FIT.likelihood_ci(n_resamples=30)
    order = np.random.default_rng(1).permutation(40)
    assert (
        stress_strength.fit(X[order], Y[order]).likelihood_ci(n_resamples=30) == first
    )
    changed = stress_strength.fit(Y * 3e-7, X * 3e-7, "lse").likelihood_ci(
        n_resamples=30
    )
    assert_allclose(changed["failure_probability"], first["R"], rtol=1e-6)
    assert "not of the fit by lse" in changed.notes[0]
    assert FIT.likelihood_ci(0.975, "greater", 30)["R"].low == pytest.approx(
        first["R"].low
    )
    assert FIT.likelihood_ci(n_resamples=30, rng=1) != first
    with ThreadPoolExecutor(2) as pool:
        assert FIT.likelihood_ci(n_resamples=30, workers=pool.map) == first
    assert pickle.loads(pickle.dumps(first)).to_dict() == first.to_dict()


def test_the_simulation_error_is_the_spread_between_seeds():
    fit = FIT.candidates["gaussian"]
    runs = [fit.likelihood_ci(0.95, "greater", 40, rng=seed) for seed in range(12)]
    spread = np.std([ci["R"].low for ci in runs], ddof=1)
    assert_allclose(
        np.mean([ci.simulation_error["R"].low for ci in runs]), spread, rtol=0.5
    )


def test_copies_within_groups_add_no_information():
    data, groups = (
        CLOSE_PAIR.rvs(60, random_state=1).repeat(4, axis=0),
        np.arange(240) // 4,
    )
    single, copied = (clayton_mwd.fit(rows) for rows in (data[::4], data))
    grouped, order = (
        copied.likelihood_ci(groups=groups),
        np.random.default_rng(1).permutation(240),
    )
    assert_allclose(grouped["R"], single.likelihood_ci()["R"], atol=0.025)
    assert_allclose(copied.likelihood_ci(block_size=12)["R"], grouped["R"], atol=0.04)
    assert clayton_mwd.fit(data[order]).likelihood_ci(groups=groups[order]) == grouped
    with pytest.raises(ValueError, match="n_resamples=0 skips it"):
        copied.likelihood_ci(n_resamples=0, groups=groups)


def test_long_samples_say_how_their_cost_was_kept_down():
    fit = clayton_mwd.fit(CLOSE_PAIR.rvs(6000, random_state=1), method="joint")
    ci = fit.likelihood_ci(n_resamples=2000)
    assert "quadratic" in ci.notes[0]
    assert_allclose(ci.cutoff["R"], 1.96, atol=0.12)
    assert_allclose(ci["R"], fit.asymptotic_ci()["R"], atol=1e-3)
    grouped = fit.likelihood_ci(n_resamples=50, groups=np.arange(6000) // 3)
    assert "33.3% of the rows" in grouped.notes[0]
    assert_allclose(grouped["R"], ci["R"], atol=4e-3)


def test_a_side_with_no_limit():
    z = np.log(CLOSE_PAIR.rvs(12, random_state=1))
    ci = stress_strength.fit(25 + z[:, 0] / 60, 20 + z[:, 1] / 60).likelihood_ci(
        n_resamples=20
    )
    assert 0 == ci["failure_probability"].low < ci["failure_probability"].high < 1e-15
    assert ci["R"].low < ci["R"].high == 1
    assert "no upper limit on R" in ci.notes[0]


def test_a_failed_search_is_no_limit(monkeypatch):
    monkeypatch.setattr(search, "_SOLVER_STEPS", 0)
    with pytest.raises(stats.FitError, match="did not converge"):
        FIT.likelihood_ci(n_resamples=0)


def test_simulate():
    study = simulate(
        CLOSE_PAIR,
        60,
        methods="mle",
        n_replicates=4,
        intervals=["likelihood", "asymptotic"],
        n_resamples=30,
        rng=1,
    )
    ours, wald = (row for row in study if row.parameter == "R")
    assert (ours.interval, ours.n_failed) == ("likelihood", 0)
    assert_allclose(ours.mean_length, wald.mean_length, rtol=0.25)
    assert [row.interval for row in study if row.parameter == "theta"] == ["asymptotic"]


def test_bad_options():
    with pytest.raises(ValueError, match="not fitted"):
        CLOSE_PAIR.likelihood_ci()
    with pytest.raises(ValueError, match="n_resamples must be a whole number from 2"):
        FIT.likelihood_ci(n_resamples=1)


@pytest.mark.parametrize("b", [1e-8, 0.2, 2.0])
@pytest.mark.parametrize(
    "copula", [copulas.clayton(4.0), copulas.gaussian(0.9), copulas.frank(-5.0)]
)
def test_gradient_where_one_margin_reaches_below_zero(b, copula):
    def model(log_a):
        return stress_strength((np.exp(log_a), 0, 3), (0.3, b, 8), copula)

    def logit(log_a):
        pair = model(log_a)
        return np.log(pair.reliability() / pair.failure_probability())

    expected = (logit(-12 + 1e-4) - logit(-12 - 1e-4)) / 2e-4
    assert sensitivity(arrays_of(model(-12)), 1e-7).gradient[0, 0] == pytest.approx(
        expected, rel=1e-4
    )
