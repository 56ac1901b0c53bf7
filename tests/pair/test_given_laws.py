"""SciPy's distributions as known margins: their tails, their storage and their kinds."""

import copy
import json
import pickle

import numpy as np
import pytest
import scipy
from law_sweep import error_of
from numpy.testing import assert_allclose
from scipy import stats
from support import ROOT, STRENGTH, reference

from scipy_mwd import copulas, datasets, mwd, stress_strength
from scipy_mwd._pair.joint_distribution import arrays_of
from scipy_mwd._pair.stored import model_to_dict

FIBRES = datasets.carbon_fibres()[0]
NORMAL = stats.Normal(mu=2, sigma=0.3)


def test_far_quantiles_that_scipy_has_wrong():
    pair = stress_strength(stats.invgauss(0.3, scale=1000), stats.norm(10, 0.2))
    assert_allclose(pair.failure_probability(), 6.47795e-22, rtol=1e-6)


@pytest.mark.parametrize(
    "law",
    [
        stats.invgauss(0.3),
        stats.ncf(27, 27, 0.4),
        stats.wald(),
        stats.burr12(10, 4),
        stats.jf_skew_t(8, 4),
    ],
    ids=lambda law: law.dist.name,
)
def test_a_slice_of_the_sweep(law):
    assert error_of(law) < 1e-6


@pytest.mark.parametrize(
    "law",
    [
        NORMAL,
        3 * NORMAL - 4,
        stats.truncate(NORMAL, lb=1.5),
        stats.Mixture([NORMAL, stats.Normal()]),
    ],
)
def test_a_normal_comes_back_with_its_parameters(law):
    pair = stress_strength(STRENGTH, law)
    expected = pair.reliability(), pair.stress.median()
    for again in (pickle.loads(pickle.dumps(pair)), copy.deepcopy(pair)):
        assert_allclose((again.reliability(), again.stress.median()), expected)


@pytest.mark.skipif(
    scipy.__version__.startswith("1.15"),
    reason="SciPy 1.15 cannot open a later one's laws",
)
def test_a_normal_that_version_0_2_pickled():
    pair = pickle.loads((ROOT / "tests/reference/normal_0_2.pickle").read_bytes())
    assert (pair.strength.mean(), pair.strength.standard_deviation()) == (330, 30)
    assert_allclose(pair.reliability(), reference("results_0_2")["normal"])


class Forgetful(stats.rv_histogram):
    def __reduce__(self):
        return stats.rv_histogram, (([1], [0, 1]),)


def test_what_would_come_back_as_another_is_refused():
    with pytest.raises(pickle.PicklingError, match="another distribution"):
        pickle.dumps(stress_strength(STRENGTH, Forgetful(([1, 2], [0, 1, 2]))))


@pytest.mark.parametrize(
    "law", [stats.exp(NORMAL / 4), stats.make_distribution(stats.gamma)(a=2.0)]
)
def test_workers_refuse_at_once_what_they_cannot_be_sent(law):
    fit = stress_strength.fit(FIBRES, stress=law)
    with pytest.raises(ValueError, match=r"other processes.*workers=1"):
        fit.bootstrap_ci(1200, workers=2)


def test_workers_get_the_normal_that_was_given():
    fit = stress_strength.fit(FIBRES, stress=NORMAL)
    here, there = (fit.bootstrap_ci(600, rng=1, workers=k)["R"] for k in (1, 2))
    assert here == there


@pytest.mark.parametrize("name", ["clayton", "gaussian", "survival-gumbel"])
def test_a_stress_censored_below_its_support_says_nothing(name):
    load = stats.weibull_min(2, loc=1)
    x, y = stress_strength((0.01, 4, 0), load, copulas.gaussian(0.6)).rvs(30, 1).T
    running = None, np.arange(30) < 3
    below, just_inside = (
        stress_strength.fit(
            x, np.where(running[1], at, y), stress=load, censored=running, copula=name
        )
        for at in (0.5, 1 + 1e-9)
    )
    assert_allclose(below.params[:3], just_inside.params[:3], rtol=1e-5, atol=1e-9)
    assert_allclose(below.loglik, just_inside.loglik, rtol=1e-7)
    limits = (fit.likelihood_ci(n_resamples=10, rng=1) for fit in (below, just_inside))
    assert_allclose(*(ci["R"] for ci in limits), rtol=1e-3)


def test_an_infinite_parameter_in_strict_json(run):
    pair = stress_strength(STRENGTH, stats.truncnorm(-2, np.inf, 0.5, 0.2))
    stored = json.loads(json.dumps(pair.to_dict(), allow_nan=False))
    assert stress_strength.from_dict(stored).reliability() == pair.reliability()
    assert "truncnorm(a=-2, b=inf" in str(pair)
    # As version 0.2 wrote it.
    stored["stress"]["parameters"]["b"] = json.loads("Infinity")
    assert stress_strength.from_dict(stored).reliability() == pair.reliability()
    flags = ["--known-stress", "truncnorm(-2, inf)", "--json", "--resamples", 0]
    report = json.loads(run("x\n" + "\n".join(map(str, FIBRES)), *flags)[1])
    assert stress_strength.from_dict(report).stress.support() == (-2, np.inf)


def test_a_histogram_is_a_law():
    load = stats.rv_histogram(([1, 3], [0, 1, 2]), density=False)
    expected = (1 - np.exp(-1)) / 4 + 3 * (np.exp(-1) - np.exp(-2)) / 4
    assert_allclose(stress_strength((1, 1, 0), load).reliability(), expected, rtol=1e-9)
    assert stress_strength.fit(FIBRES, stress=load).stress is load


def stored_model(law):
    """`to_dict` would also integrate for R, which takes minutes with this law."""
    return model_to_dict(arrays_of(stress_strength(400, law)))


def test_a_law_that_json_would_change_is_refused():
    law = stats.levy_stable(1.5, 0.7, loc=300, scale=10)
    stored = stored_model(law)
    assert stress_strength.from_dict(stored).stress.median() == law.median()
    law.parameterization = "S0"
    with pytest.raises(ValueError, match="cannot be stored as JSON"):
        stress_strength(400, law).to_dict()
    assert (
        pickle.loads(pickle.dumps(stress_strength(400, law))).stress.median()
        == law.median()
    )


def test_a_stored_law_ignores_the_readers_own_setting(monkeypatch):
    law = stats.levy_stable(1.5, 0.7, loc=300, scale=10)
    stored, median = stored_model(law), law.median()
    monkeypatch.setattr(stats.levy_stable, "parameterization", "S0")
    assert stress_strength.from_dict(stored).stress.median() == median


@pytest.mark.parametrize("applications", [1, 1000])
@pytest.mark.parametrize("mean", [10, 1e6, 1e12])
def test_a_constant_has_no_width(mean, applications):
    pair = stress_strength(stats.norm(mean, 1), mean - 3)
    for model in pair, stress_strength.from_dict(pair.to_dict()):
        found = model.failure_probability(applications=applications)
        assert_allclose(found, 0.001349898, rtol=1e-6)


def test_a_narrow_law_is_no_constant():
    load = stats.uniform(1e6, 0.01)
    pair = stress_strength(1e6 + 0.0075, load)
    assert_allclose(pair.reliability(applications=3), 0.75**3, rtol=1e-6)


def test_a_family_without_parameters_is_sent_to_the_recipe():
    with pytest.raises(
        ValueError, match=r"family\.fit.*stats\.bootstrap.*any SciPy family"
    ):
        stress_strength.fit([1, 2, 4], [2, 3, 5], strength=stats.gamma)
    with pytest.raises(ValueError, match="stress='mwd'"):
        stress_strength.fit([1, 2, 4], [2, 3, 5], stress=mwd)
