"""The cutoffs of `likelihood_ci`, in cases where the root's law is known without it.

A root is positive where the estimate lies above the truth. So the lower limit's cutoff
is mean + z·sd of the roots, and the upper limit's is −mean + z·sd.
"""

from itertools import product

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import optimize, special, stats

from scipy_mwd import datasets, mwd, stress_strength
from scipy_mwd._estimation.model_sets import MarginFamily
from scipy_mwd._estimation.paper import PAPER_MODEL
from scipy_mwd._estimation.samples import Sample, Separate
from scipy_mwd._inference.dataset import Dataset
from scipy_mwd._inference.jobs import Run
from scipy_mwd._inference.limits import Level
from scipy_mwd._inference.profile_limits import profile_interval
from scipy_mwd._inference.target import (
    LogitR,
    ProfileLikelihood,
    ProfileTarget,
    stretch,
)

Z = special.ndtri(0.95)
EXPONENTIAL = {"fb": 1, "flam": 0}
DRAWS = 8000
# Three Monte Carlo errors of a cutoff from that many draws.
ERROR = 3 * np.sqrt((1 + Z**2 / 2) / DRAWS)


def cutoffs_of(roots, z=Z):
    return np.array([1, -1]) * np.mean(roots) + z * np.std(roots)


def even_points(law, count=20_001):
    return law.ppf((np.arange(count) + 0.5) / count)


def exponential_root(failures, ratio):
    """Give the root of the mean life, whose estimate is `ratio` times the truth."""
    return np.sign(ratio - 1) * np.sqrt(2 * failures * (ratio - 1 - np.log(ratio)))


def weibull_roots(n, count=40_000):
    """Give roots at the true B10, whose law is the same for every Weibull."""
    logs = np.log(np.random.default_rng(1).standard_exponential((count, n)))
    level = np.log(-np.log(0.9))

    def most_likely(level_at):
        def loglik(b):
            eta = level_at(b) + b * logs
            return (np.log(b) + eta - np.exp(eta)).sum(axis=1, keepdims=True)

        low, high = np.full((2, count, 1), [[[-3.0]], [[4.0]]])
        for _ in range(16):
            middle = (low + high) / 2
            rises = loglik(np.exp(middle + 1e-6)) > loglik(np.exp(middle))
            low, high = np.where(rises, middle, low), np.where(rises, high, middle)
        b = np.exp((low + high) / 2)
        return loglik(b), (level - level_at(b)) / b

    with np.errstate(over="ignore"):
        free, life = most_likely(lambda b: -np.log(np.exp(b * logs).mean(1)[:, None]))
        held, _ = most_likely(lambda b: level * (1 - b))
    return np.sign(life - level) * np.sqrt(2 * np.maximum(free - held, 0))


@pytest.mark.parametrize("n", [5, 30])
def test_the_b10_of_a_complete_weibull_sample_is_pivotal(n):
    fit = mwd.estimate(stats.weibull_min.rvs(3, size=n, random_state=n), flam=0)
    ci = fit.likelihood_ci(0.9, n_resamples=DRAWS, rng=1)
    assert_allclose(ci.cutoff["B10"], cutoffs_of(weibull_roots(n)), atol=1.3 * ERROR)


def test_an_exponential_mean_has_its_chi_squared_limits():
    x = np.array([0.7, 1.9, 4.1])
    ci = mwd.estimate(x, **EXPONENTIAL).likelihood_ci(0.9, n_resamples=4 * DRAWS, rng=1)
    roots = exponential_root(3, even_points(stats.gamma(3, scale=1 / 3)))
    assert_allclose(ci.cutoff["B10"], cutoffs_of(roots), atol=ERROR)
    exact = 2 * x.sum() / stats.chi2.ppf([0.95, 0.05], 6) * -np.log(0.9)
    assert_allclose(ci["B10"], exact, rtol=0.03)


@pytest.mark.filterwarnings("ignore::scipy_mwd.ResamplingWarning")
@pytest.mark.parametrize(("level", "fixed_root"), [(0.95, 2.0), (0.9999, 3.5)])
def test_new_samples_come_from_the_constrained_fit_and_are_censored(level, fixed_root):
    # The test ends at 1, so the root's law turns on how many failures a model expects.
    x, counts = np.array([0.1, 0.3, 0.4, 0.6, 0.7, 0.9, 1.0]), [1] * 6 + [44]
    fit = mwd.estimate(x, counts=counts, censored=x == 1, **EXPONENTIAL)
    ci = fit.likelihood_ci(2 * level - 1, n_resamples=DRAWS, rng=1)
    for side, root in enumerate([fixed_root, -fixed_root]):
        ratio = optimize.brentq(lambda r, c=root: exponential_root(6, r) - c, 0.01, 99)
        mean = x @ counts / 6 / ratio
        lives = np.random.default_rng(1).exponential(mean, (50_000, 50))
        failures, lived = (lives < 1).sum(axis=1), np.minimum(lives, 1).sum(axis=1)
        failures, lived = failures[failures > 0], lived[failures > 0]
        roots = exponential_root(failures, lived / failures / mean)
        expected = cutoffs_of(roots, special.ndtri(level))[side]
        # A cutoff from the first constrained fit is kept within its band.
        if fixed_root > 2 and expected < 2.75:
            continue
        assert_allclose(ci.cutoff["B10"][side], expected, atol=ERROR * fixed_root / 2)


def test_a_lam_that_may_be_zero_is_allowed_for():
    # The model at the upper limit has a λ of between one and two standard errors.
    fit = mwd.estimate(even_points(mwd(1, 2, 0.18), 5000))
    ci = fit.likelihood_ci(0.9, n_resamples=DRAWS, quantiles=0.999, rng=1)

    # In so long a sample, the estimates of the quantile and of λ are normal.
    t = even_points(stats.weibull_min(2))
    scores = np.array([t**0, np.log(t), t]) * (1 - t**2) + [0 * t, t**0 / 2, t / 2]
    covariance, age = np.linalg.inv(np.cov(scores)), np.sqrt(np.log(1000))
    gradient = -np.array([1, np.log(age), age])
    rho = gradient @ covariance[2]
    rho /= np.sqrt(gradient @ covariance @ gradient * covariance[2, 2])
    life, rest = np.random.default_rng(1).standard_normal((2, 200_000))
    lam = rho * life + np.sqrt(1 - rho**2) * rest
    # With a true λ of 0, both fits stop on that bound half of the time.
    fall = life**2 + np.minimum(rest, 0) ** 2 - np.minimum(lam, 0) ** 2
    roots = np.sign(life - rho * np.minimum(lam, 0)) * np.sqrt(np.maximum(fall, 0))
    side = cutoffs_of(roots).argmax()
    assert cutoffs_of(roots)[side] > Z + 2.5 * ERROR
    assert_allclose(ci.cutoff[0.999][side], cutoffs_of(roots)[side], atol=1.2 * ERROR)


def test_five_groups_have_students_cutoffs():
    x = np.outer([1.0, 1.4, 2.1, 2.6, 3.9], [0.8, 0.9, 1.1, 1.2])
    fit = mwd.estimate(x.ravel(), **EXPONENTIAL)
    groups = np.arange(20) // 4
    ci = fit.likelihood_ci(0.9, quantiles=0.5, n_resamples=DRAWS, groups=groups, rng=1)
    every = np.array(list(product(x.mean(axis=1), repeat=5))).mean(axis=1)
    single = np.random.default_rng(1).choice(x.ravel(), (100_000, 20)).mean(axis=1)
    # These rows vary less than an exponential's do, and their groups are made up for that.
    shortfall = exponential_root(20, single / x.mean()).std()
    assert shortfall < 0.6
    multiplier = stats.t.ppf(0.95, 4) * np.sqrt(5 / 4) / shortfall
    expected = cutoffs_of(exponential_root(20, every / x.mean()), multiplier)
    assert_allclose(ci.cutoff[0.5], expected, rtol=0.03)


def test_two_exponentials_have_the_limits_of_an_f_ratio():
    x, y = (
        np.array([[2.1, 9.5, 4.4]]),
        np.random.default_rng(1).exponential(size=(1, 12)),
    )
    models = PAPER_MODEL._replace(copula_names=("independence",))
    models = models.with_margins((MarginFamily(b=1.0, lam=0.0),))
    found = profile_interval(
        ProfileLikelihood(
            ProfileTarget(models, LogitR()), Dataset(Separate(Sample(x), Sample(y)))
        ),
        Level(0.9),
        Run(DRAWS, 1),
    )
    # The odds of R are the ratio of the two means.
    ratio = even_points(stats.f(6, 24))
    fall = 15 * np.log((3 * ratio + 12) / 15) - 3 * np.log(ratio)
    roots = np.sign(ratio - 1) * np.sqrt(2 * fall)
    cutoffs = [found.limits[side].cutoff for side in (-1, 1)]
    assert_allclose(cutoffs, cutoffs_of(roots), atol=ERROR)
    exact = x.mean() / y.mean() / stats.f.ppf([0.95, 0.05], 6, 24)
    assert_allclose(np.exp(stretch(found.values())), exact, rtol=0.04)


@pytest.mark.parametrize(
    "limits_of",
    [
        lambda x: (
            mwd.estimate(x, censored=x == x.max(), flam=0)
            .likelihood_ci(0.95, "greater", 30)
            .cutoff[0.1]
        ),
        # These never overlap, so every sample has the same pooled ranks too.
        lambda x: (
            stress_strength.fit(x, x[::2] / 9, paired=False, weibull=True)
            .likelihood_ci(0.95, "greater", 30)
            .cutoff["R"]
        ),
    ],
)
def test_the_default_seed_differs_between_samples_but_not_between_units(limits_of):
    samples = stats.weibull_min.rvs(8, size=(12, 30), random_state=1).round(3)
    cutoffs = [limits_of(x).low for x in samples]
    assert_allclose(np.std(cutoffs), np.sqrt((1 + Z**2 / 2) / 30), rtol=0.5)
    for x, cutoff in zip(samples[:3], cutoffs, strict=False):
        shuffled = np.r_[x[2:], x[:2]]
        assert_allclose(limits_of(shuffled * 3.7e-9).low, cutoff, rtol=1e-5)


@pytest.mark.parametrize("times", [1, 400])
def test_counts_within_groups_are_their_rows_written_out(times):
    rng = np.random.default_rng(1)
    x, counts = rng.weibull(2, 40), times * rng.integers(1, 9, 40)
    groups, draws = np.arange(40) // 4, 200 if times == 1 else 60
    counted, written = (
        mwd.estimate(values, flam=0, **options).likelihood_ci(
            n_resamples=draws, groups=labels, rng=1
        )
        for values, options, labels in (
            (x, {"counts": counts}, groups),
            (x.repeat(counts), {}, groups.repeat(counts)),
        )
    )
    error = np.array(written.simulation_error[0.1]) * (times > 1)
    assert (np.abs(np.subtract(counted[0.1], written[0.1])) <= 3 * error + 1e-9).all()


def test_resampled_groups_keep_enough_failures():
    x = stats.expon.rvs(size=8000, random_state=1)
    end, groups = np.sort(x)[12], np.arange(8000) // 4
    fit = mwd.estimate(np.minimum(x, end), censored=x >= end, **EXPONENTIAL)
    ci = fit.likelihood_ci(0.9, quantiles=0.5, n_resamples=300, groups=groups, rng=1)
    assert not any("of the rows" in note for note in ci.notes)
    assert ci.n_failed == 0
    failures = even_points(stats.poisson(12))
    roots = exponential_root(failures[failures > 0], 12 / failures[failures > 0])
    assert_allclose(ci.cutoff[0.5], cutoffs_of(roots), atol=0.25)


@pytest.mark.parametrize("n_resamples", [0, 30])
def test_a_bound_at_a_level_below_a_half_lies_beyond_the_estimate(n_resamples):
    for fit, name in [
        (mwd.estimate(datasets.aarset()), "B10"),
        (stress_strength.fit(*datasets.ocmulgee(), copula="frank"), "R"),
        (stress_strength.fit(*datasets.ocmulgee()[::-1], copula="frank"), "R"),
    ]:
        both = fit.likelihood_ci(0.6, n_resamples=n_resamples)
        lower, upper = (
            fit.likelihood_ci(0.2, s, n_resamples) for s in ("greater", "less")
        )
        assert_allclose([upper[name].high, lower[name].low], both[name], rtol=1e-9)
        assert upper[name].low == 0
        assert_allclose(lower.cutoff[name].low, -both.cutoff[name].high)


@pytest.mark.parametrize("level", [1 - 1e-16, 1e-17])
def test_a_level_that_floats_cannot_tell_from_certainty(level):
    with pytest.raises(
        ValueError, match="confidence_level must be farther from 0 and 1"
    ):
        mwd.estimate(datasets.aarset()).likelihood_ci(level)


def test_far_out_a_resampled_cutoff_is_at_least_the_tails():
    """Inspected lives are resampled. Their B1 has s = 0.01, and k is at most their number."""
    life = 100 * np.random.default_rng(4).weibull(2, 30)
    start = 30 * np.floor(life / 30)
    fit = mwd.estimate(start, upper=start + 30, flam=0)
    asked = {"quantiles": 0.01, "alternative": "greater"}
    floor = special.ndtr(special.ndtri(0.95) + 1.25 * 0.98 / np.sqrt(30))
    plain = fit.likelihood_ci(floor, n_resamples=0, **asked)["B1"].low
    lows = [
        fit.likelihood_ci(n_resamples=30, rng=k, **asked)["B1"].low for k in range(6)
    ]
    assert max(lows) < plain
