"""Invariants that hold for every copula family."""

import numpy as np
import pytest
from copula_oracles import SIX
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose
from scipy import stats

from scipy_mwd import strategies, stress_strength

pytestmark = [
    pytest.mark.filterwarnings("ignore::scipy_mwd.DependenceWarning"),
    pytest.mark.parametrize("name", [*SIX, "independence"]),
]
fewer = settings(max_examples=settings().max_examples // 2)
inside = st.floats(0.01, 0.99)


@fewer
@given(st.data())
def test_swapping_the_margins_gives_the_complement(name, data):
    pair = data.draw(strategies.pairs(copula=name))
    swapped = stress_strength(pair.stress, pair.strength, pair.copula)
    assert_allclose(swapped.reliability(), pair.failure_probability(), rtol=1e-8)
    assert_allclose(swapped.reliability() + pair.reliability(), 1, rtol=1e-9)


@fewer
@given(st.data(), inside, inside)
def test_survival_turns_the_square_and_twice_changes_nothing(name, data, u, v):
    copula = data.draw(strategies.copulas(name))
    assert copula.survival().survival() == copula
    assert_allclose(
        copula.survival().cdf([u, v]), copula.sf([1 - u, 1 - v]), 1e-8, 1e-300
    )


@fewer
@given(st.data())
def test_samples_have_the_stated_tau(name, data):
    copula = data.draw(strategies.copulas(name))
    u, v = copula.rvs(4000, random_state=1).T
    assert_allclose(stats.kendalltau(u, v).statistic, copula.kendall_tau(), atol=0.03)
    assert stats.kstest(v, "uniform").pvalue > 1e-3


@fewer
@given(st.data(), inside, inside)
def test_the_conditional_is_the_derivative_of_the_cdf(name, data, u, v):
    copula = data.draw(strategies.copulas(name))
    low, high = copula.cdf([[u - 1e-8, v], [u + 1e-8, v]])
    assert_allclose(copula.conditional_cdf([u, v]), (high - low) / 2e-8, atol=1e-5)


@settings(max_examples=settings().max_examples // 8)
@given(strategies.paired_samples())
def test_fits_to_sorted_columns_follow_a_swap(name, sample):
    x, y = np.sort(sample)
    fit, swapped = (stress_strength.fit(*own, copula=name) for own in ((x, y), (y, x)))
    assert_allclose(swapped.loglik, fit.loglik, rtol=0, atol=1e-5)


@fewer
@given(strategies.paired_samples(), st.floats(-9, 9))
def test_fits_follow_a_change_of_units(name, sample, exponent):
    plain, scaled = (
        stress_strength.fit(*np.multiply(sample, unit), copula=name)
        for unit in (1, 10**exponent)
    )
    assert_allclose(scaled.reliability(), plain.reliability(), atol=1e-5)
    assert_allclose(scaled.copula.kendall_tau(), plain.copula.kendall_tau(), atol=1e-5)
