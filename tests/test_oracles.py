"""Every public number of the distribution and of the pair has an oracle."""

import runpy
from functools import cache

import pytest
from regimes import ORACLES
from support import ROOT

from scipy_mwd import clayton_mwd, compare, datasets, mwd

# What gives no number of its own: words, flags, settings as given, and other views of the
# numbers. On `mwd`, SciPy's own attributes.
NO_NUMBER = {
    "": "digits summary plot method name names random_state get items keys values of count "
    "index to_frame",
    "mwd": "a b args kwds dist badvalue generic_moment moment_type numargs shapes "
    "vecentropy xtol",
    "MarginEstimate": "family hazard_shape",
    "stress_strength": "censored failed_candidates families paired theta_method",
    "Intervals": "alternative applications cautions confidence_level description formula "
    "failed_candidates is_exact notes resampling set_by to_dict weakest_of",
    "Comparison": "seed",
}
# What takes a search or a simulation to check, and so has a test of its own elsewhere.
CHECKED_ELSEWHERE = {
    "stress_strength.likelihood_ci": "inference/test_likelihood_ci.py::"
    "test_a_slice_of_the_sweep",
    "Intervals.simulation_error": "inference/test_likelihood_ci.py::"
    "test_the_simulation_error_is_the_spread_between_seeds",
    "Intervals.n_exact": "inference/test_tails.py::test_which_samples_are_read_by_their_tails",
}


@cache
def objects():
    for path in (ROOT / "tests").glob("*/test_*_oracles.py"):
        runpy.run_path(str(path))
    estimate, fit = mwd.estimate(datasets.aarset()), clayton_mwd.fit(*datasets.fox())
    return [
        ("mwd", mwd),
        ("mwd", estimate.dist),
        ("MarginEstimate", estimate),
        ("stress_strength", fit),
        ("Copula", fit.copula),
        ("Intervals", estimate.asymptotic_ci()),
        ("MarginGoodness", estimate.goodness_of_fit(2)),
        ("PairGoodness", fit.goodness_of_fit(2)),
        ("Comparison", compare(datasets.aarset(), "mwd", n_resamples=0)),
    ]


def public_names():
    return {
        f"{owner}.{name}"
        for owner, each in objects()
        for name in dir(each)
        if name[0] != "_"
    }


def test_every_public_number_has_an_oracle():
    names = public_names()
    excused = {
        f"{owner}.{name}"
        for owner, _ in objects()
        for name in f"{NO_NUMBER['']} {NO_NUMBER.get(owner, '')}".split()
    }
    assert names - excused - set(ORACLES) - set(CHECKED_ELSEWHERE) == set()
    assert set(ORACLES) - names == set()


@pytest.mark.parametrize("test", CHECKED_ELSEWHERE.values())
def test_the_tests_that_stand_in_for_oracles_exist(test):
    path, name = test.split("::")
    assert f"def {name}(" in (ROOT / "tests" / path).read_text("utf-8")
