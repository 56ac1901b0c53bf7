"""Seeded samples of every kind, and what must hold of their likelihood intervals."""

import warnings
from itertools import product

import numpy as np
from copula_oracles import SIX, make
from profile_oracle import best_life_loglik, best_loglik
from scipy.special import ndtri

from scipy_mwd import DependenceWarning, mwd, stress_strength

LEVELS = (0.8, 0.95, 0.995)


def sample(seed):
    """Draw 8 to 500 pairs, of any family and in any units; round every other sample."""
    rng, name = np.random.default_rng(seed), SIX[seed // 2 % 6]
    tau, sign = rng.uniform(0, 0.85), rng.choice([-1, 1])
    theta = {
        "clayton": 2 * tau / (1 - tau),
        "gumbel": 1 / (1 - tau),
        "frank": sign * 5 * tau / (1 - tau),
        "gaussian": sign * np.sin(tau * np.pi / 2),
    }[name.removeprefix("survival-")]
    strength, stress = (
        (
            1,
            np.exp(rng.uniform(-0.7, 2.7)),
            rng.choice([0, np.exp(rng.uniform(-2, 1.5))]),
            0,
            scale,
        )
        for scale in (np.exp(rng.uniform(-0.3, 1.5)), 1)
    )
    n = round(np.exp(rng.uniform(np.log(8), np.log(500))))
    points = stress_strength(strength, stress, make(name, theta)).rvs(n, rng)
    if seed % 2:
        step = points.std(axis=0).min() / rng.uniform(2, 10)
        points = np.ceil(points / step) * step
    return points * 10 ** rng.uniform(-9, 9)


def fitted(seed):
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", DependenceWarning)
        return stress_strength.fit(sample(seed))


def check_intervals(seed, n_resamples):
    """Assert that the intervals nest around the estimate; give the share of failed draws."""
    fit = fitted(seed)
    with warnings.catch_warnings():
        warnings.simplefilter("error")
        intervals = [
            fit.likelihood_ci(level, n_resamples=n_resamples) for level in LEVELS
        ]
    for name in ("R", "failure_probability"):
        lows, highs = np.transpose([ci[name] for ci in intervals])
        nested = np.r_[0, lows[::-1], intervals[0].estimate[name], highs, 1]
        assert (np.diff(nested) >= 0).all(), (seed, name, nested)
    np.testing.assert_allclose(
        intervals[0].estimate["failure_probability"],
        fit.failure_probability(),
        1e-4,
        1e-300,
    )
    return intervals[1].n_failed / max(2 * n_resamples, 1)


def missed_loglik(seed, starts=4):
    """Give by how much another search beats the profile at the uncalibrated limits."""
    fit = fitted(seed)
    floor = fit.loglik - ndtri(0.95) ** 2 / 2
    limits = fit.likelihood_ci(0.9, n_resamples=0)["failure_probability"]
    return max(
        (
            best_loglik(own, limit, starts, seed) - floor
            for limit in limits
            for own in fit.candidates.values()
            if own.loglik > floor and 1e-100 < limit < 1 - 1e-9
        ),
        default=-np.inf,
    )


def check_lives(x, running, probability):
    """Assert that a quantile's limits are where another search puts them; give them."""
    fit = mwd.estimate(x, censored=running)
    limits = fit.likelihood_ci(n_resamples=0, quantiles=probability)[probability]
    for limit in limits:
        age = limit or 1e-150 * np.median(x)
        fall = fit.loglik - best_life_loglik(x, running, age, probability)
        excess = np.sqrt(2 * max(fall, 0)) - ndtri(0.975)
        # A limit of 0 says that the root never gets as far as its cutoff.
        assert (abs(excess) if limit else excess) < 0.01, (probability, limit, excess)
    return limits


def check_strength(seed):
    """Check B10 and B0.1 of a sample's first column, whole and with a fifth running."""
    x = sample(seed)[:, 0]
    for share, probability in product((1, 0.8), (0.1, 0.001)):
        check_lives(x, x > np.quantile(x, share), probability)
