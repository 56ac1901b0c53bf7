"""The fixed rule for one pair of independent margins, and where it must decline."""

import mpmath as mp
import numpy as np
import pytest
from hypothesis import given
from scipy import special

from scipy_mwd import (
    copulas,
    modified_frechet,
    modified_lognormal,
    mwd,
    strategies,
    stress_strength,
)
from scipy_mwd._batch import quiet, repeat
from scipy_mwd._formulas.reliability import RTOL, by_quadrature, independent_logit
from scipy_mwd._pair.joint_distribution import arrays_of


@quiet
def by_the_rule(pair):
    return independent_logit(*arrays_of(pair).margins, RTOL)


@pytest.mark.parametrize("ratio", [1e-15, 1e-6, 0.3, 1e9])
@pytest.mark.parametrize("lam", [0.0, 0.4])
def test_proportional_hazards(ratio, lam):
    logit = by_the_rule(stress_strength((ratio, 3, lam), (1, 3, lam)))
    assert logit == pytest.approx(-np.log(ratio), abs=1e-12)


def test_two_normals():
    pair = stress_strength(
        modified_lognormal(np.exp(-500 / 20), 0, 1 / 20),
        modified_lognormal(np.exp(-300 / 25), 0, 1 / 25),
    )
    exact = special.ndtr(-200 / np.hypot(20, 25))
    assert special.expit(-by_the_rule(pair)) == pytest.approx(exact, rel=1e-11)


def test_a_weibull_against_a_frechet():
    pair = stress_strength(mwd(5.0**-20, 20, 0), modified_frechet(1, 8, 0))

    def integrand(x):
        density = 4 * (x / 5) ** 19 * mp.exp(-((x / 5) ** 20))
        return density * -mp.expm1(-(x**-8))

    exact = float(mp.quad(integrand, [0.01, 1, 3, 4, 5, 6, 8]))
    assert special.expit(-by_the_rule(pair)) == pytest.approx(exact, rel=1e-11)


@pytest.mark.parametrize(
    ("strength", "stress"),
    [
        pytest.param(mwd(1e-40, 3, 0), mwd(1, 3, 0), id="beyond its nodes"),
        pytest.param(mwd(1, 0.5, 0, loc=0.7), mwd(1, 2, 0), id="a kink"),
        pytest.param(mwd(1, 0, 1, loc=1e20), mwd(2, 0, 1, loc=1e20), id="rounded"),
    ],
)
def test_it_declines(strength, stress):
    assert by_the_rule(stress_strength(strength, stress)) is None


def test_uncorrelated_is_not_independent():
    margins = (0.01, 3, 0), (1, 3, 0)
    student = stress_strength(*margins, copulas.student4(0.0)).failure_probability()
    assert student > 1.1 * stress_strength(*margins).failure_probability()


@given(strategies.distributions(), strategies.distributions())
def test_alone_or_in_a_batch(strength, stress):
    pair = arrays_of(stress_strength(strength, stress))
    alone, batch = by_quadrature(pair), by_quadrature(repeat(pair, 2))
    assert alone.logit[0] == pytest.approx(batch.logit[0], rel=1e-8, abs=1e-8)
