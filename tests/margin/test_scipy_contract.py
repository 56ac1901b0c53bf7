"""Calls that SciPy's users make, and that must mean here what they mean there."""

import xml.dom.minidom

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose
from scipy import integrate, stats
from support import PAIR, run_python

from scipy_mwd import ShapeWarning, analyze, datasets, mwd, strategies, validate
from scipy_mwd._inference import fit_tests
from scipy_mwd.testing import check_data, check_model

TWO_COLUMNS = [[100, 2], [200, 7], [300, 15], [400, 6]]


@pytest.mark.parametrize("table", [TWO_COLUMNS, pd.DataFrame(TWO_COLUMNS)])
def test_two_columns_are_not_lifetimes(table):
    with pytest.raises(ValueError, match=r"counts=.*stress_strength.fit"):
        mwd.estimate(table)
    with pytest.warns(ShapeWarning, match="columns.*counts="):
        assert mwd.fit(table) == mwd.fit(np.ravel(TWO_COLUMNS))


def test_expect_with_a_cosine():
    value = mwd.expect(lambda x: 1, (1, 1, 0), ub=5, weight="cos", wvar=2)
    assert_allclose(value, 0.199664, atol=5e-7)


@pytest.mark.parametrize(
    ("weight", "wvar"),
    [
        ("cos", 2),
        ("sin", 300),
        ("cauchy", 3),
        ("cauchy", 1.7),
        ("alg", (-0.5, 0.5)),
        ("alg-loga", (0.5, 1)),
        ("alg-logb", (0, 0)),
        ("alg-log", (1, 2)),
    ],
)
@pytest.mark.parametrize("conditional", [False, True])
def test_every_weight_acts_on_x(weight, wvar, conditional):
    peer, rule = stats.weibull_min(1.5, 1, 2), {"weight": weight, "wvar": wvar}
    expected, _ = integrate.quad(
        lambda x: x * peer.pdf(x), 1.2, 6, epsabs=1e-12, epsrel=1e-12, **rule
    )
    expected /= (peer.cdf(6) - peer.cdf(1.2)) ** conditional
    found = mwd(1, 1.5, 0, 1, 2).expect(lb=1.2, ub=6, conditional=conditional, **rule)
    assert_allclose(found, expected, rtol=1e-7)


@pytest.mark.parametrize("unit", [1e-6, 1, 1e9])
def test_characteristic_function_in_any_units(unit):
    found = mwd(1 / unit, 1, 0).expect(lambda x: 1, weight="sin", wvar=40 / unit)
    assert_allclose(found, 40 / (1 + 40**2), rtol=1e-8)


def test_bad_weights():
    for options in ({"weight": "tan", "wvar": 1}, {"weight": "alg", "wvar": (1, 1)}):
        with pytest.raises(ValueError, match="weight"):
            mwd(1, 1, 0).expect(**options)


def test_a_guess_frees_the_scale():
    x = stats.weibull_min(2.5, scale=40).rvs(60, random_state=1)
    shape, _, scale = stats.weibull_min.fit(x, floc=0)
    assert_allclose(
        mwd.fit(x, fa=1, flam=0, floc=0, scale=40), (1, shape, 0, 0, scale), rtol=1e-4
    )
    assert mwd.fit(x, fa=1, flam=0, floc=0)[-1] == 1
    # Here `a` can make up for any scale.
    assert mwd.fit(x, flam=0, scale=40)[-1] == 1


def test_numpy_seed_repeats_a_run():
    def run():
        np.random.seed(0)  # noqa: NPY002
        fit = PAIR.fit(PAIR.rvs(30, random_state=np.random))
        return (
            fit.bootstrap_ci(20)["R"],
            fit.bootstrap_ci(20, rng=np.random)["R"],
            mwd.estimate(datasets.aarset()).bootstrap_ci(20)["b"],
        )

    first = run()
    assert first == run()
    assert first[0] != first[1]


@settings(max_examples=2)
@given(strategies.pairs(), st.integers(1, 9))
def test_checks_inside_a_given_test(pair, unit):
    check_model(pair, max_examples=3)
    data = [unit * own for own in datasets.ocmulgee()]
    with pytest.raises(AssertionError, match="moves"):
        check_data(*data, tolerance=1e-9, max_examples=3)


def test_control_characters_in_names(tmp_path):
    names = ["a\x1b[2J\x00", "b\x07$\\"]
    report = analyze(*datasets.fox(), names=names, n_resamples=0, copula="frank")
    assert all(c.isprintable() or c == "\n" for c in str(report))
    report.plot().savefig(tmp_path / "report.svg")
    assert (
        xml.dom.minidom.parse(str(tmp_path / "report.svg")).documentElement.tagName
        == "svg"
    )


def test_a_failed_resample_does_not_hide_a_poor_fit(monkeypatch):
    replicate = fit_tests.replicate
    monkeypatch.setattr(fit_tests, "replicate", lambda *given: replicate(*given)[1:])
    rng = np.random.default_rng(0)
    two_humps = np.r_[rng.normal(10, 0.5, 40), rng.normal(30, 0.5, 40)]
    for data in ([two_humps], [two_humps, rng.weibull(2, 80) * 9]):
        assert "poor-margin-fit" in [
            finding.code for finding in validate(*data).findings
        ]


def test_the_distribution_works_without_scipys_private_names():
    code = """if True:
        from scipy import stats
        from scipy._lib import _util
        from scipy.stats import _distn_infrastructure, _distribution_infrastructure

        del _util.check_random_state, _distn_infrastructure._ShapeInfo
        del _distribution_infrastructure.ContinuousDistribution
        from scipy_mwd import clayton_mwd, mwd

        print(mwd(1, 1, 0).pdf(0), clayton_mwd((1, 1, 0), (1, 1, 0), 1).rvs(2).shape)"""
    assert run_python("-c", code).stdout == "1.0 (2, 2)\n"
