"""SciPy's generic checks, and its functions that take a distribution."""

import copy
import pickle
import warnings

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy import stats
from scipy.stats import sampling
from support import STRENGTH

from scipy_mwd import modified_frechet, modified_lognormal, mwd

with warnings.catch_warnings():
    # SciPy's test modules use marks that only its own configuration declares.
    warnings.simplefilter("ignore", pytest.PytestUnknownMarkWarning)
    from scipy.stats.tests import common_tests as common
    from scipy.stats.tests import test_continuous_basic as basic

DIST = mwd(*STRENGTH)
X = DIST.rvs(60, random_state=1)
every_family = pytest.mark.parametrize(
    "family",
    [mwd, modified_lognormal, modified_frechet],
    ids=lambda family: family.name,
)
every_kind = pytest.mark.parametrize(
    "shapes", [STRENGTH, (1.2, 0.5, 0.9), (2.0, 3.0, 0.0), (0.01, 0.0, 7.0)]
)


@every_family
@every_kind
def test_generic_functions(family, shapes):
    for name in [
        "cdf_ppf",
        "sf_isf",
        "cdf_sf",
        "ppf_isf",
        "pdf",
        "pdf_logpdf",
        "pdf_logpdf_at_endpoints",
        "cdf_logcdf",
        "sf_logsf",
        "ppf_broadcast",
        "ppf_private",
    ]:
        getattr(basic, f"check_{name}")(family, shapes, family.name)
    functions = [family.pdf, family.logpdf, family.cdf, family.logcdf, family.logsf]
    common.check_named_args(family, 0.5, shapes, (0, 1), functions)
    common.check_meth_dtype(family, shapes, functions)
    for name in [
        "random_state_property",
        "pickling",
        "freezing",
        "edge_support",
        "ppf_dtype",
        "cmplx_deriv",
        "entropy_vect_scale",
    ]:
        getattr(common, f"check_{name}")(family, shapes)
    basic.check_retrieving_support(family, shapes)


@every_family
@every_kind
def test_generic_moments(family, shapes):
    if family is modified_frechet and not shapes[2]:
        shapes = (2.0, 30.0, 0.0)  # so that four moments are finite
    mean, variance, skewness, kurtosis = family.stats(*shapes, moments="mvsk")
    common.check_normalization(family, shapes, family.name)
    common.check_moment(family, shapes, mean, variance, family.name)
    common.check_mean_expect(family, shapes, mean, family.name)
    common.check_var_expect(family, shapes, mean, variance, family.name)
    common.check_skew_expect(family, shapes, mean, variance, skewness, family.name)
    common.check_kurt_expect(family, shapes, mean, variance, kurtosis, family.name)
    common.check_munp_expect(family, shapes, family.name)
    common.check_entropy(family, shapes, family.name)
    common.check_private_entropy(family, shapes, stats.rv_continuous)
    basic.check_loc_scale(family, shapes, mean, variance, family.name)


@every_family
@every_kind
@pytest.mark.parametrize("method", ["MLE", "MM"])
def test_generic_sampling_and_fitting(family, shapes, method):
    sample = family.rvs(*shapes, size=200, random_state=3)
    basic.check_distribution_rvs(family.cdf, shapes, 0.01, sample)
    basic.check_fit_args(family, shapes, sample[sample > 0], method)
    basic.check_fit_args_fix(family, shapes, sample[sample > 0], method)


def test_stats_fit():
    bounds = {"a": (0.01, 5), "b": (0, 5), "lam": (0, 5)}
    result = stats.fit(mwd, X, bounds, guess=(*STRENGTH, 0, 1))
    assert mwd.nnlf(mwd.fit(X), X) <= result.nllf() + 1e-9
    assert result.nllf() < mwd.nnlf(mwd.fit(X), X) + 1e-2


@pytest.mark.parametrize("known", [None, {"loc": 0, "scale": 1}, {"lam": 0, "loc": 0}])
def test_goodness_of_fit(known):
    result = stats.goodness_of_fit(
        mwd, X, known_params=known, guessed_params={"b": 90.0}, n_mc_samples=49, rng=1
    )
    assert result.fit_result.params == mwd.fit(X, flam=(known or {}).get("lam"))
    assert result.pvalue > 0.05


@every_kind
def test_make_distribution_and_truncate(shapes):
    new = stats.make_distribution(mwd)(
        **dict(zip(("a", "b", "lam"), shapes, strict=True))
    )
    old, x = mwd(*shapes), np.array([-0.2, 0.3, 0.8])
    assert_allclose(
        [new.pdf(x), new.cdf(x), new.ccdf(x)], [old.pdf(x), old.cdf(x), old.sf(x)]
    )
    assert_allclose(
        [new.mean(), new.variance(), new.entropy(), new.icdf(0.3), new.moment(3)],
        [old.mean(), old.var(), old.entropy(), old.ppf(0.3), old.moment(3)],
    )
    assert new.support() == old.support()
    assert new.sample(5, rng=np.random.default_rng(1)).shape == (5,)
    low, middle, high = old.cdf([0.2, 0.5, 0.9])
    assert_allclose(
        stats.truncate(new, 0.2, 0.9).cdf(0.5), (middle - low) / (high - low)
    )


def test_probplot_and_kstest():
    assert stats.probplot(X, STRENGTH, dist=mwd)[1][2] > 0.98
    assert stats.kstest(X, mwd.cdf, args=STRENGTH).pvalue > 0.05
    assert stats.kstest(2 * X, DIST.cdf).pvalue < 1e-4


def test_monte_carlo_test_and_bootstrap():
    def draw(size):
        return DIST.rvs(size, random_state=2)

    assert stats.monte_carlo_test(X, draw, np.mean, n_resamples=199).pvalue > 0.05
    result = stats.bootstrap(
        (X,), lambda x: mwd.fit(x)[1], n_resamples=99, method="percentile", rng=1
    )
    assert result.confidence_interval.low < 1.5 < result.confidence_interval.high


def test_sampling():
    inversion = sampling.NumericalInversePolynomial(DIST, center=0.7, random_state=1)
    assert_allclose(inversion.ppf([0.1, 0.9]), DIST.ppf([0.1, 0.9]), rtol=1e-7)
    assert_allclose(
        sampling.NumericalInverseHermite(DIST).ppf(0.4), DIST.ppf(0.4), rtol=1e-7
    )


@pytest.mark.parametrize(
    "clone", [copy.copy, copy.deepcopy, lambda d: pickle.loads(pickle.dumps(d))]
)
def test_pickle_and_copy(clone):
    assert_array_equal(clone(DIST).hazard(X), DIST.hazard(X))
    assert clone(mwd).fit(X) == mwd.fit(X)


def test_goodness_of_fit_frees_the_scale_for_a_guess():
    x, held = stats.weibull_min(2, scale=40).rvs(50, 1), {"a": 1, "lam": 0, "loc": 0}
    guess = {"known_params": held, "guessed_params": {"scale": 40}}
    assert stats.goodness_of_fit(mwd, x, **guess, n_mc_samples=19, rng=1).pvalue > 0.05
