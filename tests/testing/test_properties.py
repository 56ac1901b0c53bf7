"""Invariants, on the library's own strategies. The long run: --hypothesis-profile=long."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose, assert_array_equal
from oracles import loss_at
from scipy import special, stats
from support import METHODS

from scipy_mwd import clayton_mwd, mwd, strategies, validate
from scipy_mwd._estimation import joint
from scipy_mwd._estimation.estimators import CopulaLikelihood
from scipy_mwd._estimation.likelihood import likelihood
from scipy_mwd._estimation.margin_fits import METHODS as CRITERIA
from scipy_mwd._estimation.method import Frame
from scipy_mwd._estimation.paper import CopulaSquares
from scipy_mwd._estimation.samples import Sample
from scipy_mwd._formulas import ranks
from scipy_mwd._formulas.copulas.copula import Copula

pytestmark = pytest.mark.filterwarnings("ignore::scipy_mwd.DependenceWarning")
methods = st.sampled_from(METHODS)
pair_methods = st.sampled_from([*METHODS, "joint"])
units = st.floats(-9, 9).map(lambda e: 10**e)
seeds = st.integers(0, 2**32 - 1)


@given(
    strategies.distributions(min_b=0.05) | strategies.distributions(max_b=0),
    st.floats(-20, 30),
)
def test_cdf_and_ppf_invert_each_other(dist, logit):
    p, q = special.expit([logit, -logit])
    assert_allclose(dist.cdf(dist.ppf(p)), p, rtol=1e-10)
    if logit > 0:
        assert_allclose(dist.sf(dist.isf(q)), q, rtol=1e-10)


@given(strategies.pairs())
def test_swapping_the_margins_gives_the_complement(pair):
    swapped = clayton_mwd(pair.stress, pair.strength, pair.theta)
    assert_allclose(swapped.reliability(), pair.failure_probability(), rtol=1e-8)
    assert_allclose(swapped.reliability() + pair.reliability(), 1, rtol=1e-9)


@given(strategies.pairs())
def test_identical_margins_give_one_half(pair):
    assert_allclose(
        clayton_mwd(pair.stress, pair.stress, pair.theta).reliability(), 0.5, rtol=1e-9
    )


@given(strategies.pairs())
def test_quadrature_agrees_with_monte_carlo(pair):
    value = pair.reliability()
    room = 5 * np.sqrt(value * (1 - value) / 4000) + 0.003
    assert abs(pair.reliability("mc", n_samples=4000, rng=1) - value) < room


@given(strategies.pairs())
def test_models_survive_storage(pair):
    assert clayton_mwd.from_dict(pair.to_dict()).to_dict() == pair.to_dict()


@given(strategies.samples(), methods, units, seeds)
def test_margin_fits_follow_units_and_ignore_order(x, method, unit, seed):
    plain = mwd.estimate(x, method=method).dist
    changed = mwd.estimate(
        unit * np.random.default_rng(seed).permutation(x), method=method
    ).dist
    assert_allclose(changed.cdf(unit * x), plain.cdf(x), atol=1e-5)


@given(strategies.paired_samples(), pair_methods, units, seeds)
def test_pair_fits_follow_units_order_and_swapping(data, method, unit, seed):
    x, y = np.random.default_rng(seed).permutation(data, axis=1) * unit
    plain = clayton_mwd.fit(*data, method=method).reliability()
    assert_allclose(
        clayton_mwd.fit(y, x, method=method).failure_probability(), plain, atol=1e-5
    )


@given(strategies.samples(allow_censoring=True), methods, seeds)
def test_no_nearby_point_beats_a_fit(data, method, seed):
    is_censored = isinstance(data, stats.CensoredData)
    failures, running = (data._uncensored, data._right) if is_censored else (data, ())
    a, b, lam, loc, scale = params = mwd.fit(data, method=method)
    best = loss_at(method, failures, params, running)
    for move in 1e-4 * np.random.default_rng(seed).normal(size=(8, 3)):
        rate = abs(lam * (1 + move[2]) + move[2] * scale / failures.max())
        nearby = a * np.exp(move[0]), abs(b + move[1]) * (loc == 0), rate, loc, scale
        assert not loss_at(method, failures, nearby, running) < best - 1e-7 * (
            1 + abs(best)
        )


@given(strategies.paired_samples(), pair_methods)
def test_intervals_hold_their_estimates(data, method):
    ci = clayton_mwd.fit(*data, method=method).asymptotic_ci()
    assert all(
        ci[name].low <= value <= ci[name].high for name, value in ci.estimate.items()
    )
    assert 0 <= ci["R"].low <= ci["R"].high <= 1


def assert_derivatives(criterion, point):
    _, gradient, hessian = criterion(point[None])
    for k, step in enumerate(1e-5 * np.eye(len(point))):
        up, down = criterion((point + step)[None]), criterion((point - step)[None])
        size = 1e-5 * (1 + np.abs(hessian).max())
        assert_allclose((up.loss - down.loss) / 2e-5, gradient[:, k], atol=size)
        assert_allclose((up.gradient - down.gradient) / 2e-5, hessian[:, k], atol=size)


betas = st.tuples(st.floats(-2, 0), st.floats(0.05, 0.3), st.floats(0.05, 1)).map(
    np.array
)
tame = {"min_value": 0.1, "max_value": 10}


@given(strategies.samples(**tame), methods, betas, seeds)
def test_margin_derivatives(x, method, point, seed):
    kinds = np.random.default_rng(seed).integers(
        4 if method == "mle" else 2, size=(1, len(x))
    )
    kinds[0, 0] = 0
    since = x * np.array([1, 1, 0, 0.7])[kinds] if method == "mle" else None
    sample = Sample.of(x[None], kinds == 1, since)
    assert_derivatives(
        CRITERIA[method].criterion(sample, Frame.around(sample.values)), point
    )


@given(strategies.paired_samples(**tame), betas, betas, st.floats(2e-5, 4))
def test_copula_derivatives(data, first, second, log_theta):
    (x, y), copula = np.array(data)[:, None], Copula.named(["clayton"])
    assert_derivatives(CopulaLikelihood(x, y, copula), np.array([log_theta]))
    squares = CopulaSquares.of(x, y, ranks.concordance(x, y).counts, weighted=True)
    assert_derivatives(squares, np.array([log_theta]))
    margins = (likelihood(Sample(v), Frame.around(np.sort(v))) for v in (x, y))
    assert_derivatives(
        joint.JointLikelihood(*margins, copula), np.r_[first, second, log_theta]
    )


@given(strategies.paired_samples(min_size=3, max_size=70))
def test_ranks_match_the_quadratic_count(data):
    x, y = data
    below = (x <= x[:, None]) & (y <= y[:, None])
    found = ranks.concordance(np.array([x, y]), np.array([y, x]))
    assert_array_equal(found.counts, [below.sum(axis=1)] * 2)
    assert_allclose(found.tau, stats.kendalltau(x, y).statistic, atol=1e-12)
    weights = np.cos(np.arange(len(x)))
    assert_allclose(
        ranks.dominated_weight(x[None], y[None], weights[None])[0],
        below @ weights,
        atol=1e-12,
    )


junk = st.recursive(
    st.none() | st.floats() | st.integers() | st.text(max_size=2) | st.booleans(),
    lambda inner: (
        st.lists(inner, max_size=6)
        | st.dictionaries(st.text(max_size=1), inner, max_size=2)
    ),
    max_leaves=12,
)
positive = st.lists(
    st.floats(min_value=5e-324, allow_infinity=False), min_size=12, max_size=12
)


@given(st.tuples(junk, junk) | st.tuples(positive, positive | st.none()))
def test_validate_never_raises(data):
    result = validate(*data)
    assert result.ok == all(
        finding.severity == "warning" for finding in result.findings
    )


@given(
    strategies.shapes(min_a=2, max_a=3, max_b=0.01, min_lam=50, allow_boundaries=False)
)
def test_shapes_keep_their_bounds(shapes):
    assert 2 <= shapes[0] <= 3 and 0 < shapes[1] <= 0.01 and shapes[2] >= 50


@given(
    strategies.samples(
        min_size=8, max_size=9, min_value=2, max_value=3, allow_ties=False
    )
)
def test_samples_keep_their_bounds(x):
    assert len(set(x)) == len(x) in (8, 9)
    assert 2 <= x.min() < x.max() <= 3


@given(strategies.paired_samples(allow_boundaries=False))
def test_paired_samples_can_avoid_the_bounds(data):
    assert 0 < stats.kendalltau(*data).statistic < 1 - 1e-9
