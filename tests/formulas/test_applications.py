"""R over many loads, and for the weakest of many parts."""

from itertools import pairwise

import mpmath as mp
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose
from scipy import stats
from support import PAIR, case, flat

from scipy_mwd import (
    copulas,
    modified_frechet,
    modified_lognormal,
    mwd,
    stress_strength,
)
from scipy_mwd._formulas.link import LARGEST, LEAST, Extreme, ExtremeLink
from scipy_mwd._formulas.links import LINKS

REVIEW, RELATED = case("review"), case("related_pairs")


def _weibull(shape, scale):
    def log_tails(x):
        cumhazard = (x / scale) ** shape
        if cumhazard > 1:
            return mp.log1p(-mp.exp(-cumhazard)), -cumhazard
        return mp.log(-mp.expm1(-cumhazard)), -cumhazard

    return (
        stats.weibull_min(shape, scale=scale),
        mwd(scale**-shape, shape, 0),
        log_tails,
    )


def _normal(mean, sd):
    def log_tails(x):
        below, above = mp.ncdf((x - mean) / sd), mp.ncdf((mean - x) / sd)
        if x < mean:
            return mp.log(below), mp.log1p(-below)
        return mp.log1p(-above), mp.log(above)

    ours = modified_lognormal(np.exp(-mean / sd), 0, 1 / sd)
    return stats.norm(mean, sd), ours, log_tails


def _gumbel(loc, scale):
    def log_tails(x):
        log_cdf = -mp.exp((loc - x) / scale)
        return log_cdf, mp.log(-mp.expm1(log_cdf))

    ours = modified_frechet(np.exp(-loc / scale), 0, 1 / scale)
    return stats.gumbel_r(loc, scale), ours, log_tails


def failure_by_mpmath(strength, stress, applications, weakest_of):
    """Integrate the density of the largest load, times the chance of a weaker part."""

    def integrand(y):
        slope = mp.diff(lambda value: stress(value)[0], y)
        density = applications * slope * mp.exp(applications * stress(y)[0])
        return density * -mp.expm1(weakest_of * strength(y)[1])

    # mpmath's own rules judge by absolute errors, which suits no tiny integral.
    nodes, weights = np.polynomial.legendre.leggauss(14)
    with mp.workdps(20):
        terms = (
            weight
            * (high - low)
            / 2
            * integrand(mp.mpf(low + (high - low) * (node + 1) / 2))
            for low, high in pairwise([*range(1, 600, 6), *range(600, 1500, 30)])
            for node, weight in zip(nodes, weights, strict=True)
        )
        return float(mp.fsum(terms))


@pytest.mark.parametrize(
    ("strength", "stress", "applications", "weakest_of"),
    [
        (_weibull(20, 900), _gumbel(200, 15), 20, 1),
        (_weibull(20, 900), _gumbel(200, 15), 1e9, 6),
        (_normal(900, 25), _normal(250, 30), 1e9, 1),
        (_normal(900, 25), _weibull(5, 250), 1e12, 2.5),
        (_normal(900, 25), _normal(250, 30), 1.5, 1e9),
        (_gumbel(500, 30), _weibull(5, 250), 1e6, 1e6),
    ],
)
def test_known_laws_agree_with_mpmath(strength, stress, applications, weakest_of):
    expected = failure_by_mpmath(strength[2], stress[2], applications, weakest_of)
    service = {"applications": applications, "weakest_of": weakest_of}
    for x in strength[:2]:
        for y in stress[:2]:
            found = stress_strength(x, y).failure_probability(**service)
            assert_allclose(found, expected, rtol=1e-8)


@given(st.floats(0, 9), st.floats(0, 9), st.floats(-200, 5))
def test_a_weibull_part_under_frechet_loads_only_changes_its_shapes(
    loads, parts, log_a
):
    n, k, a = 10**loads, 10**parts, np.exp(log_a)
    pair = stress_strength(mwd(a, 7, 0.3), modified_frechet(2, 4, 0.5))
    same = stress_strength(mwd(a * k, 7, 0.3), modified_frechet(2 / n, 4, 0.5))
    for name in ("reliability", "failure_probability"):
        found = getattr(pair, name)(applications=n, weakest_of=k)
        assert_allclose(found, getattr(same, name)(), rtol=1e-8, atol=1e-290)


@pytest.mark.parametrize("link", LINKS, ids=lambda link: link.name)
@pytest.mark.parametrize("which", [LEAST, LARGEST])
def test_derivatives_of_an_extreme(link, which):
    extreme = ExtremeLink(link, Extreme(which, 300.0))
    eta, step = extreme.eta(np.array([-20.0, -2, 0, 2, 20])), 1e-5
    for curve in (extreme.logit_curve, extreme.log_density_curve):
        change = (np.array(curve(eta + step)) - curve(eta - step)) / (2 * step)
        assert_allclose(curve(eta)[1:], change[:2], rtol=1e-5, atol=1e-6)


def test_a_kept_strength_is_safer_than_a_new_one_for_each_load():
    pair = stress_strength(stats.norm(400, 40), stats.norm(300, 10))
    over_life = pair.reliability(applications=50)
    assert pair.reliability() ** 50 < over_life < pair.reliability()
    value, error = pair.reliability("mc", applications=50, rng=1, full_output=True)
    assert abs(value - over_life) < 4 * error < 0.01


def test_a_constant_load_is_no_worse_for_being_repeated():
    pair = stress_strength(stats.norm(400, 20), 330)
    expected = 1 - stats.norm.cdf(3.5) ** 6
    assert_allclose(
        pair.failure_probability(applications=1e9, weakest_of=6), expected, rtol=1e-5
    )


def test_each_pair_is_one_occasion():
    fit = stress_strength.fit(*RELATED, copula="independence")
    for pair in (PAIR, fit):
        assert_allclose(pair.reliability(applications=7), pair.reliability() ** 7)
        with pytest.raises(ValueError, match="weakest_of has no meaning for pairs"):
            pair.reliability(weakest_of=2)
    once, often = (fit.likelihood_ci(n_resamples=0, applications=n) for n in (1, 7))
    assert_allclose(often["R"], np.array(once["R"]) ** 7)
    assert_allclose(often["failure_probability"][::-1], 1 - np.array(once["R"]) ** 7)


def test_the_safety_factor_allows_for_them():
    def pair(factor, copula):
        return stress_strength(mwd(1e-3, 6, 0, scale=factor), (1, 2, 0.2), copula)

    for copula, parts in ((None, 6), (copulas.gumbel(2.0), 1)):
        service = {"applications": 1000, "weakest_of": parts}
        factor = pair(1, copula).safety_factor(failure_probability=1e-6, **service)
        assert_allclose(pair(factor, copula).failure_probability(**service), 1e-6)


def test_a_stated_dependence_joins_only_one_load_to_one_part():
    fit = stress_strength.fit(*REVIEW, paired=False, copula=copulas.gaussian(0.3))
    for call in (fit.reliability, fit.likelihood_ci):
        with pytest.raises(ValueError, match="independent of the loads"):
            call(applications=2)


@pytest.mark.parametrize("name", ["applications", "weakest_of"])
@pytest.mark.parametrize("value", [0, 0.5, -3, np.inf, np.nan, 1e13, "20", True, None])
def test_bad_numbers_are_refused(name, value):
    with pytest.raises(ValueError, match=name):
        stress_strength((1, 2, 0), (2, 2, 0)).reliability(**{name: value})


def test_intervals_say_what_they_are_for():
    fit = stress_strength.fit(*REVIEW, paired=False, weibull=True)
    ci = fit.likelihood_ci(n_resamples=0, applications=2000, weakest_of=6)
    assert "over 2,000 loads for the weakest of 6 parts" in flat(ci)
    assert (ci.to_dict()["applications"], ci.to_dict()["weakest_of"]) == (2000, 6)
